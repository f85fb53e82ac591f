//! The system's own MIDI ports. A thread connects them as they come and go.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use midir::{Ignore, MidiIO, MidiInput, MidiInputConnection, MidiOutput, MidiOutputConnection};
use rtrb::{Consumer, Producer, RingBuffer};

use super::system::{Listing, hush_alsa};
use super::{Choice, Devices, spawn};
use crate::live::Panel;
use crate::live::performer::Performer;
use crate::midi::Packet;
use crate::source::{Diagnostic, Result};

pub const CLIENT_NAME: &str = "mahori";
pub const SCAN_INTERVAL: Duration = Duration::from_millis(250);
const SENDING_INTERVAL: Duration = Duration::from_millis(1);
const QUEUE_LENGTH: usize = 4096;

/// What is sent to such a port comes back in.
pub fn is_loop(name: &str) -> bool {
    name.contains("Through")
}

/// Says that a port has come or gone. The keys that were down on one that has gone are lifted.
pub fn announce(name: &str, is_input: bool, has_come: bool, panel: &Panel) -> Diagnostic {
    panel.keys_lost.fetch_or(is_input && !has_come, Relaxed);
    let way = if is_input { "from" } else { "to" };
    Diagnostic::note(format!("{}MIDI {way} `{name}`", if has_come { "" } else { "no more " }))
}

fn named_ports<T: MidiIO>(client: &T) -> (Vec<String>, Vec<T::Port>) {
    let named = client.ports().into_iter().filter_map(|port| Some((client.port_name(&port).ok()?, port)));
    named.filter(|(name, _)| !name.starts_with(CLIENT_NAME)).unzip()
}

pub fn list() -> Vec<Listing> {
    let inputs = MidiInput::new(CLIENT_NAME).map(|client| named_ports(&client).0);
    let outputs = MidiOutput::new(CLIENT_NAME).map(|client| named_ports(&client).0);
    vec![("MIDI inputs".into(), inputs.unwrap_or_default()), ("MIDI outputs".into(), outputs.unwrap_or_default())]
}

/// The audio thread's end.
pub struct Cable {
    incoming: Consumer<(Instant, Packet)>,
    outgoing: Producer<Packet>,
    last_callback: Instant,
}

impl Cable {
    /// Gives each message the place in this callback that it had in the wait for it, which keeps a rhythm.
    pub fn bring(&mut self, performer: &mut Performer, frames: usize) {
        let then = std::mem::replace(&mut self.last_callback, Instant::now());
        while let Ok((arrival, packet)) = self.incoming.pop() {
            let share = arrival.saturating_duration_since(then).div_duration_f64(self.last_callback - then);
            performer.receive(((share * frames as f64) as usize).min(frames.saturating_sub(1)), packet.bytes());
        }
    }

    pub fn carry_off(&mut self, performer: &Performer) {
        performer.outgoing().iter().for_each(|(_, packet)| _ = self.outgoing.push(*packet));
    }
}

#[derive(Default)]
struct Switches {
    closing: AtomicBool,
    /// Another host has the keyboards, or the synthesizers.
    no_inputs: AtomicBool,
    no_outputs: AtomicBool,
}

pub struct Ports {
    switches: Arc<Switches>,
    news: Receiver<Diagnostic>,
    thread: Option<JoinHandle<()>>,
}

impl Ports {
    /// There are none unless MIDI is wanted. As a `stand_in` for another host they wait to be told, and never complain.
    pub fn start(wanted: &Devices, panel: &Arc<Panel>, stand_in: bool) -> Result<Option<(Self, Cable)>> {
        if wanted.midi_in.is_none() && wanted.midi_out.is_none() {
            return Ok(None);
        }
        let (incoming, outgoing) = (RingBuffer::new(QUEUE_LENGTH), RingBuffer::new(QUEUE_LENGTH));
        let (switches, (reporter, news)) = (Arc::<Switches>::default(), mpsc::channel());
        let (wanted, panel, shared) = (wanted.clone(), panel.clone(), switches.clone());
        let mut ports = Self { switches, news, thread: None };
        ports.stand_back(stand_in, stand_in);
        ports.thread = Some(spawn(move || {
            let (inputs, outputs) = Default::default();
            let queue = Arc::new(Mutex::new(incoming.0));
            Patchbay { wanted, panel, switches: shared, reporter, queue, inputs, outputs }.run(outgoing.1, stand_in);
        })?);
        Ok(Some((ports, Cable { incoming: incoming.1, outgoing: outgoing.0, last_callback: Instant::now() })))
    }

    pub fn stand_back(&self, from_inputs: bool, from_outputs: bool) {
        self.switches.no_inputs.store(from_inputs, Relaxed);
        self.switches.no_outputs.store(from_outputs, Relaxed);
    }

    pub fn news(&self) -> Vec<Diagnostic> {
        self.news.try_iter().collect()
    }
}

impl Drop for Ports {
    fn drop(&mut self) {
        self.switches.closing.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            thread.join().ok();
        }
    }
}

