//! What recursive filters have in common: arithmetic for their loops, and controls that change now and then.

use std::ops::{Add, Range, Sub};

use fearless_simd::prelude::*;

use super::block::Signal;

/// `a * b + c`, in one instruction where the CPU has it. It belongs inside `dispatch!`.
#[inline(always)]
pub fn fused<S: Simd>(simd: S, a: f64, b: f64, c: f64) -> f64 {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let native = simd.level().as_avx2().is_some();
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let native = cfg!(target_arch = "aarch64") && !simd.level().is_fallback();
    if native { a.mul_add(b, c) } else { a * b + c }
}

/// Rounds what has decayed far below hearing to zero, before it becomes denormal and slow.
#[inline(always)]
pub fn flush<V: Add<f64, Output = V> + Sub<f64, Output = V>>(value: V) -> V {
    const FLOOR: f64 = 1e-200;
    value + FLOOR - FLOOR
}

/// Cuts a run into the stretches over which no control changes, and gives each with the controls' values.
/// It looks at them only every `grain` steps, and always before the caller has written that far.
#[inline(always)]
pub fn stretches<const N: usize>(
    controls: [Signal<'_>; N],
    steps: usize,
    grain: usize,
) -> impl Iterator<Item = (Range<usize>, [f64; N])> {
    let mut start = 0;
    std::iter::from_fn(
        #[inline(always)]
        move || {
            if start >= steps {
                return None;
            }
            let (mut end, mut values) = (steps, [0.0; N]);
            for (control, value) in controls.iter().zip(&mut values) {
                *value = control.at(start);
                if control.constant().is_none() {
                    let mut next = start + grain;
                    while next < end && control.at(next) == *value {
                        next += grain;
                    }
                    end = end.min(next);
                }
            }
            Some((std::mem::replace(&mut start, end)..end, values))
        },
    )
}

/// Some steps of a signal.
#[inline(always)]
pub fn part<'a>(signal: Signal<'a>, steps: &Range<usize>) -> Signal<'a> {
    if signal.constant().is_some() { signal } else { Signal::new(&signal.cells()[steps.clone()]) }
}

/// Coefficients, with the `N` controls that they were worked out from.
#[derive(Clone, Copy)]
pub struct Tuning<T, const N: usize = 1> {
    controls: [f64; N],
    value: T,
}

impl<T: Default, const N: usize> Default for Tuning<T, N> {
    fn default() -> Self {
        Self { controls: [f64::NAN; N], value: T::default() }
    }
}

impl<T, const N: usize> Tuning<T, N> {
    /// Whether the controls differ from the last time.
    #[inline(always)]
    pub fn moves_to(&mut self, controls: [f64; N]) -> bool {
        std::mem::replace(&mut self.controls, controls) != controls
    }

    /// Calls `design` only if the controls have changed.
    #[inline(always)]
    pub fn get(&mut self, controls: [f64; N], design: impl FnOnce([f64; N]) -> T) -> &T {
        if self.moves_to(controls) {
            self.value = design(controls);
        }
        &self.value
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::block::cells;

    #[test]
    fn a_run_is_cut_where_any_control_changes() {
        let (mut one, mut two, mut fixed) = ([1.0, 1.0, 1.0, 2.0, 2.0], [5.0, 6.0, 6.0, 6.0, 6.0], [9.0]);
        let controls = [cells(&mut one), cells(&mut two), cells(&mut fixed)].map(Signal::new);
        let cut = |grain| stretches(controls, 5, grain).collect::<Vec<_>>();
        assert_eq!(cut(1), [(0..1, [1.0, 5.0, 9.0]), (1..3, [1.0, 6.0, 9.0]), (3..5, [2.0, 6.0, 9.0])]);
        assert_eq!(cut(4), [(0..4, [1.0, 5.0, 9.0]), (4..5, [2.0, 6.0, 9.0])]);
    }

    #[test]
    fn only_the_inaudible_is_flushed() {
        assert_eq!([1e-150, -0.3, 1e-300, -1e-320].map(flush), [1e-150, -0.3, 0.0, 0.0]);
    }
}
