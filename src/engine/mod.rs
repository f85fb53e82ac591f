//! The block VM: it plays a score through a program, and fills one block of sound on each request.

mod abreast;
mod batch;
mod calls;
mod compiling;
mod edit;
mod element;
mod elementwise;
mod events;
mod fault;
mod groups;
mod host;
mod inquest;
mod interpreter;
mod live;
mod look_ahead;
mod loop_watch;
mod machine;
mod memory;
mod midi;
mod notes;
mod periods;
mod profile;
mod rehearsal;
mod reports;
mod schedule;
mod section;
mod span;
pub mod stack;
mod threads;
mod timeline;
mod turns;
mod voices;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use compiling::{Compiled, Compiler};
pub use edit::{Baseline, Edit};
use groups::Groups;
use live::Live;
pub use live::LiveSetup;
use machine::{Halt, Machine};
pub use midi::{Ending, MidiSetup};
use notes::{Instrument, Playing};
pub use profile::{Profile, RoutineProfile, Stint};
use reports::Reports;
use schedule::{Player, Schedule};
use threads::Crew;
pub use timeline::score_seconds;
use timeline::{NEVER, Timeline};

use crate::audio::Sound;
use crate::dsp::block::Samples;
use crate::dsp::random::Generators;
use crate::event::{EventKind, Section};
use crate::plan::{GROUPS, Mode, Plan};
use crate::program::{Operand, Operation, Program};
use crate::source::{Diagnostic, Result, SearchPaths};
use crate::tables::Numbering;
use crate::unit::{Bus, Context, Effects, Invocation, Note, Window, World};

/// A shorter piece is over before another thread could help.
const LEAST_THREADED_SAMPLES: f64 = if cfg!(test) { 0.0 } else { 100_000.0 };

pub struct Setup {
    pub random: Generators,
    pub search: SearchPaths,
    /// Strings by number, as `strset` makes them.
    pub strings: BTreeMap<i32, Arc<str>>,
    pub sample_accurate: bool,
    /// Run one period at a time, with nothing inlined: slower, and the measure of what the fast mode must give.
    pub plain: bool,
    /// What `in` and its kin hear.
    pub input: Option<Arc<Sound>>,
    pub midi: MidiSetup,
    /// Takes what the orchestra prints.
    pub print: Box<dyn FnMut(&str) + Send>,
    /// Once set, it breaks a loop that would never end.
    pub stop: Arc<AtomicBool>,
    /// The most threads to use. Only an engine that nothing is sent to can use more than one. With 0 it does not
    /// even add up its voices as they would.
    pub threads: usize,
    pub live: Option<LiveSetup>,
    pub compiler: Option<Compiler>,
    /// What the seeds that the orchestra takes from the clock are made from.
    pub clock: u32,
    pub invocation: Invocation,
    /// The thread that runs it may have less than `STACK_BYTES`.
    pub small_stack: bool,
}

impl Default for Setup {
    fn default() -> Self {
        let (random, search, strings, input, midi, stop) = Default::default();
        let (sample_accurate, plain, threads, live, compiler, clock) = Default::default();
        let print = Box::new(|_: &str| {});
        Self {
            random,
            search,
            strings,
            sample_accurate,
            plain,
            input,
            midi,
            print,
            stop,
            threads,
            live,
            compiler,
            clock,
            invocation: Invocation::default(),
            small_stack: false,
        }
    }
}

impl Setup {
    fn for_a_worker(&self) -> Self {
        let (random, search, strings) = (self.random.clone(), self.search.clone(), self.strings.clone());
        let (input, midi, stop) = (self.input.clone(), self.midi.clone(), self.stop.clone());
        let (clock, invocation) = (self.clock, self.invocation.clone());
        Self { random, search, strings, input, midi, stop, clock, invocation, ..Self::default() }
    }

    fn mode(&self) -> Mode {
        match self {
            Self { plain: true, .. } => Mode::Plain,
            Self { threads: 1.., live: None, sample_accurate: false, .. } => Mode::Split,
            _ => Mode::Long,
        }
    }
}

