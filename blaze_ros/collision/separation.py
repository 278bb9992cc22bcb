"""How deep two shapes overlap, and where they are nearest, from coal. It describes a contact, and proves nothing."""

from typing import NamedTuple

import coal
import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Hull, Mesh, Primitive

GJK_TOLERANCE = 1e-10  # at which coal ends its search


class Placed(NamedTuple):
    """A shape, with its rotation (3, 3) and centre (3,) in the base frame."""

    shape: Primitive | Hull | Mesh
    rotation: Floats
    centre: Floats


class Separation(NamedTuple):
    """A signed distance [m], the point (3,) midway, and the direction (3,) from the first shape to the second."""

    gap: float
    point: Floats
    normal: Floats


def separation(first: Placed, second: Placed) -> Separation:
    """How two shapes lie to each other, in the base frame."""
    request = coal.DistanceRequest()
    request.gjk_tolerance = GJK_TOLERANCE
    result = coal.DistanceResult()
    base_from_first = coal.Transform3s(first.rotation, first.centre)
    base_from_second = coal.Transform3s(second.rotation, second.centre)
    coal.distance(first.shape.to_coal(), base_from_first, second.shape.to_coal(), base_from_second, request, result)
    midway = (np.array(result.getNearestPoint1()) + result.getNearestPoint2()) / 2
    return Separation(gap=float(result.min_distance), point=midway, normal=np.array(result.normal))
