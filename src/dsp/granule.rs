//! Voices that each play one grain of a recording after another, with gaps between.

use super::block::Samples;
use super::noise::Short;

/// What stays the same for a note. Times are in samples, and spreads and edges in percent.
#[derive(Clone, Copy, Default)]
pub struct Plan {
    /// The region to read.
    pub start: i64,
    pub end: i64,
    /// How fast a voice moves through the region.
    pub speed: f64,
    /// 1, -1, or 0 for either.
    pub direction: i64,
    /// The first `pitch_count` go to the voices in turn. With none, pitches are random.
    pub pitches: [f64; 4],
    pub pitch_count: usize,
    pub origin_spread: i64,
    pub gap_spread: f64,
    pub size_spread: f64,
    pub attack: f64,
    pub decay: f64,
}

/// A grain's size and the gap after it, in samples.
#[derive(Clone, Copy)]
pub struct Timing {
    pub size: f64,
    pub gap: f64,
}

#[derive(Clone, Copy, Default)]
struct Voice {
    /// The sample of the run in hand.
    restarts_before: Option<usize>,
    origin: i64,
    direction: i64,
    pitch: f64,
    size: i64,
    gap: i64,
    attack: i64,
    decay: i64,
    position: f64,
    /// The whole part of the position, which then goes on counting through the gap.
    count: i64,
}

/// Keeps sums of a few such numbers from overflowing.
#[inline(always)]
fn whole(number: f64) -> i64 {
    i64::from(number as i32)
}

#[derive(Default)]
struct Chooser {
    plan: Plan,
    random: Short,
}

impl Chooser {
    fn draw(&mut self) -> f64 {
        f64::from(self.random.draw()) / 32768.0
    }

    fn varied(&mut self, samples: f64, percent: f64) -> i64 {
        let samples = whole(samples);
        if percent == 0.0 { samples } else { samples + whole(samples as f64 * percent * 0.01 * self.draw()) }
    }

    fn gap(&mut self, voice: &mut Voice, timing: Timing) {
        voice.gap = self.varied(timing.gap, self.plan.gap_spread);
    }

    fn direction(&mut self, voice: &mut Voice, _: Timing) {
        voice.direction = if self.plan.direction == 0 && self.draw() < 0.0 { -1 } else { self.plan.direction | 1 };
    }

    fn pitch(&mut self, voice: &mut Voice, _: Timing) {
        if self.plan.pitch_count == 0 {
            let draw = self.draw();
            voice.pitch = 1.0 + if draw < 0.0 { draw * 0.5 } else { draw };
        }
    }

    fn size(&mut self, voice: &mut Voice, timing: Timing) {
        voice.size = self.varied(timing.size * voice.pitch, self.plan.size_spread);
        [voice.attack, voice.decay] =
            [self.plan.attack, self.plan.decay].map(|edge| whole(voice.size as f64 * edge * 0.01));
    }

    fn scatter(&mut self) -> f64 {
        if self.plan.origin_spread == 0 { 0.0 } else { self.plan.origin_spread as f64 * self.draw() }
    }

    fn first_origin(&mut self, voice: &mut Voice, _: Timing) {
        let Plan { start, end, .. } = self.plan;
        let origin = whole(start as f64 + self.scatter()).max(start);
        voice.origin = if origin + voice.size + voice.gap > end { start } else { origin };
    }

    #[cold]
    fn restart(&mut self, voice: &mut Voice, timing: Timing) {
        let Plan { start, end, speed, .. } = self.plan;
        let origin = voice.origin + whole(voice.size as f64 / voice.pitch * speed) + whole(self.scatter());
        voice.origin = start + (origin - start).max(0) % (end - start).max(1);
        (voice.position, voice.count) = (0.0, 0);
        [Self::direction, Self::pitch, Self::gap, Self::size].iter().for_each(|choose| choose(self, voice, timing));
    }
}

impl Voice {
    /// Adds to `out` from a sample on, up to where it must start a new grain.
    fn play(&mut self, points: &[f64], envelope: Option<&[f64]>, plan: &Plan, out: &Samples, first: usize) {
        let mut voice = Self { restarts_before: None, ..*self };
        for (n, sum) in out.iter().enumerate().skip(first) {
            if voice.count < voice.size - 1 {
                sum.set(sum.get() + voice.read(points, plan) * voice.gain(envelope));
                voice.position += voice.pitch;
                voice.count = whole(voice.position);
            } else {
                voice.count += 1;
            }
            if voice.count >= voice.size + voice.gap {
                voice.restarts_before = Some(n + 1);
                break;
            }
        }
        *self = voice;
    }

    #[inline(always)]
    fn read(&self, points: &[f64], Plan { start, end, .. }: &Plan) -> f64 {
        let (mut frame, length) = (self.origin + self.direction * self.count, (end - start).max(1));
        let first = start + i64::from(self.direction < 0);
        if !(first..first + length).contains(&frame) {
            frame = first + (frame - first).rem_euclid(length);
        }
        let [here, next] =
            [frame, frame + self.direction].map(|frame| points.get(frame as usize).copied().unwrap_or(0.0));
        here + (next - here) * (self.position - self.count as f64)
    }

    #[inline(always)]
    fn gain(&self, envelope: Option<&[f64]>) -> f64 {
        let gain = if self.count >= self.size - self.decay {
            (self.size - self.count) as f64 / self.decay as f64
        } else if self.count < self.attack {
            self.count as f64 / self.attack as f64
        } else {
            1.0
        };
        envelope.map_or(gain, |points| {
            let index = (gain * (points.len() - 1) as f64) as usize;
            points.get(index.wrapping_sub(1)).copied().unwrap_or(0.0)
        })
    }
}

#[derive(Default)]
pub struct Granulator {
    chooser: Chooser,
    voices: Vec<Voice>,
}

impl Granulator {
    pub fn reset(&mut self, plan: Plan, voices: usize, random: Short, timing: Timing) {
        self.chooser = Chooser { plan, random };
        self.voices.clear();
        let pitch = |index: usize| plan.pitches[index % plan.pitch_count.clamp(1, 4)];
        self.voices.extend((0..voices).map(|index| Voice { pitch: pitch(index), ..Voice::default() }));
        for choose in [Chooser::gap, Chooser::direction, Chooser::pitch, Chooser::size, Chooser::first_origin] {
            self.voices.iter_mut().for_each(|voice| choose(&mut self.chooser, voice, timing));
        }
    }

    /// Each voice plays on to the end of its grain. The ends are then dealt with in order, as the draws must be.
    pub fn play(&mut self, points: &[f64], envelope: Option<&[f64]>, timing: Timing, out: &Samples) {
        out.iter().for_each(|sample| sample.set(0.0));
        let plan = self.chooser.plan;
        self.voices.iter_mut().for_each(|voice| voice.play(points, envelope, &plan, out, 0));
        let waiting = |voice: &&mut Voice| voice.restarts_before.is_some();
        while let Some(voice) = self.voices.iter_mut().filter(waiting).min_by_key(|voice| voice.restarts_before) {
            self.chooser.restart(voice, timing);
            voice.play(points, envelope, &plan, out, voice.restarts_before.unwrap_or(0));
        }
    }
}
