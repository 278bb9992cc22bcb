"""The set point of a soft arm, which moves as a mass on a spring would. docs/control.md derives it."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.protocols import Reference
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Plant

STEP_LIFETIME = 0.1  # s for which a step lets the arm move
RESUMING_TIME = 0.25  # s more, for which the arm waits for a late step
SPEED_RESPONSE = 0.04  # s in which a speed settles at its bound
IMPACT_SPEED = 0.04  # rad/s against an acceleration, from which that is not limited
MAX_RADIUS = 0.06  # rad of a capsule
MAX_TRACKING_ROOM = 0.01  # rad of a capsule's radius that are kept for the arm's distance from its set point


class Capsule(NamedTuple):
    """The joint positions within a `radius` [rad] of the straight line from `start` to `end` (n,)."""

    start: Floats
    end: Floats
    radius: float

    def distances(self, points: Floats) -> Floats:
        """The distances (K,) [rad] of joint positions (K, n) from the capsule's line."""
        axis = self.end - self.start
        offsets = points - self.start
        along = (offsets @ axis / max(float(axis @ axis), 1e-18)).clip(0.0, 1.0)
        across = offsets - along[:, None] * axis
        distances: Floats = np.sqrt((across * across).sum(axis=1))
        return distances


class ImpedanceStep(NamedTuple):
    """An impedance in joint space, linearised about one state, and the room that is certified for it.

        a = mobility · (torque − stiffness · (q − position) − damping · (v − velocity) + external)

    Attributes:
        position, velocity, torque: The state (n,), and the impedance's torque in it [N·m].
        stiffness, damping: (n, n) [N·m/rad and N·m·s/rad].
        mobility: The inverse (n, n) of the inertia that the arm shows.
        closing_rates, closing_speeds: The bounds closing_rates (R, n) · v ≤ closing_speeds (R,).
        acceleration: The acceleration (n,) that the joints can keep up in any direction, and brake with [rad/s²].
        capsule: The joint positions that are proved clear of all that may not be touched.
    """

    position: Floats
    velocity: Floats
    torque: Floats
    stiffness: Floats
    damping: Floats
    mobility: Floats
    closing_rates: Floats
    closing_speeds: Floats
    acceleration: Floats
    capsule: Capsule

    def stopping_time(self, velocity: Floats) -> float:
        """The time [s] in which the arm brakes from a joint velocity (n,), along a straight line."""
        return float((np.abs(velocity) / self.acceleration).max())

    def stopping_place(self, position: Floats, velocity: Floats) -> Floats:
        """The joint positions (n,) at which the arm rests, if it brakes from a state along a straight line."""
        return position + velocity * self.stopping_time(velocity) / 2


