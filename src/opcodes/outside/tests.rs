use std::net::UdpSocket;
use std::time::Duration;

use rosc::{OscPacket, OscType};
use tempfile::TempDir;

use crate::audio::Sound;
use crate::testing::{render, try_render};

/// A scratch folder, which `@` stands for in an orchestra.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn place(&self, text: &str) -> String {
        text.replace('@', &self.0.path().to_string_lossy().replace('\\', "/"))
    }

    #[track_caller]
    fn render(&self, orchestra: &str, score: &str) -> String {
        render(&self.place(orchestra), score).printed
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    fn put(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }
}

#[test]
fn a_file_is_begun_afresh_unless_it_is_kept_open() {
    let desk = Desk::new();
    let orchestra = r#"gi1 fiopen "@/kept", 0
        instr 1
        fprints gi1, "%d%n", p4
        fprintks "@/fresh", "%d,", p4 + timeinstk()
        endin
        instr 2
        ficlose gi1
        S1, i1 readfi "@/kept"
        prints S1
        endin"#;
    assert_eq!(desk.render(orchestra, "i1 0 0.02 10\ni1 1 0.02 20\ni2 2 0"), "10\n");
    assert_eq!([desk.text("kept"), desk.text("fresh")], ["10\n20\n", "21,22,"]);
}

#[test]
fn notes_are_logged_as_a_score_and_read_back() {
    let desk = Desk::new();
    let orchestra = "gi1 fiopen \"@/score\", 0\ngi2 fiopen \"@/floats\", 2
        instr 1\nfouti gi1, 0, 2, p4\nfoutir gi1, 0, 1, -p4\nfouti gi2, 1, 0, p4, 7\nendin";
    desk.render(orchestra, "i1 0.5 0.05 1.5");
    assert_eq!(desk.text("score"), "i 1 0.000000 0.050000  1.500000\ni 1 0.500000 0.060000  -1.500000\n");
    desk.put("text", "1 2 ; 9\n3, x 4");
    for (arguments, wanted) in
        [("text\", 0, 0", "1 2|3 4|1 2|"), ("text\", 1, 1", "3 4|0 0|0 0|"), ("floats\", 0, 2", "1.5 7|0 0|0 0|")]
    {
        let orchestra =
            format!("instr 1\ni1 = 0\ni2 = 0\nfini \"@/{arguments}, i1, i2\nprints \"%g %g|\", i1, i2\nendin");
        assert_eq!(desk.render(&orchestra, "i1 0 0\ni1 1 0\ni1 2 0"), wanted);
    }
    assert!(try_render("fouti 3, 0, 0, 1", "").errors[0].contains("not open for writing"));
}

#[test]
fn controls_come_back_from_each_format() {
    let desk = Desk::new();
    for (format, wanted) in [(1, "4 -4"), (4, "4 -4"), (5, "4 -4"), (6, "4.5 -4.5"), (7, "4 -4"), (8, "4.5 -4.5")] {
        let orchestra = format!(
            "instr 1\nk1 = timeinstk() * 2.25\ndumpk2 k1, -k1, \"@/dump\", {format}, 0.02\nendin
            instr 2\nk1, k2 readk2 \"@/dump\", {format}, 0.02\nprintsk \"%g %g|\", k1, k2\nendin"
        );
        assert_eq!(desk.render(&orchestra, "i1 0 0.03\ni2 1 0.03"), format!("{wanted}|{wanted}|0 0|"));
    }
    assert_eq!(desk.text("dump"), "4.5000\t-4.5000\n");
    let orchestra =
        "instr 1\ndumpk 1, \"@/1\", 7, 0\ndumpk3 1, 2, 3, \"@/3\", 7, 0\ndumpk4 1, 2, 3, 4, \"@/4\", 7, 0\nendin";
    desk.render(orchestra, "i1 0 0.01");
    assert_eq!(["1", "3", "4"].map(|name| desk.text(name)), ["1\n", "1\t2\t3\n", "1\t2\t3\t4\n"]);
}

#[test]
fn frames_come_back_at_each_rate() {
    let desk = Desk::new();
    let orchestra = r#"0dbfs = 2
        instr 1
        k1 = timeinstk() * 100.7
        a1 = k1
        foutk "@/k", 1, k1, -k1
        soundout a1, "@/mono", 6
        soundouts a1, -a1, "@/stereo"
        fout "@/a.wav", 16, a1
        endin
        instr 2
        k1 init 0
        k2 init 0
        a1 init 0
        a2 init 0
        aPair[] init 2
        sndload "@/a.wav"
        fink "@/k", 1, 1, k1, k2
        fin "@/mono", 10, -2, a1
        fin "@/a.wav", 0, 0, a2
        fin "@/stereo", 0, -1, aPair
        printsk "%g %g %.1f %.1f %g|", k1, k2, k(a1), k(a2), k(aPair[1])
        endin"#;
    assert_eq!(desk.render(orchestra, "i1 0 0.02\ni2 1 0.02"), "201 -201 201.4 100.7 -101|0 0 0.0 201.4 -202|");
}

