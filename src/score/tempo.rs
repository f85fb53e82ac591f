//! Beats to seconds. The length of a beat changes linearly from one point of the map to the next.

use crate::source::{Diagnostic, Result};

struct Segment {
    beat: f64,
    time: f64,
    beat_length: f64,
    /// Half the change of `beat_length` in one beat.
    bend: f64,
}

pub struct TempoMap {
    segments: Vec<Segment>,
    /// Every tempo is 60, so times pass through without being rounded.
    changes_nothing: bool,
}

impl TempoMap {
    /// From the fields of a `t` statement: pairs of a beat and the beats per minute there.
    pub fn new(fields: &[f64]) -> Result<Self> {
        let refuse = |why: &str| {
            let warning = Diagnostic::warning(format!("this `t` statement is ignored, because {why}"));
            Err(warning.help("write pairs of a beat and a tempo, as in `t 0 120 8 90`"))
        };
        let (points, unpaired) = fields.as_chunks::<2>();
        if points.is_empty() || !unpaired.is_empty() {
            return refuse("its fields are not in pairs");
        } else if points[0][0] != 0.0 {
            return refuse("it does not start at beat 0");
        } else if !points.is_sorted_by_key(|[beat, _]| *beat) {
            return refuse("its beats are out of order");
        } else if !points.iter().all(|&[_, tempo]| tempo > 0.0 && (60.0 / tempo).is_finite()) {
            return refuse("a tempo is not above 0");
        }
        let mut segments: Vec<Segment> = Vec::with_capacity(points.len());
        for &[beat, tempo] in points {
            let beat_length = 60.0 / tempo;
            let time = segments.last_mut().map_or(0.0, |last| {
                let beats = beat - last.beat;
                last.bend = if beats > 0.0 { (beat_length - last.beat_length) / beats * 0.5 } else { 0.0 };
                last.time + (last.beat_length + beat_length) * 0.5 * beats
            });
            segments.push(Segment { beat, time, beat_length, bend: 0.0 });
        }
        Ok(Self { segments, changes_nothing: points.iter().all(|&[_, tempo]| tempo == 60.0) })
    }

    pub fn time(&self, beat: f64) -> f64 {
        if self.changes_nothing {
            return beat;
        }
        let Some(index) = self.segments.partition_point(|segment| segment.beat <= beat).checked_sub(1) else {
            return beat * self.segments[0].beat_length;
        };
        let segment = &self.segments[index];
        let beats = beat - segment.beat;
        (segment.bend * beats + segment.beat_length) * beats + segment.time
    }

    /// A negative duration, which holds a note, keeps its sign.
    pub fn duration(&self, start: f64, beats: f64) -> f64 {
        if self.changes_nothing {
            return beats;
        }
        (self.time(start + beats.abs()) - self.time(start)).copysign(beats)
    }
}
