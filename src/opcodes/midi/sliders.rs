//! Banks of controllers, each with a range and a curve of its own.

use super::controllers::Lag;
use super::{channel_index, controller_index};
use crate::unit::prelude::*;

const VOLUME: usize = 7;
/// The curve that, in the opcodes that fill a table, stands for an exponential.
const EXPONENTIAL: f64 = -1.0;

/// What the settings of each slider start and end with.
const PLAIN: u8 = 0;
const FILTERED: u8 = 1;
const FOURTEEN_BITS: u8 = 2;
const KAWAI: u8 = 3;

struct Slider {
    channel: usize,
    controller: usize,
    fine: Option<usize>,
    low: f64,
    high: f64,
    curve: f64,
    lag: Option<Lag>,
    /// The position in the period before.
    last: f64,
}

impl Slider {
    fn steps(&self) -> f64 {
        if self.fine.is_some() { 16383.0 } else { 127.0 }
    }

    /// Moves its controllers to where it gives `value`.
    fn move_to(&self, value: f64, fills_table: bool, cx: &Context) -> Result {
        let share = match self.curve {
            EXPONENTIAL if fills_table => (value / self.low).ln() / (self.high / self.low).ln(),
            curve if fills_table && curve > 0.0 => value,
            _ if value == self.low => 0.0,
            _ => (value - self.low) / (self.high - self.low),
        };
        if !(0.0..=1.0).contains(&share) {
            return Err(Diagnostic::error(format!("the first value {value} is outside its slider's range"))
                .help("keep it between the least and the greatest value"));
        }
        let (whole, stored) = ((share * self.steps() + 0.5) as u32, &mut cx.midi_mut().channels[self.channel]);
        stored.controllers[self.controller] = if self.fine.is_some() { whole >> 7 } else { whole }.into();
        self.fine.iter().for_each(|&fine| stored.controllers[fine] = (whole & 127).into());
        Ok(())
    }

    /// The value, and whether the slider has moved.
    fn read(&mut self, fills_table: bool, cx: &Context) -> Result<(f64, bool)> {
        let stored = &cx.midi().channels[self.channel].controllers;
        let coarse = stored[self.controller].trunc();
        let position = self.fine.map_or(coarse, |fine| coarse * 128.0 + stored[fine]) / self.steps();
        let mut share = position;
        if self.curve > 0.0 {
            let table = cx.table(self.curve)?;
            let (place, point) = (share * table.len() as f64, |index: usize| table.points()[index.min(table.len())]);
            let (below, above) = (point(place as usize), point(place as usize + 1));
            share = if self.fine.is_some() { below + (above - below) * place.fract() } else { below };
        }
        let value = match self.curve {
            EXPONENTIAL if fills_table => self.low * (self.high / self.low).powf(share),
            _ => self.low + share * (self.high - self.low),
        };
        let moved = std::mem::replace(&mut self.last, position) != position;
        Ok((self.lag.as_mut().map_or(value, |lag| lag.follow(value)), moved))
    }
}

#[derive(Default)]
pub struct Bank<const COUNT: usize, const FORM: u8>(Vec<Slider>);

impl<const COUNT: usize, const FORM: u8> Bank<COUNT, FORM> {
    fn load(&mut self, channel: f64, settings: &List<I>, fills_table: bool, cx: &Context) -> Result {
        let leading = match FORM {
            KAWAI => 0,
            FOURTEEN_BITS => 2,
            _ => 1,
        };
        let each = leading + 4 + usize::from(FORM == FILTERED);
        let has_first_value = settings.len() == COUNT * each;
        if !has_first_value && (settings.len() != COUNT * (each - 1) || FORM == FILTERED) {
            return Err(Diagnostic::error(format!("there are {} settings for {COUNT} sliders", settings.len()))
                .help(format!("give {each} for each")));
        }
        self.0.clear();
        for (index, own) in Vec::from_iter(settings.iter()).chunks_exact(settings.len() / COUNT).enumerate() {
            let (controllers, rest) = own.split_at(leading);
            let controller = |place: usize| controllers.get(place).copied().map(controller_index).transpose();
            let slider = Slider {
                channel: if FORM == KAWAI { index } else { channel_index(channel)? },
                controller: controller(0)?.unwrap_or(VOLUME),
                fine: controller(1)?,
                low: rest[0],
                high: rest[1],
                curve: rest[2 + usize::from(has_first_value)],
                lag: rest.get(4).map(|&cutoff| Lag::new(cutoff, cx.kr)),
                last: f64::NAN,
            };
            if has_first_value {
                slider.move_to(rest[2], fills_table, cx)?;
            }
            self.0.push(slider);
        }
        Ok(())
    }

    fn write(&mut self, outs: &List<OutIK>, cx: &Context) -> Result {
        if outs.len() != COUNT {
            return Err(Diagnostic::error(format!("it has {COUNT} outputs, not {}", outs.len())).help("name them all"));
        }
        for (slider, out) in self.0.iter_mut().zip(outs.iter()) {
            out.set(slider.read(false, cx)?.0);
        }
        Ok(())
    }
}

