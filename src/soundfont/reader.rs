//! Reads a sample at any speed, through its loop, with four-point interpolation.

use fearless_simd::{f32x8, i32x8, prelude::*, u8x16, u8x32};

use super::bank::Recording;
use super::{Block, LANES};

const FRACTION_BITS: u32 = 24;
const ONE: u64 = 1 << FRACTION_BITS;
const MAX_SPEED: f32 = 4096.0;

/// The bytes of ten points.
const WINDOW: usize = 20;

/// Shuffle indices that grow by one stride within a lane, and by another from lane to lane of a block.
const fn pattern(first: u8, within_lane: u8, between_lanes: u8) -> [u8; 32] {
    let (mut bytes, mut n) = ([0; 32], 0);
    while n < 32 {
        bytes[n as usize] = first + n % 4 * within_lane + n / 4 % 4 * between_lanes;
        n += 1;
    }
    bytes
}

/// Two neighbouring points in each lane, picked from a window for each half of the lanes.
#[inline(always)]
fn pairs<S: Simd>(simd: S, [first, second]: [&[u8; WINDOW]; 2], skip: usize, picks: u8x32<S>) -> i32x8<S> {
    let (first, second) =
        (u8x16::from_slice(simd, &first[skip..][..16]), u8x16::from_slice(simd, &second[skip..][..16]));
    first.combine(second).swizzle_dyn_within_blocks(picks).bitcast()
}

pub struct Reader {
    recording: Recording,
    position: u64,
    end: u64,
    /// The loop's start and end, while it is in force.
    looped: Option<[u64; 2]>,
}

impl Reader {
    /// The places are the start, end, loop start and loop end. They are kept within `length`.
    pub fn new(recording: Recording, places: [i64; 4], length: i64, loops: bool) -> Self {
        let [start, end, loop_start, loop_end] = places.map(|place| place.clamp(0, length) as u64);
        let looped = (loops && loop_start + 1 < loop_end).then_some([loop_start, loop_end]);
        Self { recording, position: start * ONE, end, looped }
    }

    pub fn leave_loop(&mut self) {
        self.looped = None;
    }

    /// `None` while it loops.
    #[inline]
    pub fn points_left(&self) -> Option<u64> {
        self.looped.is_none().then(|| self.end.saturating_sub(self.position / ONE))
    }

    #[inline(always)]
    pub fn read<S: Simd>(&mut self, simd: S, speed: f32, out: &mut Block) {
        let step = (speed.min(MAX_SPEED) * ONE as f32) as u64;
        let limit = self.looped.map_or(self.end, |[_, end]| end);
        // Up to double speed, the points of four samples in a row fit in one shuffle.
        let plain_until = if step <= 2 * ONE { limit.saturating_sub(2) * ONE } else { 0 };
        let offsets = i32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) * step as i32;
        let whole_parts = u8x32::load_array(simd, const { pattern(3, 0, 4) });
        let (first_whole_part, in_pair) = (u8x32::splat(simd, 3), u8x32::load_array(simd, const { pattern(0, 1, 0) }));
        let (bytes, mut position) = (&self.recording.0[..], self.position);
        let window = |position: u64| bytes.get(2 * (position / ONE) as usize..)?.first_chunk::<WINDOW>();
        for out in out.as_chunks_mut::<LANES>().0 {
            let positions = offsets + position as i32;
            let [early, late]: [i32x8<S>; 2] = match (window(position), window(position + 4 * step)) {
                (Some(first), Some(second)) if position + 7 * step < plain_until => {
                    let places: u8x32<S> = positions.bitcast();
                    let points = places.swizzle_dyn_within_blocks(whole_parts)
                        - places.swizzle_dyn_within_blocks(first_whole_part);
                    let picks = points + points + in_pair;
                    position += LANES as u64 * step;
                    [pairs(simd, [first, second], 0, picks), pairs(simd, [first, second], 4, picks)]
                }
                _ => {
                    let mut halves = [[0; LANES]; 2];
                    position = self.gather(position, step, &mut halves);
                    [i32x8::load_array(simd, halves[0]), i32x8::load_array(simd, halves[1])]
                }
            };
            let (a, b): (f32x8<S>, f32x8<S>) = (((early << 16) >> 16).to_float(), (early >> 16).to_float());
            let (c, d): (f32x8<S>, f32x8<S>) = (((late << 16) >> 16).to_float(), (late >> 16).to_float());
            let t = (positions & (ONE - 1) as i32).to_float::<f32x8<S>>() * (1.0 / ONE as f32);
            // Catmull and Rom's spline.
            let cubic = (b - c).mul_add(3.0, d - a);
            let square = (a + c) - (b + b) - cubic;
            *out = cubic.mul_add(t, square).mul_add(t, c - a).mul_add(t * 0.5, b).to_array();
        }
        self.position = position;
    }

    /// Fetches the earlier and the later pair of points for each lane, anywhere. Gives the position after them.
    #[inline(never)]
    fn gather(&self, mut position: u64, step: u64, [early, late]: &mut [[i32; LANES]; 2]) -> u64 {
        let plain = &self.recording.0[..2 * (self.looped.map_or(self.end, |[_, end]| end) as usize + 1)];
        for (early, late) in early.iter_mut().zip(late) {
            let word;
            (word, position) = match plain.get(2 * (position / ONE) as usize..).and_then(<[u8]>::first_chunk) {
                Some(&bytes) => (u64::from_le_bytes(bytes), position),
                None => self.at_edge(position),
            };
            (*early, *late, position) = (word as i32, (word >> 32) as i32, position + step);
        }
        position
    }

    /// The four points around a position near or past the end, and that position brought back into the loop.
    #[inline]
    fn at_edge(&self, mut position: u64) -> (u64, u64) {
        // It goes back a point late, so that the point behind it is the loop's own.
        if let Some([start, end]) = self.looped.filter(|[_, end]| position / ONE > *end) {
            let (first, length) = ((start + 1) * ONE, (end - start) * ONE);
            let over = position - first - length;
            position = first + if over < length { over } else { over % length };
        }
        let word = (0..4).fold(0, |word, n| {
            let index = (position / ONE + n) as i64 - 1;
            let point = match self.looped {
                Some([start, end]) if index >= end as i64 => self.recording.point(index - (end - start) as i64),
                None if index >= self.end as i64 => 0,
                _ => self.recording.point(index),
            };
            word | u64::from(point as u16) << (16 * n)
        });
        (word, position)
    }
}