#[test]
fn lines_are_read_in_turn() {
    let desk = Desk::new();
    desk.put("lines", "one\n\nthree");
    let orchestra = r#"instr 1
        again:
        S1, i1 readfi "@/lines"
        prints "%d%s", i1, S1
        if i1 > 0 igoto again
        S2, k2 readf "@/lines"
        S3 readks "@/lines", 0.03
        printsk "[%d%s%s]", k2, S2, S3
        endin"#;
    assert_eq!(desk.render(orchestra, "i1 0 0.04"), "1one\n2\n3three-1[1one\none\n][2\none\n][3threeone\n][-1\n]");
}

#[test]
fn tables_are_saved_and_loaded_in_both_layouts() {
    let desk = Desk::new();
    for text in [0, 1] {
        let orchestra = format!(
            "gi1 ftgen 1, 0, 4, -2, 1, 0.5\ngi2 ftgen 2, 0, -3, -2, 7, 8, 9\nftsave \"@/t\", {text}, 1, 2
            instr 1\nftload \"@/t\", {text}, 2, 1\nprints \"%d %g %g \", ftlen(1), table(2, 1), table(1, 2)
            ftsavek \"@/k\", 1, {text}, 1\nftloadk \"@/k\", 1, {text}, 2\nprintsk \"%g\", table:k(1, 2)\nendin"
        );
        assert_eq!(desk.render(&orchestra, "i1 0 0.01"), "3 9 0.5 8");
        desk.put("bad", "\u{7f}\u{7f}\u{7f}\u{7f}---------END OF HEADER--------------\n1");
        let orchestra = desk.place(&format!("gi1 ftgen 1, 0, 4, -2, 1\nftload \"@/bad\", {text}, 1"));
        assert!(try_render(&orchestra, "").errors[0].contains("holds nothing"));
    }
}

