//! Sums of harmonics in closed form, read from a table of a sine or a cosine.

use super::block::Signal;
use super::lanes::{Kernel, Lanes};
use super::oscillator::Sweep;
use super::wavetable::{PLAIN, between, length, wrapped};

/// A denominator this small stands for the peak of the pulse.
pub const PEAK_THRESHOLD: f64 = 0.0002;

/// The point at `multiple` times a whole `index`.
#[inline(always)]
fn harmonic<V: Lanes>(points: &[f64], index: V, multiple: V) -> V {
    between::<PLAIN, V>(points, wrapped(index * multiple, length(points)), index)
}

#[inline(always)]
pub fn harmonic_count<V: Lanes>(count: V) -> V {
    count.truncated().magnitude().at_least(1.0)
}

/// Harmonics of equal strength, from a sine table. The sweep runs at half the frequency.
pub struct Buzz<'a> {
    pub points: &'a [f64],
    pub amplitude: Signal<'a>,
    /// What the peak of the pulse shows.
    pub peak: Signal<'a>,
    pub harmonics: Signal<'a>,
    pub threshold: f64,
    pub sweep: Sweep<'a>,
}

impl Kernel for Buzz<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let index = (self.sweep.advance(n, lanes) * length(self.points)).rounded_down();
        let twice = harmonic_count(lanes.read(self.harmonics, n)) * 2.0;
        let (above, below) =
            (harmonic(self.points, index, twice + 1.0), between::<PLAIN, V>(self.points, index, index));
        let sum = lanes.read(self.amplitude, n) * (above - below) / (below * twice);
        (below.magnitude() * -1.0).if_below(-self.threshold, sum, lanes.read(self.peak, n))
    }
}

/// Harmonics whose strengths form a geometric series.
#[derive(Clone, Copy, Default)]
pub struct Series {
    count: f64,
    ratio: f64,
    /// `ratio` to the power of `count`.
    end: f64,
    gain: f64,
}

impl Series {
    #[inline]
    pub fn tune(&mut self, count: f64, ratio: f64) {
        let count = f64::from((count as i32).saturating_abs().max(1));
        if (count, ratio) != (self.count, self.ratio) {
            let (end, size) = (ratio.powi(count as i32), ratio.abs());
            let gain = if size > 0.999 && size < 1.001 { 1.0 / count } else { (1.0 - size) / (1.0 - end.abs()) };
            *self = Self { count, ratio, end, gain };
        }
    }
}

/// A series of harmonics, from a cosine table.
pub struct GeometricBuzz<'a> {
    pub points: &'a [f64],
    pub amplitude: Signal<'a>,
    pub lowest: f64,
    pub series: Series,
    pub sweep: Sweep<'a>,
    /// The last output, whose sign a peak takes.
    pub previous: f64,
}

impl Kernel for GeometricBuzz<'_> {
    #[inline(always)]
    fn next<V: Lanes>(&mut self, n: usize, lanes: V) -> V {
        let (points, Series { count, ratio, end, gain }) = (self.points, self.series);
        let index = (self.sweep.advance(n, lanes) * length(points)).rounded_down();
        let (first, beyond) = (lanes.all(self.lowest), lanes.all(self.lowest + count));
        let above = harmonic(points, index, first) - harmonic(points, index, first - 1.0) * ratio
            + (harmonic(points, index, beyond - 1.0) * ratio - harmonic(points, index, beyond)) * end;
        let below = between::<PLAIN, V>(points, index, index) * (-2.0 * ratio) + (1.0 + ratio * ratio);
        let amplitude = lanes.read(self.amplitude, n);
        let sum = amplitude * gain * above / below;
        let peaks = (below.magnitude() * -1.0).if_below(-PEAK_THRESHOLD, lanes.all(0.0), lanes.all(1.0));
        if peaks.running_sum().last() == 0.0 {
            self.previous = sum.last();
            return sum;
        }
        lanes.each(
            #[inline(always)]
            |lane| {
                let peak = if self.previous < 0.0 { -amplitude.lane(lane) } else { amplitude.lane(lane) };
                self.previous = if peaks.lane(lane) == 0.0 { sum.lane(lane) } else { peak };
                self.previous
            },
        )
    }
}
