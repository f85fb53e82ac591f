//! Playing sound files.

use std::sync::Arc;

use crate::audio::{RawEncoding, RawFormat, Sound};
use crate::dsp::block::{Samples, cells};
use crate::dsp::playback::{Playhead, Quality, fixed};
use crate::unit::prelude::*;

/// What the opcodes of this family are asked to play.
struct Cue<'a> {
    file: Value<'a>,
    skip: f64,
    wrap: bool,
    format: f64,
    /// The meaning of a positive format.
    encodings: fn(i32) -> Option<RawEncoding>,
    quality: Quality,
    /// `None` for an array, which takes as many as the file has.
    channels: Option<usize>,
    keep: bool,
}

impl Cue<'_> {
    fn raw_format(&self, cx: &Context) -> Result<Option<RawFormat>> {
        let number = self.format.round() as i32;
        let encoding = if number < 0 {
            Some(RawEncoding::numbered_for_diskin(number.saturating_neg()).ok_or_else(|| {
                Diagnostic::error(format!("there is no sample format {number}"))
                    .help("use 0, or -1 to -10 for a file with no header")
            })?)
        } else {
            (self.encodings)(number)
        };
        let (channels, ignore_header) = (self.channels.unwrap_or(1), number < 0);
        Ok(encoding.map(|encoding| RawFormat { encoding, channels, rate: cx.sr, ignore_header }))
    }
}

/// With `ANY_WINDOW` it heeds the choice of interpolation; otherwise that is linear.
#[derive(Default)]
pub struct Player<const ANY_WINDOW: bool> {
    sound: Option<Arc<Sound>>,
    head: Playhead,
    /// Frames of the file for each sample, at the original pitch.
    speed: f64,
    /// A file's full scale is `0dbfs`.
    gain: f64,
}

impl<const ANY_WINDOW: bool> Player<ANY_WINDOW> {
    /// Gives the number of channels.
    fn open(&mut self, cue: &Cue, cx: &Context) -> Result<usize> {
        if let Some(sound) = self.sound.as_ref().filter(|_| cue.keep) {
            return Ok(sound.channels);
        }
        let name = cx.file_name(cue.file, "soundin");
        let sound = cx.sound(&name, cue.raw_format(cx)?)?;
        super::check_channels(&name, sound.channels, cue.channels.unwrap_or(sound.channels))?;
        let quality = if ANY_WINDOW { cue.quality } else { Quality::Linear };
        let rate = if quality == Quality::Nearest { cx.sr } else { sound.rate };
        let cycle = if cue.wrap { sound.frames() as i64 } else { 0 };
        self.head = Playhead { position: fixed(cue.skip * rate), quality, cycle };
        (self.speed, self.gain) = (rate / cx.sr, cx.full_scale);
        Ok(self.sound.insert(sound).channels)
    }

    /// Plays one channel, and gives the playhead after it.
    fn play(&self, channel: usize, pitch: f64, out: &Samples, cx: &Context) -> Playhead {
        let (mut head, step) = (self.head, fixed(pitch * self.speed));
        if let Some(sound) = self.sound.as_deref() {
            sound.play(cx.simd, out, channel, &mut head, step, self.gain);
        }
        head
    }

    fn play_all(&mut self, pitch: f64, outputs: &List<OutA>, cx: &Context) {
        let heads = outputs.iter().enumerate().map(|(channel, out)| self.play(channel, pitch, out.cells(), cx));
        self.head = heads.fold(self.head, |_, head| head);
    }
}

/// Declares `diskin` and `diskin2` for one kind of output.
macro_rules! diskin {
    ($arguments:ident, $output:ty) => {
        opcode! {
            /// Plays a sound file at any speed, with a choice of interpolation.
            "diskin2" => Player<true>,
            /// Plays a sound file at any speed, with linear interpolation.
            "diskin" => Player<false>,
            $arguments {
                /** A signal for each channel of the file. */                                out: $output,
                /** The file's name, or the N of `soundin.N`. */                             file: Name,
                /** The speed: 2 is an octave up, and a negative one plays backwards. */     pitch: K = 1.0,
                /** Seconds of the file to skip. A negative time delays it. */               skip: I = 0.0,
                /** Non-zero repeats the file without end. */                                wrap: I = 0.0,
                /// For a file with no header: -1 or -5 for 16 bits, -2 for 8, -3 A-law, -4 mu-law, -6 for 32 bits,
                /// -7 floats, -8 unsigned bytes, -9 for 24 bits, -10 doubles. Without the sign, a header wins.
                format: I = 0.0,
                /** For `diskin2`: 1 is nearest, 2 linear, 0 or 4 cubic, 8 to 1024 a sinc. */ window: I = 0.0,
                /** Unused. */                                                               buffer: I = 0.0,
                /** Non-zero plays on from where the note before was. */                     keep: I = 0.0,
                /** Unused: the file is always read in step. */                              in_step: I = 0.0,
            }
        }

        impl<'a> $arguments<'a> {
            fn cue(&self, channels: Option<usize>) -> Cue<'a> {
                Cue {
                    file: self.file,
                    skip: self.skip,
                    wrap: self.wrap != 0.0,
                    format: self.format,
                    encodings: RawEncoding::numbered_for_diskin,
                    quality: Quality::of_window(self.window),
                    channels,
                    keep: self.keep != 0.0,
                }
            }
        }
    };
}

