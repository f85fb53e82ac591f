//! Transforms of arrays. Complex numbers are pairs of elements. A real signal's spectrum is *packed*: its first pair
//! holds the real bins at 0 Hz and at half the sample rate.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner};

use super::stream::{self, Follower};
use crate::dsp::block::cells;
use crate::dsp::fft::Complex64;
use crate::dsp::polar::Polar;
use crate::dsp::transform::{HAMMING, HANN, Transform, raised_cosine};
use crate::dsp::{cepstrum, elementary};
use crate::opcodes::language::function::{Numbers, OutNumbers};
use crate::opcodes::language::timing::{Performed, Work};
use crate::unit::prelude::*;

/// Makes one array of another.
pub trait Conversion: Default + Send + 'static {
    /// What the length of an input must be a multiple of.
    const MULTIPLE: usize = 2;

    /// Makes ready for an input of that length, which is not 0, and gives the result's.
    fn resize(&mut self, length: usize) -> usize {
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], cx: &Context);
}

fn check_length(length: usize, multiple: usize) -> Result {
    if length > 0 && length.is_multiple_of(multiple) {
        return Ok(());
    }
    Err(Diagnostic::error(format!("it cannot take an array of {length} elements")).help(if multiple == 1 {
        "make it first, with `init`"
    } else {
        "give an even number; a power of two is fastest"
    }))
}

opcode! {
    /// The packed spectrum of real samples: the real bins at 0 Hz and at half the sample rate, then a pair for each other.
    "rfft" => Converted<RealTransform<true>>,
    /// Undoes `rfft`.
    "rifft" => Converted<RealTransform<false>>,
    /// The spectrum of complex samples, each a pair of elements.
    "fft" => Converted<ComplexTransform<true>>,
    /// Undoes `fft`.
    "fftinv" => Converted<ComplexTransform<false>>,
    /// The discrete cosine transform, of type II and doubled.
    "dct" => Converted<CosineTransform<true>>,
    /// Undoes `dct`.
    "dctinv" => Converted<CosineTransform<false>>,
    /// Makes each element a complex number, by putting a 0 after it.
    "r2c" => Converted<ToComplex>,
    /// The real parts of complex numbers.
    "c2r" => Converted<ToReal>,
    /// The amplitude of each bin of a packed spectrum. The two end bins keep their signs.
    "mags" => Converted<Sizes<false>>,
    /// The squared amplitude of each bin of a packed spectrum.
    "pows" => Converted<Sizes<true>>,
    /// The phase of each bin of a packed spectrum, with 0 for the two end bins.
    "phs" => Converted<Phases>,
    /// Turns a packed spectrum's pairs into amplitudes and phases. The result's first pair is left as it was.
    "rect2pol" => Converted<ToPolar>,
    /// Undoes `rect2pol`.
    "pol2rect" => Converted<ToRectangular>,
    /// Brings each phase within pi of 0.
    "unwrap" => Converted<Wrap>,
    /// Undoes `ceps`: the amplitudes that a cepstrum stands for, and a 0 for the last bin.
    "cepsinv" => Converted<FromCepstrum>,
    ConvertArgs {
        /** The result. */ out: OutNumbers,
        /** The array. */  input: Numbers,
    }
}

type Converted<C> = Performed<Convert<C>>;

#[derive(Default)]
pub struct Convert<C>(C);

impl<C: Conversion> Work<ConvertArgs<'_>> for Convert<C> {
    fn prepare(&mut self, mut a: ConvertArgs, cx: &Context) -> Result {
        // An array may get its size only during performance.
        match check_length(a.input.len(), C::MULTIPLE) {
            Ok(()) => a.out.shape(&[self.0.resize(a.input.len())], cx.ksmps),
            Err(_) => Ok(()),
        }
    }

    fn run(&mut self, mut a: ConvertArgs, cx: &Context) -> Result {
        check_length(a.input.len(), C::MULTIPLE)?;
        a.out.shape(&[self.0.resize(a.input.len())], cx.ksmps)?;
        self.0.convert(a.out.numbers_mut(), a.input.numbers(), cx);
        Ok(())
    }
}

fn complex(numbers: &[f64]) -> impl Iterator<Item = Complex64> {
    numbers.as_chunks().0.iter().map(|&[re, im]| Complex64::new(re, im))
}

fn write_complex(out: &mut [f64], numbers: impl Iterator<Item = Complex64>) {
    out.as_chunks_mut().0.iter_mut().zip(numbers).for_each(|(pair, number)| *pair = [number.re, number.im]);
}