pub struct Engine {
    plan: Arc<Plan>,
    machine: Machine,
    world: World,
    timeline: Timeline,
    midi: midi::Input,
    reports: Reports,
    inquests: Option<Box<inquest::Inquests>>,
    bus: Bus,
    /// The bus's samples, as a caller can have them.
    block: Vec<f64>,
    input: Option<Arc<Sound>>,
    groups: Groups,
    crew: Crew,
    live: Option<Live>,
    sampler: Option<profile::Sampler>,

    /// In order of number.
    instruments: Vec<Instrument>,
    /// Those of them that have notes.
    sounding: Vec<usize>,
    notes: Vec<Playing>,
    /// What stands outside the instruments is a note that lasts as long as the piece.
    setup_note: (Note, Vec<(usize, usize, usize)>),
    activations: u64,
    /// Room for a list of notes.
    chosen: Vec<usize>,
    players: Vec<Player>,
    schedule: Schedule,

    /// The next period to perform or, while looking ahead, the one whose events are being started.
    now: u64,
    /// The period at which the span starts.
    first: u64,
    frames_done: u64,
    /// The earliest end of a note.
    next_end: u64,
    /// Once the section has no more events, the period up to which it goes on in any case.
    awaited: u64,
    /// An `a` statement skips up to this period.
    skip_until: u64,
    sample_accurate: bool,
    ended: bool,
    aborted: bool,
    expected_seconds: f64,
    can_end_itself: bool,
}

/// Some frames of the output, in units of `0dbfs`.
pub struct Block<'a> {
    samples: &'a [f64],
    frames: usize,
}

impl<'a> Block<'a> {
    pub fn frames(&self) -> usize {
        self.frames
    }

    pub fn channel(&self, index: usize) -> &'a [f64] {
        self.samples.chunks_exact(self.frames.max(1)).nth(index).unwrap_or_default()
    }
}

impl Engine {
    /// Also runs the statements that stand outside the instruments.
    pub fn new(program: Arc<Program>, score: Vec<Section>, setup: Setup) -> Result<Self> {
        let (plan, score) = (Arc::new(Plan::new(program, setup.mode())), Arc::new(score));
        let seconds = timeline::score_seconds(&score).max(setup.midi.song.as_ref().map_or(0.0, |song| song.seconds));
        let is_worth_it = setup.threads > 1 && seconds * plan.program.header.sr >= LEAST_THREADED_SAMPLES;
        let share =
            if plan.is_split && is_worth_it { Crew::hire(&plan, &score, &setup) } else { (Crew::Alone, 0..GROUPS) };
        Self::start(plan, score, setup, share)
    }

    fn start(plan: Arc<Plan>, score: Arc<Vec<Section>>, mut setup: Setup, share: (Crew, Range<usize>)) -> Result<Self> {
        let mut engine = Self::build(plan, score, &mut setup)?;
        (engine.crew, engine.groups.own) = share;
        if engine.live.is_some() {
            engine.rehearse(&setup, Numbering::recording())?;
        }
        engine.run_setup()?;
        *engine.world.numbering.get_mut() = engine.world.numbering.take().without_record();
        if engine.live.is_some() {
            engine.start_score_events();
            engine.start_sent_events();
        }
        Ok(engine)
    }

    /// A live engine that will not play, but hand its parts to one that does.
    fn understudy(program: Arc<Program>, score: Vec<Section>, mut setup: Setup, numbering: Numbering) -> Result<Self> {
        let mut engine = Self::build(Arc::new(Plan::new(program, setup.mode())), Arc::new(score), &mut setup)?;
        engine.rehearse(&setup, numbering)?;
        engine.world.rehearsing = true;
        engine.run_setup()?;
        engine.make_opening_tables();
        Ok(engine)
    }

