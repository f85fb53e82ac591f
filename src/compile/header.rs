//! `sr`, `kr`, `ksmps` and the other constants of an orchestra.

use super::expression::{fold, operator};
use crate::program::Header;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast::{Expression, ExpressionKind, Item, Orchestra, Statement, StatementKind, UnaryOperator};

pub const NAMES: [&str; 7] = ["sr", "kr", "ksmps", "nchnls", "nchnls_i", "0dbfs", "A4"];
const MAX_SR: f64 = 10_000_000.0;
const MAX_KSMPS: f64 = 1_048_576.0;
const MAX_CHANNELS: f64 = 256.0;
const MAX_PERIOD_SAMPLES: f64 = 4_194_304.0;
const RATES_IN_KILOHERTZ: [f64; 6] = [22.05, 44.1, 48.0, 88.2, 96.0, 192.0];

/// Values from the command line, which win over the orchestra's.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub sr: Option<f64>,
    pub kr: Option<f64>,
    pub ksmps: Option<f64>,
    pub channels: Option<f64>,
    pub input_channels: Option<f64>,
    pub full_scale: Option<f64>,
}

/// The constant's place in `NAMES`, and its value.
fn assignment(statement: &Statement) -> Option<(usize, &Expression)> {
    let StatementKind::Assign { targets, values } = &statement.kind else { return None };
    let ([target], [value]) = (&targets[..], &values[..]) else { return None };
    Some((NAMES.iter().position(|name| *name == target.name.text)?, value))
}

pub fn is_header(statement: &Statement) -> bool {
    assignment(statement).is_some()
}

type Given = [Option<(f64, Option<Span>)>; NAMES.len()];

fn constant(expression: &Expression, given: &Given) -> Option<f64> {
    match &expression.kind {
        ExpressionKind::Number(number, _) => Some(*number),
        ExpressionKind::Variable(name) => Some(given[NAMES.iter().position(|known| known == name)?]?.0),
        ExpressionKind::Unary(UnaryOperator::Negate, inner) => Some(-constant(inner, given)?),
        ExpressionKind::Binary(which, left, right) => {
            Some(fold(operator(*which), constant(left, given)?, constant(right, given)?))
        }
        _ => None,
    }
}

pub fn read(orchestra: &Orchestra, overrides: &Overrides, diagnostics: &mut Vec<Diagnostic>) -> Header {
    let mut given = Given::default();
    for item in &orchestra.items {
        let Item::Statement(statement) = item else { continue };
        let Some((which, value)) = assignment(statement) else { continue };
        match constant(value, &given) {
            Some(number) => given[which] = Some((number, Some(statement.span))),
            None => diagnostics.push(
                Diagnostic::error(format!("`{}` must be a constant", NAMES[which]))
                    .at(value.span)
                    .help("write a number, or arithmetic on numbers"),
            ),
        }
    }
    apply(overrides, &mut given);

    let placed = |diagnostic: Diagnostic, span: Option<Span>| span.into_iter().fold(diagnostic, Diagnostic::at);
    let ranges = [
        (1.0, MAX_SR),
        (f64::MIN_POSITIVE, MAX_SR),
        (1.0, MAX_KSMPS),
        (1.0, MAX_CHANNELS),
        (0.0, MAX_CHANNELS),
        (f64::MIN_POSITIVE, f64::MAX),
        (f64::MIN_POSITIVE, f64::MAX),
    ];
    for ((value, name), (least, most)) in given.iter_mut().zip(NAMES).zip(ranges) {
        if let Some((number, span)) = value.take_if(|(number, _)| !(least..=most).contains(number)) {
            let help = if most == f64::MAX {
                "it must be above 0".into()
            } else {
                format!("it must be above 0, up to {most}")
            };
            diagnostics.push(placed(Diagnostic::error(format!("`{name}` cannot be {number}")).help(help), span));
        }
    }

    if let Some((sr, span)) = given[0].filter(|(sr, _)| RATES_IN_KILOHERTZ.contains(sr)) {
        let warning = Diagnostic::warning("`sr` is in hertz, not kilohertz");
        diagnostics.push(placed(warning.help(format!("did you mean `{:.0}`?", sr * 1e3)), span));
    }

    let span = given[..3].iter().rev().find_map(|value| value.and_then(|(_, span)| span));
    let [sr, kr, ksmps, channels, input_channels, full_scale, a4] = given.map(|value| value.map(|(number, _)| number));
    let sr = sr.or(kr.zip(ksmps).map(|(kr, ksmps)| kr * ksmps)).unwrap_or(44100.0);
    let exact = ksmps.unwrap_or(sr / kr.unwrap_or(4410.0));
    let period = exact.round().max(1.0);
    if period > MAX_KSMPS || sr > MAX_SR {
        let error = Diagnostic::error(format!("these rates give an `sr` of {sr} and a `ksmps` of {period}"));
        diagnostics.push(placed(error.help(format!("the limits are {MAX_SR} and {MAX_KSMPS}")), span));
    } else if period * channels.unwrap_or(1.0).max(input_channels.unwrap_or(1.0)) > MAX_PERIOD_SAMPLES {
        let error = Diagnostic::error(format!("`ksmps` times `nchnls` is above the limit of {MAX_PERIOD_SAMPLES}"));
        diagnostics.push(placed(error.help("lower `ksmps`; 32 is usual"), span));
    } else if let Some(kr) = kr.filter(|kr| ksmps.is_some() && (kr * exact - sr).abs() > sr * 1e-5) {
        let error = Diagnostic::error(format!("`sr` is {sr}, but `kr` times `ksmps` is {}", kr * exact));
        diagnostics.push(placed(error.help("remove the `kr` line: it follows from the other two"), span));
    }
    let channels = channels.unwrap_or(1.0);
    Header {
        sr,
        ksmps: period.min(MAX_KSMPS) as usize,
        channels: channels as usize,
        input_channels: input_channels.unwrap_or(channels) as usize,
        full_scale: full_scale.unwrap_or(32768.0),
        a4: a4.unwrap_or(440.0),
    }
}

/// Of the three rates, those that are not overridden give way, `kr` first.
fn apply(overrides: &Overrides, given: &mut Given) {
    let Overrides { sr, kr, ksmps, channels, input_channels, full_scale } = *overrides;
    let [own_sr, own_kr, own_ksmps, ..] = given;
    if sr.or(kr).or(ksmps).is_some() {
        *own_sr = own_sr.or(own_kr.zip(*own_ksmps).map(|((kr, span), (ksmps, _))| (kr * ksmps, span)));
        if ksmps.is_some() || own_ksmps.is_some() {
            *own_kr = None;
        }
        if kr.is_some() {
            *own_ksmps = None;
        }
    }
    for (own, value) in
        given.iter_mut().zip([sr, kr.filter(|_| ksmps.is_none()), ksmps, channels, input_channels, full_scale])
    {
        *own = value.map(|number| (number, None)).or(*own);
    }
}
