"""The still side of a hand with one moving jaw, which that jaw is built to close on."""

import itertools
from dataclasses import replace

import numpy as np

from blaze_ros.model.poses import move_points
from blaze_ros.model.robot.cover import CollisionModel
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.urdf import Urdf


def without_closing_pairs(cover: CollisionModel, whole: Urdf, gripper: Gripper) -> CollisionModel:
    """A collision model in which a lone jaw may touch the links on its palm that it nears as it closes.

    A link that the jaw nears as it opens, such as a camera behind it, is still checked.
    """
    palm = whole.ancestors(whole.children()[gripper.joint])[1]
    on_palm = [link for link in cover.links if palm in whole.ancestors(link)]
    moving = [link for link in on_palm if gripper.joint in whole.joints_before(link)]
    still = [link for link in on_palm if whole.links[link].joint == whole.links[palm].joint]

    def distance(pair: tuple[str, str], position: float) -> float:
        q = position * (np.array(whole.joint_names) == gripper.joint)
        first, second = (move_points(whole.link_pose(link, q), cover.links[link].hull.vertices) for link in pair)
        return float(np.linalg.norm(first.mean(axis=0) - second.mean(axis=0)))

    pairs = itertools.product(moving, still)
    closing = {frozenset(pair) for pair in pairs if distance(pair, gripper.closed) < distance(pair, gripper.open)}
    return replace(cover, pairs=tuple(pair for pair in cover.pairs if frozenset(pair) not in closing))
