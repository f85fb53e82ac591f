//! A source and its echoes in a room that a table describes.

use std::f64::consts::TAU;

use super::keep;
use crate::dsp::biquad::{Form, FormOne, Section};
use crate::dsp::block::cells;
use crate::dsp::dispatch;
use crate::dsp::room::{Air, Arrival, Image, Microphone, Point, SPEED_OF_SOUND, Wall, Walls, add, each_image};
use crate::unit::prelude::*;

const TABLE_LENGTH: usize = 54;
const MAX_EARLY_DEPTH: f64 = 32.0;
const MAX_LATE_DEPTH: f64 = 128.0;
/// The most samples of all echoes together that `spat3dt` works out.
const MAX_WORK: f64 = 4e9;

#[derive(Default)]
struct Room {
    /// The depths of the early and the late echoes. With a negative one even the source is silent.
    depths: [f64; 2],
    /// The longest delay and the length of an echo, where the table gives them.
    times: [Option<f64>; 2],
    seed: u16,
    walls: Walls,
    microphone: Microphone,
}

impl Room {
    fn read(number: f64, mode: f64, size: f64, cx: &Context) -> Result<Self> {
        if !(0.0..=4.0).contains(&mode) {
            return Err(Diagnostic::error(format!("there is no mode {mode}"))
                .help("give 0 to 3 for as many directions of the B format, or 4 for two microphones"));
        }
        let microphone = Microphone { mode: mode.round() as u8, size };
        if number <= 0.0 {
            return Ok(Self { depths: [0.0; 2], microphone, ..Self::default() });
        }
        let table = cx.table(number)?;
        let fields = table.points().first_chunk::<TABLE_LENGTH>().ok_or_else(|| {
            Diagnostic::error(format!("table {number} is too short to describe a room"))
                .help("it needs 6 numbers, and 8 more for each of the 6 walls")
        })?;
        if fields[0] > MAX_EARLY_DEPTH || fields[1] > MAX_LATE_DEPTH {
            return Err(Diagnostic::error(format!("echoes {} and {} deep are too many", fields[0], fields[1]))
                .help(format!("the early ones may go to {MAX_EARLY_DEPTH}, and the late ones to {MAX_LATE_DEPTH}")));
        }
        let given = |field: usize| Some(fields[field]).filter(|&value| value >= 0.0);
        let walls = std::array::from_fn(|wall| {
            let [on, distance, unevenness, level, hertz, gain, q, shape] = fields[6..].as_chunks::<8>().0[wall];
            let filter = Section::equaliser(shape.round() as u8, TAU * hertz / cx.sr, gain, q);
            let reflection = Section { b: filter.b.map(|b| b * -level), ..filter };
            (on >= 0.5).then_some(Wall {
                place: if wall % 2 == 0 { distance } else { -distance },
                unevenness,
                reflection,
            })
        });
        Ok(Self {
            depths: [fields[0].round(), fields[1].round()],
            times: [given(2), given(3)],
            seed: given(5).map_or_else(|| cx.random().lehmer.draw(), |seed| seed.round() as u32) as u16,
            walls,
            microphone: Microphone { size: given(4).unwrap_or(size), ..microphone },
        })
    }

    /// Makes an image's signal from that of the image that it mirrors.
    #[inline]
    fn reflect(&self, image: Image, filter: &mut FormOne, signals: &mut [Vec<f64>], cx: &Context) {
        if let (Some(wall), [.., from, to]) = (&self.walls[image.wall], &mut signals[..=image.depth]) {
            to.resize(from.len(), 0.0);
            filter.run(cx.simd, &wall.reflection, cells(to), cells(from));
        }
    }
}

struct Echo {
    image: Image,
    filter: FormOne,
    arrivals: [Arrival; 2],
}

#[derive(Default)]
pub struct Echoes {
    room: Room,
    echoes: Vec<Echo>,
    /// The signal and the place at each depth, on the way to the echo in hand.
    signals: Vec<Vec<f64>>,
    places: Vec<Point>,
    air: Air,
    /// The farthest that the air holds, in metres.
    range: f64,
    moved: bool,
}