    fn build(plan: Arc<Plan>, score: Arc<Vec<Section>>, setup: &mut Setup) -> Result<Self> {
        let header = plan.program.header;
        let capacity = plan.span_periods * header.ksmps;
        let mut world = World::new(header, capacity, std::mem::replace(&mut setup.print, Box::new(|_| {})));
        (world.search, world.live) = (setup.search.clone(), setup.live.is_some());
        world.small_stack = setup.small_stack || world.live;
        let mut engine = Self {
            machine: Machine::new(&plan, setup.stop.clone(), setup.compiler.clone())?,
            world,
            expected_seconds: 0.0,
            timeline: Timeline::new(header, score, setup.sample_accurate),
            midi: midi::Input::default(),
            reports: Reports::default(),
            inquests: inquest::Inquests::prepare(&plan, setup),
            bus: Bus::new(header.channels, capacity),
            block: Vec::with_capacity(header.channels * capacity),
            input: setup.input.clone(),
            groups: Groups::new(&plan),
            crew: Crew::Alone,
            live: setup.live.map(|live| Live::new(live, &plan)),
            sampler: None,
            instruments: Instrument::all_of(&plan),
            sounding: Vec::new(),
            notes: Vec::new(),
            setup_note: Default::default(),
            activations: 0,
            chosen: Vec::new(),
            players: Vec::new(),
            schedule: Schedule::new(&plan),
            now: 0,
            first: 0,
            frames_done: 0,
            next_end: NEVER,
            awaited: 0,
            skip_until: 0,
            sample_accurate: setup.sample_accurate,
            ended: false,
            aborted: false,
            can_end_itself: can_end_itself(&plan.program),
            plan,
        };
        engine.begin(setup);
        Ok(engine)
    }

    /// Gives the world what it has before anything runs.
    fn begin(&mut self, setup: &Setup) {
        let world = &mut self.world;
        (*world.random.get_mut(), *world.strings.get_mut()) = (setup.random.clone(), setup.strings.clone());
        world.instrument_names.get_mut().clone_from(&self.plan.program.instrument_names);
        world.clock.set(setup.clock);
        world.invocation.clone_from(&setup.invocation);
        let may_loop = calls_any(&self.plan.program, &SEEKERS);
        self.expected_seconds = if may_loop { f64::INFINITY } else { timeline::score_seconds(&self.timeline.score) };
        self.load_midi(setup.midi.clone());
    }

    /// What a live engine's header made, for the first `Edit`.
    pub fn take_baseline(&mut self) -> Baseline {
        self.live.as_mut().map(|live| std::mem::take(&mut live.baseline)).unwrap_or_default()
    }

    fn run_setup(&mut self) -> Result {
        let voice = self.machine.add_voice(&self.plan, self.plan.program.setup)?;
        self.machine.passes.loop_turns = 0;
        let window = Window { period: 0, periods: 1, skip: 0, samples: self.world.header.ksmps };
        let cx = context(&self.world, &self.setup_note.0, &self.bus, window, false);
        if let Err(Halt::Failed(error, _)) = self.machine.init(&self.plan, voice, 0, &cx) {
            return Err(error);
        }
        self.setup_note.1.append(&mut self.machine.passes.endings);
        self.take_on_new_code();
        self.take_requests(0);
        Ok(())
    }

