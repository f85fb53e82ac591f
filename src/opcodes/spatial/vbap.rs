//! Panning over any arrangement of loudspeakers.

use std::collections::HashMap;
use std::sync::Arc;

use super::{AudioArray, each_signal, keep, scale};
use crate::dsp::block::{Samples, cells};
use crate::dsp::recursion::Tuning;
use crate::dsp::vbap::Layout;
use crate::opcodes::language::zak::Space;
use crate::unit::prelude::*;

const MAX_SPEAKERS: usize = 128;

#[derive(Default)]
struct Layouts(HashMap<i32, Arc<Layout>>);

impl Shared for Layouts {
    const RESOURCE: Resource = Resource::Channels;
}

#[derive(Default)]
pub struct Arrange;

fn arrange(dimensions: f64, count: f64, angles: &[f64], cx: &Context) -> Result {
    if !(2.0..4.0).contains(&dimensions) {
        return Err(Diagnostic::error(format!("a layout cannot have {dimensions} dimensions"))
            .help("give 2 or 3, with the layout's number in hundredths, as in 2.01"));
    }
    if !(dimensions.trunc()..=MAX_SPEAKERS as f64).contains(&count) {
        return Err(Diagnostic::error(format!("it cannot arrange {count} loudspeakers"))
            .help(format!("give from {} to {MAX_SPEAKERS}", dimensions.trunc())));
    }
    let mut angles = angles.to_vec();
    angles.resize(count as usize * (dimensions as usize - 1), 0.0);
    let layout = if dimensions < 3.0 { Layout::ring(&angles) } else { Layout::dome(angles.as_chunks().0) };
    let layout = layout.ok_or_else(|| {
        Diagnostic::error("there is nothing to pan between in this layout")
            .help("neighbours must be less than 180 degrees apart, and in three dimensions not all on one circle")
    })?;
    cx.shared::<Layouts>().0.insert((dimensions.fract() * 100.0).round() as i32, Arc::new(layout));
    Ok(())
}

macro_rules! arranger {
    ($arguments:ident, $angles:ty, |$a:ident| $list:expr) => {
        opcode! {
            /// Says where the loudspeakers are, for the `vbap` opcodes.
            "vbaplsinit" => Arrange,
            $arguments {
                /** 2 or 3, plus a hundredth of the layout's number. */                     dimensions: I,
                /** The number of loudspeakers. */                                          count: I,
                /** Each one's azimuth in degrees, and in three dimensions its elevation. */ angles: $angles,
            }
        }

        impl Opcode<$arguments<'_>> for Arrange {
            const INIT_ONLY: bool = true;

            fn init(&mut self, $a: $arguments, cx: &Context) -> Result {
                arrange($a.dimensions, $a.count, $list, cx)
            }
        }
    };
}

arranger!(ArrangeArgs, Many<I>, |a| &a.angles.iter().collect::<Vec<_>>());
arranger!(ArrangeArrayArgs, ArrayOf<{ types("i[]") }>, |a| a.angles.numbers());

/// A course through a list of directions, or of speeds, which starts again at its end.
#[derive(Default)]
struct Course {
    legs: Vec<[f64; 2]>,
    by_speed: bool,
    leg: usize,
    /// The periods in a leg, and those gone.
    periods: u64,
    gone: u64,
    at: [f64; 2],
}

impl Course {
    fn advance(&mut self, kr: f64) -> [f64; 2] {
        self.gone += 1;
        if self.gone > self.periods {
            (self.gone, self.leg) = (0, (self.leg + 1) % self.legs.len());
        }
        let here = &mut self.legs[self.leg];
        if self.by_speed {
            self.at = [(self.at[0] + here[0] / kr) % 360.0, self.at[1] + here[1] / kr];
            if !(0.0..=90.0).contains(&self.at[1]) {
                (self.at[1], here[1]) = (self.at[1].clamp(0.0, 90.0), -here[1]);
            }
            return self.at;
        }
        let ([azimuth, elevation], next) = (*here, self.legs[(self.leg + 1) % self.legs.len()]);
        let (share, turn) = (self.gone as f64 / self.periods as f64, next[0] - azimuth);
        let turn = if turn.abs() > 180.0 { turn - 360.0 * (turn / 360.0).round() } else { turn };
        [azimuth + share * turn, elevation + share * (next[1] - elevation)]
    }
}

#[derive(Default)]
pub struct Panner {
    layout: Option<Arc<Layout>>,
    aim: Tuning<(), 3>,
    /// The gains at the start of the period, and at its end.
    before: Vec<f64>,
    gains: Vec<f64>,
    course: Course,
    input: Vec<f64>,
}

