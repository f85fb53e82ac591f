//! Signal-processing kernels: numbers in, numbers out.

pub mod biquad;
pub mod block;
pub mod delay;
pub mod distribution;
pub mod envelope;
pub mod fft;
pub mod ladder;
pub mod lanes;
pub mod noise;
pub mod operator;
pub mod oscillator;
pub mod playback;
pub mod random;
pub mod recursion;
pub mod reverb;
pub mod vector;
pub mod wavetable;
