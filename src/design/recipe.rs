//! What kind of instrument to design.

use std::fmt;

use clap::ValueEnum;

use crate::source::{Diagnostic, Result};

const MAX_DECIMATION: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Method {
    /// A sawtooth through an FIR filter: any steady note
    Fir,
    /// A sawtooth through a short warped FIR filter: flutes
    Wfir,
    /// A sawtooth through an all-pole filter: free reeds
    Ar,
    /// Resonators that follow the recording: double reeds, and whole phrases
    Reson,
    /// Partials with envelopes, added in a filterbank
    Wola,
    /// Samples at four bits: drums
    Dpcm,
}

#[derive(Clone, Copy)]
pub struct Recipe {
    pub method: Method,
    pub order: Option<usize>,
    pub decimation: Option<usize>,
    /// The paper's own method, in place of the recommended one.
    pub published: bool,
}

impl Recipe {
    pub fn check(self) -> Result<Self> {
        let most = match self.method {
            Method::Fir => 16384,
            Method::Wfir => 256,
            Method::Ar | Method::Reson | Method::Wola => 1024,
            Method::Dpcm => 0,
        };
        match (self.order, self.decimation) {
            (Some(_), _) if most == 0 => Err(Diagnostic::error("`dpcm` has no order").help("leave out `--order`")),
            (Some(order), _) if !(1..=most).contains(&order) => {
                Err(Diagnostic::error(format!("the order cannot be {order}")).help(format!("give 1 to {most}")))
            }
            (_, Some(_)) if self.method != Method::Wfir => {
                Err(Diagnostic::error("only `wfir` decimates").help("leave out `--decimation`"))
            }
            (_, Some(factor)) if !(1..=MAX_DECIMATION).contains(&factor) => {
                Err(Diagnostic::error(format!("the decimation cannot be {factor}"))
                    .help(format!("give 1 to {MAX_DECIMATION}")))
            }
            _ => Ok(self),
        }
    }

    /// Whether the instrument follows a note through time, rather than holding its mean spectrum.
    pub fn follows(self) -> bool {
        matches!(self.method, Method::Reson | Method::Wola)
    }

    /// What the warped FIR filter divides the rate by.
    pub fn decimation(self) -> usize {
        self.decimation.unwrap_or(if self.method == Method::Wfir && self.published { 4 } else { 1 })
    }
}

/// As the command that asks for it.
impl fmt::Display for Recipe {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "mahori design {}", format!("{:?}", self.method).to_lowercase())?;
        self.order.map_or(Ok(()), |order| write!(out, " --order {order}"))?;
        self.decimation.map_or(Ok(()), |factor| write!(out, " --decimation {factor}"))?;
        out.write_str(if self.published { " --published" } else { "" })
    }
}
