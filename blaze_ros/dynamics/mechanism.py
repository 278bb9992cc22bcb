"""A robot and what it carries, laid out for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pinocchio as pin

from blaze_ros.dynamics.kernels.kinematics import Chain, forward_kinematics
from blaze_ros.dynamics.kernels.rnea import Masses, inverse_dynamics
from blaze_ros.kernels.simd import WIDTH, padded
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import AttachedObject

NO_FRAMES = np.empty((0, 0, 4, 3, WIDTH))


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The kernels' frames are the URDF's joint frames, turned so that each joint's axis is z.

    `turns` (n + 1, 4, 4) are the poses of the URDF's joint frames in the kernels' frames.
    """

    urdf: Urdf
    chain: Chain
    turns: Floats
    bodies: Floats

    def mount(self, link: str) -> tuple[int, Floats]:
        """The frame that a link rides on, and the link's pose (4, 4) in it."""
        found = self.urdf.link(link)
        return found.joint, self.turns[found.joint] @ found.pose


@lru_cache(maxsize=8)
def skeleton_of(urdf: Urdf) -> Skeleton:
    model = urdf.model
    data = urdf.model.createData()
    joints = len(urdf.joint_names)
    pin.computeJointJacobians(model, data, pin.neutral(model))
    motions = [pin.getJointJacobian(model, data, j + 1, pin.LOCAL).reshape(6, -1)[:, j] for j in range(joints)]
    turns = np.array([np.eye(4), *(_turn_to_z(motion[:3] + motion[3:]) for motion in motions)])
    parents = np.array(model.parents[1:], np.int64)
    placements = [
        turns[parents[j]] @ model.jointPlacements[j + 1].homogeneous @ invert(turns[j + 1]) for j in range(joints)
    ]
    moves = np.array([[j + 1 in model.supports[frame] for j in range(joints)] for frame in range(joints + 1)])
    chain = Chain(parents, as_frames(np.array(placements)), urdf.prismatic, moves)
    return Skeleton(urdf, chain, turns, np.array([_packed(turns[j], model.inertias[j]) for j in range(1, joints + 1)]))


def _turn_to_z(axis: Floats) -> Floats:
    z = axis / np.linalg.norm(axis)
    y = np.cross(z, np.eye(3)[np.abs(z).argmin()])
    y /= np.linalg.norm(y)
    turn = np.eye(4)
    turn[:3, :3] = np.cross(y, z), y, z
    return turn


def _packed(turn: Floats, inertia: Any) -> Floats:
    turned = pin.SE3(turn).act(inertia)
    return np.vstack([turned.inertia, turned.lever, (turned.mass, 0, 0)])


class Mechanism:
    """Kinematics and dynamics at many points at once. Joint arrays are (n, K)."""

    def __init__(self, urdf: Urdf, gravity: Sequence[float], attached: Sequence[AttachedObject] = ()) -> None:
        self.skeleton = skeleton_of(urdf)
        self.chain = self.skeleton.chain
        self.masses = Masses(self.skeleton.bodies.copy(), np.array(gravity, float))
        inertias: dict[int, Any] = {}
        for item in attached:
            link = urdf.link(item.link)
            if item.mass and link.joint:
                carried = inertias.get(link.joint, urdf.model.inertias[link.joint])
                inertias[link.joint] = carried + pin.SE3(link.pose).act(item.inertia())
        for joint, inertia in inertias.items():
            self.masses.bodies[joint - 1] = _packed(self.skeleton.turns[joint], inertia)

    def frames(self, positions: Floats) -> Floats:
        """(K, n + 1, 4, 3), in the base frame."""
        return forward_kinematics(self.chain, dense(positions))

    def torques(self, positions: Floats, velocities: Floats, accelerations: Floats) -> Floats:
        """What the links carry, gravity included [N·m]."""
        joints, points = positions.shape
        states = np.zeros((3, joints, padded(points)))
        states[0, :, :points] = positions
        states[1, :, :points] = velocities
        states[2, :, :points] = accelerations
        torques = inverse_dynamics(tuple(self.chain), tuple(self.masses), states.reshape(3 * joints, -1), NO_FRAMES)
        return torques[:, :points]
