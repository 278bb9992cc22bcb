"""The search for looks: certified motions through seen space, after which a goal or a task can be planned.

Each round plans as if unseen space were free, and looks at the cells which that motion would pass. Cells that no view
shows count as obstacles for the next such plan.
"""

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import UNSEEN
from blaze_ros.model.scene.voxels import Voxels
from blaze_ros.perception.kernels.grid import HIDDEN, UNKNOWN
from blaze_ros.perception.mapper import ArmCamera
from blaze_ros.perception.occupancy_grid import OccupancyGrid
from blaze_ros.perception.workspace import chain_frames, mount_frame, reach_of
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.looking.targets import are_unseen, cells_round, low_trusted_cells, swept_cells
from blaze_ros.planning.looking.views import ViewPlanner
from blaze_ros.planning.problem import Goal, MotionProblem, Problem
from blaze_ros.planning.result import REASONS, PlanResult, Status
from blaze_ros.planning.search import search
from blaze_ros.planning.tasks.actions import TaskResult
from blaze_ros.planning.tasks.search import motions_of, search_task
from blaze_ros.planning.tasks.steps import Task
from blaze_ros.planning.unseen_space import (
    Motions,
    describe_place,
    path_samples,
    unseen_place,
    within,
    without_unseen,
)

MAX_LOOKS = 30  # for one request
QUICK_TIME = 0.3  # s for a plan that may well not exist, for each step of a task
# The cells in a motion's way are looked at first. If no view shows them, those round it may make room for one.
MARGINS = 0.005, 0.08  # m
MIN_WIDER_GAIN = 0.1  # of the cells round a motion, for a look at them
# How near [m] a view must be to a cell, by the number of looks that have missed it. Nearer, its pixels are finer.
VIEWING_DISTANCES = np.array([np.inf, 0.6, 0.4, 0.3, 0.0])
LOOK_TIME = 2.5  # s that a look must be able to save, to be made for speed alone
SPEED_MARGIN = 0.03  # m round a motion that must be seen for it to run at full speed
MIN_SPEED_GAIN = 0.3  # of the cells within that margin
TRIED_VIEWS = 12  # of the best, before a round is given up
LONG_TIME = 2.0  # s for the way to any of them
LONG_ATTEMPTS = 4  # for one request
MAX_ROUNDS = 5  # in a row without a look
SURVEY_TARGETS = 4000
MIN_SURVEY_GAIN = 0.001  # of the targets, for a further look


class Look(NamedTuple):
    """The `problem` of moving to a view, its certified `plan`, and further obstacles that it has `avoided`."""

    problem: MotionProblem
    plan: PlanResult
    avoided: tuple[Obstacle, ...] = ()


