//! Positions that go round a loop in a recording, with or without a crossfade.

use super::oscillator::wrap;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Lap {
    #[default]
    None,
    Forward,
    Backward,
    BackAndForth,
}

impl Lap {
    /// Counting from 0, in the order above.
    pub fn numbered(number: f64) -> Self {
        [Self::None, Self::Forward, Self::Backward, Self::BackAndForth][(number.round() as usize).min(3)]
    }
}

/// A position that runs forward until it reaches the end of a loop, and then stays in it.
#[derive(Clone, Copy, Default)]
pub struct Runner {
    pub position: f64,
    pub lap: Lap,
    start: f64,
    end: f64,
    backward: bool,
}

impl Runner {
    pub fn new(position: f64, lap: Lap, start: f64, end: f64) -> Self {
        Self { position, lap: if end > start { lap } else { Lap::None }, start, end, backward: false }
    }

    /// Lets it run on past the end of the loop.
    pub fn leave_loop(&mut self) {
        (self.lap, self.backward) = (Lap::None, false);
    }

    /// Gives the position, and moves on.
    #[inline(always)]
    pub fn tick(&mut self, step: f64) -> f64 {
        let before = self.position;
        self.position += if self.backward { -step } else { step };
        if self.lap != Lap::None && if self.backward { self.position <= self.start } else { self.position >= self.end }
        {
            let excess = if self.backward { self.start - self.position } else { self.position - self.end };
            let excess = wrap(excess, self.end - self.start);
            self.backward = self.lap == Lap::Backward || (self.lap == Lap::BackAndForth && !self.backward);
            self.position = if self.backward { self.end - excess } else { self.start + excess };
        }
        before
    }
}

/// A loop and its crossfade, in frames.
#[derive(Clone, Copy, Default)]
pub struct Bounds {
    pub start: f64,
    pub end: f64,
    pub fade: f64,
}

/// A position to read at, and how far it is faded in, from 0 to 1.
pub type Tap = (f64, f64);
const SILENT: Tap = (0.0, 0.0);

/// Two positions that take turns in a loop, one fading in as the other fades out.
#[derive(Clone, Copy, Default)]
pub struct Crossfader {
    bounds: Bounds,
    lap: Lap,
    /// The one that leads, and the one that follows or runs backward.
    heads: [f64; 2],
    /// The frames of the crossfade that are past.
    faded: f64,
    looped: bool,
}

impl Crossfader {
    pub fn new(position: f64, lap: Lap, bounds: Bounds) -> Self {
        let heads = if lap == Lap::Backward { [bounds.end; 2] } else { [position, bounds.start] };
        Self { bounds, lap, heads, faded: 0.0, looped: false }
    }

    /// Gives what to read, and moves on. A tap that is `None` stands for the first alone, at full level.
    /// `next` gives the bounds of the next lap.
    #[inline(always)]
    pub fn tick(&mut self, step: f64, next: impl Fn() -> Bounds) -> (Tap, Option<Tap>) {
        if self.lap == Lap::BackAndForth {
            return self.tick_to_and_fro(step, next);
        }
        let (Bounds { start, end, fade }, [lead, follower]) = (self.bounds, self.heads);
        let backward = self.lap == Lap::Backward;
        let (left, signed) = if backward { (lead - start, -step) } else { (end - lead, step) };
        self.heads[0] += signed;
        let taps = if left > fade {
            ((lead, 1.0), None)
        } else {
            let share = self.faded / fade;
            (self.heads[1], self.faded) = (follower + signed, self.faded + step);
            ((lead, 1.0 - share), Some((follower, share)))
        };
        if if backward { self.heads[0] <= start } else { self.heads[0] >= end } {
            (self.bounds, self.faded) = (next(), 0.0);
            self.heads = [self.heads[1], if backward { self.bounds.end } else { self.bounds.start }];
        }
        taps
    }

    /// As in Csound, the forward head fades in a second time after the turn at the start.
    #[inline(always)]
    fn tick_to_and_fro(&mut self, step: f64, next: impl Fn() -> Bounds) -> (Tap, Option<Tap>) {
        let (Bounds { start, end, fade }, forward) = (self.bounds, self.heads[0]);
        let mut taps = (SILENT, Some(SILENT));
        if forward < end {
            self.heads[0] += step;
            if forward < start + fade && self.looped {
                (taps.0, self.faded) = ((forward, self.faded / fade), self.faded + step);
            } else if forward < end - fade {
                taps = ((forward, 1.0), None);
                if self.heads[0] >= end - fade {
                    (self.heads[1], self.faded, self.looped) = (end, 0.0, true);
                }
            } else {
                (taps.0, self.faded) = ((forward, 1.0 - self.faded / fade), self.faded + step);
            }
        }
        let backward = self.heads[1];
        if backward > end - fade && backward > start {
            self.heads[1] -= step;
            if taps.1.is_some() {
                taps.1 = Some((backward, self.faded / fade));
            }
        } else if backward > start + fade {
            (taps, self.heads[1]) = (((backward, 1.0), None), backward - step);
            if self.heads[1] <= start + fade {
                (self.heads[0], self.faded) = (start, 0.0);
            }
        } else if backward > start {
            (taps.1, self.heads[1]) = (Some((backward, 1.0 - self.faded / fade)), backward - step);
        }
        if self.heads[1] <= start && (backward > start || forward >= end) {
            self.bounds = next();
            (self.heads, self.faded, self.looped) = ([self.bounds.start; 2], 0.0, true);
        }
        taps
    }
}
