//! Scores in, events out. Events are written as statements, with `|` between sections.

use super::fields::leading_number;
use super::{Options, read, read_line};
use crate::dsp::random::Lehmer;
use crate::event::{Event, EventKind};
use crate::source::{SearchPaths, Sources, Span};
use crate::syntax::macros::Macros;

fn show(events: &[Event]) -> String {
    let statement = |event: &Event| {
        let letter = match event.kind {
            EventKind::Note => "i",
            EventKind::EndNote => "d",
            EventKind::Table => "f",
            EventKind::Advance => "a",
            EventKind::Mute => "q",
            EventKind::End => "e",
        };
        let field =
            |n| event.text(n).map_or(((event.p(n) * 1e6).round() / 1e6).to_string(), |text| format!("<{text}>"));
        letter.to_owned() + &(1..=event.fields.len()).map(field).collect::<Vec<_>>().join(" ")
    };
    events.iter().map(statement).collect::<Vec<_>>().join(", ")
}

/// The events, and each message after its severity and place.
fn play(text: &str, tempo: Option<f64>) -> (String, Vec<String>) {
    let mut sources = Sources::default();
    let file = sources.add("t", text);
    let options =
        Options { random: &mut Lehmer::default(), instrument_number: &|name| (name == "A").then_some(7), tempo };
    let (sections, diagnostics) = read(&mut sources, file, &SearchPaths::default(), Macros::default(), options);
    let place = |span: Option<Span>| span.map_or(String::new(), |span| sources.place(span));
    let messages =
        diagnostics.iter().map(|found| format!("{:?} {} {}", found.severity, place(found.span), found.message));
    (sections.iter().map(|section| show(&section.events)).collect::<Vec<_>>().join(" | "), messages.collect())
}

fn check(cases: &[(&str, &str)]) {
    for (text, events) in cases {
        assert_eq!(play(text, None), (events.to_string(), vec![]), "{text}");
    }
}

/// Each score must give these events, and one message that starts so.
fn check_doubtful(cases: &[(&str, &str, &str)]) {
    for (text, events, message) in cases {
        let (played, messages) = play(text, None);
        assert_eq!(played, *events, "{text}");
        assert!(matches!(&messages[..], [only] if only.starts_with(message)), "{text}: {messages:?}");
    }
}

#[test]
fn fields_carry_from_the_instruments_last_note() {
    check(&[
        (
            "i1 0 1 5 \"x y\"\ni2 0 4\ni1.5 + -2 6\ni .\ni . . 1 . !\ni1.5",
            "i1 0 1 5 <x y>, i2 0 4, i1.5 1 -2 6 <x y>, i1.5 3 -2 6 <x y>, i1.5 5 1 6, i1.5 6 1 6",
        ),
        ("i1 2 1\nf1 5 8 10\ni1 ^+1\ni1\ni1 ^-6", "i1 0 1, i1 2 1, f1 5 8 10, i1 6 1, i1 6 1"),
        ("C 0\ni1 0 1 5 6\ni1 1 1 .\ns\ni1 0 1 5\ni1 1", "i1 0 1 5 6, i1 1 1 5 | i1 0 1 5, i1 1 1"),
        ("i\"A\" 0 1 5\ni \"A.25\" +\ni\"-A\" 2\ni\"B\" 3 z", "i7 0 1 5, i7.25 1 1 5, i-7 2 0, i<B> 3 800000000000"),
        ("f1 0 8 \"tanh\" ; more\nc below\n .5 /* x */ \\\n 2e-1 // y\nend\nf2 0 8 10", "f1 0 8 <tanh> 0.5 0.2"),
    ]);
}

#[test]
fn numbers_are_rounded_rightly() {
    let mut random = Lehmer::default();
    for _ in 0..10_000 {
        let mut text = format!("{}{}", random.draw(), random.draw());
        text.truncate(1 + random.draw() as usize % 20);
        text.insert(random.draw() as usize % (text.len() + 1), '.');
        assert_eq!(leading_number(&text), Some((text.parse().unwrap(), text.len())));
    }
}

#[test]
fn events_at_one_time_have_an_order() {
    check(&[
        (
            "a0 0 1\ni2 0 1\ni1.1 0 2\ni1.2 0 1\nf2 0\nf1 0\ni-1 0\nq1 0 1",
            "q1 0 1, i-1 0 0, f2 0, f1 0, i1.2 0 1, i1.1 0 2, i2 0 1, a0 0 1",
        ),
        ("i2 0 1\nd2 0 0\ni2 0 2", "i2 0 1, d2 0 0, i2 0 2"),
    ]);
}

