"""Convex decomposition of a link. The most concave part is cut across one of the link's axes, again and again."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from blaze_ros.model.arrays import Floats
from blaze_ros.model.covering.hull import enclosing_hull
from blaze_ros.model.covering.voxels import LinkVoxelGrid, voxel_downsample
from blaze_ros.model.scene.shapes import scattered_points, triangle_normals

MAX_CONCAVITY = 0.004  # m that a piece's hull may stand off the link
MAX_CUTS = 15  # in one link
FRACTIONS = (0.25, 0.5, 0.75)  # of a part's extent, at which cuts are tried
FLAT_FACES = 2  # across each axis, the largest, beside which cuts are tried
FACE_DECIMALS = 4  # of a flat face's place in metres
BESIDE_FACE = 2e-4  # m
FACE_PREFERENCE = 0.98  # on the volume left by such a cut; the first cuts of a shelf gain nothing by themselves
OUTLINE_GRID = 10  # cells along a part, each with one of the points by which a cut is judged
INSIDE = 0.25  # of a winding number; holes in a surface make that of a point inside it less than 1
PROBES = 1500  # on a hull, at which it is compared with the link


@dataclass(frozen=True, eq=False)
class _Part:
    """The part of a surface in a cell (2, 3): triangles (N, 3, 3), its hull's points (M, 3), and its concavity [m]."""

    cell: Floats
    triangles: Floats
    points: Floats
    concavity: float


class _Cutter:
    def __init__(self, surfaces: Sequence[Floats], voxels: LinkVoxelGrid) -> None:
        self._surfaces = surfaces
        self._voxels = voxels
        self._surface = KDTree(voxel_downsample(voxels.patches[:, 0], voxels.pitch / 2))
        self._rng = np.random.default_rng(0)

    def whole(self, triangles: Floats) -> _Part:
        points = triangles.reshape(-1, 3)
        return self._part(np.array([points.min(axis=0), points.max(axis=0)]), triangles, np.empty((0, 3)))

    def halves(self, part: _Part) -> list[_Part]:
        """The two sides of the cut that leaves the least volume. One that holds nothing is left out."""
        outline = _outline(part.triangles)
        cuts = _cuts(part)
        _, axis, place = min((weight * _volume_left(outline, axis, place), axis, place) for weight, axis, place in cuts)
        halves = []
        for side in (0, 1):
            cell = part.cell.copy()
            cell[1 - side, axis] = place
            triangles = _clipped(part.triangles, axis, place, keeps_above=bool(side))
            # A corner of the cell that is inside the link is on no triangle.
            corners = np.array(list(itertools.product(*cell.T)))
            corners = corners[self._voxels.contains(corners)]
            corners = np.reshape(list(filter(self._is_inside, corners)), (-1, 3))
            if len(triangles) or len(corners):
                halves.append(self._part(cell, triangles, corners))
        return halves

    def _is_inside(self, point: Floats) -> bool:
        """For a point (3,) in a voxel of the solid. Near the surface the voxels cannot tell, and the winding does."""
        if self._surface.query(point)[0] > 2 * self._voxels.pitch:
            return True
        return any(abs(winding_number(triangles - point)) > INSIDE for triangles in self._surfaces)

    def _part(self, cell: Floats, triangles: Floats, corners: Floats) -> _Part:
        points = np.vstack([triangles.reshape(-1, 3), corners])
        hull = ConvexHull(np.vstack([points] * (1 if len(points) > 4 else 4)), qhull_options="QJ")
        probes, _ = scattered_points(hull.points[hull.simplices], PROBES, self._rng)
        outside = probes[~self._voxels.contains(probes)]
        concavity = self._surface.query(outside)[0].max(initial=0.0) if len(triangles) else 0.0
        return _Part(cell=cell, triangles=triangles, points=hull.points[hull.vertices], concavity=float(concavity))


