//! Getting ready to play live, so that no note has to wait for memory or for a file.
//!
//! Every instance that may be needed is made and runs its init pass once, unheard. Opcodes keep their buffers from
//! note to note, so those are then in place. All else that the rehearsal did is forgotten.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::live::{Live, ScoreTable};
use super::machine::{Machine, Pass, PassKind};
use super::voices::Voice;
use super::{Engine, Setup, context, run_endings};
use crate::event::{Event, EventKind};
use crate::midi::Key;
use crate::plan::{Control, Op, Plan};
use crate::source::Result;
use crate::tables::Numbering;
use crate::unit::{Context, Window};

/// Instances beyond an instrument's voices, for the notes that are fading.
const FADING_INSTANCES: usize = 16;
/// Instances for an instrument that neither the score nor MIDI is known to need many of.
const LEAST_INSTANCES: usize = 32;
/// An instrument gets no more instances once it has these, and they have taken so many numbers or so long.
const FEWEST_LARGE_INSTANCES: usize = 4;
const MOST_NUMBERS: usize = 1 << 24;
const MOST_TIME: Duration = Duration::from_secs(3);
/// Room in the queues, and in each event.
pub const QUEUE_LENGTH: usize = 4096;
const FIELDS: usize = 32;
/// Room in each string.
const TEXT_BYTES: usize = 128;

impl Engine {
    /// `setup` is as it was before anything ran.
    pub(super) fn rehearse(&mut self, setup: &Setup, numbering: Numbering) -> Result {
        let print = std::mem::replace(self.world.print.get_mut(), Box::new(|_| {}));
        self.world.rehearsing = true;
        *self.world.numbering.get_mut() = numbering.clone();
        self.run_setup()?;
        self.make_opening_tables();
        let baseline = self.describe_setup();
        let tables = self.make_later_tables();
        let routed = self.world.midi.get_mut().routed();
        for index in 0..self.instruments.len() {
            self.rehearse_instrument(index, routed.contains(&self.instruments[index].number));
        }
        if let Some(live) = &mut self.live {
            (live.baseline, live.tables) = (baseline, tables);
        }

        self.forget(setup);
        self.world.rehearsing = false;
        (*self.world.print.get_mut(), *self.world.numbering.get_mut()) = (print, numbering);
        self.reserve();
        Ok(())
    }

    /// The score's tables, each with its place.
    fn table_statements(&self) -> Vec<((usize, usize), Event)> {
        let sections = self.timeline.score.iter().enumerate();
        let events =
            sections.flat_map(|(section, all)| all.events.iter().enumerate().map(move |(n, e)| ((section, n), e)));
        let tables = events.filter(|(_, event)| event.kind == EventKind::Table && event.p(1) >= 1.0);
        tables.map(|(place, event)| (place, event.clone())).collect()
    }

    pub(super) fn make_opening_tables(&mut self) {
        let opening = self.table_statements().into_iter().filter(|(place, event)| is_opening(*place, event));
        opening.for_each(|(_, event)| self.act(&event));
    }

    fn make_later_tables(&mut self) -> Vec<ScoreTable> {
        let statements = self.table_statements();
        let (mut seen, mut remade) = (BTreeSet::new(), BTreeSet::new());
        remade.extend(statements.iter().map(|(_, event)| event.p(1) as u32).filter(|&number| !seen.insert(number)));
        let make = |(place, event): &((usize, usize), Event)| {
            let made = Some(event).filter(|_| !is_opening(*place, event)).and_then(|e| self.world.make_table(e).ok());
            let ready = made.and_then(|number| self.world.tables.get_mut().get(number as i32).cloned());
            ScoreTable { place: *place, ready, spent: None, is_remade: remade.contains(&(event.p(1) as u32)) }
        };
        statements.iter().map(make).collect()
    }

