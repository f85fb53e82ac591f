//! Functions that pass through given points, and blends of stored settings.

use super::mapping::{Numbers, OutNumbers, blend};
use crate::unit::prelude::*;

/// The value at `x` of a function through `count` points in order, which is level beyond them.
#[inline(always)]
fn through<const COSINE: bool>(x: f64, count: usize, point: impl Fn(usize) -> (f64, f64)) -> f64 {
    let (mut low, mut high) = (0, count.saturating_sub(1));
    let (first, last) = (point(low), point(high));
    if x <= first.0 || x >= last.0 {
        return if x <= first.0 { first.1 } else { last.1 };
    }
    while high - low > 1 {
        let middle = usize::midpoint(low, high);
        *(if x < point(middle).0 { &mut high } else { &mut low }) = middle;
    }
    let (from, to) = (point(low), point(high));
    blend::<COSINE>((x - from.0) / (to.0 - from.0), from.1, to.1)
}

fn through_list<const COSINE: bool>(x: f64, points: &List<K>) -> f64 {
    let number = |index| points.get(index).unwrap_or(0.0);
    through::<COSINE>(x, points.len() / 2, |index| (number(2 * index), number(2 * index + 1)))
}

fn check_pairs(points: &List<K>) -> Result {
    if points.len().is_multiple_of(2) {
        return Ok(());
    }
    Err(Diagnostic::error("the last point has no value").help("give an x and a y for each point"))
}

fn through_arrays<const COSINE: bool>(out: Output, input: Signal, xs: &Array, ys: &Array) -> Result {
    let (xs, ys, count) = (xs.numbers(), ys.numbers(), xs.len().min(ys.len()));
    if count == 0 {
        return Err(Diagnostic::error("an array of points is empty").help("fill it first, as with `fillarray`"));
    }
    out.fill(|n| through::<COSINE>(input.at(n), count, |index| (xs[index], ys[index])));
    Ok(())
}

#[derive(Default)]
pub struct Through<const COSINE: bool>;

opcode! {
    /// A function of straight lines through points, and level beyond them.
    "bpf" => Through<false>,
    /// A function of half cosines through points, and level beyond them.
    "bpfcos" => Through<true>,
    ListedArgs {
        /** The function's value. */                  out: OutIKA,
        /** Where to read it. */                      input: X,
        /** Each point's x and y, in order of x. */   points: Many<K, 2>,
    }
}

impl<const COSINE: bool> Opcode<ListedArgs<'_>> for Through<COSINE> {
    const STREAMS: bool = true;

    fn init(&mut self, a: ListedArgs, _: &Context) -> Result {
        check_pairs(&a.points)
    }

    fn perform(&mut self, a: ListedArgs, _: &Context) -> Result {
        a.out.fill(|n| through_list::<COSINE>(a.input.at(n), &a.points));
        Ok(())
    }
}

opcode! {
    /// A function of straight lines through points, for each element of an array.
    "bpf" => Through<false>,
    /// A function of half cosines through points, for each element of an array.
    "bpfcos" => Through<true>,
    EachArgs {
        /** The function's values. */                 out: OutNumbers,
        /** Where to read it. */                      input: Numbers,
        /** Each point's x and y, in order of x. */   points: Many<K, 2>,
    }
}

impl<const COSINE: bool> Opcode<EachArgs<'_>> for Through<COSINE> {
    fn init(&mut self, mut a: EachArgs, cx: &Context) -> Result {
        check_pairs(&a.points).and_then(|()| a.out.shape(a.input.dimensions(), cx.ksmps))
    }

    fn perform(&mut self, mut a: EachArgs, cx: &Context) -> Result {
        a.out.shape(a.input.dimensions(), cx.ksmps)?;
        for (out, &input) in a.out.numbers_mut().iter_mut().zip(a.input.numbers()) {
            *out = through_list::<COSINE>(input, &a.points);
        }
        Ok(())
    }
}

opcode! {
    /// A function of straight lines through points that two arrays give.
    "bpf" => Through<false>,
    /// A function of half cosines through points that two arrays give.
    "bpfcos" => Through<true>,
    StoredArgs {
        /** The function's value. */     out: OutIKA,
        /** Where to read it. */         input: X,
        /** Each point's x, in order. */ xs: Numbers,
        /** Each point's y. */           ys: Numbers,
    }
}

impl<const COSINE: bool> Opcode<StoredArgs<'_>> for Through<COSINE> {
    fn perform(&mut self, a: StoredArgs, _: &Context) -> Result {
        through_arrays::<COSINE>(a.out, a.input, &a.xs, &a.ys)
    }
}

opcode! {
    /// Two functions of straight lines, through points with the same x.
    "bpf" => Through<false>,
    /// Two functions of half cosines, through points with the same x.
    "bpfcos" => Through<true>,
    StoredPairArgs {
        /** The first function's value. */     first: OutIK,
        /** The second function's value. */    second: OutIK,
        /** Where to read them. */             input: X,
        /** Each point's x, in order. */       xs: Numbers,
        /** Each point's y in the first. */    first_ys: Numbers,
        /** Each point's y in the second. */   second_ys: Numbers,
    }
}

