//! Filters that are described by how they ring.

use std::f64::consts::{LN_10, PI, TAU};

use super::{angle, make_stages};
use crate::dsp::fft::Complex64;
use crate::dsp::recursion::{Tuning, flush, stretches};
use crate::unit::prelude::*;

opcode! {
    /// A formant filter: it answers each pulse with a sine that swells and fades, as a grain of `fof` does.
    "fofilter" => Formant,
    FormantArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** The sine's frequency in Hz. */                       centre: X,
        /** The seconds in which it swells. */                   rise: X,
        /** The seconds in which it fades. */                    decay: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

/// A resonator that fades slowly, less one that fades quickly.
#[derive(Default)]
pub struct Formant {
    memory: [[f64; 2]; 2],
    poles: Tuning<[[f64; 2]; 2], 3>,
}

impl Opcode<FormantArgs<'_>> for Formant {
    const STREAMS: bool = true;

    fn init(&mut self, a: FormantArgs, _: &Context) -> Result {
        self.memory = if a.keep == 0.0 { [[0.0; 2]; 2] } else { self.memory };
        Ok(())
    }

    fn perform(&mut self, a: FormantArgs, cx: &Context) -> Result {
        let [mut slow, mut quick] = self.memory;
        let ring = |past: &mut [f64; 2], poles: [f64; 2], input: f64| {
            let new = input + poles[1] * past[1] + poles[0] * past[0];
            new - std::mem::replace(past, [new, past[0]])[1]
        };
        for (steps, controls) in stretches([a.centre, a.decay, a.rise], cx.samples, 1) {
            let poles = *self.poles.get(controls, |[centre, times @ ..]| {
                let (sine, cosine) = angle(centre, cx.sr).sin_cos();
                times.map(|time| (LN_10 * (sine - 3.0) / (time * cx.sr)).exp()).map(|r| [2.0 * r * cosine, -r * r])
            });
            for n in steps {
                let input = a.input.at(n);
                a.out.put(n, ring(&mut slow, poles[0], input) - ring(&mut quick, poles[1], input));
            }
        }
        self.memory = [slow.map(flush), quick.map(flush)];
        Ok(())
    }
}

fn flushed(value: Complex64) -> Complex64 {
    Complex64::new(flush(value.re), flush(value.im))
}

opcode! {
    /// Max Mathews's resonator: a turning phasor, which stays steady however its controls move. It can be very loud.
    "mvmfilter" => Phasor,
    PhasorArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** At which it rings, in Hz. */                         frequency: X,
        /** The seconds in which it fades to 1/e. */             decay: X,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Phasor(Complex64, Tuning<Complex64, 2>);

impl Opcode<PhasorArgs<'_>> for Phasor {
    const STREAMS: bool = true;

    fn init(&mut self, a: PhasorArgs, _: &Context) -> Result {
        self.0 = if a.keep == 0.0 { Complex64::ZERO } else { self.0 };
        Ok(())
    }

    fn perform(&mut self, a: PhasorArgs, cx: &Context) -> Result {
        let mut state = self.0;
        for (steps, controls) in stretches([a.frequency, a.decay], cx.samples, 1) {
            let pole = *self.1.get(controls, |[frequency, decay]| {
                let radius = if decay > 0.0 { (-1.0 / (decay * cx.sr)).exp() } else { 0.0 };
                Complex64::from_polar(radius, angle(frequency, cx.sr))
            });
            for n in steps {
                state = state * pole + a.input.at(n);
                a.out.put(n, state.re);
            }
        }
        self.0 = flushed(state);
        Ok(())
    }
}

opcode! {
    /// A gammatone filter, as models of the ear use: equal resonators in a row.
    "gtf" => Gammatone,
    GammatoneArgs {
        /** The filtered signal. */                                                        out: OutA,
        /** The signal to filter. */                                                       input: A,
        /** The middle of the band in Hz. */                                               centre: KSignal,
        /** Half the bandwidth of each resonator, as a share of the sample rate. */        decay: I,
        /** How many resonators, up to 10; 0 means 4. */                                   order: I = 0.0,
        /** In radians. As in Csound, it scales the output by its cosine less its sine. */ phase: I = 0.0,
    }
}

#[derive(Default)]
pub struct Gammatone(Vec<Complex64>, Tuning<Complex64, 2>);

impl Opcode<GammatoneArgs<'_>> for Gammatone {
    const STREAMS: bool = true;

    fn init(&mut self, a: GammatoneArgs, _: &Context) -> Result {
        let order = super::choice("order", a.order.round(), 10, "give a number from 1 to 10")?;
        make_stages(&mut self.0, if order == 0 { 4.0 } else { f64::from(order) }, 0.0)
    }

    fn perform(&mut self, a: GammatoneArgs, cx: &Context) -> Result {
        let (radius, gain) = ((-TAU * a.decay).exp(), 2.0 * (a.phase.cos() - a.phase.sin()));
        for (steps, [centre]) in stretches([a.centre], cx.samples, cx.ksmps) {
            let pole = *self.1.get([centre, radius], |_| Complex64::from_polar(radius, angle(centre, cx.sr)));
            for n in steps {
                let mut signal = Complex64::from(a.input.at(n));
                for state in &mut self.0 {
                    *state = *state * pole + signal * (1.0 - radius);
                    signal = Complex64::new(state.im, state.im);
                }
                a.out.put(n, gain * signal.im);
            }
        }
        self.0.iter_mut().for_each(|state| *state = flushed(*state));
        Ok(())
    }
}

