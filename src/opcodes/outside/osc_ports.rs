//! The ports that are listened on, and the OSC messages that wait at each.

use std::collections::VecDeque;
use std::net::Ipv4Addr;

use rosc::{OscMessage, OscType};

use super::network::{Listener, MAX_WAITING, port_number};
use crate::unit::prelude::*;

const MAX_PORTS: usize = 256;

/// The messages of one address and list of types, kept while a note listens for them.
pub struct Mailbox {
    address: String,
    letters: String,
    listeners: usize,
    pub messages: VecDeque<OscMessage>,
}

pub struct Port {
    number: u16,
    pub listener: Listener,
    pub mailboxes: Vec<Mailbox>,
}

/// A handle is a place in this list.
#[derive(Default)]
pub struct Ports(pub Vec<Port>);

impl Shared for Ports {
    const RESOURCE: Resource = Resource::Text;
}

impl Ports {
    pub fn open(&mut self, number: f64, group: Option<Ipv4Addr>, cx: &Context) -> Result<usize> {
        let number = port_number(number)?;
        if let Some(handle) = self.0.iter().position(|port| port.number == number) {
            return Ok(handle);
        }
        if self.0.len() == MAX_PORTS {
            return Err(Diagnostic::error(format!("{MAX_PORTS} ports are open already")).help("use one of them again"));
        }
        self.0.push(Port { number, listener: Listener::open(number, group, cx)?, mailboxes: Vec::new() });
        Ok(self.0.len() - 1)
    }
}

pub fn number_of(value: &OscType) -> Option<f64> {
    Some(match *value {
        OscType::Int(number) => number.into(),
        OscType::Float(number) => number.into(),
        OscType::Long(number) => number as f64,
        OscType::Double(number) => number,
        OscType::Char(letter) => u32::from(letter).into(),
        OscType::Bool(truth) => truth.into(),
        _ => return None,
    })
}

impl Mailbox {
    /// Any number serves for any other, as controllers differ in which they send.
    fn takes(&self, message: &OscMessage) -> bool {
        let fits = |(letter, value): (u8, &OscType)| match letter {
            b's' => matches!(value, OscType::String(_)),
            b'a' | b'A' | b'G' => matches!(value, OscType::Blob(_)),
            _ => number_of(value).is_some(),
        };
        (self.listeners > 0 && self.address == message.addr && self.letters.len() == message.args.len())
            && self.letters.bytes().zip(&message.args).all(fits)
    }
}

impl Port {
    pub fn sort_arrivals(&mut self) {
        for _ in 0..self.listener.messages.slots() {
            let Ok((message, _)) = self.listener.messages.pop() else { return };
            if let Some(mailbox) = self.mailboxes.iter_mut().find(|mailbox| mailbox.takes(&message)) {
                if mailbox.messages.len() == MAX_WAITING {
                    mailbox.messages.pop_front();
                }
                mailbox.messages.push_back(message);
            }
        }
    }
}

/// Its port and its mailbox, while its note sounds.
#[derive(Default)]
pub struct Listen(Option<(usize, usize)>);

impl Listen {
    pub fn start(&mut self, handle: f64, address: &str, letters: &str, cx: &Context) -> Result {
        if self.0.is_none() {
            cx.call_at_end();
        }
        self.stop(cx);
        let ports = &mut cx.shared::<Ports>().0;
        let Some(Port { mailboxes, .. }) = ports.get_mut(handle as usize).filter(|_| handle >= 0.0) else {
            return Err(Diagnostic::error(format!("{handle} is not a port's handle")).help("give what `OSCinit` gave"));
        };
        let same = mailboxes.iter().position(|mailbox| mailbox.address == address && mailbox.letters == letters);
        let index = same.or_else(|| mailboxes.iter().position(|mailbox| mailbox.listeners == 0)).unwrap_or_else(|| {
            let (address, letters, messages) = (String::new(), String::new(), VecDeque::with_capacity(64));
            mailboxes.push(Mailbox { address, letters, listeners: 0, messages });
            mailboxes.len() - 1
        });
        address.clone_into(&mut mailboxes[index].address);
        letters.clone_into(&mut mailboxes[index].letters);
        mailboxes[index].listeners += 1;
        self.0 = Some((handle as usize, index));
        Ok(())
    }

    pub fn stop(&mut self, cx: &Context) {
        let Some((port, index)) = self.0.take() else { return };
        let mailbox = &mut cx.shared::<Ports>().0[port].mailboxes[index];
        mailbox.listeners -= 1;
        if mailbox.listeners == 0 {
            mailbox.messages.clear();
        }
    }

    pub fn next(&self, received: Output, cx: &Context) -> Option<OscMessage> {
        let message = self.0.and_then(|(port, index)| {
            let port = &mut cx.shared::<Ports>().0[port];
            port.sort_arrivals();
            port.mailboxes[index].messages.pop_front()
        });
        received.set(f64::from(message.is_some()));
        message
    }
}
