use super::fields::{numbers_in, to_hexadecimal};
use super::*;
use crate::testing::assert_near;

fn pvoc() -> Pvoc {
    let header = PvocHeader { rate: 8000.0, channels: 2, size: 2, hop: 1, window_size: 4, window: PvocWindow::Kaiser };
    Pvoc { header, bins: (0..8u8).map(|n| [n.into(), (n * 10).into()]).collect() }
}

fn lpc() -> Lpc {
    let numbers = (0..12).map(|n| f64::from(n - 3) / 7.0).collect();
    Lpc { order: 1, has_poles: true, frame_rate: 50.0, rate: 8000.0, seconds: 0.04, numbers }
}

fn hetro() -> Hetro {
    let track = |value| vec![Point { milliseconds: 0, value }, Point { milliseconds: 9, value: 32767 }];
    Hetro { partials: vec![Partial { amplitude: track(1), frequency: track(440) }] }
}

fn ats(encode: fn(f64) -> [u8; 8]) -> Vec<u8> {
    let start = [123.0, 8000.0, 80.0, 161.0, 1.0, 1.0, 0.5, 440.0, 1.0, 4.0, 0.0, 0.5, 440.0, 3.0];
    start.into_iter().chain((1..=25).map(f64::from)).flat_map(encode).collect()
}

fn convolution() -> Convolution {
    Convolution::of(&[vec![1.0, 2.0, 3.0], vec![0.0, -1.0, 0.5]], 8000.0)
}

#[test]
fn what_is_written_is_read_back() {
    assert_eq!(Pvoc::parse(&pvoc().to_bytes()), Ok(pvoc()));
    assert_eq!((pvoc().frames(), pvoc().frame(1, 0)), (2, &[[4.0, 40.0], [5.0, 50.0]][..]));
    for bytes in [lpc().to_bytes(""), lpc().to_bytes("a comment"), lpc().to_text()] {
        assert_eq!(Lpc::parse(&bytes), Ok(lpc()));
    }
    for bytes in [hetro().to_bytes(), hetro().to_bytes()[2..].to_vec(), hetro().to_text()] {
        assert_eq!(Hetro::parse(&bytes), Ok(hetro()));
    }
    for bytes in [convolution().to_bytes(), convolution().to_text()] {
        assert_near(&Convolution::parse(&bytes).unwrap().response(1), &[0.0, -1.0, 0.5], 1e-12);
    }
}

#[test]
fn an_ats_file_may_have_either_byte_order() {
    for encode in [f64::to_le_bytes, f64::to_be_bytes] {
        let file = Ats::parse(&ats(encode)).unwrap();
        assert_eq!((file.partial(0, 0), file.band(0, 0), file.band(0, 24)), ([0.5, 440.0], 1.0, 25.0));
    }
}

#[test]
fn hexadecimal_floats_are_those_of_c() {
    assert_eq!(numbers_in(b"0x1.9p+5, -0x1p-2\n0x0p+0 7"), Ok(vec![50.0, -0.25, 0.0, 7.0]));
    assert_eq!(to_hexadecimal(-0.3), "-0x1.3333333333333p-2");
}

#[test]
fn a_damaged_file_is_refused_or_still_has_frames() {
    fn check<T: Format>(bytes: &[u8], is_usable: fn(T) -> bool) {
        assert!(T::parse(&[]).is_err());
        for place in 0..bytes.len() {
            let changed = [0, 0x7f, 0xff].map(|byte| [&bytes[..place], &[byte], &bytes[place + 1..]].concat());
            for damaged in changed.iter().map(Vec::as_slice).chain([&bytes[..place]]) {
                assert!(T::parse(damaged).ok().is_none_or(is_usable), "{} at {place}", T::KIND);
            }
        }
    }
    check::<Pvoc>(&pvoc().to_bytes(), |file| !file.frame(file.frames() - 1, file.header.channels - 1).is_empty());
    check::<Ats>(&ats(f64::to_le_bytes), |file| file.frames() == 1);
    for bytes in [lpc().to_bytes(""), lpc().to_text()] {
        check::<Lpc>(&bytes, |file| file.frame(0).len() > Lpc::MEASUREMENTS);
    }
    for bytes in [hetro().to_bytes(), hetro().to_text()] {
        check::<Hetro>(&bytes, |file| !file.partials[0].frequency.is_empty());
    }
    for bytes in [convolution().to_bytes(), convolution().to_text()] {
        check::<Convolution>(&bytes, |file| file.response(0).len() == file.frames);
    }
}
