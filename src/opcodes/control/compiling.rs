//! Orchestra and score text that a piece compiles while it plays.

use crate::unit::Code;
use crate::unit::prelude::*;

const KINDS: [fn(String) -> Code; 5] =
    [Code::Orchestra, Code::OrchestraFile, Code::CsdFile, Code::Score, Code::Evaluation];

/// The engine compiles the text as soon as the opcode returns, and writes the result.
#[derive(Default)]
pub struct Compile<const KIND: usize>;

impl<const KIND: usize> Compile<KIND> {
    fn hand_over(text: &str, cx: &Context) -> Result {
        *cx.world.code.borrow_mut() = Some(KINDS[KIND](text.to_owned()));
        Ok(())
    }
}

opcode! {
    /// Compiles orchestra text. Its instruments replace those of the same number or name, for new notes.
    "compilestr" => Compile<0>,
    /// Compiles an orchestra file, as `compilestr` does.
    "compileorc" => Compile<1>,
    /// Compiles the orchestra of a .csd file, as `compilestr` does, and plays its score from now.
    "compilecsd" => Compile<2>,
    /// Plays the text of a score from now, with its macros, carries, ramps and tempo.
    "readscore" => Compile<3>,
    /// Compiles orchestra text, and gives what its `return` does.
    "evalstr" => Compile<4>,
    CompileArgs {
        /** Except for `evalstr`: 0, or -1 if the text has a mistake. */ result: OutI,
        /** The text, or the file's name. */                             text: S,
    }
}

impl<const KIND: usize> Opcode<CompileArgs<'_>> for Compile<KIND> {
    const EFFECTS: Effects = Effects::COMPILES;

    fn perform(&mut self, a: CompileArgs, cx: &Context) -> Result {
        Self::hand_over(&a.text, cx)
    }
}

opcode! {
    /// Plays the text of a score from now, with its macros, carries, ramps and tempo.
    "readscore" => Compile<3>,
    ScoreArgs {
        /** The text. */ text: S,
    }
}

impl Opcode<ScoreArgs<'_>> for Compile<3> {
    const EFFECTS: Effects = Effects::COMPILES;
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ScoreArgs, cx: &Context) -> Result {
        Self::hand_over(&a.text, cx)
    }
}

opcode! {
    /// Compiles orchestra text whenever a trigger is not zero, and gives what its `return` last did.
    "evalstr" => Compile<4>,
    TriggeredArgs {
        /** The value. */   result: OutK,
        /** The text. */    text: S,
        /** The trigger. */ trigger: K,
    }
}

impl Opcode<TriggeredArgs<'_>> for Compile<4> {
    const EFFECTS: Effects = Effects::COMPILES;
    const KEEPS_OUTPUTS: bool = true;

    fn perform(&mut self, a: TriggeredArgs, cx: &Context) -> Result {
        if a.trigger == 0.0 { Ok(()) } else { Self::hand_over(&a.text, cx) }
    }
}

opcode! {
    /// Gives a value to the `evalstr` that compiled this text.
    "return" => Return,
    ReturnArgs {
        /** The value. */ value: I,
    }
}

#[derive(Default)]
pub struct Return;

impl Opcode<ReturnArgs<'_>> for Return {
    const INIT_ONLY: bool = true;

    fn init(&mut self, a: ReturnArgs, cx: &Context) -> Result {
        cx.world.returned.set(a.value);
        Ok(())
    }
}

pub const FAMILY: Family = Family {
    title: "Compiling during performance",
    opcodes: &[CompileArgs::SPECS, ScoreArgs::SPECS, TriggeredArgs::SPECS, ReturnArgs::SPECS],
};

#[cfg(test)]
mod tests {
    use crate::testing::{render, try_render};

    #[test]
    fn new_code_plays_new_notes_while_the_old_play_out() {
        let orchestra = "gkLevel init 1\nopcode Twice, k, k\nkin xin\nxout 2 * kin\nendop
            instr 1\nout a(gkLevel) * 0 + gkLevel\nendin
            instr 2\nires compilestr {{\ngiNew = 100\ninstr 1\naout = Twice(gkLevel) + giNew\nout aout\nendin
                instr Late\ngkLevel = 3\nendin\n}}\nschedule \"Late\", 0.2, 0.01\nendin";
        let sound = &render(orchestra, "i1 0 0.5\ni2 0.1 0\ni1 0.2 0.4").channels[0];
        assert_eq!([sound[150], sound[250], sound[450], sound[550]], [1.0, 103.0, 109.0, 106.0]);
    }

    #[test]
    fn text_is_evaluated_at_once_and_sees_the_globals() {
        let orchestra =
            "giBase = 40\nires compilestr \"giMore = 1\"\ninstr 1\ni1 evalstr \"giBase += 1\\nreturn giBase + giMore\"
            k1 evalstr \"return giBase * 2\", timeinstk() == 2 ? 1 : 0\naout = i1 + giBase / 100 + k1\nout aout\nendin";
        let sound = &render(orchestra, "i1 0 0.05").channels[0];
        assert_eq!([sound[0], sound[40]], [42.41, 124.41]);
    }

    #[test]
    fn a_score_is_read_with_its_shorthands() {
        let orchestra =
            "instr 1\naout = p4\nout aout\nendin\ninstr 2\nreadscore {{\ni1 0 0.1 1\ni1 + . <\ni1 + . 5\n}}\nendin";
        let sound = &render(orchestra, "i2 0.1 0.4").channels[0];
        assert_eq!([sound[50], sound[150], sound[250], sound[350]], [0.0, 1.0, 3.0, 5.0]);
    }

    #[test]
    fn a_mistake_is_a_warning_with_its_line_and_a_result() {
        let rendering = try_render("instr 1\nires compilestr \"\\na1 oscill 1, 2\"\nprint ires\nendin", "i1 0 0");
        assert!(rendering.printed.contains("-1.000"), "{rendering:?}");
        assert!(rendering.warnings[0].starts_with("2: in line 2 of the text: there is no opcode"), "{rendering:?}");
    }
}
