"""Lower bounds on the distances between convex shapes [m], across directions that coal finds."""

from collections.abc import Callable
from typing import NamedTuple

import coal
import numpy as np

from blaze_ros.collision.kernels.distances import MESH, CollisionData
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.shapes import Hull, Mesh, Primitive

GJK_ERROR = 1e-6  # m that a distance from coal may be too large by
GJK_TOLERANCE = 1e-10  # at which coal ends its search


class Placed(NamedTuple):
    """A shape, with its rotation (3, 3) and centre (3,) in the base frame."""

    shape: Primitive | Hull | Mesh
    rotation: Floats
    centre: Floats

    def extent_along(self, direction: Floats) -> float:
        """How far a convex shape reaches from its centre along a unit vector in the base frame [m]."""
        assert not isinstance(self.shape, Mesh)
        return float(self.shape.extent_along(direction @ self.rotation))


class Separation(NamedTuple):
    """A lower bound on a distance [m], and the unit vector (3,) across the slab that proves it, if there is one."""

    gap: float
    across: Floats | None


def separation(first: Placed, second: Placed) -> Separation:
    """The width of the slab between two convex shapes, and the direction across it, from the first to the second.

    It is a true lower bound whether or not coal's search has converged. A mesh has no slab, so coal's figure stands.
    """
    result = _measure(first, second)
    if isinstance(second.shape, Mesh):
        return Separation(float(result.min_distance) - GJK_ERROR, None)
    across = np.array(result.normal)
    length = float(np.sqrt(across @ across))
    if not length > 0:
        return Separation(-np.inf, None)
    across /= length
    between_centres = float(across @ (second.centre - first.centre))
    return Separation(between_centres - first.extent_along(across) - second.extent_along(-across), across)


def tighter(by_shapes: float, bound: float) -> float:
    """The greater of two lower bounds. The first counts only if it is a number."""
    return by_shapes if by_shapes > bound else float(bound)


def nearest_gaps(
    body: Placed,
    collision_data: CollisionData,
    solids: Ints,
    *,
    bounds: Floats,
    exact_within: float,
    place: Callable[[int], Placed],
) -> list[tuple[int, float]]:
    """Some of many solids (S,) with their gaps from a body, given lower `bounds` (S,) on those.

    The nearest is among them, with all that are within `exact_within`, and the one with the least bound of the rest.
    A slab across the direction to one solid bounds the others too, so one measurement mostly settles a wall of boxes.
    `place` gives the shape of a solid, by its number, in the base frame.
    """
    poses = collision_data.poses[solids]
    sizes = collision_data.sizes[solids]
    has_slab = collision_data.kinds[solids] != MESH
    bounds = np.where(np.isnan(bounds), -np.inf, bounds)
    found: list[tuple[int, float]] = []
    least = np.inf
    for _ in solids:
        index = int(bounds.argmin())
        solid = int(solids[index])
        if bounds[index] > max(exact_within, least - GJK_ERROR):
            return [*found, (solid, float(bounds[index]))]
        by_shapes, across = separation(body, place(solid))
        gap = tighter(by_shapes, bounds[index])
        found.append((solid, gap))
        least = min(least, gap)
        bounds[index] = np.inf
        if across is not None:
            along = poses @ across  # (S, 4): the three axes, then the centre
            slabs = along[:, 3] - (np.abs(along[:, :3]) * sizes).sum(axis=1)
            slabs -= across @ body.centre + body.extent_along(across)
            np.maximum(bounds, slabs, out=bounds, where=has_slab)
    return found


def nearest_point(first: Placed, second: Placed) -> tuple[Floats, Floats]:
    """The point midway between two shapes, and the direction from the first to the second."""
    result = _measure(first, second)
    return (np.array(result.getNearestPoint1()) + result.getNearestPoint2()) / 2, np.array(result.normal)


def _measure(first: Placed, second: Placed) -> coal.DistanceResult:
    request = coal.DistanceRequest()
    request.gjk_tolerance = GJK_TOLERANCE
    result = coal.DistanceResult()
    base_from_first = coal.Transform3s(first.rotation, first.centre)
    base_from_second = coal.Transform3s(second.rotation, second.centre)
    coal.distance(first.shape.to_coal(), base_from_first, second.shape.to_coal(), base_from_second, request, result)
    return result
