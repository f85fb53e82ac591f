//! Vector base amplitude panning, after Ville Pulkki. Angles are in degrees.

use std::f64::consts::TAU;

type Vector = [f64; 3];

pub fn direction(azimuth: f64, elevation: f64) -> Vector {
    let ((across, ahead), (up, level)) = (azimuth.to_radians().sin_cos(), elevation.to_radians().sin_cos());
    [ahead * level, across * level, up]
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// Two or three neighbouring loudspeakers, each with the vector that turns a direction into its gain.
type Base = Vec<(usize, Vector)>;

pub struct Layout {
    pub speakers: usize,
    pub flat: bool,
    bases: Vec<Base>,
}

impl Layout {
    /// Loudspeakers round the listener. None if no two neighbours are less than half a circle apart.
    pub fn ring(azimuths: &[f64]) -> Option<Self> {
        let angle = |speaker: usize| (azimuths[speaker] + 180.0).rem_euclid(360.0);
        let mut order: Vec<usize> = (0..azimuths.len()).rev().collect();
        order.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));
        let pairs = order.iter().zip(order.iter().cycle().skip(1));
        let bases = pairs.filter_map(|(&first, &second)| {
            let ([x1, y1, _], [x2, y2, _]) = (direction(azimuths[first], 0.0), direction(azimuths[second], 0.0));
            let area = x1 * y2 - x2 * y1;
            (area > 1e-3).then(|| vec![(first, [y2 / area, -x2 / area, 0.0]), (second, [-y1 / area, x1 / area, 0.0])])
        });
        Self::of(azimuths.len(), true, bases.collect())
    }

    /// Loudspeakers at any azimuth and elevation, joined by the faces of their convex hull.
    pub fn dome(angles: &[[f64; 2]]) -> Option<Self> {
        let places: Vec<Vector> = angles.iter().map(|&[azimuth, elevation]| direction(azimuth, elevation)).collect();
        // Uneven distances decide how a face with four corners is split.
        let reach = |speaker: usize| 1.0 + 1e-7 * (speaker as f64 * speaker as f64 * 0.618_034).fract();
        let mut bases = Vec::new();
        for (a, b, c) in (0..places.len()).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| (a, b, c)))) {
            let volume = dot(places[a], cross(places[b], places[c]));
            let row = |(one, next, last): (usize, usize, usize)| {
                (one, cross(places[next], places[last]).map(|part| part / volume))
            };
            let base = [(a, b, c), (b, c, a), (c, a, b)].map(row);
            let height = |other: usize| {
                base.iter().map(|&(one, row)| dot(row, places[other]) / reach(one)).sum::<f64>() * reach(other)
            };
            if volume.abs() > 1e-3 && (0..places.len()).all(|other| height(other) <= 1.0 + 1e-11) {
                bases.push(base.to_vec());
            }
        }
        Self::of(places.len(), false, bases)
    }

    fn of(speakers: usize, flat: bool, bases: Vec<Base>) -> Option<Self> {
        (!bases.is_empty()).then_some(Self { speakers, flat, bases })
    }

    /// Adds the gains of the base that best encloses a direction.
    fn add(&self, towards: Vector, gains: &mut [f64]) {
        // The number of its gains that are clearly negative, and by how much the least falls short of 0.
        let miss = |base: &Base| {
            let gains = base.iter().map(|&(_, row)| dot(row, towards));
            gains.fold((0, f64::MIN), |(count, worst), gain| (count + u8::from(gain < -0.05), worst.max(-gain)))
        };
        let misses = self.bases.iter().map(|base| (miss(base), base));
        let Some((_, base)) = misses.reduce(|best, next| if next.0 < best.0 { next } else { best }) else { return };
        let behind = base.iter().all(|&(_, row)| dot(row, towards) <= 0.0);
        for &(speaker, row) in base {
            gains[speaker] += if behind { 1.0 } else { dot(row, towards).max(0.0) };
        }
    }

    /// Fills in a gain for each loudspeaker, with a power of 1 in all. The spread runs from 0 to 100.
    pub fn gains(&self, [azimuth, elevation, spread]: [f64; 3], gains: &mut Vec<f64>) {
        let (elevation, spread) = (if self.flat { 0.0 } else { elevation }, spread.clamp(0.0, 100.0));
        gains.clear();
        gains.resize(self.speakers, 0.0);
        let centre = direction(azimuth, elevation);
        self.add(centre, gains);
        if spread > 0.0 && self.flat {
            for share in [-1.0, -0.5, -0.25, 0.25, 0.5, 1.0] {
                self.add(direction(azimuth + share * spread, 0.0), gains);
            }
        } else if spread > 0.0 {
            let (side, above) = (direction(azimuth + 90.0, 0.0), direction(azimuth, elevation + 90.0));
            for step in 0..16 {
                let (out, along) = (spread / f64::from(1 + step / 8)).to_radians().sin_cos();
                let (up, right) = (TAU * f64::from(step) / 8.0).sin_cos();
                self.add(std::array::from_fn(|n| along * centre[n] + out * (right * side[n] + up * above[n])), gains);
            }
        }
        let everywhere = 20.0 * ((spread - 70.0).max(0.0) / 30.0).powi(2);
        let power: f64 = gains.iter().map(|gain| (gain + everywhere).powi(2)).sum();
        gains.iter_mut().for_each(|gain| *gain = (*gain + everywhere) / power.sqrt());
    }
}
