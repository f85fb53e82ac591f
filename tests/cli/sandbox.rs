//! `--sandbox`, with a piece in `in/` that reaches for what lies in `out/`.

use super::{Desk, LEVEL, csd};

const NOTE: &str = "i 1 0 0.1 0.5";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.run("render a.csd", 0);
    for folder in ["in", "in/.hidden", "out"] {
        desk.write(&format!("{folder}/a.wav"), desk.read("a.wav"));
        desk.write(&format!("{folder}/a.inc"), "giShared = 1\n");
        desk.write(&format!("{folder}/a.txt"), "1 2 3\n");
        desk.write(&format!("{folder}/flags"), "-d\n");
        desk.write(&format!("{folder}/a.mid"), b"MThd\0\0\0\x06\0\0\0\x01\0\x60MTrk\0\0\0\x04\0\xFF\x2F\0");
    }
    #[cfg(unix)]
    std::os::unix::fs::symlink("../out", desk.path("in/link")).unwrap();
    desk
}

/// Each way of naming `out/`, from the piece or from the working folder.
fn ways_out(desk: &Desk) -> Vec<String> {
    let mut ways = vec!["../out".to_owned(), desk.path("out").display().to_string(), "in/../out".to_owned()];
    ways.extend(cfg!(unix).then(|| "link".to_owned()));
    ways
}

#[test]
fn only_the_pieces_folder_is_read() {
    let desk = desk();
    let reads = [
        ("", "#include \"AT/a.inc\"\n"),
        ("", "gi1 filelen \"AT/a.wav\"\n"),
        ("", "gi1 ftgen 0, 0, 0, 1, \"AT/a.wav\", 0, 0, 0\n"),
        ("", "gi1 ftgen 0, 0, 0, -23, \"AT/a.txt\"\n"),
        ("-i AT/a.wav", ""),
        ("-F AT/a.mid", ""),
    ];
    for (options, line) in reads {
        let write = |at: &str| desk.write("in/p.csd", csd(options, &format!("{line}{LEVEL}"), NOTE).replace("AT", at));
        write(".");
        desk.run("render in/p.csd --sandbox", 0);
        for at in ways_out(&desk).iter().map(String::as_str).chain([".hidden", "..\\\\OUT"]) {
            write(at);
            desk.run("render in/p.csd", 0);
            desk.says("render in/p.csd --sandbox", 1, "`--sandbox` keeps a piece");
        }
    }
    desk.write("out/only.inc", "");
    for (options, line) in
        [("--env:INCDIR=out", "#include \"only.inc\"\n"), ("-@out/flags", ""), ("", "gi1 sfload \"out/a.wav\"\n")]
    {
        desk.write("in/p.csd", csd(options, &format!("{line}{LEVEL}"), NOTE));
        desk.says("--sandbox -n in/p.csd", 1, "`--sandbox` keeps a piece");
    }
}

#[test]
fn what_the_user_names_and_what_the_piece_carries_may_be_read() {
    let desk = desk();
    let carried = "<CsFile filename=\"own.inc\">\ngi1 = 1\n</CsFile>\n</CsoundSynthesizer>";
    desk.write(
        "in/p.csd",
        csd("", &format!("#include \"own.inc\"\n{LEVEL}"), NOTE).replace("</CsoundSynthesizer>", carried),
    );
    desk.run("--sandbox -i out/a.wav -F out/a.mid -o out/b.wav in/p.csd", 0);
    assert_eq!(desk.samples::<i16>("out/b.wav").len(), 100);
}

#[test]
fn only_the_pieces_folder_is_written() {
    let desk = desk();
    let recorder = "instr 1\na1 = 1\nout a1\nfout \"AT/new.wav\", 14, a1\nendin\n";
    for (options, instruments) in [("-o AT/new.wav", LEVEL), ("-n", recorder)] {
        let write = |at: &str| desk.write("in/p.csd", csd(options, instruments, NOTE).replace("AT", at));
        for at in ways_out(&desk).iter().map(String::as_str).chain([".hidden"]) {
            write(at);
            desk.says("--sandbox in/p.csd", 1, "may not write");
        }
        write(".");
        desk.run("--sandbox in/p.csd", 0);
        std::fs::remove_file(desk.path("in/new.wav")).unwrap();
    }
    desk.write("in/p.csd", csd("--env:SFDIR=out --logfile=out/log", LEVEL, NOTE));
    desk.run("--sandbox -o new.wav in/p.csd", 0);
    assert_eq!(std::fs::read_dir(desk.path("out")).unwrap().count(), 5);
}

#[test]
#[cfg(unix)]
fn a_link_does_not_lead_the_output_away() {
    let desk = desk();
    desk.write("in/p.csd", csd("-o p.wav", LEVEL, NOTE));
    for target in ["../out/a.txt", "../out/absent"] {
        std::os::unix::fs::symlink(target, desk.path("in/p.wav")).unwrap();
        desk.says("render in/p.csd --sandbox", 1, "may not write");
        desk.says("--sandbox in/p.csd", 1, "may not write");
        std::fs::remove_file(desk.path("in/p.wav")).unwrap();
    }
    assert_eq!((desk.read("out/a.txt"), desk.path("out/absent").exists()), (b"1 2 3\n".to_vec(), false));
}
