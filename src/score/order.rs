//! The order in which a section's events act.
//!
//! Which note of a chord starts first decides which gets which random numbers, so it is part of the sound. Csound
//! breaks ties by line, but a note that carries a field takes the line of the note that it carries from. The ties
//! that remain fall as they do in Dijkstra's smoothsort (EWD 796a) when equal elements count as out of order.

use super::draft::Entry;
use crate::event::EventKind;

#[derive(Clone, Copy)]
struct Key {
    beat: f64,
    /// At one beat come mutes, notes that end others, tables, notes, and advances.
    rank: u8,
    is_note: bool,
    instrument: i32,
    duration: f64,
    line: u32,
    entry: u32,
}

impl Key {
    fn new(index: usize, Entry { event, line, .. }: &Entry) -> Self {
        let rank = match event.kind {
            EventKind::Mute => 0,
            EventKind::Note if event.p(1) < 0.0 => 1,
            EventKind::Table => 2,
            EventKind::Note | EventKind::EndNote => 3,
            EventKind::Advance | EventKind::End => 4,
        };
        let (is_note, instrument) = (event.kind == EventKind::Note, event.p(1) as i32);
        Self { beat: event.p(2), rank, is_note, instrument, duration: event.p(3), line: *line, entry: index as u32 }
    }

    fn untimed(line: usize) -> Self {
        let (beat, line) = (f64::NEG_INFINITY, line as u32);
        Self { beat, rank: 0, is_note: false, instrument: 0, duration: 0.0, line, entry: u32::MAX }
    }

    fn precedes(&self, other: &Self) -> bool {
        if self.beat != other.beat {
            return self.beat < other.beat;
        }
        let by_note = self.is_note && other.is_note;
        let rest = |key: &Self| (key.rank, by_note.then_some((key.instrument, key.duration)), key.line);
        rest(self) < rest(other)
    }
}

/// The indices of `entries` in playing order. `untimed` says before which of them a `t` or `y` statement stood:
/// those make no event, but they take part in the sort and so move its ties.
pub fn playing_order(entries: &[Entry], untimed: &[usize]) -> Vec<usize> {
    let mut keys = Vec::with_capacity(entries.len() + untimed.len());
    let mut untimed = untimed.iter().enumerate().peekable();
    for index in 0..=entries.len() {
        while let Some((line, _)) = untimed.next_if(|&(_, &before)| before == index) {
            keys.push(Key::untimed(line));
        }
        keys.extend(entries.get(index).map(|entry| Key::new(index, entry)));
    }
    if entries.iter().zip(0..).all(|(entry, index)| has_no_tie(entry, index)) {
        keys.sort_by(|a, b| b.precedes(a).cmp(&a.precedes(b)));
    } else {
        smoothsort(&mut keys);
    }
    keys.iter().map(|key| key.entry as usize).filter(|&index| index < entries.len()).collect()
}

/// If that holds for all, they have only one order, which any sort finds.
fn has_no_tie(Entry { event, line, .. }: &Entry, index: u32) -> bool {
    *line == index && event.kind != EventKind::EndNote && event.p(2).is_finite() && !event.p(3).is_nan()
}

/// The number of elements in a heap of each order: the Leonardo numbers.
const SIZES: [usize; 40] = {
    let (mut sizes, mut order) = ([1; 40], 2);
    while order < sizes.len() {
        sizes[order] = sizes[order - 1] + sizes[order - 2] + 1;
        order += 1;
    }
    sizes
};

/// A heap lies just before its root: its larger child, and then its smaller.
#[derive(Clone, Copy)]
struct Heap {
    root: usize,
    order: usize,
}

impl Heap {
    fn children(self) -> Option<[Self; 2]> {
        let smaller = Self { root: self.root.checked_sub(1)?, order: self.order.checked_sub(2)? };
        Some([Self { root: smaller.root - SIZES[smaller.order], order: self.order - 1 }, smaller])
    }

    fn later_child(self, keys: &[Key]) -> Option<Self> {
        let [larger, smaller] = self.children()?;
        Some(if keys[smaller.root].precedes(&keys[larger.root]) { larger } else { smaller })
    }
}

fn smoothsort(keys: &mut [Key]) {
    let mut row: Vec<Heap> = Vec::new();
    for root in 0..keys.len() {
        let order = match row[..] {
            [.., larger, smaller] if larger.order == smaller.order + 1 => {
                row.truncate(row.len() - 2);
                larger.order + 1
            }
            [.., last] if last.order == 1 => 0,
            _ => 1,
        };
        let heap = Heap { root, order };
        row.push(heap);
        // A heap that will become the child of another need not take its place in the row.
        let has_sibling = matches!(row[..], [.., larger, _] if larger.order == order + 1);
        let sibling_to_come = if has_sibling { 0 } else { SIZES[order - 1] };
        if root + sibling_to_come + 1 < keys.len() { sift(keys, heap) } else { place_in_row(keys, &row) }
    }
    while let Some(last) = row.pop() {
        for child in last.children().into_iter().flatten() {
            if let Some(before) = row.last().filter(|before| !keys[before.root].precedes(&keys[child.root])) {
                keys.swap(before.root, child.root);
                place_in_row(keys, &row);
            }
            row.push(child);
        }
    }
}

/// Moves the last root back along the row of heaps until the roots are in order, and then down into its heap.
fn place_in_row(keys: &mut [Key], mut row: &[Heap]) {
    while let [.., before, heap] = *row
        && !keys[before.root].precedes(&keys[heap.root])
    {
        if let Some(child) = heap.later_child(keys).filter(|child| !keys[child.root].precedes(&keys[before.root])) {
            keys.swap(heap.root, child.root);
            return sift(keys, child);
        }
        keys.swap(heap.root, before.root);
        row = &row[..row.len() - 1];
    }
    sift(keys, row[row.len() - 1]);
}

fn sift(keys: &mut [Key], mut heap: Heap) {
    while let Some(child) = heap.later_child(keys).filter(|child| !keys[child.root].precedes(&keys[heap.root])) {
        keys.swap(heap.root, child.root);
        heap = child;
    }
}
