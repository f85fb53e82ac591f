//! Numbers that describe a spectrum.

use super::stream::{self, Bin, Follower};
use crate::dsp::transform::{HANN, Transform, raised_cosine};
use crate::opcodes::language::function::Numbers;
use crate::unit::Spectrum;
use crate::unit::prelude::*;

opcode! {
    /// The format of an f-signal.
    "pvsinfo" => Describe,
    DescribeArgs {
        /** Samples from one frame to the next. */                                   hop: OutI,
        /** The bins in a frame. */                                                  bins: OutI,
        /** Samples in the window. */                                                window_size: OutI,
        /** 0 for frequencies, 1 for phases, 2 for complex numbers, 3 for tracks. */ format: OutI,
        /** The f-signal. */                                                         input: F,
    }
}

#[derive(Default)]
pub struct Describe;

impl Opcode<DescribeArgs<'_>> for Describe {
    fn perform(&mut self, a: DescribeArgs, _: &Context) -> Result {
        let framing = stream::known(&a.input)?;
        a.hop.set(framing.hop as f64);
        a.bins.set(stream::bin_count(framing) as f64);
        a.window_size.set(framing.window_size as f64);
        a.format.set(f64::from(framing.format as u8));
        Ok(())
    }
}

opcode! {
    /// In Csound, draws an f-signal. Here it only checks its arguments.
    "pvsdisp" => Describe,
    DisplayArgs {
        /** The f-signal. */                         input: F,
        /** How many bins to show, or 0 for all. */  bins: I = 0.0,
        /** Non-zero would wait after each frame. */ wait: I = 0.0,
    }
}

impl Opcode<DisplayArgs<'_>> for Describe {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: DisplayArgs, _: &Context) -> Result {
        stream::known(&a.input).map(drop)
    }
}

/// Measures each new frame, and holds the results until the next.
#[derive(Default)]
pub struct Measure {
    follower: Follower,
    held: [f64; 2],
    /// The frequencies of the peaks, for `pvspitch`.
    peaks: Vec<f64>,
}

impl Measure {
    fn start(&mut self, input: &Spectrum) -> Result {
        self.follower.watch(stream::of_bins(input)?);
        self.held = [0.0; 2];
        Ok(())
    }

    /// An audio-rate result follows a sliding stream sample by sample.
    fn run(
        &mut self,
        outs: &[Output],
        input: &Spectrum,
        cx: &Context,
        mut measure: impl FnMut(&[Bin], &mut [f64; 2]),
    ) -> Result {
        let due = self.follower.is_due(input);
        for n in 0..outs.iter().map(|out| out.steps()).max().unwrap_or(0) {
            if due && (n == 0 || input.framing.sliding) {
                measure(self.follower.frame(input, n, cx)?, &mut self.held);
            }
            outs.iter().zip(self.held).filter(|(out, _)| n < out.steps()).for_each(|(out, value)| out.put(n, value));
        }
        Ok(())
    }
}

opcode! {
    /// The amplitude and the frequency of one bin of an f-signal. They hold still while there is no such bin.
    "pvsbin" => Measure,
    BinArgs {
        /** The amplitude. */            amplitude: OutKA,
        /** The frequency in Hz. */      frequency: OutKA,
        /** The f-signal. */             input: F,
        /** The bin, counted from 0. */  bin: K,
    }
}

impl Opcode<BinArgs<'_>> for Measure {
    fn init(&mut self, a: BinArgs, _: &Context) -> Result {
        self.start(&a.input)
    }

    fn perform(&mut self, a: BinArgs, cx: &Context) -> Result {
        self.run(&[a.amplitude, a.frequency], &a.input, cx, |frame, held| {
            if let Some(bin) = frame.get(a.bin as usize).filter(|_| a.bin > -1.0) {
                *held = bin.map(f64::from);
            }
        })
    }
}

/// The mean frequency of some amplitudes, each taken to lie halfway to the next bin.
fn centroid(amplitudes: impl Iterator<Item = f64>, spacing: f64) -> f64 {
    let (mut sum, mut moment) = (0.0, 0.0);
    for (amplitude, bin) in amplitudes.zip(0..) {
        (sum, moment) = (sum + amplitude, moment + amplitude * (f64::from(bin) + 0.5));
    }
    if sum == 0.0 { 0.0 } else { moment / sum * spacing }
}

opcode! {
    /// The centre of gravity of an f-signal, in Hz. As in Csound, a k-rate result is 0 in periods with no new frame.
    "pvscent" => Spread<false>,
    /// Likewise, the bandwidth: the root of the sum of each amplitude times its squared Hz from the centroid.
    "pvsbandwidth" => Spread<true>,
    SpreadArgs {
        /** The result. */   out: OutKA,
        /** The f-signal. */ input: F,
    }
}

#[derive(Default)]
pub struct Spread<const WIDTH: bool>(Measure);

impl<const WIDTH: bool> Opcode<SpreadArgs<'_>> for Spread<WIDTH> {
    fn init(&mut self, a: SpreadArgs, _: &Context) -> Result {
        self.0.start(&a.input)
    }

    fn perform(&mut self, a: SpreadArgs, cx: &Context) -> Result {
        let spacing = stream::spacing(a.input.framing, cx);
        if !a.out.is_audio() {
            self.0.held = [0.0; 2];
        }
        self.0.run(&[a.out], &a.input, cx, |frame, held| {
            let amplitudes = frame.iter().map(|bin| f64::from(bin[0]));
            let centre = centroid(amplitudes.clone(), spacing);
            let moment = |(size, bin): (f64, u32)| size * ((f64::from(bin) + 0.5) * spacing - centre).powi(2);
            held[0] = if WIDTH { amplitudes.zip(0..).map(moment).sum::<f64>().max(0.0).sqrt() } else { centre };
        })
    }
}

