//! `mahori -U NAME`: the utilities that make analysis files, with Csound's flags.

use std::collections::HashMap;
use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::Path;

use super::{Status, job, refuse};
use crate::analysis::make::{self, HetroSettings, LpcSettings};
use crate::analysis::{Convolution, PvocHeader, PvocWindow};
use crate::audio::{Sound, cannot_write, find_sound};
use crate::source::{Diagnostic, Result, SearchPaths};

/// The most numbers that an analysis may hold, which keeps its file readable.
const MAX_NUMBERS: usize = 1 << 27;

struct Utility {
    name: &'static str,
    /// The letters of its own flags: those that take a value, and those that do not.
    valued: &'static str,
    switches: &'static str,
    make: fn(&Flags, &Excerpt) -> Result<Vec<u8>>,
}

/// The sample rate, the channel, the start and the duration.
const COMMON_FLAGS: &str = "scbd";

const UTILITIES: [Utility; 4] = [
    Utility { name: "pvanal", valued: "nwhBGV", switches: "HKgv", make: pvanal },
    Utility { name: "lpanal", valued: "phCPQv", switches: "anXg", make: lpanal },
    Utility { name: "hetro", valued: "fhMmnl", switches: "X", make: hetro },
    Utility { name: "cvanal", valued: "", switches: "X", make: cvanal },
];

/// The utility's name and its arguments, if the command line starts by asking for one.
pub fn request(words: &[OsString]) -> Option<Vec<String>> {
    let mut words = words.iter().map(|word| word.to_string_lossy().into_owned());
    let first = words.next()?;
    let joined = first.strip_prefix("-U").or_else(|| first.strip_prefix("--utility="))?;
    Some(Some(joined.to_owned()).filter(|name| !name.is_empty()).into_iter().chain(words).collect())
}

/// An error from this is one in the command line.
pub fn run(words: &[String]) -> Result<Status> {
    let (name, words) = words.split_first().map_or(("", words), |(name, rest)| (name, rest));
    let utility = UTILITIES.iter().find(|utility| utility.name == name).ok_or_else(|| {
        Diagnostic::error(format!("there is no utility `{name}`"))
            .help("there are `pvanal`, `lpanal`, `hetro` and `cvanal`")
    })?;
    let (flags, files) = Flags::parse(utility, words)?;
    let [input, output] = files[..] else {
        return Err(Diagnostic::error(format!("`{name}` needs two files")).help(utility.usage()));
    };
    if output.to_lowercase().ends_with(".sdif") {
        return Err(Diagnostic::error("SDIF files cannot be written").help("give the output another ending"));
    }
    let sound = match open(input, output) {
        Ok(sound) => sound,
        Err(error) => return Ok(refuse(&error, Status::Failed)),
    };
    let bytes = (utility.make)(&flags, &Excerpt::of(&sound, &flags)?)?;
    Ok(std::fs::write(output, bytes)
        .map_or_else(|error| refuse(&cannot_write(output, &error), Status::Failed), |()| Status::Done))
}

fn open(input: &str, output: &str) -> Result<Sound> {
    let mut search = SearchPaths::default();
    for variable in ["SSDIR", "SFDIR"] {
        std::env::var(variable).iter().for_each(|folders| search.append(variable, folders));
    }
    let path = find_sound(input, &search)?;
    job::spare_inputs(Path::new(output), std::slice::from_ref(&path))?;
    Sound::read(&path, None)
}

impl Utility {
    fn usage(&self) -> String {
        let valued = COMMON_FLAGS.chars().chain(self.valued.chars()).map(|letter| format!(" [-{letter} VALUE]"));
        let switches = self.switches.chars().map(|letter| format!(" [-{letter}]"));
        format!("write `mahori -U {}{} SOUND OUTPUT`", self.name, valued.chain(switches).collect::<String>())
    }
}

struct Flags<'a>(HashMap<char, &'a str>);

impl<'a> Flags<'a> {
    /// Gives the other words too.
    fn parse(utility: &Utility, words: &'a [String]) -> Result<(Self, Vec<&'a str>)> {
        let (mut flags, mut files, mut words) = (HashMap::new(), Vec::new(), words.iter().map(String::as_str));
        while let Some(word) = words.next() {
            let mut letters = word.strip_prefix('-').unwrap_or_default().chars();
            let Some(letter) = letters.next() else {
                files.push(word);
                continue;
            };
            let wrong = |message: String| Diagnostic::error(message).help(utility.usage());
            let value = match (letters.as_str(), COMMON_FLAGS.contains(letter) || utility.valued.contains(letter)) {
                ("", true) => words.next().ok_or_else(|| wrong(format!("`{word}` needs a value")))?,
                (joined, true) => joined,
                ("", false) if utility.switches.contains(letter) => "",
                _ => return Err(wrong(format!("`{}` has no flag `{word}`", utility.name))),
            };
            flags.insert(letter, value);
        }
        Ok((Self(flags), files))
    }

