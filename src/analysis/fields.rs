//! Numbers as analysis files hold them: little-endian, or as text with C's hexadecimal floats.

use super::Parsed;

pub const CUT_SHORT: &str = "it ends too soon";

/// The bytes that are still to be read.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn array<const N: usize>(&mut self) -> Parsed<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*first)
    }

    /// So many bytes, or all that are left.
    pub fn up_to(&mut self, count: usize) -> &'a [u8] {
        let (first, rest) = self.0.split_at(count.min(self.0.len()));
        self.0 = rest;
        first
    }

    pub fn short(&mut self) -> Parsed<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn count(&mut self) -> Parsed<usize> {
        self.array().map(|bytes| u32::from_le_bytes(bytes) as usize)
    }

    pub fn real(&mut self, double: bool) -> Parsed<f64> {
        if double { self.array().map(f64::from_le_bytes) } else { self.array().map(f32::from_le_bytes).map(f64::from) }
    }

    /// All the rest.
    pub fn reals(mut self, double: bool) -> Vec<f64> {
        std::iter::from_fn(|| self.real(double).ok()).collect()
    }
}

pub fn put_counts(bytes: &mut Vec<u8>, counts: &[usize]) {
    bytes.extend(counts.iter().flat_map(|&count| u32::try_from(count).unwrap_or(u32::MAX).to_le_bytes()));
}

pub fn put_reals(bytes: &mut Vec<u8>, reals: &[f64]) {
    bytes.extend(reals.iter().flat_map(|real| real.to_le_bytes()));
}

pub fn positive(rate: f64) -> Parsed<f64> {
    if rate > 0.0 && rate.is_finite() { Ok(rate) } else { Err("a rate in its header is not above 0") }
}

/// The numbers in a text, between spaces or commas.
pub fn numbers_in(text: &[u8]) -> Parsed<Vec<f64>> {
    let words = text.split(|byte| byte.is_ascii_whitespace() || *byte == b',').filter(|word| !word.is_empty());
    let number = |word| str::from_utf8(word).ok().and_then(|word| word.parse().ok().or_else(|| hexadecimal(word)));
    words.map(|word| number(word).ok_or("it holds a word that is not a number")).collect()
}

fn hexadecimal(word: &str) -> Option<f64> {
    let (sign, word) = word.strip_prefix('-').map_or((1.0, word), |word| (-1.0, word));
    let (digits, exponent) = word.strip_prefix("0x")?.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mut digits = whole.chars().chain(fraction.chars());
    let mantissa = digits.try_fold(0.0, |sum, digit| Some(sum * 16.0 + f64::from(digit.to_digit(16)?)))?;
    Some(sign * mantissa * (-4.0 * fraction.len() as f64).exp2() * f64::from(exponent.parse::<i32>().ok()?).exp2())
}

/// As C's `%a` writes it.
pub fn to_hexadecimal(value: f64) -> String {
    let (sign, bits) = (if value.is_sign_negative() { "-" } else { "" }, value.abs().to_bits());
    let (fraction, exponent) = (bits & ((1 << 52) - 1), (bits >> 52) as i64);
    format!("{sign}0x{}.{fraction:013x}p{:+}", exponent.min(1), exponent.max(1) - 1023)
}

/// A header, and then a number to a line.
pub fn to_text(header: String, numbers: &[f64]) -> Vec<u8> {
    numbers.iter().fold(header, |text, &number| text + &to_hexadecimal(number) + "\n").into_bytes()
}