impl Panner {
    fn start(&mut self, layout: f64, cx: &Context) -> Result {
        let found = cx.shared::<Layouts>().0.get(&(layout as i32)).cloned().ok_or_else(|| {
            Diagnostic::error(format!("there is no layout {layout} of loudspeakers"))
                .help("describe it first with `vbaplsinit`, after the orchestra's header")
        })?;
        cx.allocate(&mut self.gains, found.speakers as f64)?;
        (self.layout, self.aim) = (Some(found), Tuning::default());
        Ok(())
    }

    fn set_out(&mut self, [seconds, spread, count]: [f64; 3], fields: &List<I>, cx: &Context) -> Result {
        self.start(0.0, cx)?;
        let width = if self.layout.as_ref().is_some_and(|layout| layout.flat) { 1 } else { 2 };
        let fields: Vec<f64> = fields.iter().take(count.abs() as usize).collect();
        let mut legs: Vec<_> = fields.chunks_exact(width).map(|leg| [leg[0], *leg.get(1).unwrap_or(&0.0)]).collect();
        if legs.len() < 2 {
            return Err(Diagnostic::error("a movement needs two directions, or a direction and a speed")
                .help("in three dimensions each takes two fields, and the count includes both"));
        }
        let periods = ((seconds / (legs.len() - 1) as f64 * cx.kr) as u64).max(1);
        let at = if count < 0.0 { legs.remove(0) } else { legs[0] };
        self.course = Course { legs, by_speed: count < 0.0, leg: 0, periods, gone: 0, at };
        self.travel(spread, cx);
        Ok(())
    }

    fn point(&mut self, aim: [f64; 3]) {
        self.before.clone_from(&self.gains);
        if let (true, Some(layout)) = (self.aim.moves_to(aim), &self.layout) {
            layout.gains(aim, &mut self.gains);
        }
    }

    fn travel(&mut self, spread: f64, cx: &Context) {
        if !self.course.legs.is_empty() {
            let [azimuth, elevation] = self.course.advance(cx.kr);
            self.point([azimuth, elevation, spread]);
        }
    }

    fn gain(&self, channel: usize) -> f64 {
        self.gains.get(channel).copied().unwrap_or(0.0)
    }

    fn write(&self, channel: usize, out: &Samples) {
        let (from, to) = (self.before.get(channel).copied().unwrap_or(0.0), self.gain(channel));
        if from == to {
            return scale(out, &self.input, to);
        }
        let (step, mut gain) = ((to - from) / out.len() as f64, from);
        for (out, sample) in out.iter().zip(&self.input) {
            gain += step;
            out.set(sample * gain);
        }
    }

    fn pan_to_signals(&mut self, outs: List<OutA>, input: Signal) -> Result {
        keep(&mut self.input, input);
        outs.iter().enumerate().for_each(|(channel, out)| self.write(channel, out.cells()));
        Ok(())
    }

    fn pan_to_array(&mut self, out: &mut Array, input: Signal, cx: &Context) -> Result {
        keep(&mut self.input, input);
        each_signal(out, cx, |channel, out| self.write(channel, out));
        Ok(())
    }

    fn pan_to_zak(&mut self, count: f64, first: f64, input: Signal, cx: &Context) -> Result {
        keep(&mut self.input, input);
        let mut space = cx.shared::<Space>();
        for channel in 0..count as usize {
            self.write(channel, cells(space.signal(first + channel as f64, cx)?));
        }
        Ok(())
    }

    fn to_numbers(&self, outs: List<OutK>) -> Result {
        outs.iter().enumerate().for_each(|(channel, out)| out.set(self.gain(channel)));
        Ok(())
    }

    fn to_number_array(&self, out: &mut Array) -> Result {
        out.numbers_mut().iter_mut().enumerate().for_each(|(channel, out)| *out = self.gain(channel));
        Ok(())
    }

    /// Gives an array an element for each loudspeaker, unless it has more.
    fn fit(&self, out: &mut ArrayOutput, cx: &Context) -> Result {
        let length = out.len().max(self.gains.len());
        out.shape(&[length], cx.header().ksmps)
    }
}

