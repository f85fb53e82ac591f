//! The waveform and the spectrogram of a sound of any length, gathered as it is made in a fixed amount of memory.

use std::f32::consts::TAU;
use std::sync::Arc;

use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Line;
use embedded_graphics::text::Alignment;
use realfft::{RealFftPlanner, RealToComplex};

use super::{AREA, Axis, COLOURS, Canvas, INK, encode};

const ROWS: usize = AREA.size.height as usize;
/// On reaching this many columns, neighbours are merged.
const MAX_COLUMNS: usize = 4096;
const WINDOW_SECONDS: f64 = 0.08;
const LOWEST_HERTZ: f64 = 30.0;
/// The spectrogram shows so many decibels below its loudest point.
const DEPTH: f32 = 90.0;
/// From quiet to loud, with a brightness that only rises.
const SHADES: [[f32; 3]; 5] =
    [[5.0, 5.0, 20.0], [75.0, 20.0, 115.0], [190.0, 55.0, 90.0], [250.0, 150.0, 30.0], [255.0, 255.0, 200.0]];

/// A stretch of time. Odd and even channels are kept apart, as two *sides*.
#[derive(Clone)]
struct Column {
    /// The lowest and the highest sample of each side.
    extremes: [(f32, f32); 2],
    /// The most power in each row, from the bottom.
    power: [f32; ROWS],
}

impl Column {
    const EMPTY: Self = Self { extremes: [(f32::MAX, f32::MIN); 2], power: [0.0; ROWS] };

    fn merged(columns: &[Self]) -> Self {
        let mut all = Self::EMPTY;
        for column in columns {
            for (all, one) in all.extremes.iter_mut().zip(column.extremes) {
                *all = (all.0.min(one.0), all.1.max(one.1));
            }
            all.power.iter_mut().zip(&column.power).for_each(|(all, one)| *all = all.max(*one));
        }
        all
    }
}

pub struct Overview {
    rate: f64,
    channels: usize,
    columns: Vec<Column>,
    /// A power of two.
    column_frames: u64,
    frames: u64,
    /// The last window's worth of each side, as a ring.
    recent: [Vec<f32>; 2],
    window: Vec<f32>,
    transform: Arc<dyn RealToComplex<f32>>,
    /// The bins that each row shows.
    bins: Vec<std::ops::RangeInclusive<usize>>,
}

impl Overview {
    pub fn new(rate: f64, channels: usize) -> Self {
        let size = ((rate * WINDOW_SECONDS) as usize).next_power_of_two().clamp(64, 1 << 14);
        let hann = |n: usize| 0.5 - 0.5 * (TAU * n as f32 / size as f32).cos();
        let (lowest, highest) = band(rate);
        let bin = |row: usize| {
            let hertz = lowest * (highest / lowest).powf(row as f64 / ROWS as f64);
            ((hertz / rate * size as f64).round() as usize).min(size / 2)
        };
        Self {
            rate,
            channels,
            columns: Vec::new(),
            column_frames: 16,
            frames: 0,
            recent: [vec![0.0; size], vec![0.0; size]],
            // Scaled so that a sine at full scale has a power of 1.
            window: (0..size).map(|n| hann(n) * 4.0 / size as f32).collect(),
            transform: RealFftPlanner::new().plan_fft_forward(size),
            bins: (0..ROWS).map(|row| bin(row)..=bin(row).max(bin(row + 1).saturating_sub(1))).collect(),
        }
    }

