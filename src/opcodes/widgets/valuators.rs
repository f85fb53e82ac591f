//! The widgets that give a value, and the opcodes that set it.

use super::panel::{Panel, SETS, Widget, panel};
use crate::event::EventKind;
use crate::unit::prelude::*;

const KINDS: [&str; 5] = ["FLslider", "FLknob", "FLroller", "FLtext", "FLcount"];
const COUNTER: usize = 4;

/// Makes a widget, and gives its value and its handle.
fn make(widget: Widget, label: Option<Value>, [out, handle]: [Output; 2], cx: &Context) -> Result {
    let label = label.and_then(|label| cx.text(label)).as_deref().unwrap_or_default().to_owned();
    out.set(widget.value);
    handle.set(panel(cx).add(Widget { label, ..widget })? as f64);
    Ok(())
}

opcode! {
    /// A slider, which starts at its least value.
    "FLslider" => Valuator<0>,
    /// A knob, which starts at its least value.
    "FLknob" => Valuator<1>,
    /// A wheel, which starts at its least value.
    "FLroller" => Valuator<2>,
    /// A box for a number, which starts at its least value.
    "FLtext" => Valuator<3>,
    /// A counter, which starts as near to 0 as its range allows.
    "FLcount" => Valuator<COUNTER>,
    ValuatorArgs {
        /** Its value. A global variable follows `FLsetVal`. */    out: OutK,
        /** A number that stands for it. */                        handle: OutI,
        /** Its label. */                                          label: Name,
        /** Its least value. */                                    least: I,
        /** Its greatest. */                                       most: I,
        /** How it would look and move. Not used. */               looks: Many<K>,
    }
}

#[derive(Default)]
pub struct Valuator<const KIND: usize = 0>;

impl<const KIND: usize> Opcode<ValuatorArgs<'_>> for Valuator<KIND> {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ValuatorArgs, cx: &Context) -> Result {
        let value = if KIND == COUNTER { a.most.min(0.0).max(a.least) } else { a.least };
        let widget = Widget { kind: KINDS[KIND], value, range: [a.least, a.most], ..Widget::default() };
        make(widget, Some(a.label), [a.out, a.handle], cx)
    }
}

opcode! {
    /// A joystick, which starts at its least values.
    "FLjoy" => Valuator,
    JoystickArgs {
        /** Its value across. */                       x: OutK,
        /** Its value upwards. */                      y: OutK,
        /** A number that stands for the first. */     x_handle: OutI,
        /** And for the second. */                     y_handle: OutI,
        /** Its label. */                              label: Name,
        /** The least value across. */                 least_x: I,
        /** The greatest. */                           most_x: I,
        /** The least value upwards. */                least_y: I,
        /** The greatest. */                           most_y: I,
        /** How it would look and move. Not used. */   looks: Many<K>,
    }
}

impl Opcode<JoystickArgs<'_>> for Valuator {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: JoystickArgs, cx: &Context) -> Result {
        let axis = |range: [f64; 2]| Widget { kind: "FLjoy", value: range[0], range, ..Widget::default() };
        make(axis([a.least_x, a.most_x]), Some(a.label), [a.x, a.x_handle], cx)?;
        make(axis([a.least_y, a.most_y]), Some(a.label), [a.y, a.y_handle], cx)
    }
}

opcode! {
    /// A button, which starts off. `FLsetVal` with its `on` value presses it.
    "FLbutton" => Valuator,
    ButtonArgs {
        /** Its value. A global variable follows `FLsetVal`. */        out: OutK,
        /** A number that stands for it. */                            handle: OutI,
        /** Its label. */                                              label: Name,
        /** Its value when it is on. */                                on: I,
        /** And when it is off. */                                     off: I,
        /** Its type, width, height, x and y, which are not used; then 0 or 105 if a press starts a note, and that
        note's p-fields. */
        more: Many<KName>,
    }
}

impl Opcode<ButtonArgs<'_>> for Valuator {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ButtonArgs, cx: &Context) -> Result {
        const ACTION: usize = 5;
        let plays = a.more.len() > ACTION + 3 && a.more.get(ACTION).is_some_and(|action| action.number() >= 0.0);
        let note = plays.then(|| cx.event(EventKind::Note, a.more.iter().skip(ACTION + 1)));
        let widget = Widget { kind: "FLbutton", value: a.off, range: [a.off, a.on], note, ..Widget::default() };
        make(widget, Some(a.label), [a.out, a.handle], cx)
    }
}

