//! The pseudo-random generators whose sequences Csound pieces depend on.

/// The generators that a whole performance shares, so the order of draws is part of the music.
#[derive(Clone, Default)]
pub struct Generators {
    /// Score expressions, `noise`, grains and physical models.
    pub lehmer: Lehmer,
    /// `random`, `randomh`, `randomi`, `jitter` and the splines.
    pub congruential: Congruential,
    /// The distributions (`gauss`, `unirand`...) and GEN21.
    pub twister: Twister,
    /// `paulstretch` and `pvsgendy`.
    pub additive: Additive,
}

/// A multiplicative generator modulo 2^31 - 1.
#[derive(Clone, Copy)]
pub struct Lehmer(pub u32);

impl Default for Lehmer {
    fn default() -> Self {
        Self(15937)
    }
}

impl Lehmer {
    pub const MODULUS: u32 = 0x7fff_ffff;

    /// The next state, in `1..MODULUS`.
    #[inline]
    pub fn draw(&mut self) -> u32 {
        self.0 = (u64::from(self.0) * 742_938_285 % u64::from(Self::MODULUS)) as u32;
        self.0
    }

    /// A generator for one opcode's own use, seeded with a draw.
    pub fn offshoot(&mut self) -> Self {
        Self(self.draw())
    }

    /// The next value between 0 and 1, and never either.
    #[inline]
    pub fn fraction(&mut self) -> f64 {
        f64::from(self.draw()) * (1.0 / 2_147_483_648.0)
    }

    /// The next value in 0..=1.
    #[inline]
    pub fn unipolar(&mut self) -> f64 {
        (f64::from(self.draw()) - 1.0) / 2_147_483_645.0
    }

    /// The next value in -1..=1, as the physical models draw it.
    #[inline(always)]
    pub fn bipolar(&mut self) -> f64 {
        (f64::from(self.draw()) - 1_073_741_823.5) * (1.0 / 1_073_741_823.0)
    }
}

/// An additive generator with lags of 3 and 31. It gives the sequence of C's `rand` on Linux, from its first seed.
#[derive(Clone)]
pub struct Additive {
    terms: [u32; 31],
    oldest: usize,
}

impl Default for Additive {
    fn default() -> Self {
        let mut term = 1;
        let mut terms = [0; 31].map(|_| {
            let next = term * 16807 % u64::from(Lehmer::MODULUS);
            std::mem::replace(&mut term, next) as u32
        });
        terms.rotate_left(3);
        let mut generator = Self { terms, oldest: 0 };
        (0..310).for_each(|_| _ = generator.unipolar());
        generator
    }
}

impl Additive {
    /// The next value in 0..=1.
    #[inline]
    pub fn unipolar(&mut self) -> f64 {
        let sum = self.terms[self.oldest].wrapping_add(self.terms[(self.oldest + 28) % 31]);
        self.terms[self.oldest] = sum;
        self.oldest = (self.oldest + 1) % 31;
        f64::from(sum >> 1) / f64::from(i32::MAX)
    }
}

/// A 32-bit linear congruential generator with two kinds of draw on one state.
#[derive(Clone, Copy)]
pub struct Congruential(pub u32);

impl Default for Congruential {
    fn default() -> Self {
        Self(2_345_678)
    }
}

impl Congruential {
    /// The next value in 0..=1.
    #[inline]
    pub fn unipolar(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(214_013).wrapping_add(2_531_011);
        f64::from(self.0 >> 1) / f64::from(i32::MAX)
    }

    /// The next value in -1..=1.
    #[inline]
    pub fn bipolar(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(214_013u32.wrapping_neg()).wrapping_add(2_531_011);
        f64::from(self.0 as i32) / f64::from(i32::MAX)
    }
}

/// The Mersenne twister MT19937.
#[derive(Clone)]
pub struct Twister(rand_mt::Mt);

impl Default for Twister {
    fn default() -> Self {
        Self::seeded(5489)
    }
}

impl Twister {
    pub fn seeded(seed: u32) -> Self {
        Self(rand_mt::Mt::new(seed))
    }

    #[inline]
    pub fn draw(&mut self) -> u32 {
        self.0.next_u32()
    }

    /// The next value in 0..=1.
    #[inline]
    pub fn unipolar(&mut self) -> f64 {
        f64::from(self.draw()) / f64::from(u32::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn default_seeds_give_the_known_first_draws() {
        let mut generators = Generators::default();
        assert!((generators.lehmer.unipolar() - 0.526_244_815).abs() < 1e-9);
        assert_eq!(generators.twister.draw(), 3_499_211_612);
    }
}
