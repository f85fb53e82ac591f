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
        ("a1 faustaudio 1\nout a1", "2: `faustaudio` is a Csound opcode that is not built yet"),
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
fn the_header_must_agree_with_itself() {
    assert_eq!(try_render("kr = 300", "").errors, ["0: `sr` is 1000, but `kr` times `ksmps` is 3000"]);
    assert_eq!(try_render("nchnls = 0", "").errors, ["1: `nchnls` cannot be 0"]);
}
