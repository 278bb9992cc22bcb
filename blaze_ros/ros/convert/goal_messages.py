"""Goal constraints as MoveGroupInterface builds them, with its tolerances."""

from collections.abc import Sequence

from geometry_msgs.msg import Pose
from moveit_msgs.msg import BoundingVolume, Constraints, JointConstraint, OrientationConstraint, PositionConstraint
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header

JOINT_TOLERANCE = 1e-4  # rad or m
POSITION_TOLERANCE = 1e-4  # m
ORIENTATION_TOLERANCE = 1e-3  # rad


def joint_goal(joints: Sequence[str], positions: Sequence[float], tolerance: float = JOINT_TOLERANCE) -> Constraints:
    """The goal that puts each named joint at its position, within a tolerance to either side [rad or m]."""
    return Constraints(
        joint_constraints=[
            JointConstraint(joint_name=name, position=float(at), tolerance_above=tolerance, tolerance_below=tolerance)
            for name, at in zip(joints, positions, strict=True)
        ]
    )


def pose_goal(link: str, frame: str, pose: Pose) -> Constraints:
    """The goal that puts a link at a pose, which is given in `frame`."""
    header = Header(frame_id=frame)
    ball = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[POSITION_TOLERANCE])
    region = BoundingVolume(primitives=[ball], primitive_poses=[Pose(position=pose.position)])
    position = PositionConstraint(header=header, link_name=link, constraint_region=region)
    orientation = OrientationConstraint(
        header=header,
        link_name=link,
        orientation=pose.orientation,
        absolute_x_axis_tolerance=ORIENTATION_TOLERANCE,
        absolute_y_axis_tolerance=ORIENTATION_TOLERANCE,
        absolute_z_axis_tolerance=ORIENTATION_TOLERANCE,
    )
    return Constraints(position_constraints=[position], orientation_constraints=[orientation])
