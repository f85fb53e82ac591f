//! Small valid inputs that use much of each format.

use crate::analysis::{Convolution, Hetro, Lpc, Partial, Point, Pvoc, PvocHeader, PvocWindow};

const ORCHESTRA: &str = r#"sr = 8000 ; a comment
#define TONE(amp'hz) #oscili $amp, $hz. * $N#
#define N #2#
#ifndef N
#includestr "$N..inc"
#else
gaBus init 0 /* a bus */
#end
#undef N
#define N #3#
opcode Twice, k[]a, aO
aIn, kGain xin
kPair[] init 2
kPair[0] = kGain > 0 ? k(aIn) : -@4 ^ 2
xout kPair, aIn
endop
instr 1, Bell
again: a1 $TONE(0.5'p4)
kBoth[], a2 Twice a1, \
  oscili:k(1, 0x10)
if p4 >= 1 && !(p5 == 2) then
  prints {{one
two}}
elseif p4 < 0 then
  prints "a\t%d\n", ~p4 | 1 << 2
else
  iTurn = 0
  while iTurn < 2 do
    iTurn += 1
  od
endif
if kBoth[1] > 9 kgoto again
gaBus += a2
out gaBus
endin
"#;

const SCORE: &str = r##"#define NOTE(at) #i 1 $at 1 [2 * (3 + ~) ^ 2] "text"#
f 1 0 [@@8] 10 1 .5
t 0 60 4 120
m verse
{ 3 N
$NOTE($N)
i . + . < np4
}
i "Bell" ^+1 -1 ( pp4 !
b 2
v 1.5
q 1 0 0
a 0 1 1
d 1 3 0
s 8
r 2 R
i1.1 0 z $R ~
s
n verse
C 0
x
e 4
"##;

pub fn orchestras() -> Vec<Vec<u8>> {
    let csd = "<CsoundSynthesizer>\n<CsOptions>\n-d\n</CsOptions>\n<CsInstruments>\ninstr 1\nendin\n</CsInstruments>\n\
               <CsFileB filename=\"a\">\nAAEC\n</CsFileB>\n</CsoundSynthesizer>\n";
    vec![ORCHESTRA.into(), csd.into()]
}

pub fn scores() -> Vec<Vec<u8>> {
    vec![SCORE.into()]
}

pub fn songs() -> Vec<Vec<u8>> {
    let track = |events: &[u8]| [b"MTrk", &(events.len() as u32 + 4).to_be_bytes(), events, b"\0\xFF\x2F\0"].concat();
    let tempo = track(b"\0\xFF\x51\x03\x07\xA1\x20\0\xFF\x21\x01\x01\0\xF0\x05\x7E\x7F\x09\x01\xF7");
    let notes =
        track(b"\0\xC0\x05\0\xB0\x40\x7F\0\x90\x3C\x64\x81\x10\x40\x64\x10\xE0\0\x50\x10\x80\x3C\0\0\x99\x24\x40");
    vec![[&b"MThd\0\0\0\x06\0\x01\0\x02\0\x60"[..], &tempo, &notes].concat()]
}

pub fn banks() -> Vec<Vec<u8>> {
    let words = |words: &[u16]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let named = |name: &str, rest: &[u16]| [format!("{name:\0<20}").into_bytes(), words(rest)].concat();
    let chunk = |name: &str, body: &[u8]| [name.as_bytes(), &(body.len() as u32).to_le_bytes(), body].concat();
    let tables = [
        chunk("phdr", &[named("Preset", &[0; 9]), named("EOP", &[0, 0, 1, 0, 0, 0, 0, 0, 0])].concat()),
        chunk("pbag", &words(&[0, 0, 1, 0])),
        chunk("pmod", &[0; 10]),
        chunk("pgen", &words(&[41, 0, 0, 0])),
        chunk("inst", &[named("Instrument", &[0]), named("EOI", &[1])].concat()),
        chunk("ibag", &words(&[0, 0, 3, 1])),
        chunk("imod", &words(&[0x0502, 48, 960, 0, 0, 0, 0, 0, 0, 0])),
        chunk("igen", &words(&[43, 0x7F00, 54, 1, 53, 0, 0, 0])),
        chunk(
            "shdr",
            &[named("Sample", &[0, 0, 16, 0, 4, 0, 12, 0, 8000, 0, 60, 0, 1]), named("EOS", &[0; 13])].concat(),
        ),
    ];
    let lists =
        [("INFO", chunk("ifil", &words(&[2, 4]))), ("sdta", chunk("smpl", &[7; 64])), ("pdta", tables.concat())];
    let lists = lists.map(|(name, body)| chunk("LIST", &[name.as_bytes(), &body].concat()));
    vec![chunk("RIFF", &[b"sfbk".to_vec(), lists.concat()].concat())]
}

pub fn analyses() -> Vec<Vec<u8>> {
    let header = PvocHeader { rate: 8000.0, channels: 1, size: 4, hop: 1, window_size: 4, window: PvocWindow::Kaiser };
    let pvoc = Pvoc { header, bins: vec![[0.5, 440.0]; 6] };
    let lpc =
        Lpc { order: 2, has_poles: false, frame_rate: 50.0, rate: 8000.0, seconds: 0.04, numbers: vec![0.25; 12] };
    let track = |value| vec![Point { milliseconds: 0, value }, Point { milliseconds: 9, value }];
    let hetro = Hetro { partials: vec![Partial { amplitude: track(1), frequency: track(440) }] };
    let ats = [123.0, 8000.0, 80.0, 161.0, 1.0, 1.0, 0.5, 440.0, 1.0, 4.0, 0.0, 0.5, 440.0, 3.0].into_iter();
    let convolution = Convolution::of(&[vec![1.0, 2.0, 3.0]], 8000.0);
    vec![
        pvoc.to_bytes(),
        lpc.to_bytes(""),
        lpc.to_text(),
        hetro.to_bytes(),
        hetro.to_text(),
        ats.chain([0.1; 25]).flat_map(f64::to_le_bytes).collect(),
        convolution.to_bytes(),
        convolution.to_text(),
    ]
}
