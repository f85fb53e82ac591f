//! Sums of products, polynomials, choices and tests on signals.

use crate::unit::prelude::*;

/// Results gather apart for so many samples at a time, since the output may be one of the inputs.
const STRETCH: usize = 64;

fn by_stretches(out: Output, gather: impl Fn(usize, &mut [f64])) {
    for (start, out) in (0..).step_by(STRETCH).zip(out.cells().chunks(STRETCH)) {
        let results = &mut [0.0; STRETCH][..out.len()];
        gather(start, results);
        out.iter().zip(results).for_each(|(out, result)| out.set(*result));
    }
}

#[derive(Default)]
pub struct Pure;

opcode! {
    /// Multiplies signals in pairs, and adds the products.
    "mac" | "maca" => Pure,
    ProductsArgs {
        /** The sum. */                  out: OutA,
        /** The factors, two by two. */  factors: Many<X, 2>,
    }
}

impl Opcode<ProductsArgs<'_>> for Pure {
    const STREAMS: bool = true;

    fn init(&mut self, a: ProductsArgs, _: &Context) -> Result {
        if a.factors.len().is_multiple_of(2) {
            return Ok(());
        }
        Err(Diagnostic::error("the last factor has no partner").help("give an even number of arguments"))
    }

    fn perform(&mut self, a: ProductsArgs, _: &Context) -> Result {
        by_stretches(a.out, |start, sums| {
            for (first, second) in a.factors.iter().step_by(2).zip(a.factors.iter().skip(1).step_by(2)) {
                match (first.constant(), second.constant()) {
                    (Some(gain), None) => sums
                        .iter_mut()
                        .zip(&second.cells()[start..])
                        .for_each(|(sum, sample)| *sum += gain * sample.get()),
                    _ => sums.iter_mut().zip(start..).for_each(|(sum, n)| *sum += first.at(n) * second.at(n)),
                }
            }
        });
        Ok(())
    }
}

opcode! {
    /// A polynomial of a signal.
    "polynomial" => Pure,
    PolynomialArgs {
        /** The result. */                               out: OutA,
        /** The signal. */                               input: A,
        /** The factors of its powers, from the 0th. */  coefficients: Many<K, 1>,
    }
}

impl Opcode<PolynomialArgs<'_>> for Pure {
    const STREAMS: bool = true;

    fn perform(&mut self, a: PolynomialArgs, _: &Context) -> Result {
        by_stretches(a.out, |start, sums| {
            for coefficient in a.coefficients.iter().rev() {
                sums.iter_mut().zip(&a.input.cells()[start..]).for_each(|(sum, x)| *sum = *sum * x.get() + coefficient);
            }
        });
        Ok(())
    }
}

opcode! {
    /// Compares two signals, and for each sample picks one of three others.
    "select" => Pure,
    SelectArgs {
        /** What was picked. */                     out: OutA,
        /** One signal. */                          first: A,
        /** The other. */                           second: A,
        /** The result where the first is less. */  less: A,
        /** Where they are equal. */                equal: A,
        /** Where the first is greater. */          greater: A,
    }
}

impl Opcode<SelectArgs<'_>> for Pure {
    const STREAMS: bool = true;

    fn perform(&mut self, a: SelectArgs, _: &Context) -> Result {
        a.out.fill(|n| {
            let (first, second) = (a.first.at(n), a.second.at(n));
            let otherwise = if first == second { a.equal.at(n) } else { a.greater.at(n) };
            if first < second { a.less.at(n) } else { otherwise }
        });
        Ok(())
    }
}

opcode! {
    /// The greatest magnitude so far. It reads its own output, so setting that to 0 starts it afresh.
    "peak" => Pure,
    PeakArgs {
        /** The peak. */   out: OutK,
        /** The signal. */ input: Any<{ types("i k a") }>,
    }
}

impl Opcode<PeakArgs<'_>> for Pure {
    const KEEPS_OUTPUTS: bool = true;

    fn perform(&mut self, a: PeakArgs, _: &Context) -> Result {
        let samples = a.input.signal().map_or(&[][..], Signal::cells).iter().map(|sample| sample.get().abs());
        a.out.set(samples.fold(a.out.at(0), |peak, size| if size > peak { size } else { peak }));
        Ok(())
    }
}

