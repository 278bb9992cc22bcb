"""Seeded picks of a loose box in MuJoCo. They are judged by its world, of which the planner is told nothing."""

from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from blaze_ros import Arm, BlazeError, pose, steps
from support.gen3 import D

TABLE = {"pose": (0.65, 0, -0.02), "box": (1.0, 1.2, 0.04)}
LIFTED = 0.04  # m above where it stood


class Case(NamedTuple):
    start: np.ndarray
    goal: np.ndarray
    size: tuple
    mass: float


class Ending(NamedTuple):
    """`miss` [m] is from the box to its goal, and `rise` [m] the most that it was lifted."""

    failure: str | None
    held: list
    payload: float
    touched: set
    miss: float = np.nan
    rise: float = np.nan
    delay: float = np.nan


def case_of(seed):
    rng = np.random.default_rng(seed)
    size = (rng.uniform(0.025, 0.06), rng.uniform(0.025, 0.06), rng.uniform(0.035, 0.08))
    start, goal = (
        pose((rng.uniform(0.38, 0.58), side * rng.uniform(0.06, 0.22), size[2] / 2), rpy=(0, 0, rng.uniform(-1.5, 1.5)))
        for side in rng.permutation([1, -1])
    )
    return Case(start, goal, size, float(rng.uniform(0.05, 0.8)))


@contextmanager
def cell(case):
    with Arm("mujoco", "gen3_2f85", real_time=False, parameters={"start": D.tolist()}) as arm:
        for place in (arm.world, arm.scene):
            place.add("table", **TABLE)
            place.add("box", case.start, box=case.size, mass=case.mass)
        yield arm


def run_pick(seed, mishap=None):
    """`mishap` is None, "gone" for a box that is not there, or "taken" for one that is taken once it is lifted."""
    case = case_of(seed)
    with cell(case) as arm:
        if mishap == "gone":
            arm.world.remove("box")
        grips = arm.run([steps.pick("box"), steps.place("box", case.goal)], wait=False)
        rise = 0.0
        taken_at = np.nan
        while mishap != "gone" and rise < LIFTED and arm.state.time < 20:
            arm.sleep(0.02)
            rise = arm.world.pose("box")[2, 3] - case.start[2, 3]
        if mishap == "taken":
            arm.world.remove("box")
            taken_at = arm.state.time
        failure = _failure_of(arm)
        delay = arm.state.time - taken_at
        if not (failure or any(grip.holding for grip in grips)):
            failure = "no grip has reported a hold"
        arm.sleep(0.6)
        miss = np.nan if mishap else np.linalg.norm(arm.world.pose("box")[:3, 3] - case.goal[:3, 3])
        return Ending(failure, arm.scene.held, arm.state.payload, arm.world.touched, miss, rise, delay)


def is_right(ending, mishap):
    """Whether a pick has ended as it should, with an empty hand and nothing touched but the box."""
    if ending.held or ending.payload or not ending.touched <= {"box"}:
        return False
    if mishap is None:
        return ending.failure is None and ending.rise >= LIFTED and ending.miss < 0.005
    return {"gone": "task[0]: the fingers have closed on nothing", "taken": "has dropped 'box'"}[mishap] in str(
        ending.failure
    )


def _failure_of(arm):
    try:
        arm.wait()
    except BlazeError as error:
        return str(error)
    return None
