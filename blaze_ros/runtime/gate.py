"""The registry of the clients' open requests, and of which one controls the arm and the gripper."""

import math
from collections.abc import Callable
from enum import Flag, auto

from blaze_ros.execution.monitor.actions import GoalStage
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.result import PlanResult
from blaze_ros.runtime.cancellation import Cancellation
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.scene_monitor import SceneMonitor, SceneVersion

ARM_TAKEN = "a newer goal took the arm over"
GRIPPER_TAKEN = "a newer goal has taken the gripper"


class Resource(Flag):
    """The parts of the robot that only one request at a time may move."""

    NONE = 0
    ARM = auto()
    GRIPPER = auto()


class RequestHandle(Cancellation):
    """One client's request, from its arrival to its answer. Cancelling the handle ends the request.

    Attributes:
        may_move: Whether the request could move the arm or the fingers. A stop ends only those that could.
        resources: What it has taken so far.
        view: Lays the request's own changes over a version of the scene, if it has any.
        on_stage: Is told when the request begins to plan, and when it begins to move.
        on_plan: Is given each trajectory that is about to run, and the search that found it or its last part.
        planning_time: The time that its searches have taken [s].
        message: What its client is told on success.
        failure: What its client is told if the system has had to end it, and no client has.
    """

    def __init__(self, executor: Executor, *, may_move: bool) -> None:
        super().__init__()
        self._executor = executor
        self.may_move = may_move
        self.resources = Resource.NONE
        self.view: Callable[[SceneVersion], PlanningScene] | None = None
        self.on_stage: Callable[[GoalStage], None] = lambda _: None
        self.on_plan: Callable[[Trajectory, PlanResult], None] = lambda *_: None
        self.planning_time = 0.0
        self.message = ""
        self.failure: Refusal | None = None

    def cancel(self, cause: str) -> None:
        """Cancel the client's request for the reason `cause`, and wake the coroutine that serves it."""
        super().cancel(cause)
        self._executor.wake()

    async def until(self, condition: Callable[[], object], timeout: float = math.inf) -> bool:
        """Wait for a condition, and return False after a timeout [s]. Raises Refusal once the request is cancelled."""
        holds = await self._executor.until(lambda: self.is_set() or condition(), timeout)
        self.check()
        return holds

    async def wait_for_scene(self, scene: SceneMonitor) -> SceneVersion:
        """Wait until all planning scene updates so far are applied, and return the scene. Refusal if cancelled."""
        version = scene.poll()
        await self.until(lambda: scene.newest.version >= version)
        return scene.newest


class Gate:
    """The registry of clients' open requests. Each is added as it arrives, so that a stop can cancel them all."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._requests: list[RequestHandle] = []

    @property
    def is_empty(self) -> bool:
        """Whether no client's request is open."""
        return not self._requests

    @property
    def is_arm_taken(self) -> bool:
        """Whether an open request is in control of the arm."""
        return any(Resource.ARM in request.resources for request in self._requests.copy())

    def open(self, *, may_move: bool) -> RequestHandle:
        """Register a new request, which `may_move` the robot or not, and return its handle. It is thread-safe."""
        request = RequestHandle(self._executor, may_move=may_move)
        self._requests.append(request)
        if self._executor.shutdown.is_set():
            request.cancel(self._executor.shutdown.cause)
        return request

    def close(self, request: RequestHandle) -> None:
        """Remove a finished request from the registry. Any thread may call this."""
        self._requests.remove(request)
        self._executor.wake()

    def take(self, request: RequestHandle, resources: Resource) -> None:
        """Give a request control of the arm, the gripper or both, and cancel any other request that has it.

        Raises Refusal if `request` itself has been cancelled.
        """
        request.check()
        for other in self._requests.copy():
            if other is not request and other.resources & resources:
                other.cancel(ARM_TAKEN if Resource.ARM in other.resources | resources else GRIPPER_TAKEN)
        request.resources |= resources

    def stop(self, cause: str) -> None:
        """Cancel every request that could still move the arm or the fingers."""
        for request in self._requests.copy():
            if request.may_move:
                request.cancel(cause)

    def release_all(self, cause: str) -> None:
        """Cancel every request that controls the arm or the gripper. Those that have yet to take either go on."""
        for request in self._requests.copy():
            if request.resources:
                request.cancel(cause)

    def withdraw_before(self, request: RequestHandle) -> None:
        """Cancel each older request that could move the arm and has yet to take it. `take` cancels one that has."""
        for other in self._requests.copy():
            if other is request:
                break  # the rest are newer
            if other.may_move and Resource.ARM not in other.resources:
                other.cancel(ARM_TAKEN)

    def abort(self, failure: Refusal) -> None:
        """End every request that controls the arm or the gripper, with a failure."""
        for request in self._requests.copy():
            if request.resources and not request.is_set():
                request.failure = failure
                request.cancel(str(failure))

    def cancel_all(self, cause: str) -> None:
        """Cancel every request, also those that only plan."""
        for request in self._requests.copy():
            request.cancel(cause)
