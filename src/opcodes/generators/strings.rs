//! Plucked strings.

use super::random_numbers::DRAWS;
use crate::dsp::noise::Short;
use crate::dsp::string::{self, Decay, SUBDIVISIONS, Waveguide};
use crate::unit::prelude::*;

opcode! {
    /// A Karplus-Strong string or drum: one cycle, which is smoothed each time it has been played.
    "pluck" => Pluck,
    PluckArgs {
        /** The sound. */                                                out: OutA,
        /** What the cycle is multiplied by. */                          amplitude: KSignal,
        /** In Hz. */                                                    frequency: KSignal,
        /** The frequency that sets the cycle's length, usually the same. */ tuning: I,
        /** The table that the cycle starts as; 0 is noise. */           table: I,
        /** 1 averages, 2 stretches that, 3 is a drum, 4 a stretched drum, 5 weights the average and 6 is recursive. */
        method: I,
        /** The stretch for method 2, the roughness for 3 and 4, or a point's own weight for 5. */ first: I = 0.0,
        /** The stretch for method 4, or the weight of the point before for 5. */ second: I = 0.0,
    }
}

/// The generators that all plucks share.
struct Sources {
    cycles: Short,
    chances: Short,
}

impl Default for Sources {
    fn default() -> Self {
        Self { cycles: Short(1000), chances: Short(1000) }
    }
}

impl Shared for Sources {
    const RESOURCE: Resource = Resource::Random;
}

#[derive(Default)]
pub struct Pluck {
    cycle: Vec<f64>,
    position: i64,
    decay: Decay,
}

impl Pluck {
    const SHORTEST: f64 = 64.0;

    fn decay(a: &PluckArgs) -> Result<Decay> {
        // A certainty overflows Csound's 16 bits, and so never happens.
        let chance = |fraction: f64| Some((32768.0 * fraction) as i32 as i16);
        let stretch = |stretch: f64| match stretch >= 1.0 {
            true => Ok(chance(1.0 / stretch)),
            false => Err(Diagnostic::error(format!("the stretch is {stretch}")).help("it must be at least 1")),
        };
        let roughness = || match (0.0..=1.0).contains(&a.first) {
            true => Ok(chance(a.first)),
            false => Err(Diagnostic::error(format!("the roughness is {}", a.first)).help("it must be from 0 to 1")),
        };
        match a.method as i32 {
            1 => Ok(Decay::default()),
            2 => Ok(Decay::Random { averages: stretch(a.first)?, inverts: None }),
            3 => Ok(Decay::Random { averages: None, inverts: roughness()? }),
            4 => Ok(Decay::Random { averages: stretch(a.second)?, inverts: roughness()? }),
            5 if a.first + a.second <= 1.0 => Ok(Decay::Weighted(a.first, a.second)),
            5 => Err(Diagnostic::error("the weights would make the sound grow").help("their sum must be at most 1")),
            6 => Ok(Decay::Recursive),
            _ => Err(Diagnostic::error(format!("{} is not a method", a.method)).help("use a number from 1 to 6")),
        }
    }

    #[inline(never)]
    fn renew(&mut self, cx: &Context) {
        match self.decay {
            Decay::Random { .. } => self.decay.renew(&mut self.cycle, &mut cx.shared::<Sources>().chances),
            _ => self.decay.renew(&mut self.cycle, &mut Short::default()),
        }
    }
}

