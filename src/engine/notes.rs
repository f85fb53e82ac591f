//! The life of a note: its start, ties, release and end.

use super::Engine;
use super::groups::group_of;
use super::machine::Halt;
use super::threads::Crew;
use super::timeline::NEVER;
use super::voices::Voice;
use crate::event::Event;
use crate::midi::Key;
use crate::plan::{Duty, Plan};
use crate::source::{Diagnostic, Result, Span};
use crate::unit::{Census, Note, Window, World};

/// The most notes that may sound at once.
const MAX_NOTES: usize = 1 << 20;
/// A longer release is a mistake that would fill the disk.
const MAX_RELEASE_SECONDS: f64 = 86_400.0;

#[derive(Default)]
pub struct Instrument {
    pub number: u32,
    pub routine: usize,
    /// Its notes in the order in which they perform: by p1, then by start.
    pub sounding: Vec<usize>,
    /// Instances whose notes are over. The last is reused first, as it was left.
    pub idle: Vec<usize>,
    pub limit: usize,
    pub muted: bool,
    /// One of its notes has been held, so that a new one may be tied to it.
    pub has_held: bool,
    /// The percentage of the processor that `cpuprc` counts for each of its notes.
    pub load: f64,
    /// Newer code has taken its number. It comes just before that, and only plays its notes out.
    pub replaced: bool,
    /// In a live performance, more notes than this steal from each other.
    pub voices: usize,
    /// A note of a batch put NaN on a bus, so they run one by one to show which.
    pub is_suspect: bool,
}

impl Instrument {
    /// In order of number.
    pub fn all_of(plan: &Plan) -> Vec<Self> {
        let new =
            |(&number, &routine)| Self { number, routine, limit: usize::MAX, voices: usize::MAX, ..Self::default() };
        plan.program.instruments.iter().map(new).collect()
    }
}

/// An instance of an instrument, and the note that it plays or last played.
#[derive(Default)]
pub struct Playing {
    pub note: Note,
    pub voice: Voice,
    pub instrument: usize,
    pub p1: f64,
    /// It has been performed up to this period, if that lies within the span.
    pub performed: u64,
    /// The period before which it stops or starts its release.
    pub end: u64,
    /// The same in seconds, unrounded, for a change of tempo to scale.
    pub end_seconds: f64,
    /// What `nstance` gave for it, or 0.
    pub handle: u64,
    /// The samples left out of its first period and of its last, when notes are sample-accurate.
    pub skip: usize,
    pub cut: usize,
    /// Counts activations.
    pub serial: u64,
    /// It has been stopped for good, and is only waiting to be taken off its instrument's list.
    pub over: bool,
    pub statement: Span,
    pub endings: Vec<(usize, usize, usize)>,
    pub duty: Duty,
    /// It has failed, but keeps its place: other threads do not know, or it is an effect that will start again.
    pub silent: bool,
    pub restarts: u8,
    /// It has run up to its turn, and waits in a lane for the rest of the stage.
    pub takes_turns: bool,
    /// The period at which it was stolen.
    pub fades_from: Option<u64>,
}

impl Playing {
    pub fn set_fields(&mut self, p1: f64, event: &Event, world: &World) {
        let fields = self.note.fields.get_mut();
        fields.clone_from(&event.fields);
        fields.resize(fields.len().max(3), 0.0);
        event.texts.iter().for_each(|(index, text)| fields[*index] = world.field_of(text));
        fields[0] = p1;
    }
}

impl Engine {
    /// The place in `instruments` of the one that a p1 names.
    pub(super) fn find_instrument(&self, p1: f64) -> Result<usize> {
        let number = p1.abs() as u32;
        self.instruments
            .binary_search_by_key(&(number, true), |instrument| (instrument.number, !instrument.replaced))
            .map_err(|_| no_instrument(number))
    }

    /// The notes of the instrument that a p1 names, those of code that it replaced first.
    pub(super) fn notes_of(&self, p1: f64) -> impl Iterator<Item = usize> {
        self.versions_of(p1).flat_map(|own| own.sounding.iter().copied())
    }

    fn versions_of(&self, p1: f64) -> impl Iterator<Item = &Instrument> {
        let number = p1.abs() as u32;
        let from = &self.instruments[self.instruments.partition_point(|instrument| instrument.number < number)..];
        from.iter().take_while(move |own| own.number == number)
    }

    fn count(&self, id: usize, change: impl FnOnce(&mut Census)) {
        let (instrument, mut census) = (&self.instruments[self.notes[id].instrument], self.world.census.borrow_mut());
        if !instrument.replaced || census.contains_key(&instrument.number) {
            change(census.entry(instrument.number).or_default());
        }
    }

    fn held_note(&self, p1: f64) -> Option<usize> {
        let mut notes = self.versions_of(p1).filter(|own| own.has_held).flat_map(|own| own.sounding.iter().copied());
        notes.find(|&id| self.notes[id].end == NEVER && self.notes[id].p1 == p1)
    }

