//! The .csd container: options, orchestra, score and embedded files between tags.

use std::ops::Range;

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::general_purpose::{GeneralPurpose, PAD_INDIFFERENT};

use crate::source::{Diagnostic, Result, Sources, Span, closest};

const BASE64: GeneralPurpose = GeneralPurpose::new(&STANDARD, PAD_INDIFFERENT.with_decode_allow_trailing_bits(true));
const WRAPPERS: [&str; 2] = ["CsoundSynthesizer", "CsoundSynthesiser"];
const SECTIONS: [&str; 3] = ["CsOptions", "CsInstruments", "CsScore"];
const FILES: [&str; 4] = ["CsFile", "CsFileB", "CsSampleB", "CsMidifileB"];
/// The name of the file that a bare `<CsMidifileB>` holds.
pub const EMBEDDED_SONG: &str = "embedded.mid";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Csd {
    pub options: Option<Span>,
    pub orchestra: Option<Span>,
    pub score: Option<Span>,
    pub files: Vec<EmbeddedFile>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct EmbeddedFile {
    /// As the tag gives it, so not to be trusted as a path. A `<CsSampleB filename=3>` is `soundin.3`.
    pub name: String,
    pub bytes: Vec<u8>,
    /// The opening tag.
    pub span: Span,
}

struct Tag<'a> {
    /// With its `/`, if it closes a section.
    name: &'a str,
    attributes: &'a str,
    range: Range<usize>,
}

impl Tag<'_> {
    fn among(&self, names: &[&'static str]) -> Option<&'static str> {
        names.iter().copied().find(|name| name.eq_ignore_ascii_case(self.name))
    }

    fn attribute(&self, name: &str) -> Option<&str> {
        let value = self.attributes.split_once(name)?.1.trim_start().strip_prefix('=')?.trim();
        Some(value.strip_prefix('"').map_or(value, |quoted| quoted.split('"').next().unwrap_or(quoted)))
    }
}

/// The first tag at or after `from`, or on a later line, that has nothing but blanks before it.
fn next_tag(text: &str, from: usize) -> Option<Tag<'_>> {
    let mut rest = &text[from..];
    loop {
        rest = rest.trim_start();
        let inside = rest.strip_prefix('<').and_then(|tag| tag.split_inclusive(['>', '\n']).next()?.strip_suffix('>'));
        if let Some(inside) = inside {
            let (name, attributes) = inside.split_once([' ', '\t']).unwrap_or((inside, ""));
            let start = text.len() - rest.len();
            return Some(Tag { name, attributes, range: start..start + inside.len() + 2 });
        }
        rest = rest.split_once('\n')?.1;
    }
}

fn tags(text: &str, from: usize) -> impl Iterator<Item = Tag<'_>> {
    std::iter::successors(next_tag(text, from), |tag| next_tag(text, tag.range.end))
}

pub fn is_csd(text: &str) -> bool {
    tags(text, 0).any(|tag| tag.among(&WRAPPERS).or(tag.among(&SECTIONS)).is_some())
}

/// Finds the sections of a .csd file. Text and tags of other kinds, between them or around them, are ignored.
pub fn split(sources: &Sources, file: Span) -> (Csd, Vec<Diagnostic>) {
    let text = sources.snippet(file);
    let (mut csd, mut diagnostics) = (Csd::default(), Vec::new());
    let mut at = tags(text, 0).find(|tag| tag.among(&WRAPPERS).is_some()).map_or(0, |tag| tag.range.end);
    while let Some(tag) = next_tag(text, at) {
        at = tag.range.end;
        if tag.name.strip_prefix('/').is_some_and(|name| WRAPPERS.contains(&name)) {
            break;
        }
        let span = file.slice(tag.range.clone());
        let Some(name) = tag.among(&SECTIONS).or(tag.among(&FILES)) else {
            let meant = closest(tag.name, SECTIONS.into_iter()).filter(|_| !tag.name.starts_with('/'));
            diagnostics.extend(meant.map(|meant| {
                let warning = Diagnostic::warning(format!("`<{}>` is not a tag, so its text is ignored", tag.name));
                warning.at(span).help(format!("did you mean `<{meant}>`?"))
            }));
            continue;
        };
        let Some(closing) = closing_tag(text, at, name) else {
            let error = Diagnostic::error(format!("`<{name}>` is never closed")).at(span);
            diagnostics.push(error.help(format!("end the section with `</{name}>` on a line of its own")));
            break;
        };
        let (beside_tag, _) = text[at..closing.start].split_once('\n').unwrap_or_default();
        if !beside_tag.trim().is_empty() && !beside_tag.trim().starts_with(';') {
            let warning = Diagnostic::warning(format!("the text after `<{name}>` on its line is ignored"));
            diagnostics.push(warning.at(file.slice(at..at + beside_tag.len())).help("move it to the next line"));
        }
        let content = file.slice(at + beside_tag.len()..closing.start);
        at = closing.end;
        diagnostics.extend(csd.add(name, &tag, span, content, sources).err());
    }
    (csd, diagnostics)
}

