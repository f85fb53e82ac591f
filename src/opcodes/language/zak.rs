//! The zak space: numbered places for audio and for numbers, which all instruments share.

use std::ops::Range;

use super::channels::part_of_period;
use crate::dsp::block::cells;
use crate::dsp::vector;
use crate::unit::prelude::*;

const READS: Effects = Effects::reading(Resource::Zak);
const WRITES: Effects = Effects::writing(Resource::Zak);

#[derive(Default)]
pub struct Space {
    /// A period for each place.
    audio: Vec<f64>,
    audio_places: usize,
    numbers: Vec<f64>,
}

impl Shared for Space {
    const RESOURCE: Resource = Resource::Zak;
}

#[inline]
fn place(index: f64, places: usize) -> Result<usize> {
    if index > -1.0 && index < places as f64 {
        return Ok(index as usize);
    }
    Err(match places {
        0 => Diagnostic::error("there is no zak space").help("make it with `zakinit`, after the orchestra's header"),
        _ => Diagnostic::error(format!("there is no zak place {index}"))
            .help(format!("they run from 0 to {}; `zakinit` sets how many there are", places - 1)),
    })
}

/// From `first` to `last`, or only `first` if `last` is -1.
fn span(first: f64, last: f64, places: usize) -> Result<Range<usize>> {
    let (first, last) = (place(first, places)?, place(if last == -1.0 { first } else { last }, places)?);
    if first > last {
        return Err(
            Diagnostic::error(format!("place {first} comes after place {last}")).help("give the lower one first")
        );
    }
    Ok(first..last + 1)
}

impl Space {
    fn number(&mut self, index: f64) -> Result<&mut f64> {
        let index = place(index, self.numbers.len())?;
        Ok(&mut self.numbers[index])
    }

    pub fn signal(&mut self, index: f64, cx: &Context) -> Result<&mut [f64]> {
        let (index, ksmps) = (place(index, self.audio_places)?, cx.header().ksmps);
        Ok(part_of_period(&mut self.audio[index * ksmps..][..ksmps], cx))
    }
}

/// Writes a number for an opcode of another family.
pub fn write_number(place: f64, value: f64, cx: &Context) -> Result {
    cx.shared::<Space>().number(place).map(|number| *number = value)
}

#[derive(Default)]
pub struct Zak;

opcode! {
    /// Makes the zak space, filled with zeros.
    "zakinit" => Zak,
    MakeArgs {
        /** The highest place for audio. They count from 0. */ last_audio: I,
        /** The highest place for a number. */                 last_number: I,
    }
}

impl Opcode<MakeArgs<'_>> for Zak {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: MakeArgs, cx: &Context) -> Result {
        let space = &mut *cx.shared::<Space>();
        if !space.numbers.is_empty() {
            return Err(
                Diagnostic::error("there is a zak space already").help("keep one `zakinit`, large enough for all")
            );
        }
        if a.last_audio < 0.0 || a.last_number < 0.0 {
            return Err(
                Diagnostic::error("a size is negative").help("give the highest place of each kind that is used")
            );
        }
        cx.allocate(&mut space.audio, (a.last_audio.trunc() + 1.0) * cx.header().ksmps as f64)?;
        space.audio_places = space.audio.len() / cx.header().ksmps;
        cx.allocate(&mut space.numbers, a.last_number.trunc() + 1.0)
    }
}

opcode! {
    /// Reads a number from the zak space when the note starts.
    "zir" => Zak,
    ReadAtInitArgs {
        /** The number, or 0 if there is no such place. */ out: OutI,
        /** The place. */                                  place: I,
    }
}

impl Opcode<ReadAtInitArgs<'_>> for Zak {
    fn init(&mut self, a: ReadAtInitArgs, cx: &Context) -> Result {
        a.out.set(cx.shared::<Space>().number(a.place).map(|number| *number).unwrap_or_else(|error| {
            cx.warn(error.with_severity(crate::source::Severity::Warning));
            0.0
        }));
        Ok(())
    }
}

opcode! {
    /// Reads a control from the zak space.
    "zkr" => Zak,
    ReadArgs {
        /** The control. */ out: OutK,
        /** The place. */   place: K,
    }
}

impl Opcode<ReadArgs<'_>> for Zak {
    const EFFECTS: Effects = READS;

    fn perform(&mut self, a: ReadArgs, cx: &Context) -> Result {
        a.out.set(*cx.shared::<Space>().number(a.place)?);
        Ok(())
    }
}