    /// Takes interleaved samples.
    pub fn add(&mut self, samples: &[f64], full_scale: f64) {
        for frame in samples.chunks_exact(self.channels) {
            if self.frames == self.columns.len() as u64 * self.column_frames {
                if self.columns.len() == MAX_COLUMNS {
                    self.columns = self.columns.chunks(2).map(Column::merged).collect();
                    self.column_frames *= 2;
                }
                self.columns.push(Column::EMPTY);
            }
            let (last, mut sums) = (self.columns.len() - 1, [0.0; 2]);
            for (channel, sample) in frame.iter().enumerate() {
                let sample = (sample / full_scale) as f32;
                let (lowest, highest) = &mut self.columns[last].extremes[channel % 2];
                (*lowest, *highest) = (lowest.min(sample), highest.max(sample));
                sums[channel % 2] += sample;
            }
            self.listen(sums);
        }
    }

    /// Every so often, gives the spectrum of the last window to the column at its middle.
    fn listen(&mut self, sides: [f32; 2]) {
        let size = self.window.len();
        for (recent, sample) in self.recent.iter_mut().zip(sides) {
            recent[self.frames as usize & (size - 1)] = sample;
        }
        self.frames += 1;
        let hop = self.column_frames.min(size as u64 / 2);
        let Some(middle) = self.frames.checked_sub(size as u64 / 2).filter(|middle| middle & (hop - 1) == 0) else {
            return;
        };
        let Some(column) = self.columns.get_mut((middle / self.column_frames) as usize) else { return };
        let mut spectrum = self.transform.make_output_vec();
        for recent in self.recent.iter().take(self.channels) {
            let (newer, older) = recent.split_at(self.frames as usize & (size - 1));
            let mut input = [older, newer].concat();
            input.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= weight);
            if self.transform.process(&mut input, &mut spectrum).is_ok() {
                for (power, bins) in column.power.iter_mut().zip(&self.bins) {
                    *power = spectrum[bins.clone()].iter().fold(*power, |most, bin| most.max(bin.norm_sqr()));
                }
            }
        }
    }

    /// The bytes of a PNG file. The sound began `start` seconds into the piece.
    pub fn png(self, start: f64) -> Vec<u8> {
        encode(&self.draw(start))
    }

    fn draw(mut self, start: f64) -> [Canvas; 2] {
        let frames = self.frames.max(1);
        (0..self.window.len() / 2).for_each(|_| self.listen([0.0; 2]));
        let width = u64::from(AREA.size.width);
        let pixel = |x: u64| {
            let column = |x: u64| (x * frames / width / self.column_frames) as usize;
            let end = if x + 1 == width { self.columns.len() } else { column(x + 1).max(column(x) + 1) };
            Column::merged(self.columns.get(column(x)..end).unwrap_or_default())
        };
        let pixels: Vec<Column> = (0..width).map(pixel).collect();
        let time = Axis { label: "seconds", range: start..start + frames as f64 / self.rate };
        [self.waveform(&pixels, &time), self.spectrogram(&pixels, &time)]
    }

    fn waveform(&self, pixels: &[Column], time: &Axis) -> Canvas {
        let extremes = Column::merged(pixels).extremes;
        let peak = f64::from(extremes.iter().fold(0.0, |peak: f32, side| peak.max(-side.0).max(side.1)));
        let reach = if peak > 1e-6 { peak * 1.05 } else { 1.0 };
        let level = Axis { label: "share of full scale", range: -reach..reach };
        let title = match peak > 0.0 {
            true => format!("Waveform, with a peak of {:+.1} dBFS", 20.0 * peak.log10()),
            false => "Waveform, silent".to_owned(),
        };
        let mut canvas = Canvas::chart(&title, time, level.label, &level.marks(10.0));
        let names: &[&str] = match self.channels {
            1 => &["mono"],
            2 => &["left", "right"],
            _ => &["odd channels", "even channels"],
        };
        let mut legend = AREA.top_left + Point::new(AREA.size.width as i32, -10);
        for (side, (name, colour)) in names.iter().zip(COLOURS).enumerate().rev() {
            legend.x -= 24 + canvas.write(name, legend, Alignment::Right, colour);
            let mut layer = Canvas::blank();
            for (x, (lowest, highest)) in pixels.iter().map(|pixel| pixel.extremes[side]).enumerate() {
                let at = |sample: f32| {
                    Point::new(AREA.top_left.x + x as i32, super::place(0.0, level.share(f64::from(sample))).y)
                };
                if lowest <= highest {
                    layer.stroke(Line::new(at(lowest), at(highest)), colour);
                }
            }
            canvas.overprint(&layer);
        }
        canvas
    }

    fn spectrogram(&self, pixels: &[Column], time: &Axis) -> Canvas {
        let (lowest, highest) = band(self.rate);
        let round = (0..7).flat_map(|decade| [1, 2, 5].map(|factor| factor * 10_u32.pow(decade)));
        let marks: Vec<_> = round
            .map(|hertz| ((f64::from(hertz) / lowest).ln() / (highest / lowest).ln(), hertz.to_string()))
            .filter(|(share, _)| (0.0..=1.0).contains(share))
            .collect();
        let loudest = Column::merged(pixels).power.into_iter().fold(1e-15, f32::max);
        let top = 10.0 * loudest.log10();
        let title = format!("Spectrogram, from {:+.0} dBFS (dark) to {top:+.0} dBFS (bright)", top - DEPTH);
        let mut canvas = Canvas::chart(&title, time, "Hz", &marks);
        let dots = pixels.iter().enumerate().flat_map(|(x, pixel)| {
            pixel.power.iter().enumerate().map(move |(row, power)| {
                let at = AREA.top_left + Point::new(x as i32, (ROWS - 1 - row) as i32);
                Pixel(at, shade(1.0 + 10.0 * (power / loudest).log10() / DEPTH))
            })
        });
        let Ok(()) = canvas.draw_iter(dots);
        canvas.stroke(AREA, INK);
        canvas
    }
}

