"""The occupancy grid that cameras fill, and its conversion to obstacles. Only tiles that changed are rebuilt."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_GRID_CELLS
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import MAP, UNSEEN, VoxelMap, points_in_region
from blaze_ros.model.scene.voxels import Voxels
from blaze_ros.perception.kernels.rays import FREE, MAX_EVIDENCE, ONE_HIT, OPEN, TILE, UNKNOWN, GridData
from blaze_ros.perception.kernels.tiles import tile_spans

ROUNDING = 1e-6  # of a cell


class OccupancyGrid:
    """A cubic grid that accumulates camera evidence, with cells of `resolution` out to `radius` from the base.

    Both are in m. With `keeps_unknown`, unobserved cells become obstacles too. Raises BlazeError if it is too large.
    """

    def __init__(self, resolution: float, radius: float, *, keeps_unknown: bool) -> None:
        self._tiles = math.ceil(2 * radius / resolution / TILE)
        width = self._tiles * TILE
        if width**3 > MAX_GRID_CELLS:
            size = f"a map of {resolution:g} m cells that reaches {radius:.2f} m has {width**3:,} cells"
            raise BlazeError(f"{size}, and at most {MAX_GRID_CELLS:,} are allowed; make it coarser or smaller")
        self._first = -(width // 2)  # the map's number of the grid's first cell, along each axis
        self.grid = GridData(
            evidence=np.full(width**3, UNKNOWN, np.uint8),
            marks=np.zeros(width**3, np.uint8),
            missed=np.zeros(width**3, np.uint8),
            changed=np.full(self._tiles**3, keeps_unknown, np.uint8),
            corner=np.full(3, self._first * resolution),
            resolution=resolution,
            width=width,
            keeps_unknown=keeps_unknown,
        )
        self._cells = self.grid.evidence.reshape(width, width, width)
        self._parts: dict[str, dict[int, Obstacle]] = {MAP: {}, UNSEEN: {}}
        self._map = VoxelMap(resolution)

    def cells_between(self, low: Floats | float, high: Floats | float) -> tuple[Ints, Ints]:
        """The range of grid cells that the box from `low` to `high` [m] overlaps, in the base frame.

        Returns the lowest cell's indices (..., 3), and those one past the highest.
        """
        grid = self.grid
        first = np.floor((low - grid.corner) / grid.resolution + ROUNDING).clip(0, grid.width)
        past = np.ceil((high - grid.corner) / grid.resolution - ROUNDING).clip(0, grid.width)
        return first.astype(np.int64), past.astype(np.int64)

    def load(self, voxel_map: VoxelMap | None) -> None:
        """Make exactly the cells occupied that a voxel map overlaps. With None, all cells become unknown."""
        self.grid.changed[:] = 1
        if voxel_map is None:
            self._cells[:] = UNKNOWN
            return
        self._cells[self._cells > UNKNOWN] = FREE
        cubes = voxel_map.cubes()
        centres = voxel_map.centres(cubes)
        halves = cubes[:, 3:] * voxel_map.resolution / 2 * np.abs(voxel_map.pose[:3, :3]).sum(axis=1)
        first, past = self.cells_between(centres - halves, centres + halves)
        is_inside = (past > first).all(axis=1)
        is_small = (past - first <= 3).all(axis=1)
        for offset in np.ndindex(3, 3, 3):
            cells = np.minimum(first + offset, past - 1)[is_inside & is_small]
            self._cells[tuple(cells.T)] = UNKNOWN + ONE_HIT
        for low, high in zip(first[is_inside & ~is_small], past[is_inside & ~is_small], strict=True):
            self._cells[tuple(map(slice, low, high))] = UNKNOWN + ONE_HIT

    def open(self, regions: Sequence[Sequence[Solid]]) -> None:
        """Keep the grid's cells empty inside these regions. Those of any earlier regions become unknown."""
        self.grid.changed[:] = 1
        self._cells[self._cells == OPEN] = UNKNOWN
        for solid in itertools.chain.from_iterable(regions):
            reach = np.abs(solid.pose[:3, :3]) @ getattr(solid.shape, "half_extents", np.zeros(3))
            first, past = self.cells_between(solid.pose[:3, 3] - reach, solid.pose[:3, 3] + reach)
            cells = np.mgrid[tuple(map(slice, first, past))].reshape(3, -1).T
            is_open = points_in_region([solid], self.grid.corner + (cells + 0.5) * self.grid.resolution)
            self._cells[tuple(cells[is_open].T)] = OPEN

    def as_map(self) -> VoxelMap:
        """The grid as a voxel map of obstacles. It is the same instance as before if no obstacle changed."""
        changed = np.flatnonzero(self.grid.changed).tolist()
        self.grid.changed[:] = 0
        are_new = [self._renew(tile, MAP, UNKNOWN + 1, MAX_EVIDENCE) for tile in changed]
        are_new += [self._renew(tile, UNSEEN, UNKNOWN, UNKNOWN) for tile in changed if self.grid.keeps_unknown]
        if any(are_new):
            occupied, unseen = (tuple(parts.values()) for parts in self._parts.values())
            self._map = VoxelMap(self.grid.resolution, occupied=occupied, unseen=unseen)
        return self._map

    def _renew(self, tile: int, name: str, least: int, most: int) -> bool:
        """Make a tile's obstacle of the cells with some evidence. Returns whether that is another than before."""
        parts = self._parts[name]
        first = TILE * np.array(np.unravel_index(tile, (self._tiles,) * 3))
        spans = tile_spans(self.grid.evidence, self.grid.width, first, least, most) + first + self._first
        if not len(spans):
            return parts.pop(tile, None) is not None
        before = parts[tile].solids[0].shape if tile in parts else None
        if isinstance(before, Voxels) and np.array_equal(before.spans, spans):
            return False
        parts[tile] = Obstacle(name, (Solid(Voxels(spans, self.grid.resolution)),))
        return True