#[test]
fn carried_chords_start_in_csounds_order() {
    let starts = |before: &str, fields: &str| {
        let chord: String = (1..9).map(|note| format!("i1 {fields} {note}\n")).collect();
        play(&format!("{before}\ni1 0 1 0\n{chord}"), None).0.replace("i1 0 1 ", "")
    };
    assert_eq!(starts("", "0 1"), "0, 1, 2, 3, 4, 5, 6, 7, 8");
    assert_eq!(starts("", ". ."), "8, 0, 2, 1, 5, 7, 4, 3, 6");
    assert_eq!(starts("t 0 60", ". ."), "8, 1, 0, 4, 7, 3, 2, 6, 5");
}

#[test]
fn sections_of_every_size_come_out_sorted() {
    let mut random = Lehmer::default();
    for count in 0..120 {
        let mut starts: Vec<_> = (0..count).map(|_| random.draw() % 50).collect();
        let score = |starts: &[u32], between| {
            starts.iter().map(|start| format!("i1 {start} 1")).collect::<Vec<_>>().join(between)
        };
        let played = play(&score(&starts, "\n"), None).0;
        starts.sort_unstable();
        assert_eq!(played, score(&starts, ", "));
    }
}

#[test]
fn beats_become_seconds() {
    check(&[
        (
            "i1 1 -1\na0 3 1\nq1 2 1\nt 0 120 4 60\ns 8\ni1 1 1\ne 3",
            "i1 0.5625 -0.6875, q1 1.25 1, a0 2.0625 0.9375, f0 7 | i1 1 1, f0 3",
        ),
        ("t 0 60 2 60 2 120 4 30\ni1 2 1\ni1 1 8", "i1 1 13.5, i1 2 0.875"),
        ("b 1\nv 2\ni1 1 1\ni1 ^+1 .\nB 9\nf0 1\ns\ni1 1 1", "i1 3 2, i1 5 2, f0 12 | i1 1 1"),
    ]);
    assert_eq!(play("t 0 120\ni1 1 1\ns\ni1 2 1", Some(30.0)).0, "i1 2 2 | i1 4 2");
}

#[test]
fn ramps_and_references_join_notes() {
    check(&[
        (
            "i1 3 1 9 8\ni1 0 1 0 1\ni1 1 1 < (\ni1 2\ni1.1 1 1 4 4",
            "i1 0 1 0 1, i1 1 1 3 2, i1.1 1 1 4 4, i1 2 1 6 4, i1 3 1 9 8",
        ),
        ("t 0 60 1 60 1 20\ni\"A\" 0 0 0\ni\"A\" 1 0 >\ni\"A\" 2 0 8", "i7 0 0 0, i7 1 0 2, i7 4 0 8"),
        (
            "i1 0 1 np5 1\ni1 1 1 pp4 <\ni1 2 1 np4 5\ni1 3 1 \"x\" np2",
            "i1 0 1 3 1, i1 1 1 3 3, i1 2 1 <x> 5, i1 3 1 <x> 0",
        ),
        (
            "i1 0 1 10\ni1 1 1 ~\ni1 2 1 20 [~]\ns\ny 5\ni1 0 1 [~]",
            "i1 0 1 10, i1 1 1 11.625248, i1 2 1 20 0.526245 | i1 0 1 0.729788",
        ),
    ]);
}

#[test]
fn expressions_have_csounds_values() {
    check(&[
        ("i1 0 1 [2^3^2] [-2^2] [7%4*2] [3&2*2] [2*2&3] [1+2#3] [3.5|0] [5%0]", "i1 0 1 512 4 6 0 4 2 4 0"),
        ("i1 0 1 [ (1 + 2) * [3 - -1] ][-(2)] [@8] [@@ 8] [1 + 2*3 - 4]", "i1 0 1 12 -2 16 9 3"),
    ]);
    check_doubtful(&[
        ("i1 0 1 [10-2*3+1]", "i1 0 1 3", "Warning t:1:8 this is 3, as in Csound, where usual precedence gives 5"),
        ("i1 0 1 [2^3*2]", "i1 0 1 64", "Warning t:1:8 this is 64"),
        ("i1 0 1 [1/0]", "i1 0 1 0", "Warning t:1:8"),
        ("i1 0 1 [1 2] 3", "i1 0 1 0", "Error t:1:11 an operator is missing"),
        ("i1 0 1 [(1+2]", "i1 0 1 0", "Error t:1:13 the brackets"),
    ]);
}

