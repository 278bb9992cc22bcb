"""Picks of objects that are known only from a noisy depth image, judged on the true shapes by Pinocchio and Coal.

scripts/run python benchmarks/picking.py [FIRST_SEED] [COUNT]
"""

import importlib
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
depth_scenes = importlib.import_module("support.depth_scenes")


def main(first=0, count=20):
    """Plan and judge the pick of examples/14_pick_from_depth.py in each seeded scene."""
    good = []
    unsafe = 0
    for seed in range(first, first + count):
        result, faults = depth_scenes.picked(seed)
        print(f"{seed:3} {result.planning_time:5.2f} s  {'; '.join(map(str, faults)) or result.message}")
        good += [] if faults else [result]
        unsafe += result.success and bool(faults)
    print(f"{len(good)} of {count} picked, and {unsafe} successes had a fault")
    if good:
        planning, moving = np.median([(result.planning_time, result.duration) for result in good], axis=0)
        print(f"The median pick is planned in {planning:.2f} s, and moves the arm for {moving:.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
