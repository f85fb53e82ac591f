//! Coding a sound field in the B format, and decoding it for loudspeakers.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{AudioArray, each_signal, keep, scale};
use crate::dsp::ambisonics::{ORDER_OF_CHANNEL, Weights, early_harmonics, harmonics, on_ring};
use crate::dsp::block::Samples;
use crate::dsp::recursion::Tuning;
use crate::unit::prelude::*;

pub(super) fn order_of(channels: usize) -> Result<usize> {
    [4, 9, 16].iter().position(|&count| count == channels).map(|index| index + 1).ok_or_else(|| {
        Diagnostic::error(format!("the B format cannot have {channels} channels"))
            .help("use 4, 9 or 16, for the first, second or third order; give an array its size with `init`")
    })
}

#[derive(Default)]
pub struct Encoder {
    weights: Tuning<Weights, 2>,
    input: Vec<f64>,
}

opcode! {
    /// Codes a signal from one direction in the ambisonic B format.
    "bformenc1" => Encoder,
    EncodeArgs {
        /** 4, 9 or 16 channels. */   out: Many<OutA, 4, 16>,
        /** The signal. */            input: A,
        /** Degrees anticlockwise. */ azimuth: K,
        /** Degrees upwards. */       elevation: K,
    }
}

impl Opcode<EncodeArgs<'_>> for Encoder {
    const STREAMS: bool = true;

    fn init(&mut self, a: EncodeArgs, _: &Context) -> Result {
        order_of(a.out.len()).map(drop)
    }

    fn perform(&mut self, a: EncodeArgs, _: &Context) -> Result {
        keep(&mut self.input, a.input);
        let weights = self.weights.get([a.azimuth, a.elevation], |[turn, rise]| harmonics(turn, rise));
        a.out.iter().zip(weights).for_each(|(out, &weight)| scale(out.cells(), &self.input, weight));
        Ok(())
    }
}

opcode! {
    /// Codes a signal in the B format, into an array.
    "bformenc1" => Encoder,
    EncodeArrayArgs {
        /** An array of 4, 9 or 16 channels. */ out: AudioArray,
        /** The signal. */                      input: A,
        /** Degrees anticlockwise. */           azimuth: K,
        /** Degrees upwards. */                 elevation: K,
    }
}

impl Opcode<EncodeArrayArgs<'_>> for Encoder {
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: EncodeArrayArgs, _: &Context) -> Result {
        order_of(a.out.len()).map(drop)
    }

    fn perform(&mut self, mut a: EncodeArrayArgs, cx: &Context) -> Result {
        keep(&mut self.input, a.input);
        let weights = self.weights.get([a.azimuth, a.elevation], |[turn, rise]| harmonics(turn, rise));
        each_signal(&mut a.out, cx, |channel, out| scale(out, &self.input, *weights.get(channel).unwrap_or(&0.0)));
        Ok(())
    }
}

opcode! {
    /// The forerunner of `bformenc1`, with a gain for each order and a third order of its own.
    "bformenc" => Encoder,
    EarlyEncodeArgs {
        /** 4, 9 or 16 channels. */           out: Many<OutA, 4, 16>,
        /** The signal. */                    input: A,
        /** The direction in degrees. */      azimuth: K,
        /** Degrees upwards. */               elevation: K,
        /** The gain of W. */                 gain0: K = 1.0,
        /** That of the first order. */       gain1: K = 1.0,
        /** That of the second. */            gain2: K = 1.0,
        /** That of the third. */             gain3: K = 1.0,
    }
}

impl Opcode<EarlyEncodeArgs<'_>> for Encoder {
    const STREAMS: bool = true;

    fn init(&mut self, a: EarlyEncodeArgs, _: &Context) -> Result {
        order_of(a.out.len()).map(drop)
    }

    fn perform(&mut self, a: EarlyEncodeArgs, _: &Context) -> Result {
        keep(&mut self.input, a.input);
        let weights = self.weights.get([a.azimuth, a.elevation], |[turn, rise]| early_harmonics(turn, rise));
        for ((out, weight), order) in a.out.iter().zip(weights).zip(ORDER_OF_CHANNEL) {
            scale(out.cells(), &self.input, weight * [a.gain0, a.gain1, a.gain2, a.gain3][order]);
        }
        Ok(())
    }
}

fn no_setup(setup: f64) -> Diagnostic {
    Diagnostic::error(format!("there is no setup {setup}"))
        .help("give 1 for stereo, 2 for a square, 3 for 5.0, 4 for an octagon or 5 for a cube")
}

/// Azimuths evenly round a circle that has none straight ahead.
pub(super) fn circle(count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |speaker| (f64::from(speaker) + 0.5) * 360.0 / f64::from(count))
}

