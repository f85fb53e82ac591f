//! Filters from the files of `lpanal`. `lpread` leaves one in a slot of the note, where the others find it.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use super::files::{Place, load};
use super::{needs_earlier, whole};
use crate::analysis::{Lpc, read_file};
use crate::dsp::fft::Complex64;
use crate::dsp::prediction::{DirectForm, WarpedForm};
use crate::dsp::roots::expand;
use crate::unit::prelude::*;

const SLOTS: usize = 50;

#[derive(Default)]
struct Model {
    /// From `a1` on.
    direct: Vec<f64>,
    /// Magnitudes and angles, by rising frequency. Empty if the file has only coefficients.
    poles: Vec<[f64; 2]>,
}

impl Model {
    fn copy(&mut self, other: &Self) {
        self.direct.clone_from(&other.direct);
        self.poles.clone_from(&other.poles);
    }

    /// Goes part of the way from one set of poles to another, and reflects those that would be unstable.
    fn blend(&mut self, [first, second]: [&[[f64; 2]]; 2], share: f64, work: &mut Vec<Complex64>) {
        let between = |one: f64, other: f64| one + (other - one) * share;
        self.poles.clear();
        self.poles.extend(
            first.iter().zip(second).map(|(one, other)| [between(one[0], other[0]), between(one[1], other[1])]),
        );
        let stable = |magnitude: f64| if magnitude.abs() > 0.999999 { magnitude.recip() } else { magnitude };
        expand(
            self.poles.iter().map(|&[magnitude, angle]| Complex64::from_polar(stable(magnitude), angle)),
            work,
            &mut self.direct,
        );
    }
}

#[derive(Default)]
struct Slots {
    chosen: usize,
    models: Vec<Model>,
}

impl Shared for Slots {
    const RESOURCE: Resource = Resource::Note;
}

impl Slots {
    fn get(&self, slot: usize) -> Result<&Model> {
        self.models.get(slot).filter(|model| !model.direct.is_empty()).ok_or_else(|| needs_earlier("lpread"))
    }

    fn poles(&self, slot: usize) -> Result<&[[f64; 2]]> {
        Some(&self.get(slot)?.poles[..]).filter(|poles| !poles.is_empty()).ok_or_else(|| {
            Diagnostic::error("it needs a file of poles, not of coefficients").help("make the file with `lpanal -a`")
        })
    }

    fn put(&mut self, slot: usize, model: &Model) {
        self.models.resize_with(self.models.len().max(slot + 1), Model::default);
        self.models[slot].copy(model);
    }
}

opcode! {
    /// Chooses the slot that the `lpread`, `lpinterp` and `lpreson` after it use, so that a note can hold several.
    "lpslot" => ChooseSlot,
    SlotArgs {
        /** The slot, counted from 0. */ slot: I,
    }
}

#[derive(Default)]
pub struct ChooseSlot;

impl Opcode<SlotArgs<'_>> for ChooseSlot {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SlotArgs, cx: &Context) -> Result {
        cx.shared::<Slots>().chosen = whole("the slot", a.slot, 0..=SLOTS - 1)?;
        Ok(())
    }
}

opcode! {
    /// Reads an LPC file: its measurements, and a filter for the `lpreson` or `lpfreson` that follows.
    "lpread" => Read,
    ReadArgs {
        /** The RMS of what the filter does not predict. */           residual: OutK,
        /** The RMS of the sound. */                                  rms: OutK,
        /** The error, near 0 for a tone and higher for noise. */     error: OutK,
        /** The pitch in Hz. */                                       pitch: OutK,
        /** The time in the file, in seconds. */                      time: K,
        /** A file from `lpanal`, or the N of `lp.N`. */              file: Name,
        /** The number of poles, for a file that has no header. */    poles: I = 0.0,
        /** The frames in a second, for a file that has no header. */ frame_rate: I = 0.0,
    }
}

#[derive(Default)]
pub struct Read {
    file: Arc<Lpc>,
    slot: usize,
    /// Where `model` is from, and the sorted poles of the frames to either side.
    place: Option<Place>,
    ends: [Vec<[f64; 2]>; 2],
    model: Model,
    work: Vec<Complex64>,
}

