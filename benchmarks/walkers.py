"""Seeded encounters with a walker who tries to reach the moving arm. docs/benchmarks.md says what they do.

scripts/run python benchmarks/walkers.py [FIRST_SEED] [COUNT]
"""

import importlib
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
importlib.import_module("conftest")  # it keeps fault logs out of the user's folder
encounters = importlib.import_module("support.encounters")


def main(first=0, count=1000):
    reports = []
    with encounters.stepped_arm() as arm:
        for seed in range(first, first + count):
            reports.append(encounters.encounter(arm, seed))
            if reports[-1].last_speed > encounters.REST or not reports[-1].has_touched:
                print(reports[-1], flush=True)
        ratios = [encounters.slowdown_at_a_distance(arm, seed) for seed in range(first, first + count, 50)]
    contacts = [report for report in reports if report.has_touched]
    moving = sum(report.last_speed > encounters.REST for report in contacts)
    print(f"{count} encounters: {len(contacts)} contacts, at {moving} of which the arm moved")
    print(f"  it had been faster than 0.5 rad/s in {sum(report.top_speed > 0.5 for report in contacts)}")
    rested = [report.rested for report in contacts]
    print(f"  it had rested for {min(rested):.3f} s at least, and {np.median(rested):.3f} s in the median")
    print(f"with the walker 2 m from its reach, {len(ratios)} moves took at most {max(ratios):.3f} times as long")
    return moving


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
