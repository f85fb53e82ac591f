//! Klatt's resonator, alone and in a bank.

use super::coefficients::{Numbers, borrow, check_count, in_place, read, whole};
use crate::dsp::klatt::{Bank, Formant, Resonance};
use crate::dsp::recursion::{Tuning, flush};
use crate::unit::prelude::*;

const MAX_BRANCHES: usize = 4096;
/// A centre, a bandwidth and an amplitude.
const PER_BRANCH: usize = 3;

opcode! {
    /// Klatt's two-pole resonator, whose gain is 1 at 0 Hz, so that several in series make a vowel.
    "klatt" => Klatt,
    KlattArgs {
        /** The filtered signal. */     out: OutA,
        /** The signal to filter. */    input: A,
        /** Centre frequency in Hz. */  centre: X,
        /** Bandwidth in Hz. */         bandwidth: X,
    }
}

#[derive(Default)]
pub struct Klatt {
    tuning: Tuning<Resonance, 2>,
    outputs: (f64, f64),
}

impl Opcode<KlattArgs<'_>> for Klatt {
    const STREAMS: bool = true;

    fn init(&mut self, _: KlattArgs, _: &Context) -> Result {
        *self = Self::default();
        Ok(())
    }

    fn perform(&mut self, a: KlattArgs, cx: &Context) -> Result {
        let Self { mut tuning, outputs: (mut last, mut before) } = *self;
        a.out.fill(|n| {
            let design = |[centre, bandwidth]: [f64; 2]| Resonance::new(centre / cx.sr, bandwidth / cx.sr);
            let resonance = tuning.get([a.centre.at(n), a.bandwidth.at(n)], design);
            (last, before) =
                (resonance.input * a.input.at(n) + resonance.before * before + resonance.last * last, last);
            last
        });
        *self = Self { tuning, outputs: (flush(last), flush(before)) };
        Ok(())
    }
}

type Controls = ArrayOf<{ types("i[] k[]") }>;

opcode! {
    /// Resonators side by side, each followed by a band-pass that keeps it from the others. A branch's gain at its
    /// centre is its amplitude. One whose centre is 0, or past `sr / 2`, fades out within a period.
    "klattbank" => KlattBank,
    BankArgs {
        /** The sum of the branches. */                out: OutA,
        /** The signal to filter. */                   input: A,
        /** Centre frequencies in Hz, ascending. */    centres: Controls,
        /** Bandwidths in Hz. */                       bandwidths: Controls,
        /** Amplitudes, which ramp over a period. */   amplitudes: Controls,
        /** 0 leaves out the band-passes. */           bandpass: I = 1.0,
    }
}

opcode! {
    /// The same bank, following a list of frames. Between two frames it takes a mixture of both.
    "klattbank" => KlattBank,
    FramesArgs {
        /** The sum of the branches. */                out: OutA,
        /** The signal to filter. */                   input: A,
        /** The place in the list, counted from 0. */  position: K,
        /** A table or array: for each frame, each branch's centre, bandwidth and amplitude. */ frames: Numbers,
        /** The branches in a frame. */                branches: I,
        /** 0 leaves out the band-passes. */           bandpass: I = 1.0,
    }
}

#[derive(Default)]
pub struct KlattBank {
    bank: Bank,
    formants: Vec<Formant>,
}

impl KlattBank {
    fn reset(&mut self, branches: usize, bandpass: f64) {
        self.formants.resize(branches, Formant::default());
        self.bank.reset(branches, bandpass != 0.0);
    }

    fn filter(&mut self, out: Output, input: Signal, cx: &Context, formant: impl Fn(usize) -> Formant) {
        self.formants.iter_mut().enumerate().for_each(|(branch, kept)| *kept = formant(branch));
        self.bank.tune(&self.formants);
        self.bank.process(cx.simd, in_place(out, input, cx));
    }
}

fn formant([centre, bandwidth, amplitude]: [f64; PER_BRANCH], cx: &Context) -> Formant {
    Formant { centre: centre / cx.sr, bandwidth: bandwidth / cx.sr, amplitude }
}

/// A branch that only one of two frames has fades in or out where it is.
fn between(from: Formant, to: Formant, share: f64) -> Formant {
    let or_silent = |own: Formant, other| if own.is_present() { own } else { Formant { amplitude: 0.0, ..other } };
    let (from, to, mix) = (or_silent(from, to), or_silent(to, from), |from: f64, to: f64| from + share * (to - from));
    Formant {
        centre: mix(from.centre, to.centre),
        bandwidth: mix(from.bandwidth, to.bandwidth),
        amplitude: mix(from.amplitude, to.amplitude),
    }
}

impl Opcode<BankArgs<'_>> for KlattBank {
    fn init(&mut self, a: BankArgs, _: &Context) -> Result {
        let (centres, bandwidths, amplitudes) = (a.centres.len(), a.bandwidths.len(), a.amplitudes.len());
        check_count(centres, "centres", MAX_BRANCHES)?;
        if (bandwidths, amplitudes) != (centres, centres) {
            let counts = format!("there are {centres} centres, {bandwidths} bandwidths and {amplitudes} amplitudes");
            return Err(Diagnostic::error(counts).help("give the three arrays the same length"));
        }
        self.reset(centres, a.bandpass);
        Ok(())
    }

    fn perform(&mut self, a: BankArgs, cx: &Context) -> Result {
        if a.centres.len() > self.formants.len() {
            return Err(Diagnostic::error("`centres` has grown since the note started")
                .help("give the arrays their full length from the start, with centres of 0 for the unused branches"));
        }
        let lists = [&a.centres, &a.bandwidths, &a.amplitudes].map(|list| list.numbers());
        self.filter(a.out, a.input, cx, |branch| formant(lists.map(|list| *list.get(branch).unwrap_or(&0.0)), cx));
        Ok(())
    }
}

impl Opcode<FramesArgs<'_>> for KlattBank {
    const EFFECTS: Effects = Effects::reading(Resource::Tables);

    fn init(&mut self, a: FramesArgs, cx: &Context) -> Result {
        let branches = whole(a.branches, "branches", 1..=MAX_BRANCHES)?;
        let (numbers, each) = (read(a.frames, "frames", usize::MAX, cx)?.len(), PER_BRANCH * branches);
        if !numbers.is_multiple_of(each) {
            return Err(Diagnostic::error(format!("`frames` holds {numbers} numbers, but a frame takes {each}"))
                .help("give whole frames; a negative size makes a table of exactly that length"));
        }
        self.reset(branches, a.bandpass);
        Ok(())
    }

    fn perform(&mut self, a: FramesArgs, cx: &Context) -> Result {
        let (numbers, branches) = (borrow(a.frames, cx)?, self.formants.len());
        let entries = numbers.as_chunks().0;
        let place = a.position.max(0.0).min((entries.len() / branches).saturating_sub(1) as f64);
        let (first, share) = (place as usize * branches, place.fract());
        let entry = |index: usize| entries.get(index).map_or_else(Formant::default, |entry| formant(*entry, cx));
        self.filter(a.out, a.input, cx, |branch| match share {
            0.0 => entry(first + branch),
            _ => between(entry(first + branch), entry(first + branches + branch), share),
        });
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Klatt resonators", opcodes: &[KlattArgs::SPECS, BankArgs::SPECS, FramesArgs::SPECS] };
