//! All-pole filters given as arrays: of coefficients, or of resonances.

use std::f64::consts::{PI, SQRT_2, TAU};

use super::prediction::MAX_ORDER;
use super::whole;
use crate::dsp::biquad::Section;
use crate::dsp::fft::Complex64;
use crate::dsp::prediction::DirectForm;
use crate::dsp::recursion::flush;
use crate::dsp::roots::{PoleFinder, expand};
use crate::dsp::transform::Transform;
use crate::opcodes::spectral::stream::{self, Follower};
use crate::unit::prelude::*;

type Numbers = ArrayOf<{ types("i[] k[]") }>;

opcode! {
    /// Passes a signal through `1 / (1 + c0/z + c1/z^2...)`.
    "allpole" => AllPole,
    AllPoleArgs {
        /** The filtered signal. */                    out: OutA,
        /** The signal to filter. */                   input: A,
        /** The coefficients, as `lpcanal` gives them. */ coefficients: Numbers,
    }
}

#[derive(Default)]
pub struct AllPole(DirectForm);

impl Opcode<AllPoleArgs<'_>> for AllPole {
    fn init(&mut self, a: AllPoleArgs, _: &Context) -> Result {
        self.0.reset(a.coefficients.numbers());
        Ok(())
    }

    fn perform(&mut self, a: AllPoleArgs, cx: &Context) -> Result {
        self.0.tune(a.coefficients.numbers());
        self.0.process(cx.simd, 1.0, a.out.cells(), a.input.cells());
        Ok(())
    }
}

opcode! {
    /// Finds the resonances of an all-pole filter, for `resonbnk`.
    "apoleparams" => Resonances,
    ResonanceArgs {
        /** Pairs of a frequency and a bandwidth in Hz, from the lowest up, then zeros. */ out: OutArray<{ types("k[]") }>,
        /** The coefficients, as `lpcanal` gives them. */                                  coefficients: Numbers,
    }
}

#[derive(Default)]
pub struct Resonances {
    finder: PoleFinder,
    /// The coefficients that `pairs` were found for.
    known: Vec<f64>,
    pairs: Vec<[f64; 2]>,
}

impl Opcode<ResonanceArgs<'_>> for Resonances {
    fn init(&mut self, mut a: ResonanceArgs, cx: &Context) -> Result {
        let order = whole("the number of coefficients", a.coefficients.len() as f64, 1..=MAX_ORDER)?;
        self.finder.reset(order);
        self.pairs.clear();
        cx.allocate(&mut self.known, order as f64)?;
        a.out.shape(&[order], cx.ksmps)
    }

    fn perform(&mut self, mut a: ResonanceArgs, cx: &Context) -> Result {
        let given = a.coefficients.numbers();
        if self.known.iter().zip(given).any(|(known, given)| known != given) {
            self.known.iter_mut().zip(given).for_each(|(known, given)| *known = *given);
            let upper = self.finder.find(&self.known).iter().filter(|pole| pole.im > 1e-7);
            self.pairs.clear();
            self.pairs.extend(upper.map(|pole| [pole.arg() * cx.sr / TAU, -pole.norm().ln() * cx.sr / PI]));
            self.pairs.sort_unstable_by(|one, other| one[0].total_cmp(&other[0]));
        }
        let values = self.pairs.as_flattened().iter().chain(std::iter::repeat(&0.0));
        a.out.numbers_mut().iter_mut().zip(values).for_each(|(out, value)| *out = *value);
        Ok(())
    }
}

opcode! {
    /// A bank of resonators that glide to the frequencies and bandwidths in an array.
    "resonbnk" => Bank,
    BankArgs {
        /** The filtered signal. */                                          out: OutA,
        /** The signal to filter. */                                         input: A,
        /** Pairs of a frequency and a bandwidth in Hz. */                   pairs: Numbers,
        /** A resonator does not follow a frequency below this. */           lowest: K,
        /** Nor one above this. */                                           highest: K,
        /** Samples from one reading of the array to the next. */            interval: I,
        /** 0 puts the resonators in a row, and 1 side by side. */           parallel: I = 1.0,
        /** 1 makes each peak's gain 1, and 2 keeps the power of noise. */   scaling: I = 0.0,
        /** Non-zero keeps the previous state. */                            keep: I = 0.0,
    }
}

#[derive(Clone, Copy, Default)]
struct Resonator {
    /// The two feedback coefficients, at the start of a glide and at its end.
    from: [f64; 2],
    to: [f64; 2],
    memory: [f64; 2],
}

impl Resonator {
    #[inline(always)]
    fn tick(&mut self, input: f64, share: f64, scaling: f64) -> f64 {
        let [turn, decay] = [0, 1].map(|index| self.from[index] + (self.to[index] - self.from[index]) * share);
        let gain = match scaling {
            1.0 => (1.0 - decay) * (1.0 - turn * turn / (4.0 * decay)).max(0.0).sqrt(),
            2.0 => (((1.0 + decay).powi(2) - turn * turn) * (1.0 - decay) / (1.0 + decay)).sqrt(),
            _ => 1.0,
        };
        self.memory = [gain * input - decay * self.memory[1] - turn * self.memory[0], self.memory[0]];
        self.memory[0]
    }
}

#[derive(Default)]
pub struct Bank {
    resonators: Vec<Resonator>,
    /// The samples left of the glide.
    left: usize,
}

