//! One stack for the whole performance. Numbers at i-rate and strings cross it at init, and signals in performance.

use crate::unit::Spectrum;
use crate::unit::prelude::*;

const CHANGES: Effects = Effects::writing(Resource::Channels);
const USUAL_BYTES: usize = 32768;
const MAX_BYTES: usize = 1 << 24;
/// An f-signal counts as this much, whatever its size.
const SPECTRUM_BYTES: usize = 64;

#[derive(Default)]
struct Entry {
    of: Option<Type>,
    /// It is the first of those that one `push` left.
    starts_bundle: bool,
    numbers: Vec<f64>,
    text: String,
    spectrum: Spectrum,
    /// The bytes that this and all entries below it take.
    bytes: usize,
}

/// Entries above `depth` keep their memory for the next time.
#[derive(Default)]
struct Stack {
    entries: Vec<Entry>,
    depth: usize,
    room: usize,
}

impl Shared for Stack {
    const RESOURCE: Resource = Resource::Channels;
}

fn crosses(of: Type, at_init: bool) -> bool {
    if of == Type::INIT || of == Type::TEXT { at_init } else { !at_init || of.rate().is_none() }
}

impl Stack {
    fn push<'a>(&mut self, values: impl Iterator<Item = Value<'a>>, at_init: bool) -> Result {
        for (index, value) in values.filter(|value| crosses(value.of, at_init)).enumerate() {
            let below = self.entries[..self.depth].last().map_or(0, |entry| entry.bytes);
            self.entries.resize_with(self.entries.len().max(self.depth + 1), Entry::default);
            let entry = &mut self.entries[self.depth];
            (entry.of, entry.starts_bundle) = (Some(value.of), index == 0);
            entry.numbers.clear();
            entry.numbers.extend(value.signal().iter().flat_map(|signal| signal.cells()).map(std::cell::Cell::get));
            value.text().as_deref().unwrap_or_default().clone_into(&mut entry.text);
            entry.bytes = below + size_of_val(&entry.numbers[..]).max(size_of::<f64>()) + entry.text.len();
            if let Some(spectrum) = value.spectrum() {
                entry.spectrum.clone_from(&spectrum);
                entry.bytes = below + SPECTRUM_BYTES;
            }
            if entry.bytes > self.room.max(USUAL_BYTES) {
                return Err(Diagnostic::error("the stack is full")
                    .help("`pop` what you `push`, or make more room with `stack`"));
            }
            self.depth += 1;
        }
        Ok(())
    }

    /// The last bundle, which must be of these types.
    fn pop(&mut self, types: impl Iterator<Item = Type>, at_init: bool) -> Result<&[Entry]> {
        let mut wanted = types.filter(|&of| crosses(of, at_init)).map(Some).peekable();
        if wanted.peek().is_none() {
            return Ok(&[]);
        }
        let start = self.entries[..self.depth].iter().rposition(|entry| entry.starts_bundle);
        let start = start.ok_or_else(|| Diagnostic::error("the stack is empty").help("`push` something first"))?;
        let bundle = &self.entries[start..self.depth];
        if !bundle.iter().map(|entry| entry.of).eq(wanted) {
            return Err(Diagnostic::error("the last `push` left other values than these")
                .help("pop as many as were pushed together, of the same types and in the same order"));
        }
        self.depth = start;
        Ok(bundle)
    }
}

#[derive(Default)]
pub struct Use;

opcode! {
    /// Makes room on the stack.
    "stack" => Use,
    RoomArgs {
        /** The bytes, from 32768, which it has anyway, to 16 million. */ bytes: I,
    }
}

impl Opcode<RoomArgs<'_>> for Use {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: RoomArgs, cx: &Context) -> Result {
        cx.shared::<Stack>().room = (a.bytes as usize).min(MAX_BYTES);
        Ok(())
    }
}

opcode! {
    /// Puts values on the stack as one bundle: i-rate numbers and strings at init, and signals in every period.
    "push" | "push_f" => Use,
    PushArgs {
        /** The values. */ values: Many<Any<{ types("i k a S f") }>, 1>,
    }
}

impl Opcode<PushArgs<'_>> for Use {
    const EFFECTS: Effects = CHANGES;

    fn init(&mut self, a: PushArgs, cx: &Context) -> Result {
        cx.shared::<Stack>().push(a.values.iter(), true)
    }

    fn perform(&mut self, a: PushArgs, cx: &Context) -> Result {
        cx.shared::<Stack>().push(a.values.iter(), false)
    }
}

opcode! {
    /// Takes the last bundle off the stack.
    "pop" | "pop_f" => Use,
    PopArgs {
        /** A variable for each value, in the order of the `push`. */ out: Many<OutAny<{ types("i k a S f") }>, 1>,
    }
}

fn pop(a: &PopArgs, at_init: bool, cx: &Context) -> Result {
    let mut stack = cx.shared::<Stack>();
    let bundle = stack.pop(a.out.types(), at_init)?;
    for ((_, out), entry) in a.out.types().zip(a.out.iter()).filter(|&(of, _)| crosses(of, at_init)).zip(bundle) {
        match out {
            AnyOutput::Number(out) => out.fill(|n| entry.numbers.get(n).copied().unwrap_or(0.0)),
            AnyOutput::Text(mut out) => out.clone_from(&entry.text),
            AnyOutput::Spectrum(mut out) => out.clone_from(&entry.spectrum),
            AnyOutput::Array(_) => {}
        }
    }
    Ok(())
}

impl Opcode<PopArgs<'_>> for Use {
    const EFFECTS: Effects = CHANGES;
    const KEEPS_OUTPUTS: bool = true;

    fn init(&mut self, a: PopArgs, cx: &Context) -> Result {
        pop(&a, true, cx)
    }

    fn perform(&mut self, a: PopArgs, cx: &Context) -> Result {
        pop(&a, false, cx)
    }
}

pub const FAMILY: Family = Family { title: "The stack", opcodes: &[RoomArgs::SPECS, PushArgs::SPECS, PopArgs::SPECS] };