/// The frequencies at the foot and at the top of the spectrogram.
fn band(rate: f64) -> (f64, f64) {
    (LOWEST_HERTZ.min(rate / 64.0), rate / 2.0)
}

fn shade(share: f32) -> Rgb888 {
    let position = share.clamp(0.0, 1.0) * (SHADES.len() - 1) as f32;
    let below = (position as usize).min(SHADES.len() - 2);
    let [red, green, blue] = std::array::from_fn(|part| {
        let (from, to) = (SHADES[below][part], SHADES[below + 1][part]);
        (from + (to - from) * (position - below as f32)) as u8
    });
    Rgb888::new(red, green, blue)
}

#[cfg(test)]
mod tests {
    use super::super::{WIDTH, place};
    use super::*;

    #[test]
    fn a_tone_is_drawn_at_its_time_and_pitch_in_bounded_memory() {
        let mut overview = Overview::new(8000.0, 1);
        let tone = |n: usize| if n < 100_000 { 0.0 } else { (n as f64 * std::f64::consts::TAU / 8.0).sin() };
        overview.add(&(0..200_000).map(tone).collect::<Vec<_>>(), 2.0);
        assert_eq!((overview.columns.len(), overview.column_frames), (3125, 64));

        let [waveform, spectrogram] = overview.draw(0.0);
        let pixel = |canvas: &Canvas, at: Point| canvas.0[(at.y * WIDTH as i32 + at.x) as usize];
        assert_eq!([0.47, 0.53].map(|x| pixel(&waveform, place(x, 0.93))), [[255; 3], [60, 130, 210]]);
        let row_of = |hertz: f64| (hertz / 30.0).ln() / (4000.0_f64 / 30.0).ln();
        let red = |x: f64, hertz: f64| pixel(&spectrogram, place(x, row_of(hertz)))[0];
        assert!(red(0.52, 1000.0) > 240);
        assert_eq!([red(0.48, 1000.0), red(0.75, 500.0)], [5, 5]);
    }

    #[test]
    fn an_empty_sound_has_a_picture() {
        assert!(Overview::new(1.0, 3).png(0.0).starts_with(b"\x89PNG"));
    }
}
