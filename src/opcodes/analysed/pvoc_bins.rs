//! The bins of a phase-vocoder file: reading them at a time, and playing them on oscillators.

use std::sync::Arc;

use super::files::{Place, Selection, gate, load};
use super::whole;
use crate::analysis::Pvoc;
use crate::dsp::oscillator::{PHASE_UNITS, Phase, Tuning};
use crate::dsp::partial_bank::Partial;
use crate::unit::prelude::*;

/// A channel of a file, at a time.
#[derive(Clone, Default)]
pub struct Cursor {
    pub file: Arc<Pvoc>,
    pub channel: usize,
    pub place: Place,
}

impl Cursor {
    pub fn open(file: Value, cx: &Context) -> Result<Self> {
        Ok(Self { file: load(file, "pvoc", cx)?, channel: 0, place: Place::default() })
    }

    pub fn frames_in(&self, seconds: f64) -> f64 {
        seconds * self.file.header.rate / self.file.header.hop as f64
    }

    pub fn go_to(&mut self, frame: f64) {
        self.place = Place::new(frame, self.file.frames());
    }

    pub fn seek(&mut self, seconds: f64) -> Result {
        if seconds < 0.0 {
            return Err(Diagnostic::error(format!("the time in the file is {seconds}")).help("it cannot be below 0"));
        }
        self.go_to(self.frames_in(seconds));
        Ok(())
    }

    /// The amplitude and frequency of each bin.
    #[inline]
    pub fn bins(&self) -> impl Iterator<Item = [f64; 2]> {
        let (place, [first, second]) =
            (self.place, self.place.frames.map(|frame| self.file.frame(frame, self.channel)));
        first.iter().zip(second).map(move |(first, second)| between(place, first, second))
    }

    /// As `bins`, for one bin at a time.
    #[inline]
    fn reader(&self) -> impl Fn(usize) -> [f64; 2] {
        let [first, second] = self.place.frames.map(|frame| self.file.frame(frame, self.channel));
        move |bin| between(self.place, &first[bin], &second[bin])
    }

    /// Keeps only the bins whose frequency changes by more than `limit` Hz a frame (mode 1), or by less (mode 2).
    pub fn extract(&mut self, mode: f64, limit: f64) {
        const FRAMES_AHEAD: usize = 6;
        if mode != 1.0 && mode != 2.0 {
            return;
        }
        let (file, header) = (&self.file, self.file.header);
        let stride = header.bins() * header.channels;
        let weighted = file.bins.iter().enumerate().map(|(index, &[amplitude, frequency])| {
            let ahead = file.bins[index..].iter().step_by(stride).map(|bin| f64::from(bin[1]));
            let changes = ahead.clone().zip(ahead.skip(1)).take(FRAMES_AHEAD).map(|(now, next)| (next - now).abs());
            let count = changes.len().max(1);
            let excess = changes.sum::<f64>() / count as f64 / limit - 1.0;
            let weight = if mode == 1.0 { excess } else { -excess };
            [if weight > 0.0 { amplitude * weight.min(1.0) as f32 } else { 0.0 }, frequency]
        });
        self.file = Arc::new(Pvoc { header, bins: weighted.collect() });
    }

    /// What makes an amplitude a share of the highest, if there is a table to gate with.
    pub fn gate_scale(&self, table: f64, cx: &Context) -> Result<Option<f64>> {
        if table <= 0.0 {
            return Ok(None);
        }
        cx.table(table)?;
        Ok(Some(f64::from(self.file.bins.iter().map(|bin| bin[0]).fold(0.0, f32::max)).recip()))
    }
}

#[inline(always)]
fn between(place: Place, first: &[f32; 2], second: &[f32; 2]) -> [f64; 2] {
    [place.mix([first[0].into(), second[0].into()]), place.mix([first[1].into(), second[1].into()])]
}

