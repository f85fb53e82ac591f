//! URIs, and positions as the protocol counts them: lines from 0, and columns in UTF-16 units.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::source::{Sources, Span};

/// A URI that names no file, such as that of a new buffer, is its own path.
pub fn path_of(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file://") else { return uri.into() };
    let mut parts = rest.strip_prefix("localhost").unwrap_or(rest).split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        let escaped = part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(b'%'));
        bytes.extend(part.bytes().skip(if escaped.is_some() { 2 } else { 0 }));
    }
    let has_drive = cfg!(windows) && bytes.get(2) == Some(&b':');
    String::from_utf8_lossy(&bytes[usize::from(has_drive)..]).into_owned().into()
}

pub fn uri_of(path: &Path) -> String {
    let path = path.to_string_lossy();
    let path = if cfg!(windows) { path.trim_start_matches(r"\\?\").replace('\\', "/") } else { path.into_owned() };
    let escape = |byte: u8| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    format!("file:///{}", path.trim_start_matches('/').bytes().map(escape).collect::<String>())
}

pub fn range(sources: &Sources, span: Span) -> Value {
    let text = sources.text(span.file);
    let position = |offset: u32| {
        let before = &text[..text.floor_char_boundary(offset as usize)];
        let line = sources.line_and_column(Span { start: offset, ..span }).0 - 1;
        json!({ "line": line, "character": before.rsplit('\n').next().unwrap_or("").encode_utf16().count() })
    };
    json!({ "start": position(span.start), "end": position(span.end.max(span.start)) })
}

/// A position past the end of its line, or of the text, stands for that end.
pub fn offset(text: &str, position: &Value) -> usize {
    let number = |name: &str| position[name].as_u64().unwrap_or(0) as usize;
    let start: usize = text.split_inclusive('\n').take(number("line")).map(str::len).sum();
    let mut units = 0;
    let is_before = |character: &char| {
        units += character.len_utf16();
        *character != '\n' && units <= number("character")
    };
    start + text[start..].chars().take_while(is_before).map(char::len_utf8).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_utf16_units() {
        let (mut sources, text) = (Sources::default(), "a\n\"é🎵\" x\n");
        let file = sources.add("", text);
        let found = range(&sources, file.slice(11..12));
        assert_eq!(found["start"], json!({ "line": 1, "character": 6 }));
        assert_eq!([offset(text, &found["start"]), offset(text, &found["end"])], [11, 12]);
        assert_eq!(offset(text, &json!({ "line": 0, "character": 9 })), 1);
        assert_eq!(offset(text, &json!({ "line": 9, "character": 9 })), text.len());
    }

    #[test]
    #[cfg(unix)]
    fn a_path_survives_its_uri() {
        let path = Path::new("/my songs/é 100%.csd");
        assert_eq!(uri_of(path), "file:///my%20songs/%C3%A9%20100%25.csd");
        assert_eq!(path_of(&uri_of(path)), path);
        assert_eq!(path_of("file:///a%é%"), Path::new("/a%é%"));
    }
}
