//! Physical models of things that are shaken, struck, plucked and sung, and systems that move by themselves.

mod bars;
mod chaos;
mod plate;
mod scanned;
mod shakers;
mod stiff;
mod strings;
#[cfg(test)]
mod tests;
mod voices;

use crate::unit::prelude::*;

pub const FAMILIES: &[Family] = &[
    shakers::FAMILY,
    bars::FAMILY,
    strings::FAMILY,
    stiff::FAMILY,
    plate::FAMILY,
    voices::FAMILY,
    scanned::FAMILY,
    chaos::FAMILY,
];

/// The periods until a model is damped.
#[derive(Clone, Copy, Default)]
struct Countdown(i64);

impl Countdown {
    fn until(seconds_early: f64, cx: &Context) -> Self {
        Self(((cx.p(3) * cx.kr).trunc() - (seconds_early * cx.kr).trunc()) as i64)
    }

    /// Whether the time has come, at the start of a period. A release brings it forward.
    #[inline]
    fn tick(&mut self, cx: &Context) -> bool {
        self.0 = if cx.releasing() { self.0.min(1) } else { self.0 }.saturating_sub(1);
        self.0 == 0
    }
}

fn check_tables(tables: &[f64], cx: &Context) -> Result {
    tables.iter().try_for_each(|&table| cx.table(table).map(drop))
}
