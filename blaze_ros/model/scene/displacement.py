"""How far an object is from where it stood when the robot took it."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.scene.shapes import Mesh, Solid, is_same_shape
from blaze_ros.model.scene.voxels import CORNERS

UNMOVED = 0.004  # m within which an object that is taken again has stayed where it was taken before


def displacements(solids: Sequence[Solid], before: Sequence[Solid]) -> Floats | None:
    """The displacements (N, 3) [m] of the corners of some solids' bounding boxes, from their poses in `before`.

    It is None unless `before` has the same shapes.
    """
    pairs = list(zip(solids, before, strict=False))
    if not pairs or len(solids) != len(before) or not all(is_same_shape(now.shape, then.shape) for now, then in pairs):
        return None
    return np.vstack([_corners(now) - _corners(then) for now, then in pairs])


def place_of_taking(solids: tuple[Solid, ...], taken_from: tuple[Solid, ...]) -> tuple[Solid, ...]:
    """The solids in the base frame from which an object counts as taken, if it is attached where its `solids` stand.

    An object that was left where it was last `taken_from` keeps that place, or else attaching it again and again would
    let it be pressed ever deeper into its support.
    """
    moves = displacements(solids, taken_from)
    return taken_from if moves is not None and np.linalg.norm(moves, axis=1).max() <= UNMOVED else solids


def _corners(solid: Solid) -> Floats:
    shape, pose = solid.drawn()
    if isinstance(shape, Mesh):
        return move_points(pose, np.where(CORNERS, shape.vertices.max(axis=0), shape.vertices.min(axis=0)))
    return move_points(pose, (2 * CORNERS - 1) * np.array(shape.half_extents))
