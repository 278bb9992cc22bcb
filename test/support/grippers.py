"""A Robotiq 2F-85, and places at its fingers."""

import numpy as np

from blaze_ros.model.poses import split_pose
from blaze_ros.model.robot.robot_file import load_robot

ROBOT = "gen3_2f85"
FINGER = "robotiq_85_left_knuckle_joint"
URDF = load_robot(ROBOT).urdf


def hand_pose(q, offset):
    """A pose (4, 4) in the hand's frame, in which x leads from pad to pad and z beyond their tips."""
    pose = URDF.link_pose("grasp_link", np.array(q)).copy()
    pose[:3, 3] += pose[:3, :3] @ offset
    return pose


def beside_the_pads(q, offset):
    """That pose as a position and a quaternion."""
    return split_pose(hand_pose(q, offset))
