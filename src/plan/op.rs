//! The operations of the VM.

use super::batching::MOST_OPERANDS;
use super::{Section, Tight};
use crate::dsp::chain::Link;
use crate::dsp::operator::Operator;
use crate::program::Fact;
use crate::source::Span;
use crate::unit::{Effects, Site, Slot, Type};

#[derive(Debug, Default)]
pub struct Code {
    pub ops: Vec<Op>,
    /// The source of each operation.
    pub spans: Vec<Span>,
    /// Its periods are single samples, whatever the orchestra's are.
    pub is_by_sample: bool,
}

impl Code {
    pub fn push(&mut self, op: Op, span: Span) {
        self.ops.push(op);
        self.spans.push(span);
    }
}

/// The slot that is written comes first.
#[derive(Debug)]
pub enum Op {
    // On single numbers. The commonest have operations of their own, to save a second dispatch.
    Add(Slot, Slot, Slot),
    Subtract(Slot, Slot, Slot),
    Multiply(Slot, Slot, Slot),
    Divide(Slot, Slot, Slot),
    Binary(Operator, Slot, Slot, Slot),
    Copy(Slot, Slot),

    // On runs: of samples, or of a value for each period.
    BinaryRun(Operator, Slot, Slot, Slot),
    Chain(Box<Chain>),
    CopyRun(Slot, Slot),
    /// Holds each period's value for its samples.
    Hold(Slot, Slot),
    /// Takes each period's first sample.
    Pick(Slot, Slot),
    /// Repeats a note's audio variable in every period of the window.
    Repeat(Slot, Slot),
    /// Keeps the window's last period in a note's variable.
    Keep(Slot, Slot),

    CopyObject(Slot, Slot),
    /// An operator over arrays. The site holds the result and the two sides; at init a k- or a-rate one only
    /// takes its shape.
    Elementwise {
        operator: Operator,
        shape_only: bool,
        site: Box<Site>,
    },

    Init(Box<CallOp>),
    Perform(Box<CallOp>),
    PerformEachPeriod(Box<CallOp>),

    Jump(u32),
    JumpIf {
        condition: Slot,
        when: bool,
        target: u32,
    },
    Load(Slot, Fact),
    StoreField(u32, Slot),
    Control(Control),
}

/// Arithmetic on audio, in one pass.
#[derive(Debug)]
pub struct Chain {
    pub to: Sink,
    pub links: Vec<Link<Slot>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Sink {
    Slot(Slot),
    /// It is added to this channel of the output, for the opcode so named.
    Channel(usize, &'static str),
}

/// The operations that run other code.
#[derive(Debug)]
pub enum Control {
    /// The operations from here up to `end` run period by period.
    Serial {
        end: u32,
        /// None of them is a `Control`.
        is_closed: bool,
        tight: Option<Box<Tight>>,
    },
    /// The operations from here up to `end` run as many periods at a time as these nodes, with these delays, allow.
    Strides {
        end: u32,
        readers: Box<[(usize, Slot)]>,
    },
    Wide(Box<Section>),
    /// A batch of notes runs the region that follows, up to `end`, side by side.
    Abreast {
        end: u32,
        tight: Box<Tight>,
    },
    /// The region that follows is the note's turn among others.
    Turn,
    /// Runs the init pass from this position in it.
    Reinit(u32),
    EndReinit,
    SetKsmps(Slot),
    Invoke(Box<Invoke>),
    Subinstrument(Box<Subinstrument>),
    /// Compiles what the opcode before it has handed over, if anything. The slot takes the result.
    Compile(Option<Slot>),
}

#[derive(Debug)]
pub struct CallOp {
    pub node: usize,
    pub site: Site,
    /// What it may do in this pass.
    pub effects: Effects,
    pub name: &'static str,
    /// If one call can serve many notes (`batching::is_pointwise`): which operands may then differ among them.
    pub pointwise: Option<[bool; MOST_OPERANDS]>,
    pub shortcut: Option<Shortcut>,
}

/// A call on one sample, or on one number of an array with one index, which the VM makes itself unless it would fail.
#[derive(Clone, Copy, Debug)]
pub enum Shortcut {
    Get,
    Set,
}

/// A call of a user-defined opcode.
#[derive(Debug)]
pub struct Invoke {
    pub routine: usize,
    /// Which of the caller's children it is.
    pub child: usize,
    pub inputs: Vec<Transfer>,
    pub outputs: Vec<Transfer>,
}

#[derive(Debug)]
pub struct Transfer {
    pub outer: Slot,
    pub inner: Slot,
    pub of: Type,
}

#[derive(Debug)]
pub struct Subinstrument {
    pub child: usize,
    pub site: Site,
}
