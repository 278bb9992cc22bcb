"""The robot links that an attached object is allowed to touch."""

from functools import lru_cache

import numpy as np
import pinocchio as pin

from blaze_ros.collision.bodies import Body, carried_bodies, link_bodies
from blaze_ros.collision.separation import PlacedShape, separation
from blaze_ros.dynamics.mechanism import kinematic_tree_of
from blaze_ros.formats.sizes import MAX_ATTACHED_SHAPES
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject

SAMPLES = 72  # along the range of the joint between an object and a link


@lru_cache(maxsize=MAX_ATTACHED_SHAPES)
def touchable_links(robot: Robot, item: AttachedObject) -> frozenset[str]:
    """The robot's links that an attached object may touch: its own link and its `touch_links`.

    The usual ones include the links before the object's joint, since a rough shape may overlap those. One that the
    joint can turn the object into, and out of again, is left out: nobody has asked for that contact.
    """
    allowed = item.touch_links | {item.link}
    loads = carried_bodies(kinematic_tree_of(robot.urdf), item)
    if not loads or item.touch_links != robot.links_near(item.link):
        return allowed
    before = (link for link in link_bodies(robot) if link.name in allowed and link.frame != loads[0].frame)
    return allowed - {link.name for link in before if _can_be_struck(robot, link, loads)}


def _can_be_struck(robot: Robot, link: Body, loads: tuple[Body, ...]) -> bool:
    """Whether some bodies may meet a link of the frame before theirs, and are clear of it at other joint positions."""
    chain = kinematic_tree_of(robot.urdf).chain
    joint = loads[0].frame - 1
    axes = chain.placements[joint, :3].T
    origin = chain.placements[joint, 3]
    standing = _placed(link, np.eye(3), np.zeros(3))
    slides = chain.prismatic[joint]
    axis = axes[:, 2]
    if not slides and _are_apart_along(axis, standing, [_placed(load, axes, origin) for load in loads]):
        return False  # no turn moves them along the axis

    def gap(position: float) -> float:
        turned = axes if slides else axes @ pin.exp3(np.array([0.0, 0.0, position]))
        moved = origin + position * axis if slides else origin
        return min(separation(_placed(load, turned, moved), standing).gap for load in loads)

    lower, upper = robot.limits.lower[joint], robot.limits.upper[joint]
    if not np.isfinite(upper - lower):
        lower, upper = -np.pi, np.pi
    positions = np.linspace(lower, upper, SAMPLES)
    gaps = [gap(position) for position in positions.tolist()]
    unseen = (positions[1] - positions[0]) / 2 * (1.0 if slides else max(load.reach for load in loads))
    return bool(min(gaps) <= unseen and max(gaps) > 0)


def _are_apart_along(axis: Floats, first: PlacedShape, others: list[PlacedShape]) -> bool:
    """Whether some shapes are all beyond a first, one way or the other along a unit vector (3,)."""
    return any(all(first.extent_along(way) < -other.extent_along(-way) for other in others) for way in (axis, -axis))


def _placed(body: Body, rotation: Floats, origin: Floats) -> PlacedShape:
    """A body's shape, with its frame at a rotation (3, 3) and an origin (3,)."""
    pose = body.frame_from_shape
    return PlacedShape(body.shape, rotation @ pose[:3, :3], origin + rotation @ pose[:3, 3])
