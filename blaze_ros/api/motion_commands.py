"""The commands of an `Arm` that plan and execute: moves, grips and tasks."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial

from blaze_ros.api import steps
from blaze_ros.api.path_reference import PathReferences
from blaze_ros.api.planner import Planner, Terms
from blaze_ros.api.poses import GoalLike
from blaze_ros.api.problems import vary
from blaze_ros.api.scene import Scene
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.tool_frames import Frame, FrameLike
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.ik.rigid_pair import RigidPair
from blaze_ros.planning.ik.targets import SpeedLimit
from blaze_ros.planning.paths.cartesian import CartesianPathResult
from blaze_ros.planning.problem import (
    MIN_SCALE,
    MotionProblem,
    Problem,
    StartState,
    refuse_timed_terms,
    starting_at,
    with_terms,
)
from blaze_ros.planning.result import REASONS, PlanResult
from blaze_ros.planning.solution_check import in_joint_order, unfinished
from blaze_ros.planning.tasks.actions import TaskResult
from blaze_ros.planning.tasks.checking import completed
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.steps import ArmStep, Grip, Task
from blaze_ros.problem_files.step_keys import check_step
from blaze_ros.runtime.grip_executor import GripResult
from blaze_ros.runtime.local_runtime import LocalRuntime
from blaze_ros.runtime.replanning import Replanning
from blaze_ros.runtime.task_executor import TaskExecutor

Runnable = Sequence[steps.StepLike] | TaskResult | PlanResult | CartesianPathResult | Trajectory


class MotionCommands(ABC):
    """The part of an `Arm` that plans and executes moves, grips and tasks."""

    planner: Planner
    scene: Scene
    _parameters: PlannerParameters
    _path_references: PathReferences

    @property
    @abstractmethod
    def _runtime(self) -> LocalRuntime:
        """The runtime of the arm's open block. Raises BlazeError outside one."""

    def move(
        self,
        *goals: GoalLike,
        link: FrameLike | None = None,
        path: steps.Path | None = None,
        speed: float | None = None,
        scale: float = 1.0,
        terms: Terms = (),
        replan: bool = False,
        replace: bool = False,
        wait: bool = True,
    ) -> None:
        """Plan and execute a motion to any one of `goals`.

        Args:
            speed: The top speed [m/s] of `link`. By default it is that of the tool and of all that the goals place.
            scale: The fraction of the arm's velocity and acceleration limits that the motion may use.
            terms: Costs and constraints of your own.
            replan: Whether to plan again if the path becomes blocked, and to wait if the goal is covered.
            replace: Whether this move ends all earlier commands and takes over in motion, in place of queueing.
        """
        runtime = self._runtime
        goals, path = copy.deepcopy((goals, path))  # the program may change its own before the command runs
        tool = self.planner.tool

        def problem_from(q: Floats, q_reference: Floats) -> Problem:
            motion = starting_at(self.planner.problem_for(tool, q, goals, link), q_reference)
            problem = starting_at(vary(motion, path=path, cost=self._parameters.keys.cost), q)
            frame = None if link is None else self.planner.frame(link)
            return with_terms(_slowed(problem, frame, speed, scale), own_terms)

        def problem_at_start(start: StartState) -> Problem:
            if reference.q is not None:
                return problem_from(start.position, reference.q)
            problem = problem_from(start.position, start.position)
            if start.is_moving and any(isinstance(one, RigidPair) for one in problem.constraints):
                raise Refusal(Reason.PLANNING_FAILED, "two tools take up a rigid pose from rest")  # so the arm brakes
            reference.q = start.position
            return problem

        async def move() -> None:
            with self._path_references.running(reference):
                await runtime.manager.move(request, problem_at_start, replanning=Replanning(replan))

        with runtime.request() as request:
            replace = schema.validate(schema.flag, replace, ["replace"])
            try:
                if not goals:
                    raise BlazeError("move needs a goal")
                own_terms = _listed(terms)
                measured = runtime.controller.status.state.position
                problem = problem_from(measured, measured)  # raises for bad input
                reference = self._path_references.for_move(path, tool, replace=replace)
                if replan or self._parameters.keys.replan:
                    refuse_timed_terms(problem, "with replanning")
            except Exception:
                if replace:  # the earlier goals are withdrawn all the same
                    runtime.stop()
                raise
            runtime.submit(request, move, wait=wait, replace=replace)

    def grip(
        self,
        position: steps.Opening | None = None,
        *,
        width: float | None = None,
        force: float | None = None,
        around: str | None = None,
        gripper: str | None = None,
        wait: bool = True,
    ) -> GripResult | None:
        """Move the fingers to a position [rad or m], "open" or "closed", or else to a `width` [m].

        They may close only on the scene's object `around`, and hold with a `force` [N], by default their full force.
        `gripper` names one of several. Returns how they have ended, or None without `wait`.
        """
        step = copy.deepcopy(steps.grip(position, width=width, force=force, around=around, gripper=gripper))
        runtime = self._runtime
        with runtime.request() as request:
            executor = TaskExecutor(runtime.manager, request, label="")
            task = partial(self._grip_task, step, self.planner.tool)
            runtime.submit(request, partial(executor.run, task), wait=wait)
        return executor.grips[-1] if wait else None

    def plan(self, steps: Sequence[steps.StepLike], *, terms: Terms = ()) -> TaskResult:
        """Plan a task of `steps` without moving, from where the arm rests after its queued motion commands."""
        runtime = self._runtime
        runtime.wait()
        with runtime.request(may_move=False) as request:
            q = runtime.executor.run(runtime.manager.wait_for_rest, request)
            return plan_task(self._task(steps, self.planner.tool, q), terms=terms)

    def run(self, what: Runnable, *, replan: bool = False, wait: bool = True) -> list[GripResult]:
        """Execute task steps, a planning result or a trajectory. All of it is checked for safety before it moves.

        Returns how each of a task's grips has ended. Without `wait`, that list is filled as they do. With `replan`, a
        task's free moves get a new path if they become blocked, and all other motions wait for their way to clear.
        """
        runtime = self._runtime
        with runtime.request() as request:
            if isinstance(what, TaskResult | PlanResult) and not what.success:
                raise Refusal(REASONS[what.status], what.message, what.unseen_place)
            if isinstance(what, CartesianPathResult) and what.fraction < 1:
                raise Refusal(Reason.PLANNING_FAILED, f"the path is not whole: {what.cause}")
            motion = what.trajectory if isinstance(what, PlanResult | CartesianPathResult) else what
            assert motion is not None
            if not (wait or isinstance(motion, TaskResult)):
                motion = copy.deepcopy(motion)  # the program may change its own before the command runs
            replanning = Replanning(schema.validate(schema.flag, replan, ["replan"]))
            if isinstance(motion, Trajectory):
                trajectory = in_joint_order(motion, self.planner.robot)
                if cause := unfinished(trajectory):
                    raise Refusal(Reason.INVALID_TRAJECTORY, cause)
                follow = partial(
                    runtime.manager.execute,
                    request,
                    trajectory.points,
                    list(trajectory.joint_names),
                    replanning=replanning,
                )
                runtime.submit(request, follow, wait=wait)
                return []

            task = motion if isinstance(motion, TaskResult) else partial(self._task, motion, self.planner.tool)
            executor = TaskExecutor(runtime.manager, request, replanning=replanning)
            if isinstance(task, TaskResult) and not (wait or replan) and runtime.is_idle:
                runtime.executor.run(executor.check, task)  # a plan that is out of date is refused at the call
            runtime.submit(request, partial(executor.run, task), wait=wait)
            return executor.grips

    def _task(self, steps: Sequence[steps.StepLike], tool: Frame, q: Floats) -> Problem:
        problem = self.planner.problem_for(tool, q, (), None)
        return vary(problem, scene=self.scene, task=steps, cost=self._parameters.keys.cost)

    def _grip_task(self, step: Grip, tool: Frame, q: Floats) -> Problem:
        """The task of one grip, whose messages name no step."""
        problem = vary(self.planner.problem_for(tool, q, (), None), scene=self.scene)
        checked = check_step(step, problem.robot, problem.scene)
        return completed(Task(**problem.common_fields, steps=(checked,), label=""), masses={})


def _listed(terms: Terms) -> Terms:
    """Terms that can be gone through more than once. What is no collection is left for `with_terms` to refuse."""
    return list(terms) if isinstance(terms, Iterable) else terms


def _slowed(problem: Problem, link: Frame | None, speed: float | None, scale: float) -> Problem:
    problem = ArmStep(scale=schema.validate(schema.number(MIN_SCALE, 1), scale, ["scale"])).constrain(problem)
    if speed is None:
        return problem
    top = schema.validate(schema.number(MIN_SCALE), speed, ["speed"])
    goals = problem.goals if isinstance(problem, MotionProblem) else ()
    placed = [] if link else [target.tool for goal in goals for target in goal.targets]
    tools = {(tool.link, tool.mount.tobytes()): tool for tool in (problem.tool_frame(link), *placed)}
    limits = (SpeedLimit(problem.robot, tool.link, top, tool.mount) for tool in tools.values())
    return dataclasses.replace(problem, constraints=(*problem.constraints, *limits))