opcode! {
    /// The pitch of an f-signal, as the highest common factor of its peaks.
    "pvspitch" => Measure,
    PitchArgs {
        /** The pitch in Hz, or 0 if there is no peak. */         frequency: OutK,
        /** A measure of the level. */                            amplitude: OutK,
        /** The f-signal. */                                      input: F,
        /** The least amplitude of a peak, as a share of 0dbfs. */ threshold: K,
    }
}

/// The lowest pitch that is tried.
const LOWEST_PITCH: f64 = 20.0;
const MAX_DIVISOR: u32 = 4096;

/// Tries the lowest peak over each whole number. Only those that make some two peaks nearby harmonics count.
fn common_factor(peaks: &[f64]) -> f64 {
    let Some(&lowest) = peaks.first().filter(|lowest| **lowest >= LOWEST_PITCH) else { return 0.0 };
    let candidates = (1..=((lowest / LOWEST_PITCH) as u32).min(MAX_DIVISOR)).filter_map(|divisor| {
        let pitch = lowest / f64::from(divisor);
        let harmonic = |peak: &f64| (peak / pitch + 0.5).trunc();
        let near = peaks.windows(2).any(|pair| (1.0..3.0).contains(&(harmonic(&pair[1]) - harmonic(&pair[0]))));
        near.then(|| (peaks.iter().map(|peak| (peak / pitch - harmonic(peak)).abs() / peak).sum::<f64>(), pitch))
    });
    let pitch = candidates.min_by(|one, other| one.0.total_cmp(&other.0)).map_or(lowest, |best| best.1);
    peaks.iter().map(|peak| peak / (peak / pitch + 0.5).trunc().max(1.0)).sum::<f64>() / peaks.len() as f64
}

impl Opcode<PitchArgs<'_>> for Measure {
    fn init(&mut self, a: PitchArgs, cx: &Context) -> Result {
        self.start(&a.input)?;
        cx.allocate(&mut self.peaks, self.follower.bins() as f64)
    }

    fn perform(&mut self, a: PitchArgs, cx: &Context) -> Result {
        let mut peaks = std::mem::take(&mut self.peaks);
        let outcome = self.run(&[a.frequency, a.amplitude], &a.input, cx, |frame, held| {
            peaks.clear();
            let mut level = f64::from(frame[0][0]);
            for &[[before, _], [here, hertz], [after, _]] in frame.array_windows() {
                if f64::from(here) > a.threshold * cx.full_scale && here > before && here > after {
                    peaks.push(f64::from(hertz));
                } else {
                    level += f64::from(here);
                }
            }
            *held = [common_factor(&peaks), level / 2.0];
        });
        self.peaks = peaks;
        outcome
    }
}

opcode! {
    /// The centre of gravity of a signal's spectrum, in Hz.
    "centroid" => Centroid,
    CentroidArgs {
        /** The centroid. */                                         out: OutK,
        /** The signal. */                                           input: A,
        /** Non-zero measures; 0 holds the last result. */           trigger: K,
        /** The samples to measure, raised to a power of two. */     size: I,
    }
}

#[derive(Default)]
pub struct Centroid {
    ring: Vec<f64>,
    oldest: usize,
    window: Vec<f64>,
    transform: Transform,
    held: f64,
}

impl Opcode<CentroidArgs<'_>> for Centroid {
    fn init(&mut self, a: CentroidArgs, cx: &Context) -> Result {
        let size = stream::length("frame", a.size, 2)?.next_power_of_two();
        raised_cosine(&mut self.window, size, size, HANN);
        self.transform.resize(size);
        (self.oldest, self.held) = (0, 0.0);
        cx.allocate(&mut self.ring, size as f64)
    }

    fn perform(&mut self, a: CentroidArgs, cx: &Context) -> Result {
        let size = self.ring.len();
        for sample in a.input.cells() {
            self.ring[self.oldest] = sample.get();
            self.oldest = (self.oldest + 1) & (size - 1);
        }
        if a.trigger != 0.0 {
            let (newer, older) = self.ring.split_at(self.oldest);
            let (first, second) = self.transform.samples.split_at_mut(older.len());
            first.copy_from_slice(older);
            second.copy_from_slice(newer);
            self.transform.forward_under(&self.window);
            let amplitudes = self.transform.bins[..size / 2].iter().map(|bin| bin.norm_sqr().sqrt());
            self.held = centroid(amplitudes, cx.sr / size as f64);
        }
        a.out.set(self.held);
        Ok(())
    }
}

opcode! {
    /// The centre of gravity of an array of amplitudes, in Hz.
    "centroid" => Describe,
    ArrayCentroidArgs {
        /** The centroid. */                                 out: OutIK,
        /** Amplitudes from 0 Hz to half the sample rate. */ amplitudes: Numbers,
    }
}

impl Opcode<ArrayCentroidArgs<'_>> for Describe {
    fn perform(&mut self, a: ArrayCentroidArgs, cx: &Context) -> Result {
        let bins = a.amplitudes.len().saturating_sub(1);
        a.out.set(centroid(a.amplitudes.numbers().iter().copied().take(bins), cx.sr / (2 * bins) as f64));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: measuring",
    opcodes: &[
        DescribeArgs::SPECS,
        DisplayArgs::SPECS,
        BinArgs::SPECS,
        SpreadArgs::SPECS,
        PitchArgs::SPECS,
        CentroidArgs::SPECS,
        ArrayCentroidArgs::SPECS,
    ],
};
