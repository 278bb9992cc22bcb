"""Whether a robot's model has the gripper that the arm reports. Kortex says that there is one, but not which."""

from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.urdf import Urdf

FLANGE = "end_effector_link"  # as ros2_kortex names it, after any prefix
UNMODELLED_GRIPPER = (
    "the arm reports a gripper, and the robot's model has none, so nothing would keep it clear of obstacles; "
    "start again with --gripper robotiq_2f_85 or robotiq_2f_140 (gripper:= in a launch file), "
    "or with a --robot such as gen3_2f85, or a URDF that has the gripper's shapes"
)


def models_gripper(urdf: Urdf, gripper: Gripper | None) -> bool:
    """Whether a robot's model includes a gripper: moving fingers, or else a collision shape on its flange."""
    if gripper:
        return True
    last = [name for name, link in urdf.links.items() if link.joint == len(urdf.joint_names)]
    shaped = [name for name in last if urdf.links[name].has_shape]
    if flange := next((name for name in last if name.endswith(FLANGE)), None):
        return any(flange in urdf.ancestors(name) for name in shaped)
    return len(shaped) > 1
