//! Spectral envelopes: converting them, finding them, and filtering by them.

use super::coefficients::{check, in_place, unstable, whole};
use super::subtractive::MAX_ORDER;
use crate::dsp::all_pole::Lattice;
use crate::dsp::block::fill;
use crate::dsp::envelope_filter::{FadingFir, FrameFilter, Tracker};
use crate::dsp::spectral_envelope::{Converter, Form};
use crate::unit::prelude::*;

/// The least number of points around the circle on which an envelope is converted.
const GRID: usize = 4096;
/// A frame is the next power of two from this many seconds, within these limits.
const FRAME_SECONDS: f64 = 0.02;
const FRAME_LIMITS: (usize, usize) = (64, 16384);

fn form(number: f64, name: &str) -> Result<Form> {
    let index = whole(number, name, 0..=3).map_err(|error| {
        error.help("give 0 for a curve, 1 for a cepstrum, 2 for LPC or 3 for reflection coefficients")
    })?;
    Ok([Form::Curve, Form::Cepstrum, Form::Direct, Form::Reflection][index])
}

fn frame_size(order: usize, cx: &Context) -> usize {
    ((cx.sr * FRAME_SECONDS) as usize).clamp(FRAME_LIMITS.0, FRAME_LIMITS.1).max(4 * order).next_power_of_two()
}

/// The envelope as it is now, which is as long as it was when the note started.
fn current(envelope: &Array, length: usize) -> Result<&[f64]> {
    if envelope.len() != length {
        return Err(Diagnostic::error(format!("`envelope` had {length} numbers, and now has {}", envelope.len()))
            .help("keep its length for the whole note"));
    }
    check(envelope.numbers(), "envelope", length).map(|()| envelope.numbers())
}

opcode! {
    /// Converts a spectral envelope. The forms are: 0, gains at even steps from 0 Hz to `sr / 2`; 1, a cepstrum; 2, a
    /// gain and then a1, a2... as for `ariir`; 3, a gain and then reflection coefficients.
    "envconvert" => Convert,
    ConvertArgs {
        /** The result, of `order + 1` numbers. */  out: OutArray<{ types("i[] k[]") }>,
        /** The envelope. */                        envelope: ArrayOf<{ types("i[] k[]") }>,
        /** Its form. */                            from: I,
        /** The form of the result. */              to: I,
        /** The order of the result. */             order: I,
    }
}

#[derive(Default)]
pub struct Convert {
    converter: Converter,
    forms: (Form, Form),
    length: usize,
    /// The envelope that `result` was made from, once there is one.
    converted: Vec<f64>,
    result: Vec<f64>,
}

impl Opcode<ConvertArgs<'_>> for Convert {
    fn init(&mut self, mut a: ConvertArgs, cx: &Context) -> Result {
        check(a.envelope.numbers(), "envelope", MAX_ORDER + 1)?;
        (self.forms, self.length) = ((form(a.from, "from")?, form(a.to, "to")?), a.envelope.len());
        self.result = vec![0.0; whole(a.order, "order", 1..=MAX_ORDER)? + 1];
        self.converted = Vec::with_capacity(self.length);
        self.converter.resize((8 * (self.length.max(self.result.len()) - 1)).max(GRID).next_power_of_two());
        a.out.shape(&[self.result.len()], cx.ksmps)
    }

    fn perform(&mut self, mut a: ConvertArgs, _: &Context) -> Result {
        let envelope = current(&a.envelope, self.length)?;
        if envelope != self.converted {
            (self.converter.convert((self.forms.0, envelope), (self.forms.1, &mut self.result)))
                .map_err(|_| unstable())?;
            envelope.clone_into(&mut self.converted);
        }
        a.out.numbers_mut().iter_mut().zip(&self.result).for_each(|(out, value)| *out = *value);
        Ok(())
    }
}

opcode! {
    /// Follows the spectral envelope of a signal, in frames of at least 20 ms that overlap four times. White noise of
    /// RMS 1, filtered by the envelope, has the signal's level and colour.
    "envanal" => Tracker,
    TrackArgs {
        /** The envelope, of `order + 1` numbers. */  out: OutArray<{ types("k[]") }>,
        /** The signal. */                            input: A,
        /** The form, as for `envconvert`. */         form: I,
        /** How fine the envelope is. */              order: I,
    }
}

