"""What an edit of a large scene costs, in milliseconds of CPU time: checking it against a motion, and planning again.

scripts/run python benchmarks/scene_edits.py
"""

import statistics
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import blaze_ros
from blaze_ros.certificate.recertify import recertify
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.model.scene.shapes import Box, Solid

BOXES = 19_000
REPEATS = 7
CUBE = Box((0.01, 0.01, 0.01))
PROBLEM = {
    "start": [-0.8, 0.6, 0, 1.2, 0, 1.34, 0],
    "goal": [0.8, 0.6, 0, 1.2, 0, 1.34, 0],
    "settings": {"tracking_error": 0.02, "tracking_floor": 0.002, "velocity_scale": 0.2, "time_budget": 60},
}


def floor(count: int) -> Floats:
    """The centres (count, 3) of a layer of cubes under the tool's way."""
    rows, columns = np.divmod(np.arange(count), 190)
    return np.column_stack([0.2 + 0.01 * rows, -0.95 + 0.01 * columns, np.full(count, 0.3)])


def floor_with_wall() -> Floats:
    rows, columns = np.divmod(np.arange(2500), 50)
    wall = np.column_stack([0.3 + 0.01 * rows, np.zeros(2500), 0.31 + 0.01 * columns])
    return np.vstack([floor(BOXES - len(wall)), wall])


def obstacles(centres: Floats, *, as_one: bool = True) -> tuple[Obstacle, ...]:
    solids = tuple(Solid(CUBE, make_pose(centre)) for centre in centres)
    if as_one:
        return (Obstacle("boxes", solids),)
    return tuple(Obstacle(f"box {i}", (solid,)) for i, solid in enumerate(solids))


def milliseconds(work: Callable[..., object], *arguments: object) -> float:
    began = time.thread_time()
    work(*arguments)
    return 1000 * (time.thread_time() - began)


def measure(*, as_one: bool) -> dict[str, float]:
    """One run of each step, in a scene for which nothing has been packed."""
    problem = blaze_ros.load_problem(PROBLEM)
    motion = blaze_ros.plan(problem).trajectory
    assert motion is not None
    scene = Scene(obstacles(floor(BOXES), as_one=as_one))

    def plan() -> None:
        assert blaze_ros.plan(replace(problem, scene=scene)).success

    def check(since: Scene, added: tuple[Obstacle, ...], blocks: bool) -> None:
        after = Scene(since.obstacles + added)
        assert (recertify(problem.robot, after, problem.settings, motion, since=since) is not None) == blocks

    return {
        "first plan": milliseconds(plan),
        "second plan": milliseconds(plan),
        "one more box, harmless": milliseconds(check, scene, obstacles(np.array([[0.7, 0, 0.4]])), False),
        "one more box, in the way": milliseconds(check, scene, obstacles(np.array([[0.55, 0, 0.42]])), True),
        "all boxes new, harmless": milliseconds(check, Scene(), obstacles(floor(BOXES), as_one=as_one), False),
        "all boxes new, with a wall": milliseconds(check, Scene(), obstacles(floor_with_wall(), as_one=as_one), True),
    }


def main() -> None:
    columns = [[measure(as_one=as_one) for _ in range(REPEATS)] for as_one in (True, False)]
    print(f"{f'{BOXES:,} boxes, median of {REPEATS}':30}{'one obstacle':>14}{'one each':>14}")
    for step in columns[0][0]:
        print(f"{step:30}" + "".join(f"{statistics.median(run[step] for run in runs):14.1f}" for runs in columns))


if __name__ == "__main__":
    main()
