//! Filterbanks that voices share.
//!
//! A bank keeps a spectrum for each hop of a span, by the hop's number. Senders only add to those, and `wolaout` comes
//! after them and only reads. So, as with `out`, notes may run a span at a time, and no write is declared.

use std::collections::BTreeMap;

use super::coefficients::whole;
use crate::dsp::wola::{self, HOP, Run, SILENCE, Spectrum};
use crate::unit::prelude::*;

const MAX_BUS: usize = 1023;

pub const EFFECTS: Effects = Effects::reading(Buses::RESOURCE);

#[derive(Default)]
struct Buses(BTreeMap<usize, Bus>);

impl Shared for Buses {
    const RESOURCE: Resource = Resource::Channels;

    fn forget(&mut self) {
        self.hush();
        self.0.values_mut().for_each(|bus| bus.unplayed = 0);
    }

    fn hush(&mut self) {
        self.0.values_mut().for_each(|bus| bus.hops.fill((0, SILENCE)));
    }
}

#[derive(Default)]
struct Bus {
    /// A ring of spectra, each with the number of the hop that it is for.
    hops: Vec<(u64, Spectrum)>,
    /// The first hop that has not been played.
    unplayed: u64,
}

impl Bus {
    fn spectrum(&mut self, hop: u64) -> &mut Spectrum {
        let place = hop % self.hops.len() as u64;
        let slot = &mut self.hops[place as usize];
        if slot.0 != hop {
            *slot = (hop, SILENCE);
        }
        &mut slot.1
    }
}

/// One opcode's connection to a bank.
#[derive(Clone, Copy, Default)]
pub struct Port(usize);

impl Port {
    pub fn open(number: f64, cx: &Context) -> Result<Self> {
        let (number, span) = (whole(number, "bus", 0..=MAX_BUS)?, cx.bus.channel(0).map_or(cx.ksmps, <[_]>::len));
        cx.shared::<Buses>().0.entry(number).or_default().hops.resize(span / HOP + 2, (0, SILENCE));
        Ok(Self(number))
    }

    /// This call, cut where the performance's hops begin.
    pub fn runs(cx: &Context) -> impl Iterator<Item = Run> + use<> {
        wola::runs(cx.now() + cx.skip as u64, cx.samples, HOP)
    }

    pub fn send(self, hop: u64, cx: &Context, add: impl FnOnce(&mut Spectrum)) -> Result {
        match cx.shared::<Buses>().0.get_mut(&self.0) {
            Some(bus) if hop >= bus.unplayed => add(bus.spectrum(hop)),
            _ => {
                return Err(Diagnostic::error(format!("bus {} has already been played in this period", self.0))
                    .help("put `wolaout` in one note of an instrument with a higher number than all that send to it"));
            }
        }
        Ok(())
    }

    pub fn receive(self, hop: u64, cx: &Context, play: impl FnOnce(&Spectrum)) {
        if let Some(bus) = cx.shared::<Buses>().0.get_mut(&self.0) {
            bus.unplayed = bus.unplayed.max(hop + 1);
            play(bus.spectrum(hop));
        }
    }
}