    fn rehearse_instrument(&mut self, index: usize, is_routed: bool) {
        let (score, number) = (self.timeline.score.clone(), self.instruments[index].number);
        let is_own = |event: &&Event| event.kind == EventKind::Note && event.p(1) as u32 == number;
        let sent: Vec<_> = self.timeline.sent_events().filter(is_own).cloned().collect();
        let notes = || score.iter().flat_map(|section| &section.events).filter(is_own).chain(&sent);
        let usual = [f64::from(number), 0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
        let longest = notes().max_by(|a, b| a.p(3).total_cmp(&b.p(3)));
        let lowest = |field: usize| notes().min_by(|a, b| a.p(field).total_cmp(&b.p(field)));
        let mut trials: Vec<_> = [longest, lowest(4), lowest(5)].into_iter().flatten().collect();
        trials.dedup_by(|a, b| std::ptr::eq(*a, *b));
        let fields = notes().map(|event| event.fields.len()).fold(FIELDS, usize::max);
        notes().flat_map(|event| &event.texts).for_each(|(_, text)| _ = self.world.field_of(text));

        let polyphony = self.live.as_ref().map_or(0, Live::polyphony);
        let is_effect =
            self.plan.routines[self.instruments[index].routine].footprint.hears_others && notes().next().is_some();
        let (began, mut wanted) = (Instant::now(), 1);
        self.world.reserved.set(0);
        while self.instruments[index].idle.len() < wanted {
            let Ok(id) = self.add_instance(index) else { break };
            self.instruments[index].idle.insert(0, id);
            self.notes[id].note.fields.get_mut().reserve(fields);
            self.notes[id].endings.reserve(self.plan.routines[self.instruments[index].routine].nodes.len());
            trials.iter().for_each(|event| self.rehearse_note(id, event, None, true));
            if is_routed || trials.is_empty() {
                let event = Event { fields: usual.into(), ..self.world.new_event(EventKind::Note, Default::default()) };
                self.rehearse_note(
                    id,
                    &event,
                    is_routed.then(|| Key { number: 36, velocity: 100, ..Key::default() }),
                    true,
                );
            }
            if is_routed {
                self.rehearse_keys(id, &usual, if wanted == 1 { 0..128 } else { 57..82 });
            }
            if wanted == 1 {
                let release = self.notes[id].note.extra.get() as f64 / self.world.kr;
                let together = score.iter().map(|all| overlap(all.events.iter().filter(is_own), release)).max();
                let least = if is_effect { 2 } else { LEAST_INSTANCES };
                let voices = if is_routed && !is_effect { polyphony } else { together.unwrap_or(0).max(least) };
                wanted = voices.min(polyphony) + if is_effect { 0 } else { FADING_INSTANCES };
            }
            let is_large = self.world.reserved.get() > MOST_NUMBERS || began.elapsed() > MOST_TIME;
            if is_large && self.instruments[index].idle.len() >= FEWEST_LARGE_INSTANCES {
                break;
            }
        }
        let instrument = &mut self.instruments[index];
        instrument.sounding.reserve(instrument.idle.len());
        if is_routed {
            instrument.voices = instrument.idle.len() - FADING_INSTANCES.min(instrument.idle.len() / 4);
        }
    }

    /// An instrument may have other filters and tables for other keys.
    fn rehearse_keys(&mut self, id: usize, fields: &[f64], keys: Range<u8>) {
        let event = Event { fields: fields.into(), ..self.world.new_event(EventKind::Note, Default::default()) };
        let reserved = self.world.reserved.get();
        keys.for_each(|number| {
            self.rehearse_note(id, &event, Some(Key { number, velocity: 100, ..Key::default() }), false)
        });
        self.world.reserved.set(reserved);
    }

    fn rehearse_note(&mut self, id: usize, event: &Event, key: Option<Key>, every_branch: bool) {
        let playing = &mut self.notes[id];
        playing.set_fields(event.p(1), event, &self.world);
        // A new start tells the opcodes that share something within a note that this is another note.
        (playing.note.key, playing.note.start) = (key, u64::MAX - self.activations);
        self.activations += 1;
        let window = Window { period: 0, periods: 1, skip: 0, samples: self.world.header.ksmps };
        let cx = context(&self.world, &playing.note, &self.bus, window, false);
        self.machine.passes.loops.is_trial = true;
        if every_branch {
            self.machine.sweep(&self.plan, playing.voice, window, &cx);
            self.machine.clear_variables(&self.plan, playing.voice);
        }
        self.machine.passes.loop_turns = 0;
        drop(self.machine.init(&self.plan, playing.voice, 0, &cx));
        self.machine.passes.loops.is_trial = false;
        playing.endings.append(&mut self.machine.passes.endings);
        run_endings(&mut self.machine, &mut playing.endings, &self.world, &playing.note, &self.bus);
        self.machine.clear_variables(&self.plan, playing.voice);
        self.world.requests.get_mut().clear();
        self.world.diagnostics.get_mut().clear();
    }

    fn forget(&mut self, setup: &Setup) {
        run_endings(&mut self.machine, &mut self.setup_note.1, &self.world, &self.setup_note.0, &self.bus);
        let objects = self.machine.common.memory.region().objects;
        for &slot in &self.plan.layout.globals {
            match slot.is_object() {
                true => objects[slot.offset as usize].borrow_mut().clear(),
                false => self.machine.global(slot, 0..1).iter().for_each(|cell| cell.set(0.0)),
            }
        }
        self.world.shared.forget();
        (self.world.tables, self.world.diagnostics, self.reports, self.aborted) = Default::default();
        self.timeline.forget_sent(&self.world);
        self.begin(setup);
    }

    fn reserve(&mut self) {
        let (world, voices) = (&mut self.world, self.live.as_ref().map_or(0, Live::polyphony) + self.notes.len());
        world.tables.get_mut().reserve();
        world.midi.get_mut().reserve(QUEUE_LENGTH);
        world.midi_out.get_mut().reserve(QUEUE_LENGTH);
        world.requests.get_mut().reserve(QUEUE_LENGTH);
        let event = |_| Event {
            fields: Vec::with_capacity(FIELDS),
            texts: Vec::with_capacity(4),
            kind: EventKind::Note,
            span: Default::default(),
        };
        *world.spare_events.get_mut() = (0..QUEUE_LENGTH).map(event).collect();
        self.plan.layout.texts.keys().for_each(|text| _ = world.field_of(text));
        // An instrument that an edit removes may still have notes.
        let numbers = self.plan.program.instruments.keys().map(|&number| (number, Default::default()));
        world.census.get_mut().extend(numbers);

        let memories = self.machine.banks.iter().map(|bank| &bank.memory).chain([&self.machine.common.memory]);
        memories.flat_map(|memory| memory.region().objects).for_each(|it| it.borrow_mut().text.reserve(TEXT_BYTES));

        let instruments = self.plan.routines.len() + self.instruments.len();
        self.instruments.reserve(instruments);
        self.sounding.reserve(2 * instruments);
        self.players.reserve(2 * instruments);
        self.notes.reserve(voices);
        self.chosen.reserve(2 * voices);
        self.machine.passes.endings.reserve(QUEUE_LENGTH);
        self.timeline.reserve(QUEUE_LENGTH);
        self.midi.reserve(QUEUE_LENGTH);
    }
}

impl Machine {
    /// Runs each operation of an init pass once, whatever the branches say and whatever fails.
    fn sweep(&mut self, plan: &Plan, voice: Voice, window: Window, cx: &Context) {
        let pass = Pass { plan, voice, code: &plan.routines[voice.routine].init, kind: PassKind::Init };
        for (position, op) in pass.code.ops.iter().enumerate() {
            if !matches!(op, Op::Jump(_) | Op::JumpIf { .. } | Op::Control(Control::SetKsmps(_))) {
                self.passes.loop_turns = 0;
                drop(self.run(pass, position, position + 1, window, cx));
            }
        }
    }
}

fn is_opening((section, _): (usize, usize), event: &Event) -> bool {
    section == 0 && event.p(2) <= 0.0
}

/// The most of these notes, which are in order of time, that sound at once.
fn overlap<'a>(notes: impl Iterator<Item = &'a Event> + Clone, release: f64) -> usize {
    let end = |note: &Event| if note.p(3) < 0.0 { f64::INFINITY } else { note.p(2) + note.p(3) + release };
    let mut ends: Vec<f64> = notes.clone().map(end).collect();
    ends.sort_by(f64::total_cmp);
    let sounding =
        |(before, note): (usize, &Event)| (before + 1).saturating_sub(ends.partition_point(|&end| end < note.p(2)));
    notes.enumerate().map(sounding).max().unwrap_or(0)
}
