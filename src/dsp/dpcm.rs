//! Sounds at four bits a sample: each code picks one of 16 steps from a prediction of the sample.

pub const LEVELS: usize = 16;
/// The samples that share a gain.
pub const GAIN_BLOCK: usize = 64;
/// The codes in one number of a table.
pub const PACKED: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Codec {
    /// The steps, ascending.
    pub levels: [f64; LEVELS],
    /// A sample is predicted to be this much of the one before.
    pub predictor: f64,
}

impl Codec {
    /// The sample that follows `previous`.
    #[inline]
    pub fn decode(&self, previous: f64, code: u8, gain: f64) -> f64 {
        self.predictor * previous + gain * self.levels[usize::from(code) % LEVELS]
    }

    /// The index of the level nearest to `step`. An encoder asks for `(sample - predictor * previous) / gain`, where
    /// `previous` is what `decode` last gave.
    pub fn nearest(&self, step: f64) -> u8 {
        self.levels.windows(2).take_while(|pair| step > (pair[0] + pair[1]) / 2.0).count() as u8
    }
}

/// The gain that a block's byte stands for.
pub fn gain(byte: f64) -> f64 {
    (1.0 - byte / 8.0).exp2()
}

/// Codes as the numbers of a table, the earliest in the lowest four bits.
pub fn pack(codes: &[u8]) -> Vec<u16> {
    codes.chunks(PACKED).map(|codes| codes.iter().rev().fold(0, |word, code| word << 4 | u16::from(*code))).collect()
}

pub fn unpack(word: u16) -> [u8; PACKED] {
    std::array::from_fn(|index| (word >> (4 * index) & 0xf) as u8)
}