    pub(super) fn end_held(&mut self, p1: f64, release: bool) -> Result {
        match self.held_note(p1.abs()) {
            Some(id) => self.turn_off(id, self.now, release),
            None => _ = self.find_instrument(p1)?,
        }
        self.remove_finished();
        Ok(())
    }

    pub(super) fn start_note(&mut self, p1: f64, event: &Event, key: Option<Key>) -> Result {
        let index = self.find_instrument(p1)?;
        let instrument = &self.instruments[index];
        if instrument.muted || (self.timeline.began + 1..self.skip_until).contains(&self.now) {
            return Ok(());
        }
        let mut tie = key.is_none().then(|| self.held_note(p1)).flatten();
        if let Some(old) = tie.take_if(|id| self.notes[*id].instrument != index) {
            self.turn_off(old, self.now, true);
        }
        let instrument = &self.instruments[index];
        if tie.is_none() && instrument.sounding.len() >= instrument.limit {
            let message =
                format!("a note of instrument {} is left out, as `maxalloc` allows no more", instrument.number);
            return Err(Diagnostic::warning(message));
        }
        if tie.is_none() && instrument.load > 0.0 && self.load() + instrument.load > 100.0 {
            let message = format!("a note of instrument {} is left out, as `cpuprc` allows no more", instrument.number);
            return Err(Diagnostic::warning(message));
        }
        let id = match tie {
            Some(id) => id,
            None => self.activate(index, p1)?,
        };
        self.catch_up(id, self.now);

        let (p2, written_p3) = (event.p(2), event.p(3));
        let ((start, skip), span) = (self.timeline.start(p2), event.span);
        let skip = if key.is_some() && self.live.is_some() {
            self.midi.skip
        } else if start == self.now {
            skip
        } else {
            0
        };
        let playing = &mut self.notes[id];
        playing.set_fields(p1, event, &self.world);
        (playing.statement, playing.skip, playing.cut) = (span, skip, 0);
        (playing.silent, playing.restarts, playing.fades_from) = (false, 0, None);
        playing.handle = std::mem::take(&mut self.timeline.handle);
        let note = &mut playing.note;
        (note.start, note.tied) = (self.now.saturating_mul(self.world.header.ksmps as u64), tie.is_some());
        (*note.held.get_mut(), *note.releasing.get_mut(), *note.turned_off.get_mut()) = (false, false, false);
        note.key = key;
        note.extra.set(0);

        let Playing { note, voice, .. } = &self.notes[id];
        self.machine.passes.loop_turns = 0;
        let window =
            Window { period: (self.now - self.first) as usize, periods: 1, skip: 0, samples: self.world.header.ksmps };
        let outcome = self.machine.init(
            &self.plan,
            *voice,
            window.period,
            &super::context(&self.world, note, &self.bus, window, false),
        );
        let (p3, held) = (note.fields.borrow()[2], note.held.get());
        self.notes[id].endings.append(&mut self.machine.passes.endings);

        if let Err(Halt::Failed(error, _)) = outcome {
            self.drop_note(id, self.now, error);
        } else if self.notes[id].note.extra.get() as f64 > MAX_RELEASE_SECONDS * self.world.kr {
            let error =
                Diagnostic::error(format!("this note asks for more than {MAX_RELEASE_SECONDS} s of release time"));
            self.drop_note(id, self.now, error.at(span).help("check the release of its envelopes, and `xtratim`"));
        } else if held || p3 < 0.0 || (p3 > 0.0 && written_p3 <= 0.0) {
            (self.notes[id].end, self.instruments[index].has_held) = (NEVER, true);
        } else if p3 > 0.0 {
            let ending = self.timeline.end(p2, p3);
            let playing = &mut self.notes[id];
            (playing.end, playing.cut) = (ending.period, if playing.note.extra.get() == 0 { ending.cut } else { 0 });
            playing.end_seconds = self.timeline.absolute(p2 + p3);
        } else {
            self.turn_off(id, self.now, false);
        }
        if self.notes[id].note.extra.get() > 0 {
            self.count(id, |census| census.lingers = true);
        }
        self.next_end = self.next_end.min(self.notes[id].end);
        self.take_requests(self.now);
        self.remove_finished();
        Ok(())
    }

    fn load(&self) -> f64 {
        self.all_notes().map(|id| self.instruments[self.notes[id].instrument].load).sum()
    }

    pub(super) fn add_instance(&mut self, instrument: usize) -> Result<usize> {
        if self.notes.len() >= MAX_NOTES {
            return Err(Diagnostic::error(format!("more than {MAX_NOTES} notes would sound at once"))
                .help("an instrument that schedules itself needs a delay, or a condition"));
        }
        let voice = self.machine.add_voice(&self.plan, self.instruments[instrument].routine)?;
        let (id, duty) = (self.notes.len(), self.plan.routines[voice.routine].duty);
        self.machine.set_group(voice, group_of(id));
        self.notes.push(Playing { voice, instrument, duty, over: true, ..Playing::default() });
        Ok(id)
    }

