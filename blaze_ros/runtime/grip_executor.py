"""Carrying out a task's grip, and finding out whether the fingers hold what they were to."""

from contextlib import suppress
from dataclasses import dataclass

from blaze_ros.execution.controller.fingers import is_opening
from blaze_ros.execution.finger_goals import SafeFingerGoals
from blaze_ros.execution.task_validation import check_fingers
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.fingers import width_at
from blaze_ros.planning.problem import Problem, at_rest
from blaze_ros.planning.tasks.actions import GripAction
from blaze_ros.runtime.empty_grips import LEAST_FELT, EmptyGrip
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle

MAX_GRASP_ERROR = 250  # steps of a gripper's resolution, about 2 cm; fingers that stall further off hold something else


@dataclass(frozen=True)
class GripResult:
    """How a grip has ended.

    Attributes:
        position: The measured position of the gripper's driven joint [rad or m].
        width: The distance between the pads [m], or None if the gripper has no two opposed pads.
        stalled: Whether the fingers have stopped short of their goal as they closed.
        holding: Whether they have stalled on something between them, which for a named object must be about as wide.
    """

    position: float
    width: float | None
    stalled: bool
    holding: bool


class GripExecutor:
    """The executor of one planned grip of a request.

    Fingers that feel objects close until they stall, as far as is safe, since an object may be thinner than its shape.
    """

    def __init__(self, manager: ExecutionManager, request: RequestHandle, gripping: GripAction) -> None:
        self._manager = manager
        self._request = request
        self._gripping = gripping
        self._gripper = gripping.gripper
        self._goals = SafeFingerGoals()

    async def run(self, furthest: float, *, must_hold: bool) -> GripResult:
        """Move the fingers, in a grasp no further than `furthest` [rad or m]. Raises Refusal if they stop early.

        If they `must_hold` an object and do not, they open again, and that raises Refusal too.
        """
        manager = self._manager
        gripping = self._gripping
        await manager.wait_for_gripper(self._request, self._gripper)
        start = self._position
        traits = manager.controller.gripper_traits
        feels = bool(traits and traits.feels_objects) and gripping.contact is not None
        # Simulated fingers that feel nothing stop where real ones would, which the task goes on from.
        target = gripping.end if traits and not feels else gripping.position

        def find_target() -> float:
            self._check_way()
            return self._furthest_safe(furthest) if feels else target

        has_stalled = await manager.fingers.run(self._request, self._gripper, find_target, force=gripping.force)
        if must_hold and gripping.touched and (miss := self._miss(furthest, has_stalled=has_stalled, feels=feels)):
            await self.open_again(start)
            raise Refusal(Reason.CONTROL_FAILED, miss)
        is_holding = has_stalled and not (gripping.touched and self._is_far_short())
        has_closed = gripping.furthest != self._gripper.open and not is_opening(self._gripper, start, gripping.furthest)
        if traits and traits.feels_objects and has_closed and not is_holding:
            empty = EmptyGrip(gripping, manager.scene.newest.state, start, self._position)
            manager.load.empty_grips[self._gripper.joint] = empty
        width = width_at(manager.scene.robot, self._position, self._gripper)
        return GripResult(self._position, width, has_stalled, is_holding)

    @property
    def _position(self) -> float:
        return self._manager.joints.linkages[self._gripper.joint]

    def _check_way(self) -> None:
        """Past the planned position, the check of `_furthest_safe` takes over."""
        gripping = self._gripping
        snapshot = self._manager.scene.snapshot(self._request.view).at_rest()
        here = snapshot.robot.position_of(self._gripper)
        if gripping.contact is None or not is_opening(self._gripper, here, gripping.position):
            settings = self._manager.parameters.settings
            problem = Problem(robot=snapshot.robot, start=at_rest(gripping.q), scene=snapshot.scene, settings=settings)
            check_fingers(problem, gripping)

    def _safe_target(self, goal: float) -> float:
        snapshot = self._manager.scene.snapshot(self._request.view).at_rest()
        return self._goals.target(snapshot, self._manager.parameters.settings, self._gripping.q, goal, self._gripper)

    def _furthest_safe(self, furthest: float) -> float:
        planned = self._gripping.position
        with suppress(Refusal):  # the planned position is safe even if no further one is
            further = self._safe_target(furthest)
            return planned if is_opening(self._gripper, planned, further) else further
        return planned

    def _is_far_short(self) -> bool:
        planned = self._gripping.position
        is_far = abs(self._position - planned) > MAX_GRASP_ERROR * self._gripper.resolution
        return is_far and is_opening(self._gripper, planned, self._position)

    def _miss(self, furthest: float, *, has_stalled: bool, feels: bool) -> str | None:
        """A sentence on why the fingers do not hold the object, or None if they do or cannot tell."""
        gripping = self._gripping
        name = min(gripping.touched)
        if self._is_far_short():
            met = f"{self._position:.3f} {self._gripper.unit}"
            return f"the fingers have met something at {met}, and were to close on '{name}' at {gripping.end:.3f}"
        can_tell = feels and abs(furthest - gripping.end) > LEAST_FELT * self._gripper.resolution
        return f"the fingers have closed on nothing where '{name}' should be" if can_tell and not has_stalled else None

    async def open_again(self, position: float) -> None:
        """Open to a `position` [rad or m], as fingers inside the scene's object would block every motion."""
        with suppress(Refusal):  # the missed grasp is what the client must hear of
            await self._manager.fingers.run(self._request, self._gripper, lambda: self._safe_target(position))
