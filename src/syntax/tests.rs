//! Orchestras in, trees and messages out. A tree is written on one line, with every operation in parentheses.

use super::ast::*;
use super::macros::Macros;
use super::parse_orchestra;
use crate::dsp::random::Lehmer;
use crate::source::{Diagnostic, SearchPaths, Sources};

fn parse(name: &str, text: &str) -> (Orchestra, Vec<Diagnostic>, Sources) {
    let mut sources = Sources::default();
    let file = sources.add(name, text);
    let is_opcode = |name: &str| ["oscili", "out", "outs", "tone", "init", "random", "k", "abs"].contains(&name);
    let (tree, diagnostics) =
        parse_orchestra(&mut sources, file, &SearchPaths::default(), Macros::default(), &is_opcode);
    (tree, diagnostics, sources)
}

fn list<T>(items: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(separator)
}

fn call(Call { name, rate, arguments }: &Call) -> String {
    let rate = rate.as_ref().map_or(String::new(), |rate| format!(":{}", rate.text));
    format!("{}{rate}({})", name.text, list(arguments, ", ", expression))
}

fn indices(indices: &[Expression]) -> String {
    list(indices, "", |index| format!("[{}]", expression(index)))
}

fn expression(node: &Expression) -> String {
    match &node.kind {
        ExpressionKind::Number(value, _) => value.to_string(),
        ExpressionKind::Text(text) => format!("<{text}>"),
        ExpressionKind::Variable(name) => name.clone(),
        ExpressionKind::Element(array, list) => expression(array) + &indices(list),
        ExpressionKind::Call(inner) => call(inner),
        ExpressionKind::Unary(operator, operand) => format!("({operator:?} {})", expression(operand)),
        ExpressionKind::Binary(operator, a, b) => format!("({} {operator:?} {})", expression(a), expression(b)),
        ExpressionKind::Choice(parts) => format!("(choose {})", list(&parts[..], " ", expression)),
    }
}

fn target(target: &Target) -> String {
    format!("{}{}{}", target.name.text, "[]".repeat(target.dimensions), indices(&target.indices))
}

fn block(body: &[Statement]) -> String {
    format!("{{{}}}", list(body, "; ", statement))
}

fn statement(node: &Statement) -> String {
    match &node.kind {
        StatementKind::Faulty(_) => "?".to_owned(),
        StatementKind::Label(name) => format!("{}:", name.text),
        StatementKind::Assign { targets, values } => {
            format!("{} = {}", list(targets, ", ", target), list(values, ", ", expression))
        }
        StatementKind::Update { target: name, operator, value } => {
            format!("{} {operator:?}= {}", target(name), expression(value))
        }
        StatementKind::Call { targets, call: inner } => list(targets, "", |name| target(name) + " ") + &call(inner),
        StatementKind::If { arms, otherwise } => {
            let arm = |arm: &Arm| format!("if {} {:?} {} ", expression(&arm.condition), arm.pass, block(&arm.body));
            list(arms, "", arm) + &block(otherwise)
        }
        StatementKind::IfGoto { condition, pass, label } => {
            format!("if {} {pass:?} {}", expression(condition), label.text)
        }
        StatementKind::Loop { condition, repeat_while, body } => {
            format!("loop {} {repeat_while} {}", expression(condition), block(body))
        }
    }
}

fn item(item: &Item) -> String {
    match item {
        Item::Statement(inner) => statement(inner),
        Item::Instrument(inner) => list(&inner.ids, "", |(id, _)| format!("{id:?} ")) + &block(&inner.body),
        Item::Opcode(OpcodeDefinition { name, outputs, inputs, body, .. }) => {
            format!("{} {} {} {}", name.text, outputs.text, inputs.text, block(body))
        }
    }
}

fn check_trees(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let (tree, diagnostics, _) = parse("t", text);
        assert_eq!((list(&tree.items, "; ", item).as_str(), diagnostics), (*expected, vec![]), "{text}");
    }
}

/// Each text must give exactly these messages: a place and some of the words.
fn check_faults(cases: &[(&str, &[(&str, &str)])]) {
    for (text, expected) in cases {
        let (_, diagnostics, sources) = parse("t", text);
        assert_eq!(diagnostics.len(), expected.len(), "{text}: {diagnostics:?}");
        for (diagnostic, (place, words)) in diagnostics.iter().zip(*expected) {
            assert!(
                sources.place(diagnostic.span.unwrap()).starts_with(&format!("t:{place}")),
                "{text}: {diagnostic:?}"
            );
            assert!(diagnostic.message.contains(words), "{text}: {diagnostic:?}");
        }
    }
}

