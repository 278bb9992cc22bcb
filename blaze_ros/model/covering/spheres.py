"""Few spheres that together contain a link: every triangle lies wholly in one of them, and the inside is filled."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from blaze_ros.model.arrays import Flags, Floats, Ints

MOST_SPHERES = 48
MOST_CANDIDATES = 5000
MOST_TARGETS = 12000
FINEST_GRID = 120  # voxels along the link
DECIMALS = 5


def cover_with_spheres(triangles: Floats, tolerance: float) -> Floats:
    """Spheres (N, 4) as x, y, z, radius that stick out by about `tolerance` [m].

    On a link that would take more than MOST_SPHERES, they stick out further.
    """
    pitch = max(tolerance / 4, float(np.ptp(triangles.reshape(-1, 3), axis=0).max()) / FINEST_GRID)
    patches = _subdivide(triangles, pitch)
    voxels, depths = _solid_voxels(patches.reshape(-1, 3), pitch)
    inside = voxels[depths > pitch]
    rng = np.random.default_rng(0)
    targets = _some(
        np.vstack([_thin(patches.reshape(-1, 3), 1.5 * pitch), _thin(inside, 3 * pitch)]), MOST_TARGETS, rng
    )
    candidates = _candidates(np.column_stack([voxels, depths]), rng)
    reach = (cdist(candidates[:, :3], targets) - candidates[:, 3:]).astype(np.float32)
    while (chosen := _choose(reach <= tolerance)) is None:
        tolerance *= 1.15
    return _fit_radii(candidates[chosen], patches, inside)


def _subdivide(triangles: Floats, longest: float) -> Floats:
    """Halve the longest edge of each triangle until none is above `longest`."""
    done = []
    while len(triangles):
        lengths = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        small = lengths.max(axis=1) <= longest
        done.append(triangles[small])
        order = (lengths[~small].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[~small], order[:, :, None], axis=1).transpose(1, 0, 2)
        middle = (a + b) / 2
        triangles = np.vstack([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
    return np.vstack(done)


def _solid_voxels(surface: Floats, pitch: float) -> tuple[Floats, Floats]:
    """Centres (N, 3) of the voxels in the solid, and how deep each lies."""
    origin = surface.min(axis=0) - pitch
    cells = np.rint((surface - origin) / pitch).astype(int)
    shell = np.zeros(cells.max(axis=0) + 2, bool)
    shell[tuple(cells.T)] = True
    # Real meshes have holes, through which a flood fill would leak: inside is what is walled in on five of six sides.
    walls = np.zeros(shell.shape, int)
    for axis in range(3):
        walls += np.maximum.accumulate(shell, axis)
        walls += np.flip(np.maximum.accumulate(np.flip(shell, axis), axis), axis)
    solid = walls >= 5
    return origin + pitch * np.argwhere(solid), pitch * (ndimage.distance_transform_edt(solid)[solid] - 1)


def _thin(points: Floats, spacing: float) -> Floats:
    return points[np.unique(np.floor(points / spacing).astype(int), axis=0, return_index=True)[1]]


def _some(rows: Floats, most: int, rng: np.random.Generator) -> Floats:
    return rows if len(rows) <= most else rows[rng.choice(len(rows), most, replace=False)]


def _candidates(balls: Floats, rng: np.random.Generator) -> Floats:
    """Inscribed balls to choose from, as many at each depth: the deep ones are few, and cover the most."""
    _, level, counts = np.unique(np.rint(10 * balls[:, 3] / (balls[:, 3].max() or 1)), False, True, True)
    chance = 1 / counts[level]
    return balls[rng.choice(len(balls), min(MOST_CANDIDATES, len(balls)), replace=False, p=chance / chance.sum())]


def _choose(covers: Flags) -> Ints | None:
    """Few rows of (candidates, targets) that cover every target, or None if that takes too many."""
    chosen: list[int] = []
    missing = np.ones(covers.shape[1], bool)
    gain = covers.sum(axis=1)
    while missing.any():
        best = int(gain.argmax())
        if not gain[best] or len(chosen) > 2 * MOST_SPHERES:
            return None
        chosen.append(best)
        gain -= covers[:, missing & covers[best]].sum(axis=1)
        missing &= ~covers[best]
    for _ in range(8):
        chosen = _improve(covers, chosen)
    return np.array(chosen) if len(chosen) <= MOST_SPHERES else None


def _improve(covers: Flags, chosen: list[int]) -> list[int]:
    """Move each sphere to where it also relieves the others most, and drop those that are then not needed."""
    count = covers[chosen].sum(axis=0)
    kept = []
    for sphere in reversed(chosen):
        count -= covers[sphere]
        if (own := count == 0).any():
            able = np.flatnonzero(covers[:, own].all(axis=1))
            kept.append(int(able[covers[able][:, count == 1].sum(axis=1).argmax()]))
            count += covers[kept[-1]]
    return kept[::-1]


def _fit_radii(balls: Floats, patches: Floats, inside: Floats) -> Floats:
    """Give each patch and inner voxel to the ball that must grow least for it. Containment rests on this step alone."""
    centres = balls[:, :3].round(DECIMALS)
    needed = np.vstack(
        [np.max([cdist(patches[:, corner], centres) for corner in range(3)], axis=0), cdist(inside, centres)]
    )
    owner = (needed - balls[:, 3]).argmin(axis=1)
    radii = np.zeros(len(balls))
    np.maximum.at(radii, owner, needed[np.arange(len(needed)), owner])
    return np.column_stack([centres, (radii + 10.0**-DECIMALS).round(DECIMALS)])[radii > 0]
