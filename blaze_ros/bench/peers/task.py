"""What the other planners in the benchmark share: reading task.json, the initial guess, timing, and answer.json."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats

REPEATS = 21  # of a solve, at most
REPEAT_TIME = 0.5  # s after which a solve is not repeated again


class InitialGuess(NamedTuple):
    """An optimiser's initial guess: joint positions, velocities, accelerations and torques, each (M, n)."""

    q: Floats
    v: Floats
    a: Floats
    u: Floats


class Capsule(NamedTuple):
    """A capsule around a moving link: its `ends` (2, 3) in the frame of Pinocchio's `joint`, and `radius` [m]."""

    joint: int
    ends: Floats
    radius: float


class PeerProblem:
    """A benchmark problem as another planner reads it from JSON. A state (2n,) is joint positions, then velocities."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.given = given
        self.model = pin.buildModelFromXML(given["urdf"])
        self.duration = given["duration"]
        self.budget = given["budget"]
        self.obstacles = given["obstacles"]
        self.fineness = given["fineness"]  # by which the peer multiplies its usual number of knots
        self.iterations = given["iterations"]  # after which the peer stops, or None to let it converge
        self.start, self.goal = np.array(given["ends"])
        self.torque = np.array(given["torque"])
        still = np.zeros(self.model.nv)
        self.first_state = np.append(self.start, still)
        self.last_state = np.append(self.goal, still)
        self.lowest_state = np.append(given["lower"], np.negative(given["velocity"]))
        self.highest_state = np.append(given["upper"], given["velocity"])

    def guess(self, times: Floats) -> InitialGuess:
        """The initial guess at `times` (M,) [s]: the straight line in joint space, timed by a rest-to-rest quintic."""
        fraction = np.polynomial.Polynomial([0, 0, 0, 10, -15, 6], domain=[0, self.duration], window=[0, 1])
        q, v, a = (np.outer(fraction.deriv(order)(times), self.goal - self.start) for order in range(3))
        q = q + self.start
        data = self.model.createData()
        u = np.array([pin.rnea(self.model, data, *state).copy() for state in zip(q, v, a, strict=True)])
        return InitialGuess(q=q, v=v, a=a, u=u)

    def within_reach(self, joint: int, ends: Floats, radius: float) -> list[dict[str, Any]]:
        """The obstacles that a capsule, with `ends` (2, 3) [m] in a joint's frame, could touch in any configuration."""
        first, *others = list(self.model.supports[joint])[1:]
        reach = radius + np.linalg.norm(ends, axis=1).max()
        reach += sum(np.linalg.norm(self.model.jointPlacements[other].translation) for other in others)
        offsets = [np.abs(item["position"] - self.model.jointPlacements[first].translation) for item in self.obstacles]
        pairs = zip(self.obstacles, offsets, strict=True)
        return [item for item, offset in pairs if np.linalg.norm(np.maximum(offset - item["half"], 0)) < reach]

    def capsules(self) -> list[Capsule]:
        """The capsules that enclose the robot's moving links, one for each, for collision constraints."""
        capsules = []
        for name, link in self.given["links"].items():
            frame = self.model.frames[self.model.getFrameId(name, pin.FrameType.BODY)]
            ends = np.array([frame.placement.act(np.array(end)) for end in link["ends"]])
            if frame.parentJoint:
                capsules.append(Capsule(frame.parentJoint, ends, link["radius"]))
        return capsules


def median_seconds(solve: Callable[[], object]) -> float:
    """The median CPU time [s] of a function, which is called until REPEATS calls or REPEAT_TIME are used up."""
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < REPEAT_TIME:
        began = time.process_time()
        solve()
        times.append(time.process_time() - began)
    return float(np.median(times))


def serve(version: str, solve: Callable[[PeerProblem], dict[str, Any]]) -> None:
    """Run another planner on ./task.json, and write ./answer.json. An empty task is answered with `version`.

    An answer has `seconds`, and either a `note` alone or `times`, `q`, `v`, and `a` or `u`.
    """
    given = json.loads(Path("task.json").read_text())
    answer = solve(PeerProblem(given)) if given else {"version": version}
    Path("answer.json").write_text(json.dumps(answer, default=np.ndarray.tolist))