class LookSearch:
    """The choice of the looks for one request, by some cameras on the arm. `count` is the number so far."""

    def __init__(self, grid: OccupancyGrid, cameras: Sequence[ArmCamera], cancel: threading.Event) -> None:
        self._grid = grid
        self._cameras = cameras
        self._cancel = cancel
        self._rng = np.random.default_rng(0)
        self._misses: Counter[int] = Counter()
        self._expected = np.empty(0, np.int64)
        self._surveyed: Ints | None = None
        self._survey_targets = np.empty(0, np.int64)
        self._long_attempts = LONG_ATTEMPTS
        self.count = 0

    def restarted(self) -> "LookSearch":
        """A search with the same cameras, which has made no look yet."""
        return LookSearch(self._grid, self._cameras, self._cancel)

    def next_step(self, problem: Problem) -> Look | PlanResult | TaskResult:
        """The plan of a motion or a task, if what has been seen allows one, or else the next look. Raises Refusal."""
        self._note_misses()
        result = self._solve(within(problem, QUICK_TIME * (len(problem.steps) * 2 if isinstance(problem, Task) else 1)))
        if result.success:
            return self._look_to_go_faster(problem, result) or result
        first: Motions = []
        given_up = np.empty(0, np.int64)
        for _ in range(MAX_ROUNDS):
            seconds = problem.settings.time_budget if not first else 3 * QUICK_TIME
            hopeful = self._solve(without_unseen(problem, self._as_obstacles(given_up), seconds))
            if not hopeful.success and not first:
                raise Refusal(REASONS[hopeful.status], hopeful.message)
            if not hopeful.success:
                break
            motions = _motions(problem, hopeful)
            first = first or motions
            swept = [swept_cells(self._grid, motions, margin, least=UNKNOWN, most=HIDDEN) for margin in MARGINS]
            for cells, least in zip(swept, (0.0, MIN_WIDER_GAIN), strict=True):
                if self.count < MAX_LOOKS and (look := self._look_at(problem, cells, motions, least)):
                    return look
            given_up = np.union1d(given_up, swept[0])
        return self._last_try(problem, first)

    def next_of_survey(self, problem: Problem) -> Look | None:
        """The next look of a survey from a problem's start, or None once no view shows much that is new."""
        self._note_misses()
        if self._surveyed is None:
            mount = chain_frames(problem.robot, problem.start.position[None])[0, mount_frame(problem.robot), 3]
            reach = reach_of(problem.robot, problem.scene.attached)
            self._surveyed = cells = cells_round(self._grid, mount, reach)
            # Most motions stay well within the arm's reach, so the nearer cells count for more.
            distances = np.linalg.norm(self._grid.centres(cells) - mount, axis=1)
            is_drawn = self._rng.random(len(cells)) < (reach / 2 / np.maximum(distances, reach / 2)) ** 4
            self._survey_targets = self._rng.permutation(cells[is_drawn])[:SURVEY_TARGETS]
        left = self._survey_targets[are_unseen(self._grid, self._survey_targets)]
        least = MIN_SURVEY_GAIN * len(self._survey_targets) / max(len(left), 1)
        return self._look_at(problem, left, [], least_fraction=least) if self.count < MAX_LOOKS else None

    @property
    def surveyed_fraction(self) -> float:
        """The fraction of the unseen space within reach that a survey has seen since it began."""
        cells = self._surveyed
        return 1 - float(are_unseen(self._grid, cells).mean()) if cells is not None and len(cells) else 1.0

    def _solve(self, problem: Problem) -> PlanResult | TaskResult:
        if isinstance(problem, Task):
            result: PlanResult | TaskResult = search_task(problem, self._cancel)
        else:
            assert isinstance(problem, MotionProblem)
            result = search(problem, self._cancel)
            result = replace(result, message=result.message + caveats(problem.scene)) if result.success else result
        if result.status is Status.CANCELLED:
            raise Refusal(Reason.PREEMPTED, result.message)
        return result

    def _look_to_go_faster(self, problem: Problem, result: PlanResult | TaskResult) -> Look | None:
        """A look that is worth its time, since a plan crawls past unseen space or goes far round it. Else None."""
        planned = _motions(problem, result)
        if self.count >= MAX_LOOKS or _duration(planned) < LOOK_TIME:
            return None
        hopeful = self._solve(without_unseen(problem, seconds=QUICK_TIME))
        motions = _motions(problem, hopeful) if hopeful.success else planned
        if _duration(planned) - _duration(motions) < LOOK_TIME:
            return None
        cells = swept_cells(self._grid, motions, SPEED_MARGIN, least=UNKNOWN, most=HIDDEN)
        return self._look_at(problem, cells, motions, MIN_SPEED_GAIN)

    def _last_try(self, problem: Problem, hopeful: Motions) -> PlanResult | TaskResult:
        """The plan with the whole time budget, once no look can help."""
        result = self._solve(problem)
        place = None if result.success else unseen_place(hopeful, problem.scene)
        if result.success:
            return result
        if place is None:
            raise Refusal(REASONS[result.status], result.message)
        why = f"{self.count} looks did not show it" if self.count >= MAX_LOOKS else "the arm finds no view of it"
        advice = "Clear what hides it, add a camera, or declare that region free"
        raise Refusal(REASONS[result.status], f"{result.message}; {describe_place(place)}, and {why}. {advice}", place)

    def _look_at(self, problem: Problem, cells: Ints, motions: Motions, least_fraction: float = 0.0) -> Look | None:
        """A look at as many as possible of some cells, or None. Views near the postures of `motions` are tried too.

        It keeps out of the low space that is only trusted, unless one of the `motions` can be cleared no other way.
        """
        misses = np.array([self._misses[cell] for cell in cells.tolist()], np.int64)
        distances = VIEWING_DISTANCES.take(misses, mode="clip")
        cells = cells[distances > 0]
        if not len(cells):
            return None
        targets = np.column_stack([self._grid.centres(cells), distances[distances > 0]])
        near = _arm_postures(problem, motions)
        for camera in self._cameras:
            low = self._as_obstacles(low_trusted_cells(self._grid, problem, camera.link))
            careful = replace(problem, scene=replace(problem.scene, obstacles=problem.scene.obstacles + low))
            for attempt in (careful, problem) if low and motions and not least_fraction else (careful,):
                planner = ViewPlanner(attempt, self._grid, camera, self._rng)
                views = [view.q for view in planner.best(targets, near) if view.fraction > least_fraction]
                if look := self._way_to_a_view(attempt, views[:TRIED_VIEWS]):
                    (goal,) = look.problem.goals
                    self._expected = cells[planner.visible(goal.joints, targets)]
                    self.count += 1
                    return Look(problem.towards(goal), look.plan, low if attempt is careful else ())
        return None

    def _way_to_a_view(self, problem: Problem, views: list[Floats]) -> Look | None:
        """The way to one of the best views, or else to any. It is hard to find if the arm starts outside its room."""
        attempts = [([view], QUICK_TIME) for view in views[:2]]
        if views and self._long_attempts:
            attempts.append((views, LONG_TIME))
        for goals, seconds in attempts:
            self._long_attempts -= seconds == LONG_TIME
            plan = self._solve(within(problem.towards(*map(Goal, goals)), seconds))
            if isinstance(plan, PlanResult) and plan.trajectory:
                return Look(problem.towards(Goal(plan.trajectory.positions[-1])), plan)
        return None

    def _note_misses(self) -> None:
        self._misses.update(self._expected[are_unseen(self._grid, self._expected)].tolist())
        self._expected = self._expected[:0]

    def _as_obstacles(self, indices: Ints) -> tuple[Obstacle, ...]:
        if not len(indices):
            return ()
        grid = self._grid
        cubes = np.column_stack([*np.unravel_index(indices, grid.states.shape), np.ones_like(indices)])
        return (Obstacle(UNSEEN, (Solid(Voxels.of_cubes(cubes, grid.data.resolution), grid.base_from_grid),)),)


def _motions(problem: Problem, result: PlanResult | TaskResult) -> Motions:
    if isinstance(result, TaskResult):
        return motions_of(result)
    assert result.trajectory
    return [(problem, result.trajectory)]


def _duration(motions: Motions) -> float:
    return sum(trajectory.duration for _, trajectory in motions)


def _arm_postures(problem: Problem, motions: Motions) -> Floats:
    names = problem.robot.joint_names
    paths = [path_samples(trajectory) for _, trajectory in motions if trajectory.joint_names == names]
    return np.vstack([np.empty((0, len(names))), *paths])