#[test]
fn tables_become_sound_files_and_a_folder_becomes_tables() {
    let desk = Desk::new();
    desk.put("notes.txt", "");
    let orchestra = r#"gi1 ftgen 1, 0, 4, -2, 0.5, 0.25, -0.125, 0
        gi1 ftaudio 1, "@/a.wav", 16
        instr 1
        k1 ftaudio 1, 1, "@/b.wav", 14, 1, 1, 3
        endin
        instr 2
        Sall[] directory "@"
        Ssounds[] directory "@", ".wav"
        i1 ftsamplebank "@", 10, 0, 0, 0
        k1 ftsamplebank "@", 20, 1, 0, 0, 0
        prints "%d %s %d %g ", lenarray(Sall), Ssounds[1], i1, table(1, 11)
        printsk "%d %g %g %g", k1, mp3len("@/a.wav"), mp3sr("@/a.wav"), mp3nchnls("@/a.wav")
        endin"#;
    assert_eq!(desk.render(orchestra, "i1 0 0.01\ni2 1 0.01"), desk.place("3 @/b.wav 2 -0.5 2 0.004 1000 1"));
    let bytes = std::fs::metadata(desk.0.path().join("a.wav")).unwrap().len();
    assert_eq!(desk.render(r#"prints "%d", mp3bitrate("@/a.wav")"#, ""), (bytes * 8 / 4).to_string());
    let sound = Sound::read(&desk.0.path().join("b.wav"), None).unwrap();
    assert_eq!((sound.frames(), sound.sample(0, 0)), (2, 0.25));
    assert_eq!(render("prints pwd()", "").printed, std::env::current_dir().unwrap().to_string_lossy());
}

#[test]
fn mp3in_skips_whole_buffers_past_the_decoders_delay() {
    let desk = Desk::new();
    // It reads any file that the MP3 decoder's library does, and a ramp shows where.
    let orchestra = "instr 1\na1 line 0, 1, 1000 / 32768\nfout \"@/ramp.wav\", 14, a1\nendin
        instr 2\na1, a2 mp3in \"@/ramp.wav\", 0.05, 0, 0, 64\nprintsk \"%d|\", k(a2) * 32767\nendin";
    assert_eq!(desk.render(orchestra, "i1 0 1\ni2 2 0.02"), "577|587|");
}

#[test]
fn clocks_move_forward_and_dates_are_spelled() {
    let orchestra = r#"instr 1
        clockon 3
        i1 rtclock
        until rtclock:i() > i1 + 0.002 do
        od
        clockoff 3
        i2, i3 date
        S1 dates 86400 * 400
        prints "%d %d %d %s %s", readclock(3) > 1 ? 1 : 0, readclock(4), i2 > 1e9 ? 1 : 0, strsub(S1, 4, 7), strsub(S1, 20, 24)
        printsk " %d", sensekey()
        endin"#;
    assert_eq!(render(orchestra, "i1 0 0.01").printed, "1 0 1 Feb 1971 -1");
}

#[test]
fn a_command_needs_permission() {
    assert!(try_render("i1 system_i 1, \"exit 3\"", "").errors[0].contains("not allowed to run commands"));
    assert_eq!(render("prints \"%d\", system_i(0, \"exit 3\")", "").printed, "0");
}

fn loopback() -> (UdpSocket, u16) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}

#[test]
fn messages_and_bundles_reach_a_socket() {
    let (socket, port) = loopback();
    let orchestra = format!(
        r#"instr 1
        OSCsend 1, "", {port}, "/a", "fisbd", 0.5, 3, "text", 1, 0.1
        Saddresses[] fillarray "/b", "/c"
        Stypes[] fillarray "i", "ff"
        kValues[][] init 2, 1
        kValues[1][0] = 7
        OSCbundle 1, "127.0.0.1", {port}, Saddresses, Stypes, kValues
        endin"#
    );
    render(&orchestra, "i1 0 0.05");
    let mut bytes = [0; 999];
    let mut next = || {
        let length = socket.recv(&mut bytes).unwrap();
        rosc::decoder::decode_udp(&bytes[..length]).unwrap().1
    };
    let (OscPacket::Message(message), OscPacket::Bundle(bundle)) = (next(), next()) else { panic!("wrong packets") };
    use OscType::*;
    assert_eq!(message.args, [Float(0.5), Int(3), String("text".into()), Bool(true), Double(0.1)]);
    assert!(matches!(&bundle.content[1], OscPacket::Message(last) if last.args == [Float(7.0), Float(0.0)]));
}

#[test]
fn a_piece_hears_its_own_messages() {
    let [port, raw] = [loopback(), loopback()].map(|(_, port)| port);
    let orchestra = format!(
        r#"gi1 OSCinit {port}
        gi2 ftgen 2, 0, 2, -2, 5, 6
        gi3 ftgen 3, 0, 2, -2, 0
        instr 1
        kSent[] fillarray 8, 9
        aSent = 4
        OSCsend 1, "", {port}, "/other", "i", 1
        OSCsend 1, "", {port}, "/a", "isAGa", 3, "text", kSent, 2, aSent
        OSCsend 1, "", {port}, "/b", "ff", 1, 2
        OSCsend 1, "", {raw}, "/raw", "fs", 0.1, "x"
        k1 init 0
        S1 = ""
        kArray[] init 1
        a1 init 0
        Sitems[] init 4
        kLimit = rtclock:k() + 20
        kItems = 0
        until (OSCcount() == 2 && kItems > 0) || rtclock:k() > kLimit do
            if kItems == 0 then
                Sitems, kItems OSCraw {raw}
            endif
        od
        kGot OSClisten gi1, "/a", "fsAGa", k1, S1, kArray, gi3, a1
        kAlso, kPair[] OSClisten gi1, "/b", "ff"
        printsk "%d %d %s %d %d %d|", kGot, k1, S1, kArray[1], table:k(1, 3), k(a1)
        kSecond = 1
        printsk "%d %d %d|%d %s %s", kAlso, kPair[1], OSCcount(), kItems, Sitems[kSecond], Sitems[kSecond + 1]
        endin"#
    );
    assert_eq!(render(&orchestra, "i1 0 0.01").printed, "1 3 text 9 6 4|1 2 0|4 fs 0.1");
}

#[test]
fn mistakes_in_osc_are_named() {
    let (_held, port) = loopback();
    for (lines, complaint) in [
        (format!("i1 OSCinit {port}"), "cannot listen on 127.0.0.1"),
        ("i1 OSCinit 70000".to_owned(), "no port 70000"),
        (format!("i1 OSCinitM \"127.0.0.1\", {port}"), "not a multicast group"),
        ("k1 OSClisten 5, \"/a\", \"\"".to_owned(), "not a port's handle"),
        ("k1 OSClisten 0, \"/a\", \"f\"".to_owned(), "do not fit"),
        (format!("OSCsend 1, \"\", {port}, \"/a\", \"s\", 1"), "type `s`"),
    ] {
        let errors = try_render(&format!("instr 1\n{lines}\nendin"), "i1 0 0.01").errors;
        assert!(errors[0].contains(complaint), "{errors:?}");
    }
}
