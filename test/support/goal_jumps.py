"""An arm whose goal keeps jumping, and a record of the set point that its controller follows in every cycle."""

from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pytest

from blaze_ros.control.supervisor import Supervisor
from support.gen3 import A

JUMP_PERIOD = 0.3  # s


class SetPoints(NamedTuple):
    """The times (K,) of control cycles, and the positions, velocities and accelerations (K, n) that they command."""

    times: np.ndarray
    q: np.ndarray
    v: np.ndarray
    a: np.ndarray

    @property
    def stops(self):
        """How often the set point has come to rest, the last time included."""
        is_moving = np.abs(self.v).max(axis=1) > 1e-4
        return int((is_moving[:-1] & ~is_moving[1:]).sum())

    @property
    def jerk(self):
        return float(np.abs(np.diff(self.a, axis=0) / np.diff(self.times)[:, None]).max())


@contextmanager
def recording():
    """Yields a function that gives the `SetPoints` so far, of a loop in this process."""
    rows = []
    step = Supervisor.step

    def step_and_note(supervisor, state):
        torque = step(supervisor, state)
        rows.append((state.time, *map(np.array, supervisor.reference)))
        return torque

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Supervisor, "step", step_and_note)
        yield lambda: SetPoints(*map(np.array, zip(*rows, strict=True)))


def joint_goals(rng, count):
    """Each is too far from the last to be reached before the next comes."""
    return A + rng.uniform(-1, 1, (count, 7)) * (0.9, 0.25, 0.4, 0.3, 0.6, 0.4, 0.9) - 0.25 * np.eye(7)[1]


def follow(arm, goals, period=JUMP_PERIOD, **options):
    for goal in goals:
        arm.move(goal, replace=True, wait=False, **options)
        arm.sleep(period)
    arm.wait()
