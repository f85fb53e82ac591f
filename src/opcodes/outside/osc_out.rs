//! Sending OSC messages.

use rosc::encoder::encode_string_into;

use super::network::{MAX_PACKET, Sender, check_permission, port_number};
use crate::unit::prelude::*;

#[derive(Default)]
struct Outbox {
    sender: Option<Sender>,
    lost: usize,
}

impl Shared for Outbox {
    const RESOURCE: Resource = Resource::Text;
}

/// Builds its packets in place, as `perform` may not allocate.
#[derive(Default)]
pub struct Post {
    /// The trigger when it last sent.
    sent: Option<f64>,
    packet: Vec<u8>,
    tags: String,
    data: Vec<u8>,
}

fn put_text(text: &str, bytes: &mut Vec<u8>) {
    let Ok(_) = encode_string_into(text, bytes);
}

fn put_blob(numbers: impl Iterator<Item = f64>, head: &[u8], bytes: &mut Vec<u8>) {
    let start = bytes.len();
    bytes.extend([0; 4].iter().chain(head));
    bytes.extend(numbers.take(MAX_PACKET).flat_map(f64::to_le_bytes));
    let length = (bytes.len() - start - 4) as u32;
    bytes[start..start + 4].copy_from_slice(&length.to_be_bytes());
}

fn wrong_type(letter: char) -> Diagnostic {
    Diagnostic::error(format!("the type `{letter}` has no value that fits it"))
        .help("give a number for each of `bcdfhilm` and two for `t`; `s` takes a string, `a` audio, `A` an array and `G` a table")
}

impl Post {
    fn start(&mut self, cx: &Context) -> Result {
        check_permission(cx)?;
        let sender = &mut cx.shared::<Outbox>().sender;
        if sender.is_none() {
            *sender = Some(Sender::start()?);
        }
        self.sent = None;
        self.packet.reserve(512);
        self.data.reserve(512);
        self.tags.reserve(64);
        cx.call_at_end();
        Ok(())
    }

    fn is_due(&mut self, trigger: f64) -> bool {
        self.packet.clear();
        self.sent.replace(trigger) != Some(trigger)
    }

    fn add_number(&mut self, letter: char, number: f64) -> Result {
        self.tags.push(match letter {
            'b' if number == 0.0 => 'F',
            'b' => 'T',
            'l' => 'h',
            _ => letter,
        });
        match letter {
            'b' => {}
            'f' => self.data.extend((number as f32).to_be_bytes()),
            'd' => self.data.extend(number.to_be_bytes()),
            'i' | 'c' | 'm' => self.data.extend((number.round_ties_even() as i64 as i32).to_be_bytes()),
            'h' | 'l' => self.data.extend((number.round_ties_even() as i64).to_be_bytes()),
            _ => return Err(wrong_type(letter)),
        }
        Ok(())
    }

    fn add_values<'v>(&mut self, letters: &str, mut values: impl Iterator<Item = Value<'v>>, cx: &Context) -> Result {
        for letter in letters.chars() {
            let value = values.next().ok_or_else(|| wrong_type(letter))?;
            let tag = match (letter, value.text(), value.array(), value.signal()) {
                ('s', Some(text), ..) => {
                    put_text(&text, &mut self.data);
                    's'
                }
                ('A', _, Some(array), _) => {
                    let head = [1i32.to_le_bytes(), (array.numbers().len() as i32).to_le_bytes()];
                    put_blob(array.numbers().iter().copied(), head.as_flattened(), &mut self.data);
                    'b'
                }
                ('a', .., Some(signal)) => {
                    let samples = (0..cx.samples).map(|n| signal.at(n));
                    put_blob(samples, &(cx.samples as f64).to_le_bytes(), &mut self.data);
                    'b'
                }
                ('G', .., Some(_)) => {
                    let table = cx.table(value.number())?;
                    put_blob(table.points()[..table.len()].iter().copied(), &[], &mut self.data);
                    'b'
                }
                ('t', .., Some(_)) => {
                    let halves = [value, values.next().ok_or_else(|| wrong_type(letter))?];
                    self.data.extend(halves.into_iter().flat_map(|half| (half.number() as u32).to_be_bytes()));
                    't'
                }
                (.., Some(_)) => {
                    self.add_number(letter, value.number())?;
                    continue;
                }
                _ => return Err(wrong_type(letter)),
            };
            self.tags.push(tag);
        }
        Ok(())
    }

    fn begin_message(&mut self) {
        self.data.clear();
        ",".clone_into(&mut self.tags);
    }

    fn end_message(&mut self, address: &str) {
        put_text(address, &mut self.packet);
        put_text(&self.tags, &mut self.packet);
        self.packet.extend(&self.data);
    }

    fn send(&self, host: &str, port: f64, limit: usize, cx: &Context) -> Result {
        if self.packet.len() > limit {
            return Err(
                Diagnostic::error(format!("the packet is longer than {limit} bytes")).help("send less at a time")
            );
        }
        let (outbox, port) = (&mut *cx.shared::<Outbox>(), port_number(port)?);
        outbox.lost += usize::from(!outbox.sender.as_mut().is_some_and(|sender| sender.send(host, port, &self.packet)));
        Ok(())
    }

    fn report(cx: &Context) {
        let outbox = &mut *cx.shared::<Outbox>();
        if let Some(failure) = outbox.sender.as_mut().and_then(Sender::failure) {
            cx.warn(Diagnostic::warning(failure).help("check the host's name, or give its address"));
        }
        if let lost @ 1.. = std::mem::take(&mut outbox.lost) {
            let warning = Diagnostic::warning(format!("{lost} OSC packets were made too fast to be sent"));
            cx.warn(warning.help("change the trigger less often"));
        }
    }
}

