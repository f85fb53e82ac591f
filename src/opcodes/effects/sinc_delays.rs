//! Variable delays that interpolate with a windowed sinc.

use super::prepare;
use crate::dsp::delay::Ring;
use crate::dsp::dispatch;
use crate::dsp::sinc::SincTap;
use crate::unit::prelude::*;

/// A ring for each channel. They are equally long, and move together.
#[derive(Default)]
pub struct FineDelay<const WRITES: bool>([Ring; 4], SincTap);

impl<const WRITES: bool> FineDelay<WRITES> {
    fn restart(&mut self, channels: usize, [longest, window, keep]: [f64; 3], cx: &Context) -> Result {
        self.1.reset(window, false);
        self.0[..channels].iter_mut().try_for_each(|ring| prepare(ring, (longest * cx.sr).max(1.0), keep, cx))
    }

    fn run(&mut self, outs: &[Output], inputs: &[Signal], time: Signal, cx: &Context) -> Result {
        let (Self(rings, tap), scale) = (self, if WRITES { cx.sr } else { -cx.sr });
        dispatch!(cx.simd, _simd => for n in 0..cx.samples {
            let start = tap.aim(rings[0].head, time.at(n) * scale, rings[0].len());
            // An output may be any of the inputs, so all are read first.
            for (ring, input) in rings.iter_mut().zip(inputs) {
                if WRITES { tap.add(&mut ring.samples, start, input.at(n)) } else { ring.push(input.at(n)) }
            }
            for (ring, out) in rings.iter_mut().zip(outs) {
                out.put(n, if WRITES { ring.exchange(0.0) } else { tap.read(&ring.samples, start) });
            }
        });
        Ok(())
    }
}

macro_rules! fine_delay {
    ($arguments:ident, [$($out:ident)*], [$($input:ident)*]) => {
        impl<const WRITES: bool> Opcode<$arguments<'_>> for FineDelay<WRITES> {
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                self.restart([$(a.$out),*].len(), [a.longest, a.window, a.keep], cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.run(&[$(a.$out),*], &[$(a.$input),*], a.time, cx)
            }
        }
    };
}

opcode! {
    /// Delays a signal by a time that may change, with interpolation over many samples.
    "vdelayx" => FineDelay<false>,
    /// `vdelayx` that moves where it writes rather than where it reads, as when a source moves and the listener stays.
    "vdelayxw" => FineDelay<true>,
    MonoArgs {
        /** The delayed signal. */                                          out: OutA,
        /** The signal. */                                                  input: A,
        /** The delay in seconds: at least half of `window`, in samples. */ time: A,
        /** The length of the line in seconds. */                           longest: I,
        /** The samples to weigh: a multiple of 4 up to 1024. */            window: I,
        /** Non-zero keeps the line that the last note left. */             keep: I = 0.0,
    }
}

fine_delay!(MonoArgs, [out], [input]);

opcode! {
    /// `vdelayx` for two signals.
    "vdelayxs" => FineDelay<false>,
    /// `vdelayxw` for two signals.
    "vdelayxws" => FineDelay<true>,
    StereoArgs {
        /** The first signal, delayed. */                                   out1: OutA,
        /** The second signal, delayed. */                                  out2: OutA,
        /** The first signal. */                                            input1: A,
        /** The second signal. */                                           input2: A,
        /** The delay in seconds: at least half of `window`, in samples. */ time: A,
        /** The length of the line in seconds. */                           longest: I,
        /** The samples to weigh: a multiple of 4 up to 1024. */            window: I,
        /** Non-zero keeps the line that the last note left. */             keep: I = 0.0,
    }
}

fine_delay!(StereoArgs, [out1 out2], [input1 input2]);

opcode! {
    /// `vdelayx` for four signals.
    "vdelayxq" => FineDelay<false>,
    /// `vdelayxw` for four signals.
    "vdelayxwq" => FineDelay<true>,
    QuadArgs {
        /** The first signal, delayed. */                                   out1: OutA,
        /** The second signal, delayed. */                                  out2: OutA,
        /** The third signal, delayed. */                                   out3: OutA,
        /** The fourth signal, delayed. */                                  out4: OutA,
        /** The first signal. */                                            input1: A,
        /** The second signal. */                                           input2: A,
        /** The third signal. */                                            input3: A,
        /** The fourth signal. */                                           input4: A,
        /** The delay in seconds: at least half of `window`, in samples. */ time: A,
        /** The length of the line in seconds. */                           longest: I,
        /** The samples to weigh: a multiple of 4 up to 1024. */            window: I,
        /** Non-zero keeps the line that the last note left. */             keep: I = 0.0,
    }
}

fine_delay!(QuadArgs, [out1 out2 out3 out4], [input1 input2 input3 input4]);

pub const FAMILY: Family =
    Family { title: "Finely interpolated delays", opcodes: &[MonoArgs::SPECS, StereoArgs::SPECS, QuadArgs::SPECS] };