    fn has(&self, letter: char) -> bool {
        self.0.contains_key(&letter)
    }

    fn number(&self, letter: char, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        let checked = |text: &&str| {
            text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
                Diagnostic::error(format!("`-{letter}` cannot be `{text}`")).help(format!(
                    "give a number from {} to {}",
                    range.start(),
                    range.end()
                ))
            })
        };
        self.0.get(&letter).map(checked).transpose()
    }

    fn count(&self, letter: char, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        Ok(self.number(letter, *range.start() as f64..=*range.end() as f64)?.map(|number| number as usize))
    }
}

/// The part of a sound that the common flags choose: at least one channel, of at least one sample.
struct Excerpt {
    rate: f64,
    channels: Vec<Vec<f64>>,
}

impl Excerpt {
    fn of(sound: &Sound, flags: &Flags) -> Result<Self> {
        let rate = flags.number('s', 100.0..=1e6)?.unwrap_or(sound.rate);
        let frames =
            |letter| flags.number(letter, 0.0..=1e6).map(|seconds| (seconds.unwrap_or(0.0) * rate).round() as usize);
        let (start, length) = (frames('b')?, frames('d')?);
        let frames = start..if length == 0 { sound.frames() } else { sound.frames().min(start.saturating_add(length)) };
        if frames.is_empty() {
            return Err(Diagnostic::error("there is nothing to analyse")
                .help(format!("the sound lasts {:.3} seconds", sound.frames() as f64 / rate)));
        }
        let chosen = flags.count('c', 1..=sound.channels)?.map_or(0..sound.channels, |number| number - 1..number);
        Ok(Self {
            rate,
            channels: chosen
                .map(|channel| frames.clone().map(|frame| sound.sample(frame, channel)).collect())
                .collect(),
        })
    }

    fn check_size(&self, hop: usize, per_frame: usize) -> Result {
        if (self.channels[0].len() / hop).saturating_mul(per_frame) <= MAX_NUMBERS {
            return Ok(());
        }
        Err(Diagnostic::error("the analysis would be too large")
            .help("use a longer hop, or a part of the sound with `-d`"))
    }
}

fn pvanal(flags: &Flags, sound: &Excerpt) -> Result<Vec<u8>> {
    if flags.has('w') && flags.has('h') {
        return Err(Diagnostic::error("`-w` and `-h` both set the hop").help("give one of them"));
    }
    let usual = ((sound.rate * 0.02) as usize).clamp(16, 65536).next_power_of_two();
    let size = flags.count('n', 16..=65536)?.unwrap_or(usual).next_multiple_of(2);
    let overlaps = flags.count('w', 1..=size.min(256))?.unwrap_or(4);
    let hop = flags.count('h', size.div_ceil(256)..=size)?.unwrap_or(size / overlaps);
    let window = match (flags.has('K'), flags.has('H')) {
        (true, _) => PvocWindow::Kaiser,
        (_, true) => PvocWindow::Hamming,
        _ => PvocWindow::Hann,
    };
    let header =
        PvocHeader { rate: sound.rate, channels: sound.channels.len(), size, hop, window_size: 2 * size, window };
    sound.check_size(hop, 2 * header.bins() * header.channels)?;
    Ok(make::pvoc(&sound.channels, header, flags.number('B', 0.0..=20.0)?).to_bytes())
}

fn lpanal(flags: &Flags, sound: &Excerpt) -> Result<Vec<u8>> {
    let order = flags.count('p', 1..=500)?.unwrap_or(34);
    let hop = flags.count('h', order..=65536)?.unwrap_or(order.max(200));
    let lowest = flags.number('P', 0.0..=sound.rate / 2.0)?.unwrap_or(70.0);
    let highest = flags.number('Q', lowest..=sound.rate / 2.0)?.unwrap_or(lowest.max(200.0));
    let pitches = (lowest > 0.0).then_some([lowest, highest].map(|hertz| hertz.max(10.0)));
    sound.check_size(hop, 2 * order)?;
    let settings = LpcSettings { order, hop, has_poles: flags.has('a'), durbin: flags.has('n'), pitches };
    let file = make::lpc(&sound.channels[0], sound.rate, &settings);
    Ok(if flags.has('X') { file.to_text() } else { file.to_bytes(flags.0.get(&'C').unwrap_or(&"")) })
}

fn hetro(flags: &Flags, sound: &Excerpt) -> Result<Vec<u8>> {
    if sound.channels[0].len() as f64 / sound.rate > 32.766 {
        return Err(Diagnostic::error("a file from `hetro` holds at most 32.766 seconds")
            .help("choose a part with `-b` and `-d`"));
    }
    let settings = HetroSettings {
        fundamental: flags.number('f', 1.0..=sound.rate / 2.0)?.unwrap_or(100.0),
        harmonics: flags.count('h', 1..=1000)?.unwrap_or(10),
        points: flags.count('n', 2..=32767)?.unwrap_or(256),
        loudest: flags.number('M', 1.0..=32767.0)?.unwrap_or(32767.0),
        quietest: flags.number('m', 0.0..=32767.0)?.unwrap_or(64.0),
        cutoff: flags.number('l', 0.0..=sound.rate / 4.0)?.filter(|&cutoff| cutoff > 0.0),
    };
    let file = make::hetro(&sound.channels[0], sound.rate, &settings);
    Ok(if flags.has('X') { file.to_text() } else { file.to_bytes() })
}

