"""The model of a gripper: one driven joint that opens and closes the fingers."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.linkage import Linkage, child_poses, with_joints_fixed
from blaze_ros.model.robot.xml_files import attribute_in

DEFAULT_CONTROLLER = "robotiq_gripper_controller"
# N at the lowest and the highest setting, as Robotiq rates them, by a link that only that gripper has.
RATED_FORCES = {"robotiq_85_base_link": (20.0, 235.0), "robotiq_140_base_link": (10.0, 125.0)}


@dataclass(frozen=True, eq=False)
class Gripper(Linkage):
    """A gripper: one driven joint and its mimics, if any, which are open by default.

    Attributes:
        text: The whole robot's URDF, with these fingers free to move.
        closed: The driven joint's position when shut, which may be below or above the open one.
        speed: The driven joint's speed [rad/s or m/s].
        controller: The controller that serves its action, as <controller>/gripper_cmd.
    """

    text: str
    closed: float
    speed: float
    controller: str = DEFAULT_CONTROLLER

    @property
    def open(self) -> float:
        """The position [rad or m] of the gripper's driven joint when the fingers are open."""
        return self.rest

    @property
    def force_range(self) -> tuple[float, float]:
        """The least and the greatest force [N] that the gripper can be set to. Raises BlazeError if not known."""
        mounts = self._links_before()
        for link, forces in RATED_FORCES.items():
            if any(link in mount for mount in mounts):
                return forces
        raise BlazeError("a force can be set only for a Robotiq 2F-85 or 2F-140, whose ratings are known")

    def force_setting(self, force: float | None) -> float:
        """The setting from 0 to 1 at which the gripper holds with a `force` [N]. None stands for its full force."""
        if force is None:
            return 1.0
        least, greatest = self.force_range
        return (force - least) / (greatest - least)

    def finger_poses(self, position: float) -> dict[str, Floats]:
        """The pose (4, 4) of each finger link in its parent link, with the driven joint at `position`."""
        return child_poses(self.text, self.joint_positions(position))

    def held_at(self, position: float) -> str:
        """The robot's URDF text with its finger joints fixed, for the driven joint at `position` [rad or m]."""
        return with_joints_fixed(self.text, self.joint_positions(position))

    def _links_before(self) -> list[str]:
        """The links from the driven joint back to the base. Another arm may have another kind of gripper."""
        joints = ET.fromstring(self.text).findall("joint")
        parents = {attribute_in(one, "child", "link"): attribute_in(one, "parent", "link") for one in joints}
        links = [attribute_in(one, "parent", "link") for one in joints if one.get("name") == self.joint]
        while links[-1] in parents:
            links.append(parents[links[-1]])
        return links