/// Declares a panner that is pointed and one that follows a course, which begin with the same parameters.
macro_rules! panners {
    (
        $(#[doc = $doc:literal])+ $($name:literal)|+ => $pointed:ident,
        $(#[doc = $moving_doc:literal])+ $($moving_name:literal)|+ => $moving:ident,
        { $($first:tt)* }, $effects:expr, |$this:ident, $a:ident, $cx:ident| $prepare:expr, $deliver:expr
    ) => {
        opcode! {
            $(#[doc = $doc])+
            $($name)|+ => Panner,
            $pointed {
                $($first)*
                /** The direction in degrees. */                           azimuth: K,
                /** Degrees upwards, in a layout with three dimensions. */ elevation: K = 0.0,
                /** From 0, a point, to 100, all the loudspeakers. */      spread: K = 0.0,
                /** The number of the layout. */                           layout: I = 0.0,
            }
        }

        opcode! {
            $(#[doc = $moving_doc])+
            $($moving_name)|+ => Panner,
            $moving {
                $($first)*
                /** The seconds that the movement takes. */                seconds: I,
                /** From 0, a point, to 100, all the loudspeakers. */      spread: I,
                /// The number of fields. If it is negative, all but the first direction are degrees a second.
                count: I,
                /** Azimuths, each with an elevation in three dimensions. */ fields: Many<I>,
            }
        }

        panners!(@run $pointed, $effects, |$this, $a, $cx| $prepare, $deliver,
            $this.start($a.layout, $cx).map(|()| $this.point([$a.azimuth, $a.elevation, $a.spread])),
            $this.point([$a.azimuth, $a.elevation, $a.spread]));
        panners!(@run $moving, $effects, |$this, $a, $cx| $prepare, $deliver,
            $this.set_out([$a.seconds, $a.spread, $a.count], &$a.fields, $cx), $this.travel($a.spread, $cx));
    };
    (
        @run $arguments:ident, $effects:expr, |$this:ident, $a:ident, $cx:ident|
        $prepare:expr, $deliver:expr, $start:expr, $aim:expr
    ) => {
        #[allow(unused_mut, unused_variables, reason = "only some of the forms need them")]
        impl Opcode<$arguments<'_>> for Panner {
            const EFFECTS: Effects = $effects;

            fn init(&mut self, mut $a: $arguments, $cx: &Context) -> Result {
                let $this = self;
                $start?;
                $prepare
            }

            fn perform(&mut self, mut $a: $arguments, $cx: &Context) -> Result {
                let $this = self;
                $aim;
                $deliver
            }
        }
    };
}

panners! {
    /// Pans a signal between the nearest loudspeakers of a layout made by `vbaplsinit`.
    "vbap" | "vbap4" | "vbap8" | "vbap16" => PanArgs,
    /// Moves a signal along a course among the loudspeakers of layout 0.
    "vbapmove" | "vbap4move" | "vbap8move" => MoveArgs,
    {
        /** A signal for each loudspeaker. */ out: Many<OutA, 1, MAX_SPEAKERS>,
        /** The signal. */                    input: A,
    },
    Effects::NONE, |panner, a, cx| Ok(()), panner.pan_to_signals(a.out, a.input)
}

panners! {
    /// Pans a signal into an array.
    "vbap" => PanArrayArgs,
    /// Moves a signal along a course, into an array.
    "vbapmove" => MoveArrayArgs,
    {
        /** A signal for each loudspeaker. */ out: AudioArray,
        /** The signal. */                    input: A,
    },
    Effects::NONE, |panner, a, cx| panner.fit(&mut a.out, cx), panner.pan_to_array(&mut a.out, a.input, cx)
}

panners! {
    /// Like `vbap`, into the zak space.
    "vbapz" => PanZakArgs,
    /// Like `vbapmove`, into the zak space.
    "vbapzmove" => MoveZakArgs,
    {
        /** The number of channels. */  channels: I,
        /** The first one's place. */   first: I,
        /** The signal. */              input: A,
    },
    Effects::writing(Resource::Zak), |panner, a, cx| Ok(()), panner.pan_to_zak(a.channels, a.first, a.input, cx)
}

panners! {
    /// The gains that `vbap` would use.
    "vbapg" => GainsArgs,
    /// The gains that `vbapmove` would use.
    "vbapgmove" => MoveGainsArgs,
    { /** A gain for each loudspeaker. */ out: Many<OutK, 1, MAX_SPEAKERS>, },
    Effects::NONE, |panner, a, cx| Ok(()), panner.to_numbers(a.out)
}

panners! {
    /// The gains that `vbap` would use, as an array.
    "vbapg" => GainArrayArgs,
    /// The gains that `vbapmove` would use, as an array.
    "vbapgmove" => MoveGainArrayArgs,
    { /** A gain for each loudspeaker. */ out: OutArray<{ types("k[]") }>, },
    Effects::NONE, |panner, a, cx| panner.fit(&mut a.out, cx), panner.to_number_array(&mut a.out)
}

pub const FAMILY: Family = Family {
    title: "Vector base panning",
    opcodes: &[
        ArrangeArgs::SPECS,
        ArrangeArrayArgs::SPECS,
        PanArgs::SPECS,
        PanArrayArgs::SPECS,
        PanZakArgs::SPECS,
        GainsArgs::SPECS,
        GainArrayArgs::SPECS,
        MoveArgs::SPECS,
        MoveArrayArgs::SPECS,
        MoveZakArgs::SPECS,
        MoveGainsArgs::SPECS,
        MoveGainArrayArgs::SPECS,
    ],
};
