//! Panning between the four corners of a square.

use std::f64::consts::{FRAC_PI_4, SQRT_2};

use super::{keep, scale};
use crate::dsp::recursion::Tuning;
use crate::unit::prelude::*;

opcode! {
    /// Places a signal among four channels, by a law that a table holds.
    "pan" => Corners,
    CornersArgs {
        /** Left front. */                                               left_front: OutA,
        /** Right front. */                                              right_front: OutA,
        /** Left rear. */                                                left_rear: OutA,
        /** Right rear. */                                               right_rear: OutA,
        /** The signal. */                                               input: A,
        /** How far right it is. */                                      x: K,
        /** How far forward. */                                          y: K,
        /** A channel's gain as the sound comes near, guard included. */ law: TableNumber,
        /** Non-zero makes the side 1 long, not the table's length. */   normalised: I = 0.0,
        /** Non-zero moves the origin from left rear to the centre. */   centred: I = 0.0,
    }
}

#[derive(Default)]
pub struct Corners(Vec<f64>);

impl Opcode<CornersArgs<'_>> for Corners {
    const STREAMS: bool = true;

    fn init(&mut self, a: CornersArgs, cx: &Context) -> Result {
        cx.table(a.law).map(drop)
    }

    fn perform(&mut self, a: CornersArgs, cx: &Context) -> Result {
        let table = cx.table(a.law)?;
        let (length, half) = (table.len(), table.len() as f64 / 2.0);
        let unit = if a.normalised == 0.0 { 1.0 } else { 2.0 * half };
        let [x, y] = [a.x, a.y].map(|place| place * unit - if a.centred == 0.0 { half } else { 0.0 });
        let shrink = half / x.abs().max(y.abs()).max(half);
        let [[left, right], [rear, front]] = [x, y].map(|place| {
            let index = ((place * shrink + half + 0.5) as usize).min(length);
            [table.points()[length - index], table.points()[index]]
        });
        keep(&mut self.0, a.input);
        let outs = [a.left_front, a.right_front, a.left_rear, a.right_rear];
        for (out, gain) in outs.iter().zip([left * front, right * front, left * rear, right * rear]) {
            scale(out.cells(), &self.0, gain);
        }
        Ok(())
    }
}

/// Where a table of x and y, with a pair for every 10 ms, has the source; or with table 0, `otherwise`.
fn place(path: f64, time: f64, otherwise: [f64; 2], cx: &Context) -> Result<[f64; 2]> {
    if path <= 0.0 {
        return Ok(otherwise);
    }
    let table = cx.table(path)?;
    let pairs = table.points()[..table.len()].as_chunks::<2>().0;
    let last = pairs.last().ok_or_else(|| {
        Diagnostic::error(format!("table {path} holds no path")).help("make it from a file of times and places: GEN28")
    })?;
    let position = (time * 100.0).max(0.0);
    Ok(match pairs.get(position as usize..) {
        Some([here, next, ..]) => [0, 1].map(|axis| here[axis] + (next[axis] - here[axis]) * position.fract()),
        _ => *last,
    })
}

fn distance([x, y]: [f64; 2]) -> f64 {
    (x * x + y * y).sqrt().max(1.0)
}

/// What each `space` of a note leaves for its `spsend`: the signal, and the gains to send it with.
#[derive(Default)]
struct Sends {
    all: Vec<(Vec<f64>, [f64; 4])>,
    newest: Option<usize>,
}

impl Shared for Sends {
    const RESOURCE: Resource = Resource::Note;
}

opcode! {
    /// Places a signal among four loudspeakers that stand at 1 or -1 on each axis. Beyond them it fades.
    "space" => Space,
    SpaceArgs {
        /** Left front. */                                           left_front: OutA,
        /** Right front. */                                          right_front: OutA,
        /** Left rear. */                                            left_rear: OutA,
        /** Right rear. */                                           right_rear: OutA,
        /** The signal. */                                           input: A,
        /** A path made by GEN28, or 0 to use `x` and `y`. */        path: TableNumber,
        /** The seconds along the path. */                           time: K,
        /** The share that `spsend` is to give for reverberation. */ send: K,
        /** How far right it is. */                                  x: K,
        /** How far forward. */                                      y: K,
    }
}

