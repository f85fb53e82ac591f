//! Sound cards and sound servers, through cpal.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, ErrorKind, FromSample, SampleFormat, SizedSample, StreamConfig, SupportedStreamConfigRange};
use rtrb::{Consumer, RingBuffer};

use super::ports::{Cable, Ports};
use super::system::Listing;
use super::{Choice, Device, Devices, Host};
use crate::live::Panel;
use crate::live::performer::{Format, Seat, Seats};
use crate::program::Header;
use crate::source::{Diagnostic, Result};

/// PulseAudio's own choice would be two seconds.
const USUAL_FRAMES: u32 = 256;
const USUAL_SERVER_FRAMES: u32 = 1024;
/// Best first.
const SAMPLE_FORMATS: [SampleFormat; 3] = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I16];
const INPUT_FRAMES: usize = 1 << 15;
/// Time for what a server still holds to be heard.
const DRAINING: Duration = Duration::from_millis(60);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Output,
    Input,
}

impl Way {
    fn name(self) -> &'static str {
        ["output", "input"][self as usize]
    }

    fn devices(self, host: &cpal::Host) -> (Vec<String>, Vec<cpal::Device>) {
        let fits = |device: &cpal::Device| [device.supports_output(), device.supports_input()][self as usize];
        host.devices().into_iter().flatten().filter(fits).map(|device| (title(&device), device)).unzip()
    }

    fn find(self, host: &cpal::Host, choice: &Choice) -> Option<cpal::Device> {
        if *choice == Choice::Usual {
            return if self == Self::Output { host.default_output_device() } else { host.default_input_device() };
        }
        // ALSA opens names that it does not list, such as `hw:1,0`.
        let by_id = match choice {
            Choice::Named(name) => host.device_by_id(&cpal::DeviceId::new(host.id(), name)),
            _ => None,
        };
        by_id.or_else(|| {
            let (names, mut devices) = self.devices(host);
            choice.among(&names, |_| true).first().map(|&place| devices.swap_remove(place))
        })
    }

    /// Enough channels matter most, then a rate that needs no resampling, then few channels to spare.
    fn open(self, host: &cpal::Host, choice: &Choice, channels: usize, rate: u32) -> Result<Side> {
        let absent = |why: &str| {
            let (way, host) = (self.name(), host.id().name());
            Diagnostic::error(format!("{host} has no audio {way} device{}{why}", choice.qualifier()))
                .help("`mahori devices` lists what there is, and `mahori render` writes a file instead")
        };
        let device = self.find(host, choice).ok_or_else(|| absent(""))?;
        let ranges = match self {
            Self::Output => device.supported_output_configs().map(Iterator::collect::<Vec<_>>),
            Self::Input => device.supported_input_configs().map(Iterator::collect),
        };
        let ranges = ranges.map_err(|error| match error.kind() {
            ErrorKind::DeviceBusy => absent(" that is free: another program holds it"),
            ErrorKind::PermissionDenied => absent(" that this user may open"),
            _ => absent(""),
        })?;
        let rate_of = |range: &SupportedStreamConfigRange| {
            if range.contains_rate(rate) {
                rate
            } else {
                48_000.max(range.min_sample_rate()).min(range.max_sample_rate())
            }
        };
        let ranked = ranges.iter().filter_map(|range| {
            let (own, format) = (usize::from(range.channels()), range.sample_format());
            let quality = SAMPLE_FORMATS.iter().position(|known| *known == format).filter(|_| own > 0)?;
            Some(((channels.saturating_sub(own), rate_of(range).abs_diff(rate), own, quality), range))
        });
        let (_, best) = ranked.min_by_key(|(rank, _)| *rank).ok_or_else(|| absent(" with a usable sample format"))?;
        let config =
            StreamConfig { channels: best.channels(), sample_rate: rate_of(best), buffer_size: BufferSize::Default };
        Ok(Side { device, config, format: best.sample_format() })
    }
}

fn title(device: &cpal::Device) -> String {
    let id = device.id().map(|id| id.id().to_owned()).unwrap_or_default();
    match device.description() {
        Ok(description) if description.name() != id => format!("{id} ({})", description.name()),
        _ => id,
    }
}

