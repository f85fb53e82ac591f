//! JACK, through one client for sound and MIDI, so that a note lands on its own frame.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use jack::{
    AsyncClient, AudioIn, AudioOut, Client, ClientOptions, Control, MidiIn, MidiOut, NotificationHandler, Port,
    PortFlags, PortSpec, ProcessHandler, ProcessScope, RawMidi,
};

use super::ports::{self, CLIENT_NAME, Cable, Ports};
use super::system::Listing;
use super::{Choice, Device, Devices};
use crate::live::Panel;
use crate::live::performer::{Format, Seat, Seats};
use crate::program::Header;
use crate::source::{Diagnostic, Result};

/// The name of a device that leaves the ports for the user to connect.
const UNCONNECTED: &str = "none";

pub fn connect() -> Result<Client> {
    if jack::jack_sys::library().is_err() {
        return Err(Diagnostic::error("JACK is not installed").help("install it, or choose another `--host`"));
    }
    jack::set_logger(jack::LoggerType::None);
    let opened = Client::new(CLIENT_NAME, ClientOptions::NO_START_SERVER);
    let absent = |_| Diagnostic::error("no JACK server is running").help("start one, or choose another `--host`");
    opened.map(|(client, _)| client).map_err(absent)
}

/// A kind of port of other clients.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Speaker,
    Microphone,
    Keyboard,
    Synthesizer,
}

impl Kind {
    fn ports(self, client: &Client, flags: PortFlags) -> Vec<String> {
        let (audio, midi) = (AudioIn::default(), MidiIn::default());
        let kind = if self <= Self::Microphone { audio.jack_port_type() } else { midi.jack_port_type() };
        let is_sink = matches!(self, Self::Speaker | Self::Synthesizer);
        let mut names =
            client.ports(None, Some(kind), flags | if is_sink { PortFlags::IS_INPUT } else { PortFlags::IS_OUTPUT });
        names.retain(|name| name.split(':').next() != Some(client.name()));
        names
    }

    /// Hardware, unless others are named.
    fn chosen(self, client: &Client, choice: &Choice) -> Vec<String> {
        let (names, physical) = (self.ports(client, PortFlags::empty()), self.ports(client, PortFlags::IS_PHYSICAL));
        let is_usual = |name: &str| {
            physical.iter().any(|known| known == name) && !(self == Self::Synthesizer && ports::is_loop(name))
        };
        choice.among(&names, is_usual).into_iter().map(|place| names[place].clone()).collect()
    }
}

pub fn list() -> Vec<Listing> {
    let Ok(client) = connect() else { return vec![("JACK servers".to_owned(), Vec::new())] };
    let kinds = [
        ("outputs", Kind::Speaker),
        ("inputs", Kind::Microphone),
        ("MIDI inputs", Kind::Keyboard),
        ("MIDI outputs", Kind::Synthesizer),
    ];
    kinds.map(|(title, kind)| (format!("JACK {title}"), kind.ports(&client, PortFlags::empty()))).into()
}

pub struct Jack {
    idle: Option<Client>,
    active: Option<AsyncClient<Xruns, Process>>,
    wanted: Devices,
    header: Header,
    rate: u32,
    frames: u32,
    panel: Arc<Panel>,
    /// For the keyboards that the server does not pass on.
    ports: Option<Ports>,
    connected: BTreeSet<(Kind, String)>,
    last_scan: Option<Instant>,
}

impl Jack {
    pub fn new(client: Client, wanted: &Devices, header: &Header, panel: &Arc<Panel>) -> Result<Self> {
        for (kind, choice) in [(Kind::Speaker, Some(&wanted.output)), (Kind::Microphone, wanted.input.as_ref())] {
            let is_missing = |choice: &&Choice| {
                ![Choice::Usual, Choice::parse(UNCONNECTED)].contains(choice) && kind.chosen(&client, choice).is_empty()
            };
            if let Some(choice) = choice.filter(is_missing) {
                return Err(Diagnostic::error(format!("JACK has no port{}", choice.qualifier()))
                    .help("`mahori devices` lists them"));
            }
        }
        Ok(Self {
            rate: client.sample_rate(),
            frames: client.buffer_size(),
            idle: Some(client),
            active: None,
            wanted: wanted.clone(),
            header: *header,
            panel: panel.clone(),
            ports: None,
            connected: BTreeSet::new(),
            last_scan: None,
        })
    }

    fn connect_audio(&self, client: &Client) {
        let others = |kind: Kind, choice: &Choice| match choice {
            Choice::Numbered(first) => kind.ports(client, PortFlags::empty()).into_iter().skip(*first).collect(),
            _ => kind.chosen(client, choice),
        };
        let own = |name: &str, number: usize| format!("{}:{name}_{}", client.name(), number + 1);
        let Header { channels, input_channels, .. } = self.header;
        // One channel is heard on both sides. A port that has gone meanwhile is no reason not to play.
        for (number, speaker) in others(Kind::Speaker, &self.wanted.output).iter().take(channels.max(2)).enumerate() {
            client.connect_ports_by_name(&own("out", number % channels), speaker).ok();
        }
        let microphones = self.wanted.input.iter().flat_map(|choice| others(Kind::Microphone, choice));
        for (number, microphone) in microphones.take(input_channels).enumerate() {
            client.connect_ports_by_name(&microphone, &own("in", number)).ok();
        }
    }

