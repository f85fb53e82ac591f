//! Charts, one above another, as a PNG picture.

mod overview;

use std::convert::Infallible;
use std::ops::Range;

use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_8X13};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, Polyline, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Text};
pub use overview::Overview;

const WIDTH: u32 = 1200;
/// Of one chart, with its title and scales.
const HEIGHT: u32 = 380;
const AREA: Rectangle = Rectangle::new(Point::new(60, 44), Size::new(WIDTH - 90, HEIGHT - 94));
const INK: Rgb888 = Rgb888::new(40, 40, 40);
const GRID: Rgb888 = Rgb888::new(228, 228, 228);
/// Blue and orange, which most colour-blind readers can tell apart.
const COLOURS: [Rgb888; 2] = [Rgb888::new(60, 130, 210), Rgb888::new(245, 130, 30)];

pub struct Axis {
    pub label: &'static str,
    pub range: Range<f64>,
}

pub struct Series {
    pub name: String,
    pub points: Vec<(f64, f64)>,
}

pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: [Series; 2],
}

/// The bytes of a PNG file. There must be a chart.
pub fn png(charts: &[Chart]) -> Vec<u8> {
    encode(&charts.iter().map(Chart::draw).collect::<Vec<_>>())
}

fn encode(charts: &[Canvas]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, WIDTH, HEIGHT * charts.len() as u32);
    encoder.set_color(png::ColorType::Rgb);
    let pixels: Vec<[u8; 3]> = charts.iter().flat_map(|chart| chart.0.iter().copied()).collect();
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels.as_flattened()));
    written.expect("the pixels fit the header, and memory takes any write");
    bytes
}

impl Axis {
    /// From 0 at the start to 1 at the end.
    fn share(&self, value: f64) -> f64 {
        ((value - self.range.start) / (self.range.end - self.range.start)).clamp(0.0, 1.0)
    }

    /// Round values, about `count` of them at most, each with its text.
    fn ticks(&self, count: f64) -> impl Iterator<Item = (f64, String)> {
        let least = ((self.range.end - self.range.start) / count).max(1e-9);
        let decade = 10.0_f64.powf(least.log10().floor());
        let step = decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= least).unwrap_or(10.0);
        let decimals = (-step.log10()).ceil() as usize;
        let numbers = (self.range.start / step).ceil() as i64..=(self.range.end / step).floor() as i64;
        numbers.map(move |number| (number as f64 * step, format!("{:.decimals$}", number as f64 * step)))
    }

    /// The ticks, each placed by its share of the axis.
    fn marks(&self, count: f64) -> Vec<(f64, String)> {
        self.ticks(count).map(|(value, text)| (self.share(value), text)).collect()
    }
}

/// The point at these shares of a chart's width and height.
fn place(across: f64, up: f64) -> Point {
    let pixels = |share: f64, size: u32| (share * f64::from(size - 1)).round() as i32;
    AREA.top_left + Point::new(pixels(across, AREA.size.width), pixels(1.0 - up, AREA.size.height))
}

impl Chart {
    fn draw(&self) -> Canvas {
        let mut canvas = Canvas::chart(&self.title, &self.x, self.y.label, &self.y.marks(10.0));
        let mut legend = AREA.top_left + Point::new(AREA.size.width as i32, -10);
        for (series, colour) in self.series.iter().zip(COLOURS).rev() {
            legend.x -= 24 + canvas.write(&series.name, legend, Alignment::Right, colour);
            let mut layer = Canvas::blank();
            let points: Vec<Point> =
                series.points.iter().map(|&(x, y)| place(self.x.share(x), self.y.share(y))).collect();
            layer.stroke(Polyline::new(&points), colour);
            canvas.overprint(&layer);
        }
        canvas
    }
}

struct Canvas(Vec<[u8; 3]>);

impl Canvas {
    fn blank() -> Self {
        Self(vec![[u8::MAX; 3]; (WIDTH * HEIGHT) as usize])
    }

    /// A chart with its grid, scales and title, and nothing in it.
    fn chart(title: &str, x: &Axis, y_label: &str, y_marks: &[(f64, String)]) -> Self {
        let mut canvas = Self::blank();
        for (x, text) in x.marks(16.0) {
            canvas.stroke(Line::new(place(x, 0.0), place(x, 1.0)), GRID);
            canvas.write(&text, place(x, 0.0) + Point::new(0, 16), Alignment::Center, INK);
        }
        for (y, text) in y_marks {
            canvas.stroke(Line::new(place(0.0, *y), place(1.0, *y)), GRID);
            canvas.write(text, place(0.0, *y) + Point::new(-6, 4), Alignment::Right, INK);
        }
        canvas.stroke(AREA, INK);
        canvas.write(title, Point::new(AREA.center().x, 18), Alignment::Center, INK);
        canvas.write(x.label, Point::new(AREA.center().x, HEIGHT as i32 - 16), Alignment::Center, INK);
        canvas.write(y_label, Point::new(12, AREA.top_left.y - 10), Alignment::Left, INK);
        canvas
    }

    fn stroke<S: Primitive>(&mut self, shape: S, colour: Rgb888)
    where
        embedded_graphics::primitives::Styled<S, PrimitiveStyle<Rgb888>>: Drawable<Color = Rgb888>,
    {
        let Ok(_) = shape.into_styled(PrimitiveStyle::with_stroke(colour, 1)).draw(self);
    }

    /// Returns the width of the text.
    fn write(&mut self, text: &str, at: Point, alignment: Alignment, colour: Rgb888) -> i32 {
        let line = text.replace(char::is_control, " ");
        let text = Text::with_alignment(&line, at, MonoTextStyle::new(&FONT_8X13, colour), alignment);
        let Ok(_) = text.draw(self);
        text.bounding_box().size.width as i32
    }

    /// Darkens as ink does, so that neither of two lines hides the other.
    fn overprint(&mut self, layer: &Self) {
        for (under, over) in self.0.as_flattened_mut().iter_mut().zip(layer.0.as_flattened()) {
            *under = (u16::from(*under) * u16::from(*over) / 255) as u8;
        }
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        Size::new(WIDTH, HEIGHT)
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(&mut self, pixels: I) -> Result<(), Infallible> {
        let bounds = self.bounding_box();
        for Pixel(at, colour) in pixels.into_iter().filter(|pixel| bounds.contains(pixel.0)) {
            self.0[at.y as usize * WIDTH as usize + at.x as usize] = [colour.r(), colour.g(), colour.b()];
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_numbers() {
        let texts = |range, count| Axis { label: "", range }.ticks(count).map(|(_, text)| text).collect::<Vec<_>>();
        assert_eq!(texts(-95.0..-12.0, 5.0), ["-80", "-60", "-40", "-20"]);
        assert_eq!(texts(0.0..0.17, 4.0), ["0.00", "0.05", "0.10", "0.15"]);
    }

    #[test]
    fn each_series_is_drawn_at_its_values_in_its_colour() {
        let level = |y| Series { name: String::new(), points: vec![(0.0, y), (1.0, y)] };
        let axis = || Axis { label: "", range: 0.0..1.0 };
        let chart = Chart { title: String::new(), x: axis(), y: axis(), series: [level(0.25), level(0.75)] };
        let canvas = chart.draw();
        let pixel = |row: usize| canvas.0[row * WIDTH as usize + 100];
        assert_eq!([pixel(258), pixel(115), pixel(120)], [[60, 130, 210], [245, 130, 30], [255; 3]]);
    }
}