impl<const COSINE: bool> Opcode<StoredPairArgs<'_>> for Through<COSINE> {
    fn perform(&mut self, a: StoredPairArgs, _: &Context) -> Result {
        let input = [a.input.first().into()];
        through_arrays::<COSINE>(a.first, Signal::new(&input), &a.xs, &a.first_ys)?;
        through_arrays::<COSINE>(a.second, Signal::new(&input), &a.xs, &a.second_ys)
    }
}

/// Blends the snapshots at the corners of one cell of a grid.
#[derive(Default)]
pub struct Snapshots(Vec<f64>);

impl Snapshots {
    /// `axes` holds the place along each, and its number of points.
    fn blend(&mut self, axes: &[(f64, f64)], [out, grid, snapshots, shapes]: [f64; 4], cx: &Context) -> Result {
        let width = self.0.len();
        {
            let (grid, snapshots, old) = (cx.table(grid)?, cx.table(snapshots)?, cx.table(out)?);
            let shapes = (shapes != 0.0).then(|| cx.table(shapes)).transpose()?;
            let point = |table: &[f64], index: usize| table.get(index).copied().unwrap_or(0.0);
            for (index, value) in self.0.iter_mut().enumerate() {
                let shape = shapes.as_ref().map_or(0.0, |shapes| point(shapes.points(), index));
                let curve = (shape > 0.0).then(|| cx.table(shape)).transpose()?;
                let corner = |corner: usize| {
                    let (mut place, mut stride, mut weight) = (0usize, 1usize, 1.0);
                    for (axis, &(along, points)) in axes.iter().enumerate() {
                        let (position, far) = (along.clamp(0.0, 1.0) * (points - 1.0), corner >> axis & 1);
                        let cell = (position as usize).min(points as usize - 2);
                        let fraction = position - cell as f64;
                        let fraction = curve.as_ref().map_or(fraction, |curve| {
                            crate::dsp::grains::linear_at(
                                curve.points(),
                                (fraction * curve.len() as f64).next_down().max(0.0),
                            )
                        });
                        weight *= if far == 1 { fraction } else { 1.0 - fraction };
                        (place, stride) = (place + (cell + far) * stride, stride * points as usize);
                    }
                    let first = (point(grid.points(), place) as usize).saturating_mul(width);
                    weight * point(snapshots.points(), first.saturating_add(index))
                };
                *value = if shape < 0.0 { point(old.points(), index) } else { (0..1 << axes.len()).map(corner).sum() };
            }
        }
        cx.table_mut(out)?.points_mut().iter_mut().zip(&self.0).for_each(|(point, value)| *point = *value);
        Ok(())
    }

    fn prepare(&mut self, width: f64, points: &[f64], cx: &Context) -> Result {
        const MOST_POINTS: f64 = 65536.0;
        if let Some(points) = points.iter().find(|points| !(2.0..=MOST_POINTS).contains(*points)) {
            return Err(Diagnostic::error(format!("an axis cannot have {points} points"))
                .help(format!("give it from 2 to {MOST_POINTS}")));
        }
        cx.allocate(&mut self.0, width)
    }
}

macro_rules! snapshots {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident, $($axis:ident $points:ident),+) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Snapshots,
            $arguments {
                $(/** The place along an axis, from 0 to 1. */ $axis: K,)+
                /** The numbers in a snapshot. */ width: I,
                $(/** The points along an axis. */ $points: I,)+
                /** The table that receives the blend. */ out: TableNumber,
                /** The table that names the snapshot at each point, x running fastest. */ grid: TableNumber,
                /** The table of the snapshots, end to end. */ snapshots: TableNumber,
                /// A table that says how each number is blended: 0 along a line, -1 not at all, and otherwise along the
                /// curve in the table of that number.
                shapes: I = 0.0,
            }
        }

        impl Opcode<$arguments<'_>> for Snapshots {
            const EFFECTS: Effects = Effects::writing(Resource::Tables);

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                cx.table(a.out).and(cx.table(a.grid)).and(cx.table(a.snapshots))?;
                self.prepare(a.width, &[$(a.$points),+], cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                self.blend(&[$((a.$axis, a.$points.trunc().max(2.0))),+], [a.out, a.grid, a.snapshots, a.shapes], cx)
            }
        }
    };
}

snapshots! {
    /// Blends sets of numbers that lie along a line, and writes the result to a table.
    "hvs1", LineArgs, x x_points
}
snapshots! {
    /// Blends sets of numbers that lie on a grid, and writes the result to a table.
    "hvs2", PlaneArgs, x x_points, y y_points
}
snapshots! {
    /// Blends sets of numbers that lie in a cube, and writes the result to a table.
    "hvs3", CubeArgs, x x_points, y y_points, z z_points
}

pub const FAMILY: Family = Family {
    title: "Breakpoint functions",
    opcodes: &[
        ListedArgs::SPECS,
        EachArgs::SPECS,
        StoredArgs::SPECS,
        StoredPairArgs::SPECS,
        LineArgs::SPECS,
        PlaneArgs::SPECS,
        CubeArgs::SPECS,
    ],
};
