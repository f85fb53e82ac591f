//! Metronomes with a swing or a gate.

use crate::unit::prelude::*;

#[derive(Default)]
struct Beat {
    phase: f64,
    starting: bool,
}

impl Beat {
    fn start(&mut self, phase: f64) {
        if phase >= 0.0 {
            self.phase = phase.fract();
        }
        self.starting = self.phase == 0.0;
    }

    #[inline]
    fn tick(&mut self, step: f64) -> bool {
        if std::mem::take(&mut self.starting) {
            return true;
        }
        self.phase += step;
        let falls = self.phase >= 1.0;
        self.phase -= f64::from(falls);
        falls
    }
}

opcode! {
    /// A metronome whose every second trigger can be moved, and has a value of its own.
    "metro2" => Swing,
    SwingArgs {
        /** 1 on the beat, `accent` off it, and otherwise 0. */                  out: OutK,
        /** Triggers a second, counting both kinds. */                           frequency: KSignal,
        /** Where the off-beat lies between two beats: 0.5 is straight. */       swing: KSignal,
        /** The value of the off-beat's trigger. */                              accent: I = 1.0,
        /** Where to start, in pairs of triggers; 0 begins with a trigger. */    phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Swing {
    beat: Beat,
    /// The off-beat's phase, and the swing for which it falls at 1.
    off_beat: Option<(f64, f64)>,
}

impl Opcode<SwingArgs<'_>> for Swing {
    const STREAMS: bool = true;

    fn init(&mut self, a: SwingArgs, _: &Context) -> Result {
        self.beat.start(a.phase);
        self.off_beat = None;
        Ok(())
    }

    fn perform(&mut self, a: SwingArgs, cx: &Context) -> Result {
        let period = 0.5 / cx.kr;
        a.out.fill(|n| {
            let (step, swing) = (a.frequency.at(n) * period, a.swing.at(n));
            let (phase, first_swing) = self.off_beat.get_or_insert((self.beat.phase + 1.0 - swing, swing));
            *phase += step;
            let is_off_beat = *phase >= 1.0 + (swing - *first_swing);
            *phase -= f64::from(is_off_beat);
            match (self.beat.tick(step), is_off_beat) {
                (true, _) => 1.0,
                (_, true) => a.accent,
                _ => 0.0,
            }
        });
        Ok(())
    }
}

opcode! {
    /// A metronome in beats a minute, whose triggers can last.
    "metrobpm" => Gate,
    GateArgs {
        /** 1 from each beat until the gate closes, and otherwise 0. */  out: OutK,
        /** Beats a minute. */                                           tempo: KSignal,
        /** Where to start, in beats; 0 begins with a trigger. */        phase: I = 0.0,
        /** The part of a beat that a trigger lasts; 0 is one period. */ gate: KSignal = 0.0,
    }
}

#[derive(Default)]
pub struct Gate {
    beat: Beat,
    open: bool,
}

impl Opcode<GateArgs<'_>> for Gate {
    const STREAMS: bool = true;

    fn init(&mut self, a: GateArgs, _: &Context) -> Result {
        self.beat.start(a.phase);
        self.open = false;
        Ok(())
    }

    fn perform(&mut self, a: GateArgs, cx: &Context) -> Result {
        let period = 1.0 / cx.kr;
        a.out.fill(|n| {
            self.open = self.beat.tick(a.tempo.at(n) * period / 60.0) || (self.open && self.beat.phase < a.gate.at(n));
            f64::from(self.open)
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Metronomes", opcodes: &[SwingArgs::SPECS, GateArgs::SPECS] };
