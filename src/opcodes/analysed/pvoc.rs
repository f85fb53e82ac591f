//! Resynthesis of phase-vocoder files, alone or two together.

use super::files::gate;
use super::needs_earlier;
use super::pvoc_bins::Cursor;
use super::table_segments::Envelope;
use crate::dsp::grain_vocoder::GrainVocoder;
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Player {
    cursor: Cursor,
    vocoder: GrainVocoder,
    gate_scale: Option<f64>,
}

impl Player {
    fn open(&mut self, file: Value, cx: &Context) -> Result {
        self.cursor = Cursor::open(file, cx)?;
        let header = self.cursor.file.header;
        if header.rate != cx.sr {
            let message = format!("the file was analysed at {} Hz, but is played at {}", header.rate, cx.sr);
            cx.warn(
                Diagnostic::warning(message).help("its pitch and tone will be off; analyse a sound at the same rate"),
            );
        }
        self.vocoder.reset(header.size, cx.ksmps);
        Ok(())
    }

    /// Reads the file into the vocoder's frame, and gives the amplitudes and the frequencies there.
    fn fetch(&mut self, time: f64, cx: &Context) -> Result<impl Iterator<Item = (&mut f64, &mut f64)>> {
        self.cursor.seek(time)?;
        let frame = &mut self.vocoder.frame;
        for ((amplitude, frequency), bin) in frame.sizes.iter_mut().zip(&mut frame.angles).zip(self.cursor.bins()) {
            (*amplitude, *frequency) = (bin[0] * cx.full_scale, bin[1]);
        }
        Ok(frame.sizes.iter_mut().zip(&mut frame.angles).take(self.cursor.file.header.bins()))
    }

    fn play(&mut self, out: Output, ratio: f64, keep_envelope: f64, cx: &Context) -> Result {
        let highest = self.vocoder.highest_ratio();
        if !(1e-6..=highest).contains(&ratio) {
            return Err(Diagnostic::error(format!("it cannot transpose by {ratio}")).help(format!(
                "the ratio must be above 0 and at most {highest}; a lower `ksmps` or a larger frame allows more"
            )));
        }
        if keep_envelope > 0.0 && ratio != 1.0 {
            self.vocoder.keep_envelope(ratio);
        }
        self.vocoder.play(cx.simd, ratio, cx.sr, out.cells(), cx.skip);
        Ok(())
    }

    fn open_beside_buffer(&mut self, file: Value, cx: &Context) -> Result {
        self.open(file, cx)?;
        let sizes = [&cx.shared::<Buffer>().0, &self.cursor].map(|cursor| cursor.file.header.size);
        match sizes {
            [0, _] => Err(needs_earlier("pvbufread")),
            [other, own] if other == own => Ok(()),
            [other, own] => Err(Diagnostic::error(format!("the two files have frames of {other} and {own} samples"))
                .help("analyse both with the same `-n`")),
        }
    }
}

opcode! {
    /// Plays a phase-vocoder file at any speed and pitch.
    "pvoc" => Player,
    PlayArgs {
        /** The sound. */                                                          out: OutA,
        /** The time in the file, in seconds. */                                   time: K,
        /** The transposition, as a ratio. */                                      ratio: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */                         file: Name,
        /** Above 0 keeps the formants where they are. */                          keep_envelope: I = 0.0,
        /** 1 keeps only bins whose frequency wavers, and 2 only steady ones. */   extraction: I = 0.0,
        /** The change in Hz a frame that divides the two. */                      limit: I = 0.0,
        /** A table of gains, for amplitudes from 0 to the file's highest. */      gate: I = 0.0,
    }
}

impl Opcode<PlayArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::reading(Resource::Tables);

    fn init(&mut self, a: PlayArgs, cx: &Context) -> Result {
        self.open(a.file, cx)?;
        self.gate_scale = self.cursor.gate_scale(a.gate, cx)?;
        self.cursor.extract(a.extraction, a.limit);
        Ok(())
    }

    fn perform(&mut self, a: PlayArgs, cx: &Context) -> Result {
        let gate_scale = self.gate_scale;
        {
            let bins = self.fetch(a.time, cx)?;
            if let Some(scale) = gate_scale {
                let (table, scale) = (cx.table(a.gate)?, scale / cx.full_scale);
                bins.for_each(|(amplitude, _)| *amplitude *= gate(table.points(), *amplitude * scale));
            }
        }
        self.play(a.out, a.ratio, a.keep_envelope, cx)
    }
}

opcode! {
    /// As `pvoc`, with a gain for each bin from a table, or from an earlier `tableseg` or `tablexseg`.
    "vpvoc" => Player,
    ShapedArgs {
        /** The sound. */                                   out: OutA,
        /** The time in the file, in seconds. */            time: K,
        /** The transposition, as a ratio. */               ratio: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */  file: Name,
        /** Above 0 keeps the formants where they are. */   keep_envelope: I = 0.0,
        /** The table of gains, or 0 for `tableseg`'s. */   table: I = 0.0,
    }
}