fn write(out: &mut [f64], numbers: impl Iterator<Item = f64>) {
    out.iter_mut().zip(numbers).for_each(|(out, number)| *out = number);
}

#[derive(Default)]
pub struct RealTransform<const FORWARD: bool>(Transform);

impl<const FORWARD: bool> Conversion for RealTransform<FORWARD> {
    fn resize(&mut self, length: usize) -> usize {
        self.0.resize(length);
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        if FORWARD {
            self.0.samples.copy_from_slice(input);
            self.0.forward();
            self.0.pack(out);
        } else {
            self.0.unpack(input);
            self.0.inverse();
            out.copy_from_slice(&self.0.samples);
        }
    }
}

#[derive(Default)]
pub struct ComplexTransform<const FORWARD: bool> {
    plan: Option<Arc<dyn Fft<f64>>>,
    numbers: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl<const FORWARD: bool> Conversion for ComplexTransform<FORWARD> {
    fn resize(&mut self, length: usize) -> usize {
        if self.numbers.len() != length / 2 {
            let direction = if FORWARD { FftDirection::Forward } else { FftDirection::Inverse };
            let plan = self.plan.insert(FftPlanner::new().plan_fft(length / 2, direction));
            self.numbers.resize(length / 2, Complex64::ZERO);
            self.scratch.resize(plan.get_inplace_scratch_len(), Complex64::ZERO);
        }
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        let scale = if FORWARD { 1.0 } else { (self.numbers.len() as f64).recip() };
        self.numbers.iter_mut().zip(complex(input)).for_each(|(to, number)| *to = number * scale);
        self.plan.iter().for_each(|plan| plan.process_with_scratch(&mut self.numbers, &mut self.scratch));
        write_complex(out, self.numbers.iter().copied());
    }
}

/// It transforms the array followed by its mirror image.
#[derive(Default)]
pub struct CosineTransform<const FORWARD: bool> {
    transform: Transform,
    /// What half a sample's lead does to each bin.
    leads: Vec<Complex64>,
}

impl<const FORWARD: bool> Conversion for CosineTransform<FORWARD> {
    const MULTIPLE: usize = 1;

    fn resize(&mut self, length: usize) -> usize {
        if self.leads.len() != length {
            self.transform.resize(2 * length);
            self.leads = (0..length).map(|bin| Complex64::cis(PI * bin as f64 / (2 * length) as f64)).collect();
        }
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        let Self { transform, leads } = self;
        if FORWARD {
            write(&mut transform.samples, input.iter().chain(input.iter().rev()).copied());
            transform.forward();
            write(out, transform.bins.iter().zip(leads).map(|(bin, lead)| (bin * lead.conj()).re));
        } else {
            let scale = (transform.samples.len() as f64).recip();
            let bins = leads.iter().zip(input).map(|(lead, size)| lead * (size * scale)).chain([Complex64::ZERO]);
            transform.bins.iter_mut().zip(bins).for_each(|(to, bin)| *to = bin);
            transform.inverse();
            write(out, transform.samples.iter().copied());
        }
    }
}

#[derive(Default)]
pub struct ToComplex;

impl Conversion for ToComplex {
    const MULTIPLE: usize = 1;

    fn resize(&mut self, length: usize) -> usize {
        2 * length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        write_complex(out, input.iter().map(Complex64::from));
    }
}

#[derive(Default)]
pub struct ToReal;

impl Conversion for ToReal {
    fn resize(&mut self, length: usize) -> usize {
        length / 2
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        write(out, complex(input).map(|number| number.re));
    }
}

#[derive(Default)]
pub struct Sizes<const SQUARED: bool>;

impl<const SQUARED: bool> Conversion for Sizes<SQUARED> {
    fn resize(&mut self, length: usize) -> usize {
        length / 2 + 1
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        write(out, complex(input).map(|bin| if SQUARED { bin.norm_sqr() } else { bin.norm_sqr().sqrt() }));
        [out[0], out[input.len() / 2]] = [input[0], input[1]].map(|end| if SQUARED { end * end } else { end });
    }
}

/// Room to change the coordinates of a packed spectrum, but for its first pair.
#[derive(Default)]
pub struct Coordinates {
    bins: Vec<Complex64>,
    polar: Polar,
    phases: Vec<f64>,
}

impl Coordinates {
    fn resize(&mut self, bins: usize) {
        if bins != self.bins.len() {
            self.bins.resize(bins, Complex64::ZERO);
            self.phases.resize(self.polar.resize(bins), 0.0);
        }
    }

