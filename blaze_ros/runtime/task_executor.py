"""Carrying out a task's actions one after another: the arm's motions, the fingers', and taking and leaving objects."""

import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext
from functools import partial

from blaze_ros.execution.free_moves import FreeTaskMotion, with_free_moves_apart
from blaze_ros.execution.monitor.actions import GoalStage
from blaze_ros.execution.monitor.context import RESPONSE_TIMEOUT, waited_in_vain
from blaze_ros.execution.motion_sources import COVERED
from blaze_ros.execution.task_validation import TaskMotion, of_step, validate_task
from blaze_ros.execution.touchdown import has_touched_down, is_contact
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import is_in_other_hand
from blaze_ros.planning.problem import Problem, at_rest
from blaze_ros.planning.result import REASONS
from blaze_ros.planning.tasks.actions import (
    AttachAction,
    GripAction,
    MoveAction,
    TaskAction,
    TaskResult,
    WaitAction,
)
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.steps import Attach, begins_freely
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle, Resource
from blaze_ros.runtime.grip_executor import MAX_GRASP_ERROR, GripExecutor, GripResult
from blaze_ros.runtime.lift_check import LiftCheck, can_weigh
from blaze_ros.runtime.replanning import NO_REPLANNING, Replanning
from blaze_ros.runtime.task_objects import TaskObjects

logger = logging.getLogger("blaze_ros")


