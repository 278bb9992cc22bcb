"""Few spheres that together contain a link: every triangle lies wholly in one of them, and the inside is filled."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from blaze_ros.model.arrays import Flags, Floats, Ints

MOST_SPHERES = 48
MOST_CANDIDATES = 5000  # inscribed balls to choose from
MOST_TARGETS = 12000  # points that the chosen balls must reach
FINEST_GRID = 120  # voxels along the link
VOXELS_PER_TOLERANCE = 4
SURFACE_SPACING = 1.5  # voxels between two targets on the surface
INNER_SPACING = 3  # voxels between two targets inside
DEPTH_LEVELS = 10  # among which the candidates are spread evenly
RELAXATION = 1.15  # by which the tolerance grows, until few enough spheres meet it
IMPROVEMENTS = 8  # passes over the chosen spheres
DECIMALS = 5  # of a centre and a radius in metres


def cover_with_spheres(triangles: Floats, tolerance: float) -> Floats:
    """Spheres (N, 4) as x, y, z, radius that stick out by about `tolerance` [m].

    On a link that would take more than MOST_SPHERES, they stick out further.
    """
    pitch = max(tolerance / VOXELS_PER_TOLERANCE, float(np.ptp(triangles.reshape(-1, 3), axis=0).max()) / FINEST_GRID)
    patches = _subdivide(triangles, pitch)
    voxels, depths = _solid_voxels(patches.reshape(-1, 3), pitch)
    inside = voxels[depths > pitch]
    rng = np.random.default_rng(0)
    on_surface = _thin(patches.reshape(-1, 3), SURFACE_SPACING * pitch)
    targets = _some(np.vstack([on_surface, _thin(inside, INNER_SPACING * pitch)]), MOST_TARGETS, rng)
    candidates = _candidates(np.column_stack([voxels, depths]), rng)
    reach = (cdist(candidates[:, :3], targets) - candidates[:, 3:]).astype(np.float32)
    while (chosen := _choose(reach <= tolerance)) is None:
        tolerance *= RELAXATION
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
    """One of the points (N, 3) from each cell of a grid with this spacing [m]."""
    _, firsts = np.unique(np.floor(points / spacing).astype(int), axis=0, return_index=True)
    return points[firsts]


def _some(rows: Floats, most: int, rng: np.random.Generator) -> Floats:
    return rows if len(rows) <= most else rows[rng.choice(len(rows), most, replace=False)]


def _candidates(balls: Floats, rng: np.random.Generator) -> Floats:
    """Inscribed balls to choose from, as many at each depth: the deep ones are few, and cover the most."""
    radii = balls[:, 3]
    depths = np.rint(DEPTH_LEVELS * radii / (radii.max() or 1))
    _, level, counts = np.unique(depths, return_inverse=True, return_counts=True)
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
    for _ in range(IMPROVEMENTS):
        chosen = _improve(covers, chosen)
    return np.array(chosen) if len(chosen) <= MOST_SPHERES else None


def _improve(covers: Flags, chosen: list[int]) -> list[int]:
    """Move each sphere to where it also relieves the others most, and drop those that are then not needed."""
    count = covers[chosen].sum(axis=0)
    kept = []
    for sphere in reversed(chosen):
        count -= covers[sphere]
        own = count == 0
        if own.any():
            able = np.flatnonzero(covers[:, own].all(axis=1))
            kept.append(int(able[covers[able][:, count == 1].sum(axis=1).argmax()]))
            count += covers[kept[-1]]
    return kept[::-1]


def _fit_radii(balls: Floats, patches: Floats, inside: Floats) -> Floats:
    """Give each patch and inner voxel to the ball that must grow least for it. Containment rests on this step alone."""
    centres = balls[:, :3].round(DECIMALS)
    to_patches = np.max([cdist(patches[:, corner], centres) for corner in range(3)], axis=0)
    needed = np.vstack([to_patches, cdist(inside, centres)])
    owner = (needed - balls[:, 3]).argmin(axis=1)
    radii = np.zeros(len(balls))
    np.maximum.at(radii, owner, needed[np.arange(len(needed)), owner])
    return np.column_stack([centres, (radii + 10.0**-DECIMALS).round(DECIMALS)])[radii > 0]
