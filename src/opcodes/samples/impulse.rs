//! The files that hold impulse responses.

use crate::unit::prelude::*;

/// The whole of an analysis file.
pub fn read_file(name: &str, cx: &Context) -> Result<Vec<u8>> {
    crate::analysis::read_file(name, cx.search())
}
