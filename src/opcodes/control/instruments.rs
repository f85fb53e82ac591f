//! Other instruments as a whole, and single notes of theirs by handle.

use super::events::note;
use crate::unit::Request;
use crate::unit::prelude::*;

/// A handle is a count times this, so that it prints as 0, as Csound's do, and yet is not 0.
const HANDLE_UNIT: f64 = 1.0 / (1u128 << 100) as f64;

/// How many handles have been given.
#[derive(Default)]
struct Handles(u64);

impl Shared for Handles {
    const RESOURCE: Resource = Resource::Channels;
}

opcode! {
    /// Starts a note, at k-rate in every period, and gives a handle with which `turnoff` can end it.
    "nstance" => Instance,
    InstanceArgs {
        /** The handle. */                                         out: OutIK,
        /** Its number or name. */                                 instrument: KName,
        /** The delay in seconds, the duration, then p4 and on. */ fields: Many<KName, 2>,
    }
}

#[derive(Default)]
pub struct Instance;

impl Opcode<InstanceArgs<'_>> for Instance {
    const EFFECTS: Effects = Effects::LOCKSTEP.and(Effects::SCHEDULES).and(Effects::writing(Resource::Channels));

    fn perform(&mut self, a: InstanceArgs, cx: &Context) -> Result {
        let (event, mut handles) = (note(a.instrument, a.fields.iter(), cx)?, cx.shared::<Handles>());
        handles.0 += 1;
        cx.request(Request::Start { event, now: cx.next_start(), handle: handles.0 });
        a.out.set(handles.0 as f64 * HANDLE_UNIT);
        Ok(())
    }
}

opcode! {
    /// Ends the note that has a handle, or starts its release time: at init for an i-rate handle.
    "turnoff" => Instance,
    HandleArgs {
        /** What `nstance` gave. */ handle: Any<{ types("i k") }>,
    }
}

impl HandleArgs<'_> {
    fn turn_off_if(&self, of: Type, cx: &Context) -> Result {
        let handle = (self.handle.number() / HANDLE_UNIT) as u64;
        if self.handle.of == of && handle > 0 {
            cx.request(Request::TurnOffHandle(handle));
        }
        Ok(())
    }
}

impl Opcode<HandleArgs<'_>> for Instance {
    const EFFECTS: Effects = Effects::LOCKSTEP;

    fn init(&mut self, a: HandleArgs, cx: &Context) -> Result {
        a.turn_off_if(Type::INIT, cx)
    }

    fn perform(&mut self, a: HandleArgs, cx: &Context) -> Result {
        a.turn_off_if(Type::CONTROL, cx)
    }
}

opcode! {
    /// Drops the notes of an instrument that the orchestra has scheduled, and that have not begun.
    "turnoff3" => Cancel,
    CancelArgs {
        /** Its number or name. With a fraction, only notes with that p1 are dropped. */ instrument: KName,
    }
}

#[derive(Default)]
pub struct Cancel;

impl Opcode<CancelArgs<'_>> for Cancel {
    const EFFECTS: Effects = Effects::LOCKSTEP;

    fn perform(&mut self, a: CancelArgs, cx: &Context) -> Result {
        let p1 = cx.instrument(a.instrument)?;
        if p1 > 0.0 {
            cx.request(Request::Cancel(p1));
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Adjust;

opcode! {
    /// Has the new notes of an instrument left out, or played again, as a `q` statement does.
    "mute" => Adjust,
    MuteArgs {
        /** Its number or name. */             instrument: Name,
        /** 0 mutes it, and 1 unmutes it. */   on: I = 0.0,
    }
}

impl Opcode<MuteArgs<'_>> for Adjust {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: MuteArgs, cx: &Context) -> Result {
        cx.request(Request::Mute { instrument: cx.instrument(a.instrument)? as u32, muted: a.on == 0.0 });
        Ok(())
    }
}

opcode! {
    /// Counts each note of an instrument as a share of the processor. A note that would pass 100% is left out.
    "cpuprc" => Adjust,
    LoadArgs {
        /** Its number or name. */ instrument: Name,
        /** The percentage. */     percent: I,
    }
}

impl Opcode<LoadArgs<'_>> for Adjust {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: LoadArgs, cx: &Context) -> Result {
        cx.request(Request::Load { instrument: cx.instrument(a.instrument)? as u32, percent: a.percent.max(0.0) });
        Ok(())
    }
}

opcode! {
    /// Deletes an instrument that has no notes.
    "remove" => Adjust,
    RemoveArgs {
        /** Its number or name. */ instrument: Name,
    }
}

impl Opcode<RemoveArgs<'_>> for Adjust {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: RemoveArgs, cx: &Context) -> Result {
        let instrument = cx.instrument(a.instrument)? as u32;
        if instrument > 0 && cx.census(instrument).sounding > 0 {
            return Err(Diagnostic::error(format!("instrument {instrument} is still playing"))
                .help("end its notes first, with `turnoff2_i`"));
        }
        cx.request(Request::Remove(instrument));
        Ok(())
    }
}

opcode! {
    /// The name of an instrument, or an empty string if it has only a number.
    "nstrstr" => InstrumentName,
    InstrumentNameArgs {
        /** The name. */   out: OutS,
        /** The number. */ number: K,
    }
}

#[derive(Default)]
pub struct InstrumentName {
    number: f64,
    name: String,
}

impl InstrumentName {
    fn look_up(&mut self, number: f64, cx: &Context) {
        let names = cx.world.instrument_names.borrow();
        let found = names.iter().find(|(_, known)| **known == number as u32);
        found.map_or("", |(name, _)| name).clone_into(&mut self.name);
        self.number = number;
    }
}

impl Opcode<InstrumentNameArgs<'_>> for InstrumentName {
    const NEEDS_INIT: bool = false;

    fn init(&mut self, a: InstrumentNameArgs, cx: &Context) -> Result {
        self.look_up(a.number, cx);
        self.perform(a, cx)
    }

    fn perform(&mut self, mut a: InstrumentNameArgs, cx: &Context) -> Result {
        if a.number != self.number {
            self.look_up(a.number, cx);
        }
        a.out.clone_from(&self.name);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Instruments and handles",
    opcodes: &[
        InstanceArgs::SPECS,
        HandleArgs::SPECS,
        CancelArgs::SPECS,
        MuteArgs::SPECS,
        LoadArgs::SPECS,
        RemoveArgs::SPECS,
        InstrumentNameArgs::SPECS,
    ],
};