    #[cfg(test)]
    pub fn next_block(&mut self) -> Option<Block<'_>> {
        self.next_periods(usize::MAX)
    }

    /// At least one period of sound and no more than `most`, or `None` when the piece is over.
    pub fn next_periods(&mut self, most: usize) -> Option<Block<'_>> {
        self.machine.passes.show(profile::BETWEEN_NOTES);
        let frames = self.advance(most.max(1));
        self.machine.passes.show(profile::OUTSIDE);
        let frames = frames?;
        self.block.clear();
        for channel in self.bus.channels() {
            self.block.extend(channel[..frames].iter().map(std::cell::Cell::get));
        }
        Some(self.last_block())
    }

    pub fn last_block(&self) -> Block<'_> {
        Block { samples: &self.block, frames: self.block.len() / self.world.header.channels }
    }

    /// With all that edits and the orchestra itself have added.
    pub fn program(&self) -> &Arc<Program> {
        &self.plan.program
    }

    /// The frame of the performance at which the next block starts.
    pub fn frame(&self) -> u64 {
        self.now.saturating_mul(self.world.header.ksmps as u64)
    }

    /// What `in` and its kin hear in the next block, by channel and in units of `0dbfs`, for the caller to fill.
    pub fn input(&self) -> impl Iterator<Item = &Samples> {
        self.world.input.channels()
    }

    fn is_open_ended(&self) -> bool {
        self.live.as_ref().is_some_and(Live::is_open_ended)
    }

    /// Performs a span, and gives its length in frames.
    fn advance(&mut self, most: usize) -> Option<usize> {
        self.balance();
        self.take_on_new_code();
        let periods = loop {
            self.first = self.now;
            self.world.span_start = self.frame();
            if self.live.is_some() {
                self.recover();
            }
            let until = self.start_what_is_due()?;
            if self.skip_until <= self.now {
                break self.perform_span(until, most);
            }
            self.now = until.min(self.skip_until);
        };
        let frames = periods * self.world.header.ksmps;
        self.listen(frames);
        (self.now, self.frames_done) = (self.now.saturating_add(periods as u64), self.frames_done + frames as u64);
        if self.crew.is_short() && !self.interrupted() {
            self.reports.add(Diagnostic::error("a thread stopped before the piece did").help("try `--threads 1`"));
            self.aborted = true;
        }
        Some(frames)
    }

    /// Gives the next period at which something is due, or `None` if the piece is over.
    fn start_what_is_due(&mut self) -> Option<u64> {
        let in_score = loop {
            self.remove_finished();
            self.start_score_events();
            if let Some(due) = self.timeline.next_in_score() {
                break due;
            }
            if (self.midi.sets_length() || self.is_open_ended()) && self.timeline.is_last_section() {
                self.awaited = NEVER;
                break NEVER;
            }
            // The wait for the last notes is aimed anew only on arrival, so one that ends early still takes its time.
            if self.awaited <= self.now {
                self.awaited = self.all_notes().map(|id| self.notes[id].end).min().unwrap_or(NEVER);
            }
            if self.awaited != NEVER {
                break self.awaited;
            }
            self.awaited = 0;
            if self.live.is_none() {
                self.timeline.forget_sent_with_section(self.now, &self.world);
            }
            self.ended |= self.aborted || !self.timeline.next_section(self.now);
            if self.ended {
                return None;
            }
            self.reset_idle_instances();
        };
        self.start_sent_events();
        self.world.lines_are_taken = true;
        let in_song = self.play_midi(in_score == NEVER && !self.is_open_ended());
        self.world.lines_are_taken = false;
        let in_song = in_song?;
        // In Csound, what a MIDI note sends waits for the next period. A player should not have to.
        if self.live.is_some() {
            self.start_sent_events();
        } else {
            self.timeline.put_off(self.now + 1);
        }
        let again = self.repeats_at();
        if again <= self.now {
            self.repeat();
            return self.start_what_is_due();
        }
        self.midi.next = in_song.min(again);
        let until = in_score.min(self.midi.next).min(self.next_end).min(self.timeline.next_sent());
        (!self.ended && !self.aborted && until > self.now).then_some(until)
    }

    fn interrupted(&self) -> bool {
        self.machine.passes.interrupt.load(Ordering::Relaxed)
    }

    /// What has been reported since the last call.
    pub fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        std::iter::from_fn(|| self.next_diagnostic()).collect()
    }

    /// As `take_diagnostics`, but one at a time, and with no need of memory while there is nothing.
    pub fn next_diagnostic(&mut self) -> Option<Diagnostic> {
        self.world.diagnostics.get_mut().drain(..).for_each(|diagnostic| self.reports.add(diagnostic));
        self.reports.next()
    }

    /// Whether an error cut the piece short.
    pub fn aborted(&self) -> bool {
        self.aborted
    }

    pub fn expected_seconds(&self) -> f64 {
        self.expected_seconds
    }

    /// The statement of the score that lasts longest.
    pub fn last_statement(&self) -> Option<crate::source::Span> {
        let events = self.timeline.score.iter().flat_map(|section| &section.events);
        events.max_by(|a, b| timeline::written_end(a).total_cmp(&timeline::written_end(b))).map(|event| event.span)
    }

    /// Whether the orchestra can send an `e` event.
    pub fn can_end_itself(&self) -> bool {
        self.can_end_itself
    }

    /// Ends the notes that are left, and gives the last diagnostics.
    pub fn finish(&mut self) -> Vec<Diagnostic> {
        // The last span is over, so no note has any of it to catch up on.
        (self.crew, self.first) = (Crew::Alone, self.now);
        for id in self.all_notes().collect::<Vec<_>>() {
            self.turn_off(id, self.now, false);
        }
        self.remove_finished();
        run_endings(&mut self.machine, &mut self.setup_note.1, &self.world, &self.setup_note.0, &self.bus);
        let mut diagnostics = self.take_diagnostics();
        diagnostics.extend(self.reports.summary());
        diagnostics
    }
}

