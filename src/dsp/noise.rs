//! The random sources that an opcode keeps to itself.

use std::time::{SystemTime, UNIX_EPOCH};

use super::block::Signal;
use super::lanes::{Kernel, Lanes};
use super::oscillator::Tuning;
use super::vector::LANES;

const TWO_TO_31: f64 = (1u32 << 31) as f64;

/// A seed that differs from run to run.
pub fn clock_seed() -> u32 {
    let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    (time.as_nanos() as u32).wrapping_mul(2_654_435_761) ^ time.as_secs() as u32
}

/// A 16-bit linear congruential generator.
#[derive(Clone, Copy, Default)]
pub struct Short(pub i16);

impl Short {
    /// The multiplier and increment that take the state 1, 2, 3... draws on.
    const LEAPS: [(i16, i16); LANES] = {
        let (mut leaps, mut n) = ([(15625i16, 1i16); LANES], 1);
        while n < LANES {
            leaps[n] = (leaps[n - 1].0.wrapping_mul(15625), leaps[n - 1].1.wrapping_mul(15625).wrapping_add(1));
            n += 1;
        }
        leaps
    };

    #[inline(always)]
    fn ahead(self, skipped: usize) -> i16 {
        self.0.wrapping_mul(Self::LEAPS[skipped].0).wrapping_add(Self::LEAPS[skipped].1)
    }

    #[inline(always)]
    pub fn draw(&mut self) -> i16 {
        self.0 = self.ahead(0);
        self.0
    }

    /// The next values in -1..1, one to a lane.
    #[inline(always)]
    pub fn bipolar<V: Lanes>(&mut self, lanes: V) -> V {
        let start = std::mem::replace(self, Self(self.ahead(V::COUNT - 1)));
        lanes.each(
            #[inline(always)]
            |lane| f64::from(start.ahead(lane)),
        ) * (1.0 / 32768.0)
    }
}

/// Park and Miller's generator, modulo 2^31 - 1.
#[derive(Clone, Copy, Default)]
pub struct Minimal(pub u32);

impl Minimal {
    const MODULUS: u64 = 0x7fff_ffff;

    /// Skips two draws, which follow the seed too closely.
    pub fn seeded(seed: u32) -> Self {
        let mut source = Self(seed);
        source.draw();
        source.draw();
        source
    }

    #[inline(always)]
    pub fn draw(&mut self) -> u32 {
        let product = u64::from(self.0) * 16807;
        let folded = (product & Self::MODULUS) + (product >> 31);
        self.0 = folded.min(folded.wrapping_sub(Self::MODULUS)) as u32;
        self.0
    }

    /// The last draw, in -1..1.
    #[inline(always)]
    pub fn value(self) -> f64 {
        (2.0 * f64::from(self.0) - Self::MODULUS as f64) / TWO_TO_31
    }
}

/// Values in -1..1 whose distribution a power bends.
#[derive(Clone, Copy, Default)]
pub struct Bent(Minimal);

impl Bent {
    /// A seed is a whole number; 0 stands for the clock.
    pub fn seeded(seed: f64, clock: impl FnOnce() -> u32) -> Self {
        let seed = if seed < 0.5 { clock() } else { (seed + 0.5) as u32 };
        Self(Minimal::seeded(seed.wrapping_sub(1) % (Minimal::MODULUS as u32 - 1) + 1))
    }

    /// An even draw between 0 and 1.
    pub fn fraction(&mut self) -> f64 {
        f64::from(self.0.draw()) / TWO_TO_31
    }

    /// A power above 1 favours 0, and one below -1 favours the ends.
    #[inline(always)]
    pub fn draw(&mut self, power: f64) -> f64 {
        let even = f64::from(self.0.draw() as i32 - 0x3fff_ffff) * (1.0 / 1_073_741_823.015_625);
        match power {
            0.0 | 1.0 | -1.0 => even,
            0.0.. => even.abs().powf(power).copysign(even),
            _ => (1.0 - (1.0 - even.abs()).powf(-power)).copysign(even),
        }
    }
}

/// The source of `rand` and its kin.
#[derive(Clone, Copy, Default)]
pub struct White {
    pub short: Short,
    /// Used in its place, if there is one.
    pub long: Option<Minimal>,
}

