"""Checking that stored actions are safe and do a task, by going through them from the task's start."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blaze_ros.certificate.certificate import Fault
from blaze_ros.errors import BlazeError
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.robot.gripper_choice import gripper_at
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.solution_check import NEAR, check_safety, unfinished
from blaze_ros.planning.tasks.actions import AttachAction, DetachAction, GripAction, MoveAction, TaskAction, WaitAction
from blaze_ros.planning.tasks.attachments import allow_resting, attached_named, resting_at
from blaze_ros.planning.tasks.gripping import plan_grip, release_in_handover
from blaze_ros.planning.tasks.step_goals import missed_goal, missed_pose
from blaze_ros.planning.tasks.steps import ArmStep, Attachment, Detach, Grip, Pick, PickOrPlace, Place, Step, Task, Wait
from blaze_ros.planning.tasks.timeline import after_action
from blaze_ros.planning.tasks.waits import with_waits

SAME_GRIP = 20  # steps of a gripper's resolution


class StoredAction(NamedTuple):
    """An action as a file has it: its `kind`, the indices of its `steps`, and its other `values` by key."""

    kind: str
    steps: tuple[int, ...]
    values: Mapping[str, Any]


class Replay(NamedTuple):
    """The verdict on a task's stored actions.

    Attributes:
        actions: Those up to the first fault, with an unsafe motion as the last.
        fault: A sentence that names the step, or None if they are safe and do the task.
        blended: The steps that are blended with another, whose own goals and constraints are not checked.
    """

    actions: list[TaskAction]
    fault: str | None
    blended: list[int]


class _WrongActionError(BlazeError):
    """The error that an action is unsafe, or is not what its step asks for."""


def replay(task: Task, stored: Sequence[StoredAction]) -> Replay:
    """Certify stored actions one by one, each in the scene that those before it leave, and compare them to a task."""
    walk = _Walk(task, stored)
    blended = sorted({step for action in stored if len(action.steps) > 1 for step in action.steps})
    for number, step in enumerate(task.steps):
        try:
            walk.through(number, step)
        except (BlazeError, NoPlan) as error:
            return Replay(walk.done, task.named(number, error), blended)
    if len(walk.done) < len(stored):
        return Replay(walk.done, f"actions[{len(walk.done)}] comes after the task's end", blended)
    try:
        with_waits(task, walk.done, may_wait=False)
    except NoPlan as error:
        return Replay(walk.done, str(error), blended)
    return Replay(walk.done, None, blended)


class _Walk:
    def __init__(self, task: Task, stored: Sequence[StoredAction]) -> None:
        self._task = task
        self._stored = stored
        self._now = Problem(**task.common_fields)
        self.done: list[TaskAction] = []

    def through(self, number: int, step: Step) -> None:
        """Take the actions of the step at an index. Raises BlazeError or NoPlan for the first that is wrong."""
        begin = self._now
        if isinstance(step, Pick):
            self._grip(number, Grip(step.opening, gripper=step.gripper))
        if isinstance(step, ArmStep):
            self._move(number, step, begin)
        if isinstance(step, Pick):
            gripper = step.gripper or begin.robot.gripper
            assert gripper
            self._grip(number, Grip(gripper.closed, around=step.name, force=step.force, gripper=gripper))
        elif isinstance(step, Place):
            holder = attached_named(begin.scene, step.name).link
            self._grip(number, Grip(step.opening, gripper=gripper_at(begin.robot, holder)))
        elif isinstance(step, Grip):
            self._grip(number, step)
        if isinstance(step, Attachment | Detach | Place | Wait):
            self._act(number, step)
        if isinstance(step, Pick) and (release := release_in_handover(begin, step.name)):
            self._grip(number, release)
        if isinstance(step, PickOrPlace):
            if cause := missed_pose(step, self._now):
                raise _WrongActionError(cause)
            self._move(number, step, begin)

    def _upcoming(self, number: int, kind: str) -> Iterator[StoredAction]:
        """The next stored action, for as long as that is of a kind and begins with the step at an index."""
        while len(self.done) < len(self._stored):
            stored = self._stored[len(self.done)]
            if stored.steps[0] != number:
                return
            if stored.kind == kind:
                yield stored
            elif (stored.kind, kind) == ("wait", "move"):  # for a moving obstacle to pass
                self._take(WaitAction(stored.steps, self._now.start.position, stored.values["seconds"]))
            else:
                return

    def _take(self, action: TaskAction) -> None:
        self.done.append(action)
        self._now = after_action(self._now, action, self._task.robot)

    def _move(self, number: int, step: ArmStep, begin: Problem) -> None:
        own = []
        for stored in self._upcoming(number, "move"):
            own.append(stored.values["trajectory"])
            asked = begin if len(stored.steps) > 1 else step.constrain(begin)
            self._follow(
                stored.steps, own[-1], replace(self._now, settings=asked.settings, constraints=asked.constraints)
            )
        steps = self.done[-1].steps if self.done else ()
        is_blended = number in steps and len(steps) > 1
        if number in steps[:-1] or isinstance(step, PickOrPlace):
            return
        if cause := missed_goal(step, None if is_blended else begin, self._now, own):
            raise _WrongActionError(cause)

    def _follow(self, steps: tuple[int, ...], trajectory: Trajectory, problem: Problem) -> None:
        offset = joint_difference(problem.robot.urdf, trajectory.positions[0], problem.start.position)
        if max(np.abs(offset).max(), np.abs(trajectory.velocities[0]).max()) > NEAR:
            raise _WrongActionError("its motion does not begin at rest where the arm is then")
        held = [item.name for item in problem.scene.attached]
        resting = resting_at(trajectory.positions[0], held) + resting_at(trajectory.positions[-1], held)
        self._take(MoveAction(steps, problem, trajectory, resting, ToolFrame(problem.robot.tool_link)))
        # What moves is checked at the end, when the time of each action is known.
        still = replace(problem, scene=replace(problem.scene, moving=()))
        verdict = unfinished(trajectory) or check_safety(world_for(allow_resting(still, resting)), trajectory)
        if isinstance(verdict, str | Fault):
            raise _WrongActionError(str(verdict))

    def _grip(self, number: int, step: Grip) -> None:
        """A grip that would hardly move the fingers may be left out."""
        stored = next(self._upcoming(number, "grip"), None)
        gripper = step.gripper or self._now.robot.gripper
        assert gripper
        tolerance = SAME_GRIP * gripper.resolution
        is_needless = abs(step.position - self._now.robot.position_of(gripper)) <= tolerance
        is_stored = stored and stored.values["joint"] == gripper.joint
        if is_needless and not (stored and is_stored and abs(stored.values["position"] - step.position) <= tolerance):
            return
        due: GripAction = plan_grip(self._now, number, step)
        is_near = stored and abs(stored.values["position"] - due.position) <= tolerance
        if not (
            stored and is_near and (stored.values["joint"], stored.values.get("force")) == (gripper.joint, due.force)
        ):
            force = "" if due.force is None else f" with {due.force:g} N"
            raise _WrongActionError(
                f"actions[{len(self.done)}] should be a grip of {gripper.joint} to {due.position:g}{force}"
            )
        self._take(due)

    def _act(self, number: int, step: Attachment | Detach | Place | Wait) -> None:
        q = self._now.start.position
        due: TaskAction
        values: dict[str, object]
        if isinstance(step, Wait):
            due, values = WaitAction((number,), q, step.seconds), {"seconds": step.seconds}
        elif isinstance(step, Attachment):
            due = AttachAction.in_scene(self._now.scene, number, q, step)
            values = {"name": step.name, "link": step.link, "mass": step.mass}
        else:
            due, values = DetachAction((number,), q, step.name), {"name": step.name}
        stored = next(self._upcoming(number, due.kind), None)
        if stored is None or stored.values != values:
            raise _WrongActionError(f"actions[{len(self.done)}] should be of the kind {due.kind}, with {values}")
        self._take(due)
