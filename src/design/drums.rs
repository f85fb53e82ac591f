//! Finds the hits in a recording, and codes each at four bits a sample.

use super::orchestra::{self, Column, KSMPS, Part, Table};
use super::recipe::Recipe;
use super::recording::Recording;
use super::replay::Event;
use super::spectrum::highest;
use crate::dsp::dpcm::{self, Codec, GAIN_BLOCK, LEVELS};
use crate::source::Result;

/// Below this peak, a recording is silent: -90 dBFS.
const SILENCE: f64 = 3e-5;
/// A hit reaches this share of the recording's peak, and is `ATTACK` times above what came just before it.
const HIT: f64 = 0.03;
const ATTACK: f64 = 6.0;
/// What is left of a hit below this share of its peak is dropped.
const TAIL: f64 = 1e-4;
const HISTOGRAM_BINS: usize = 512;

const LENGTH: Column = Column { name: "giLength", meaning: "A drum's length in samples" };
const RATE: Column = Column { name: "giRate", meaning: "The rate that it was recorded at" };
const PREDICTOR: Column = Column { name: "giPredictor", meaning: "How much of each sample is carried into the next" };
const SCALE: Column = Column { name: "giScale", meaning: "What the decoded samples are multiplied by" };

/// Each starts on a control period, so that a score can put it back exactly where it was. `earlier` hits come before.
pub fn hits(recording: &Recording, earlier: usize) -> Result<Vec<Event<'_>>> {
    let peaks: Vec<f64> = recording.samples.chunks(KSMPS).map(peak).collect();
    let (loudest, blocks_in) = (highest(&peaks), |seconds: f64| (seconds * recording.rate as f64) as usize / KSMPS + 1);
    let (lead, memory) = (blocks_in(0.008), blocks_in(0.05));
    let mut starts: Vec<usize> = Vec::new();
    for index in (0..peaks.len()).filter(|&index| peaks[index] > (HIT * loudest).max(SILENCE)) {
        let early = index.saturating_sub(lead);
        let before = highest(&peaks[early.saturating_sub(memory)..early]).max(TAIL * loudest);
        if starts.last().is_none_or(|&last| early > last + memory && peaks[index] > ATTACK * before) {
            // The first hit may swell slowly, out of silence.
            let (from, threshold) = if starts.is_empty() { (0, HIT * loudest / 10.0) } else { (early, 2.0 * before) };
            starts.push(
                (from..index).rfind(|&block| peaks[block] <= threshold).map_or(from, |quiet| quiet.saturating_sub(1)),
            );
        }
    }
    let ends = starts.iter().skip(1).copied().chain([peaks.len()]);
    let hit = |((&start, end), part): ((&usize, usize), usize)| {
        let least = TAIL * highest(&peaks[start..end]);
        let last = (start..end).rfind(|&block| peaks[block] > least).unwrap_or(start);
        let samples = &recording.samples[start * KSMPS..recording.samples.len().min((last + 1) * KSMPS)];
        let [start, seconds] = [start * KSMPS, samples.len()].map(|count| count as f64 / recording.rate as f64);
        Event { recording, samples, start, seconds, amplitude: 1.0, pitch: None, part, slurred: false }
    };
    if starts.is_empty() {
        return Err(recording.silence());
    }
    Ok(starts.iter().zip(ends).zip(earlier + 1..).map(hit).collect())
}

fn peak(samples: &[f64]) -> f64 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

pub fn orchestra(recipe: Recipe, hits: &[Event], rate: usize) -> String {
    let gains = if recipe.published { "" } else { ", giGains + inote" };
    let code = format!(
        "{}  out dpcm(igain, giCodes + inote, giSteps + inote, ilength, giPredictor[inote - 1], irate{gains})\nendin\n",
        include_str!("templates/drums.orc")
    );
    orchestra::write(&recipe.to_string(), rate, &parts(hits, recipe.published), &code, "")
}

/// The published codec has one set of levels for all its drums, no predictor but the last sample, and no gains.
fn parts(hits: &[Event], published: bool) -> Vec<Part> {
    let drums: Vec<Drum> = hits.iter().map(|hit| Drum::new(hit.samples, published)).collect();
    let shared = published.then(|| train(&drums));
    let part = |(hit, drum): (&Event, &Drum)| {
        let levels = shared.unwrap_or_else(|| train(std::slice::from_ref(drum)));
        let codes: Vec<u8> = drum.encode(levels).map(|step| step.code).collect();
        let mut part = Part::from_source(&hit.recording.name, hit.start, None);
        part.values.extend([(&LENGTH, codes.len() as f64), (&RATE, hit.recording.rate as f64)]);
        part.values.extend([(&PREDICTOR, drum.predictor), (&SCALE, drum.scale)]);
        part.tables.push((orchestra::STEPS, Table::of_numbers("the 16 steps", levels, DECIMALS)));
        if let Some(bytes) = &drum.bytes {
            let meaning = "the gain of every 64 samples, in eighths of an octave down from 2";
            part.tables.push((orchestra::GAINS, Table::of_numbers(meaning, bytes.iter().copied(), 0)));
        }
        let words = dpcm::pack(&codes).into_iter().map(f64::from);
        part.tables.push((orchestra::CODES, Table::of_numbers("the steps taken, four to a number", words, 0)));
        part
    };
    hits.iter().zip(&drums).map(part).collect()
}

