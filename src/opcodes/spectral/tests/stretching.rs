use super::{frame, level_at, settled, values};
use crate::testing::assert_near;

#[test]
fn pvstanal_changes_the_pitch_and_may_end() {
    let [amplitudes, frequencies] = frame("fout pvstanal 0.25, 2, 2, 5, 0, 1, 0, 64, 16", 10);
    assert_near(&[amplitudes[16], frequencies[15], frequencies[17]], &[1.0, 250.0, 250.0], 1e-4);
    // At half speed the table's 160 samples last some 30 periods.
    let level = |periods| frame("fout pvstanal 0.5, 1, 1, 5, 0, 0, 0, 64, 16", periods)[0][8];
    assert_near(&[level(25), level(35)], &[0.5, 0.0], 1e-6);
}

#[test]
fn a_table_is_played_at_any_pace_and_pitch() {
    for (line, hertz) in [
        ("mincer line:a(0, 1, 0.3), 2, 1, 5, 0, 64", 125.0),
        ("mincer a(0.05), 2, 2, 5, 1, 64, 8", 250.0),
        ("temposcal 0.375, 2, 1, 5, 1, 64, 4, 0", 125.0),
        ("temposcal -1.5, 2, 2, 5, 0, 64", 250.0),
    ] {
        assert_near(&[level_at(&settled(&format!("a1 {line}"), 0.4), hertz)], &[1.0], 1e-6);
    }
}

#[test]
fn an_attack_is_not_slowed_down() {
    // A sound that swells from 0 to 1 over the table's 640 points.
    let level = |attacks| {
        let body = format!(
            "iswell ftgen 0, 0, 1024, -5, 1e-6, 640, 1, 384, 1\na1 temposcal 0.1, 1, 1, iswell, 0, 64, 4, {attacks}"
        );
        *settled(&body, 0.7).last().unwrap()
    };
    assert!(level(0).abs() < 1e-4 && level(1).abs() > 0.5, "{} and {}", level(0), level(1));
}

#[test]
fn a_file_is_played_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tone.wav");
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 2000,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(&path, spec).unwrap();
    (0..800u16).for_each(|n| writer.write_sample(0.5 * (std::f32::consts::TAU * f32::from(n) / 16.0).sin()).unwrap());
    writer.finalize().unwrap();
    for line in
        [format!("a1 filescal 0.5, 1, 1, {path:?}, 1, 64"), format!("a0, a1, k1 mp3scal {path:?}, 0.5, 1, 1, 0, 64")]
    {
        assert_near(
            &[level_at(&settled(&line, 0.56), 125.0), level_at(&settled(&line, 2.0), 125.0)],
            &[0.5, 0.0],
            0.01,
        );
    }
    assert_near(&values(&format!("a0, a1, k1 mp3scal {path:?}, 0.5, 1, 1, 0.1, 64"), &["k1"], 16), &[0.18], 1e-9);
}

#[test]
fn paulstretch_keeps_the_spectrum_for_longer() {
    let sound = settled("a1 paulstretch 20, 0.064, 5", 1.6);
    let power =
        |range: std::ops::Range<u32>| range.map(|step| level_at(&sound, f64::from(step) * 1.25).powi(2)).sum::<f64>();
    // Two windows and the overlap leave 0.05 of the squared amplitude on average. Random phases move that.
    assert!((0.025..0.1).contains(&power(70..130)) && power(200..400) < 1e-5, "{}", power(70..130));
    assert_eq!(settled("a1 paulstretch 2, 0.064, 5", 1.0), [0.0; 500]);
}
