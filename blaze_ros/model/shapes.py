"""Convex shapes, centred on their own frame. Lengths are in metres."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import coal
import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats

LONGEST = 1e6  # m; beyond this, rounding would reach the distances that the certificate relies on


def _check_lengths(what: str, *lengths: float) -> None:
    if not all(0 < length <= LONGEST for length in lengths):
        raise BlazeError(f"{what} must be above 0 and at most {LONGEST:g} m, not {', '.join(map(str, lengths))}")


@dataclass(frozen=True)
class Box:
    """Full lengths along x, y and z."""

    lengths: tuple[float, float, float]

    def __post_init__(self) -> None:
        _check_lengths("the lengths of a box", *self.lengths)

    @property
    def half_extents(self) -> tuple[float, float, float]:
        x, y, z = self.lengths
        return x / 2, y / 2, z / 2

    @property
    def volume(self) -> float:
        return math.prod(self.lengths)

    def inertia(self, mass: float) -> Any:
        return pin.Inertia.FromBox(mass, *self.lengths)

    def to_coal(self) -> Any:
        return coal.Box(*self.lengths)

    def extent_along(self, direction: Floats) -> float:
        """How far the shape reaches along a unit vector."""
        return float(np.abs(direction) @ self.half_extents)


@dataclass(frozen=True)
class Sphere:
    radius: float

    def __post_init__(self) -> None:
        _check_lengths("the radius of a sphere", self.radius)

    @property
    def half_extents(self) -> tuple[float, float, float]:
        return self.radius, self.radius, self.radius

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * self.radius**3

    def inertia(self, mass: float) -> Any:
        return pin.Inertia.FromSphere(mass, self.radius)

    def to_coal(self) -> Any:
        return coal.Sphere(self.radius)

    def extent_along(self, direction: Floats) -> float:
        return self.radius


@dataclass(frozen=True)
class Cylinder:
    """Its axis is z."""

    radius: float
    height: float

    def __post_init__(self) -> None:
        _check_lengths("the radius and height of a cylinder", self.radius, self.height)

    @property
    def half_extents(self) -> tuple[float, float, float]:
        return self.radius, self.radius, self.height / 2

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2 * self.height

    def inertia(self, mass: float) -> Any:
        return pin.Inertia.FromCylinder(mass, self.radius, self.height)

    def to_coal(self) -> Any:
        return coal.Cylinder(self.radius, self.height)

    def extent_along(self, direction: Floats) -> float:
        return self.radius * math.hypot(direction[0], direction[1]) + self.height / 2 * math.fabs(direction[2])


@dataclass(frozen=True, eq=False)
class Hull:
    """The convex hull of vertices (N, 3)."""

    vertices: Floats

    @cached_property
    def _convex(self) -> Any:
        points = coal.StdVec_Vec3s()
        points.extend(list(self.vertices))
        return coal.Convex.convexHull(points, False, "Qt")

    def to_coal(self) -> Any:
        return self._convex

    def extent_along(self, direction: Floats) -> float:
        return float((self.vertices @ direction).max())


Primitive = Box | Sphere | Cylinder


@dataclass(frozen=True, eq=False)
class Solid:
    """A primitive at a pose (4, 4), in the frame that its owner names."""

    shape: Primitive
    pose: Floats = field(default_factory=lambda: np.eye(4))

    def __post_init__(self) -> None:
        if not np.abs(self.pose).max() <= LONGEST:
            raise BlazeError(f"a position must be within {LONGEST:g} m, not {self.pose[:3, 3].tolist()}")

    def moved(self, pose: Floats) -> "Solid":
        """This solid, given in the frame of `pose`, in the frame that `pose` is given in."""
        return Solid(self.shape, pose @ self.pose)
