//! One cycle of a waveform as harmonics, and back. Any length will do.

use std::cell::RefCell;

use realfft::RealFftPlanner;
pub use realfft::num_complex::Complex64;

/// Planning costs more than a transform, so the plans for the usual sizes of tables are kept.
fn plan<T>(length: usize, make: impl FnOnce(&mut RealFftPlanner<f64>) -> T) -> T {
    const LONGEST_KEPT: usize = 1 << 18;
    thread_local!(static KEPT: RefCell<RealFftPlanner<f64>> = RefCell::new(RealFftPlanner::new()));
    if length.is_power_of_two() && length <= LONGEST_KEPT {
        KEPT.with_borrow_mut(make)
    } else {
        make(&mut RealFftPlanner::new())
    }
}

/// Harmonics 0 to half the length, scaled so that `waveform` restores the cycle: a cosine of amplitude 1 gives 0.5.
pub fn harmonics(cycle: &[f64]) -> Vec<Complex64> {
    if cycle.is_empty() {
        return Vec::new();
    }
    let transform = plan(cycle.len(), |planner| planner.plan_fft_forward(cycle.len()));
    let mut input: Vec<f64> = cycle.iter().map(|point| point / cycle.len() as f64).collect();
    let mut output = transform.make_output_vec();
    transform.process(&mut input, &mut output).expect("the buffers fit the plan");
    output
}

/// Fills `cycle` with the sum of `harmonics`. Those that it is too short to hold are left out.
pub fn waveform(mut harmonics: Vec<Complex64>, cycle: &mut [f64]) {
    if cycle.is_empty() {
        return;
    }
    let highest = cycle.len() / 2;
    harmonics.resize(highest + 1, Complex64::ZERO);
    harmonics[0].im = 0.0;
    if cycle.len().is_multiple_of(2) {
        harmonics[highest].im = 0.0;
    }
    let transform = plan(cycle.len(), |planner| planner.plan_fft_inverse(cycle.len()));
    transform.process(&mut harmonics, cycle).expect("the buffers fit the plan, and the end bins are real");
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_of_any_length_comes_back() {
        assert_eq!(harmonics(&[3.0, 2.0, 1.0, 2.0]), [2.0, 0.5, 0.0].map(Complex64::from));
        for length in 0..9 {
            let cycle: Vec<f64> = (0..length).map(|index| f64::from(index * index % 5)).collect();
            let mut restored = vec![0.0; cycle.len()];
            waveform(harmonics(&cycle), &mut restored);
            assert!(cycle.iter().zip(&restored).all(|(a, b)| (a - b).abs() < 1e-12), "{restored:?}");
        }
    }
}
