//! Cuts a stream into blocks and repeats them, in phrases of whole bars.

use std::f64::consts::E;

use super::random::Lehmer;

/// The most samples of the fade at each end of a cut.
const FADE: usize = 64;

/// Lengths count units, of which a bar has `units_per_bar`.
#[derive(Clone, Copy, Default)]
pub struct Style {
    pub samples_per_unit: f64,
    pub units_per_bar: f64,
    pub most_bars: f64,
    pub most_repeats: f64,
    pub stutter_speed: f64,
    pub stutter_chance: f64,
    pub fades: bool,
}

/// What to do with one sample: record it at a place or play what is there, with a gain.
pub struct Instruction {
    pub place: usize,
    pub records: bool,
    pub gain: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Cutter {
    pub style: Style,
    /// In the phrase, after this block.
    units_left: f64,
    length: usize,
    place: usize,
    repeats_left: u64,
    records: bool,
}

impl Cutter {
    pub fn new(style: Style) -> Self {
        Self { style, ..Self::default() }
    }

    fn choose_block(&mut self, source: &mut Lehmer) {
        let style = self.style;
        let up_to = |most: f64, source: &mut Lehmer| (source.fraction() * most.max(0.0)).round();
        if self.units_left <= 0.0 {
            self.units_left = (1.0 + up_to(style.most_bars - 1.0, source)) * style.units_per_bar;
        }
        let half_bar = (style.units_per_bar / 2.0).floor();
        let (units, plays) = if source.fraction() < style.stutter_chance && self.units_left < half_bar {
            (1.0 / style.stutter_speed, std::mem::take(&mut self.units_left) * style.stutter_speed)
        } else {
            let pairs = up_to(((half_bar - 1.0) / 2.0).floor(), source).min(((self.units_left - 1.0) / 2.0).floor());
            let units = 2.0 * pairs.max(0.0) + 1.0;
            let plays = (1.0 + up_to(style.most_repeats, source)).min((self.units_left / units).floor());
            self.units_left -= units * plays;
            (units, plays)
        };
        self.length = ((units * style.samples_per_unit).round() as usize).max(1);
        (self.repeats_left, self.records) = ((plays as u64).saturating_sub(1), true);
    }

    #[inline(always)]
    pub fn tick(&mut self, source: &mut Lehmer) -> Instruction {
        if self.place >= self.length {
            self.place = 0;
            match self.repeats_left.checked_sub(1) {
                Some(left) => (self.repeats_left, self.records) = (left, false),
                None => self.choose_block(source),
            }
        }
        let (place, fade) = (self.place, if self.style.fades { FADE.min(self.length / 4) } else { 0 });
        self.place += 1;
        let gain = match self.length - place {
            // Csound's fade in is silent throughout.
            _ if place < fade => 0.0,
            left if left < fade => (left as f64 / fade as f64).exp_m1() / (E - 1.0),
            _ => 1.0,
        };
        Instruction { place, records: self.records, gain }
    }
}
