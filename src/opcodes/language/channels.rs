//! Named channels, through which instruments pass controls, audio and strings.

use std::cell::RefMut;
use std::collections::HashMap;

use crate::dsp::block::cells;
use crate::dsp::vector;
use crate::unit::prelude::*;
use crate::unit::{Element, Rate};

const READS: Effects = Effects::reading(Resource::Channels);
const WRITES: Effects = Effects::writing(Resource::Channels);
/// The most numbers that all channels together may hold, counting every sample of audio.
const MAX_NUMBERS: usize = 1 << 22;

/// The samples that this call covers, in a buffer that holds one of the orchestra's periods.
pub fn part_of_period<'b>(period: &'b mut [f64], cx: &Context) -> &'b mut [f64] {
    let start = if cx.ksmps == period.len() { 0 } else { cx.position % period.len() };
    &mut period[start..][cx.window()]
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Control,
    Audio,
    Text,
}

impl Kind {
    pub fn of(value: Type) -> Self {
        match value {
            Type { element: Element::Text, .. } => Self::Text,
            _ if value.rate() == Some(Rate::Audio) => Self::Audio,
            _ => Self::Control,
        }
    }

    fn describe(self) -> &'static str {
        ["a number", "audio", "a string"][self as usize]
    }
}

/// The bits of a channel's mode.
pub const READ: u8 = 1;
pub const WRITTEN: u8 = 2;

pub struct Channel {
    name: String,
    pub kind: Kind,
    /// One, or a period of audio.
    pub numbers: Vec<f64>,
    pub text: String,
    /// How it was declared, and has been used.
    pub mode: u8,
    /// For a front end: the kind of control, the default, the least and the most.
    pub hints: [f64; 4],
    /// A global variable stands for it, and the compiler has sent every use that spells out the name there.
    pub exported: bool,
}

#[derive(Default)]
pub struct Channels {
    pub all: Vec<Channel>,
    pub indices: HashMap<String, usize>,
    numbers: usize,
}

impl Shared for Channels {
    const RESOURCE: Resource = Resource::Channels;

    fn forget(&mut self) {
        for channel in &mut self.all {
            channel.numbers.fill(0.0);
            channel.text.clear();
            (channel.mode, channel.exported) = (0, false);
        }
    }

    fn hush(&mut self) {
        self.all.iter_mut().filter(|channel| channel.kind == Kind::Audio).for_each(|channel| channel.numbers.fill(0.0));
    }
}

impl Channels {
    /// Finds a channel, or makes it on its first use.
    pub fn index(&mut self, name: &str, kind: Kind, cx: &Context) -> Result<usize> {
        self.find_or_make(name, kind, if kind == Kind::Audio { cx.header().ksmps } else { 1 })
    }

    pub fn find(&self, name: &str, kind: Kind) -> Option<&Channel> {
        Some(&self.all[*self.indices.get(name)?]).filter(|channel| channel.kind == kind)
    }

    /// A channel of a number or a string, for an embedding program to write.
    pub fn for_host(&mut self, name: &str, kind: Kind) -> Result<&mut Channel> {
        let index = self.find_or_make(name, kind, 1)?;
        Ok(&mut self.all[index])
    }

    fn find_or_make(&mut self, name: &str, kind: Kind, length: usize) -> Result<usize> {
        if let Some(&index) = self.indices.get(name) {
            let (held, wanted) = (self.all[index].kind.describe(), kind.describe());
            if held != wanted {
                return Err(Diagnostic::error(format!("the channel \"{name}\" holds {held}, not {wanted}"))
                    .help("a channel keeps the type of its first use; give this one another name"));
            }
            return Ok(index);
        }
        if self.numbers + length > MAX_NUMBERS {
            return Err(Diagnostic::error("there are too many channels")
                .help(format!("together they may hold {MAX_NUMBERS} numbers; use the same names again")));
        }
        self.numbers += length;
        self.indices.insert(name.to_owned(), self.all.len());
        let (name, numbers, text) = (name.to_owned(), vec![0.0; length], String::new());
        self.all.push(Channel { name, kind, numbers, text, mode: 0, hints: [0.0; 4], exported: false });
        Ok(self.all.len() - 1)
    }
}

