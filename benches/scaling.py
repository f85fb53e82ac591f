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
from typing import NamedTuple

ORCHESTRA = """sr = 48000
ksmps = 32
0dbfs = 1
instr 1
  out butterlp(vco2(linen:k(0.001, 0.001, p3, 0.001), p4), 3000)
endin
"""
# Each comparison takes at least so many runs, and so long.
RUNS = 5
SECONDS = 10


class Times(NamedTuple):
    cpu: float
    wall: float


def score(voices: int, notes: int, seconds: float) -> str:
    """Each voice plays so many notes in a row."""
    each = seconds / notes
    return "".join(f"i 1 {note * each} {each} {100 + voice}\n" for voice in range(voices) for note in range(notes))


def render(mahori: str, inputs: list[Path], output: Path, threads: int) -> Times:
    output.unlink(missing_ok=True)
    began = time.perf_counter()
    command = [mahori, "render", *map(str, inputs), "-f", "-o", str(output), "--threads", str(threads)]
    _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
    if status != 0:
        raise SystemExit(f"{inputs[0]} was refused")
    return Times(usage.ru_utime + usage.ru_stime, time.perf_counter() - began)


def least(mahori: str, jobs: list[tuple[list[Path], Path, int]]) -> list[Times]:
    """The jobs run in turn, so that a slow spell of the machine meets them all."""
    rounds: list[list[Times]] = []
    while len(rounds) < RUNS or sum(times.wall for runs in rounds for times in runs) < SECONDS:
        rounds.append([render(mahori, *job) for job in jobs])
    return [Times(min(run.cpu for run in runs), min(run.wall for run in runs)) for runs in zip(*rounds, strict=True)]


def main() -> int:
    mahori, missed = sys.argv[1], False
    shapes = {
        "notes": [(10, 3000, 60.0), (10, 30_000, 600.0)],
        "voices": [(100, 1, 10.0), (1000, 1, 10.0)],
        "length": [(20, 1, 50.0), (20, 1, 500.0)],
    }
    with tempfile.TemporaryDirectory() as name:
        orchestra, one, two = (Path(name, file) for file in ("a.orc", "one.wav", "two.wav"))
        orchestra.write_text(ORCHESTRA)
        for shape, sizes in shapes.items():
            scores = [Path(name, f"{index}.sco") for index in range(len(sizes))]
            for path, size in zip(scores, sizes, strict=True):
                path.write_text(score(*size))
            costs = [times.cpu for times in least(mahori, [([orchestra, path], one, 1) for path in scores])]
            print(f"ten times the {shape}: {costs[0]:.2f} s, then {costs[1]:.2f} s, {costs[1] / costs[0]:.1f} times")
            missed |= costs[1] > 11 * costs[0]
        for piece in map(Path, sys.argv[2:]):
            alone, shared = (times.wall for times in least(mahori, [([piece], one, 1), ([piece], two, 2)]))
            is_same = filecmp.cmp(one, two, shallow=False)
            print(f"{piece.name}: {alone:.2f} s, {shared:.2f} s on two, {alone / shared:.2f} times; same: {is_same}")
            missed |= alone < 1.6 * shared or not is_same
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
