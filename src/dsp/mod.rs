//! Signal-processing kernels: numbers in, numbers out.

pub mod block;
pub mod distribution;
pub mod envelope;
pub mod fft;
pub mod lanes;
pub mod noise;
pub mod operator;
pub mod oscillator;
pub mod playback;
pub mod random;
pub mod vector;
pub mod wavetable;
