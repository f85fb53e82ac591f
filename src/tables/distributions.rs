//! Tables from which a random point has a chosen distribution: GEN 40, 41 and 42.

use super::draft::{Draft, source};
use crate::source::{Diagnostic, Result};

fn total(weights: impl Iterator<Item = f64> + Clone) -> Result<f64> {
    let total: f64 = weights.clone().sum();
    if total > 0.0 && total.is_finite() && weights.into_iter().all(|weight| weight >= 0.0) {
        return Ok(total);
    }
    Err(Diagnostic::error("the weights give no distribution").help("none may be negative, and one must be above 0"))
}

/// GEN40: positions in a table of weights, each as often as its weight says.
pub fn histogram(draft: &mut Draft) -> Result {
    let (table, last) = (source(draft.world.tables, draft.args[0])?, draft.len() - 1);
    let weights = &table.points()[..table.len()];
    let total: f64 = weights.iter().sum();
    if total == 0.0 {
        return Err(Diagnostic::error("its weights add up to 0").help("give a table with positive points"));
    }
    let share = |position: usize| weights.get(position).map_or(0.0, |weight| weight * (last as f64 / total));
    let (mut position, mut reach) = (0, share(0) + share(1));
    for (index, point) in draft.points.iter_mut().enumerate() {
        while reach < index as f64 && position + 2 < weights.len() {
            position += 1;
            reach += share(position + 1);
        }
        *point = position as f64;
    }
    Ok(())
}

/// GEN41.
pub fn values(draft: &mut Draft) -> Result {
    let ranges: Vec<_> = draft.groups(draft.args).iter().map(|&[value, weight]| [value, value, weight]).collect();
    spread(draft, &ranges)
}

/// GEN42.
pub fn ranges(draft: &mut Draft) -> Result {
    let ranges = draft.groups(draft.args);
    spread(draft, ranges)
}

/// Each range takes its share of the points, and the last value fills what rounding leaves.
fn spread(draft: &mut Draft, ranges: &[[f64; 3]]) -> Result {
    let (total, length) = (total(ranges.iter().map(|range| range[2]))?, draft.len() as f64);
    let points = ranges.iter().flat_map(|&[first, last, weight]| {
        let count = (weight / total * length + 0.5).trunc();
        let step = (last - first) / (count - 1.0).max(1.0);
        (0..count as usize).map(move |index| first + index as f64 * step)
    });
    draft.write(points.chain(ranges.last().map(|range| range[1]).into_iter().cycle()));
    Ok(())
}
