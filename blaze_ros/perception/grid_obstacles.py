"""An occupancy grid's cells as obstacles. Only the tiles that have changed are built again."""

import numpy as np

from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import HALF_WIDTH, MAP, UNSEEN, VoxelMap
from blaze_ros.model.scene.voxels import Voxels
from blaze_ros.perception.kernels.grid import (
    HIDDEN,
    MAX_STATE,
    OCCUPIED,
    OCCUPIED_LAYER,
    SLICES,
    TILE,
    UNKNOWN,
    UNSEEN_LAYER,
)
from blaze_ros.perception.kernels.tiles import tile_boxes
from blaze_ros.perception.occupancy_grid import OccupancyGrid

OUTSIDE = -1  # in place of a tile's number, for what lies outside the grid


class _Layer:
    """The parts of one obstacle, by tile. `parts` is the same tuple for as long as none of them changes."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._by_tile: dict[int, Obstacle] = {}
        self._parts: tuple[Obstacle, ...] | None = ()

    @property
    def parts(self) -> tuple[Obstacle, ...]:
        if self._parts is None:
            self._parts = tuple(self._by_tile.values())
        return self._parts

    def put(self, tile: int, shape: Voxels | None, pose: Floats) -> None:
        before = self._by_tile[tile].solids[0].shape if tile in self._by_tile else None
        if shape is None:
            self._by_tile.pop(tile, None)
        elif isinstance(before, Voxels) and np.array_equal(before.boxes, shape.boxes):
            return
        else:
            self._by_tile[tile] = Obstacle(self._name, (Solid(shape, pose),))
        if shape or before:
            self._parts = None

    def place(self, pose: Floats) -> None:
        shapes = {tile: part.solids[0].shape for tile, part in self._by_tile.items()}
        self._by_tile = {tile: Obstacle(self._name, (Solid(shape, pose),)) for tile, shape in shapes.items()}
        self._parts = None


class GridObstacles:
    """The obstacles of an occupancy grid: its occupied cells as a `voxel_map`, and the `unseen` ones that block.

    Each is the same instance for as long as it has not changed. If the grid `is_mobile`, the arm may leave it.
    """

    def __init__(self, grid: OccupancyGrid, *, is_mobile: bool) -> None:
        self._grid = grid
        self.is_mobile = is_mobile
        self._occupied = _Layer(MAP)
        self._unseen = _Layer(UNSEEN)
        self._outside: tuple[Ints | None, int] = None, 0  # what those parts were made from
        self.voxel_map = VoxelMap(grid.data.resolution, grid.base_from_map)

    @property
    def unseen(self) -> tuple[Obstacle, ...]:
        """The unseen space that counts as occupied, as obstacles."""
        return self._unseen.parts

    def update(self) -> None:
        """Take up what has changed in the grid."""
        grid = self._grid
        data = grid.data
        pose = grid.base_from_map
        has_moved = pose is not self.voxel_map.pose
        if has_moved:
            self._occupied.place(pose)
            self._unseen.place(pose)
        for tile in np.flatnonzero(data.changed).tolist():
            if data.changed[tile] & OCCUPIED_LAYER:
                self._occupied.put(tile, self._cells_of(tile, OCCUPIED, MAX_STATE), pose)
            if data.changed[tile] & UNSEEN_LAYER:
                self._unseen.put(tile, self._cells_of(tile, data.least_blocking, HIDDEN), pose)
        data.changed[:] = 0
        if self.is_mobile and (grid.left_behind is not self._outside[0] or data.least_blocking != self._outside[1]):
            self._outside = grid.left_behind, data.least_blocking
            self._occupied.put(OUTSIDE, self._left_behind(OCCUPIED, MAX_STATE), pose)
            is_watched = data.least_blocking == UNKNOWN
            unseen = self._all_outside() if is_watched else self._left_behind(data.least_blocking, HIDDEN)
            self._unseen.put(OUTSIDE, unseen, pose)
        if has_moved or self._occupied.parts is not self.voxel_map.occupied:
            self.voxel_map = VoxelMap(data.resolution, pose, self._occupied.parts)

    def _cells_of(self, tile: int, least: int, most: int) -> Voxels | None:
        data = self._grid.data
        tiles = data.width // TILE
        first = TILE * np.array([tile // tiles**2, tile // tiles % tiles, tile % tiles])
        boxes = tile_boxes(data, first, least, most)
        if not len(boxes):
            return None
        spans = boxes[:, :6].reshape(-1, 2, 3) + (first + self._grid.first)
        return Voxels(spans, data.resolution, trims=boxes[:, 6] / SLICES)

    def _left_behind(self, least: int, most: int) -> Voxels | None:
        cells = self._grid.left_behind
        cubes = cells[(cells[:, 3] >= least) & (cells[:, 3] <= most)]
        cubes[:, 3] = 1
        return Voxels.of_cubes(cubes, self._grid.data.resolution) if len(cubes) else None

    def _all_outside(self) -> Voxels:
        """Six slabs round the grid."""
        first = self._grid.first
        spans = np.tile([first - HALF_WIDTH, first + HALF_WIDTH], (6, 1, 1))
        for axis in range(3):
            spans[2 * axis, 1, axis] = first[axis]
            spans[2 * axis + 1, 0, axis] = first[axis] + self._grid.data.width
        return Voxels(spans, self._grid.data.resolution)
