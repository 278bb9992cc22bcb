"""A scene's occupancy map (MoveIt's octomap), as obstacles made of voxels."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.quantities import LENGTH_UNITS
from blaze_ros.formats.sizes import MAX_OCCUPIED_CELLS, check_count
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid, Sphere
from blaze_ros.model.scene.voxels import CORNERS, LARGE_CUBE, Voxels

MAP = "<octomap>"  # its name among the obstacles, as in MoveIt
UNSEEN = "<unknown space>"
DEFAULT_RESOLUTION = 0.02  # m
HALF_WIDTH = 1 << 15  # cells from a map's origin to its end, as in an octree

RESOLUTION = schema.number(0.001, 10, units=LENGTH_UNITS)


@dataclass(frozen=True, eq=False)
class VoxelMap:
    """An occupancy map: cubic cells of a `resolution` [m], on a grid at a `pose` (4, 4) in the base frame.

    Attributes:
        occupied: The occupied space, as obstacles. One that has not changed is the same instance in the next map.
        octree: The OctoMap data in the full encoding, if the map arrived in that form.
    """

    resolution: float
    pose: Floats = field(default_factory=lambda: np.eye(4))
    occupied: tuple[Obstacle, ...] = ()
    octree: bytes = b""

    @classmethod
    def of_cubes(cls, cubes: Ints, resolution: float, pose: Floats) -> "VoxelMap":
        """The occupancy map of disjoint cubes (N, 4), each its lowest cell's x, y, z and its edge in cells."""
        edges = cubes[:, 3]
        check_count(int((np.where(edges < LARGE_CUBE, edges, 1) ** 3).sum()), MAX_OCCUPIED_CELLS, "occupied cells")
        parts = (Obstacle(MAP, (Solid(Voxels.of_cubes(cubes, resolution), pose),)),) if len(cubes) else ()
        return cls(resolution, pose, parts)

    @classmethod
    def of_points(cls, points: Floats, resolution: float) -> "VoxelMap":
        """The occupancy map of the cells that hold any of some points (N, 3) [m]. NaN points are skipped."""
        cells = np.floor(points[np.isfinite(points).all(axis=1)] / resolution)
        if len(cells) and not np.abs(cells).max() < HALF_WIDTH:
            far = np.abs(cells).max() * resolution
            raise BlazeError(
                f"a point is {far:g} m away, and the map ends at {HALF_WIDTH * resolution:g}; is it in mm?"
            )
        shape = (2 * HALF_WIDTH,) * 3
        numbers = np.ravel_multi_index(tuple(cells.T.astype(int) + HALF_WIDTH), shape)
        distinct = np.unravel_index(np.unique(numbers), shape)
        cubes = np.column_stack([np.transpose(distinct) - HALF_WIDTH, np.ones(len(distinct[0]), np.int64)])
        return cls.of_cubes(cubes, resolution, np.eye(4))

    @property
    def shapes(self) -> list[Voxels]:
        """The voxel shapes that make up the occupancy map's occupied space."""
        return [solid.shape for part in self.occupied for solid in part.solids if isinstance(solid.shape, Voxels)]

    def cubes(self) -> Ints:
        """The occupied voxels as cubes (N, 4), each its lowest cell's x, y, z and its edge length in cells."""
        return np.concatenate([np.empty((0, 4), np.int64), *(shape.cubes() for shape in self.shapes)])

    def centres(self, cubes: Ints) -> Floats:
        """The centres (N, 3) [m] in the base frame of cubes (N, 4), each a lowest cell and an edge in cells."""
        return move_points(self.pose, (cubes[:, :3] + cubes[:, 3:] / 2) * self.resolution)

    def without(self, region: Sequence[Solid]) -> "VoxelMap":
        """The occupancy map less the cells whose centres lie in the solids `region`, or itself if none do."""
        cubes = self.cubes()
        kept: list[Ints] = []
        while len(cubes):
            reach = (cubes[:, 3] - 1) * self.resolution * np.sqrt(3) / 2  # of a cube's cells' centres
            is_near = points_in_region(region, self.centres(cubes), reach)
            if not (kept or is_near.any()):
                return self
            kept.append(cubes[~is_near])
            cubes = _halved(cubes[is_near & (cubes[:, 3] > 1)])
            check_count(len(cubes), MAX_OCCUPIED_CELLS, "cells in the region")
        if not kept:
            return self
        return VoxelMap.of_cubes(np.concatenate(kept), self.resolution, self.pose)

    def moved(self, pose: Floats) -> "VoxelMap":
        """A copy of the occupancy map whose pose is multiplied from the left by the transform `pose` (4, 4)."""
        parts = tuple(Obstacle(MAP, (Solid(shape, pose @ self.pose),)) for shape in self.shapes)
        return VoxelMap(self.resolution, pose @ self.pose, parts, self.octree)


def check_region(region: Sequence[Solid]) -> None:
    """Raise BlazeError unless a region to clear in an occupancy map is one or more boxes, spheres or cylinders."""
    if not region or not all(isinstance(solid.shape, Box | Sphere | Cylinder) for solid in region):
        raise BlazeError("a region of the map is made of boxes, spheres and cylinders")


def points_in_region(region: Sequence[Solid], points: Floats, reach: Floats | float = 0.0) -> Flags:
    """Whether (N,) each point (N, 3) is inside any solid of `region`, grown on every side by `reach` [m]."""
    check_region(region)
    is_inside = np.zeros(len(points), bool)
    for solid in region:
        shape = solid.shape
        local = np.abs(move_points(invert(solid.pose), points))
        if isinstance(shape, Sphere):
            is_inside |= np.linalg.norm(local, axis=1) - shape.radius <= reach
        elif isinstance(shape, Cylinder):
            is_inside |= np.maximum(np.hypot(*local.T[:2]) - shape.radius, local[:, 2] - shape.height / 2) <= reach
        elif isinstance(shape, Box):
            is_inside |= (local - shape.half_extents).max(axis=1) <= reach
    return is_inside


def _halved(cubes: Ints) -> Ints:
    edges = np.repeat(cubes[:, 3:] // 2, len(CORNERS), axis=0)
    return np.hstack([np.repeat(cubes[:, :3], len(CORNERS), axis=0) + np.tile(CORNERS, (len(cubes), 1)) * edges, edges])
