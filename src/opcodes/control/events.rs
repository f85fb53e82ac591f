//! Score events sent by the orchestra.

use crate::event::{Event, EventKind};
use crate::unit::prelude::*;

/// A note with p1 resolved, so that a wrong name is an error where it is written.
pub(super) fn note<'a>(
    instrument: Value<'a>,
    rest: impl IntoIterator<Item = Value<'a>>,
    cx: &Context,
) -> Result<Event> {
    let mut event = cx.event(EventKind::Note, [instrument].into_iter().chain(rest));
    event.fields[0] = cx.instrument(instrument)?;
    event.texts.retain(|(index, _)| *index != 0);
    Ok(event)
}

opcode! {
    /// Starts a note, once.
    "schedule" => Schedule<true>,
    /// Starts a note in every period in which it runs.
    "schedulek" => Schedule<false>,
    ScheduleArgs {
        /** Its number or name. Negative releases a held note. */ instrument: KName,
        /** The delay in seconds, the duration, then p4 and on. */ fields: Many<KName, 2>,
    }
}

#[derive(Default)]
pub struct Schedule<const AT_INIT: bool>;

impl<const AT_INIT: bool> Opcode<ScheduleArgs<'_>> for Schedule<AT_INIT> {
    const EFFECTS: Effects = Effects::SCHEDULES;
    const INIT_ONLY: bool = AT_INIT;

    fn init(&mut self, a: ScheduleArgs, cx: &Context) -> Result {
        if AT_INIT { Opcode::<ScheduleArgs>::perform(self, a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: ScheduleArgs, cx: &Context) -> Result {
        let mut event = note(a.instrument, a.fields.iter(), cx)?;
        // Csound writes such a note out as text, with six decimals.
        if a.fields.iter().any(|field| field.of == Type::TEXT || (AT_INIT && field.of == Type::CONTROL)) {
            let small = event.fields.iter_mut().filter(|field| field.abs() < 1e9);
            small.for_each(|field| *field = (*field * 1e6).round_ties_even() / 1e6);
            cx.schedule_line(event);
        } else {
            cx.schedule(event);
        }
        Ok(())
    }
}

opcode! {
    /// Starts a note, once, from an array.
    "schedule" => Schedule<true>,
    /// Starts a note from an array, in every period in which it runs.
    "schedulek" => Schedule<false>,
    ScheduleArrayArgs {
        /** Its p-fields. */ fields: Any<{ types("i[] k[]") }>,
    }
}

impl<const AT_INIT: bool> Opcode<ScheduleArrayArgs<'_>> for Schedule<AT_INIT> {
    const EFFECTS: Effects = Effects::SCHEDULES;
    const INIT_ONLY: bool = AT_INIT;

    fn init(&mut self, a: ScheduleArrayArgs, cx: &Context) -> Result {
        if AT_INIT { Opcode::<ScheduleArrayArgs>::perform(self, a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: ScheduleArrayArgs, cx: &Context) -> Result {
        let mut event = cx.event(EventKind::Note, []);
        a.fields.array().into_iter().for_each(|array| event.fields.extend(array.numbers()));
        if event.fields.len() < 3 {
            return Err(Diagnostic::error("a note needs three p-fields")
                .help("give the instrument, the delay and the duration"));
        }
        cx.schedule(event);
        Ok(())
    }
}

opcode! {
    /// Sends a score statement in every period in which it runs.
    "event" => Schedule<false>,
    /// Sends a score statement, once.
    "event_i" => Schedule<true>,
    EventArgs {
        /** Its letter: "i", "d", "f", "a", "q" or "e". */ statement: S,
        /** Its p-fields, with p2 counted from now. */     fields: Many<KName>,
    }
}

impl<const AT_INIT: bool> Opcode<EventArgs<'_>> for Schedule<AT_INIT> {
    const EFFECTS: Effects = Effects::SCHEDULES;
    const INIT_ONLY: bool = AT_INIT;

    fn init(&mut self, a: EventArgs, cx: &Context) -> Result {
        if AT_INIT { Opcode::<EventArgs>::perform(self, a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: EventArgs, cx: &Context) -> Result {
        let kind = match a.statement.chars().next() {
            Some('i') => EventKind::Note,
            Some('d') => EventKind::EndNote,
            Some('f') => EventKind::Table,
            Some('a') => EventKind::Advance,
            Some('q') => EventKind::Mute,
            Some('e') => EventKind::End,
            _ => {
                let error =
                    Diagnostic::error(format!("\"{}\" is not a statement that an orchestra can send", &*a.statement));
                return Err(error.help("use \"i\", \"d\", \"f\", \"a\", \"q\" or \"e\""));
            }
        };
        cx.schedule(match (kind, a.fields.get(0)) {
            (EventKind::Note, Some(instrument)) if a.fields.len() >= 3 => {
                note(instrument, a.fields.iter().skip(1), cx)?
            }
            // Unlike the score's `d`, this one leaves the note its release time.
            (EventKind::EndNote, Some(instrument)) => {
                let mut event = note(instrument, a.fields.iter().skip(1), cx)?;
                event.fields[0] = -event.p(1).abs();
                event
            }
            (EventKind::Note, _) => {
                return Err(Diagnostic::error("a note needs three p-fields")
                    .help("give the instrument, the delay and the duration"));
            }
            _ => cx.event(kind, a.fields.iter()),
        });
        Ok(())
    }
}

opcode! {
    /// Sends lines of score, once.
    "scoreline_i" => Schedule<true>,
    ScoreLinesArgs {
        /** Statements, one to a line, with p2 counted from now. */ statement: S,
    }
}

opcode! {
    /// Sends lines of score in every period in which a trigger is not zero.
    "scoreline" => Schedule<false>,
    TriggeredScoreLinesArgs {
        /** Statements, one to a line, with p2 counted from now. */ statement: S,
        /** The trigger. */                                         trigger: K,
    }
}

fn send_lines(text: &str, cx: &Context) -> Result {
    crate::score::read_line(text, cx.world.running.get().0)?.into_iter().for_each(|event| cx.schedule_line(event));
    Ok(())
}

impl Opcode<ScoreLinesArgs<'_>> for Schedule<true> {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ScoreLinesArgs, cx: &Context) -> Result {
        send_lines(&a.statement, cx)
    }
}

impl Opcode<TriggeredScoreLinesArgs<'_>> for Schedule<false> {
    const EFFECTS: Effects = Effects::SCHEDULES;

    fn perform(&mut self, a: TriggeredScoreLinesArgs, cx: &Context) -> Result {
        if a.trigger == 0.0 { Ok(()) } else { send_lines(&a.statement, cx) }
    }
}