/// The weights of each loudspeaker, for decoding in phase.
pub(super) fn in_phase(setup: f64, order: usize) -> Result<Vec<Weights>> {
    let flat = |[w, x, y, u, v]: [f64; 5]| [w, x, y, 0.0, 0.0, 0.0, 0.0, u, v, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    let eighth = FRAC_1_SQRT_2 / 4.0;
    Ok(match setup.round() {
        1.0 => [0.5, -0.5].map(|side| flat([FRAC_1_SQRT_2, 0.0, side, 0.0, 0.0])).to_vec(),
        2.0 => circle(4).map(|azimuth| on_ring(azimuth, [2.0 * eighth, 0.25, 0.0, 0.0])).collect(),
        3.0 => {
            let front = |side: f64| [0.405, 0.32, 0.31 * side, 0.085, 0.125 * side];
            let rear = |side: f64| [0.635, -0.335, 0.28 * side, -0.08, 0.08 * side];
            [front(1.0), front(-1.0), [0.085, 0.04, 0.0, 0.045, 0.0], rear(1.0), rear(-1.0)].map(flat).to_vec()
        }
        4.0 => {
            let [one, two, three] =
                [[0.125, 0.0, 0.0], [0.172_166, 0.048_324, 0.0], [0.1875, 0.075, 0.0125]][order - 1];
            circle(8).map(|azimuth| on_ring(azimuth, [eighth, one, two, three])).collect()
        }
        5.0 => (circle(4).flat_map(|azimuth| [(azimuth, -0.072_16), (azimuth, 0.072_16)]))
            .map(|(azimuth, height)| {
                let mut weights = on_ring(azimuth, [eighth, 0.072_16 / FRAC_1_SQRT_2, 0.0, 0.0]);
                weights[3] = height;
                weights
            })
            .collect(),
        _ => return Err(no_setup(setup)),
    })
}

/// The weights of each loudspeaker, as if it were a microphone.
fn sampled(setup: f64) -> Result<Vec<Weights>> {
    let level = |azimuth| early_harmonics(azimuth, 0.0);
    Ok(match setup.round() {
        1.0 => [330.0, 30.0].map(level).to_vec(),
        2.0 => circle(4).map(level).collect(),
        3.0 => [330.0, 30.0, 0.0, 250.0, 110.0].map(level).to_vec(),
        4.0 => circle(8).map(level).collect(),
        5.0 => circle(4).flat_map(|azimuth| [level(azimuth), early_harmonics(azimuth, 30.0)]).collect(),
        _ => return Err(no_setup(setup)),
    })
}

#[derive(Default)]
pub struct Decoder<const EARLY: bool> {
    speakers: Vec<Weights>,
    field: Vec<Vec<f64>>,
}

/// Sets `out` to the weighed sum of a field's channels.
pub(super) fn mix(out: &Samples, field: &[Vec<f64>], weights: Option<&Weights>) {
    out.iter().for_each(|out| out.set(0.0));
    for (channel, weight) in field.iter().zip(weights.into_iter().flatten()).filter(|(_, weight)| **weight != 0.0) {
        out.iter().zip(channel).for_each(|(out, sample)| out.set(out.get() + sample * weight));
    }
}

pub(super) fn keep_array(field: &mut [Vec<f64>], array: &Array, cx: &Context) {
    for (channel, copy) in field.iter_mut().enumerate() {
        copy.clear();
        copy.extend_from_slice(array.signal(channel, cx.window()));
    }
}

impl<const EARLY: bool> Decoder<EARLY> {
    fn start(&mut self, setup: f64, channels: usize) -> Result {
        let order = order_of(channels)?;
        self.speakers = if EARLY { sampled(setup) } else { in_phase(setup, order) }?;
        self.field.resize_with(channels, Vec::new);
        Ok(())
    }
}

opcode! {
    /// Decodes the ambisonic B format for loudspeakers.
    "bformdec1" => Decoder<false>,
    /// The forerunner of `bformdec1`, which is louder and less exact.
    "bformdec" => Decoder<true>,
    DecodeArgs {
        /** A signal for each loudspeaker. */                             out: Many<OutA, 2, 8>,
        /** 1 is stereo, 2 a square, 3 is 5.0, 4 an octagon, 5 a cube. */ setup: I,
        /** 4, 9 or 16 channels. */                                       field: Many<A, 4, 16>,
    }
}

impl<const EARLY: bool> Opcode<DecodeArgs<'_>> for Decoder<EARLY> {
    const STREAMS: bool = true;

    fn init(&mut self, a: DecodeArgs, _: &Context) -> Result {
        self.start(a.setup, a.field.len())?;
        if a.out.len() == self.speakers.len() {
            return Ok(());
        }
        Err(Diagnostic::error(format!("setup {} has {} loudspeakers", a.setup, self.speakers.len()))
            .help("write one output for each"))
    }

    fn perform(&mut self, a: DecodeArgs, _: &Context) -> Result {
        self.field.iter_mut().zip(a.field.iter()).for_each(|(copy, channel)| keep(copy, channel));
        a.out.iter().enumerate().for_each(|(speaker, out)| mix(out.cells(), &self.field, self.speakers.get(speaker)));
        Ok(())
    }
}

opcode! {
    /// Decodes an array in the B format into an array.
    "bformdec1" => Decoder<false>,
    DecodeArrayArgs {
        /** A signal for each loudspeaker. */                             out: AudioArray,
        /** 1 is stereo, 2 a square, 3 is 5.0, 4 an octagon, 5 a cube. */ setup: I,
        /** 4, 9 or 16 channels. */                                       field: ArrayOf<{ types("a[]") }>,
    }
}

impl Opcode<DecodeArrayArgs<'_>> for Decoder<false> {
    fn init(&mut self, mut a: DecodeArrayArgs, cx: &Context) -> Result {
        self.start(a.setup, a.field.len())?;
        let length = a.out.len().max(self.speakers.len());
        a.out.shape(&[length], cx.header().ksmps)
    }

    fn perform(&mut self, mut a: DecodeArrayArgs, cx: &Context) -> Result {
        keep_array(&mut self.field, &a.field, cx);
        each_signal(&mut a.out, cx, |speaker, out| mix(out, &self.field, self.speakers.get(speaker)));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Ambisonics",
    opcodes: &[
        EncodeArgs::SPECS,
        EncodeArrayArgs::SPECS,
        EarlyEncodeArgs::SPECS,
        DecodeArgs::SPECS,
        DecodeArrayArgs::SPECS,
    ],
};
