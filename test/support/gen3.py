"""The Gen3, and the poses that many tests move it between."""

import numpy as np

from blaze_ros.model.robot.robot_file import load_robot

GEN3 = load_robot("gen3")
JOINTS = list(GEN3.joint_names)
BASE = "base_link"
TOOL = "end_effector_link"
# The tool points down in all three.
D = np.array([0, 0.6, 0, 1.2, 0, 1.34, 0])
A, B = (np.array([turn, *D[1:]]) for turn in (-0.8, 0.8))


def changed(positions, **joints):
    return np.array([joints.get(name, at) for name, at in zip(JOINTS, positions, strict=True)], float)


def tool_position(positions):
    return GEN3.urdf.link_pose(TOOL, np.array(positions))[:3, 3]
