//! The binary operators of the language, on numbers and on runs of samples.

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::{Samples, Signal, cells, fill};
use super::vector;

/// Comparisons and logic give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Operator {
    #[inline(always)]
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Remainder => remainder(left, right),
            Self::Power => left.powf(right),
            Self::BitAnd => f64::from(bits(left) & bits(right)),
            Self::BitOr => f64::from(bits(left) | bits(right)),
            Self::BitXor => f64::from(bits(left) ^ bits(right)),
            Self::ShiftLeft => f64::from(bits(left).wrapping_shl(bits(right) as u32)),
            Self::ShiftRight => f64::from(bits(left).wrapping_shr(bits(right) as u32)),
            Self::Less => f64::from(left < right),
            Self::LessOrEqual => f64::from(left <= right),
            Self::Greater => f64::from(left > right),
            Self::GreaterOrEqual => f64::from(left >= right),
            Self::Equal => f64::from(left == right),
            Self::NotEqual => f64::from(left != right),
            Self::And => f64::from(left != 0.0 && right != 0.0),
            Self::Or => f64::from(left != 0.0 || right != 0.0),
        }
    }

    /// It belongs inside `dispatch!`.
    #[inline(always)]
    pub fn apply_to_lanes<S: Simd>(self, left: f64x8<S>, right: f64x8<S>) -> f64x8<S> {
        let (zero, one) = (f64x8::splat(left.simd, 0.0), f64x8::splat(left.simd, 1.0));
        let truth = match self {
            Self::LessOrEqual => left.simd_le(right),
            Self::GreaterOrEqual => left.simd_ge(right),
            Self::Equal => left.simd_eq(right),
            Self::NotEqual => !left.simd_eq(right),
            Self::And => !(left.simd_eq(zero) | right.simd_eq(zero)),
            Self::Or => !(left.simd_eq(zero) & right.simd_eq(zero)),
            _ => {
                let (mut left, mut right) = (left.to_array(), right.to_array());
                let out = cells(&mut left);
                self.apply_one_by_one(out, Signal::new(out), Signal::new(cells(&mut right)));
                return f64x8::load_array(zero.simd, left);
            }
        };
        truth.select(one, zero)
    }

    #[inline]
    pub fn apply_to_run(self, level: Level, out: &Samples, left: Signal, right: Signal) {
        match self {
            Self::Add => vector::add(level, out, left, right),
            Self::Subtract => vector::subtract(level, out, left, right),
            Self::Multiply => vector::multiply(level, out, left, right),
            Self::Divide => vector::divide(level, out, left, right),
            _ => self.apply_one_by_one(out, left, right),
        }
    }

    fn apply_one_by_one(self, out: &Samples, left: Signal, right: Signal) {
        fill(out, |n| self.apply(left.at(n), right.at(n)));
    }

    pub fn works_on_bits(self) -> bool {
        matches!(self, Self::BitAnd | Self::BitOr | Self::BitXor | Self::ShiftLeft | Self::ShiftRight)
    }

    /// Whether the result is a truth value.
    pub fn is_test(self) -> bool {
        self as u8 >= Self::Less as u8
    }

    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "%", "^", "&", "|", "#", "<<", ">>", "<", "<=", ">", ">=", "==", "!=", "&&", "||"]
            [self as usize]
    }
}

fn remainder(left: f64, right: f64) -> f64 {
    let (whole, divisor) = (left as u32, right as u32);
    match whole.checked_rem(divisor) {
        // Counters are the usual case, and far quicker as integers.
        Some(rest) if f64::from(whole).to_bits() == left.to_bits() && f64::from(divisor) == right => rest.into(),
        _ if right == 0.0 => 0.0,
        _ => left % right,
    }
}

fn bits(number: f64) -> i32 {
    number.round_ties_even() as i64 as i32
}

#[cfg(test)]
mod tests {
    use super::Operator::*;

    #[test]
    fn the_odd_cases_follow_csound() {
        assert_eq!(
            [Remainder.apply(-7.0, 3.0), Remainder.apply(7.0, -3.0), Remainder.apply(7.0, 0.0)],
            [-1.0, 1.0, 0.0]
        );
        assert_eq!(
            [(7.0, 3.0), (7.5, 3.0), (7.0, 2.5), (1e10, 7.0)].map(|(a, b)| Remainder.apply(a, b)),
            [1.0, 1.5, 2.0, 4.0]
        );
        assert_eq!([BitOr.apply(2.5, 0.0), BitOr.apply(3.5, 0.0), ShiftRight.apply(-8.0, 1.0)], [2.0, 4.0, -4.0]);
    }
}
