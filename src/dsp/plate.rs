//! A thin plate as finite differences, after Stefan Bilbao. Its longer side is 1, and time is counted in samples.

use super::recursion::flush;
use super::stiff::{MARGIN, Material};

#[derive(Default)]
pub struct Plate {
    /// The displacements now, a sample ago, and to come: rows, with margins all round.
    grids: [Vec<f64>; 3],
    /// Along the long side, which counts the rows, and along the short one.
    intervals: [usize; 2],
    /// The weights of a point now, of its nearest, diagonal and far neighbours, then of a point and its nearest before.
    weights: [f64; 9],
}

impl Plate {
    /// The most intervals with which the scheme is stable, along each side.
    pub fn intervals(material: Material, aspect: f64) -> [f64; 2] {
        let long = (0.5 / (material.losses[1] + material.losses[1].hypot(material.stiffness)).sqrt()).trunc();
        [long, (long * aspect).trunc()]
    }

    pub fn restart(&mut self, material: Material, aspect: f64, intervals: [usize; 2]) {
        self.intervals = intervals;
        let size = intervals.iter().map(|count| count + 1 + 2 * MARGIN).product();
        for grid in &mut self.grids {
            grid.clear();
            grid.resize(size, 0.0);
        }
        let density = [intervals[0] as f64, intervals[1] as f64 / aspect].map(|points| points * points);
        let ([x, y], [drag_x, drag_y]) =
            (density.map(|it| it * material.stiffness), density.map(|it| 2.0 * it * material.losses[1]));
        let (loss, drag) = (2.0 * material.losses[0], 2.0 * (drag_x + drag_y));
        let centre = 2.0 - 6.0 * (x * x + y * y) - 8.0 * x * y - drag;
        let [near_x, near_y] = [4.0 * x * (x + y) + drag_x, 4.0 * y * (x + y) + drag_y];
        self.weights = [centre, near_x, near_y, -2.0 * x * y, -x * x, -y * y, loss + drag - 1.0, -drag_x, -drag_y]
            .map(|weight| weight / (1.0 + loss));
    }

    fn width(&self) -> usize {
        self.intervals[1] + 1 + 2 * MARGIN
    }

    /// Moves on a sample. The edges are clamped with 1, pivot with 2, and are otherwise left to move.
    #[inline(always)]
    pub fn advance(&mut self, edges: u8) {
        let (width, count, rows) = (self.width(), self.intervals[1] + 1, self.intervals[0] + 1);
        let [centre, near_x, near_y, diagonal, far_x, far_y, old_centre, old_x, old_y] = self.weights;
        let [now, before, next] = &mut self.grids;
        for row in MARGIN..MARGIN + rows {
            let line = |offset: usize| &now[(row + offset - 2) * width..][..count + 4];
            let old = |offset: usize| &before[(row + offset - 1) * width..][..count + 4];
            let (top, up, here, down, bottom) = (line(0), line(1), line(2), line(3), line(4));
            let (old_up, old_here, old_down) = (old(0), old(1), old(2));
            let next = &mut next[row * width + MARGIN..][..count];
            for n in 0..count {
                let near = near_x * (up[n + 2] + down[n + 2]) + near_y * (here[n + 1] + here[n + 3]);
                let far = far_x * (top[n + 2] + bottom[n + 2]) + far_y * (here[n] + here[n + 4]);
                let corners = diagonal * (up[n + 1] + up[n + 3] + down[n + 1] + down[n + 3]);
                let past = old_x * (old_up[n + 2] + old_down[n + 2]) + old_y * (old_here[n + 1] + old_here[n + 3]);
                next[n] = flush(centre * here[n + 2] + near + far + corners + old_centre * old_here[n + 2] + past);
            }
        }
        let mirror = if edges == 1 { 1.0 } else { -1.0 };
        let mut hold = |[outside, edge, inside]: [usize; 3]| match edges {
            1 | 2 => (next[outside], next[edge]) = (mirror * next[inside], 0.0),
            _ => next[outside] = 0.0,
        };
        for start in (MARGIN..MARGIN + rows).map(|row| row * width) {
            hold([1, 2, 3].map(|column| start + column));
            hold([2, 3, 4].map(|column| start + width - column));
        }
        for column in 1..width - 1 {
            hold([1, 2, 3].map(|row| row * width + column));
            hold([2, 1, 0].map(|row| (rows + row) * width + column));
        }
        self.grids.rotate_right(1);
    }

    /// The four points round a place, whose coordinates run from 0 to 1, and their shares of it.
    #[inline(always)]
    fn around(&self, place: [f64; 2]) -> [(usize, f64); 4] {
        let [(row, down), (column, across)] = [0, 1].map(|axis| {
            let share = if place[axis].is_nan() { 1.0 } else { place[axis].clamp(0.0, 1.0) };
            let position = share * self.intervals[axis] as f64;
            (position as usize + MARGIN, position.fract())
        });
        let (first, below) = (row * self.width() + column, (row + 1) * self.width() + column);
        let (up, back) = (1.0 - down, 1.0 - across);
        [(first, up * back), (first + 1, up * across), (below, down * back), (below + 1, down * across)]
    }

    #[inline(always)]
    pub fn push(&mut self, place: [f64; 2], by: f64) {
        self.around(place).into_iter().for_each(|(point, share)| self.grids[0][point] += share * by);
    }

    #[inline(always)]
    pub fn at(&self, place: [f64; 2]) -> f64 {
        self.around(place).into_iter().map(|(point, share)| self.grids[0][point] * share).sum()
    }
}
