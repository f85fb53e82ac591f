//! Small cases whose values follow from the arithmetic, or were printed by Csound 6.18.

use crate::testing::{render, try_render};

const TABLES: &str = "gi1 ftgen 1, 0, 4, -2, 1, 2, 3, 4
    gi2 ftgen 2, 0, 4, -2, 10, 20, 30, 40
    gi3 ftgen 3, 0, 4, -2, 2, 0, 1, 3";
const ARRAYS: &str = "kA[] fillarray 3, 1, 4, 2\nkB[] fillarray 5, 6, 7, 8";
/// It counts samples from 0.
const RAMP: &str = "an line 0, 1, 1000";

#[track_caller]
fn printed(body: &str, periods: usize) -> String {
    let orchestra = format!("{TABLES}\ninstr 1\n{ARRAYS}\n{RAMP}\nkn timeinstk\n{body}\nendin");
    render(&orchestra, &format!("i1 0 {}", periods as f64 / 100.0)).printed.trim_end().to_owned()
}

/// What `kx` holds in each period.
#[track_caller]
fn values(body: &str, wanted: &str) {
    assert_eq!(printed(&format!("{body}\nprintsk \"%.5g \", kx"), wanted.split(' ').count()), wanted, "{body}");
}

/// The items of a list after each period, with `|` between periods.
#[track_caller]
fn list(body: &str, item: &str, length: &str, wanted: &str) {
    let show = format!("ki = 0\nwhile ki < {length} do\nprintsk \"%.5g \", {item}\nki += 1\nod\nprintsk \"| \"");
    assert_eq!(printed(&format!("{body}\n{show}"), wanted.split('|').count()), format!("{wanted} |"), "{body}");
}

#[track_caller]
fn points(body: &str, wanted: &str) {
    list(body, "table:k(ki, 1)", "4", wanted);
}

#[track_caller]
fn elements(body: &str, wanted: &str) {
    list(body, "kX[ki]", "lenarray:k(kX)", wanted);
}

/// The first four samples of `ax`.
#[track_caller]
fn samples(body: &str, wanted: &str) {
    list(body, "vaget(ki, ax)", "4", wanted);
}

#[track_caller]
fn prints(body: &str, wanted: &str) {
    assert_eq!(printed(body, 1), wanted);
}

#[test]
fn arrays_are_made_and_cut() {
    elements("kX[] genarray 1, kn + 1, 0.5", "1 1.5 2 | 1 1.5 2 2.5 3");
    elements("kX[] genarray_i 5, 1, -2", "5 3 1");
    elements("kX[] string2array \"1 2.5 -3\"", "1 2.5 -3");
    elements("kX[] slicearray kA, 1, 3, 2", "1 2");
    elements("kX[] fillarray 3, 1, 4, 2\nkX slicearray kX, 1, 2", "1 4");
    values("kx = lenarray:k(genarray(1, kn))", "1 2");
    elements("iA[] fillarray 1, 2, 3\nkX[] slicearray_i iA, 1, 2", "2 3");
    elements("kX[] fillarray 1, 2, 3\ntrim kX, 3 - kn", "1 2 | 1");
    elements("kX[] fillarray 1, 2, 3\ntrim_i kX, 2", "1 2");
    elements("kX[] interleave kA, kB", "3 5 1 6 4 7 2 8");
    elements("kY[], kX[] deinterleave kB", "6 8");
}

#[test]
fn grids_have_rows_and_columns() {
    elements("reshapearray kA, 2, 2\nkX[] getrow kA, kn - 1", "3 1 | 4 2");
    elements("reshapearray kA, 2, 2\nkX[] getcol kA, kn - 1", "3 4 | 1 2");
    elements("kG[][] init 2, 4\nkG setrow kB, 1\nkX[] getcol kG, 2", "0 7");
    elements("kG[][] init 4, 4\nkG setcol kB, 1\nkX[] getrow kG, 2", "0 7 0 0");
}

