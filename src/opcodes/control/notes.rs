//! A note's time, its end, and the notes of other instruments.

use crate::unit::Request;
use crate::unit::prelude::*;

opcode! {
    /// Ends this note, or starts its release time if it has any.
    "turnoff" => TurnOff,
    /// Holds this note until it is turned off or tied over, whatever its p3.
    "ihold" => Hold,
    NoArgs {}
}

#[derive(Default)]
pub struct TurnOff;

impl Opcode<NoArgs<'_>> for TurnOff {
    const EFFECTS: Effects = Effects::STOPS;

    fn perform(&mut self, _: NoArgs, cx: &Context) -> Result {
        cx.turn_off();
        Ok(())
    }
}

#[derive(Default)]
pub struct Hold;

impl Opcode<NoArgs<'_>> for Hold {
    const INIT_ONLY: bool = true;

    fn init(&mut self, _: NoArgs, cx: &Context) -> Result {
        cx.note.held.set(true);
        Ok(())
    }
}

opcode! {
    /// Ends notes of an instrument.
    "turnoff2" => TurnOffOthers<false>,
    /// Ends notes of an instrument, when this one starts.
    "turnoff2_i" => TurnOffOthers<true>,
    TurnOffOthersArgs {
        /** Its number or name. */ instrument: KName,
        /** 0 for all, 1 for the oldest or 2 for the newest; add 4 to match p1's fraction too, and 8 for held notes only. */
        mode: K = 0.0,
        /** Non-zero lets them play their release time. */ release: K = 0.0,
    }
}

#[derive(Default)]
pub struct TurnOffOthers<const AT_INIT: bool>;

impl<const AT_INIT: bool> Opcode<TurnOffOthersArgs<'_>> for TurnOffOthers<AT_INIT> {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = AT_INIT;

    fn init(&mut self, a: TurnOffOthersArgs, cx: &Context) -> Result {
        if AT_INIT { self.perform(a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: TurnOffOthersArgs, cx: &Context) -> Result {
        let (p1, mode) = (cx.instrument(a.instrument)?, (a.mode + 0.5) as u8);
        if a.mode < 0.0 || mode > 15 || mode & 3 == 3 {
            return Err(Diagnostic::error(format!("{} is not a mode", a.mode)).help("use 0, 1 or 2, plus 4, 8 or both"));
        }
        if p1 > 0.0 {
            cx.request(Request::TurnOff { p1, mode, release: a.release != 0.0 });
        }
        Ok(())
    }
}

opcode! {
    /// Gives the note release time after its end. The longest request wins.
    "xtratim" => ExtraTime,
    ExtraTimeArgs {
        /** The time in seconds. */ duration: I,
    }
}

#[derive(Default)]
pub struct ExtraTime;

impl Opcode<ExtraTimeArgs<'_>> for ExtraTime {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ExtraTimeArgs, cx: &Context) -> Result {
        cx.extend_release(a.duration * cx.kr);
        Ok(())
    }
}

opcode! {
    /// 1 during the note's release time, and 0 before. It asks for one period of it.
    "release" => Release,
    /// The periods that this note has played, counting the present one.
    "timeinstk" => NoteTime<false>,
    /// The seconds that this note has played, up to the end of the present period.
    "timeinsts" => NoteTime<true>,
    /// The periods that this note played before the present one.
    "eventcycles" => NoteTime<false, 1>,
    /// The seconds that this note played before the present period.
    "eventtime" => NoteTime<true, 1>,
    NoteStateArgs {
        /** The value. */ out: OutK,
    }
}

#[derive(Default)]
pub struct Release;

impl Opcode<NoteStateArgs<'_>> for Release {
    const STREAMS: bool = true;

    fn init(&mut self, _: NoteStateArgs, cx: &Context) -> Result {
        cx.extend_release(1.0);
        Ok(())
    }

    fn perform(&mut self, a: NoteStateArgs, cx: &Context) -> Result {
        a.out.set(f64::from(cx.releasing()));
        Ok(())
    }
}

/// The periods that have begun since the performance did.
fn periods_begun(cx: &Context) -> u64 {
    cx.now() / cx.ksmps as u64 + u64::from(cx.performing)
}

#[derive(Default)]
pub struct NoteTime<const SECONDS: bool, const LESS: u64 = 0> {
    start: u64,
}

impl<const SECONDS: bool, const LESS: u64> Opcode<NoteStateArgs<'_>> for NoteTime<SECONDS, LESS> {
    fn init(&mut self, a: NoteStateArgs, cx: &Context) -> Result {
        self.start = periods_begun(cx);
        a.out.set(0.0);
        Ok(())
    }

    fn perform(&mut self, a: NoteStateArgs, cx: &Context) -> Result {
        let periods = periods_begun(cx).saturating_sub(self.start + LESS) as f64;
        a.out.set(if SECONDS { periods * (1.0 / cx.kr) } else { periods });
        Ok(())
    }
}

