"""Point-in-mesh tests, which find a body wholly inside a closed mesh. Distances to the surface miss that.

A mesh is taken shell by shell: a shell is a set of triangles that edges join. A closed shell is solid, unless it is a
room round the robot's base.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from blaze_ros.collision.kernels.rays import next_surrounded
from blaze_ros.collision.solids import mesh_tree
from blaze_ros.model.arrays import Flags, Floats, Ints
from blaze_ros.model.scene.shapes import Mesh

WELDING = 1e-6  # m to which vertices are rounded, to tell which are one
FLAP_DEPTH = 8  # triangles by which a stray piece may stand out from a solid
INITIAL_CAPACITY = 64  # of a ray, for which room is made at first


class Shells(NamedTuple):
    """The S shells of a mesh with F triangles. A shell is a set of triangles that are connected by edges."""

    numbers: Ints  # (F,) of each triangle's shell
    are_closed: Flags  # (S,) whether each edge is shared by an even number of triangles
    are_oriented: Flags  # (S,) whether each edge is also run through as often one way as the other


class Enclosure:
    """A point-in-mesh test. Each closed shell is solid, unless it is a room that contains the robot's base.

    `bases` (J, 3) are the positions of the robot's first joints, in the mesh's frame.
    """

    def __init__(self, mesh: Mesh, bases: Floats) -> None:
        self._mesh = mesh
        self._bases = bases

    def contains(self, points: Floats) -> Flags:
        """Whether (K,) each of some points (K, 3), in the mesh's frame, is inside a solid part of the mesh."""
        inside = np.zeros(len(points), bool)
        for point, shells in self._shells_round(points):
            if not self._are_solid.any():
                break
            inside[point] = (shells & self._are_solid).any()
        return inside

    @cached_property
    def _are_solid(self) -> Flags:
        """Whether (S,) each shell is closed, and is no room round the robot."""
        are_solid = shells_of(self._mesh).are_closed
        for _, rooms in self._shells_round(self._bases):
            are_solid = are_solid & ~rooms
        return are_solid

    def _shells_round(self, points: Floats) -> Iterator[tuple[int, Flags]]:
        """The number of each point (K, 3) that the mesh surrounds, and the shells (S,) that it is in if they close."""
        boxes, links = mesh_tree(self._mesh)
        crossings = np.empty((INITIAL_CAPACITY, 2), np.int64)
        points = np.ascontiguousarray(points)
        point = 0
        while True:
            point, count = next_surrounded(boxes, links, self._mesh.triangles, points, point, crossings)
            if point == len(points):
                return
            if count > len(crossings):
                crossings = np.empty((count, 2), np.int64)
                continue
            yield point, _entered(shells_of(self._mesh), *crossings[:count].T)
            point += 1


def _entered(shells: Shells, triangles: Ints, sides: Ints) -> Flags:
    """The shells (S,) that a ray begins in, from the triangles that it crosses and their sides, ±1.

    Where a shell overlaps itself, the crossings are even in number, and only their sides tell.
    """
    crossed = shells.numbers[triangles]
    counts = np.bincount(crossed, minlength=len(shells.are_closed))
    windings = np.bincount(crossed, sides, minlength=len(shells.are_closed))
    entered: Flags = (counts % 2 == 1) | (shells.are_oriented & (windings != 0))
    return entered


_shells: WeakKeyDictionary[Mesh, Shells] = WeakKeyDictionary()


def shells_of(mesh: Mesh) -> Shells:
    """The connected shells of a mesh's triangles, cached for as long as the mesh lives."""
    if mesh not in _shells:
        _shells[mesh] = _find_shells(mesh)
    return _shells[mesh]


def _find_shells(mesh: Mesh) -> Shells:
    """Exported meshes have faces twice, or stray ones on an edge. Those are set apart, and hide no solid."""
    corners = _welded(mesh.vertices)[mesh.faces]
    is_whole = (corners != np.roll(corners, -1, axis=1)).all(axis=1)  # a collapsed triangle has no edges
    shells = _shells_among(corners, is_whole)
    _, firsts, kinds, counts = np.unique(
        np.sort(corners, axis=1), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    is_single = counts[kinds.ravel()] == 1
    is_tidy = shells.are_closed & np.isin(np.arange(len(shells.are_closed)), shells.numbers[is_single])
    if is_tidy.all():
        return shells
    is_kept = is_tidy[shells.numbers]  # two solids that share a face have it twice, and rightly so
    is_kept[firsts] = is_whole[firsts]
    edges = np.unique(_edge_keys(corners), return_inverse=True)[1].reshape(-1, 3)
    for _ in range(FLAP_DEPTH):
        uses = np.bincount(edges[is_kept].ravel(), minlength=edges.max() + 1)
        is_kept &= ~(uses[edges] == 1).any(axis=1)
    return _shells_among(corners, is_kept)


def _edge_keys(corners: Ints) -> Ints:
    """A number (3F,) for each edge of triangles with some corners (F, 3), which is the same in both directions."""
    tails = corners.ravel()
    heads = np.roll(corners, -1, axis=1).ravel()
    keys: Ints = np.minimum(tails, heads) * (corners.max() + 1) + np.maximum(tails, heads)
    return keys


def _shells_among(corners: Ints, is_kept: Flags) -> Shells:
    """The shells of triangles with some corners (F, 3). Each that is not kept (F,) is an open one of its own."""
    from scipy.sparse import coo_matrix  # slow to import
    from scipy.sparse.csgraph import connected_components

    tails = corners.ravel()
    heads = np.roll(corners, -1, axis=1).ravel()
    is_edge = np.repeat(is_kept, 3)
    owners = np.repeat(np.arange(len(corners)), 3)[is_edge]
    _, firsts, edges = np.unique(_edge_keys(corners)[is_edge], return_index=True, return_inverse=True)
    edge_owners = owners[firsts]
    joins = coo_matrix((np.ones(len(owners), bool), (owners, edge_owners[edges])), shape=(len(corners),) * 2)
    count, numbers = connected_components(joins, directed=False)
    is_open = np.bincount(edges) % 2 == 1
    is_unbalanced = np.bincount(edges, np.sign(heads - tails)[is_edge]) != 0
    return Shells(
        numbers=numbers,
        are_closed=~np.isin(np.arange(count), np.append(numbers[edge_owners[is_open]], numbers[~is_kept])),
        are_oriented=~np.isin(np.arange(count), numbers[edge_owners[is_unbalanced]]),
    )


def _welded(vertices: Floats) -> Ints:
    """A number (V,) for each vertex, which those at one place share. An STL file repeats them for each triangle."""
    places = np.rint(vertices / WELDING)
    order = np.lexsort(places.T)
    is_new = np.append(False, np.diff(places[order], axis=0).any(axis=1))
    numbers = np.empty(len(vertices), np.int64)
    numbers[order] = is_new.cumsum()
    return numbers
