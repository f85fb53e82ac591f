//! The opcodes that talk to a graphical front end. There is none, so they do what Csound does without one, and say so.

use crate::unit::prelude::*;

/// Which notes have been given.
#[derive(Default)]
struct Told {
    of_drawing: bool,
    of_controls: bool,
}

impl Shared for Told {
    const RESOURCE: Resource = Resource::Text;
}

fn tell_of_controls(cx: &Context) {
    if !std::mem::replace(&mut cx.shared::<Told>().of_controls, true) {
        cx.warn(
            Diagnostic::note(
                "there is no front end: `invalue` gives 0 or an empty string, and `outvalue` shows nothing",
            )
            .help("set controls with `chnset` and read them with `chnget`; `printk2` shows a value"),
        );
    }
}

fn check_drawing(interval: f64, cx: &Context) -> Result {
    if interval.is_nan() || interval <= 0.0 {
        return Err(Diagnostic::error(format!("it cannot draw every {interval} seconds")).help("give a time above 0"));
    }
    if !std::mem::replace(&mut cx.shared::<Told>().of_drawing, true) {
        cx.warn(
            Diagnostic::note("there is no window, so `display` and `dispfft` draw nothing")
                .help("write the signal to a file with `fout` and open that in an editor, or print it with `printk`"),
        );
    }
    Ok(())
}

#[derive(Default)]
pub struct Absent;

opcode! {
    /// In Csound, reads a control of the front end. Here it is always 0.
    "invalue" => Absent,
    ControlArgs {
        /** 0. */                  out: OutIK,
        /** The control's name. */ name: Name,
    }
}

impl Opcode<ControlArgs<'_>> for Absent {
    const STREAMS: bool = true;

    fn init(&mut self, a: ControlArgs, cx: &Context) -> Result {
        tell_of_controls(cx);
        a.out.set(0.0);
        Ok(())
    }

    fn perform(&mut self, a: ControlArgs, _: &Context) -> Result {
        a.out.set(0.0);
        Ok(())
    }
}

opcode! {
    /// In Csound, reads a text box of the front end. Here it is always empty.
    "invalue" => Absent,
    TextBoxArgs {
        /** An empty string. */ out: OutS,
        /** The box's name. */  name: Name,
    }
}

impl Opcode<TextBoxArgs<'_>> for Absent {
    const INIT_ONLY: bool = true;

    fn init(&mut self, mut a: TextBoxArgs, cx: &Context) -> Result {
        tell_of_controls(cx);
        a.out.clear();
        Ok(())
    }
}

opcode! {
    /// In Csound, sets a control of the front end. Here it does nothing.
    "outvalue" => Absent,
    ShowArgs {
        /** The control's name. */ name: Name,
        /** The value. */          value: KName,
    }
}

impl Opcode<ShowArgs<'_>> for Absent {
    const INIT_ONLY: bool = true;

    fn init(&mut self, _: ShowArgs, cx: &Context) -> Result {
        tell_of_controls(cx);
        Ok(())
    }
}

opcode! {
    /// In Csound, draws a signal. Here it only checks its arguments.
    "display" => Absent,
    DisplayArgs {
        /** The signal. */                             signal: Any<{ types("i k a") }>,
        /** Seconds between pictures. */               interval: I,
        /** How many intervals a picture shows. */     intervals: I = 0.0,
        /** Non-zero would wait after each picture. */ wait: I = 0.0,
    }
}

impl Opcode<DisplayArgs<'_>> for Absent {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: DisplayArgs, cx: &Context) -> Result {
        check_drawing(a.interval, cx)
    }
}

opcode! {
    /// In Csound, draws a signal's spectrum. Here it only checks its arguments.
    "dispfft" => Absent,
    SpectrumArgs {
        /** The signal. */                                   signal: Any<{ types("i k a") }>,
        /** Seconds between spectra. */                      interval: I,
        /** Samples in each: a power of two from 16 up. */   size: I,
        /** 0 for a rectangular window, 1 for Hann's. */     window: I = 0.0,
        /** Non-zero would show decibels. */                 decibels: I = 0.0,
        /** Non-zero would wait after each spectrum. */      wait: I = 0.0,
        /** The lowest bin to show. */                       lowest: I = 0.0,
        /** The highest bin to show, or 0 for all. */        highest: I = 0.0,
    }
}

impl Opcode<SpectrumArgs<'_>> for Absent {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: SpectrumArgs, cx: &Context) -> Result {
        if a.size < 16.0 || !(a.size as u64).is_power_of_two() {
            return Err(Diagnostic::error(format!("a spectrum cannot be of {} samples", a.size))
                .help("give a power of two from 16 up, such as 1024"));
        }
        check_drawing(a.interval, cx)
    }
}

pub const FAMILY: Family = Family {
    title: "Front ends",
    opcodes: &[ControlArgs::SPECS, TextBoxArgs::SPECS, ShowArgs::SPECS, DisplayArgs::SPECS, SpectrumArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use crate::testing::{render, try_render};

    #[test]
    fn controls_are_zero_and_each_absence_is_told_once() {
        let orchestra = r#"instr 1
            outvalue "x", 4
            k1 init 5
            k1 invalue "x"
            S1 invalue "y"
            display k1, 0.1
            dispfft k1, 0.1, 64
            printsk "%d[%s]", k1, S1
            endin"#;
        let rendering = render(orchestra, "i1 0 0.01\ni1 1 0.01");
        assert_eq!(rendering.printed, "0[]0[]");
        assert!(matches!(&rendering.warnings[..], [a, b] if a.contains("no front end") && b.contains("no window")));
    }

    #[test]
    fn what_csound_could_not_draw_is_an_error() {
        assert!(try_render("display 1, 0", "").errors[0].contains("every 0 seconds"));
        assert!(try_render("dispfft 1, 1, 100", "").errors[0].contains("100 samples"));
    }
}