impl Opcode<ShapedArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::reading(Resource::Tables).and(Effects::reading(Resource::Note));

    fn init(&mut self, a: ShapedArgs, cx: &Context) -> Result {
        if a.table != 0.0 {
            cx.table(a.table)?;
        } else if cx.shared::<Envelope>().0.is_empty() {
            return Err(needs_earlier("tableseg"));
        }
        self.open(a.file, cx)
    }

    fn perform(&mut self, a: ShapedArgs, cx: &Context) -> Result {
        let (table, envelope) = ((a.table != 0.0).then(|| cx.table(a.table)).transpose()?, cx.shared::<Envelope>());
        let gains =
            table.as_ref().map_or(&envelope.0[..], |table| table.points()).iter().chain(std::iter::repeat(&0.0));
        self.fetch(a.time, cx)?.zip(gains).for_each(|((amplitude, _), gain)| *amplitude *= gain);
        self.play(a.out, a.ratio, a.keep_envelope, cx)
    }
}

/// Where the note's latest `pvbufread` is.
#[derive(Default)]
struct Buffer(Cursor);

impl Shared for Buffer {
    const RESOURCE: Resource = Resource::Note;
}

opcode! {
    /// Reads a phase-vocoder file for the `pvinterp` and `pvcross` that follow.
    "pvbufread" => ReadBuffer,
    BufferArgs {
        /** The time in the file, in seconds. */           time: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */ file: Name,
    }
}

#[derive(Default)]
pub struct ReadBuffer(Cursor);

impl Opcode<BufferArgs<'_>> for ReadBuffer {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: BufferArgs, cx: &Context) -> Result {
        self.0 = Cursor::open(a.file, cx)?;
        cx.shared::<Buffer>().0 = self.0.clone();
        Ok(())
    }

    fn perform(&mut self, a: BufferArgs, cx: &Context) -> Result {
        self.0.seek(a.time)?;
        cx.shared::<Buffer>().0 = self.0.clone();
        Ok(())
    }
}

opcode! {
    /// Plays a blend, bin by bin, of a phase-vocoder file and that of an earlier `pvbufread`.
    "pvinterp" => Player,
    BlendArgs {
        /** The sound. */                                              out: OutA,
        /** The time in the file, in seconds. */                       time: K,
        /** The transposition of the blend, as a ratio. */             ratio: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */             file: Name,
        /** Multiplies the frequencies of `pvbufread`'s file. */       other_tuning: K,
        /** Multiplies those of this one. */                           own_tuning: K,
        /** Multiplies the amplitudes of `pvbufread`'s file. */        other_gain: K,
        /** Multiplies those of this one. */                           own_gain: K,
        /** 0 for this file's frequencies, up to 1 for the other's. */ frequency_mix: K,
        /** The same for the amplitudes. */                            amplitude_mix: K,
    }
}

impl Opcode<BlendArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, a: BlendArgs, cx: &Context) -> Result {
        self.open_beside_buffer(a.file, cx)
    }

    fn perform(&mut self, a: BlendArgs, cx: &Context) -> Result {
        let gains = [a.own_gain * (1.0 - a.amplitude_mix), a.other_gain * a.amplitude_mix * cx.full_scale];
        let tunings = [a.own_tuning * (1.0 - a.frequency_mix), a.other_tuning * a.frequency_mix];
        self.blend(a.time, gains, tunings, cx)?;
        self.play(a.out, a.ratio, 0.0, cx)
    }
}

impl Player {
    /// Each pair of weights is for this file, and then for the buffer's.
    fn blend(&mut self, time: f64, gains: [f64; 2], tunings: [f64; 2], cx: &Context) -> Result {
        let buffer = cx.shared::<Buffer>();
        for ((amplitude, frequency), other) in self.fetch(time, cx)?.zip(buffer.0.bins()) {
            *amplitude = *amplitude * gains[0] + other[0] * gains[1];
            *frequency = *frequency * tunings[0] + other[1] * tunings[1];
        }
        Ok(())
    }
}

opcode! {
    /// Plays the frequencies of a phase-vocoder file, with the amplitudes of an earlier `pvbufread` added to its own.
    "pvcross" => Player,
    CrossArgs {
        /** The sound. */                                       out: OutA,
        /** The time in the file, in seconds. */                time: K,
        /** The transposition, as a ratio. */                   ratio: K,
        /** A file from `pvanal`, or the N of `pvoc.N`. */      file: Name,
        /** Multiplies the amplitudes of `pvbufread`'s file. */ other_gain: K,
        /** Multiplies those of this one. */                    own_gain: K,
        /** Above 0 keeps the formants where they are. */       keep_envelope: I = 0.0,
    }
}

impl Opcode<CrossArgs<'_>> for Player {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, a: CrossArgs, cx: &Context) -> Result {
        self.open_beside_buffer(a.file, cx)
    }

    fn perform(&mut self, a: CrossArgs, cx: &Context) -> Result {
        self.blend(a.time, [a.own_gain, a.other_gain * cx.full_scale], [1.0, 0.0], cx)?;
        self.play(a.out, a.ratio, a.keep_envelope, cx)
    }
}

pub const FAMILY: Family = Family {
    title: "Phase-vocoder files",
    opcodes: &[PlayArgs::SPECS, ShapedArgs::SPECS, BufferArgs::SPECS, BlendArgs::SPECS, CrossArgs::SPECS],
};
