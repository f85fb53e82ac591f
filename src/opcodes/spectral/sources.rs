//! F-signals that are made up rather than analysed.

use super::stream::{self, Bin};
use crate::unit::prelude::*;
use crate::unit::{Framing, SpectrumFormat};

pub fn format(code: f64) -> Result<SpectrumFormat> {
    use SpectrumFormat::*;
    let format = [Frequencies, Phases, Complex, Tracks].into_iter().find(|format| f64::from(*format as u8) == code);
    format.ok_or_else(|| {
        Diagnostic::error(format!("there is no format {code}"))
            .help("give 0 for frequencies, 1 for phases, 2 for complex numbers or 3 for tracks")
    })
}

opcode! {
    /// Gives an f-signal a format, and silences it.
    "pvsinit" => Silence,
    SilenceArgs {
        /** The f-signal. */                                                         out: OutF,
        /** Samples in a frame. */                                                   size: I,
        /** Samples from one frame to the next, or 0 for a quarter of one. */        hop: I = 0.0,
        /** Samples in the window, or 0 for a frame. */                              window_size: I = 0.0,
        /** The window, as for `pvsanal`. */                                         window: I = 1.0,
        /** 0 for frequencies, 1 for phases, 2 for complex numbers, 3 for tracks. */ format: I = 0.0,
    }
}

#[derive(Default)]
pub struct Silence;

impl Opcode<SilenceArgs<'_>> for Silence {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: SilenceArgs, cx: &Context) -> Result {
        let (framing, format) = (stream::framing(a.size, a.hop, a.window_size, a.window)?, format(a.format)?);
        let sliding = format != SpectrumFormat::Tracks && stream::slides(framing.hop as f64, cx);
        stream::start(&mut a.out, Framing { format, sliding, ..framing }, cx)
    }
}

opcode! {
    /// An oscillator that makes an f-signal directly.
    "pvsosc" => Oscillator,
    OscillatorArgs {
        /** The f-signal. */                                                  out: OutF,
        /** About the peak amplitude. */                                      amp: K,
        /** The pitch in Hz. */                                               frequency: K,
        /** 1 for a sawtooth, 2 a square, 3 pulses, others a sinusoid. */     shape: K,
        /** Samples in a frame. */                                            size: I,
        /** Samples from one frame to the next, or 0 for a quarter of one. */ hop: I = 0.0,
        /** Samples in the window, or 0 for a frame. */                       window_size: I = 0.0,
        /** The window, as for `pvsanal`. */                                  window: I = 1.0,
        /** Unused: there is one format. */                                   format: I = 0.0,
    }
}

#[derive(Default)]
pub struct Oscillator {
    /// The periods from one frame to the next, and until the next.
    periods: usize,
    left: usize,
}

impl OscillatorArgs<'_> {
    /// Each harmonic fills four bins, with about the shape of a window's main lobe.
    fn draw(frame: &mut [Bin], [amp, pitch, shape]: [f64; 3], spacing: f64) {
        let count = ((frame.len() - 1) as f64 * spacing / pitch.abs()).trunc().min(frame.len() as f64 * 16.0);
        let (count, step, falls, loudness) = match shape as i32 {
            1 => (count, 1, true, 1.0 / 2.4),
            2 => (count, 2, true, 0.25),
            3 => (count, 1, false, 1.0 + 1.0 / 160.0),
            _ => (1.0, 1, true, 0.0),
        };
        let amp = amp * 1.456 / count.powf(loudness);
        frame.fill([0.0; 2]);
        for harmonic in (1..=count as u32).step_by(step).map(f64::from) {
            let (place, amp) = (harmonic * pitch / spacing, if falls { amp / harmonic } else { amp });
            let Some(first) = (place.round_ties_even() as usize).checked_sub(1) else { continue };
            for (index, bin) in frame.iter_mut().enumerate().skip(first).take(4) {
                let away = index as f64 - place;
                let lobe = if away == 0.0 { 1.0 } else { (away.sin() / away).powi(3) };
                *bin = [(amp * lobe) as f32, (harmonic * pitch) as f32];
            }
        }
    }
}

impl Opcode<OscillatorArgs<'_>> for Oscillator {
    fn init(&mut self, mut a: OscillatorArgs, cx: &Context) -> Result {
        let framing = stream::framing(a.size, a.hop, a.window_size, a.window)?;
        (self.periods, self.left) = ((framing.hop / cx.ksmps).max(1), 0);
        stream::start(&mut a.out, framing, cx)
    }

    fn perform(&mut self, mut a: OscillatorArgs, cx: &Context) -> Result {
        if self.left == 0 {
            let spacing = stream::spacing(stream::of_hops(&a.out)?, cx);
            OscillatorArgs::draw(stream::frame_mut(&mut a.out, 0, cx), [a.amp, a.frequency, a.shape], spacing);
            (self.left, a.out.count) = (self.periods.max(1), a.out.count + 1);
        }
        self.left -= 1;
        Ok(())
    }
}

pub const FAMILY: Family =
    Family { title: "Spectral streams: sources", opcodes: &[SilenceArgs::SPECS, OscillatorArgs::SPECS] };
