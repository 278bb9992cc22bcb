"""A gripper: a linkage that opens and closes."""

from dataclasses import dataclass

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.linkage import Linkage, child_poses, with_joints_fixed

DEFAULT_CONTROLLER = "robotiq_gripper_controller"


@dataclass(frozen=True, eq=False)
class Gripper(Linkage):
    """A gripper on an arm. It rests open.

    Attributes:
        text: The whole robot's URDF, with these fingers free to move.
        closed: The position at which it is shut, which may be below or above the open one.
        speed: That of the driven joint [rad/s or m/s].
        controller: What serves its action, as <controller>/gripper_cmd.
    """

    text: str
    closed: float
    speed: float
    controller: str = DEFAULT_CONTROLLER

    @property
    def open(self) -> float:
        """The position at which it is open."""
        return self.rest

    def finger_poses(self, position: float) -> dict[str, Floats]:
        """The pose (4, 4) in its parent of each link that the gripper's joints move, at a position."""
        return child_poses(self.text, self.joint_positions(position))

    def held_at(self, position: float) -> str:
        """The URDF with the fingers fixed at a position."""
        return with_joints_fixed(self.text, self.joint_positions(position))