#[test]
fn arrays_are_measured_and_mapped() {
    values("kx sumarray kA", "10");
    values("kx = 1 + sumarray(kA * kn)", "11 21");
    samples("aS[] init 2\naS[0] = an\naS[1] = an * 2\nax sumarray aS", "0 3 6 9");
    values("kv, ki minarray kA\nkx = kv * 10 + ki", "11");
    values("kv, ki maxarray kA\nkx = kv * 10 + ki", "42");
    values("kx dot kA, kB", "65");
    elements("kX[] = kA\nscalearray kX, 0, 6", "4 0 6 2");
    elements("kX[] maparray kA, \"sqrt\"", "1.7321 1 2 1.4142");
    elements("iA[] fillarray -1, 2\nkX[] maparray_i iA, \"abs\"", "1 2");
    elements("kX[] sorta kA", "1 2 3 4");
    elements("kX[] sortd kA", "4 3 2 1");
    elements("kX[] autocorr kA", "30 15 14 6");
    values("kL[] genarray_i 1, 40\nkX[] autocorr kL\nkx = kX[38]", "119");
}

#[test]
fn points_pass_between_tables_and_arrays() {
    elements("kX[] init 4\ncopyf2array kX, 2", "10 20 30 40");
    points("copya2ftab kB, 1", "5 6 7 8");
    points("kC[] fillarray 8, 9\ncopya2ftab kC, 1, 1", "1 8 9 4");
    elements("kX[] tab2array 2, 1, 0, 2", "20 40");
    points("ftset 1, kn * 7, 1, -1", "1 7 7 4 | 1 14 14 4");
    points("ftslice 2, 1, 1, 4, 2", "20 40 3 4");
    points("ftslicei 2, 1, 2", "30 40 3 4");
}

#[test]
fn single_points_are_read_and_written() {
    values("kx tab kn * 0.6, 2", "20 20 30");
    values("kx = tab_i(0.5, 2, 1)", "30");
    points("tabw kn * 9, kn, 1", "1 9 3 4 | 1 9 18 4");
    points("tabw_i 9, 0.75, 1, 1", "1 2 3 9");
    values("tb0_init 1\ntb15_init 2\nkx = tb0(kn) + tb15(kn)", "22 33");
    samples("ax tablexkt an / 2, kn, 0, 2, 0, 0, 1", "1 1.5 2 2.5 | 20 25 30 35");
    samples("ax tablexkt an / 2, 3, 0, 4, 0, 0, 1", "2 0.875 0 0.25");
    values("kx tabmorph 1.5, 0.5, 0, 0.5, 1, 2", "6.5");
    values("kx tabmorphi 1.5, 0.5, 0, 1, 1, 2", "13.75");
    samples("ax tabmorphak an / 8, 1, 0, 1, 1, 2", "10 15 20 25");
    samples("aw = 0.5\na0 = 0\na1 = 1\nax tabmorpha an / 4, aw, a0, a1, 1, 2", "5.5 11 16.5 22");
}

#[test]
fn whole_tables_are_copied_mixed_and_measured() {
    points("tablecopy 1, kn + 1", "10 20 30 40 | 2 0 1 3");
    points("tableicopy 1, 2", "10 20 30 40");
    points("tableicopy 1, ftgen(0, 0, -2, -7, 5, 2, 7)", "5 6 7 5");
    points("tablemix 1, 1, 2, 2, 0, 1, 3, 2, 0.5", "1 10.5 21.5 4");
    points("tableimix 1, 0, 4, 1, 0, 2, 2, 1, 1", "22 34 46 18");
    values("tablew 9 * kn, 0, 1\ntablegpw 1\nkx tablei 3.5, 1", "6.5 11");
    values("tableiw 8, 0, 1\ntableigpw 1\nkx tablei 3.5, 1", "6");
    values("kx tableng kn", "4");
    values("kx tabsum 2, 1, kn + 1", "50 90");
    values("kx fareylen kn + 3", "7 11 13");
    values("kx = fareyleni(8)", "23");
    values("i1 ftresizei 1, 2\nkx tableng 1", "2");
    values("k1 ftresize 1, 8\nkx tableng 1", "8");
    samples("ax tablera 2, kn, 0", "20 30 40 10 | 30 40 10 20");
    points("kat tablewa 1, an, 0", "8 9 6 7");
}