#[test]
fn operators_group_as_in_csound() {
    check_trees(&[
        ("i1 = -2^3^2", "i1 = (((Negate 2) Power 3) Power 2)"),
        (
            "i1 = 1|2&3<<4+5*6^7#8",
            "i1 = (1 BitOr (2 BitAnd (3 ShiftLeft (4 Add (5 Multiply (6 Power (7 BitXor 8)))))))",
        ),
        (
            "i1 = !1=2 || 3<4 && 5>6 ? 7 : 8+9",
            "i1 = (choose (((Not (1 Equal 2)) Or (3 Less 4)) And (5 Greater 6)) 7 (8 Add 9))",
        ),
        (
            "i1, i2, i3, i4, i5, 0dbfs = .5, 1.e1, 010, 0x1F, @8, @@8",
            "i1, i2, i3, i4, i5, 0dbfs = 0.5, 10, 10, 31, 16, 9",
        ),
        ("k1 = k2>0 ? random:k(0, 1) : k(k3)", "k1 = (choose (k2 Greater 0) random:k(0, 1) k(k3))"),
        ("k1 = k2>0 ? k3:k(a1)", "k1 = (choose (k2 Greater 0) k3 k(a1))"),
        ("kA[1][i1] += kB[2][3]", "kA[1][i1] Add= kB[2][3]"),
    ]);
}

#[test]
fn the_opcode_is_found_whether_known_or_not() {
    check_trees(&[
        (
            "a1 oscili (1+2)*3, -4\nouts(a1, a2)\nout -a1",
            "a1 oscili(((1 Add 2) Multiply 3), (Negate 4)); outs(a1, a2); out((Negate a1))",
        ),
        ("a1 novel -1\nfancy a1, 2\nnovel a1\nihalt", "a1 novel((Negate 1)); fancy(a1, 2); novel(a1); ihalt()"),
        ("kA[][], k2 init 2, 3\nk1 oscili:k, 1\nlevel tone a1", "kA[][] k2 init(2, 3); k1 oscili:k(1); level tone(a1)"),
        ("tone: igoto tone\n10:\nkgoto do", "tone:; igoto(tone); 10:; kgoto(do)"),
        ("opcode accent, 0, a[]k\nendop\naccent a1", "accent 0 a[]k {}; accent(a1)"),
        ("outs a1, ; left\n a2 + \\ ; why\n /* a\nb */ 1 // end", "outs(a1, (a2 Add 1))"),
    ]);
}

#[test]
fn blocks_nest() {
    check_trees(&[
        ("instr 01, +Lead\nendin\ninstr2\nx: endin", "Number(1) Name(\"Lead\") {}; Number(2) {x:}"),
        ("if(i1)ithen\nx\nelseif i2 then\ny\nelse z\nfi", "if i1 Init {x()} if i2 Both {y()} {z()}"),
        ("until i1 do if i2 kgoto 5\nod", "loop i1 false {if i2 Perform 5}"),
    ]);
}

#[test]
fn strings_resolve_their_escapes() {
    check_trees(&[
        (r#"x "a\tb\101\q\";//", {{"\n\q $M_PI}}"#, "x(<a\tbAq\";//>, <\"\n\\q $M_PI>)"),
        (r#"x "drums\tom.wav", "drums\\tom.wav""#, r"x(<drums\tom.wav>, <drums\tom.wav>)"),
    ]);
}

#[test]
fn macros_substitute_text() {
    check_trees(&[
        ("#define M(a) #$a*2#\ni1 = $M(1+2)", "i1 = (1 Add (2 Multiply 2))"),
        ("#define A(x) #$x+1#\n# define B(x) #$A($A($x.0))#\ni1 = $B(2)", "i1 = ((20 Add 1) Add 1)"),
        ("#define N #5 \\# 1#\nx \"$N \\$N\", $N, $M_PI", "x(<5 # 1 $N>, (5 BitXor 1), 3.141592653589793)"),
        ("#define A ##\n#ifndef A\n#ifdef B\n#else\n#end\nx\n#else\ny\n#end\n#undef A\n#ifdef A\nz\n#endif", "y()"),
    ]);
}

#[test]
fn spans_lead_through_includes_and_macros() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("voice.inc"), "#define V(x) #\n  out $x + 1 2#").unwrap();
    let piece = folder.path().join("piece.orc");
    let (_, diagnostics, sources) =
        parse(piece.to_str().unwrap(), "#define F #voice#\n#includestr \"$F..inc\"\n\n$V(a1)");
    let span = diagnostics[0].span.unwrap();
    assert!(sources.place(span).ends_with("voice.inc:2:14"), "{diagnostics:?}");
    assert!(sources.place(sources.origins(span).next().unwrap().site).ends_with("piece.orc:4:1"));

    let (tree, _, sources) = parse("t", "i1 = $M_PI * (2 + $M_E) + 1");
    let [Item::Statement(Statement { kind: StatementKind::Assign { values, .. }, .. })] = &tree.items[..] else {
        panic!()
    };
    assert_eq!(sources.snippet(values[0].span), "$M_PI * (2 + $M_E) + 1");
}

