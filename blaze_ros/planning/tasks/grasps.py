"""Generating the grasps of a two-finger gripper on an object's boxes and cylinders."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.collision.separation import PlacedShape
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.poses import invert, pose_from
from blaze_ros.model.robot.fingers import Fingers, fingers_of
from blaze_ros.model.scene.shapes import Box, Cylinder
from blaze_ros.perception.supports import support_under
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks.attachments import holder_of, obstacle_named, with_standing
from blaze_ros.planning.tasks.steps import Pick

SIDE_ROOM = 0.002  # m between each open finger and the object
PALM_ROOM = 0.006  # m between the object and the gripper behind the pads
SUPPORT_ROOM = 0.006  # m between the gripper and the object's support
OVERTRAVEL = 0.015  # m by which the pads may close further than the shape is wide, since it encloses the real object
MIN_OVERLAP = 0.005  # m of the pads that must be on a flat side, or beyond the axis of a round one
PAST_MIDDLE = 0.015  # m that the fingertips reach beyond the object's middle, if they can
TILTS = (0.0, 0.5, -0.5)  # rad about the closing direction, of a grasp from above
STEEP = 0.7  # the cosine with the vertical from which a direction counts as vertical
HAND_WIDTH = 0.04  # m; a smaller difference in the distance from another hand does not rank a grasp
WRIST_LENGTH = 0.3  # m, roughly, from the jaws back to the wrist
AROUND = 8  # directions round a cylinder's axis


class _Direction(NamedTuple):
    """The unit vectors (3,) along which a gripper would `approach` and be `closing`, and whether on a round side."""

    approach: Floats
    closing: Floats
    is_round: bool = False


def generate_grasps(problem: Problem, step: Pick) -> Floats:
    """Grasps (K, 4, 4) of a pick's object, as poses of its link in the base frame.

    Those from above come first, and among them those across the narrowest side. The gripper stays above the object's
    support, but is not checked against anything else. Raises NoPlan if none fits.

    An object in another hand may be taken from any side, and the grasps furthest from that hand come first.
    """
    fingers = fingers_of(problem.robot, step.link)
    up = problem.settings.up
    giver = holder_of(problem.scene, step.name)
    scene = with_standing(problem.scene, problem.robot.urdf, problem.start.position, step.name)
    solids = obstacle_named(scene, step.name).solids
    parts = [
        PlacedShape(solid.shape, solid.pose[:3, :3], solid.pose[:3, 3])
        for solid in solids
        if isinstance(solid.shape, Box | Cylinder)
    ]
    if not parts:
        raise _refusal(step, "it has no box or cylinder")
    ways = [(part, way) for part in parts for way in _directions(part) if giver or _is_from_free_side(way, up)]
    gap = fingers.gap_at(step.opening)
    narrowest = min(_width(part, way.closing) for part, way in ways)
    if narrowest > gap - 2 * SIDE_ROOM:
        sizes = f"it is {1000 * narrowest:.0f} mm wide, and the fingers open to {1000 * gap:.0f} mm"
        raise _refusal(step, f"{sizes}, of which {2000 * SIDE_ROOM:g} mm must stay free")
    support = -math.inf if giver else _support_height(problem, step.name, parts)
    floor = support + SUPPORT_ROOM + problem.settings.clearance
    ranked = [
        ((round(float(jaws[:3, 2] @ up), 2), round(_width(part, way.closing), 4)), jaws)
        for part, way in ways
        if _width(part, way.closing) <= gap - 2 * SIDE_ROOM
        for tilt in (TILTS if way.approach @ up < -STEEP and not way.is_round else TILTS[:1])
        if (jaws := _jaws_pose(fingers, part, way, tilt, up=up, floor=floor)) is not None
    ]
    if not ranked:
        raise _refusal(step, "it is too low for the fingers to hold it and stay clear of its support")
    poses: Floats = np.array([jaws for _, jaws in sorted(ranked, key=lambda entry: entry[0])])
    return (_away_from(problem, giver, step.link, poses) if giver else poses) @ invert(fingers.link_from_jaws)


def _away_from(problem: Problem, giver: str, taker: str, poses: Floats) -> Floats:
    """Poses (K, 4, 4) of the jaws, with those furthest from the link `giver` first, and then those nearest `taker`."""
    giving, taking = (problem.robot.urdf.link_pose(link, problem.start.position)[:3, 3] for link in (giver, taker))
    room = np.linalg.norm(poses[:, :3, 3] - giving, axis=1) // HAND_WIDTH
    way = np.linalg.norm(poses[:, :3, 3] - WRIST_LENGTH * poses[:, :3, 2] - taking, axis=1)
    ordered: Floats = poses[np.lexsort((way, -room))]
    return ordered


def _refusal(step: Pick, cause: str) -> NoPlan:
    return NoPlan(Status.GOAL_INVALID, f"no grasp can be generated for '{step.name}': {cause}; give `grasps` yourself")


def _directions(part: PlacedShape) -> Iterator[_Direction]:
    """The ways to close on two opposite sides of a box or a cylinder, in the base frame."""
    axes = part.rotation.T
    if isinstance(part.shape, Box):
        for (one, other), way, turn in itertools.product(itertools.permutations(axes, 2), (1, -1), (1, -1)):
            yield _Direction(way * one, turn * other)
        return
    # The radii begin at the one nearest to the base's z axis, so that a lying cylinder has one from straight above.
    first = unit(np.cross(np.cross(axes[2], (0, 0, 1)), axes[2])) if abs(axes[2, 2]) < STEEP else axes[0]
    for angle, way in itertools.product(np.arange(AROUND) * 2 * math.pi / AROUND, (1, -1)):
        radial = pin.exp3(angle * axes[2]) @ first
        yield _Direction(way * axes[2], radial)
        yield _Direction(radial, way * np.cross(axes[2], radial), is_round=True)
        yield _Direction(radial, way * axes[2])


def _is_from_free_side(way: _Direction, up: Floats) -> bool:
    """Whether neither the gripper nor one of its fingers would come from under the object."""
    return bool(way.approach @ up < STEEP / 2 and abs(way.closing @ up) < STEEP)


def _width(part: PlacedShape, direction: Floats) -> float:
    return part.extent_along(direction) + part.extent_along(-direction)


def _support_height(problem: Problem, name: str, parts: list[PlacedShape]) -> float:
    """The height [m] of an object's underside, or of its support's top if it stands in that. −inf without gravity."""
    up = problem.settings.up
    if not up.any():
        return -math.inf
    lowest = max(parts, key=lambda part: part.extent_along(-up))
    bottom = -lowest.extent_along(-up)
    radius = max(_width(lowest, unit(axis - (axis @ up) * up)) for axis in lowest.rotation.T) / 2
    others = (obstacle for obstacle in problem.scene.obstacles if obstacle.name != name)
    found = support_under(others, lowest.centre + (bottom - lowest.centre @ up) * up, radius, up)
    return max(bottom, found.top) if found else bottom


def _jaws_pose(
    fingers: Fingers, part: PlacedShape, way: _Direction, tilt: float, *, up: Floats, floor: float
) -> Floats | None:
    """The pose (4, 4) of the jaws on a shape, with the gripper above the height `floor` [m], or None if it has none."""
    width = _width(part, way.closing)
    half_length = _width(part, way.approach) / 2
    least = MIN_OVERLAP + (half_length if way.is_round else 0.0)
    depth = max(min(half_length + PAST_MIDDLE, (fingers.pad_length - PALM_ROOM) * math.cos(2 * tilt)), least)
    approach = pin.exp3(tilt * way.closing) @ way.approach
    rotation = np.column_stack([way.closing, np.cross(approach, way.closing), approach])
    tips = part.centre + (depth - half_length) * way.approach
    origin = tips - fingers.tip_at(width) * approach
    shortfall = floor - (origin @ up - fingers.extent_along(-up @ rotation, width - OVERTRAVEL))
    if shortfall <= 0:
        return pose_from(rotation, origin)
    if way.approach @ up < -STEEP:  # from above the gripper goes in less deep, and from the side it moves up
        away, room = -way.approach, depth - least
    else:
        away = np.cross(way.approach, way.closing)
        away *= np.sign(away @ up)
        room = (_width(part, away) - fingers.pad_width) / 2
    return pose_from(rotation, origin + away * shortfall / (away @ up)) if shortfall <= room * (away @ up) else None
