//! Sounds stored at four bits a sample.

use std::sync::Arc;

use super::coefficients::{Numbers, prepared, read, require, whole};
use crate::dsp::dpcm::{self, Codec, GAIN_BLOCK, LEVELS, PACKED};
use crate::dsp::polyphase::Polyphase;
use crate::unit::prelude::*;

/// Nearly six minutes at 48 kHz.
const MAX_SAMPLES: usize = 1 << 24;
/// How many times `sr` a sound's own rate may be.
const MAX_STEP: f64 = 64.0;

opcode! {
    /// Plays a sound that is stored as 4-bit differences, once. `mahori design dpcm` makes the tables.
    "dpcm" => Drum,
    DpcmArgs {
        /** The sound. */                                                        out: OutA,
        /** What it is multiplied by. */                                         amp: X,
        /** A table or array with four codes in each number, the lowest first. */ codes: Numbers,
        /** A table or array of the 16 steps that the codes stand for. */        levels: Numbers,
        /** The length of the sound, in its own samples. */                      length: I,
        /** How much of each sample is carried into the next, from -1 to 1. */   predictor: I = 1.0,
        /** The sound's sample rate; 0 means `sr`. */                            rate: I = 0.0,
        /** A table or array with a byte `e` for every 64 samples, whose steps are scaled by 2^(1 - e/8); 0 for none. */
        gains: Numbers = 0.0,
    }
}

#[derive(Default)]
pub struct Drum {
    /// With the margins that the resampler needs.
    sound: Arc<Vec<f64>>,
    resampler: Option<Arc<Polyphase>>,
    time: u64,
}

fn decode(codec: Codec, words: &[f64], gains: &[f64], length: usize, margin: usize) -> Result<Vec<f64>> {
    let (mut sound, mut sample, mut gain) = (vec![0.0; length + 2 * margin], 0.0, 1.0);
    for (index, (samples, word)) in sound[margin..margin + length].chunks_mut(PACKED).zip(words).enumerate() {
        if let Some(byte) =
            gains.get(index * PACKED / GAIN_BLOCK).filter(|_| (index * PACKED).is_multiple_of(GAIN_BLOCK))
        {
            gain = dpcm::gain(whole(*byte, "a gain", 0..=usize::from(u8::MAX))? as f64);
        }
        let codes = dpcm::unpack(whole(*word, "a number of codes", 0..=usize::from(u16::MAX))? as u16);
        for (out, code) in samples.iter_mut().zip(codes) {
            sample = codec.decode(sample, code, gain);
            *out = sample;
        }
    }
    Ok(sound)
}

impl Opcode<DpcmArgs<'_>> for Drum {
    const STREAMS: bool = true;

    fn init(&mut self, a: DpcmArgs, cx: &Context) -> Result {
        let (length, step) =
            (whole(a.length, "length", 0..=MAX_SAMPLES)?, if a.rate == 0.0 { 1.0 } else { a.rate / cx.sr });
        require(a.predictor.abs() <= 1.0, a.predictor, "predictor", "a number from -1 to 1")?;
        require(
            step > 0.0 && step <= MAX_STEP,
            a.rate,
            "rate",
            format_args!("a rate in Hz, up to {MAX_STEP} times `sr`"),
        )?;
        let (words, levels) = (read(a.codes, "codes", MAX_SAMPLES, cx)?, read(a.levels, "levels", LEVELS, cx)?);
        let has_gains = a.gains.of.array || a.gains.number() != 0.0;
        let gains = has_gains.then(|| read(a.gains, "gains", MAX_SAMPLES, cx)).transpose()?;
        let gains = gains.as_deref().unwrap_or_default();
        let blocks = if has_gains { length.div_ceil(GAIN_BLOCK) } else { 0 };
        for (name, found, needed) in [
            ("codes", words.len(), length.div_ceil(PACKED)),
            ("levels", levels.len(), LEVELS),
            ("gains", gains.len(), blocks),
        ] {
            if found < needed {
                return Err(Diagnostic::error(format!("`{name}` holds {found} numbers, but {needed} are needed"))
                    .help("check `length` and the order of the tables"));
            }
        }

        self.resampler = (step != 1.0).then(|| prepared(&[&[step]], cx, || Ok(Polyphase::new(step)))).transpose()?;
        let margin = self.resampler.as_deref().map_or(0, Polyphase::margin);
        let codec = Codec { levels: std::array::from_fn(|code| levels[code]), predictor: a.predictor };
        let sources: [&[f64]; _] = [&[a.length, a.predictor, margin as f64], &levels, gains, &words];
        (self.sound, self.time) = (prepared(&sources, cx, || decode(codec, &words, gains, length, margin))?, 0);
        Ok(())
    }

    fn perform(&mut self, a: DpcmArgs, cx: &Context) -> Result {
        let left = self.sound.get(self.time as usize..).unwrap_or_default();
        match &self.resampler {
            Some(resampler) => resampler.read(cx.simd, &self.sound, self.time, a.amp, a.out.cells()),
            None => a.out.fill(|n| left.get(n).map_or(0.0, |sample| sample * a.amp.at(n))),
        }
        self.time += a.out.steps() as u64;
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Four-bit samples", opcodes: &[DpcmArgs::SPECS] };