opcode! {
    /// Starts a note whenever a trigger is not zero.
    "schedkwhen" | "schedkwhennamed" => ScheduleWhen,
    ScheduleWhenArgs {
        /** The trigger. */                                                 trigger: K,
        /** The least time between notes, in seconds; 0 for no limit. */    interval: K,
        /** No note starts while so many are sounding; 0 for no limit. */   most: K,
        /** Its number or name. Negative releases a held note. */           instrument: KName,
        /** The delay in seconds, the duration, then p4 and on. */          fields: Many<KName, 2>,
    }
}

#[derive(Default)]
pub struct ScheduleWhen {
    interval: f64,
    /// Periods until another note may start.
    wait: i64,
}

impl Opcode<ScheduleWhenArgs<'_>> for ScheduleWhen {
    fn effects(known: Known) -> Effects {
        if known("most").is_some_and(|most| most < 1.0) {
            Effects::SCHEDULES
        } else {
            Effects::SCHEDULES | Effects::LOCKSTEP
        }
    }

    fn init(&mut self, a: ScheduleWhenArgs, cx: &Context) -> Result {
        *self = Self { interval: a.interval, wait: 0 };
        // Csound looks at the trigger now only as the piece starts, or in a note that will never be performed.
        if cx.now() == 0 || cx.p(3) == 0.0 {
            self.send(a, cx.now().saturating_sub(cx.ksmps as u64), cx)?;
        }
        Ok(())
    }

    fn perform(&mut self, a: ScheduleWhenArgs, cx: &Context) -> Result {
        self.send(a, cx.now(), cx)
    }
}

