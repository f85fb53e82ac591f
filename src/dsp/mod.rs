//! Signal-processing kernels: numbers in, numbers out.

pub mod all_pole;
pub mod biquad;
pub mod block;
pub mod delay;
pub mod distribution;
pub mod dpcm;
pub mod dpw;
pub mod envelope;
pub mod fft;
pub mod fir;
pub mod kaiser;
pub mod klatt;
pub mod ladder;
pub mod lanes;
pub mod long_fir;
pub mod lpc;
pub mod noise;
pub mod operator;
pub mod oscillator;
pub mod playback;
pub mod random;
pub mod recursion;
pub mod reverb;
pub mod vector;
pub mod warp;
pub mod wavetable;
