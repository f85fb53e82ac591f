//! Moving the partials of an f-signal, or its formants, and putting one's formants on another.

use super::filtering::EMPTY;
use super::share;
use super::stream::{self, Bin, Control, Follower, control};
use crate::dsp::cepstrum::{Envelope, Smoothing};
use crate::unit::Spectrum;
use crate::unit::prelude::*;

fn coefficients(count: f64) -> usize {
    if count >= 1.0 { count as usize } else { 80 }
}

/// For the opcodes whose method 1 is the cepstrum, 2 the true envelope and 3 a moving mean.
fn soft(method: f64) -> Smoothing {
    match method as i32 {
        2 => Smoothing::SoftToPeaks,
        3.. => Smoothing::MovingMean,
        _ => Smoothing::Soft,
    }
}

#[derive(Default)]
pub struct Formants {
    follower: Follower,
    envelope: Envelope,
    /// The input with its envelope taken out, or a second envelope.
    flat: Vec<f64>,
}

impl Formants {
    fn start(&mut self, out: &mut Spectrum, input: &Spectrum, cx: &Context) -> Result {
        self.follower.follow(out, input, cx)?;
        self.envelope.resize(self.follower.bins());
        cx.allocate(&mut self.flat, self.follower.bins() as f64)
    }
}

/// Takes an envelope out of a frame. Its points from `from` on are first divided by `peak`, and those of them before
/// `end` divide the amplitude `lag` bins below: Csound's tables are out of step by that much.
fn flatten(flat: &mut [f64], input: &[Bin], gains: &mut [f64], peak: f64, [from, end, lag]: [usize; 3]) {
    flat.iter_mut().zip(input).for_each(|(flat, bin)| *flat = f64::from(bin[0]));
    for (index, gain) in gains.iter_mut().enumerate().skip(from) {
        *gain /= peak;
        if index < end {
            flat[index - lag] /= *gain;
        }
    }
}

/// Empties a frame, but for the amplitudes of its ends.
fn empty(out: &mut [Bin], input: &[Bin]) {
    let last = out.len() - 1;
    out.fill(EMPTY);
    (out[0], out[last]) = ([input[0][0], 0.0], [input[last][0], 0.0]);
}

/// In a sliding stream no bin moves: each only has its frequency changed.
fn retune(out: &mut [Bin], input: &[Bin], gain: f64, cx: &Context, change: impl Fn(usize, f64) -> f64) {
    out.copy_from_slice(input);
    for (index, bin) in out.iter_mut().enumerate().take(input.len() - 1).skip(1) {
        let hertz = change(index, f64::from(bin[1]));
        *bin = [if hertz.abs() < cx.sr / 2.0 { (f64::from(bin[0]) * gain) as f32 } else { 0.0 }, hertz as f32];
    }
}

opcode! {
    /// Transposes an f-signal.
    "pvscale" => Formants,
    ScaleArgs {
        /** The result. */                                           out: OutF,
        /** The f-signal. */                                         input: F,
        /** The factor for the frequencies. */                       ratio: Control,
        /** Keeps the formants in place: 1 by the cepstrum, 2 by the true envelope, 3 by a moving mean. */
        formants: K = 0.0,
        /** Multiplies the amplitudes. */                            gain: K = 1.0,
        /** The detail of the formants, or 0 for 80 coefficients. */ coefficients: K = 0.0,
    }
}

impl Opcode<ScaleArgs<'_>> for Formants {
    fn init(&mut self, mut a: ScaleArgs, cx: &Context) -> Result {
        self.start(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: ScaleArgs, cx: &Context) -> Result {
        let (Self { follower, envelope, flat }, sliding) = (self, a.input.framing.sliding);
        follower.process((&mut a.out, &a.input), cx, |n, out, input| {
            let (ratio, last) = (control(a.ratio, n).abs(), input.len() - 1);
            if sliding {
                retune(out, input, a.gain, cx, |_, hertz| hertz * ratio);
                return Ok(());
            }
            let (smoothing, from, lag) = match a.formants as i32 {
                ..=0 => (None, 0, 0),
                1 => (Some(Smoothing::Sharp), 2, 1),
                2 => (Some(Smoothing::SharpToPeaks), 2, 1),
                _ => (Some(Smoothing::MovingMean), 0, 0),
            };
            if let Some(smoothing) = smoothing {
                let peak = envelope.find(cx.simd, input, smoothing, coefficients(a.coefficients));
                flatten(flat, input, &mut envelope.gains, peak, [from, (ratio * last as f64).ceil() as usize, lag]);
            }
            empty(out, input);
            for (bin, index) in input[1..last].iter().zip(1u32..) {
                let to = (f64::from(index) * ratio + 0.5) as u32 as usize;
                if to >= last {
                    break;
                } else if to > 0 {
                    let size = smoothing.map_or(f64::from(bin[0]), |_| flat[index as usize] * envelope.gains[to]);
                    out[to] = [(size * a.gain) as f32, (f64::from(bin[1]) * ratio) as f32];
                }
            }
            Ok(())
        })
    }
}