/// Remembers the channel that an opcode last used, which saves looking it up while its name stays the same.
#[derive(Default)]
pub struct Port(usize);

impl Port {
    /// Makes a channel now that performance would make on its first use.
    fn rehearse(&mut self, name: &str, of: Kind, cx: &Context) -> Result {
        if cx.world.rehearsing { self.channel(name, of, 0, cx).map(drop) } else { Ok(()) }
    }

    pub fn channel<'a>(&mut self, name: &str, kind: Kind, mode: u8, cx: &Context<'a>) -> Result<RefMut<'a, Channel>> {
        let mut channels = cx.shared::<Channels>();
        if !channels.all.get(self.0).is_some_and(|known| known.kind == kind && known.name == name) {
            self.0 = channels.index(name, kind, cx)?;
        }
        if channels.all[self.0].exported {
            return Err(Diagnostic::error(format!("the channel \"{name}\" is a variable, since `chnexport`"))
                .help("use the variable, or `chnget` and `chnset` with the name in quotes, below the `chnexport`"));
        }
        channels.all[self.0].mode |= mode;
        Ok(RefMut::map(channels, |channels| &mut channels.all[self.0]))
    }
}

opcode! {
    /// Reads a number or audio from a channel. One that was never written holds 0.
    "chnget" => Port,
    GetArgs {
        /** What it holds. */ out: OutIKA,
        /** Its name. */      name: S,
    }
}

impl Opcode<GetArgs<'_>> for Port {
    const EFFECTS: Effects = READS;

    fn init(&mut self, a: GetArgs, cx: &Context) -> Result {
        self.rehearse(&a.name, if a.out.is_audio() { Kind::Audio } else { Kind::Control }, cx)
    }

    fn perform(&mut self, a: GetArgs, cx: &Context) -> Result {
        if a.out.is_audio() {
            let channel = &mut self.channel(&a.name, Kind::Audio, READ, cx)?.numbers;
            vector::copy(cx.simd, a.out.cells(), Signal::new(cells(part_of_period(channel, cx))));
        } else {
            a.out.set(self.channel(&a.name, Kind::Control, READ, cx)?.numbers[0]);
        }
        Ok(())
    }
}

opcode! {
    /// Reads a string from a channel, when the note starts and in every period.
    "chnget" | "chngetks" => Port,
    GetTextArgs {
        /** What it holds. */ out: OutS,
        /** Its name. */      name: S,
    }
}

impl Opcode<GetTextArgs<'_>> for Port {
    const EFFECTS: Effects = READS;

    fn init(&mut self, a: GetTextArgs, cx: &Context) -> Result {
        Opcode::<GetTextArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, mut a: GetTextArgs, cx: &Context) -> Result {
        a.out.clone_from(&self.channel(&a.name, Kind::Text, READ, cx)?.text);
        Ok(())
    }
}

opcode! {
    /// Writes a number to a channel when the note starts.
    "chnset" => Port,
    SetAtInitArgs {
        /** The number. */         value: I,
        /** The channel's name. */ name: S,
    }
}

impl Opcode<SetAtInitArgs<'_>> for Port {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SetAtInitArgs, cx: &Context) -> Result {
        self.channel(&a.name, Kind::Control, WRITTEN, cx)?.numbers[0] = a.value;
        Ok(())
    }
}

opcode! {
    /// Writes a control, audio or a string to a channel in every period. A string is also written when the note starts.
    "chnset" | "chnsetks" => Port,
    SetArgs {
        /** What to write. */      value: Any<{ types("k a S") }>,
        /** The channel's name. */ name: S,
    }
}

