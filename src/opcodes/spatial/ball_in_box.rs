//! A room as Rocchesso's "ball within the box": first echoes, and a loop for each direction of standing waves.

use crate::dsp::delay::{Ring, Tap};
use crate::dsp::recursion::{Tuning, flush};
use crate::unit::prelude::*;

const SPEED_OF_SOUND: f64 = 330.0;

/// The half waves along each edge, and whether the left and the right ear hear that mode.
const MODES: [([f64; 3], [f64; 2]); 7] = [
    ([1.0, 0.0, 0.0], [1.0, 1.0]),
    ([0.0, 1.0, 0.0], [1.0, 1.0]),
    ([0.0, 0.0, 1.0], [1.0, 1.0]),
    ([0.0, 1.0, 2.0], [1.0, 0.0]),
    ([1.0, 2.0, 1.0], [1.0, 0.0]),
    ([1.0, 0.0, 2.0], [0.0, 1.0]),
    ([2.0, 1.0, 1.0], [0.0, 1.0]),
];

/// Modes that are not heard, but may be the shortest, against which decays are measured.
const SILENT_MODES: [[f64; 3]; 4] = [[2.0, 1.0, 0.0], [1.0, 2.0, 0.0], [0.0, 2.0, 1.0], [2.0, 0.0, 1.0]];

/// Decay, high decay, the listener's x, y and z, the ears' spacing, one that is unused, and the first echoes' share.
const DEFAULTS: [f64; 8] = [0.99, 0.1, 0.0, 0.0, 0.0, 0.3, 0.5, 0.8];

opcode! {
    /// The sound of a source in a box, whose centre is the origin.
    "babo" => Babo,
    BaboArgs {
        /** The left ear. */                              left: OutA,
        /** The right ear. */                             right: OutA,
        /** The signal. */                                input: A,
        /** Where the source is across, in metres. */     x: K,
        /** Where it is along. */                         y: K,
        /** How high it is. */                            z: K,
        /** The box's width in metres. */                 width: I,
        /** Its depth. */                                 depth: I,
        /** Its height. */                                height: I,
        /** How much the walls scatter, from 0 to 1. */   diffusion: I = -1.0,
        /// A table of the decay, the decay of highs, the listener's x, y and z, the spacing of the ears, a number
        /// that is ignored, and the share of first echoes.
        settings: I = -1.0,
    }
}

#[derive(Default)]
struct Loop {
    line: Ring,
    /// The outer and the middle tap of its loss, and the two samples before.
    loss: [f64; 2],
    memory: [f64; 2],
    heard: [f64; 2],
}

#[derive(Default)]
pub struct Babo {
    settings: [f64; 8],
    line: Ring,
    loops: [Loop; 7],
    feedback: f64,
    /// For each ear, the source and its six images.
    echoes: [Vec<(Tap<2>, f64)>; 2],
    source: Tuning<(), 3>,
}

impl Opcode<BaboArgs<'_>> for Babo {
    const STREAMS: bool = true;

    fn init(&mut self, a: BaboArgs, cx: &Context) -> Result {
        let size = [a.width, a.depth, a.height];
        if !size.iter().all(|&edge| edge > 0.0) {
            return Err(Diagnostic::error("the box has an edge with no length").help("give three sizes above 0"));
        }
        (self.settings, self.source) = (DEFAULTS, Tuning::default());
        if a.settings > 0.0 {
            let table = cx.table(a.settings)?;
            self.settings.iter_mut().zip(&table.points()[..table.len()]).for_each(|(field, value)| *field = *value);
        }
        let diffusion = if a.diffusion < 0.0 { 1.0 } else { a.diffusion.min(1.0) };
        self.feedback = (std::f64::consts::PI * diffusion).cos();
        let seconds = |waves: [f64; 3]| {
            2.0 / (SPEED_OF_SOUND * waves.iter().zip(size).map(|(n, edge)| (n / edge).powi(2)).sum::<f64>().sqrt())
        };
        let shortest = MODES.iter().map(|mode| mode.0).chain(SILENT_MODES).map(seconds).fold(f64::INFINITY, f64::min);
        for (index, (one, (waves, heard))) in self.loops.iter_mut().zip(MODES).enumerate() {
            let [low, high] = [0, 1].map(|field| self.settings[field].powf(seconds(waves) / shortest));
            (one.loss, one.memory, one.line.head) = ([(low + high) / 4.0, (low - high) / 2.0], [0.0; 2], 0);
            one.heard = heard.map(|gain| if index < 3 { gain } else { gain * diffusion });
            cx.allocate(&mut one.line.samples, (seconds(waves) * cx.sr).ceil().max(1.0))?;
        }
        let diagonal = size.iter().map(|edge| edge * edge).sum::<f64>().sqrt();
        self.line.head = 0;
        cx.allocate(&mut self.line.samples, (2.0 * diagonal / SPEED_OF_SOUND * cx.sr).ceil().max(4.0))
    }

    fn perform(&mut self, a: BaboArgs, cx: &Context) -> Result {
        let ([_, _, x, y, z, spacing, _, early], source) = (self.settings, [a.x, a.y, a.z]);
        if self.source.moves_to(source) {
            for (echoes, side) in self.echoes.iter_mut().zip([-0.5, 0.5]) {
                echoes.clear();
                echoes.extend((0..7).map(|image| {
                    let mut place = source;
                    if let Some(edge) = [a.width, a.depth, a.height].get(image / 2) {
                        place[image / 2] = if image % 2 == 0 { *edge } else { -edge } - place[image / 2];
                    }
                    let apart = [place[0] - x - side * spacing, place[1] - y, place[2] - z];
                    let distance = apart.iter().map(|part| part * part).sum::<f64>().sqrt();
                    (Tap::new(distance / SPEED_OF_SOUND * cx.sr - 1.0, self.line.len()), early / (1.0 + distance))
                }));
            }
        }
        let late = Tap::<1>::new(self.line.len() as f64 - 3.0, self.line.len());
        for n in 0..a.left.steps() {
            let place = self.line.push_at(a.input.at(n));
            let mut ears = (self.echoes.each_ref())
                .map(|echoes| echoes.iter().map(|&(tap, gain)| gain * self.line.read(place, tap)).sum::<f64>());
            let fed = (1.0 - early) * self.line.read(place, late);
            for Loop { line, loss, memory, heard } in &mut self.loops {
                let arrived = line.oldest();
                let kept = flush(loss[0] * (arrived + memory[1]) + loss[1] * memory[0]);
                *memory = [arrived, memory[0]];
                line.push(fed + self.feedback * kept);
                ears = [ears[0] + heard[0] * kept, ears[1] + heard[1] * kept];
            }
            a.left.put(n, ears[0]);
            a.right.put(n, ears[1]);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "A box as a resonator", opcodes: &[BaboArgs::SPECS] };
