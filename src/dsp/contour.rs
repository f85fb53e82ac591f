//! An envelope of straight or exponential segments that is read by time, so that any number of voices can share it.

/// The points between which a held note goes back and forth. The segments after them are the release.
#[derive(Clone, Copy)]
pub struct Sustain {
    pub first: usize,
    pub last: usize,
}

pub struct Contour {
    times: Vec<f64>,
    /// Logarithms, if the segments are exponential.
    values: Vec<f64>,
    exponential: bool,
    sustain: Option<Sustain>,
}

impl Contour {
    /// `points` is a value, and then pairs of a duration and a value. The sustain must lie among the values.
    pub fn new(points: &[f64], exponential: bool, sustain: Option<Sustain>) -> Self {
        let mut times = vec![0.0];
        points.iter().skip(1).step_by(2).for_each(|duration| times.push(times[times.len() - 1] + duration));
        let values = points.iter().step_by(2).map(|&value| if exponential { value.ln() } else { value }).collect();
        Self { times, values, exponential, sustain }
    }

    pub fn release_time(&self) -> f64 {
        self.sustain.map_or(0.0, |sustain| self.times[self.times.len() - 1] - self.times[sustain.last])
    }

    /// The value at `time`, in a note that was released at `released`, if it has been.
    pub fn at(&self, time: f64, released: Option<f64>) -> f64 {
        let value = match self.sustain.zip(released) {
            None => self.held(time),
            // The release starts from wherever the note had got to.
            Some((Sustain { last, .. }, released)) => self.along(time - released + self.times[last], |point| {
                if point == last { self.held(released) } else { self.values[point] }
            }),
        };
        if self.exponential { value.exp() } else { value }
    }

    fn held(&self, time: f64) -> f64 {
        let time = match self.sustain.map(|sustain| (self.times[sustain.first], self.times[sustain.last], sustain.last))
        {
            Some((start, end, last)) if time >= end && start == end => return self.values[last],
            Some((start, end, _)) if time > end => start + ((time - end) % (2.0 * (end - start)) - (end - start)).abs(),
            _ => time,
        };
        self.along(time, |point| self.values[point])
    }

    fn along(&self, time: f64, value: impl Fn(usize) -> f64) -> f64 {
        let point = self.times.partition_point(|start| *start <= time).saturating_sub(1);
        let (from, start) = (value(point), self.times[point]);
        self.times
            .get(point + 1)
            .map_or(from, |end| from + (self.values[point + 1] - from) * (time - start) / (end - start))
    }
}
