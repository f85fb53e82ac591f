//! Orchestras made at random, which must sound and print the same in every mode of the VM and on every CPU.

use std::process::Command;

use super::Setup;
use crate::dsp::random::Twister;
use crate::testing::{HEADER, assert_near, render_as, render_with};

const CONTROLS: [&str; 6] = ["k1", "k2", "k3", "k4", "gk1", "gk2"];
const SIGNALS: [&str; 5] = ["a1", "a2", "a3", "ga1", "ga2"];

const PRELUDE: &str = "
gk1 init 0.5
gk2 init 0
ga1 init 0
ga2 init 0
gkRow[] init 4
giTable ftgen 1, 0, 16, 10, 1
zakinit 2, 2
opcode Smooth, k, k
  kin xin
  kold init 0
  kold = kold + (kin - kold) * 0.3
  xout kold
endop
opcode Blend, ak, ak
  ain, kamount xin
  if kamount > 0 then
    kamount *= 0.5
  endif
  xout ain * kamount + ga2 * 0.1, kamount
endop
opcode Echo, a, a
  setksmps 1
  ain xin
  aold init 0
  aold = ain * 0.5 - aold * 0.4
  xout aold
endop
opcode Chain, k, ko
  kin, idepth xin
  if idepth < 2 then
    kin += Chain(kin * 0.3, idepth + 1)
  endif
  gk2 = kin * 0.2
  xout kin * 0.5
endop
";

struct Author {
    random: Twister,
    labels: u32,
    /// How often, in a hundred, a variable is a global and a statement has an effect.
    sharing: u32,
    /// It is writing the opcode that sets `ksmps` to 1.
    is_inside: bool,
}

impl Author {
    fn below(&mut self, count: u32) -> u32 {
        self.random.draw() % count
    }

