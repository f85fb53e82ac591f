//! Arithmetic between square brackets.
//!
//! In Csound an operator completes at most one of the operations that wait before it, so `[10 - 2*3 + 1]` is
//! 10 - (2*3 + 1). Pieces were tuned by ear to those values, so they are kept, and the usual value is reported.

use super::fields::leading_number;
use crate::dsp::operator::Operator;
use crate::dsp::random::Lehmer;
use crate::syntax::table_size;

const MAX_WAITING_OPERATIONS: usize = 1000;

pub struct Value {
    pub value: f64,
    /// What ordinary precedence gives, if that is something else.
    pub usual: Option<f64>,
    /// The length of the expression with its brackets.
    pub length: usize,
}

pub struct Fault {
    pub offset: usize,
    pub message: &'static str,
}

/// A left operand and its operator, or an opening bracket and the sign before it.
type Waiting = (f64, u8);

/// Keeps its stack from one expression to the next.
#[derive(Default)]
pub struct Evaluator {
    waiting: Vec<Waiting>,
    departed: bool,
}

impl Evaluator {
    /// Evaluates the expression that starts `text` with `[`.
    pub fn evaluate(&mut self, text: &str, random: &mut Lehmer) -> Result<Value, Fault> {
        let mut same_draws = *random;
        self.departed = false;
        let (value, length) = self.run(text, random, false)?;
        let usual = if self.departed { self.run(text, &mut same_draws, true)?.0 } else { value };
        Ok(Value { value, usual: ((usual - value).abs() > 1e-9 * (1.0 + value.abs())).then_some(usual), length })
    }

    fn run(&mut self, text: &str, random: &mut Lehmer, usual: bool) -> Result<(f64, usize), Fault> {
        let (mut operand, mut sign, mut at) = (None, 1.0, 0);
        self.waiting.clear();
        loop {
            let fault = move |message| Err(Fault { offset: at, message });
            let mut length = 1;
            match (text.as_bytes().get(at).copied().unwrap_or(b'\n'), operand) {
                (b' ' | b'\t', _) => {}
                (b'\n', _) => return Err(Fault { offset: 0, message: "this `[` is not closed on its line" }),
                _ if self.waiting.len() > MAX_WAITING_OPERATIONS => {
                    return fault("this expression is nested past the limit of 1000");
                }
                (b'+', None) => {}
                (b'-', None) => sign = -sign,
                (bracket @ (b'[' | b'('), None) => self.waiting.push((std::mem::replace(&mut sign, 1.0), bracket)),
                (b'0'..=b'9' | b'.' | b'~' | b'@', None) => {
                    let Some((value, taken)) = read_operand(&text[at..], random) else {
                        return fault("this is not a number");
                    };
                    (operand, length) = (Some(std::mem::replace(&mut sign, 1.0) * value), taken);
                }
                (closing @ (b']' | b')'), Some(last)) => {
                    let value = self.complete(last, usize::MAX, |_| true);
                    match self.waiting.pop() {
                        Some((sign, opening)) if (opening == b'[') == (closing == b']') => operand = Some(sign * value),
                        _ => return fault("the brackets of this expression do not match"),
                    }
                    if self.waiting.is_empty() {
                        return Ok((value, at + 1));
                    }
                }
                (operator, Some(last)) if family(operator).is_some() => {
                    let left = self.complete_before(operator, last, usual);
                    self.waiting.push((left, operator));
                    operand = None;
                }
                (b'0'..=b'9' | b'.' | b'~' | b'@' | b'[' | b'(', _) => return fault("an operator is missing here"),
                (byte, _) if family(byte).is_some() || matches!(byte, b']' | b')') => {
                    return fault("a number is missing here");
                }
                (0, _) => return fault("this expression needs the value of a macro that is missing"),
                _ => return fault("this has no meaning in an expression"),
            }
            at += length;
        }
    }

    fn complete_before(&mut self, operator: u8, last: f64, usual: bool) -> f64 {
        let next = family(operator);
        let in_csound = |earlier| next == Some(Family::Sum) || next != Some(Family::Power) && family(earlier) == next;
        let usually = |earlier| in_csound(earlier) || earlier == b'^' && operator != b'^';
        if usual {
            return self.complete(last, usize::MAX, usually);
        }
        let left = self.complete(last, 1, in_csound);
        self.departed |= self.waiting.last().is_some_and(|&(_, earlier)| family(earlier).is_some() && usually(earlier));
        left
    }

    /// Applies up to `most` waiting operations to `right`, while they are `due`.
    fn complete(&mut self, mut right: f64, most: usize, due: impl Fn(u8) -> bool) -> f64 {
        let ready = || self.waiting.pop_if(|&mut (_, operator)| family(operator).is_some() && due(operator));
        for (left, operator) in std::iter::from_fn(ready).take(most) {
            right = apply(left, operator, right);
        }
        right
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Sum,
    Product,
    Bits,
    Power,
}

/// A table, as branches on the operators of a long score are seldom foreseen.
const FAMILIES: [Option<Family>; 256] = {
    let (mut families, mut byte) = ([None; _], 0);
    while byte < families.len() {
        families[byte] = match byte as u8 {
            b'+' | b'-' => Some(Family::Sum),
            b'*' | b'/' | b'%' => Some(Family::Product),
            b'&' | b'|' | b'#' => Some(Family::Bits),
            b'^' => Some(Family::Power),
            _ => None,
        };
        byte += 1;
    }
    families
};

fn family(operator: u8) -> Option<Family> {
    FAMILIES[usize::from(operator)]
}

fn apply(left: f64, operator: u8, right: f64) -> f64 {
    let whole = |operand: f64| operand.round_ties_even() as i64;
    match operator {
        b'+' => left + right,
        b'-' => left - right,
        b'*' => left * right,
        b'/' => left / right,
        b'%' => Operator::Remainder.apply(left, right),
        b'&' => (whole(left) & whole(right)) as f64,
        b'|' => (whole(left) | whole(right)) as f64,
        b'#' => (whole(left) ^ whole(right)) as f64,
        _ => left.powf(right),
    }
}

fn read_operand(text: &str, random: &mut Lehmer) -> Option<(f64, usize)> {
    if text.starts_with('~') {
        return Some((random.unipolar(), 1));
    }
    let Some(size) = text.strip_prefix('@') else { return leading_number(text) };
    let digits = size.strip_prefix('@').unwrap_or(size).trim_start_matches([' ', '\t']);
    let (least, length) = leading_number(digits)?;
    Some((table_size(least, size.starts_with('@')), text.len() - digits.len() + length))
}
