//! The one timed event type, made by scores and by orchestras.

use std::sync::Arc;

use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EventKind {
    /// `i`: starts a note, or with a negative p1 releases a held one.
    Note,
    /// `d`: ends a held note.
    EndNote,
    /// `f`: makes or deletes a table. With p1 of 0 it only marks a time.
    Table,
    /// `a`: skips p3 seconds of the performance.
    Advance,
    /// `q`: mutes instrument p1 when p3 is 0, and unmutes it otherwise.
    Mute,
    /// `e`, sent by an orchestra: ends the performance.
    End,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub kind: EventKind,
    /// p1, p2, p3... with times in seconds. A field that holds text is 0 here.
    pub fields: Vec<f64>,
    /// The fields that hold text, by index into `fields`. A named instrument is text at index 0.
    pub texts: Vec<(usize, Arc<str>)>,
    /// The statement that made the event.
    pub span: Span,
}

impl Event {
    /// The p-field `number`, counted from 1; 0 if it is absent.
    pub fn p(&self, number: usize) -> f64 {
        self.fields.get(number.wrapping_sub(1)).copied().unwrap_or(0.0)
    }

    /// The text in p-field `number`, if it holds any.
    pub fn text(&self, number: usize) -> Option<&Arc<str>> {
        self.texts.iter().find(|(index, _)| index + 1 == number).map(|(_, text)| text)
    }
}

/// Events in the order in which they act, with p2 counted from the section's start.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Section {
    pub events: Vec<Event>,
}