    fn pick(&mut self, names: &[&'static str]) -> &'static str {
        let choices = if self.below(100) < self.sharing { names.len() } else { names.len() - 2 };
        names[self.below(choices as u32) as usize]
    }

    /// Values stay small and no step is chaotic, so that rounding cannot grow into a difference.
    fn control(&mut self, depth: u32) -> String {
        match self.below(if depth == 0 { 4 } else { 13 }) {
            0 => format!("{}", f64::from(self.below(9)) / 8.0 - 0.5),
            1 => "p4".into(),
            2 | 3 => self.pick(&CONTROLS).into(),
            4 => format!("({} + {}) * 0.5", self.control(depth - 1), self.control(depth - 1)),
            5 => format!("{} * {}", self.control(depth - 1), self.control(depth - 1)),
            6 => format!("({} ? {} : {})", self.condition(), self.control(depth - 1), self.control(depth - 1)),
            7 => format!("oscili:k({}, 7)", self.control(depth - 1)),
            8 => format!("Smooth({})", self.control(depth - 1)),
            9 => format!("k({})", self.pick(&SIGNALS)),
            10 => format!("tanh({})", self.control(depth - 1)),
            11 => format!("tablei:k({}, giTable, 1, p4, 1) * 0.1", self.control(depth - 1)),
            _ => "linsegr:k(0, 0.05, 1, 0.03, 0)".into(),
        }
    }

    fn signal(&mut self, depth: u32) -> String {
        match self.below(if depth == 0 { 2 } else { 14 }) {
            0 | 1 => self.pick(&SIGNALS).into(),
            2 => format!("({} - {}) * 0.5", self.signal(depth - 1), self.signal(depth - 1)),
            3 => format!("{} * {}", self.signal(depth - 1), self.control(depth - 1)),
            4 => format!("oscili:a({}, 50 + p4 * 20, giTable)", self.control(depth - 1)),
            5 => format!("tone({}, 100 + {} * 9)", self.signal(depth - 1), self.control(0)),
            6 => format!("a({})", self.control(depth - 1)),
            7 => format!("butterlp({}, 100 + {} * 9)", self.signal(depth - 1), self.control(0)),
            8 => format!("moogladder({} * 0.1, 150 + p4 * 50, 0.3)", self.signal(depth - 1)),
            9 => format!("reson({}, 200 + {} * 50, 90, 1)", self.signal(depth - 1), self.control(0)),
            10 => format!("({} - {} / (2 + abs({})))", self.control(0), self.signal(depth - 1), self.signal(0)),
            11 => format!("poscil:a(0.1, 70) + oscili:a({}, 90 + p4 * kclock)", self.control(0)),
            12 => format!("vdelay3({}, 20 + kclock % 9 * 0.3, 50)", self.signal(depth - 1)),
            _ => format!("Echo({})", self.signal(depth - 1)),
        }
    }

    fn condition(&mut self) -> String {
        match self.below(3) {
            0 => format!("p4 > {}", f64::from(self.below(3)) / 3.0),
            1 => format!("kclock % {} == 1", 2 + self.below(5)),
            _ => format!("{} > 0.1234567", self.pick(&CONTROLS)),
        }
    }

    fn block(&mut self, most: u32, depth: u32) -> String {
        (0..=self.below(most)).map(|_| self.statement(depth) + "\n").collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        if self.below(300) < self.sharing {
            return self.effect();
        }
        self.labels += 1;
        let (label, control, signal) = (format!("place{}", self.labels), self.pick(&CONTROLS), self.pick(&SIGNALS));
        match self.below(if depth == 0 { 9 } else { 19 }) {
            16 | 17 if !self.is_inside => {
                format!("{signal}, {control} Inner {}, {}, {}", self.signal(0), self.control(0), self.control(0))
            }
            18 => format!(
                "k{label} = 0\nwhile k{label} < ksmps do\n{control} = {control} * 0.5 + {}[k{label}] * 0.25\n\
                {signal}[k{label}] = {control}\nk{label} += 1\nod",
                self.pick(&SIGNALS)
            ),
            14 | 15 => {
                let taps =
                    ["deltap 0.04", "deltapi 0.12", "deltap3 0.05 + oscili:k(0.03, 3)", "deltapn 1", "deltapi a(0.09)"];
                let (tap, time) = (taps[self.below(5) as usize], [0.04, 0.12, 0.4][self.below(3) as usize]);
                let (between, fed) = (self.block(1, 0), self.signal(1));
                format!("a3 delayr {time}\n{between}{signal} {tap}\ndelayw {fed} * 0.5")
            }
            0..=2 => format!("{control} = {}", self.control(2)),
            3..=5 => format!("{signal} = {}", self.signal(2)),
            6 => format!("{signal} = {}", self.control(1)),
            7 => format!("{signal}, {control} Blend {}, {}", self.signal(0), self.control(0)),
            8 => format!("kRow[kclock % 4] = {}\n{control} = kRow[1]", self.control(1)),
            9 => format!("if {} then\n{}endif", self.condition(), self.block(2, depth - 1)),
            10 | 11 => {
                format!(
                    "if {} then\n{}else\n{}endif",
                    self.condition(),
                    self.block(2, depth - 1),
                    self.block(2, depth - 1)
                )
            }
            12 => format!("if {} kgoto {label}\n{}{label}:", self.condition(), self.block(3, depth - 1)),
            _ => format!("k{label} = 0\nwhile k{label} < 2 do\n{}k{label} += 1\nod", self.block(2, depth - 1)),
        }
    }

    fn effect(&mut self) -> String {
        self.labels += 1;
        let (label, control, signal) = (format!("place{}", self.labels), self.pick(&CONTROLS), self.pick(&SIGNALS));
        match self.below(17) {
            0 => format!("{control} random -1, 1"),
            1 => format!("{signal} noise 0.5, 0"),
            2 => format!("tablew {control}, kclock % 16, giTable"),
            3 => format!("printks \"%d %.3f\\n\", 0.03, p1, {control} + 3.00017"),
            4 => format!("zaw {signal}, 1"),
            5 => format!("{signal} zar 1"),
            6 => format!("gkRow[kclock % 4] = {control}"),
            7 => format!("{control} = gkRow[2]"),
            8 => format!("{control} Chain {}", self.control(0)),
            9 => format!("ga1 += tanh({signal}) * 0.01"),
            10 => "clear ga1".into(),
            11 => format!("if kclock == {} then\nturnoff\nendif", 3 + self.below(20)),
            12 => {
                format!("if kclock == 4 && p5 == 0 then\nevent \"i\", {}, 0.02, 0.1, 0.7, 1\nendif", 1 + self.below(3))
            }
            13 => format!(
                "if kclock % 7 == 3 then\nreinit {label}\nendif\n{label}:\n{control} line i(gk1), 1, 0\nrireturn"
            ),
            15 => format!("schedkwhen (kclock == 6 && p5 == 0 ? 1 : 0), 0, 0, {}, 0, 0.1, 0.2, 1", 1 + self.below(3)),
            14 => format!("a3 delayr 0.05\n{signal} deltapi 0.0234\ndelayw a1 * 0.5"),
            _ => format!("if kclock == 5 then\nturnoff2 {}, 1, 1\nendif", 1 + self.below(3)),
        }
    }

    fn opcode(&mut self) -> String {
        let sharing = self.sharing;
        (self.is_inside, self.sharing) = (true, sharing / 10);
        let (body, signal, control) = (self.block(5, 2), self.pick(&SIGNALS), self.pick(&CONTROLS));
        (self.is_inside, self.sharing) = (false, sharing);
        format!(
            "opcode Inner, ak, akk\nsetksmps 1\na1, k1, k2 xin\nkclock timeinstk\nkRow[] init 4\nk3, k4 init 0.25\n\
            a2, a3 init 0.1\n{body}xout {signal}, {control}\nendop\n"
        )
    }

    fn piece(&mut self) -> (String, String) {
        let mut orchestra = format!("ksmps = {}\n{PRELUDE}", [1, 4, 10, 32][self.below(4) as usize]);
        orchestra += &self.opcode();
        for number in 1..=3 {
            let start = [
                "k1, k2, k3, k4 init 0.25\na1, a2, a3 init 0.1",
                "igoto on\nk1, k2, k3, k4 init 0\na1, a2, a3 init 0\non:",
            ];
            let (start, body) = (start[self.below(2) as usize], self.block(8, 2));
            let end = ["", "", "ga1 = 0", "ga1 += tanh(a1) * 0.01"][self.below(4) as usize];
            let heard = "(a1 + a2 * 0.7 + a3 * 0.3) * k1 + k2 + k3 * 0.6 + k4 * 0.2";
            let own_rate = if self.below(12) == 0 { "setksmps 1\n" } else { "" };
            orchestra += &format!(
                "instr {number}\n{own_rate}kclock timeinstk\nkRow[] init 4\n{start}\n{body}out {heard}\n{end}\nendin\n"
            );
        }
        // Chords, since only notes that last a whole span run side by side.
        let chord = |author: &mut Self| {
            let (p1, start) = (1 + author.below(3), f64::from(author.below(1500)) / 1000.0);
            let length = if author.below(8) == 0 { -1.0 } else { f64::from(author.below(900)) / 1000.0 };
            let notes = 1 + author.below(2) * author.below(11);
            let length = if notes > 1 { length.abs() + 1.5 } else { length };
            String::from_iter(
                (0..notes).map(|_| format!("i{p1} {start} {length} {}\n", f64::from(author.below(10)) / 10.0)),
            )
        };
        (orchestra, (0..2 + self.below(5) * self.below(4)).map(|_| chord(self)).collect())
    }
}

fn pieces() -> impl Iterator<Item = (u32, String, String)> {
    let count = std::env::var("MAHORI_PROPERTY_CASES").ok().and_then(|count| count.parse().ok()).unwrap_or(400);
    (0..count).map(|seed| {
        let mut author = Author {
            random: Twister::seeded(seed),
            labels: 0,
            is_inside: false,
            sharing: [0, 10, 30, 80][seed as usize % 4],
        };
        let (orchestra, score) = author.piece();
        (seed, orchestra, score)
    })
}

#[test]
fn the_long_mode_sounds_as_the_plain_one_does_and_threads_change_no_bit() {
    for (seed, orchestra, score) in pieces() {
        let sample_accurate = seed % 5 == 0;
        let alone = render_with(&orchestra, &score, sample_accurate);
        assert!(alone.errors.is_empty(), "{:?} in\n{orchestra}", alone.errors);
        let threads = 2 + seed as usize / 4 % 3;
        let shared = render_as(&orchestra, &score, Setup { threads, sample_accurate, ..Setup::default() });
        assert!(
            shared.channels == alone.channels && shared.printed == alone.printed,
            "{threads} threads on\n{orchestra}\n{score}"
        );
    }
}

#[test]
#[ignore = "needs a release build, which has every CPU level: name it in MAHORI"]
fn every_cpu_level_sounds_as_the_plain_mode_does() {
    let (binary, folder) = (std::env::var("MAHORI").unwrap(), tempfile::tempdir().unwrap());
    let files = ["a.orc", "a.sco"].map(|name| folder.path().join(name));
    for (_, orchestra, score) in pieces() {
        let plain = render_as(&orchestra, &score, Setup { plain: true, ..Setup::default() }).channels.remove(0);
        let peak = plain.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
        std::fs::write(&files[0], format!("{HEADER}{orchestra}")).and(std::fs::write(&files[1], score)).unwrap();
        for level in ["sse2", "avx2", "best"] {
            let flags = ["-h", "--format=double", "-o", "stdout"];
            let bytes =
                Command::new(&binary).args(flags).args(&files).env("MAHORI_CPU", level).output().unwrap().stdout;
            assert_near(
                &Vec::from_iter(bytes.as_chunks().0.iter().map(|&it| f64::from_le_bytes(it))),
                &plain,
                peak * 1e-9,
            );
        }
    }
}
