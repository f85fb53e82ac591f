//! Changing the amplitudes of an f-signal, each bin by itself.

use super::share;
use super::stream::{self, Bin, Control, Follower, control};
use crate::unit::prelude::*;

/// What Csound leaves in a bin that it empties.
pub const EMPTY: Bin = [0.0, -1.0];

/// Copies a frame, with each amplitude multiplied by `gain(bin, amplitude)`.
#[inline]
fn amplify(out: &mut [Bin], input: &[Bin], gain: impl Fn(usize, f64) -> f64) -> Result {
    for (index, (out, &[amplitude, frequency])) in out.iter_mut().zip(input).enumerate() {
        *out = [(f64::from(amplitude) * gain(index, f64::from(amplitude))) as f32, frequency];
    }
    Ok(())
}

#[derive(Default)]
pub struct Filter(Follower);

opcode! {
    /// Multiplies the amplitudes of an f-signal.
    "pvsgain" => Filter,
    GainArgs {
        /** The result. */   out: OutF,
        /** The f-signal. */ input: F,
        /** The factor. */   gain: K,
    }
}

impl Opcode<GainArgs<'_>> for Filter {
    fn init(&mut self, mut a: GainArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: GainArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |_, out, input| amplify(out, input, |_, _| a.gain))
    }
}

opcode! {
    /// Filters an f-signal with a response that a table draws.
    "pvsmaska" => Filter,
    MaskArgs {
        /** The result. */                                       out: OutF,
        /** The f-signal. */                                     input: F,
        /** A gain for each bin. Those below 0 are set to 0 at init. */    table: TableNumber,
        /** From 0, for no change, to 1, for the whole of it. */ depth: K,
    }
}

impl Opcode<MaskArgs<'_>> for Filter {
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, mut a: MaskArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)?;
        stream::table_of_bins(a.table, self.0.bins(), cx)?;
        cx.table_mut(a.table)?.points_mut().iter_mut().for_each(|gain| *gain = gain.max(0.0));
        Ok(())
    }

    fn perform(&mut self, mut a: MaskArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |_, out, input| {
            let (gains, depth) = (stream::table_of_bins(a.table, input.len(), cx)?, share(a.depth));
            amplify(out, input, |bin, _| 1.0 - depth + depth * gains[bin])
        })
    }
}

opcode! {
    /// Changes the level of the bins that do not rise above a table's curve, as noise reduction does.
    "pvstencil" => Filter,
    StencilArgs {
        /** The result. */                   out: OutF,
        /** The f-signal. */                 input: F,
        /** The factor for the weak bins. */ gain: K,
        /** Multiplies the curve. */         level: K,
        /** An amplitude for each bin. */    table: TableNumber,
    }
}

impl Opcode<StencilArgs<'_>> for Filter {
    fn init(&mut self, mut a: StencilArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)?;
        stream::table_of_bins(a.table, self.0.bins(), cx).map(drop)
    }

    fn perform(&mut self, mut a: StencilArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |_, out, input| {
            let curve = stream::table_of_bins(a.table, input.len(), cx)?;
            amplify(out, input, |bin, size| if size > curve[bin].max(0.0) * a.level { 1.0 } else { a.gain })
        })
    }
}

opcode! {
    /// Boosts one bin of an f-signal, and lowers the others.
    "pvsarp" => Filter,
    AccentArgs {
        /** The result. */                                    out: OutF,
        /** The f-signal. */                                  input: F,
        /** The bin, from 0 for the first to 1 at the end. */ place: K,
        /** How far the others are lowered, from 0 to 1. */   depth: K,
        /** The factor for the bin. */                        gain: K,
    }
}

impl Opcode<AccentArgs<'_>> for Filter {
    fn init(&mut self, mut a: AccentArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: AccentArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |_, out, input| {
            let (chosen, others) = ((share(a.place) * input.len() as f64) as usize, 1.0 - share(a.depth));
            amplify(out, input, |bin, _| if bin == chosen { a.gain } else { others })
        })
    }
}

opcode! {
    /// Keeps the bins of an f-signal whose frequencies lie in a band with sloping edges.
    "pvsbandp" => Band<true>,
    /// Removes the bins of an f-signal whose frequencies lie in a band with sloping edges.
    "pvsbandr" => Band<false>,
    BandArgs {
        /** The result. */                                               out: OutF,
        /** The f-signal. */                                             input: F,
        /** Where the lower edge starts, in Hz. */                       low_cut: Control,
        /** Where it ends. */                                            low_full: Control,
        /** Where the upper edge starts. */                              high_full: Control,
        /** Where it ends. */                                            high_cut: Control,
        /** 0 for straight edges. Others bend them, exponentially. */    curve: K = 0.0,
    }
}

#[derive(Default)]
pub struct Band<const PASSES: bool>(Follower);

