//! The line at the foot of the terminal: levels, voices, load and dropouts.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::cli::console::{self, Console};
use crate::cli::job::clock;
use crate::live::Panel;

const INTERVAL: Duration = Duration::from_millis(80);
/// What is left of a reading after that time, so that a short peak can be seen.
const FALL: f64 = 0.75;
const CELLS: usize = 10;
const DECIBELS_A_CELL: f64 = 5.0;

pub struct Meters {
    console: Console,
    bar: ProgressBar,
    levels: Vec<f64>,
    load: f64,
    last_drawn: Instant,
}

impl Meters {
    pub fn new(console: &Console, channels: usize) -> Self {
        let bar = console::bar("{wide_msg}", 0);
        console.set_bar(Some(bar.clone()));
        let levels = vec![0.0; channels.min(2)];
        Self { console: console.clone(), bar, levels, load: 0.0, last_drawn: Instant::now() }
    }

    pub fn draw(&mut self, panel: &Panel) {
        if self.last_drawn.elapsed() < INTERVAL {
            return;
        }
        self.last_drawn = Instant::now();
        self.levels.iter_mut().zip(&panel.levels).for_each(|(level, peak)| *level = peak.take().max(*level * FALL));
        self.load = panel.load.take().max(self.load * FALL);
        let levels = match panel.silenced.load(Relaxed) {
            true => "SILENCED".to_owned(),
            false => describe_levels(&self.levels),
        };
        self.bar.set_message(format!(
            "{} {levels} {:3} voices, CPU {:2.0}%, {} dropouts",
            clock(panel.seconds()),
            panel.voices.load(Relaxed),
            100.0 * self.load,
            panel.dropouts(),
        ));
    }
}

impl Drop for Meters {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
        self.console.set_bar(None);
    }
}

fn describe_levels(levels: &[f64]) -> String {
    let decibels = |level: f64| (20.0 * level.log10()).clamp(-99.0, 999.0);
    let meter = |&level: &f64| {
        let lit = ((CELLS as f64 + decibels(level) / DECIBELS_A_CELL).ceil() as usize).min(CELLS);
        format!("[{:CELLS$}]", "#".repeat(lit))
    };
    let peak = levels.iter().copied().fold(0.0, f64::max);
    let meters: String = levels.iter().map(meter).collect();
    format!("{meters} {:+3.0} dB{}", decibels(peak), if peak > 1.0 { '!' } else { ' ' })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_drawn_in_decibels() {
        assert_eq!(describe_levels(&[0.09, 0.0]), "[######    ][          ] -21 dB ");
        assert_eq!(describe_levels(&[2.0]), "[##########]  +6 dB!");
    }
}
