"""Planning among obstacles that are timed to hit the direct motion. docs/benchmarks.md says how they are made.

scripts/run python benchmarks/moving_obstacles.py [FIRST_SEED] [COUNT]
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
scenes = importlib.import_module("support.moving_scenes")
REPEATS = 3


def timed_plan(planner, scene):
    """The result, and the least of a few times [ms] for it. A failure takes its whole budget, so it is timed once."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        result = planner.plan(scene.start, scene.goal)
        times.append(1000 * (time.perf_counter() - began))
        if not result.success:
            break
    return result, min(times)


def main(first=0, count=500):
    gaps = []
    times = []
    durations = []
    for seed in range(first, first + count):
        scene = scenes.moving_scene(seed)
        still, at_rest = timed_plan(scene.planner(at_rest=True), scene)
        result, moving = timed_plan(scene.planner(), scene)
        times.append((at_rest, moving))
        if result.success:
            gaps.append(scenes.gap_along(scene.movers, result.trajectory))
            durations.append(result.trajectory.duration / still.trajectory.duration)
        if not result.success or gaps[-1] <= 0:
            print(f"seed {seed}: {result.message}", flush=True)
    touching = sum(gap <= 0 for gap in gaps)
    print(f"{len(gaps)} of {count} solved, {touching} touch, and the nearest gap is {1000 * min(gaps):.1f} mm")
    for percent in (50, 95):
        at_rest, moving = np.percentile(times, percent, axis=0)
        print(f"percentile {percent}: {moving:.2f} ms, and {at_rest:.2f} ms at rest, a ratio of {moving / at_rest:.2f}")
    print(f"a motion takes {np.median(durations):.2f} times as long as with them at rest, in the median")
    return touching


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
