"""The convex parts of obstacles that are close to a moving body in one configuration, with distances and normals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.world import World
from blaze_ros.collision.exemptions import Exemption, packed_exemptions
from blaze_ros.collision.kernels.distances import MESH, TREE, VOXELS
from blaze_ros.collision.kernels.near_parts import NearPartTable, list_near_parts
from blaze_ros.collision.separation import PlacedShape, Triangle, separation
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.scene.shapes import Box

INITIAL_CAPACITY = 64  # near one body, for which room is made at first
TIE = 1e-6  # m within which two directions part two shapes equally well


@dataclass(frozen=True, eq=False)
class NearPart:
    """One convex hull of a moving body and one convex part of another geometry, close together at `q` (n,).

    `normal` (3,) points from the part to the hull, in the base frame. `gap` [m] is their signed distance along it.
    """

    world: World
    q: Floats
    pair: int
    hull: int
    other: int
    part: int
    normal: Floats
    gap: float

    @property
    def body(self) -> int:
        """The index of the moving body, a link or an attached object, among the collision geometries."""
        return int(self.world.collision_data.pairs[self.pair, 0])

    @cached_property
    def frames(self) -> Floats:
        """The poses (n + 1, 4, 3) of the base and the joints, in the configuration of this near contact."""
        return self.world.frames_at(self.q)

    @cached_property
    def placed_hull(self) -> PlacedShape:
        """The moving body's convex hull, posed in the base frame."""
        return self._placed_piece(self.body, self.hull)

    @cached_property
    def placed_part(self) -> PlacedShape:
        """The convex part that the body is close to, such as a box or a triangle, posed in the base frame."""
        data = self.world.collision_data
        kind = data.kinds[self.other]
        if kind == TREE:
            hull = int(np.searchsorted(self.world.geometry.hulls.first_vertices, self.part))
            return self._placed_piece(self.other, hull)
        rotation = data.poses[self.other, :3].T
        origin = data.poses[self.other, 3]
        if kind == MESH:
            return PlacedShape(Triangle(data.triangles[self.part]), rotation, origin)
        if kind == VOXELS:
            middle, half = data.boxes[self.part]
            return PlacedShape(Box(tuple(2 * half)), rotation, origin + rotation @ middle)
        return self.world.placed(self.frames, self.other)[0]

    def along(self, normal: Floats) -> "NearPart":
        """A copy of this near contact whose gap is measured along another unit normal (3,)."""
        gap = -self.placed_hull.extent_along(-normal) - self.placed_part.extent_along(normal)
        return replace(self, normal=normal, gap=gap)

    def at(self, q: Floats) -> "NearPart":
        """A copy of this near contact in another configuration q (n,), with its gap along the same normal."""
        return replace(self, q=q).along(self.normal)

    def with_depth(self) -> "NearPart":
        """This near contact with its exact penetration depth as a negative gap, if the two shapes overlap."""
        if self.gap > TOUCHING:
            return self
        found = -separation(self.placed_hull, self.placed_part).normal
        # Coal's normal is not to be trusted where flat faces just touch, and then it is mostly the vertical.
        normals = [
            unit(normal) for normal in (self.world.settings.up, found, self.normal) if np.linalg.norm(normal) > 0.5
        ]
        options = [self.along(normal) for normal in normals] or [self]
        widest = max(option.gap for option in options)
        return next(option for option in options if option.gap >= widest - TIE)

    def is_way_out(self, direction: Floats) -> bool:
        """Whether the nearby part is a triangle of a closed mesh, which `direction` (3,) crosses outwards."""
        shape, rotation, origin = self.placed_part
        if not isinstance(shape, Triangle):
            return False
        middle = origin + rotation @ shape.corners.mean(axis=0)
        before, beyond = self.world.geometry.encloses(self.other, middle + np.outer([-TOUCHING, TOUCHING], direction))
        return bool(before and not beyond)

    def _placed_piece(self, body: int, hull: int) -> PlacedShape:
        piece = max(hull - int(self.world.geometry.hulls.first_hulls[body]) - 1, 0)
        return self.world.placed(self.frames, body)[piece]


def near_parts(world: World, q: Floats, reaches: Floats) -> list[NearPart]:
    """The convex parts within `reaches` (P,) [m] of each collision pair's moving body, in the configuration q.

    The gap of shapes that overlap is only approximate.
    """
    found = []
    for pair in world.broadphase_pairs(q, reaches):
        parts, slabs, _ = near_part_table(world, q, pair, reaches[pair])
        for (hull, other, part), slab in zip(parts.tolist(), slabs, strict=True):
            found.append(NearPart(world, q, pair, hull, other, part, normal=slab[:3], gap=float(slab[3])))
    return found


def near_part_table(
    world: World, q: Floats, pair: int, reach: float, exemptions: Sequence[Exemption] = ()
) -> NearPartTable:
    """The convex parts within `reach` [m] of one collision pair's moving body at q (n,), as arrays.

    Its `covered` says which of the given contact exemptions apply to each part.
    """
    placement = world.placement(world.frames_at(q))._replace(exemptions=packed_exemptions(exemptions))
    room = INITIAL_CAPACITY
    while True:
        out = NearPartTable(np.empty((room, 3), np.int64), np.empty((room, 4)), np.empty((room, len(exemptions)), bool))
        count = list_near_parts(placement, pair, float(reach), out)
        if count <= room:
            return NearPartTable(out.parts[:count], out.slabs[:count], out.covered[:count])
        room = count
