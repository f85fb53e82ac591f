//! The limit on all memory together. Each table, array and delay has its own, but a piece can ask for any number of them.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::source::{Diagnostic, Result};

const MAX_MEGABYTES: usize = 8192;
const VARIABLE: &str = "MAHORI_MEMORY_MB";
const HELP: &str = "look for a loop or a recursion that makes notes, tables or delays without end\n\
                    if the piece needs that much, set MAHORI_MEMORY_MB";
/// The process is measured each time that so much has been claimed.
const BYTES_BETWEEN_LOOKS: usize = 16 << 20;

static CLAIMED: AtomicUsize = AtomicUsize::new(0);
static LIMIT: LazyLock<usize> = LazyLock::new(|| {
    let chosen = std::env::var(VARIABLE).ok().and_then(|text| text.parse().ok());
    let share = || megabytes("/proc/meminfo", "MemTotal:").map_or(usize::MAX, |all| all / 4 * 3);
    chosen.unwrap_or_else(|| share().min(MAX_MEGABYTES))
});

/// A figure that Linux gives in kilobytes. Other systems have none, and only the allocator can refuse.
fn megabytes(file: &str, key: &str) -> Option<usize> {
    let text = std::fs::read_to_string(file).ok()?;
    Some(text.split_once(key)?.1.split_whitespace().next()?.parse::<usize>().ok()? >> 10)
}

/// Asks whether the process may grow by so many bytes.
pub fn claim(bytes: usize) -> Result {
    if CLAIMED.fetch_add(bytes, Ordering::Relaxed).saturating_add(bytes) < BYTES_BETWEEN_LOOKS {
        return Ok(());
    }
    if megabytes("/proc/self/status", "RssAnon:").is_some_and(|used| used + (bytes >> 20) > *LIMIT) {
        return Err(Diagnostic::error(format!("the piece needs more than {} MB of memory", *LIMIT)).help(HELP));
    }
    CLAIMED.store(0, Ordering::Relaxed);
    Ok(())
}

/// Makes room for `length` items in all.
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, length: usize) -> Result {
    if length <= items.capacity() {
        return Ok(());
    }
    claim((length - items.capacity()) * size_of::<T>())?;
    items.try_reserve(length - items.len()).map_err(|_| Diagnostic::error("there is no more memory").help(HELP))
}

/// Such an error ends the piece, as which note meets it is a matter of chance.
pub fn is_refusal(error: &Diagnostic) -> bool {
    error.help.as_deref() == Some(HELP)
}