    fn measure(&mut self, pairs: &[f64], cx: &Context) -> impl Iterator<Item = (&f64, &f64)> {
        self.bins.iter_mut().zip(complex(pairs)).for_each(|(to, bin)| *to = bin);
        self.polar.measure(cx.simd, &self.bins);
        self.polar.sizes.iter().zip(&self.polar.angles)
    }

    fn restore(&mut self, out: &mut [f64], bins: impl Iterator<Item = [f64; 2]>, cx: &Context) {
        for ((size, turns), [amplitude, phase]) in self.polar.sizes.iter_mut().zip(&mut self.polar.angles).zip(bins) {
            (*size, *turns) = (amplitude, phase * (1.0 / TAU));
        }
        self.phases.fill(0.0);
        self.polar.advance(cx.simd, &mut self.phases, &mut self.bins);
        write_complex(out, self.bins.iter().copied());
    }
}

#[derive(Default)]
pub struct Phases(Coordinates);

impl Conversion for Phases {
    fn resize(&mut self, length: usize) -> usize {
        self.0.resize(length / 2 - 1);
        length / 2 + 1
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], cx: &Context) {
        write(&mut out[1..], self.0.measure(&input[2..], cx).map(|(_, angle)| *angle));
        (out[0], out[input.len() / 2]) = (0.0, 0.0);
    }
}

#[derive(Default)]
pub struct ToPolar(Coordinates);

impl Conversion for ToPolar {
    fn resize(&mut self, length: usize) -> usize {
        self.0.resize(length / 2 - 1);
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], cx: &Context) {
        write_complex(
            &mut out[2..],
            self.0.measure(&input[2..], cx).map(|(size, angle)| Complex64::new(*size, *angle)),
        );
    }
}

#[derive(Default)]
pub struct ToRectangular(Coordinates);

impl Conversion for ToRectangular {
    fn resize(&mut self, length: usize) -> usize {
        self.0.resize(length / 2 - 1);
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], cx: &Context) {
        self.0.restore(&mut out[2..], input[2..].as_chunks().0.iter().copied(), cx);
    }
}

#[derive(Default)]
pub struct Wrap;

impl Conversion for Wrap {
    const MULTIPLE: usize = 1;

    fn convert(&mut self, out: &mut [f64], input: &[f64], _: &Context) {
        write(out, input.iter().map(|phase| phase - TAU * f64::from((phase / TAU + 0.5f64.copysign(*phase)) as i32)));
    }
}

/// The length of the transform for so many bins, of which the last is left out.
fn cepstrum_size(bins: usize) -> usize {
    bins.saturating_sub(1) / 2 * 2
}

#[derive(Default)]
pub struct FromCepstrum(Transform);

impl Conversion for FromCepstrum {
    const MULTIPLE: usize = 1;

    fn resize(&mut self, length: usize) -> usize {
        self.0.resize(cepstrum_size(length));
        length
    }

    fn convert(&mut self, out: &mut [f64], input: &[f64], cx: &Context) {
        let (gains, rest) = out.split_at_mut(self.0.samples.len());
        self.0.unpack(&input[..gains.len()]);
        self.0.inverse();
        elementary::exp(cx.simd, cells(gains), cells(&mut self.0.samples), 1.0, 1.0);
        rest.fill(0.0);
    }
}

#[derive(Default)]
pub struct Cepstrum {
    transform: Transform,
    follower: Follower,
}

impl Cepstrum {
    /// Replaces amplitudes with their cepstrum.
    fn convert(&mut self, numbers: &mut [f64], coefficients: f64, cx: &Context) {
        self.transform.resize(cepstrum_size(numbers.len()));
        write(&mut self.transform.samples, numbers.iter().copied());
        cepstrum::logarithms(cx.simd, &mut self.transform.samples);
        self.transform.forward();
        self.transform.pack(&mut numbers[..self.transform.samples.len()]);
        if coefficients >= 1.0 {
            numbers.iter_mut().skip((coefficients as usize).saturating_mul(2)).for_each(|number| *number = 0.0);
        }
    }
}

opcode! {
    /// The cepstrum of some amplitudes: the packed spectrum of their logarithms, leaving out the last.
    "ceps" => Performed<Cepstrum>,
    CepstrumArgs {
        /** The cepstrum. */                                 out: OutNumbers,
        /** Amplitudes from 0 Hz to half the sample rate. */ amplitudes: Numbers,
        /** How many coefficients to keep, or 0 for all. */  coefficients: K = 0.0,
    }
}

