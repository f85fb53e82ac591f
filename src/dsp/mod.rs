//! Signal-processing kernels: numbers in, numbers out.

pub mod block;
pub mod distribution;
pub mod fft;
pub mod operator;
pub mod random;
pub mod vector;
