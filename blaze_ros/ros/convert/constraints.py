"""MoveIt's Constraints message as a constraint set, with its frames resolved."""

import numpy as np
from moveit_msgs.msg import Constraints, JointConstraint, OrientationConstraint, PositionConstraint
from std_msgs.msg import Header

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.shapes import Primitive
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.constraint_set.parts import JointRange, OrientationRange, PositionRegion
from blaze_ros.ros.convert.messages import rotation_of, seconds_of, xyz
from blaze_ros.ros.convert.shape_messages import solids_of

MAX_PARTS = 100  # constraints in a message, and shapes in a region


def constraint_set_of(message: Constraints, urdf: Urdf, frames: Frames) -> KinematicConstraintSet:
    """A MoveIt Constraints message as a constraint set, each part relative to its frame's link. Raises Refusal."""
    if message.visibility_constraints:
        raise Refusal(Reason.UNKNOWN_GOAL_TYPE, "visibility constraints are not supported")
    try:
        check_count(_count(message), MAX_PARTS, "constraints in one message")
        return KinematicConstraintSet(
            ranges=[_joint_range(entry, urdf) for entry in message.joint_constraints],
            regions=[_region(entry, urdf, frames) for entry in message.position_constraints],
            orientations=[_orientation(entry, urdf, frames) for entry in message.orientation_constraints],
        )
    except BlazeError as error:
        raise Refusal(getattr(error, "reason", Reason.INVALID_GOAL_CONSTRAINTS), str(error)) from None


def is_empty(message: Constraints) -> bool:
    """Whether a MoveIt Constraints message has no constraint of any kind."""
    return not _count(message) and not message.visibility_constraints


def header_pose(header: Header, frames: Frames, default: str = "") -> Floats:
    """The pose (4, 4) in the base frame of a header's frame, or else of the default one, at the header's stamp."""
    return frames.pose(header.frame_id or default, stamp=seconds_of(header.stamp))


def header_anchor(header: Header, frames: Frames, default: str = "") -> tuple[str, Floats]:
    """The link that a header's frame, or else the default one, is fixed to, and its pose (4, 4) in that link."""
    header_pose(header, frames, default)  # raises with the frame's name
    return frames.anchor(header.frame_id or default, seconds_of(header.stamp))


def _count(message: Constraints) -> int:
    return len(message.joint_constraints) + len(message.position_constraints) + len(message.orientation_constraints)


def _joint_range(message: JointConstraint, urdf: Urdf) -> JointRange:
    return JointRange(
        urdf, message.joint_name, message.position, below=message.tolerance_below, above=message.tolerance_above
    )


def _region(message: PositionConstraint, urdf: Urdf, frames: Frames) -> PositionRegion:
    parent, parent_from_header = header_anchor(message.header, frames)
    link, link_from_frame = frames.moving_anchor(message.link_name)
    offset = move_points(link_from_frame, np.array(xyz(message.target_point_offset)))
    if not np.isfinite(offset).all():
        raise BlazeError("a position constraint needs a finite offset")
    try:
        solids = [solid.moved(parent_from_header) for solid in solids_of(message.constraint_region, "the region")]
        check_count(len(solids), MAX_PARTS, "shapes")
        if not all(isinstance(solid.shape, Primitive) for solid in solids):
            raise BlazeError("it may hold boxes, spheres and cylinders, and no meshes or cones")
    except BlazeError as error:
        raise BlazeError(f"constraint_region: {error}") from None
    return PositionRegion(urdf, link, offset=offset, solids=solids, parent=parent)


def _orientation(message: OrientationConstraint, urdf: Urdf, frames: Frames) -> OrientationRange:
    link, link_from_frame = frames.moving_anchor(message.link_name)
    parent, parent_from_header = header_anchor(message.header, frames)
    header_from_target = rotation_of(message.orientation)[:3, :3]
    tolerances = np.abs(
        [message.absolute_x_axis_tolerance, message.absolute_y_axis_tolerance, message.absolute_z_axis_tolerance]
    )
    if message.parameterization > OrientationConstraint.ROTATION_VECTOR or np.isnan(tolerances).any():
        raise BlazeError("an orientation constraint needs a parameterization of 0 or 1, and numbers as tolerances")
    is_vector = message.parameterization == OrientationConstraint.ROTATION_VECTOR
    return OrientationRange(
        urdf,
        link,
        link_from_frame=link_from_frame[:3, :3],
        base_from_target=parent_from_header[:3, :3] @ header_from_target,
        tolerances=tolerances,
        vector_axes=parent_from_header[:3, :3] if is_vector else None,
        parent=parent,
    )
