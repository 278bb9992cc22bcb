"""Following a stream: a stop after a trajectory that ends in motion, and a way to a target that keeps moving."""

import numpy as np

from blaze_ros.control.lead_in import Points
from blaze_ros.control.protocols import Reference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.trajectory import spline_coefficients

STOP_PEAK = 1.5  # the acceleration of a smooth stop from a unit speed in a unit time
SHORTEST = 0.01  # s, of a stop or a pursuit
RESERVE = 0.97  # of each limit, since candidates are only sampled
DURATION_STEP = 1.08  # from one candidate duration to the next
TURNING_BACK = 1e-5  # rad that count as much as missing the due time by a factor of e
JOLT = 0.5  # the cost, on that scale, of dropping the acceleration that a joint has
PHASES = np.linspace(0, 1, 33)  # at which a candidate is sampled


def usable_acceleration(limits: Limits, actuators: Actuators) -> Floats:
    """(n,): what the actuators can add to their own inertia at full speed, beside a fully loaded link [rad/s²]."""
    spare = limits.command_torque - limits.torque - actuators.friction - actuators.damping * limits.velocity
    by_torque = np.maximum(spare, limits.command_torque / 4) / np.maximum(actuators.inertia, 1e-9)
    return RESERVE * np.minimum(limits.acceleration, by_torque)


def with_stop(points: Points, acceleration: Floats) -> Points:
    """With one more point, at which a smooth stop within an acceleration (n,) ends. Unchanged if they end at rest."""
    if points.velocities is None or not points.velocities[-1].any():
        return points
    speed = points.velocities[-1]
    duration = max(STOP_PEAK * float(np.abs(speed / acceleration).max()), SHORTEST)
    given = points.accelerations
    return Points(
        times=np.append(points.times, points.times[-1] + duration),
        positions=np.vstack([points.positions, points.positions[-1] + speed * duration / 2]),
        velocities=np.vstack([points.velocities, 0 * speed]),
        accelerations=None if given is None else np.vstack([given[:-1], 0 * speed, 0 * speed]),
    )


def pursuit(start: Reference, distance: Floats, due: float, latest: float, limits: Limits) -> Points | None:
    """The way to a rest that is `distance` (n,) from the start, or None if it would take longer than `latest` [s].

    Each joint takes one quintic. They end together when that is `due`, or as soon after as the velocity and
    acceleration `limits` allow. A joint that would overshoot in that time ends earlier, and so never turns back.
    """
    due = max(due, SHORTEST)
    steps = np.arange(
        np.floor(np.log(SHORTEST / due) / np.log(DURATION_STEP)), np.log(latest / due) / np.log(DURATION_STEP)
    )
    durations = due * DURATION_STEP**steps
    first_accelerations = np.array([start.acceleration, 0 * distance])
    ends = distance, start.velocity, first_accelerations[:, None]
    q, v, a = _states(*ends, durations[:, None], PHASES[:, None, None, None])  # each (phase, jolt, duration, joint)

    feasible = np.abs(v).max(axis=0) <= np.maximum(RESERVE * limits.velocity, np.abs(start.velocity) + 1e-9)
    feasible &= np.abs(a).max(axis=0) <= np.maximum(limits.acceleration, np.abs(ends[2]) + 1e-9)
    if not feasible.any(axis=(0, 1)).all():
        return None
    together = max(due, float(durations[feasible.any(axis=0).argmax(axis=0)].max()))
    costs = _turning_back(q, distance, start.velocity) / TURNING_BACK + np.abs(np.log(durations / together))[:, None]
    costs[1] += JOLT
    best = np.where(feasible, costs, np.inf).reshape(-1, len(distance)).argmin(axis=0)
    jolts, chosen = np.divmod(best, len(durations))

    own_durations = durations[chosen]
    times = np.append(0.0, np.unique(own_durations))
    phases = np.minimum(times[:, None] / own_durations, 1.0)
    q, v, a = _states(distance, start.velocity, np.where(jolts, 0.0, start.acceleration), own_durations, phases)
    return Points(times, start.position + q, v * (phases < 1), a * (phases < 1))


def _turning_back(q: Floats, distance: Floats, velocity: Floats) -> Floats:
    """How far each candidate moves away from its target [rad]. One that begins so counts only its overshoot."""
    forward = np.sign(distance) * q
    retreat = np.maximum(-np.diff(forward, axis=0), 0.0).sum(axis=0)
    overshoot = forward.max(axis=0) - np.abs(distance)
    return np.asarray(np.where(distance * velocity < 0, overshoot, retreat), float)


def _states(distance: Floats, v: Floats, a: Floats, duration: Floats, phase: Floats) -> list[Floats]:
    """Position, velocity and acceleration of quintics from 0 to a rest. The arguments broadcast."""
    weights = distance, v * duration, a * duration**2
    return [
        sum(
            weight * shape
            for weight, shape in zip(weights, np.polynomial.polynomial.polyval(phase, shapes), strict=True)
        )
        / duration**order
        for order, shapes in enumerate(_SHAPES)
    ]


# The unit quintics (6, 3) for a distance, a first velocity and a first acceleration; and their two derivatives.
_UNIT = spline_coefficients(
    np.arange(2.0), *np.array([[[0, 0, 0], [1, 0, 0]], [[0, 1, 0], [0] * 3], [[0, 0, 1], [0] * 3]], float)
)
_SHAPES = [np.polynomial.polynomial.polyder(_UNIT[0].T, order) for order in range(3)]
