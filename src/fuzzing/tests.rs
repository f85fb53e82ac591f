//! Each reader on its samples, whole and with seeded damage.

use std::panic::catch_unwind;

use super::*;
use crate::{compile, opcodes};

const ROUNDS: usize = 2000;

/// Changes, drops or repeats a few short stretches.
fn damaged(sample: &[u8], random: &mut Lehmer) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    let mut below = |limit: usize| random.draw() as usize % limit.max(1);
    for _ in 0..1 + below(3) {
        let (at, from) = (below(bytes.len()), below(sample.len()));
        let place = at..bytes.len().min(at + [0, 1, 1, 6][below(4)]);
        match below(3) {
            0 => drop(bytes.splice(place, [[0, 1, 0x7F, 0x80, 0xFF, b'\n'][below(6)]])),
            1 => drop(bytes.splice(place, sample[from..].iter().copied().take([1, 1, 8][below(3)]))),
            _ => drop(bytes.drain(place)),
        }
    }
    bytes
}

fn survives(Target { name, read, samples }: &Target) {
    let (samples, mut random) = (samples(), Lehmer::default());
    assert!(samples.iter().all(|sample| read(sample)), "{name} refuses a sample");
    let mut refused = 0;
    for sample in samples.iter().cycle().take(ROUNDS) {
        let bytes = damaged(sample, &mut random);
        let outcome = catch_unwind(|| read(&bytes));
        refused += usize::from(!outcome.unwrap_or_else(|_| panic!("{name} fails on b\"{}\"", bytes.escape_ascii())));
    }
    assert!((1..ROUNDS).contains(&refused), "{name} refuses {refused} of {ROUNDS}");
}

#[test]
fn each_reader_survives_damage() {
    TARGETS.iter().for_each(survives);
}

/// The compiler is given trees with mistakes in them too.
#[test]
fn the_compiler_survives_damage() {
    let read = |bytes: &[u8]| {
        read_text(bytes, |sources, text, search| {
            let (tree, found) = syntax::parse_orchestra(sources, text, search, Macros::default(), &opcodes::is_opcode);
            let (program, diagnostics) = compile::compile(&tree, &compile::Overrides::default(), &[], found);
            assert_eq!(program.is_none(), diagnostics.iter().any(Diagnostic::is_error));
            diagnostics
        })
    };
    survives(&Target { name: "the compiler", read, samples: || samples::orchestras()[..1].to_vec() });
}
