//! Renders small pieces for tests, in both modes of the VM, and checks that the two agree.

use std::sync::{Arc, Mutex};

use crate::engine::{Engine, LiveSetup, MidiSetup, Setup};
use crate::piece::compiler;
use crate::source::{SearchPaths, Sources};
use crate::syntax::macros::Macros;
use crate::{compile, opcodes, score, syntax};

/// The header that a test's orchestra starts with. Later lines may change it.
pub const HEADER: &str = "sr = 1000\nksmps = 10\n0dbfs = 1\n";

#[derive(Debug, Default)]
pub struct Rendering {
    /// In units of `0dbfs`.
    pub channels: Vec<Vec<f64>>,
    pub printed: String,
    /// Each as `line: message`, with the lines of the test's own text.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// In a live performance, each message that is sent, with its frame.
    pub midi: Vec<(u64, Vec<u8>)>,
}

/// Renders `body` as instrument 1 for so many seconds, and gives channel 1. There must be no error.
#[track_caller]
pub fn play(body: &str, seconds: f64) -> Vec<f64> {
    render(&format!("instr 1\n{body}\nendin"), &format!("i1 0 {seconds}")).channels.swap_remove(0)
}

/// There must be no error.
#[track_caller]
pub fn render(orchestra: &str, score: &str) -> Rendering {
    let rendering = try_render(orchestra, score);
    assert!(rendering.errors.is_empty(), "{:#?}", rendering.errors);
    rendering
}

#[track_caller]
pub fn try_render(orchestra: &str, score: &str) -> Rendering {
    render_with(orchestra, score, false)
}

#[track_caller]
pub fn render_with(orchestra: &str, score: &str, sample_accurate: bool) -> Rendering {
    render_in_both_modes(orchestra, score, sample_accurate, &MidiSetup::default())
}

#[track_caller]
pub fn render_in_both_modes(orchestra: &str, score: &str, sample_accurate: bool, midi: &MidiSetup) -> Rendering {
    let [plain, long] = [true, false].map(|plain| {
        render_as(
            orchestra,
            score,
            Setup { plain, sample_accurate, midi: midi.clone(), threads: 1, ..Setup::default() },
        )
    });
    assert_eq!(
        (&plain.printed, &plain.errors),
        (&long.printed, &long.errors),
        "the modes differ on\n{orchestra}\n{score}"
    );
    if plain.errors.is_empty() {
        for (plain, long) in plain.channels.iter().zip(&long.channels) {
            let peak = plain.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
            let apart = plain.iter().zip(long).position(|(a, b)| (a - b).abs() > peak * 1e-9);
            assert_eq!((plain.len(), apart), (long.len(), None), "the modes differ on\n{orchestra}\n{score}");
        }
    }
    long
}

#[track_caller]
pub fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    let near = found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(near, "found {found:?}, wanted {wanted:?}");
}

/// Checks a note of 800 samples at 8000 Hz against what Csound 6.18 gives for it: the RMS level of `a1`, and its
/// samples 211, 503 and 797. `ax` is two sines, and `kx` and `am` rise from 0 to 1. Tables 1 to 6 are a sine, a Hann
/// window, a ramp, three harmonics, eight numbers and a cosine.
#[track_caller]
pub fn assert_as_in_csound(cases: &[(&str, [f64; 4])]) {
    const SOURCES: &str = "ax = poscil:a(0.4, 310) + poscil:a(0.3, 1130)\nkx line 0, p3, 1\nam line 0, p3, 1";
    const SCORE: &str = "f1 0 1024 10 1\nf2 0 1024 20 2\nf3 0 257 -7 0 256 1\nf4 0 2048 10 0 3 0 0 2 0 0 0 0 0 0 1\n\
        f5 0 8 -2 1 2.5 4 0.5 0.25 3 2 1\nf6 0 1024 11 1\ni1 0 0.1";
    let differs = |&(lines, wanted): &(&str, [f64; 4])| {
        let sound = &render(&format!("sr = 8000\ninstr 1\n{SOURCES}\n{lines}\nout a1\nendin"), SCORE).channels[0];
        let found = [rms(&sound[..800]), sound[211], sound[503], sound[797]];
        let near = found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 2e-4 * wanted[0].max(b.abs()));
        (!near).then(|| format!("{lines}\nfound {found:?}, wanted {wanted:?}"))
    };
    let faults: Vec<String> = cases.iter().filter_map(differs).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

