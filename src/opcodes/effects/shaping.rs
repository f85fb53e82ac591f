//! Opcodes that bend a signal or a phase through a curve.

use super::level::Power;
use super::{PIECE, pieces};
use crate::dsp::block::cells;
use crate::dsp::elementary;
use crate::dsp::recursion::stretches;
use crate::unit::prelude::*;

opcode! {
    /// Distorts a signal through a table, by an amount that does not depend on its level.
    "distort" => TableDistortion,
    TableDistortionArgs {
        /** The distorted signal, at about the same level. */                  out: OutA,
        /** The signal. */                                                     input: A,
        /** From 0 to about 1. A sine reaches the ends of the table at 0.7. */ amount: KSignal,
        /** The curve, which should rise through 0 at its middle. */           table: TableNumber,
        /** The half-power point in Hz of the smoothing of the level. */       cutoff: I = 10.0,
        /** Non-zero keeps the state that the last note left. */               keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct TableDistortion {
    power: Power,
    /// The input that reaches the end of the table.
    reach: f64,
}

impl Opcode<TableDistortionArgs<'_>> for TableDistortion {
    const STREAMS: bool = true;

    fn init(&mut self, a: TableDistortionArgs, cx: &Context) -> Result {
        self.power.restart(a.cutoff, a.keep, cx);
        self.reach = 1000.0 * cx.full_scale / 32768.0;
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: TableDistortionArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let (points, length) = (table.points(), table.len() as f64);
        for (period, (out, input)) in a.out.cells().chunks(cx.ksmps).zip(a.input.cells().chunks(cx.ksmps)).enumerate() {
            let level = self.power.after(input).sqrt().max(cx.full_scale / 32768.0);
            let target = level / a.amount.at(period * cx.ksmps).max(0.001);
            let mut reach = std::mem::replace(&mut self.reach, target);
            let step = (target - reach) / out.len() as f64;
            for (out, input) in out.iter().zip(input) {
                let position = ((1.0 + input.get() / reach) * (length / 2.0)).clamp(0.0, length);
                let index = (position as u32).min(table.len() as u32 - 1);
                let (before, after) = (points[index as usize], points[index as usize + 1]);
                out.set(reach * (before + (after - before) * (position - f64::from(index))));
                reach += step;
            }
        }
        Ok(())
    }
}

opcode! {
    /// Distorts a signal by a `tanh` whose two ends may slope.
    "distort1" => Curve,
    SlopedTanhArgs {
        /** The distorted signal. */                                                            out: OutA,
        /** The signal. */                                                                      input: A,
        /** The gain before the curve. 1 is a slight distortion. */                             drive: KSignal,
        /** The gain after it. */                                                               gain: KSignal,
        /** 0 is flat, and small values above 0 rise. */                                        upper_slope: KSignal,
        /** The same, for the negative end. */                                                  lower_slope: KSignal,
        /** 0 suits signals up to 32768, and 1 up to `0dbfs`. 2 takes the gains as they are. */ scaling: I = 0.0,
    }
}

#[derive(Default)]
pub struct Curve;

impl Opcode<SlopedTanhArgs<'_>> for Curve {
    const STREAMS: bool = true;

    fn perform(&mut self, a: SlopedTanhArgs, cx: &Context) -> Result {
        let (unit, mut buffers) = (32768.0 / cx.full_scale, [[0.0; PIECE]; 3]);
        let controls = [a.drive, a.gain, a.upper_slope, a.lower_slope];
        for (steps, [drive, gain, upper, lower]) in pieces(controls, cx.samples, cx.ksmps) {
            let scaled =
                |unit: f64| [2e-4 * unit * drive, 2e4 / unit * gain, 1.25e-4 * unit * upper, 1.25e-4 * unit * lower];
            let [drive, gain, upper, lower] = match a.scaling {
                ..0.5 => scaled(1.0),
                ..1.5 => scaled(unit),
                _ => [drive, gain, drive * upper, -drive * lower],
            };
            // Top and bottom are divided by the greater term of the bottom, so that a hard drive cannot overflow.
            let [rising, falling, lesser] = buffers.each_mut().map(|buffer| cells(&mut buffer[..steps.len()]));
            for (index, input) in a.input.cells()[steps.clone()].iter().enumerate() {
                let (x, size) = (input.get(), (drive * input.get()).abs());
                rising[index].set((upper + drive) * x - size);
                falling[index].set((lower - drive) * x - size);
                lesser[index].set(-2.0 * size);
            }
            for terms in [rising, falling, lesser] {
                elementary::exp(cx.simd, terms, terms, 1.0, 1.0);
            }
            for (((out, rising), falling), lesser) in a.out.cells()[steps].iter().zip(rising).zip(falling).zip(lesser) {
                out.set(gain * (rising.get() - falling.get()) / (1.0 + lesser.get()));
            }
        }
        Ok(())
    }
}

fn check_full_scale(full_scale: f64) -> Result {
    if full_scale > 0.0 {
        return Ok(());
    }
    Err(Diagnostic::error(format!("a full scale of {full_scale} is not above 0"))
        .help("give the signal's greatest value"))
}

