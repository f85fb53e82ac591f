//! Changing tracks of partials.

use super::share;
use super::stream::{self, END_OF_TRACKS, Follower};
use crate::dsp::partial_tracker::Track;
use crate::dsp::wavetable::{self, LINEAR};
use crate::unit::prelude::*;
use crate::unit::{Framing, Spectrum, SpectrumFormat};

/// The framing of an input that must hold tracks.
pub fn of_tracks(input: &Spectrum) -> Result<Framing> {
    if stream::known(input)?.format == SpectrumFormat::Tracks {
        return Ok(input.framing);
    }
    Err(Diagnostic::error("its f-signal does not hold tracks").help("give it what `partials` makes"))
}

pub fn read(input: &Spectrum) -> &[Track] {
    let all: &[Track] = input.values.as_chunks().0;
    &all[..all.iter().position(|track| track[3] == END_OF_TRACKS).unwrap_or(all.len())]
}

/// The tracks and the entry that ends them, which still holds the numbers of an earlier frame. Several of Csound's
/// opcodes take it for a track.
fn read_with_end(input: &Spectrum) -> &[Track] {
    let all: &[Track] = input.values.as_chunks().0;
    &all[..all.len().min(read(input).len() + 1)]
}

/// Makes frame `count` of as many of the tracks as fit.
pub fn write(out: &mut Spectrum, count: u64, tracks: impl Iterator<Item = Track>) {
    let mut places = out.values.as_chunks_mut().0.iter_mut();
    tracks.zip(&mut places).for_each(|(track, place)| *place = track);
    places.take(1).for_each(|end| end[3] = END_OF_TRACKS);
    out.count = count;
}

/// Notices the new frames of a stream of tracks.
#[derive(Default)]
pub struct TrackFollower(Follower);

impl TrackFollower {
    pub fn watch(&mut self, input: &Spectrum) -> Result {
        self.0.watch(of_tracks(input)?);
        Ok(())
    }

    /// Makes `out` an empty stream like `input`.
    fn follow(&mut self, out: &mut Spectrum, input: &Spectrum, cx: &Context) -> Result {
        self.0.start(out, of_tracks(input)?, cx)
    }

    pub fn new_tracks<'s>(&mut self, input: &'s Spectrum) -> Option<&'s [Track]> {
        self.0.is_due(input).then(|| read(input))
    }

    fn map(&mut self, out: &mut Spectrum, input: &Spectrum, change: impl Fn(Track) -> Track) -> Result {
        if self.0.is_due(input) {
            write(out, input.count, read_with_end(input).iter().copied().map(change));
        }
        Ok(())
    }
}

fn louder(track: Track, gain: f64) -> Track {
    [(f64::from(track[0]) * gain) as f32, track[1], track[2], track[3]]
}

opcode! {
    /// Multiplies the frequencies of tracks.
    "trscale" => Retune<true>,
    /// Adds a number of Hz to the frequencies of tracks.
    "trshift" => Retune<false>,
    RetuneArgs {
        /** The result. */                out: OutF,
        /** The tracks. */                input: F,
        /** The factor, or the Hz. */     amount: K,
        /** Multiplies the amplitudes. */ gain: K = 1.0,
    }
}

#[derive(Default)]
pub struct Retune<const SCALES: bool>(TrackFollower);

impl<const SCALES: bool> Opcode<RetuneArgs<'_>> for Retune<SCALES> {
    fn init(&mut self, mut a: RetuneArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: RetuneArgs, cx: &Context) -> Result {
        self.0.map(&mut a.out, &a.input, |[amplitude, hertz, phase, identity]| {
            let hertz = if SCALES { f64::from(hertz) * a.amount } else { f64::from(hertz) + a.amount };
            louder([amplitude, hertz.min(cx.sr / 2.0) as f32, phase, identity], a.gain)
        })
    }
}

opcode! {
    /// Filters tracks with a response that a table draws.
    "trfilter" => TrackFollower,
    FilterArgs {
        /** The result. */                                       out: OutF,
        /** The tracks. */                                       input: F,
        /** From 0, for no change, to 1, for the whole of it. */ depth: K,
        /** Gains from 0 Hz to half the sample rate. */          table: TableNumber,
    }
}

