//! Pink noise, by Gardner's method or by Kellet's filters.

pub const MOST_BANDS: usize = 32;

/// A sum of random values, each redrawn half as often as the one before.
#[derive(Default)]
pub struct Gardner {
    state: i32,
    bands: [i32; MOST_BANDS],
    sum: i32,
    count: u32,
    mask: u32,
    scale: f64,
}

impl Gardner {
    /// `bands` is in `1..=MOST_BANDS`.
    pub fn new(bands: usize, seed: i32) -> Self {
        let scale = 1.0 / ((bands + 30) << 22) as f64;
        let mut noise = Self { state: seed, mask: u32::MAX >> (MOST_BANDS - bands), scale, ..Self::default() };
        (0..bands).for_each(|band| noise.redraw(band));
        noise
    }

    #[inline(always)]
    fn draw(&mut self) -> i32 {
        self.state = self.state.wrapping_mul(196_314_165).wrapping_add(907_633_515);
        self.state >> 7
    }

    #[inline(always)]
    fn redraw(&mut self, band: usize) {
        let value = self.draw();
        self.sum += value - std::mem::replace(&mut self.bands[band], value);
    }

    #[inline(always)]
    pub fn tick(&mut self) -> f64 {
        self.count = self.count.wrapping_add(1) & self.mask;
        if self.count != 0 {
            self.redraw(self.count.trailing_zeros() as usize);
        }
        f64::from(self.sum + self.draw()) * self.scale
    }
}

/// The pole and gain of each of some parallel sections, and the gains of the input and of the input before.
pub type Design = ([(f64, f64); 6], [f64; 2]);

pub const REFINED: Design = (
    [
        (0.99886, 0.055_517_9),
        (0.99332, 0.075_075_9),
        (0.969, 0.153_852),
        (0.8665, 0.310_485_6),
        (0.55, 0.532_952_2),
        (-0.7616, -0.016_898),
    ],
    [0.5362, 0.115_926],
);
pub const ECONOMY: Design = (
    [(0.99765, 0.099_046), (0.963, 0.296_516_4), (0.57, 1.052_691_3), (0.0, 0.0), (0.0, 0.0), (0.0, 0.0)],
    [0.1848, 0.0],
);

/// A filter that falls by 3 dB an octave.
#[derive(Clone, Copy, Default)]
pub struct Kellet {
    sections: [f64; 6],
    previous: f64,
}

impl Kellet {
    #[inline(always)]
    pub fn tick(&mut self, (sections, direct): &Design, input: f64) -> f64 {
        let mut sum = direct[0] * input + direct[1] * std::mem::replace(&mut self.previous, input);
        for (state, (pole, gain)) in self.sections.iter_mut().zip(sections) {
            *state = pole * *state + gain * input;
            sum += *state;
        }
        0.11 * sum
    }

    pub fn flush(&mut self) {
        self.sections.iter_mut().filter(|state| state.is_subnormal()).for_each(|state| *state = 0.0);
    }
}
