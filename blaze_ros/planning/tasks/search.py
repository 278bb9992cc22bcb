"""Planning a task: a search through its steps' choices, which backjumps to the choice that caused a failure."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.state_functions import Constraint, Cost
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.crawling import crawl_note
from blaze_ros.planning.planner import warm_up
from blaze_ros.planning.problem import Problem, refuse_timed_terms, with_default_jerk, with_terms
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks import moves, pick_place
from blaze_ros.planning.tasks.actions import GripAction, MoveAction, TaskResult, WaitAction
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
from blaze_ros.planning.tasks.layout import path_link
from blaze_ros.planning.tasks.steps import (
    Arc,
    Attach,
    Detach,
    Grip,
    Line,
    Move,
    PathToGoal,
    Pick,
    Place,
    Step,
    Task,
    Wait,
)
from blaze_ros.planning.tasks.waits import with_waits
from blaze_ros.planning.unseen_space import is_blamed_on_unseen, unseen_advice, unseen_place, without_unseen


def plan_task(
    problem: Problem, *, terms: Iterable[Cost | Constraint] = (), cancel: threading.Event | None = None
) -> TaskResult:
    """Plan all the steps of a task, such as picks and places. It is a success only if every motion is certified safe.

    Args:
        problem: The task, as `load_problem` or `vary` makes it.
        terms: Costs for the motions whose path the planner chooses, and constraints for all of the arm's motions.
        cancel: An event that another thread may set, to end the search.

    Raises:
        BlazeError: A step is bad input. The message names it.
    """
    if not isinstance(problem, Task):
        raise BlazeError("plan_task takes a Problem with a task")
    problem = with_terms(problem, terms)
    refuse_timed_terms(problem, "in a task")
    warm_up()
    result = search_task(problem, cancel)
    if not is_blamed_on_unseen(problem, result.status, result.message):
        return result
    place = unseen_place(motions_of(search_task(without_unseen(problem), cancel)), problem.scene)
    return (
        result if place is None else replace(result, message=result.message + unseen_advice(place), unseen_place=place)
    )


def search_task(task: Task, cancel: threading.Event | None) -> TaskResult:
    """Plan a task within its time budget, as `plan_task` does, without looking into the cause of a failure."""
    return _TaskSearch(with_default_jerk(task), Budget(task.settings.time_budget, cancel)).result()


def motions_of(result: TaskResult) -> list[tuple[Problem, Trajectory]]:
    """Each motion of the arm or the fingers in a planned task, with the problem that has its robot and its load."""
    return [
        (action.problem, action.trajectory) for action in result.actions if isinstance(action, MoveAction | GripAction)
    ]


class _TaskSearch:
    def __init__(self, task: Task, budget: Budget) -> None:
        self._task = task
        self._budget = budget
        self._furthest: tuple[int, DeadEnd] | None = None  # the first failure of the last step that was reached

    def result(self) -> TaskResult:
        budget = self._budget
        try:
            if self._task.start.is_moving:
                raise NoPlan(Status.START_INVALID, "a task begins at rest")
            chosen = self._choose_candidates()
            if chosen is None:
                return self._failed()
            found = [action for one in chosen for action in one.actions]
            if seconds := self._task.settings.improve_for:
                found = moves.improved_moves(found, seconds, budget)
            # The steps are found, and joining them takes a bounded time.
            unhurried = Budget(float("inf"), budget.cancel)
            actions = with_waits(self._task, tuple(joined_actions(self._task, found, unhurried)))
        except NoPlan as failure:
            if failure.status is Status.TIMED_OUT and self._furthest:
                return self._failed(", and the time ran out before all else was tried")
            return TaskResult(failure.status, str(failure), budget.elapsed)
        choices = {number: candidate.pose for number, candidate in enumerate(chosen) if candidate.pose is not None}
        result = TaskResult(Status.SUCCESS, "", budget.elapsed, actions=actions, choices=choices)
        loads = (load for action in actions if isinstance(action, MoveAction) for load in action.problem.scene.attached)
        notes = (crawl_note(action.problem, action.trajectory) for action in actions if isinstance(action, MoveAction))
        remarks = next(filter(None, notes), "") + caveats(self._task.scene, loads)
        return replace(result, message=f"a safe motion of {result.duration:.3f} s{remarks}")

    def _failed(self, remark: str = "") -> TaskResult:
        assert self._furthest
        number, failure = self._furthest
        step = self._task.steps[number]
        message = failure.message if failure.status is Status.TIMED_OUT else failure.message + remark
        poses = step.grasps if isinstance(step, Pick) else step.at if isinstance(step, Place) else ()
        if len(poses) > 1:
            message = f"none of {len(poses)} poses was found to work; {message}"
        return TaskResult(failure.status, self._task.named(number, message), self._budget.elapsed, failed_step=number)

    def _choose_candidates(self) -> list[Candidate] | None:
        """One candidate for each step, by conflict-directed backjumping. None if no combination works."""
        task = self._task
        start = TaskState(Problem(**task.common_fields), root=task.robot)
        chosen: list[Candidate] = []
        stack: list[_StepSearch] = []
        while len(chosen) < len(task.steps):
            number = len(chosen)
            if len(stack) == number:
                stack.append(
                    _StepSearch(StepContext(task, number, chosen[-1].after if chosen else start, self._budget))
                )
            found = stack[-1].next_candidate()
            if isinstance(found, Candidate):
                chosen.append(found)
            elif found is not None:
                self._note(number, found)
                stack[-1].reject(found.culprits)
            elif chosen:
                exhausted = stack.pop()
                chosen.pop()
                stack[-1].reject(exhausted.culprits)
            else:
                return None
        return chosen

    def _note(self, number: int, failure: DeadEnd) -> None:
        if self._furthest is None or number > self._furthest[0]:
            self._furthest = number, failure
        self._budget.check()


class _StepSearch:
    """The candidates of one step that are left. `culprits` are the earlier choices to blame for those that failed."""

    def __init__(self, context: StepContext) -> None:
        self._context = context
        self._poses = _candidates(context)
        self._of_pose: Iterator[Candidate | DeadEnd] = iter(())
        self.culprits: Choices = frozenset()

    def next_candidate(self) -> Candidate | DeadEnd | None:
        """The step's next candidate, or why that does not work. None if there are no more."""
        try:
            found = next(self._of_pose, None)
            while found is None and (of_pose := next(self._poses, None)):
                self._of_pose = of_pose
                found = next(of_pose, None)
        except BlazeError as error:
            reason = error.reason if isinstance(error, Refusal) else Reason.INVALID_TRAJECTORY
            raise Refusal(reason, self._context.task.named(self._context.number, error)) from None
        return found

    def reject(self, culprits: Choices) -> None:
        """Drop the candidates that would fail as the last one did, for which some choices are to blame."""
        pose = Choice(self._context.number, is_of_joints=False)
        joints = Choice(self._context.number, is_of_joints=True)
        if joints not in culprits:
            self._of_pose = iter(())
        if culprits.isdisjoint({pose, joints}):
            self._poses = iter(())
            self.culprits = culprits
        else:
            self.culprits |= culprits - {pose, joints}