impl White {
    /// A seed is in 0..=1; a larger one stands for the clock.
    pub fn seeded(seed: f64, long: bool, clock: impl FnOnce() -> u32) -> Self {
        let seed = if seed > 1.0 { f64::from(clock() | 1) / (2.0 * TWO_TO_31) } else { seed };
        let long = long.then(|| Minimal::seeded((seed * TWO_TO_31) as u32));
        Self { short: Short((seed * 32768.0) as i32 as i16), long }
    }

    /// The next values in -1..1, one to a lane.
    #[inline(always)]
    pub fn bipolar<V: Lanes>(&mut self, lanes: V) -> V {
        match &mut self.long {
            None => self.short.bipolar(lanes),
            Some(long) => lanes.each(
                #[inline(always)]
                |_| {
                    long.draw();
                    long.value()
                },
            ),
        }
    }
}

pub struct WhiteNoise<'a> {
    pub source: White,
    pub amplitude: Signal<'a>,
    pub offset: f64,
}

impl Kernel for WhiteNoise<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        self.source.bipolar(lanes) * lanes.read(self.amplitude, n) + self.offset
    }
}

/// A walk from one random value to the next, in jumps or in straight lines.
#[derive(Clone, Copy, Default)]
pub struct Walk {
    pub phase: f64,
    pub from: f64,
    pub to: f64,
}

impl Walk {
    /// Gives the present value and takes a step, in cycles. Without `GLIDES`, only `to` is used.
    #[inline(always)]
    pub fn tick<const GLIDES: bool>(&mut self, step: f64, draw: impl FnOnce() -> f64) -> f64 {
        let value = if GLIDES { self.from + (self.to - self.from) * self.phase } else { self.to };
        self.phase += step;
        if self.phase >= 1.0 {
            *self = Self { phase: self.phase - f64::from(self.phase as i32), from: self.to, to: draw() };
        }
        value
    }
}

/// A walk over the values of a white source.
pub struct SlowNoise<'a, const GLIDES: bool> {
    pub noise: WhiteNoise<'a>,
    pub walk: Walk,
    pub frequency: Signal<'a>,
    pub tuning: Tuning,
}

impl<const GLIDES: bool> Kernel for SlowNoise<'_, GLIDES> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let (steps, Walk { phase, from, to }) = (self.tuning.step(lanes.read(self.frequency, n)), self.walk);
        let sums = steps.running_sum();
        let values = if phase + steps.magnitude().running_sum().last() < 1.0 {
            self.walk.phase += sums.last();
            if GLIDES { (sums - steps + phase) * (to - from) + from } else { lanes.all(to) }
        } else {
            lanes.each(
                #[inline(always)]
                |lane| self.walk.tick::<GLIDES>(steps.lane(lane), || self.noise.source.bipolar(0.0)),
            )
        };
        values * lanes.read(self.noise.amplitude, n) + self.noise.offset
    }
}

/// A cubic curve through random points, whose slope at each is that between its neighbours.
#[derive(Clone, Copy, Default)]
pub struct Spline {
    /// The last two points that were drawn, and the slope at the first of them.
    points: [f64; 2],
    slope: f64,
    /// The present segment's polynomial, from the constant up.
    terms: [f64; 4],
    position: f64,
    /// `None` before the first segment.
    step: Option<f64>,
}

impl Spline {
    pub fn new(points: [f64; 2]) -> Self {
        Self { points, ..Self::default() }
    }

    /// `draw` gives the step of a new segment, and the point after its end.
    #[inline(always)]
    pub fn tick(&mut self, draw: impl FnOnce() -> (f64, f64)) -> f64 {
        self.position += self.step.unwrap_or(0.0);
        if self.position >= 1.0 || self.step.is_none() {
            let ([from, to], (step, after)) = (self.points, draw());
            let slope = (after - from) / 2.0;
            let cube = self.slope + slope - 2.0 * (to - from);
            let terms = [from, self.slope, to - from - self.slope - cube, cube];
            *self = Self { points: [to, after], slope, terms, position: self.position.fract(), step: Some(step) };
        }
        self.terms.iter().rev().fold(0.0, |sum, term| sum * self.position + term)
    }
}
