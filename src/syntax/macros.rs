//! Macros, as orchestras and scores share them: the table, and the reading of a definition and of a use.
//!
//! Each reader takes the `text` that is still unread and the `span` that holds it, and says how many bytes it took.

use std::collections::HashMap;
use std::sync::Arc;

use crate::source::{Diagnostic, Result, Sources, Span, closest};

#[derive(Clone, Debug)]
pub struct Macro {
    pub name: Arc<str>,
    pub parameters: Vec<String>,
    /// The text between the two `#`, in which `\#` still stands for `#`.
    pub body: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Macros(HashMap<Arc<str>, Arc<Macro>>);

impl Macros {
    /// Adds a macro, or replaces the one of that name.
    pub fn define(&mut self, definition: Macro) {
        self.0.insert(definition.name.clone(), Arc::new(definition));
    }

    /// Defines a macro whose text is in no file, such as one from the command line. Messages call that place `origin`.
    pub fn define_text(&mut self, sources: &mut Sources, origin: &str, name: &str, text: &str) {
        self.define(Macro { name: name.into(), parameters: Vec::new(), body: sources.add(origin, text) });
    }

    /// Returns whether there was such a macro.
    pub fn undefine(&mut self, name: &str) -> bool {
        self.0.remove(name).is_some()
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Macro>> {
        self.0.get(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &Arc<str>> {
        self.0.keys()
    }

    /// The error for a use of a name that is not in the table.
    pub fn undefined(&self, name: &str, span: Span) -> Diagnostic {
        let help = match closest(name, self.0.keys().map(|name| &**name)) {
            Some(near) => format!("did you mean `${near}`?"),
            None => format!("define it above this line: `#define {name} #text#`"),
        };
        Diagnostic::error(format!("the macro `${name}` is not defined")).at(span).help(help)
    }
}

/// The name with which `text` starts, which is empty if there is none.
pub fn leading_name(text: &str) -> &str {
    if text.starts_with(|first: char| first.is_ascii_digit()) {
        return "";
    }
    &text[..text.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'_').count()]
}

/// Reads what follows `#define`: `NAME #body#` or `NAME(a'b) #body#`.
pub fn parse_definition(text: &str, span: Span) -> Result<(Macro, usize)> {
    let offset = |rest: &str| text.len() - rest.len();
    let rest = text.trim_start_matches([' ', '\t']);
    let name = leading_name(rest);
    let name_span = span.slice(offset(rest)..offset(rest) + name.len());
    if name.is_empty() {
        let error = Diagnostic::error("`#define` needs a name that starts with a letter");
        return Err(error.at(name_span).help("write `#define NAME #text#`"));
    }

    let mut rest = rest[name.len()..].trim_start_matches([' ', '\t']);
    let mut parameters = Vec::new();
    if let Some(list) = rest.strip_prefix('(') {
        rest = list;
        loop {
            rest = rest.trim_start_matches([' ', '\t', '\n', '\'', '#']);
            let parameter = leading_name(rest);
            if parameter.is_empty() {
                break;
            }
            parameters.push(parameter.to_owned());
            rest = &rest[parameter.len()..];
        }
        rest = rest.strip_prefix(')').ok_or_else(|| {
            Diagnostic::error(format!("cannot read the argument names of the macro `{name}`"))
                .at(span.slice(offset(rest)..offset(rest) + rest.chars().next().map_or(0, char::len_utf8)))
                .help(format!("separate the names with apostrophes: `#define {name}(a'b) #text#`"))
        })?;
    }

    let Some(body) = skip_blanks_and_comments(rest).strip_prefix('#').filter(|body| !starts_a_definition(body)) else {
        let error = Diagnostic::error(format!("the text of the macro `{name}` must stand between two `#`"));
        return Err(error.at(name_span).help(format!("write `#define {name} #text#`")));
    };
    let closing = body.match_indices('#').map(|(at, _)| at).find(|&at| !body[..at].ends_with('\\'));
    let Some(length) = closing.filter(|&at| !starts_a_definition(&body[at + 1..])) else {
        let error = Diagnostic::error(format!("the text of the macro `{name}` is never closed"));
        return Err(error.at(span.slice(offset(body) - 1..offset(body))).help("end it with a second `#`"));
    };
    let end = offset(body) + length;
    Ok((Macro { name: name.into(), parameters, body: span.slice(offset(body)..end) }, end + 1))
}

fn starts_a_definition(after_hash: &str) -> bool {
    leading_name(after_hash) == "define"
}

fn skip_blanks_and_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches([' ', '\t', '\n', '\\']);
        if !text.starts_with(';') && !text.starts_with("//") {
            return text;
        }
        text = text.split_once('\n').map_or("", |(_, rest)| rest);
    }
}

/// Reads what follows `$NAME`: the `.` that may end the name, and `(a'b)` if the macro has parameters.
/// `site` is the span of `$NAME`. In an argument, `\'`, `\#` and `\)` still stand for those characters.
pub fn parse_arguments(definition: &Macro, site: Span, text: &str, span: Span) -> Result<(Vec<Span>, usize)> {
    let Macro { name, parameters, .. } = definition;
    let dot = usize::from(text.starts_with('.'));
    if parameters.is_empty() {
        return Ok((Vec::new(), dot));
    }
    let miscount = |given: usize| {
        let (wanted, plural) = (parameters.len(), if parameters.len() == 1 { "" } else { "s" });
        Diagnostic::error(format!("the macro `${name}` takes {wanted} argument{plural}, but has {given} here"))
            .at(site)
            .help(format!("write `${name}({})`", parameters.join("'")))
    };
    let Some(list) = text[dot..].trim_start_matches([' ', '\t']).strip_prefix('(') else { return Err(miscount(0)) };

    let first = text.len() - list.len();
    let (mut arguments, mut start, mut depth) = (Vec::new(), first, 0_usize);
    let mut bytes = text.bytes().enumerate().skip(first);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'(' => depth += 1,
            b')' if depth > 0 => depth -= 1,
            b')' => {
                // A separator may also close the list.
                let is_closed = arguments.len() + 1 == parameters.len() && text[start..at].ends_with('\'');
                arguments.push(span.slice(start..at - usize::from(is_closed && !text[..at].ends_with("\\'"))));
                let complete = arguments.len() == parameters.len();
                return if complete { Ok((arguments, at + 1)) } else { Err(miscount(arguments.len())) };
            }
            // The last argument takes all that is left, separators included.
            b'\'' | b'#' if depth == 0 && arguments.len() + 1 < parameters.len() => {
                arguments.push(span.slice(start..at));
                start = at + 1;
            }
            _ => {}
        }
    }
    let error = Diagnostic::error(format!("the `(` after `${name}` is never closed"));
    Err(error.at(span.slice(first - 1..first)).help("end the arguments with `)`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_definition_and_its_use_are_read() {
        let mut sources = Sources::default();
        let (head, tail) = (" MIX(a' b#c) ; why\n #$a \\# $b# rest", ".(f(1'2)'x\\'y#z'w) rest");
        let (head_span, tail_span) = (sources.add("head", head), sources.add("tail", tail));

        let (definition, length) = parse_definition(head, head_span).unwrap();
        assert_eq!((&*definition.name, definition.parameters.join(" ").as_str()), ("MIX", "a b c"));
        assert_eq!((sources.snippet(definition.body), &head[length..]), ("$a \\# $b", " rest"));

        let (arguments, length) = parse_arguments(&definition, head_span, tail, tail_span).unwrap();
        let arguments: Vec<_> = arguments.into_iter().map(|span| sources.snippet(span)).collect();
        assert_eq!((arguments, &tail[length..]), (vec!["f(1'2)", "x\\'y", "z'w"], " rest"));
    }

    #[test]
    fn a_faulty_definition_is_explained() {
        let fault = |text: &str| parse_definition(text, Sources::default().add("", text)).unwrap_err().message.clone();
        assert!(fault(" 9 #x#").contains("needs a name"));
        assert!(fault(" A 440\n").contains("between two `#`"));
        assert!(fault(" A(x, y) #x#").contains("argument names"));
        assert!(fault(" A #440\n#define B #2#").contains("never closed"));
    }

    #[test]
    fn a_separator_may_close_the_arguments() {
        let orchestra = "#define SHOW(N') #prints \"%d\", $N#\n$SHOW(7')";
        assert_eq!(crate::testing::render(orchestra, "").printed, "7");
    }
}
