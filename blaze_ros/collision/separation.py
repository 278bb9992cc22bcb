"""Penetration depths and nearest points of two shapes, from coal. They describe a contact, and prove nothing."""

from dataclasses import dataclass
from typing import NamedTuple

import coal
import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Hull, Mesh, Primitive

GJK_TOLERANCE = 1e-10  # at which coal ends its search
CANDIDATE_BOXES = 200  # of some voxels, by their distance from a body's middle
NEAREST_BOXES = 4  # of those, by their distance from its spheres


@dataclass(frozen=True, eq=False)
class Triangle:
    """One triangle of a mesh, by its corners (3, 3) [m]."""

    corners: Floats

    def to_coal(self) -> coal.CollisionGeometry:
        """The triangle as a flat coal polytope, since coal measures no distance to a bare triangle."""
        points = coal.StdVec_Vec3s()
        points.extend(list(self.corners))
        faces = coal.StdVec_Triangle()
        faces.extend([coal.Triangle(0, 1, 2), coal.Triangle(2, 1, 0)])
        return coal.Convex(points, faces)

    def extent_along(self, direction: Floats) -> float:
        """The support function [m]: the maximum of x·direction over the triangle, for a unit vector (3,)."""
        return float((self.corners @ direction).max())


class PlacedShape(NamedTuple):
    """A shape, with its rotation (3, 3) and centre (3,) in the base frame."""

    shape: Primitive | Hull | Mesh | Triangle
    rotation: Floats
    centre: Floats

    def extent_along(self, direction: Floats) -> float:
        """The support function [m]: the maximum of x·direction over the shape, in the base frame."""
        convex = self.shape.hull if isinstance(self.shape, Mesh) else self.shape
        return float(self.centre @ direction) + convex.extent_along(direction @ self.rotation)


class Separation(NamedTuple):
    """The signed distance of two shapes [m], the point (3,) midway, and the normal (3,) from first to second."""

    gap: float
    point: Floats
    normal: Floats


def separation(first: PlacedShape, second: PlacedShape) -> Separation:
    """The signed distance, the midway point and the normal between two posed shapes, in the base frame."""
    request = coal.DistanceRequest()
    request.gjk_tolerance = GJK_TOLERANCE
    result = coal.DistanceResult()
    base_from_first = coal.Transform3s(first.rotation, first.centre)
    base_from_second = coal.Transform3s(second.rotation, second.centre)
    coal.distance(first.shape.to_coal(), base_from_first, second.shape.to_coal(), base_from_second, request, result)
    midway = (np.array(result.getNearestPoint1()) + result.getNearestPoint2()) / 2
    return Separation(gap=float(result.min_distance), point=midway, normal=np.array(result.normal))


def nearest_boxes(boxes: Floats, centres: Floats, radii: Floats) -> Floats:
    """The few boxes (B, 2, 3), each a centre and half extents, nearest to spheres of `centres` and `radii`."""

    def distances(among: Floats, points: Floats) -> Floats:
        beyond = np.abs(points[:, None] - among[:, 0]) - among[:, 1]
        return np.asarray(np.linalg.norm(beyond.clip(min=0), axis=2))

    candidates = boxes[distances(boxes, centres.mean(axis=0, keepdims=True))[0].argsort()[:CANDIDATE_BOXES]]
    gaps = (distances(candidates, centres) - radii[:, None]).min(axis=0)
    nearest: Floats = candidates[gaps.argsort()[:NEAREST_BOXES]]
    return nearest