opcode! {
    /// `filter2` with controls that move its complex poles.
    "zfilter2" => Warped,
    WarpedArgs {
        /** The filtered signal, y. */                                                        out: OutA,
        /** The signal to filter, x. */                                                       input: A,
        /** From -1 to 1: how far the poles move towards the origin, or towards ringing for ever. */
        ring: KSignal,
        /** From -1 to 1: how far they move towards 0 Hz, or towards half the sample rate. */ warp: KSignal,
        /** How many b there are, counting b0. */                                             forward: I,
        /** How many a there are: up to 50. */                                                backward: I,
        /** b0, b1... and then a1, a2... */                                                   coefficients: Many<I>,
    }
}

const MOST_POLES: usize = 50;

/// Direct form II.
#[derive(Default)]
pub struct Warped {
    zeros: Vec<f64>,
    poles: Vec<Complex64>,
    /// 1, a1, a2... for the poles as they have been moved.
    feedback: Vec<Complex64>,
    /// Newest first.
    past: Vec<f64>,
    controls: Tuning<(), 2>,
}

/// Finds the roots of a polynomial that leads with 1, by Durand and Kerner's method.
fn find_roots(polynomial: &[Complex64], roots: &mut Vec<Complex64>) {
    roots.clear();
    roots.extend((1..polynomial.len()).map(|power| Complex64::new(0.4, 0.9).powi(power as i32)));
    for _ in 0..500 {
        let mut moved = 0.0;
        for index in 0..roots.len() {
            let root = roots[index];
            let value = polynomial.iter().fold(Complex64::ZERO, |sum, term| sum * root + term);
            let others: Complex64 = roots.iter().filter(|other| **other != root).map(|other| root - other).product();
            roots[index] -= value / others;
            moved += (value / others).norm_sqr();
        }
        if moved < 1e-28 {
            break;
        }
    }
}

impl Warped {
    fn move_poles(&mut self, ring: f64, warp: f64) {
        let is_complex = |pole: &&Complex64| pole.im.abs() > 1e-5;
        let most =
            |measure: fn(&Complex64) -> f64| self.poles.iter().filter(is_complex).map(measure).fold(0.0, f64::max);
        let (radius, turn) = (most(|pole| pole.norm()), most(|pole| pole.arg()));
        let (ring, warp) = (ring.clamp(-1.0, 1.0), warp.clamp(-1.0, 1.0));
        let stretch = 1.0 + ring * if ring > 0.0 { (1.0 - radius) / radius } else { 1.0 };
        let spread = 1.0 + warp * if warp > 0.0 { (PI - turn) / PI } else { 1.0 };
        self.feedback[1..].fill(Complex64::ZERO);
        for pole in &self.poles {
            let pole = if is_complex(&pole) {
                Complex64::from_polar(pole.norm() * stretch, pole.arg() * spread)
            } else {
                *pole
            };
            for power in (1..self.feedback.len()).rev() {
                self.feedback[power] = self.feedback[power] - pole * self.feedback[power - 1];
            }
        }
    }
}

impl Opcode<WarpedArgs<'_>> for Warped {
    const STREAMS: bool = true;

    fn init(&mut self, a: WarpedArgs, _: &Context) -> Result {
        let (forward, backward) = super::cascades::coefficient_counts(a.forward, a.backward, a.coefficients.len())?;
        if backward > MOST_POLES {
            return Err(
                Diagnostic::error(format!("it cannot move {backward} poles")).help(format!("give up to {MOST_POLES}"))
            );
        }
        self.zeros.clear();
        self.zeros.extend(a.coefficients.iter().take(forward));
        self.feedback.clear();
        self.feedback
            .extend([1.0].into_iter().chain(a.coefficients.iter().skip(forward).take(backward)).map(Complex64::from));
        find_roots(&self.feedback, &mut self.poles);
        self.controls = Tuning::default();
        make_stages(&mut self.past, forward.max(backward + 1) as f64, 0.0)
    }

    fn perform(&mut self, a: WarpedArgs, cx: &Context) -> Result {
        for (steps, [ring, warp]) in stretches([a.ring, a.warp], cx.samples, cx.ksmps) {
            if self.controls.moves_to([ring, warp]) {
                self.move_poles(ring, warp);
            }
            for n in steps {
                let (mut new, mut sum) = (a.input.at(n), 0.0);
                for delay in (1..self.past.len()).rev() {
                    let past = self.past[delay - 1];
                    new -= self.feedback.get(delay).map_or(0.0, |term| term.re * past);
                    sum += self.zeros.get(delay).map_or(0.0, |term| term * past);
                    self.past[delay] = past;
                }
                self.past[0] = new;
                a.out.put(n, sum + self.zeros[0] * new);
            }
        }
        self.past.iter_mut().for_each(|past| *past = flush(*past));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Ringing filters",
    opcodes: &[FormantArgs::SPECS, PhasorArgs::SPECS, GammatoneArgs::SPECS, WarpedArgs::SPECS],
};
