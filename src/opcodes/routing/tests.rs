use crate::testing::{render, try_render};

#[test]
fn an_inlet_sums_the_notes_that_sound_and_hears_a_later_instrument_a_period_late() {
    for (inlet, outlet) in
        [("k1 inletk \"in\"", "outletk \"out\", kv"), ("k1 = k(inleta:a(\"in\"))", "av = kv\noutleta \"out\", av")]
    {
        let orchestra = format!(
            "connect 2, \"out\", 1, \"in\"\nconnect 2, \"out\", \"Last\", \"in\"
            instr 1, Last\n{inlet}\nprintsk \"%d \", k1\nendin
            instr 2\nkv = p4 * timeinstk()\n{outlet}\nendin"
        );
        let score = "i1 0 0.06\ni \"Last\" 0 0.06\ni2 0.01 0.02 1\ni2 0.02 0.03 10";
        assert_eq!(render(&orchestra, score).printed, "0 0 0 1 1 12 10 20 20 30 0 0 ");
    }
}

#[test]
fn identities_and_arrays_pass_through_the_graph() {
    let orchestra = r#"
        connect 1, "k", 2, "k"
        connect 1, "v", 2, "v"
        connect "Nobody", "v", 2, "v"
        instr 1
        outletkid "k", sprintf("%d", p4), p4
        aPair[] init 2
        aPair[1] = upsamp(p4)
        outletv "v", aPair
        endin
        instr 2
        aPair[] init 2
        aPair inletv "v"
        printsk "%d %d %d", inletkid("k", "5"), k(aPair[0]), k(aPair[1])
        endin"#;
    let rendering = render(orchestra, "i1 0 0.01 3\ni1 0 0.01 5\ni2 0 0.01");
    assert_eq!(rendering.printed, "5 0 8");
    assert!(rendering.warnings[0].contains("no instrument named `Nobody`"));
}

#[test]
fn the_mixer_scales_sums_and_clears() {
    let orchestra = "MixerSetLevel_i 1, 9, 0.5
        instr 1\nMixerSetLevel 2, 9, timeinstk()\na1 = 1\nMixerSend a1, 1, 9, 1\nMixerSend a1, 2, 9, 1
        MixerSend a1, 3, 9, 1\nendin
        instr 2\nprintsk \"%g %g %g|\", k(MixerReceive(9, 0)), k(MixerReceive(9, 1)), MixerGetLevel(2, 9)\nMixerClear\nendin";
    assert_eq!(render(orchestra, "i1 0 0.02\ni2 0 0.03").printed, "0 1.5 1|0 2.5 2|0 0 2|");
}

#[test]
fn lists_and_numbers_name_the_same_channels_as_strings() {
    let orchestra = r#"instr 1
        Snames[] fillarray "1", "b"
        Saudio[] fillarray "x"
        Stexts[] fillarray "s", "t"
        iValues[] fillarray 3, 4
        chnseti iValues, Snames
        iBack[] chngeti Snames
        chnsets Snames, Stexts
        Sback[] chngets Stexts
        prints "%d %s|", iBack[1], Sback[1]
        kValues[] fillarray 5, 6
        chnsetk kValues, Snames
        printsk "%d ", chani:k(1)
        chano 7, 1
        kBack[] chngetk Snames
        a1 = 8
        chano a1, 2
        aOne[] init 1
        aOne[0] chani 2
        chnseta aOne, Saudio
        aBack[] chngeta Saudio
        printsk "%d %d %d", kBack[0], kBack[1], k(aBack[0])
        endin"#;
    assert_eq!(render(orchestra, "i1 0 0.01").printed, "4 b|5 7 6 8");
}

#[test]
fn an_exported_variable_is_its_channel() {
    let orchestra = r#"gk1 init 5
        gk1 chnexport "x", 1, 2, 3, 1, 9
        gS1 chnexport "s", 3
        ga1 chnexport "a", 3
        instr 1
        i1, i2, i3, i4, i5, i6 chnparams "x"
        chnset "text", "s"
        prints "%d%d%d%d%d%d %d %s ", i1, i2, i3, i4, i5, i6, chnget:i("x"), gS1
        chnset timeinstk(), "x"
        printsk "%d", gk1
        gk1 = 9
        a1 = 2
        chnmix a1, "a"
        printsk "%d%d ", chnget:k("x"), k(ga1)
        chnclear "a"
        endin"#;
    assert_eq!(render(orchestra, "i1 0 0.02").printed, "112319 5 text 192 292 ");
    let computed = "gk1 chnexport \"x\", 3\nS1 = \"x\"\nchnset 1, S1";
    assert!(try_render(computed, "").errors[0].contains("is a variable"));
    assert!(try_render("instr 1\nk1 chnexport \"x\", 3\nendin", "").errors[0].contains("a global variable"));
}

#[test]
fn ranges_of_channels_are_played_and_read() {
    let orchestra = "nchnls = 3\ninstr 1\na1 = 1\na2 = 2\noutall a1\noutrg 2, a1, a2\ninrg 1, a2\nout a2\nendin";
    let channels = render(orchestra, "i1 0 0.01").channels;
    assert_eq!([channels[0][9], channels[1][9], channels[2][9]], [1.0, 2.0, 3.0]);
    assert!(try_render("instr 1\na1 = 1\noutrg 0, a1\nendin", "i1 0 1").errors[0].contains("no channel 0"));
}

#[test]
fn an_f_signal_passes_through_the_graph() {
    let orchestra = r#"connect 1, "f", 2, "f"
        instr 1
        outletf "f", pvsanal(oscili:a(0.5, 125), 64, 16, 64, 1)
        endin
        instr 2
        fheard pvsanal a(0), 64, 16, 64, 1
        fheard inletf "f"
        out pvsynth(fheard)
        endin"#;
    let sound = &render(orchestra, "i1 0 0.4\ni2 0 0.4").channels[0][300..];
    let peak = sound.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    assert!((0.4..0.6).contains(&peak), "{peak}");
}

#[test]
fn a_declared_string_channel_starts_empty() {
    assert_eq!(render("chn_S \"s\", 3\nprints \"(%s)\", chnget:S(\"s\")", "").printed, "()");
    assert!(try_render("chn_S \"s\", 3\nchnset 1, \"s\"", "").errors[0].contains("holds a string"));
}
