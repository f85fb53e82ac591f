//! Signal-processing kernels: numbers in, numbers out.

pub mod distribution;
pub mod fft;
pub mod random;
