//! The signal-flow graph: outlets of some instruments, connected to inlets of others.
//!
//! Each note's outlet keeps what it last sent, and an inlet sums those of the notes that are sounding. So an inlet
//! before its source in the order of instruments hears it a period late.

use crate::dsp::block::cells;
use crate::dsp::vector;
use crate::opcodes::language::channels::part_of_period;
use crate::source::Severity;
use crate::unit::prelude::*;
use crate::unit::{Element, Spectrum};

const READS: Effects = Effects::reading(Resource::Channels);
const WRITES: Effects = Effects::writing(Resource::Channels);
const MAX_PORTS: usize = 1 << 14;

const SPECTRUM: Type = Type { element: Element::Spectrum, array: false };
const SIGNALS: Type = Type { array: true, ..Type::AUDIO };

/// A name within an instrument.
#[derive(Default)]
struct Port {
    instrument: u32,
    name: String,
    /// As an inlet: the ports that feed it.
    sources: Vec<usize>,
    /// As an outlet: what each sounding note sends, oldest first.
    feeds: Vec<usize>,
}

/// What one outlet of one note sends.
struct Feed {
    of: Type,
    identity: String,
    /// A control, or a period for each channel of audio.
    numbers: Vec<f64>,
    spectrum: Spectrum,
}

#[derive(Default)]
struct Graph {
    ports: Vec<Port>,
    feeds: Vec<Feed>,
    free: Vec<usize>,
}

impl Shared for Graph {
    const RESOURCE: Resource = Resource::Channels;
}

impl Graph {
    fn port(&mut self, instrument: f64, name: &str) -> Result<usize> {
        let instrument = instrument as u32;
        if let Some(found) = self.ports.iter().position(|port| port.instrument == instrument && port.name == name) {
            return Ok(found);
        }
        if self.ports.len() == MAX_PORTS {
            return Err(Diagnostic::error(format!("there are more than {MAX_PORTS} inlets and outlets"))
                .help("use the same names again"));
        }
        self.ports.push(Port { instrument, name: name.to_owned(), ..Port::default() });
        Ok(self.ports.len() - 1)
    }

    fn each_feed(&mut self, inlet: usize, of: Type, mut each: impl FnMut(&mut Feed)) {
        for &source in &self.ports[inlet].sources {
            for &feed in &self.ports[source].feeds {
                if self.feeds[feed].of == of {
                    each(&mut self.feeds[feed]);
                }
            }
        }
    }
}

opcode! {
    /// Connects an outlet, in every note of one instrument, to an inlet, in every note of another.
    "connect" => Inlet,
    ConnectArgs {
        /** The number or name of the instrument that sends. */     source: Name,
        /** Its outlet's name. */                                   outlet: S,
        /** The number or name of the instrument that receives. */  sink: Name,
        /** Its inlet's name. */                                    inlet: S,
        /** Accepted for compatibility, and not used. */            unused: I = 1.0,
    }
}

impl Opcode<ConnectArgs<'_>> for Inlet {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ConnectArgs, cx: &Context) -> Result {
        match (cx.instrument(a.source), cx.instrument(a.sink)) {
            (Ok(source), Ok(sink)) => {
                let graph = &mut *cx.shared::<Graph>();
                let (outlet, inlet) = (graph.port(source, &a.outlet)?, graph.port(sink, &a.inlet)?);
                if !graph.ports[inlet].sources.contains(&outlet) {
                    graph.ports[inlet].sources.push(outlet);
                }
            }
            (Err(error), _) | (_, Err(error)) => cx.warn(error.with_severity(Severity::Warning)),
        }
        Ok(())
    }
}

/// Its port and its feed, while its note sounds.
#[derive(Default)]
pub struct Outlet(Option<(usize, usize)>);

impl Outlet {
    fn open(&mut self, name: &str, identity: &str, value: Value, cx: &Context) -> Result {
        let of = if value.of == Type::INIT { Type::CONTROL } else { value.of };
        let graph = &mut *cx.shared::<Graph>();
        let port = graph.port(cx.p(1), name)?;
        if self.0.is_none() {
            cx.call_at_end();
        }
        self.close(graph);
        let index = graph.free.pop().unwrap_or_else(|| {
            graph.feeds.push(Feed { of, identity: String::new(), numbers: Vec::new(), spectrum: Spectrum::default() });
            graph.feeds.len() - 1
        });
        graph.ports[port].feeds.push(index);
        self.0 = Some((port, index));
        let feed = &mut graph.feeds[index];
        feed.of = of;
        identity.clone_into(&mut feed.identity);
        feed.spectrum.values.clear();
        let channels = value.array().map_or(1, |array| array.len());
        cx.allocate(&mut feed.numbers, (channels * cx.header().ksmps) as f64)
    }

