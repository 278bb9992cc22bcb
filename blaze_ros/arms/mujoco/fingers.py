"""The drive of a gripper in MuJoCo: a position servo with a limited speed and force."""

import math
from typing import Any

import mujoco
import numpy as np

from blaze_ros.arms.mujoco.model import FINGER_INERTIA, FINGER_MASS, OBJECT_GROUP, finger_links
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.linkage import Linkage
from blaze_ros.model.robot.robot import Robot

GRIP_FORCES = {"robotiq_85": (20.0, 235.0), "robotiq_140": (10.0, 125.0)}  # N on each pad, by Robotiq's manual
LEAST_EFFORT = 0.1  # of the URDF's effort limit, for any other gripper
BANDWIDTH = 300.0  # rad/s
SAMPLES = 9  # over the stroke
PAD_CORE = 0.9  # of a pad's size, from which the space between the pads is searched


class FingerDrive:
    """The motor of one gripper, or of another linkage, which then stays where it is.

    Attributes:
        target: Where the driven joint is sent [rad or m].
    """

    def __init__(self, robot: Robot, linkage: Linkage, model: Any) -> None:
        self.linkage = linkage
        self.target = self._reference = linkage.rest
        self._robot = robot
        self._index = int(model.joint(linkage.joint).dofadr[0])
        gearing = 1 + sum(mimic.multiplier**2 for mimic in linkage.mimics.values())
        inertia = gearing * (FINGER_MASS if linkage.slides else FINGER_INERTIA)
        self._stiffness = inertia * BANDWIDTH**2
        self._damping = 2 * inertia * BANDWIDTH
        self._speed = linkage.speed if isinstance(linkage, Gripper) else 0.0
        self._stroke = np.linspace(linkage.lower, linkage.upper, SAMPLES) if self._speed else np.zeros(1)
        self._pads: tuple[str, ...] = ()
        self._efforts = self._effort_range()
        self._limits = self._efforts[1]

    def position(self, data: Any) -> float:
        """The driven joint's true position [rad or m]."""
        return float(data.qpos[self._index])

    def command(self, position: float, force: float) -> None:
        """Send the fingers to a position [rad or m], with a `force` from 0 for the least to 1 for the most."""
        self.target = position
        self._limits = self._efforts[0] + force * (self._efforts[1] - self._efforts[0])

    def drive(self, data: Any, step: float) -> None:
        """Apply the motor's effort for the next physics `step` [s]."""
        position = self.position(data)
        limit = float(np.interp(position, self._stroke, self._limits))
        lead = limit / self._stiffness  # so that blocked fingers have no lost way to make up
        stride = min(max(self.target - self._reference, -self._speed * step), self._speed * step)
        self._reference = min(max(self._reference + stride, position - lead), position + lead)
        effort = self._stiffness * (self._reference - position)
        effort += self._damping * (stride / step - data.qvel[self._index])
        data.qfrc_applied[self._index] = min(max(effort, -limit), limit)

    def bodies_between_pads(self, model: Any, data: Any) -> set[int]:
        """The numbers of the objects' bodies that the fingers would close on."""
        if not self._pads:
            return set()
        first, second = (self._vertices(data, pad) for pad in self._pads)
        across = second.mean(axis=0) - first.mean(axis=0)
        groups = (np.arange(6) == OBJECT_GROUP).astype(np.uint8)
        geom = np.zeros(1, np.int32)
        found = set()
        for start in first.mean(axis=0) + PAD_CORE * (first - first.mean(axis=0)):
            if 0 <= mujoco.mj_ray(model, data, start, across, groups, True, -1, geom) <= 1:
                found.add(int(model.geom_bodyid[geom[0]]))
        return found

    def _vertices(self, data: Any, link: str) -> Floats:
        body = data.body(link)
        vertices: Floats = self._robot.cover.links[link].hull.vertices @ body.xmat.reshape(3, 3).T + body.xpos
        return vertices

    def _effort_range(self) -> Floats:
        """The least and the most effort (2, S) of the motor over the stroke [N·m or N]."""
        urdf = self._robot.full_urdf
        levers = self._find_pads()
        for maker, forces in GRIP_FORCES.items():
            if self._pads and maker in self._pads[0]:
                return np.outer(forces, levers)
        stated = float(urdf.model.effortLimit[urdf.joint_names.index(self.linkage.joint)])
        most = stated if 0 < stated < math.inf else self._stiffness * 100 * self.linkage.resolution
        return np.outer((LEAST_EFFORT * most, most), np.ones(len(self._stroke)))

    def _find_pads(self) -> Floats:
        """Find the two links that close on each other most, and return their gap's rate (S,) [m/rad]."""
        links = finger_links(self._robot, self.linkage)
        if len(links) < 2 or not self._speed:
            return np.zeros(len(self._stroke))
        centres = np.array([[self._centre(link, position) for position in self._stroke] for link in links])
        travels = centres[:, -1] - centres[:, 0]
        closing = np.linalg.norm(travels[:, None] - travels, axis=2)
        first, second = np.unravel_index(closing.argmax(), closing.shape)
        self._pads = links[first], links[second]
        gaps = (centres[first] - centres[second]) @ (travels[first] - travels[second]) / max(closing.max(), 1e-9)
        rates: Floats = np.abs(np.gradient(gaps, self._stroke))
        return rates

    def _centre(self, link: str, position: float) -> Floats:
        urdf = self._robot.full_urdf
        positions = self.linkage.joint_positions(position)
        pose = urdf.link_pose(link, np.array([positions.get(joint, 0.0) for joint in urdf.joint_names]))
        centre: Floats = move_points(pose, self._robot.cover.links[link].hull.vertices).mean(axis=0)
        return centre