class TaskExecutor:
    """The executor of one task, such as a pick and place. It controls the arm and the gripper throughout.

    Args:
        label: Names a step in messages, with its number in place of {}.
        replanning: What happens if the scene blocks one of its motions.

    Attributes:
        grips: How each of the task's grips has ended so far.
    """

    def __init__(
        self,
        manager: ExecutionManager,
        request: RequestHandle,
        label: str = "task[{}]: ",
        replanning: Replanning = NO_REPLANNING,
    ) -> None:
        self._manager = manager
        self._scene = manager.scene
        self._request = request
        self._label = label
        self._replanning = replanning
        self._wait_timeout = manager.parameters.settings.time_budget  # s, or the task's own once that is known
        self.grips: list[GripResult] = []
        self._gripped: dict[str, tuple[Gripper, float]] = {}  # by joint, with where the task has left it [rad or m]
        self._lift: tuple[Gripper, LiftCheck] | None = None  # of a pick whose object has yet to be lifted
        self._objects = TaskObjects(manager, request, self._problem)

    async def check(self, planned: TaskResult) -> None:
        """Raise Refusal unless a planned task is still safe from where the arm rests. Nothing moves."""
        await self._certify(await self._manager.wait_for_rest(self._request), planned.actions)

    async def run(
        self,
        task: Callable[[Floats], Problem] | TaskResult,
        on_plan: Callable[[Problem, TaskResult], None] | None = None,
    ) -> None:
        """Wait for the arm to rest, look and plan, certify all actions in the newest scene, and then carry them out.

        Args:
            task: A planned task, or a function that gives the task for an arm that rests at q (n,), on a worker.
            on_plan: Is given the task and its plan, if it was planned here.

        Raises:
            Refusal: The task has no plan, or has stopped short. The message names the step.
        """
        manager = self._manager
        request = self._request
        manager.gate.take(request, Resource.ARM | Resource.GRIPPER)
        result = await self._when_uncovered(partial(self._prepare, task, on_plan))
        actions = list(with_free_moves_apart(result.actions)) if self._replanning.replans else result.actions
        request.on_stage(GoalStage.MONITOR)
        counts_on_load = any(isinstance(action, MoveAction | WaitAction) for action in result.actions)
        manager.load.tasks += counts_on_load
        try:
            await self._carry_out_all(actions)
        finally:
            manager.load.tasks -= counts_on_load
        request.message = result.message

    async def _prepare(
        self, task: Callable[[Floats], Problem] | TaskResult, on_plan: Callable[[Problem, TaskResult], None] | None
    ) -> TaskResult:
        """A plan of the task that is safe in the newest scene. Raises Refusal."""
        manager = self._manager
        request = self._request
        q = await manager.wait_for_rest(request)
        request.on_stage(GoalStage.PLANNING)
        if isinstance(task, TaskResult):
            result = task
        else:
            problem = await manager.plan(request, lambda _: task(q))
            self._wait_timeout = problem.settings.time_budget
            problem, result = await self._plan(problem)
            q = problem.start.position
            if on_plan:
                await manager.executor.compute(on_plan, problem, result, cancel=request)
        if not result.success:
            raise Refusal(REASONS[result.status], result.message, result.unseen_place)
        await self._certify(q, result.actions)
        return result

    async def _when_uncovered(self, prepare: Callable[[], Awaitable[TaskResult]]) -> TaskResult:
        """Await `prepare`. With replanning, a task that the scene blocks is tried again at each change, in its time."""
        clock = self._manager.executor.clock
        request = self._request
        await self._manager.wait_for_rest(request)
        began = clock.now()
        is_first = True
        while True:
            version = self._scene.newest.version
            try:
                return await prepare()
            except Refusal as refusal:
                if not (self._replanning.replans and refusal.reason in COVERED):
                    raise
                left = began + self._wait_timeout - clock.now()
                was_outdated, is_first = is_first and self._scene.newest.version > version, False
                if was_outdated and left <= 0:  # all its time has gone on a scene that is no more
                    continue
                due = clock.now() + min(self._replanning.delay, left)
                has_changed = partial(self._has_changed, version, not_before=due)
                if left <= 0 or not await request.until(has_changed, left):
                    raise waited_in_vain(refusal, clock.now() - began) from None

    def _has_changed(self, version: int, *, not_before: float) -> bool:
        return self._scene.newest.version > version and self._manager.executor.clock.now() >= not_before

    async def _carry_out_all(self, actions: Sequence[TaskAction]) -> None:
        request = self._request
        for number, action in enumerate(actions):
            try:
                await request.wait_for_scene(self._scene)
                self._objects.check_next(actions[number:])
                await self._carry_out(action, actions[number + 1 :])
                self._check_fingers_stayed()
            except Refusal as refusal:
                request.failure = request.failure and of_step(action, request.failure, self._label)
                raise of_step(action, refusal, self._label) from None

    async def _plan(self, task: Problem) -> tuple[Problem, TaskResult]:
        """Plan a task. If it begins with a free move, the arm may look first, and the task then starts from there."""
        looks = self._manager.looks_for(self._request)
        if looks and begins_freely(task):
            return await looks.lead_to_task(task)
        return task, await self._manager.plan(self._request, lambda _: plan_task(task, cancel=self._request))

    def _problem(self, q: Floats) -> Problem:
        """The robot at rest at q (n,) in the newest scene, with no goal."""
        snapshot = self._scene.snapshot(self._request.view)
        return Problem(
            robot=snapshot.robot, start=at_rest(q), scene=snapshot.scene, settings=self._manager.parameters.settings
        )

    async def _certify(self, q: Floats, actions: Sequence[TaskAction]) -> None:
        """Raise Refusal unless some actions are safe in the newest scene, for an arm that rests at q (n,)."""
        self._check_forces(actions)
        await self._request.wait_for_scene(self._scene)
        await self._manager.executor.compute(self._validate, q, actions, cancel=self._request)

    def _validate(self, q: Floats, actions: Sequence[TaskAction]) -> None:
        validate_task(self._problem(q), actions, self._request, self._scene.newest.state.masses, label=self._label)

    def _check_fingers_stayed(self) -> None:
        """Raise Refusal if another client's command has moved the fingers from where the task has put them."""
        for gripper, position in self._gripped.values():
            measured = self._manager.joints.linkages[gripper.joint]
            if abs(measured - position) > MAX_GRASP_ERROR * gripper.resolution / 2:
                moved = f"from {position:.3f} to {measured:.3f} {gripper.unit}"
                raise Refusal(Reason.PREEMPTED, f"something else has moved the fingers {moved}")

    async def _carry_out(self, action: TaskAction, later: Sequence[TaskAction]) -> None:
        manager = self._manager
        if isinstance(action, MoveAction):
            await self._move_and_weigh(action, later)
        elif isinstance(action, GripAction):
            await self._grip(action, next((one for one in later if not isinstance(one, WaitAction)), None))
            await self._objects.check_attached_early()
        elif isinstance(action, WaitAction):
            end = manager.executor.clock.now() + action.seconds
            await self._request.until(lambda: manager.executor.clock.now() >= end)
        else:
            await self._objects.handle(action, later)

    async def _move_and_weigh(self, motion: MoveAction, later: Sequence[TaskAction]) -> None:
        """The first motion after a pick must lift the object's weight."""
        lift, self._lift = self._lift, None
        with lift[1].recording() if lift else nullcontext():
            await self._move(motion, later)
        if lift:
            gripper, check = lift
            if evidence := await check.failure(self._request):
                refusal = self._manager.load.drop(gripper, [check.attach.name], evidence)
                await self._manager.executor.until(
                    lambda: check.attach.name not in self._scene.newest.state.held, RESPONSE_TIMEOUT
                )
                raise refusal

    async def _move(self, motion: MoveAction, later: Sequence[TaskAction]) -> None:
        manager = self._manager
        is_free = motion.is_free and bool(self._replanning.replans)
        kind = FreeTaskMotion if is_free else TaskMotion
        follow = kind(partial(self._scene.snapshot, self._request.view), manager.parameters.settings, motion)
        try:
            await manager.arm.run(
                self._request, self._replanning.goal(follow, is_free=is_free, wait_timeout=self._wait_timeout)
            )
        except Refusal as refusal:
            if not (
                is_contact(refusal) and has_touched_down(motion, later, await manager.wait_for_rest(self._request))
            ):
                raise
            logger.info("The load has met its support a little early, and is let go of there")

    async def _grip(self, gripping: GripAction, following: TaskAction | None) -> None:
        """A grip before an `attach` step is a grasp, whichever position it names."""
        robot = self._scene.robot
        if isinstance(following, AttachAction) and is_in_other_hand(robot, following.attach.link, gripping.gripper):
            following = None
        is_taken = isinstance(following, AttachAction)
        is_bare = isinstance(following, AttachAction) and isinstance(following.attach, Attach)
        furthest = gripping.gripper.closed if is_bare else gripping.furthest
        if isinstance(following, AttachAction) and can_weigh(self._manager, following):
            self._lift = gripping.gripper, LiftCheck(self._manager, following)
        result = await GripExecutor(self._manager, self._request, gripping).run(furthest, must_hold=is_taken)
        self.grips.append(result)
        self._gripped[gripping.gripper.joint] = gripping.gripper, result.position
        self._manager.load.poll()  # notes where they have stalled

    def _check_forces(self, actions: Sequence[TaskAction]) -> None:
        traits = self._manager.controller.gripper_traits
        for action in actions:
            if isinstance(action, GripAction) and action.force is not None and traits and not traits.takes_force:
                refusal = Refusal(Reason.UNSUPPORTED, "force: in waypoint mode, the arm takes none for its gripper")
                raise of_step(action, refusal, self._label)
