"""Goal constraints as MoveGroupInterface builds them, with its tolerances."""

from collections.abc import Sequence

from geometry_msgs.msg import Pose
from moveit_msgs.msg import BoundingVolume, Constraints, JointConstraint, OrientationConstraint, PositionConstraint
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header

JOINT_TOLERANCE, POSITION_TOLERANCE, ORIENTATION_TOLERANCE = 1e-4, 1e-4, 1e-3  # rad, m and rad


def joint_goal(joints: Sequence[str], positions: Sequence[float], tolerance: float = JOINT_TOLERANCE) -> Constraints:
    return Constraints(
        joint_constraints=[
            JointConstraint(joint_name=name, position=float(at), tolerance_above=tolerance, tolerance_below=tolerance)
            for name, at in zip(joints, positions, strict=True)
        ]
    )


def pose_goal(link: str, frame: str, pose: Pose) -> Constraints:
    common = {"header": Header(frame_id=frame), "link_name": link}
    ball = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[POSITION_TOLERANCE])
    region = BoundingVolume(primitives=[ball], primitive_poses=[Pose(position=pose.position)])
    tolerances = {f"absolute_{axis}_axis_tolerance": ORIENTATION_TOLERANCE for axis in "xyz"}
    return Constraints(
        position_constraints=[PositionConstraint(constraint_region=region, **common)],
        orientation_constraints=[OrientationConstraint(orientation=pose.orientation, **common, **tolerances)],
    )