#[test]
fn loops_and_repeats_read_text_again() {
    check(&[
        ("#define N(t) #i1 $t 1#\n{ 2 A\n{ [$A + 1] B\n$N([$A*10 + $B])\n}\n}", "i1 0 1, i1 10 1, i1 11 1"),
        ("f1 0 4 -2\n{ 3 K\n$K.5 }\ni1 0 $K", "f1 0 4 -2 5 15 25, i1 0 2"),
        ("r 2 P\nt 0 120\ni1 0 1 $P\ns 4\ni2 0 1", "i1 0 0.5 0, f0 2 | i1 0 0.5 1, f0 2 | i2 0 1"),
        ("r2\ni1 0 1\nr2\ni2 0 1", "i1 0 1 | i1 0 1 | i2 0 1 | i2 0 1"),
        ("m verse\ni1 0 1\ns\ni2 0 1\nx\ni3 0 1\ns\nn verse\ni4 0 1", "i1 0 1 | i2 0 1 | i1 0 1 | i4 0 1"),
    ]);
}

#[test]
fn doubtful_lines_are_read_as_csound_reads_them() {
    check_doubtful(&[
        ("i1 0 1 5, 6\ni1 1", "i1 0 1 5, i1 1 1 5", "Warning t:1:9 a comma"),
        ("i1 0 2\ni1 O.2 1", "i1 0 2, i1 0 2", "Warning t:2:4 `O.2`"),
        ("i1 0 1 4.5.6 7", "i1 0 1 4.5 7", "Warning t:1:8 `4.5.6`"),
        ("i1 0 1 5 note 6", "i1 0 1 5 0", "Warning t:1:11 `note`"),
        ("I1 0 1\ni1 0 2", "i1 0 2", "Warning t:1:1 `I1`"),
        ("{ 3\ni1 0 1 $X 5\n}", "i1 0 1, i1 0 1, i1 0 1", "Warning t:2:8 the macro `$X`"),
        ("t 120\ni1 1 1", "i1 1 1", "Warning t:1:1 this `t`"),
        ("i1 0 1 <\ni1 1 1 2", "i1 0 1 0, i1 1 1 2", "Warning t:1:1 p4 is read as 0"),
        ("i1 0 1 np4\ni1 1 1 pp4", "i1 0 1 0, i1 1 1 0", "Warning t:1:1 p4 is read as 0"),
        ("i1 0 1 5\ni1 2 1 6\ni", "i1 0 1 5, i1 0 1 5, i1 2 1 6", "Warning t:3:1 as in Csound"),
        ("i1 0 1\ne10", "i1 0 1", "Warning t:2:1 `e10`"),
        ("{ 2\ni1 0 1", "i1 0 1", "Warning t:1:1 the score ends"),
    ]);
}

#[test]
fn limits_refuse_runaway_scores() {
    assert_eq!(play("m a\nn a", None).1, ["Error t:2:1 this `n` lies inside `a`, so it would repeat for ever"]);
    for text in ["{ 100000\n{ 100000\ni1 0 1\n}\n}", "#define A #$A#\n$A", &format!("i1 0 {}", "[".repeat(9999))] {
        let messages = play(text, None).1;
        assert!(messages[0].starts_with("Error") && messages[0].contains("limit"), "{messages:?}");
    }
}

#[test]
fn live_lines_keep_their_order_and_names() {
    let events = read_line(" i\"Lead\" 2 1 5 ; x\n\ni . + . \"a;b\"\nf1 0 8 10 1\ne 4", Span::default()).unwrap();
    assert_eq!(show(&events), "i<Lead> 2 1 5, i<Lead> 3 1 <a;b>, f1 0 8 10 1, e0 4 0");
    for text in ["t 0 60", "i", "i1 0 1 \"x"] {
        assert!(read_line(text, Span::default()).is_err(), "{text}");
    }
}

#[test]
fn scrambled_scores_give_finite_numbers() {
    let words: Vec<_> =
        "\ni1 \ni1 \ni \nf \nt \ns \nr \nm \nn \nb \nv \nx \n \n{ } 0 2 -1 1e308 . + ^ ! < ( ) ~ np4 pp5 z [ ] \
                         * / @ \" $ A \\ , é #define #"
            .split(' ')
            .collect();
    let mut random = Lehmer::default();
    for _ in 0..5000 {
        let text: String = (0..20).map(|_| words[random.draw() as usize % words.len()].to_owned() + " ").collect();
        assert!(!play(&text.replace("1e308", "1e9"), None).0.contains("inf"), "{text}");
        assert!(!play(&text, None).0.contains("NaN"), "{text}");
        assert!(read_line(&text, Span::default()).iter().flatten().all(|event| event.fields.len() >= 2));
    }
}
