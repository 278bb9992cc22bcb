"""From a task to certified actions: a search through its steps' choices, which goes back to the one to blame."""

import threading
from collections.abc import Generator
from dataclasses import replace

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.planner import warm_up
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks import moves, pick_place
from blaze_ros.planning.tasks.actions import MoveAction, TaskResult
from blaze_ros.planning.tasks.candidates import (
    Candidate,
    CandidatesByPose,
    Choice,
    Choices,
    DeadEnd,
    StepContext,
    TaskState,
)
from blaze_ros.planning.tasks.joining import joined_actions
from blaze_ros.planning.tasks.steps import Attach, Grip, Move, Pick, PickOrPlace, Place, Task, ToolPath
from blaze_ros.planning.unknown_masses import warn_of_unknown_masses


def plan_task(problem: Problem, *, cancel: threading.Event | None = None) -> TaskResult:
    """Plan all the steps of a problem's task. It is a success only if the certificate passes every motion.

    Setting `cancel` from another thread ends the search. Bad input raises BlazeError, which names the step.
    """
    if not isinstance(problem, Problem) or problem.task is None:
        raise BlazeError("plan_task takes a Problem with a task")
    warm_up()
    return _Search(problem, problem.task, Budget(problem.settings.time_budget, cancel)).result()


class _Search:
    def __init__(self, problem: Problem, task: Task, budget: Budget) -> None:
        self._start = TaskState(replace(problem, task=None), root=problem.robot)
        self._task = task
        self._budget = budget
        self._furthest: tuple[int, DeadEnd] | None = None  # the first failure of the last step that was reached

    def result(self) -> TaskResult:
        budget = self._budget
        start = self._start.problem.start
        try:
            if start.velocity.any() or (start.acceleration is not None and start.acceleration.any()):
                raise NoPlan(Status.START_INVALID, "a task begins at rest")
            ways = self._find_ways()
            if ways is None:
                return self._failed()
            # The steps are found, and joining them takes a bounded time.
            unhurried = Budget(float("inf"), budget.cancel)
            actions = tuple(joined_actions(self._task, [action for way in ways for action in way.actions], unhurried))
        except NoPlan as failure:
            if failure.status is Status.TIMED_OUT and self._furthest:
                return self._failed(", and the time ran out before all else was tried")
            return TaskResult(failure.status, str(failure), budget.elapsed)
        choices = {number: way.pose for number, way in enumerate(ways) if way.pose is not None}
        result = TaskResult(Status.SUCCESS, "", budget.elapsed, actions=actions, choices=choices)
        loads = (load for action in actions if isinstance(action, MoveAction) for load in action.problem.scene.attached)
        return replace(result, message=f"a safe motion of {result.duration:.3f} s{warn_of_unknown_masses(loads)}")

    def _failed(self, remark: str = "") -> TaskResult:
        assert self._furthest
        number, failure = self._furthest
        step = self._task.steps[number]
        words = failure.words if failure.status is Status.TIMED_OUT else failure.words + remark
        if isinstance(step, PickOrPlace) and len(step.poses) > 1:
            words = f"none of {len(step.poses)} poses was found to work; {words}"
        return TaskResult(failure.status, self._task.named(number, words), self._budget.elapsed, failed_step=number)

    def _find_ways(self) -> list[Candidate] | None:
        """One for each step. The stack has the tries of each step so far, which hear why their last way failed."""
        if not self._task.steps:
            return []
        ways: list[Candidate] = []
        stack = [self._tries(0, self._start)]
        culprits: Choices | None = None
        while stack:
            number = len(stack) - 1
            try:
                way = next(stack[-1]) if culprits is None else stack[-1].send(culprits)
            except StopIteration as end:
                culprits = end.value
                stack.pop()
                continue
            except BlazeError as error:
                reason = error.reason if isinstance(error, Refusal) else Reason.INVALID_TRAJECTORY
                raise Refusal(reason, self._task.named(number, error)) from None
            ways[number:] = [way]
            if len(ways) == len(self._task.steps):
                return ways
            stack.append(self._tries(number + 1, way.after))
            culprits = None
        return None

    def _tries(self, number: int, at: TaskState) -> Generator[Candidate, Choices, Choices]:
        """Yields a step's ways while its own choices are to blame, and returns the earlier choices that are."""
        pose = Choice(number, is_of_joints=False)
        joints = Choice(number, is_of_joints=True)
        blamed: Choices = frozenset()
        for of_one_pose in _ways(StepContext(self._task, number, at, self._budget)):
            for way in of_one_pose:
                culprits = self._note(number, way) if isinstance(way, DeadEnd) else (yield way)
                if culprits.isdisjoint({pose, joints}):
                    return culprits
                blamed |= culprits
                if joints not in culprits:
                    break
        return blamed - {pose, joints}

    def _note(self, number: int, failure: DeadEnd) -> Choices:
        if self._furthest is None or number > self._furthest[0]:
            self._furthest = number, failure
        self._budget.check()
        return failure.culprits


def _ways(stage: StepContext) -> CandidatesByPose:
    number = stage.number
    step = stage.task.steps[number]
    try:
        if isinstance(step, Move):
            yield moves.ways_to_move(stage, step)
        elif isinstance(step, Pick):
            yield from pick_place.ways_to_pick(stage, step)
        elif isinstance(step, Place):
            yield from pick_place.ways_to_place(stage, step)
        elif isinstance(step, ToolPath):
            yield iter([moves.way_along(stage, step)])
        elif isinstance(step, Grip):
            yield iter([pick_place.way_to_grip(number, stage.at, step)])
        elif isinstance(step, Attach):
            yield iter([pick_place.way_to_attach(number, stage.at, step)])
        else:
            yield iter([pick_place.way_to_detach(number, stage.at, step)])
    except NoPlan as error:
        yield iter([stage.failure(error, stage.at)])