pub fn list() -> Vec<Listing> {
    let hosts = cpal::available_hosts().into_iter().filter_map(|id| cpal::host_from_id(id).ok());
    let listing = |host: &cpal::Host, way: Way| (format!("{} {}s", host.id().name(), way.name()), way.devices(host).0);
    hosts.flat_map(|host| [Way::Output, Way::Input].map(|way| listing(&host, way))).collect()
}

fn open_host(wanted: Option<Host>) -> Result<cpal::Host> {
    let name = match wanted {
        Some(Host::Alsa) => "ALSA",
        Some(Host::Pulse) => "PulseAudio",
        Some(Host::Coreaudio) => "CoreAudio",
        Some(Host::Wasapi) => "WASAPI",
        _ => return Ok(cpal::default_host()),
    };
    let help = "choose another `--host`; `mahori devices` lists what there is";
    let id = name.parse().map_err(|_| Diagnostic::error(format!("this system has no {name}")).help(help))?;
    cpal::host_from_id(id).map_err(|_| Diagnostic::error(format!("no {name} server can be reached")).help(help))
}

struct Side {
    device: cpal::Device,
    config: StreamConfig,
    format: SampleFormat,
}

pub struct Card {
    host: cpal::HostId,
    output: Side,
    input: Option<Side>,
    wanted: Devices,
    panel: Arc<Panel>,
    streams: Vec<cpal::Stream>,
    ports: Option<Ports>,
}

impl Card {
    pub fn open(wanted: &Devices, header: &Header, panel: &Arc<Panel>) -> Result<Self> {
        let (host, rate) = (open_host(wanted.host)?, header.sr.round() as u32);
        let output = Way::Output.open(&host, &wanted.output, header.channels.max(2), rate)?;
        let listen = |choice| Way::Input.open(&host, choice, header.input_channels, output.config.sample_rate);
        let input = wanted.input.as_ref().map(listen).transpose()?;
        let (wanted, panel) = (wanted.clone(), panel.clone());
        Ok(Self { host: host.id(), output, input, wanted, panel, streams: Vec::new(), ports: None })
    }

    fn on_error(&self) -> impl FnMut(cpal::Error) + Send + 'static {
        let panel = self.panel.clone();
        // Other errors come by the thousand, also from streams that play. If the callbacks stop, that is seen.
        move |error| match error.kind() {
            ErrorKind::Xrun => _ = panel.xruns.fetch_add(1, Relaxed),
            ErrorKind::DeviceNotAvailable | ErrorKind::StreamInvalidated => panel.device_failed.store(true, Relaxed),
            _ => {}
        }
    }

    fn try_to_start(&mut self, seats: &Seats, buffer_size: BufferSize) -> Result {
        let failed = |error: cpal::Error| {
            Diagnostic::error(format!("cannot open the audio device: {error}"))
                .help("try another `--device` or `--buffer`; `mahori devices` lists what there is")
        };
        let listen = |side: &Side| match side.format {
            SampleFormat::I16 => self.listen::<i16>(side, buffer_size),
            SampleFormat::I32 => self.listen::<i32>(side, buffer_size),
            _ => self.listen::<f32>(side, buffer_size),
        };
        let (listening, microphone) = self.input.as_ref().map(listen).transpose().map_err(failed)?.unzip();
        let (ports, cable) = Ports::start(&self.wanted, &self.panel, false)?.unzip();
        let callback =
            Callback { seat: seats.take()?, channels: self.output.config.channels.into(), microphone, cable };
        let playing = match self.output.format {
            SampleFormat::I16 => self.play::<i16>(callback, buffer_size),
            SampleFormat::I32 => self.play::<i32>(callback, buffer_size),
            _ => self.play::<f32>(callback, buffer_size),
        };
        let streams: Vec<_> = listening.into_iter().chain([playing.map_err(failed)?]).collect();
        streams.iter().try_for_each(StreamTrait::play).map_err(failed)?;
        (self.streams, self.ports) = (streams, ports);
        Ok(())
    }

    fn listen<T: SizedSample>(&self, side: &Side, buffer_size: BufferSize) -> Built<(cpal::Stream, Microphone)>
    where
        f32: FromSample<T>,
    {
        let channels = usize::from(side.config.channels);
        let (mut producer, queue) = RingBuffer::new(INPUT_FRAMES * channels);
        let take = move |samples: &[T], _: &_| {
            if let Ok(room) = producer.write_chunk_uninit(samples.len()) {
                room.fill_from_iter(samples.iter().map(|&sample| f32::from_sample_(sample)));
            }
        };
        let config = StreamConfig { buffer_size, ..side.config };
        Ok((side.device.build_input_stream(config, take, self.on_error(), None)?, Microphone { queue, channels }))
    }

    fn play<T: SizedSample + FromSample<f32>>(&self, mut callback: Callback, size: BufferSize) -> Built<cpal::Stream> {
        let config = StreamConfig { buffer_size: size, ..self.output.config };
        let fill = move |samples: &mut [T], _: &_| callback.fill(samples);
        self.output.device.build_output_stream(config, fill, self.on_error(), None)
    }

    fn frames(&self) -> Option<u32> {
        self.streams.last()?.buffer_size().ok()
    }
}

