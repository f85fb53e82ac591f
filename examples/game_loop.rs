//! A game drives an engine's pitch through a channel, sends a note at each gear change, and reads a meter back.
//!
//! `cargo run --example game_loop`

use mahori::Compiler;

const ORCHESTRA: &str = r#"
sr = 48000
ksmps = 32
nchnls = 2
0dbfs = 1

instr Motor
  kRevs port chnget:k("revs"), 0.02
  aMotor moogladder vco2(0.4, 30 + kRevs / 60), 200 + kRevs / 4, 0.4
  chnset rms(aMotor), "level"
  outs aMotor, aMotor
endin

instr Gear
  aClunk = poscil:a(expon:a(0.3, p3, 0.001), 90 * p4)
  outs aClunk, aClunk
endin

schedule "Motor", 0, -1
"#;

fn main() -> Result<(), mahori::Error> {
    let mut engine = Compiler::new().live(16).compile(&[("motor.orc", ORCHESTRA)])?.start()?;
    // What a sixtieth of a second needs. A real game would hand it to its mixer.
    let mut buffer = vec![0.0; 800 * engine.channels()];
    for frame in 0..180 {
        let (gear, revs) = (1 + frame / 60, 1000.0 + 80.0 * f64::from(frame % 60));
        engine.set_control("revs", revs)?;
        if frame % 60 == 0 {
            engine.send_score(&format!("i \"Gear\" 0 0.2 {gear}"))?;
        }
        engine.fill(&mut buffer);
        if frame % 30 == 29 {
            let level = engine.control("level").unwrap_or(0.0);
            assert!(level > 0.01, "the motor is silent");
            println!("gear {gear}, {revs} rpm: level {level:.3}");
        }
    }
    engine.finish().iter().for_each(|diagnostic| eprintln!("{diagnostic}"));
    Ok(())
}
