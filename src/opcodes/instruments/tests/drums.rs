use super::*;
use crate::dsp::dpcm::{self, Codec};
use crate::testing::assert_near;

/// The codes are table 1, and the levels, from -8 to 7 times `step`, table 2.
fn tables(codes: &[u8], step: f64) -> String {
    let words: Vec<_> = dpcm::pack(codes).into_iter().map(f64::from).collect();
    table(1, &words) + &table(2, &codec(step).levels)
}

fn codec(step: f64) -> Codec {
    Codec { levels: std::array::from_fn(|code| (code as f64 - 8.0) * step), predictor: 1.0 }
}

#[test]
fn codes_are_steps_from_the_prediction_and_silence_follows() {
    assert_eq!(dpcm::pack(&[1, 2, 3, 15, 4]), [0xf321, 4]);
    let header = tables(&[9, 10, 0, 15, 12, 12], 1.0);
    assert_eq!(sound(&header, "out dpcm(2, 1, 2, 5)", 3, 7), [2.0, 6.0, -10.0, 4.0, 12.0, 0.0, 0.0]);
    assert_eq!(sound(&header, "out dpcm(1, 1, 2, 3, 0.5, sr)", 3, 4), [1.0, 2.5, -6.75, 0.0]);
    let found = sound(&(tables(&[9; 66], 1.0) + "gie[] fillarray 0, 16"), "out dpcm(1, 1, 2, 66, 0, 0, gie)", 10, 67);
    assert_eq!(found[62..], [2.0, 2.0, 0.5, 0.5, 0.0]);
}

#[test]
fn a_sound_keeps_its_pitch_and_timing_at_another_rate() {
    for rate in [22050.0, 96000.0] {
        let (tone, codec) = (|time: f64| (TAU * 1000.0 * time).sin(), codec(1000.0 / rate));
        let mut last = 0.0;
        let mut encode = |n: u32| {
            let code = codec.nearest(tone(f64::from(n) / rate) - last);
            last = codec.decode(last, code, 1.0);
            code
        };
        let header = tables(&(0..1000).map(&mut encode).collect::<Vec<_>>(), 1000.0 / rate);
        let (found, end) = (
            sound(&header, &format!("out dpcm(1, 1, 2, 1000, 1, {rate})"), 9, 2400),
            (1e3 * SR / rate).ceil() as usize,
        );
        let wanted: Vec<_> = (100..400).map(|n| tone(f64::from(n) / SR)).collect();
        assert_near(&found[100..400], &wanted, 1000.0 / rate);
        assert!(found[end - 1] != 0.0 && rms(&found[end..]) == 0.0);
    }
}

#[test]
fn tables_that_do_not_fit_are_refused() {
    let header = tables(&[8; 68], 1.0) + &table(3, &[0.5]);
    assert_refused(&header, "a1 dpcm 1, 1, 2, 69", "17 numbers, but 18 are needed");
    assert_refused(&header, "a1 dpcm 1, 1, 3, 4", "`levels` holds 1");
    assert_refused(&header, "a1 dpcm 1, 1, 2, 68, 1, 0, 3", "`gains` holds 1");
    assert_refused(&header, "a1 dpcm 1, 3, 2, 4", "cannot be 0.5");
    assert_refused(&header, "a1 dpcm 1, 1, 2, 4, 1.5", "`predictor` cannot be 1.5");
    assert_refused(&header, "a1 dpcm 1, 1, 2, 4, 1, -1", "`rate` cannot be -1");
}
