//! Mistakes, and the line and words of their messages.

use crate::testing::try_render;

#[track_caller]
fn errors(body: &str) -> Vec<String> {
    try_render(&format!("instr 1\n{body}\nendin"), "").errors
}

#[test]
fn each_mistake_is_named_once_at_its_line() {
    let cases = [
        ("a1 oscilli 1, 440\nout a1", "2: there is no opcode `oscilli`"),
        ("a1 faustaudio 1\nout a1", "2: `faustaudio` needs Faust, which mahori does not host"),
        ("kLevel = 1\nk2 = kLevle\nk3 = k2", "3: `kLevle` is used before it has a value"),
        ("volume = 1\nk1 = volume", "2: `volume` cannot be a variable: its first letter gives it no rate"),
        ("k1 = 1\ni1 = k1", "3: `k1` is a k-rate signal, but `i1` is an i-rate number"),
        ("k1 = 1\na1 line 0, k1, 1", "3: `k1` is a k-rate signal, but `duration` of `line` must be an i-rate number"),
        ("a1 = 0\na2 tone a1", "3: `tone` needs `cutoff`: The half-power point in Hz."),
        ("a1 = 0\nk1 tone a1, 5", "3: `tone` gives an audio signal, but `k1` is a k-rate signal"),
        ("a1 = 0\na2 tone a1, 1, 2, 3", "3: `tone` takes 3 arguments at most"),
        ("a1 = 0\nif a1 > 0 then\nendif", "3: `>` does not work on an audio signal"),
        ("igoto nowhere", "2: there is no label `nowhere` here"),
        ("k1 = 1\nk2 = k1[0]", "3: this is a k-rate signal, which has no elements"),
        ("sr = 48000", "2: `sr` cannot be changed here"),
        ("xout 1", "2: `xout` belongs between `opcode` and `endop`"),
    ];
    for (body, message) in cases {
        assert_eq!(errors(body), [message]);
    }
}

#[test]
fn a_user_opcode_is_checked_against_its_letters() {
    let fault = |orchestra: &str| try_render(orchestra, "").errors.join("; ");
    assert_eq!(
        fault("opcode F, k, a\nk1 xin\nxout k1\nendop"),
        "2: this is a k-rate signal, but the opcode declares an audio signal here"
    );
    assert_eq!(fault("instr 1\nF\nendin\nopcode F, 0, 0\nendop"), "2: the opcode `F` is used before its definition");
    assert_eq!(fault("opcode F, 0, q\nendop"), "1: `q` is not a type letter");
}

#[test]
fn a_slip_or_a_habit_is_named_once() {
    let cases = [
        ("if p4 > 1 then\nend if", "3: `end if` is not a keyword"),
        ("if p4 > 1 then\nelif p4 < 0 then\nendif", "3: `elif` is not a keyword"),
        ("i1 = 0\nwhile i1 < 3 do\ni1 += 1\nendwhile", "5: `endwhile` is not a keyword"),
        ("endn\ninstr 2", "2: `endn` is not a keyword"),
        ("endin\nInstr 2", "3: `Instr` is not a keyword"),
        ("i1 = 0\nwhile i1 < 3 do\ni1++\nod", "4: `++` is not an operator"),
        ("i1 = 2**3\nprint i1", "2: `**` is not an operator"),
        ("if p4 > 1 and p5 > 1 then\nendif", "2: `and` is not an operator"),
        ("a1 oscili 1, 440 # a tone\nout a1", "2: `#` does not start a comment"),
        ("a simple tone", "2: this line is not a statement"),
        ("a1 diskin2 rain.wav", "2: `rain.wav` needs quotes"),
        ("a1 oscili O.2, 440", "2: `O.2` is neither a number nor a name"),
        ("a1 oscili 1, 440Hz", "2: `440Hz` is neither a number nor a name"),
        ("a1 diskin2 “rain.wav”", "2: `“` is a curly quote"),
        ("a1, oscili 1, 440\nout a1", "2: no comma belongs before the opcode `oscili`"),
        ("a1 a2 pan2 a(1), 0.5\nout a1, a2", "2: a comma is missing between `a1` and `a2`"),
        ("end in\ninstr 2", "2: `end in` is not a keyword"),
        ("for i1 in 1, 3 do\nod", "2: there is no `for` loop"),
        ("f1 0 1024 10 1", "2: this is a line of a score, and it stands in the orchestra"),
        ("endin\nsr 48000\ninstr 2", "3: `sr` needs `=` before its value"),
        ("schedule Bell, 0, 1\nendin\ninstr Bell", "2: `Bell` is an instrument, not a variable"),
        ("amp:i = 1\nprint amp", "3: `amp` is a label, not a variable"),
        ("k1 linen 0,5, 0,1, p3, 0,1", "2: a comma parts values, and is not a decimal point"),
        ("i1[] = [1, 2]\nprint i1[0]", "2: square brackets do not make an array"),
        ("i1 = 2(p4 + 1)", "2: an operator is missing before `(`"),
        ("endin\nksmps = 1e6\nnchnls = 8\ninstr 2", "3: `ksmps` times `nchnls` is above the limit of 4194304"),
        ("k1 = 0,5", "2: a comma parts values, and is not a decimal point"),
        ("i1 = cpspch(8,00)", "2: a comma parts values, and is not a decimal point"),
        ("i1 = 2 * pi", "2: `pi` is not a variable"),
        ("freq = 440\na1 oscili 1, freq\nout a1", "2: `440` is an i-rate number, but `freq` is an f-signal"),
        (
            "sig oscili 1, 440\nsig = sig * 2\nout sig",
            "2: `sig` cannot be a variable: its first letter gives it no rate",
        ),
        ("aSig = 0\nout asig, asig\nout asig", "3: `asig` is used before it has a value"),
        ("aSig 1, 440\nout aSig", "2: there is no opcode `aSig`"),
        (
            "endin\nopcode F a k\nendop\ninstr 2\na1 F 1\nout a1",
            "3: `opcode` takes a name, the output types and the input types",
        ),
        ("#include \"absent.inc\"\na1 FromIt giToo", "2: cannot find the included file `absent.inc`"),
    ];
    for (body, message) in cases {
        assert_eq!(errors(body), [message]);
    }
}

