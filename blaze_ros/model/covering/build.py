"""From a URDF to its cover."""

import contextlib
import hashlib
import itertools
import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull
from tqdm import tqdm

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder
from blaze_ros.model.arrays import Floats
from blaze_ros.model.covering.hull import enclosing_hull
from blaze_ros.model.covering.pairs import PairSearch, candidate_pairs
from blaze_ros.model.covering.pieces import convex_pieces
from blaze_ros.model.covering.spheres import cover_with_spheres
from blaze_ros.model.covering.surfaces import hull_triangles, link_surfaces
from blaze_ros.model.covering.voxels import Voxels
from blaze_ros.model.robot.cover import DEFAULT_TOLERANCE, CollisionModel, LinkCollisionModel, load_cover
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.shapes import Hull

VOXELS_PER_TOLERANCE = 4

logger = logging.getLogger("blaze_ros")


def build_cover(urdf: Urdf, tolerance: float = DEFAULT_TOLERANCE, source: str = "") -> CollisionModel:
    """Cover a URDF's collision shapes with spheres that stick out by about `tolerance` [m]."""
    return _cover(urdf, link_surfaces(urdf), {}, tolerance=tolerance, source=source or urdf.path.name)


def cached_cover(urdf: Urdf, known: Mapping[str, LinkCollisionModel]) -> CollisionModel:
    """The default cover, kept in the user's cache under a digest of the URDF, its meshes and this code.

    The links that are `known` keep those shapes, and their own in the URDF are not read.
    """
    surfaces = link_surfaces(urdf, without=known)
    digest = hashlib.sha256(f"{urdf.text}{DEFAULT_TOLERANCE}{list(known)}".encode())
    for link in known.values():
        digest.update(link.spheres.tobytes())
    for triangles in itertools.chain(*surfaces.values()):
        digest.update(triangles.tobytes())
    for module in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(module.read_bytes())
    path = cache_folder() / "covers" / f"{digest.hexdigest()[:24]}.json"
    with contextlib.suppress(BlazeError):  # absent, or damaged
        return load_cover(path)
    logger.warning("Making the collision cover of %s. This happens once.", urdf.path.name)
    cover = _cover(urdf, surfaces, known, tolerance=DEFAULT_TOLERANCE, source=urdf.path.name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        cover.save(path)
    except (OSError, BlazeError) as error:
        logger.warning("The cover could not be cached: %s", error)
    return cover


def _link_model(surfaces: list[Floats], tolerance: float) -> LinkCollisionModel:
    voxels = Voxels(surfaces, finest=tolerance / VOXELS_PER_TOLERANCE)
    vertices = enclosing_hull(np.vstack(surfaces).reshape(-1, 3))
    return LinkCollisionModel(
        spheres=cover_with_spheres(voxels, tolerance, hull_area=ConvexHull(vertices).area),
        hull=Hull(vertices),
        pieces=tuple(map(Hull, convex_pieces(surfaces, voxels))),
    )


def _cover(
    urdf: Urdf,
    surfaces: dict[str, list[Floats]],
    known: Mapping[str, LinkCollisionModel],
    *,
    tolerance: float,
    source: str,
) -> CollisionModel:
    names = tqdm(surfaces, "Covering links", disable=None, leave=False)
    made = {name: _link_model(surfaces[name], tolerance) for name in names} | dict(known)
    links = {name: made[name] for name in urdf.links if name in made}
    triangles = {name: np.vstack(parts) for name, parts in surfaces.items()}
    triangles |= {name: hull_triangles(link.hull.vertices) for name, link in known.items()}
    search = PairSearch(urdf, links, triangles)
    pairs = tqdm(candidate_pairs(urdf, links), "Finding links that can meet", disable=None, leave=False)
    return CollisionModel(links, tuple(filter(search.needs_checking, pairs)), source)
