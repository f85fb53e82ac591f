//! Several arithmetic operations on audio in one pass, with the value so far kept in registers.
//!
//! Each is rounded as it would be by itself.

use fearless_simd::{Level, f64x8, prelude::*};

use super::block::{Samples, Signal};
use super::dispatch;
use super::stretch::{Grid, Run, Stretch, Voice, each};

pub const MOST_LINKS: usize = 8;

/// What is done to the value so far, with another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Replace,
    Add,
    Subtract,
    SubtractFrom,
    Multiply,
    Divide,
    DivideInto,
}

/// The other value is `operand`, times `factor` if there is one.
#[derive(Clone, Copy, Debug)]
pub struct Link<T> {
    pub action: Action,
    pub operand: T,
    pub factor: Option<T>,
}

struct Chain<'a> {
    links: &'a [Link<Signal<'a>>],
    /// What the result is added to, and how large it may be.
    sum: Option<(Signal<'a>, f64)>,
    is_within: bool,
}

impl<S: Simd> Voice<S> for Chain<'_> {
    #[inline(always)]
    fn next<const N: usize>(&mut self, stretch: Stretch<S, N>) -> [f64x8<S>; N] {
        let mut value = [f64x8::splat(stretch.simd(), 0.0); N];
        for link in self.links {
            let mut other = stretch.read(link.operand);
            if let Some(factor) = link.factor {
                let factor = stretch.read(factor);
                other = each!(i => other[i] * factor[i]);
            }
            value = match link.action {
                Action::Replace => other,
                Action::Add => each!(i => value[i] + other[i]),
                Action::Subtract => each!(i => value[i] - other[i]),
                Action::SubtractFrom => each!(i => other[i] - value[i]),
                Action::Multiply => each!(i => value[i] * other[i]),
                Action::Divide => each!(i => value[i] / other[i]),
                Action::DivideInto => each!(i => other[i] / value[i]),
            };
        }
        let Some((sum, limit)) = self.sum else { return value };
        let mut within = value[0].abs().simd_le(limit) | stretch.spare_lanes();
        for value in &value[1..] {
            within &= value.abs().simd_le(limit);
        }
        self.is_within &= within.all_true();
        let sum = stretch.read(sum);
        if self.is_within { each!(i => sum[i] + value[i]) } else { sum }
    }
}

/// An input may have a value for each period. With a `limit` the result is added to `out`, up to where it is NaN or
/// further from zero than that. Gives whether it never is.
pub fn run(level: Level, grid: &Grid, out: &Samples, links: &[Link<Signal>], limit: Option<f64>) -> bool {
    dispatch!(level, simd => {
        let mut chain = Chain { links, sum: limit.map(|limit| (Signal::new(out), limit)), is_within: true };
        Run::new(simd, out, grid).play::<8>(out, &mut chain);
        chain.is_within
    })
}
