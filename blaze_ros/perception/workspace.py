"""Where a robot's arm can go: how far it reaches from its mount, and the room that its upper arm sweeps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.bodies import Body, carried_bodies, link_bodies
from blaze_ros.dynamics.mechanism import Mechanism, kinematic_tree_of
from blaze_ros.model.arrays import Flags, Floats, Ints, unit
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject

OFF_AXIS = 0.05  # m from the shoulder, beyond which a joint's axis is the elbow's


class UpperArmRoom(NamedTuple):
    """The ball that an upper arm sweeps, by its `centre` (3,) and `radius` [m], and the arm's `mount` (3,)."""

    centre: Floats
    radius: float
    mount: Floats

    def contains(self, points: Floats) -> Flags:
        """Whether (N,) each point (N, 3) is in the ball, and on the arm's side of the plane that it is mounted on."""
        is_above = (points - self.mount) @ unit(self.centre - self.mount) >= 0
        is_inside: Flags = is_above & (np.linalg.norm(points - self.centre, axis=1) <= self.radius)
        return is_inside


@lru_cache(maxsize=8)
def mount_frame(robot: Robot) -> int:
    """The frame of the robot's chain that its arms stand on: the base, or the last that a mobile base's joints move."""
    moves = kinematic_tree_of(robot.urdf).chain.moves
    grouped = {joint for group in robot.srdf.groups.values() for joint in group.joints}
    is_planned = np.array([joint in grouped for joint in robot.joint_names])
    carriers = np.flatnonzero(moves[1:][is_planned].all(axis=0) & ~is_planned & is_planned.any())
    leading = [joint for joint in carriers.tolist() if not (moves[joint + 1] & is_planned).any()]
    return max(leading, default=-1) + 1


def carrying_link(robot: Robot, link: str) -> str | None:
    """A link's name if an arm moves it, and None if it is fixed to the base or the arms' mount."""
    moves = kinematic_tree_of(robot.urdf).chain.moves
    return link if (moves[robot.urdf.link(link).joint] & ~moves[mount_frame(robot)]).any() else None


def reach_of(robot: Robot, attached: tuple[AttachedObject, ...] = ()) -> float:
    """A bound [m] on how far any part of a robot's arms, or of what they carry, gets from the origin of their mount."""
    chain = kinematic_tree_of(robot.urdf).chain
    strokes = np.where(chain.prismatic, np.maximum(np.abs(robot.limits.lower), np.abs(robot.limits.upper)), 0.0)
    lengths = np.where(chain.moves[mount_frame(robot)], 0.0, np.linalg.norm(chain.placements[:, 3], axis=1) + strokes)
    return max((float(lengths @ chain.moves[body.frame]) + body.reach for body in _bodies(robot, attached)), default=0)


def chain_frames(robot: Robot, q: Floats) -> Floats:
    """The poses (K, n + 1, 4, 3) of a robot's base and joints in configurations q (K, n), as axes and an origin."""
    return Mechanism(robot.urdf, gravity=(0, 0, 0)).frames(q.T)


def placed_spheres(robot: Robot, attached: tuple[AttachedObject, ...], frames: Floats) -> Floats:
    """The centres and radii (..., S, 4) [m] of the spheres that cover a robot and its load, at `frames`."""
    spheres, riding = _leaves(robot, attached)
    of_sphere = frames[..., riding, :, :]
    centres = np.einsum("si,...sij->...sj", spheres[:, :3], of_sphere[..., :3, :]) + of_sphere[..., 3, :]
    return np.concatenate([centres, np.broadcast_to(spheres[:, 3:], (*centres.shape[:-1], 1))], axis=-1)


def sphere_frames(robot: Robot, attached: tuple[AttachedObject, ...]) -> Ints:
    """The frame (S,) of the chain that each of `placed_spheres` rides on."""
    return _leaves(robot, attached)[1]


def upper_arm_room(robot: Robot, link: str, frames: Floats) -> UpperArmRoom | None:
    """The room of the upper arm that carries a `link`, given the chain's `frames`. None if that arm has no elbow."""
    tree = kinematic_tree_of(robot.urdf)
    moves = tree.chain.moves
    joints = np.flatnonzero(moves[tree.locate_link(link)[0]] & ~moves[mount_frame(robot)] & ~tree.chain.prismatic)
    if len(joints) < 3:
        return None
    axes, origins = frames[joints + 1, 2], frames[joints + 1, 3]
    is_elbow = np.linalg.norm(np.cross(origins[2:] - origins[1], axes[2:]), axis=1) > OFF_AXIS
    if not is_elbow.any():
        return None
    centre = origins[0] + (origins[1] - origins[0]) @ axes[0] * axes[0]
    spheres = placed_spheres(robot, (), frames)[np.isin(sphere_frames(robot, ()), joints[: 2 + is_elbow.argmax()] + 1)]
    radius = (np.linalg.norm(spheres[:, :3] - centre, axis=1) + spheres[:, 3]).max(initial=0.0)
    standing_on = frames[tree.chain.parents[joints[0]], 3]
    return UpperArmRoom(centre, float(radius), mount=centre + (standing_on - centre) @ axes[0] * axes[0])


def _bodies(robot: Robot, attached: tuple[AttachedObject, ...]) -> list[Body]:
    tree = kinematic_tree_of(robot.urdf)
    return [*link_bodies(robot), *(body for item in attached for body in carried_bodies(tree, item))]


@lru_cache(maxsize=8)
def _leaves(robot: Robot, attached: tuple[AttachedObject, ...]) -> tuple[Floats, Ints]:
    bodies = _bodies(robot, attached)
    leaves = [body.spheres[body.skips == np.arange(1, len(body.skips) + 1)] for body in bodies]
    frames = np.repeat([body.frame for body in bodies], list(map(len, leaves))).astype(np.int64)
    return np.concatenate([np.empty((0, 4)), *leaves]), frames
