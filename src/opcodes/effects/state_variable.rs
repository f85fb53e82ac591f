//! State-variable filters, which give several responses at once.

use super::{angle, half_tangent};
use crate::dsp::analogue::{lambert_tanh, rest_if_faded};
use crate::dsp::recursion::{Tuning, flush, stretches};
use crate::tables::Table;
use crate::unit::prelude::*;

opcode! {
    /// Chamberlin's state-variable filter. It is stable for cutoffs up to about a sixth of the sample rate.
    "svfilter" => Integrators,
    ChamberlinArgs {
        /** The low-pass. */                                   low: OutA,
        /** The high-pass. */                                  high: OutA,
        /** The band-pass. */                                  band: OutA,
        /** The signal to filter. */                           input: A,
        /** The cutoff in Hz. */                               cutoff: X,
        /** The sharpness of the peak, from 1 to about 500. */ q: X,
        /** Non-zero gives the peak a gain of 1. */            scaled: I = 0.0,
        /** Non-zero clears the state that the last note left, which, as in Csound, is otherwise kept. */
        clear: I = 0.0,
    }
}

#[derive(Default)]
pub struct Integrators {
    /// The band-pass and the low-pass.
    memory: [f64; 2],
    /// The gain of the integrators.
    gain: Tuning<f64>,
}

impl Integrators {
    fn restart(&mut self, keep: bool) -> Result {
        *self = Self { memory: if keep { self.memory } else { [0.0; 2] }, ..Self::default() };
        Ok(())
    }
}

impl Opcode<ChamberlinArgs<'_>> for Integrators {
    const STREAMS: bool = true;

    fn init(&mut self, a: ChamberlinArgs, _: &Context) -> Result {
        self.restart(a.clear == 0.0)
    }

    fn perform(&mut self, a: ChamberlinArgs, cx: &Context) -> Result {
        let [mut band, mut low] = self.memory;
        for (steps, [cutoff, q]) in stretches([a.cutoff, a.q], cx.samples, 1) {
            let g = *self.gain.get([cutoff], |_| 2.0 * (angle(cutoff, cx.sr) / 2.0).sin());
            let damping = if q < 1e-6 { 1.0 } else { 1.0 / q };
            // The new band-pass is worked out from the old states, so that it need not wait for the low-pass.
            let (scale, loss) = (if a.scaled == 0.0 { 1.0 } else { damping }, g + damping);
            for n in steps {
                let (rest, lost) = (scale * a.input.at(n) - low, loss * band);
                (low, band) = (low + g * band, (1.0 - g * loss) * band + g * rest);
                a.low.put(n, low);
                a.high.put(n, rest - lost);
                a.band.put(n, band);
            }
        }
        self.memory = [band, low].map(flush);
        Ok(())
    }
}

opcode! {
    /// A state-variable filter that is oversampled, and limits its own resonance to stay stable.
    "statevar" => Integrators,
    OversampledArgs {
        /** The high-pass. */                                              high: OutA,
        /** The low-pass. */                                               low: OutA,
        /** The band-pass. */                                              band: OutA,
        /** The band-reject. */                                            notch: OutA,
        /** The signal to filter. */                                       input: A,
        /** The cutoff in Hz. */                                           cutoff: X,
        /** The sharpness of the peak. More `oversampling` allows more. */ q: X,
        /** The steps to a sample; 0 means 3. */                           oversampling: I = 0.0,
        /** Non-zero keeps the state that the last note left. */           keep: I = 0.0,
    }
}

impl Opcode<OversampledArgs<'_>> for Integrators {
    const STREAMS: bool = true;

    fn init(&mut self, a: OversampledArgs, _: &Context) -> Result {
        super::check_oversampling(a.oversampling).and_then(|()| self.restart(a.keep != 0.0))
    }

    fn perform(&mut self, a: OversampledArgs, cx: &Context) -> Result {
        let ([mut band, mut low], count) = (self.memory, super::oversampling(a.oversampling, 3));
        for (steps, [cutoff, q]) in stretches([a.cutoff, a.q], cx.samples, 1) {
            let g = *self.gain.get([cutoff], |_| 2.0 * (angle(cutoff, cx.sr * f64::from(count)) / 2.0).sin());
            let damping = (1.0 / q).max(0.05 * (2.0 - g) / f64::from(count));
            for n in steps {
                let (input, mut high) = (a.input.at(n), 0.0);
                for _ in 0..count {
                    high = input - low - damping * band;
                    (low, band) = (low + g * band, (1.0 - g * damping) * band + g * (input - low));
                }
                a.high.put(n, high);
                a.low.put(n, low);
                a.band.put(n, band);
                a.notch.put(n, high + low);
            }
        }
        self.memory = [band, low].map(flush);
        Ok(())
    }
}

