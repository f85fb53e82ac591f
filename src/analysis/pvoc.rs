//! PVOC-EX: a WAV file whose data are frames of a phase vocoder.

use super::fields::{Fields, positive, put_counts};
use super::{Format, Parsed};

const EXTENSIBLE: u16 = 0xfffe;
const SUBFORMAT: [u8; 16] = *b"\xc2\xb9\x12\x83\x6e\x2e\xd4\x11\xa8\x24\xde\x5b\x96\xc3\xab\x21";
const FORMAT_BYTES: usize = 80;
const MAX_SIZE: usize = 1 << 22;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PvocWindow {
    #[default]
    Hamming,
    Hann,
    Kaiser,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PvocHeader {
    /// The sound's sample rate.
    pub rate: f64,
    pub channels: usize,
    /// The length of the transform, which is even.
    pub size: usize,
    /// Samples from one frame to the next.
    pub hop: usize,
    pub window_size: usize,
    pub window: PvocWindow,
}

impl PvocHeader {
    pub fn bins(&self) -> usize {
        self.size / 2 + 1
    }

    fn parse(mut fields: Fields) -> Parsed<Self> {
        let (tag, channels, rate) = (fields.short()?, usize::from(fields.short()?), fields.count()?);
        fields.up_to(16);
        if tag != EXTENSIBLE || fields.up_to(16) != SUBFORMAT {
            return Err("it holds a sound, not an analysis");
        }
        fields.up_to(8);
        if (fields.short()?, fields.short()?) != (0, 0) {
            return Err("its frames are not amplitudes and frequencies in single precision");
        }
        let window = match (fields.short()?, fields.short()?) {
            (_, 1) => PvocWindow::Hann,
            (_, 2) => PvocWindow::Kaiser,
            _ => PvocWindow::Hamming,
        };
        let (size, window_size, hop) =
            (fields.count()?.saturating_sub(1).saturating_mul(2), fields.count()?, fields.count()?);
        if [channels, size, window_size, hop].iter().any(|count| !(1..=MAX_SIZE).contains(count)) {
            return Err("a size in its header is 0, or far too large");
        }
        Ok(Self { rate: positive(rate as f64)?, channels, size, hop, window_size, window })
    }

    /// All that comes before the frames, in a file with so many numbers in them.
    pub fn to_bytes(self, numbers: usize) -> Vec<u8> {
        let (rate, data) = (self.rate.round() as usize, numbers * 4);
        let shorts = |low: usize, high: usize| low & 0xffff | high << 16;
        let mut bytes = b"RIFF".to_vec();
        put_counts(&mut bytes, &[20 + FORMAT_BYTES + data]);
        bytes.extend(b"WAVEfmt ");
        // The header describes the source too, which is given as 16-bit.
        let block = self.channels * 2;
        put_counts(&mut bytes, &[FORMAT_BYTES, shorts(EXTENSIBLE.into(), self.channels), rate, rate * block]);
        put_counts(&mut bytes, &[shorts(block, 16), shorts(FORMAT_BYTES - 18, 16), 0]);
        bytes.extend(SUBFORMAT);
        put_counts(&mut bytes, &[1, 32, 0, shorts(1, self.window as usize)]);
        put_counts(&mut bytes, &[self.bins(), self.window_size, self.hop, self.bins() * 8]);
        bytes.extend([(self.rate / self.hop as f64) as f32, 0.0].into_iter().flat_map(f32::to_le_bytes));
        bytes.extend(b"data");
        put_counts(&mut bytes, &[data]);
        bytes
    }
}

#[derive(Debug, Default, PartialEq)]
pub struct Pvoc {
    pub header: PvocHeader,
    /// An amplitude, with full scale 1, and a frequency in Hz for each bin. The channels take turns, frame by frame.
    pub bins: Vec<[f32; 2]>,
}

impl Pvoc {
    /// In each channel. A file that was parsed has at least one.
    pub fn frames(&self) -> usize {
        self.bins.len().checked_div(self.header.bins() * self.header.channels).unwrap_or(0)
    }

    /// Empty if there is no such frame.
    pub fn frame(&self, index: usize, channel: usize) -> &[[f32; 2]] {
        let place = index.saturating_mul(self.header.channels).saturating_add(channel);
        self.bins.chunks_exact(self.header.bins()).nth(place).unwrap_or_default()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = self.header.to_bytes(self.bins.len() * 2);
        bytes.extend(self.bins.as_flattened().iter().flat_map(|number| number.to_le_bytes()));
        bytes
    }
}

impl Format for Pvoc {
    const KIND: &'static str = "a PVOC-EX file";
    const HELP: &'static str = "make one with `mahori -U pvanal SOUND FILE.pvx`";

    fn parse(bytes: &[u8]) -> Parsed<Self> {
        let mut fields = Fields(bytes);
        if !matches!((&fields.array()?, fields.count()?, &fields.array()?), (b"RIFF", _, b"WAVE")) {
            return Err("it does not start as one does");
        }
        let mut header = Err("its frames come before its format");
        loop {
            let (name, length) = (fields.array()?, fields.count()?);
            let body = fields.up_to(length);
            fields.up_to(length & 1);
            match &name {
                b"fmt " => header = Ok(PvocHeader::parse(Fields(body))?),
                b"data" => {
                    let bins = body.as_chunks().0.as_chunks().0.iter().map(|pair| pair.map(f32::from_le_bytes));
                    let file = Self { header: header?, bins: bins.collect() };
                    return if file.frames() == 0 { Err("it has no frames") } else { Ok(file) };
                }
                _ => {}
            }
        }
    }
}
