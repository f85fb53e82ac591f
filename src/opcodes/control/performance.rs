//! The performance as a whole: its tempo, its place in the score, its end, and how it was started.

use crate::source::Severity;
use crate::unit::Request;
use crate::unit::prelude::*;

/// The beats a minute that `tempo` last set.
#[derive(Default)]
struct Pace(Option<f64>);

impl Shared for Pace {
    const RESOURCE: Resource = Resource::Channels;
}

opcode! {
    /// Sets the tempo of a score that is played in beats, with `-t`.
    "tempo" => Tempo,
    TempoArgs {
        /** Beats a minute, or 0 to leave them. */ tempo: K,
        /** The same when the note starts. */      start: I,
    }
}

#[derive(Default)]
pub struct Tempo;

fn set_tempo(tempo: f64, cx: &Context) -> Result {
    let Some(written) = cx.world.invocation.tempo else {
        return Err(Diagnostic::error("the score is not played in beats").help("give the first tempo, as in `-t 60`"));
    };
    if !(1e-6..=1e9).contains(&tempo) {
        return Err(Diagnostic::error(format!("the tempo cannot be {tempo}")).help("give beats a minute, above 0"));
    }
    if cx.shared::<Pace>().0.replace(tempo).unwrap_or(written) != tempo {
        cx.request(Request::Stretch(written / tempo));
    }
    Ok(())
}

impl Opcode<TempoArgs<'_>> for Tempo {
    const EFFECTS: Effects = Effects::LOCKSTEP.and(Effects::writing(Resource::Channels));

    fn init(&mut self, a: TempoArgs, cx: &Context) -> Result {
        set_tempo(a.start, cx)
    }

    fn perform(&mut self, a: TempoArgs, cx: &Context) -> Result {
        if a.tempo > 0.0 { set_tempo(a.tempo, cx) } else { Ok(()) }
    }
}

opcode! {
    /// The tempo that `-t` or `tempo` has set, or else 60.
    "tempoval" => Tempo,
    TempoValueArgs {
        /** Beats a minute. */ out: OutK,
    }
}

impl Opcode<TempoValueArgs<'_>> for Tempo {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);

    fn perform(&mut self, a: TempoValueArgs, cx: &Context) -> Result {
        a.out.set(cx.shared::<Pace>().0.or(cx.world.invocation.tempo).unwrap_or(60.0));
        Ok(())
    }
}

#[derive(Default)]
pub struct Steer;

opcode! {
    /// Ends every note, and plays the score again from its start.
    "rewindscore" => Steer,
    RewindArgs {}
}

impl Opcode<RewindArgs<'_>> for Steer {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, _: RewindArgs, cx: &Context) -> Result {
        cx.request(Request::Seek(0.0));
        Ok(())
    }
}

opcode! {
    /// Goes on from another time in the score, leaving out the notes between. Going back ends every note.
    "setscorepos" => Steer,
    SeekArgs {
        /** Seconds from the score's start. */ position: I,
    }
}

impl Opcode<SeekArgs<'_>> for Steer {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SeekArgs, cx: &Context) -> Result {
        cx.request(Request::Seek(a.position));
        Ok(())
    }
}

opcode! {
    /// Ends the performance at once, when this note starts.
    "exitnow" => Steer,
    ExitArgs {
        /** Other than 0, it makes this an error. */ status: I = 0.0,
    }
}

impl Opcode<ExitArgs<'_>> for Steer {
    const EFFECTS: Effects = Effects::LOCKSTEP;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ExitArgs, cx: &Context) -> Result {
        cx.request(Request::Exit);
        // Failing is what stops the rest of the init pass.
        let severity = if a.status == 0.0 { Severity::Note } else { Severity::Error };
        Err(Diagnostic::error(format!("the orchestra ends the piece, with status {}", a.status))
            .with_severity(severity))
    }
}

#[derive(Default)]
pub struct Enquire;

opcode! {
    /// A fact of this run, as a string.
    "getcfg" => Enquire,
    SettingArgs {
        /** The fact. */ out: OutS,
        /** 1 for the longest string; 2 and 3 for the input and output files; 4 and 5 for whether it plays live and in
        beats; 6 for the operating system; 7 for whether a host is listening. */
        which: I,
    }
}

impl Opcode<SettingArgs<'_>> for Enquire {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: SettingArgs, cx: &Context) -> Result {
        let (run, flag) = (&cx.world.invocation, |on: bool| if on { "1" } else { "0" });
        let fact = match a.which.round() {
            1.0 => "2147483647",
            2.0 => &run.input,
            3.0 => &run.output,
            4.0 => flag(cx.world.live),
            5.0 => flag(run.tempo.is_some()),
            6.0 => match std::env::consts::OS {
                "linux" => "Linux",
                "macos" => "MacOSX",
                "windows" => "Win32",
                other => other,
            },
            7.0 => flag(false),
            other => return Err(Diagnostic::error(format!("there is no setting {other}")).help("use 1 to 7")),
        };
        fact.clone_into(&mut a.out);
        Ok(())
    }
}

opcode! {
    /// The channels of the audio device that are in use, or 0 when the piece goes to a file.
    "nchnls_hw" => Enquire,
    HardwareArgs {
        /** Those that play. */   outputs: OutI,
        /** Those that listen. */ inputs: OutI,
    }
}

impl Opcode<HardwareArgs<'_>> for Enquire {
    fn init(&mut self, a: HardwareArgs, cx: &Context) -> Result {
        let live = f64::from(cx.world.live);
        a.outputs.set(live * cx.header().channels as f64);
        a.inputs.set(live * cx.header().input_channels as f64);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "The performance",
    opcodes: &[
        TempoArgs::SPECS,
        TempoValueArgs::SPECS,
        RewindArgs::SPECS,
        SeekArgs::SPECS,
        ExitArgs::SPECS,
        SettingArgs::SPECS,
        HardwareArgs::SPECS,
    ],
};
