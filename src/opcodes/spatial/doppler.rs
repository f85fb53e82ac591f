//! The change of pitch of a source that moves along a line.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use crate::unit::prelude::*;

/// Sound that has been on its way for more samples than this is lost.
const MAX_DELAY: usize = 1 << 23;

opcode! {
    /// Delays a signal by its distance from a microphone, so that movement bends its pitch.
    "doppler" => Doppler,
    DopplerArgs {
        /** What the microphone hears. */                            out: OutA,
        /** The signal. */                                           input: A,
        /** Where the source is along the line, in metres. */        source: K,
        /** Where the microphone is. */                              microphone: K,
        /** The speed of sound in metres a second; -1 is 340.29. */  speed: I = -1.0,
        /** The cutoff in Hz that smooths the distance; -1 is 6. */  smoothing: I = -1.0,
    }
}

#[derive(Default)]
pub struct Doppler {
    /// Each sample still on its way, newest first, with where the source was.
    sent: VecDeque<[f64; 2]>,
    /// In samples.
    delay: Option<f64>,
    /// Where the source was when it made what is now heard.
    origin: f64,
}

impl Opcode<DopplerArgs<'_>> for Doppler {
    fn init(&mut self, a: DopplerArgs, _: &Context) -> Result {
        if [a.speed, a.smoothing].iter().any(|&value| value != -1.0 && (value <= 0.0 || value.is_nan())) {
            return Err(Diagnostic::error("the speed of sound and the cutoff must be above 0")
                .help("leave them out for 340.29 metres a second and 6 Hz"));
        }
        self.sent.clear();
        self.delay = None;
        Ok(())
    }

    fn perform(&mut self, a: DopplerArgs, cx: &Context) -> Result {
        let samples_a_metre = cx.sr / if a.speed < 0.0 { 340.29 } else { a.speed };
        let angle = TAU * if a.smoothing < 0.0 { 6.0 } else { a.smoothing } / cx.sr;
        let (pace, mut origin) = (angle / (1.0 + angle), if self.delay.is_some() { self.origin } else { a.source });
        let mut delay = self.delay.unwrap_or((origin - a.microphone).abs() * samples_a_metre);
        a.out.fill(|n| {
            self.sent.push_front([a.input.at(n), a.source]);
            delay += pace * ((origin - a.microphone).abs() * samples_a_metre - delay);
            let whole = delay as u32;
            let at = |back: usize| self.sent.get(whole as usize + back).copied().unwrap_or([0.0, origin]);
            let ([newer, from], [older, _]) = (at(1), at(2));
            origin = from;
            newer + (older - newer) * (delay - f64::from(whole))
        });
        // A second more is kept, for a microphone that leaps away.
        self.sent.truncate(((2.0 * delay + cx.sr) as usize).min(MAX_DELAY));
        (self.delay, self.origin) = (Some(delay), origin);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Doppler shift", opcodes: &[DopplerArgs::SPECS] };
