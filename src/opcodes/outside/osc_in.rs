//! Receiving OSC messages.

use std::fmt::Write;
use std::net::Ipv4Addr;

use rosc::OscType;

use super::osc_ports::{Listen, Port, Ports, number_of};
use crate::unit::prelude::*;
use crate::unit::{Cursor, Shape};

#[derive(Default)]
pub struct Open;

opcode! {
    /// Listens for OSC on a UDP port until the performance ends: on loopback, unless `--osc-bind` says otherwise.
    "OSCinit" => Open,
    OpenArgs {
        /** A number that stands for the port in `OSClisten`. */ handle: OutI,
        /** The port. */                                         port: I,
    }
}

impl Opcode<OpenArgs<'_>> for Open {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: OpenArgs, cx: &Context) -> Result {
        a.handle.set(cx.shared::<Ports>().open(a.port, None, cx)? as f64);
        Ok(())
    }
}

opcode! {
    /// As `OSCinit`, for the messages to a multicast group.
    "OSCinitM" => Open,
    OpenGroupArgs {
        /** A number that stands for the port in `OSClisten`. */ handle: OutI,
        /** The group's IPv4 address. */                         group: S,
        /** The port. */                                         port: I,
    }
}

impl Opcode<OpenGroupArgs<'_>> for Open {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: OpenGroupArgs, cx: &Context) -> Result {
        let group = a.group.parse().ok().filter(Ipv4Addr::is_multicast).ok_or_else(|| {
            Diagnostic::error(format!("`{}` is not a multicast group", &*a.group))
                .help("give an address from 224.0.0.0 to 239.255.255.255")
        })?;
        a.handle.set(cx.shared::<Ports>().open(a.port, Some(group), cx)? as f64);
        Ok(())
    }
}

opcode! {
    /// Counts the OSC messages that wait for an `OSClisten`.
    "OSCcount" => Open,
    CountArgs {
        /** How many there are, on all ports. */ out: OutK,
    }
}

impl Opcode<CountArgs<'_>> for Open {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn perform(&mut self, a: CountArgs, cx: &Context) -> Result {
        let ports = &mut cx.shared::<Ports>().0;
        ports.iter_mut().filter(|port| !port.mailboxes.is_empty()).for_each(Port::sort_arrivals);
        let mailboxes = ports.iter().flat_map(|port| &port.mailboxes);
        a.out.set(mailboxes.map(|mailbox| mailbox.messages.len()).sum::<usize>() as f64);
        Ok(())
    }
}

fn numbers_in(blob: &[u8], head: usize) -> impl ExactSizeIterator<Item = f64> {
    blob.get(head..).unwrap_or_default().as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes))
}

/// A variable of any type that a message's value can go into. For `G`, it is the number of a table.
pub struct Target;

impl Marker for Target {
    const SHAPE: Shape =
        Shape { follows_rate: false, ..<Variable<Any<{ types("i k a S i[] k[]") }>> as Marker>::SHAPE };
    type View<'a> = AnyOutput<'a>;

    fn bind<'a>(cursor: &mut Cursor<'a>) -> AnyOutput<'a> {
        OutAny::<0>::bind(cursor)
    }
}

opcode! {
    /// Takes the oldest OSC message of one address and list of types. Run it in a loop to take them all.
    "OSClisten" => Listen,
    ListenArgs {
        /** 1 if there was a message, and otherwise 0. */        received: OutK,
        /** A handle from `OSCinit`. */                          handle: I,
        /** The message's address, such as "/synth/pitch". */    address: S,
        /** A letter for each value: one of `fdihc` for a number, `s` string, `a` audio, `A` array or `G` table. */
        letters: S,
        /** A variable for each value. For a table, it holds the table's number. */ values: Many<Target>,
    }
}

impl Opcode<ListenArgs<'_>> for Listen {
    const EFFECTS: Effects = Effects::EXTERNAL.and(Effects::writing(Resource::Tables));

    fn init(&mut self, a: ListenArgs, cx: &Context) -> Result {
        let fits = |(letter, of): (char, Type)| match letter {
            's' => of == Type::TEXT,
            'a' => of == Type::AUDIO,
            'A' => of.array,
            _ => "fdihcG".contains(letter) && [Type::INIT, Type::CONTROL].contains(&of),
        };
        if a.letters.len() != a.values.len() || !a.letters.chars().zip(a.values.types()).all(fits) {
            return Err(Diagnostic::error(format!("the variables do not fit the types \"{}\"", &*a.letters)).help(
                "give a k-rate variable for each of `fdihcG`, a string for `s`, audio for `a` and an array for `A`",
            ));
        }
        self.start(a.handle, &a.address, &a.letters, cx)
    }

    fn perform(&mut self, a: ListenArgs, cx: &Context) -> Result {
        let Some(message) = self.next(a.received, cx) else { return Ok(()) };
        for (place, value) in a.values.iter().zip(&message.args) {
            match (place, value) {
                (AnyOutput::Text(mut text), OscType::String(value)) => text.clone_from(value),
                (AnyOutput::Array(mut array), OscType::Blob(blob)) => {
                    array.shape(&[numbers_in(blob, 8).len()], cx.ksmps)?;
                    array.numbers_mut().iter_mut().zip(numbers_in(blob, 8)).for_each(|(to, from)| *to = from);
                }
                (AnyOutput::Number(out), OscType::Blob(blob)) if out.is_audio() => {
                    let mut samples = numbers_in(blob, 8);
                    out.fill(|_| samples.next().unwrap_or(0.0));
                }
                (AnyOutput::Number(table), OscType::Blob(blob)) => {
                    let mut table = cx.table_mut(table.at(0))?;
                    table.points_mut().iter_mut().zip(numbers_in(blob, 0)).for_each(|(to, from)| *to = from);
                }
                (AnyOutput::Number(out), value) => out.set(number_of(value).unwrap_or(0.0)),
                _ => {}
            }
        }
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.stop(cx);
    }
}

