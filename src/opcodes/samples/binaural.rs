//! Placing a sound around a listener's head.

use super::impulse::read_file;
use crate::dsp::head::{CIRCLES, DIRECTIONS};
use crate::unit::prelude::*;

const TAPS: usize = 128;
/// A direction's responses: big-endian 16-bit samples, left and right in turn.
const DIRECTION_BYTES: usize = 4 * TAPS;
/// The length of Csound's queue of output, and of ours, which also holds a block's tail.
const QUEUE: usize = 2 * TAPS;
const RING: usize = 2 * QUEUE;

opcode! {
    /// Places a signal in a direction, for headphones, using head-related responses measured at 44.1 kHz.
    /// As in Csound, the output has gaps unless `ksmps` is 1, comes from 10 degrees above where it is asked to, and
    /// is very quiet.
    "hrtfer" => Hrtfer,
    HrtferArgs {
        /** The left ear. */                               left: OutA,
        /** The right ear. */                              right: OutA,
        /** The signal. */                                 input: A,
        /** Degrees to the right. */                       azimuth: K,
        /** Degrees upwards, from -40 to 90. */            elevation: K,
        /** The file of responses: `"HRTFcompact"`. */     file: S,
    }
}

#[derive(Default)]
pub struct Hrtfer {
    name: String,
    responses: Vec<u8>,
    block: Vec<f64>,
    /// Each ear's output.
    queues: [Vec<f64>; 2],
    /// Samples put in the queues, and taken from them.
    made: usize,
    sent: usize,
    period: Vec<f64>,
}

/// The number of the nearest direction, and whether its ears are to be swapped.
fn direction(azimuth: f64, elevation: f64) -> (usize, bool) {
    let circle = (((elevation.trunc() + 45.0) / 10.0) as usize).min(CIRCLES.len() - 1);
    let degrees = (azimuth as i32).rem_euclid(360);
    let step = (f64::from(degrees.min(360 - degrees)) * CIRCLES[circle] as f64 / 360.0).round() as usize;
    // Csound counts one circle too many, for all but the lowest.
    let before: usize = CIRCLES[..circle + usize::from(circle > 0)].iter().map(|count| count / 2 + 1).sum();
    ((before + step).min(DIRECTIONS - 1), degrees > 180)
}

impl Hrtfer {
    fn convolve_block(&mut self, (direction, swapped): (usize, bool), gain: f64) {
        let samples = self.responses[direction * DIRECTION_BYTES..][..DIRECTION_BYTES].as_chunks().0;
        for (ear, queue) in self.queues.iter_mut().enumerate() {
            let mut sums = [0.0; 2 * TAPS];
            for (lag, &tap) in samples[ear ^ usize::from(swapped)..].iter().step_by(2).enumerate() {
                let tap = f64::from(i16::from_be_bytes(tap)) * gain;
                sums[lag..].iter_mut().zip(&self.block).for_each(|(sum, sample)| *sum += tap * sample);
            }
            for (n, place) in (self.made..self.made + TAPS).enumerate() {
                queue[place % RING] += sums[n];
                queue[(place + TAPS) % RING] = sums[n + TAPS];
            }
        }
        self.made += TAPS;
        self.block.clear();
    }

    /// Sends what is ready to the outputs from sample `at` on, and tells how much that was.
    fn send(&mut self, outs: [Output; 2], at: usize) -> usize {
        let (ready, wanted) = (self.made - self.sent, outs[0].steps() - at);
        let count = ready.min(wanted);
        // Csound gives only the first sample of a run that empties its queue or reaches the queue's end.
        let heard = if ready <= wanted || self.sent % QUEUE + count >= QUEUE { 1 } else { count };
        for (out, queue) in outs.iter().zip(&self.queues) {
            (0..count).for_each(|n| out.put(at + n, if n < heard { queue[(self.sent + n) % RING] } else { 0.0 }));
        }
        self.sent += count;
        count
    }
}

impl Opcode<HrtferArgs<'_>> for Hrtfer {
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: HrtferArgs, cx: &Context) -> Result {
        if self.responses.is_empty() || self.name != *a.file {
            let responses = read_file(&a.file, cx)?;
            if responses.len() != DIRECTIONS * DIRECTION_BYTES {
                return Err(Diagnostic::error(format!("`{}` is not a file of head-related responses", &*a.file))
                    .help("use the file `HRTFcompact`, which comes with Csound's manual"));
            }
            (self.name, self.responses) = (a.file.to_owned(), responses);
        }
        if cx.ksmps > 1 {
            let warning = Diagnostic::warning("as in Csound, `hrtfer` drops samples when `ksmps` is above 1");
            cx.warn(warning.help("put `setksmps 1` at the top of the instrument for a clean sound"));
        }
        (self.block, self.made, self.sent) = (Vec::with_capacity(TAPS), 0, 0);
        self.queues.iter_mut().try_for_each(|queue| cx.allocate(queue, RING as f64))?;
        cx.allocate(&mut self.period, cx.ksmps as f64)
    }

    fn perform(&mut self, a: HrtferArgs, cx: &Context) -> Result {
        self.period.iter_mut().zip(a.input.cells()).for_each(|(copy, sample)| *copy = sample.get());
        let (mut taken, mut written) = (0, 0);
        while taken < cx.samples {
            let count = (cx.samples - taken).min(TAPS - self.block.len());
            self.block.extend(&self.period[taken..taken + count]);
            taken += count;
            if self.block.len() == TAPS {
                self.convolve_block(direction(a.azimuth, a.elevation), 1.0 / (32768.0 * 256.0));
            }
            written += self.send([a.left, a.right], written);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Binaural placement", opcodes: &[HrtferArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::{Files, start};
    use super::*;

    #[test]
    fn each_ear_gets_its_response_a_block_late() {
        let mut responses = vec![0; DIRECTIONS * DIRECTION_BYTES];
        responses[177 * DIRECTION_BYTES..][..8].copy_from_slice(&[64, 0, 0, 0, 0, 0, 32, 0]);
        let files = Files::new();
        let (file, click) = (files.bytes(&responses), files.sound(1000, 1, &[256.0]));
        let left = |azimuth| {
            start(&format!("ain soundin {click}\na1, a2 hrtfer ain, {azimuth}, 0, {file}"), 122).split_off(119)
        };
        assert_eq!([left(31), left(-31), left(60)], [[0.0, 0.5, 0.0], [0.0, 0.0, 0.25], [0.0; 3]]);
        let loud =
            format!("0dbfs = 100\ninstr 1\nain soundin {click}\na1, a2 hrtfer ain, 31, 0, {file}\nout a1\nendin");
        assert_eq!(crate::testing::render(&loud, "i1 0 0.13").channels[0][120], 50.0);
    }
}
