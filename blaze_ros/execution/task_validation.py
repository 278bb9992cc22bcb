"""Checking a planned task again before it runs, in the present scene and under the present settings."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.execution.certified_motion import CertifiedMotion, SampledTrajectory, SceneSnapshot
from blaze_ros.execution.motion_sources import GivenMotion, certificate_fault
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.masses import Mass, describe_mass, interval_of
from blaze_ros.model.scene.scene import AttachedObject, Scene
from blaze_ros.model.scene.shapes import Solid, is_same_shape
from blaze_ros.model.settings import Settings
from blaze_ros.planning.problem import Problem, at_rest
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.tasks.actions import AttachAction, GripAction, MoveAction, TaskAction
from blaze_ros.planning.tasks.attachments import attached_named, holder_of, obstacle_named
from blaze_ros.planning.tasks.gripping import check_gripping
from blaze_ros.planning.tasks.timeline import after_action

SAME_PLACE = 0.001  # m, and about as many rad, by which an object may have moved since its grasp was planned
SAME_MASS = 1e-6  # kg


class TaskMotion(GivenMotion):
    """A motion source for one planned motion of a task. It runs unchanged, unless the arm has left its start."""

    def __init__(self, snapshot: Callable[[], SceneSnapshot], settings: Settings, motion: MoveAction) -> None:
        def eased_snapshot() -> SceneSnapshot:
            newest = snapshot()
            return newest._replace(scene=replace(newest.scene, resting=motion.resting)) if motion.resting else newest

        self._planned = motion.trajectory
        points = self._planned.points
        super().__init__(eased_snapshot, settings, points, self._planned.joint_names, motion.problem.constraints)

    def from_rest(self, q: Floats, cancel: threading.Event) -> CertifiedMotion:
        """Certify the planned motion again, for an arm at rest at the joint positions q (n,). Raises Refusal."""
        snapshot = self.snapshot()
        if np.linalg.norm(joint_difference(snapshot.robot.urdf, self._planned.positions[0], q)) > JOIN_POSITION:
            return super().from_rest(q, cancel)
        if fault := certificate_fault(self.problem(snapshot, at_rest(q)), self._planned, cancel):
            raise Refusal(Reason.SCENE_CHANGED, f"the motion is not safe as things are now: {fault}")
        return CertifiedMotion(SampledTrajectory.from_trajectory(self._planned), snapshot)


def validate_task(
    problem: Problem,
    actions: Sequence[TaskAction],
    cancel: threading.Event,
    masses: Mapping[str, Mass] | None = None,
    label: str = "task[{}]: ",
) -> None:
    """Raise Refusal, naming the step, unless a task's planned actions are all still safe from a problem's start.

    Their objects must be as they were when the task was planned. `masses` are those that the scene now knows [kg].
    """
    root = problem.robot
    taken: set[str] = set()
    for action in actions:
        try:
            if isinstance(action, MoveAction):
                _check_loads(problem.scene, [it for it in action.problem.scene.attached if it.name not in taken])
            elif isinstance(action, AttachAction) and action.name not in taken:
                check_in_place(problem.scene, action, masses)
                taken.add(action.name)
            _check_action(problem, action, cancel)
            problem = after_action(problem, action, root)
        except Refusal as refusal:
            raise of_step(action, refusal, label) from None


def of_step(action: TaskAction, refusal: Refusal, label: str = "task[{}]: ") -> Refusal:
    """A copy of a refusal whose message begins with the label of the task step that an action belongs to."""
    return Refusal(refusal.reason, f"{label.format(action.steps[0])}{refusal}")


def check_fingers(problem: Problem, gripping: GripAction) -> None:
    """Raise Refusal unless a planned motion of the gripper is still collision-free in a problem's scene."""
    try:
        check_gripping(problem, gripping)
    except NoPlan as failure:
        raise Refusal(Reason.SCENE_CHANGED, f"the fingers' way is not safe as things are now: {failure}") from None


def check_in_place(scene: Scene, attaching: AttachAction, masses: Mapping[str, Mass] | None = None) -> None:
    """Raise Refusal unless an object that is to be attached has the shape, pose and mass that it was planned with.

    `masses` are those that the scene now knows [kg].
    """
    name = attaching.name
    if attaching.giver and holder_of(scene, name) != attaching.giver:
        raise Refusal(Reason.SCENE_CHANGED, f"'{name}' is no longer held by {attaching.giver}")
    present = attached_named(scene, name) if attaching.giver else obstacle_named(scene, name)
    _check_solids(name, present.solids, planned=attaching.solids)
    mass = (masses or {}).get(name)
    if mass is not None and mass != attaching.attach.scene_mass:
        _check_mass(name, mass, planned=attaching.attach.mass)


def _check_loads(scene: Scene, planned: Sequence[AttachedObject]) -> None:
    """Raise Refusal unless the arm holds some objects as a motion was planned for."""
    present = {load.name: load for load in scene.attached}
    for load in planned:
        if load.name not in present or present[load.name].link != load.link:
            raise Refusal(Reason.SCENE_CHANGED, f"'{load.name}' is no longer held by {load.link}")
        _check_solids(load.name, present[load.name].solids, planned=load.solids)
        if load.mass and present[load.name].is_mass_unknown:
            raise Refusal(Reason.SCENE_CHANGED, f"the mass of '{load.name}' is no longer known")
        if not load.is_mass_unknown:
            _check_mass(load.name, present[load.name].known_mass, planned=load.known_mass)


def _check_solids(name: str, solids: Sequence[Solid], *, planned: Sequence[Solid]) -> None:
    pairs = list(zip(solids, planned, strict=False))
    if len(solids) != len(planned) or not all(is_same_shape(now.shape, then.shape) for now, then in pairs):
        raise Refusal(Reason.SCENE_CHANGED, f"'{name}' has changed its shape since the task was planned")
    if any(np.abs(now.pose - then.pose).max() > SAME_PLACE for now, then in pairs):
        raise Refusal(Reason.SCENE_CHANGED, f"'{name}' has moved since its grasp was planned")


def _check_mass(name: str, mass: Mass, *, planned: Mass) -> None:
    """Raise Refusal unless an object's present mass [kg] lies within the planned one."""
    least, greatest = interval_of(planned)
    if not all(least - SAME_MASS <= end <= greatest + SAME_MASS for end in interval_of(mass)):
        message = f"'{name}' weighs {describe_mass(mass)}, and the task was planned for {describe_mass(planned)}"
        raise Refusal(Reason.SCENE_CHANGED, message)


def _check_action(problem: Problem, action: TaskAction, cancel: threading.Event) -> None:
    if isinstance(action, MoveAction):
        follow = TaskMotion(lambda: SceneSnapshot(0, problem.robot, problem.scene), problem.settings, action)
        follow.from_rest(problem.start.position, cancel)
    elif np.linalg.norm(joint_difference(problem.robot.urdf, action.q, problem.start.position)) > JOIN_POSITION:
        raise Refusal(Reason.START_INVALID, "the arm is not where this was planned")
    elif isinstance(action, GripAction):
        check_fingers(problem, action)
