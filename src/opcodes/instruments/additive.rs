//! Additive synthesis through a weighted overlap-add filterbank, private or shared.

use super::bus::{self, Port};
use super::coefficients::Numbers;
use super::patch::Voice;
use crate::dsp::wola::{HOP, LATENCY, SILENCE, Synthesis, runs};
use crate::unit::prelude::*;

/// Unlike `ArrayOf`, it does not make a call with no output run only at i-time.
pub type Controls = Any<{ types("i[] k[]") }>;

opcode! {
    /// A patch of partials, through a filterbank of its own. Envelopes are on time, and `amp` and `freq` take effect
    /// 384 samples late. Voices of a few partials are cheaper with `wolasend`.
    "wola" => Private,
    PatchArgs {
        /** The sum of the partials. */  out: OutA,
        /** Amplitude. */                amp: K,
        /** Frequency in Hz. */          freq: K,
        /** A table or array of three numbers a partial: frequency ratio, level and envelope. An envelope is 0 for none, a table that spans p3, or minus a table of segments. */
        partials: Numbers,
    }
}

opcode! {
    /// Sinusoids from arrays, through a filterbank of their own. Changes take effect 384 samples late.
    "wola" => Private,
    ArraysArgs {
        /** The sum of the sinusoids. */  out: OutA,
        /** Their amplitudes. */          amps: Controls,
        /** Their frequencies in Hz. */   freqs: Controls,
    }
}

#[derive(Default)]
pub struct Private {
    voice: Voice,
    synthesis: Synthesis,
    time: u64,
}

impl Private {
    fn restart(&mut self) {
        self.synthesis.reset();
        self.time = 0;
    }

    fn play(&mut self, out: Output, cx: &Context, follow: impl Fn(&mut Voice) -> Result) -> Result {
        for run in runs(self.time, out.steps(), HOP) {
            // The first hop runs ahead by the bank's latency, so that the note starts on time.
            let hops = if run.hop == 0 { 1 + LATENCY / HOP } else { 1 };
            for _ in 0..if run.offset == 0 { hops } else { 0 } {
                let mut spectrum = SILENCE;
                follow(&mut self.voice)?;
                self.voice.partials.add_to(cx.simd, &mut spectrum, 0);
                self.synthesis.add(cx.simd, &spectrum);
            }
            self.synthesis.play(&run, out.cells());
        }
        self.time += out.steps() as u64;
        Ok(())
    }
}

impl Opcode<PatchArgs<'_>> for Private {
    const EFFECTS: Effects = Effects::reading(Resource::Tables);
    const STREAMS: bool = true;

    fn init(&mut self, a: PatchArgs, cx: &Context) -> Result {
        self.restart();
        self.voice.load_patch(a.partials, cx)
    }

    fn perform(&mut self, a: PatchArgs, cx: &Context) -> Result {
        self.play(a.out, cx, |voice| voice.follow_patch(a.amp, a.freq, cx))
    }
}

impl Opcode<ArraysArgs<'_>> for Private {
    const STREAMS: bool = true;

    fn init(&mut self, a: ArraysArgs, _: &Context) -> Result {
        self.restart();
        self.voice.load_arrays(a.amps, a.freqs)
    }

    fn perform(&mut self, a: ArraysArgs, cx: &Context) -> Result {
        self.play(a.out, cx, |voice| voice.follow_arrays(a.amps, a.freqs, cx))
    }
}

opcode! {
    /// Adds a patch of partials to a shared filterbank, which `wolaout` plays 384 samples later.
    "wolasend" => Sender,
    SendPatchArgs {
        /** The bank's number, from 0 to 1023. */  bus: I,
        /** Amplitude. */                          amp: K,
        /** Frequency in Hz. */                    freq: K,
        /** The patch, as for `wola`. */           partials: Numbers,
    }
}

opcode! {
    /// Adds sinusoids from arrays to a shared filterbank.
    "wolasend" => Sender,
    SendArraysArgs {
        /** The bank's number, from 0 to 1023. */  bus: I,
        /** Their amplitudes. */                   amps: Controls,
        /** Their frequencies in Hz. */            freqs: Controls,
    }
}

#[derive(Default)]
pub struct Sender {
    voice: Voice,
    port: Port,
    start: Option<u64>,
}

impl Sender {
    fn connect(&mut self, bus: f64, cx: &Context) -> Result {
        (self.port, self.start) = (Port::open(bus, cx)?, None);
        Ok(())
    }

    fn send(&mut self, cx: &Context, follow: impl Fn(&mut Voice) -> Result) -> Result {
        let start = *self.start.get_or_insert(cx.now() + cx.skip as u64);
        for run in Port::runs(cx).filter(|run| run.offset == 0) {
            follow(&mut self.voice)?;
            let lead = (run.hop * HOP as u64).saturating_sub(start) as usize;
            self.port.send(run.hop, cx, |spectrum| self.voice.partials.add_to(cx.simd, spectrum, lead))?;
        }
        Ok(())
    }
}

impl Opcode<SendPatchArgs<'_>> for Sender {
    const EFFECTS: Effects = bus::EFFECTS.and(Effects::reading(Resource::Tables));
    const STREAMS: bool = true;

    fn init(&mut self, a: SendPatchArgs, cx: &Context) -> Result {
        self.connect(a.bus, cx)?;
        self.voice.load_patch(a.partials, cx)
    }

    fn perform(&mut self, a: SendPatchArgs, cx: &Context) -> Result {
        self.send(cx, |voice| voice.follow_patch(a.amp, a.freq, cx))
    }
}

impl Opcode<SendArraysArgs<'_>> for Sender {
    const EFFECTS: Effects = bus::EFFECTS;
    const STREAMS: bool = true;

    fn init(&mut self, a: SendArraysArgs, cx: &Context) -> Result {
        self.connect(a.bus, cx)?;
        self.voice.load_arrays(a.amps, a.freqs)
    }

    fn perform(&mut self, a: SendArraysArgs, cx: &Context) -> Result {
        self.send(cx, |voice| voice.follow_arrays(a.amps, a.freqs, cx))
    }
}

opcode! {
    /// Plays a shared filterbank. It must run after everything that sends to the bank: give its instrument a higher
    /// number, and one long note.
    "wolaout" => Receiver,
    ReceiveArgs {
        /** The sum of all that was sent. */       out: OutA,
        /** The bank's number, from 0 to 1023. */  bus: I,
    }
}

#[derive(Default)]
pub struct Receiver {
    synthesis: Synthesis,
    port: Port,
}

impl Opcode<ReceiveArgs<'_>> for Receiver {
    const EFFECTS: Effects = bus::EFFECTS;
    const STREAMS: bool = true;

    fn init(&mut self, a: ReceiveArgs, cx: &Context) -> Result {
        self.synthesis.reset();
        self.port = Port::open(a.bus, cx)?;
        Ok(())
    }

    fn perform(&mut self, a: ReceiveArgs, cx: &Context) -> Result {
        for run in Port::runs(cx) {
            if run.offset == 0 {
                self.port.receive(run.hop, cx, |spectrum| self.synthesis.add(cx.simd, spectrum));
            }
            self.synthesis.play(&run, a.out.cells());
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Additive synthesis by filterbank",
    opcodes: &[PatchArgs::SPECS, ArraysArgs::SPECS, SendPatchArgs::SPECS, SendArraysArgs::SPECS, ReceiveArgs::SPECS],
};
