//! The recommended filters: each turns a sawtooth's harmonics into those of a note.

use std::f64::consts::PI;

use super::filter::{Curve, Filter, GRID, Warp, minimum_phase, response};
use super::spectrum::highest;
use crate::dsp::fft::Complex64;
use crate::dsp::warp::bark_lambda;

/// With no order given, the least is taken whose mean error at the harmonics is below this: 0.15 dB, in nepers.
const GOOD_ENOUGH: f64 = 0.017;

/// What a filter should do at each harmonic.
pub struct Target {
    /// Natural logarithms.
    pub log_gains: Curve,
    /// How much each harmonic matters.
    pub weights: Vec<f64>,
}

impl Target {
    fn errors(&self, filter: &Filter) -> Vec<f64> {
        let (gain, Curve { values, .. }) = (filter.response(), &self.log_gains);
        values.iter().enumerate().map(|(index, wanted)| wanted - gain(self.log_gains.hz(index)).ln()).collect()
    }

    fn mean_error(&self, errors: &[f64]) -> f64 {
        let sum: f64 = errors.iter().zip(&self.weights).map(|(error, weight)| weight * error.abs()).sum();
        sum / self.weights.iter().sum::<f64>()
    }

    /// The first filter that is good enough, or else the best. There must be one.
    fn choose(&self, filters: impl Iterator<Item = Filter>) -> Filter {
        let mut best: Option<(f64, Filter)> = None;
        for filter in filters {
            let error = self.mean_error(&self.errors(&filter));
            best = best.filter(|(least, _)| *least < error || error.is_nan()).or(Some((error, filter)));
            if error < GOOD_ENOUGH {
                break;
            }
        }
        best.expect("there is always an order to try").1
    }

    /// Minimum phase, with the last quarter faded.
    pub fn fir(&self, order: Option<usize>) -> Filter {
        let grid = Warp::NONE.grid(GRID);
        let fit = |aim: &Curve, order: usize| {
            let response = minimum_phase(aim, &grid);
            let fade = |n: usize| 0.5 + 0.5 * (PI * (4.0 * n as f64 / (order + 1) as f64 - 3.0).max(0.0)).cos();
            Filter::from_taps(&(0..=order).map(|n| response[n] * fade(n)).collect::<Vec<_>>(), Warp::NONE)
        };
        self.choose(
            orders(order, &[128, 256, 512, 1024, 2048, 3072]).map(|order| self.refined(8, |aim| fit(aim, order))),
        )
    }

    pub fn all_pole(&self, order: Option<usize>) -> Filter {
        const WARP: Warp = Warp::by(0.4);
        let grid = WARP.grid(GRID);
        let fit = |aim: &Curve, order| Filter::all_pole(grid.iter().map(|&hz| aim.at(hz)), order, WARP);
        self.choose(orders(order, &[50, 100, 200, 400]).map(|order| self.refined(30, |aim| fit(aim, order))))
    }

    /// A fit rounds off a curve's peaks and valleys, so each round moves the curve against the last one's errors.
    fn refined(&self, rounds: usize, fit: impl Fn(&Curve) -> Filter) -> Filter {
        let mut aim = self.log_gains.clone();
        let round = |_| {
            let filter = fit(&aim);
            let errors = self.errors(&filter);
            for ((aim, error), wanted) in aim.values.iter_mut().zip(&errors).zip(&self.log_gains.values) {
                *aim = (*aim + 0.7 * error).max(wanted - 3.5).min(wanted + 3.5);
            }
            (self.mean_error(&errors), filter)
        };
        (0..rounds).map(round).min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are rounds").1
    }

    pub fn warped_fir(&self, order: Option<usize>, decimation: usize) -> Filter {
        let plain = Warp { lambda: 0.0, decimation };
        let (resampling, Curve { values, spacing_hz, .. }) = (plain.resampling_gain(), &self.log_gains);
        let count = ((0.483 * plain.rate() / spacing_hz) as usize).clamp(1, values.len());
        let values = (0..count).map(|index| values[index] - resampling(self.log_gains.hz(index)).ln()).collect();
        let inner = Self { log_gains: Curve { values, ..self.log_gains }, weights: self.weights[..count].to_vec() };
        let passed = Self {
            log_gains: Curve { values: self.log_gains.values[..count].to_vec(), ..self.log_gains },
            weights: inner.weights.clone(),
        };
        // The Bark scale is often not the best for evenly spaced harmonics.
        let warps = [0.4, 0.5, bark_lambda(plain.rate())].map(|lambda| Warp { lambda, decimation });
        let starts = warps.map(|warp| (warp, minimum_phase(&inner.log_gains, &warp.grid(GRID))));
        let tries = orders(order, &[16, 32, 64, 128]).flat_map(|order| starts.iter().map(move |start| (order, start)));
        passed.choose(tries.map(|(order, (warp, start))| inner.least_squares(&start[..=order], *warp)))
    }

