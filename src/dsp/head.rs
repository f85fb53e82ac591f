//! Head-related transfer functions, and the filters that apply them. Angles are in degrees, to the right and upwards.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::fft::Complex64;
use super::transform::Transform;

/// The directions measured in a full circle, at each elevation from -40 to 90 degrees. Files have the right half.
pub const CIRCLES: [usize; 14] = [56, 60, 72, 72, 72, 72, 72, 60, 56, 45, 36, 24, 12, 1];
pub const DIRECTIONS: usize = 368;
pub const SPEED_OF_SOUND: f64 = 344.0;

/// A measured direction, and whether it is taken in the mirror.
pub type Measured = (usize, bool);

pub struct Head {
    /// The length of a response: 128 or 256.
    pub size: usize,
    pub sr: f64,
    /// For each ear and direction: the real first and last bins, then the magnitude and phase of those between.
    pub ears: [Vec<f32>; 2],
}

/// How a direction's phases are found.
#[derive(Clone, Copy, PartialEq)]
pub enum Phases {
    /// Those of a measured direction.
    Of(Measured),
    /// From the paths round a sphere of a radius in metres.
    Sphere(f64),
    Minimum,
}

fn measured(circle: usize, step: usize) -> Measured {
    let (count, before) = (CIRCLES[circle], CIRCLES[..circle].iter().map(|count| count / 2 + 1).sum::<usize>());
    let step = step % count;
    (before + step.min(count - step), step > count / 2)
}

fn circle_at(elevation: f64) -> f64 {
    if elevation.is_nan() { 0.0 } else { elevation.clamp(-40.0, 90.0) / 10.0 + 4.0 }
}

fn step_at(circle: usize, azimuth: f64) -> f64 {
    azimuth.rem_euclid(360.0) * CIRCLES[circle] as f64 / 360.0
}

pub fn nearest([azimuth, elevation]: [f64; 2]) -> Measured {
    let circle = (circle_at(elevation) + 0.5) as usize;
    measured(circle, (step_at(circle, azimuth) + 0.5) as usize)
}

/// The seconds by which the right ear leads, by Woodworth's formula.
pub fn lead([azimuth, elevation]: [f64; 2], radius: f64) -> f64 {
    let turn = (azimuth + 90.0).rem_euclid(360.0).to_radians() - FRAC_PI_2;
    let side = if turn > FRAC_PI_2 { PI - turn } else { turn };
    radius * (side + side.sin()) * elevation.clamp(-40.0, 90.0).to_radians().cos() / SPEED_OF_SOUND
}

impl Head {
    pub fn gain(&self) -> f64 {
        38000.0 / self.sr
    }

    fn row(&self, ear: usize, (direction, mirrored): Measured) -> &[f32] {
        &self.ears[ear ^ usize::from(mirrored)][direction * self.size..][..self.size]
    }

    /// Sets the real parts of `bins` to the magnitudes between the four measured directions around one.
    fn magnitudes(&self, ear: usize, [azimuth, elevation]: [f64; 2], bins: &mut [Complex64]) {
        bins.fill(Complex64::ZERO);
        let height = circle_at(elevation);
        for (circle, share) in [(height as usize, 1.0 - height.fract()), (height as usize + 1, height.fract())] {
            let Some(turn) = (share > 0.0).then(|| step_at(circle, azimuth)) else { continue };
            for (step, weight) in [(turn as usize, 1.0 - turn.fract()), (turn as usize + 1, turn.fract())] {
                let row = self.row(ear, measured(circle, step));
                for (bin, magnitude) in bins.iter_mut().zip(row.iter().step_by(2).chain(&row[1..2])) {
                    bin.re += share * weight * f64::from(magnitude.abs());
                }
            }
        }
    }

    /// The rotation of each bin in a measured direction.
    pub fn rotations(&self, ear: usize, direction: Measured) -> impl Iterator<Item = Complex64> {
        let row = self.row(ear, direction);
        let sign = |real: f32| Complex64::from(if real < 0.0 { -1.0 } else { 1.0 });
        let between = row[3..].iter().step_by(2).map(|&phase| Complex64::cis(f64::from(phase)));
        [sign(row[0])].into_iter().chain(between).chain([sign(row[1])])
    }

    /// Leaves one ear's spectrum in the bins of a transform of the responses' size.
    pub fn spectrum(&self, ear: usize, direction: [f64; 2], phases: Phases, work: &mut Transform) {
        self.magnitudes(ear, direction, &mut work.bins);
        match phases {
            Phases::Of(measured) => {
                work.bins.iter_mut().zip(self.rotations(ear, measured)).for_each(|(bin, turn)| *bin = turn * bin.re);
            }
            Phases::Sphere(radius) => {
                // Long waves take longer round a head.
                let slower = match self.sr < 46000.0 {
                    true => [1.570_024, 1.378_733, 1.155_164, 1.101_23],
                    false => [1.549_748, 1.305_457, 1.124_501, 1.112_852],
                };
                let angle = (ear as f64 - 0.5) * TAU * lead(direction, radius) * self.sr / self.size as f64;
                let (step, mut turn) = (Complex64::cis(angle), Complex64::ONE);
                for (index, bin) in work.bins[1..self.size / 2].iter_mut().enumerate() {
                    turn *= step;
                    *bin =
                        slower.get(index).map_or(turn, |by| Complex64::cis(angle * (index + 1) as f64 * by)) * bin.re;
                }
            }
            Phases::Minimum => {
                work.bins.iter_mut().for_each(|bin| bin.re = bin.re.max(1e-8).ln() / self.size as f64);
                work.inverse();
                work.samples[1..self.size / 2].iter_mut().for_each(|term| *term *= 2.0);
                work.samples[self.size / 2 + 1..].fill(0.0);
                work.forward();
                work.bins.iter_mut().for_each(|bin| *bin = bin.exp());
            }
        }
    }

