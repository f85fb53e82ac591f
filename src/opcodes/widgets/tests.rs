use crate::testing::{render, try_render};

const PANEL: &str = r#"
    FLpanel "Desk", 300, 200
    giShown FLvalue "Hz", 40, 20, 0, 0
    gkPitch, giPitch FLslider "Pitch", 100, 900, -1, 5, giShown, 200, 20, 0, 0
    gkLevel, giLevel FLknob "Level", 0.25, 1, 0, 1, -1, 50, 0, 0
    gkCount, giCount FLcount "Count", -5, 5, 1, 2, 1, 50, 20, 0, 0, -1
    gkX, gkY, giX, giY FLjoy "Place", 1, 2, 3, 4, 0, 0, -1, -1, 50, 50, 0, 0
    gkOn, giOn FLbutton "Play", 7, 6, 2, 50, 20, 0, 0, 0, 2, 0, 0.5, 42
    FLsetColor 0, 0, 0, giPitch
    FLpanelEnd
    FLrun
    instr 1
    printsk "%g %g %g %g %g %g|", gkPitch, gkLevel, gkCount, gkX, gkY, gkOn
    endin
    instr 2
    prints "(%d)", p4
    endin
"#;

#[test]
fn widgets_hold_their_first_values_until_they_are_set() {
    let rendering = render(PANEL, "i1 0 0.01");
    assert_eq!(rendering.printed, "100 0.25 0 1 3 6|");
    assert!(matches!(&rendering.warnings[..], [only] if only.contains("no window")), "{:?}", rendering.warnings);
    let orchestra = format!(
        "{PANEL}FLsetVal_i 440, giPitch\nFLsetVal_i 7, giOn\ninstr 3\niHandle = giY\nFLsetVal 1, timeinstk(), iHandle\nendin"
    );
    let printed = render(&orchestra, "i1 0.01 0.03\ni3 0.01 0.03").printed;
    assert_eq!(printed, "(42)440 0.25 0 1 3 7|440 0.25 0 1 1 7|440 0.25 0 1 2 7|");
    assert!(try_render("FLsetVal_i 1, 9", "").errors[0].contains("not a widget's handle"));
}

#[test]
fn snapshots_pass_through_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("presets");
    let saves =
        format!("{PANEL}FLsetVal_i 3, giCount\ni1, i2 FLsetsnap 2\nprints \"%d %d\", i1, i2\nFLsavesnap {path:?}");
    assert_eq!(render(&saves, "").printed, "3 6");
    let loads = format!("{PANEL}FLloadsnap {path:?}\ni1 FLgetsnap 2");
    assert_eq!(render(&loads, "i1 0 0.01").printed, "100 0.25 3 1 3 6|");
}

#[test]
fn banks_fill_a_table_or_the_zak_space() {
    let orchestra = r#"zakinit 1, 4
        gi1 ftgen 1, 0, 4, -2, 9, 9, 9, 9
        gi2 ftgen 2, 0, 8, -2, 5, 6, 0, 0, 7, 8, 0, 0
        FLslidBnk2 "a@b", 2, 1, 2, 0, 0, 0, 0, 1
        FLslidBnk "c@d", 2
        giBank FLslidBnkGetHandle
        FLslidBnkSet giBank, 2, 4, 1
        instr 1
        FLslidBnkSetk 1, giBank, 2, 0, 0, 1
        printsk "%d %d %d %d %d", table(0, 1), table(1, 1), table(2, 1), zkr(0), zkr(1)
        endin"#;
    assert_eq!(render(orchestra, "i1 0 0.01").printed, "9 5 7 5 7");
}

#[test]
fn what_only_a_hand_could_move_stays_put() {
    let orchestra = r#"instr 1
        setctrl 2, 38, 1
        kx, ky xyin 0.1, 1, 5, 2, 6, 3, 9
        ku, kv, kin FLxyin 1, 2, -1, 1, 0, 9, 0, 9
        printsk "%d %d %d %d %d %d %d", control(2), control(1), button(1), kx, ky, ku, kv
        endin"#;
    assert_eq!(render(orchestra, "i1 0 0.01").printed, "38 0 0 3 6 1 0");
}

#[test]
fn a_group_has_snapshots_of_its_own() {
    let orchestra = r#"gk1, gi1 FLroller "Wheel", 2, 9, 1, 0, 1, -1, 50, 20, 0, 0
        FLsetSnapGroup 1
        gk2, gi2 FLtext "Box", 3, 9, 1, 1, 50, 20, 0, 0
        gk3, gi3 FLbutBank 1, 2, 2, 50, 20, 0, 0, -1
        i1, i2 FLsetsnap 0, 0, 1
        FLsetVal_i 5, gi1
        FLsetVal_i 5, gi2
        i1 FLgetsnap 0, 1
        instr 1
        FLprintk 0, gk1, gi2
        printsk "%d %d %d", gk1, gk2, gk3
        endin"#;
    assert_eq!(render(orchestra, "i1 0 0.01").printed, "5 3 0");
}
