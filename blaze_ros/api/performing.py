"""What an arm is told to do, done on one thread. Each method raises Refusal once the arm has stopped short."""

import itertools
import threading
from collections.abc import Callable, Sequence

from blaze_ros.api.controller import STOPPED, Controller
from blaze_ros.api.planner import Planner
from blaze_ros.api.scene import basis_of, snapshot_of
from blaze_ros.api.watching import Watcher
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.finger_goals import SafeFingerGoals
from blaze_ros.execution.monitor.actions import Goal
from blaze_ros.execution.monitor.context import TICK
from blaze_ros.execution.motion_sources import GivenMotion, PlannedMotion
from blaze_ros.execution.task_validation import TaskMotion, check_fingers, check_in_place, of_step, validate_task
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.tasks.actions import AttachAction, GripAction, MoveAction, TaskAction

TOO_EARLY = 250  # steps of its resolution, about 2 cm, before an object at which a gripper holds something else
REPLANS = 4  # of one goal, as the node allows


class Performer:
    """Carries out goals, trajectories and the actions of tasks. Setting a method's `stop` ends it early."""

    def __init__(self, parameters: PlannerParameters, planner: Planner, controller: Controller) -> None:
        self._parameters = parameters
        self._planner = planner
        self._scene = planner.scene
        self._controller = controller
        self._watcher = Watcher(parameters.rules, planner.scene, controller)

    def at_rest(self) -> Floats:
        """The joint positions (n,) at which the arm has come to rest."""
        if not self._controller.wait_for_rest():
            raise Refusal(Reason.START_INVALID, self._controller.silence or "the arm does not come to rest")
        return self._controller.status.state.position

    def move(self, problem_from: Callable[[Floats], Problem], stop: threading.Event, *, replan: bool) -> None:
        """Plan from where the arm rests, and go there."""
        task = PlannedMotion(self._basis, lambda start: problem_from(start.position))
        self._watcher.run(Goal(task, replans=REPLANS if replan else 0, is_free=True), stop)

    def replay(self, trajectory: Trajectory, stop: threading.Event) -> None:
        """Certify a trajectory, and follow it."""
        points = trajectory.points
        self._watcher.run(
            Goal(GivenMotion(self._basis, self._parameters.settings, points, trajectory.joint_names)), stop
        )

    def perform(self, actions: Sequence[TaskAction], stop: threading.Event) -> None:
        """Certify all of some actions as things are now, and then do one after another."""
        validate_task(self._planner.problem(self.at_rest()), actions, stop, snapshot_of(self._scene).state.masses)
        for number, (action, following) in enumerate(itertools.zip_longest(actions, actions[1:])):
            try:
                self._check_running(stop)
                self._check_next_object(actions[number:])
                self._do(action, following, stop)
            except Refusal as refusal:
                raise of_step(action, refusal) from None

    def close(self) -> None:
        """Wait for the workers to end."""
        self._watcher.close()

    def _basis(self) -> SceneBasis:
        return basis_of(self._scene, self._planner.robot)

    def _check_next_object(self, actions: Sequence[TaskAction]) -> None:
        """Raise Refusal if the hand is on its way to an object that is no longer as it was planned for."""
        handling = next((action for action in actions if not isinstance(action, MoveAction | GripAction)), None)
        if isinstance(handling, AttachAction):
            check_in_place(self._basis().scene, handling, snapshot_of(self._scene).state.masses)

    def _do(self, action: TaskAction, following: TaskAction | None, stop: threading.Event) -> None:
        if isinstance(action, MoveAction):
            self._watcher.run(Goal(TaskMotion(self._basis, self._parameters.settings, action)), stop)
        elif isinstance(action, GripAction):
            self._grip(action, stop, must_hold=isinstance(following, AttachAction))
        elif isinstance(action, AttachAction):
            hold = action.attach
            self._scene.attach(
                hold.name, action.q, mass=hold.mass, link=hold.link, touch_links=sorted(hold.touch_links)
            )
        else:
            self._scene.detach(action.name, action.q)

    def _grip(self, gripping: GripAction, stop: threading.Event, *, must_hold: bool) -> None:
        def check() -> None:
            check_fingers(self._planner.problem(gripping.q), gripping)

        has_stalled = self._move_fingers(gripping.position, check, stop)
        if not (must_hold and gripping.touched):
            return
        position = float(self._controller.status.state.gripper)
        if abs(position - gripping.position) > TOO_EARLY * gripping.gripper.resolution:
            raise Refusal(
                Reason.CONTROL_FAILED,
                f"the fingers have met something at {position:.3f} {gripping.gripper.unit}, and were to close on "
                f"'{min(gripping.touched)}' at {gripping.position:.3f}",
            )
        if self._controller.feels_objects and not has_stalled:
            self._close_further(gripping, stop)

    def _close_further(self, gripping: GripAction, stop: threading.Event) -> None:
        """An object may be thinner or softer than its shape. Raises Refusal if the fingers meet nothing at all."""
        goals = SafeFingerGoals()

        def target() -> float:
            return goals.target(self._basis(), self._parameters.settings, gripping.q, gripping.gripper.closed)

        def check() -> None:
            if target() != furthest:
                raise Refusal(Reason.SCENE_CHANGED, "the scene changed, and the fingers' way is not safe")

        furthest = target()
        if not self._move_fingers(furthest, check, stop):
            missed = min(gripping.touched)
            raise Refusal(Reason.CONTROL_FAILED, f"the fingers have closed on nothing where '{missed}' should be")

    def _move_fingers(self, position: float, check: Callable[[], None], stop: threading.Event) -> bool:
        """Whether they have stalled on their way to a position [rad or m], which is checked in each new scene."""
        controller = self._controller
        checked = snapshot_of(self._scene).state
        check()
        grip = controller.grip(position, stop)
        try:
            while not controller.has_ended(grip):
                self._check_running(stop)
                if (newest := snapshot_of(self._scene).state) is not checked:
                    checked = newest
                    check()
                controller.until(stop.is_set, TICK)
        finally:
            controller.abandon(grip)
        controller.until(stop.is_set, TICK)  # for the last of their way
        return grip.has_stalled

    def _check_running(self, stop: threading.Event) -> None:
        if stop.is_set():
            raise Refusal(Reason.PREEMPTED, STOPPED)
        if trouble := self._controller.silence or self._controller.status.fault:
            raise Refusal(Reason.CONTROL_FAILED, str(trouble))
