//! What surrounds the cursor. This reads bare text, since the line being typed seldom parses.

use std::ops::Range;

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// The word that holds or ends at `offset`, which may be empty.
pub fn word_at(text: &str, offset: usize) -> Range<usize> {
    text[..offset].trim_end_matches(is_in_word).len()..text.len() - text[offset..].trim_start_matches(is_in_word).len()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Code,
    String,
    Comment,
}

/// A line without its comment and with its strings blanked, and what its end lies in.
pub fn bare(line: &str) -> (String, Setting) {
    let (mut code, mut quoted, mut escaped) = (String::new(), false, false);
    for (at, character) in line.char_indices() {
        if !quoted && (character == ';' || line[at..].starts_with("//")) {
            return (code, Setting::Comment);
        }
        quoted ^= character == '"' && !escaped;
        escaped = quoted && character == '\\' && !escaped;
        code.push(if quoted { '"' } else { character });
    }
    (code, if quoted { Setting::String } else { Setting::Code })
}

/// The bare text of the statement that `before` ends within, over however many lines.
pub fn statement(before: &str) -> String {
    let mut lines = before.rsplit('\n').map(|line| bare(line).0);
    let last = lines.next().unwrap_or_default();
    let mut earlier: Vec<_> = lines.take_while(|line| line.trim_end().ends_with([',', '\\', '('])).collect();
    earlier.reverse();
    earlier.join(" ") + " " + &last
}

/// The innermost opcode whose arguments `statement` ends among, and the number of that argument from 0.
pub fn open_call<'a>(statement: &'a str, is_opcode: &dyn Fn(&str) -> bool) -> Option<(&'a str, usize)> {
    // The statement itself, then each open bracket.
    let mut calls = vec![(None, 0)];
    let (mut rest, mut named, mut is_assignment) = (statement, None, false);
    while let Some(character) = rest.chars().next() {
        let after_word = rest.trim_start_matches(is_in_word);
        let word = &rest[..rest.len() - after_word.len()];
        rest = if word.is_empty() { &rest[character.len_utf8()..] } else { after_word };
        match character {
            _ if !word.is_empty() => {
                rest = rest.strip_prefix(':').and_then(|rate| rate.strip_prefix(['i', 'k', 'a', 'S'])).unwrap_or(rest);
                if rest.starts_with('(') {
                    named = Some(word).filter(|word| is_opcode(word));
                } else if calls == [(None, calls[0].1)]
                    && !is_assignment
                    && rest.starts_with([' ', '\t'])
                    && is_opcode(word)
                {
                    calls[0] = (Some(word), 0);
                }
            }
            '(' | '[' => calls.push((named.take(), 0)),
            ')' | ']' if calls.len() > 1 => drop(calls.pop()),
            ',' => calls.last_mut().into_iter().for_each(|(_, commas)| *commas += 1),
            '=' if calls.len() == 1 && calls[0].1 == 0 => (calls[0].0, is_assignment) = (None, true),
            _ => {}
        }
    }
    calls.into_iter().rev().find_map(|(name, commas)| Some((name?, commas)))
}

/// The letter of a score statement, and the number from 0 of the field that it ends in or before.
pub fn open_field(statement: &str) -> Option<(char, usize)> {
    let mut characters = statement.trim_start().chars();
    let letter = characters.next()?;
    let (mut depth, mut fields, mut in_field) = (0, 0, false);
    for character in characters {
        depth += i32::from(character == '[') - i32::from(character == ']');
        let was_in_field = std::mem::replace(&mut in_field, depth > 0 || !character.is_whitespace());
        fields += usize::from(was_in_field && !in_field);
    }
    Some((letter, fields))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_open_call_is_found() {
        let cases = [
            ("a1, a2 pan2 aIn, ", Some(("pan2", 1))),
            ("a1 tone oscili:a(1, kA[0], (2 + ", Some(("oscili", 2))),
            ("x\na1 tone oscili(1, 2), ; why, then\n  \"a, b\", 3", Some(("tone", 2))),
            ("a1 = tone ", None),
            ("a1 tone", None),
        ];
        for (before, call) in cases {
            assert_eq!(
                open_call(&statement(before), &|name| ["pan2", "tone", "oscili"].contains(&name)),
                call,
                "{before}"
            );
        }
    }

    #[test]
    fn score_fields_are_counted() {
        let field = |before| open_field(&statement(before));
        assert_eq!([field("i1 "), field("i \"a b\" [1 + 2] 3"), field("f")], [('i', 1), ('i', 2), ('f', 0)].map(Some));
    }
}