struct Patchbay {
    wanted: Devices,
    panel: Arc<Panel>,
    switches: Arc<Switches>,
    reporter: Sender<Diagnostic>,
    /// Each input has a thread of its own. The audio thread is at the other end, where there is no lock.
    queue: Arc<Mutex<Producer<(Instant, Packet)>>>,
    inputs: BTreeMap<String, MidiInputConnection<()>>,
    outputs: BTreeMap<String, MidiOutputConnection>,
}

impl Patchbay {
    fn run(&mut self, mut outgoing: Consumer<Packet>, is_quiet: bool) {
        self.scan();
        let lacks = [
            ("input", &self.wanted.midi_in, self.inputs.is_empty()),
            ("output", &self.wanted.midi_out, self.outputs.is_empty()),
        ];
        for (kind, choice, is_lacking) in lacks {
            if let Some(choice) = choice.as_ref().filter(|_| is_lacking && !is_quiet) {
                let warning = Diagnostic::warning(format!("there is no MIDI {kind}{} yet", choice.qualifier()));
                self.reporter.send(warning.help("it is picked up when it is plugged in; see `mahori devices`")).ok();
            }
        }
        let mut last_scan = Instant::now();
        loop {
            let is_last = self.switches.closing.load(Relaxed);
            while let Ok(packet) = outgoing.pop() {
                self.outputs.values_mut().for_each(|port| _ = port.send(packet.bytes()));
            }
            if is_last {
                return;
            }
            thread::park_timeout(if self.wanted.midi_out.is_some() { SENDING_INTERVAL } else { SCAN_INTERVAL });
            if last_scan.elapsed() >= SCAN_INTERVAL {
                last_scan = Instant::now();
                self.scan();
            }
        }
    }

    fn scan(&mut self) {
        hush_alsa();
        let Self { wanted, switches, panel, reporter, queue, inputs, outputs } = self;
        let (reporter, panel): (_, &Panel) = (&reporter, panel);
        let say = |is_input| move |name: &str, has_come| _ = reporter.send(announce(name, is_input, has_come, panel));

        let choice = wanted.midi_in.as_ref().filter(|_| !switches.no_inputs.load(Relaxed));
        let present = chosen(choice, || MidiInput::new(CLIENT_NAME).ok(), |_| true);
        follow(inputs, present, say(true), |port| {
            let (mut client, queue) = (MidiInput::new(CLIENT_NAME).ok()?, queue.clone());
            client.ignore(Ignore::TimeAndActiveSense);
            let receive = move |_, bytes: &[u8], _: &mut ()| {
                let mut queue = queue.lock().unwrap_or_else(PoisonError::into_inner);
                Packet::new(bytes).map(|packet| queue.push((Instant::now(), packet)));
            };
            client.connect(&port, "in", receive, ()).ok()
        });

        let choice = wanted.midi_out.as_ref().filter(|_| !switches.no_outputs.load(Relaxed));
        let present = chosen(choice, || MidiOutput::new(CLIENT_NAME).ok(), |name| !is_loop(name));
        follow(outputs, present, say(false), |port| MidiOutput::new(CLIENT_NAME).ok()?.connect(&port, "out").ok());
    }
}

fn chosen<T: MidiIO>(
    choice: Option<&Choice>,
    client: impl FnOnce() -> Option<T>,
    is_usual: impl Fn(&str) -> bool,
) -> BTreeMap<String, T::Port> {
    let Some((choice, client)) = choice.and_then(|choice| Some((choice, client()?))) else { return BTreeMap::new() };
    let (names, ports) = named_ports(&client);
    choice.among(&names, is_usual).into_iter().map(|place| (names[place].clone(), ports[place].clone())).collect()
}

/// Makes the connections match the ports that are present. One that fails is tried again at the next scan.
fn follow<Port, Connection>(
    connections: &mut BTreeMap<String, Connection>,
    present: BTreeMap<String, Port>,
    say: impl Fn(&str, bool),
    connect: impl Fn(Port) -> Option<Connection>,
) {
    connections.extract_if(.., |name, _| !present.contains_key(name)).for_each(|(name, _)| say(&name, false));
    for (name, port) in present {
        if let Some(connection) = (!connections.contains_key(&name)).then(|| connect(port)).flatten() {
            say(&name, true);
            connections.insert(name, connection);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    #[test]
    fn a_keyboard_is_followed_as_it_comes_and_goes() {
        let (mut connections, said, panel) = (BTreeMap::new(), RefCell::new(Vec::new()), Panel::default());
        // The second scan finds it, but it is not ready.
        for (scan, is_plugged) in [false, true, true, true, false, true].into_iter().enumerate() {
            let present = is_plugged.then(|| ("Keys".to_owned(), scan)).into_iter().collect();
            let say = |name: &str, has_come| said.borrow_mut().push(announce(name, true, has_come, &panel));
            follow(&mut connections, present, say, |scan| (scan > 1).then_some(scan));
        }
        let said: Vec<_> = said.take().iter().map(|note| note.message.clone()).collect();
        assert_eq!(said, ["MIDI from `Keys`", "no more MIDI from `Keys`", "MIDI from `Keys`"]);
        assert_eq!((connections["Keys"], panel.keys_lost.load(Relaxed)), (5, true));
    }
}
