"""`mahori play` on real sound systems, with no sound card: MAHORI=target/release/mahori python3 -m pytest tests/live

It starts a JACK server of its own, and gives ALSA a device that writes to a file.
"""

import os
import resource
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile  # type: ignore[import-untyped]
from numpy.typing import NDArray

MAHORI = str(Path(os.environ.get("MAHORI", "target/debug/mahori")).resolve())
SINE = Path(__file__).with_name("sine.orc")
RATE = 48_000
PATIENCE = 60

Sound = NDArray[np.float64]
Process = subprocess.Popen[bytes]


def orchestra(body: str, rate: int = RATE) -> str:
    return f"sr = {rate}\nksmps = 32\nnchnls = 2\n0dbfs = 1\ninstr 1\n{body}\nendin\n"


def wait_for(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def said(name: str = "mahori") -> str:
    return Path(f"{name}.log").read_text()


@contextmanager
def running(*command: str, name: str = "") -> Iterator[Process]:
    with (
        open(f"{name or ('mahori' if command[0] == MAHORI else command[0])}.log", "wb") as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as process,
    ):
        # The file device of ALSA has no pace.
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1 << 30, 1 << 30))
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


def send(process: Process, line: str) -> None:
    assert process.stdin
    process.stdin.write(f"{line}\n".encode())
    process.stdin.flush()


def interrupt(process: Process) -> int:
    process.send_signal(signal.SIGINT)
    return process.wait(PATIENCE)


def wait_for_port(port: str) -> None:
    wait_for(lambda: port in subprocess.run(["jack_lsp"], capture_output=True, text=True, check=False).stdout)


def record(port: str) -> Sound:
    command = ["jack_rec", "-f", "heard.wav", "-d", "1", "-b", "32", "-B", "1048576", port]
    subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE)
    return np.asarray(soundfile.read("heard.wav")[0])


def pitch(sound: Sound) -> float:
    return float(np.abs(np.fft.rfft(sound * np.hanning(sound.size), 1 << 19)).argmax() * RATE / (1 << 19))


@pytest.fixture(autouse=True)
def private_systems(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """No test reaches the machine's own servers or cards."""
    monkeypatch.chdir(tmp_path)
    Path("alsa.conf").write_text("")
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/absent")
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "mahori_devices")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    monkeypatch.setenv("JACK_NO_AUDIO_RESERVATION", "1")


@pytest.fixture
def server() -> Iterator[Process]:
    driver = ["-d", "dummy", "-r", str(RATE), "-p", "256"]
    with running("jackd", "-n", "mahori_devices", "--no-realtime", "--sync", *driver) as process:
        wait_for_port("system:playback_1")
        yield process


def test_alsa_gets_every_sample() -> None:
    Path("alsa.conf").write_text('pcm.default { type file; slave.pcm { type null } file "take.raw"; format raw }')
    Path("a.orc").write_text(orchestra("outs poscil(0.5, 440), poscil(0.25, 660)"))
    Path("a.sco").write_text("i 1 0 1\n")
    with running(MAHORI, "-odac", "-+rtaudio=alsa", "-b170", "-B340", "a.orc", "a.sco") as mahori:
        assert mahori.wait(PATIENCE) == 0, said()
    take = np.fromfile("take.raw", np.float32, 8 * RATE).reshape(-1, 2)
    start = np.flatnonzero(take[:, 0])[0] - 1
    angles = 2 * np.pi * np.arange(RATE) / RATE
    wanted = np.stack([0.5 * np.sin(440 * angles), 0.25 * np.sin(660 * angles)], axis=1)
    assert np.abs(take[start : start + RATE] - wanted).max() < 1e-6


@pytest.mark.parametrize("host", ["alsa", "jack", "pulse"])
def test_no_device_is_one_message(host: str) -> None:
    with running(MAHORI, "play", str(SINE), "--host", host) as mahori:
        assert mahori.wait(PATIENCE) == 1
    assert [line.split(":")[0].strip() for line in said().splitlines()] == ["error", "help"]


def test_a_held_note_plays_through_a_mistake_and_a_reload(server: Process) -> None:
    source = Path("a.orc")
    source.write_text(orchestra("out poscil(0.5, 100), a(0)"))
    with running(MAHORI, "play", "a.orc", "--watch", "-L", "stdin", "--record", "take.wav") as mahori:
        wait_for_port("mahori:out_1")
        send(mahori, "i 1 0 -1")
        assert pitch(record("mahori:out_1")) == pytest.approx(100, abs=0.5)
        source.write_text(orchestra("out a(0), pocsil(0.25, 300)"))
        wait_for(lambda: "the old code keeps playing" in said())
        assert "a.orc:6:" in said()
        source.write_text(orchestra("out a(0), poscil(0.25, 300)"))
        wait_for(lambda: "reloaded" in said())
        send(mahori, "i 1.1 0 -1")
        assert pitch(record("mahori:out_2")) == pytest.approx(300, abs=0.5)
        assert interrupt(mahori) == 0, said()
    take = soundfile.read("take.wav")[0][:, 0]
    held = take[np.flatnonzero(take)[0] - 1 : -RATE // 4]
    assert held.size > 2 * RATE
    assert np.abs(held - 0.5 * np.sin(2 * np.pi * 100 * np.arange(held.size) / RATE)).max() < 1e-3
    assert np.abs(take[-48:]).max() < 0.005


def test_the_death_of_the_server_is_one_message(server: Process) -> None:
    with running(MAHORI, "play", str(SINE), "--midi-in", "--record", "take.wav") as mahori:
        wait_for_port("mahori:out_1")
        record("mahori:out_1")
        server.terminate()
        assert mahori.wait(PATIENCE) == 1
    assert said().count("error:") == 1 and "the JACK server has stopped" in said() and len(said().splitlines()) < 8
    assert soundfile.info("take.wav").duration > 0.9


def test_a_keyboard_is_picked_up_whenever_it_is_plugged_in(server: Process) -> None:
    with running(MAHORI, "play", str(SINE), "--midi-in", "keys", "-r", "44100"):
        wait_for_port("mahori:out_1")
        for key, hertz in [(69, 440), (81, 880)]:
            with running("jack_midiseq", "keys", "12000", "0", str(key), "11000"):
                wait_for(lambda: bool(record("mahori:out_1").any()))
                assert pitch(record("mahori:out_1")) == pytest.approx(hertz, abs=2.5)
            wait_for(lambda: not record("mahori:out_1").any())


def test_one_mahori_plays_another_and_hears_it(server: Process) -> None:
    Path("a.orc").write_text(orchestra("midion 1, 57, 127\nouts inch(1) * 0.5, a(0)"))
    Path("a.sco").write_text("f 0 600\n")
    with running(MAHORI, "play", str(SINE), "--midi-in", "nothing", name="other"):
        wait_for_port("mahori:out_1")
        flags = ["-L", "stdin", "--midi-out", "mahori:midi_in", "--audio-in", "mahori:out_1"]
        with running(MAHORI, "play", "a.orc", "a.sco", *flags) as mahori:
            wait_for(lambda: "mahori:midi_in" in said())
            send(mahori, "i 1 0 -1")
            heard = record("mahori-01:out_1")
            assert pitch(heard) == pytest.approx(220, abs=0.5)
            assert heard.max() == pytest.approx(0.25, abs=0.01)
            assert "mahori-01:out_1" in subprocess.check_output([MAHORI, "devices"], text=True)
