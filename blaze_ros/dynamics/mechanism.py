"""The kinematics and dynamics of a robot with its payload, as arrays for the compiled functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pinocchio as pin

from blaze_ros.dynamics.kernels.kinematics import Chain, forward_kinematics
from blaze_ros.dynamics.kernels.rnea import Masses, inverse_dynamics
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.poses import invert, pose_from
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import AttachedObject


@dataclass(frozen=True, eq=False)
class KinematicTree:
    """A robot's joints and inertias as arrays, with each joint's frame turned so that its axis is z.

    Attributes:
        urdf: What it was made from.
        chain: The joints. Frame 0 is the base, and frame j + 1 moves with joint j.
        frame_from_joint: The poses (n + 1, 4, 4) of the URDF's joint frames in the chain's frames.
        bodies: What each joint carries (n, 5, 3), as in `Masses`.
    """

    urdf: Urdf
    chain: Chain
    frame_from_joint: Floats
    bodies: Floats

    def locate_link(self, name: str) -> tuple[int, Floats]:
        """The index of the joint frame that a link is fixed to, and its pose (4, 4) there. Raises BlazeError."""
        link = self.urdf.link(name)
        return link.joint, self.frame_from_joint[link.joint].dot(link.pose)


@lru_cache(maxsize=8)
def kinematic_tree_of(urdf: Urdf) -> KinematicTree:
    """The joints and inertias of a URDF as arrays for the compiled dynamics. The result is cached."""
    model = urdf.model
    data = urdf.model.createData()
    joints = len(urdf.joint_names)
    pin.computeJointJacobians(model, data, pin.neutral(model))
    twists = [pin.getJointJacobian(model, data, j + 1, pin.LOCAL).reshape(6, -1)[:, j] for j in range(joints)]
    axes = [twist[:3] + twist[3:] for twist in twists]  # a joint slides or turns, so one half is zero
    frame_from_joint = np.array([np.eye(4), *map(_turn_to_z, axes)])
    parents = np.array(model.parents[1:], np.int64)
    parent_from_frame = [
        frame_from_joint[parents[j]] @ model.jointPlacements[j + 1].homogeneous @ invert(frame_from_joint[j + 1])
        for j in range(joints)
    ]
    moves = np.array([[j + 1 in model.supports[frame] for j in range(joints)] for frame in range(joints + 1)])
    placements = as_frames(np.array(parent_from_frame))
    chain = Chain(parents=parents, placements=placements, prismatic=urdf.prismatic, moves=moves)
    bodies = np.array([_pack_inertia(frame_from_joint[j], model.inertias[j]) for j in range(1, joints + 1)])
    return KinematicTree(urdf=urdf, chain=chain, frame_from_joint=frame_from_joint, bodies=bodies)


def _turn_to_z(axis: Floats) -> Floats:
    """A transform (4, 4) that turns an axis (3,) onto z."""
    z = axis / np.linalg.norm(axis)
    y = np.cross(z, np.eye(3)[np.abs(z).argmin()])
    y /= np.linalg.norm(y)
    return pose_from([np.cross(y, z), y, z])


def _pack_inertia(frame_from_joint: Floats, inertia: pin.Inertia) -> Floats:
    """An inertia in a URDF's joint frame as a body (5, 3) of `Masses`."""
    turned = pin.SE3(frame_from_joint).act(inertia)
    return np.array([*turned.inertia.tolist(), turned.lever.tolist(), [turned.mass, 0.0, 0.0]])


@lru_cache(maxsize=8)
def _loaded_bodies(tree: KinematicTree, attached: tuple[AttachedObject, ...]) -> tuple[Floats, Floats]:
    """The `masses.bodies` and the `uncertain_bodies` of a `Mechanism`."""
    inertias: dict[int, pin.Inertia] = {}
    uncertain = []
    for item in attached:
        link = tree.urdf.link(item.link)
        least, greatest = item.mass_interval
        if greatest and link.joint:
            carried = inertias.get(link.joint, tree.urdf.model.inertias[link.joint])
            inertias[link.joint] = carried + pin.SE3(link.pose).act(item.inertia(greatest))
            if least < greatest:
                difference = pin.SE3(link.pose).act(item.inertia(greatest - least))
                uncertain.append(_with_inertias(tree, np.zeros_like(tree.bodies), {link.joint: difference}))
    return _with_inertias(tree, tree.bodies.copy(), inertias), np.array(uncertain).reshape(-1, *tree.bodies.shape)


def _with_inertias(tree: KinematicTree, bodies: Floats, inertias: dict[int, pin.Inertia]) -> Floats:
    for joint, inertia in inertias.items():
        bodies[joint - 1] = _pack_inertia(tree.frame_from_joint[joint], inertia)
    return bodies


class Mechanism:
    """The forward kinematics and inverse dynamics of a robot with its attached objects, at K states at once.

    Joint arrays are (n, K). `gravity` (3,) is in the base frame [m/s²].

    Attributes:
        masses: The bodies with each attached object at the greatest mass that it may have.
        uncertain_bodies: For each of U objects with an uncertain mass, the bodies (U, n, 5, 3) of the most by which it
            may be lighter.
    """

    def __init__(self, urdf: Urdf, gravity: Sequence[float], attached: Sequence[AttachedObject] = ()) -> None:
        self.tree = kinematic_tree_of(urdf)
        self.chain = self.tree.chain
        bodies, self.uncertain_bodies = _loaded_bodies(self.tree, tuple(attached))
        self.masses = Masses(bodies, np.array(gravity, float))

    def frames(self, positions: Floats) -> Floats:
        """The poses (K, n + 1, 4, 3) of the base and the joints, for joint positions (n, K).

        The rows of a pose are its x, y and z axes and its origin, in the base frame.
        """
        return forward_kinematics(tuple(self.chain), dense(positions.T))

    def torques(self, positions: Floats, velocities: Floats, accelerations: Floats) -> Floats:
        """The joint torques (n, K) [N·m] by inverse dynamics at K states, with gravity and without actuators."""
        return self.torques_at(np.array([positions.T, velocities.T, accelerations.T], float, order="C")).T

    def torques_at(self, states: Floats) -> Floats:
        """The same torques (K, n) for q, v and a (3, K, n), or for q alone (1, K, n) at rest, given in C order."""
        return inverse_dynamics(tuple(self.chain), tuple(self.masses), states)

    def uncertain_torques(self, states: Floats) -> Floats:
        """The part (U, K, n) of `torques_at` that is lost if one of the U uncertain objects has its least mass."""
        masses = (self.masses._replace(bodies=bodies) for bodies in self.uncertain_bodies)
        return np.array([inverse_dynamics(tuple(self.chain), tuple(part), states) for part in masses])
