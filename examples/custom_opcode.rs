//! An opcode written in Rust, which orchestras then use like any other.
//!
//! `cargo run --example custom_opcode`

use mahori::{Call, Compiler, Opcode, Parameter};

/// Holds each sample for a while, and rounds it to a few bits.
#[derive(Default)]
struct Crush {
    held: f64,
    phase: f64,
}

impl Opcode for Crush {
    const NAME: &str = "crush";
    const OUTPUTS: &[Parameter] = &[Parameter::audio("out", "The crushed signal.")];
    const INPUTS: &[Parameter] = &[
        Parameter::audio("input", "The signal to crush."),
        Parameter::control("rate", "New samples in a second."),
        Parameter::init("bits", "Bits in each.").or(8.0),
    ];

    fn perform(&mut self, call: &Call) -> Result<(), String> {
        let (input, step, bits) = (call.input(0), call.input(1).value() / call.sample_rate(), call.input(2).value());
        if !(1.0..=32.0).contains(&bits) {
            return Err(format!("it needs from 1 to 32 bits, not {bits}"));
        }
        let levels = (bits - 1.0).exp2();
        call.output(0).fill(|sample| {
            if self.phase <= 0.0 {
                (self.held, self.phase) = ((input.at(sample) * levels).round() / levels, self.phase + 1.0);
            }
            self.phase -= step;
            self.held
        });
        Ok(())
    }
}

const ORCHESTRA: &str = "
sr = 8000
ksmps = 8
0dbfs = 1

instr 1
  out crush(poscil:a(1, 250), 4000, 3)
endin
";

fn main() -> Result<(), mahori::Error> {
    let compiler = Compiler::new().opcode::<Crush>();
    let mut engine = compiler.compile(&[("crush.orc", ORCHESTRA), ("crush.sco", "i 1 0 1")])?.start()?;
    let mut sound = Vec::new();
    while let Some(block) = engine.next_block(usize::MAX) {
        sound.extend_from_slice(block.channel(0));
    }
    assert_eq!(sound[..8], [0.0, 0.0, 0.5, 0.5, 0.75, 0.75, 1.0, 1.0]);
    println!("{} samples, from {:?}", sound.len(), &sound[..8]);

    // A wrong call is explained from the declaration.
    if let Err(error) = compiler.compile(&[("wrong.orc", "instr 1\n  aOut crush poscil:a(1, 250)\nendin\n")]) {
        println!("{error}");
    }
    Ok(())
}
