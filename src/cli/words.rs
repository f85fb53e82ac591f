//! Flags as words, whether they come from the command line, from `<CsOptions>` or from a file.

use std::ffi::OsString;
use std::path::Path;

use crate::source::{Diagnostic, Result, Sandbox, Sources, Span};

const MAX_FLAG_FILES: usize = 64;

#[derive(Clone, Debug)]
pub struct Word {
    pub text: OsString,
    pub span: Option<Span>,
}

impl From<OsString> for Word {
    fn from(text: OsString) -> Self {
        Self { text, span: None }
    }
}

impl Word {
    /// Points a diagnostic at this word, if the word has a place.
    pub fn blame(&self, diagnostic: Diagnostic) -> Diagnostic {
        self.span.into_iter().fold(diagnostic, Diagnostic::at)
    }
}

/// Splits at white space. Double quotes keep a word together, and a comment can start wherever a word can.
pub fn split(sources: &Sources, span: Span) -> Vec<Word> {
    let whole = sources.snippet(span);
    let mut words = Vec::new();
    let mut rest = whole.trim_start();
    while !rest.is_empty() {
        let after = |end: &str| rest.split_once(end).map_or("", |(_, after)| after);
        if rest.starts_with([';', '#']) || rest.starts_with("//") {
            rest = after("\n");
        } else if rest.starts_with("/*") {
            rest = after("*/");
        } else {
            let mut quoted = false;
            let ends_word = |character: char| {
                quoted ^= character == '"';
                character == '\n' || character.is_whitespace() && !quoted
            };
            let (start, length) = (whole.len() - rest.len(), rest.find(ends_word).unwrap_or(rest.len()));
            let text = rest[..length].replace('"', "").into();
            words.push(Word { text, span: Some(span.slice(start..start + length)) });
            rest = &rest[length..];
        }
        rest = rest.trim_start();
    }
    words
}

/// Replaces each `-@ FILE` with the words in that file.
pub fn expand_files(mut words: Vec<Word>, sandbox: Option<&Sandbox>) -> Result<Vec<Word>> {
    for _ in 0..MAX_FLAG_FILES {
        let Some(index) = words.iter().position(|word| word.text.as_encoded_bytes().starts_with(b"-@")) else {
            return Ok(words);
        };
        let flag = words.remove(index);
        let name = match &flag.text.to_string_lossy()[2..] {
            "" if index < words.len() => words.remove(index).text,
            "" => return Err(flag.blame(Diagnostic::error("`-@` needs the name of a file of flags"))),
            name => name.into(),
        };
        sandbox.map_or(Ok(()), |sandbox| sandbox.check_read(name.as_ref())).map_err(|error| flag.blame(error))?;
        let mut sources = Sources::default();
        let file = sources.read(Path::new(&name)).map_err(|error| flag.blame(error))?;
        words.splice(index..index, split(&sources, file).into_iter().map(|word| Word { span: flag.span, ..word }));
    }
    Err(Diagnostic::error(format!("`-@` reads more than {MAX_FLAG_FILES} files")).help("does one of them name itself?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_are_dropped_and_quotes_join() {
        let mut sources = Sources::default();
        let text = sources.add("", "; -r 1\n-o \"a b.wav\" # -n\n--env:SSDIR=a;b /* -f\n-3 */ -W // -A");
        let words = split(&sources, text);
        let texts: Vec<_> = words.iter().map(|word| &word.text).collect();
        assert_eq!(texts, ["-o", "a b.wav", "--env:SSDIR=a;b", "-W"]);
        assert_eq!(sources.snippet(words[1].span.unwrap()), "\"a b.wav\"");
    }
}
