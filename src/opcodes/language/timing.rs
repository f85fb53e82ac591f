//! Work that opcodes of different names do at different times: when a note starts, in every period, or both.

use crate::unit::Arguments;
use crate::unit::prelude::*;

pub trait Work<A: Arguments>: Default + Send + 'static {
    const EFFECTS: Effects = Effects::NONE;

    /// Stands in for `run` at init where that waits for the first period, such as to give an array its size.
    fn prepare(&mut self, _: A::View<'_>, _: &Context) -> Result {
        Ok(())
    }

    fn run(&mut self, a: A::View<'_>, cx: &Context) -> Result;
}

#[derive(Default)]
pub struct When<W, const AT_INIT: bool, const PERFORMS: bool>(W);

pub type AtInit<W> = When<W, true, false>;
pub type Always<W> = When<W, true, true>;
/// An i-rate call runs once.
pub type Performed<W> = When<W, false, true>;

impl<A: Arguments, W: Work<A>, const AT_INIT: bool, const PERFORMS: bool> Opcode<A> for When<W, AT_INIT, PERFORMS> {
    const EFFECTS: Effects = W::EFFECTS;
    const INIT_ONLY: bool = !PERFORMS;
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: A::View<'_>, cx: &Context) -> Result {
        if AT_INIT { self.0.run(a, cx) } else { self.0.prepare(a, cx) }
    }

    fn perform(&mut self, a: A::View<'_>, cx: &Context) -> Result {
        self.0.run(a, cx)
    }
}
