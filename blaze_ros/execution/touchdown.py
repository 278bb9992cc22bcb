"""Telling a load that is set down from a collision. It may hang a little lower in the fingers than the scene has it."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.planning.tasks.actions import DetachAction, GripAction, MoveAction, TaskAction, WaitAction

TOUCHDOWN = 0.003  # m from a motion's end, within which a contact is the load's with its support
SAME_POSTURE = 0.03  # rad; a motion that only passes its end's place, as a turn on the spot does, is not there


def is_contact(refusal: Refusal) -> bool:
    """Whether the controller has ended a motion for a contact. Over ROS, only its words say so."""
    return refusal.reason is Reason.CONTROL_FAILED and "contact at " in str(refusal)


def has_touched_down(motion: MoveAction, later: Sequence[TaskAction], q: Floats) -> bool:
    """Whether a motion that has stopped at q (n,) has all but brought a load to where the `later` actions leave it."""
    following = next((action for action in later if not isinstance(action, GripAction | WaitAction)), None)
    if not isinstance(following, DetachAction):
        return False
    urdf = motion.problem.robot.urdf
    link = next(load.link for load in motion.problem.scene.attached if load.name == following.name)
    end = motion.trajectory.positions[-1]
    offset = urdf.link_pose(link, q)[:3, 3] - urdf.link_pose(link, end)[:3, 3]
    return bool(np.linalg.norm(offset) <= TOUCHDOWN and np.abs(joint_difference(urdf, q, end)).max() <= SAME_POSTURE)
