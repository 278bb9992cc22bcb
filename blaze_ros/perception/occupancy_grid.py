"""The occupancy grid that cameras fill. It is a window on the map, which follows a mobile base."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_GRID_CELLS, MAX_OCCUPIED_CELLS
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.poses import invert, make_pose, move_points
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import VoxelMap, points_in_region
from blaze_ros.perception.kernels.grid import (
    FREE,
    HIDDEN,
    HIDDEN_ONCE,
    OCCUPIED,
    OCCUPIED_LAYER,
    ONE_HIT,
    OPEN,
    TILE,
    UNKNOWN,
    UNSEEN_LAYER,
    GridData,
    layer_of,
)

ROUNDING = 1e-6  # of a cell
ALL_LAYERS = OCCUPIED_LAYER | UNSEEN_LAYER


class OccupancyGrid:
    """A cubic grid of cells of a `resolution` that reaches a `radius` from its centre, both in m.

    Raises BlazeError if it is too large.

    Attributes:
        data: The arrays for the kernels.
        states: The cells' states (W, W, W), as a view of those.
        first: The number (3,) in the map's frame of the grid's lowest cell.
        base_from_map: The pose (4, 4) of the map's frame, which stays where the world is, in the base frame.
        left_behind: The occupied and hidden cells (N, 4) outside the grid, each its number and its state.
    """

    def __init__(self, resolution: float, radius: float) -> None:
        tiles = math.ceil(2 * radius / resolution / TILE)
        width = tiles * TILE
        if width**3 > MAX_GRID_CELLS:
            size = f"a map of {resolution:g} m cells that reaches {radius:.2f} m has {width**3:,} cells"
            raise BlazeError(f"{size}, and at most {MAX_GRID_CELLS:,} are allowed; make it coarser or smaller")
        self.data = GridData(
            states=np.full(width**3, UNKNOWN, np.uint8),
            trims=np.zeros(width**3, np.uint8),
            are_new=np.zeros(width**3, np.uint8),
            marks=np.zeros(width**3, np.uint8),
            changed=np.zeros(tiles**3, np.uint8),
            resolution=resolution,
            width=width,
            least_blocking=HIDDEN_ONCE,
        )
        self.states = self.data.states.reshape(width, width, width)
        self.first = np.full(3, -(width // 2))
        self.base_from_map = np.eye(4)
        self.left_behind = np.empty((0, 4), np.int64)
        self._opened = np.empty((0, 3), np.int64)  # the numbers of the cells that blocked until a region was opened

    @property
    def base_from_grid(self) -> Floats:
        """The pose (4, 4) in the base frame of the grid's own frame, whose origin is its lowest corner."""
        pose: Floats = self.base_from_map @ make_pose((self.first * self.data.resolution).tolist())
        return pose

    @property
    def centre(self) -> Floats:
        """The grid's centre (3,) [m] in the map's frame."""
        centre: Floats = (self.first + self.data.width // 2) * self.data.resolution
        return centre

    def in_grid(self, points: Floats) -> Floats:
        """Points (N, 3) [m] of the base frame, in the grid's frame."""
        return np.ascontiguousarray(move_points(invert(self.base_from_grid), points))

    def centres(self, indices: Ints) -> Floats:
        """The centres (N, 3) [m], in the base frame, of the cells at some indices (N,)."""
        cells = np.column_stack(np.unravel_index(indices, self.states.shape))
        return move_points(self.base_from_grid, (cells + 0.5) * self.data.resolution)

    def indices_where(self, contains: Callable[[Floats], Flags], centre: Floats, reach: Floats | float) -> Ints:
        """The cells within `reach` [m] of a `centre` along the base's axes, whose centres a function `contains`."""
        first, past = self._cells_overlapped(centre[None], np.broadcast_to(reach, (1, 3)), np.eye(3))
        cells = np.mgrid[tuple(map(slice, first[0], past[0]))].reshape(3, -1)
        indices = np.asarray(np.ravel_multi_index(tuple(cells), self.states.shape))
        inside: Ints = indices[contains(self.centres(indices))]
        return inside

    def assign(self, indices: Ints, state: int) -> None:
        """Give the whole of some cells (N,) a state."""
        layers = layer_of(self.data, state) | (
            ALL_LAYERS * bool((self.data.states[indices] >= self.data.least_blocking).any())
        )
        self.data.states[indices] = state
        self.data.trims[indices] = 0
        self.data.are_new[indices] = 0
        tiles = np.array(np.unravel_index(indices, self.states.shape)) // TILE
        self.data.changed[np.ravel_multi_index(tuple(tiles), (self.data.width // TILE,) * 3)] |= layers

    def indices_of(self, state: int) -> Ints:
        """The indices (N,) of the cells in one state."""
        return np.flatnonzero(self.data.states == state)

    def block_from(self, least: int) -> None:
        """Let the cells block whose state is `least` or higher."""
        if least != self.data.least_blocking:
            self.data = self.data._replace(least_blocking=least)
            self.data.changed[:] |= UNSEEN_LAYER

    def clear(self) -> None:
        """Make every cell unknown."""
        self.data.states[:] = UNKNOWN
        self.data.trims[:] = 0
        self.data.are_new[:] = 0
        self.data.changed[:] = ALL_LAYERS
        self.left_behind = self.left_behind[:0]
        self._opened = self._opened[:0]

    def load(self, voxel_map: VoxelMap) -> None:
        """Make exactly those cells occupied that a voxel map overlaps. What has been seen of the others stays."""
        cubes = voxel_map.cubes()
        halves = np.repeat(cubes[:, 3:] * voxel_map.resolution / 2, 3, axis=1)
        is_sent = self._overlapped(voxel_map.centres(cubes), halves, voxel_map.pose[:3, :3])
        is_occupied = self.data.states >= OCCUPIED
        self.assign(np.flatnonzero(is_occupied & ~is_sent), FREE)
        self.assign(np.flatnonzero(is_sent & ~is_occupied), HIDDEN + ONE_HIT)

    def keep_hidden(self, other: "OccupancyGrid") -> None:
        """Hide the unknown cells that overlap the hidden ones of another grid."""
        hidden = np.flatnonzero((other.data.states == HIDDEN_ONCE) | (other.data.states == HIDDEN))
        halves = np.full((len(hidden), 3), other.data.resolution / 2)
        is_hidden = self._overlapped(other.centres(hidden), halves, other.base_from_map[:3, :3])
        self.assign(np.flatnonzero(is_hidden & (self.data.states == UNKNOWN)), HIDDEN)

    def open(self, regions: Iterable[Sequence[Solid]], were_blocking: Flags) -> None:
        """Keep the cells free inside these regions. Those of earlier regions that had blocked are hidden again.

        `were_blocking` has a flag for each of the grid's cells: whether it was mapped or hidden before this edit.
        """
        cells = self._opened - self.first
        earlier = np.ravel_multi_index(tuple(cells[_is_within(cells, self.data.width)].T), self.states.shape)
        self.assign(self.indices_of(OPEN), HIDDEN if self.data.least_blocking == UNKNOWN else UNKNOWN)
        self.assign(np.asarray(earlier), HIDDEN)
        self.free(regions, OPEN)
        opened = np.union1d(np.flatnonzero(were_blocking & (self.data.states == OPEN)), earlier)
        opened = opened[self.data.states[opened] == OPEN]
        self._opened = np.column_stack(np.unravel_index(opened, self.states.shape)) + self.first

    def free(self, regions: Iterable[Sequence[Solid]], state: int = FREE) -> None:
        """Give a state that does not block to the cells whose centres are inside some regions, but for open ones."""
        for solid in itertools.chain.from_iterable(regions):
            reach = np.abs(solid.pose[:3, :3]) @ getattr(solid.shape, "half_extents", np.zeros(3))
            inside = self.indices_where(partial(points_in_region, [solid]), solid.pose[:3, 3], reach)
            self.assign(inside[self.data.states[inside] != OPEN], state)

    def centre_on(self, point: Floats, tolerance: float) -> bool:
        """Move the grid to a point (3,) of the base frame, if that is over `tolerance` [m] from its centre.

        Returns whether it has moved. The obstacles that leave it are `left_behind`, and those it gets to come back.
        """
        resolution, width = self.data.resolution, self.data.width
        offset = self.in_grid(point[None])[0] - width // 2 * resolution
        if np.abs(offset).max() <= tolerance:
            return False
        shift = np.rint(offset / resolution).astype(np.int64)
        blocking = np.flatnonzero(self.data.states >= HIDDEN_ONCE)
        cells = np.column_stack(np.unravel_index(blocking, self.states.shape))
        is_leaving = ~_is_within(cells - shift, width)
        leaving = np.column_stack([cells + self.first, self.data.states[blocking]])[is_leaving]
        for values, fill in ((self.data.states, UNKNOWN), (self.data.trims, 0), (self.data.are_new, 0)):
            _shift(values.reshape(self.states.shape), shift, fill)
        self.first = self.first + shift
        is_back = _is_within(self.left_behind[:, :3] - self.first, width)
        back = self.left_behind[is_back]
        self.states[tuple((back[:, :3] - self.first).T)] = back[:, 3]
        self.left_behind = np.vstack([self.left_behind[~is_back], leaving])[-MAX_OCCUPIED_CELLS:]
        self.data.changed[:] = ALL_LAYERS
        return True

    def _cells_overlapped(self, centres: Floats, halves: Floats, rotation: Floats) -> tuple[Ints, Ints]:
        """The lowest cell (N, 3), and the one past the highest, of boxes that are turned by a rotation (3, 3)."""
        middles = self.in_grid(centres) / self.data.resolution
        reaches = halves @ np.abs(self.base_from_map[:3, :3].T @ rotation).T / self.data.resolution
        first = np.floor(middles - reaches + ROUNDING).clip(0, self.data.width)
        past = np.ceil(middles + reaches - ROUNDING).clip(0, self.data.width)
        return first.astype(np.int64), past.astype(np.int64)

    def _overlapped(self, centres: Floats, halves: Floats, rotation: Floats) -> Flags:
        """A flag for each of the grid's cells: whether any of some boxes overlaps it."""
        are_overlapped = np.zeros(self.states.shape, bool)
        first, past = self._cells_overlapped(centres, halves, rotation)
        is_inside = (past > first).all(axis=1)
        is_small = (past - first <= 3).all(axis=1)
        low, high = first[is_inside & is_small], past[is_inside & is_small]
        for offset in np.ndindex(*(high - low).max(axis=0, initial=0)):
            are_overlapped[tuple(np.minimum(low + offset, high - 1).T)] = True
        for low, high in zip(first[is_inside & ~is_small], past[is_inside & ~is_small], strict=True):
            are_overlapped[tuple(map(slice, low, high))] = True
        return are_overlapped.ravel()


def _is_within(cells: Ints, width: int) -> Flags:
    return np.asarray(((cells >= 0) & (cells < width)).all(axis=1))


def _shift(values: np.ndarray, shift: Ints, fill: int) -> None:
    """Give each entry of a cube the value that lies `shift` (3,) entries further on, or else `fill`."""
    width = len(values)
    steps = shift.clip(-width, width).tolist()
    kept = values[tuple(slice(max(step, 0), width + min(step, 0)) for step in steps)].copy()
    values[:] = fill
    values[tuple(slice(max(-step, 0), width + min(-step, 0)) for step in steps)] = kept
