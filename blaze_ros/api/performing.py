"""What an arm is told to do, done on one thread. Each method raises Refusal once the arm has stopped short."""

import math
import threading
from collections.abc import Callable, Sequence

from blaze_ros.api.controller import Controller
from blaze_ros.api.planner import Planner
from blaze_ros.api.scene import basis_of, snapshot_of
from blaze_ros.api.watching import STOPPED, Watcher
from blaze_ros.control.lead_in import Points
from blaze_ros.execution.controller.fingers import FingerWatch
from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.monitor.actions import Goal
from blaze_ros.execution.monitor.context import TICK
from blaze_ros.execution.planned import Follow, check_fingers, check_in_place, of_step, rehearse
from blaze_ros.execution.tasks import Move, Replay
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.tasks.actions import Action, Attaching, Gripping, Motion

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
        task = Move(self._basis, lambda start: problem_from(start.position))
        self._watcher.run(Goal(task, replans=REPLANS if replan else 0), stop)

    def replay(self, trajectory: Trajectory, stop: threading.Event) -> None:
        """Certify a trajectory, and follow it."""
        points = Points.of(trajectory)
        self._watcher.run(Goal(Replay(self._basis, self._parameters.settings, points, trajectory.joint_names)), stop)

    def perform(self, actions: Sequence[Action], stop: threading.Event) -> None:
        """Certify all of some actions as things are now, and then do one after another."""
        rehearse(self._planner.problem(self.at_rest()), actions, stop)
        for action in actions:
            try:
                self._check_running(stop)
                self._do(action, stop)
            except Refusal as refusal:
                raise of_step(action, refusal) from None

    def close(self) -> None:
        """Wait for the workers to end."""
        self._watcher.close()

    def _basis(self) -> SceneBasis:
        return basis_of(self._scene, self._planner.robot)

    def _do(self, action: Action, stop: threading.Event) -> None:
        if isinstance(action, Motion):
            self._watcher.run(Goal(Follow(self._basis, self._parameters.settings, action)), stop)
        elif isinstance(action, Gripping):
            self._grip(action, stop)
        elif isinstance(action, Attaching):
            check_in_place(self._basis().scene, action)
            hold = action.attach
            self._scene.attach(
                hold.name, action.q, mass=hold.mass, link=hold.link, touch_links=sorted(hold.touch_links)
            )
        else:
            self._scene.detach(action.name, action.q)

    def _grip(self, gripping: Gripping, stop: threading.Event) -> None:
        controller = self._controller
        if math.isnan(controller.status.state.gripper):
            raise Refusal(Reason.CONTROL_FAILED, "the arm reports no gripper")
        checked = self._checked_fingers(gripping)
        watch = FingerWatch(gripping.gripper, gripping.position, controller.status.state)
        controller.grip(gripping.position)
        try:
            while not any(watch.update(controller.status.state)):
                self._check_running(stop)
                if snapshot_of(self._scene).state is not checked:
                    checked = self._checked_fingers(gripping)
                controller.until(stop.is_set, TICK)
        except Refusal:
            if math.isfinite(here := float(controller.status.state.gripper)):
                controller.grip(gripping.gripper.nearest_position(here))
            raise
        controller.until(stop.is_set, TICK)  # for the last of their way

    def _checked_fingers(self, gripping: Gripping) -> object:
        """The state of the scene in which their way has been certified."""
        state = snapshot_of(self._scene).state
        check_fingers(self._planner.problem(gripping.q), gripping)
        return state

    def _check_running(self, stop: threading.Event) -> None:
        if stop.is_set():
            raise Refusal(Reason.PREEMPTED, STOPPED)
        if trouble := self._controller.silence or self._controller.status.fault:
            raise Refusal(Reason.CONTROL_FAILED, str(trouble))
