//! A sawtooth, and the fixed filters that shape it into an instrument.

use super::coefficients::{Numbers, check_reflections, in_place, prepared, read, require, unstable, whole};
use crate::dsp::all_pole::{AllPole, Poles};
use crate::dsp::long_fir::{LongFir, Response};
use crate::dsp::warp::{WarpedFir, WarpedResponse, bark_lambda};
use crate::dsp::{dpw, lpc};
use crate::unit::prelude::*;

/// 87 seconds at 48 kHz.
const MAX_TAPS: usize = 1 << 22;
pub const MAX_ORDER: usize = 4096;
const MAX_DECIMATION: usize = 64;

fn check_lambda(lambda: f64) -> Result {
    require(lambda.abs() < 1.0, lambda, "lambda", "a number strictly between -1 and 1, such as `barklambda(sr)`")
}

opcode! {
    /// A rising sawtooth with little aliasing: the differentiated parabolic wave.
    "dpw" => dpw::Sawtooth,
    DpwArgs {
        /** The sawtooth. */                                          out: OutA,
        /** Peak amplitude. */                                        amp: X,
        /** Frequency in Hz, held between 0 and `sr / 2`. */          freq: X,
        /** From 1, a plain ramp, to 4, which aliases least. */       order: I = 2.0,
        /** Start phase in cycles; negative keeps the last note's. */ phase: I = 0.0,
    }
}

impl Opcode<DpwArgs<'_>> for dpw::Sawtooth {
    const STREAMS: bool = true;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: DpwArgs, _: &Context) -> Result {
        require(a.phase.is_finite(), a.phase, "phase", "a fraction of a cycle")?;
        *self =
            Self::new(whole(a.order, "order", 1..=dpw::MAX_ORDER)?, if a.phase < 0.0 { self.phase() } else { a.phase });
        Ok(())
    }

    fn perform(&mut self, a: DpwArgs, cx: &Context) -> Result {
        self.render(a.out.cells(), a.amp, a.freq, cx.sr);
        Ok(())
    }
}

opcode! {
    /// An FIR filter of any length that adds no latency.
    "firfilt" => LongFir,
    FirArgs {
        /** The filtered signal. */                                      out: OutA,
        /** The signal to filter. */                                     input: A,
        /** A table or array of the taps, read when the note starts. */  taps: Numbers,
    }
}

impl Opcode<FirArgs<'_>> for LongFir {
    const STREAMS: bool = true;

    fn init(&mut self, a: FirArgs, cx: &Context) -> Result {
        let taps = read(a.taps, "taps", MAX_TAPS, cx)?;
        self.reset(prepared(&[&taps], cx, || Ok(Response::new(&taps)))?);
        Ok(())
    }

    fn perform(&mut self, a: FirArgs, cx: &Context) -> Result {
        self.process(cx.simd, in_place(a.out, a.input, cx));
        Ok(())
    }
}

opcode! {
    /// A warped FIR filter, whose delays are all-passes, so that a few taps resolve the low frequencies finely.
    /// With decimation it runs at a fraction of `sr`, between two low-passes that delay it by `32 * decimation` samples.
    "wfir" => WarpedFir,
    WarpedFirArgs {
        /** The filtered signal. */                                      out: OutA,
        /** The signal to filter. */                                     input: A,
        /** A table or array of the taps, read when the note starts. */  taps: Numbers,
        /** The warping, between -1 and 1, at the decimated rate. */     lambda: I,
        /** What `sr` is divided by. */                                  decimation: I = 1.0,
    }
}

impl Opcode<WarpedFirArgs<'_>> for WarpedFir {
    const STREAMS: bool = true;

    fn init(&mut self, a: WarpedFirArgs, cx: &Context) -> Result {
        check_lambda(a.lambda)?;
        let decimation = whole(a.decimation, "decimation", 1..=MAX_DECIMATION)?;
        let taps = read(a.taps, "taps", MAX_ORDER + 1, cx)?;
        let make = || Ok(WarpedResponse::new(&taps, a.lambda, decimation));
        self.reset(prepared(&[&taps, &[a.lambda, a.decimation]], cx, make)?);
        Ok(())
    }

    fn perform(&mut self, a: WarpedFirArgs, cx: &Context) -> Result {
        self.process(cx.simd, in_place(a.out, a.input, cx));
        Ok(())
    }
}

opcode! {
    /// The warping for `wfir` and `ariir` that best follows the Bark scale of hearing.
    "barklambda" => BarkLambda,
    BarkLambdaArgs {
        /** Lambda. */                                out: OutI,
        /** The sample rate of the filter, in Hz. */  rate: I,
    }
}

#[derive(Default)]
pub struct BarkLambda;

impl Opcode<BarkLambdaArgs<'_>> for BarkLambda {
    fn init(&mut self, a: BarkLambdaArgs, _: &Context) -> Result {
        require(a.rate > 0.0, a.rate, "rate", "a sample rate in Hz, such as `sr`")?;
        a.out.set(bark_lambda(a.rate));
        Ok(())
    }
}

opcode! {
    /// An all-pole filter, plain or warped, that is stable at any order.
    "ariir" => AllPole,
    AllPoleArgs {
        /** The filtered signal. */                                      out: OutA,
        /** The signal to filter. */                                     input: A,
        /** A table or array of them, read when the note starts. */      coefficients: Numbers,
        /** What the input is multiplied by. */                          gain: I,
        /** The warping, between -1 and 1. */                            lambda: I = 0.0,
        /** 0 for reflection coefficients; 1 for a1, a2... of the denominator 1 + a1/z + a2/z^2... */ form: I = 0.0,
    }
}

impl Opcode<AllPoleArgs<'_>> for AllPole {
    const STREAMS: bool = true;

    fn init(&mut self, a: AllPoleArgs, cx: &Context) -> Result {
        check_lambda(a.lambda)?;
        require(a.gain.is_finite(), a.gain, "gain", "a finite number")?;
        let direct = whole(a.form, "form", 0..=1)? == 1;
        let coefficients = read(a.coefficients, "coefficients", MAX_ORDER, cx)?;
        let make = || {
            let mut reflections = coefficients.to_vec();
            if direct && !lpc::step_down(&mut reflections) {
                return Err(unstable());
            }
            check_reflections(&reflections)?;
            Ok(Poles::new(&reflections, a.lambda))
        };
        self.reset(prepared(&[&coefficients, &[a.lambda, a.form]], cx, make)?);
        Ok(())
    }

    fn perform(&mut self, a: AllPoleArgs, cx: &Context) -> Result {
        self.process(cx.simd, a.gain, in_place(a.out, a.input, cx));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "A sawtooth and designed filters",
    opcodes: &[DpwArgs::SPECS, FirArgs::SPECS, WarpedFirArgs::SPECS, BarkLambdaArgs::SPECS, AllPoleArgs::SPECS],
};
