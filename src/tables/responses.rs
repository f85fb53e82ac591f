//! Impulse responses of linear or minimum phase: GEN53.

use super::derived::interpolate;
use super::draft::{Draft, source};
use crate::dsp::fft::{Complex64, harmonics, waveform};
use crate::source::{Diagnostic, Result};

/// Keeps the logarithm of a silent bin finite.
const FLOOR: f64 = 1e-20;

/// The magnitudes of a response's spectrum, up to half the sample rate.
fn gains(response: &[f64]) -> Vec<f64> {
    harmonics(response).iter().map(|bin| bin.norm() * response.len() as f64).collect()
}

/// The response with these gains that is symmetric about its middle.
fn linear_phase(gains: &[f64], response: &mut [f64]) {
    let scale = 1.0 / response.len() as f64;
    waveform(
        gains.iter().zip([scale, -scale].iter().cycle()).map(|(gain, sign)| (gain * sign).into()).collect(),
        response,
    );
}

/// Folds the cepstrum onto positive times, which keeps the gains and moves the energy as early as it can go.
fn minimum_phase(response: &mut [f64]) {
    let (length, mut padded) = (response.len(), response.to_vec());
    padded.resize(2 * length, 0.0);
    let (gains, scale) = (gains(&padded), 0.5 / length as f64);
    waveform(gains.iter().map(|gain| (gain.max(FLOOR).ln() * scale).into()).collect(), &mut padded);
    padded[1..length].iter_mut().for_each(|term| *term *= 2.0);
    padded[length + 1..].fill(0.0);
    let bins = harmonics(&padded).into_iter().zip(gains);
    waveform(bins.map(|(bin, gain)| Complex64::from_polar(gain * scale, bin.im / scale)).collect(), &mut padded);
    response.copy_from_slice(&padded[..length]);
}

pub fn impulse_response(draft: &mut Draft) -> Result {
    let ([table, mode, window], length) = (draft.leading(), draft.len());
    let [minimum, from_response, no_first_window, no_second_window] =
        [1, 2, 4, 8].map(|bit| mode.round() as i32 & bit != 0);
    let table = source(draft.world.tables, table)?;
    let window = (window != 0.0).then(|| source(draft.world.tables, window)).transpose()?;
    if length != table.len() * if from_response { 1 } else { 2 } {
        return Err(Diagnostic::error(format!("its length is {length}, and that of its source is {}", table.len()))
            .help("it must be twice as long as a frequency response, or as long as an impulse response (mode 2)"));
    }
    let response = &mut draft.points[..length];
    let shape = |response: &mut [f64], start: f64| {
        let Some(window) = window else { return };
        for (index, point) in response.iter_mut().enumerate() {
            *point *= interpolate(window, (start + (1.0 - start) * index as f64 / length as f64) * window.len() as f64);
        }
    };
    linear_phase(&if from_response { gains(&table.points()[..length]) } else { table.points().to_vec() }, response);
    if !no_first_window {
        shape(response, 0.0);
    }
    if minimum {
        minimum_phase(response);
        if !no_second_window {
            shape(response, 0.5);
        }
    }
    Ok(())
}