impl Opcode<TrackArgs<'_>> for Tracker {
    fn init(&mut self, mut a: TrackArgs, cx: &Context) -> Result {
        let order = whole(a.order, "order", 1..=MAX_ORDER)?;
        self.reset(frame_size(order, cx), form(a.form, "form")?, order);
        a.out.shape(&[order + 1], cx.ksmps)?;
        a.out.numbers_mut().copy_from_slice(&self.envelope);
        Ok(())
    }

    fn perform(&mut self, mut a: TrackArgs, _: &Context) -> Result {
        self.listen(a.input.cells());
        a.out.numbers_mut().iter_mut().zip(&self.envelope).for_each(|(out, value)| *out = *value);
        Ok(())
    }
}

opcode! {
    /// Filters a signal by a spectral envelope, which may change. In the time domain there is no latency: forms 2 and 3
    /// run as a lattice, and the others as a minimum-phase FIR. In the frequency domain the signal is a frame late.
    "envfilter" => Filter,
    FilterArgs {
        /** The filtered signal. */                                 out: OutA,
        /** The signal to filter. */                                input: A,
        /** The envelope. */                                        envelope: ArrayOf<{ types("i[] k[]") }>,
        /** Its form, as for `envconvert`. */                       form: I,
        /** 0 for the time domain, 1 for the frequency domain. */   domain: I = 0.0,
    }
}

#[derive(Default)]
pub struct Filter {
    form: Form,
    converter: Converter,
    length: usize,
    /// The envelope that the filter was last tuned to, once it has been.
    tuned: Vec<f64>,
    method: Method,
}

#[derive(Default)]
enum Method {
    #[default]
    Unset,
    /// With the gain and the reflection coefficients.
    Lattice(Lattice, Vec<f64>),
    Fir(FadingFir),
    Frames(Box<FrameFilter>),
}

impl Opcode<FilterArgs<'_>> for Filter {
    const STREAMS: bool = true;

    fn init(&mut self, a: FilterArgs, cx: &Context) -> Result {
        check(a.envelope.numbers(), "envelope", MAX_ORDER + 1)?;
        (self.form, self.length) = (form(a.form, "form")?, a.envelope.len());
        self.tuned = Vec::with_capacity(self.length);
        let (size, frames) = (frame_size(self.length - 1, cx), whole(a.domain, "domain", 0..=1)? == 1);
        // A grid of twice the FIR's length keeps its cepstrum from wrapping around.
        self.converter.resize(if frames { size } else { 2 * size });
        self.method = match self.form {
            _ if frames => Method::Frames(Box::new(FrameFilter::new(size))),
            Form::Curve | Form::Cepstrum => Method::Fir(FadingFir::new(size)),
            Form::Direct | Form::Reflection => {
                Method::Lattice(Lattice::new(&vec![0.0; self.length - 1], 0.0), vec![0.0; self.length])
            }
        };
        Ok(())
    }

    fn perform(&mut self, a: FilterArgs, cx: &Context) -> Result {
        let Self { form, converter, tuned, .. } = self;
        let (envelope, signal) = (current(&a.envelope, self.length)?, in_place(a.out, a.input, cx));
        let mut changed = || (envelope != *tuned).then(|| envelope.clone_into(tuned)).is_some();
        match &mut self.method {
            Method::Unset => {}
            Method::Lattice(lattice, model) => {
                if changed() {
                    converter.convert((*form, envelope), (Form::Reflection, model)).map_err(|_| unstable())?;
                    lattice.tune(&model[1..], 0.0);
                }
                fill(signal, |n| lattice.tick(model[0] * signal[n].get()));
            }
            Method::Fir(fir) => fir.process(cx.simd, signal, |taps| {
                let changed = changed();
                if changed {
                    converter.load(*form, envelope);
                    converter.minimum_phase(taps);
                }
                changed
            }),
            Method::Frames(frames) => frames.process(signal, converter, |converter| {
                if changed() {
                    converter.load(*form, envelope);
                }
            }),
        }
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Spectral envelopes", opcodes: &[ConvertArgs::SPECS, TrackArgs::SPECS, FilterArgs::SPECS] };
