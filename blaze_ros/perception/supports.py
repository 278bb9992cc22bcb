"""The height of the surface that an object stands on, from a scene's objects and its occupancy map."""

from collections.abc import Iterable
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, move_points, pose_from
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import UNSEEN
from blaze_ros.model.scene.voxels import Voxels

MAX_DROP = 0.5  # m under an object within which its support is looked for
OVERLAP = 0.01  # m by which a support may reach above an object's lowest point, beside a cell's edge in a map
PROBE_RADIUS = 0.005  # m of the rod that is lowered onto known objects
HALVINGS = 16  # of the search for where that rod lands
RAYS = 24  # round an object, onto the map
RING = 1.5  # cells from an object to those rays, since the cells beside it may be its own or be filtered out


class Support(NamedTuple):
    """The `top` of a support as a height [m], and the edge [m] of its `cell`s, which is 0 for a known object."""

    top: float
    cell: float


def level_frame(up: Floats) -> Floats:
    """The pose (4, 4) in the base frame of a frame with the same origin, whose z axis is the unit vector `up` (3,)."""
    return pose_from(pin.Quaternion.FromTwoVectors(np.array([0.0, 0, 1]), up).matrix())


def support_under(obstacles: Iterable[Obstacle], foot: Floats, radius: float, up: Floats) -> Support | None:
    """The highest known or mapped surface under an object, or None. Heights are along the unit vector `up` (3,).

    Args:
        foot: The point (3,) [m] under the object's middle, at the height of its lowest part, in the base frame.
        radius: How far the object reaches sideways from there [m].
    """
    base_from_foot = pose_from(position=foot, base=level_frame(up))
    solids = [solid for obstacle in obstacles if obstacle.name != UNSEEN for solid in obstacle.solids]
    found = [_known_support(solid, base_from_foot) for solid in solids if not isinstance(solid.shape, Voxels)]
    found.append(_mapped_support(solids, base_from_foot, radius))
    highest = max((one for one in found if one), key=lambda one: one.top - one.cell / 2, default=None)
    return highest and Support(highest.top + float(foot @ up), highest.cell)


def _known_support(solid: Solid, base_from_foot: Floats) -> Support | None:
    """Where a rod that is lowered through the foot lands on a solid, with the height measured from the foot."""
    shape, base_from_shape = solid.drawn()
    geometry = shape.to_coal()
    foot_from_shape = invert(base_from_foot) @ base_from_shape
    placed = coal.Transform3s(foot_from_shape[:3, :3], foot_from_shape[:3, 3])

    def is_met(height: float) -> bool:
        rod = coal.Box(2 * PROBE_RADIUS, 2 * PROBE_RADIUS, OVERLAP + PROBE_RADIUS - height)
        middle = coal.Transform3s(np.eye(3), np.array([0, 0, (OVERLAP + PROBE_RADIUS + height) / 2]))
        return bool(coal.collide(rod, middle, geometry, placed, coal.CollisionRequest(), coal.CollisionResult()))

    low, high = -MAX_DROP, OVERLAP
    if not is_met(low) or is_met(high):
        return None
    for _ in range(HALVINGS):
        halfway = (low + high) / 2
        low, high = (halfway, high) if is_met(halfway) else (low, halfway)
    return Support(high, 0.0)


def _mapped_support(solids: list[Solid], base_from_foot: Floats, radius: float) -> Support | None:
    """The median height of the mapped cells on a ring round the foot, measured from the foot."""
    tiles = [(solid.shape, solid.pose) for solid in solids if isinstance(solid.shape, Voxels)]
    if not tiles:
        return None
    cell = max(voxels.resolution for voxels, _ in tiles)
    angles = np.linspace(0, 2 * np.pi, RAYS, endpoint=False)
    reach = radius + RING * cell
    start = OVERLAP + cell
    origins = np.column_stack([reach * np.cos(angles), reach * np.sin(angles), np.full(RAYS, start)])
    drops = np.min([_drops(voxels, invert(pose) @ base_from_foot, origins) for voxels, pose in tiles], axis=0)
    drops = drops[(drops > 0) & (drops < MAX_DROP)]
    return Support(start - float(np.median(drops)), cell) if len(drops) else None


def _drops(voxels: Voxels, grid_from_foot: Floats, origins: Floats) -> Floats:
    """How far [m] each point (R, 3) in the foot's frame falls until it meets voxels. It is ≤ 0 for one inside them."""
    down = -grid_from_foot[:3, 2] + 1e-12
    offsets = voxels.boxes[:, 0] - move_points(grid_from_foot, origins)[:, None]
    halves = np.abs(voxels.boxes[:, 1] / down)
    enters = (offsets / down - halves).max(axis=2)
    leaves = (offsets / down + halves).min(axis=2)
    drops: Floats = np.where((enters <= leaves) & (leaves > 0), enters, np.inf).min(axis=1)
    return drops