impl Work<CepstrumArgs<'_>> for Cepstrum {
    fn prepare(&mut self, mut a: CepstrumArgs, cx: &Context) -> Result {
        self.transform.resize(cepstrum_size(a.amplitudes.len()));
        a.out.shape(&[a.amplitudes.len()], cx.ksmps)
    }

    fn run(&mut self, mut a: CepstrumArgs, cx: &Context) -> Result {
        a.out.shape(&[a.amplitudes.len()], cx.ksmps)?;
        a.out.numbers_mut().copy_from_slice(a.amplitudes.numbers());
        self.convert(a.out.numbers_mut(), a.coefficients, cx);
        Ok(())
    }
}

opcode! {
    /// As `ceps`, for each new frame of an f-signal.
    "pvsceps" => Cepstrum,
    StreamCepstrumArgs {
        /** The cepstrum. */                                out: OutArray<{ types("k[]") }>,
        /** The f-signal. */                                input: F,
        /** How many coefficients to keep, or 0 for all. */ coefficients: I = 0.0,
    }
}

impl Opcode<StreamCepstrumArgs<'_>> for Cepstrum {
    fn init(&mut self, mut a: StreamCepstrumArgs, cx: &Context) -> Result {
        self.follower.watch(stream::of_bins(&a.input)?);
        self.transform.resize(cepstrum_size(self.follower.bins()));
        a.out.shape(&[self.follower.bins()], cx.ksmps)
    }

    fn perform(&mut self, mut a: StreamCepstrumArgs, cx: &Context) -> Result {
        if self.follower.is_due(&a.input) {
            write(a.out.numbers_mut(), self.follower.frame(&a.input, 0, cx)?.iter().map(|bin| f64::from(bin[0])));
            self.convert(a.out.numbers_mut(), a.coefficients, cx);
        }
        Ok(())
    }
}

fn check_alike(first: &Array, second: &Array) -> Result {
    if first.len() == second.len() && first.len() >= 2 {
        return Ok(());
    }
    Err(Diagnostic::error(format!("it cannot take arrays of {} and {} elements", first.len(), second.len()))
        .help("give both the same length, of two or more"))
}

opcode! {
    /// Makes a packed spectrum of amplitudes and phases.
    "pol2rect" => Performed<Coordinates>,
    FromPolarArgs {
        /** The spectrum. */                                 out: OutNumbers,
        /** Amplitudes from 0 Hz to half the sample rate. */ amplitudes: Numbers,
        /** Their phases. */                                 phases: Numbers,
    }
}

impl Work<FromPolarArgs<'_>> for Coordinates {
    fn prepare(&mut self, mut a: FromPolarArgs, cx: &Context) -> Result {
        self.resize(a.amplitudes.len().saturating_sub(2));
        a.out.shape(&[2 * a.amplitudes.len().saturating_sub(1)], cx.ksmps)
    }

    fn run(&mut self, mut a: FromPolarArgs, cx: &Context) -> Result {
        check_alike(&a.amplitudes, &a.phases)?;
        let (amplitudes, phases, last) = (a.amplitudes.numbers(), a.phases.numbers(), a.phases.len() - 1);
        self.resize(last - 1);
        a.out.shape(&[2 * last], cx.ksmps)?;
        let (ends, inner) = a.out.numbers_mut().split_at_mut(2);
        ends.copy_from_slice(&[0, last].map(|bin| amplitudes[bin] * phases[bin].cos()));
        self.restore(inner, amplitudes.iter().zip(phases).skip(1).map(|(size, phase)| [*size, *phase]), cx);
        Ok(())
    }
}

opcode! {
    /// Multiplies two packed spectra.
    "cmplxprod" => Performed<Multiply>,
    ProductArgs {
        /** The product. */  out: OutNumbers,
        /** One spectrum. */ first: Numbers,
        /** The other. */    second: Numbers,
    }
}

#[derive(Default)]
pub struct Multiply;