opcode! {
    /// Adds a number of Hz to the frequencies of an f-signal.
    "pvshift" => Formants,
    ShiftArgs {
        /** The result. */                                                         out: OutF,
        /** The f-signal. */                                                       input: F,
        /** The Hz to add. */                                                      shift: Control,
        /** What is below this frequency stays. */                                 lowest: K,
        /** Keeps the formants in place: 1 by the cepstrum, 2 by the true envelope. */ formants: K = 0.0,
        /** Multiplies the amplitudes. */                                          gain: K = 1.0,
        /** The detail of the formants, or 0 for 80 coefficients. */               coefficients: K = 0.0,
    }
}

impl Opcode<ShiftArgs<'_>> for Formants {
    fn init(&mut self, mut a: ShiftArgs, cx: &Context) -> Result {
        self.start(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: ShiftArgs, cx: &Context) -> Result {
        let (Self { follower, envelope, flat }, framing) = (self, a.input.framing);
        follower.process((&mut a.out, &a.input), cx, |n, out, input| {
            let (shift, last, per_hertz) = (control(a.shift, n), input.len() - 1, framing.size as f64 / cx.sr);
            let lowest = ((a.lowest * per_hertz).abs() as usize).clamp(1, last);
            if framing.sliding {
                retune(out, input, a.gain, cx, |bin, hertz| if bin < lowest { hertz } else { hertz + shift });
                return Ok(());
            }
            let keeps = a.formants >= 1.0;
            if keeps {
                let peak = envelope.find(cx.simd, input, soft(a.formants), coefficients(a.coefficients));
                let end = (last as f64 + shift * per_hertz).ceil() as usize;
                flatten(flat, input, &mut envelope.gains, peak, [2 * lowest, end, lowest]);
            }
            empty(out, input);
            out[1..lowest].copy_from_slice(&input[1..lowest]);
            for (from, bin) in input.iter().enumerate().take(last).skip(lowest) {
                let to = from.saturating_add_signed((shift * per_hertz) as isize);
                if to > lowest && to < last {
                    let size = if keeps { flat[from] * envelope.gains[to] } else { f64::from(bin[0]) };
                    out[to] = [(size * a.gain) as f32, (f64::from(bin[1]) + shift) as f32];
                }
            }
            Ok(())
        })
    }
}

opcode! {
    /// Moves the formants of an f-signal, and leaves its pitch.
    "pvswarp" => Formants,
    WarpArgs {
        /** The result. */                                           out: OutF,
        /** The f-signal. */                                         input: F,
        /** The factor for the formants' frequencies. */             ratio: K,
        /** The Hz to add to them. */                                shift: K,
        /** With a shift, what is below this frequency stays. */     lowest: K = 0.0,
        /** 1 finds them by the cepstrum, 2 by the true envelope. */ method: K = 1.0,
        /** Multiplies the amplitudes. */                            gain: K = 1.0,
        /** Their detail, or 0 for 80 coefficients. */               coefficients: K = 0.0,
    }
}

impl Opcode<WarpArgs<'_>> for Formants {
    fn init(&mut self, mut a: WarpArgs, cx: &Context) -> Result {
        self.start(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: WarpArgs, cx: &Context) -> Result {
        let (Self { follower, envelope, flat }, per_hertz) = (self, a.input.framing.size as f64 / cx.sr);
        follower.process((&mut a.out, &a.input), cx, |_, out, input| {
            let last = input.len() - 1;
            let lowest = ((a.lowest * per_hertz).abs() as usize).clamp(1, last);
            let peak = envelope.find(cx.simd, input, soft(a.method), coefficients(a.coefficients));
            flatten(flat, input, &mut envelope.gains, peak, [2, last, 1]);
            out.copy_from_slice(input);
            (out[0][1], out[last][1]) = (0.0, 0.0);
            out[lowest..last].iter_mut().for_each(|bin| bin[0] = 0.0);
            for from in lowest..last {
                let to = ((from as f64 * a.ratio.abs() + 0.5) as usize)
                    .saturating_add_signed((a.shift * per_hertz) as isize);
                if to >= lowest && to < last {
                    out[to][0] = (flat[to] * envelope.gains.get(from + 1).unwrap_or(&0.0) * a.gain) as f32;
                }
            }
            Ok(())
        })
    }
}

