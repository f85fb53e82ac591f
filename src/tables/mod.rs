//! Function tables and the GEN routines that fill them.

mod derived;
mod draft;
mod files;
mod formulas;
mod generate;
mod numbering;
mod polynomials;
mod segments;
mod sinusoids;
mod spectra;
mod store;
#[cfg(test)]
mod tests;

pub use draft::Resources;
pub use files::read_numbers;
pub use generate::generate;
pub use numbering::Numbering;
pub use store::{Table, Tables};
