//! More ways to read and write single points: by a rounded index, with a sinc, or across several tables.

use super::{READS_TABLES, WRITES_TABLES};
use crate::dsp::delay::cubic_weights;
use crate::dsp::dispatch;
use crate::dsp::warped_sinc::WarpedSinc;
use crate::opcodes::language::timing::{AtInit, Performed, Work};
use crate::unit::prelude::*;

/// The point nearest to an index, which may be the guard. A half goes to the even one.
#[inline(always)]
fn nearest(index: f64, points: usize) -> Result<usize> {
    // Adding this leaves no bits for a fraction, which rounds without a call into the C library.
    const WHOLE: f64 = (3u64 << 51) as f64;
    let rounded = index + WHOLE - WHOLE;
    if rounded >= 0.0 && rounded < points as f64 { Ok(rounded as usize) } else { Err(outside(index, points)) }
}

#[cold]
fn outside(index: f64, points: usize) -> Diagnostic {
    Diagnostic::error(format!("index {index} is outside a table of {} points", points - 1))
        .help("`table` and `tablew` can stop at the ends or wrap around")
}

fn read(out: Output, index: Signal, points: &[f64], normalised: f64) -> Result {
    let scale = if normalised == 0.0 { 1.0 } else { (points.len() - 1) as f64 };
    (0..out.steps()).try_for_each(|n| nearest(index.at(n) * scale, points.len()).map(|point| out.put(n, points[point])))
}

#[derive(Default)]
pub struct Nearest;

opcode! {
    /// Reads the point of a table that is nearest to an index. One outside the table is an error.
    "tab" | "tab_i" => Nearest,
    ReadArgs {
        /** The table's value. */                                out: OutIKA,
        /** Where to read. */                                    index: X,
        /** The table. */                                        table: TableNumber,
        /** Non-zero has indices run to 1, not to the length. */ normalised: I = 0.0,
    }
}

impl Opcode<ReadArgs<'_>> for Nearest {
    fn init(&mut self, a: ReadArgs, cx: &Context) -> Result {
        cx.table(a.table).map(drop)
    }

    fn perform(&mut self, a: ReadArgs, cx: &Context) -> Result {
        read(a.out, a.index, cx.table(a.table)?.points(), a.normalised)
    }
}

opcode! {
    /// Writes the point of a table that is nearest to an index. One outside the table is an error.
    "tabw" => Performed<Nearest>,
    /// Writes the point of a table that is nearest to an index, when the note starts.
    "tabw_i" => AtInit<Nearest>,
    WriteArgs {
        /** What to write. */                                    value: Any<{ types("i k a") }>,
        /** Where to write it. */                                index: Any<{ types("i k a") }>,
        /** The table. */                                        table: TableNumber,
        /** Non-zero has indices run to 1, not to the length. */ normalised: I = 0.0,
    }
}

impl Work<WriteArgs<'_>> for Nearest {
    const EFFECTS: Effects = WRITES_TABLES;

    fn run(&mut self, a: WriteArgs, cx: &Context) -> Result {
        let (mut table, Some(value), Some(index)) = (cx.table_mut(a.table)?, a.value.signal(), a.index.signal()) else {
            return Ok(());
        };
        let (scale, points) = (if a.normalised == 0.0 { 1.0 } else { table.len() as f64 }, table.points_mut());
        for n in 0..value.cells().len().max(index.cells().len()) {
            points[nearest(index.at(n) * scale, points.len())?] = value.at(n);
        }
        Ok(())
    }
}

/// The tables that `tb0` to `tb15` read.
#[derive(Default)]
struct Shortcuts([Option<f64>; 16]);

impl Shared for Shortcuts {
    const RESOURCE: Resource = Resource::Tables;
}

#[derive(Default)]
pub struct Shortcut<const SLOT: usize>(f64);

macro_rules! shortcuts {
    ($($slot:literal $reader:literal $chooser:literal,)+) => {
        opcode! {
            $(
                /// Chooses the table for the function of the same number.
                $chooser => Shortcut<$slot>,
            )+
            ChooseArgs {
                /** The table. */ table: TableNumber,
            }
        }

        opcode! {
            $(
                /// Reads, as `tab` does, the table that was chosen for this function.
                $reader => Shortcut<$slot>,
            )+
            ShortcutArgs {
                /** The table's value. */ out: OutIK,
                /** Where to read. */     index: KSignal,
            }
        }
    };
}

