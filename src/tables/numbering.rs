//! Numbers for the tables that ask for any that is free.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::Tables;
use super::store::INDEXED;
use crate::event::Event;

/// Tables that are numbered automatically come after this one.
const LAST_CHOSEN: u32 = 100;

#[derive(Clone)]
pub struct Numbering {
    last: u32,
    /// While the header of a live orchestra runs: what each statement was, and the number that it got.
    record: Option<Vec<(u64, u32)>>,
    /// The same for the version of the orchestra before this one, if there was one.
    earlier: Option<Vec<(u64, u32)>>,
    /// An edit's new tables count down from here, clear of those that notes have made.
    top: u32,
}

impl Default for Numbering {
    fn default() -> Self {
        Self { last: LAST_CHOSEN, record: None, earlier: None, top: INDEXED as u32 }
    }
}

impl Numbering {
    pub fn recording() -> Self {
        Self { record: Some(Vec::new()), ..Self::default() }
    }

    /// Stops recording. In the numbering that this gives, for an edited orchestra, a table that is made as before
    /// keeps its number and no other takes it.
    pub fn for_an_edit(&mut self) -> Self {
        self.earlier = None;
        Self { earlier: self.record.take(), top: self.top, ..Self::recording() }
    }

    pub fn without_record(self) -> Self {
        Self { record: None, earlier: None, ..self }
    }

    pub fn choose(&mut self, statement: &Event, tables: &Tables) -> u32 {
        let is_free = |number: &u32| tables.get(*number as i32).is_none();
        let recipe = if self.record.is_some() { fingerprint(statement) } else { 0 };
        let kept = self.earlier.iter().flatten().find(|(known, number)| *known == recipe && is_free(number));
        let number = match kept {
            Some(&(_, number)) => number,
            None if self.earlier.is_some() && self.top > INDEXED as u32 / 2 => {
                self.top = (0..self.top).rfind(is_free).unwrap_or(0);
                self.top
            }
            None => {
                self.last = (self.last + 1..).find(is_free).unwrap_or(self.last);
                self.last
            }
        };
        self.record.iter_mut().for_each(|record| record.push((recipe, number)));
        number
    }

    pub fn free(&mut self, number: u32) {
        if number > LAST_CHOSEN {
            self.last = self.last.min(number - 1);
        }
    }
}

fn fingerprint(statement: &Event) -> u64 {
    let mut hasher = DefaultHasher::new();
    statement.fields.iter().for_each(|field| field.to_bits().hash(&mut hasher));
    statement.texts.hash(&mut hasher);
    hasher.finish()
}
