//! The compiler's own opcodes, which carry a widget's value to the global variable that its opcode named.

use super::panel::{Outlet, Panel};
use crate::unit::prelude::*;

/// The opcodes after which values may be waiting.
pub const SETTERS: [&str; 3] = ["FLsetVal", "FLsetVal_i", "FLgetsnap"];

#[derive(Default)]
pub struct Carrier;

opcode! {
    /// Says which variable is a widget's.
    "#bind" => Carrier,
    BindArgs {
        /** The widget. */                          handle: I,
        /** The variable's place in `#deliver`. */  place: I,
    }
}

impl Opcode<BindArgs<'_>> for Carrier {
    fn perform(&mut self, a: BindArgs, cx: &Context) -> Result {
        let panel = &mut *cx.shared::<Panel>();
        let handle = panel.find(a.handle)?;
        panel.widgets[handle].outlet = Outlet::Variable(a.place as usize);
        Ok(())
    }
}

opcode! {
    /// Writes the values that have been set.
    "#deliver" => Carrier,
    DeliverArgs {
        /** The variables of all the widgets so far. */ variables: Many<Variable<OutK>>,
    }
}

impl Opcode<DeliverArgs<'_>> for Carrier {
    const EFFECTS: Effects = Effects::writing(Resource::Channels);

    fn perform(&mut self, a: DeliverArgs, cx: &Context) -> Result {
        for (place, value) in cx.shared::<Panel>().changes.drain(..) {
            a.variables.get(place).inspect(|variable| variable.set(value));
        }
        Ok(())
    }
}