opcode! {
    /// 1 if a value is not a number, and otherwise 0. Audio gives the period's count, in its first sample.
    "qnan" => Fault<false>,
    /// 1 or -1 if a value is infinite, and otherwise 0. Audio gives the period's count, in its first sample.
    "qinf" => Fault<true>,
    FaultArgs {
        /** The count, with the sign of the first infinity. */ out: OutIKA,
        /** The value. */                                      x: X,
    }
}

#[derive(Default)]
pub struct Fault<const INFINITE: bool>;

impl<const INFINITE: bool> Opcode<FaultArgs<'_>> for Fault<INFINITE> {
    fn perform(&mut self, a: FaultArgs, _: &Context) -> Result {
        let mut faults =
            (0..a.out.steps()).map(|n| a.x.at(n)).filter(|x| if INFINITE { x.is_infinite() } else { x.is_nan() });
        let count =
            faults.next().map_or(0.0, |first| (1 + faults.count()) as f64 * if first < 0.0 { -1.0 } else { 1.0 });
        a.out.fill(|n| if n == 0 { count } else { 0.0 });
        Ok(())
    }
}

opcode! {
    /// The least power of two, from 2 up, that is not below a whole number.
    "nxtpow2" => Pure,
    PowerArgs {
        /** The power of two. */ out: OutI,
        /** The number. */       x: I,
    }
}

impl Opcode<PowerArgs<'_>> for Pure {
    fn init(&mut self, a: PowerArgs, _: &Context) -> Result {
        a.out.set((a.x as u64).max(2).checked_next_power_of_two().map_or(f64::INFINITY, |power| power as f64));
        Ok(())
    }
}

opcode! {
    /// The sum and the difference of two channels.
    "st2ms" => Pure,
    EncodeArgs {
        /** Left plus right. */   mid: OutA,
        /** Left minus right. */  side: OutA,
        /** The left channel. */  left: A,
        /** The right channel. */ right: A,
    }
}

fn sum_and_difference(out: [Output; 2], inputs: [Signal; 2], gains: [f64; 2]) {
    for n in 0..out[0].steps() {
        let (first, second) = (inputs[0].at(n) * gains[0], inputs[1].at(n) * gains[1]);
        out[0].put(n, first + second);
        out[1].put(n, first - second);
    }
}

impl Opcode<EncodeArgs<'_>> for Pure {
    const STREAMS: bool = true;

    fn perform(&mut self, a: EncodeArgs, _: &Context) -> Result {
        sum_and_difference([a.mid, a.side], [a.left, a.right], [1.0; 2]);
        Ok(())
    }
}

opcode! {
    /// Two channels from their sum and their difference.
    "ms2st" => Pure,
    DecodeArgs {
        /** The left channel. */  left: OutA,
        /** The right channel. */ right: OutA,
        /** The sum. */           mid: A,
        /** The difference. */    side: A,
        /** 0 gives only the sum and 1 only the difference; 0.5 undoes `st2ms`. */ width: K,
    }
}

impl Opcode<DecodeArgs<'_>> for Pure {
    const STREAMS: bool = true;

    fn perform(&mut self, a: DecodeArgs, _: &Context) -> Result {
        sum_and_difference([a.left, a.right], [a.mid, a.side], [1.0 - a.width, a.width]);
        Ok(())
    }
}

opcode! {
    /// Vector phaseshaping: bends a phase along two straight lines, from 0 through a point to 1.
    "vps" => Pure,
    BendArgs {
        /** The bent phase. */                 out: OutA,
        /** A phase from 0 to 1. */            phase: A,
        /** The phase at which it bends. */    x: K,
        /** The result at that phase. */       y: K,
    }
}

impl Opcode<BendArgs<'_>> for Pure {
    const STREAMS: bool = true;

    fn perform(&mut self, a: BendArgs, _: &Context) -> Result {
        let x = a.x.clamp(0.0, 1.0);
        let (early, late) = (a.y / x, if x < 1.0 { (1.0 - a.y) / (1.0 - x) } else { 0.0 });
        a.out.fill(|n| {
            let phase = a.phase.at(n).clamp(0.0, 1.0);
            if phase < x { phase * early } else { a.y + (phase - x) * late }
        });
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Maths on signals",
    opcodes: &[
        ProductsArgs::SPECS,
        PolynomialArgs::SPECS,
        SelectArgs::SPECS,
        PeakArgs::SPECS,
        FaultArgs::SPECS,
        PowerArgs::SPECS,
        EncodeArgs::SPECS,
        DecodeArgs::SPECS,
        BendArgs::SPECS,
    ],
};
