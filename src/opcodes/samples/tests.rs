use super::fixtures::{Files, RAMP, with_tables};
use crate::testing::{assert_as_in_csound, assert_near, try_render};

#[test]
fn any_argument_may_be_absurd() {
    let files = Files::new();
    let file = files.sound(1000, 1, &[0.5; 12]);
    for (call, arguments) in [
        ("diskin2 FILE,", "1.5, 0, 1, 0, 8"),
        ("loscil3", "1, 1, 3, 1, 2, 1, 5, 1, 2, 9"),
        ("fof2", "1, 100, 50, 1, 10, 0.003, 0.02, 0.007, 9, 2, 2, 1, 0.5, 1"),
        ("grain", "1, 50, 200, 1, 1, 0.01, 3, 2, 0.02"),
        ("grain3", "50, 0, 1, 1, 0.01, 200, 9, 2, 2, 2, -2, 1, 2"),
        ("granule", "1, 2, 1, 0, 1, 2, 1, 0, 0.001, 0.01, 0.001, 9, 0.004, 9, 9, 9, 0.5, 2"),
        ("sndwarp", "1, 2, 1, 2, 0, 4, 2, 2, 2, 0"),
        ("syncgrain", "1, 200, 2, 0.004, 0.25, 2, 2, 4"),
        ("wgbow", "1, 100, 3, 0.1, 5, 0.1, 2, 50"),
        ("wgflute", "1, 100, 0.3, 0, 0.01, 0.1, 5, 0.1"),
        ("wgbrass", "1, 100, 0.4, 0.01, 5, 0.1"),
        ("fmbell", "1, 100, 1, 1, 0.1, 5"),
        ("ftconv ain,", "2, 4, 1, 8"),
    ] {
        let (call, arguments) = (call.replace("FILE", &file), arguments.split(", ").collect::<Vec<_>>());
        for (place, absurd) in (0..arguments.len())
            .flat_map(|place| ["0", "-1", "1e30", "-ihuge", "ihuge - ihuge"].map(|absurd| (place, absurd)))
        {
            let mut changed = arguments.clone();
            changed[place] = absurd;
            let call = format!("{call} {}", changed.join(", "));
            let orchestra = format!("instr 1\nihuge = p4 * p4\nain = 1\na1 {call}\nendin");
            let rendering = try_render(&orchestra, &format!("{RAMP}f3 0 0 -1 {file} 0 0 0\ni1 0 0.04 1e200"));
            assert!(rendering.errors.iter().all(|error| error.starts_with("4: ")), "{call}: {:?}", rendering.errors);
        }
    }
}

#[test]
fn loops_are_csounds() {
    assert_as_in_csound(&[
        (
            "a2, a1 loscilphs 1, 1.3, 4, 0, 1, 100, 400
            a3, a4 loscil3phs 1, 300, 4, 0, 1, 100, 400
            a1 += a2 + a3 + a4",
            [0.69199, 0.65187, 0.28279, 0.22806],
        ),
        ("a1 flooper 1, 1.3, 0.01, 0.03, 0.01, 4", [0.56909, 0.13269, 0.80029, 0.0034954]),
        ("a1 flooper2 1, 1.3, 0.01, 0.04, 0.01, 4", [0.65348, 0.35679, 0.78839, 0.65347]),
        ("a1 flooper2 1, 1.3, 0.01, 0.04, 0.01, 4, 0, 2", [0.6334, 0.095305, 0.30575, 0.59665]),
        ("a1 flooper2 1, 1 + kx, 0.01, 0.04 + 0.03 * kx, 0.01, 4, 0.02, 1", [0.56176, 0.51975, -0.021701, 0.42736]),
        ("a1 loscilx 1, 1.3, 4, 4, 1, 0, 1, 100, 400", [0.56312, 0.13266, 0.30899, 0.65767]),
        ("a1 lposcil 1, 1.7, 20.5, 300.3 - 100 * kx, 4", [0.69901, 0.70625, 0.64947, 0.62743]),
        ("a1 lposcil3 1, 1.7, 20.5, 300.3 - 100 * kx, 4", [0.69902, 0.70625, 0.64946, 0.62745]),
        ("a1 lposcila am, 1.7, 20.5, 300.3, 4", [0.38674, 0.20214, -0.0058979, 0.60682]),
        ("a1, a2 lposcilsa am, 1.7, 20, 300, 4\na1 += 2 * a2", [0.88593, 0.57824, -0.18715, 0.89234]),
        ("a1, a2 lposcilsa2 am, 2, 20, 300, 4\na1 += 2 * a2", [0.90359, 0.034973, 0.21091, 1.5778]),
        ("a1 bbcutm ax, 100, 8, 4, 2, 2, 2, 0.5, 0", [0.35425, 0.074764, 0.11244, 0.18413]),
        ("a1, a2 bbcuts ax, am, 100, 8, 4, 1, 3, 1, 0, 0\na1 += 2 * a2", [1.1632, 0.60226, 1.3699, 1.8766]),
        ("a1, k1 sndloop ax, 1.3, 5 * kx, 0.02, 0.005", [0.34238, 0.074764, 0.35424, -0.19876]),
        ("a1 waveset ax, 2", [0.35325, -0.20398, -0.38108, -0.37525]),
        ("a1 syncloop 1, 200, 1.2, 0.01, 0.7, 0.01, 0.04, 4, 2, 4", [0.55838, 0.032985, 0.77359, 0.68876]),
    ]);
}