impl Work<ProductArgs<'_>> for Multiply {
    fn prepare(&mut self, mut a: ProductArgs, cx: &Context) -> Result {
        a.out.shape(&[a.first.len()], cx.ksmps)
    }

    fn run(&mut self, mut a: ProductArgs, cx: &Context) -> Result {
        check_alike(&a.first, &a.second)?;
        a.out.shape(&[a.first.len()], cx.ksmps)?;
        let (out, first, second) = (a.out.numbers_mut(), a.first.numbers(), a.second.numbers());
        write_complex(out, complex(first).zip(complex(second)).map(|(one, other)| one * other));
        (out[0], out[1]) = (first[0] * second[0], first[1] * second[1]);
        Ok(())
    }
}

opcode! {
    /// Multiplies an array by a window.
    "window" => Performed<Taper>,
    WindowArgs {
        /** The result. */                                            out: OutNumbers,
        /** The samples. */                                           input: Numbers,
        /** The element at which the window starts. It goes round. */ start: K = 0.0,
        /** 0 for Hamming's window, 1 for Hann's. */                  kind: I = 1.0,
    }
}

#[derive(Default)]
pub struct Taper(Vec<f64>);

impl Taper {
    fn draw(&mut self, a: &WindowArgs) {
        raised_cosine(&mut self.0, a.input.len(), a.input.len(), if a.kind == 0.0 { HAMMING } else { HANN });
    }
}

impl Work<WindowArgs<'_>> for Taper {
    fn prepare(&mut self, mut a: WindowArgs, cx: &Context) -> Result {
        self.draw(&a);
        a.out.shape(&[a.input.len()], cx.ksmps)
    }

    fn run(&mut self, mut a: WindowArgs, cx: &Context) -> Result {
        let length = a.input.len();
        check_length(length, 1)?;
        if self.0.len() != length {
            self.draw(&a);
        }
        a.out.shape(&[length], cx.ksmps)?;
        let start = (a.start as i64).rem_euclid(length as i64) as usize;
        let ((early, late), (first, last)) = (a.out.numbers_mut().split_at_mut(start), self.0.split_at(length - start));
        for (out, samples, weights) in [(early, a.input.numbers(), last), (late, &a.input.numbers()[start..], first)] {
            write(out, samples.iter().zip(weights).map(|(sample, weight)| sample * weight));
        }
        Ok(())
    }
}

opcode! {
    /// Gathers bins into triangular bands that are evenly spaced in mels.
    "mfb" => Performed<MelBands>,
    MelArgs {
        /** The level of each band. */                                 out: OutNumbers,
        /** Amplitudes or powers from 0 Hz to half the sample rate. */ bins: Numbers,
        /** Where the first band starts, in Hz. */                     lowest: K,
        /** Where the last ends. */                                    highest: K,
        /** The number of bands. */                                    bands: I,
    }
}

#[derive(Default)]
pub struct MelBands;

impl Work<MelArgs<'_>> for MelBands {
    fn prepare(&mut self, mut a: MelArgs, cx: &Context) -> Result {
        if !(1.0..=a.bins.len().max(1024) as f64).contains(&a.bands) {
            return Err(Diagnostic::error(format!("it cannot make {} bands", a.bands))
                .help("give from 1 to as many as there are bins"));
        }
        a.out.shape(&[a.bands as usize], cx.ksmps)
    }

    fn run(&mut self, mut a: MelArgs, cx: &Context) -> Result {
        let (bins, bands) = (a.bins.numbers(), a.out.numbers_mut());
        check_length(bins.len(), 1)?;
        let [low, high] = [a.lowest, a.highest].map(|hertz| (hertz.max(0.0) / 700.0).ln_1p());
        let (step, last) = ((high - low) / (bands.len() + 1) as f64, bins.len() - 1);
        let edge = |index: usize| {
            ((700.0 * (low + step * index as f64).exp_m1() * 2.0 * last as f64 / cx.sr) as usize).min(last)
        };
        for (index, band) in bands.iter_mut().enumerate() {
            let [start, peak, end] = [index, index + 1, index + 2].map(edge);
            let rising = (start..peak).map(|bin| bins[bin] * (bin - start) as f64 / (peak - start) as f64);
            let falling = (peak..end).map(|bin| bins[bin] * (end - bin) as f64 / (end - peak) as f64);
            *band = rising.chain(falling).sum::<f64>() / end.saturating_sub(start).max(1) as f64;
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Transforms of arrays",
    opcodes: &[
        ConvertArgs::SPECS,
        CepstrumArgs::SPECS,
        StreamCepstrumArgs::SPECS,
        FromPolarArgs::SPECS,
        ProductArgs::SPECS,
        WindowArgs::SPECS,
        MelArgs::SPECS,
    ],
};
