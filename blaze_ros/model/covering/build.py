"""Building and caching a robot's collision model from the collision shapes in its URDF."""

import contextlib
import hashlib
import itertools
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder
from blaze_ros.model.arrays import Floats
from blaze_ros.model.covering.hull import SKIN, TOLERANCE, enclosing_hull
from blaze_ros.model.covering.pairs import PairFilter, candidate_pairs
from blaze_ros.model.covering.pieces import convex_pieces
from blaze_ros.model.covering.progress import with_progress
from blaze_ros.model.covering.spheres import cover_with_spheres
from blaze_ros.model.covering.surfaces import hull_triangles, link_surfaces
from blaze_ros.model.covering.voxels import LinkVoxelGrid
from blaze_ros.model.robot.cover import DEFAULT_TOLERANCE, CollisionModel, LinkCollisionModel, load_cover
from blaze_ros.model.robot.link_meshes import built_in_links, has_its_meshes, urdf_digests
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.shapes import Hull

VOXELS_PER_TOLERANCE = 4

Surfaces = Mapping[str, list[Floats]]  # by link, the triangles (N, 3, 3) of each collision shape

logger = logging.getLogger("blaze_ros")


def build_cover(urdf: Urdf, tolerance: float = DEFAULT_TOLERANCE, source: str = "") -> CollisionModel:
    """The collision model of a URDF: hulls and covering spheres for each link, and the link pairs to check.

    The spheres stick out by about `tolerance` [m]. `source` credits the geometry; by default it is the URDF's name.
    """
    known = built_in_links(urdf.text)
    cover = _cover(
        urdf, link_surfaces(urdf, without=known), known, tolerance=tolerance, source=source or urdf.path.name
    )
    return replace(cover, digests=urdf_digests(urdf))


def cached_cover(urdf: Urdf, known: Mapping[str, LinkCollisionModel]) -> CollisionModel:
    """The collision model of a URDF at the default tolerance, from the user's cache if it was built before.

    The links that are `known` keep those shapes, and their own in the URDF are not read.
    """
    known = built_in_links(urdf.text) | dict(known)
    surfaces = link_surfaces(urdf, without=known)

    def make() -> CollisionModel:
        logger.warning("Making the collision cover of %s. This happens once.", urdf.path.name)
        return _cover(urdf, surfaces, known, tolerance=DEFAULT_TOLERANCE, source=urdf.path.name)

    return _cached(make, urdf, surfaces, known)


def updated_cover(urdf: Urdf, stored: CollisionModel) -> CollisionModel:
    """A stored collision model brought up to date with its URDF: missing links and pairs added, links enlarged."""
    built_in = built_in_links(urdf.text)
    stored = replace(stored, links=stored.links | built_in)
    lost = [name for name in stored.links if not has_its_meshes(urdf, name)]
    surfaces = link_surfaces(urdf, without=[*lost, *built_in])
    return _cached(
        lambda: _updated(urdf, stored, surfaces), urdf, surfaces, stored.links, (stored.pairs, stored.source)
    )


def _cached(
    make: Callable[[], CollisionModel],
    urdf: Urdf,
    surfaces: Surfaces,
    known: Mapping[str, LinkCollisionModel],
    other_input: object = None,
) -> CollisionModel:
    """What `make` gives, kept under a digest of all that it is made from, and of this code."""
    digest = hashlib.sha256(f"{urdf.text}{DEFAULT_TOLERANCE}{list(known)}{other_input}".encode())
    for link in known.values():
        for array in (link.spheres, link.hull.vertices, *(piece.vertices for piece in link.pieces)):
            digest.update(array.tobytes())
    for triangles in itertools.chain(*surfaces.values()):
        digest.update(triangles.tobytes())
    for module in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(module.read_bytes())
    path = cache_folder() / "covers" / f"{digest.hexdigest()[:24]}.json"
    with contextlib.suppress(BlazeError):  # absent, or damaged
        return load_cover(path)
    cover = make()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        cover.save(path)
    except (OSError, BlazeError) as error:
        logger.warning("The cover could not be cached: %s", error)
    return cover


def _link_model(surfaces: list[Floats], tolerance: float) -> LinkCollisionModel:
    voxels = LinkVoxelGrid(surfaces, finest=tolerance / VOXELS_PER_TOLERANCE)
    vertices = enclosing_hull(np.vstack(surfaces).reshape(-1, 3))
    return LinkCollisionModel(
        spheres=cover_with_spheres(voxels, tolerance, hull_area=ConvexHull(vertices).area),
        hull=Hull(vertices),
        pieces=tuple(map(Hull, convex_pieces(surfaces, voxels))),
    )


def _cover(
    urdf: Urdf, surfaces: Surfaces, known: Mapping[str, LinkCollisionModel], *, tolerance: float, source: str
) -> CollisionModel:
    names = with_progress(surfaces, "Covering links")
    made = {name: _link_model(surfaces[name], tolerance) for name in names} | dict(known)
    links = {name: made[name] for name in urdf.links if name in made}
    return _with_all_pairs(urdf, CollisionModel(links, (), source), surfaces)


def _updated(urdf: Urdf, stored: CollisionModel, surfaces: Surfaces) -> CollisionModel:
    links = dict(stored.links)
    for name, own in surfaces.items():
        if name not in links:
            links[name] = _link_model(own, DEFAULT_TOLERANCE)
        elif not _contains(links[name], np.vstack(own).reshape(-1, 3)):
            logger.warning("The link '%s' sticks out of its stored cover, which is enlarged to contain it.", name)
            # The stored shapes stay, since a URDF's may only approximate the link.
            old = [hull_triangles(hull.vertices) for hull in links[name].pieces or [links[name].hull]]
            links[name] = _link_model([*own, *old], DEFAULT_TOLERANCE)
    real = {name: own for name, own in surfaces.items() if _fills(links[name].hull, np.vstack(own).reshape(-1, 3))}
    return _with_all_pairs(urdf, CollisionModel(links, stored.pairs, stored.source), real)


def _with_all_pairs(urdf: Urdf, cover: CollisionModel, surfaces: Surfaces) -> CollisionModel:
    listed = set(map(frozenset, cover.pairs))
    unlisted = [pair for pair in candidate_pairs(urdf, cover.links) if frozenset(pair) not in listed]
    progress = with_progress(unlisted, "Finding links that can meet")
    found = filter(PairFilter(urdf, cover.links, surfaces).needs_checking, progress)
    return replace(cover, pairs=(*cover.pairs, *found))


def _contains(link: LinkCollisionModel, points: Floats) -> bool:
    """Whether the spheres, the hull and the pieces each contain all of some points (N, 3)."""
    points = np.unique(points, axis=0)
    spheres = (np.linalg.norm(points - sphere[:3], axis=1) - sphere[3] for sphere in link.spheres)
    pieces = (_beyond(piece.vertices, points) for piece in link.pieces or [link.hull])
    outside = reduce(np.minimum, spheres), reduce(np.minimum, pieces), _beyond(link.hull.vertices, points)
    return bool(np.max(outside) <= SKIN)


def _fills(hull: Hull, points: Floats) -> bool:
    """Whether a hull is that of some points (N, 3), and not of a larger shape that they stand for."""
    return bool(_beyond(enclosing_hull(points), hull.vertices).max() <= 2 * TOLERANCE)


def _beyond(vertices: Floats, points: Floats) -> Floats:
    """How far (N,) points (N, 3) lie beyond a face of the convex hull of some vertices [m]."""
    beyond: Floats = reduce(np.maximum, (points @ face[:3] + face[3] for face in ConvexHull(vertices).equations))
    return beyond