def convex_pieces(surfaces: Sequence[Floats], voxels: LinkVoxelGrid) -> list[Floats]:
    """A convex decomposition of a link: the vertices (N, 3) of hulls that together contain its surfaces.

    The list is empty if a single hull fits well enough.
    """
    cutter = _Cutter(surfaces, voxels)
    if len(surfaces) > 1 and cutter.whole(np.vstack(surfaces)).concavity <= MAX_CONCAVITY:
        return []
    parts = [cutter.whole(triangles) for triangles in surfaces]
    for _ in range(MAX_CUTS):
        worst = max(parts, key=lambda part: part.concavity)
        if worst.concavity <= max(MAX_CONCAVITY, voxels.pitch):
            break
        parts.remove(worst)
        parts += cutter.halves(worst)
    return [enclosing_hull(part.points) for part in parts] if len(parts) > 1 else []


def winding_number(triangles: Floats) -> float:
    """The winding number of triangles (N, 3, 3) about the origin: ±1 inside a closed surface, and 0 outside."""
    a, b, c = (triangles / (np.linalg.norm(triangles, axis=2, keepdims=True) + 1e-300)).transpose(1, 0, 2)
    sines = (a * np.cross(b, c)).sum(axis=1)
    cosines = 1 + (a * b + b * c + c * a).sum(axis=1)
    return float(np.arctan2(sines, cosines).sum() / (2 * np.pi))


def _outline(triangles: Floats) -> Floats:
    """A few hundred points (N, 3) that show the shape of a surface."""
    scattered, _ = scattered_points(triangles, PROBES, np.random.default_rng(0))
    points = np.vstack([scattered, triangles.reshape(-1, 3)])
    low = points.min(axis=0)
    extents = np.ptp(points, axis=0) + 1e-9
    outline: Floats = low + extents * voxel_downsample((points - low) / extents, 1 / OUTLINE_GRID)
    return outline


def _cuts(part: _Part) -> Iterator[tuple[float, int, float]]:
    """The cuts worth trying: a weight on the volume that each leaves, its axis, and its place."""
    normals = np.abs(triangle_normals(part.triangles))
    for axis in range(3):
        heights = part.triangles[:, :, axis]
        low = heights.min()
        high = heights.max()
        yield from ((1.0, axis, low + fraction * (high - low)) for fraction in FRACTIONS)
        inner = (heights[:, 0] > low + 2 * BESIDE_FACE) & (heights[:, 0] < high - 2 * BESIDE_FACE)
        flat = inner & (np.ptp(heights, axis=1) < BESIDE_FACE / 2)
        places, face = np.unique(heights[flat, 0].round(FACE_DECIMALS), return_inverse=True)
        areas = np.bincount(face, normals[flat, axis]) / normals[:, axis].sum()
        for largest in np.argsort(-areas)[:FLAT_FACES]:
            # The face stays with the thinner side, as the top of a board does with the board.
            away = 1 if places[largest] < (low + high) / 2 else -1
            yield FACE_PREFERENCE - areas[largest], axis, places[largest] + away * BESIDE_FACE


def _volume_left(outline: Floats, axis: int, place: float) -> float:
    """About the volume of the hulls on both sides of a cut."""
    heights = outline[:, axis] - place
    on_cut = outline[np.abs(heights) <= np.ptp(heights) / OUTLINE_GRID]
    on_cut[:, axis] = place
    sides = (np.vstack([outline[sign * heights > 0], on_cut]) for sign in (-1, 1))
    return sum(ConvexHull(points, qhull_options="QJ").volume for points in sides if len(points) > 4)


def _clipped(triangles: Floats, axis: int, place: float, *, keeps_above: bool) -> Floats:
    """What triangles (N, 3, 3) have on one side of a plane across an axis, as triangles."""
    heights = (triangles[:, :, axis] - place) * (1 if keeps_above else -1)
    kept = (heights >= 0).sum(axis=1)
    crossed = np.flatnonzero(kept % 3)
    is_tip_kept = kept[crossed] == 1
    # The tip is the corner that is alone on its side.
    tip = np.where(is_tip_kept, heights[crossed].argmax(axis=1), heights[crossed].argmin(axis=1))
    a, b, c = (triangles[crossed, (tip + corner) % 3] for corner in range(3))
    ab, ac = (a + (end - a) * ((place - a[:, axis]) / (end[:, axis] - a[:, axis]))[:, None] for end in (b, c))
    tips = np.stack([a, ab, ac], axis=1)[is_tip_kept]
    bases = [np.stack(corners, axis=1)[~is_tip_kept] for corners in ((ab, b, c), (ab, c, ac))]
    return np.vstack([triangles[kept == 3], tips, *bases])
