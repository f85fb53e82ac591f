//! Plucked strings.

use super::noise::Short;

/// Positions on a string are whole numbers of this part of a point.
pub const SUBDIVISIONS: u32 = 256;

#[inline(always)]
fn blend(here: f64, next: f64, position: usize) -> f64 {
    here + (next - here) * (f64::from(position as u8) * (1.0 / f64::from(SUBDIVISIONS)))
}

/// The value of a cycle, with its guard point, at a position.
#[inline(always)]
pub fn read(cycle: &[f64], position: usize) -> f64 {
    let index = position / SUBDIVISIONS as usize;
    match cycle.get(index..index + 2) {
        Some(&[here, next]) => blend(here, next, position),
        _ => 0.0,
    }
}

/// How a Karplus-Strong cycle changes each time round. Chances are out of 32768.
#[derive(Clone, Copy)]
pub enum Decay {
    /// The weights of a point and of the one before.
    Weighted(f64, f64),
    Recursive,
    /// Averages and inverts at random. What has no chance given makes no draw: it always averages, or never inverts.
    Random {
        averages: Option<i16>,
        inverts: Option<i16>,
    },
}

impl Default for Decay {
    fn default() -> Self {
        Self::Weighted(0.5, 0.5)
    }
}

impl Decay {
    pub fn renew(self, cycle: &mut [f64], source: &mut Short) {
        let [first, rest @ ..] = cycle else { return };
        let mut before = std::mem::replace(first, rest.last().copied().unwrap_or_default());
        let mut happens = |chance: i16| source.draw() & i16::MAX < chance;
        match self {
            Self::Weighted(own, other) => {
                rest.iter_mut()
                    .for_each(|point| *point = *point * own + std::mem::replace(&mut before, *point) * other);
            }
            Self::Recursive => rest.iter_mut().for_each(|point| {
                before = (*point + before) * 0.5;
                *point = before;
            }),
            Self::Random { averages, inverts } => rest.iter_mut().for_each(|point| {
                let mean = (*point + std::mem::replace(&mut before, *point)) * 0.5;
                if averages.is_none_or(&mut happens) {
                    *point = if inverts.is_some_and(&mut happens) { -mean } else { mean };
                }
            }),
        }
    }
}

/// A string as two waves that travel in opposite directions, with a low-pass filter at the bridge.
#[derive(Default)]
pub struct Waveguide {
    /// Each is a ring, whose cell 0 is at the matching place of `starts`.
    pub rails: [Vec<f64>; 2],
    starts: [usize; 2],
    bridge: f64,
}

impl Waveguide {
    const UP: usize = 0;
    const DOWN: usize = 1;

    /// Pulls the string aside at a fraction of its length, or leaves it at rest. The rails must be equally long.
    pub fn pluck(&mut self, place: Option<f64>) {
        (self.starts, self.bridge) = ([0; 2], 0.0);
        let Some(place) = place else { return };
        for rail in &mut self.rails {
            let (last, peak) = (rail.len() as f64 - 1.0, (rail.len() as f64 * place).trunc().max(1.0));
            for (index, cell) in rail.iter_mut().enumerate() {
                let index = index as f64;
                *cell = 0.5 * if index < peak { index / peak } else { (last - index) / (last - peak).max(1.0) };
            }
        }
    }

    pub fn cells(&self) -> usize {
        self.rails[0].len()
    }

    /// `index` is at most the length, and so is the start.
    #[inline(always)]
    fn place(&self, rail: usize, index: usize) -> usize {
        let place = self.starts[rail] + index;
        place.min(place.wrapping_sub(self.cells()))
    }

    #[inline(always)]
    fn cell(&mut self, rail: usize, index: usize) -> &mut f64 {
        let place = self.place(rail, index);
        &mut self.rails[rail][place]
    }

    /// The displacement at a position, which must lie on the string.
    #[inline(always)]
    pub fn read(&mut self, position: usize) -> f64 {
        let index = position / SUBDIVISIONS as usize;
        let [here, next] = [index, index + 1].map(|index| *self.cell(Self::UP, index) + *self.cell(Self::DOWN, index));
        blend(here, next, position)
    }

    #[inline(always)]
    pub fn excite(&mut self, amount: f64) {
        *self.cell(Self::UP, 1) += amount;
        *self.cell(Self::DOWN, 1) += amount;
    }

    #[inline(always)]
    pub fn tick(&mut self, damping: f64) {
        let last = self.cells() - 1;
        self.bridge = damping * self.bridge + (1.0 - damping) * *self.cell(Self::DOWN, 1);
        self.starts = [self.place(Self::UP, last), self.place(Self::DOWN, 1)];
        *self.cell(Self::DOWN, last) = -*self.cell(Self::UP, last);
        *self.cell(Self::UP, 0) = -self.bridge;
    }
}
