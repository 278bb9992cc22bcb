"""Attaching and detaching the objects of a running task."""

from collections.abc import Callable, Sequence
from functools import partial

from blaze_ros.execution.task_validation import check_in_place
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.objects import HeldObject
from blaze_ros.model.scene.planning_scene import PlanningScene, link_locator
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.tasks.actions import (
    AttachAction,
    DetachAction,
    GripAction,
    TaskAction,
    WaitAction,
)
from blaze_ros.planning.tasks.steps import Attach
from blaze_ros.runtime.empty_grips import EmptyGrip
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle
from blaze_ros.runtime.grip_executor import GripExecutor


class TaskObjects:
    """The keeper of a running task's objects in the scene. `problem_at` gives the newest scene for an arm at q (n,)."""

    def __init__(
        self, manager: ExecutionManager, request: RequestHandle, problem_at: Callable[[Floats], Problem]
    ) -> None:
        self._manager = manager
        self._scene = manager.scene
        self._request = request
        self._problem = problem_at
        self._attached_early: list[AttachAction] = []  # whose grip comes after them

    def check_next(self, actions: Sequence[TaskAction]) -> None:
        """Raise Refusal if the hand is on its way to an object that is no longer as it was planned for."""
        handling = next((action for action in actions if isinstance(action, AttachAction | DetachAction)), None)
        if isinstance(handling, AttachAction):
            state = self._scene.newest.state
            check_in_place(state.scene(), handling, state.masses)

    async def handle(self, action: AttachAction | DetachAction, later: Sequence[TaskAction]) -> None:
        """Attach or detach an object, before the `later` actions. Raises Refusal if the fingers have missed it."""
        if isinstance(action, AttachAction) and isinstance(action.attach, Attach):
            following = next((one for one in later if not isinstance(one, WaitAction | AttachAction)), None)
            if isinstance(following, GripAction) and following.contact is not None and action.name in following.touched:
                self._attached_early.append(action)
            elif miss := await self._miss(action):
                raise miss
        await self._handle_object(action)

    async def _handle_object(self, action: AttachAction | DetachAction) -> None:
        executor = self._manager.executor
        done = self._scene.submit(partial(self._with_object_handled, action))
        done.add_done_callback(executor.wake)
        await executor.until(done.done)
        done.result()

    async def _miss(self, taking: AttachAction) -> Refusal | None:
        """The failure of an `attach` step whose object the fingers have closed on in vain. They then open again."""
        manager = self._manager

        def is_missed_by(grip: EmptyGrip) -> bool:
            return grip.has_missed(self._problem(taking.q), taking)

        for grip in list(manager.load.empty_grips.values()):
            if await manager.executor.compute(is_missed_by, grip, cancel=self._request):
                await GripExecutor(manager, self._request, grip.action).open_again(grip.start)
                closed = f"they have closed to {grip.end:.3f} {grip.action.gripper.unit}"
                return Refusal(Reason.CONTROL_FAILED, f"the fingers do not hold '{taking.name}': {closed}")
        return None

    async def check_attached_early(self) -> None:
        """Detach the objects that were attached ahead of a grip, and raise Refusal, if that grip has missed one."""
        attached, self._attached_early = self._attached_early, []
        for taking in attached:
            if miss := await self._miss(taking):
                for one in attached:
                    await self._handle_object(DetachAction(one.steps, one.q, one.name))
                raise miss

    def _with_object_handled(self, action: AttachAction | DetachAction, before: PlanningScene) -> PlanningScene:
        state = before.copy()
        locate = link_locator(self._scene.snapshot().robot.urdf, action.q)
        if isinstance(action, AttachAction):
            hold = action.attach
            body = state.seen_from(hold.name, hold.link, locate)
            state.attach(
                HeldObject(body, hold.link, hold.touch_links, is_mass_stated=hold.is_mass_stated).with_mass(hold.mass)
            )
        else:
            state.detach(action.name, locate)
        state.scene()  # raises for what cannot be carried
        return state
