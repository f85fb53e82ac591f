//! Reading ATS files: partials, and bands of noise.

use std::sync::Arc;

use super::files::{Place, Selection, load};
use super::{needs_earlier, whole};
use crate::analysis::Ats;
use crate::unit::prelude::*;

/// A spectrum falls to nothing at these frequencies.
const AUDIBLE: [f64; 2] = [20.0, 20000.0];

/// A file, at a time.
#[derive(Default)]
pub struct Cursor {
    pub file: Arc<Ats>,
    place: Place,
}

impl Cursor {
    pub fn open(file: Value, cx: &Context) -> Result<Self> {
        Ok(Self { file: load(file, "ats", cx)?, place: Place::default() })
    }

    pub fn check_noise(&self) -> Result {
        if self.file.has_noise() {
            return Ok(());
        }
        Err(Diagnostic::error("the file holds no noise").help("it needs an ATS file of type 3 or 4"))
    }

    pub fn seek(&mut self, seconds: f64) {
        self.place = Place::new(seconds * (self.file.frames() as f64 / self.file.seconds()), self.file.frames());
    }

    /// The amplitude and the frequency.
    #[inline]
    pub fn partial(&self, index: usize) -> [f64; 2] {
        let [first, second] = self.place.frames.map(|frame| self.file.partial(frame, index));
        [0, 1].map(|part| self.place.mix([first[part], second[part]]))
    }

    /// The energy.
    pub fn band(&self, index: usize) -> f64 {
        self.place.mix(self.place.frames.map(|frame| self.file.band(frame, index)))
    }
}

opcode! {
    /// Gives a number from the header of an ATS file.
    "ATSinfo" => Info,
    InfoArgs {
        /** The number. */                          out: OutI,
        /** An ATS file, or the N of `ats.N`. */    file: Name,
        /** 0 to 8: sample rate, frame size, window size, partials, frames, top amplitude, top frequency, seconds, type. */
        field: I,
    }
}

#[derive(Default)]
pub struct Info;

impl Opcode<InfoArgs<'_>> for Info {
    fn init(&mut self, a: InfoArgs, cx: &Context) -> Result {
        a.out.set(Cursor::open(a.file, cx)?.file.header[whole("the field", a.field, 0..=8)?]);
        Ok(())
    }
}

#[derive(Default)]
pub struct Read {
    cursor: Cursor,
    index: usize,
}

opcode! {
    /// Reads one partial of an ATS file.
    "ATSread" => Read,
    PartialArgs {
        /** Its frequency in Hz. */                frequency: OutK,
        /** Its amplitude, with full scale 1. */   amplitude: OutK,
        /** The time in the file, in seconds. */   time: K,
        /** An ATS file, or the N of `ats.N`. */   file: Name,
        /** The partial, counted from 1. */        partial: I,
    }
}

impl Opcode<PartialArgs<'_>> for Read {
    fn init(&mut self, a: PartialArgs, cx: &Context) -> Result {
        self.cursor = Cursor::open(a.file, cx)?;
        self.index = whole("the partial", a.partial, 1..=self.cursor.file.partials())? - 1;
        Ok(())
    }

    fn perform(&mut self, a: PartialArgs, _: &Context) -> Result {
        self.cursor.seek(a.time);
        let [amplitude, frequency] = self.cursor.partial(self.index);
        a.frequency.set(frequency);
        a.amplitude.set(amplitude);
        Ok(())
    }
}

opcode! {
    /// Reads the noise in one critical band of an ATS file.
    "ATSreadnz" => Read,
    BandArgs {
        /** The energy. */                         out: OutK,
        /** The time in the file, in seconds. */   time: K,
        /** An ATS file, or the N of `ats.N`. */   file: Name,
        /** The band, from 1 to 25. */             band: I,
    }
}

impl Opcode<BandArgs<'_>> for Read {
    fn init(&mut self, a: BandArgs, cx: &Context) -> Result {
        (self.cursor, self.index) = (Cursor::open(a.file, cx)?, whole("the band", a.band, 1..=Ats::BANDS)? - 1);
        self.cursor.check_noise()
    }

    fn perform(&mut self, a: BandArgs, _: &Context) -> Result {
        self.cursor.seek(a.time);
        a.out.set(self.cursor.band(self.index));
        Ok(())
    }
}

/// The amplitudes and frequencies of the note's latest `ATSbufread`.
#[derive(Default)]
pub struct Buffer {
    partials: Vec<[f64; 2]>,
    by_frequency: Vec<[f64; 2]>,
}

impl Shared for Buffer {
    const RESOURCE: Resource = Resource::Note;
}

impl Buffer {
    pub fn check(&self) -> Result {
        if self.partials.is_empty() { Err(needs_earlier("ATSbufread")) } else { Ok(()) }
    }