#[test]
fn a_shuffle_keeps_every_point() {
    for opcode in ["tableshuffle", "tableshufflei"] {
        let body = format!("i1 ftgen 9, 0, 64, -7, 0, 64, 64\n{opcode} 9\nkT[] tab2array 9\nkS[] sorta kT");
        let tally = "kR[] genarray_i 0, 63\nprintsk \"%d %d\", dot(kS, kR), dot(kT, kR) < 80000 ? 1 : 0";
        assert_eq!(printed(&format!("{body}\n{tally}"), 1), "85344 1");
    }
}

#[test]
fn fractions_are_filtered_by_their_denominators() {
    points("i9 ftgen 9, 0, 4, -2, 1/7, 1/2, 1/5, 2/3\nk1 tablefilter 1, 9, 1, 3", "0.5 0.66667 3 4");
    points("i9 ftgen 9, 0, 4, -2, 1/7, 1/2, 1/5, 2/3\ni1 tablefilteri 1, 9, 2, 5", "0.14286 0.2 3 4");
}

#[test]
fn records_are_read_and_written() {
    values("k1 init 0\nk2 init 0\nvtabk kn, 2, k1, k2\nkx = k1 + k2 / 10", "34 12");
    values("i1 init 0\ni2 init 0\nvtabi 1, 2, i1, i2\nkx = i1 + i2 / 10", "34");
    samples("ax init 0\na2 init 0\nvtaba an, 2, a2, ax", "20 40 20 40");
    values("kx init 0\nk2 init 0\nvtablek 0.25, 2, 1, 0, kx, k2", "15");
    values("i1 init 0\ni2 init 0\nvtablei 0.5, 2, 0, 1, i1, i2\nkx = i2", "40");
    samples("ax init 0\na2 init 0\nvtablea an, 2, 0, 0, ax, a2", "10 30 10 30");
    values("kx init 0\nk1 init 0\nvtable1k kn, k1, kx", "2 20");
    points("vtabwi 1, 1, 8, 9", "1 2 8 9");
    points("vtabwk kn, 1, kn, 9", "1 2 1 9 | 2 9 1 9");
    points("vtabwa an, 1, an, -an", "8 -8 9 -9");
    points("vtablewi 0.5, 1, 1, 8, 9", "1 2 8 9");
    points("vtablewk kn, 1, 0, kn, 9", "1 2 1 9");
    points("vtablewa an, 1, 0, an, -an", "8 -8 9 -9");
    points("tabrec (kn == 2 ? 1 : 0), 0, 5, 1, kn * 10", "1 2 3 4 | 5 20 3 4 | 5 20 30 4");
    values("kx init 0\ntabplay (kn == 2 ? 1 : 0), 5, 2, kx", "0 20 30");
}

#[test]
fn vectors_take_arithmetic_with_a_number() {
    points("vadd 1, 5, 2, 1", "1 7 8 4 | 1 12 13 4");
    points("vmult 1, 2, 3", "2 4 6 4");
    points("vpow 1, 2, 4", "1 4 9 16");
    points("vexp 1, 2, 4", "2 4 8 16");
    points("vadd_i 1, 1, 4\nvmult_i 1, 2, 2\nvpow_i 1, 2, 1\nvexp_i 1, 2, 1, 3", "16 6 4 32 | 16 6 4 32");
    points("vlimit 1, 1.5, 3, 4", "1.5 2 3 3");
    points("vwrap 1, 0, 2.5, 4", "1 2 0.5 1.5");
    points("vmirror 1, 0, 2.5, 4", "1 2 2 1");
}

