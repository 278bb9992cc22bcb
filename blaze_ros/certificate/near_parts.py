"""The convex parts that a body is near at some joint positions, and how the two lie to each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.world import World
from blaze_ros.collision.exemptions import Exemption, packed_exemptions
from blaze_ros.collision.kernels.distances import MESH, TREE, VOXELS
from blaze_ros.collision.kernels.near_parts import NearPartTable, list_near_parts
from blaze_ros.collision.separation import PlacedShape, Triangle, separation
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Box

INITIAL_CAPACITY = 64  # near one body, for which room is made at first
TIE = 1e-6  # m within which two directions part two shapes equally well


@dataclass(frozen=True, eq=False)
class NearPart:
    """A hull of a pair's body and a convex part of another geometry, with the arm at `q` (n,).

    `normal` (3,) leads from the part to the hull, in the base frame, and `gap` [m] is how far apart they are along it.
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
        """The number of the pair's body."""
        return int(self.world.collision_data.pairs[self.pair, 0])

    @cached_property
    def frames(self) -> Floats:
        """The chain's (n + 1, 4, 3)."""
        return self.world.frames_at(self.q)

    @cached_property
    def placed_hull(self) -> PlacedShape:
        """The body's hull in the base frame."""
        return self._placed_piece(self.body, self.hull)

    @cached_property
    def placed_part(self) -> PlacedShape:
        """The part in the base frame."""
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
        """The same two, with their gap measured along another unit vector (3,)."""
        gap = -self.placed_hull.extent_along(-normal) - self.placed_part.extent_along(normal)
        return NearPart(self.world, self.q, self.pair, self.hull, self.other, self.part, normal, gap)

    def at(self, q: Floats) -> "NearPart":
        """The same two with the arm at other joint positions (n,), and their gap along the same normal."""
        moved = NearPart(self.world, q, self.pair, self.hull, self.other, self.part, self.normal, self.gap)
        return moved.along(self.normal)

    def with_depth(self) -> "NearPart":
        """With the normal along which the two overlap least, if they touch. The kernels only bound that."""
        if self.gap > TOUCHING:
            return self
        found = -separation(self.placed_hull, self.placed_part).normal
        # Coal's normal is not to be trusted where flat faces just touch, and then it is mostly the vertical.
        normals = [unit(normal) for normal in (self.world.up, found, self.normal) if np.linalg.norm(normal) > 0.5]
        options = [self.along(normal) for normal in normals] or [self]
        widest = max(option.gap for option in options)
        return next(option for option in options if option.gap >= widest - TIE)

    def is_way_out(self, direction: Floats) -> bool:
        """Whether the part is a triangle through which a unit vector (3,) leaves a closed mesh."""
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
    """The parts that are within each pair's reach (P,) [m] of its body at q (n,). The gap of an overlap is rough."""
    found = []
    for pair in world.broadphase_pairs(q, reaches):
        parts, slabs, _ = near_part_table(world, q, pair, reaches[pair])
        for (hull, other, part), slab in zip(parts.tolist(), slabs, strict=True):
            found.append(NearPart(world, q, pair, hull, other, part, normal=slab[:3], gap=float(slab[3])))
    return found


def near_part_table(
    world: World, q: Floats, pair: int, reach: float, exemptions: Sequence[Exemption] = ()
) -> NearPartTable:
    """The N parts that are within a reach [m] of a pair's body at q (n,), and which of some exemptions cover each."""
    placement = world.placement(world.frames_at(q))._replace(exemptions=packed_exemptions(exemptions))
    room = INITIAL_CAPACITY
    while True:
        out = NearPartTable(np.empty((room, 3), np.int64), np.empty((room, 4)), np.empty((room, len(exemptions)), bool))
        count = list_near_parts(placement, pair, float(reach), out)
        if count <= room:
            return NearPartTable(out.parts[:count], out.slabs[:count], out.covered[:count])
        room = count


def unit(vector: Floats) -> Floats:
    """A vector (3,) scaled to a length of 1. One of zeros stays so."""
    length = np.linalg.norm(vector)
    return vector / length if length > 0 else np.zeros(3)