#[derive(Default)]
pub struct Space {
    index: Option<usize>,
    gains: Tuning<[f64; 4], 2>,
}

impl Opcode<SpaceArgs<'_>> for Space {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: SpaceArgs, cx: &Context) -> Result {
        let sends = &mut *cx.shared::<Sends>();
        let index = *self.index.get_or_insert(sends.all.len());
        sends.all.resize_with(sends.all.len().max(index + 1), Default::default);
        sends.newest = Some(index);
        place(a.path, 0.0, [0.0; 2], cx).map(drop)
    }

    fn perform(&mut self, a: SpaceArgs, cx: &Context) -> Result {
        let place = place(a.path, a.time, [a.x, a.y], cx)?;
        let gains = self.gains.get(place, |[x, y]| {
            let edge = x.abs().max(y.abs()).max(1.0);
            let [(right, left), (front, rear)] = [x, y].map(|place| ((place / edge + 1.0) * FRAC_PI_4).sin_cos());
            [left * front, right * front, left * rear, right * rear].map(|gain| gain * SQRT_2)
        });
        let mut sends = cx.shared::<Sends>();
        let (signal, sent) = self.index.and_then(|index| sends.all.get_mut(index)).ok_or_else(no_space)?;
        let near = 1.0 / distance(place);
        *sent = gains.map(|gain| a.send * near.sqrt() * (gain * (1.0 - near) + near));
        keep(signal, a.input);
        for (out, gain) in [a.left_front, a.right_front, a.left_rear, a.right_rear].iter().zip(gains) {
            scale(out.cells(), signal, gain * near);
        }
        Ok(())
    }
}

#[cold]
fn no_space() -> Diagnostic {
    Diagnostic::error("no `space` comes before it").help("put one earlier in the same instrument")
}

opcode! {
    /// The part of the last `space`'s signal to send to a reverberator.
    "spsend" => Send,
    SendArgs {
        /** The four channels, in the order of `space`. */ out: Many<OutA, 4, 4>,
    }
}

#[derive(Default)]
pub struct Send(usize);

impl Opcode<SendArgs<'_>> for Send {
    const EFFECTS: Effects = Effects::reading(Resource::Note);
    const NEEDS_INIT: bool = true;

    fn init(&mut self, _: SendArgs, cx: &Context) -> Result {
        self.0 = cx.shared::<Sends>().newest.ok_or_else(no_space)?;
        Ok(())
    }

    fn perform(&mut self, a: SendArgs, cx: &Context) -> Result {
        let sends = cx.shared::<Sends>();
        let (signal, gains) = sends.all.get(self.0).ok_or_else(no_space)?;
        for (out, gain) in a.out.iter().zip(gains) {
            out.fill(|n| signal.get(n).map_or(0.0, |sample| sample * gain));
        }
        Ok(())
    }
}

opcode! {
    /// The distance by which `space` would divide a signal.
    "spdist" => Distance,
    DistanceArgs {
        /** The distance, which is at least 1. */             out: OutK,
        /** A path made by GEN28, or 0 to use `x` and `y`. */ path: TableNumber,
        /** The seconds along the path. */                    time: K,
        /** How far right the source is. */                   x: K,
        /** How far forward. */                               y: K,
    }
}

#[derive(Default)]
pub struct Distance;

impl Opcode<DistanceArgs<'_>> for Distance {
    fn perform(&mut self, a: DistanceArgs, cx: &Context) -> Result {
        a.out.set(distance(place(a.path, a.time, [a.x, a.y], cx)?));
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Quadraphonic panning",
    opcodes: &[CornersArgs::SPECS, SpaceArgs::SPECS, SendArgs::SPECS, DistanceArgs::SPECS],
};