    fn activate(&mut self, index: usize, p1: f64) -> Result<usize> {
        self.make_room(index);
        let id = match self.instruments[index].idle.pop() {
            Some(id) => id,
            None => self.add_instance(index).inspect_err(|_| self.aborted = true)?,
        };
        self.activations += 1;
        let playing = &mut self.notes[id];
        (playing.p1, playing.serial, playing.over, playing.performed) = (p1, self.activations, false, self.now);
        let sounding = &mut self.instruments[index].sounding;
        sounding.insert(sounding.partition_point(|&other| self.notes[other].p1 <= p1), id);
        if let Err(place) = self.sounding.binary_search(&index) {
            self.sounding.insert(place, index);
        }
        self.count(id, |census| (census.sounding, census.ever) = (census.sounding + 1, census.ever + 1));
        Ok(id)
    }

    /// Ends a note before `period`, or with `release` starts its release time there.
    pub(super) fn turn_off(&mut self, id: usize, period: u64, release: bool) {
        self.catch_up(id, self.now);
        let playing = &mut self.notes[id];
        let (extra, releasing) = (playing.note.extra.get(), playing.note.releasing.get());
        if playing.over || (release && releasing) {
            return;
        }
        playing.note.key.iter().for_each(|key| self.world.midi.borrow_mut().forget(key.ticket));
        playing.cut = 0;
        if release && extra > 0 {
            playing.note.releasing.set(true);
            playing.end = period.saturating_add(extra).min(NEVER - 1);
            self.count(id, |census| census.releasing += 1);
        } else {
            (playing.end, playing.over) = (period, true);
            self.count(id, |census| {
                census.sounding = census.sounding.saturating_sub(1);
                census.releasing = census.releasing.saturating_sub(usize::from(releasing));
            });
        }
        self.next_end = self.next_end.min(self.notes[id].end);
    }

    pub(super) fn drop_note(&mut self, id: usize, period: u64, error: Diagnostic) {
        self.report_failure(id, period, error, "was dropped");
        self.turn_off(id, period, false);
    }

    pub(super) fn report_failure(&mut self, id: usize, period: u64, error: Diagnostic, fate: &str) {
        let Playing { statement, instrument, .. } = self.notes[id];
        // A MIDI note has no statement.
        let statement = error.span.filter(|_| self.notes[id].note.key.is_some()).unwrap_or(statement);
        let seconds = period as f64 / self.world.header.kr();
        let caption =
            format!("this note of instrument {} {fate} at {seconds:.3} s", self.instruments[instrument].number);
        let error = error.related(statement, caption);
        self.aborted |= self.live.is_none() && crate::budget::is_refusal(&error);
        match &mut self.crew {
            Crew::Worker(outbox) if self.notes[id].silent => outbox.failures.push(error),
            _ => self.reports.add(error),
        }
    }

    pub(super) fn end_by(&mut self, id: usize, period: u64) {
        self.notes[id].end = self.notes[id].end.min(period).min(NEVER - 1);
        self.next_end = self.next_end.min(self.notes[id].end);
    }

    /// Releases or frees the notes whose time is up, in the order in which it ran out.
    pub(super) fn remove_finished(&mut self) {
        if self.next_end > self.now {
            return;
        }
        let mut finished = std::mem::take(&mut self.chosen);
        finished.extend(self.all_notes().filter(|&id| self.notes[id].end <= self.now));
        finished.sort_unstable_by_key(|&id| (self.notes[id].end, self.notes[id].serial));
        for id in finished.drain(..) {
            self.turn_off(id, self.now, !self.notes[id].note.releasing.get());
            if self.notes[id].over {
                self.free(id);
            }
        }
        self.chosen = finished;
        let (instruments, notes) = (&mut self.instruments, &self.notes);
        self.sounding.retain(|&index| {
            instruments[index].sounding.retain(|&id| !notes[id].over);
            !instruments[index].sounding.is_empty()
        });
        self.next_end = self.all_notes().map(|id| self.notes[id].end).min().unwrap_or(NEVER);
    }

    pub(super) fn all_notes(&self) -> impl Iterator<Item = usize> {
        self.sounding.iter().flat_map(|&index| self.instruments[index].sounding.iter().copied())
    }

    fn free(&mut self, id: usize) {
        let Playing { note, endings, instrument, .. } = &mut self.notes[id];
        super::run_endings(&mut self.machine, endings, &self.world, note, &self.bus);
        self.instruments[*instrument].idle.push(id);
    }

    /// Between sections, instances that are not in use forget their state.
    pub(super) fn reset_idle_instances(&mut self) {
        for &id in self.instruments.iter().flat_map(|instrument| &instrument.idle) {
            // Opcodes would lose the memory that they were given in rehearsal.
            if self.live.is_some() {
                self.machine.clear_variables(&self.plan, self.notes[id].voice);
                continue;
            }
            self.machine.reset(&self.plan, self.notes[id].voice);
            self.notes[id].note = Note::default();
        }
    }
}

pub fn no_instrument(number: u32) -> Diagnostic {
    Diagnostic::error(format!("there is no instrument {number}")).help(match number {
        0 => "p1 names the instrument, and they count from 1".to_owned(),
        _ => format!("define it with `instr {number}`, or correct p1"),
    })
}