    fn close(&mut self, graph: &mut Graph) {
        if let Some((port, index)) = self.0.take() {
            graph.ports[port].feeds.retain(|&feed| feed != index);
            graph.free.push(index);
        }
    }

    fn send(&self, value: Value, cx: &Context) {
        let Some((_, index)) = self.0 else { return };
        let feed = &mut cx.shared::<Graph>().feeds[index];
        if let Some(signal) = value.signal().filter(|_| value.is_audio()) {
            vector::copy(cx.simd, cells(part_of_period(&mut feed.numbers, cx)), signal);
        } else if let Some(spectrum) = value.spectrum() {
            feed.spectrum.clone_from(&spectrum);
        } else if let Some(array) = value.array() {
            for (channel, period) in feed.numbers.chunks_mut(cx.header().ksmps).enumerate() {
                let samples = array.signal(channel, cx.window());
                part_of_period(period, cx).iter_mut().zip(samples).for_each(|(to, from)| *to = *from);
            }
        } else {
            feed.numbers[0] = value.number();
        }
    }
}

opcode! {
    /// Sends audio, a control, an f-signal or an array of audio to the inlets of that type that it is connected to.
    "outleta" | "outletk" | "outletf" | "outletv" => Outlet,
    OutletArgs {
        /** The outlet's name within this instrument. */ name: S,
        /** What to send. */                             value: Any<{ types("i k a f a[]") }>,
    }
}

impl Opcode<OutletArgs<'_>> for Outlet {
    const EFFECTS: Effects = WRITES;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: OutletArgs, cx: &Context) -> Result {
        self.open(&a.name, "", a.value, cx)?;
        // An inlet's note needs the framing when it starts.
        if a.value.of == SPECTRUM {
            self.send(a.value, cx);
        }
        Ok(())
    }

    fn perform(&mut self, a: OutletArgs, cx: &Context) -> Result {
        self.send(a.value, cx);
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.close(&mut cx.shared::<Graph>());
    }
}

opcode! {
    /// Sends a control to those of the connected inlets that have the same identity.
    "outletkid" => Outlet,
    IdentifiedOutletArgs {
        /** The outlet's name within this instrument. */ name: S,
        /** This note's identity. */                     identity: S,
        /** The control. */                              value: Any<{ types("i k") }>,
    }
}

impl Opcode<IdentifiedOutletArgs<'_>> for Outlet {
    const EFFECTS: Effects = WRITES;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: IdentifiedOutletArgs, cx: &Context) -> Result {
        self.open(&a.name, &a.identity, a.value, cx)
    }

    fn perform(&mut self, a: IdentifiedOutletArgs, cx: &Context) -> Result {
        self.send(a.value, cx);
        Ok(())
    }

    fn end(&mut self, cx: &Context) {
        self.close(&mut cx.shared::<Graph>());
    }
}

#[derive(Default)]
pub struct Inlet {
    port: usize,
    /// The frame count of its oldest f-signal, when it last looked.
    frames: u64,
}

impl Inlet {
    fn open(&mut self, name: &str, cx: &Context) -> Result {
        *self = Self { port: cx.shared::<Graph>().port(cx.p(1), name)?, frames: 0 };
        Ok(())
    }

    fn control(&self, identity: &str, cx: &Context) -> f64 {
        let mut sum = 0.0;
        cx.shared::<Graph>().each_feed(self.port, Type::CONTROL, |feed| {
            sum += if feed.identity == identity { feed.numbers[0] } else { 0.0 };
        });
        sum
    }
}

opcode! {
    /// The sum of the audio or the controls that the connected outlets send.
    "inleta" | "inletk" => Inlet,
    InletArgs {
        /** The sum. */                                 out: OutKA,
        /** The inlet's name within this instrument. */ name: S,
    }
}

