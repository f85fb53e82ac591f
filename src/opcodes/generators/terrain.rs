//! Waves read along a closed path over a surface, which is the product of two tables.

use std::f64::consts::TAU;

use crate::dsp::grains::plain_at;
use crate::dsp::oscillator::wrap;
use crate::unit::prelude::*;

/// Where a path lies on the surface, and how fast it is travelled.
struct Orbit {
    amplitude: f64,
    frequency: f64,
    centre: [f64; 2],
    radii: [f64; 2],
    rotation: f64,
    tables: [f64; 2],
}

/// The angle along the path.
#[derive(Default)]
pub struct Terrain(f64);

impl Terrain {
    /// `path` gives the point at an angle, which is also given as its sine and cosine. It repeats after `cycle`.
    #[inline(always)]
    fn play(
        &mut self,
        out: Output,
        orbit: &Orbit,
        cycle: f64,
        path: impl Fn(f64, f64, f64) -> (f64, f64),
        cx: &Context,
    ) -> Result {
        let tables = [cx.table(orbit.tables[0])?, cx.table(orbit.tables[1])?];
        let height = |axis: usize, offset: f64| {
            plain_at(tables[axis].points(), wrap(orbit.centre[axis] + offset, 1.0) * tables[axis].len() as f64)
        };
        let step = TAU * orbit.frequency / cx.sr;
        let (tilt, turn, (mut sine, mut cosine)) = (orbit.rotation.sin_cos(), step.sin_cos(), self.0.sin_cos());
        out.fill(|_| {
            let (x, y) = path(self.0, sine, cosine);
            let (x, y) = (x * orbit.radii[0], y * orbit.radii[1]);
            (sine, cosine) = (sine * turn.1 + cosine * turn.0, cosine * turn.1 - sine * turn.0);
            self.0 = wrap(self.0 + step, cycle);
            orbit.amplitude * height(0, x * tilt.1 - y * tilt.0) * height(1, x * tilt.0 + y * tilt.1)
        });
        Ok(())
    }
}

macro_rules! terrain {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident { $($parameters:tt)* }, |$state:ident, $a:ident, $cx:ident, $orbit:ident| $play:expr) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Terrain,
            $arguments {
                /** The height of the surface along the path. */ out: OutA,
                /** What it is multiplied by. */                 amplitude: K,
                /** Circuits a second. */                        frequency: K,
                /** The path's centre across, from 0 to 1. */    x: K,
                /** Its centre upwards. */                       y: K,
                /** Its radius across. */                        x_radius: K,
                /** Its radius upwards. */                       y_radius: K,
                $($parameters)*
            }
        }

        impl Opcode<$arguments<'_>> for Terrain {
            const STREAMS: bool = true;

            fn init(&mut self, _: $arguments, _: &Context) -> Result {
                self.0 = 0.0;
                Ok(())
            }

            fn perform(&mut self, $a: $arguments, $cx: &Context) -> Result {
                let $state = self;
                let $orbit = |rotation| Orbit {
                    amplitude: $a.amplitude,
                    frequency: $a.frequency,
                    centre: [$a.x, $a.y],
                    radii: [$a.x_radius, $a.y_radius],
                    rotation,
                    tables: [$a.x_table, $a.y_table],
                };
                $play
            }
        }
    };
}

terrain! {
    /// Reads a surface along an ellipse.
    "wterrain", EllipseArgs {
        /** The table of the surface's shape across. */ x_table: TableNumber,
        /** The table of its shape upwards. */          y_table: TableNumber,
    },
    |state, a, cx, orbit| state.play(a.out, &orbit(0.0), TAU, |_, sine, cosine| (sine, cosine), cx)
}

terrain! {
    /// Reads a surface along one of eight curves.
    "wterrain2", CurveArgs {
        /** The angle that the path is turned by, in radians. */ rotation: K,
        /** The table of the surface's shape across. */          x_table: KTableNumber,
        /** The table of its shape upwards. */                   y_table: KTableNumber,
        /** 0 ellipse, 1 lemniscate, 2 limaçon, 3 cornoid, 4 trisectrix, 5 scarabaeus, 6 folium, 7 Talbot's. */ curve: K,
        /** Changes the curve's form, or for 0 and 1 the pace along it. */ form: K,
    },
    |state, a, cx, orbit| {
        state.play(a.out, &orbit(a.rotation), TAU, |angle, sine, cosine| curve(a.curve as u8, a.form, angle, sine, cosine), cx)
    }
}

#[inline(always)]
fn curve(number: u8, form: f64, angle: f64, sine: f64, cosine: f64) -> (f64, f64) {
    let at_radius = |radius: f64| (cosine * radius, sine * radius);
    let (double_sine, double_cosine) = (2.0 * sine * cosine, cosine * cosine - sine * sine);
    match number {
        0 | 1 => {
            let (sine, cosine) = if form == 0.0 { (sine, cosine) } else { (angle + form * sine).sin_cos() };
            if number == 0 { (sine, cosine) } else { (cosine, sine * cosine) }
        }
        2 => (sine * (cosine + form), cosine * (cosine + form)),
        3 => (cosine * double_cosine, sine * (form + double_cosine)),
        4 => at_radius(1.0 + form * double_sine),
        5 => at_radius(form * double_sine + sine),
        6 => at_radius(cosine * (sine * sine - form)),
        _ => (cosine * (1.0 + form * sine * sine), sine * (1.0 - form - form * cosine * cosine)),
    }
}

terrain! {
    /// Reads a surface along an ellipse, at the angle that Gielis's superformula gives.
    "sterrain", SuperformulaArgs {
        /** The angle that the path is turned by, in radians. */ rotation: K,
        /** The table of the surface's shape across. */          x_table: KTableNumber,
        /** The table of its shape upwards. */                   y_table: KTableNumber,
        /** The symmetry of the cosine term, a whole number. */  m1: K,
        /** The symmetry of the sine term. */                    m2: K,
        /** The root that is taken of their sum. */              n1: K,
        /** The power of the cosine term. */                     n2: K,
        /** The power of the sine term. */                       n3: K,
        /** What the cosine is divided by. */                    a: K,
        /** What the sine is divided by. */                      b: K,
        /** What the frequency is divided by. */                 period: K,
    },
    |state, a, cx, orbit| {
        let (m1, m2, period) = (a.m1.trunc() / 4.0, a.m2.trunc() / 4.0, if a.period == 0.0 { 1.0 } else { a.period });
        let path = |angle: f64, _, _| {
            let sum = ((m1 * angle).cos() / a.a).abs().powf(a.n2) + ((m2 * angle).sin() / a.b).abs().powf(a.n3);
            let (sine, cosine) = sum.powf(-1.0 / a.n1).sin_cos();
            (cosine, sine)
        };
        state.play(a.out, &Orbit { frequency: a.frequency / period, ..orbit(a.rotation) }, 2.0 * TAU, path, cx)
    }
}

pub const FAMILY: Family =
    Family { title: "Wave terrains", opcodes: &[EllipseArgs::SPECS, CurveArgs::SPECS, SuperformulaArgs::SPECS] };
