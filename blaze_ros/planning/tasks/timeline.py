"""A planned task laid out in time, for plots and the viewer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.trajectory import Trajectory, joined, resting
from blaze_ros.planning.problem import Problem, starting_at
from blaze_ros.planning.tasks.actions import AttachAction, DetachAction, GripAction, MoveAction, TaskAction, WaitAction
from blaze_ros.planning.tasks.attachments import with_attached, with_detached


class Stage(NamedTuple):
    """One `action` of a task from the time `start` [s] on. `before` has the robot and the scene that it begins with."""

    start: float
    action: TaskAction
    before: Problem


class Timeline:
    """A task's actions one after another, with the fingers at their nominal speed.

    Attributes:
        stages: One for each action.
        trajectory: The arm's motion throughout, which rests during the other actions.
        end: The robot and the scene that the task leaves.
    """

    def __init__(self, task: Problem, actions: Sequence[TaskAction]) -> None:
        self.stages: list[Stage] = []
        problem = Problem(**task.common_fields)
        parts = [_resting(problem, 0.0)]
        time = 0.0
        for action in actions:
            self.stages.append(Stage(time, action, problem))
            part = action.trajectory if isinstance(action, MoveAction) else _resting(problem, _seconds(action, problem))
            parts.append(part)
            time += part.duration
            problem = after_action(problem, action, task.robot)
        self.trajectory = joined(parts)
        self.end = problem

    def stage_numbers(self, times: Floats) -> list[int]:
        """The index of the stage that is under way at each of some times (K,) [s]."""
        starts = [stage.start for stage in self.stages]
        return [max(int(number) - 1, 0) for number in np.searchsorted(starts, times, side="right")]


def after_action(problem: Problem, action: TaskAction, root: Robot) -> Problem:
    """The robot and the scene after an action. `root` is the robot as the task found it."""
    urdf = problem.robot.urdf
    if isinstance(action, MoveAction):
        return starting_at(problem, action.trajectory.positions[-1])
    if isinstance(action, GripAction):
        return replace(
            problem, robot=root.with_linkages({**problem.robot.linkage_positions, action.gripper.joint: action.end})
        )
    if isinstance(action, AttachAction):
        return replace(problem, scene=with_attached(problem.scene, urdf, action.q, action.attach))
    if isinstance(action, DetachAction):
        return replace(problem, scene=with_detached(problem.scene, urdf, action.q, action.name))
    return problem


def describe_action(action: TaskAction) -> str:
    """What an action does, in a few words."""
    if isinstance(action, MoveAction):
        return f"move for {action.trajectory.duration:.3f} s"
    if isinstance(action, WaitAction):
        return f"wait for {action.seconds:g} s"
    return f"grip to {action.position:g}" if isinstance(action, GripAction) else f"{action.kind} {action.name}"


def _seconds(action: TaskAction, before: Problem) -> float:
    if isinstance(action, GripAction):
        return abs(action.end - before.robot.position_of(action.gripper)) / action.gripper.speed
    return action.seconds if isinstance(action, WaitAction) else 0.0


def _resting(problem: Problem, seconds: float) -> Trajectory:
    return resting(problem.robot.joint_names, problem.start.position, round(seconds, 6))
