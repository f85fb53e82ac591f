//! The standard filters under moving controls, whose sections are designed eight at a time.

use std::f64::consts::TAU;

use fearless_simd::{Level, f64x8, prelude::*};

use super::biquad::{Form, Section};
use super::block::{Samples, Signal};
use super::dispatch;
use super::elementary::Real;
use super::vector::LANES;
use super::wide::{MAX_VOICES, Row};

/// A filter's section, from `N` frequencies as angles, and a setting that holds for a whole note.
pub trait Design<const N: usize> {
    fn section<V: Real>(angles: [V; N], setting: V) -> Section<V>;
}

pub struct Tone<const HIGH: bool>;

impl<const HIGH: bool> Design<1> for Tone<HIGH> {
    #[inline(always)]
    fn section<V: Real>([cutoff]: [V; 1], _: V) -> Section<V> {
        Section::tone(HIGH, cutoff)
    }
}

pub struct Resonator<const NOTCH: bool>;

impl<const NOTCH: bool> Design<2> for Resonator<NOTCH> {
    #[inline(always)]
    fn section<V: Real>([centre, bandwidth]: [V; 2], scaling: V) -> Section<V> {
        let decay = (bandwidth * -1.0).exponential();
        if NOTCH { Section::notch(centre, decay, scaling) } else { Section::resonator(centre, decay, scaling) }
    }
}

pub struct Butterworth<const REJECTS: bool>;

impl<const REJECTS: bool> Design<1> for Butterworth<REJECTS> {
    #[inline(always)]
    fn section<V: Real>([cutoff]: [V; 1], _: V) -> Section<V> {
        Section::butterworth(REJECTS, cutoff)
    }
}

impl<const REJECTS: bool> Design<2> for Butterworth<REJECTS> {
    #[inline(always)]
    fn section<V: Real>([centre, bandwidth]: [V; 2], _: V) -> Section<V> {
        Section::butterworth_band(REJECTS, centre, (bandwidth * 0.5).tangent())
    }
}

/// Replaces the first `N` rows of each five, which hold frequencies in Hz, with coefficients, in so many places.
pub fn in_place<D: Design<N>, const N: usize>(
    level: Level,
    rows: &mut [[Row; 5]],
    places: usize,
    settings: &Row,
    rate: f64,
) {
    dispatch!(level, simd => for rows in rows {
        for (vector, settings) in settings.as_chunks().0.iter().enumerate().take(places.div_ceil(LANES)) {
            let mut angles = [f64x8::splat(simd, TAU / rate); N];
            for (angle, hertz) in angles.iter_mut().zip(&*rows) {
                *angle *= f64x8::load_array(simd, hertz.as_chunks().0[vector]);
            }
            let section = D::section(angles, f64x8::load_array(simd, *settings));
            for (row, values) in rows.iter_mut().zip(&section.coefficients()) {
                row.as_chunks_mut().0[vector] = values.to_array();
            }
        }
    });
}

/// The frequencies in Hz that move one voice's filter. They are read at every `grain` steps, and hold a value for
/// each step, for each reading, or for all.
#[derive(Clone, Copy)]
pub struct Controls<'a, const N: usize> {
    pub hertz: [Signal<'a>; N],
    pub grain: usize,
    pub setting: f64,
    pub rate: f64,
}

impl<const N: usize> Controls<'_, N> {
    /// By the arithmetic of a vector, so that it is the same section however a run is cut.
    pub fn section<D: Design<N>>(&self, level: Level, hertz: [f64; N]) -> Section {
        dispatch!(level, simd => {
            let mut angles = [f64x8::splat(simd, TAU / self.rate); N];
            for (angle, hertz) in angles.iter_mut().zip(hertz) {
                *angle *= hertz;
            }
            let Section { b: [b0, b1, b2], a: [a1, a2] } = D::section(angles, f64x8::splat(simd, self.setting));
            Section { b: [b0[0], b1[0], b2[0]], a: [a1[0], a2[0]] }
        })
    }

    /// How far apart the readings of a control are, in a run of so many steps.
    #[inline(always)]
    fn stride(&self, hertz: Signal, steps: usize) -> usize {
        if hertz.cells().len() == steps { self.grain } else { 1 }
    }

    #[inline(always)]
    pub fn hold_still(&self, steps: usize) -> bool {
        let holds = |hertz: Signal| {
            hertz.constant().is_some()
                || hertz.cells().iter().step_by(self.stride(hertz, steps)).all(|it| it.get() == hertz.first())
        };
        self.hertz.into_iter().all(holds)
    }

    pub fn run<D: Design<N>, F: Form>(&self, level: Level, form: &mut F, out: &Samples, input: &Samples) {
        let (each, mut rows) = (MAX_VOICES * self.grain, [[[0.0; MAX_VOICES]; 5]]);
        for (part, (now, input)) in out.chunks(each).zip(input.chunks(each)).enumerate() {
            let readings = now.len().div_ceil(self.grain);
            for (row, hertz) in rows[0].iter_mut().zip(self.hertz) {
                let stride = self.stride(hertz, out.len());
                (part * MAX_VOICES..).zip(&mut row[..readings]).for_each(|(at, value)| *value = hertz.at(at * stride));
            }
            in_place::<D, N>(level, &mut rows, readings, &[self.setting; MAX_VOICES], self.rate);
            run_readings(level, form, (&rows[0], self.grain), now, input);
        }
        F::settle(form.memory());
    }
}

fn run_readings<F: Form>(
    level: Level,
    form: &mut F,
    (rows, grain): (&[Row; 5], usize),
    out: &Samples,
    input: &Samples,
) {
    dispatch!(level, simd => {
        let (mut own, [b0, b1, b2, c1, c2]) = (*form, rows);
        for (at, (out, input)) in (0..MAX_VOICES).zip(out.chunks(grain).zip(input.chunks(grain))) {
            own.run_on(simd, [b0[at], b1[at], b2[at], c1[at], c2[at]], out, input);
        }
        *form = own;
    });
}