opcode! {
    /// A vocoder: puts the formants of one f-signal on the partials of another.
    "pvsvoc" => Formants,
    VocoderArgs {
        /** The result. */                                           out: OutF,
        /** The source of the formants. */                           shape: F,
        /** The source of the partials, of the same format. */       excitation: F,
        /** From 0, for the first's own partials, to 1. */           depth: K,
        /** Multiplies the amplitudes. */                            gain: K,
        /** The detail of the formants, or 0 for 80 coefficients. */ coefficients: K = 0.0,
    }
}

impl Opcode<VocoderArgs<'_>> for Formants {
    fn init(&mut self, mut a: VocoderArgs, cx: &Context) -> Result {
        stream::check_alike(&a.shape, &a.excitation)?;
        self.start(&mut a.out, &a.shape, cx)
    }

    fn perform(&mut self, mut a: VocoderArgs, cx: &Context) -> Result {
        let Self { follower, envelope, flat } = self;
        follower.process((&mut a.out, &a.shape), cx, |n, out, shape| {
            let (excitation, last) = (stream::frame_like(&a.excitation, shape, n, cx)?, shape.len() - 1);
            let (depth, coefficients) = (share(a.depth), coefficients(a.coefficients));
            let peak = envelope.find(cx.simd, excitation, Smoothing::Soft, coefficients);
            flatten(flat, excitation, &mut envelope.gains, peak, [0, last, 0]);
            let loudest = shape[..last].iter().fold(0.0f32, |most, bin| most.max(bin[0]));
            let gain = a.gain * f64::from(loudest) / envelope.find(cx.simd, shape, Smoothing::Soft, coefficients);
            let mix = |own: f32, other: f64| (1.0 - depth) * f64::from(own) + depth * other;
            for (bin, out) in out.iter_mut().enumerate() {
                let size =
                    envelope.gains.get(bin).map_or(0.0, |formant| gain * formant * mix(shape[bin][0], flat[bin]));
                *out = [size as f32, mix(shape[bin][1], f64::from(excitation[bin][1])) as f32];
            }
            Ok(())
        })
    }
}

opcode! {
    /// Writes the spectral envelope of an f-signal into a table.
    "pvsenvftw" => Trace,
    TraceArgs {
        /** 1 in a period with a new frame, otherwise 0. */                  written: OutK,
        /** The f-signal. */                                                 input: F,
        /** A table with a point for each bin. */                            table: KTableNumber,
        /** 1 for the cepstrum, 2 the true envelope, 3 a moving mean. */     method: K = 1.0,
        /** Multiplies the envelope. */                                      gain: K = 1.0,
        /** Its detail, or 0 for 80 coefficients. */                         coefficients: K = 0.0,
    }
}

#[derive(Default)]
pub struct Trace {
    follower: Follower,
    envelope: Envelope,
}

impl Opcode<TraceArgs<'_>> for Trace {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: TraceArgs, _: &Context) -> Result {
        self.follower.watch(stream::of_hops(&a.input)?);
        self.envelope.resize(self.follower.bins());
        Ok(())
    }

    fn perform(&mut self, a: TraceArgs, cx: &Context) -> Result {
        let due = self.follower.is_due(&a.input);
        a.written.set(f64::from(due));
        if due {
            let frame = self.follower.frame(&a.input, 0, cx)?;
            self.envelope.find(cx.simd, frame, soft(a.method), coefficients(a.coefficients));
            let mut table = cx.table_mut(a.table)?;
            let points =
                table.points_mut().get_mut(..frame.len()).ok_or_else(|| stream::too_short(a.table, frame.len()))?;
            points.iter_mut().zip(&self.envelope.gains).for_each(|(point, gain)| *point = gain * a.gain);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: pitch and formants",
    opcodes: &[ScaleArgs::SPECS, ShiftArgs::SPECS, WarpArgs::SPECS, VocoderArgs::SPECS, TraceArgs::SPECS],
};