impl Opcode<SetArgs<'_>> for Port {
    const EFFECTS: Effects = WRITES;

    fn init(&mut self, a: SetArgs, cx: &Context) -> Result {
        if a.value.of == Type::TEXT {
            Opcode::<SetArgs>::perform(self, a, cx)
        } else {
            self.rehearse(&a.name, Kind::of(a.value.of), cx)
        }
    }

    fn perform(&mut self, a: SetArgs, cx: &Context) -> Result {
        let mut channel = self.channel(&a.name, Kind::of(a.value.of), WRITTEN, cx)?;
        match (a.value.text(), a.value.signal()) {
            (Some(text), _) => (*text).clone_into(&mut channel.text),
            (_, Some(audio)) if a.value.is_audio() => {
                vector::copy(cx.simd, cells(part_of_period(&mut channel.numbers, cx)), audio);
            }
            _ => channel.numbers[0] = a.value.number(),
        }
        Ok(())
    }
}

opcode! {
    /// Adds audio to what a channel holds.
    "chnmix" => Port,
    MixArgs {
        /** The audio. */          input: A,
        /** The channel's name. */ name: S,
    }
}

impl Opcode<MixArgs<'_>> for Port {
    const EFFECTS: Effects = WRITES;

    fn init(&mut self, a: MixArgs, cx: &Context) -> Result {
        self.rehearse(&a.name, Kind::Audio, cx)
    }

    fn perform(&mut self, a: MixArgs, cx: &Context) -> Result {
        let channel = &mut self.channel(&a.name, Kind::Audio, WRITTEN, cx)?.numbers;
        let mix = cells(part_of_period(channel, cx));
        vector::add(cx.simd, mix, Signal::new(mix), a.input);
        Ok(())
    }
}

opcode! {
    /// Sets audio channels to zero, as an instrument does once it has read their mix.
    "chnclear" => Port,
    ClearArgs {
        /** Their names. */ names: Many<S, 1>,
    }
}

impl Opcode<ClearArgs<'_>> for Port {
    const EFFECTS: Effects = WRITES;

    fn perform(&mut self, a: ClearArgs, cx: &Context) -> Result {
        for name in a.names.iter() {
            part_of_period(&mut self.channel(&name, Kind::Audio, WRITTEN, cx)?.numbers, cx).fill(0.0);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Named channels",
    opcodes: &[
        GetArgs::SPECS,
        GetTextArgs::SPECS,
        SetAtInitArgs::SPECS,
        SetArgs::SPECS,
        MixArgs::SPECS,
        ClearArgs::SPECS,
    ],
};

#[cfg(test)]
mod tests {
    use crate::testing::{render, try_render};

    #[test]
    fn numbers_and_strings_pass_between_instruments() {
        let orchestra = r#"
            chn_k "k", 3, 2, 5, 0, 10
            chnset 7, "i"
            instr 1
            chnset timeinstk(), "k"
            chnset sprintfk("s%d", timeinstk()), "S"
            endin
            instr 2
            Stext chnget "S"
            prints "%d %d %s|", chnget:i("i"), chnget:i("k"), Stext
            printsk "%d %s|", chnget:k("k"), Stext
            endin"#;
        assert_eq!(render(orchestra, "i1 0 0.02\ni2 0 0.02").printed, "7 0 s0|1 s1|2 s2|");
    }

    #[test]
    fn audio_is_mixed_and_cleared_also_from_a_shorter_period() {
        let orchestra = r#"
            instr 1
            setksmps 5
            a1 = timeinstk()
            chnmix a1, "mix"
            endin
            instr 2
            out chnget:a("mix")
            chnclear "mix"
            endin"#;
        let mix = &render(orchestra, "i1 0 0.02\ni1 0 0.01\ni2 0 0.03").channels[0];
        assert_eq!(mix.iter().step_by(5).copied().collect::<Vec<_>>(), [2.0, 4.0, 3.0, 4.0, 0.0, 0.0]);
    }

    #[test]
    fn a_channel_keeps_its_type() {
        assert!(try_render("chn_a \"x\", 3\nchnset 1, \"x\"", "").errors[0].contains("holds audio, not a number"));
    }
}
