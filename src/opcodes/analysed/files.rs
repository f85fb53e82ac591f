//! What the opcodes that play analysis files share: loading each once, and finding a time or some partials in it.

use std::any::Any;
use std::collections::HashMap;
use std::iter::StepBy;
use std::ops::Range;
use std::sync::Arc;

use super::whole;
use crate::analysis::Format;
use crate::unit::prelude::*;

/// The files read so far, by the name that the piece gave them.
#[derive(Default)]
struct Loaded(HashMap<Arc<str>, Arc<dyn Any + Send + Sync>>);

impl Shared for Loaded {
    const RESOURCE: Resource = Resource::Text;
}

/// For `init`. A number that stands for no string follows `prefix`, as in `pvoc.3`.
pub fn load<T: Format + Send + Sync + 'static>(file: Value, prefix: &str, cx: &Context) -> Result<Arc<T>> {
    let (name, mut loaded) = (cx.file_name(file, prefix), cx.shared::<Loaded>());
    if let Some(file) = loaded.0.get(&name).and_then(|file| file.clone().downcast().ok()) {
        return Ok(file);
    }
    let file = Arc::new(T::read(&name, cx.search())?);
    loaded.0.insert(name, file.clone());
    Ok(file)
}

/// Has files read afresh, once the piece has written one.
pub fn forget_all(cx: &Context) {
    cx.shared::<Loaded>().0.clear();
}

/// A point between two frames of a file.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Place {
    pub frames: [usize; 2],
    /// How far it is from the first to the second.
    pub share: f64,
}

impl Place {
    /// A position outside the file is its first frame, or its last.
    #[inline]
    pub fn new(position: f64, frames: usize) -> Self {
        let last = frames.saturating_sub(1);
        let position = position.max(0.0).min(last as f64);
        let first = position as usize;
        Self { frames: [first, last.min(first + 1)], share: position - first as f64 }
    }

    #[inline(always)]
    pub fn mix(self, [first, second]: [f64; 2]) -> f64 {
        first + (second - first) * self.share
    }
}

/// So many bins, partials or bands of a file, at even steps.
#[derive(Clone, Copy, Default)]
pub struct Selection {
    first: usize,
    end: usize,
    step: usize,
}

impl Selection {
    /// Leaves out those that the file lacks.
    pub fn within([count, first, step]: [f64; 3], available: usize) -> Self {
        let (first, step) = (first as usize, (step as usize).max(1));
        Self { first, end: (count as usize).saturating_mul(step).saturating_add(first).min(available), step }
    }

    /// Refuses those that the file lacks.
    pub fn checked(what: &str, choice: [f64; 3], available: usize) -> Result<Self> {
        let count = whole(&format!("the number of {what}"), choice[0], 0..=available)?;
        let selection = Self::within(choice, available);
        if selection.indices().len() < count || choice[1] < 0.0 {
            let message =
                format!("the file lacks {count} {what} from {} on, in steps of {}", choice[1], selection.step);
            return Err(Diagnostic::error(message).help(format!("it has {available}, counted from 0")));
        }
        Ok(selection)
    }

    #[inline]
    pub fn indices(self) -> StepBy<Range<usize>> {
        (self.first..self.end).step_by(self.step.max(1))
    }
}

/// The gain that a table gives an amplitude, given as a share of the file's highest.
#[inline]
pub fn gate(points: &[f64], share: f64) -> f64 {
    let last = points.len() - 1;
    points[((share * last as f64) as usize).min(last)]
}