class ImpedanceReference:
    """A set point that follows an impedance, and brakes before its way to rest could leave the certified capsule.

    Args:
        external: Gives the torque from outside (n,) [N·m] that the arm yields to.

    Attributes:
        felt: That torque in this cycle. The control law must offset it.
    """

    def __init__(self, plant: Plant, step: ImpedanceStep, start: Reference, external: Callable[[], Floats]) -> None:
        self.reference = start
        self.progress = 0.0
        self.felt = external()
        self._plant = plant
        self._step = step
        self._external = external
        self._age = 0.0
        self._is_braking = False
        self._is_stopped = False

    @property
    def at_rest(self) -> bool:
        """Whether the set point has stopped for good, after a stop or since no more steps come."""
        is_over = self._is_stopped or self._age > STEP_LIFETIME + RESUMING_TIME
        return is_over and not self.reference.velocity.any()

    def take(self, step: ImpedanceStep) -> bool:
        """Switch to a newer `step` if the set point can come to rest within its capsule. Returns whether it did."""
        position, velocity, _ = self.reference
        if not _has_room(step, np.array([position, step.stopping_place(position, velocity)])):
            return False
        self._step = step
        self._age = 0.0
        return True

    def brake(self) -> None:
        """Bring the set point to rest along a straight line, for good."""
        self._is_stopped = True

    def check_capsule(self, state: ArmState) -> Fault | None:
        """A fault if the measured arm has been forced out of the certified capsule, or else None."""
        capsule = self._step.capsule
        distance = float(capsule.distances(self._measured(state)[None])[0])
        return Fault(ControlFault.FORCED, value=distance, limit=capsule.radius) if distance > capsule.radius else None

    def advance(self, step: float, state: ArmState | None) -> None:
        """Move the set point on by `step` seconds. Without a measured `state` it keeps the last external torque."""
        self.progress += step
        self._age += step
        if state is not None:
            self.felt = self._external()
        self._is_braking |= self._is_stopped or self._age > STEP_LIFETIME
        if not self._is_braking:
            following = self._after(step, self._acceleration())
            if self._is_safe(following, state):
                self.reference = following
                return
        self.reference = self._braked(step)
        # It brakes all the way, since a torque that switched back and forth would shake the arm.
        self._is_braking = bool(self.reference.velocity.any())

    def _acceleration(self) -> Floats:
        step = self._step
        position, velocity, _ = self.reference
        torque = step.torque - step.stiffness @ (position - step.position) - step.damping @ (velocity - step.velocity)
        # Limited first too: a huge acceleration would meet bounds that are far off, and another one in each cycle.
        wanted = _limited(step, velocity, step.mobility @ (torque + self.felt))
        return _limited(step, velocity, _within_speeds(step, velocity, wanted))

    def _after(self, step: float, acceleration: Floats) -> Reference:
        position, velocity, _ = self.reference
        following = velocity + step * acceleration
        return Reference(position + step * (velocity + following) / 2, following, acceleration)

    def _braked(self, step: float) -> Reference:
        position, velocity, _ = self.reference
        duration = self._step.stopping_time(velocity)
        if duration <= step:
            return Reference(position + velocity * duration / 2, 0 * velocity, 0 * velocity)
        return self._after(step, -velocity / duration)

    def _is_safe(self, following: Reference, state: ArmState | None) -> bool:
        """A capsule is convex, so it holds the whole way to rest if it holds both of its ends."""
        step = self._step
        limits = self._plant.limits
        stop = step.stopping_place(following.position, following.velocity)
        beyond_limits = (stop > limits.upper) & (following.velocity > 0)
        beyond_limits |= (stop < limits.lower) & (following.velocity < 0)
        if beyond_limits.any() or not _has_room(step, np.array([following.position, stop])):
            return False
        if state is None:
            return True
        measured_stop = step.stopping_place(self._measured(state), state.velocity)
        return bool(step.capsule.distances(measured_stop[None])[0] <= step.capsule.radius)

    def _measured(self, state: ArmState) -> Floats:
        """The measured positions (n,), in the same turn of each continuous joint as the set point."""
        position = self.reference.position
        return position + joint_difference(self._plant.urdf, state.position, position)


def _has_room(step: ImpedanceStep, points: Floats) -> bool:
    radius = step.capsule.radius
    return bool(step.capsule.distances(points).max() <= radius - min(radius / 2, MAX_TRACKING_ROOM))


def _limited(step: ImpedanceStep, velocity: Floats, acceleration: Floats) -> Floats:
    """An acceleration (n,) within the step's limits. What the arm runs into may slow it faster than its motors."""
    ratio = float((np.abs(acceleration) / step.acceleration).max())
    if ratio <= 1:
        return acceleration
    opposed_speed = -float(acceleration @ velocity) / math.hypot(*acceleration)
    share = min(max(opposed_speed / IMPACT_SPEED, 0.0), 1.0)  # a sudden change would chatter
    return acceleration * (share + (1 - share) / ratio)


def _within_speeds(step: ImpedanceStep, velocity: Floats, acceleration: Floats) -> Floats:
    """An acceleration (n,) that breaks no bound on the speed. Each bound pushes back as a wall without friction."""
    excess = step.closing_rates @ acceleration - (step.closing_speeds - step.closing_rates @ velocity) / SPEED_RESPONSE
    if excess.max() <= 1e-6:
        return acceleration
    # The least change is a least-distance problem, which Lawson and Hanson turn into non-negative least squares.
    is_free = step.mobility.diagonal() > 0
    root = np.linalg.cholesky(step.mobility + np.diag(~is_free)) * is_free
    rows = np.vstack([-(step.closing_rates @ root).T, excess])
    target = np.eye(len(rows))[-1]
    with suppress(RuntimeError):  # its iterations ran out
        residual = rows @ nnls(rows, target)[0] - target
        if residual[-1] < -1e-9:
            changed: Floats = acceleration - root @ residual[:-1] / residual[-1]
            return changed
    return -velocity / SPEED_RESPONSE  # no motion keeps all of the bounds