opcode! {
    /// A state-variable filter whose integrators saturate. As in Csound, the `tanh` is driven an eighth as hard
    /// if `cutoff` or `q` is audio.
    "svn" => Integrators,
    DrivenArgs {
        /** The high-pass. */                                                                  high: OutA,
        /** The low-pass. */                                                                   low: OutA,
        /** The band-pass. */                                                                  band: OutA,
        /** The band-reject. */                                                                notch: OutA,
        /** The signal to filter. */                                                           input: A,
        /** The cutoff in Hz. */                                                               cutoff: RatedX,
        /** The sharpness of the peak, from 0.5 up. */                                         q: RatedX,
        /** From 0, which is linear, to about 1. */                                            drive: KSignal,
        /** A table with the curve, centred on its middle; 0 for `tanh`. */                    curve: I = 0.0,
        /** A table that GEN04 made from `curve`, to keep the level as `drive` moves; or 0. */ normaliser: I = 0.0,
        /** The curve's table spans from minus this to this. */                                reach: I = 1.0,
        /** Non-zero keeps the state that the last note left. */                               keep: I = 0.0,
    }
}

/// Reads a table at a share of its length, which stops at its first and last points.
#[inline(always)]
fn point(table: &Table, share: f64) -> f64 {
    let position = (share * table.len() as f64).max(0.0).min((table.len() - 1) as f64);
    let (index, points) = (position as usize, table.points());
    points[index] + (points[index + 1] - points[index]) * (position - index as f64)
}

impl Opcode<DrivenArgs<'_>> for Integrators {
    const STREAMS: bool = true;

    fn effects(known: Known) -> Effects {
        let has_none = known("curve") == Some(0.0) && known("normaliser") == Some(0.0);
        if has_none { Effects::NONE } else { Effects::reading(Resource::Tables) }
    }

    fn init(&mut self, a: DrivenArgs, cx: &Context) -> Result {
        for table in [a.curve, a.normaliser].into_iter().filter(|table| *table != 0.0) {
            cx.table(table)?;
        }
        self.restart(a.keep != 0.0)
    }

    fn perform(&mut self, a: DrivenArgs, cx: &Context) -> Result {
        let table = |number: f64| (number != 0.0).then(|| cx.table(number)).transpose();
        let (curve, normaliser, [mut first, mut second]) = (table(a.curve)?, table(a.normaliser)?, self.memory);
        for (steps, [cutoff, q, drive]) in stretches([a.cutoff.0, a.q.0, a.drive], cx.samples, 1) {
            let (g, damping) = (*self.gain.get([cutoff], |_| half_tangent(cutoff, cx)), 1.0 / q.max(0.5));
            let (before, after) = match (&curve, &normaliser) {
                (None, _) if a.cutoff.1 || a.q.1 => (drive, 1.0 / drive),
                (None, _) => (8.0 * drive, 0.125 / drive),
                (Some(_), None) => (drive / a.reach, 0.5 / drive),
                (Some(_), Some(table)) => (0.5 * (drive / a.reach).min(1.0), point(table, drive / a.reach)),
            };
            let (before, after, scale) =
                (before / cx.full_scale, after * cx.full_scale, 1.0 / (1.0 + g * (g + damping)));
            let bend = |x: f64| match &curve {
                _ if drive <= 0.0 => x,
                None => after * lambert_tanh((before * x).clamp(-4.0, 4.0)),
                Some(table) => after * point(table, 0.5 + before * x),
            };
            let integrate = |state: &mut f64, x: f64| {
                let step = g * bend(x);
                std::mem::replace(state, *state + 2.0 * step) + step
            };
            for n in steps {
                let high = (a.input.at(n) - (g + damping) * first - second) * scale;
                let band = integrate(&mut first, high);
                let low = integrate(&mut second, band);
                a.high.put(n, high);
                a.low.put(n, low);
                a.band.put(n, band);
                a.notch.put(n, high + low);
            }
        }
        self.memory = [first, second];
        rest_if_faded(&mut self.memory);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "State-variable filters",
    opcodes: &[ChamberlinArgs::SPECS, OversampledArgs::SPECS, DrivenArgs::SPECS],
};