impl Opcode<FilterArgs<'_>> for TrackFollower {
    fn init(&mut self, mut a: FilterArgs, cx: &Context) -> Result {
        cx.table(a.table)?;
        self.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: FilterArgs, cx: &Context) -> Result {
        let (table, depth) = (cx.table(a.table)?, share(a.depth));
        self.map(&mut a.out, &a.input, |track| {
            let place = share(f64::from(track[1].abs()) / (cx.sr / 2.0)).min(1.0 - f64::EPSILON);
            louder(track, 1.0 - depth + depth * wavetable::at_phase::<LINEAR, f64>(table.points(), place))
        })
    }
}

opcode! {
    /// Splits tracks at a frequency. As in Csound, one side or the other loses its youngest track.
    "trsplit" => TrackFollower,
    SplitArgs {
        /** The tracks below it. */        low: OutF,
        /** The others. */                 high: OutF,
        /** The tracks. */                 input: F,
        /** The frequency in Hz. */        frequency: K,
        /** Multiplies the low ones. */    low_gain: K = 1.0,
        /** Multiplies the high ones. */   high_gain: K = 1.0,
    }
}

impl Opcode<SplitArgs<'_>> for TrackFollower {
    fn init(&mut self, mut a: SplitArgs, cx: &Context) -> Result {
        self.follow(&mut a.low, &a.input, cx)?;
        self.follow(&mut a.high, &a.input, cx)
    }

    fn perform(&mut self, mut a: SplitArgs, _: &Context) -> Result {
        if self.0.is_due(&a.input) {
            for (out, low, gain) in [(&mut a.low, true, a.low_gain), (&mut a.high, false, a.high_gain)] {
                let tracks = read_with_end(&a.input).iter();
                let mut side = tracks.filter(|track| (f64::from(track[1]) < a.frequency) == low);
                side.next_back();
                write(out, a.input.count, side.map(|track| louder(*track, gain)));
            }
        }
        Ok(())
    }
}

opcode! {
    /// Joins two streams of tracks.
    "trmix" => TrackFollower,
    MixArgs {
        /** The tracks of both. */ out: OutF,
        /** Some tracks. */        first: F,
        /** Others. */             second: F,
    }
}

impl Opcode<MixArgs<'_>> for TrackFollower {
    fn init(&mut self, mut a: MixArgs, cx: &Context) -> Result {
        of_tracks(&a.second)?;
        self.follow(&mut a.out, &a.first, cx)
    }

    fn perform(&mut self, mut a: MixArgs, _: &Context) -> Result {
        if let Some(tracks) = self.new_tracks(&a.first) {
            write(&mut a.out, a.first.count, tracks.iter().chain(read(&a.second)).copied());
        }
        Ok(())
    }
}

opcode! {
    /// Gives each track the level of the loudest near it in another stream, or none if there is none.
    "trcross" => TrackFollower,
    CrossArgs {
        /** The result. */                                                out: OutF,
        /** The tracks to change. */                                      first: F,
        /** The source of the levels. */                                  second: F,
        /** How near, as a ratio of frequencies. */                       range: K,
        /** From 0, for no change, to 1, for the whole of it. */          depth: K,
        /** 0 filters by the level, relative to the loudest of all; 1 takes it as it is. */ mode: K = 0.0,
    }
}

impl Opcode<CrossArgs<'_>> for TrackFollower {
    fn init(&mut self, mut a: CrossArgs, cx: &Context) -> Result {
        of_tracks(&a.second)?;
        self.follow(&mut a.out, &a.first, cx)
    }

    fn perform(&mut self, mut a: CrossArgs, _: &Context) -> Result {
        let Some(tracks) = self.new_tracks(&a.first) else { return Ok(()) };
        let (others, depth) = (read(&a.second), share(a.depth));
        let loudest = |low: f32, high: f32| {
            let level = |other: &Track| if other[1] >= low && other[1] < high { other[0] } else { 0.0 };
            f64::from(others.iter().map(level).fold(0.0, |most, level| if level > most { level } else { most }))
        };
        let greatest = loudest(f32::NEG_INFINITY, f32::INFINITY).max(f64::MIN_POSITIVE);
        let crossed = tracks.iter().map(|&[amplitude, hertz, phase, identity]| {
            let (own, centre) = (f64::from(amplitude), f64::from(hertz));
            let near = loudest((centre / a.range) as f32, (centre * a.range) as f32);
            let crossed = if a.mode < 1.0 { own * near / greatest } else { near };
            [(own + depth * (crossed - own)) as f32, hertz, phase, identity]
        });
        write(&mut a.out, a.first.count, crossed);
        Ok(())
    }
}

