//! The types of the orchestra language.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rate {
    /// Once, when a note starts.
    Init,
    /// Once a period.
    Control,
    /// Once a sample.
    Audio,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Element {
    Number(Rate),
    Text,
    /// An f-signal.
    Spectrum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub element: Element,
    pub array: bool,
}

const ELEMENTS: [(char, Element); 5] = [
    ('i', Element::Number(Rate::Init)),
    ('k', Element::Number(Rate::Control)),
    ('a', Element::Number(Rate::Audio)),
    ('S', Element::Text),
    ('f', Element::Spectrum),
];

impl Type {
    pub const INIT: Self = Self::number(Rate::Init);
    pub const CONTROL: Self = Self::number(Rate::Control);
    pub const AUDIO: Self = Self::number(Rate::Audio);
    pub const TEXT: Self = Self { element: Element::Text, array: false };

    pub const fn number(rate: Rate) -> Self {
        Self { element: Element::Number(rate), array: false }
    }

    /// The type of a variable that starts with `letter`. The w-signals of `spectrum` are f-signals underneath.
    pub fn of_letter(letter: char) -> Option<Self> {
        let letter = if letter == 'w' { 'f' } else { letter };
        ELEMENTS.iter().find(|(known, _)| *known == letter).map(|&(_, element)| Self { element, array: false })
    }

    /// The rate of a number, or of an array's numbers.
    pub fn rate(self) -> Option<Rate> {
        match self.element {
            Element::Number(rate) => Some(rate),
            Element::Text | Element::Spectrum => None,
        }
    }

    /// Whether a value is more than plain numbers, and so lives in an `Object`.
    pub fn is_object(self) -> bool {
        self.array || self.rate().is_none()
    }

    fn position(self) -> usize {
        ELEMENTS.iter().position(|(_, element)| *element == self.element).unwrap_or(0)
    }

    /// The type in words, with its article.
    pub fn describe(self) -> &'static str {
        let single = ["an i-rate number", "a k-rate signal", "an audio signal", "a string", "an f-signal"];
        let arrays = ["an i-rate array", "a k-rate array", "an audio array", "a string array", "an f-signal array"];
        (if self.array { arrays } else { single })[self.position()]
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}", ELEMENTS[self.position()].0, if self.array { "[]" } else { "" })
    }
}

/// A set of types, as bits, so that it can be a const parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Types(pub u16);

impl Types {
    /// Reads a list such as `"i k S[]"`.
    pub const fn bits(list: &str) -> u16 {
        let (list, mut bits, mut at) = (list.as_bytes(), 0, 0);
        while at < list.len() {
            let mut position = 0;
            while position < ELEMENTS.len() {
                if list[at] == ELEMENTS[position].0 as u8 {
                    let array = at + 1 < list.len() && list[at + 1] == b'[';
                    bits |= 1 << (position + if array { ELEMENTS.len() } else { 0 });
                }
                position += 1;
            }
            at += 1;
        }
        bits
    }

    pub fn only(member: Type) -> Self {
        Self(1 << (member.position() + if member.array { ELEMENTS.len() } else { 0 }))
    }

    pub fn contains(self, member: Type) -> bool {
        self.0 & Self::only(member).0 != 0
    }

    /// Single values first, and slower rates before faster ones.
    pub fn iter(self) -> impl Iterator<Item = Type> {
        let all = [false, true].into_iter().flat_map(|array| ELEMENTS.map(|(_, element)| Type { element, array }));
        all.filter(move |&member| self.contains(member))
    }
}
