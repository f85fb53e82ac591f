#!/usr/bin/env python3
"""Times the live callback alone, and watches its memory: live.py MAHORI [SECONDS] [FLAGS...]

128 General MIDI voices, 200 note-ons a second, 128 frames at 48 kHz, for an hour of audio unless SECONDS is given.
The goals are a 99.9th percentile under half the period, and no more memory at the end than after the first tenth.
"""

import random
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mido  # type: ignore[import-untyped]

SONG_SECONDS = 60
NOTES_A_SECOND = 200
VOICES = 128


def write_song(path: Path) -> None:
    """Every program and the drums. Notes are held for so long that each new one steals a voice."""
    chance, events = random.Random(1), []
    for note in range(SONG_SECONDS * NOTES_A_SECOND):
        tick, channel, key = note * 1000 // NOTES_A_SECOND, note % 16, chance.randrange(36, 82)
        if channel != 9 and note // 16 % 8 == 0:
            events.append((tick, mido.Message("program_change", channel=channel, program=chance.randrange(128))))
        events.append((tick, mido.Message("note_on", channel=channel, note=key, velocity=chance.randrange(40, 110))))
        events.append((min(tick + 900, SONG_SECONDS * 1000), mido.Message("note_off", channel=channel, note=key)))
    track, last = mido.MidiTrack(), 0
    for tick, message in sorted(events, key=lambda event: event[0]):
        track.append(message.copy(time=tick - last))
        last = tick
    mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(path)


def resident_megabytes(process: subprocess.Popen[str]) -> list[float]:
    found = re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return [int(kilobytes) / 1024 for kilobytes in found]


def main() -> int:
    mahori, seconds, flags = sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else "3600", sys.argv[3:]
    with tempfile.TemporaryDirectory() as folder:
        song = Path(folder, "dense.mid")
        write_song(song)
        command = [mahori, "play", str(song), "--host", "dry-run", "-r", "48000", "--buffer", "128", "--loop"]
        command += ["--polyphony", str(VOICES), "--duration", seconds, *flags]
        memory: list[float] = []
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while process.poll() is None:
                memory += resident_megabytes(process)
                time.sleep(0.1)
            report = process.communicate()[1]
    early, most = max(memory[: len(memory) // 10 + 1]), max(memory)
    print(f"{report}memory: {early:.1f} MB after the first tenth, {most:.1f} MB at most")
    percentile = re.search(r"99\.9th percentile ([\d.]+)%", report)
    return int(percentile is None or float(percentile[1]) >= 50 or most > early + 1)


if __name__ == "__main__":
    sys.exit(main())
