"""Cartesian paths and the examples' tasks, at the nodes' margins.

scripts/run python benchmarks/whole_tasks.py
"""

import time
from functools import partial

import numpy as np

import blaze_ros
from blaze_ros import pose
from blaze_ros.formats.files import package_file

DOWN = [0, 0.6, 0, 1.2, 0, 1.34, 0]
RUNS = 5


def report(name, plan, duration):
    """Print how long a motion takes, and the median time of planning it."""
    seconds = []
    for _ in range(RUNS):
        began = time.perf_counter()
        answer = plan()
        seconds.append(time.perf_counter() - began)
    print(f"{name:38}{duration(answer):6.2f} s of motion, planned in {1000 * np.median(seconds):4.0f} ms")


def whole(reach):
    """The duration of a Cartesian path, or NaN if it falls short."""
    return reach.trajectory.duration if reach.fraction == 1 else np.nan


def circle(count, noise=0.0):
    """Offsets on a horizontal circle that is centred 0.1 m towards the base."""
    angles = np.linspace(0, 2 * np.pi, count + 1)[1:]
    offsets = 0.1 * np.column_stack([np.cos(angles) - 1, np.sin(angles), 0 * angles])
    return [pose(at) for at in offsets + np.random.default_rng(0).uniform(-noise, noise, offsets.shape)]


def main():
    """Measure each case."""
    planner = blaze_ros.Planner()
    follow = partial(planner.cartesian, DOWN, frame="offset")
    for name, waypoints in (("200", circle(200)), ("36", circle(36)), ("180 noisy", circle(180, 0.0005))):
        report(f"a circle of {name} waypoints", partial(follow, waypoints), whole)
    report("a lift of 20 cm", partial(follow, pose((0, 0, 0.2))), whole)
    planner.scene.add("block", planner.fk(DOWN)[:3, 3] - (0, 0, 0.054), box=(0.1, 0.1, 0.1))
    report("the same from 4 mm over a block", partial(follow, pose((0, 0, 0.2))), whole)
    for name in ("08_stacking", "09_door", "10_drawer"):
        path = package_file(f"examples/{name}.yaml")
        plan = partial(blaze_ros.plan_task, blaze_ros.load_problem(path))
        report(path.name, plan, lambda result: result.duration if result.success else np.nan)


if __name__ == "__main__":
    main()
