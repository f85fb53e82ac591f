//! Declaring named channels, and asking about them.

use std::cell::RefMut;

use crate::opcodes::language::channels::{Channel, Channels, Kind, Port, READ, WRITTEN};
use crate::unit::prelude::*;

opcode! {
    /// Declares a channel that holds a number. It starts at 0, whatever the hints say.
    "chn_k" => Declare<{ Kind::Control as usize }>,
    /// Declares a channel that holds audio.
    "chn_a" => Declare<{ Kind::Audio as usize }>,
    /// Declares a channel that holds a string.
    "chn_S" => Declare<{ Kind::Text as usize }>,
    DeclareArgs {
        /** Its name. */                                            name: S,
        /** 1 or "r" to read, 2 or "w" to write, or both, for `chnparams`. */ mode: Name,
        /** The kind of control, its default, least and most, for `chnparams`; then its place on a screen. */
        hints: Many<Name>,
    }
}

#[derive(Default)]
pub struct Declare<const KIND: usize>;

impl<const KIND: usize> Opcode<DeclareArgs<'_>> for Declare<KIND> {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: DeclareArgs, cx: &Context) -> Result {
        declare(&a.name, [Kind::Control, Kind::Audio, Kind::Text][KIND], a.mode, a.hints.iter(), cx).map(drop)
    }
}

fn declare<'a, 'v>(
    name: &str,
    kind: Kind,
    mode: Value,
    hints: impl Iterator<Item = Value<'v>>,
    cx: &Context<'a>,
) -> Result<RefMut<'a, Channel>> {
    let mut channels = cx.shared::<Channels>();
    let index = channels.index(name, kind, cx)?;
    let mut channel = RefMut::map(channels, |channels| &mut channels.all[index]);
    channel.mode |= match mode.text() {
        Some(letters) => u8::from(letters.contains('r')) * READ + u8::from(letters.contains('w')) * WRITTEN,
        None => mode.number() as u8 & (READ | WRITTEN),
    };
    let mut hints = hints.map(Value::number).peekable();
    if hints.peek().is_some_and(|&control| control != 0.0) {
        channel.hints = [(); 4].map(|()| hints.next().unwrap_or(0.0));
    }
    Ok(channel)
}

opcode! {
    /// Makes a global variable and a channel one and the same. It leaves the variable's value as it is.
    "chnexport" => Port,
    ExportArgs {
        /** The variable. */                                                   variable: OutIKA,
        /** The channel's name, in quotes. */                                  name: S,
        /** 1 to read, 2 to write, or 3 for both, for `chnparams`. */          mode: Name,
        /** The kind of control, its default, least and most, likewise. */     hints: Many<Name, 0, 4>,
    }
}

opcode! {
    /// Makes a global string and a channel one and the same. It leaves the string as it is.
    "chnexport" => Port,
    ExportTextArgs {
        /** The variable. */                                           variable: OutS,
        /** The channel's name, in quotes. */                          name: S,
        /** 1 to read, 2 to write, or 3 for both, for `chnparams`. */  mode: Name,
    }
}

impl Opcode<ExportArgs<'_>> for Port {
    const INIT_ONLY: bool = true;
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: ExportArgs, cx: &Context) -> Result {
        let kind = if a.variable.is_audio() { Kind::Audio } else { Kind::Control };
        declare(&a.name, kind, a.mode, a.hints.iter(), cx)?.exported = true;
        Ok(())
    }
}

impl Opcode<ExportTextArgs<'_>> for Port {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ExportTextArgs, cx: &Context) -> Result {
        declare(&a.name, Kind::Text, a.mode, std::iter::empty(), cx)?.exported = true;
        Ok(())
    }
}

opcode! {
    /// How a channel was declared and has been used. All is 0 if there is none of that name.
    "chnparams" => Port,
    DescribeArgs {
        /** 1 for a number, 2 for audio or 3 for a string. */             kind: OutI,
        /** 1 if it is read, plus 2 if it is written. */                  mode: OutI,
        /** 1 for whole numbers, 2 for linear or 3 for exponential. */    control: OutI,
        /** The default. */                                               default: OutI,
        /** The least value. */                                           least: OutI,
        /** The greatest. */                                              most: OutI,
        /** Its name. */                                                  name: S,
    }
}

impl Opcode<DescribeArgs<'_>> for Port {
    fn init(&mut self, a: DescribeArgs, cx: &Context) -> Result {
        let channels = cx.shared::<Channels>();
        let channel = channels.indices.get(&*a.name).map(|&index| &channels.all[index]);
        a.kind.set(channel.map_or(0, |channel| channel.kind as u8 + 1).into());
        a.mode.set(channel.map_or(0, |channel| channel.mode).into());
        let hints = channel.map_or([0.0; 4], |channel| channel.hints);
        [a.control, a.default, a.least, a.most].into_iter().zip(hints).for_each(|(out, hint)| out.set(hint));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Declaring channels",
    opcodes: &[DeclareArgs::SPECS, ExportArgs::SPECS, ExportTextArgs::SPECS, DescribeArgs::SPECS],
};
