//! All the voices of one key press, mixed a tick at a time.

use fearless_simd::Level;

use super::bank::{Bank, Preset};
use super::voice::Voice;
use super::{Block, Controls, TICK};
use crate::dsp::block::Samples;
use crate::dsp::dispatch;
use crate::midi::Key;
use crate::source::Result;

pub struct Note {
    voices: Vec<Voice>,
    controls: Controls,
    /// How many cents away a portamento starts, and how many seconds it takes.
    glide: (f32, f32),
    tick_seconds: f32,
    ticks: u64,
    is_released: bool,
    /// Falls from 1 once the note is cut short.
    fade: f32,
    /// The last tick, which of its buses hold sound, and how much of it has been played.
    buses: [Block; 4],
    fed: [bool; 4],
    played: usize,
}

impl Note {
    pub fn new(bank: &Bank, preset: &Preset, key: &Key, controls: Controls, sr: f32) -> Result<Self> {
        let layers = bank.gather(bank.layers(preset, key.number, key.velocity))?;
        let voice = |(layer, recording)| Voice::new(layer, recording, [key.number, key.velocity], &controls, sr);
        Ok(Self {
            voices: layers.into_iter().map(voice).collect(),
            controls,
            glide: (100.0 * key.glide.0 as f32, key.glide.1 as f32),
            tick_seconds: TICK as f32 / sr,
            ticks: 0,
            is_released: false,
            fade: 1.0,
            buses: [[0.0; TICK]; 4],
            fed: [false; 4],
            played: TICK,
        })
    }

    /// 0 for none.
    pub fn exclusive_class(&self) -> u16 {
        self.voices.iter().map(Voice::exclusive_class).max().unwrap_or(0)
    }

    /// In seconds.
    pub fn longest_release(&self) -> f32 {
        self.voices.iter().map(Voice::longest_release).fold(0.0, f32::max) + 2.0 * self.tick_seconds
    }

    #[inline]
    pub fn is_over(&self) -> bool {
        self.voices.is_empty() && self.played == TICK
    }

    /// Changes act from the next tick.
    pub fn follow(&mut self, controls: Controls, is_released: bool) {
        if controls != self.controls {
            self.voices.iter_mut().for_each(|voice| voice.follow(&controls));
            self.controls = controls;
        }
        if is_released && !std::mem::replace(&mut self.is_released, true) {
            let age = self.ticks as f32 * self.tick_seconds;
            self.voices.iter_mut().for_each(|voice| voice.release(age));
        }
    }

    /// Adds to the left, the right, the reverb and the chorus, which are of one length.
    pub fn play(&mut self, level: Level, outputs: [&Samples; 4], is_choked: bool) {
        let (length, mut done) = (outputs[0].len(), 0);
        let fade_step = if is_choked { 1.0 / (Key::FADE_SECONDS as f32 / self.tick_seconds).floor() } else { 0.0 };
        dispatch!(level, simd => while done < length && !self.is_over() {
            if self.played == TICK {
                (self.ticks, self.played, self.fade) = (self.ticks + 1, 0, (self.fade - fade_step).max(0.0));
                let age = self.ticks as f32 * self.tick_seconds;
                let glide = self.glide.0 * (1.0 - age / self.glide.1).max(0.0);
                for bus in 0..4 {
                    self.fed[bus] = self.voices.iter().any(|voice| voice.feeds(bus));
                    if self.fed[bus] {
                        self.buses[bus] = [0.0; TICK];
                    }
                }
                for index in (0..self.voices.len()).rev() {
                    if !self.voices[index].play(simd, &mut self.buses, age, glide, self.fade) {
                        self.voices.swap_remove(index);
                    }
                }
            }
            let count = (TICK - self.played).min(length - done);
            for ((output, bus), _) in outputs.iter().zip(&self.buses).zip(self.fed).filter(|(_, fed)| *fed) {
                for (sum, &new) in output[done..][..count].iter().zip(&bus[self.played..][..count]) {
                    sum.set(sum.get() + f64::from(new));
                }
            }
            (self.played, done) = (self.played + count, done + count);
        });
    }
}