#[inline(always)]
fn context<'a>(world: &'a World, note: &'a Note, bus: &'a Bus, window: Window, performing: bool) -> Context<'a> {
    let header = &world.header;
    Context {
        sr: header.sr,
        kr: world.kr,
        ksmps: header.ksmps,
        full_scale: header.full_scale,
        simd: world.simd,
        samples: window.samples,
        skip: window.skip,
        position: window.period * header.ksmps,
        performing,
        reinitialising: false,
        is_finer_opcode: false,
        world,
        note,
        bus,
    }
}

/// Tells the opcodes that asked that their note has ended, each once.
fn run_endings(machine: &mut Machine, endings: &mut Vec<(usize, usize, usize)>, world: &World, note: &Note, bus: &Bus) {
    let cx = context(world, note, bus, Window { period: 0, periods: 1, skip: 0, samples: world.header.ksmps }, false);
    endings.sort_unstable();
    endings.dedup();
    for ending in endings.drain(..) {
        world.running.update(|(span, _)| (span, Effects::ALL));
        machine.end_opcode(ending, &cx);
    }
}

/// The opcodes that can make a score play again.
const SEEKERS: [&str; 2] = ["rewindscore", "setscorepos"];

fn calls_any(program: &Program, names: &[&str]) -> bool {
    let mut instructions = program.routines.iter().flat_map(|routine| &routine.code);
    instructions.any(|one| matches!(&one.operation, Operation::Call(call) if names.contains(&call.spec.name())))
}

fn can_end_itself(program: &Program) -> bool {
    if calls_any(program, &["exitnow"]) || calls_any(program, &SEEKERS) {
        return true;
    }
    let instructions = program.routines.iter().flat_map(|routine| &routine.code);
    let mut arguments = instructions.flat_map(|instruction| match &instruction.operation {
        Operation::Call(call) => &call.arguments[..],
        _ => &[],
    });
    arguments.any(|(operand, parameter)| match operand {
        _ if parameter.name != crate::unit::STATEMENT_LETTER => false,
        Operand::Text(lines) => lines.lines().any(|line| line.trim_start().starts_with('e')),
        _ => true,
    })
}

/// The mistakes in a score that show without playing it.
pub fn check_score(program: &Program, score: &[Section]) -> Vec<Diagnostic> {
    const MAX_FAULTS: usize = 100;
    let (mut names, mut reported) = (BTreeSet::new(), BTreeSet::new());
    let notes = score.iter().flat_map(|section| &section.events).filter(|event| event.kind == EventKind::Note);
    let faults = notes.filter_map(|event| {
        let number = event.p(1).abs() as u32;
        let error = match event.text(1) {
            Some(name) if !names.insert(name) => return None,
            Some(name) => {
                let near = crate::source::closest(name, program.instrument_names.keys().map(String::as_str));
                let help =
                    near.map_or(format!("define it with `instr {name}`"), |near| format!("did you mean `{near}`?"));
                Diagnostic::error(format!("there is no instrument named `{name}`")).help(help)
            }
            None if program.instruments.contains_key(&number) => return None,
            None => notes::no_instrument(number),
        };
        reported.insert(error.message.clone()).then(|| error.at(event.span))
    });
    faults.take(MAX_FAULTS).collect()
}

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_paths;