opcode! {
    /// Sends an OSC message over UDP, in its first period and whenever a trigger changes.
    "OSCsend" | "OSCsend_lo" => Post,
    SendArgs {
        /** The trigger. */                                  trigger: K,
        /** A name or address; empty for this machine. */    host: S,
        /** The port. */                                     port: K,
        /** The message's address, such as "/synth/pitch". */ address: S,
        /** A string with a letter for each value, and then the values: `f` float, `d` double, `i` integer, `h` or `l`
        64-bit integer, `s` string, `b` true or false, `c` character, `m` four MIDI bytes in one number, `t` a time in
        two numbers, `a` audio, `A` an array and `G` a table. */
        values: Many<Any<{ types("i k a S i[] k[]") }>>,
    }
}

impl Opcode<SendArgs<'_>> for Post {
    const EFFECTS: Effects = Effects::EXTERNAL.and(Effects::reading(Resource::Tables));

    fn init(&mut self, _: SendArgs, cx: &Context) -> Result {
        self.start(cx)
    }

    fn perform(&mut self, a: SendArgs, cx: &Context) -> Result {
        if !self.is_due(a.trigger) {
            return Ok(());
        }
        self.begin_message();
        if let Some(first) = a.values.get(0) {
            let letters = first.text().ok_or_else(|| {
                Diagnostic::error("the values have no types").help("put a string such as \"ff\" before them")
            })?;
            self.add_values(&letters, a.values.iter().skip(1), cx)?;
        }
        self.end_message(&a.address);
        self.send(&a.host, a.port, MAX_PACKET, cx)
    }

    fn end(&mut self, cx: &Context) {
        Self::report(cx);
    }
}

opcode! {
    /// Sends several OSC messages of numbers in one packet, in its first period and whenever a trigger changes.
    "OSCbundle" => Post,
    BundleArgs {
        /** The trigger. */                                          trigger: K,
        /** A name or address; empty for this machine. */            host: S,
        /** The port. */                                             port: K,
        /** The address of each message. */                          addresses: ArrayOf<{ types("S[]") }>,
        /** The letters of each message's types, such as "if". */    letters: ArrayOf<{ types("S[]") }>,
        /** A row of values for each. Missing ones are 0. */         values: Any<{ types("i[] k[]") }>,
        /** The most bytes in a packet, or 0 for UDP's limit. */     size: I = 0.0,
    }
}

impl Opcode<BundleArgs<'_>> for Post {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, _: BundleArgs, cx: &Context) -> Result {
        self.start(cx)
    }

    fn perform(&mut self, a: BundleArgs, cx: &Context) -> Result {
        const AT_ONCE: u64 = 1;
        let Some(values) = a.values.array().filter(|_| self.is_due(a.trigger)) else { return Ok(()) };
        let (count, columns) = (a.addresses.len(), values.dimensions().get(1).copied().unwrap_or(0));
        if a.letters.len() != count || values.dimensions() != [count, columns] {
            return Err(Diagnostic::error("the arrays do not agree")
                .help("give as many addresses as strings of types, and as rows in a two-dimensional array"));
        }
        put_text("#bundle", &mut self.packet);
        self.packet.extend(AT_ONCE.to_be_bytes());
        for (index, (address, letters)) in a.addresses.texts().iter().zip(a.letters.texts()).enumerate() {
            self.begin_message();
            let mut row = values.numbers()[index * columns..][..columns].iter().copied();
            letters.chars().try_for_each(|letter| self.add_number(letter, row.next().unwrap_or(0.0)))?;
            let start = self.packet.len();
            self.packet.extend([0; 4]);
            self.end_message(address);
            let length = (self.packet.len() - start - 4) as u32;
            self.packet[start..start + 4].copy_from_slice(&length.to_be_bytes());
        }
        self.send(&a.host, a.port, if a.size >= 1.0 { (a.size as usize).min(MAX_PACKET) } else { MAX_PACKET }, cx)
    }

    fn end(&mut self, cx: &Context) {
        Self::report(cx);
    }
}

pub const FAMILY: Family = Family { title: "Sending OSC", opcodes: &[SendArgs::SPECS, BundleArgs::SPECS] };
