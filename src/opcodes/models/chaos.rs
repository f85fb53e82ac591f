//! Chaotic systems, stepped once a sample, and the Mandelbrot set.

use crate::unit::prelude::*;

/// The most steps between two results.
const MAX_STEPS: f64 = 1e6;

type Point = [f64; 3];

#[inline(always)]
fn moved(point: Point, by: Point, step: f64) -> Point {
    std::array::from_fn(|axis| point[axis] + step * by[axis])
}

#[derive(Default)]
pub struct Trajectory {
    place: Point,
    speed: Point,
}

impl Trajectory {
    #[inline(always)]
    fn trace(&mut self, outs: [Output; 3], mut next: impl FnMut(Point) -> Point) {
        let mut place = self.place;
        for n in 0..outs[0].steps() {
            place = next(place);
            outs.iter().zip(place).for_each(|(out, value)| out.put(n, value));
        }
        self.place = place;
    }
}

opcode! {
    /// Lorenz's model of convection.
    "lorenz" => Trajectory,
    LorenzArgs {
        /** The first coordinate. */                         out_x: OutA,
        /** The second. */                                   out_y: OutA,
        /** The third. */                                    out_z: OutA,
        /** The Prandtl number: usually 10. */               sigma: K,
        /** The Rayleigh number: usually 28. */              rho: K,
        /** The shape of the box: usually 8/3. */            beta: K,
        /** The step, which sets the pitch: about 0.01. */   step: K,
        /** The first coordinate at the start. */            x: I,
        /** The second. */                                   y: I,
        /** The third. */                                    z: I,
        /// The steps in the first sample of each period. As in Csound, the other samples take one.
        steps: I,
        /** Non-zero goes on from the note before. */        keep: I = 0.0,
    }
}

impl Opcode<LorenzArgs<'_>> for Trajectory {
    const STREAMS: bool = true;

    fn init(&mut self, a: LorenzArgs, _: &Context) -> Result {
        if a.steps > MAX_STEPS {
            return Err(Diagnostic::error(format!("{} steps in each sample are too many", a.steps))
                .help(format!("the limit is {MAX_STEPS}")));
        }
        if a.keep == 0.0 {
            self.place = [a.x, a.y, a.z];
        }
        Ok(())
    }

    fn perform(&mut self, a: LorenzArgs, cx: &Context) -> Result {
        let (h, first, mut left) = (a.step, (a.steps.min(MAX_STEPS) as u32).max(1), 0);
        self.trace([a.out_x, a.out_y, a.out_z], |place| {
            let steps;
            (steps, left) = if left == 0 { (first, cx.ksmps - 1) } else { (1, left - 1) };
            (0..steps).fold(place, |[x, y, z], _| {
                [x + h * a.sigma * (y - x), y + h * (x * (a.rho - z) - y), z + h * (x * y - a.beta * z)]
            })
        });
        Ok(())
    }
}

opcode! {
    /// The orbit of a planet round two stars on the z axis.
    "planet" => Trajectory,
    PlanetArgs {
        /** Its x. */                                             out_x: OutA,
        /** Its y. */                                             out_y: OutA,
        /** Its z. */                                             out_z: OutA,
        /** The mass of the upper star. */                        mass1: K,
        /** That of the lower. */                                 mass2: K,
        /** The distance between them. */                         separation: K,
        /** Its x at the start. */                                x: I,
        /** Its y. */                                             y: I,
        /** Its z. */                                             z: I,
        /** Its speed along x at the start. */                    speed_x: I,
        /** Along y. */                                           speed_y: I,
        /** Along z. */                                           speed_z: I,
        /** The step, which sets the pitch. */                    step: I,
        /** The speed lost in each step, in parts of 10,000. */   friction: I = 0.0,
        /** Non-zero goes on from the note before. */             keep: I = 0.0,
    }
}

impl Opcode<PlanetArgs<'_>> for Trajectory {
    const STREAMS: bool = true;

    fn init(&mut self, a: PlanetArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            *self = Self { place: [a.x, a.y, a.z], speed: [a.speed_x, a.speed_y, a.speed_z] };
        }
        Ok(())
    }

    fn perform(&mut self, a: PlanetArgs, _: &Context) -> Result {
        let (mut speed, kept) = (self.speed, 1.0 - a.friction / 10000.0);
        self.trace([a.out_x, a.out_y, a.out_z], |place @ [x, y, z]| {
            speed =
                [(a.mass1, 0.5), (a.mass2, -0.5)].iter().fold(speed.map(|part| part * kept), |speed, (mass, side)| {
                    let towards = [-x, -y, side * a.separation - z];
                    // The 1 softens a close encounter.
                    let square = towards.iter().map(|part| part * part).sum::<f64>() + 1.0;
                    moved(speed, towards, a.step * mass / (square * square.sqrt()))
                });
            moved(place, speed, a.step)
        });
        self.speed = speed;
        Ok(())
    }
}

