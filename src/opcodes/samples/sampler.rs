//! Playing a sample from a table, with loops.

use crate::audio::{Loop, LoopMode};
use crate::dsp::playback::{LoopedPath, Repeat, Section, cubic};
use crate::unit::prelude::*;

const MIDDLE_C: f64 = 261.625_565_300_598_6;

macro_rules! loscil {
    ($($(#[doc = $doc:literal])+ $name:literal => $state:ty,)+ $arguments:ident { $($(#[doc = $about:literal])+ $phase:ident,)? }) => {
        opcode! {
            $($(#[doc = $doc])+ $name => $state,)+
            $arguments {
                $($(#[doc = $about])+ $phase: OutA,)?
                /** A signal for each channel of the table. */                               out: Many<OutA, 1, 2>,
                /** The gain. */                                                             amp: X,
                /** The pitch in Hz. */                                                      freq: K,
                /** The table, usually from GEN01. */                                        table: TableNumber = -1.0,
                /** The sample's own pitch. With 0 it is the file's, or else middle C. */    base: I = 0.0,
                /** The loop until release: 0 none, 1 forward, 2 to and fro, -1 the file's. */ sustain_mode: I = -1.0,
                /** Its first frame. */                                                      sustain_start: I = 0.0,
                /** The frame after its last. With both at 0 it is the whole table. */       sustain_end: I = 0.0,
                /** The same for the loop after release. */                                  release_mode: I = -1.0,
                /** Its first frame. */                                                      release_start: I = 0.0,
                /** The frame after its last. */                                             release_end: I = 0.0,
            }
        }

        impl<const CUBIC: bool> Opcode<$arguments<'_>> for Loscil<CUBIC> {
            const KEEPS_OUTPUTS: bool = true;

            fn init(&mut self, a: $arguments, cx: &Context) -> Result {
                let loops = [[a.sustain_mode, a.sustain_start, a.sustain_end], [a.release_mode, a.release_start, a.release_end]];
                self.start(a.table, a.out.len(), a.base, loops, cx)
            }

            fn perform(&mut self, a: $arguments, cx: &Context) -> Result {
                let phase = None $(.or(Some(a.$phase)))?;
                match (a.out.get(0), a.out.get(1)) {
                    (Some(left), Some(right)) => self.play([left, right], phase, a.amp, [a.freq, a.table], cx),
                    (Some(only), None) => self.play([only], phase, a.amp, [a.freq, a.table], cx),
                    _ => Ok(()),
                }
            }
        }
    };
}

loscil! {
    /// Plays a mono or stereo sample from a table, with a sustain loop and a release loop. It interpolates linearly.
    "loscil" => Loscil<false>,
    /// As `loscil`, with cubic interpolation.
    "loscil3" => Loscil<true>,
    LoscilArgs {}
}

loscil! {
    /// As `loscil`, and gives its position too.
    "loscilphs" => Loscil<false>,
    /// As `loscil3`, and gives its position too.
    "loscil3phs" => Loscil<true>,
    PositionArgs { /** The frames played, over the points in the table. */ phase, }
}

#[derive(Default)]
pub struct Loscil<const CUBIC: bool> {
    path: LoopedPath,
    /// The step for each Hz.
    speed: f64,
}

/// The section that a mode and two points ask for.
fn section(name: &str, [mode, start, end]: [f64; 3], in_file: Option<Loop>, frames: f64) -> Result<Section> {
    let whole = Section { start: 0.0, end: frames, repeat: Repeat::Never };
    let repeat = match mode as i32 {
        ..0 => {
            let own = in_file.map(|Loop { mode, start, end }| Section {
                start: start as f64,
                end: frames.min(end as f64),
                repeat: if mode == LoopMode::Forward { Repeat::Forward } else { Repeat::BackAndForth },
            });
            return Ok(own.filter(|own| own.start < own.end).unwrap_or(whole));
        }
        0 => Repeat::Never,
        1 => Repeat::Forward,
        _ => Repeat::BackAndForth,
    };
    if start == 0.0 && end == 0.0 {
        Ok(Section { repeat, ..whole })
    } else if 0.0 <= start && start < end && end <= frames {
        Ok(Section { start, end, repeat })
    } else {
        Err(Diagnostic::error(format!("the {name} loop cannot run from frame {start} to {end}"))
            .help(format!("it must end after it starts, within the table's {frames} frames")))
    }
}

impl<const CUBIC: bool> Loscil<CUBIC> {
    fn play<const CHANNELS: usize>(
        &mut self,
        outs: [Output; CHANNELS],
        phase: Option<Output>,
        gain: Signal,
        [freq, table]: [f64; 2],
        cx: &Context,
    ) -> Result {
        let table = cx.table(table)?;
        let (points, mut path, released) = (table.points(), self.path, cx.releasing());
        let step = (freq * self.speed).abs().min(f64::from(u32::MAX));
        for n in 0..cx.samples {
            if path.is_finished() {
                outs.iter().chain(&phase).flat_map(|out| &out.cells()[n..]).for_each(|sample| sample.set(0.0));
                break;
            }
            let (amp, frame) = (gain.at(n), path.position as u32);
            phase.inspect(|phase| phase.put(n, path.position / (table.len() + CHANNELS - 1) as f64));
            let fraction = path.position - f64::from(frame);
            for (channel, out) in outs.iter().enumerate() {
                let ahead = |by: usize| points.get((frame as usize + by) * CHANNELS + channel).copied().unwrap_or(0.0);
                // Csound's cubic runs a frame early.
                let value = if CUBIC {
                    cubic([0, 1, 2, 3].map(ahead), fraction)
                } else {
                    ahead(0) + (ahead(1) - ahead(0)) * fraction
                };
                out.put(n, value * amp);
            }
            // In mono, Csound leaves the rest of this period as it was.
            if path.advance(step, released) && CHANNELS == 1 {
                break;
            }
        }
        self.path = path;
        Ok(())
    }

    /// `loops` holds the mode, start and end of the sustain loop and of the release loop.
    fn start(&mut self, number: f64, outputs: usize, base: f64, loops: [[f64; 3]; 2], cx: &Context) -> Result {
        let table = cx.table(number)?;
        let (rate, channels, sampler) =
            table.recording().map_or((0.0, 1, Default::default()), |file| (file.rate, file.channels, file.sampler));
        super::check_channels(&format!("table {number}"), channels, outputs)?;
        let base = Some(base).filter(|&base| base != 0.0).or(sampler.base_frequency);
        self.speed = base.map_or(1.0 / MIDDLE_C, |base| rate / cx.sr / base);
        if self.speed == 0.0 {
            let warning = Diagnostic::warning(format!("table {number} has no sample rate, so it stands still"));
            cx.warn(warning.help("load it with GEN01, or give a base pitch of 0"));
        }
        let frames = (table.len() / channels) as f64;
        let sustain = section("sustain", loops[0], sampler.sustain, frames)?;
        let tail = section("release", loops[1], sampler.release, frames)?;
        self.path = LoopedPath::new(sustain, tail);
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Playing samples", opcodes: &[LoscilArgs::SPECS, PositionArgs::SPECS] };

#[cfg(test)]
mod tests {
    use super::super::fixtures::Files;
    use crate::testing::{assert_near, render};

    /// Ten samples of a note and ten of its release, from a table that counts from 1 to 12.
    fn sampled(channels: u16, call: &str) -> Vec<f64> {
        let files = Files::new();
        let file = files.sound(1000, channels, &(1..=12u8).map(f32::from).collect::<Vec<_>>());
        let orchestra = format!("instr 1\nxtratim 0.01\n{call}\nout a1\nendin");
        render(&orchestra, &format!("f1 0 0 -1 {file} 0 0 0\ni1 0 0.01")).channels.swap_remove(0)
    }

    #[test]
    fn a_mono_sample_ends_with_a_scrap_of_the_period_before() {
        let wanted = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 3, 4, 5, 6, 7, 8, 9, 10];
        assert_eq!(sampled(1, "a1 loscil 1, 1, 1, 1"), wanted.map(f64::from));
        assert_near(&sampled(1, "a1 loscil3 2, 1, 1, 2")[..3], &[4.0, 5.0, 6.0], 1e-12);
    }

    #[test]
    fn release_moves_on_to_the_second_loop() {
        let wanted = [2, 4, 6, 4, 6, 4, 6, 4, 6, 4, 6, 8, 10, 12, 10, 8, 10, 12, 10, 8];
        assert_eq!(sampled(2, "a0, a1 loscil 1, 1, 1, 1, 1, 1, 3, 2, 3, 5"), wanted.map(f64::from));
    }
}