opcode! {
    /// Raises the magnitude of a signal to a power, and keeps its sign.
    "powershape" => Curve,
    PowerShapeArgs {
        /** The shaped signal. */                                    out: OutA,
        /** The signal. */                                           input: A,
        /** Below 1 squares the wave off, and above 1 narrows it. */ exponent: KSignal,
        /** The level that stays as it is. */                        full_scale: I = 1.0,
    }
}

impl Opcode<PowerShapeArgs<'_>> for Curve {
    const STREAMS: bool = true;

    fn init(&mut self, a: PowerShapeArgs, _: &Context) -> Result {
        check_full_scale(a.full_scale)
    }

    fn perform(&mut self, a: PowerShapeArgs, cx: &Context) -> Result {
        let (mut buffer, per_unit) = ([0.0; PIECE], 1.0 / a.full_scale);
        for (steps, [exponent]) in pieces([a.exponent], cx.samples, cx.ksmps) {
            let (sizes, input) = (cells(&mut buffer[..steps.len()]), &a.input.cells()[steps.clone()]);
            sizes
                .iter()
                .zip(input)
                .for_each(|(size, x)| size.set(if x.get() == 0.0 { 1.0 } else { x.get().abs() * per_unit }));
            elementary::pow(cx.simd, sizes, sizes, exponent, a.full_scale);
            for ((out, size), x) in a.out.cells()[steps].iter().zip(sizes).zip(input) {
                // As in Csound, an exponent of 0 loses the sign.
                let shaped = if exponent == 0.0 { size.get() } else { size.get().copysign(x.get()) };
                out.set(if x.get() == 0.0 { 0.0 } else { shaped });
            }
        }
        Ok(())
    }
}

opcode! {
    /// A weighted sum of Chebyshev polynomials of a signal. For a sine of amplitude 1, the weights are its harmonics.
    "chebyshevpoly" => Curve,
    ChebyshevArgs {
        /** The shaped signal. */                                       out: OutA,
        /** The signal. */                                              input: A,
        /** The offset, and then the weight of each order from 1 up. */ weights: Many<K, 1>,
    }
}

impl Opcode<ChebyshevArgs<'_>> for Curve {
    const STREAMS: bool = true;

    fn perform(&mut self, a: ChebyshevArgs, _: &Context) -> Result {
        for (out, input) in a.out.cells().chunks(PIECE).zip(a.input.cells().chunks(PIECE)) {
            // Clenshaw's recurrence.
            let (mut newer, mut older) = ([0.0; PIECE], [0.0; PIECE]);
            for weight in a.weights.iter().skip(1).rev() {
                for ((newer, older), x) in newer.iter_mut().zip(&mut older).zip(input) {
                    (*newer, *older) = (weight + 2.0 * x.get() * *newer - *older, *newer);
                }
            }
            let offset = a.weights.get(0).unwrap_or(0.0);
            for (((out, x), newer), older) in out.iter().zip(input).zip(&newer).zip(&older) {
                out.set(offset + x.get() * newer - older);
            }
        }
        Ok(())
    }
}

opcode! {
    /// Casio's phase distortion: a phase reaches its middle early or late.
    "pdhalf" => Pivot<false>,
    /// Phase distortion in which a phase is below or above its middle when half of the time is over.
    "pdhalfy" => Pivot<true>,
    PivotArgs {
        /** The bent phase. */                                                              out: OutA,
        /** A phase, or any signal. */                                                      input: A,
        /** From -1 to 1, where 0 changes nothing. */                                       amount: KSignal,
        /** Non-zero is for a signal that starts at minus `full_scale` rather than at 0. */ bipolar: I = 0.0,
        /** The signal's greatest value. */                                                 full_scale: I = 1.0,
    }
}

/// Two straight lines that meet at a point, which moves along the output's axis if `VERTICAL`.
#[derive(Default)]
pub struct Pivot<const VERTICAL: bool>;

/// The middle of a signal's range, and half its width.
fn range(bipolar: f64, full_scale: f64) -> (f64, f64) {
    if bipolar == 0.0 { (full_scale / 2.0, full_scale / 2.0) } else { (0.0, full_scale) }
}

impl<const VERTICAL: bool> Opcode<PivotArgs<'_>> for Pivot<VERTICAL> {
    const STREAMS: bool = true;

    fn init(&mut self, a: PivotArgs, _: &Context) -> Result {
        check_full_scale(a.full_scale)
    }

    fn perform(&mut self, a: PivotArgs, cx: &Context) -> Result {
        let (middle, half) = range(a.bipolar, a.full_scale);
        for (steps, [amount]) in stretches([a.amount], cx.samples, cx.ksmps) {
            let amount = amount.clamp(-1.0, 1.0);
            let (x, y) = if VERTICAL { (middle, middle + amount * half) } else { (middle + amount * half, middle) };
            let [left, right] =
                [1.0 + amount, 1.0 - amount].map(|share| if VERTICAL || share == 0.0 { share } else { 1.0 / share });
            let y_left = if !VERTICAL && amount == -1.0 { 0.0 } else { y };
            for (out, input) in a.out.cells()[steps.clone()].iter().zip(&a.input.cells()[steps]) {
                let past = input.get() - x;
                out.set(if past < 0.0 { y_left + left * past } else { y + right * past });
            }
        }
        Ok(())
    }
}