impl Echoes {
    fn build(&mut self, room: Room, source: Point) {
        self.echoes.clear();
        self.places = vec![source];
        self.signals.resize_with(room.depths[0] as usize + 1, Vec::new);
        if room.depths[0] >= 0.0 {
            each_image(&room.walls, room.depths[0] as usize, room.seed, &mut |image| {
                let place = image.locate(&mut self.places);
                let arrivals = [0, 1].map(|capsule| room.microphone.hear(capsule, place));
                self.echoes.push(Echo { image, filter: FormOne::default(), arrivals });
            });
        }
        (self.room, self.moved) = (room, false);
    }

    fn fill_air(&mut self, seconds: f64, oversampling: usize, cx: &Context) -> Result {
        self.range = seconds * SPEED_OF_SOUND;
        self.air.restart(oversampling);
        cx.allocate(&mut self.air.numbers, Air::size(seconds * cx.sr + cx.ksmps as f64, oversampling))
    }

    #[inline(always)]
    fn deliver(&mut self, outs: [Output; 4]) {
        for n in 0..outs[0].steps() {
            outs.iter().zip(self.air.take()).for_each(|(out, sample)| out.put(n, sample));
        }
    }
}

/// Declares an opcode that plays a source in a room, with the type of its coordinates and its last parameters.
macro_rules! in_room {
    ($(#[doc = $doc:literal])+ $name:literal, $arguments:ident, $coordinate:ty, { $($late:tt)* }) => {
        opcode! {
            $(#[doc = $doc])+
            $name => Echoes,
            $arguments {
                /** W, or the left microphone's lows. */                                    out_w: OutA,
                /** X, or its highs. */                                                     out_x: OutA,
                /** Y, or the right microphone's lows. */                                   out_y: OutA,
                /** Z, or its highs. */                                                     out_z: OutA,
                /** The signal. */                                                          input: A,
                /** Metres to the right. */                                                 x: $coordinate,
                /** Metres forward. */                                                      y: $coordinate,
                /** Metres up. */                                                           z: $coordinate,
                /** The radius within which direction fades, or the microphones' spacing. */ size: I,
                /** The table of the room, or 0 for open air. */                            room: I,
                /** 0 gives W, 1 adds Y, 2 adds X and 3 adds Z. 4 is a pair of microphones. */ mode: I,
                $($late)*
                /** Non-zero goes on from the note before. */                               keep: I = 0.0,
            }
        }
    };
}

in_room! {
    /// Moves a source through a room, with its early echoes and their Doppler shifts.
    "spat3d", MovingArgs, K, {
        /** The seconds that the latest echo may take. */ longest: I,
        /** The oversampling, from 1 to 8. */             oversampling: I,
    }
}

impl Opcode<MovingArgs<'_>> for Echoes {
    fn init(&mut self, a: MovingArgs, cx: &Context) -> Result {
        if a.keep != 0.0 && !self.air.numbers.is_empty() {
            return Ok(());
        }
        self.build(Room::read(a.room, a.mode, a.size, cx)?, [a.x, a.y, a.z]);
        self.fill_air(
            self.room.times[0].unwrap_or(a.longest).max(0.0),
            (a.oversampling.round() as usize).clamp(1, 8),
            cx,
        )
    }

    fn perform(&mut self, a: MovingArgs, cx: &Context) -> Result {
        keep(&mut self.signals[0], a.input);
        self.places[0] = [a.x, a.y, a.z];
        let (microphone, moved) = (self.room.microphone, std::mem::replace(&mut self.moved, true));
        dispatch!(cx.simd, simd => {
            for Echo { image, filter, arrivals } in &mut self.echoes {
                self.room.reflect(*image, filter, &mut self.signals, cx);
                let place = image.locate(&mut self.places);
                for (capsule, before) in arrivals.iter_mut().enumerate().take(microphone.capsules()) {
                    let now = microphone.hear(capsule, place);
                    let from = if moved { *before } else { now };
                    if from.distance <= self.range && now.distance <= self.range {
                        self.air.add_moving(simd, &self.signals[image.depth], [from, now], cx.sr / SPEED_OF_SOUND);
                    }
                    *before = now;
                }
            }
            self.deliver([a.out_w, a.out_x, a.out_y, a.out_z]);
        });
        Ok(())
    }
}

in_room! {
    /// Places a source that stands still in a room, with its early echoes.
    "spat3di", StillArgs, I, {}
}

fn whole_delay(arrival: Arrival, cx: &Context) -> usize {
    (arrival.distance * cx.sr / SPEED_OF_SOUND + 0.5) as usize
}

impl Opcode<StillArgs<'_>> for Echoes {
    fn init(&mut self, a: StillArgs, cx: &Context) -> Result {
        if a.keep != 0.0 && !self.air.numbers.is_empty() {
            return Ok(());
        }
        self.build(Room::read(a.room, a.mode, a.size, cx)?, [a.x, a.y, a.z]);
        let distances = self.echoes.iter().flat_map(|echo| echo.arrivals).map(|arrival| arrival.distance);
        self.fill_air(distances.fold(0.0, f64::max) / SPEED_OF_SOUND, 1, cx)
    }

    fn perform(&mut self, a: StillArgs, cx: &Context) -> Result {
        keep(&mut self.signals[0], a.input);
        dispatch!(cx.simd, simd => {
            for Echo { image, filter, arrivals } in &mut self.echoes {
                self.room.reflect(*image, filter, &mut self.signals, cx);
                for &arrival in &arrivals[..self.room.microphone.capsules()] {
                    self.air.add_still(simd, &self.signals[image.depth], whole_delay(arrival, cx), arrival.gains);
                }
            }
            self.deliver([a.out_w, a.out_x, a.out_y, a.out_z]);
        });
        Ok(())
    }
}

