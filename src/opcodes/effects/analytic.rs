//! Making a pair of signals a quarter cycle apart by Fourier transform, and reading amplitude and frequency off one.

use std::f64::consts::{PI, TAU};

use super::prepare;
use crate::dsp::delay::Ring;
use crate::dsp::fft::Complex64;
use crate::dsp::transform::Transform;
use crate::unit::prelude::*;

opcode! {
    /// `hilbert` by Fourier transform, which bends no phases but is late by `size` samples.
    "hilbert2" => ExactQuadrature,
    ExactQuadratureArgs {
        /** The signal. */                                                                          real: OutA,
        /** The signal with each partial a quarter cycle later. */                                  imaginary: OutA,
        /** The signal. */                                                                          input: A,
        /** Samples in a frame, lowered to a power of two. */                                       size: I,
        /** Samples between frames, lowered to a power of two: best a quarter of `size` or less. */ hop: I,
    }
}

#[derive(Default)]
pub struct ExactQuadrature {
    input: Ring,
    /// What the frames so far add to each output.
    sums: [Ring; 2],
    window: Vec<f64>,
    transform: Transform,
    hop: usize,
}

impl ExactQuadrature {
    fn add_frame(&mut self) {
        let Self { input, sums: [real, imaginary], window, transform, hop } = self;
        let (size, frames) = (window.len() as f64, (window.len() / *hop) as f64);
        let gain = if frames < 4.0 { 0.5 } else { 8.0 / 3.0 / frames };
        input.weigh(window, &mut transform.samples);
        // The real part is the frame itself, less its component at half the sample rate.
        let highest = transform.samples.as_chunks().0.iter().map(|[even, odd]| even - odd).sum::<f64>() / size;
        let signs = [highest, -highest].into_iter().cycle();
        real.add_frame(
            transform.samples.iter().zip(signs).zip(&*window).map(|((x, highest), w)| (x - highest) * w * gain),
        );
        transform.forward();
        transform.bins.iter_mut().for_each(|bin| *bin = Complex64::new(bin.im, -bin.re));
        transform.inverse();
        imaginary.add_frame(transform.samples.iter().zip(&*window).map(|(x, w)| x * w * (gain / size)));
    }
}

impl Opcode<ExactQuadratureArgs<'_>> for ExactQuadrature {
    const STREAMS: bool = true;

    fn init(&mut self, a: ExactQuadratureArgs, cx: &Context) -> Result {
        let size = 1 << super::frame_size(a.size)?.ilog2();
        self.hop = 1 << (a.hop as usize).clamp(1, size).ilog2();
        self.sums.iter_mut().chain([&mut self.input]).try_for_each(|ring| prepare(ring, size as f64, 0.0, cx))?;
        if self.window.len() != size {
            self.window = (0..size).map(|n| 0.5 - 0.5 * (TAU * n as f64 / size as f64).cos()).collect();
        }
        self.transform.resize(size);
        Ok(())
    }

    fn perform(&mut self, a: ExactQuadratureArgs, cx: &Context) -> Result {
        for n in 0..cx.samples {
            self.input.push(a.input.at(n));
            a.real.put(n, self.sums[0].exchange(0.0));
            a.imaginary.put(n, self.sums[1].exchange(0.0));
            if self.input.head & (self.hop - 1) == 0 {
                self.add_frame();
            }
        }
        Ok(())
    }
}

opcode! {
    /// The amplitude and the frequency of a pair of signals that are a quarter cycle apart, as from `hilbert`.
    "fmanal" => Demodulator,
    DemodulatorArgs {
        /** Of each sample. */        amplitude: OutA,
        /** Of each sample, in Hz. */ frequency: OutA,
        /** The cosine. */            real: A,
        /** The sine. */              imaginary: A,
    }
}

/// The last phase.
#[derive(Default)]
pub struct Demodulator(f64);

impl Opcode<DemodulatorArgs<'_>> for Demodulator {
    const STREAMS: bool = true;

    fn init(&mut self, _: DemodulatorArgs, _: &Context) -> Result {
        self.0 = 0.0;
        Ok(())
    }

    fn perform(&mut self, a: DemodulatorArgs, cx: &Context) -> Result {
        for n in 0..cx.samples {
            let (x, y) = (a.real.at(n), a.imaginary.at(n));
            let phase = y.atan2(x);
            let turn = match phase - std::mem::replace(&mut self.0, phase) {
                turn if turn >= PI => turn - TAU,
                turn if turn < -PI => turn + TAU,
                turn => turn,
            };
            a.amplitude.put(n, (x * x + y * y).sqrt());
            a.frequency.put(n, turn * (cx.sr / TAU));
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Quadrature signals", opcodes: &[ExactQuadratureArgs::SPECS, DemodulatorArgs::SPECS] };