#[test]
fn vectors_take_arithmetic_with_each_other() {
    points("vaddv 1, 2, 2, 1, 2", "1 32 43 4 | 1 62 83 4");
    points("vsubv 1, 2, 2", "-9 -18 3 4");
    points("vmultv 1, 2, 2", "10 40 3 4");
    points("vdivv 1, 2, 2", "0.1 0.1 3 4");
    points("vpowv 1, 3, 4", "1 1 3 64");
    points("vexpv 1, 3, 4", "2 0 1 81");
    points("vcopy 1, 2, 2, 2", "1 2 10 20");
    points("vaddv_i 1, 2, 4\nvsubv_i 1, 3, 4\nvmultv_i 1, 3, 2\nvdivv_i 1, 3, 1", "9 0 32 41 | 9 0 32 41");
    points("vpowv_i 1, 3, 1, 2\nvexpv_i 1, 3, 1, 3\nvcopy_i 1, 2, 1", "10 2 9 16");
    points("vcopy_i 1, 3, 4\nvmap 1, 2, 4", "30 10 20 40");
    points("i9 ftgen 9, 0, 4, -2, 1, 0, 0.5, 2\nmodmatrix 1, 2, 3, 9, 2, 2, 0", "22 40 3 4");
}

#[test]
fn vectors_move() {
    points("vlinseg 1, 2, 3, 0.02, 2", "2 0 3 4 | 6 10 3 4 | 10 20 3 4");
    points("vexpseg 1, 2, 3, 0.02, 2", "2 0 3 4 | 4 5 3 4 | 10 20 3 4");
    points("vphaseseg 0.25, 1, 2, 3, 1, 2, 1, 3", "6 10 3 4");
    points("vcopy 1, 2, 2\nvport 1, 0.01, 2", "5 10 3 4 | 7.5 15 3 4");
    points("i9 ftgen 9, 0, 4, -2, 0, 0.01\nvecdelay 1, 2, 9, 2, 0.1", "10 0 3 4 | 10 20 3 4");
    points("vrandh 1, 1, 100, 2", "0.5 0.5 3 4 | 0.5 0.50003 3 4");
    points("vrandi 1, 1, 50, 2", "0 0 3 4 | 0.25 0.25 3 4");
}

#[test]
fn automata_follow_their_rules() {
    points(
        "i8 ftgen 8, 0, 4, -2, 0, 1, 0, 0\ni9 ftgen 9, 0, 8, -2, 0, 1, 1, 1, 1, 0, 0, 0\ncell 1, 0, 1, 8, 9, 4",
        "0 1 0 0 | 1 1 1 0 | 1 0 0 0",
    );
    points("i8 ftgen 8, 0, 4, -2, 0, 1, 0, 0\nvcella 1, 0, 1, 8, 3, 4, 4", "0 1 0 0 | 0 0 0 2 | 1 2 1 1");
}

#[test]
fn signals_are_combined_and_tested() {
    samples("ax mac 2, an, kn, an", "0 3 6 9");
    samples("ax maca an, an, an, an", "0 2 8 18");
    samples("ax polynomial an, 1, 2, 3", "1 6 17 34");
    samples("a1 = 1\nax select round(an), a1, an - 5, an * 7, an", "-5 7 2 3");
    values("kx peak -an", "9 19");
    values("kx = qnan(sqrt(1 - kn)) + 10 * qinf(exp(kn * 500))", "0 11");
    values("kx = nxtpow2(65) + nxtpow2(4)", "132");
    samples("am, ax st2ms an * 3, an", "0 2 4 6");
    samples("al, ax ms2st an * 3, an, 0.25", "0 2 4 6");
    samples("ax vps an / 4, 0.25, 0.7", "0 0.7 0.8 0.9");
}

#[test]
fn circuits_remember() {
    samples("a1 = 1\nax vactrol a1", "0.13013 0.38295 0.61627 0.8161");
    samples("a1 = 1\nax nlalp a1, 0.5, 0.25", "0.75 1.1875 0.85938 1.1055");
    values("kx randc 1, 50", "0.50003 0.91588 0.97687");
}

#[test]
fn audio_passes_through_frames() {
    values("kF[] init 20\nkF shiftin an\nkx = kF[1] + kF[12]", "1 13 33");
    samples("kF[] genarray_i 1, 12\nax shiftout kF, 1", "2 3 4 5 | 12 1 2 3");
    values("kF[] framebuffer an, 15\nkx = kF[0] * 100 + kF[14]", "9 519");
    samples("kF[] genarray_i 1, 10\nax framebuffer kF, 10", "1 2 3 4");
    samples("kF[] genarray_i 1, 20\nax olabuffer kF, 2", "1 2 3 4 | 12 14 16 18");
}