opcode! {
    /// Writes the late echoes of a room to a table, as an impulse response.
    "spat3dt" => Response,
    ResponseArgs {
        /** The table to fill, with W, X, Y and Z in turn. */                           table: I,
        /** Metres to the right. */                                                     x: I,
        /** Metres forward. */                                                          y: I,
        /** Metres up. */                                                               z: I,
        /** The radius within which direction fades, or the microphones' spacing. */    size: I,
        /** The table of the room, or 0 for open air. */                                room: I,
        /** 0 gives W, 1 adds Y, 2 adds X and 3 adds Z. 4 is a pair of microphones. */  mode: I,
        /** The seconds that each echo lasts. */                                        length: I,
        /** Non-zero adds to what the table holds. */                                   mix: I = 0.0,
    }
}

#[derive(Default)]
pub struct Response;

impl Opcode<ResponseArgs<'_>> for Response {
    const INIT_ONLY: bool = true;
    const EFFECTS: Effects = Effects::writing(Resource::Tables);

    fn init(&mut self, a: ResponseArgs, cx: &Context) -> Result {
        let room = Room::read(a.room, a.mode, a.size, cx)?;
        let [early, late] = if a.room > 0.0 { room.depths } else { [-1.0, 0.0] };
        let mut table = cx.table_mut(a.table)?;
        let (length, points) = (table.len(), table.points_mut());
        if a.mix == 0.0 {
            points.fill(0.0);
        }
        let frames = points[..length].as_chunks_mut::<4>().0;
        let samples = (room.times[1].unwrap_or(a.length) * cx.sr).round().min(frames.len() as f64).max(1.0);
        if samples * late.powi(3) > MAX_WORK {
            return Err(Diagnostic::error(format!("echoes of {samples} samples, {late} deep, would take too long"))
                .help("about 0.005 seconds is enough for each echo"));
        }
        let (mut signals, mut places) = (vec![Vec::new(); late as usize + 1], vec![[a.x, a.y, a.z]]);
        cx.allocate(&mut signals[0], samples)?;
        signals[0][0] = 1.0;
        each_image(&room.walls, late as usize, room.seed, &mut |image| {
            let place = image.locate(&mut places);
            room.reflect(image, &mut FormOne::default(), &mut signals, cx);
            for capsule in (0..room.microphone.capsules()).filter(|_| image.depth as f64 > early) {
                let arrival = room.microphone.hear(capsule, place);
                let later = frames.get_mut(whole_delay(arrival, cx)..).unwrap_or_default();
                later.iter_mut().zip(&signals[image.depth]).for_each(|(sum, &sample)| add(sum, arrival.gains, sample));
            }
        });
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Rooms", opcodes: &[MovingArgs::SPECS, StillArgs::SPECS, ResponseArgs::SPECS] };
