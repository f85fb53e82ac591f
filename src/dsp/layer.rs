//! Overlapping windows of a recording, each read at its own pitch.

use super::block::Signal;
use super::lanes::Lanes;

#[derive(Clone, Copy)]
pub struct Layer {
    pub origin: f64,
    /// The window's length and the samples played of it, both whole.
    pub size: f64,
    pub count: f64,
    /// The position in the window's table.
    pub shape: f64,
}

/// Reads between two frames. Outside `0..=last` the position is held, or only its whole part if `SWEEPS`.
#[inline(always)]
fn read<const N: usize, const SWEEPS: bool>(frames: &[[f64; N]], position: f64, last: f64) -> [f64; N] {
    let held = position.at_least(0.0).at_most(last);
    let whole = held.floor();
    let fraction = if SWEEPS { position - position.floor() } else { held - whole };
    whole.gather(
        #[inline(always)]
        |index| match frames.get(index..index + 2) {
            Some([here, next]) => std::array::from_fn(|n| here[n] + (next[n] - here[n]) * fraction),
            _ => frames.get(index).copied().unwrap_or([0.0; N]),
        },
    )
}

impl Layer {
    /// The samples until its window ends, and at least one.
    pub fn left(&self) -> usize {
        ((self.size - self.count) as usize).max(1)
    }

    /// Adds it to `mix`, and gives `bare` each frame without the window. It belongs inside `dispatch!`.
    #[inline(always)]
    pub fn add<const N: usize>(
        &mut self,
        mix: &mut [[f64; N]],
        pitch: Signal,
        [recording, window]: [&[f64]; 2],
        mut bare: impl FnMut(usize, [f64; N]),
    ) {
        let (last, length) = ((recording.len().saturating_sub(1) / N) as f64 - 1.0, window.len() as f64 - 1.0);
        let (recording, window, step) = (recording.as_chunks().0, window.as_chunks().0, length / (self.size - 1.0));
        let Self { origin, mut count, mut shape, .. } = *self;
        for (n, sums) in mix.iter_mut().enumerate() {
            let [gain] = read::<1, true>(window, shape, length - 1.0);
            let frame = read::<N, false>(recording, origin + count * pitch.at(n), last);
            *sums = std::array::from_fn(|channel| sums[channel] + frame[channel] * gain);
            bare(n, frame);
            (count, shape) = (count + 1.0, shape + step);
        }
        (self.count, self.shape) = (count, shape);
    }
}
