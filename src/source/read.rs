//! Reading text files as editors of the last forty years have saved them.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use super::{Diagnostic, Result, Sources, Span};

const MAX_FILE_MEGABYTES: u64 = 256;
/// The DOS end-of-file mark.
const CTRL_Z: char = '\x1a';

impl Sources {
    /// Reads and registers a text file, whatever its encoding and line ends, and returns the span of all of it.
    pub fn read(&mut self, path: &Path) -> Result<Span> {
        let name = path.display().to_string();
        if !self.unsaved.is_empty()
            && let Some(text) = self.unsaved.get(&resolved(path))
        {
            return Ok(self.add(name, normalise(text.to_string())));
        }
        self.add_bytes(name, &read_bytes(path)?)
    }

    /// As `read`, for the contents of a file.
    pub fn add_bytes(&mut self, name: String, bytes: &[u8]) -> Result<Span> {
        let text = decode(bytes);
        if looks_binary(&text) {
            return Err(Diagnostic::error(format!("`{name}` is not a text file"))
                .help("orchestras and scores are plain text; from a word processor, save as plain text"));
        }
        if let Some((kind, help)) = wrapping(&text) {
            return Err(Diagnostic::error(format!("`{name}` is {kind}, not plain text")).help(help));
        }
        Ok(self.add(name, normalise(text)))
    }
}

/// The one name of a file, or the path itself if there is no such file.
pub fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let refuse = |why: &str| Diagnostic::error(format!("cannot read `{}`: {why}", path.display()));
    let explain = |error: std::io::Error| match error.kind() {
        ErrorKind::NotFound => refuse("there is no such file"),
        ErrorKind::PermissionDenied => refuse("permission denied"),
        _ => refuse(&error.to_string()),
    };
    let too_large = || refuse(&format!("it is larger than the limit of {MAX_FILE_MEGABYTES} MB"));
    let limit = MAX_FILE_MEGABYTES << 20;

    let metadata = path.metadata().map_err(explain)?;
    if metadata.is_dir() {
        return Err(refuse("it is a directory, not a file"));
    }
    if metadata.len() > limit {
        return Err(too_large());
    }
    // A pipe has no length, so the limit also applies while reading.
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(explain)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

fn decode(bytes: &[u8]) -> String {
    match bytes {
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        [1..=127, 0, 1..=127, 0, ..] => decode_utf16(bytes, u16::from_le_bytes),
        [0, 1..=127, 0, 1..=127, ..] => decode_utf16(bytes, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] => decode_utf8(rest),
        _ => decode_utf8(bytes),
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Bytes that are not UTF-8 are read as Latin-1. They are nearly always in comments, where a wrong guess is harmless.
fn decode_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            // Windows' curly quotes, so that a message can name them.
            0x91 => '‘',
            0x92 => '’',
            0x93 => '“',
            0x94 => '”',
            0x80..=0x9F => char::REPLACEMENT_CHARACTER,
            _ => char::from(byte),
        }));
    }
    text
}

/// What a text was saved as by mistake, and the cure. A web page may hold a real .csd, which is then read.
fn wrapping(text: &str) -> Option<(&'static str, &'static str)> {
    let start = text.trim_start();
    let starts_with = |word: &str| start.get(..word.len()).is_some_and(|found| found.eq_ignore_ascii_case(word));
    if starts_with("{\\rtf") {
        return Some(("rich text (RTF)", "save it as plain text; in TextEdit, choose Format, then Make Plain Text"));
    }
    let is_page = (starts_with("<!DOCTYPE html") || starts_with("<html")) && !text.contains("<CsInstruments>");
    is_page.then_some(("a web page", "download the raw file, not the page that shows it"))
}

fn looks_binary(text: &str) -> bool {
    let head = text.trim_end_matches(['\0', CTRL_Z, '\r', '\n']).bytes().take(4096);
    let length = head.len();
    let controls = head.filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count();
    controls > 3 && controls * 32 > length
}

/// Ends every line with LF, and turns the characters that cannot be seen into plain spaces.
fn normalise(text: String) -> String {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\n' | b'\t')) {
        return text;
    }
    let mut plain = String::with_capacity(text.len());
    let (mut quoted, mut previous) = (false, '\n');
    for character in text.trim_end_matches(['\0', CTRL_Z]).chars() {
        match character {
            '\n' if previous == '\r' => {}
            '\n' | '\r' | '\u{2028}' | '\u{2029}' => {
                quoted = false;
                plain.push('\n');
            }
            '"' if previous != '\\' => {
                quoted = !quoted;
                plain.push('"');
            }
            '\0' | CTRL_Z => plain.push(' '),
            '\u{feff}' | '\u{200b}' if !quoted => {}
            _ if !quoted && character != '\t' && character.is_whitespace() => plain.push(' '),
            _ => plain.push(character),
        }
        previous = character;
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let mut sources = Sources::default();
        let span = sources.read(file.path())?;
        Ok(sources.snippet(span).to_owned())
    }

    #[test]
    fn line_ends_become_lf() {
        assert_eq!(read(b"a\r\nb\rc\n\r\nd").unwrap(), "a\nb\nc\n\nd");
    }

    #[test]
    fn encodings_are_recognised() {
        assert_eq!(read(b"\xEF\xBB\xBF; caf\xC3\xA9").unwrap(), "; café");
        assert_eq!(read(b"; caf\xE9 \x93x\x94").unwrap(), "; café “x”");
        assert_eq!(read(b"\xFF\xFEa\0\r\0\n\0\xE9\0").unwrap(), "a\né");
        assert_eq!(read(b"\0s\0r").unwrap(), "sr");
    }

    #[test]
    fn padding_and_invisible_spaces_are_dropped() {
        assert_eq!(read(b"e\n\x1a\0\0\0\0\0\0").unwrap(), "e\n");
        assert_eq!(read("\x0ca\u{a0}\"b\u{a0}c\"".as_bytes()).unwrap(), " a \"b\u{a0}c\"");
    }

    #[test]
    fn what_is_not_text_is_refused() {
        assert!(read(b"RIFF\x24\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0data").unwrap_err().message.contains("not a text"));
        assert!(read(b"{\\rtf1\\ansi instr 1}").unwrap_err().message.contains("RTF"));
        assert!(read(b"\n<!doctype html>&lt;CsInstruments&gt;").unwrap_err().message.contains("web page"));
        assert!(read(b"<html>\n<CsInstruments>\n").is_ok());
        let folder = tempfile::tempdir().unwrap();
        let message = |path: &Path| Sources::default().read(path).unwrap_err().message.clone();
        assert!(message(folder.path()).contains("directory"));
        assert!(message(&folder.path().join("absent.orc")).contains("no such file"));
        let huge = folder.path().join("huge.sco");
        File::create(&huge).unwrap().set_len((MAX_FILE_MEGABYTES << 20) + 1).unwrap();
        assert!(message(&huge).contains("limit"));
    }
}
