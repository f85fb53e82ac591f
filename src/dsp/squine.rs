//! A wave of two half cosines, each followed by a flat stretch.
//!
//! Phases run from 0 to 2: one for the fall and the low stretch, and one for the rise and the high stretch.

use std::f64::consts::PI;

#[derive(Clone, Copy)]
pub struct Shape {
    step: f64,
    /// The share of each half that its edge takes.
    sloping: f64,
    /// The phase at which the rise starts.
    middle: f64,
}

impl Shape {
    /// Where each half starts, how long its edge is and where it ends, when no edge may be under `edge` samples.
    #[inline(always)]
    fn half(self, second: bool, edge: f64) -> [f64; 3] {
        let shortest = (self.step * edge).min(1.0);
        let middle = self.middle.max(shortest).min(2.0 - shortest);
        let (start, end) = if second { (middle, 2.0) } else { (0.0, middle) };
        [start, ((end - start) * self.sloping).max(shortest), end]
    }
}

#[derive(Clone, Copy)]
pub struct Squine {
    phase: f64,
    second: bool,
    /// How much of the present edge is behind it, from 0 to 1.
    swept: f64,
    /// The samples for which it has been hurrying to the end of its cycle.
    hurry: Option<f64>,
}

impl Squine {
    #[inline(always)]
    pub fn shape(step: f64, clip: f64, skew: f64) -> Shape {
        Shape { step: step.max(0.0), sloping: 1.0 - clip.clamp(0.0, 1.0), middle: 1.0 - skew.clamp(-1.0, 1.0) }
    }

    /// Each of the four parts of the wave takes 0.5 of `place`.
    pub fn new(place: f64, shape: Shape, edge: f64) -> Self {
        let (second, part) = (place % 2.0 >= 1.0, place.fract() * 2.0);
        let ([start, length, end], swept) = (shape.half(second, edge), part.min(1.0));
        Self { phase: start + swept * length + (part - swept) * (end - start - length), second, swept, hurry: None }
    }

    /// Gives a sample, and whether it is the last of its cycle.
    #[inline(always)]
    pub fn tick(&mut self, mut shape: Shape, edge: f64, reset: bool) -> (f64, bool) {
        let value = if self.swept >= 1.0 { -1.0 } else { (PI * self.swept).cos() };
        let value = if self.second { -value } else { value };
        if reset && self.hurry.is_none() {
            if self.second && self.swept >= 1.0 {
                (self.phase, self.second, self.swept) = (0.0, false, 0.0);
                return (value, true);
            }
            self.hurry = (shape.step < 2.0 / edge).then_some(0.5);
        }
        if let Some(hurry) = &mut self.hurry {
            shape.step += (2.0 / edge - shape.step) * 0.5 * (1.0 - (PI * (*hurry / edge).min(1.0)).cos());
            *hurry += 1.0;
        }
        let [start, length, end] = shape.half(self.second, edge);
        self.phase += shape.step;
        if self.swept < 1.0 {
            self.swept += if shape.step > 0.0 { shape.step / length } else { 0.0 };
            if self.swept < 1.0 {
                return (value, false);
            }
            // The edge keeps its own pace while the shape changes, so the phase is taken from where it ends.
            (self.phase, self.swept) = (start + self.swept * length, 1.0);
        }
        if self.phase < end {
            return (value, false);
        }
        self.second = !self.second;
        let hurried = self.hurry.take_if(|_| !self.second).is_some();
        let ([start, length, _], excess) =
            (shape.half(self.second, edge), if hurried { 0.0 } else { self.phase - end });
        (self.phase, self.swept) = (start + excess, if excess > 0.0 { (excess / length).fract() } else { 0.0 });
        (value, !self.second)
    }
}
