#!/usr/bin/env python3
"""Prints a table of published against recommended designs, at the orders of the khlui study.

Usage: published_designs.py MAHORI RECORDING...
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean

# The study's correlations, by order. They are for its own khlui recordings.
STUDY = {
    "fir": {512: 0.5456, 1024: 0.7805, 2048: 0.8325, 4096: 0.8312, 8192: 0.8192},
    "wfir": {2: 0.6132, 4: 0.6471, 8: 0.6954, 16: 0.7132, 32: 0.7158},
}


def figures(program: str, recordings: list[str], *flags: str) -> str:
    """The mean correlation and strict figure of the notes, as two cells."""
    with tempfile.TemporaryDirectory() as folder:
        line = [program, "design", *flags, "--json", "-o", str(Path(folder, "made.orc")), "--", *recordings]
        run = subprocess.run(line, capture_output=True, text=True, check=False)
    if run.returncode:
        sys.exit(run.stderr)
    notes = json.loads(run.stdout)
    return f"{mean(note['correlation'] for note in notes):.3f} | {mean(note['strict_db'] for note in notes):.1f}"


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    program, *recordings = sys.argv[1:]
    print(
        "| Filter | Order | The study's correlation | `--published`: correlation | strict, dB "
        "| Recommended: correlation | strict, dB |"
    )
    print("|---|---|---|---|---|---|---|")
    for method, orders in STUDY.items():
        for order, correlation in orders.items():
            flags = [method, "--order", str(order)]
            cells = [figures(program, recordings, *flags, "--published"), figures(program, recordings, *flags)]
            print(f"| `{method}` | {order} | {correlation:.4f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
