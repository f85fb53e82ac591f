//! Convolution, a block at a time, with a response whose partitions may be replaced as it runs.

use fearless_simd::Level;

use super::dispatch;
use super::fft::Complex64;
use super::transform::Transform;

/// A spectrum is kept as all its real parts and then all its imaginary ones.
#[derive(Default)]
pub struct Partitioned {
    response: Vec<f64>,
    /// The spectra of past blocks of input: a ring in which age grows from `newest`.
    past: Vec<f64>,
    newest: usize,
    sum: Vec<f64>,
    transform: Transform,
    /// The block that is due, and then what overlaps the next.
    output: Vec<f64>,
}

impl Partitioned {
    /// Makes it silent, with `count` partitions of `block` samples. Neither may be 0.
    pub fn reset(&mut self, block: usize, count: usize) {
        let width = 2 * (block + 1);
        let sizes = [(&mut self.response, count * width), (&mut self.past, count * width), (&mut self.sum, width)];
        for (buffer, length) in sizes.into_iter().chain([(&mut self.output, 2 * block)]) {
            buffer.clear();
            buffer.resize(length, 0.0);
        }
        self.transform.resize(2 * block);
        self.newest = 0;
    }

    /// Forgets the input, and keeps the response.
    pub fn silence(&mut self) {
        self.past.fill(0.0);
        self.output.fill(0.0);
    }

    /// A sample of the block that the last `advance` made.
    #[inline(always)]
    pub fn due(&self, offset: usize) -> f64 {
        self.output[offset]
    }

    /// Replaces a partition with up to a block of taps.
    pub fn load(&mut self, partition: usize, taps: &[f64], gain: f64) {
        let (width, gain) = (self.sum.len(), gain / self.output.len() as f64);
        analyse(&mut self.transform, taps, gain, &mut self.response[partition * width..][..width]);
    }

    /// Takes a block of input, and makes a block of output.
    pub fn advance(&mut self, level: Level, input: &[f64]) {
        let (width, block) = (self.sum.len(), self.output.len() / 2);
        self.newest = self.newest.checked_sub(width).unwrap_or(self.past.len() - width);
        analyse(&mut self.transform, input, 1.0, &mut self.past[self.newest..][..width]);
        self.sum.fill(0.0);
        let (re, im) = self.sum.split_at_mut(width / 2);
        let (older, newer) = self.past.split_at(self.newest);
        let past = newer.chunks_exact(width).chain(older.chunks_exact(width));
        dispatch!(level, _simd => for (x, h) in past.zip(self.response.chunks_exact(width)) {
            add_product(re, im, x, h);
        });
        for ((bin, re), im) in self.transform.bins.iter_mut().zip(&*re).zip(&*im) {
            *bin = Complex64::new(*re, *im);
        }
        self.transform.inverse();
        let ((due, overlap), (early, late)) = (self.output.split_at_mut(block), self.transform.samples.split_at(block));
        due.iter_mut().zip(&*overlap).zip(early).for_each(|((due, old), new)| *due = old + new);
        overlap.copy_from_slice(late);
    }
}

#[inline(always)]
fn add_product(re: &mut [f64], im: &mut [f64], x: &[f64], h: &[f64]) {
    let bins = re.len();
    let (im, a, b, c, d) = (&mut im[..bins], &x[..bins], &x[bins..][..bins], &h[..bins], &h[bins..][..bins]);
    for bin in 0..bins {
        re[bin] += a[bin] * c[bin] - b[bin] * d[bin];
        im[bin] += a[bin] * d[bin] + b[bin] * c[bin];
    }
}

fn analyse(transform: &mut Transform, samples: &[f64], gain: f64, spectrum: &mut [f64]) {
    transform.samples.fill(0.0);
    transform.samples.iter_mut().zip(samples).for_each(|(scaled, sample)| *scaled = sample * gain);
    transform.forward();
    let (re, im) = spectrum.split_at_mut(transform.bins.len());
    re.iter_mut().zip(im).zip(&transform.bins).for_each(|((re, im), bin)| (*re, *im) = (bin.re, bin.im));
}