#[test]
fn mistakes_of_every_stage_come_in_one_run_in_order() {
    let found = errors("i1 = kNone\na1 oscili 1 440\na2 tone a1, kCut\nif p4 > then\nout a2, a3\nendif");
    let lines: Vec<_> = found.iter().map(|error| &error[..2]).collect();
    assert_eq!(lines, ["2:", "3:", "4:", "5:", "6:"], "{found:#?}");
    assert_eq!(errors(&"nothing 1\n".repeat(5000)).len(), 100);
}

#[test]
fn what_is_nearly_always_wrong_gets_a_warning() {
    let cases = [
        ("k1 = 0\niF = 1\nif k1 > 0 then\niF = 2\nendif\nprint iF", Some("5: this i-rate assignment")),
        ("k1 = 0\niN = 1\nif k1 > 0 then\niN += 1\nendif", Some("5: this i-rate assignment")),
        ("k1 = 0\nif k1 > 0 then\niF = 1\nprint iF\nelse\niF = 2\nprint iF\nendif", None),
        ("iF = 1\nif p4 > 0 then\niF = 2\nendif\nprint iF", None),
        ("ga init 0\nga = ga + 1 + a(2)\nout ga", Some("3: `ga` is added to but never cleared")),
        ("ga init 0\nvincr ga, a(2)\nout ga\nclear ga", None),
        ("ga init 0\nga = ga / 2 + 1\nout ga", None),
        ("chnmix a(1), \"bus\"", Some("2: this bus is added to but never cleared")),
        ("i1 = 0\nwhile i1 < 3 do\ni2 = i1 + 1\nod", Some("3: nothing in this loop changes its condition")),
        ("while p4 < 3 do\nigoto away\nod\naway:", None),
    ];
    for (body, start) in cases {
        let found = try_render(&format!("instr 1\n{body}\nendin"), "");
        assert_eq!((found.errors.len(), found.warnings.len()), (0, usize::from(start.is_some())), "{body}: {found:?}");
        assert!(found.warnings.iter().zip(start).all(|(warning, start)| warning.starts_with(start)), "{found:?}");
    }
}

#[test]
fn the_header_must_agree_with_itself() {
    assert_eq!(try_render("kr = 300", "").errors, ["0: `sr` is 1000, but `kr` times `ksmps` is 3000"]);
    assert_eq!(try_render("nchnls = 0", "").errors, ["1: `nchnls` cannot be 0"]);
}

#[test]
fn a_word_after_a_hash_is_taken_for_a_comment() {
    let texts = ["instr 1\nout oscili:a(1, 9) # tone\nendin\n", "e"];
    let found = crate::piece::Piece::from_text(&texts, &Default::default(), &mut Default::default()).1;
    assert!(found[0].help.as_ref().is_some_and(|help| help.ends_with("a comment starts with `;`")), "{found:?}");
}
