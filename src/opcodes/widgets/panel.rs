//! The widgets that an orchestra has made, and their values.

use std::cell::RefMut;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::event::Event;
use crate::opcodes::language::zak;
use crate::unit::prelude::*;

pub const MAX_WIDGETS: usize = 1 << 16;

/// What setting a widget may do.
pub const SETS: Effects = Effects::writing(Resource::Channels)
    .and(Effects::writing(Resource::Tables))
    .and(Effects::writing(Resource::Zak))
    .and(Effects::SCHEDULES);

/// Where a widget's value goes.
#[derive(Clone, Copy, Default)]
pub enum Outlet {
    #[default]
    Nowhere,
    /// Its place in the compiler's list of the widgets' global variables.
    Variable(usize),
    /// A place in a table, or with table 0 in the zak space.
    Cell { table: f64, index: usize },
}

#[derive(Default)]
pub struct Widget {
    /// The opcode that a snapshot's file names it by. Empty if it has no value.
    pub kind: &'static str,
    pub label: String,
    pub value: f64,
    pub range: [f64; 2],
    pub group: i32,
    pub outlet: Outlet,
    /// The note that a button starts, when it is set to the top of its range.
    pub note: Option<Event>,
}

/// A handle is a place in `widgets`.
#[derive(Default)]
pub struct Panel {
    pub widgets: Vec<Widget>,
    /// Values that have yet to reach their variables.
    pub changes: Vec<(usize, f64)>,
    pub banks: Vec<Range<usize>>,
    /// The snapshot group that new widgets join.
    pub group: i32,
    /// The values of each snapshot, by group and index.
    pub snapshots: BTreeMap<(i32, u16), Vec<f64>>,
    /// The sliders of `control`, by number.
    pub controls: BTreeMap<i16, f64>,
    told: bool,
}

impl Shared for Panel {
    const RESOURCE: Resource = Resource::Channels;
}

/// For an init pass. The first one says that nothing will be seen.
pub fn panel<'a>(cx: &Context<'a>) -> RefMut<'a, Panel> {
    let mut panel = cx.shared::<Panel>();
    if !std::mem::replace(&mut panel.told, true) {
        cx.warn(
            Diagnostic::note("there is no window, so each widget holds its first value")
                .help("`FLsetVal_i` gives it another"),
        );
    }
    panel
}

impl Panel {
    /// Gives its handle.
    pub fn add(&mut self, widget: Widget) -> Result<usize> {
        if self.widgets.len() == MAX_WIDGETS {
            return Err(Diagnostic::error(format!("there are more than {MAX_WIDGETS} widgets"))
                .help("make them once, outside the instruments"));
        }
        self.widgets.push(Widget { group: self.group, ..widget });
        Ok(self.widgets.len() - 1)
    }

    pub fn find(&self, handle: f64) -> Result<usize> {
        if !(0.0..self.widgets.len() as f64).contains(&handle) {
            return Err(Diagnostic::error(format!("{handle} is not a widget's handle"))
                .help("give the i-rate output of the opcode that made the widget"));
        }
        Ok(handle as usize)
    }

    pub fn set(&mut self, handle: usize, value: f64, cx: &Context) -> Result {
        self.widgets[handle].value = value;
        match self.widgets[handle].outlet {
            Outlet::Nowhere => {}
            Outlet::Variable(place) => self.changes.push((place, value)),
            Outlet::Cell { table: 0.0, index } => zak::write_number(index as f64, value, cx)?,
            Outlet::Cell { table, index } => *point(&mut *cx.table_mut(table)?, index)? = value,
        }
        Ok(())
    }
}

pub fn point(table: &mut crate::tables::Table, index: usize) -> Result<&mut f64> {
    let length = table.len();
    table.points_mut().get_mut(index).ok_or_else(|| too_short(length))
}

pub fn too_short(length: usize) -> Diagnostic {
    Diagnostic::error(format!("a table of {length} points is too short")).help("give it a place for every widget")
}
