"""The limits and margins that a motion is planned and certified under."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.tracking_bound import TrackingBound

START_MARGIN = 0.01  # rad or m by which a measured start may be past a position limit


@dataclass(frozen=True, eq=False)
class Settings:
    """The limits, safety margins and search budget under which one motion is planned and checked.

    Attributes:
        limits: the final ones, with scaling and reserves taken off.
        actuators: the figures that count towards the commanded torque.
        gravity: (3,) in the base frame [m/s²].
        clearance: from obstacles, at any speed [m].
        tracking_error: the Euclidean norm of a joint error that a further clearance covers at speed [rad].
        time_budget: until the search gives up [s].
        seed: of the planner's random choices.
        tracking_floor: the norm that is covered however slow the arm is [rad].
        must_hold: whether the arm must be able to stand still at every point, as where a motion may be stopped.
        default_jerk: the jerk that plans keep in a joint without a jerk limit [rad/s³]. Nothing is refused for it.
        preferred_posture: the joint positions (n,) that a pose goal should end near, if any. NaN leaves one free.
        improve_for: how long to look for a better motion, once one has been found [s].
        max_lag: how early or late the arm may be on a motion that is proved clear of moving obstacles [s].
        velocity_scale, acceleration_scale, torque_reserve: the factors and the reserve that `limits` already include.
    """

    limits: Limits
    actuators: Actuators
    gravity: tuple[float, ...]
    clearance: float = 0.0
    tracking_error: float = 0.0
    time_budget: float = 10.0
    seed: int = 0
    tracking_floor: float = 0.0
    must_hold: bool = False
    default_jerk: float = np.inf
    velocity_scale: float = 1.0
    acceleration_scale: float = 1.0
    torque_reserve: float = 0.0
    preferred_posture: Floats | None = None
    improve_for: float = 0.0
    max_lag: float = 0.0

    @cached_property
    def up(self) -> Floats:
        """The unit vector (3,) against gravity, in the base frame. Without gravity it is zero."""
        return unit(-np.array(self.gravity))

    @property
    def tracking_bound(self) -> TrackingBound:
        """The bound on the joint tracking error under which a motion must remain collision-free."""
        return TrackingBound(self.tracking_error, self.tracking_floor)

    def for_planning(self) -> "Settings":
        """These settings for planning, in which joints without a jerk limit have `default_jerk`."""
        return self if self.default_jerk == np.inf else self._with_default_jerk or self

    @cached_property
    def _with_default_jerk(self) -> "Settings | None":
        """None if every joint has a jerk limit."""
        if np.isfinite(self.limits.jerk).all():
            return None
        jerk = np.where(np.isinf(self.limits.jerk), self.default_jerk, self.limits.jerk)
        return replace(self, limits=replace(self.limits, jerk=jerk))


def widen_limits_to_start(settings: Settings, start: Floats) -> Settings:
    """A copy of `settings` whose position limits include a `start` (n,) that is up to 0.01 rad beyond them.

    A motion may then come back from there, but go no further out.
    """
    limits = settings.limits
    if not (np.count_nonzero(start < limits.lower) or np.count_nonzero(start > limits.upper)):
        return settings
    lower = np.where(start >= limits.lower - START_MARGIN, np.minimum(limits.lower, start), limits.lower)
    upper = np.where(start <= limits.upper + START_MARGIN, np.maximum(limits.upper, start), limits.upper)
    return replace(settings, limits=replace(limits, lower=lower, upper=upper))
