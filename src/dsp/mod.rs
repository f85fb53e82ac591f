//! Signal-processing kernels: numbers in, numbers out.

pub mod random;