impl Opcode<PluckArgs<'_>> for Pluck {
    const STREAMS: bool = true;

    fn effects(known: Known) -> Effects {
        if matches!(known("method"), Some(1.0 | 5.0 | 6.0)) { Effects::NONE } else { DRAWS }
    }

    fn init(&mut self, a: PluckArgs, cx: &Context) -> Result {
        let length = if a.tuning > 0.0 { (cx.sr / a.tuning).trunc().max(Self::SHORTEST) } else { Self::SHORTEST };
        cx.allocate(&mut self.cycle, length + 1.0)?;
        let length = length as usize;
        if a.table == 0.0 {
            let source = &mut cx.shared::<Sources>().cycles;
            self.cycle[..length].fill_with(|| source.bipolar(0.0));
        } else {
            let table = cx.table(a.table)?;
            let stride = table.len() / length;
            self.cycle[..length].iter_mut().enumerate().for_each(|(n, point)| *point = table.points()[n * stride]);
        }
        self.cycle[length] = self.cycle[0];
        (self.position, self.decay) = (0, Self::decay(&a)?);
        Ok(())
    }

    fn perform(&mut self, a: PluckArgs, cx: &Context) -> Result {
        let end = (self.cycle.len() as i64 - 1) * i64::from(SUBDIVISIONS);
        let steps_per_hertz = (end as f64 + f64::from(SUBDIVISIONS / 2)) * (1.0 / cx.sr);
        let (step, mut position) = (a.frequency.map(|frequency| (frequency * steps_per_hertz) as i64), self.position);
        for (n, cell) in a.out.cells().iter().enumerate() {
            let step = step(n);
            cell.set(string::read(&self.cycle, position as usize) * a.amplitude.at(n));
            position = position.wrapping_add(step);
            if position as u64 >= end as u64 {
                if step > end {
                    return Err(Diagnostic::error(format!("{} Hz is too high", a.frequency.at(n)))
                        .help("the frequency must be below the sample rate"));
                }
                position = position.rem_euclid(end);
                self.renew(cx);
            }
        }
        self.position = position;
        Ok(())
    }
}

opcode! {
    /// A plucked string as a waveguide.
    "wgpluck2" => GuidedString<false>,
    /// A string as a waveguide, which a signal also excites.
    "repluck" => GuidedString<true>,
    GuidedStringArgs {
        /** The sound. */                                                     out: OutA,
        /** Where it is plucked, between 0 and 1; for `repluck`, 0 is not at all. */ place: I,
        /** What the string's motion is multiplied by. */                     amplitude: K,
        /** In Hz. */                                                         frequency: I,
        /** Where it is heard, from 0 to 1. */                                pickup: K,
        /** Between 0 and 1: more makes high harmonics die sooner. */         damping: K,
        /** The signal that excites it. */                                    excitation: X = 0.0,
    }
}

#[derive(Default)]
pub struct GuidedString<const EXCITED: bool> {
    string: Waveguide,
    ticks: u32,
}

impl<const EXCITED: bool> GuidedString<EXCITED> {
    /// A short string takes several ticks a sample, so as to have at least so many cells.
    const FEWEST_CELLS: f64 = 512.0;
}

fn strictly_inside(fraction: f64) -> Option<f64> {
    (fraction > 0.0 && fraction < 1.0).then_some(fraction)
}

impl<const EXCITED: bool> Opcode<GuidedStringArgs<'_>> for GuidedString<EXCITED> {
    const STREAMS: bool = true;

    fn init(&mut self, a: GuidedStringArgs, cx: &Context) -> Result {
        if !(a.frequency > 0.0 && a.frequency <= cx.sr) {
            return Err(Diagnostic::error(format!("a string cannot be tuned to {} Hz", a.frequency))
                .help("give a frequency above 0 and below the sample rate"));
        }
        let period = (cx.sr / a.frequency).trunc();
        let ticks = (Self::FEWEST_CELLS / period).ceil().max(1.0);
        self.string.rails.iter_mut().try_for_each(|rail| cx.allocate(rail, ticks * period / 2.0))?;
        self.string.pluck(strictly_inside(a.place).or((!EXCITED).then_some(0.5)));
        self.ticks = ticks as u32;
        Ok(())
    }

    fn perform(&mut self, a: GuidedStringArgs, _: &Context) -> Result {
        let damping = 1.0 - (1.0 - strictly_inside(a.damping).unwrap_or(0.5)) / f64::from(self.ticks);
        let end = self.string.cells() * SUBDIVISIONS as usize;
        let pickup = if (0.0..=1.0).contains(&a.pickup) { a.pickup } else { 0.5 };
        let pickup = (pickup * end as f64) as usize % end;
        let drive = if a.amplitude == 0.0 { 0.0 } else { 0.5 / a.amplitude };
        a.out.fill(|n| {
            let value = self.string.read(pickup);
            self.string.excite(a.excitation.at(n) * drive);
            (0..self.ticks).for_each(|_| self.string.tick(damping));
            value * a.amplitude
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Plucked strings", opcodes: &[PluckArgs::SPECS, GuidedStringArgs::SPECS] };
