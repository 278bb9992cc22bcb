"""The servo's set point as a spline with knots on whole milliseconds, and the shape of one step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints

MILLISECOND = 0.001  # s; a quintic between nearer points would be all rounding
RAMP = 20  # ticks in which the acceleration changes
DRIVE = 40  # ticks at least until a step brakes, so that the next may be late without a jolt
RESPONSE_TIME = (DRIVE + RAMP / 2) * MILLISECOND  # s by which the velocity follows the wanted one


class Timeline(NamedTuple):
    """The servo's set point as cubic splines with knots on whole milliseconds. It rests after the last knot.

    `ticks` (N,) are the knots' times on the arm's clock [ms], and `states` (N, 3, n) have q, v and a there.
    """

    ticks: Ints
    states: Floats

    @classmethod
    def resting(cls, q: Floats, time: float) -> "Timeline":
        """A set point spline that stands still at the joint positions q (n,), from just before a `time` [s] on."""
        return cls(np.array([math.floor(time / MILLISECOND)]), np.array([[q, 0 * q, 0 * q]]))

    @property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The knots' times (N,) from the first [s], and their positions, velocities and accelerations (N, n)."""
        q, v, a = np.ascontiguousarray(self.states.swapaxes(0, 1))
        return (self.ticks - self.ticks[0]) * MILLISECOND, q, v, a

    @property
    def points(self) -> TrajectoryPoints:
        """The timeline's knots as trajectory points for the controller, timed from the first."""
        return TrajectoryPoints(*self.columns)

    def trajectory(self, joint_names: tuple[str, ...]) -> Trajectory:
        """The timeline as a trajectory to be checked, timed from its first knot. Its effort is left at 0."""
        times, q, v, a = self.columns
        return Trajectory(joint_names, times, q, v, a, effort=0 * q)

    def at(self, time: float) -> Reference:
        """The joint positions, velocities and accelerations of the set point at a `time` of the arm's clock [s]."""
        piece = max(int(self.ticks.searchsorted(time / MILLISECOND + 1e-6, side="right")) - 1, 0)
        if piece == len(self.ticks) - 1:
            return Reference(*self.states[-1])
        length = (self.ticks[piece + 1] - self.ticks[piece]) * MILLISECOND
        fraction = (time - self.ticks[piece] * MILLISECOND) / length
        first, last = self.states[piece : piece + 2, 2]
        return _ramped(Reference(*self.states[piece]), first + fraction * (last - first), fraction * length)

    def branched(self, step: "Timeline", since: float) -> "Timeline":
        """The set point spline that follows this one from the time `since` [s], and then the spline `step`."""
        first = max(int(self.ticks.searchsorted(since / MILLISECOND, side="right")) - 1, 0)
        kept = slice(first, int(self.ticks.searchsorted(step.ticks[0])))
        return Timeline(np.append(self.ticks[kept], step.ticks), np.concatenate([self.states[kept], step.states]))


def step_towards(
    start: Reference, tick: int, wanted: Floats, *, drive: int, limit_ratio: Callable[[Floats], float]
) -> Timeline:
    """A short servo trajectory that accelerates towards the joint velocity `wanted` (n,), and then brakes.

    It leaves the set point `start` at the time `tick` [ms], and begins to brake `drive` ms later. `limit_ratio` gives
    the ratio of an acceleration (n,) to the most that the limits allow in its direction.
    """
    coasting = start.velocity + start.acceleration * RAMP * MILLISECOND / 2
    driving = (wanted - coasting) / (drive * MILLISECOND)
    driving /= max(limit_ratio(driving), 1.0)
    reached = coasting + driving * drive * MILLISECOND
    stopping = max(math.ceil(limit_ratio(-reached) / MILLISECOND), RAMP + 1)
    braking = -reached / (stopping * MILLISECOND)

    lengths = RAMP, drive - RAMP, RAMP, stopping - RAMP, RAMP
    states = [start]
    for length, acceleration in zip(lengths, (driving, driving, braking, braking, 0 * braking), strict=True):
        states.append(_ramped(states[-1], acceleration, length * MILLISECOND))
    rows = np.array(states)
    rows[-1, 1] = 0.0  # but for rounding, it is
    return Timeline(tick + np.cumsum((0, *lengths)), rows)


def _ramped(start: Reference, acceleration: Floats, duration: float) -> Reference:
    """The state once the acceleration has changed evenly to another (n,), within a duration [s]."""
    q, v, a = start
    position = q + duration * (v + duration / 6 * (2 * a + acceleration))
    return Reference(position, v + duration / 2 * (a + acceleration), acceleration)
