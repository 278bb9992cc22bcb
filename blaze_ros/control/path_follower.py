"""The controller's set point along a trajectory: followed as it is timed, or braked along its path."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies
from blaze_ros.model.trajectory import Trajectory, evaluate_quintics, spline_coefficients

BRAKING_FRACTION = 0.9  # of each limit; the rest is for feedback
MIN_STOP_TIME = 0.05  # s
MAX_STOP_TIME = 1.5  # s, for an overloaded arm
MAX_COAST_TIME = 2.0  # s of straight path that a stop off the trajectory may use
PREDICTION_STEP = 0.02  # s
EARLY_SLOWING = 1.3  # on the stop time: the arm slows this much sooner than it must, and so more gently
DEADLINE_RESERVE = 0.12  # s before its deadline by which it means to rest, since deadlines come in steps
PACE_RESPONSE = 0.1  # s in which the time scale follows what a deadline allows
STANDSTILL = 0.01  # of the planned speed, below which a slowed arm stops


class RestDeadline(NamedTuple):
    """The `seconds` within which an arm must rest, and its `stop_time` from the full speed of its motion [s]."""

    seconds: float
    stop_time: float


NO_DEADLINE = RestDeadline(math.inf, MIN_STOP_TIME)


class ReferencePath:
    """A joint trajectory for the controller to track: quintics (pieces, n, 6) between `knots` [s], then rest."""

    def __init__(self, knots: list[float], quintics: Floats) -> None:
        self._knots = knots
        self._quintics = quintics
        self.duration = knots[-1]

    @classmethod
    def from_trajectory(cls, trajectory: Trajectory) -> "ReferencePath":
        """The quintic spline through a trajectory's points, which is the same curve that is proved collision-free."""
        states = trajectory.positions, trajectory.velocities, trajectory.accelerations
        return cls(trajectory.times.tolist(), spline_coefficients(trajectory.times, *states))

    @classmethod
    def straight(cls, position: Floats, velocity: Floats | None = None) -> "ReferencePath":
        """A path from joint positions (n,) at a constant velocity (n,), or with None one that stands still."""
        quintics = np.zeros((1, len(position), 6))
        quintics[0, :, 0] = position
        if velocity is None:
            return cls([0.0], quintics)
        quintics[0, :, 1] = velocity
        return cls([0.0, MAX_COAST_TIME], quintics)

    def at(self, time: float) -> Reference:
        """The desired joint positions, velocities and accelerations at a time ≥ 0 along the path [s]."""
        piece = min(bisect.bisect_right(self._knots, time), len(self._quintics)) - 1
        elapsed = min(time, self.duration) - self._knots[piece]
        states = evaluate_quintics(self._quintics[piece], elapsed)
        if time >= self.duration:
            states[1:] = 0.0
        return Reference(*states)


