//! Tables read from files: GEN 1, 23, 28, 43, 44 and 49.

use std::ops::Range;
use std::sync::Arc;

use super::draft::Draft;
use super::store::Recording;
use crate::analysis::{Format, Pvoc};
use crate::audio::{RawEncoding, RawFormat, Sampler, Sound, find_sound};
use crate::source::{Diagnostic, Folder, Result, SearchPaths, Sources};

/// p5 is a name, or the number of a `strset` string, or the N of `soundin.N`.
fn file_name(draft: &Draft) -> Arc<str> {
    let number = draft.args[0].round_ties_even() as i32;
    let named = draft.statement.text(5).or_else(|| draft.world.strings.get(&number));
    named.cloned().unwrap_or_else(|| format!("soundin.{number}").into())
}

/// One of a file's channels, or with 0 all of them.
fn chosen_channels(name: &str, channel: f64, count: usize) -> Result<Range<usize>> {
    match channel.round() as i64 {
        0 => Ok(0..count),
        number if (1..=count as i64).contains(&number) => Ok(number as usize - 1..number as usize),
        _ => Err(Diagnostic::error(format!("`{name}` has no channel {channel}"))
            .help(format!("use 0 for all its channels, or a number up to {count}"))),
    }
}

/// GEN01.
pub fn sound(draft: &mut Draft) -> Result {
    let (name, [_, skip, format, channel]) = (file_name(draft), draft.leading());
    let raw = if format.round() < 0.0 {
        let encoding = RawEncoding::numbered(-format.round() as i32).ok_or_else(|| {
            Diagnostic::error(format!("there is no sample format {format}"))
                .help("use 0, or -1 to -9 for a file with no header")
        })?;
        Some(RawFormat { encoding, channels: 1, rate: draft.world.sr, ignore_header: true })
    } else {
        None
    };
    let sound = draft.world.sounds.get(&name, draft.world.search, raw)?;
    let channels = chosen_channels(&name, channel, sound.channels)?;
    let first = (skip * sound.rate).round() as i64;
    let frames = usize::try_from((sound.frames() as i64).saturating_sub(first)).unwrap_or(0);
    let samples = frames.saturating_mul(channels.len());
    if draft.is_deferred() {
        if frames == 0 {
            return Err(
                Diagnostic::error(format!("`{name}` has no sound after {skip} s")).help("skip less of the file")
            );
        }
        // Room for a whole frame more, which ends with the guard point.
        draft.allocate(samples.saturating_add(channels.len() - 1))?;
        draft.extended = false;
    } else if samples > draft.points.len() {
        draft.warn(format!(
            "its {} points hold only part of the {samples} in `{name}`; a size of 0 fits them",
            draft.len()
        ));
    }
    let (sound, scale) = (&*sound, draft.world.full_scale);
    let frame = |index: i64| {
        channels
            .clone()
            .map(move |channel| usize::try_from(index).map_or(0.0, |index| sound.sample(index, channel) * scale))
    };
    draft.write((first..sound.frames() as i64).flat_map(frame));
    let frames = frames.min(draft.points.len() / channels.len());
    draft.recording = Some(Recording { rate: sound.rate, channels: channels.len(), frames, sampler: sound.sampler });
    Ok(())
}

/// GEN49. Csound decodes to 16 bits here, and keeps the encoder's silence.
pub fn mp3(draft: &mut Draft) -> Result {
    /// The frames by which an MP3 decoder's output lags.
    const DECODER_DELAY: usize = 529;
    let [_, skip, format] = draft.leading();
    let sound = Sound::read_untrimmed(&find_sound(&file_name(draft), draft.world.search)?)?;
    let right = sound.channels.min(2) - 1;
    // Each channel of the table is the mean of two in the file.
    let mixes = match format.round() as i32 {
        0 if right == 0 => vec![[0, 0]],
        0 | 2 => vec![[0, 0], [right, right]],
        1 => vec![[0, right]],
        3 => vec![[0, 0]],
        4 => vec![[right, right]],
        _ => {
            return Err(Diagnostic::error(format!("there is no format {format}"))
                .help("use 0 (as in the file), 1 (mono), 2 (stereo), 3 (left) or 4 (right)"));
        }
    };
    if draft.is_deferred() {
        draft.allocate(sound.frames() * mixes.len())?;
    }
    let (first, scale) =
        (((skip * sound.rate) as usize).saturating_add(DECODER_DELAY), draft.world.full_scale / 32767.0);
    let sample = |frame: usize, [a, b]: [usize; 2]| {
        ((sound.sample(frame, a) + sound.sample(frame, b)) * 16384.0).round().clamp(-32768.0, 32767.0) * scale
    };
    draft.write((first..sound.frames()).flat_map(|frame| mixes.iter().map(move |&mix| sample(frame, mix))));
    let frames = sound.frames().saturating_sub(first).min(draft.points.len() / mixes.len());
    draft.recording = Some(Recording { rate: sound.rate, channels: mixes.len(), frames, sampler: Sampler::default() });
    Ok(())
}

/// GEN23.
pub fn numbers(draft: &mut Draft) -> Result {
    let name = file_name(draft);
    let Numbers { mut values, ends_in_number } = read_numbers(&name, draft.world.search)?;
    if draft.is_deferred() {
        if ends_in_number && values.len() > 1 {
            values.pop();
            draft.warn(format!(
                "as in Csound, the last number of `{name}` is left out; end the file with a newline to keep it"
            ));
        }
        if values.is_empty() {
            return Err(Diagnostic::error(format!("`{name}` holds no numbers"))
                .help("separate them with spaces, commas or newlines"));
        }
        draft.allocate(values.len())?;
    } else if values.len() > draft.len() {
        draft.warn(format!(
            "its {} points cannot hold the {} numbers in `{name}`; a size of 0 fits them",
            draft.len(),
            values.len()
        ));
    }
    draft.extended = false;
    draft.write(values);
    Ok(())
}