opcode! {
    /// Stretches a part of a signal's range over all of it, and clips the rest.
    "pdclip" => Curve,
    ClipWindowArgs {
        /** The clipped signal. */                                                          out: OutA,
        /** A phase, or any signal. */                                                      input: A,
        /** From 0 to 1: the share of the range that is clipped. */                         width: KSignal,
        /** Moves the part that is not, by up to `width` either way. */                     centre: KSignal,
        /** Non-zero is for a signal that starts at minus `full_scale` rather than at 0. */ bipolar: I = 0.0,
        /** The signal's greatest value. */                                                 full_scale: I = 1.0,
    }
}

impl Opcode<ClipWindowArgs<'_>> for Curve {
    const STREAMS: bool = true;

    fn init(&mut self, a: ClipWindowArgs, _: &Context) -> Result {
        check_full_scale(a.full_scale)
    }

    fn perform(&mut self, a: ClipWindowArgs, cx: &Context) -> Result {
        let (middle, half) = range(a.bipolar, a.full_scale);
        for (steps, [width, centre]) in stretches([a.width, a.centre], cx.samples, cx.ksmps) {
            let width = width.clamp(0.0, 1.0);
            let (centre, open, slope) =
                (middle + half * centre.max(-width).min(width), half * (1.0 - width), 1.0 / (1.0 - width));
            for (out, input) in a.out.cells()[steps.clone()].iter().zip(&a.input.cells()[steps]) {
                out.set(match input.get() - centre {
                    past if past <= -open => middle - half,
                    past if past >= open => middle + half,
                    past => middle + slope * past,
                });
            }
        }
        Ok(())
    }
}

opcode! {
    /// Holds samples of a signal, so that it aliases as it would at a lower sample rate.
    "fold" => Fold,
    FoldArgs {
        /** The stepped signal. */                                     out: OutA,
        /** The signal. */                                             input: A,
        /** The samples in a step, from 1 up. It need not be whole. */ length: KSignal,
    }
}

#[derive(Default)]
pub struct Fold {
    held: f64,
    /// In samples since the note began.
    now: f64,
    due: f64,
}

impl Opcode<FoldArgs<'_>> for Fold {
    const STREAMS: bool = true;

    fn init(&mut self, _: FoldArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: FoldArgs, _: &Context) -> Result {
        let Self { mut held, mut now, mut due } = *self;
        a.out.fill(|n| {
            if due < now {
                (held, due) = (a.input.at(n), due + a.length.at(n));
            }
            now += 1.0;
            held
        });
        *self = Self { held, now, due };
        Ok(())
    }
}

opcode! {
    /// Fills a table with a blend of two neighbours in a list of tables, whenever the place in the list changes.
    "ftmorf" => Morph,
    MorphArgs {
        /** From 0. A fraction blends one table with the next. */          place: K,
        /** A table of the numbers of tables, each as long as `result`. */ list: TableNumber,
        /** The table to fill. */                                          result: TableNumber,
    }
}

#[derive(Default)]
pub struct Morph {
    place: Option<f64>,
    blend: Vec<f64>,
}

fn unequal(number: f64, length: usize, wanted: usize) -> Diagnostic {
    Diagnostic::error(format!("table {number} has {length} points, but the result has {wanted}"))
        .help("make all the tables in the list as long as the result")
}

impl Opcode<MorphArgs<'_>> for Morph {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: MorphArgs, cx: &Context) -> Result {
        let (list, wanted) = (cx.table(a.list)?, cx.table(a.result)?.len());
        for &number in &list.points()[..list.len()] {
            let length = cx.table(number)?.len();
            if length != wanted {
                return Err(unequal(number, length, wanted));
            }
        }
        self.place = None;
        cx.allocate(&mut self.blend, wanted as f64)
    }

    fn perform(&mut self, a: MorphArgs, cx: &Context) -> Result {
        if self.place.replace(a.place) == Some(a.place) {
            return Ok(());
        }
        {
            let list = cx.table(a.list)?;
            let place = a.place.max(0.0).min((list.len() - 1) as f64);
            let (index, share) = (place as usize, place.fract());
            let (from, to) =
                (cx.table(list.points()[index])?, cx.table(list.points()[(index + 1).min(list.len() - 1)])?);
            for ((blend, from), to) in self.blend.iter_mut().zip(from.points()).zip(to.points()) {
                *blend = from * (1.0 - share) + to * share;
            }
        }
        cx.table_mut(a.result)?.points_mut().iter_mut().zip(&self.blend).for_each(|(point, blend)| *point = *blend);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Waveshaping",
    opcodes: &[
        TableDistortionArgs::SPECS,
        SlopedTanhArgs::SPECS,
        PowerShapeArgs::SPECS,
        ChebyshevArgs::SPECS,
        PivotArgs::SPECS,
        ClipWindowArgs::SPECS,
        FoldArgs::SPECS,
        MorphArgs::SPECS,
    ],
};
