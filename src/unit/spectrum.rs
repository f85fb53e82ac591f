//! The value of an f-signal: the latest frame of a stream of spectra.

/// What the numbers of a frame mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SpectrumFormat {
    /// An amplitude and a frequency in Hz for each bin.
    #[default]
    Frequencies,
    /// An amplitude and a phase for each bin.
    Phases,
    Complex,
    /// An amplitude, a frequency, a phase and an identity for each partial.
    Tracks,
}

/// How a stream was analysed. One that nothing has initialised has a `size` of 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Framing {
    /// The length of the transform.
    pub size: usize,
    /// Samples from one frame to the next.
    pub hop: usize,
    pub window_size: usize,
    pub window_kind: i32,
    pub format: SpectrumFormat,
    /// There is a frame for every sample of the period.
    pub sliding: bool,
}

#[derive(Debug, Default)]
pub struct Spectrum {
    pub framing: Framing,
    /// Grows with each new frame, which is how a reader notices one.
    pub count: u64,
    /// Single precision, as Csound's are: its sound depends on that rounding.
    pub values: Vec<f32>,
}

impl Clone for Spectrum {
    fn clone(&self) -> Self {
        Self { values: self.values.clone(), ..*self }
    }

    /// Reuses the memory, so that a copy in every period does not allocate.
    fn clone_from(&mut self, other: &Self) {
        (self.framing, self.count) = (other.framing, other.count);
        self.values.clone_from(&other.values);
    }
}
