"""Carrying out what a task has planned: it is certified again, in the scene and under the settings of the moment."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.control.lead_in import Points
from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.execution.course import Certified, Course, SceneBasis
from blaze_ros.execution.tasks import Replay, at_rest, certificate_fault
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.planning.problem.problem import Problem, Start
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.tasks.actions import Action, Attaching, Gripping, Motion
from blaze_ros.planning.tasks.carrying import standing, with_attached, with_detached
from blaze_ros.planning.tasks.gripping import check_gripping

SAME_PLACE = 0.001  # m, and about as many rad, by which an object may have moved since its grasp was planned


class Follow:
    """The task of executing a planned motion as it is. Only an arm that has left its start gets a lead-in."""

    def __init__(self, basis: Callable[[], SceneBasis], settings: Settings, motion: Motion) -> None:
        self._true_basis = basis
        self._settings = settings
        self._motion = motion

    def basis(self) -> SceneBasis:
        """The newest scene, eased for what rests at the motion's ends."""
        basis = self._true_basis()
        return basis._replace(scene=self._motion.resting.eased(basis.scene))

    def problem(self, basis: SceneBasis, start: Start) -> Problem:
        """A problem with no goal, which holds the scene, the limits and the motion's constraints."""
        constraints = self._motion.problem.constraints
        return Problem(basis.robot, start, (), basis.scene, self._settings, constraints=constraints)

    def from_rest(self, q: Floats, cancel: threading.Event) -> Certified:
        """Certify the motion for an arm at q (n,). Raises Refusal."""
        basis = self.basis()
        planned = self._motion.trajectory
        if np.linalg.norm(joint_difference(basis.robot.urdf, planned.positions[0], q)) > JOIN_POSITION:
            points = Points(planned.times, planned.positions, planned.velocities, planned.accelerations)
            return Replay(self.basis, self._settings, points, planned.joint_names).from_rest(q, cancel)
        if fault := certificate_fault(self.problem(basis, at_rest(q)), planned, cancel):
            raise Refusal(Reason.SCENE_CHANGED, f"the motion is not safe as things are now: {fault}")
        return Certified(Course.from_trajectory(planned), basis)


def rehearse(problem: Problem, actions: Sequence[Action], cancel: threading.Event) -> None:
    """Raise Refusal, naming the step, unless all of some actions are safe from a problem's robot and scene on."""
    root = problem.robot
    for action in actions:
        try:
            problem = _after(problem, action, cancel)
        except Refusal as refusal:
            raise of_step(action, refusal) from None
        if isinstance(action, Gripping):
            problem = replace(problem, robot=root.with_linkages({action.gripper.joint: action.position}))


def of_step(action: Action, refusal: Refusal, label: str = "task[{}]: ") -> Refusal:
    """A refusal that names the first step of an action."""
    return Refusal(refusal.reason, f"{label.format(action.steps[0])}{refusal}")


def check_fingers(problem: Problem, gripping: Gripping) -> None:
    """Raise Refusal unless the fingers' way is safe for a problem's robot and scene."""
    try:
        check_gripping(problem, gripping)
    except NoPlan as failure:
        raise Refusal(Reason.SCENE_CHANGED, f"the fingers' way is not safe as things are now: {failure}") from None


def check_in_place(scene: Scene, attaching: Attaching) -> None:
    """Raise Refusal unless an object still stands where it was to be taken."""
    if np.abs(standing(scene, attaching.name).solids[0].pose - attaching.pose).max() > SAME_PLACE:
        raise Refusal(Reason.SCENE_CHANGED, f"'{attaching.name}' has moved since its grasp was planned")


def _after(problem: Problem, action: Action, cancel: threading.Event) -> Problem:
    urdf = problem.robot.urdf
    if isinstance(action, Motion):
        follow = Follow(lambda: SceneBasis(0, problem.robot, problem.scene), problem.settings, action)
        follow.from_rest(problem.start.position, cancel)
        return replace(problem, start=at_rest(action.trajectory.positions[-1]))
    if np.linalg.norm(joint_difference(urdf, action.q, problem.start.position)) > JOIN_POSITION:
        raise Refusal(Reason.START_INVALID, "the arm is not where this was planned")
    if isinstance(action, Gripping):
        check_fingers(problem, action)
        return problem
    if isinstance(action, Attaching):
        check_in_place(problem.scene, action)
        return replace(problem, scene=with_attached(problem.scene, urdf, action.q, action.attach))
    return replace(problem, scene=with_detached(problem.scene, urdf, action.q, action.name))