impl Opcode<BankArgs<'_>> for Bank {
    fn init(&mut self, a: BankArgs, _: &Context) -> Result {
        whole("the interval", a.interval, 1..=u32::MAX as usize)?;
        if a.keep == 0.0 {
            self.resonators.clear();
        }
        self.resonators.resize(a.pairs.len().div_ceil(2), Resonator::default());
        self.left = 0;
        Ok(())
    }

    fn perform(&mut self, a: BankArgs, cx: &Context) -> Result {
        let interval = (a.interval as usize).max(1);
        a.out.fill(|n| {
            if self.left == 0 {
                self.left = interval;
                for (resonator, &[frequency, width]) in self.resonators.iter_mut().zip(a.pairs.numbers().as_chunks().0)
                {
                    (resonator.from, resonator.memory) = (resonator.to, resonator.memory.map(flush));
                    if frequency > a.lowest && frequency < a.highest {
                        resonator.to = Section::resonator(TAU * frequency / cx.sr, (-TAU * width / cx.sr).exp(), 0.0).a;
                    }
                }
            }
            let (input, share) = (a.input.at(n), 1.0 - self.left as f64 / interval as f64);
            self.left -= 1;
            if a.parallel == 0.0 {
                self.resonators.iter_mut().fold(input, |signal, resonator| resonator.tick(signal, share, a.scaling))
            } else {
                self.resonators.iter_mut().map(|resonator| resonator.tick(input, share, a.scaling)).sum()
            }
        });
        Ok(())
    }
}

opcode! {
    /// Makes an all-pole filter from the cepstrum of an f-signal. It has half the contrast, in decibels.
    "pvscfs" => FromCepstrum,
    CepstrumArgs {
        /** The filter's coefficients, for `allpole`. */                                 coefficients: OutArray<{ types("k[]") }>,
        /** A measure of the frame's level. */                                           rms: OutK,
        /** The filter's gain. */                                                        error: OutK,
        /** The f-signal. */                                                             input: F,
        /** The number of coefficients. */                                               order: I,
        /** For unstable poles: 0 leaves them, 1 reflects them and 2 pulls them in. */   stabilise: I = 1.0,
    }
}

#[derive(Default)]
pub struct FromCepstrum {
    follower: Follower,
    transform: Transform,
    direct: Vec<f64>,
    reflections: Vec<f64>,
    finder: PoleFinder,
    work: Vec<Complex64>,
    levels: [f64; 2],
}

impl FromCepstrum {
    fn fit(&mut self, frame: &[[f32; 2]]) {
        let Self { transform, direct, .. } = self;
        let (scale, amplitudes) = (1.0 / transform.samples.len() as f64, frame.iter().map(|bin| f64::from(bin[0])));
        // The last bin counts as 1, as an empty one does.
        let logarithms = amplitudes.clone().take(frame.len() - 1).map(|size| if size > 0.0 { size.ln() } else { 0.0 });
        transform.bins.iter_mut().zip(logarithms.chain([0.0])).for_each(|(bin, value)| *bin = (value * scale).into());
        transform.inverse();
        let cepstrum = &transform.samples;
        for n in 1..=direct.len() {
            let earlier: f64 = (1..n).map(|k| k as f64 * cepstrum[k] * direct[n - k - 1]).sum();
            direct[n - 1] = -cepstrum[n] - earlier / n as f64;
        }
        let level = amplitudes.sum::<f64>() / (2.0 * SQRT_2);
        self.levels = [level, if level == 0.0 { 0.0 } else { (cepstrum[0] / 2.0).exp() }];
    }

    fn stabilise(&mut self, reflect: bool) {
        // Csound takes the squared gain for the first coefficient here, and drops the last.
        self.direct.rotate_right(1);
        self.direct[0] = self.levels[1].powi(2);
        self.reflections.clone_from(&self.direct);
        if crate::dsp::lpc::step_down(&mut self.reflections) {
            return;
        }
        let inside = |&pole: &Complex64| match pole.norm() {
            ..1.0 => pole,
            _ if reflect => pole.conj().inv(),
            radius => pole * (0.999 / radius),
        };
        expand(self.finder.find(&self.direct).iter().map(inside), &mut self.work, &mut self.direct);
    }
}

impl Opcode<CepstrumArgs<'_>> for FromCepstrum {
    fn init(&mut self, mut a: CepstrumArgs, cx: &Context) -> Result {
        let framing = stream::of_hops(&a.input)?;
        let order = whole("the order", a.order, 1..=MAX_ORDER.min(framing.size - 1))?;
        self.follower.watch(framing);
        self.transform.resize(framing.size);
        self.finder.reset(order);
        self.levels = [0.0; 2];
        cx.allocate(&mut self.direct, order as f64)?;
        a.coefficients.shape(&[order], cx.ksmps)
    }

    fn perform(&mut self, mut a: CepstrumArgs, cx: &Context) -> Result {
        if self.follower.is_due(&a.input) {
            self.fit(self.follower.frame(&a.input, 0, cx)?);
            if a.stabilise != 0.0 {
                self.stabilise(a.stabilise == 1.0);
            }
        }
        a.coefficients.numbers_mut().iter_mut().zip(&self.direct).for_each(|(out, a)| *out = *a);
        a.rms.set(self.levels[0]);
        a.error.set(self.levels[1]);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "All-pole filters in arrays",
    opcodes: &[AllPoleArgs::SPECS, ResonanceArgs::SPECS, BankArgs::SPECS, CepstrumArgs::SPECS],
};
