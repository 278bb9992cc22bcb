"""Few spheres that together contain a link: every triangle lies wholly in one of them, and the inside is filled."""

import numpy as np
from scipy.spatial.distance import cdist

from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.covering.voxels import LinkVoxelGrid, voxel_downsample

DEFAULT_MAX_SPHERES = 48  # at most, on a link of an arm's size
AREA_PER_SPHERE = 0.005  # m² of a larger link's hull, for each sphere that it may have
MAX_SPHERES = 192
MAX_CANDIDATES = 3000  # inscribed balls to choose from
MAX_TARGETS = 6000  # points that the chosen balls must reach
PATCH_BATCH = 4096
SURFACE_SPACING = 1.5  # voxels between two targets on the surface
INNER_SPACING = 3  # voxels between two targets inside
DEPTH_LEVELS = 10  # among which the candidates are spread evenly
RELAXATION = 1.15  # by which the tolerance grows at least, until few enough spheres meet it
IMPROVABLE = 1.6  # times the most spheres, that a first choice may have and still be improved
IMPROVEMENTS = 5  # passes over the chosen spheres
DECIMALS = 5  # of a centre and a radius in metres


def cover_with_spheres(voxels: LinkVoxelGrid, tolerance: float, hull_area: float) -> Floats:
    """Spheres (N, 4), as x, y, z and radius, that contain a link and stick out by about `tolerance` [m].

    They stick out further if too many would be needed for `hull_area`, the area of the link's convex hull [m²].
    """
    most = min(max(round(hull_area / AREA_PER_SPHERE), DEFAULT_MAX_SPHERES), MAX_SPHERES)
    balls = voxels.inscribed_balls()
    inside = balls[balls[:, 3] > voxels.pitch, :3]
    rng = np.random.default_rng(0)
    on_surface = voxel_downsample(voxels.patches[:, 0], SURFACE_SPACING * voxels.pitch)
    targets = np.vstack([on_surface, voxel_downsample(inside, INNER_SPACING * voxels.pitch)])
    if len(targets) > MAX_TARGETS:
        targets = targets[rng.choice(len(targets), MAX_TARGETS, replace=False)]
    candidates = _candidates(balls, rng)
    distances = cdist(targets, candidates[:, :3])
    while True:
        covers = distances <= candidates[:, 3] + tolerance
        chosen = _choose(covers, round(IMPROVABLE * most))
        if chosen is not None and len(chosen) <= most:
            return _fit_radii(candidates[chosen], voxels.patches, inside)
        tolerance *= RELAXATION if chosen is not None else RELAXATION**2


def _candidates(balls: Floats, rng: np.random.Generator) -> Floats:
    """Inscribed balls to choose from, as many at each depth: the deep ones are few, and cover the most."""
    radii = balls[:, 3]
    depths = np.rint(DEPTH_LEVELS * radii / (radii.max() or 1))
    _, level, counts = np.unique(depths, return_inverse=True, return_counts=True)
    chance = 1 / counts[level]
    return balls[rng.choice(len(balls), min(MAX_CANDIDATES, len(balls)), replace=False, p=chance / chance.sum())]


def _count(covers: Flags) -> Ints:
    """How many of some targets (targets, candidates) each candidate covers."""
    counts: Ints = covers.view(np.uint8).sum(axis=0, dtype=np.int16)
    return counts


def _choose(covers: Flags, most: int) -> list[int] | None:
    """Few columns of (targets, candidates) that cover every target, or None if that takes more than `most`."""
    chosen: list[int] = []
    missing = np.ones(len(covers), bool)
    gain = _count(covers)
    while missing.any():
        best = int(gain.argmax())
        if not gain[best] or len(chosen) == most:
            return None
        chosen.append(best)
        gain -= _count(covers[missing & covers[:, best]])
        missing &= ~covers[:, best]
    for _ in range(IMPROVEMENTS):
        chosen = _improve(covers, chosen)
    return chosen


def _improve(covers: Flags, chosen: list[int]) -> list[int]:
    """Move each sphere to where it also relieves the others most, and drop those that are then not needed."""
    count = covers[:, chosen].sum(axis=1)
    kept = []
    for sphere in reversed(chosen):
        count -= covers[:, sphere]
        own = count == 0
        if own.any():
            able = np.flatnonzero(covers[own].all(axis=0))
            kept.append(int(able[covers[np.ix_(count == 1, able)].sum(axis=0).argmax()]))
            count += covers[:, kept[-1]]
    return kept[::-1]


def _fit_radii(balls: Floats, patches: Floats, inside: Floats) -> Floats:
    """Give each patch and inner voxel to the ball that must grow least for it. Containment rests on this step alone."""
    centres = balls[:, :3].round(DECIMALS)
    radii = np.zeros(len(balls))
    for groups in (patches, inside[:, None]):
        for first in range(0, len(groups), PATCH_BATCH):
            batch = groups[first : first + PATCH_BATCH]
            owners = (cdist(batch[:, 0], centres) - balls[:, 3]).argmin(axis=1)
            needed = np.linalg.norm(batch - centres[owners, None], axis=2).max(axis=1)
            np.maximum.at(radii, owners, needed)
    return np.column_stack([centres, (radii + 10.0**-DECIMALS).round(DECIMALS)])[radii > 0]
