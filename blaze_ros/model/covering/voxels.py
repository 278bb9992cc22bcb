"""A link's solid on a grid of voxels, with its surface in small patches."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from blaze_ros.model.arrays import Flags, Floats, Ints

MAX_GRID_WIDTH = 120  # voxels along the link
WELD_DECIMALS = 6  # of the vertices in metres, to tell whether a surface is closed


class LinkVoxelGrid:
    """A voxel grid of a link's solid: its surfaces, each of triangles (N, 3, 3) [m], and what is inside them.

    Attributes:
        pitch: The edge of a voxel [m]. It is the `finest` on a small link.
        patches: Triangles (M, 3, 3) that make up the surfaces, with no edge longer than the pitch.
    """

    def __init__(self, surfaces: Sequence[Floats], finest: float) -> None:
        vertices = np.vstack(surfaces).reshape(-1, 3)
        self.pitch = max(finest, float(np.ptp(vertices, axis=0).max()) / MAX_GRID_WIDTH)
        self._origin = vertices.min(axis=0) - self.pitch
        self._solid = np.zeros(self._cells(vertices).max(axis=0) + 2, bool)
        patches = [_subdivide(triangles, self.pitch) for triangles in surfaces]
        for triangles, small in zip(surfaces, patches, strict=True):
            shell = np.zeros_like(self._solid)
            shell[tuple(self._cells(small.reshape(-1, 3)).T)] = True
            # A flood fill would leak through a hole, but five walls would also fill an open bin.
            self._solid |= _walls_around(shell) >= (6 if _is_closed(triangles) else 5)
        self.patches = np.vstack(patches)

    def inscribed_balls(self) -> Floats:
        """A ball (N, 4) for each solid voxel: its centre, and its depth below the surface [m]."""
        depths = self.pitch * (ndimage.distance_transform_edt(self._solid)[self._solid] - 1)
        return np.column_stack([self._origin + self.pitch * np.argwhere(self._solid), depths])

    def contains(self, points: Floats) -> Flags:
        """Whether (N,) each of some points (N, 3), in the link's frame, lies in a solid voxel."""
        inside: Flags = self._solid[tuple(self._cells(points).clip(0, np.array(self._solid.shape) - 1).T)]
        return inside

    def _cells(self, points: Floats) -> Ints:
        cells: Ints = np.rint((points - self._origin) / self.pitch).astype(int)
        return cells


def voxel_downsample(points: Floats, spacing: float) -> Floats:
    """One of the points (N, 3) from each cell of a grid with this spacing [m]."""
    if not len(points):
        return points
    cells = ((points - points.min(axis=0)) / spacing).astype(int)
    owners = np.full(cells.max(axis=0) + 1, -1)
    owners[tuple(cells.T)] = np.arange(len(points))
    return points[owners[owners >= 0]]


def _subdivide(triangles: Floats, longest: float) -> Floats:
    """Halve the longest edge of each triangle until none is above `longest`."""
    done = []
    while len(triangles):
        edges = triangles - np.roll(triangles, -1, axis=1)
        squares = np.einsum("tei,tei->te", edges, edges)
        small = squares.max(axis=1) <= longest**2
        done.append(triangles[small])
        large = np.flatnonzero(~small)
        first = squares[large].argmax(axis=1)
        a, b, c = (triangles[large, (first + corner) % 3] for corner in range(3))
        middle = (a + b) / 2
        triangles = np.vstack([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
    return np.vstack(done)


def _walls_around(shell: Flags) -> Ints:
    """On how many of its six sides each voxel has some of a shell. The shell's own voxels have all six."""
    walls: Ints = np.zeros(shell.shape, np.int8)
    for axis in range(3):
        walls += np.maximum.accumulate(shell, axis)
        walls += np.flip(np.maximum.accumulate(np.flip(shell, axis), axis), axis)
    return walls


def _is_closed(triangles: Floats) -> bool:
    """Whether each edge belongs to an even number of triangles."""
    _, numbers = np.unique(triangles.reshape(-1, 3).round(WELD_DECIMALS), axis=0, return_inverse=True)
    starts = numbers.reshape(-1, 3)
    ends = np.roll(starts, -1, axis=1)
    edges = (np.minimum(starts, ends) * starts.size + np.maximum(starts, ends))[starts != ends]
    return not (np.unique(edges, return_counts=True)[1] % 2).any()
