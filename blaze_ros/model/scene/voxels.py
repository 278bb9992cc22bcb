"""Occupied cells of a grid as a shape. Cell (i, j, k) fills from (i, j, k) to (i + 1, j + 1, k + 1) resolutions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blaze_ros.model.arrays import Floats, Ints

LARGE_CUBE = 8  # cells along the edge of a cube that is never split into its cells
CORNERS = np.array([[(corner >> axis) & 1 for axis in range(3)] for corner in range(8)])
_QUADS = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]])


@dataclass(frozen=True, eq=False)
class Voxels:
    """A shape made of B boxes of grid cells. `spans` (B, 2, 3) has each box's lowest cell, and one past its highest.

    `resolution` is a cell's edge [m]. There is at least one box. `trims` (B,) is the fraction of a cell that each box
    lacks at its top, where a camera has seen that empty.
    """

    spans: Ints
    resolution: float
    trims: Floats | float = 0.0

    @classmethod
    def of_cubes(cls, cubes: Ints, resolution: float) -> "Voxels":
        """The voxel shape of disjoint cubes (N, 4), each a lowest cell and an edge in cells, merged into boxes."""
        spans = np.stack([cubes[:, :3], cubes[:, :3] + cubes[:, 3:]], axis=1)
        is_large = cubes[:, 3] >= LARGE_CUBE
        small = spans[~is_large]
        if len(small):
            for axis in range(3):
                small = _joined_along(small, axis)
        return cls(np.concatenate([spans[is_large], small]), resolution)

    @cached_property
    def boxes(self) -> Floats:
        """The centre and the half extents (B, 2, 3) [m] of each box of voxels."""
        first, past = self._corners.swapaxes(0, 1)
        boxes: Floats = np.stack([past + first, past - first], axis=1) / 2
        return boxes

    @property
    def _corners(self) -> Floats:
        corners: Floats = self.spans.astype(float)
        corners[:, 1, 2] -= self.trims
        corners *= self.resolution
        return corners

    def cubes(self) -> Ints:
        """The voxels as cubes (N, 4), each a lowest cell and an edge in cells. Only large octree leaves stay whole."""
        first, past = self.spans.swapaxes(0, 1)
        sizes = past - first
        edges = sizes[:, :1]
        is_aligned_cube = ((sizes == edges) & (first % edges == 0)).all(axis=1)
        is_large_power_of_two = (edges & (edges - 1) == 0) & (edges >= LARGE_CUBE)
        is_leaf = is_aligned_cube & is_large_power_of_two[:, 0]
        counts = np.where(is_leaf, 0, sizes.prod(axis=1))
        box = np.repeat(np.arange(len(sizes)), counts)
        rest, z = np.divmod(np.arange(len(box)) - (counts.cumsum() - counts)[box], sizes[box, 2])
        x, y = np.divmod(rest, sizes[box, 1])
        cells = np.column_stack([first[box] + np.column_stack([x, y, z]), np.ones(len(box), np.int64)])
        return np.concatenate([np.hstack([first, edges])[is_leaf], cells])

    def surface(self) -> tuple[Floats, Ints]:
        """A triangle mesh of the B boxes of voxels: its vertices (8 B, 3) [m] and its faces (12 B, 3)."""
        vertices = self._corners[:, CORNERS, np.arange(3)].reshape(-1, 3)
        triangles = np.vstack([_QUADS[:, [0, 1, 2]], _QUADS[:, [0, 2, 3]]])
        return vertices, (8 * np.arange(len(self.spans))[:, None, None] + triangles).reshape(-1, 3)


def _joined_along(spans: Ints, axis: int) -> Ints:
    """Boxes that have the same section and follow each other along an axis become one."""
    sections = np.delete(spans, axis, axis=2).reshape(-1, 4)
    order = np.lexsort((spans[:, 0, axis], *sections.T))
    spans = spans[order]
    sections = sections[order]
    goes_on = (sections[1:] == sections[:-1]).all(axis=1) & (spans[1:, 0, axis] == spans[:-1, 1, axis])
    joined: Ints = spans[np.append(True, ~goes_on)]
    joined[:, 1, axis] = spans[np.append(~goes_on, True), 1, axis]
    return joined
