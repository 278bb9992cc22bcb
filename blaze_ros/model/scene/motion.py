"""How an object of the scene moves: at a velocity, along a timed path, or anywhere at up to a speed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats

MAX_SPEED = 10.0  # m/s
MAX_DEVIATION = 1.0  # m
MAX_AGE = 1.0  # s since an object was measured, when its motion is given
MAX_PATH_POINTS = 1000
MAX_PATH_TIME = 3600.0  # s
MAX_MOVING_OBJECTS = 64


@dataclass(frozen=True, eq=False)
class ObjectMotion:
    """The motion of an object from its pose at the time `stamp` [s]. It does not turn. Raises BlazeError if not valid.

    Attributes:
        times, offsets: A path of straight lines: its times (K,) [s] from the stamp, and displacements (K, 3) [m].
        velocity: The velocity (3,) after the path's last point [m/s].
        deviation: How far the object may be from there [m].
        max_speed: If above 0, nothing is predicted, and the object may go anywhere at up to this speed [m/s].
        touch_links: The links of a hand that is closing on the object, which need not stay clear of it.
    """

    stamp: float = 0.0
    times: Floats = field(default_factory=lambda: np.zeros(1))
    offsets: Floats = field(default_factory=lambda: np.zeros((1, 3)))
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    deviation: float = 0.0
    max_speed: float = 0.0
    touch_links: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if not all(np.isfinite(values).all() for values in (self.times, self.offsets, self.velocity)):
            raise BlazeError("its velocity or its path is not finite")
        if self.times[0] or (np.diff(self.times) <= 0).any():
            raise BlazeError("the times of its path must rise from 0")
        if self.times[-1] > MAX_PATH_TIME:
            raise BlazeError(f"its path lasts {self.times[-1]:g} s, and the most is {MAX_PATH_TIME:g} s")
        for called, speed in (("its speed", self.top_speed), ("max_speed", self.max_speed)):
            if not 0 <= speed <= MAX_SPEED:
                raise BlazeError(f"{called} is {speed:g} m/s, and must be from 0 to {MAX_SPEED:g} m/s")
        if not 0 <= self.deviation <= MAX_DEVIATION:
            raise BlazeError(f"its deviation is {self.deviation:g} m, and must be from 0 to {MAX_DEVIATION:g} m")
        if self.max_speed and self.top_speed:
            raise BlazeError("it has a max_speed, with which it may go anywhere, so it can have no velocity or path")

    @cached_property
    def velocities(self) -> Floats:
        """The velocity (K, 3) from each point of the path on [m/s]."""
        return np.vstack([np.diff(self.offsets, axis=0) / np.diff(self.times)[:, None], self.velocity])

    @cached_property
    def top_speed(self) -> float:
        """The highest speed that is predicted [m/s]."""
        return float(np.linalg.norm(self.velocities, axis=1).max())

    def offset_at(self, time: float) -> Floats:
        """The predicted displacement (3,) [m] at a time [s], on the clock of the stamp."""
        elapsed = time - self.stamp
        on_path = np.array([np.interp(elapsed, self.times, column) for column in self.offsets.T])
        offset: Floats = on_path + self.velocity * max(elapsed - self.times[-1], 0.0)
        return offset


def motion_of(
    position: Floats,
    *,
    stamp: float = 0.0,
    velocity: Sequence[float] | Floats | None = None,
    path: Sequence[tuple[float, Sequence[float]]] | None = None,
    deviation: float = 0.0,
    max_speed: float = 0.0,
) -> ObjectMotion | None:
    """The motion of an object that is at a `position` (3,) at the `stamp`, or None if it stands still.

    `path` has its later times [s from the stamp] and positions. A `velocity` counts from the end of that.
    Raises BlazeError.
    """
    if velocity is None and path is None and not max_speed:
        if deviation:
            raise BlazeError("a deviation needs a velocity, a path or a max_speed; a margin keeps a distance")
        return None
    if path is not None and not 1 <= len(path) <= MAX_PATH_POINTS:
        raise BlazeError(f"a path has from 1 to {MAX_PATH_POINTS} points, not {len(path)}")
    points = list(path or ())
    if points and not points[0][0] and np.allclose(points[0][1], position):
        del points[0]
    if points and points[0][0] <= 0:
        raise BlazeError("its pose is where it is at time 0, so the other points of its path must come later")
    motion = ObjectMotion(
        stamp=stamp,
        times=np.array([0.0, *(time for time, _ in points)]),
        offsets=np.array([position, *(place for _, place in points)], float) - position,
        velocity=np.zeros(3) if velocity is None else np.array(velocity, float),
        deviation=deviation,
        max_speed=max_speed,
    )
    return motion if motion.top_speed or deviation or max_speed else None


def check_age(age: float) -> None:
    """Raise BlazeError if a moving object was measured too many seconds ago, or in the future."""
    if age > MAX_AGE:
        raise BlazeError(f"its motion is stale: it was measured {age:.2f} s ago, and the most is {MAX_AGE:g} s")
    if age < -MAX_AGE / 10:
        raise BlazeError(f"its motion is stamped {-age:.2f} s in the future")
