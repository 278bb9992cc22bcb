"""The object that bare grasp poses close on, cut out of a point cloud, so that a pick can be planned with them."""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.poses import invert, move_points, pose_from
from blaze_ros.model.robot.fingers import Fingers, fingers_of, grasp_link
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid
from blaze_ros.perception.clusters import cluster_labels, thinned
from blaze_ros.perception.shape_fitting import MIN_POINTS, SKIN, standing_solid

# The pose (4, 4) of the point between the fingertips, with z as the approach and x across the jaws, in a network's
# grasp frame. Contact-GraspNet has the contacts 0.1034 m ahead of its origin, and the fingers reach 1 cm beyond them.
FINGERTIPS = {
    "contact_graspnet": pose_from(position=(0, 0, 0.1034 + 0.01)),
    "graspnet": pose_from([[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
}
CONVENTIONS = ("grasp_link", *FINGERTIPS)
HALF_TURN = pose_from(pin.rpy.rpyToMatrix(0.0, 0.0, math.pi))  # about the approach, which swaps the fingers
MIN_PINCHED = 5  # points between the jaws
SURROUNDINGS = 0.15  # m sideways from a grasp within which its support is looked for
MAX_REACH = 0.4  # m from a grasp within which its object must end
LAYER = 0.005  # m of the bins in which heights are counted
NOISE_WIDTHS = 3.0  # standard deviations of a support's heights, above which a point is not of the support


def grasped_object(
    robot: Robot, grasps: Sequence[Floats], convention: str, points: Floats, up: Floats, gripper: Gripper | None = None
) -> tuple[Solid, Floats]:
    """The solid round the object in the first grasp that has one, and the grasp link's poses (K, 4, 4) on it.

    The object is the points between the jaws, and all that are joined to them above the support. Each grasp on it is
    followed by its twin with the fingers swapped. Raises BlazeError if no grasp closes on anything.

    Args:
        grasps: Poses (4, 4) in the base frame, in one of the CONVENTIONS.
        points: A point cloud (N, 3) [m] in the base frame, in which `up` (3,) is the unit vector against gravity.
    """
    fingers = fingers_of(robot, grasp_link(robot, gripper))
    to_tips = FINGERTIPS.get(convention, fingers.link_from_jaws @ pose_from(position=(0, 0, fingers.tips.max())))
    tips = [grasp @ to_tips for grasp in grasps]
    found = next(filter(None, (_object_at(pose, fingers, points, up) for pose in tips)), None)
    if found is None:
        raise BlazeError(
            f"none of the {len(grasps)} grasps has points between its jaws that stand out from a support; the grasps "
            f"and the points must be in the base frame, in metres, and the grasps in the convention '{convention}'"
        )
    cluster, support = found
    solid = standing_solid(cluster, up, (), support)
    jaws = [
        grasp @ fingers.link_from_jaws if convention not in FINGERTIPS else _jaws_behind(pose, fingers, solid)
        for grasp, pose in zip(grasps, tips, strict=True)
        if _are_pinched(cluster, pose, fingers).sum() >= MIN_PINCHED
    ]
    return solid, np.array([twin for pose in jaws for twin in (pose, pose @ HALF_TURN)]) @ invert(
        fingers.link_from_jaws
    )


def _are_pinched(points: Floats, tips: Floats, fingers: Fingers) -> Flags:
    """Whether (N,) each point (N, 3) is between the open jaws, whose fingertips are at the pose `tips` (4, 4)."""
    x, y, z = move_points(invert(tips), points).T
    is_across = (np.abs(x) < fingers.gaps[0] / 2) & (np.abs(y) < fingers.pad_width / 2)
    are_pinched: Flags = is_across & (z < 0) & (z > -2 * fingers.pad_length)
    return are_pinched


def _object_at(tips: Floats, fingers: Fingers, points: Floats, up: Floats) -> tuple[Floats, float] | None:
    """The points (N, 3) of the object between the jaws at a pose, and its support's height [m]. None if it has none."""
    pinched = points[_are_pinched(points, tips, fingers)]
    if len(pinched) < MIN_PINCHED:
        return None
    near = thinned(points[np.linalg.norm(points - tips[:3, 3], axis=1) < MAX_REACH])
    heights = near @ up
    is_beside = np.linalg.norm(np.cross(near - tips[:3, 3], up), axis=1) < SURROUNDINGS
    lower = heights[is_beside & (heights < np.quantile(pinched @ up, 0.9) - SKIN)]
    if len(lower) < MIN_POINTS:
        return None
    support, noise = _commonest_level(lower, heights[is_beside])
    raised = near[heights > support + max(NOISE_WIDTHS * noise, SKIN)]
    labels = cluster_labels(raised)
    counts = np.bincount(labels[(labels >= 0) & _are_pinched(raised, tips, fingers)], minlength=1)
    cluster = raised[labels == counts.argmax()]
    return (cluster, support) if counts.max() >= MIN_PINCHED and len(cluster) >= MIN_POINTS else None


def _commonest_level(lower: Floats, heights: Floats) -> tuple[float, float]:
    """The height [m] of the surface on which most of the `lower` heights (M,) lie, and its standard deviation [m].

    Both are measured on all `heights` (N,), since the lower ones may be just the tail of that surface's noise.
    """
    layers, counts = np.unique(np.round(lower / LAYER), return_counts=True)
    level = heights[np.abs(heights - LAYER * layers[counts.argmax()]) < 3 * LAYER]
    return float(np.median(level)), float(level.std())


def _jaws_behind(tips: Floats, fingers: Fingers, solid: Solid) -> Floats:
    """The pose (4, 4) of the jaws whose fingertips are at the pose `tips` once they have closed on a solid."""
    assert isinstance(solid.shape, Box | Cylinder)
    width = 2 * solid.shape.extent_along(tips[:3, 0] @ solid.pose[:3, :3])
    return tips @ pose_from(position=(0, 0, -fingers.tip_at(width)))
