//! Whole numbers and their ratios, for rhythms and tunings.

/// The prime factors of a number, rising, each as often as it divides.
fn prime_factors(mut number: u32) -> impl Iterator<Item = u32> {
    let mut factor = 2;
    std::iter::from_fn(move || {
        while number > 1 && !number.is_multiple_of(factor) {
            factor = if factor > number / factor { number } else { factor + 1 };
        }
        (number > 1).then(|| {
            number /= factor;
            factor
        })
    })
}

/// How many fractions from 0 to 1 have a denominator of at most `order`.
pub fn farey_length(order: u32) -> u64 {
    let totient = |number: u32| {
        let step = |(count, last): (u64, u32), prime| {
            (count * u64::from(if prime == last { prime } else { prime - 1 }), prime)
        };
        prime_factors(number).fold((1, 0), step).0
    };
    1 + (1..=order).map(totient).sum::<u64>()
}

/// Clarence Barlow's measure, which grows with the size and the number of prime factors.
pub fn indigestibility(number: u32) -> f64 {
    prime_factors(number).map(f64::from).map(|prime| 2.0 * (prime - 1.0).powi(2) / prime).sum()
}

/// The denominator of the first convergent of a number's continued fraction that is within 1e-5 of it.
pub fn denominator(number: f64) -> u32 {
    let (mut rest, mut before, mut last) = (number.abs().fract(), 0.0, 1.0);
    while (number - (number * last).round() / last).abs() > 1e-5 && rest > 0.0 {
        (before, last) = (last, rest.recip().trunc() * last + before);
        rest = rest.recip().fract();
    }
    last as u32
}