impl ScheduleWhen {
    fn send(&mut self, a: ScheduleWhenArgs, from: u64, cx: &Context) -> Result {
        let periods = |seconds: f64| (seconds * cx.kr + 0.5) as i32 as i64;
        self.wait = (self.wait - 1).max(0);
        if a.trigger == 0.0 {
            return Ok(());
        }
        if self.wait > 0 && a.interval != self.interval {
            self.wait = (self.wait + periods(a.interval) - periods(self.interval)).max(0);
        }
        self.interval = a.interval;
        let event = note(a.instrument, a.fields.iter(), cx)?;
        let crowded = a.most >= 1.0 && cx.census(event.p(1) as u32).sounding >= a.most as usize;
        if event.p(1) < 0.0 || (self.wait == 0 && !crowded) {
            self.wait = periods(a.interval);
            cx.schedule_from(from, event);
        }
        Ok(())
    }
}

opcode! {
    /// Starts one note, in the first period in which a trigger is not zero.
    "schedwhen" => ScheduleOnce,
    ScheduleOnceArgs {
        /** The trigger. */                                         trigger: K,
        /** Its number or name. Negative releases a held note. */   instrument: KName,
        /** The delay in seconds, the duration, then p4 and on. */  fields: Many<KName, 2>,
    }
}

#[derive(Default)]
pub struct ScheduleOnce {
    done: bool,
}

impl Opcode<ScheduleOnceArgs<'_>> for ScheduleOnce {
    const EFFECTS: Effects = Effects::SCHEDULES;

    fn init(&mut self, _: ScheduleOnceArgs, _: &Context) -> Result {
        self.done = false;
        Ok(())
    }

    fn perform(&mut self, a: ScheduleOnceArgs, cx: &Context) -> Result {
        if a.trigger != 0.0 && !std::mem::replace(&mut self.done, true) {
            cx.schedule(note(a.instrument, a.fields.iter(), cx)?);
        }
        Ok(())
    }
}

opcode! {
    /// Starts a held note.
    "turnon" => TurnOn,
    TurnOnArgs {
        /** Its number or name. */    instrument: Name,
        /** The delay in seconds. */  delay: I = 0.0,
    }
}

#[derive(Default)]
pub struct TurnOn;

impl Opcode<TurnOnArgs<'_>> for TurnOn {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: TurnOnArgs, cx: &Context) -> Result {
        let mut event = note(a.instrument, [], cx)?;
        event.fields.extend([a.delay, -1.0]);
        cx.schedule(event);
        Ok(())
    }
}

opcode! {
    /// Starts a held note at once, as an effect that should always run.
    "alwayson" => TurnOn,
    AlwaysOnArgs {
        /** Its number or name. */    instrument: Name,
        /** Its p-fields, from p4. */ fields: Many<Name>,
    }
}

impl Opcode<AlwaysOnArgs<'_>> for TurnOn {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: AlwaysOnArgs, cx: &Context) -> Result {
        let mut event = note(a.instrument, a.fields.iter(), cx)?;
        event.fields.splice(1..1, [0.0, -1.0]);
        event.texts.iter_mut().for_each(|(index, _)| *index += 2);
        cx.schedule(event);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Events",
    opcodes: &[
        ScheduleArgs::SPECS,
        ScheduleArrayArgs::SPECS,
        EventArgs::SPECS,
        ScoreLinesArgs::SPECS,
        TriggeredScoreLinesArgs::SPECS,
        ScheduleWhenArgs::SPECS,
        ScheduleOnceArgs::SPECS,
        TurnOnArgs::SPECS,
        AlwaysOnArgs::SPECS,
    ],
};