pub fn rms(samples: &[f64]) -> f64 {
    (samples.iter().map(|sample| sample * sample).sum::<f64>() / samples.len() as f64).sqrt()
}

/// The amplitude of one frequency, in cycles a sample.
pub fn amplitude_at(samples: &[f64], frequency: f64) -> f64 {
    let angle = |n: u32| std::f64::consts::TAU * frequency * f64::from(n);
    let sum = |wave: fn(f64) -> f64| samples.iter().zip(0..).map(|(sample, n)| sample * wave(angle(n))).sum::<f64>();
    2.0 * sum(f64::cos).hypot(sum(f64::sin)) / samples.len() as f64
}

/// What `body` sends as instrument 1 of a live performance.
pub fn sent_midi(body: &str, seconds: f64) -> Vec<(u64, Vec<u8>)> {
    let live = Some(LiveSetup { polyphony: 2, repeats: false, endless: false });
    render_as(&format!("instr 1\n{body}\nendin"), &format!("i1 0 {seconds}"), Setup { live, ..Setup::default() }).midi
}

/// In one mode only.
pub fn render_as(orchestra: &str, score: &str, setup: Setup) -> Rendering {
    let (mut sources, search, mut rendering) = (Sources::default(), SearchPaths::default(), Rendering::default());
    let (orchestra, score) = (sources.add("orchestra", format!("{HEADER}{orchestra}\n")), sources.add("score", score));
    let (tree, diagnostics) =
        syntax::parse_orchestra(&mut sources, orchestra, &search, Macros::default(), &opcodes::is_opcode);
    let (program, mut diagnostics) = compile::compile(&tree, &compile::Overrides::default(), &[], diagnostics);

    if let Some(program) = program {
        let mut random = crate::dsp::random::Generators::default();
        let instrument_number = &|name: &str| program.instrument_number(name);
        let options = score::Options { random: &mut random.lehmer, instrument_number, tempo: None };
        let (sections, more) = score::read(&mut sources, score, &search, Macros::default(), options);
        diagnostics.extend(more);
        rendering.channels = vec![Vec::new(); program.header.channels];
        let printed = Arc::new(Mutex::new(String::new()));
        let sink = printed.clone();
        let print = Box::new(move |text: &str| sink.lock().unwrap().push_str(text));
        let compiler = Some(compiler(search.clone()));
        match Engine::new(Arc::new(program), sections, Setup { random, search, print, compiler, ..setup }) {
            Ok(mut engine) => {
                while let Some(block) = engine.next_block() {
                    rendering
                        .channels
                        .iter_mut()
                        .enumerate()
                        .for_each(|(index, channel)| channel.extend(block.channel(index)));
                    assert!(rendering.channels[0].len() < 1 << 24, "the piece does not end");
                }
                diagnostics.extend(engine.finish());
                rendering.midi.extend(engine.take_midi().map(|(frame, packet)| (frame, packet.bytes().to_vec())));
            }
            Err(error) => diagnostics.push(error),
        }
        rendering.printed = printed.lock().unwrap().clone();
    }

    for diagnostic in diagnostics {
        let added = |span: crate::source::Span| if span.file == orchestra.file { HEADER.lines().count() } else { 0 };
        let line = diagnostic.span.map_or(0, |span| sources.line_and_column(span).0.saturating_sub(added(span)));
        let list = if diagnostic.is_error() { &mut rendering.errors } else { &mut rendering.warnings };
        list.push(format!("{line}: {}", diagnostic.message));
    }
    rendering
}
