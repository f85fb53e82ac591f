//! Placing a signal between loudspeakers.

use std::cell::Cell;
use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use crate::dsp::block::Samples;
use crate::dsp::recursion::{Tuning, part, stretches};
use crate::dsp::vector;
use crate::unit::prelude::*;

#[inline(always)]
fn scale(out: &Samples, input: Signal, gain: f64, cx: &Context) {
    match out {
        [only] => only.set(input.first() * gain),
        _ => vector::multiply(cx.simd, out, input, Signal::new(&[Cell::new(gain)])),
    }
}

opcode! {
    /// Places a signal between two channels.
    "pan2" => Pan,
    PanArgs {
        /** The left channel. */         left: OutA,
        /** The right channel. */        right: OutA,
        /** The signal. */               input: A,
        /** 0 is left and 1 is right. */ position: X,
        /** The law: 0 is sine and cosine, 1 square root, 2 linear, and 3 is 0 turned by an eighth of a circle. */
        law: I = 0.0,
    }
}

#[derive(Default)]
pub struct Pan(Tuning<[f64; 2], 2>);

fn pan_gains([position, law]: [f64; 2]) -> [f64; 2] {
    let turn = FRAC_PI_2 * position;
    match law.round_ties_even() as u8 {
        0 => [turn.cos(), turn.sin()],
        1 => [(1.0 - position).sqrt(), position.sqrt()],
        2 => [1.0 - position, position],
        _ => [(turn - FRAC_PI_4).cos(), (turn + FRAC_PI_4).cos()],
    }
}

impl Opcode<PanArgs<'_>> for Pan {
    const STREAMS: bool = true;

    fn init(&mut self, a: PanArgs, _: &Context) -> Result {
        match a.law.round_ties_even() {
            0.0..=3.0 => Ok(()),
            law => Err(Diagnostic::error(format!("there is no law {law}")).help("give 0, 1, 2 or 3")),
        }
    }

    fn perform(&mut self, a: PanArgs, cx: &Context) -> Result {
        // As in Csound, the first three laws write the right channel first, even over the input.
        let left_first = a.law > 2.5 && a.right.is_same_as(a.input);
        for (steps, [position]) in stretches([a.position], a.left.steps(), 1) {
            let [left, right] = *self.0.get([position, a.law], pan_gains);
            let (left, right) = ((a.left, left), (a.right, right));
            for (out, gain) in if left_first { [left, right] } else { [right, left] } {
                scale(&out.cells()[steps.clone()], part(a.input, &steps), gain, cx);
            }
        }
        Ok(())
    }
}

/// What a `locsig` leaves for its `locsend`.
#[derive(Default)]
struct Source {
    signal: Vec<f64>,
    sends: [f64; 4],
    channels: usize,
}

#[derive(Default)]
struct Sources {
    /// One for each `locsig` that has ever started in this instance.
    all: Vec<Source>,
    newest: Option<usize>,
}

impl Shared for Sources {
    const RESOURCE: Resource = Resource::Note;
}

opcode! {
    /// Places a signal among two or four channels, which stand at 0, 90, 180 and 270 degrees.
    "locsig" => Locate,
    LocateArgs {
        /** Two or four channels. */                                  out: Many<OutA, 2, 4>,
        /** The signal. */                                            input: A,
        /** Its direction in degrees. */                              direction: K,
        /** From 1 up. The signal is divided by this. */              distance: K,
        /** The share that `locsend` is to give for reverberation. */ send: K,
    }
}

#[derive(Default)]
pub struct Locate {
    source: Option<usize>,
    gains: Tuning<[f64; 4]>,
}

impl Opcode<LocateArgs<'_>> for Locate {
    const EFFECTS: Effects = Effects::writing(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: LocateArgs, cx: &Context) -> Result {
        if a.out.len() == 3 {
            return Err(Diagnostic::error("it cannot feed three channels").help("give it two results or four"));
        }
        let sources = &mut *cx.shared::<Sources>();
        let index = *self.source.get_or_insert(sources.all.len());
        sources.all.resize_with(sources.all.len().max(index + 1), Source::default);
        (sources.newest, sources.all[index].channels) = (Some(index), a.out.len());
        cx.allocate(&mut sources.all[index].signal, cx.header().ksmps as f64)
    }

    fn perform(&mut self, a: LocateArgs, cx: &Context) -> Result {
        let gains = self.gains.get([a.direction], |[degrees]| {
            let (sine, cosine) = degrees.to_radians().sin_cos();
            [cosine, sine, -cosine, -sine].map(|gain| gain.max(0.0))
        });
        let mut sources = cx.shared::<Sources>();
        let source = self.source.and_then(|index| sources.all.get_mut(index)).ok_or_else(no_source)?;
        let (near, send) = (1.0 / a.distance, a.send / a.distance.sqrt());
        source.sends = gains.map(|gain| send * (gain * (1.0 - near) + near));
        vector::copy(cx.simd, source.signal(cx), a.input);
        source.spread(&a.out, gains.map(|gain| gain * near), cx);
        Ok(())
    }
}

impl Source {
    fn signal(&mut self, cx: &Context) -> &Samples {
        crate::dsp::block::cells(&mut self.signal[..cx.samples])
    }

    fn spread(&mut self, out: &List<OutA>, gains: [f64; 4], cx: &Context) {
        let signal = Signal::new(self.signal(cx));
        out.iter().zip(gains).for_each(|(out, gain)| scale(out.cells(), signal, gain, cx));
    }
}

#[cold]
fn no_source() -> Diagnostic {
    Diagnostic::error("no `locsig` with as many channels comes before it")
        .help("put one in the same instrument, and give both two results or both four")
}

opcode! {
    /// The part of the last `locsig`'s signal to send to a reverberator. The farther the source, the more of this
    /// comes from its direction.
    "locsend" => Send,
    SendArgs {
        /** As many channels as the `locsig` has. */ out: Many<OutA, 2, 4>,
    }
}

#[derive(Default)]
pub struct Send(usize);

impl Opcode<SendArgs<'_>> for Send {
    const EFFECTS: Effects = Effects::reading(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, a: SendArgs, cx: &Context) -> Result {
        let sources = cx.shared::<Sources>();
        self.0 = sources.newest.filter(|&index| sources.all[index].channels == a.out.len()).ok_or_else(no_source)?;
        Ok(())
    }

    fn perform(&mut self, a: SendArgs, cx: &Context) -> Result {
        let mut sources = cx.shared::<Sources>();
        let source = sources.all.get_mut(self.0).ok_or_else(no_source)?;
        source.spread(&a.out, source.sends, cx);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Panning", opcodes: &[PanArgs::SPECS, LocateArgs::SPECS, SendArgs::SPECS] };