impl<const PASSES: bool> Opcode<BandArgs<'_>> for Band<PASSES> {
    fn init(&mut self, mut a: BandArgs, cx: &Context) -> Result {
        self.0.follow(&mut a.out, &a.input, cx)
    }

    fn perform(&mut self, mut a: BandArgs, cx: &Context) -> Result {
        self.0.process((&mut a.out, &a.input), cx, |n, out, input| {
            let mut least = 0.0f64;
            let [low_cut, low_full, high_full, high_cut] =
                [a.low_cut, a.low_full, a.high_full, a.high_cut].map(|edge| {
                    least = least.max(control(edge, n));
                    least
                });
            let bend = |part: f64| if a.curve == 0.0 { part } else { (part * a.curve).exp_m1() / a.curve.exp_m1() };
            // The last bin stays silent.
            for (out, &bin @ [amplitude, frequency]) in out.iter_mut().zip(&input[..input.len() - 1]) {
                let (signed, hertz) = (f64::from(frequency), f64::from(frequency.abs()));
                let (edge, kept) = match hertz {
                    _ if hertz < low_cut || hertz > high_cut => (None, !PASSES),
                    _ if hertz < low_full => (Some((low_cut, low_full)), false),
                    _ if hertz > high_full => (Some((high_cut, high_full)), false),
                    _ => (None, PASSES),
                };
                *out = match edge {
                    Some((cut, full)) => {
                        let part = if PASSES { (signed - cut) / (full - cut) } else { (hertz - full) / (cut - full) };
                        [(f64::from(amplitude) * bend(part)) as f32, frequency]
                    }
                    None if kept => bin,
                    None => EMPTY,
                };
            }
            Ok(())
        })
    }
}

opcode! {
    /// Keeps only the loudest bins of an f-signal.
    "pvstrace" => Loudest,
    LoudestArgs {
        /** The result. */       out: OutF,
        /** The f-signal. */     input: F,
        /** How many to keep. */ count: K,
    }
}

opcode! {
    /// Keeps only the loudest bins of an f-signal, and lists them.
    "pvstrace" => Loudest,
    ListLoudestArgs {
        /** The result. */                                  out: OutF,
        /** The numbers of the bins kept, then zeros. */    bins: OutArray<{ types("k[]") }>,
        /** The f-signal. */                                input: F,
        /** How many to keep. */                            count: K,
        /** Non-zero lists the loudest first. */            sorted: I = 0.0,
        /** The first bin that may be kept. */              first: I = 0.0,
        /** The bin after the last, or 0 for no limit. */   end: I = 0.0,
    }
}

#[derive(Default)]
pub struct Loudest {
    follower: Follower,
    amplitudes: Vec<f32>,
}

impl Loudest {
    /// Bins as loud as the last to be kept are kept too. Gives that amplitude.
    fn keep(amplitudes: &mut Vec<f32>, out: &mut [Bin], input: &[Bin], count: f64) -> f32 {
        amplitudes.clear();
        amplitudes.extend(input.iter().map(|bin| bin[0]));
        let Some(last) = input.len().checked_sub(1) else { return 0.0 };
        let rank = (count as usize).saturating_sub(1).min(last);
        let least = *amplitudes.select_nth_unstable_by(rank, |one, other| other.total_cmp(one)).1;
        out.iter_mut().zip(input).for_each(|(out, bin)| *out = if bin[0] >= least { *bin } else { [0.0; 2] });
        least
    }
}

impl Opcode<LoudestArgs<'_>> for Loudest {
    fn init(&mut self, mut a: LoudestArgs, cx: &Context) -> Result {
        self.follower.follow(&mut a.out, &a.input, cx)?;
        self.amplitudes.resize(self.follower.bins(), 0.0);
        Ok(())
    }

    fn perform(&mut self, mut a: LoudestArgs, cx: &Context) -> Result {
        self.follower.process((&mut a.out, &a.input), cx, |_, out, input| {
            Self::keep(&mut self.amplitudes, out, input, a.count);
            Ok(())
        })
    }
}

impl Opcode<ListLoudestArgs<'_>> for Loudest {
    fn init(&mut self, mut a: ListLoudestArgs, cx: &Context) -> Result {
        self.follower.follow(&mut a.out, &a.input, cx)?;
        self.amplitudes.resize(self.follower.bins(), 0.0);
        a.bins.shape(&[self.follower.bins()], cx.ksmps)
    }

    fn perform(&mut self, mut a: ListLoudestArgs, cx: &Context) -> Result {
        self.follower.process((&mut a.out, &a.input), cx, |_, out, input| {
            let end = if a.end >= 1.0 { (a.end as usize).min(input.len()) } else { input.len() };
            let range = (a.first as usize).min(end)..end;
            let least = Self::keep(&mut self.amplitudes, &mut out[range.clone()], &input[range.clone()], a.count);
            let (listed, kept) = (a.bins.numbers_mut(), range.filter(|&bin| input[bin][0] >= least));
            listed.fill(0.0);
            let count = listed.iter_mut().zip(kept).map(|(place, bin)| *place = bin as f64).count();
            if a.sorted != 0.0 {
                let amplitude = |bin: &f64| input[*bin as usize][0];
                listed[..count].sort_unstable_by(|x, y| amplitude(y).total_cmp(&amplitude(x)).then(x.total_cmp(y)));
            }
            Ok(())
        })
    }
}

pub const FAMILY: Family = Family {
    title: "Spectral streams: filtering",
    opcodes: &[
        GainArgs::SPECS,
        MaskArgs::SPECS,
        StencilArgs::SPECS,
        AccentArgs::SPECS,
        BandArgs::SPECS,
        LoudestArgs::SPECS,
        ListLoudestArgs::SPECS,
    ],
};