impl Opcode<InletArgs<'_>> for Inlet {
    const EFFECTS: Effects = READS;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: InletArgs, cx: &Context) -> Result {
        self.open(&a.name, cx)
    }

    fn perform(&mut self, a: InletArgs, cx: &Context) -> Result {
        if !a.out.is_audio() {
            a.out.set(self.control("", cx));
            return Ok(());
        }
        let sum = a.out.cells();
        a.out.set(0.0);
        cx.shared::<Graph>().each_feed(self.port, Type::AUDIO, |feed| {
            vector::add(cx.simd, sum, Signal::new(sum), Signal::new(cells(part_of_period(&mut feed.numbers, cx))));
        });
        Ok(())
    }
}

opcode! {
    /// The sum of the controls that the connected outlets of one identity send.
    "inletkid" => Inlet,
    IdentifiedInletArgs {
        /** The sum. */                                 out: OutK,
        /** The inlet's name within this instrument. */ name: S,
        /** The identity. */                            identity: S,
    }
}

impl Opcode<IdentifiedInletArgs<'_>> for Inlet {
    const EFFECTS: Effects = READS;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: IdentifiedInletArgs, cx: &Context) -> Result {
        self.open(&a.name, cx)
    }

    fn perform(&mut self, a: IdentifiedInletArgs, cx: &Context) -> Result {
        a.out.set(self.control(&a.identity, cx));
        Ok(())
    }
}

opcode! {
    /// The sum of the arrays of audio that the connected outlets send.
    "inletv" => Inlet,
    ArrayInletArgs {
        /** The sum. Unless it has a size already, it gets one channel for each of `nchnls`. */
        out: OutArray<{ types("a[]") }>,
        /** The inlet's name within this instrument. */ name: S,
    }
}

impl Opcode<ArrayInletArgs<'_>> for Inlet {
    const EFFECTS: Effects = READS;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, mut a: ArrayInletArgs, cx: &Context) -> Result {
        if a.out.dimensions().is_empty() {
            a.out.shape(&[cx.header().channels], cx.ksmps)?;
        }
        self.open(&a.name, cx)
    }

    fn perform(&mut self, mut a: ArrayInletArgs, cx: &Context) -> Result {
        a.out.numbers_mut().fill(0.0);
        cx.shared::<Graph>().each_feed(self.port, SIGNALS, |feed| {
            for (channel, period) in feed.numbers.chunks_mut(cx.header().ksmps).enumerate() {
                let sums = a.out.signal_mut(channel, cx.window());
                sums.iter_mut().zip(part_of_period(period, cx)).for_each(|(sum, sample)| *sum += *sample);
            }
        });
        Ok(())
    }
}

opcode! {
    /// The f-signals that the connected outlets send, with each bin from the one in which it is loudest.
    "inletf" => Inlet,
    SpectrumInletArgs {
        /** The f-signal. It has the framing of the oldest source. */ out: OutF,
        /** The inlet's name within this instrument. */               name: S,
    }
}

impl Opcode<SpectrumInletArgs<'_>> for Inlet {
    const EFFECTS: Effects = READS;
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: SpectrumInletArgs, cx: &Context) -> Result {
        self.open(&a.name, cx)?;
        Opcode::<SpectrumInletArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, mut a: SpectrumInletArgs, cx: &Context) -> Result {
        let (out, mut frames, mut first) = (&mut *a.out, 0u64, true);
        out.values.fill(0.0);
        cx.shared::<Graph>().each_feed(self.port, SPECTRUM, |Feed { spectrum, .. }| {
            if std::mem::take(&mut first) {
                out.framing = spectrum.framing;
                out.values.clone_from(&spectrum.values);
                frames = spectrum.count;
            } else if spectrum.framing == out.framing {
                let bins = out.values.chunks_exact_mut(2).zip(spectrum.values.chunks_exact(2));
                bins.filter(|(kept, other)| other[0] > kept[0]).for_each(|(kept, other)| kept.copy_from_slice(other));
            }
        });
        out.count += u64::from(std::mem::replace(&mut self.frames, frames) != frames);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "The signal-flow graph",
    opcodes: &[
        ConnectArgs::SPECS,
        OutletArgs::SPECS,
        IdentifiedOutletArgs::SPECS,
        InletArgs::SPECS,
        IdentifiedInletArgs::SPECS,
        ArrayInletArgs::SPECS,
        SpectrumInletArgs::SPECS,
    ],
};
