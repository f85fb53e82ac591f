//! Spectral envelopes that move from table to table, for `vpvoc`.

use crate::unit::prelude::*;

/// The gains of the note's latest `tableseg`.
#[derive(Default)]
pub struct Envelope(pub Vec<f64>);

impl Shared for Envelope {
    const RESOURCE: Resource = Resource::Note;
}

opcode! {
    /// Moves in straight lines from table to table, and gives the result to the `vpvoc` that follow.
    "tableseg" | "ktableseg" => TableSegments<false>,
    /// As `tableseg`, but each move starts slowly and speeds up.
    "tablexseg" => TableSegments<true>,
    SegmentArgs {
        /** The first table. */                           first: TableNumber,
        /** Seconds and the next table, again and again. */ steps: Many<I, 1>,
    }
}

#[derive(Default)]
pub struct TableSegments<const CURVED: bool> {
    /// The segment under way, and the periods that it has had.
    segment: usize,
    periods: f64,
}

impl<const CURVED: bool> Opcode<SegmentArgs<'_>> for TableSegments<CURVED> {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: SegmentArgs, cx: &Context) -> Result {
        let first = cx.table(a.first)?;
        for number in a.steps.iter().skip(1).step_by(2) {
            if cx.table(number)?.len() != first.len() {
                return Err(Diagnostic::error(format!("tables {} and {number} differ in size", a.first))
                    .help("give them all one size: half the frame of the file that they shape"));
            }
        }
        *self = Self::default();
        first.points().clone_into(&mut cx.shared::<Envelope>().0);
        Ok(())
    }

    fn perform(&mut self, a: SegmentArgs, cx: &Context) -> Result {
        let number = |index: usize| if index == 0 { Some(a.first) } else { a.steps.get(2 * index - 1) };
        let length = |segment: usize| a.steps.get(2 * segment).map_or(0.0, |seconds| seconds * cx.kr);
        // Both ends of a segment have a period.
        while number(self.segment + 1).is_some() && self.periods > length(self.segment) {
            (self.segment, self.periods) = (self.segment + 1, 0.0);
        }
        let from = number(self.segment).unwrap_or(a.first);
        let (to, from) = (cx.table(number(self.segment + 1).unwrap_or(from))?, cx.table(from)?);
        let share = (self.periods / length(self.segment)).min(1.0).powi(if CURVED { 2 } else { 1 }).min(1.0);
        let gains = &mut cx.shared::<Envelope>().0;
        gains.clear();
        gains.extend(from.points().iter().zip(to.points()).map(|(from, to)| from + (to - from) * share));
        self.periods += 1.0;
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Envelopes for phase-vocoder files", opcodes: &[SegmentArgs::SPECS] };