fn cvanal(flags: &Flags, sound: &Excerpt) -> Result<Vec<u8>> {
    sound.check_size(1, 4 * sound.channels.len())?;
    let file = Convolution::of(&sound.channels, sound.rate);
    Ok(if flags.has('X') { file.to_text() } else { file.to_bytes() })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::analysis::{Format, Hetro, Lpc, Pvoc};
    use crate::testing::assert_near;

    /// Analyses half a second of two harmonics of 250 Hz, at 8 kHz.
    fn analyse<T: Format>(line: &str) -> std::result::Result<T, String> {
        let folder = tempfile::tempdir().unwrap();
        let [input, output] = ["in.wav", "out"].map(|name| folder.path().join(name));
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: 8000,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut writer = hound::WavWriter::create(&input, spec).unwrap();
        for angle in (0..4000).map(|n| TAU * f64::from(n) / 32.0) {
            writer.write_sample((16384.0 * angle.cos() + 4096.0 * (2.0 * angle).cos()).round() as i16).unwrap();
        }
        writer.finalize().unwrap();
        let words: Vec<OsString> =
            line.split(' ').map(OsString::from).chain([input.into(), output.clone().into()]).collect();
        assert_eq!(run(&request(&words).unwrap()).map_err(|error| error.message.clone())?, Status::Done);
        Ok(T::parse(&std::fs::read(output).unwrap()).unwrap())
    }

    #[test]
    fn pvanal_finds_the_harmonics() {
        for (line, hop) in [("-U pvanal", 64), ("-Upvanal -n256 -h 100 -H", 100), ("--utility=pvanal -K -B8 -w2", 128)]
        {
            let file: Pvoc = analyse(line).unwrap();
            assert_eq!((file.header.size, file.header.hop), (256, hop));
            let frame = file.frame(2000 / hop, 0);
            assert_near(
                &[frame[8], frame[16]].concat().into_iter().map(f64::from).collect::<Vec<_>>(),
                &[0.5, 250.0, 0.125, 500.0],
                0.01,
            );
        }
    }

    #[test]
    fn lpanal_finds_the_poles_and_the_pitch() {
        let file: Lpc = analyse("-U lpanal -a -p4 -P100 -Q400 -X").unwrap();
        let frame = file.frame(5);
        let mut angles: Vec<f64> = frame[5..].iter().step_by(2).map(|angle| angle * 8000.0 / TAU).collect();
        angles.sort_by(f64::total_cmp);
        assert_near(&angles, &[-500.0, -250.0, 250.0, 500.0], 1.0);
        assert_near(&[file.frames() as f64, frame[1] / 1000.0, frame[3]], &[19.0, 11.9, 250.0], 0.3);
        assert!(analyse::<Lpc>("-U lpanal -n -P0 -C words").unwrap().frame(5)[2] < 0.05);
    }

    #[test]
    fn hetro_follows_a_pitch_that_it_was_told_roughly() {
        let file: Hetro = analyse("-U hetro -f240 -h4 -n50 -M10000 -m500").unwrap();
        let at_middle = |track: &[crate::analysis::Point]| {
            f64::from(track.iter().rfind(|point| point.milliseconds <= 250).unwrap().value)
        };
        let [first, second] = [0, 1].map(|index| {
            [&file.partials[index].amplitude, &file.partials[index].frequency].map(|track| at_middle(track))
        });
        assert_near(&[first[1], second[1], 100.0 * second[0] / first[0]], &[250.0, 500.0, 25.0], 1.0);
    }

    #[test]
    fn cvanal_keeps_the_chosen_part() {
        let file: Convolution = analyse("-U cvanal -b0.002 -d0.001").unwrap();
        assert_eq!(file.frames, 8);
        assert_near(&file.response(0)[..1], &[-0.375], 1e-9);
    }

    #[test]
    fn a_wrong_line_is_explained() {
        for (line, message) in [
            ("-U atsa", "there is no utility `atsa`"),
            ("-U pvanal -z", "`pvanal` has no flag `-z`"),
            ("-U pvanal -n3", "`-n` cannot be `3`"),
            ("-U pvanal -c2", "`-c` cannot be `2`"),
            ("-U pvanal -b9", "there is nothing to analyse"),
            ("-U pvanal extra", "`pvanal` needs two files"),
        ] {
            assert_eq!(analyse::<Pvoc>(line).unwrap_err(), message);
        }
    }
}