/// GEN28: an x and a y for each hundredth of a second, along straight lines between timed places.
pub fn trajectory(draft: &mut Draft) -> Result {
    const STEPS_PER_SECOND: f64 = 100.0;
    let name = file_name(draft);
    let numbers = read_numbers(&name, draft.world.search)?.values;
    let places = draft.groups::<3>(&numbers);
    let Some(&[end, x, y]) = places.last().filter(|_| places.is_sorted_by(|a, b| a[0] <= b[0])) else {
        return Err(Diagnostic::error(format!("`{name}` is not a trajectory"))
            .help("each line holds a time, an x and a y, and the times must not fall"));
    };
    draft.allocate(((end * STEPS_PER_SECOND) as usize).saturating_add(1).saturating_mul(2))?;
    let lines = places.iter().zip(&places[1..]).flat_map(|(from, to)| {
        let steps = ((to[0] - from[0]) * STEPS_PER_SECOND).trunc();
        let place = move |step: usize| [1, 2].map(|axis| from[axis] + (to[axis] - from[axis]) / steps * step as f64);
        (0..steps as usize).flat_map(place)
    });
    draft.rescale = false;
    draft.write(lines.chain([x, y].into_iter().cycle()));
    Ok(())
}

/// GEN43: the mean amplitude of each bin of an analysis.
pub fn mean_spectrum(draft: &mut Draft) -> Result {
    let (name, channel) = (file_name(draft), draft.arg_or(1, 0.0));
    let file = Pvoc::read(&name, draft.world.search)?;
    let (channels, bins) = (chosen_channels(&name, channel, file.header.channels)?, file.header.bins());
    if draft.points.len() < bins {
        return Err(Diagnostic::error(format!("its {} points cannot hold the bins of `{name}`", draft.len()))
            .help(format!("give a size of at least {}", bins - 1)));
    }
    let share = 1.0 / (file.frames() * channels.len()) as f64;
    for frame in (0..file.frames()).flat_map(|index| channels.clone().map(move |channel| (index, channel))) {
        let amplitudes = file.frame(frame.0, frame.1).iter().map(|bin| f64::from(bin[0]));
        draft.points.iter_mut().zip(amplitudes).for_each(|(point, amplitude)| *point += amplitude * share);
    }
    Ok(())
}

/// GEN44: a square matrix, from a list of its connections.
pub fn matrix(draft: &mut Draft) -> Result {
    let name = draft.statement.text(5).map_or_else(|| format!("stiff.{}", draft.args[0]), ToString::to_string);
    let text = read_text(&name, draft.world.search)?;
    let wrong = |line: &str| {
        Diagnostic::error(format!("`{name}` has the line `{line}`")).help(
            "it starts with `<MATRIX size=N>`, and each line after that holds two numbers from 1 to N and perhaps a weight",
        )
    };
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.next().unwrap_or_default();
    let size = first.strip_prefix("<MATRIX size=").and_then(|size| size.trim_end_matches('>').trim().parse().ok());
    let size: usize = size.ok_or_else(|| wrong(first))?;
    draft.allocate(size.saturating_mul(size).max(draft.len()))?;
    for line in lines.take_while(|line| !line.starts_with('<')) {
        let mut words = line.split_whitespace();
        let mut index = || words.next()?.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < size);
        let (from, to) = index().zip(index()).ok_or_else(|| wrong(line))?;
        draft.points[from * size + to] = words.next().map_or(Ok(1.0), str::parse).map_err(|_| wrong(line))?;
    }
    Ok(())
}

/// What a text file of numbers holds.
pub struct Numbers {
    pub values: Vec<f64>,
    /// Nothing follows the last one, not even a newline.
    ends_in_number: bool,
}

fn read_text(name: &str, search: &SearchPaths) -> Result<String> {
    let path =
        [Folder::Sound, Folder::Include].into_iter().find_map(|kind| search.find(name, kind)).ok_or_else(|| {
            let help = "put it in the working folder, beside the piece, or in a folder that SSDIR or INCDIR names";
            search.not_found(Diagnostic::error(format!("cannot find the file `{name}`")).help(help))
        })?;
    let mut sources = Sources::default();
    let whole = sources.read(&path)?;
    Ok(sources.snippet(whole).to_owned())
}

pub fn read_numbers(name: &str, search: &SearchPaths) -> Result<Numbers> {
    let text = read_text(name, search)?;
    let uncommented = |line| str::split(line, [';', '#', '<']).next().unwrap_or_default();
    let words = text.lines().flat_map(|line| uncommented(line).split(|character| !is_numeric(character)));
    let values = words.filter(|word| !word.is_empty()).map(leading_number).collect();
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    Ok(Numbers { values, ends_in_number: last_line.ends_with(is_numeric) && uncommented(last_line) == last_line })
}

fn is_numeric(character: char) -> bool {
    matches!(character, '0'..='9' | '.' | '+' | '-' | 'e' | 'E')
}

/// The longest start of `word` that is a number, or 0.
fn leading_number(word: &str) -> f64 {
    const MAX_DIGITS: usize = 400;
    (1..=word.len().min(MAX_DIGITS)).rev().find_map(|end| word[..end].parse().ok()).unwrap_or(0.0)
}
