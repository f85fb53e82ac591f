//! What the VM calls: one node per instruction, holding that opcode's state for every voice.

use std::any::Any;
use std::marker::PhantomData;

use super::{Arguments, Context, Cursor, Frame, Lane, LaneSet, Opcode, Site, Spec};
use crate::dsp::block::Signal;
use crate::dsp::wide::Row;
use crate::source::{Diagnostic, Result};

pub trait Node: Any + Send {
    /// Gives a voice its default state. Voices are numbered from 0, and a new one takes the next number.
    fn reset(&mut self, voice: usize);
    fn init(&mut self, voice: usize, site: &Site, frame: &Frame, cx: &Context) -> Result;
    /// Whether a voice has had the init that it needs.
    fn is_ready(&self, voice: usize) -> bool;
    /// One call over the frame's window: a period, or many for an opcode that streams.
    fn perform(&mut self, voice: usize, site: &Site, frame: &Frame, cx: &Context) -> Result;
    /// A call for each period of the frame's window. An error comes with the number of periods that went well.
    fn perform_periods(
        &mut self,
        voice: usize,
        site: &Site,
        frame: &Frame,
        cx: &Context,
    ) -> Option<(usize, Diagnostic)>;
    /// For a wide call: fills rows with the voices' memory, and then with their coefficients. Gives the voices that
    /// can take part.
    fn prepare_wide(&mut self, lanes: &[Lane], site: &Site, cx: &Context, rows: &mut [Row]) -> LaneSet;
    /// Takes back the memory of those that did.
    fn finish_wide(&mut self, lanes: &[Lane], done: LaneSet, rows: &[Row]);
    /// See `Opcode::LEAD`.
    fn lead(&self, voice: usize, delay: Signal, cx: &Context) -> usize;
    fn end(&mut self, voice: usize, cx: &Context);
    /// Exchanges a voice's state with that in the same node of another engine.
    fn swap(&mut self, voice: usize, other: &mut dyn Node);
}

/// Adapts an opcode, which knows one voice and one period, to the VM.
pub struct Voices<T, A> {
    voices: Vec<Voice<T>>,
    spec: &'static Spec,

    arguments: PhantomData<fn(A)>,
}

pub(super) struct Voice<T> {
    state: T,
    may_perform: bool,
}

impl<T> Voice<T> {
    #[inline(always)]
    pub(super) fn ready(&mut self) -> Option<&mut T> {
        self.may_perform.then_some(&mut self.state)
    }
}

impl<T: Opcode<A>, A: Arguments + 'static> Voices<T, A> {
    pub fn boxed(spec: &'static Spec) -> Box<dyn Node> {
        Box::new(Self { voices: Vec::new(), spec, arguments: PhantomData })
    }

    #[inline(always)]
    fn ready(&mut self, voice: usize) -> Result<&mut T> {
        self.voices.get_mut(voice).and_then(Voice::ready).ok_or_else(not_initialised)
    }
}

#[cold]
fn not_initialised() -> Diagnostic {
    Diagnostic::error("it is performed but was not initialised")
        .help("the init pass jumped over this line; jump over it during performance too, with `goto` or `if ... then`")
}

impl<T: Opcode<A>, A: Arguments + 'static> Node for Voices<T, A> {
    fn reset(&mut self, voice: usize) {
        let fresh = Voice { state: T::default(), may_perform: !T::NEEDS_INIT && !self.spec.reads_tables() };
        match self.voices.get_mut(voice) {
            Some(old) => *old = fresh,
            None => self.voices.push(fresh),
        }
    }

    fn init(&mut self, voice: usize, site: &Site, frame: &Frame, cx: &Context) -> Result {
        let Some(Voice { state, may_perform }) = self.voices.get_mut(voice) else { return Ok(()) };
        let outcome = state.init(A::bind(Cursor::new(frame, site)), cx);
        *may_perform = outcome.is_ok();
        outcome
    }

    fn is_ready(&self, voice: usize) -> bool {
        self.voices.get(voice).is_some_and(|voice| voice.may_perform)
    }

    fn perform(&mut self, voice: usize, site: &Site, frame: &Frame, cx: &Context) -> Result {
        self.ready(voice)?.perform(A::bind(Cursor::new(frame, site)), cx)
    }

    fn perform_periods(
        &mut self,
        voice: usize,
        site: &Site,
        frame: &Frame,
        cx: &Context,
    ) -> Option<(usize, Diagnostic)> {
        let state = match self.ready(voice) {
            Ok(state) => state,
            Err(error) => return Some((0, error)),
        };
        let periods = frame.periods();
        let (mut frame, mut cx) = (frame.first_period(cx.ksmps), Context { samples: cx.ksmps, ..*cx });
        for done in 0..periods {
            if let Err(error) = state.perform(A::bind(Cursor::new(&frame, site)), &cx) {
                return Some((done, error));
            }
            frame.next_period(cx.ksmps);
            cx.position += cx.ksmps;
        }
        None
    }

    fn prepare_wide(&mut self, lanes: &[Lane], site: &Site, cx: &Context, rows: &mut [Row]) -> LaneSet {
        T::WIDE.map_or(0, |wide| (wide.prepare)(&mut self.voices, lanes, site, cx, rows))
    }

    fn finish_wide(&mut self, lanes: &[Lane], done: LaneSet, rows: &[Row]) {
        if let Some(wide) = T::WIDE {
            (wide.finish)(&mut self.voices, lanes, done, rows);
        }
    }

    fn lead(&self, voice: usize, delay: Signal, cx: &Context) -> usize {
        match (const { T::LEAD }, self.voices.get(voice)) {
            (Some(lead), Some(voice)) => lead(&voice.state, delay, cx),
            _ => 0,
        }
    }

    fn end(&mut self, voice: usize, cx: &Context) {
        if let Some(voice) = self.voices.get_mut(voice) {
            voice.state.end(cx);
        }
    }

    fn swap(&mut self, voice: usize, other: &mut dyn Node) {
        let other = (other as &mut dyn Any).downcast_mut::<Self>().and_then(|other| other.voices.get_mut(voice));
        if let (Some(own), Some(other)) = (self.voices.get_mut(voice), other) {
            std::mem::swap(own, other);
        }
    }
}