opcode! {
    /// Chua's circuit, stepped by the Runge-Kutta method.
    "chuap" => Trajectory,
    ChuaArgs {
        /** The current in the coil. */                          out_current: OutA,
        /** The voltage of the second capacitor. */              out_voltage2: OutA,
        /** That of the first. */                                out_voltage1: OutA,
        /** The coil's inductance. */                            inductance: K,
        /** Its resistance. */                                   resistance: K,
        /** The second capacitance. */                           capacitance2: K,
        /** The conductance between the capacitors. */           conductance: K,
        /** The slope of the active resistor near 0. */          inner_slope: K,
        /** Its slope further out. */                            outer_slope: K,
        /** The voltage at which the slope changes. */           knee: K,
        /** The first capacitance. */                            capacitance1: K,
        /** The current at the start. */                         current: I,
        /** The second voltage at the start. */                  voltage2: I,
        /** The first. */                                        voltage1: I,
        /** The step, which sets the pitch. */                   step: K,
    }
}

impl Opcode<ChuaArgs<'_>> for Trajectory {
    const STREAMS: bool = true;

    fn init(&mut self, a: ChuaArgs, _: &Context) -> Result {
        self.place = [a.current, a.voltage2, a.voltage1];
        Ok(())
    }

    fn perform(&mut self, a: ChuaArgs, _: &Context) -> Result {
        let [coil, second, first] = [a.inductance, a.capacitance2, a.capacitance1].map(f64::recip);
        let slope = |[current, v2, v1]: Point| {
            let bend = 0.5 * (a.inner_slope - a.outer_slope) * ((v1 + a.knee).abs() - (v1 - a.knee).abs());
            let flow = a.conductance * (v2 - v1);
            [
                -coil * (a.resistance * current + v2),
                second * (current - flow),
                first * (flow - a.outer_slope * v1 - bend),
            ]
        };
        self.trace([a.out_current, a.out_voltage2, a.out_voltage1], |place| {
            let one = slope(place);
            let two = slope(moved(place, one, a.step / 2.0));
            let three = slope(moved(place, two, a.step / 2.0));
            let four = slope(moved(place, three, a.step));
            moved(place, std::array::from_fn(|n| one[n] + 2.0 * (two[n] + three[n]) + four[n]), a.step / 6.0)
        });
        Ok(())
    }
}

opcode! {
    /// How many steps a point of the complex plane stays near the Mandelbrot set.
    "mandel" => Mandelbrot,
    MandelbrotArgs {
        /** The steps before it escapes. */         count: OutK,
        /** 1 when that changes, otherwise 0. */    changed: OutK,
        /** Non-zero works it out anew. */          trigger: K,
        /** The real part. */                       x: K,
        /** The imaginary part. */                  y: K,
        /** The most steps, up to a million. */     most: K,
    }
}

#[derive(Default)]
pub struct Mandelbrot {
    point: Option<[f64; 2]>,
    count: Option<u32>,
}

impl Opcode<MandelbrotArgs<'_>> for Mandelbrot {
    fn init(&mut self, _: MandelbrotArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: MandelbrotArgs, _: &Context) -> Result {
        let before = self.count;
        if a.trigger != 0.0 && self.point.replace([a.x, a.y]) != Some([a.x, a.y]) {
            let orbit =
                std::iter::successors(Some([a.x, a.y]), |[x, y]| Some([x * x - y * y + a.x, 2.0 * x * y + a.y]));
            let near = orbit.take(a.most.min(MAX_STEPS) as usize).take_while(|[x, y]| x * x + y * y < 4.0);
            self.count = Some(near.count() as u32);
        }
        a.count.set(self.count.map_or(0.0, f64::from));
        a.changed.set(f64::from(self.count != before));
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Chaos", opcodes: &[LorenzArgs::SPECS, PlanetArgs::SPECS, ChuaArgs::SPECS, MandelbrotArgs::SPECS] };