    fn connect_midi(&mut self) -> Vec<Diagnostic> {
        let Some(client) = self.active.as_ref().map(AsyncClient::as_client) else { return Vec::new() };
        let mut present = BTreeSet::new();
        for (kind, choice) in [(Kind::Keyboard, &self.wanted.midi_in), (Kind::Synthesizer, &self.wanted.midi_out)] {
            let own = format!("{}:midi_{}", client.name(), if kind == Kind::Keyboard { "in" } else { "out" });
            for other in choice.iter().flat_map(|choice| kind.chosen(client, choice)) {
                let (from, to) = if kind == Kind::Keyboard { (&other, &own) } else { (&own, &other) };
                let is_connected = client.port_by_name(from).is_some_and(|port| port.is_connected_to(to) == Ok(true));
                if is_connected || client.connect_ports_by_name(from, to).is_ok() {
                    present.insert((kind, other));
                }
            }
        }
        let has = |wanted: Kind| present.iter().any(|(kind, _)| *kind == wanted);
        self.ports.iter().for_each(|ports| ports.stand_back(has(Kind::Keyboard), has(Kind::Synthesizer)));
        let changes = present.symmetric_difference(&self.connected).map(|port @ (kind, name)| {
            ports::announce(name, *kind == Kind::Keyboard, present.contains(port), &self.panel)
        });
        let news = changes.collect();
        self.connected = present;
        news
    }
}

impl Device for Jack {
    fn format(&self) -> Format {
        Format { rate: self.rate, input_rate: self.wanted.input.as_ref().map(|_| self.rate) }
    }

    fn describe(&self) -> String {
        format!("JACK, {} Hz, {} frames", self.rate, self.frames)
    }

    fn start(&mut self, seats: &Seats) -> Result {
        let Some(client) = self.idle.take() else { return Ok(()) };
        let refused = |error: jack::Error| Diagnostic::error(format!("JACK refused the client: {error}"));
        let inputs = if self.wanted.input.is_some() { self.header.input_channels } else { 0 };
        let (ports, cable) = Ports::start(&self.wanted, &self.panel, true)?.unzip();
        let process = Process {
            outputs: register(&client, "out", self.header.channels).map_err(refused)?,
            inputs: register(&client, "in", inputs).map_err(refused)?,
            midi_in: client.register_port("midi_in", MidiIn::default()).map_err(refused)?,
            midi_out: client.register_port("midi_out", MidiOut::default()).map_err(refused)?,
            seat: seats.take()?,
            cable,
            panel: self.panel.clone(),
        };
        self.panel.waits_for_cue.store(true, Relaxed);
        let active = client.activate_async(Xruns(self.panel.clone()), process).map_err(refused)?;
        self.connect_audio(active.as_client());
        self.panel.waits_for_cue.store(false, Relaxed);
        (self.active, self.ports) = (Some(active), ports);
        Ok(())
    }

    fn tend(&mut self) -> Vec<Diagnostic> {
        let mut news = self.ports.as_ref().map(Ports::news).unwrap_or_default();
        if self.last_scan.is_none_or(|then| then.elapsed() > ports::SCAN_INTERVAL) {
            self.last_scan = Some(Instant::now());
            news.extend(self.connect_midi());
        }
        news
    }

    fn obituary(&self) -> Diagnostic {
        Diagnostic::error("the JACK server has stopped").help("start it again, and then mahori")
    }

    fn close(&mut self) -> Vec<Diagnostic> {
        std::thread::sleep(Duration::from_secs_f64(2.0 * f64::from(self.frames) / f64::from(self.rate.max(1))));
        Vec::new()
    }
}

fn register<S: PortSpec + Default>(
    client: &Client,
    name: &str,
    count: usize,
) -> std::result::Result<Vec<Port<S>>, jack::Error> {
    (1..=count).map(|number| client.register_port(&format!("{name}_{number}"), S::default())).collect()
}

struct Xruns(Arc<Panel>);

impl NotificationHandler for Xruns {
    fn xrun(&mut self, _: &Client) -> Control {
        self.0.xruns.fetch_add(1, Relaxed);
        Control::Continue
    }
}

struct Process {
    seat: Seat,
    outputs: Vec<Port<AudioOut>>,
    inputs: Vec<Port<AudioIn>>,
    midi_in: Port<MidiIn>,
    midi_out: Port<MidiOut>,
    cable: Option<Cable>,
    panel: Arc<Panel>,
}

impl ProcessHandler for Process {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let Self { seat, outputs, inputs, cable, .. } = self;
        let (frames, channels) = (scope.n_frames() as usize, outputs.len());
        outputs.iter_mut().for_each(|port| port.as_mut_slice(scope).fill(0.0));
        let mut midi_out = self.midi_out.writer(scope);
        if self.panel.waits_for_cue.load(Relaxed) {
            return Control::Continue;
        }
        self.midi_in.iter(scope).for_each(|message| seat.receive(message.time as usize, message.bytes));
        cable.iter_mut().for_each(|cable| cable.bring(seat, frames));
        seat.hear(frames, |number| inputs.get(number).map_or(&[][..], |port| port.as_slice(scope)).iter().copied());
        seat.perform(frames, |start, samples| {
            for (number, port) in outputs.iter_mut().enumerate() {
                let pairs = port.as_mut_slice(scope)[start..].iter_mut().zip(samples.chunks_exact(channels));
                pairs.for_each(|(sample, frame)| *sample = frame[number] as f32);
            }
        });
        for (offset, packet) in seat.outgoing() {
            midi_out.write(&RawMidi { time: *offset as u32, bytes: packet.bytes() }).ok();
        }
        cable.iter_mut().for_each(|cable| cable.carry_off(seat));
        Control::Continue
    }
}
