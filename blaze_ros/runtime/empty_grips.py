"""Fingers that have closed without getting hold of anything, which a later `attach` step must not count on."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.execution.controller.fingers import GOAL_TOLERANCE
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.robot.gripper_choice import is_in_other_hand
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.planning.gripper_moves import gripper_move
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.tasks.actions import AttachAction, GripAction
from blaze_ros.planning.tasks.gripping import contact_with
from blaze_ros.planning.tasks.jaws import Jaws

LEAST_FELT = 2 * GOAL_TOLERANCE  # steps of resolution from a contact to the fingers' goal, for it to show as a stall
SAME_PLACE = 0.01  # rad of any joint of the hand's arm


@dataclass(frozen=True)
class EmptyGrip:
    """A grip in a `scene`, in which fingers that feel objects closed from `start` to `end` [rad or m] and held none."""

    action: GripAction
    scene: PlanningScene
    start: float
    end: float

    def has_missed(self, problem: Problem, taking: AttachAction) -> bool:
        """Whether the fingers closed here with an action's object between them. `problem` has the present scene."""
        gripper = self.action.gripper
        robot = problem.robot
        link = taking.attach.link
        was_known = taking.name in self.scene.objects or taking.name in self.scene.held
        own = np.isin(robot.joint_names, robot.urdf.joints_before(link))
        if not (was_known and own.any()) or is_in_other_hand(robot, link, gripper):
            return False
        if np.abs(joint_difference(robot.urdf, taking.q, self.action.q)[own]).max() > SAME_PLACE:
            return False
        jaws = Jaws(gripper_move(robot, taking.q, gripper, gripper.closed, problem.scene, problem.settings))
        contact = contact_with(problem, jaws, taking.name)
        return contact is not None and abs(self.end - contact) > LEAST_FELT * gripper.resolution