/// Orders poles so that those of two frames can be paired. One at half the sample rate counts as negative, at 0 Hz.
fn sort_poles(frame: &[f64], poles: &mut Vec<[f64; 2]>) {
    let folded = |&[magnitude, angle]: &[f64; 2]| {
        if (angle.abs() - PI).abs() < 1e-5 { [-magnitude, 0.0] } else { [magnitude, angle] }
    };
    poles.clear();
    poles.extend(frame.as_chunks().0.iter().map(folded));
    let key = |&[magnitude, angle]: &[f64; 2]| ((angle.abs() * 1e7) as i64, (magnitude * 1e7) as i64, angle > 0.0);
    poles.sort_unstable_by_key(key);
}

impl Read {
    fn go_to(&mut self, place: Place) {
        let before = self.place.replace(place);
        let [first, second] = place.frames.map(|frame| &self.file.frame(frame)[Lpc::MEASUREMENTS..]);
        if !self.file.has_poles {
            let oldest_first = self.model.direct.iter_mut().rev().zip(first.iter().zip(second));
            oldest_first.for_each(|(a, (&first, &second))| *a = -place.mix([first, second]));
        } else if before != Some(place) {
            if before.is_none_or(|before| before.frames != place.frames) {
                sort_poles(first, &mut self.ends[0]);
                sort_poles(second, &mut self.ends[1]);
            }
            self.model.blend([&self.ends[0], &self.ends[1]], place.share, &mut self.work);
        }
    }
}

impl Opcode<ReadArgs<'_>> for Read {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: ReadArgs, cx: &Context) -> Result {
        self.file = load(a.file, "lp", cx).or_else(|error| {
            let bytes = read_file(&cx.file_name(a.file, "lp"), cx.search())?;
            Lpc::parse_bare(&bytes, a.poles as usize, a.frame_rate).map(Arc::new).map_err(|_| error)
        })?;
        cx.allocate(&mut self.model.direct, self.file.order as f64)?;
        self.model.poles.clear();
        let mut slots = cx.shared::<Slots>();
        (self.slot, self.place) = (slots.chosen, None);
        self.go_to(Place::default());
        slots.put(self.slot, &self.model);
        Ok(())
    }

    fn perform(&mut self, a: ReadArgs, cx: &Context) -> Result {
        if a.time < 0.0 {
            return Err(Diagnostic::error(format!("the time in the file is {}", a.time)).help("it cannot be below 0"));
        }
        // Csound counts in 65536ths of a frame.
        let place = Place::new((a.time * self.file.frame_rate * 65536.0) as i64 as f64 / 65536.0, self.file.frames());
        self.go_to(place);
        let frames = place.frames.map(|frame| self.file.frame(frame));
        for (index, out) in [a.residual, a.rms, a.error, a.pitch].into_iter().enumerate() {
            out.set(place.mix(frames.map(|frame| frame[index])));
        }
        cx.shared::<Slots>().put(self.slot, &self.model);
        Ok(())
    }
}

opcode! {
    /// Puts a filter between those of two slots into the chosen slot. Both files must hold poles.
    "lpinterp" => Blend,
    BlendArgs {
        /** The first slot. */                           first: I,
        /** The second slot. */                          second: I,
        /** 0 for the first, up to 1 for the second. */  mix: K,
    }
}

#[derive(Default)]
pub struct Blend {
    slot: usize,
    model: Model,
    work: Vec<Complex64>,
}

impl Opcode<BlendArgs<'_>> for Blend {
    const EFFECTS: Effects = Effects::writing(Resource::Note);

    fn init(&mut self, a: BlendArgs, cx: &Context) -> Result {
        self.slot = cx.shared::<Slots>().chosen;
        self.perform(a, cx)
    }

    fn perform(&mut self, a: BlendArgs, cx: &Context) -> Result {
        let mut slots = cx.shared::<Slots>();
        let [first, second] = [slots.poles(a.first as usize)?, slots.poles(a.second as usize)?];
        if first.len() != second.len() {
            return Err(Diagnostic::error(format!("the files have {} and {} poles", first.len(), second.len()))
                .help("analyse both with the same `-p`"));
        }
        self.model.direct.resize(first.len(), 0.0);
        self.model.blend([first, second], a.mix, &mut self.work);
        slots.put(self.slot, &self.model);
        Ok(())
    }
}

