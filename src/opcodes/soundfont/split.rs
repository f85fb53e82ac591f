//! The part of a bank's zones that Csound's opcodes heed, read as Csound reads it.

use super::banks;
use crate::dsp::playback::cubic;
use crate::soundfont::{Bank, Generator as G, Layer, Recording, Zone};
use crate::unit::prelude::*;

/// One sample of a note.
pub struct Split {
    recording: Recording,
    /// Points a sample, for a frequency argument of 1.
    pub speed: f64,
    pub gain: f64,
    /// From 0 (left) to 1 (right).
    pub pan: f64,
    /// The start, end, loop start and loop end.
    pub places: [f64; 4],
    pub loops: bool,
    /// In periods.
    pub attack: f64,
    pub decay: f64,
    pub sustain: f64,
}

/// What chooses the samples of a note, and their pitch.
#[derive(Clone, Copy)]
pub struct Strike {
    pub key: f64,
    pub velocity: f64,
    /// The frequency argument is in Hz.
    pub in_hertz: bool,
}

impl Strike {
    fn takes(self, zone: &Zone, defaults: Option<&Zone>) -> bool {
        let is_midi = |value: f64| (0.0..128.0).contains(&value.trunc());
        is_midi(self.key) && is_midi(self.velocity) && zone.takes(self.key as u8, self.velocity as u8, defaults)
    }

    fn layers<'a>(self, bank: &'a Bank, preset: [&'a Zone; 2], instrument: usize) -> impl Iterator<Item = Layer<'a>> {
        bank.instruments.get(instrument).into_iter().flat_map(move |zones| {
            zones.local.iter().filter(move |zone| self.takes(zone, None)).filter_map(move |zone| {
                Some(Layer { preset, instrument: [zone, &zones.global], sample: bank.sample_of(zone)? })
            })
        })
    }

    fn splits<'a>(self, bank: &Bank, layers: impl Iterator<Item = Layer<'a>>, cx: &Context) -> Result<Vec<Split>> {
        Ok(bank.gather(layers)?.into_iter().map(|(layer, recording)| Split::new(layer, recording, self, cx)).collect())
    }

    pub fn of_preset(self, index: f64, cx: &Context) -> Result<Vec<Split>> {
        let ((bank, preset), none) = (banks::preset(index, cx)?, Zone::default());
        let zones = &bank.presets[preset].zones;
        // The global zone reaches only the first of the others.
        let pairs = zones.local.iter().enumerate().map(|(n, zone)| [zone, if n == 0 { &zones.global } else { &none }]);
        let chosen = pairs.filter(|[zone, global]| self.takes(zone, Some(global)));
        let layers = chosen.filter_map(|pair| Some(self.layers(&bank, pair, pair[0].link(G::Instrument)?)));
        self.splits(&bank, layers.flatten(), cx)
    }

    pub fn of_instrument(self, number: f64, handle: f64, cx: &Context) -> Result<Vec<Split>> {
        let (bank, none) = (banks::bank(handle, cx)?, Zone::default());
        if !(0.0..bank.instruments.len() as f64).contains(&number) {
            return Err(Diagnostic::error(format!("`{}` has no instrument {number}", bank.name))
                .help("`sfilist` prints those that it has"));
        }
        self.splits(&bank, self.layers(&bank, [&none; 2], number as usize), cx)
    }
}

impl Split {
    fn new(layer: Layer, recording: Recording, strike: Strike, cx: &Context) -> Self {
        let Layer { preset, instrument: [zone, global], sample } = layer;
        let inherited = |generator| zone.get(generator).or(global.get(generator));
        // Of these, the global zone gives only the low byte.
        let narrowed = |generator| zone.get(generator).or(global.get(generator).map(|amount| amount & 0xFF));
        let sum = |generator, own: Option<i16>| {
            f64::from(own.unwrap_or(0)) + f64::from(preset[0].get(generator).or(preset[1].get(generator)).unwrap_or(0))
        };
        let root = f64::from(inherited(G::RootKey).filter(|&key| key >= 0).unwrap_or(sample.root_key.into()));
        let tuning = sum(G::CoarseTune, inherited(G::CoarseTune)) + sum(G::FineTune, inherited(G::FineTune)) / 100.0;
        let ratio = match strike.in_hertz {
            true => ((tuning - root + 69.0) / 12.0).exp2() / cx.header().a4,
            false => {
                let scale = f64::from(narrowed(G::ScaleTuning).unwrap_or(100)) / 100.0;
                ((tuning + scale * (strike.key.trunc() - root)) / 12.0).exp2()
            }
        };
        let periods = |generator| zone.get(generator).map_or(0.0, |time| cx.kr * (f64::from(time) / 1200.0).exp2());
        Self {
            recording,
            speed: ratio * f64::from(sample.rate) / cx.sr,
            gain: 0.3 * (-sum(G::Attenuation, narrowed(G::Attenuation)) / 60.0).exp2(),
            pan: (sum(G::Pan, narrowed(G::Pan)) / 1000.0 + 0.5).clamp(0.0, 1.0),
            places: sample.places(|offset| zone.get(offset).unwrap_or(0).into()).map(|place| place as f64),
            loops: matches!(inherited(G::SampleMode), Some(1 | 3)),
            attack: periods(G::VolumeAttack),
            decay: periods(G::VolumeDecay),
            sustain: zone.get(G::VolumeSustain).map_or(0.0, |fall| 10f64.powf(-f64::from(fall) / 20.0)),
        }
    }

    /// The gains to the left and the right that keep the power.
    pub fn sides(&self) -> [f64; 2] {
        [1.0 - self.pan, self.pan].map(|share| self.gain * share.sqrt())
    }

    #[inline]
    pub fn linear(&self, position: f64) -> f64 {
        let index = i64::from(position as i32);
        let [here, next] = [index, index + 1].map(|index| f64::from(self.recording.point(index)));
        here + (next - here) * (position - index as f64)
    }

    #[inline]
    pub fn cubic(&self, position: f64) -> f64 {
        let first = i64::from((position - 1.0) as i32);
        cubic([0, 1, 2, 3].map(|n| f64::from(self.recording.point(first + n))), position - 1.0 - first as f64)
    }
}