opcode! {
    /// Takes the oldest OSC message of one address that holds so many numbers.
    "OSClisten" => Listen,
    ListenToArrayArgs {
        /** 1 if there was a message, and otherwise 0. */        received: OutK,
        /** The numbers of the last message. */                  values: OutArray<{ types("k[]") }>,
        /** A handle from `OSCinit`. */                          handle: I,
        /** The message's address, such as "/synth/pitch". */    address: S,
        /** One of `fdih` for each number. */                    letters: S,
    }
}

impl Opcode<ListenToArrayArgs<'_>> for Listen {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, mut a: ListenToArrayArgs, cx: &Context) -> Result {
        if !a.letters.chars().all(|letter| "fdihc".contains(letter)) {
            return Err(Diagnostic::error(format!("an array cannot hold the types \"{}\"", &*a.letters))
                .help("use `f`, `d`, `i` or `h`, or give a variable for each value"));
        }
        if a.values.len() < a.letters.len() {
            a.values.shape(&[a.letters.len()], cx.ksmps)?;
        }
        self.start(a.handle, &a.address, &a.letters, cx)
    }

    fn perform(&mut self, mut a: ListenToArrayArgs, cx: &Context) -> Result {
        if let Some(message) = self.next(a.received, cx) {
            let numbers = message.args.iter().filter_map(number_of);
            a.values.numbers_mut().iter_mut().zip(numbers).for_each(|(to, from)| *to = from);
        }
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.stop(cx);
    }
}

opcode! {
    /// Takes the oldest OSC packet that came to a port, whatever its addresses, as strings.
    "OSCraw" => Raw,
    RawArgs {
        /** For each message, its address, its types and each value, as far as the array reaches. One with no size
        gets two elements. */
        items: OutArray<{ types("S[]") }>,
        /** How many elements it wrote: 0 if there was no packet. */ count: OutK,
        /** The port. */ port: I,
    }
}

#[derive(Default)]
pub struct Raw(usize);

fn letter_of(value: &OscType) -> char {
    match value {
        OscType::Int(_) => 'i',
        OscType::Float(_) => 'f',
        OscType::Long(_) => 'h',
        OscType::Double(_) => 'd',
        OscType::Char(_) => 'c',
        OscType::String(_) => 's',
        OscType::Blob(_) => 'b',
        OscType::Time(_) => 't',
        OscType::Midi(_) => 'm',
        OscType::Color(_) => 'r',
        OscType::Bool(true) => 'T',
        OscType::Bool(false) => 'F',
        OscType::Inf => 'I',
        OscType::Nil | OscType::Array(_) => 'N',
    }
}

impl Opcode<RawArgs<'_>> for Raw {
    const EFFECTS: Effects = Effects::EXTERNAL;
    const KEEPS_OUTPUTS: bool = true;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, mut a: RawArgs, cx: &Context) -> Result {
        self.0 = cx.shared::<Ports>().open(a.port, None, cx)?;
        if a.items.dimensions().is_empty() { a.items.shape(&[2], cx.ksmps) } else { Ok(()) }
    }

    fn perform(&mut self, mut a: RawArgs, cx: &Context) -> Result {
        let (messages, mut count) = (&mut cx.shared::<Ports>().0[self.0].listener.messages, 0);
        let mut add = |write: &dyn Fn(&mut String)| {
            if let Some(item) = a.items.texts_mut().get_mut(count) {
                item.clear();
                write(item);
                count += 1;
            }
        };
        while let Ok((message, is_last)) = messages.pop() {
            add(&|item| item.push_str(&message.addr));
            add(&|item| item.extend(message.args.iter().map(letter_of)));
            for value in &message.args {
                add(&|item| match (value, number_of(value)) {
                    (OscType::String(text), _) => item.push_str(text),
                    (OscType::Float(number), _) => write!(item, "{number}").unwrap_or(()),
                    (_, Some(number)) => write!(item, "{number}").unwrap_or(()),
                    _ => {}
                });
            }
            if is_last {
                break;
            }
        }
        a.count.set(count as f64);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Receiving OSC",
    opcodes: &[
        OpenArgs::SPECS,
        OpenGroupArgs::SPECS,
        CountArgs::SPECS,
        ListenArgs::SPECS,
        ListenToArrayArgs::SPECS,
        RawArgs::SPECS,
    ],
};