opcode! {
    /// Passes a signal through the filter of an earlier `lpread`.
    "lpreson" => Filter,
    FilterArgs {
        /** The filtered signal. */                  out: OutA,
        /** The signal, such as pulses or noise. */  input: A,
    }
}

#[derive(Default)]
pub struct Filter {
    slot: usize,
    form: DirectForm,
}

impl Opcode<FilterArgs<'_>> for Filter {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, _: FilterArgs, cx: &Context) -> Result {
        let slots = cx.shared::<Slots>();
        self.slot = slots.chosen;
        self.form.reset(&slots.get(self.slot)?.direct);
        Ok(())
    }

    fn perform(&mut self, a: FilterArgs, cx: &Context) -> Result {
        self.form.tune(&cx.shared::<Slots>().get(self.slot)?.direct);
        self.form.process(cx.simd, 1.0, a.out.cells(), a.input.cells());
        Ok(())
    }
}

opcode! {
    /// As `lpreson`, with the formants moved.
    "lpfreson" => ShiftedFilter,
    ShiftedArgs {
        /** The filtered signal. */                  out: OutA,
        /** The signal, such as pulses or noise. */  input: A,
        /** The ratio by which low formants move. */ ratio: K,
    }
}

#[derive(Default)]
pub struct ShiftedFilter {
    slot: usize,
    form: WarpedForm,
}

impl Opcode<ShiftedArgs<'_>> for ShiftedFilter {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, _: ShiftedArgs, cx: &Context) -> Result {
        let slots = cx.shared::<Slots>();
        self.slot = slots.chosen;
        self.form.reset(slots.get(self.slot)?.direct.len());
        Ok(())
    }

    fn perform(&mut self, a: ShiftedArgs, cx: &Context) -> Result {
        if a.ratio <= 0.0 {
            return Err(
                Diagnostic::error(format!("it cannot move formants by {}", a.ratio)).help("give a ratio above 0")
            );
        }
        self.form.process(&cx.shared::<Slots>().get(self.slot)?.direct, a.ratio, a.out.cells(), a.input.cells());
        Ok(())
    }
}

opcode! {
    /// Gives a formant of the filter of an earlier `lpread`, whose file must hold poles.
    "lpform" => Formant,
    FormantArgs {
        /** Its frequency in Hz, or 0 if the filter has none. */ frequency: OutK,
        /** Its bandwidth in Hz. */                              bandwidth: OutK,
        /** Which formant, counted from 1 for the lowest. */     number: K,
    }
}

#[derive(Default)]
pub struct Formant(usize);

impl Opcode<FormantArgs<'_>> for Formant {
    const EFFECTS: Effects = Effects::reading(Resource::Note);

    fn init(&mut self, _: FormantArgs, cx: &Context) -> Result {
        let slots = cx.shared::<Slots>();
        self.0 = slots.chosen;
        slots.poles(self.0).map(drop)
    }

    fn perform(&mut self, a: FormantArgs, cx: &Context) -> Result {
        let slots = cx.shared::<Slots>();
        let formants = slots.poles(self.0)?.iter().filter(|pole| pole[1] > 1e-5);
        let &[magnitude, angle] = formants.take((a.number as usize).max(1)).last().unwrap_or(&[1.0, 0.0]);
        a.frequency.set(angle * cx.sr / TAU);
        a.bandwidth.set(magnitude.abs().ln().abs() * cx.sr / PI);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "LPC files",
    opcodes: &[
        ReadArgs::SPECS,
        FilterArgs::SPECS,
        ShiftedArgs::SPECS,
        SlotArgs::SPECS,
        BlendArgs::SPECS,
        FormantArgs::SPECS,
    ],
};
