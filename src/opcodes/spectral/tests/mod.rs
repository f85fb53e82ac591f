mod arrays;
mod bins;
mod stretching;
mod tracks;

use crate::testing::{render, try_render};

/// A sine, ones, a ramp that counts its points, room to write in, and 20 cycles of 125 Hz.
const TABLES: &str = "f1 0 4096 10 1\nf2 0 64 -7 1 64 1\nf3 0 64 -7 0 64 64\nf4 0 64 -2 0\nf5 0 160 -9 20 0.5 0\n";

/// What the array `kout` holds in the last of so many periods.
#[track_caller]
fn numbers(body: &str, periods: u32) -> Vec<f64> {
    let orchestra = format!(
        "instr 1\n{body}\nkplace init 0\nwhile timeinstk() == {periods} && kplace < lenarray:k(kout) do\n\
         printf \"%.12g \", kplace + 1, kout[kplace]\nkplace += 1\nod\nendin"
    );
    let printed = render(&orchestra, &format!("{TABLES}i1 0 {}", f64::from(periods) / 100.0)).printed;
    printed.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

/// What some k-rate expressions are in the last of so many periods.
#[track_caller]
fn values(body: &str, expressions: &[&str], periods: u32) -> Vec<f64> {
    let stores = expressions.iter().enumerate().map(|(index, value)| format!("kout[{index}] = {value}\n"));
    numbers(&format!("{body}\nkout[] init {}\n{}", expressions.len(), stores.collect::<String>()), periods)
}

/// The amplitudes and the frequencies of `fout` in the last of so many periods.
#[track_caller]
fn frame(body: &str, periods: u32) -> [Vec<f64>; 2] {
    let copy = "ihop, ibins, iwindow, iformat pvsinfo fout\nkout[] init 2 * ibins\nkcount pvs2array kout, fout";
    let pairs = numbers(&format!("{body}\n{copy}"), periods);
    [0, 1].map(|part| pairs.iter().skip(part).step_by(2).copied().collect())
}

/// The last half of `a1`.
#[track_caller]
fn settled(body: &str, seconds: f64) -> Vec<f64> {
    let orchestra = format!("instr 1\n{body}\nout a1\nendin");
    let mut samples = render(&orchestra, &format!("{TABLES}i1 0 {seconds}")).channels.swap_remove(0);
    samples.split_off(samples.len() / 2)
}

/// The amplitude at a frequency of which the samples hold whole cycles.
fn level_at(samples: &[f64], hertz: f64) -> f64 {
    2.0 * crate::dsp::fft::harmonics(samples)[(hertz * samples.len() as f64 / 1000.0).round() as usize].norm()
}

#[test]
fn mistakes_are_explained() {
    for (line, message) in [
        ("igoto done\nfnone pvsinit 64\ndone:\nf2 pvsgain fnone, 1", "has no format yet"),
        ("f2 pvsinit 128\nf3 pvsmix f1, f2", "frames of 64 and 128 samples"),
        ("f2 pvsinit 256\nf3 pvsmaska f2, 2, 1", "too short for 129 bins"),
        ("f2 pvsinit 64, 1\nf3 pvsblur f2, 1, 1", "cannot take a sliding f-signal"),
        ("f2 pvsblur f1, 1, 1e9", "cannot keep 1000000000 s"),
        ("f2 pvsbufread 0, 3", "there is no spectral buffer 3"),
        ("a1 tradsyn f1, 1, 1, 1, 1", "does not hold tracks"),
        ("f2 partials f1, f1, 0.1, 1, 3, 9\na1 pvsynth f2", "does not hold amplitudes and frequencies"),
        ("pvsout f1, 1\nf2 pvsin 1", "frames of another size"),
        ("kin[] init 7\nkout[] rfft kin", "cannot take an array of 7 elements"),
        ("a1 paulstretch 0, 0.1, 1", "cannot stretch by 0"),
    ] {
        let errors =
            try_render(&format!("instr 1\nf1 pvsinit 64\n{line}\nendin"), &format!("{TABLES}i1 0 0.02")).errors;
        assert!(errors.len() == 1 && errors[0].contains(message), "{line}: {errors:?}");
    }
}

#[test]
fn the_example_plays() {
    let text = include_str!("../../../../examples/spectral.csd");
    let part = |tag: &str| text.split_once(&format!("<{tag}>")).unwrap().1.split_once(&format!("</{tag}>")).unwrap().0;
    let orchestra = part("CsInstruments").replace("sr = 44100", "sr = 8000");
    let left = render(&orchestra, part("CsScore")).channels.swap_remove(0);
    for (second, samples) in left.chunks_exact(8000).enumerate() {
        let peak = samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
        assert!((0.02..1.0).contains(&peak), "second {second} peaks at {peak}");
    }
}