#[test]
fn a_full_scale_sine_at_1_khz_measures_minus_3_lufs() {
    let orchestra = "sr = 48000\nksmps = 480\ninstr 1\nk1, k2, k3 lufs 0, poscil:a(1, 997)
        if timeinstk() == 60 then\nprintsk \"%.1f\", k1\nendif\nendin";
    assert_eq!(render(orchestra, "i1 0 0.6").printed, "-3.0");
}

#[test]
fn counters_go_round() {
    values("ic cntCreate 2\nkx count ic", "0 1 2 0");
    values("ic cntCreate 1\nk1 count ic\nkx = cntCycles(ic) * 10 + cntRead(ic)", "1 2 11");
    values("ic cntCreate 9, 0, 3\ni1 count_i ic\nkx = count_i(ic)", "3");
    values("ic cntCreate 9, 2, 3\nk1, k2, k3 cntState ic\nkx = k1 * 100 + k2 * 10 + k3", "923");
    values("ic cntCreate 9\nkx count ic\nif kn == 2 then\ncntReset ic\nendif", "0 1 0");
    values("i0 cntCreate\nic cntCreate\nkx cntDelete ic", "1 -1");
    values("i0 cntCreate\nic cntCreate\nkx = cntDelete_i(ic)", "1");
}

#[test]
fn the_stack_gives_back_the_last_bundle_first() {
    values("stack 1000\npush kn, 5\npush kn * 2\nk1 pop\nk2, i3 pop\nkx = k1 * 100 + k2 * 10 + i3", "215 425");
    prints("push \"one\"\nS1 pop\nprints S1", "one");
}

#[test]
fn notes_have_names_and_scales() {
    prints("prints \"%s %s %s\", mton(60), mton(60.5), mton(69.9)", "4C 4C+ 4Bb-10");
    values("kx = ntom(\"3Bb+25\")", "58.25");
    values("kx = ntof(\"5A\")", "880");
    values("i9 ftgen 9, 0, 8, -2, 2, 2, 100, 60, 1, 1.5\nkx = cpstuni(63, 9)", "300");
    values("i9 ftgen 9, 0, 8, -2, 2, 2, 100, 60, 1, 1.5\nkx cpstun kn % 2, 58 + kn, 9", "75 75 150");
}

#[test]
fn arrays_and_tables_are_printed() {
    prints("printarray kA, 1, \"%.1f\", \"A\"", "A\n 3.0 1.0 4.0 2.0");
    prints("iG[][] init 2, 2\nprintarray iG, \"%d\"", "   0: 0 0\n   1: 0 0");
    prints("ftprint 1, 1, 0, 0, 1, 2", "ftable 1:\n   0: 1.0000 2.0000\n   2: 3.0000 4.0000");
    prints("S1 getftargs 2, 1\nprints S1", "10 20 30 40");
}

#[test]
fn wrong_arguments_are_named() {
    for (body, message) in [
        ("kX[] genarray 1, 5, 0", "do not lead from 1 to 5"),
        ("kX[] slicearray kA, 2, 4", "out of range"),
        ("reshapearray kA, 3, 2", "do not make 3 by 2"),
        ("kX[] getrow kA, 0", "two dimensions"),
        ("kx tab 9, 1", "outside a table"),
        ("vlimit 1, 0, 1, 1e9", "are needed"),
        ("kx count 3", "no counter 3"),
        ("ix ntom \"C4\"", "not the name of a note"),
        ("kx = tb3(0)", "has no table"),
    ] {
        let errors = try_render(&format!("{TABLES}\ninstr 1\n{ARRAYS}\n{body}\nendin"), "i1 0 0.01").errors;
        assert!(errors.first().is_some_and(|error| error.contains(message)), "{body}: {errors:?}");
    }
}
