"""Online trajectories for streamed commands: a stop after points that end in motion, and a move to a new target."""

from typing import NamedTuple

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.trajectory import evaluate_quintics, spline_coefficients
from blaze_ros.model.trajectory_points import TrajectoryPoints

STOP_PEAK = 1.5  # the acceleration of a smooth stop from a unit speed in a unit time
MIN_DURATION = 0.01  # s, of a stop or a pursuit
RESERVE = 0.97  # of each limit, since candidates are only sampled
JERK_RESERVE = 0.85  # a difference between two samples understates the peak
DURATION_STEP = 1.08  # from one candidate duration to the next
TURNING_BACK = 1e-5  # rad that count as much as missing the due time by a factor of e
ACCELERATION_JUMP_COST = 0.5  # the cost, on that scale, of dropping the acceleration that a joint has
PHASES = np.linspace(0, 1, 33)  # at which a candidate is sampled
MIN_SPARE_TORQUE = 0.25  # of the command limit, which is taken to be left for an actuator's inertia in any case
# (3, 6): the quintics to a rest in a unit time, for a unit of distance, of first velocity and of first acceleration.
UNIT_QUINTICS = spline_coefficients(
    times=np.array([0.0, 1.0]),
    q=np.array([[0.0, 0.0, 0.0], [1.0, 0.0, 0.0]]),
    v=np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 0.0]]),
    a=np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 0.0]]),
)[0]


def usable_acceleration(limits: Limits, actuators: Actuators) -> Floats:
    """The joint accelerations (n,) [rad/s²] that the actuators can still give at full speed and full link torque."""
    spare = limits.command_torque - limits.torque - actuators.friction - actuators.damping * limits.velocity
    by_torque = np.maximum(spare, MIN_SPARE_TORQUE * limits.command_torque) / np.maximum(actuators.inertia, 1e-9)
    return RESERVE * np.minimum(limits.acceleration, by_torque)


def with_stop(points: TrajectoryPoints, acceleration: Floats) -> TrajectoryPoints:
    """Trajectory points that end at rest: a stop within `acceleration` (n,) [rad/s²] is appended if they do not."""
    if points.velocities is None or not points.velocities[-1].any():
        return points
    speed = points.velocities[-1]
    duration = max(STOP_PEAK * float(np.abs(speed / acceleration).max()), MIN_DURATION)
    given = points.accelerations
    return TrajectoryPoints(
        times=np.append(points.times, points.times[-1] + duration),
        positions=np.vstack([points.positions, points.positions[-1] + speed * duration / 2]),
        velocities=np.vstack([points.velocities, 0 * speed]),
        accelerations=None if given is None else np.vstack([given[:-1], 0 * speed, 0 * speed]),
    )


def trajectory_to_target(
    start: Reference, distance: Floats, due: float, latest: float, limits: Limits
) -> TrajectoryPoints | None:
    """A trajectory from `start` to rest `distance` (n,) [rad] away, or None if it would take over `latest` [s].

    Each joint takes one quintic. They end together when that is `due`, or as soon after as the velocity and
    acceleration `limits` allow. A joint that would overshoot in that time ends earlier, and so never turns back.
    """
    due = max(due, MIN_DURATION)
    durations = _candidate_durations(due, latest)
    # A joint either keeps the acceleration that it has, or drops it with a jolt.
    first_accelerations = np.array([start.acceleration, 0 * distance])[:, None]
    candidates = _Approach(distance, start.velocity, first_accelerations, duration=durations[:, None])
    q, v, a = candidates.states(PHASES[:, None, None, None])  # each (phase, jolt, duration, joint)

    # What a joint has at the start is allowed, even beyond its limit.
    allowed_velocity = np.maximum(RESERVE * limits.velocity, np.abs(start.velocity) + 1e-9)
    allowed_acceleration = np.maximum(limits.acceleration, np.abs(first_accelerations) + 1e-9)
    feasible = (np.abs(v).max(axis=0) <= allowed_velocity) & (np.abs(a).max(axis=0) <= allowed_acceleration)
    feasible &= np.abs(np.diff(a, axis=0)).max(axis=0) <= JERK_RESERVE * limits.jerk * PHASES[1] * durations[:, None]
    if not feasible.any(axis=(0, 1)).all():
        return None

    quickest = durations[feasible.any(axis=0).argmax(axis=0)]
    together = max(due, float(quickest.max()))
    mistiming = np.abs(np.log(durations / together))
    costs = _turning_back(q, distance, start.velocity) / TURNING_BACK + mistiming[:, None]
    costs[1] += ACCELERATION_JUMP_COST
    best = np.where(feasible, costs, np.inf).reshape(-1, len(distance)).argmin(axis=0)
    jolts, chosen = np.divmod(best, len(durations))
    first_acceleration = np.where(jolts, 0.0, start.acceleration)
    return _Approach(distance, start.velocity, first_acceleration, duration=durations[chosen]).points(start.position)


class _Approach(NamedTuple):
    """Quintics over a distance to a rest, from a first velocity and acceleration. The fields broadcast."""

    distance: Floats
    velocity: Floats
    acceleration: Floats
    duration: Floats

    def states(self, phase: Floats) -> list[Floats]:
        """The way covered, the velocity and the acceleration at fractions of the duration."""
        units = evaluate_quintics(UNIT_QUINTICS, phase[..., None, None])
        weights = (self.distance, self.velocity * self.duration, self.acceleration * self.duration**2)
        states = []
        for derivative in range(3):
            by_phase = sum(weight * units[..., derivative, unit] for unit, weight in enumerate(weights))
            states.append(by_phase / self.duration**derivative)
        return states

    def points(self, start: Floats) -> TrajectoryPoints:
        """A point at the start (n,), and one wherever a joint comes to rest. All fields must be (n,)."""
        times = np.append(0.0, np.unique(self.duration))
        phases = np.minimum(times[:, None] / self.duration, 1.0)
        q, v, a = self.states(phases)
        moving = phases < 1
        return TrajectoryPoints(times=times, positions=start + q, velocities=v * moving, accelerations=a * moving)


def _candidate_durations(due: float, latest: float) -> Floats:
    """A geometric series through `due`, from MIN_DURATION to before `latest` [s]."""
    first = np.floor(np.log(MIN_DURATION / due) / np.log(DURATION_STEP))
    last = np.log(latest / due) / np.log(DURATION_STEP)
    durations: Floats = due * DURATION_STEP ** np.arange(first, last)
    return durations


def _turning_back(q: Floats, distance: Floats, velocity: Floats) -> Floats:
    """How far each candidate moves away from its target [rad]. One that begins so counts only its overshoot."""
    forward = np.sign(distance) * q
    retreat = np.maximum(-np.diff(forward, axis=0), 0.0).sum(axis=0)
    overshoot = forward.max(axis=0) - np.abs(distance)
    return np.asarray(np.where(distance * velocity < 0, overshoot, retreat), float)
