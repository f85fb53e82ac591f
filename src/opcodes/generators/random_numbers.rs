//! Random numbers from the generators that the whole piece shares.

use std::f64::consts::TAU;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::dsp::distribution;
use crate::dsp::noise::Minimal;
use crate::dsp::random::{Congruential, Generators, Lehmer, Twister};
use crate::unit::prelude::*;

pub const DRAWS: Effects = Effects::writing(Resource::Random);

opcode! {
    /// Seeds the shared generators: those of `random` and its kin, of the distributions and of `noise`.
    "seed" => Seed,
    SeedArgs {
        /** A whole number; 0 uses the clock, so that every run differs. */ seed: I,
    }
}

#[derive(Default)]
pub struct Seed;

impl Opcode<SeedArgs<'_>> for Seed {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SeedArgs, cx: &Context) -> Result {
        let seed = if a.seed > 0.0 { (a.seed + 0.5) as u32 } else { cx.clock_seed() };
        let additive = cx.random().additive.clone();
        *cx.random() = Generators {
            additive,
            lehmer: Lehmer((seed % (Lehmer::MODULUS - 1)).max(1)),
            congruential: Congruential(seed & Lehmer::MODULUS),
            twister: Twister::seeded(seed),
        };
        Ok(())
    }
}

opcode! {
    /// A random number between two bounds, all equally likely.
    "random" => Random,
    RandomArgs {
        /** The number. */      out: OutIKA,
        /** The lower bound. */ least: KSignal,
        /** The upper bound. */ most: KSignal,
    }
}

#[derive(Default)]
pub struct Random;

impl Opcode<RandomArgs<'_>> for Random {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn perform(&mut self, a: RandomArgs, cx: &Context) -> Result {
        let source = &mut cx.random().congruential;
        a.out.fill(|n| source.unipolar() * (a.most.at(n) - a.least.at(n)) + a.least.at(n));
        Ok(())
    }
}

opcode! {
    /// A random number from 0 to `scale`, from a shared sequence that `seed` does not change.
    "rnd" => Fractional<false>,
    /// A random number up to `scale` on either side of 0, from the sequence of `rnd`.
    "birnd" => Fractional<true>,
    FractionalArgs {
        /** The number. */       out: OutIK,
        /** Its largest size. */ scale: KSignal,
    }
}

struct Fraction(f64);

impl Default for Fraction {
    fn default() -> Self {
        Self(0.5)
    }
}

impl Shared for Fraction {
    const RESOURCE: Resource = Resource::Random;
}

#[derive(Default)]
pub struct Fractional<const BIPOLAR: bool>;

impl<const BIPOLAR: bool> Opcode<FractionalArgs<'_>> for Fractional<BIPOLAR> {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn perform(&mut self, a: FractionalArgs, cx: &Context) -> Result {
        let fraction = &mut cx.shared::<Fraction>().0;
        a.out.fill(|n| {
            *fraction = (*fraction * 105.947).fract();
            a.scale.at(n) * if BIPOLAR { 2.0 * *fraction - 1.0 } else { *fraction }
        });
        Ok(())
    }
}

opcode! {
    /// Normally distributed numbers.
    "gauss" => Normal,
    NormalArgs {
        /** The numbers. */             out: OutIKA,
        /** Their mean. */              mean: KSignal,
        /** Their standard deviation. */ deviation: KSignal,
    }
}

/// Box and Muller's method gives two numbers at once. This is the second.
#[derive(Default)]
pub struct Normal(Option<f64>);

impl Opcode<NormalArgs<'_>> for Normal {
    const EFFECTS: Effects = DRAWS;
    const STREAMS: bool = true;

    fn perform(&mut self, a: NormalArgs, cx: &Context) -> Result {
        let source = &mut cx.random().twister;
        a.out.fill(|n| {
            let normal = self.0.take().unwrap_or_else(|| {
                let radius = distribution::exponential(source, 2.0).sqrt();
                let (sine, cosine) = (TAU * source.unipolar()).sin_cos();
                self.0 = Some(radius * sine);
                radius * cosine
            });
            a.mean.at(n) + a.deviation.at(n) * normal
        });
        Ok(())
    }
}