def _candidates(context: StepContext) -> CandidatesByPose:
    number = context.number
    step = context.task.steps[number]
    try:
        if isinstance(step, Move):
            yield moves.move_candidates(context, step)
        elif isinstance(step, Pick):
            yield from pick_place.pick_candidates(context, step)
        elif isinstance(step, Place):
            yield from pick_place.place_candidates(context, step)
        elif isinstance(step, Grip):
            yield iter([pick_place.grip_candidate(number, context.state, step)])
        elif isinstance(step, Attach):
            yield iter([pick_place.attach_candidate(number, context.state, step)])
        elif isinstance(step, Detach):
            yield iter([pick_place.detach_candidate(number, context.state, step)])
        elif isinstance(step, Wait):
            yield iter([Candidate([WaitAction((number,), context.state.q, step.seconds)], context.state)])
        else:
            yield iter([moves.path_candidate(context, step)])
    except NoPlan as error:
        yield iter([context.failure(error, context.state, _link_of(step, context.state.problem))])


def _link_of(step: Step, problem: Problem) -> str | None:
    """The link whose pose decides whether a step that has no choice works, or None if the whole robot's does."""
    if isinstance(step, Line | Arc | PathToGoal):
        return path_link(step, problem)
    if isinstance(step, Grip | Pick):
        gripper = step.gripper or problem.robot.gripper
        assert gripper
        return problem.robot.urdf.children()[gripper.joint]
    return None
