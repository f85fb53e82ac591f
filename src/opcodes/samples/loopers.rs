//! Playing a table in a loop that can move, fade or turn round.

use super::check_channels;
use crate::audio::LoopMode;
use crate::dsp::block::{Samples, cells, fill};
use crate::dsp::grains::plain_at;
use crate::dsp::looper::{Bounds, Crossfader, Lap, Runner};
use crate::dsp::oscillator::wrap;
use crate::dsp::playback::{Channel, Playhead, Quality, fixed};
use crate::dsp::wavetable::{CUBIC, between};
use crate::tables::Table;
use crate::unit::prelude::*;

/// A table as frames of sound.
#[derive(Clone, Copy)]
struct Tape<'a> {
    points: &'a [f64],
    channels: usize,
    frames: f64,
    rate: f64,
}

impl<'a> Tape<'a> {
    fn new(table: &'a Table, channels: usize, cx: &Context) -> Self {
        let rate = table.recording().map_or(cx.sr, |recording| recording.rate);
        Self { points: table.points(), channels, frames: (table.len() / channels.max(1)) as f64, rate }
    }

    /// With the channels of the file that it came from, which must be as many as the outputs.
    fn checked(number: f64, outputs: usize, cx: &Context) -> Result {
        let channels = cx.table(number)?.recording().map_or(outputs, |recording| recording.channels);
        check_channels(&format!("table {number}"), channels, outputs)
    }

    #[inline(always)]
    fn linear(self, position: f64, channel: usize) -> f64 {
        let frame = position as u32;
        let point = |frame: usize| self.points.get(frame * self.channels + channel).copied().unwrap_or(0.0);
        let here = point(frame as usize);
        here + (point(frame as usize + 1) - here) * (position - f64::from(frame))
    }
}

/// How the family of `lposcil` reads, as a const parameter.
type Reading = u8;
const WHOLE: Reading = 0;
const LINEAR: Reading = 1;
const FOUR_POINTS: Reading = 2;

#[derive(Default)]
pub struct Moving<const READING: Reading>(f64);

impl<const READING: Reading> Moving<READING> {
    /// The forms with an audio amplitude loop in whole frames, and take an end of 0 as it is, not for the table's.
    fn bounds(frames: f64, start: f64, end: f64, shaped: bool) -> (f64, f64) {
        let [start, end] = [start, end].map(|frame| if shaped { frame.trunc() } else { frame });
        let end = if end > frames || (!shaped && end < 1.0) { frames } else { end };
        let start = start.min(frames - 2.0).max(0.0);
        (start, end.max(start + 2.0))
    }

    #[inline(always)]
    fn play<const SHAPED: bool>(
        &mut self,
        outs: &[Output],
        gain: Signal,
        controls: [f64; 3],
        tape: Tape,
        cx: &Context,
    ) {
        let [ratio, start, end] = controls;
        let (start, end) = Self::bounds(tape.frames, start, end, SHAPED);
        let step = ratio * (tape.rate / cx.sr);
        let (step, mut position) = (if READING == WHOLE { step.trunc() } else { step }, self.0);
        for n in 0..cx.samples {
            let (gain, whole) = (gain.at(n), f64::from(position as u32));
            for (channel, out) in outs.iter().enumerate() {
                let value = match READING {
                    WHOLE => tape.linear(whole, channel),
                    LINEAR => tape.linear(position, channel),
                    _ => between::<CUBIC, f64>(tape.points, whole, position - whole),
                };
                out.put(n, value * gain);
            }
            position += step;
            if position >= end && READING == LINEAR && !SHAPED {
                // `lposcil` goes back by one loop at a time.
                position -= end - start;
            } else if position >= end || (position < start && (SHAPED || step < 0.0)) {
                position = start + wrap(position - start, end - start);
            }
        }
        self.0 = position;
    }
}

