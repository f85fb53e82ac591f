//! The opcode of `docs/adding-an-opcode.md`, compiled and tested here so that the page stays true.

use std::f64::consts::TAU;

use crate::unit::prelude::*;

opcode! {
    /// A low-pass filter with one pole.
    "onepole" => OnePole,
    OnePoleArgs {
        /** The filtered signal. */                              out: OutA,
        /** The signal to filter. */                             input: A,
        /** In Hz. */                                            cutoff: K,
        /** Non-zero keeps the state that the last note left. */ keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct OnePole(f64);

impl Opcode<OnePoleArgs<'_>> for OnePole {
    const STREAMS: bool = true;

    fn init(&mut self, a: OnePoleArgs, _: &Context) -> Result {
        if a.keep == 0.0 {
            self.0 = 0.0;
        }
        Ok(())
    }

    fn perform(&mut self, a: OnePoleArgs, cx: &Context) -> Result {
        let share = 1.0 - (-TAU * a.cutoff.max(0.0) / cx.sr).exp();
        a.out.fill(|n| {
            self.0 += share * (a.input.at(n) - self.0);
            self.0
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::piece::{Piece, Settings};

    #[test]
    fn a_step_rises_to_two_thirds_in_the_time_constant() {
        let settings = Settings { guests: vec![&OnePoleArgs::SPECS[0]], ..Settings::default() };
        let orchestra = "sr = 1000\ninstr 1\nout onepole(upsamp(k(1)), 100 / (2 * $M_PI))\nendin\n";
        let mut piece = Piece::from_text(&[orchestra, "i 1 0 1"], &settings, &mut Default::default()).0.unwrap();
        let mut engine = piece.start(Box::new(|_| {}), Default::default()).unwrap();
        assert!((engine.next_block().unwrap().channel(0)[9] - 0.632_12).abs() < 1e-5);
    }
}