opcode! {
    /// A grid of buttons, of which the first is chosen.
    "FLbutBank" => Valuator,
    ButtonsArgs {
        /** The chosen button, counted from 0. */     out: OutK,
        /** A number that stands for the grid. */     handle: OutI,
        /** How it would look. Not used. */           kind: I,
        /** Its columns. */                           columns: I,
        /** Its rows. */                              rows: I,
        /** Its place and its action. Not used. */    looks: Many<K>,
    }
}

impl Opcode<ButtonsArgs<'_>> for Valuator {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ButtonsArgs, cx: &Context) -> Result {
        let widget = Widget { kind: "FLbutBank", range: [0.0, a.columns * a.rows - 1.0], ..Widget::default() };
        make(widget, None, [a.out, a.handle], cx)
    }
}

opcode! {
    /// A widget with no value, such as a label. It only gives a handle, and runs no command.
    "FLbox" | "FLvalue" | "FLcloseButton" | "FLexecButton" | "FLhvsBox" => Valuator,
    BoxArgs {
        /** A number that stands for it. */     handle: OutI,
        /** How it would look. Not used. */     looks: Many<Name>,
    }
}

impl Opcode<BoxArgs<'_>> for Valuator {
    fn init(&mut self, a: BoxArgs, cx: &Context) -> Result {
        a.handle.set(panel(cx).add(Widget::default())? as f64);
        Ok(())
    }
}

fn set(handle: f64, value: f64, cx: &Context) -> Result {
    let panel = &mut *cx.shared::<Panel>();
    let handle = panel.find(handle)?;
    let widget = &panel.widgets[handle];
    if let Some(note) = widget.note.as_ref().filter(|_| value == widget.range[1]) {
        cx.schedule(note.clone());
    }
    panel.set(handle, value, cx)
}

opcode! {
    /// Sets a widget's value when the note starts.
    "FLsetVal_i" | "FLsetVali" => Valuator,
    SetAtInitArgs {
        /** The value. */  value: I,
        /** The widget. */ widget: I,
    }
}

impl Opcode<SetAtInitArgs<'_>> for Valuator {
    const EFFECTS: Effects = SETS;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SetAtInitArgs, cx: &Context) -> Result {
        set(a.widget, a.value, cx)
    }
}

opcode! {
    /// Sets a widget's value in every period in which a trigger is not zero.
    "FLsetVal" => Valuator,
    SetArgs {
        /** The trigger. */ trigger: K,
        /** The value. */   value: K,
        /** The widget. */  widget: I,
    }
}

impl Opcode<SetArgs<'_>> for Valuator {
    const EFFECTS: Effects = SETS;

    fn perform(&mut self, a: SetArgs, cx: &Context) -> Result {
        if a.trigger == 0.0 { Ok(()) } else { set(a.widget, a.value, cx) }
    }
}

opcode! {
    /// A numbered slider, which holds 0 or what `setctrl` gave it.
    "control" => Valuator,
    ControlArgs {
        /** Its value. */  out: OutK,
        /** Its number. */ number: K,
    }
}

impl Opcode<ControlArgs<'_>> for Valuator {
    const EFFECTS: Effects = Effects::reading(Resource::Channels);

    fn init(&mut self, _: ControlArgs, cx: &Context) -> Result {
        panel(cx);
        Ok(())
    }

    fn perform(&mut self, a: ControlArgs, cx: &Context) -> Result {
        a.out.set(cx.shared::<Panel>().controls.get(&(a.number as i16)).copied().unwrap_or(0.0));
        Ok(())
    }
}

opcode! {
    /// Sets a numbered slider.
    "setctrl" => Valuator,
    SetControlArgs {
        /** Its number. */                                                             number: I,
        /** A whole number, or a label. */                                             value: Name,
        /** 1 sets its value. 2, 3 and 4 would set its least, its most and its label. */ what: I,
    }
}

impl Opcode<SetControlArgs<'_>> for Valuator {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SetControlArgs, cx: &Context) -> Result {
        if a.what == 1.0 {
            panel(cx).controls.insert(a.number as i16, a.value.number().trunc());
        }
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Widgets",
    opcodes: &[
        ValuatorArgs::SPECS,
        JoystickArgs::SPECS,
        ButtonArgs::SPECS,
        ButtonsArgs::SPECS,
        BoxArgs::SPECS,
        SetAtInitArgs::SPECS,
        SetArgs::SPECS,
        ControlArgs::SPECS,
        SetControlArgs::SPECS,
    ],
};