macro_rules! moving {
    ($($(#[doc = $doc:literal])+ $name:literal => $state:ty,)+ $arguments:ident { $($(#[doc = $about:literal])+ $out:ident,)+ }, $gain:ty, $shaped:literal) => {
        opcode! {
            $($(#[doc = $doc])+ $name => $state,)+
            $arguments {
                $($(#[doc = $about])+ $out: OutA,)+
                /** The gain. */                              amp: $gain,
                /** The pitch, as a ratio to the original. */ ratio: K,
                /** The loop's first frame. */                start: K,
                /** The frame after its last. */              end: K,
                /** The table, usually from GEN01. */         table: TableNumber = -1.0,
                /** The frame to start from. */               position: I = 0.0,
            }
        }

        impl<const READING: Reading> Opcode<$arguments<'_>> for Moving<READING> {
            const STREAMS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                if a.position >= 0.0 {
                    self.0 = a.position;
                }
                cx.table(a.table).map(drop)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                let (table, outs) = (cx.table(a.table)?, [$(a.$out),+]);
                let tape = Tape::new(&table, outs.len(), cx);
                self.play::<$shaped>(&outs, a.amp, [a.ratio, a.start, a.end], tape, cx);
                Ok(())
            }
        }
    };
}

moving! {
    /// Plays a table in a loop whose ends are controls, with linear interpolation. An end of 0 is the table's.
    "lposcil" => Moving<LINEAR>,
    /// As `lposcil`, with cubic interpolation.
    "lposcil3" => Moving<FOUR_POINTS>,
    MovingArgs { /** The sound. */ out, }, KSignal, false
}

moving! {
    /// Plays a table in a loop whose ends are controls, with a gain at audio rate.
    "lposcila" => Moving<LINEAR>,
    ShapedMovingArgs { /** The sound. */ out, }, A, true
}

moving! {
    /// As `lposcila`, for a stereo table.
    "lposcilsa" => Moving<LINEAR>,
    /// As `lposcilsa`, by whole frames and with no interpolation.
    "lposcilsa2" => Moving<WHOLE>,
    StereoMovingArgs { /** The left channel. */ left, /** The right channel. */ right, }, A, true
}

opcode! {
    /// Plays a table from its start, and then a fixed loop in it, with a crossfade.
    "flooper" => Fixed,
    FixedArgs {
        /** A signal for each channel of the table. */                        out: Many<OutA, 1, 2>,
        /** The gain. */                                                      amp: KSignal,
        /** The pitch, as a ratio to the original; negative goes backward. */ pitch: KSignal,
        /** The loop's start, in seconds. */                                  start: I,
        /** Its length. */                                                    duration: I,
        /** The crossfade's length. It uses what follows the loop. */         fade: I,
        /** The table, usually from GEN01. */                                 table: TableNumber,
    }
}

#[derive(Default)]
pub struct Fixed {
    /// The loop with its crossfade made, and a guard frame.
    looped: Vec<f64>,
    position: f64,
    in_loop: bool,
}

impl Opcode<FixedArgs<'_>> for Fixed {
    const STREAMS: bool = true;

    fn init(&mut self, a: FixedArgs, cx: &Context) -> Result {
        Tape::checked(a.table, a.out.len(), cx)?;
        let (table, channels) = (cx.table(a.table)?, a.out.len());
        let tape = Tape::new(&table, channels, cx);
        let [start, length, fade] = [a.start, a.duration, a.fade].map(|seconds| (seconds * tape.rate).trunc());
        if !(start >= 0.0 && length >= 1.0 && (0.0..=length).contains(&fade) && start + length + fade <= tape.frames) {
            return Err(Diagnostic::error(format!(
                "a loop of {} s with a fade of {} s does not fit",
                a.duration, a.fade
            ))
            .help("the fade must be no longer than the loop, and both must end within the table"));
        }
        cx.allocate(&mut self.looped, (length + 1.0) * channels as f64)?;
        for (index, point) in self.looped.iter_mut().enumerate() {
            let (frame, channel) = ((index / channels) as f64 % length, index % channels);
            let share = if frame < fade { frame / fade } else { 1.0 };
            *point = tape.linear(start + frame, channel) * share
                + tape.linear(start + length + frame, channel) * (1.0 - share);
        }
        (self.position, self.in_loop) = (0.0, false);
        Ok(())
    }

    fn perform(&mut self, a: FixedArgs, cx: &Context) -> Result {
        let (table, channels) = (cx.table(a.table)?, a.out.len());
        let tape = Tape::new(&table, channels, cx);
        let (looped, length) = (Tape { points: &self.looped, ..tape }, (self.looped.len() / channels) as f64 - 1.0);
        let (entry, speed) = ((a.start * tape.rate).trunc() + length, tape.rate / cx.sr);
        let before = (self.position, self.in_loop);
        for (channel, out) in a.out.iter().enumerate() {
            let (mut position, mut in_loop) = before;
            out.fill(|n| {
                let value = if in_loop { looped } else { tape }.linear(position, channel);
                position += a.pitch.at(n) * speed;
                if !in_loop && !(0.0..entry).contains(&position) {
                    (position, in_loop) = (if position < 0.0 { position } else { position - entry }, true);
                }
                if in_loop {
                    position = wrap(position, length);
                }
                value * a.amp.at(n)
            });
            (self.position, self.in_loop) = (position, in_loop);
        }
        Ok(())
    }
}

opcode! {
    /// Plays a table in a loop with a crossfade. The loop's settings are read once in each lap.
    "flooper2" => Fading,
    FadingArgs {
        /** A signal for each channel of the table. */            out: Many<OutA, 1, 2>,
        /** The gain. */                                          amp: KSignal,
        /** The pitch, as a ratio to the original. */             pitch: KSignal,
        /** The loop's start, in seconds. */                      start: KSignal,
        /** Its end. */                                           end: KSignal,
        /** The crossfade's length. */                            fade: KSignal,
        /** The table, usually from GEN01. */                     table: TableNumber,
        /** The seconds into the table at which to begin. */      position: I = 0.0,
        /** 0 forward, 1 backward, 2 to and fro. */               mode: I = 0.0,
        /** The table of the fade in; 0 is a straight line. */    curve: I = 0.0,
        /** Non-zero goes on from the last note. */               keep: I = 0.0,
    }
}

#[derive(Default)]
pub struct Fading(Option<Crossfader>);

impl Opcode<FadingArgs<'_>> for Fading {
    const STREAMS: bool = true;

    fn init(&mut self, a: FadingArgs, cx: &Context) -> Result {
        self.0.take_if(|_| a.keep == 0.0);
        (a.curve != 0.0).then(|| cx.table(a.curve)).transpose()?;
        Tape::checked(a.table, a.out.len(), cx)
    }

    fn perform(&mut self, a: FadingArgs, cx: &Context) -> Result {
        let (table, curve) = (cx.table(a.table)?, (a.curve != 0.0).then(|| cx.table(a.curve)).transpose()?);
        let tape = Tape::new(&table, a.out.len(), cx);
        let bounds = |n| {
            let [start, end, fade] = [a.start, a.end, a.fade].map(|seconds| (seconds.at(n) * tape.rate).trunc());
            let start = start.min(tape.frames).max(0.0);
            let end = end.min(tape.frames).max(start);
            Bounds { start, end, fade: fade.min(end - start - 1.0).max(1.0) }
        };
        let gain = |share: f64| {
            curve.as_ref().map_or(share, |curve| plain_at(curve.points(), share.min(1.0) * curve.len() as f64))
        };
        let position = (a.position * tape.rate).min(tape.frames - 1.0).max(0.0);
        let mut fader =
            self.0.unwrap_or_else(|| Crossfader::new(position, Lap::numbered(a.mode.max(0.0) + 1.0), bounds(0)));
        let (Some(left), right, speed) = (a.out.get(0), a.out.get(1), tape.rate / cx.sr) else { return Ok(()) };
        left.fill(|n| {
            let (first, second) = fader.tick(a.pitch.at(n).max(0.0) * speed, || bounds(n));
            let read = |channel| match second {
                None => tape.linear(first.0, channel),
                Some(second) => tape.linear(first.0, channel) * gain(first.1) + tape.linear(second.0, channel) * gain(second.1),
            } * a.amp.at(n);
            right.inspect(|right| right.put(n, read(1)));
            read(0)
        });
        self.0 = Some(fader);
        Ok(())
    }
}

#[derive(Default)]
pub struct Multichannel {
    runner: Runner,
    /// The step for each Hz.
    speed: f64,
    gains: Vec<f64>,
}

macro_rules! multichannel {
    ($arguments:ident, $out:ty) => {
        opcode! {
            /// Plays a sample of any number of channels from a table, with a loop until the note is released.
            "loscilx" => Multichannel,
            $arguments {
                /** A signal for each channel of the table. */                          out: $out,
                /** The gain. */                                                        amp: X,
                /** The pitch in Hz, or as a ratio if the sample has no pitch. */       freq: K,
                /** The table, usually from GEN01. */                                   table: TableNumber,
                /** The frames to interpolate over, as for `diskin2`. */                window: I = 0.0,
                /** The sample's own pitch. With 0 it is the file's. */                 base: I = 0.0,
                /** The frame to start from. */                                         position: I = -1.0,
                /** The loop: 0 none, 1 forward, 2 backward, 3 to and fro, -1 the file's. */ mode: I = -1.0,
                /** Its first frame. */                                                 start: I = 0.0,
                /** The frame after its last. With both at 0 it is the whole table. */  end: I = 0.0,
            }
        }
    };
}

multichannel!(MultichannelArgs, Many<OutA, 1, 16>);
multichannel!(MultichannelArrayArgs, OutArray<{ types("a[]") }>);

impl Multichannel {
    /// Gives the number of channels.
    fn start(&mut self, [table, base, position, mode, start, end]: [f64; 6], cx: &Context) -> Result<usize> {
        let table = cx.table(table)?;
        let (channels, sampler) =
            table.recording().map_or((1, Default::default()), |file| (file.channels, file.sampler));
        let tape = Tape::new(&table, channels, cx);
        self.speed =
            tape.rate / cx.sr / Some(base).filter(|&base| base > 0.0).or(sampler.base_frequency).unwrap_or(1.0);
        let (lap, start, end) = match sampler.sustain.filter(|_| mode < 0.0) {
            Some(own) if own.mode == LoopMode::Forward => (Lap::Forward, own.start as f64, own.end as f64),
            Some(own) => (Lap::BackAndForth, own.start as f64, own.end as f64),
            None => (Lap::numbered(mode), start, if end > 0.0 { end } else { tape.frames }),
        };
        self.runner = Runner::new(position.max(0.0), lap, start, end);
        cx.allocate(&mut self.gains, cx.ksmps as f64).map(|()| channels)
    }

    /// Copies the gain, which may be an output too.
    fn prepare(&mut self, gain: Signal, cx: &Context) {
        if cx.releasing() {
            self.runner.leave_loop();
        }
        self.gains.iter_mut().zip(0..cx.samples).for_each(|(copy, n)| *copy = gain.at(n));
    }

    /// Plays one channel, and gives the position after it.
    fn play(&self, out: &Samples, channel: usize, tape: Tape, [freq, window]: [f64; 2], cx: &Context) -> Runner {
        let (mut runner, step, quality) = (self.runner, freq * self.speed, Quality::of_window(window));
        let samples = &tape.points[..tape.frames as usize * tape.channels];
        let (mut head, frames) =
            (Playhead { position: 0, quality, cycle: 0 }, Channel { samples, channels: tape.channels, channel });
        head.play(cx.simd, out, fixed(step), &frames, |position| *position = fixed(runner.tick(step)));
        fill(out, |n| out[n].get() * self.gains.get(n).copied().unwrap_or(0.0));
        runner
    }
}

impl Opcode<MultichannelArgs<'_>> for Multichannel {
    fn init(&mut self, a: MultichannelArgs, cx: &Context) -> Result {
        self.start([a.table, a.base, a.position, a.mode, a.start, a.end], cx)?;
        Tape::checked(a.table, a.out.len(), cx)
    }

    fn perform(&mut self, a: MultichannelArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let tape = Tape::new(&table, a.out.len(), cx);
        self.prepare(a.amp, cx);
        let runners = a
            .out
            .iter()
            .enumerate()
            .map(|(channel, out)| self.play(out.cells(), channel, tape, [a.freq, a.window], cx));
        self.runner = runners.fold(self.runner, |_, runner| runner);
        Ok(())
    }
}

impl Opcode<MultichannelArrayArgs<'_>> for Multichannel {
    fn init(&mut self, mut a: MultichannelArrayArgs, cx: &Context) -> Result {
        let channels = self.start([a.table, a.base, a.position, a.mode, a.start, a.end], cx)?;
        a.out.shape(&[channels], cx.ksmps)
    }

    fn perform(&mut self, mut a: MultichannelArrayArgs, cx: &Context) -> Result {
        let table = cx.table(a.table)?;
        let tape = Tape::new(&table, a.out.len(), cx);
        self.prepare(a.amp, cx);
        let runners = (0..tape.channels).map(|channel| {
            self.play(cells(a.out.signal_mut(channel, cx.window())), channel, tape, [a.freq, a.window], cx)
        });
        self.runner = runners.fold(self.runner, |_, runner| runner);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Looping samples",
    opcodes: &[
        MovingArgs::SPECS,
        ShapedMovingArgs::SPECS,
        StereoMovingArgs::SPECS,
        FixedArgs::SPECS,
        FadingArgs::SPECS,
        MultichannelArgs::SPECS,
        MultichannelArrayArgs::SPECS,
    ],
};