opcode! {
    /// Reads audio from the zak space.
    "zar" | "zarg" => Zak,
    ReadAudioArgs {
        /** The audio. */               out: OutA,
        /** The place. */               place: K,
        /** What to multiply it by. */  gain: K = 1.0,
    }
}

impl Opcode<ReadAudioArgs<'_>> for Zak {
    const EFFECTS: Effects = READS;

    fn perform(&mut self, a: ReadAudioArgs, cx: &Context) -> Result {
        let (mut space, mut gain) = (cx.shared::<Space>(), [a.gain]);
        let audio = Signal::new(cells(space.signal(a.place, cx)?));
        vector::multiply(cx.simd, a.out.cells(), audio, Signal::new(cells(&mut gain)));
        Ok(())
    }
}

opcode! {
    /// Writes a number to the zak space when the note starts.
    "ziw" => Write<true, false>,
    /// Adds a number to a place in the zak space when the note starts.
    "ziwm" => Write<true, true>,
    /// Writes a control to the zak space.
    "zkw" => Write<false, false>,
    /// Adds a control to a place in the zak space.
    "zkwm" => Write<false, true>,
    WriteArgs {
        /** The value. */ value: K,
        /** The place. */ place: K,
        /** 0 makes the opcodes that add replace instead. */ mix: I = 1.0,
    }
}

#[derive(Default)]
pub struct Write<const AT_INIT: bool, const MIXES: bool>;

impl<const AT_INIT: bool, const MIXES: bool> Opcode<WriteArgs<'_>> for Write<AT_INIT, MIXES> {
    const EFFECTS: Effects = WRITES;
    const INIT_ONLY: bool = AT_INIT;

    fn init(&mut self, a: WriteArgs, cx: &Context) -> Result {
        if AT_INIT { self.perform(a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: WriteArgs, cx: &Context) -> Result {
        let mut space = cx.shared::<Space>();
        let number = space.number(a.place)?;
        *number = if MIXES && a.mix != 0.0 { *number + a.value } else { a.value };
        Ok(())
    }
}

opcode! {
    /// Writes audio to the zak space.
    "zaw" => WriteAudio<false>,
    /// Adds audio to a place in the zak space.
    "zawm" => WriteAudio<true>,
    WriteAudioArgs {
        /** The audio. */                        input: A,
        /** The place. */                        place: K,
        /** 0 makes `zawm` replace instead. */   mix: I = 1.0,
    }
}

#[derive(Default)]
pub struct WriteAudio<const MIXES: bool>;

impl<const MIXES: bool> Opcode<WriteAudioArgs<'_>> for WriteAudio<MIXES> {
    const EFFECTS: Effects = WRITES;

    fn perform(&mut self, a: WriteAudioArgs, cx: &Context) -> Result {
        let mut space = cx.shared::<Space>();
        let audio = cells(space.signal(a.place, cx)?);
        if MIXES && a.mix != 0.0 {
            vector::add(cx.simd, audio, Signal::new(audio), a.input);
        } else {
            vector::copy(cx.simd, audio, a.input);
        }
        Ok(())
    }
}

opcode! {
    /// Sets places for audio in the zak space to zero, in every period.
    "zacl" => Clear<true>,
    /// Sets places for numbers in the zak space to zero, in every period.
    "zkcl" => Clear<false>,
    ClearArgs {
        /** The first place. */                     first: K,
        /** The last one, or -1 for just the first. */ last: K = -1.0,
    }
}

#[derive(Default)]
pub struct Clear<const AUDIO: bool>;

impl<const AUDIO: bool> Opcode<ClearArgs<'_>> for Clear<AUDIO> {
    const EFFECTS: Effects = WRITES;

    fn perform(&mut self, a: ClearArgs, cx: &Context) -> Result {
        let space = &mut *cx.shared::<Space>();
        if AUDIO {
            let (places, ksmps) = (span(a.first, a.last, space.audio_places)?, cx.header().ksmps);
            let periods = space.audio[places.start * ksmps..places.end * ksmps].chunks_mut(ksmps);
            periods.for_each(|period| part_of_period(period, cx).fill(0.0));
        } else {
            let places = span(a.first, a.last, space.numbers.len())?;
            space.numbers[places].fill(0.0);
        }
        Ok(())
    }
}

opcode! {
    /// Adds a place in the zak space to a signal, or multiplies by it.
    "zkmod" | "zamod" => Zak,
    ModulateArgs {
        /** The result. */ out: OutKA,
        /** The signal. */ input: X,
        /** A place to add, minus a place to multiply by, or 0 for no change. */ place: K,
    }
}