opcode! {
    /// Reads 8 controllers. Each has five settings: its number, the least and the greatest value, the first value (not
    /// at init rate), and a table that shapes its response, or 0.
    "slider8" => Bank<8, PLAIN>,
    /// As `slider8`, for 16 controllers.
    "slider16" => Bank<16, PLAIN>,
    /// As `slider8`, for 32 controllers.
    "slider32" => Bank<32, PLAIN>,
    /// As `slider8`, for 64 controllers.
    "slider64" => Bank<64, PLAIN>,
    /// As `slider8`, with a sixth setting: the cutoff in Hz of a filter that smooths the value.
    "slider8f" => Bank<8, FILTERED>,
    /// As `slider8f`, for 16 controllers.
    "slider16f" => Bank<16, FILTERED>,
    /// As `slider8f`, for 32 controllers.
    "slider32f" => Bank<32, FILTERED>,
    /// As `slider8f`, for 64 controllers.
    "slider64f" => Bank<64, FILTERED>,
    /// As `slider16`, with a coarse and a fine controller for each value.
    "s16b14" => Bank<16, FOURTEEN_BITS>,
    /// As `slider32`, with a coarse and a fine controller for each value.
    "s32b14" => Bank<32, FOURTEEN_BITS>,
    SlidersArgs {
        /** A value for each slider. */             outs: Many<OutIK, 8, 64>,
        /** From 1 to 16. */                        channel: I,
        /** The settings of each slider in turn. */ settings: Many<I>,
    }
}

impl<const COUNT: usize, const FORM: u8> Opcode<SlidersArgs<'_>> for Bank<COUNT, FORM> {
    const EFFECTS: Effects = Effects::reading(Resource::Tables).and(Effects::LOCKSTEP);

    fn init(&mut self, a: SlidersArgs, cx: &Context) -> Result {
        self.load(a.channel, &a.settings, false, cx)
    }

    fn perform(&mut self, a: SlidersArgs, cx: &Context) -> Result {
        self.write(&a.outs, cx)
    }
}

opcode! {
    /// Reads the volume controllers of all 16 channels. Each has four settings: the least and the greatest value, the
    /// first value, and a table that shapes its response, or 0.
    "sliderKawai" => Bank<16, KAWAI>,
    VolumesArgs {
        /** A value for each channel. */             outs: Many<OutIK, 16, 16>,
        /** The settings of each channel in turn. */ settings: Many<I>,
    }
}

impl Opcode<VolumesArgs<'_>> for Bank<16, KAWAI> {
    const EFFECTS: Effects = Effects::reading(Resource::Tables).and(Effects::LOCKSTEP);

    fn init(&mut self, a: VolumesArgs, cx: &Context) -> Result {
        self.load(1.0, &a.settings, false, cx)
    }

    fn perform(&mut self, a: VolumesArgs, cx: &Context) -> Result {
        self.write(&a.outs, cx)
    }
}

opcode! {
    /// As `slider8`, but it writes the values to a table. A curve of -1 is exponential, and with a table for a curve
    /// the first value is a position from 0 to 1.
    "slider8table" => Bank<8, PLAIN>,
    /// As `slider8table`, for 16 controllers.
    "slider16table" => Bank<16, PLAIN>,
    /// As `slider8table`, for 32 controllers.
    "slider32table" => Bank<32, PLAIN>,
    /// As `slider8table`, for 64 controllers.
    "slider64table" => Bank<64, PLAIN>,
    /// As `slider8table`, with a sixth setting: the cutoff in Hz of a filter that smooths the value.
    "slider8tablef" => Bank<8, FILTERED>,
    /// As `slider8tablef`, for 16 controllers.
    "slider16tablef" => Bank<16, FILTERED>,
    /// As `slider8tablef`, for 32 controllers.
    "slider32tablef" => Bank<32, FILTERED>,
    /// As `slider8tablef`, for 64 controllers.
    "slider64tablef" => Bank<64, FILTERED>,
    TableArgs {
        /** 1 in a period in which it writes, and otherwise 0. */ changed: OutK,
        /** From 1 to 16. */                                      channel: I,
        /** The table to write. */                                table: TableNumber,
        /** The point that takes the first value. */              offset: I,
        /** The settings of each slider in turn. */               settings: Many<I>,
    }
}

impl<const COUNT: usize, const FORM: u8> Opcode<TableArgs<'_>> for Bank<COUNT, FORM> {
    const EFFECTS: Effects = Effects::writing(Resource::Tables).and(Effects::LOCKSTEP);

    fn init(&mut self, a: TableArgs, cx: &Context) -> Result {
        self.load(a.channel, &a.settings, true, cx)
    }

    fn perform(&mut self, a: TableArgs, cx: &Context) -> Result {
        let mut changed = false;
        for (index, slider) in self.0.iter_mut().enumerate() {
            let (value, moved) = slider.read(true, cx)?;
            if moved || FORM == FILTERED {
                let too_short = || Diagnostic::error(format!("table {} is too short", a.table));
                let mut table = cx.table_mut(a.table)?;
                let point = table.points_mut().get_mut((a.offset as usize).saturating_add(index));
                *point.ok_or_else(|| too_short().help(format!("it needs {COUNT} points from the offset on")))? = value;
                changed = true;
            }
        }
        a.changed.set(changed.into());
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Banks of MIDI controllers", opcodes: &[SlidersArgs::SPECS, VolumesArgs::SPECS, TableArgs::SPECS] };
