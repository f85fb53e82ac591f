//! What only draws, and what only a hand could move.

use super::panel::panel;
use crate::unit::prelude::*;

#[derive(Default)]
pub struct Inert;

opcode! {
    /// Lays out a window. There is none, so it does nothing.
    "FLpanel" | "FLpanelEnd" | "FLpanel_end" | "FLgroup" | "FLgroupEnd" | "FLgroup_end" | "FLpack" | "FLpackEnd"
        | "FLpack_end" | "FLscroll" | "FLscrollEnd" | "FLscroll_end" | "FLtabs" | "FLtabsEnd" | "FLtabs_end"
        | "FLrun" | "FLupdate" | "FLvkeybd" => Inert,
    /// Changes how widgets look. There is no window, so it does nothing.
    "FLcolor" | "FLcolor2" | "FLhide" | "FLshow" | "FLlabel" | "FLsetAlign" | "FLsetBox" | "FLsetColor"
        | "FLsetColor2" | "FLsetFont" | "FLsetPosition" | "FLsetSize" | "FLsetText" | "FLsetTextColor"
        | "FLsetTextSize" | "FLsetTextType" => Inert,
    /// Shows a value or a text in a window. There is none, so it does nothing.
    "FLprintk" | "FLprintk2" | "FLhvsBoxSetValue" | "flashtxt" => Inert,
    DrawArgs {
        /** Whatever Csound's takes. */ arguments: Many<KName>,
    }
}

impl Opcode<DrawArgs<'_>> for Inert {
    const INIT_ONLY: bool = true;

    fn init(&mut self, _: DrawArgs, cx: &Context) -> Result {
        panel(cx);
        Ok(())
    }
}

opcode! {
    /// A button, a key or the mouse in a window. There is none, so every output is 0.
    "button" | "checkbox" | "FLkeyIn" | "FLmouse" => Inert,
    UntouchedArgs {
        /** 0. */                       out: Many<OutK, 1, 5>,
        /** Which one. Not used. */     which: K = 0.0,
    }
}

impl Opcode<UntouchedArgs<'_>> for Inert {
    const STREAMS: bool = true;

    fn init(&mut self, a: UntouchedArgs, cx: &Context) -> Result {
        panel(cx);
        Opcode::<UntouchedArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, a: UntouchedArgs, _: &Context) -> Result {
        a.out.iter().for_each(|out| out.set(0.0));
        Ok(())
    }
}

opcode! {
    /// The mouse's place in a window. There is none, so it holds its first place.
    "xyin" => Inert,
    PlaceArgs {
        /** The place across. */                         x: OutK,
        /** The place upwards. */                        y: OutK,
        /** Seconds between readings. Not used. */       interval: I,
        /** The least value across. */                   least_x: I,
        /** The greatest. */                             most_x: I,
        /** The least value upwards. */                  least_y: I,
        /** The greatest. */                             most_y: I,
        /** The first place across, kept in range. */    first_x: I = 0.0,
        /** The first place upwards, kept in range. */   first_y: I = 0.0,
    }
}

impl Opcode<PlaceArgs<'_>> for Inert {
    const STREAMS: bool = true;

    fn init(&mut self, a: PlaceArgs, cx: &Context) -> Result {
        panel(cx);
        Opcode::<PlaceArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, a: PlaceArgs, _: &Context) -> Result {
        a.x.set(a.first_x.min(a.most_x).max(a.least_x));
        a.y.set(a.first_y.min(a.most_y).max(a.least_y));
        Ok(())
    }
}

opcode! {
    /// The mouse's place in an area of a window. There is none, so it holds its first place.
    "FLxyin" => Inert,
    AreaArgs {
        /** The place across. */                                  x: OutK,
        /** The place upwards. */                                 y: OutK,
        /** 0, as the mouse is never inside. */                   inside: OutK,
        /** The least value across. */                            least_x: I,
        /** The greatest. */                                      most_x: I,
        /** The least value upwards. */                           least_y: I,
        /** The greatest. */                                      most_y: I,
        /** The area's four edges and two curves, which are not used; then the first place, kept in range. */
        more: Many<I, 4, 8>,
    }
}

impl Opcode<AreaArgs<'_>> for Inert {
    const STREAMS: bool = true;

    fn init(&mut self, a: AreaArgs, cx: &Context) -> Result {
        panel(cx);
        Opcode::<AreaArgs>::perform(self, a, cx)
    }

    fn perform(&mut self, a: AreaArgs, _: &Context) -> Result {
        a.x.set(a.more.get(6).unwrap_or(0.0).min(a.most_x).max(a.least_x));
        a.y.set(a.more.get(7).unwrap_or(0.0).min(a.most_y).max(a.least_y));
        a.inside.set(0.0);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Windows and the mouse",
    opcodes: &[DrawArgs::SPECS, UntouchedArgs::SPECS, PlaceArgs::SPECS, AreaArgs::SPECS],
};
