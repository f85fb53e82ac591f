//! `sflooper`: a preset's samples through a crossfaded loop of the orchestra's own.

use super::split::{Split, Strike};
use crate::unit::prelude::*;

const BACKWARD: f64 = 1.0;
const TO_AND_FRO: f64 = 2.0;

opcode! {
    /// Plays the samples of a SoundFont preset in stereo, through a loop with a crossfade, in place of their own.
    /// Times count a sample's points at the orchestra's rate, and are read once in each turn of the loop.
    "sflooper" => Looper,
    LooperArgs {
        /** The left. */                                          left: OutA,
        /** The right. */                                         right: OutA,
        /** Chooses the zones, and does nothing else. */          velocity: I,
        /** Chooses the zones, and sets the pitch. */             key: I,
        /** The gain on the samples' 16-bit values. */            amplitude: K,
        /** A ratio to the key's pitch, or a frequency in Hz. */  frequency: K,
        /** The index from `sfpreset` or `sfpassign`. */          preset: I,
        /** Where the loop starts, in seconds. */                 loop_start: K,
        /** Where it ends. */                                     loop_end: K,
        /** The length of the crossfade. */                       crossfade: K,
        /** Where to begin, unless it plays backward. */          start: I = 0.0,
        /** 0 loops forward, 1 backward, and 2 to and fro. */     mode: I = 0.0,
        /** A table of the fade's rise, or 0 for a line. */       shape: I = 0.0,
        /** Non-zero goes on from where the last note was. */     keep: I = 0.0,
        /** Non-zero takes the frequency in Hz. */                in_hertz: I = 0.0,
    }
}

/// One turn of the loop, in points.
#[derive(Clone, Copy)]
struct Turn {
    start: f64,
    end: f64,
    fade: f64,
}

impl Turn {
    /// The fade falls short of the loop by at least `gap`.
    fn new(a: &LooperArgs, split: &Split, gap: f64, cx: &Context) -> Self {
        let points = |seconds: f64| (seconds * cx.sr).trunc().max(0.0);
        let (first, last) = (split.places[0], split.places[1]);
        let start = (first + points(a.loop_start)).min(last);
        let end = (first + points(a.loop_end)).min(last).max(start);
        Self { start, end, fade: points(a.crossfade).min(end - start - gap).max(0.0) }
    }
}

#[derive(Clone, Copy)]
struct Heads {
    turn: Turn,
    position: f64,
    /// 1 or -1.
    direction: f64,
    /// How far the next turn has come while it fades in.
    overlap: f64,
}

#[derive(Default)]
pub struct Looper {
    splits: Vec<(Split, Heads)>,
    /// A copy of the table, so that performing reads nothing shared.
    shape: Vec<f64>,
}

impl Opcode<LooperArgs<'_>> for Looper {
    const STREAMS: bool = true;

    fn init(&mut self, a: LooperArgs, cx: &Context) -> Result {
        if ![0.0, BACKWARD, TO_AND_FRO].contains(&a.mode) {
            return Err(Diagnostic::error(format!("there is no mode {}", a.mode)).help("use 0, 1 or 2"));
        }
        self.shape = if a.shape == 0.0 { Vec::new() } else { cx.table(a.shape)?.points().to_vec() };
        let strike = Strike { key: a.key, velocity: a.velocity, in_hertz: a.in_hertz != 0.0 };
        let mut kept = std::mem::take(&mut self.splits).into_iter().filter(|_| a.keep != 0.0);
        for split in strike.of_preset(a.preset, cx)? {
            let turn = Turn::new(&a, &split, 0.0, cx);
            let (position, direction) = match a.mode {
                BACKWARD => (turn.end, -1.0),
                _ => ((split.places[0] + (a.start * cx.sr).max(0.0)).min(split.places[1]), 1.0),
            };
            let heads = kept.next().map_or(Heads { turn, position, direction, overlap: 0.0 }, |(_, heads)| heads);
            self.splits.push((split, heads));
        }
        Ok(())
    }

    fn perform(&mut self, a: LooperArgs, cx: &Context) -> Result {
        a.left.set(0.0);
        a.right.set(0.0);
        let rise = |share: f64| match self.shape.len() {
            0 => share,
            length => self.shape[((share * (length - 1) as f64) as usize).min(length - 1)],
        };
        for (split, Heads { turn, position, direction, overlap }) in &mut self.splits {
            let (step, [left, right]) = ((split.speed * a.frequency).max(0.0), split.sides());
            for n in 0..a.left.steps() {
                let onward = if a.mode == TO_AND_FRO { -*direction } else { *direction };
                let entry = if onward > 0.0 { turn.start } else { turn.end };
                let to_go = |position: f64| if *direction > 0.0 { turn.end - position } else { position - turn.start };
                let mut sample = split.linear(*position);
                if turn.fade > 0.0 && to_go(*position) <= turn.fade {
                    let share = (*overlap / turn.fade).min(1.0);
                    sample = sample * rise(1.0 - share) + split.linear(entry + onward * *overlap) * rise(share);
                    *overlap += step;
                }
                *position += *direction * step;
                if to_go(*position) <= 0.0 {
                    (*position, *direction, *overlap) = (entry + onward * *overlap, onward, 0.0);
                    *turn = Turn::new(&a, split, 1.0, cx);
                }
                a.left.put(n, a.left.at(n) + sample * a.amplitude * left);
                a.right.put(n, a.right.at(n) + sample * a.amplitude * right);
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "SoundFont loops", opcodes: &[LooperArgs::SPECS] };
