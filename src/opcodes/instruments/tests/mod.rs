//! What the tests of this folder share.

mod additive;
mod drums;
mod envelopes;
mod resonators;
mod subbands;
mod subtractive;

use std::f64::consts::TAU;

use crate::dsp::fft::Complex64;
use crate::dsp::{fft, kaiser};
use crate::testing::{render, try_render};

const SR: f64 = 48000.0;

/// The first `samples` of instrument 1 at 48 kHz. `header` may hold tables and other instruments.
#[track_caller]
fn sound(header: &str, body: &str, ksmps: usize, samples: usize) -> Vec<f64> {
    let orchestra = format!("sr = {SR}\nksmps = {ksmps}\n{header}\ninstr 1\n{body}\nendin");
    let mut channel = render(&orchestra, &format!("i1 0 {}", (samples + ksmps) as f64 / SR)).channels.swap_remove(0);
    channel.truncate(samples);
    channel
}

/// The impulse response of a filter, which is written without its output and takes `ain`.
#[track_caller]
fn response(header: &str, filter: &str, ksmps: usize, samples: usize) -> Vec<f64> {
    sound(header, &format!("ain mpulse 1, 0\naout {filter}\nout aout"), ksmps, samples)
}

#[track_caller]
fn assert_refused(header: &str, body: &str, reason: &str) {
    let errors = try_render(&format!("{header}\ninstr 1\nain = 0\n{body}\nendin"), "i1 0 1").errors;
    assert!(errors.len() == 1 && errors[0].contains(reason), "{body} gave {errors:?}");
}

/// A statement that makes a table of exactly these numbers.
fn table(number: usize, values: &[f64]) -> String {
    let list: Vec<_> = values.iter().map(f64::to_string).collect();
    format!("gitable ftgen {number}, 0, -{}, -2, {}\n", values.len(), list.join(", "))
}

/// Fixed numbers that are spread evenly between -1 and 1.
fn noise(count: usize) -> Vec<f64> {
    let mut random = rand_mt::Mt::new(1);
    (0..count).map(|_| f64::from(random.next_u32()) / f64::from(1u32 << 31) - 1.0).collect()
}

fn decibels(amplitude: f64) -> f64 {
    20.0 * amplitude.log10()
}

fn rms(signal: &[f64]) -> f64 {
    (signal.iter().map(|sample| sample * sample).sum::<f64>() / signal.len() as f64).sqrt()
}

/// The RMS of the difference, in dB relative to that of `wanted`.
fn error_level(found: &[f64], wanted: &[f64]) -> f64 {
    assert_eq!(found.len(), wanted.len());
    decibels(rms(&found.iter().zip(wanted).map(|(a, b)| a - b).collect::<Vec<_>>()) / rms(wanted))
}

/// The gain of an impulse response at a frequency.
fn gain_at(response: &[f64], hertz: f64) -> f64 {
    let turn = Complex64::cis(-TAU * hertz / SR);
    response.iter().rev().fold(Complex64::ZERO, |sum, sample| sum * turn + sample).norm()
}

/// The signal under a window whose side lobes are 150 dB down, beyond 7 bins. A sinusoid's gain is its amplitude.
fn windowed(signal: &[f64]) -> Vec<f64> {
    let window: Vec<_> =
        (0..signal.len()).map(|n| kaiser::window(2.0 * n as f64 / signal.len() as f64 - 1.0, 20.0)).collect();
    let scale = 2.0 / window.iter().sum::<f64>();
    signal.iter().zip(window).map(|(sample, weight)| sample * weight * scale).collect()
}

/// The amplitude of each harmonic of the whole of `signal`.
fn amplitudes(signal: &[f64]) -> Vec<f64> {
    fft::harmonics(signal).iter().map(|bin| 2.0 * bin.norm()).collect()
}