impl Csd {
    fn add(&mut self, name: &str, tag: &Tag, span: Span, content: Span, sources: &Sources) -> Result {
        let section = match name {
            "CsOptions" => &mut self.options,
            "CsInstruments" => &mut self.orchestra,
            "CsScore" => &mut self.score,
            _ => return embedded_file(name, tag, span, sources.snippet(content)).map(|file| self.files.push(file)),
        };
        if let Some(program) = tag.attribute("bin") {
            let error =
                Diagnostic::error(format!("`<{name} bin=...>` asks to run `{program}`, and mahori runs no programs"));
            return Err(error
                .at(span)
                .help("run it yourself, and put the score that it writes in a plain `<CsScore>`"));
        }
        let Some(earlier) = *section else {
            *section = Some(content);
            return Ok(());
        };
        // Csound plays the first score with the last orchestra.
        let (kept, ignored) = if name == "CsScore" { (earlier, content) } else { (content, earlier) };
        *section = Some(kept);
        let warning = Diagnostic::warning(format!("there is a second `<{name}>` section, and this one is ignored"));
        Err(warning.at(ignored.slice(0..0)).related(kept.slice(0..0), "this one is used").help("join the two"))
    }
}

/// A closing tag that starts its line is preferred to one that follows other text, which may be in a comment.
fn closing_tag(text: &str, from: usize, name: &str) -> Option<Range<usize>> {
    let closing = format!("</{name}>");
    let here = |at: usize| text.get(at..at + closing.len()).is_some_and(|found| found.eq_ignore_ascii_case(&closing));
    let mut places = text[from..].match_indices('<').map(|(at, _)| from + at).filter(|&at| here(at));
    let starts_line = |&at: &usize| text[..at].trim_end_matches([' ', '\t']).ends_with('\n');
    let first = places.next()?;
    let on_opening_line = !text[from..first].contains('\n');
    let start = if on_opening_line || starts_line(&first) { first } else { places.find(starts_line).unwrap_or(first) };
    Some(start..start + closing.len())
}

fn embedded_file(kind: &str, tag: &Tag, span: Span, content: &str) -> Result<EmbeddedFile> {
    let name = match (kind, tag.attribute("filename").filter(|name| !name.is_empty())) {
        ("CsSampleB", Some(number)) if number.parse::<u32>().is_ok() => format!("soundin.{number}"),
        (_, Some(name)) => name.to_owned(),
        ("CsMidifileB", None) => EMBEDDED_SONG.to_owned(),
        (_, None) => {
            let error = Diagnostic::error(format!("`<{kind}>` does not name its file")).at(span);
            return Err(error.help(format!("write `<{kind} filename=\"name\">`")));
        }
    };
    let bytes = if kind == "CsFile" {
        content.split_once('\n').map_or(content, |(_, lines)| lines).trim_end_matches([' ', '\t']).into()
    } else {
        let digits: Vec<u8> = content.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
        BASE64.decode(digits).map_err(|_| {
            Diagnostic::error(format!("the embedded file `{name}` is not valid Base64"))
                .at(span)
                .help("encode it again")
        })?
    };
    Ok(EmbeddedFile { name, bytes, span })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(text: &str) -> ([String; 3], Vec<EmbeddedFile>, Vec<String>) {
        let mut sources = Sources::default();
        let file = sources.add("piece.csd", text);
        let (csd, diagnostics) = split(&sources, file);
        let sections = [csd.options, csd.orchestra, csd.score];
        let texts = sections.map(|span| span.map_or("none", |span| sources.snippet(span).trim()).to_owned());
        (texts, csd.files, diagnostics.iter().map(|diagnostic| diagnostic.message.clone()).collect())
    }

    #[test]
    fn sections_are_found_among_other_text() {
        let text = "<CsScore> is below\n<CsoundSynthesiser>\n  <CsScore>\ni1 0 1 ; </CsScore>\ne\n </CsScore>\nprose\n\
                    <CsOptions>-d</CsOptions><CsInstruments>\nsr = 1</CsInstruments>\n</CsoundSynthesiser>\n<CsScore>";
        assert!(is_csd(text) && !is_csd("; <CsInstruments>\ninstr 1\nendin"));
        let (sections, _, messages) = parts(text);
        assert_eq!((sections, messages.len()), (["-d", "sr = 1", "i1 0 1 ; </CsScore>\ne"].map(String::from), 0));
    }

    #[test]
    fn embedded_files_are_decoded() {
        let (_, files, _) = parts(
            "<CsFile filename=\"a b.txt\">\n1 2\n</CsFile>\n<CsFileB filename=c.bin>\nAAEC\n/w\n</CsFileB>\n\
             <CsSampleB filename=3>\nQQ==\n</CsSampleB>",
        );
        let files: Vec<_> = files.iter().map(|file| (file.name.as_str(), file.bytes.as_slice())).collect();
        assert_eq!(files, [("a b.txt", &b"1 2\n"[..]), ("c.bin", &[0, 1, 2, 255]), ("soundin.3", b"A")]);
    }

    #[test]
    fn faults_are_named() {
        let fault = |text| parts(text).2.concat();
        assert!(fault("<CsScore bin=\"python3\">\n</CsScore>").contains("`python3`"));
        assert!(fault("<CsInstruments>\ninstr 1\n<CsScore>\n</CsScore>").contains("never closed"));
        assert!(fault("<CsScore>\n</CsScore>\n<CsScore>\n</CsScore>").contains("second"));
        assert_eq!(fault("<CsScores>\n</CsScores>\n<CsLicense>"), "`<CsScores>` is not a tag, so its text is ignored");
        assert!(fault("<CsFileB filename=a>\n?\n</CsFileB>").contains("Base64"));
    }
}