    /// The root of the mean power of each bin over all directions, and how alike the ears are there.
    pub fn diffuse_field(&self) -> Vec<[f64; 2]> {
        let mut sums = vec![[0.0; 2]; self.size / 2 + 1];
        for direction in (0..DIRECTIONS).map(|index| (index, false)) {
            let bins = |ear| {
                let row = self.row(ear, direction);
                let magnitudes = row.iter().step_by(2).chain(&row[1..2]);
                self.rotations(ear, direction).zip(magnitudes).map(|(turn, size)| turn * f64::from(size.abs()))
            };
            for ((sum, left), right) in sums.iter_mut().zip(bins(0)).zip(bins(1)) {
                *sum = [sum[0] + (left.norm_sqr() + right.norm_sqr()) / 2.0, sum[1] + (left * right.conj()).re];
            }
        }
        sums.iter().map(|&[power, shared]| [(power / DIRECTIONS as f64).sqrt(), shared / power.max(1e-30)]).collect()
    }
}

/// The transforms of a response, and of a block padded to twice its length.
#[derive(Default)]
pub struct Workshop {
    pub short: Transform,
    long: Transform,
    block: Vec<Complex64>,
}

impl Workshop {
    pub fn resize(&mut self, size: usize) {
        self.short.resize(size);
        self.long.resize(2 * size);
    }

    fn pad(long: &mut Transform, samples: &[f64]) {
        let (front, back) = long.samples.split_at_mut(samples.len());
        front.copy_from_slice(samples);
        back.fill(0.0);
        long.forward();
    }

    /// Takes the block that the next filters are to run on.
    pub fn load(&mut self, block: &[f64]) {
        Self::pad(&mut self.long, block);
        self.block.clone_from(&self.long.bins);
    }
}

/// A short filter, applied a block at a time.
#[derive(Clone, Default)]
pub struct Filter {
    bins: Vec<Complex64>,
    tail: Vec<f64>,
}

impl Filter {
    pub fn silence(&mut self) {
        self.tail.clear();
    }

    /// Takes its response from the workshop's short spectrum, delayed in a circle by `shift` samples.
    pub fn shape(&mut self, work: &mut Workshop, shift: usize, gain: f64) {
        let size = work.short.samples.len();
        work.short.inverse();
        work.short.samples.rotate_right(shift);
        Workshop::pad(&mut work.long, &work.short.samples);
        self.bins.clear();
        self.bins.extend(work.long.bins.iter().map(|bin| bin * (gain / (2 * size * size) as f64)));
        self.tail.resize(size, 0.0);
    }

    /// Adds the workshop's block, filtered, to `out`, with a gain that changes by a step each sample.
    pub fn add_to(&mut self, out: &mut [f64], work: &mut Workshop, [mut gain, step]: [f64; 2]) {
        work.long.bins.iter_mut().zip(work.block.iter().zip(&self.bins)).for_each(|(out, (a, b))| *out = a * b);
        work.long.inverse();
        let (front, back) = work.long.samples.split_at(self.tail.len());
        for (out, (sample, tail)) in out.iter_mut().zip(front.iter().zip(&self.tail)) {
            *out += gain * (sample + tail);
            gain += step;
        }
        self.tail.copy_from_slice(back);
    }
}

/// Filters for both ears that follow a direction, and fade over when the measured phases change.
#[derive(Default)]
pub struct Follower {
    filters: [Filter; 2],
    aim: Option<([f64; 2], Phases)>,
    /// The filters being faded out, and the blocks of that to go.
    old: [Filter; 2],
    fading: u32,
}

impl Follower {
    pub fn restart(&mut self) {
        (self.aim, self.fading) = (None, 0);
        self.filters.iter_mut().for_each(Filter::silence);
    }

    /// Adds the workshop's block to each ear. A fade takes `fade` blocks.
    pub fn add_to(
        &mut self,
        ears: &mut [Vec<f64>; 2],
        head: &Head,
        aim: ([f64; 2], Phases),
        fade: u32,
        work: &mut Workshop,
    ) {
        let (direction, phases) = aim;
        if self.aim.is_some_and(|(_, before)| before != phases) {
            self.old.clone_from(&self.filters);
            self.fading = fade;
        }
        let moved = self.aim.replace(aim) != Some(aim);
        let shift = if matches!(phases, Phases::Sphere(_)) { head.size / 2 } else { 0 };
        let old = f64::from(self.fading) / f64::from(fade);
        let step = if self.fading > 0 { 1.0 / (f64::from(fade) * head.size as f64) } else { 0.0 };
        for (ear, out) in ears.iter_mut().enumerate() {
            if moved {
                head.spectrum(ear, direction, phases, &mut work.short);
                self.filters[ear].shape(work, shift, head.gain());
            }
            self.filters[ear].add_to(out, work, [1.0 - old, step]);
            if self.fading > 0 {
                self.old[ear].add_to(out, work, [old, -step]);
            }
        }
        self.fading = self.fading.saturating_sub(1);
    }
}