#[test]
fn grains_are_csounds() {
    assert_as_in_csound(&[
        ("a1 grain2 210, 30, 0.02, 5, 1, 2, -0.5, 22, 2", [1.024, -0.55193, 1.9644, 1.225]),
        ("a1, a2 sndwarpst 1, 2, 1.3, 4, 0, 200, 20, 3, 2, 0\na1 += 2 * a2", [2.113, 1.6842, -3.4379, 0.26974]),
        (
            "a1 fof2 1, 100 + 50 * kx, 700, kx, 40, 0.003, 0.02, 0.007, 20, 1, 3, p3, kx, 0.5",
            [0.43624, -0.38786, 0.080519, 0.0],
        ),
        (
            "a0 = 0
            a1 partikkel 130, 0, -1, a0, 0.5, 2, 3, 3, 0.3, 0.4, 9, 1, -1, 440, 0.5, -1, -1, ax, -1, -1, 6, \
            100, 3, 1, -1, 0, 1, 4, 1, 1, -1, am, a0, a0, a0, 1, 0.5, 2, 3, 50, 1
            a2, a3 partikkelsync 1
            a1 += a2 + a3",
            [0.76118, -0.16343, 0.36627, 1.2911],
        ),
        (
            "a0 = 0
            ig ftgen 0, 0, 8, -2, 0, 3, 1, 0.5, 0.25, 2
            a1 partikkel 90, 0, -1, a0, 0, -1, -1, -1, 1, 0.5, 11, 1, ig, 440, 0.5, -1, -1, a0, -1, -1, 6, 100, \
            3, 1, -1, 0, 1, 1, 1, 1, -1, a0, a0, a0, a0, 1, 1, 1, 1, 50, 1
            k1 partikkelget 0, 1
            if k1 == 3 then
            partikkelset 0, 1, 1
            endif",
            [0.70985, -0.44229, 0.98293, -0.49328],
        ),
    ]);
}

#[test]
fn waveguides_and_convolution_are_csounds() {
    assert_as_in_csound(&[
        ("a1 wgflute 0.5, 300 + 100 * kx, 0.32, 0.01, 0.02, 0.15, 6, 0.05, 1", [0.19104, 0.17145, 0.25275, 0.037471]),
        ("a1 wgclar 0.5, 300 + 100 * kx, -0.3, 0.01, 0.02, 0.15, 6, 0.05, 1", [0.13914, -0.062474, 0.214, 0.11963]),
        ("a1 wgbrass 0.5, 300 + 100 * kx, 0.4, 0.01, 6, 0.05, 1, 50", [0.00056708, 0.0001848, 0.00073863, -0.0017915]),
        ("a1 ftconv ax, 4, 64", [1.1031, 1.4642, 0.72729, -1.7344]),
        ("a1 dconv ax, 100, 4", [0.95613, -0.62687, -0.50847, 0.9826]),
    ]);
}

#[test]
fn diskgrain_goes_round_its_file() {
    let files = Files::new();
    let file = files.sound(1000, 1, &[0.0, 0.125, 0.25, 0.375, 0.5, 0.625]);
    let played = with_tables(&format!("a1 diskgrain {file}, 8, 250, 1, 0.0039, 1.0256410257, 1, 2"), 9);
    assert_near(&played, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 0.0, 1.0, 2.0], 1e-6);
}
