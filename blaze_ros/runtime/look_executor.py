"""Moving the arm so that its camera sees unseen space: before a goal or a task, or as a survey."""

import logging
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial

from blaze_ros.execution.certified_motion import CertifiedMotion, SampledTrajectory, SceneSnapshot
from blaze_ros.execution.monitor.actions import ExecutionGoal, GoalStage
from blaze_ros.execution.motion_sources import PlannedMotion
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.settings import Settings
from blaze_ros.planning.looking.search import MAX_LOOKS, Look, LookSearch
from blaze_ros.planning.problem import Goal, Problem, StartState, at_rest
from blaze_ros.planning.result import PlanResult
from blaze_ros.planning.tasks.actions import TaskResult
from blaze_ros.runtime.cameras import CameraMonitor
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.trajectory_executor import TrajectoryExecutor

LOOKING_REPLANS = 10  # of a motion, since the map changes as the arm looks
ATTEMPTS = 4  # to look and then go to a goal
# How a motion ends that the map has blocked, and that could not be planned again.
BLOCKED = (Reason.GOAL_IN_COLLISION, Reason.TIMED_OUT, Reason.INVALID_TRAJECTORY)

ProblemAt = Callable[[SceneSnapshot, StartState], Problem]

logger = logging.getLogger("blaze_ros")


class LookExecutor:
    """The executor of the looks for one request, which has the arm. Each look is a certified motion.

    Args:
        snapshot: Gives the newest scene as the request sees it.
        wait_for_rest: Waits until the arm rests, and gives its joint positions (n,).
    """

    def __init__(
        self,
        executor: Executor,
        cameras: CameraMonitor,
        arm: TrajectoryExecutor,
        request: RequestHandle,
        snapshot: Callable[[], SceneSnapshot],
        wait_for_rest: Callable[[RequestHandle], Awaitable[Floats]],
    ) -> None:
        assert cameras.scene.mapper
        self._executor = executor
        self._cameras = cameras
        self._arm = arm
        self._request = request
        self._snapshot = snapshot
        self._wait_for_rest = wait_for_rest
        self._search = LookSearch(cameras.scene.mapper.grid, cameras.arm_cameras, request)

    @property
    def count(self) -> int:
        """The number of looks so far."""
        return self._search.count

    async def lead_to(
        self, source: PlannedMotion, go: Callable[[], Awaitable[None]], *, may_wait: bool = False
    ) -> None:
        """Look until a source's goal can be planned, and then await `go`, which moves there. Raises Refusal.

        A moving arm first tries to go without a look, and so without a stop. If `go` `may_wait` for a covered goal,
        that is left to it.
        """
        if self._arm.running and await self._goes_without_looking(go):
            return
        for attempts_left in reversed(range(ATTEMPTS)):
            try:
                snapshot, _, plan = await self._until_planned(source.problem, before_looking=source.keep_posture)
            except Refusal as refusal:
                if not (may_wait and refusal.reason is Reason.GOAL_IN_COLLISION and refusal.unseen_place is None):
                    raise
                await go()
                break
            assert isinstance(plan, PlanResult)
            source.prepared = _certified(plan, snapshot)
            try:
                await go()
                break
            except Refusal as refusal:
                if not (attempts_left and 0 < self.count < MAX_LOOKS and self._is_blocked(refusal)):
                    raise
        self._request.message += self._remark()

    async def lead_to_task(self, task: Problem) -> tuple[Problem, TaskResult]:
        """Look until a task can be planned. Returns the task from where the arm then is, and its plan."""

        def problem_at(snapshot: SceneSnapshot, start: StartState) -> Problem:
            return replace(task, scene=snapshot.scene, start=start)

        _, problem, plan = await self._until_planned(problem_at)
        assert isinstance(plan, TaskResult)
        return problem, replace(plan, message=plan.message + self._remark())

    async def survey(self, settings: Settings) -> None:
        """Look until no view shows much that is new, and then go back to the start. Raises Refusal."""
        home = await self._wait_for_rest(self._request)

        def problem_at(snapshot: SceneSnapshot, start: StartState) -> Problem:
            return Problem(robot=snapshot.robot, start=start, scene=snapshot.scene, settings=settings)

        while True:
            snapshot, problem = await self._present(problem_at)
            look = await self._executor.compute(self._search.next_of_survey, problem, cancel=self._request)
            if look is None:
                break
            await self._carry_out(look, snapshot)
        looks, seen = self.count, self._search.surveyed_fraction
        self._search = self._search.restarted()
        back = PlannedMotion(self._snapshot, lambda _: problem.towards(Goal(home)))
        await self.lead_to(back, partial(self._run, back))
        self._request.message = f"{looks} looks have shown {seen:.0%} of the space within reach that was unseen"

    async def _goes_without_looking(self, go: Callable[[], Awaitable[None]]) -> bool:
        try:
            await go()
        except Refusal as refusal:
            if refusal.unseen_place is None or self._request.is_set():
                raise
            return False
        return True

    async def _present(self, problem_at: ProblemAt) -> tuple[SceneSnapshot, Problem]:
        """The scene and the problem once the arm rests, and its camera has seen what it can from there."""
        q = await self._wait_for_rest(self._request)
        await self._cameras.wait_for_view(self._request, q)
        snapshot = self._snapshot()
        return snapshot, await self._executor.compute(problem_at, snapshot, at_rest(q), cancel=self._request)

    async def _until_planned(
        self, problem_at: ProblemAt, before_looking: Callable[[], None] = lambda: None
    ) -> tuple[SceneSnapshot, Problem, PlanResult | TaskResult]:
        request = self._request
        while True:
            snapshot, problem = await self._present(problem_at)
            request.on_stage(GoalStage.PLANNING)
            began = self._executor.clock.now()
            try:
                step = await self._executor.compute(self._search.next_step, problem, cancel=request)
            finally:
                request.planning_time += self._executor.clock.now() - began
            if not isinstance(step, Look):
                return snapshot, problem, step
            before_looking()
            await self._carry_out(step, snapshot)

    async def _carry_out(self, look: Look, snapshot: SceneSnapshot) -> None:
        logger.info("Looking at unseen space (look %d)", self.count)
        self._request.on_stage(GoalStage.LOOK)
        source = PlannedMotion(lambda: _avoiding(look, self._snapshot()), lambda _: look.problem)
        source.prepared = _certified(look.plan, _avoiding(look, snapshot))
        try:
            await self._run(source)
        except Refusal as refusal:
            if not self._is_blocked(refusal):
                raise

    async def _run(self, source: PlannedMotion) -> None:
        await self._arm.run(self._request, ExecutionGoal(source, replans=LOOKING_REPLANS, is_free=True))

    def _is_blocked(self, refusal: Refusal) -> bool:
        return refusal.reason in BLOCKED and not self._request.is_set()

    def _remark(self) -> str:
        return f"; the arm looked {self.count} time{'s' * (self.count > 1)} first" if self.count else ""


def _avoiding(look: Look, snapshot: SceneSnapshot) -> SceneSnapshot:
    """A scene in which a look that is planned again keeps out of the same places."""
    return snapshot._replace(scene=replace(snapshot.scene, obstacles=snapshot.scene.obstacles + look.avoided))


def _certified(plan: PlanResult, snapshot: SceneSnapshot) -> CertifiedMotion:
    assert plan.trajectory
    return CertifiedMotion(SampledTrajectory.from_trajectory(plan.trajectory), snapshot, plan)