opcode! {
    /// Reads one bin of a phase-vocoder file.
    "pvread" => ReadBin,
    ReadBinArgs {
        /** The bin's frequency in Hz. */                 frequency: OutK,
        /** Its amplitude. */                             amplitude: OutK,
        /** The time in the file, in seconds. */          time: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */ file: Name,
        /** The bin, counted from 0. */                   bin: I,
    }
}

#[derive(Default)]
pub struct ReadBin(Cursor);

impl Opcode<ReadBinArgs<'_>> for ReadBin {
    fn init(&mut self, a: ReadBinArgs, cx: &Context) -> Result {
        self.0 = Cursor::open(a.file, cx)?;
        whole("the bin", a.bin, 0..=self.0.file.header.bins() - 1).map(drop)
    }

    fn perform(&mut self, a: ReadBinArgs, cx: &Context) -> Result {
        self.0.seek(a.time)?;
        let [amplitude, frequency] = self.0.reader()((a.bin as usize).min(self.0.file.header.bins() - 1));
        a.frequency.set(frequency);
        a.amplitude.set(amplitude * cx.full_scale);
        Ok(())
    }
}

opcode! {
    /// Plays chosen bins of a phase-vocoder file on a bank of oscillators.
    "pvadd" => AddBins,
    AddBinsArgs {
        /** The sound. */                                                          out: OutA,
        /** The time in the file, in seconds. */                                   time: K,
        /** The transposition, as a ratio. */                                      ratio: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */                         file: Name,
        /** The oscillators' waveform, usually a sine. */                          table: TableNumber,
        /** How many bins to play. */                                              bins: I,
        /** The first of them, counted from 0. */                                  first: I = 0.0,
        /** The step from one to the next. */                                      step: I = 1.0,
        /** 1 keeps only bins whose frequency wavers, and 2 only steady ones. */   extraction: I = 0.0,
        /** The change in Hz a frame that divides the two. */                      limit: I = 0.0,
        /** A table of gains, for amplitudes from 0 to the file's highest. */      gate: I = 0.0,
    }
}

#[derive(Default)]
pub struct AddBins {
    cursor: Cursor,
    selection: Selection,
    gate_scale: Option<f64>,
    phases: Vec<f64>,
}

impl Opcode<AddBinsArgs<'_>> for AddBins {
    fn init(&mut self, a: AddBinsArgs, cx: &Context) -> Result {
        self.cursor = Cursor::open(a.file, cx)?;
        self.gate_scale = self.cursor.gate_scale(a.gate, cx)?;
        self.cursor.extract(a.extraction, a.limit);
        self.selection = Selection::within([a.bins, a.first, a.step], self.cursor.file.header.bins());
        cx.table(a.table)?;
        cx.allocate(&mut self.phases, self.selection.indices().len() as f64)
    }

    fn perform(&mut self, a: AddBinsArgs, cx: &Context) -> Result {
        self.cursor.seek(a.time)?;
        let (table, read, tuning) = (cx.table(a.table)?, self.cursor.reader(), Tuning::new(PHASE_UNITS, cx.sr, true));
        let gains = self.gate_scale.map(|scale| cx.table(a.gate).map(|table| (table, scale))).transpose()?;
        a.out.set(0.0);
        for (bin, phase) in self.selection.indices().zip(&mut self.phases) {
            let [amplitude, frequency] = read(bin);
            if frequency == 0.0 || frequency * a.ratio >= cx.sr / 2.0 {
                continue;
            }
            let gain = gains.as_ref().map_or(1.0, |(table, scale)| gate(table.points(), amplitude * scale));
            let (step, amplitude) = (tuning.single_step(frequency * a.ratio), amplitude * gain * cx.full_scale);
            let partial = Partial {
                points: table.points(),
                is_sine: table.is_sine(),
                phase: Phase(*phase),
                step,
                amplitude,
                slope: 0.0,
            };
            *phase = partial.add_to(cx.simd, a.out.cells()).0;
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Bins of phase-vocoder files", opcodes: &[ReadBinArgs::SPECS, AddBinsArgs::SPECS] };