/// Declares distributions that have the same parameters. The i-rate form takes controls too, as Csound's does.
macro_rules! distributions {
    (
        $($(#[doc = $doc:literal])+ $name:literal => $state:ident = $draw:path,)+
        $once:ident, $running:ident $parameters:tt
    ) => {
        distributions!(@declare { $($(#[doc = $doc])+ $name => $state,)+ } $once, $running $parameters);
        $(distributions!(@implement $state, $draw, $once, $running $parameters);)+
    };
    (@declare { $($names:tt)+ } $once:ident, $running:ident { $($(#[doc = $about:literal])+ $field:ident,)+ }) => {
        opcode! { $($names)+ $once { /** The number. */ out: OutI, $($(#[doc = $about])+ $field: K,)+ } }
        opcode! { $($names)+ $running { /** The numbers. */ out: OutKA, $($(#[doc = $about])+ $field: KSignal,)+ } }
    };
    (@implement $state:ident, $draw:path, $once:ident, $running:ident { $($(#[doc = $about:literal])+ $field:ident,)+ }) => {
        #[derive(Default)]
        pub struct $state;

        impl Opcode<$once<'_>> for $state {
            fn init(&mut self, a: $once, cx: &Context) -> Result {
                a.out.set($draw(&mut cx.random().twister, $(a.$field),+));
                Ok(())
            }
        }

        impl Opcode<$running<'_>> for $state {
            const EFFECTS: Effects = DRAWS;
            const STREAMS: bool = true;

            fn perform(&mut self, a: $running, cx: &Context) -> Result {
                let source = &mut cx.random().twister;
                a.out.fill(|n| $draw(source, $(a.$field.at(n)),+));
                Ok(())
            }
        }
    };
}

distributions! {
    /// Random numbers from 0 to `scale`, all equally likely.
    "unirand" => Uniform = distribution::uniform,
    /// Random numbers from 0 to `scale`, ever less likely away from 0.
    "linrand" => Linear = distribution::linear,
    /// Random numbers up to `scale` on either side of 0, ever less likely away from it.
    "trirand" => Triangular = distribution::triangular,
    /// Exponentially distributed numbers, whose mean is `scale`.
    "exprand" => Exponential = distribution::exponential,
    /// Exponentially distributed numbers on either side of 0.
    "bexprnd" => Bilateral = distribution::bilateral_exponential,
    /// Nearly normally distributed numbers, which seldom pass `scale` on either side of 0.
    "gauss" => Gaussian = distribution::gaussian,
    /// Cauchy-distributed numbers up to `scale` on either side of 0.
    "cauchy" => Cauchy = distribution::cauchy,
    /// Cauchy-distributed numbers above 0.
    "pcauchy" => PositiveCauchy = distribution::positive_cauchy,
    /// Poisson-distributed whole numbers, whose mean is `scale`.
    "poisson" => Poisson = distribution::poisson,
    DrawOnceArgs, DrawArgs {
        /** The size of the numbers. */ scale,
    }
}

distributions! {
    /// Beta-distributed numbers.
    "betarand" => Beta = distribution::beta,
    BetaOnceArgs, BetaArgs {
        /** The largest number. */                    scale,
        /** Below 1, it favours numbers near 0. */    alpha,
        /** Below 1, it favours the largest ones. */  beta,
    }
}

distributions! {
    /// Weibull-distributed numbers.
    "weibull" => Weibull = distribution::weibull,
    WeibullOnceArgs, WeibullArgs {
        /** The size of the numbers. */                          scale,
        /** 1 is exponential; more gathers them near `scale`. */ shape,
    }
}

opcode! {
    /// Sets the state of the sequence of `rnd` and `birnd`.
    "rndseed" => Seed,
    FractionSeedArgs {
        /** Between 0 and 1. A piece starts with 0.5. */ seed: I,
    }
}

impl Opcode<FractionSeedArgs<'_>> for Seed {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: FractionSeedArgs, cx: &Context) -> Result {
        cx.shared::<Fraction>().0 = a.seed;
        Ok(())
    }
}

opcode! {
    /// The state of the generator of `noise`. Until something draws from it, that is what `seed` set.
    "getseed" => Seed,
    StateArgs {
        /** The state. */ out: OutIK,
    }
}

impl Opcode<StateArgs<'_>> for Seed {
    const EFFECTS: Effects = DRAWS;

    fn perform(&mut self, a: StateArgs, cx: &Context) -> Result {
        a.out.set(f64::from(cx.random().lehmer.0));
        Ok(())
    }
}

opcode! {
    /// Random numbers that the clock seeds, so that they differ in every run.
    "urandom" => Unrepeatable,
    UnrepeatableArgs {
        /** The numbers. */     out: OutIKA,
        /** The lower bound. */ least: I = -1.0,
        /** The upper bound. */ most: I = 1.0,
    }
}

/// A keyed hash of a count.
#[derive(Default)]
pub struct Unrepeatable([u32; 2], u64);

impl Opcode<UnrepeatableArgs<'_>> for Unrepeatable {
    const STREAMS: bool = true;

    fn init(&mut self, _: UnrepeatableArgs, cx: &Context) -> Result {
        self.0 = [cx.clock_seed(), cx.clock_seed()];
        Ok(())
    }

    fn perform(&mut self, a: UnrepeatableArgs, _: &Context) -> Result {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        a.out.fill(|_| {
            self.1 += 1;
            a.least + (a.most - a.least) * (hasher.hash_one((self.0, self.1)) as f64 / u64::MAX as f64)
        });
        Ok(())
    }
}

#[derive(Default)]
struct Seeds(Twister);

impl Shared for Seeds {
    const RESOURCE: Resource = Resource::Random;
}

/// A generator for one opcode, in `init`. It differs from all others, repeats in every run, and disturbs no sequence.
pub fn fresh_seed(cx: &Context) -> Minimal {
    Minimal::seeded(cx.shared::<Seeds>().0.draw() % (Lehmer::MODULUS - 1) + 1)
}

pub const FAMILY: Family = Family {
    title: "Random numbers",
    opcodes: &[
        SeedArgs::SPECS,
        RandomArgs::SPECS,
        FractionalArgs::SPECS,
        DrawOnceArgs::SPECS,
        DrawArgs::SPECS,
        NormalArgs::SPECS,
        BetaOnceArgs::SPECS,
        BetaArgs::SPECS,
        WeibullOnceArgs::SPECS,
        WeibullArgs::SPECS,
        FractionSeedArgs::SPECS,
        StateArgs::SPECS,
        UnrepeatableArgs::SPECS,
    ],
};
