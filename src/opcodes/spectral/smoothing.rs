//! Holding and smoothing an f-signal in time, and steadying or shaking its frequencies.

use std::f64::consts::PI;

use super::share;
use super::stream::{self, Bin, Control, Follower, control};
use crate::dsp::phase_vocoder::{self, zeroed};
use crate::unit::Spectrum;
use crate::unit::prelude::*;

/// For opcodes that remember one frame.
#[derive(Default)]
pub struct Hold {
    follower: Follower,
    last: Vec<Bin>,
}

impl Hold {
    fn start(&mut self, out: &mut Spectrum, input: &Spectrum, cx: &Context) -> Result {
        self.follower.follow(out, input, cx)?;
        zeroed(&mut self.last, self.follower.bins());
        Ok(())
    }
}

opcode! {
    /// Holds the amplitudes or the frequencies of an f-signal still.
    "pvsfreeze" => Hold,
    FreezeArgs {
        /** The result. */                       out: OutF,
        /** The f-signal. */                     input: F,
        /** 1 or more holds the amplitudes. */   amplitudes: K,
        /** 1 or more holds the frequencies. */  frequencies: K,
    }
}

impl Opcode<FreezeArgs<'_>> for Hold {
    fn init(&mut self, mut a: FreezeArgs, cx: &Context) -> Result {
        self.start(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: FreezeArgs, cx: &Context) -> Result {
        let held = [a.amplitudes >= 1.0, a.frequencies >= 1.0];
        self.follower.process((&mut a.out, &a.input), cx, |_, out, input| {
            for (last, bin) in self.last.iter_mut().zip(input) {
                *last = [0, 1].map(|part| if held[part] { last[part] } else { bin[part] });
            }
            out.copy_from_slice(&self.last);
            Ok(())
        })
    }
}

opcode! {
    /// Smooths the amplitude and the frequency of each bin, with low-pass filters that run from frame to frame.
    "pvsmooth" => Hold,
    SmoothArgs {
        /** The result. */                                                out: OutF,
        /** The f-signal. */                                              input: F,
        /** The cutoff for amplitudes: 1 is half the rate of frames. */   amplitudes: Control,
        /** The cutoff for frequencies. */                                frequencies: Control,
    }
}

impl Opcode<SmoothArgs<'_>> for Hold {
    fn init(&mut self, mut a: SmoothArgs, cx: &Context) -> Result {
        self.start(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: SmoothArgs, cx: &Context) -> Result {
        self.follower.process((&mut a.out, &a.input), cx, |n, out, input| {
            let poles = [a.amplitudes, a.frequencies].map(|cutoff| {
                let bend = 2.0 - (PI * share(control(cutoff, n))).cos();
                bend - (bend * bend - 1.0).sqrt()
            });
            phase_vocoder::smooth(cx.simd, &mut self.last, input, poles);
            out.copy_from_slice(&self.last);
            Ok(())
        })
    }
}

opcode! {
    /// Averages the latest frames of an f-signal.
    "pvsblur" => Blur,
    BlurArgs {
        /** The result. */                    out: OutF,
        /** The f-signal. */                  input: F,
        /** The seconds to average over. */   time: K,
        /** The most that those will be. */   longest: I,
    }
}

#[derive(Default)]
pub struct Blur {
    follower: Follower,
    /// A ring of frames, and the place of the next.
    history: Vec<Bin>,
    head: usize,
    sums: Vec<f64>,
}

impl Opcode<BlurArgs<'_>> for Blur {
    fn init(&mut self, mut a: BlurArgs, cx: &Context) -> Result {
        let framing = stream::of_hops(&a.input)?;
        self.follower.start(&mut a.out, framing, cx)?;
        let (bins, frames) = (self.follower.bins(), stream::frames_in(a.longest, framing, cx)?.max(1));
        // Csound starts each bin at twice its own frequency.
        let silent = (0..bins).map(|bin| [0.0, (2.0 * bin as f64 * stream::spacing(framing, cx)) as f32]);
        self.history.clear();
        self.history.extend(silent.cycle().take(frames * bins));
        self.head = 0;
        cx.allocate(&mut self.sums, 2.0 * bins as f64)
    }

    fn perform(&mut self, mut a: BlurArgs, cx: &Context) -> Result {
        let hop = a.input.framing.hop as f64;
        self.follower.process((&mut a.out, &a.input), cx, |_, out, input| {
            let (bins, wanted) = (input.len(), (a.time * (cx.sr / hop)) as usize);
            let frames = self.history.len() / bins;
            let count = wanted.min(frames - 1);
            self.sums.fill(0.0);
            for age in (1..=count).rev() {
                let frame = &self.history[(self.head + frames - age) % frames * bins..][..bins];
                phase_vocoder::add_frame(cx.simd, &mut self.sums, frame);
            }
            if count == 0 {
                out.copy_from_slice(input);
            } else {
                let means = self.sums.iter().map(|sum| (sum / wanted as f64) as f32);
                out.as_flattened_mut().iter_mut().zip(means).for_each(|(out, mean)| *out = mean);
            }
            self.history[self.head * bins..][..bins].copy_from_slice(input);
            self.head = (self.head + 1) % frames;
            Ok(())
        })
    }
}

opcode! {
    /// Gives the bins around each peak of an f-signal the peak's frequency, if they are within 1% of it.
    "pvslock" => Lock,
    LockArgs {
        /** The result. */              out: OutF,
        /** The f-signal. */            input: F,
        /** 0 leaves it as it is. */    on: K,
    }
}

#[derive(Default)]
pub struct Lock(Follower);

impl Opcode<LockArgs<'_>> for Lock {
    fn init(&mut self, mut a: LockArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: LockArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |_, out, input| {
            out.copy_from_slice(input);
            for (first, near) in input.windows(5).enumerate().filter(|_| a.on != 0.0) {
                let [amplitude, frequency] = near[2];
                if [0, 1, 3, 4].iter().all(|&other| amplitude > near[other][0]) {
                    let close =
                        out[first..first + 5].iter_mut().filter(|bin| (bin[1] - frequency).abs() < 0.01 * frequency);
                    close.for_each(|bin| bin[1] = frequency);
                }
            }
            Ok(())
        })
    }
}

opcode! {
    /// Moves the frequencies of an f-signal at random, the low bins most.
    "pvsgendy" => Shake,
    ShakeArgs {
        /** The result. */                                        out: OutF,
        /** The f-signal. */                                      input: F,
        /** Unused: in Csound too the amplitudes stay. */         amplitudes: K,
        /** The range of the first bin's change, in Hz. */        frequencies: K,
    }
}

#[derive(Default)]
pub struct Shake(Follower);

impl Opcode<ShakeArgs<'_>> for Shake {
    const EFFECTS: Effects = Effects::writing(Resource::Random);

    fn init(&mut self, mut a: ShakeArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: ShakeArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |_, out, input| {
            let random = &mut cx.random().additive;
            for (index, (out, bin)) in out.iter_mut().zip(&input[..input.len() - 1]).enumerate() {
                let change = a.frequencies * (random.unipolar() - 0.5) / (2 * index + 1) as f64;
                *out = [bin[0], bin[1] + change as f32];
            }
            Ok(())
        })
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: holding and smoothing",
    opcodes: &[FreezeArgs::SPECS, SmoothArgs::SPECS, BlurArgs::SPECS, LockArgs::SPECS, ShakeArgs::SPECS],
};
