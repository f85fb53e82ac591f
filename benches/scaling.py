#!/usr/bin/env python3
"""Times ten times the notes, voices and length, and two threads against one: scaling.py MAHORI [PIECE...]

The goals are at most eleven times the CPU time, and for each PIECE 1.6 times the speed with the same bytes.
"""

import filecmp
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ORCHESTRA = """sr = 48000
ksmps = 32
0dbfs = 1
instr 1
  out butterlp(vco2(linen:k(0.001, 0.001, p3, 0.001), p4), 3000)
endin
"""
RUNS = 3


def score(voices: int, notes: int, seconds: float) -> str:
    """Each voice plays so many notes in a row."""
    each = seconds / notes
    return "".join(f"i 1 {note * each} {each} {100 + voice}\n" for voice in range(voices) for note in range(notes))


def render(mahori: str, inputs: list[Path], output: Path, threads: int) -> tuple[float, float]:
    """The least CPU time and the least wall time."""
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        command = [mahori, "render", *map(str, inputs), "-f", "-o", str(output), "--threads", str(threads)]
        _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
        if status != 0:
            raise SystemExit(f"{inputs[0]} was refused")
        times.append((usage.ru_utime + usage.ru_stime, time.perf_counter() - began))
    return min(cpu for cpu, _ in times), min(wall for _, wall in times)


def main() -> int:
    mahori, missed = sys.argv[1], False
    shapes = {
        "notes": [(10, 3000, 60.0), (10, 30_000, 600.0)],
        "voices": [(100, 1, 10.0), (1000, 1, 10.0)],
        "length": [(20, 1, 50.0), (20, 1, 500.0)],
    }
    with tempfile.TemporaryDirectory() as name:
        orchestra, notes, one, two = (Path(name, file) for file in ("a.orc", "a.sco", "one.wav", "two.wav"))
        orchestra.write_text(ORCHESTRA)
        for shape, sizes in shapes.items():
            costs = []
            for size in sizes:
                notes.write_text(score(*size))
                costs.append(render(mahori, [orchestra, notes], one, 1)[0])
            print(f"ten times the {shape}: {costs[0]:.2f} s, then {costs[1]:.2f} s, {costs[1] / costs[0]:.1f} times")
            missed |= costs[1] > 11 * costs[0]
        for piece in map(Path, sys.argv[2:]):
            alone, shared = render(mahori, [piece], one, 1)[1], render(mahori, [piece], two, 2)[1]
            is_same = filecmp.cmp(one, two, shallow=False)
            print(f"{piece.name}: {alone:.2f} s, {shared:.2f} s on two, {alone / shared:.2f} times; same: {is_same}")
            missed |= alone < 1.6 * shared or not is_same
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
