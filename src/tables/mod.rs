//! Function tables and the GEN routines that fill them.

mod derived;
mod distributions;
mod draft;
mod files;
mod formulas;
mod generate;
mod numbering;
mod polynomials;
mod responses;
mod segments;
mod sinusoids;
mod spectra;
mod store;
#[cfg(test)]
mod tests;

pub use draft::{MAX_LENGTH, Resources};
pub use files::read_numbers;
pub use generate::{examine, generate};
pub use numbering::Numbering;
pub use store::{Table, Tables};