shortcuts! {
    0 "tb0" "tb0_init", 1 "tb1" "tb1_init", 2 "tb2" "tb2_init", 3 "tb3" "tb3_init",
    4 "tb4" "tb4_init", 5 "tb5" "tb5_init", 6 "tb6" "tb6_init", 7 "tb7" "tb7_init",
    8 "tb8" "tb8_init", 9 "tb9" "tb9_init", 10 "tb10" "tb10_init", 11 "tb11" "tb11_init",
    12 "tb12" "tb12_init", 13 "tb13" "tb13_init", 14 "tb14" "tb14_init", 15 "tb15" "tb15_init",
}

impl<const SLOT: usize> Opcode<ChooseArgs<'_>> for Shortcut<SLOT> {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ChooseArgs, cx: &Context) -> Result {
        cx.shared::<Shortcuts>().0[SLOT] = Some(a.table);
        cx.table(a.table).map(drop)
    }
}

fn chosen(slot: usize, cx: &Context) -> Result<f64> {
    cx.shared::<Shortcuts>().0[slot].ok_or_else(|| {
        Diagnostic::error(format!("`tb{slot}` has no table")).help(format!("choose one first, with `tb{slot}_init`"))
    })
}

impl<const SLOT: usize> Opcode<ShortcutArgs<'_>> for Shortcut<SLOT> {
    const EFFECTS: Effects = READS_TABLES;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, _: ShortcutArgs, cx: &Context) -> Result {
        chosen(SLOT, cx).map(|table| self.0 = table)
    }

    fn perform(&mut self, a: ShortcutArgs, cx: &Context) -> Result {
        read(a.out, a.index, cx.table(self.0)?.points(), 0.0)
    }
}

opcode! {
    /// Reads a table that a control chooses, with linear, cubic or sinc interpolation.
    "tablexkt" => Smooth,
    SmoothArgs {
        /** The table's value. */                                   out: OutA,
        /** Where to read. */                                       index: X,
        /** The table. */                                           table: KTableNumber,
        /** Above 1, divides a sinc's bandwidth, against aliasing. */ warp: K,
        /** How many points to weigh: 2, 4, or 8 to 1024 for a sinc. */ points: I,
        /** Non-zero has indices run to 1, not to the length. */    normalised: I = 0.0,
        /** Added to the index. */                                  offset: I = 0.0,
        /** Non-zero wraps around; 0 stops at the ends. */          wrap: I = 0.0,
    }
}

/// Holds the sinc for the last warp.
#[derive(Default)]
pub struct Smooth(Option<(f64, WarpedSinc)>);

impl Opcode<SmoothArgs<'_>> for Smooth {
    const STREAMS: bool = true;

    fn init(&mut self, _: SmoothArgs, _: &Context) -> Result {
        self.0 = None;
        Ok(())
    }

    fn perform(&mut self, a: SmoothArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let (points, length, wraps) = (table.points(), table.len() as isize, a.wrap != 0.0);
        let count = if a.points < 2.5 { 2 } else { (((a.points + 2.5) as usize) & !3).clamp(4, 1024) };
        let (_, sinc) = *self.0.insert(
            self.0
                .filter(|known| known.0 == a.warp)
                .unwrap_or_else(|| (a.warp, WarpedSinc::new(count, if a.warp > 1.001 { a.warp } else { 1.0 }))),
        );
        let (size, scale) = (length as f64, if a.normalised == 0.0 { 1.0 } else { length as f64 });
        dispatch!(cx.simd, simd => a.out.fill(#[inline(always)] |n| {
            let mut position = (a.index.at(n) + a.offset) * scale;
            if !(0.0..size).contains(&position) {
                position = if wraps { position.rem_euclid(size) } else { position.clamp(0.0, size) };
            }
            let (whole, fraction) = (position as isize, position - (position as isize) as f64);
            let point = |apart: isize| match whole + apart {
                index if (0..length).contains(&index) => points[index as usize],
                index => points[if wraps { index.rem_euclid(length) } else { index.clamp(0, length) } as usize],
            };
            match count {
                2 => point(0) + (point(1) - point(0)) * fraction,
                4 => cubic_weights(fraction).into_iter().zip(-1..).map(|(weight, apart)| weight * point(apart)).sum(),
                _ => sinc.between(simd, fraction, #[inline(always)] |first| {
                    let inside = points[..table.len()].get((whole + first) as usize..).and_then(<[f64]>::first_chunk);
                    inside.copied().unwrap_or_else(|| std::array::from_fn(|apart| point(first + apart as isize)))
                }),
            }
        }));
        Ok(())
    }
}

