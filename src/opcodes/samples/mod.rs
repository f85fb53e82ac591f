//! Sound files, sample players, granular synthesis and instrument models.

mod binaural;
mod clouds;
mod convolution;
mod facts;
#[cfg(test)]
mod fixtures;
mod fm_voices;
mod formants;
mod impulse;
mod loopers;
mod particles;
mod repeaters;
mod sampler;
mod streaming;
mod stretching;
mod synchronous;
mod waveguides;

use std::ops::Range;

use crate::source::{Diagnostic, Result};
use crate::unit::Family;

pub const FAMILIES: &[Family] = &[
    streaming::FAMILY,
    facts::FAMILY,
    sampler::FAMILY,
    loopers::FAMILY,
    repeaters::FAMILY,
    formants::FAMILY,
    clouds::FAMILY,
    synchronous::FAMILY,
    particles::FAMILY,
    stretching::FAMILY,
    waveguides::FAMILY,
    fm_voices::FAMILY,
    convolution::FAMILY,
    binaural::FAMILY,
];

fn check_channels(source: &str, channels: usize, outputs: usize) -> Result {
    if channels == outputs {
        return Ok(());
    }
    let plural = if channels == 1 { "" } else { "s" };
    Err(Diagnostic::error(format!("`{source}` has {channels} channel{plural}, but the call takes {outputs}"))
        .help("write one output for each channel"))
}

/// The channels that a number picks: one, counted from 1, or with 0 all.
fn chosen_channels(source: &str, channels: usize, number: f64) -> Result<Range<usize>> {
    match number.round() as usize {
        0 => Ok(0..channels),
        number if number <= channels => Ok(number - 1..number),
        _ => Err(Diagnostic::error(format!("`{source}` has no channel {number}"))
            .help(format!("use 0 for all its channels, or a number up to {channels}"))),
    }
}

const MAX_GRAINS: usize = 1 << 20;

/// The room to make for a number of overlapping grains, with one to spare for a grain that is just ending.
fn most_grains(overlaps: f64) -> Result<usize> {
    if overlaps < 1.0 || overlaps.is_nan() {
        return Err(Diagnostic::error(format!("it has room for {overlaps} overlaps")).help("allow at least 1"));
    }
    Ok((overlaps.ceil() as usize).min(MAX_GRAINS) + 1)
}

#[cold]
fn too_many_grains() -> Diagnostic {
    Diagnostic::error("more grains overlap than it has room for")
        .help(format!("allow more overlaps than the grains a second times their length, up to {MAX_GRAINS}"))
}

#[cfg(test)]
mod tests {
    use super::fixtures::{Files, RAMP};
    use crate::testing::try_render;

    #[test]
    fn any_argument_may_be_absurd() {
        let files = Files::new();
        let file = files.sound(1000, 1, &[0.5; 12]);
        for (call, arguments) in [
            ("diskin2 FILE,", "1.5, 0, 1, 0, 8"),
            ("loscil3", "1, 1, 3, 1, 2, 1, 5, 1, 2, 9"),
            ("fof2", "1, 100, 50, 1, 10, 0.003, 0.02, 0.007, 9, 2, 2, 1, 0.5, 1"),
            ("grain", "1, 50, 200, 1, 1, 0.01, 3, 2, 0.02"),
            ("grain3", "50, 0, 1, 1, 0.01, 200, 9, 2, 2, 2, -2, 1, 2"),
            ("granule", "1, 2, 1, 0, 1, 2, 1, 0, 0.001, 0.01, 0.001, 9, 0.004, 9, 9, 9, 0.5, 2"),
            ("sndwarp", "1, 2, 1, 2, 0, 4, 2, 2, 2, 0"),
            ("syncgrain", "1, 200, 2, 0.004, 0.25, 2, 2, 4"),
            ("wgbow", "1, 100, 3, 0.1, 5, 0.1, 2, 50"),
            ("wgflute", "1, 100, 0.3, 0, 0.01, 0.1, 5, 0.1"),
            ("wgbrass", "1, 100, 0.4, 0.01, 5, 0.1"),
            ("fmbell", "1, 100, 1, 1, 0.1, 5"),
            ("ftconv ain,", "2, 4, 1, 8"),
        ] {
            let (call, arguments) = (call.replace("FILE", &file), arguments.split(", ").collect::<Vec<_>>());
            for (place, absurd) in (0..arguments.len())
                .flat_map(|place| ["0", "-1", "1e30", "-ihuge", "ihuge - ihuge"].map(|absurd| (place, absurd)))
            {
                let mut changed = arguments.clone();
                changed[place] = absurd;
                let call = format!("{call} {}", changed.join(", "));
                let orchestra = format!("instr 1\nihuge = p4 * p4\nain = 1\na1 {call}\nendin");
                let rendering = try_render(&orchestra, &format!("{RAMP}f3 0 0 -1 {file} 0 0 0\ni1 0 0.04 1e200"));
                assert!(
                    rendering.errors.iter().all(|error| error.starts_with("4: ")),
                    "{call}: {:?}",
                    rendering.errors
                );
            }
        }
    }
}
