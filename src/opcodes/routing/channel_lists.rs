//! Named channels that are picked by an array of names, or by a number.

use std::fmt::Write;

use crate::dsp::block::cells;
use crate::dsp::vector;
use crate::opcodes::language::channels::{Kind, Port, READ, WRITTEN, part_of_period};
use crate::unit::prelude::*;

/// A port for each name. It runs at init, during performance, or both.
#[derive(Default)]
pub struct Ports<const INIT: bool, const PERFORM: bool>(Vec<Port>);

opcode! {
    /// Reads an array from as many channels, when the note starts.
    "chngeti" => Ports<true, false>,
    /// Reads an array of controls or of strings from as many channels, when the note starts and in every period.
    "chngetk" | "chngets" => Ports<true, true>,
    /// Reads an array of audio signals from as many channels.
    "chngeta" => Ports<false, true>,
    GetAllArgs {
        /** What they hold. */ out: OutArray<{ types("i[] k[] a[] S[]") }>,
        /** Their names. */    names: ArrayOf<{ types("S[]") }>,
    }
}

impl<const INIT: bool, const PERFORM: bool> Opcode<GetAllArgs<'_>> for Ports<INIT, PERFORM> {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);
    const INIT_ONLY: bool = !PERFORM;

    fn init(&mut self, mut a: GetAllArgs, cx: &Context) -> Result {
        self.0.resize_with(a.names.len(), Port::default);
        a.out.shape(&[a.names.len()], cx.ksmps)?;
        if INIT { Opcode::<GetAllArgs>::perform(self, a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, mut a: GetAllArgs, cx: &Context) -> Result {
        let kind = Kind::of(Type { element: a.out.element, array: true });
        for (index, (port, name)) in self.0.iter_mut().zip(a.names.texts()).enumerate().take(a.out.len()) {
            let mut channel = port.channel(name, kind, READ, cx)?;
            match kind {
                Kind::Control => a.out.numbers_mut()[index] = channel.numbers[0],
                Kind::Text => a.out.texts_mut()[index].clone_from(&channel.text),
                Kind::Audio => copy(a.out.signal_mut(index, cx.window()), part_of_period(&mut channel.numbers, cx)),
            }
        }
        Ok(())
    }
}

fn copy(to: &mut [f64], from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

opcode! {
    /// Writes an array to as many channels, when the note starts.
    "chnseti" => Ports<true, false>,
    /// Writes an array of strings to as many channels, when the note starts and in every period.
    "chnsets" => Ports<true, true>,
    /// Writes an array of controls or of audio signals to as many channels, in every period.
    "chnsetk" | "chnseta" => Ports<false, true>,
    SetAllArgs {
        /** What to write. */       values: Any<{ types("i[] k[] a[] S[]") }>,
        /** The channels' names. */ names: ArrayOf<{ types("S[]") }>,
    }
}

impl<const INIT: bool, const PERFORM: bool> Opcode<SetAllArgs<'_>> for Ports<INIT, PERFORM> {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);
    const INIT_ONLY: bool = !PERFORM;

    fn init(&mut self, a: SetAllArgs, cx: &Context) -> Result {
        self.0.resize_with(a.names.len(), Port::default);
        if INIT { Opcode::<SetAllArgs>::perform(self, a, cx) } else { Ok(()) }
    }

    fn perform(&mut self, a: SetAllArgs, cx: &Context) -> Result {
        let Some(values) = a.values.array() else { return Ok(()) };
        let kind = Kind::of(a.values.of);
        for (index, (port, name)) in self.0.iter_mut().zip(a.names.texts()).enumerate().take(values.len()) {
            let mut channel = port.channel(name, kind, WRITTEN, cx)?;
            match kind {
                Kind::Control => channel.numbers[0] = values.numbers()[index],
                Kind::Text => channel.text.clone_from(&values.texts()[index]),
                Kind::Audio => copy(part_of_period(&mut channel.numbers, cx), values.signal(index, cx.window())),
            }
        }
        Ok(())
    }
}

/// A port whose name is a number.
#[derive(Default)]
pub struct Numbered {
    port: Port,
    number: Option<u32>,
    name: String,
}

impl Numbered {
    fn choose(&mut self, number: f64) -> Result {
        if number < 0.0 {
            return Err(Diagnostic::error(format!("there is no channel {number}")).help("count from 0"));
        }
        let number = (number + 0.5) as u32;
        if self.number.replace(number) != Some(number) {
            self.name.clear();
            write!(self.name, "{number}").ok();
        }
        Ok(())
    }
}

opcode! {
    /// Reads a control or audio from the channel whose name is a number.
    "chani" => Numbered,
    GetNumberedArgs {
        /** What it holds. */ out: OutKA,
        /** The number. */    number: K,
    }
}

impl Opcode<GetNumberedArgs<'_>> for Numbered {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);
    const NEEDS_INIT: bool = false;

    fn perform(&mut self, a: GetNumberedArgs, cx: &Context) -> Result {
        self.choose(a.number)?;
        if a.out.is_audio() {
            let channel = &mut self.port.channel(&self.name, Kind::Audio, READ, cx)?.numbers;
            vector::copy(cx.simd, a.out.cells(), Signal::new(cells(part_of_period(channel, cx))));
        } else {
            a.out.set(self.port.channel(&self.name, Kind::Control, READ, cx)?.numbers[0]);
        }
        Ok(())
    }
}

opcode! {
    /// Writes a control or audio to the channel whose name is a number.
    "chano" => Numbered,
    SetNumberedArgs {
        /** What to write. */ value: Any<{ types("i k a") }>,
        /** The number. */    number: K,
    }
}

impl Opcode<SetNumberedArgs<'_>> for Numbered {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);
    const NEEDS_INIT: bool = false;

    fn perform(&mut self, a: SetNumberedArgs, cx: &Context) -> Result {
        self.choose(a.number)?;
        let channel = &mut self.port.channel(&self.name, Kind::of(a.value.of), WRITTEN, cx)?.numbers;
        match a.value.signal().filter(|_| a.value.is_audio()) {
            Some(audio) => vector::copy(cx.simd, cells(part_of_period(channel, cx)), audio),
            None => channel[0] = a.value.number(),
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Channels by list or number",
    opcodes: &[GetAllArgs::SPECS, SetAllArgs::SPECS, GetNumberedArgs::SPECS, SetNumberedArgs::SPECS],
};