opcode! {
    /// The periods since the performance began.
    "timek" => Clock<false>,
    /// The seconds since the performance began.
    "times" => Clock<true>,
    /// The periods of the performance before the present one.
    "elapsedcycles" => Clock<false, true>,
    /// The seconds of the performance before the present period.
    "elapsedtime" => Clock<true, true>,
    ClockArgs {
        /** The time. */ out: OutIK,
    }
}

#[derive(Default)]
pub struct Clock<const SECONDS: bool, const ELAPSED: bool = false>;

impl<const SECONDS: bool, const ELAPSED: bool> Opcode<ClockArgs<'_>> for Clock<SECONDS, ELAPSED> {
    fn perform(&mut self, a: ClockArgs, cx: &Context) -> Result {
        let periods = (periods_begun(cx) - u64::from(ELAPSED && cx.performing)) as f64;
        a.out.set(if SECONDS { periods * (1.0 / cx.kr) } else { periods });
        Ok(())
    }
}

opcode! {
    /// 1 if this note took over a held one, and otherwise 0.
    "tival" => Tied,
    TiedArgs {
        /** The flag. */ out: OutI,
    }
}

#[derive(Default)]
pub struct Tied;

impl Opcode<TiedArgs<'_>> for Tied {
    fn init(&mut self, a: TiedArgs, cx: &Context) -> Result {
        a.out.set(f64::from(cx.note.tied));
        Ok(())
    }
}

opcode! {
    /// Counts the notes of an instrument.
    "active" => Active,
    ActiveArgs {
        /** How many there are. */                                out: OutIK,
        /** Its number or name. 0 counts all notes, and the header as one more. */ instrument: KName,
        /** Non-zero counts every note that it has ever begun. */ ever: I = 0.0,
        /** Non-zero leaves out notes in their release time. */   not_releasing: I = 0.0,
    }
}

#[derive(Default)]
pub struct Active;

impl Opcode<ActiveArgs<'_>> for Active {
    const EFFECTS: Effects = Effects::LOCKSTEP;

    fn perform(&mut self, a: ActiveArgs, cx: &Context) -> Result {
        let instrument = cx.instrument(a.instrument)? as u32;
        let census = cx.census(instrument);
        let releasing = if a.not_releasing != 0.0 { census.releasing } else { 0 };
        let notes = if a.ever != 0.0 { census.ever } else { census.sounding.saturating_sub(releasing) };
        a.out.set((notes + usize::from(instrument == 0)) as f64);
        Ok(())
    }
}

opcode! {
    /// Limits how many notes of an instrument sound at once. Further ones are left out.
    "maxalloc" => Allocation<true>,
    /// Makes instances of an instrument ahead of their use.
    "prealloc" => Allocation<false>,
    AllocationArgs {
        /** Its number or name. */                        instrument: Name,
        /** How many. */                                  count: I,
        /** Accepted for compatibility, and not used. */  unused: I = 0.0,
    }
}

#[derive(Default)]
pub struct Allocation<const LIMIT: bool>;

impl<const LIMIT: bool> Opcode<AllocationArgs<'_>> for Allocation<LIMIT> {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: AllocationArgs, cx: &Context) -> Result {
        const MOST_AHEAD: usize = 4096;
        let (instrument, count) = (cx.instrument(a.instrument)? as u32, a.count as usize);
        cx.request(match LIMIT {
            true => Request::Limit { instrument, most: count },
            false => Request::Allocate { instrument, count: count.min(MOST_AHEAD) },
        });
        Ok(())
    }
}

opcode! {
    /// The number of a named instrument.
    "nstrnum" => InstrumentNumber,
    InstrumentNumberArgs {
        /** The number. */ out: OutI,
        /** The name. */   name: Name,
    }
}

#[derive(Default)]
pub struct InstrumentNumber;

impl Opcode<InstrumentNumberArgs<'_>> for InstrumentNumber {
    fn init(&mut self, a: InstrumentNumberArgs, cx: &Context) -> Result {
        a.out.set(cx.text(a.name).map_or(Ok(a.name.number()), |name| cx.instrument_named(&name))?);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Notes and time",
    opcodes: &[
        NoArgs::SPECS,
        TurnOffOthersArgs::SPECS,
        ExtraTimeArgs::SPECS,
        NoteStateArgs::SPECS,
        ClockArgs::SPECS,
        TiedArgs::SPECS,
        ActiveArgs::SPECS,
        AllocationArgs::SPECS,
        InstrumentNumberArgs::SPECS,
    ],
};