impl Opcode<ModulateArgs<'_>> for Zak {
    const EFFECTS: Effects = READS;

    fn perform(&mut self, a: ModulateArgs, cx: &Context) -> Result {
        if a.place.abs() < 1.0 {
            vector::copy(cx.simd, a.out.cells(), a.input);
            return Ok(());
        }
        let (mut space, place) = (cx.shared::<Space>(), a.place.abs());
        let modulator =
            if a.out.is_audio() { space.signal(place, cx)? } else { std::slice::from_mut(space.number(place)?) };
        let combine = if a.place > 0.0 { vector::add } else { vector::multiply };
        combine(cx.simd, a.out.cells(), a.input, Signal::new(cells(modulator)));
        Ok(())
    }
}

opcode! {
    /// Copies each channel of the input to a place for audio in the zak space.
    "inz" => Channels<true>,
    /// Plays places for audio in the zak space, one on each channel.
    "outz" => Channels<false>,
    ChannelsArgs {
        /** The place of the first channel. */ first: K,
    }
}

#[derive(Default)]
pub struct Channels<const INWARDS: bool>;

impl<const INWARDS: bool> Opcode<ChannelsArgs<'_>> for Channels<INWARDS> {
    const EFFECTS: Effects = if INWARDS { WRITES } else { READS };

    fn perform(&mut self, a: ChannelsArgs, cx: &Context) -> Result {
        let mut space = cx.shared::<Space>();
        for channel in 0..cx.header().channels {
            let audio = cells(space.signal(a.first + channel as f64, cx)?);
            match (INWARDS, if INWARDS { cx.input(channel) } else { cx.output(channel) }) {
                (true, Some(input)) => vector::copy(cx.simd, audio, Signal::new(input)),
                (true, None) => audio.iter().for_each(|sample| sample.set(0.0)),
                (false, Some(output)) => vector::add(cx.simd, output, Signal::new(output), Signal::new(audio)),
                (false, None) => {}
            }
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "The zak space",
    opcodes: &[
        MakeArgs::SPECS,
        ReadAtInitArgs::SPECS,
        ReadArgs::SPECS,
        ReadAudioArgs::SPECS,
        WriteArgs::SPECS,
        WriteAudioArgs::SPECS,
        ClearArgs::SPECS,
        ModulateArgs::SPECS,
        ChannelsArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use crate::testing::{render, try_render};

    #[test]
    fn numbers_are_written_mixed_and_cleared() {
        let orchestra = r#"zakinit 1, 2
            instr 1
            ziw 5, 2
            ziwm 1, 2
            prints "%d|", zir(2)
            zkw 3, 0
            zkwm 2, 1.7
            zkwm 4, 0, 0
            printsk "%d %d %d|", zkr(0), zkr(1), zkr(2)
            zkcl 2, 2
            endin"#;
        assert_eq!(render(orchestra, "i1 0 0.02").printed, "6|4 2 6|4 4 0|");
    }

    #[test]
    fn audio_is_written_mixed_and_cleared() {
        let orchestra = "zakinit 2, 1\ninstr 1\na1 = p4\nzaw a1, 1\nzawm a1, 2\nendin
            instr 2\nout zar(1) + zarg(2, 10)\nzacl 2\nendin";
        let mix = &render(orchestra, "i1 0 0.01 1\ni1 0 0.01 2\ni2 0 0.02").channels[0];
        assert_eq!([mix[9], mix[10]], [32.0, 2.0]);
    }

    #[test]
    fn places_modulate_and_are_played() {
        let orchestra = "zakinit 2, 2\ninstr 1\na1 = 3\nzaw a1, 1\nzkw 5, 2\nzaw zamod(a1, -1) + zkmod:k(1, 2), 2
            outz 2\ninz 1\nout zamod(a1, 1) * 100\nendin";
        assert_eq!(render(orchestra, "i1 0 0.02").channels[0][15], 315.0);
    }

    #[test]
    fn a_wrong_place_is_an_error() {
        for (header, line, complaint) in [
            ("", "zkw 1, 0", "no zak space"),
            ("zakinit 2, 2", "a1 zar 3", "no zak place 3"),
            ("zakinit 2, 2", "zacl 2, 1", "comes after"),
            ("zakinit 2, 2", "zakinit 2, 2", "already"),
            ("", "zakinit 1e30, 1", "buffer"),
        ] {
            let errors = try_render(&format!("{header}\ninstr 1\n{line}\nendin"), "i1 0 0.01").errors;
            assert!(errors[0].contains(complaint), "{errors:?}");
        }
    }
}