/// The encoder works with the very numbers that the orchestra will hold, since the decoder sums its errors.
const DECIMALS: usize = 8;

fn rounded(value: f64, decimals: usize) -> f64 {
    let unit = 10.0_f64.powi(decimals as i32);
    (value * unit).round() / unit
}

struct Drum {
    samples: Vec<f64>,
    /// Brings samples beyond full scale within reach of the gains.
    scale: f64,
    predictor: f64,
    /// The gain of each block.
    bytes: Option<Vec<f64>>,
}

/// What the encoder did with a sample.
struct Step {
    wanted: f64,
    gain: f64,
    code: u8,
}

impl Drum {
    fn new(samples: &[f64], published: bool) -> Self {
        let scale = peak(samples).log2().ceil().exp2().max(1.0);
        let mut drum =
            Self { samples: samples.iter().map(|it| it / scale).collect(), scale, predictor: 1.0, bytes: None };
        if !published {
            let lagged: f64 = samples.array_windows().map(|[a, b]| a * b).sum();
            drum.predictor = rounded(lagged / samples.iter().map(|it| it * it).sum::<f64>(), 4);
            let byte = |block: &[f64]| (-8.0 * (peak(block) / 2.0).log2()).round().clamp(0.0, 255.0);
            drum.bytes = Some(drum.differences().collect::<Vec<_>>().chunks(GAIN_BLOCK).map(byte).collect());
        }
        drum
    }

    fn differences(&self) -> impl Iterator<Item = f64> {
        let earlier = [0.0].iter().chain(&self.samples);
        self.samples.iter().zip(earlier).map(|(sample, earlier)| sample - self.predictor * earlier)
    }

    fn gains(&self) -> impl Iterator<Item = f64> {
        let of_block = |block: usize| self.bytes.as_ref().map_or(1.0, |bytes| dpcm::gain(bytes[block]));
        (0..self.samples.len().div_ceil(GAIN_BLOCK)).flat_map(move |block| [of_block(block); GAIN_BLOCK])
    }

    fn encode(&self, levels: [f64; LEVELS]) -> impl Iterator<Item = Step> {
        let codec = Codec { levels, predictor: self.predictor };
        self.samples.iter().zip(self.gains()).scan(0.0, move |previous, (sample, gain)| {
            let wanted = (sample - codec.predictor * *previous) / gain;
            let code = codec.nearest(wanted);
            *previous = codec.decode(*previous, code, gain);
            Some(Step { wanted, gain, code })
        })
    }
}

/// Lloyd's algorithm on the differences, and then on what the encoder really meets.
fn train(drums: &[Drum]) -> [f64; LEVELS] {
    let scaled = |drum| Drum::differences(drum).zip(drum.gains()).map(|(difference, gain)| difference / gain);
    let mut differences: Vec<f64> = drums.iter().flat_map(scaled).collect();
    differences.sort_unstable_by(f64::total_cmp);
    let mut levels = first_levels(&differences);
    for _ in 0..100 {
        let edge = |[a, b]: &[f64; 2]| differences.partition_point(|&difference| difference < (a + b) / 2.0);
        let edges: Vec<usize> =
            [0].into_iter().chain(levels.array_windows().map(edge)).chain([differences.len()]).collect();
        for (level, &[start, end]) in levels.iter_mut().zip(edges.array_windows()).filter(|(_, [a, b])| a < b) {
            *level = differences[start..end].iter().sum::<f64>() / (end - start) as f64;
        }
    }

    // With the encoder in the loop this need not converge, so the best round is kept.
    let mut best = (f64::INFINITY, levels);
    for _ in 0..=10 {
        levels = levels.map(|level| rounded(level, DECIMALS));
        levels.sort_unstable_by(f64::total_cmp);
        let (mut cells, mut error) = ([(0.0, 0.0); LEVELS], 0.0);
        for Step { wanted, gain, code } in drums.iter().flat_map(|drum| drum.encode(levels)) {
            let ((sum, weight), level) = (&mut cells[usize::from(code)], levels[usize::from(code)]);
            *sum += gain * gain * wanted;
            *weight += gain * gain;
            error += (gain * (wanted - level)).powi(2);
        }
        if error < best.0 {
            best = (error, levels);
        }
        for (level, (sum, weight)) in levels.iter_mut().zip(cells).filter(|(_, cell)| cell.1 > 0.0) {
            *level = sum / weight;
        }
    }
    best.1
}

/// The quantiles of the cube root of the histogram, which is how the levels of a fine quantiser are spread.
fn first_levels(sorted: &[f64]) -> [f64; LEVELS] {
    let (low, width) = (sorted[0], (sorted[sorted.len() - 1] - sorted[0]).max(1e-5) / HISTOGRAM_BINS as f64);
    let mut counts = [0.0_f64; HISTOGRAM_BINS];
    sorted.iter().for_each(|value| counts[(((value - low) / width) as usize).min(HISTOGRAM_BINS - 1)] += 1.0);
    let roots = counts.map(f64::cbrt);
    std::array::from_fn(|index| {
        let (mut left, mut place) = (roots.iter().sum::<f64>() * (index as f64 + 0.5) / LEVELS as f64, 0.0);
        for root in roots {
            if left < root {
                place += left / root;
                break;
            }
            (left, place) = (left - root, place + 1.0);
        }
        low + place * width
    })
}
