//! Giving up on a loop that does not end. What one turn costs has no bound, so it is time that is measured.

use std::time::{Duration, Instant};

use crate::source::{Diagnostic, Span};

/// The watch is consulted once in so many turns. A prime, so that each of several nested loops is seen.
pub const TURNS_BETWEEN_LOOKS: u64 = 251;
const MAX_TRIAL_TURNS: u64 = 1 << 16;
const INIT_SECONDS: f64 = 10.0;
/// Longer, since some pieces process a whole file within one period.
const PERFORM_SECONDS: f64 = 30.0;
const SECONDS_VARIABLE: &str = "MAHORI_LOOP_SECONDS";
/// A longer gap between two looks is put down to the process having been suspended.
const LONGEST_GAP: Duration = Duration::from_secs(2);

pub struct LoopWatch {
    /// The pass is a rehearsal, whose p-fields may make no sense.
    pub is_trial: bool,
    chosen_seconds: Option<f64>,
    last_look: Instant,
    elapsed: Duration,
    /// The longest loop seen in the second half of the wait, which holds any others that still turn.
    widest: Option<(usize, Span)>,
    /// The loops that were given up on, for which later notes do not wait again.
    endless: Vec<Span>,
}

impl Default for LoopWatch {
    fn default() -> Self {
        Self {
            is_trial: false,
            chosen_seconds: std::env::var(SECONDS_VARIABLE).ok().and_then(|text| text.parse().ok()),
            last_look: Instant::now(),
            elapsed: Duration::ZERO,
            widest: None,
            endless: Vec::new(),
        }
    }
}

impl LoopWatch {
    /// A pass has made so many turns, the last by jumping back over `length` operations at `place`.
    #[cold]
    pub fn look(&mut self, turns: u64, length: usize, place: Span, performing: bool) -> Option<Diagnostic> {
        if self.is_trial {
            return (turns > MAX_TRIAL_TURNS).then(|| Diagnostic::error("this loop is too long to rehearse").at(place));
        }
        let now = Instant::now();
        self.elapsed += (now - std::mem::replace(&mut self.last_look, now)).min(LONGEST_GAP);
        if turns == TURNS_BETWEEN_LOOKS {
            (self.elapsed, self.widest) = (Duration::ZERO, None);
        }
        let limit = self.chosen_seconds.unwrap_or(if performing { PERFORM_SECONDS } else { INIT_SECONDS });
        let patience = if self.endless.contains(&place) { limit / 1000.0 } else { limit };
        let waited = self.elapsed.as_secs_f64();
        if waited > patience / 2.0 && self.widest.is_none_or(|(widest, _)| length > widest) {
            self.widest = Some((length, place));
        }
        let (_, culprit) = self.widest.filter(|_| waited > patience)?;
        if !self.endless.contains(&culprit) {
            self.endless.push(culprit);
        }
        let help = format!(
            "make sure that something inside it changes its condition, at the same rate\n\
             if it only needs more time, set {SECONDS_VARIABLE}"
        );
        Some(Diagnostic::error(format!("this loop was still going after {limit} s")).at(culprit).help(help))
    }
}