opcode! {
    /// Reads a blend of tables without interpolation. At audio rate it interpolates, and the index runs to 1.
    "tabmorph" => Morph<false>,
    /// Reads a blend of tables with linear interpolation. At audio rate the index runs to 1.
    "tabmorphi" | "tabmorpha" | "tabmorphak" => Morph<true>,
    MorphArgs {
        /** The blend. */                                                  out: OutKA,
        /** Where to read. It wraps around. */                             index: X,
        /** 0 gives the first choice, and 1 the second. */                 weight: X,
        /** A place in the list, from 0. A fraction blends in the next. */ first: X,
        /** Another such place. */                                         second: X,
        /** Tables of one length. */                                       tables: Many<TableNumber, 1>,
    }
}

#[derive(Default)]
pub struct Morph<const INTERPOLATES: bool>;

/// The two neighbours in a ring that a position lies between, and how far it is from the first.
#[inline(always)]
fn neighbours(position: f64, count: usize) -> ([usize; 2], f64) {
    let position = if (0.0..count as f64).contains(&position) { position } else { position.rem_euclid(count as f64) };
    let whole = (position as usize).min(count - 1);
    ([whole, if whole + 1 == count { 0 } else { whole + 1 }], position - whole as f64)
}

impl<const INTERPOLATES: bool> Opcode<MorphArgs<'_>> for Morph<INTERPOLATES> {
    const STREAMS: bool = true;

    fn init(&mut self, a: MorphArgs, cx: &Context) -> Result {
        let length = |table: f64| cx.table(table).map(|table| table.len());
        for (table, next) in a.tables.iter().zip(a.tables.iter().skip(1)) {
            if length(table)? != length(next)? {
                return Err(Diagnostic::error(format!("tables {table} and {next} differ in length"))
                    .help("give all of them one size"));
            }
        }
        Ok(())
    }

    fn perform(&mut self, a: MorphArgs, cx: &Context) -> Result {
        let (audio, mut n) = (a.out.is_audio(), 0);
        let places = |n: usize| (neighbours(a.first.at(n), a.tables.len()), neighbours(a.second.at(n), a.tables.len()));
        let table = |place: usize| cx.table(a.tables.get(place).unwrap_or(0.0));
        let blend = |from: f64, to: f64, share: f64| from + (to - from) * share;
        // The four tables are looked up again only when a place moves on to another pair.
        while n < a.out.steps() {
            let ((first, _), (second, _)) = places(n);
            let tables = [table(first[0])?, table(first[1])?, table(second[0])?, table(second[1])?];
            let points = tables.each_ref().map(|table| table.points());
            let length = tables.iter().map(|table| table.len()).fold(usize::MAX, usize::min);
            while n < a.out.steps() {
                let ((one, one_share), (other, other_share)) = places(n);
                if (one[0], other[0]) != (first[0], second[0]) {
                    break;
                }
                let ([index, _], fraction) =
                    neighbours(a.index.at(n) * if audio { length as f64 } else { 1.0 }, length);
                let fraction = if INTERPOLATES || audio { fraction } else { 0.0 };
                let [p, q, r, s] = points.map(|points| blend(points[index], points[index + 1], fraction));
                a.out.put(n, blend(blend(p, q, one_share), blend(r, s, other_share), a.weight.at(n).clamp(0.0, 1.0)));
                n += 1;
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "More ways to read tables",
    opcodes: &[
        ReadArgs::SPECS,
        WriteArgs::SPECS,
        ChooseArgs::SPECS,
        ShortcutArgs::SPECS,
        SmoothArgs::SPECS,
        MorphArgs::SPECS,
    ],
};