opcode! {
    /// Keeps only the lowest track. As in Csound, a frame may come out empty just after some tracks have ended.
    "trlowest" => Outermost<false>,
    /// Likewise, keeps only the highest track.
    "trhighest" => Outermost<true>,
    OutermostArgs {
        /** The track. */                                  out: OutF,
        /** Its frequency, held while there is none. */    frequency: OutK,
        /** Its amplitude, likewise. */                    amplitude: OutK,
        /** The tracks. */                                 input: F,
        /** Multiplies the amplitude. */                   gain: K,
    }
}

#[derive(Default)]
pub struct Outermost<const HIGHEST: bool> {
    follower: TrackFollower,
    held: Track,
}

impl<const HIGHEST: bool> Opcode<OutermostArgs<'_>> for Outermost<HIGHEST> {
    fn init(&mut self, mut a: OutermostArgs, cx: &Context) -> Result {
        self.held = Track::default();
        self.follower.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: OutermostArgs, _: &Context) -> Result {
        if self.follower.0.is_due(&a.input) {
            let beats = |next: &Track, best: &Track| if HIGHEST { next[1] > best[1] } else { next[1] < best[1] };
            let sounding = read_with_end(&a.input).iter().filter(|track| track[0] > 0.0);
            let best = sounding.reduce(|best, next| if beats(next, best) { next } else { best });
            let best = best.map(|track| louder(*track, a.gain));
            self.held = best.unwrap_or(self.held);
            write(&mut a.out, a.input.count, best.into_iter());
        }
        a.frequency.set(f64::from(self.held[1]));
        a.amplitude.set(f64::from(self.held[0]));
        Ok(())
    }
}

opcode! {
    /// Turns tracks into bins. Where several fall in one, the loudest is kept.
    "binit" => TrackFollower,
    BinArgs {
        /** Amplitudes and frequencies. */ out: OutF,
        /** The tracks. */                 input: F,
        /** Samples in a frame. */         size: I,
    }
}

impl Opcode<BinArgs<'_>> for TrackFollower {
    fn init(&mut self, mut a: BinArgs, cx: &Context) -> Result {
        self.watch(&a.input)?;
        let size = stream::length("frame", a.size, 4)?.next_multiple_of(2);
        stream::start(&mut a.out, Framing { size, format: SpectrumFormat::Frequencies, ..a.input.framing }, cx)
    }

    fn perform(&mut self, mut a: BinArgs, cx: &Context) -> Result {
        let Some(tracks) = self.new_tracks(&a.input) else { return Ok(()) };
        let spacing = stream::spacing(a.out.framing, cx);
        a.out.count = a.input.count;
        let [_, inner @ .., _] = stream::frame_mut(&mut a.out, 0, cx) else { return Ok(()) };
        inner.fill([0.0; 2]);
        for &[amplitude, hertz, ..] in
            tracks.iter().filter(|track| track[1] > 0.0 && f64::from(track[1]) <= cx.sr / 2.0)
        {
            let index = ((f64::from(hertz) / spacing - 0.5) as usize).min(inner.len().saturating_sub(1));
            inner.get_mut(index).into_iter().filter(|bin| amplitude > bin[0]).for_each(|bin| *bin = [amplitude, hertz]);
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Tracks of partials: changing them",
    opcodes: &[
        RetuneArgs::SPECS,
        FilterArgs::SPECS,
        SplitArgs::SPECS,
        MixArgs::SPECS,
        CrossArgs::SPECS,
        OutermostArgs::SPECS,
        BinArgs::SPECS,
    ],
};
