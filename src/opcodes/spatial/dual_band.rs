//! Decoding the B format one way for lows and another for highs, after Heller, Lee and Benjamin.

use super::ambisonics::{circle, in_phase, keep_array, mix, order_of};
use super::head::Convolving;
use super::{AudioArray, each_signal};
use crate::dsp::ambisonics::{ORDER_OF_CHANNEL, Weights, energy_gains, matched, near_field};
use crate::dsp::biquad::{FormOne, Section, run_in_series};
use crate::dsp::block::cells;
use crate::dsp::head::SPEED_OF_SOUND;
use crate::unit::prelude::*;

opcode! {
    /// Decodes the ambisonic B format for loudspeakers or headphones, in two bands, and makes up for their nearness.
    "bformdec2" => DualBand,
    DualBandArgs {
        /** A signal for each loudspeaker or ear. */                          out: AudioArray,
        /// 1 to 5 are as for `bformdec1`, and 6 is a hexagon. 21 is an octagon and 31 a dodecahedron, on headphones.
        setup: I,
        /** 4, 9 or 16 channels. */                                           field: ArrayOf<{ types("a[]") }>,
        /** 1 decodes for velocity, 2 for energy, and 0 for each in its band. */ decoder: I = 0.0,
        /** The metres to the loudspeakers. A negative number is far. */      distance: I = 1.0,
        /** The Hz between the bands; 0 is 400. */                            crossover: I = 0.0,
        /** Makes the two agree in energy (0), RMS (1) or amplitude (2). */   balance: I = 0.0,
        /** For headphones, the two ears' files, as for `hrtfstat`. */        files: Many<S, 0, 2>,
    }
}

#[derive(Default)]
pub struct DualBand {
    speakers: Vec<Weights>,
    field: Vec<Vec<f64>>,
    /// For each channel.
    filters: Vec<Vec<(Section, FormOne)>>,
    /// On headphones, each loudspeaker's direction and its way to the ears.
    heads: Vec<([f64; 2], Convolving)>,
    /// A loudspeaker's signal, and what each ear hears of it.
    scratch: [Vec<f64>; 3],
}

/// The azimuth and elevation of each loudspeaker.
fn directions(setup: f64) -> Result<Vec<[f64; 2]>> {
    let level = |azimuth| [azimuth, 0.0];
    Ok(match setup.round() {
        1.0 | 3.0 => Vec::new(),
        2.0 => circle(4).map(level).collect(),
        4.0 | 21.0 => circle(8).map(level).collect(),
        5.0 => circle(4).flat_map(|azimuth| [[azimuth, -35.264_39], [azimuth, 35.264_39]]).collect(),
        6.0 => circle(6).map(level).collect(),
        31.0 => {
            let pentagons = [(0.0, 52.622_63), (0.0, 10.812_32), (36.0, -10.812_32), (36.0, -52.622_63)];
            pentagons.iter().flat_map(|&(turn, rise)| circle(5).map(move |azimuth| [azimuth + turn, rise])).collect()
        }
        _ => {
            return Err(Diagnostic::error(format!("there is no setup {setup}"))
                .help("give 1 to 6 for loudspeakers, or 21 or 31 for headphones"));
        }
    })
}

/// The lows less the highs, from a Linkwitz-Riley pair: an allpass if their gains are the same.
fn bands(tangent: f64, [low, high]: [f64; 2]) -> Section {
    let (square, lows) = (tangent * tangent, low * tangent * tangent);
    let poles = [(tangent + 1.0).powi(2), 2.0 * (square - 1.0), (tangent - 1.0).powi(2)];
    Section::normalised([lows - high, 2.0 * (lows + high), lows - high], poles)
}

impl Opcode<DualBandArgs<'_>> for DualBand {
    fn init(&mut self, mut a: DualBandArgs, cx: &Context) -> Result {
        let directions = directions(a.setup)?;
        let flat = directions.iter().all(|direction| direction[1] == 0.0);
        let most = if flat { directions.len().saturating_sub(1) / 2 } else { directions.len().isqrt() - 1 };
        let given = order_of(a.field.len())?;
        let order = given.min(most);
        self.speakers = if directions.is_empty() { in_phase(a.setup, given)? } else { matched(&directions, order) };

        let (gains, components) = energy_gains(order, flat);
        let energy: f64 = gains.iter().zip(components).map(|(gain, count)| gain * gain * count).sum();
        let level = match a.balance {
            0.0 => (directions.len() as f64 / energy).sqrt(),
            1.0 => (components.iter().sum::<f64>() / energy).sqrt(),
            _ => 1.0,
        };
        let crossover = if a.crossover > 0.0 { a.crossover } else { 400.0 };
        let tangent = (std::f64::consts::PI * (crossover / cx.sr).min(0.49)).tan();
        let nearness = SPEED_OF_SOUND / (if a.distance == 0.0 { 1.0 } else { a.distance } * cx.sr);
        let filters = ORDER_OF_CHANNEL[..a.field.len()].iter().map(|&order| {
            let split = match a.decoder {
                1.0 => None,
                2.0 => Some(Section::first_order(level * gains[order], 0.0, 0.0)),
                _ => Some(bands(tangent, [1.0, level * gains[order]])),
            };
            let sections = near_field(order, nearness).filter(|_| nearness > 0.0).chain(split);
            sections.filter(|_| !directions.is_empty()).map(|section| (section, FormOne::default())).collect()
        });
        self.filters = filters.collect();
        self.field.resize_with(a.field.len(), Vec::new);

        self.heads.clear();
        if a.setup > 20.0 {
            let files = [(0, "left"), (1, "right")].map(|(ear, side)| {
                a.files.get(ear).map_or_else(|| format!("hrtf-{}-{side}.dat", cx.sr), |name| name.to_owned())
            });
            for [azimuth, elevation] in directions {
                let mut head = Convolving::default();
                head.start([&files[0], &files[1]], cx.sr, cx)?;
                self.heads.push(([-azimuth, elevation], head));
            }
        }
        let length = a.out.len().max(if self.heads.is_empty() { self.speakers.len() } else { 2 });
        a.out.shape(&[length], cx.header().ksmps)
    }

    fn perform(&mut self, mut a: DualBandArgs, cx: &Context) -> Result {
        keep_array(&mut self.field, &a.field, cx);
        for (channel, filters) in self.field.iter_mut().zip(&mut self.filters) {
            let channel = cells(channel);
            run_in_series(cx.simd, filters, channel, channel);
        }
        let speakers = if self.heads.is_empty() { &self.speakers[..] } else { &[] };
        each_signal(&mut a.out, cx, |speaker, out| mix(out, &self.field, speakers.get(speaker)));
        let [feed, left, right] = self.scratch.each_mut().map(|block| {
            block.resize(cx.samples, 0.0);
            cells(block)
        });
        for ((direction, head), weights) in self.heads.iter_mut().zip(&self.speakers) {
            mix(feed, &self.field, Some(weights));
            head.place([left, right], feed, *direction, 0.0);
            each_signal(&mut a.out, cx, |ear, out| {
                let heard = [left, right].get(ear).copied().unwrap_or_default();
                out.iter().zip(heard).for_each(|(out, sample)| out.set(out.get() + sample.get()));
            });
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Ambisonic decoding in two bands", opcodes: &[DualBandArgs::SPECS] };