#[test]
fn each_mistake_is_reported_once() {
    check_faults(&[
        (
            "a1 oscili 0.3 330\ni1 = 2 * (iA[1]\nx \"a\ny “a”",
            &[("1:15", "comma"), ("2:10", "`(`"), ("3:3", "string"), ("4:3", "curly")],
        ),
        ("instr 1\ninstr 2\nif i1 then\nendin\nendif", &[("1:1", "endin"), ("3:1", "endif"), ("5:1", "no `if`")]),
        (
            "instr 1.5\nif i1 == 1\nelse\nendif\nwhile i1 do\nendif\nendin",
            &[("1:7", "1.5"), ("2:", "then"), ("6:1", "`od`")],
        ),
        ("outs a1,\na2 tone a1\na1 = oscili 1, 2", &[("1:8", "ends with `,`"), ("3:6", "parentheses")]),
        ("instr 1\nout a1 *\nendin\n#inclde \"x\"", &[("2:8", "value is missing"), ("4:1", "directive")]),
        ("#define M #x 1 2#\n$M\n$M\ny $N, 1", &[("4:3", "`$N`"), ("1:16", "comma")]),
        ("#include \"absent.inc\"\n$FROM_IT(1)", &[("1:11", "absent.inc")]),
        ("#define M(N) #k$N_B = 1#\n$M(2)", &[("1:16", "`$N` and then `_B`")]),
        ("instr 1\n/* x\nendin", &[("2:1", "comment")]),
        ("instr 1\n#ifdef X\nendin", &[("2:1", "never closed")]),
    ]);
}

#[test]
fn limits_refuse_runaway_text() {
    let doubling: String = (1..40).map(|n| format!("#define M{n} #$M{0}$M{0}#\n", n - 1)).collect();
    check_faults(&[
        ("#define A #$A#\n$A", &[("1:12", "limit of 200")]),
        (&format!("#define M0 ##\n{doubling}$M39"), &[("", "limit of 32 MB")]),
        (&format!("i1 = 1{}", "+1".repeat(100_000)), &[("1:6", "limit of 1000")]),
        (&format!("i1 = {}1", "-".repeat(100_000)), &[("1:", "limit of 1000")]),
        (&format!("i1 = {}1{}", "(".repeat(100_000), ")".repeat(100_000)), &[]),
        (&"if i1 then\n".repeat(10_000), &[("202:1", "limit of 200")]),
    ]);
}

#[test]
fn scrambled_text_gets_messages_that_can_be_placed() {
    let words: Vec<_> =
        "instr endin opcode if then else endif while do od goto a1 k oscili 1 .5 ( ) [ ] , ? : = += - ! \" {{ }} \
                         # #define #ifdef #else #end #includestr M $M $M( ' \\ ; /* */ é “ @ \n \n \n"
            .split(' ')
            .collect();
    let mut random = Lehmer::default();
    for _ in 0..5000 {
        let mut pick =
            || words[random.draw() as usize % words.len()].to_owned() + ["", " "][random.draw() as usize % 2];
        let text: String = (0..14).map(|_| pick()).collect();
        for span in parse("t", &text).1.iter().map(|diagnostic| diagnostic.span.unwrap()) {
            assert!(span.start <= span.end && span.end as usize <= text.len(), "{text}");
        }
    }
}
