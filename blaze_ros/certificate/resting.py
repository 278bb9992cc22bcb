"""Allowed contact between an attached object and its support, so that it can be lifted off and set down."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from blaze_ros.certificate.exemptions import CONTACT_ROOM, PLAY, contact_exemption, exemptions_for
from blaze_ros.certificate.faults import TOUCHING
from blaze_ros.certificate.near_parts import NearPart, near_parts
from blaze_ros.certificate.world import World
from blaze_ros.collision.exemptions import Exemption
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.displacement import displacements
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.voxels import Voxels

POSE_ERROR = 0.002 + TOUCHING  # m by which an object may be in its support, or above it, as measured poses are
SETTLING = 1e-4  # m by which an arm may end deeper than its plan
MIN_PLAY = 1e-5  # m
SUPPORTING = 0.5  # the least cosine between a support's normal and the vertical
LEVEL = 0.98  # the same, for a support that the object may be in
OPPOSED = -0.5  # the cosine between two normals, below which an object is wedged between them
SAME_PLACE = 0.011  # rad or m by which an end may differ from a place where an object is said to rest
SUNK = (
    0.006 + TOUCHING
)  # m by which an object may have stood in a solid when it was taken, as one fitted to depths does
ASIDE = 0.003  # m sideways within which an object is over the place that it was taken from
SAGGING = 0.001  # m by which it may be lower than it stood there, as the arm that holds it is not quite still


def with_resting(world: World, ends: Iterable[Floats]) -> World:
    """A copy of a world in which attached objects may touch what they stand on in the configurations `ends`."""
    return world.with_exemptions(exemption for q in ends for exemption in resting_exemptions(world, q))


def resting_exemptions(world: World, q: Floats) -> Sequence[Exemption]:
    """The contact exemptions between attached objects and what they stand on, in the configuration q.

    An object that is over 2 mm deep in its support, or wedged between two, gets none, and so counts as colliding.
    Only where it was taken from may it be deeper, if it already stood so.
    """
    if not world.scene.attached:
        return ()
    key = q.tobytes()
    if key not in world.resting_cache:
        by_object = (_of_load(world, q, item) for item in _loads_near_something(world, q))
        world.resting_cache[key] = list(itertools.chain.from_iterable(by_object))
    return world.resting_cache[key]


def _loads_near_something(world: World, q: Floats) -> list[AttachedObject]:
    """The attached objects whose covering spheres are near enough to an obstacle at q (n,) that they may rest on it."""
    geometry = world.geometry
    reach = max(CONTACT_ROOM, TOUCHING + PLAY) + 2 * TOUCHING
    first = geometry.pairs.among_bodies
    gaps = world.spare_gaps(q[None], reach)[0, first:].tolist()
    bodies = world.collision_data.pairs[first:, 0].tolist()
    near = {geometry.names[body] for body, gap in zip(bodies, gaps, strict=True) if not gap >= reach}
    return [item for item in world.scene.attached if item.name in near]


def _of_load(world: World, q: Floats, item: AttachedObject) -> list[Exemption]:
    is_declared = _is_declared(world, q, item.name)
    data = world.collision_data
    are_named = np.array([body.name == item.name for body in world.geometry.bodies])
    is_own = are_named[data.pairs[:, 0]] & (data.pairs[:, 1] >= len(world.geometry.names))
    reaches = np.where(is_own, data.clearances + (CONTACT_ROOM if is_declared else TOUCHING + PLAY), -np.inf)
    parts = [near.with_depth() for near in near_parts(world, q, reaches)]
    rise = _rise(world, q, item) if parts else None
    if rise is not None:
        parts = [_as_stood_on(near, rise) for near in parts]
    if any(near.gap < _least_gap(near, rise) for near in parts):
        return []
    exemptions = exemptions_for(parts, lambda near: _resting_exemption(near, _least_gap(near, rise)))
    if not exemptions or _is_wedged(exemptions):
        return []
    return exemptions if is_declared or _is_supported(world, exemptions) else []


def _resting_exemption(near: NearPart, least_gap: float) -> Exemption:
    """Its play ends short of the least gap [m] that counts as resting, so that small steps cannot press past that."""
    return contact_exemption(near, play=min(PLAY, max(near.gap - least_gap - SETTLING, MIN_PLAY)))


def _rise(world: World, q: Floats, item: AttachedObject) -> float | None:
    """How far an object is above the place that it was taken from [m], at q (n,). None if it is not over that place."""
    up = world.settings.up
    base_from_link = world.robot.urdf.link_pose(item.link, q)
    moves = displacements([solid.moved(base_from_link) for solid in item.solids], item.taken_from)
    if moves is None or not up.any():
        return None
    rises = moves @ up
    return float(rises.min()) if np.linalg.norm(moves - np.outer(rises, up), axis=1).max() <= ASIDE else None


def _as_stood_on(near: NearPart, rise: float) -> NearPart:
    """A box of voxels at an object's foot is measured along the vertical, though it may overlap the side by less.

    The object is `rise` [m] above where it stood.
    """
    if not isinstance(near.world.geometry.shapes[near.other], Voxels):
        return near
    vertical = near.along(near.world.settings.up)
    return vertical if max(rise, 0.0) - vertical.gap <= _deepest_standing(near) else near


def _least_gap(near: NearPart, rise: float | None) -> float:
    """The gap [m] down to which an object rests on a part. It is `rise` [m] above where it stood, if over that."""
    if rise is None or near.normal @ near.world.settings.up <= LEVEL:
        return -POSE_ERROR
    depth_as_taken = rise - near.gap
    return -depth_as_taken - SAGGING if POSE_ERROR < depth_as_taken <= _deepest_standing(near) else -POSE_ERROR


def _deepest_standing(near: NearPart) -> float:
    """How deep an object may have stood in a part [m]. A mapped surface may be anywhere in its cell."""
    shape = near.world.geometry.shapes[near.other]
    return max(shape.resolution + POSE_ERROR, SUNK) if isinstance(shape, Voxels) else SUNK


def _is_declared(world: World, q: Floats, name: str) -> bool:
    """Whether the scene says that an object is taken or left at q (n,)."""
    places = (np.array(place.q) for place in world.scene.resting if place.name == name)
    return any(np.abs(joint_difference(world.robot.urdf, q, place)).max() <= SAME_PLACE for place in places)


def _is_wedged(exemptions: Sequence[Exemption]) -> bool:
    normals = [one.normal for one in exemptions if one.gap < -TOUCHING]
    return any(first @ second < OPPOSED for first, second in itertools.combinations(normals, 2))


def _is_supported(world: World, exemptions: Sequence[Exemption]) -> bool:
    """Whether an object stands on something, and is in nothing but a level support."""
    is_borne = any(one.normal @ world.settings.up > SUPPORTING and one.gap <= POSE_ERROR for one in exemptions)
    return is_borne and all(one.normal @ world.settings.up > LEVEL or one.gap > -PLAY for one in exemptions)