type Built<T> = std::result::Result<T, cpal::Error>;

impl Device for Card {
    fn format(&self) -> Format {
        let input_rate = self.input.as_ref().map(|side| side.config.sample_rate);
        Format { rate: self.output.config.sample_rate, input_rate }
    }

    fn describe(&self) -> String {
        let frames = self.frames().map(|frames| format!(", {frames} frames")).unwrap_or_default();
        format!("{} {}, {} Hz{frames}", self.host.name(), title(&self.output.device), self.output.config.sample_rate)
    }

    fn start(&mut self, seats: &Seats) -> Result {
        let usual = if self.host.name() == "PulseAudio" { USUAL_SERVER_FRAMES } else { USUAL_FRAMES };
        let fixed = BufferSize::Fixed(self.wanted.buffer.unwrap_or(usual));
        self.try_to_start(seats, fixed).or_else(|error| self.try_to_start(seats, BufferSize::Default).or(Err(error)))
    }

    fn tend(&mut self) -> Vec<Diagnostic> {
        self.ports.as_ref().map(Ports::news).unwrap_or_default()
    }

    fn close(&mut self) -> Vec<Diagnostic> {
        let held = 3.0 * f64::from(self.frames().unwrap_or(0)) / f64::from(self.output.config.sample_rate.max(1));
        std::thread::sleep(DRAINING + Duration::from_secs_f64(held));
        self.tend()
    }
}

struct Microphone {
    queue: Consumer<f32>,
    channels: usize,
}

struct Callback {
    seat: Seat,
    channels: usize,
    microphone: Option<Microphone>,
    cable: Option<Cable>,
}

impl Callback {
    fn fill<T: SizedSample + FromSample<f32>>(&mut self, output: &mut [T]) {
        let Self { seat, channels, microphone, cable } = self;
        let (frames, own) = (output.len() / *channels, seat.channels());
        if let Some(Microphone { queue, channels }) = microphone
            && let Ok(heard) = queue.read_chunk(queue.slots() / *channels * *channels)
        {
            let (first, second) = heard.as_slices();
            let channel = |number| first.iter().chain(second).skip(number % *channels).step_by(*channels).copied();
            seat.hear(heard.len() / *channels, channel);
            heard.commit_all();
        }
        cable.iter_mut().for_each(|cable| cable.bring(seat, frames));
        output.fill(T::EQUILIBRIUM);
        seat.perform(frames, |start, samples| {
            for (to, from) in output[start * *channels..].chunks_exact_mut(*channels).zip(samples.chunks_exact(own)) {
                for (number, sample) in to.iter_mut().enumerate() {
                    *sample = T::from_sample_(speaker(from, number, *channels) as f32);
                }
            }
        });
        cable.iter_mut().for_each(|cable| cable.carry_off(seat));
    }
}

/// One channel is heard on both sides, and channels beyond the last speaker are folded over the others.
fn speaker(frame: &[f64], number: usize, speakers: usize) -> f64 {
    match frame {
        [only] if number < 2 => *only,
        _ => frame.iter().skip(number).step_by(speakers).sum::<f64>() / frame.len().div_ceil(speakers) as f64,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_channels_fits_any_speakers() {
        let heard = |frame: &[f64], count| (0..count).map(|number| speaker(frame, number, count)).collect::<Vec<_>>();
        assert_eq!(heard(&[0.5], 4), [0.5, 0.5, 0.0, 0.0]);
        assert_eq!(heard(&[0.5, -0.25], 3), [0.5, -0.25, 0.0]);
        assert_eq!(heard(&[1.0, 0.5, 1.0, 0.0], 2), [1.0, 0.25]);
    }
}
