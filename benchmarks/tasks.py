"""Replanning in motion, and large scenes.

    scripts/run python benchmarks/tasks.py

Times are also given in RNEA calls: those of pinocchio's RNEA derivatives for the Gen3, timed in the same run.
"""

import resource
import tempfile
import time
import timeit
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
import trimesh

import blaze_ros
from blaze_ros.planning.planner import warm_up

REPLANS = 40
SCENES = 5
LEAD = 0.3  # s from the start of a motion to where its replacement begins
NODE_DEFAULTS = {"tracking_error": 0.02, "torque_reserve": 0.05, "velocity_scale": 0.5}
TABLE = {"box": [2, 2, 0.04], "position": [0, 0, -0.03]}
CUP = {"link": "grasp_link", "cylinder": {"radius": 0.035, "height": 0.13}, "rpy": [np.pi / 2, 0, 0], "mass": 0.35}
WITH_CUP = {"robot": "gen3_2f85", "gripper": 0.14, "attached": [CUP], "path": {"upright": 0.1}}


def rnea_call_time() -> float:
    urdf = blaze_ros.load_problem({"start": "home", "goal": "home"}).robot.urdf
    half = np.full(7, 0.5)
    data = urdf.model.createData()
    q = urdf.configuration(half)
    return timeit.timeit(lambda: pin.computeRNEADerivatives(urdf.model, data, q, half, half), number=500) / 500


def swing(rng: np.random.Generator) -> dict[str, Any]:
    """From one side to the other, with the tool level."""
    ends = [
        [turn, *rng.uniform([0.3, 0, 1.5], [0.8, 0, 2.0]), 0, 0, np.pi / 2]
        for turn in rng.uniform(0.9, 1.3, 2) * [-1, 1]
    ]
    start, goal = ([*end[:5], np.pi / 2 - end[1] - end[3], end[6]] for end in ends)
    return {"start": start, "goal": goal}


def replans(keys: dict[str, Any]) -> Iterator[blaze_ros.Problem]:
    """A box comes down on the tool's way, and the new plan begins on the old one at speed."""
    for seed in range(REPLANS):
        rng = np.random.default_rng(seed)
        usual = swing(rng) | keys | {"obstacles": [TABLE], "settings": NODE_DEFAULTS}
        first = blaze_ros.load_problem(usual)
        motion = blaze_ros.plan(first).trajectory
        q, v, a = motion.sample(np.array([LEAD, rng.uniform(0.5, 0.6) * motion.duration]))
        x, y, z = blaze_ros.Link(first.robot).positions(q)[1]
        box = {"box": [0.12, 0.1, z + 0.05], "position": [x, y, (z + 0.05) / 2]}
        moving = {"position": q[0], "velocity": v[0], "acceleration": a[0]}
        yield blaze_ros.load_problem(usual | {"start": moving, "obstacles": [TABLE, box]})


def boxes(seed: int, folder: Path) -> dict[str, Any]:
    """5,000 cubes of 2 cm, as a depth camera would give: a table top, and a wall across the way."""
    top = [[x, y, -0.02] for x in np.arange(80) * 0.02 - 0.6 for y in np.arange(-28, 28) * 0.02]
    wall = [[x, 0, z] for x in np.arange(20) * 0.02 + 0.35 for z in np.arange(26) * 0.02]
    return swing(np.random.default_rng(seed)) | {
        "obstacles": [{"box": [0.02] * 3, "position": at} for at in top + wall]
    }


def mesh(seed: int, folder: Path) -> dict[str, Any]:
    """A tilted ring of 100,000 triangles across the way."""
    trimesh.creation.torus(0.22, 0.06, 250, 200).export(folder / "ring.stl")
    ring = {"mesh": str(folder / "ring.stl"), "position": [0.55, 0, 0.3], "rpy": [1.2, 0.3, 0.2]}
    return swing(np.random.default_rng(seed)) | {"obstacles": [TABLE, ring]}


def timed(problem: blaze_ros.Problem) -> tuple[float, bool]:
    began = time.perf_counter()
    success = blaze_ros.plan(problem).success
    return time.perf_counter() - began, success


def main() -> None:
    warm_up()
    for name, keys in (("replan", {}), ("replan, a cup upright in the gripper", WITH_CUP)):
        seconds, successes, units = np.array([(*timed(problem), rnea_call_time()) for problem in replans(keys)]).T
        median, late = np.percentile(seconds, [50, 95])
        print(
            f"{name}: {successes.sum():.0f} of {REPLANS}, median {1000 * median:.1f} ms = "
            f"{median / np.median(units):,.0f} RNEA calls, 95th percentile {1000 * late:.0f} ms"
        )
    for make in (boxes, mesh):
        with tempfile.TemporaryDirectory() as folder:
            seconds, successes = np.array(
                [timed(blaze_ros.load_problem(make(n, Path(folder)))) for n in range(SCENES)]
            ).T
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"{make.__name__}: {successes.sum():.0f} of {SCENES}, median {np.median(seconds):.2f} s, "
            f"at worst {seconds.max():.2f} s, peak memory so far {megabytes:.0f} MB"
        )


if __name__ == "__main__":
    main()