class PathFollower:
    """A set point that travels along a trajectory as it is timed, and can brake without leaving its path.

    `progress` is the time on the path [s]. It runs at a `time_scale` of 1 until the motion brakes, or until a
    `deadline` slows it. That counts down, and the set point rests by its end. It goes on if it is given a later one.
    """

    def __init__(self, path: ReferencePath, plant: Plant, bodies: RigidBodies, *, progress: float = 0.0) -> None:
        self.path = path
        self.progress = progress
        self.time_scale = 1.0
        self.reference = path.at(progress)
        self._plant = plant
        self._bodies = bodies
        self._braking = False
        self._slowing = 0.0
        self.deadline = NO_DEADLINE

    @property
    def at_rest(self) -> bool:
        """Whether the set point has braked to a stop, or has reached the end of its trajectory."""
        return (self._braking and self.time_scale == 0) or self.progress >= self.path.duration

    def brake(self) -> None:
        """Begin to slow the set point along its path, as hard as the acceleration and torque limits allow."""
        self._braking = True

    def advance(self, step: float, state: ArmState | None = None) -> None:
        """Move the set point on along its trajectory by `step` seconds. The measured `state` is not used."""
        was_at_rest = self.at_rest
        time_scale = min(max(self.time_scale - self._slowing * step, 0.0), 1.0)
        self.progress = self.progress + step * (self.time_scale + time_scale) / 2
        self.time_scale = time_scale
        if was_at_rest:
            return
        self.reference = self.path.at(self.progress)
        if self._braking or time_scale < 1 or self.deadline.seconds < math.inf:
            self.deadline = self.deadline._replace(seconds=self.deadline.seconds - step)
            q, v, a = self.reference
            self._slowing = self._next_slowing(self.reference)
            self.reference = Reference(q, time_scale * v, time_scale**2 * a - self._slowing * v)

    def take_pace_of(self, other: "PathFollower") -> None:
        """Go on as slowly as the set point of another trajectory does, and under its deadline."""
        self.deadline = other.deadline
        if other.time_scale < 1 and not other._braking:
            self.time_scale = other.time_scale
            self.advance(0.0)

    def _next_slowing(self, on_path: Reference) -> float:
        """How fast the time scale falls now [1/s]. It rises if that is negative."""
        seconds, stop_time = self.deadline
        scale = self.time_scale
        if scale * stop_time > max(seconds, 0.0):
            return max(self._hardest_slowing(on_path), 1 / stop_time)
        wanted = min((seconds - DEADLINE_RESERVE) / (EARLY_SLOWING * stop_time), 1.0)
        if self._braking or max(wanted, scale) < STANDSTILL:
            return self._hardest_slowing(on_path) if scale else 0.0
        slowing = (scale - max(wanted, 0.0)) / PACE_RESPONSE
        if slowing > 0:
            return min(slowing, self._hardest_slowing(on_path))
        if scale == 1:
            return 0.0
        # The path run backwards slows as this one speeds up.
        room = self._hardest_slowing(on_path._replace(velocity=-on_path.velocity), may_overload=False)
        return -min(max(-slowing, STANDSTILL / PACE_RESPONSE), room / 2)

    def _hardest_slowing(self, on_path: Reference, *, may_overload: bool = True) -> float:
        """How fast the time scale may fall [1/s]. Accelerations and torques are linear in that, and allowed at 0."""
        q, tangent, curvature = on_path
        limits = self._plant.limits
        actuators = self._plant.actuators
        v = self.time_scale * tangent
        a = self.time_scale**2 * curvature
        link_torque = self._bodies.torque(q, v, a)
        command_torque = link_torque + actuators.inertia * a + actuators.damping * v
        link_relief = self._bodies.mass_matrix(q) @ tangent
        command_relief = link_relief + actuators.inertia * tangent

        # Each limited value falls by its relief times the slowing.
        values = np.concatenate([a, link_torque, command_torque])
        reliefs = np.concatenate([tangent, link_relief, command_relief])
        whole_limits = np.concatenate([limits.acceleration, limits.torque, limits.command_torque - actuators.friction])
        bounds = BRAKING_FRACTION * whole_limits
        room = bounds + np.sign(reliefs) * values
        # A load between that fraction and the limit itself must not keep the arm from stopping.
        room_to_limit = room + bounds * (1 / BRAKING_FRACTION - 1)
        room = np.maximum(room, room_to_limit / 2)
        hardest = room / np.maximum(np.abs(reliefs), 1e-12)

        by_acceleration = hardest[: len(q)].min()
        # An overloaded arm must stop too. Its torque is clamped, and it parks if it then strays.
        by_torque = max(hardest[len(q) :].min(), may_overload / MAX_STOP_TIME)
        return float(np.clip(min(by_acceleration, by_torque), 0.0, 1 / MIN_STOP_TIME))


def stopping_place(path: ReferencePath, plant: Plant, bodies: RigidBodies, *, braking_from: float) -> float:
    """The time on a path [s] at which an arm comes to rest, if it begins to brake at the time `braking_from`."""
    motion = PathFollower(path, plant, bodies, progress=braking_from)
    motion.brake()
    while not motion.at_rest:
        motion.advance(PREDICTION_STEP)
    return motion.progress
