"""MoveIt's Grasp and PlaceLocation messages, as a pick's or a place's poses and their options."""

import math
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import Grasp, GripperTranslation, PlaceLocation
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.frames import Frames
from blaze_ros.planning.gripper_moves import BEYOND, driven_position
from blaze_ros.planning.tasks.steps import PoseOptions, Travel
from blaze_ros.ros.convert.constraints import header_pose
from blaze_ros.ros.convert.gripper_messages import FULL_EFFORT
from blaze_ros.ros.convert.messages import pose_of, xyz

MAX_TRAVEL = 10.0  # m


@dataclass(frozen=True)
class GraspReader:
    """The reader of the grasps and places of a `gripper`. Its methods raise BlazeError, which names the field.

    Attributes:
        link: The end effector's parent link, which a grasp's pose is for.
        base: The frame of a header that names none.
        is_per_cent: Whether the gripper's action takes an effort in per cent, as our own does. Otherwise it is in N.
    """

    gripper: Gripper
    link: str
    base: str
    frames: Frames
    is_per_cent: bool

    def pose(self, message: PoseStamped, called: str) -> Floats:
        """A stamped pose as a pose (4, 4) in the base frame."""
        pose: Floats = header_pose(message.header, self.frames, self.base) @ pose_of(message.pose, called)
        if not np.isfinite(pose).all():
            raise BlazeError(f"{called}: it is not finite")
        return pose

    def grasp_options(self, grasp: Grasp, pose: Floats) -> PoseOptions:
        """The options of a grasp, at which the link has a `pose` (4, 4)."""
        return PoseOptions(
            approach=self._travel(grasp.pre_grasp_approach, pose, "pre_grasp_approach"),
            retreat=self._travel(grasp.post_grasp_retreat, pose, "post_grasp_retreat"),
            opening=self._position(grasp.pre_grasp_posture, self.gripper.open, "pre_grasp_posture"),
            closing=self._position(grasp.grasp_posture, self.gripper.closed, "grasp_posture"),
            force=self._force(grasp),
            quality=schema.validate(schema.FINITE, grasp.grasp_quality, ["grasp_quality"]),
        )

    def place_options(self, place: PlaceLocation, pose: Floats, opening: float) -> PoseOptions:
        """The options of a place, at which the link has a `pose` (4, 4). `opening` stands in for an empty posture."""
        return PoseOptions(
            approach=self._travel(place.pre_place_approach, pose, "pre_place_approach"),
            retreat=self._travel(place.post_place_retreat, pose, "post_place_retreat"),
            opening=self._position(place.post_place_posture, opening, "post_place_posture"),
            quality=schema.validate(schema.FINITE, place.quality, ["quality"]),
        )

    def _travel(self, message: GripperTranslation, pose: Floats, called: str) -> Travel:
        """As in MoveIt, a direction in the link's frame turns with the link, and any other is taken as it is now."""
        desired = schema.validate(schema.number(0, MAX_TRAVEL), message.desired_distance, [called, "desired_distance"])
        least = schema.validate(schema.number(0, desired), message.min_distance, [called, "min_distance"])
        if not desired:
            return Travel(np.zeros(3))
        direction = np.array(xyz(message.direction.vector))
        if not 0 < np.linalg.norm(direction) < math.inf:
            raise BlazeError(f"{called}: it has a distance, and no direction")
        header = message.direction.header
        axes = pose if header.frame_id.lstrip("/") == self.link else header_pose(header, self.frames, self.base)
        return Travel(desired * axes[:3, :3] @ unit(direction), least / desired)

    def _position(self, posture: JointTrajectory, default: float, called: str) -> float:
        if not (posture.joint_names or posture.points):
            return default
        if len(posture.points) != 1 or len(posture.points[0].positions) != len(posture.joint_names):
            raise BlazeError(f"{called}: it must have one point, with a position for each of its joints")
        gripper = self.gripper
        position = driven_position(gripper, dict(zip(posture.joint_names, posture.points[0].positions, strict=True)))
        if abs(position - gripper.nearest_position(position)) > BEYOND * gripper.resolution:
            raise BlazeError(
                f"{called}: {position:g} is not from {gripper.lower:g} to {gripper.upper:g} {gripper.unit}"
            )
        return gripper.nearest_position(position)

    def _force(self, grasp: Grasp) -> float | None:
        """The lesser of a grasp's two limits on the force [N], or None if it has neither."""
        efforts = [effort for point in grasp.grasp_posture.points for effort in point.effort]
        if not np.isfinite([*efforts, grasp.max_contact_force]).all():
            raise BlazeError("max_contact_force and the efforts of grasp_posture must be finite")
        effort = max(map(abs, efforts), default=0.0)
        limit = grasp.max_contact_force if grasp.max_contact_force > 0 else math.inf
        if not effort and limit == math.inf:
            return None
        if not self.is_per_cent:
            return float(min(effort or math.inf, limit))
        least, greatest = self.gripper.force_range
        if limit < least:
            raise BlazeError(f"max_contact_force: the gripper holds with {least:g} N at least")
        force = min(least + (greatest - least) * (effort or FULL_EFFORT) / FULL_EFFORT, limit)
        return float(force) if force < greatest else None
