#!/usr/bin/env python3
"""Times `mahori check` on orchestras of 10,000 and 100,000 lines: check.py MAHORI [RUNS]

The goals are 100 ms for the first, and twelve times that for the second. Each figure is the least CPU time of the runs.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path


def voice(n: int) -> str:
    """Ten lines."""
    return f"""kEnvelope{n} linseg 0, 0.01, p4, p3 - 0.01, 0
aTone{n} oscili kEnvelope{n} * 0.5, cpspch(p5) * (1 + {n} / 1000)
SName{n} = sprintf("voice %d", {n})
if kEnvelope{n} > 0.5 kgoto dry{n}
if p6 > 0 then
  aTone{n} tone aTone{n}, p6 > 1 ? 2000 : $CUTOFF
endif
dry{n}:
gkLevel{n} = rms(aTone{n})
out aTone{n}
"""


def many(lines: int) -> str:
    return "".join(f"instr {n + 1}\n{voice(n)}endin\n" for n in range(lines // 12))


def one(lines: int) -> str:
    return "instr 1\n" + "".join(voice(n) for n in range(lines // 10)) + "endin\n"


def milliseconds(mahori: str, path: Path) -> float:
    process = subprocess.Popen([mahori, "check", "--strict", path])
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit("the orchestra was refused")
    return 1000 * (usage.ru_utime + usage.ru_stime)


def main() -> int:
    mahori, runs = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 5
    shapes: dict[str, Callable[[int], str]] = {"many instruments": many, "one instrument": one}
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        paths = {lines: Path(folder, f"{lines}.orc") for lines in (10_000, 100_000)}
        for name, shape in shapes.items():
            for lines, path in paths.items():
                path.write_text("#define CUTOFF #800#\n" + shape(lines))
            # In turn, so that a slow spell of the machine meets both.
            rounds = [[milliseconds(mahori, path) for path in paths.values()] for _ in range(runs)]
            small, large = map(min, zip(*rounds, strict=True))
            print(f"{name}: {small:.0f} ms, then {large:.0f} ms, {large / small:.1f} times as long")
            missed |= small >= 100 or large > 12 * small
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