    /// Levenberg-Marquardt on the weighted errors in log gain, with a slight pull back to `start`.
    fn least_squares(&self, start: &[f64], warp: Warp) -> Filter {
        const PULL: f64 = 0.01;
        let top = highest(&self.log_gains.values);
        let start: Vec<f64> = start.iter().map(|tap| tap / top.exp()).collect();
        let angles: Vec<f64> = (0..self.weights.len()).map(|index| warp.angle(self.log_gains.hz(index))).collect();
        let residual = |index: usize, gain: Complex64| {
            self.weights[index] * (gain.norm().ln() + top - self.log_gains.values[index])
        };
        let cost = |taps: &[f64]| {
            let misses =
                angles.iter().enumerate().map(|(index, &angle)| residual(index, response(taps, angle)).powi(2));
            misses.sum::<f64>() + PULL * taps.iter().zip(&start).map(|(tap, start)| (tap - start).powi(2)).sum::<f64>()
        };

        let (mut taps, mut least, mut damping) = (start.clone(), cost(&start), 1.0);
        for _ in 0..100 {
            let mut normal: Vec<Vec<f64>> = (0..taps.len()).map(|row| vec![0.0; row + 1]).collect();
            let mut downhill: Vec<f64> = start.iter().zip(&taps).map(|(start, tap)| PULL * (start - tap)).collect();
            for (index, &angle) in angles.iter().enumerate() {
                let (gain, delay) = (response(&taps, angle), Complex64::cis(-angle));
                let terms = std::iter::successors(Some(self.weights[index] / gain), |term| Some(term * delay));
                let (slopes, miss): (Vec<f64>, _) =
                    (terms.take(taps.len()).map(|it| it.re).collect(), residual(index, gain));
                for ((row, downhill), slope) in normal.iter_mut().zip(&mut downhill).zip(&slopes) {
                    row.iter_mut().zip(&slopes).for_each(|(entry, other)| *entry += slope * other);
                    *downhill -= slope * miss;
                }
            }
            normal.iter_mut().enumerate().for_each(|(index, row)| row[index] += PULL + damping);
            let moved: Vec<f64> = solve(normal, downhill).iter().zip(&taps).map(|(step, tap)| tap + step).collect();
            let gained = least - cost(&moved);
            if gained > 0.0 {
                (taps, least, damping) = (moved, least - gained, damping / 3.0);
                if gained < 1e-4 * least {
                    break;
                }
            } else {
                damping *= 8.0;
            }
        }
        Filter::from_taps(&taps.iter().map(|tap| tap * top.exp()).collect::<Vec<_>>(), warp)
    }
}

fn orders(given: Option<usize>, usual: &[usize]) -> impl Iterator<Item = usize> {
    given.into_iter().chain(usual.iter().copied().filter(move |_| given.is_none()))
}

/// Cholesky's method, for a positive definite matrix that is given as its lower triangle.
fn solve(mut lower: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for index in 0..lower.len() {
        let (above, [row, ..]) = lower.split_at_mut(index) else { break };
        for (column, other) in above.iter().enumerate() {
            row[column] = (row[column] - dot(&row[..column], other)) / other[column];
        }
        row[index] = (row[index] - dot(&row[..index], row)).sqrt();
        right[index] = (right[index] - dot(&row[..index], &right)) / row[index];
    }
    for (index, row) in lower.iter().enumerate().rev() {
        right[index] /= row[index];
        let solved = right[index];
        right.iter_mut().zip(&row[..index]).for_each(|(earlier, entry)| *earlier -= entry * solved);
    }
    right
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_filter_meets_a_jagged_target() {
        let values: Vec<f64> = (0..12).map(|index| -0.3 * f64::from(index) - f64::from(index % 2)).collect();
        let target = Target { log_gains: Curve::at_harmonics(450.0, values), weights: vec![1.0; 12] };
        for filter in [target.fir(None), target.all_pole(None), target.warped_fir(None, 1), target.warped_fir(None, 4)]
        {
            let errors = target.errors(&filter);
            assert!(errors.iter().all(|error| error.abs() < 0.1), "{errors:?}");
        }
    }
}
