"""Seeded hostile streams of chunks and soft targets, in MuJoCo. docs/benchmarks.md says what they do.

scripts/run python benchmarks/soft_streams.py [FIRST_SEED] [COUNT]
"""

import importlib
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
importlib.import_module("conftest")  # it keeps fault logs out of the user's folder
streams = importlib.import_module("support.soft_streams")


def main(first=0, count=500):
    reports = []
    for seed in range(first, first + count):
        reports.append(streams.run_stream(seed))
        if reports[-1].unnamed or reports[-1].ending:
            print(reports[-1], flush=True)
    touching = sum(bool(report.unnamed) for report in reports)
    print(f"{count} streams: {touching} touched what was not named, {sum(bool(r.named) for r in reports)} what was")
    for kind in sorted({report.kind for report in reports}):
        gaps = 1000 * np.array([report.nearest for report in reports if report.kind == kind])
        print(
            f"  {kind}: the nearest gap to a hull was {gaps.min():.1f} mm, and {np.median(gaps):.1f} mm in the median"
        )
    for ending, times in Counter(re.sub(r"[-\d.]+", "#", r.ending) for r in reports if r.ending).most_common():
        print(f"  {times} ended early: {ending}")
    return touching


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