    pub fn by_frequency(&self) -> &[[f64; 2]] {
        &self.by_frequency
    }

    /// On the line between the partials to either side.
    pub fn amplitude_at(&self, frequency: f64) -> f64 {
        if !(frequency > AUDIBLE[0] && frequency < AUDIBLE[1]) {
            return 0.0;
        }
        let next = self.by_frequency.partition_point(|partial| partial[1] <= frequency);
        let below = self.by_frequency.get(next.wrapping_sub(1)).copied().unwrap_or([0.0, AUDIBLE[0]]);
        let above = self.by_frequency.get(next).copied().unwrap_or([0.0, AUDIBLE[1]]);
        below[0] + (above[0] - below[0]) * (frequency - below[1]) / (above[1] - below[1])
    }
}

opcode! {
    /// Reads partials of an ATS file for the `ATScross`, `ATSinterpread` and `ATSpartialtap` that follow.
    "ATSbufread" => ReadBuffer,
    BufferArgs {
        /** The time in the file, in seconds. */   time: K,
        /** The transposition, as a ratio. */      ratio: K,
        /** An ATS file, or the N of `ats.N`. */   file: Name,
        /** How many partials to read. */          partials: I,
        /** The first of them, counted from 0. */  first: I = 0.0,
        /** The step from one to the next. */      step: I = 1.0,
    }
}

#[derive(Default)]
pub struct ReadBuffer {
    cursor: Cursor,
    selection: Selection,
    /// The places in the selection by rising frequency, which change little from period to period.
    order: Vec<usize>,
}

impl Opcode<BufferArgs<'_>> for ReadBuffer {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: BufferArgs, cx: &Context) -> Result {
        self.cursor = Cursor::open(a.file, cx)?;
        self.selection = Selection::checked("partials", [a.partials, a.first, a.step], self.cursor.file.partials())?;
        self.order.clear();
        self.order.extend(0..self.selection.indices().len());
        self.perform(a, cx)
    }

    fn perform(&mut self, a: BufferArgs, cx: &Context) -> Result {
        self.cursor.seek(a.time);
        let Buffer { partials, by_frequency } = &mut *cx.shared();
        let read = self.selection.indices().map(|index| self.cursor.partial(index));
        partials.clear();
        partials.extend(read.map(|[amplitude, frequency]| [amplitude, frequency * a.ratio]));
        self.order
            .sort_unstable_by(|&one, &other| partials[one][1].total_cmp(&partials[other][1]).then(one.cmp(&other)));
        by_frequency.clear();
        by_frequency.extend(self.order.iter().map(|&place| partials[place]));
        Ok(())
    }
}

#[derive(Default)]
pub struct Tap;

opcode! {
    /// Gives one partial of an earlier `ATSbufread`.
    "ATSpartialtap" => Tap,
    TapArgs {
        /** Its frequency in Hz. */                            frequency: OutK,
        /** Its amplitude, with full scale 1. */               amplitude: OutK,
        /** The partial, counted from 1 among those read. */   partial: I,
    }
}

impl Opcode<TapArgs<'_>> for Tap {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, a: TapArgs, cx: &Context) -> Result {
        let buffer = cx.shared::<Buffer>();
        buffer.check()?;
        whole("the partial", a.partial, 1..=buffer.partials.len()).map(drop)
    }

    fn perform(&mut self, a: TapArgs, cx: &Context) -> Result {
        let partial = cx.shared::<Buffer>().partials.get((a.partial as usize).wrapping_sub(1)).copied();
        let [amplitude, frequency] = partial.unwrap_or_default();
        a.frequency.set(frequency);
        a.amplitude.set(amplitude);
        Ok(())
    }
}

opcode! {
    /// Gives the amplitude at any frequency, on a line through the partials of an earlier `ATSbufread`.
    "ATSinterpread" => Tap,
    EnvelopeArgs {
        /** The amplitude, with full scale 1, or 0 below the lowest partial. */ out: OutK,
        /** The frequency in Hz. */                                             frequency: K,
    }
}

impl Opcode<EnvelopeArgs<'_>> for Tap {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, _: EnvelopeArgs, cx: &Context) -> Result {
        cx.shared::<Buffer>().check()
    }

    fn perform(&mut self, a: EnvelopeArgs, cx: &Context) -> Result {
        let buffer = cx.shared::<Buffer>();
        let is_covered = buffer.by_frequency.first().is_some_and(|lowest| a.frequency >= lowest[1]);
        a.out.set(if is_covered { buffer.amplitude_at(a.frequency) } else { 0.0 });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Reading ATS files",
    opcodes: &[
        InfoArgs::SPECS,
        PartialArgs::SPECS,
        BandArgs::SPECS,
        BufferArgs::SPECS,
        TapArgs::SPECS,
        EnvelopeArgs::SPECS,
    ],
};