diskin!(DiskinArgs, Many<OutA, 1>);
diskin!(DiskinArrayArgs, OutArray<{ types("a[]") }>);

impl<const ANY_WINDOW: bool> Opcode<DiskinArgs<'_>> for Player<ANY_WINDOW> {
    const STREAMS: bool = true;

    fn init(&mut self, a: DiskinArgs, cx: &Context) -> Result {
        self.open(&a.cue(Some(a.out.len())), cx).map(drop)
    }

    fn perform(&mut self, a: DiskinArgs, cx: &Context) -> Result {
        self.play_all(a.pitch, &a.out, cx);
        Ok(())
    }
}

impl<const ANY_WINDOW: bool> Opcode<DiskinArrayArgs<'_>> for Player<ANY_WINDOW> {
    fn init(&mut self, mut a: DiskinArrayArgs, cx: &Context) -> Result {
        let channels = self.open(&a.cue(None), cx)?;
        a.out.shape(&[channels], cx.ksmps)
    }

    fn perform(&mut self, mut a: DiskinArrayArgs, cx: &Context) -> Result {
        let heads = (0..a.out.len())
            .map(|channel| self.play(channel, a.pitch, cells(a.out.signal_mut(channel, cx.window())), cx));
        self.head = heads.fold(self.head, |_, head| head);
        Ok(())
    }
}

opcode! {
    /// Plays a sound file at its own pitch.
    "soundin" => Player<false>,
    SoundinArgs {
        /** A signal for each channel of the file. */                   out: Many<OutA, 1>,
        /** The file's name, or the N of `soundin.N`. */                file: Name,
        /** Seconds of the file to skip. A negative time delays it. */  skip: I = 0.0,
        /// For a file with no header: 1 to 9 as in GEN01, or a negative number as in `diskin2`.
        format: I = 0.0,
        /** Non-zero plays on from where the note before was. */        keep: I = 0.0,
        /** Unused. */                                                  buffer: I = 0.0,
    }
}

impl Opcode<SoundinArgs<'_>> for Player<false> {
    const STREAMS: bool = true;

    fn init(&mut self, a: SoundinArgs, cx: &Context) -> Result {
        let cue = Cue {
            file: a.file,
            skip: a.skip,
            wrap: false,
            format: a.format,
            encodings: RawEncoding::numbered,
            quality: Quality::Linear,
            channels: Some(a.out.len()),
            keep: a.keep != 0.0,
        };
        self.open(&cue, cx).map(drop)
    }

    fn perform(&mut self, a: SoundinArgs, cx: &Context) -> Result {
        self.play_all(1.0, &a.out, cx);
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Playing sound files", opcodes: &[DiskinArgs::SPECS, DiskinArrayArgs::SPECS, SoundinArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::{Files, start};
    use crate::testing::{assert_near, play, try_render};

    #[test]
    fn a_file_plays_at_any_speed() {
        let files = Files::new();
        let ramp = files.sound(1000, 1, &[1.0, 2.0, 3.0, 4.0]);
        assert_eq!(start(&format!("a1 soundin {ramp}, -0.002"), 7), [0.0, 0.0, 1.0, 2.0, 3.0, 4.0, 0.0]);
        assert_eq!(start(&format!("a1 diskin {ramp}, -0.5, 0, 1"), 5), [1.0, 2.5, 4.0, 3.5, 3.0]);
        assert_eq!(start(&format!("a1 diskin2 {ramp}, 0.5, 0, 0, 0, 1"), 4), [1.0, 2.0, 2.0, 3.0]);
        assert_near(&start(&format!("a1 diskin2 {ramp}, 0.5, 0.002"), 3), &[3.0, 61.0 / 16.0, 4.0], 1e-12);
        let slow = files.sound(500, 2, &[0.0, 2.0, 0.0, 4.0]);
        assert_eq!(start(&format!("aall[] diskin {slow}\na1 = aall[1]"), 4), [2.0, 3.0, 4.0, 2.0]);
    }

    #[test]
    fn a_sinc_window_removes_what_would_alias() {
        let files = Files::new();
        let peak = |cycles_a_frame: f32| {
            let tone: Vec<_> = (0..400).map(|n| (n as f32 * cycles_a_frame * std::f32::consts::TAU).cos()).collect();
            let played = play(&format!("a1 diskin2 {}, 2, 0.1, 0, 0, 64\nout a1", files.sound(1000, 1, &tone)), 0.1);
            played.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()))
        };
        assert_near(&[peak(0.05), peak(0.45)], &[1.0, 0.0], 0.005);
    }

    #[test]
    fn headerless_files_need_a_format_and_outputs_must_fit() {
        let files = Files::new();
        let raw = files.bytes(&[0, 64, 0, 192]);
        assert_eq!(start(&format!("a1 diskin2 {raw}, 1, 0, 0, -1"), 2), [0.5, -0.5]);
        assert_eq!(start(&format!("a1 soundin {raw}, 0, 1"), 2), [0.0, 0.5]);
        let stereo = files.sound(1000, 2, &[0.0; 2]);
        let errors = try_render(&format!("instr 1\na1 soundin {stereo}\nendin"), "i1 0 1").errors;
        assert!(errors[0].contains("2 channels"), "{errors:?}");
    }
}
