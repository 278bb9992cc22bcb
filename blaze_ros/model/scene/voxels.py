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
    """A solid of boxes of cells. `spans` (B, 2, 3) has each box's first cell, and the one past its last.

    `resolution` is a cell's edge [m]. There is at least one box.
    """

    spans: Ints
    resolution: float

    @classmethod
    def of_cubes(cls, cubes: Ints, resolution: float) -> "Voxels":
        """The union of disjoint cubes (N, 4), each its first cell and its edge in cells, as few boxes."""
        spans = np.stack([cubes[:, :3], cubes[:, :3] + cubes[:, 3:]], axis=1)
        is_large = cubes[:, 3] >= LARGE_CUBE
        small = spans[~is_large]
        for axis in range(3) if len(small) else ():
            small = _joined_along(small, axis)
        return cls(np.concatenate([spans[is_large], small]), resolution)

    @cached_property
    def boxes(self) -> Floats:
        """Each box's centre and half extents (B, 2, 3) [m]."""
        first, past = self.spans.swapaxes(0, 1)
        boxes: Floats = np.stack([past + first, past - first], axis=1) * (self.resolution / 2)
        return boxes

    def cubes(self) -> Ints:
        """(N, 4), as `of_cubes` takes them: single cells, and the large cubes that an octree has as one leaf."""
        first, past = self.spans.swapaxes(0, 1)
        sizes = past - first
        edges = sizes[:, :1]
        is_leaf = ((sizes == edges) & (first % edges == 0) & (edges & (edges - 1) == 0) & (edges >= LARGE_CUBE)).all(
            axis=1
        )
        counts = np.where(is_leaf, 0, sizes.prod(axis=1))
        box = np.repeat(np.arange(len(sizes)), counts)
        rest, z = np.divmod(np.arange(len(box)) - (counts.cumsum() - counts)[box], sizes[box, 2])
        x, y = np.divmod(rest, sizes[box, 1])
        cells = np.column_stack([first[box] + np.column_stack([x, y, z]), np.ones(len(box), np.int64)])
        return np.concatenate([np.hstack([first, edges])[is_leaf], cells])

    def surface(self) -> tuple[Floats, Ints]:
        """The vertices (8 B, 3) [m] and the triangles (12 B, 3) of the boxes."""
        vertices = np.asarray(self.spans[:, CORNERS, np.arange(3)].reshape(-1, 3) * self.resolution, float)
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
