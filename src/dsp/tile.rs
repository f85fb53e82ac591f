//! Some samples of several voices, laid out by sample and then by voice, so that a vector holds eight voices.

use std::cell::Cell;

use fearless_simd::{Level, f64x4, f64x8, prelude::*};

use super::block::Samples;
use super::dispatch;
use super::vector::{LANES, store};

/// Few enough that the signals of a section stay in the first-level cache.
pub const TILE_SAMPLES: usize = 4 * LANES;
/// Half a vector. Squares of this size are transposed, since they fit the registers of any CPU.
const HALF: usize = LANES / 2;

type Four = [Cell<f64>; HALF];

/// Which samples of a run it holds.
#[derive(Clone, Copy)]
pub struct Tile {
    pub start: usize,
    pub count: usize,
    /// For each sample: 1 to 4.
    pub vectors: usize,
}

#[inline(always)]
fn transpose<S: Simd>(simd: S, to: [&Four; HALF], from: [&Four; HALF]) {
    #[inline(always)]
    fn load<S: Simd>(simd: S, [a, b, c, d]: &Four) -> f64x4<S> {
        f64x4::load_array(simd, [a.get(), b.get(), c.get(), d.get()])
    }
    let (ac, bd) =
        (load(simd, from[0]).interleave(load(simd, from[2])), load(simd, from[1]).interleave(load(simd, from[3])));
    let (low, high) = (ac.0.interleave(bd.0), ac.1.interleave(bd.1));
    for (to, values) in to.into_iter().zip([low.0, low.1, high.0, high.1]) {
        let values = values.to_array();
        for lane in 0..HALF {
            to[lane].set(values[lane]);
        }
    }
}

impl Tile {
    /// The numbers that it takes up.
    #[inline(always)]
    pub fn len(self) -> usize {
        self.count * self.vectors * LANES
    }

    /// Copies from each voice's run into `lanes`, or with `OUT` from `lanes` into each. An empty run is left out.
    pub fn exchange<const OUT: bool>(self, level: Level, lanes: &Samples, runs: &[&Samples]) {
        match self.vectors {
            1 => self.exchange_halves::<OUT, 2>(level, lanes, runs),
            2 => self.exchange_halves::<OUT, 4>(level, lanes, runs),
            3 => self.exchange_halves::<OUT, 6>(level, lanes, runs),
            _ => self.exchange_halves::<OUT, 8>(level, lanes, runs),
        }
    }

    fn exchange_halves<const OUT: bool, const HALVES: usize>(self, level: Level, lanes: &Samples, runs: &[&Samples]) {
        let (rows, spare) =
            (lanes.as_chunks::<HALF>().0.as_chunks::<HALVES>().0, [const { Cell::new(0.0) }; TILE_SAMPLES]);
        dispatch!(level, simd => for (half, runs) in (0..HALVES).zip(runs.chunks(HALF)) {
            let Some(rows) = rows.first_chunk::<TILE_SAMPLES>() else {
                for (voice, run) in runs.iter().enumerate() {
                    for (row, sample) in rows.iter().zip(run.get(self.start..).unwrap_or_default()) {
                        if OUT { sample.set(row[half][voice].get()) } else { row[half][voice].set(sample.get()) }
                    }
                }
                continue;
            };
            let whole = |voice: usize| {
                let run = runs.get(voice).and_then(|run| run.get(self.start..)?.first_chunk());
                run.unwrap_or(&spare).as_chunks::<HALF>().0
            };
            let (a, b, c, d) = (whole(0), whole(1), whole(2), whole(3));
            for (square, [first, second, third, fourth]) in rows.as_chunks().0.iter().enumerate() {
                let across = [&first[half], &second[half], &third[half], &fourth[half]];
                let along = [&a[square], &b[square], &c[square], &d[square]];
                if OUT { transpose(simd, along, across) } else { transpose(simd, across, along) }
            }
        });
    }

    /// Fills `lanes` with each voice's control, which has a value for every `hold` samples.
    pub fn spread(self, level: Level, lanes: &Samples, controls: &[&Samples], hold: usize) {
        let (rows, mut done) = (lanes.as_chunks::<LANES>().0, 0);
        dispatch!(level, simd => while done < self.count {
            let reading = (self.start + done) / hold;
            let end = self.count.min((reading + 1) * hold - self.start);
            for vector in 0..self.vectors {
                let mut values = [0.0; LANES];
                for (value, control) in values.iter_mut().zip(controls.iter().skip(vector * LANES)) {
                    *value = control.get(reading).map_or(0.0, Cell::get);
                }
                for sample in done..end {
                    store(&rows[sample * self.vectors + vector], f64x8::load_array(simd, values));
                }
            }
            done = end;
        });
    }
}
