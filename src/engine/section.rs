//! Running a section for a batch of notes, a tile at a time.

use crate::dsp::block::{Samples, Signal, cells};
use crate::dsp::tile::{TILE_SAMPLES, Tile};
use crate::dsp::vector::{self, LANES};
use crate::dsp::wide::{MAX_VOICES, Row, Stage};
use crate::plan::{Filter, MOST_SECTION_SLOTS, Section, SectionOp, SectionRoom, Source};
use crate::unit::{Context, Frame, Lane, LaneSet, Node};

/// The vectors of a tile. The padding keeps tiles out of each other's sets in the cache.
const TILE_VECTORS: usize = TILE_SAMPLES * MAX_VOICES / LANES + 1;

/// What sections work in.
pub struct Workshop {
    tiles: Vec<f64>,
    rows: Vec<f64>,
}

/// From the first number that starts a cache line.
fn aligned<const N: usize>(numbers: &mut [f64]) -> &mut [[f64; N]] {
    let skipped = numbers.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
    numbers[skipped..].as_chunks_mut().0
}

impl Workshop {
    pub fn new(room: SectionRoom) -> Self {
        Self {
            tiles: vec![0.0; (room.tiles * TILE_VECTORS + 1) * LANES],
            rows: vec![0.0; room.rows * MAX_VOICES + LANES],
        }
    }

    /// Gives the voices that it has performed. The others must run by themselves.
    pub fn run(&mut self, section: &Section, nodes: &mut [Box<dyn Node>], lanes: &[Lane], cx: &Context) -> LaneSet {
        let (vectors, rows, mut done) = (aligned(&mut self.tiles), aligned(&mut self.rows), LaneSet::MAX);
        for filter in &section.filters {
            let stretches = if filter.moves { cx.samples / cx.ksmps } else { 1 };
            let rows = &mut rows[filter.first_row..][..filter.wide.memory + stretches * filter.wide.coefficients];
            done &= nodes[filter.call.node].prepare_wide(lanes, &filter.call.site, cx, rows);
        }
        let mut runs: Runs = [[&[]; _]; _];
        for (runs, &slot) in runs.iter_mut().zip(&section.slots) {
            let places = runs.iter_mut().zip(lanes).enumerate().filter(|(place, _)| done >> place & 1 == 1);
            places.for_each(|(_, (run, lane))| *run = lane.frame.run(slot));
        }
        let mut tile = Tile { start: 0, count: 0, vectors: lanes.len().div_ceil(LANES) };
        while tile.start < cx.samples {
            tile.count = TILE_SAMPLES.min(cx.samples - tile.start);
            run_tile(section, tile, (vectors, rows), (&runs, &lanes[0].frame), cx);
            tile.start += TILE_SAMPLES;
        }
        for filter in &section.filters {
            nodes[filter.call.node].finish_wide(lanes, done, &rows[filter.first_row..]);
        }
        done
    }
}

/// For each of `Section::slots`, what it holds for each voice that takes part.
type Runs<'a> = [[&'a Samples; MAX_VOICES]; MOST_SECTION_SLOTS];

#[inline(always)]
fn run_tile(
    section: &Section,
    tile: Tile,
    (vectors, rows): (&mut [[f64; LANES]], &mut [Row]),
    (runs, frame): (&Runs, &Frame),
    cx: &Context,
) {
    let (level, width) = (cx.simd, tile.vectors * LANES);
    let hold = |moves: bool| if moves { cx.ksmps } else { cx.samples };
    for op in &section.ops {
        let all = cells(vectors.as_flattened_mut());
        let at = |number: usize| &all[number * TILE_VECTORS * LANES..][..tile.len()];
        let signal = |source: Source| match source {
            Source::Tile(number) => Signal::new(at(number)),
            Source::Fixed(slot) => frame.signal(slot),
        };
        match *op {
            SectionOp::Gather(to, slot) => tile.exchange::<false>(level, at(to), &runs[slot][..width]),
            SectionOp::Scatter(slot, from) => tile.exchange::<true>(level, at(from), &runs[slot][..width]),
            SectionOp::Spread(to, slot) => tile.spread(level, at(to), &runs[slot], hold(section.slots[slot].moves())),
            SectionOp::Binary(operator, to, [left, right]) => {
                operator.apply_to_run(level, at(to), signal(left), signal(right))
            }
            SectionOp::MultiplyAdd(to, [a, b, c]) => {
                vector::multiply_add(level, at(to), [signal(a), signal(b), signal(c)])
            }
            SectionOp::Filter { to, from, filter } => {
                let Filter { wide, first_row, moves, .. } = section.filters[filter];
                let (memory, coefficients) = rows[first_row..].split_at_mut(wide.memory);
                let (out, input) = (to * TILE_VECTORS, from * TILE_VECTORS);
                (wide.run)(level, Stage { tile, vectors, out, input, memory, coefficients, hold: hold(moves) });
            }
        }
    }
}
