"""Candidate plans for the task steps that handle objects. A function that returns one raises NoPlan for none."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, make_pose
from blaze_ros.model.scene.voxel_map import MAP
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.paths.interpolation import JointPath, ToolFrame
from blaze_ros.planning.paths.segments import MAX_STEP_LENGTH, CartesianSegment, Polyline
from blaze_ros.planning.problem import Goal, LinkTarget, Problem, starting_at
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks import moves
from blaze_ros.planning.tasks.actions import AttachAction, DetachAction, MoveAction
from blaze_ros.planning.tasks.attachments import (
    allow_resting,
    attached_named,
    ignore_objects,
    obstacle_named,
    with_attached,
    with_detached,
)
from blaze_ros.planning.tasks.candidates import (
    Candidate,
    CandidatesByPose,
    Choice,
    DeadEnd,
    Dependency,
    StepContext,
    StepFailure,
    TaskState,
)
from blaze_ros.planning.tasks.grasps import generate_grasps
from blaze_ros.planning.tasks.gripping import plan_grip
from blaze_ros.planning.tasks.steps import Attachment, Detach, Grip, Move, Pick, PickOrPlace, Place

LEAD = 0.03  # m by which an approach or a retreat is lengthened where there is room, to blend with the free move
MIN_SOLUTIONS = 8  # that are tried of each of many poses
ALREADY_OPEN = 20  # steps of a gripper's resolution
ON_MAPPED_CELLS = (
    "; mapped cells reach above the surface that they hold, so raise the pose until the object is clear of them, "
    "or add its support to the scene as an object"
)
_AT_THE_POSE = {Status.START_IN_COLLISION: Status.GOAL_IN_COLLISION, Status.START_INVALID: Status.GOAL_INVALID}


def grip_candidate(number: int, state: TaskState, step: Grip) -> Candidate:
    """The only candidate plan for a task's grip step, at index `number`. Raises NoPlan if the fingers collide."""
    try:
        gripping = plan_grip(state.problem, number, step)
    except NoPlan as error:
        raise StepFailure(error.status, str(error), Dependency.TOOL) from None
    return Candidate([gripping], state.after_gripping(gripping))


def attach_candidate(number: int, state: TaskState, step: Attachment) -> Candidate:
    """The only candidate plan for a task's attach step, at index `number`. The object keeps its pose."""
    scene = state.problem.scene
    attaching = AttachAction((number,), state.q, step, solids=obstacle_named(scene, step.name).solids)
    dependencies = state.dependencies_of_pose(step.link) | state.dependencies_of(step.name)
    scene = with_attached(scene, state.problem.robot.urdf, state.q, step)
    return Candidate([attaching], state.with_scene(scene, step.name, dependencies))


def detach_candidate(number: int, state: TaskState, step: Detach) -> Candidate:
    """The only candidate plan for a task's detach step, at index `number`. The object keeps its pose."""
    scene = with_detached(state.problem.scene, state.problem.robot.urdf, state.q, step.name)
    link = attached_named(state.problem.scene, step.name).link
    dependencies = state.dependencies_of_pose(link) | state.dependencies_of(step.name)
    return Candidate([DetachAction((number,), state.q, step.name)], state.with_scene(scene, step.name, dependencies))


def pick_candidates(context: StepContext, step: Pick) -> CandidatesByPose:
    """Candidate plans for a pick step, grasp by grasp: open the fingers, approach, close them, and lift."""
    number = context.number
    gripper = context.state.problem.robot.gripper
    assert gripper
    preface = ""
    if not step.grasps:
        step = replace(step, grasps=tuple(generate_grasps(context.state.problem, step)))
        preface = f"none of {len(step.grasps)} generated grasps was found to work; "
    opened = Candidate([], context.state)
    if abs(context.state.problem.robot.position_of(gripper) - step.opening) > ALREADY_OPEN * gripper.resolution:
        opened = grip_candidate(number, context.state, Grip(step.opening))

    def take(state: TaskState) -> Candidate:
        closed = grip_candidate(number, state, Grip(gripper.closed, around=step.name))
        attached = attach_candidate(number, closed.after, step)
        return Candidate(closed.actions + attached.actions, attached.after)

    search = _PoseSearch(replace(context, state=opened.after), step, link=step.link, use_gripper=take)
    for choice, grasp in enumerate(step.grasps):
        approach = _travel(step.approach, grasp[:3, 2])
        found = search.candidates(choice, grasp, approach, _travel(step.retreat, context.task.settings.up))
        yield (
            one._replace(actions=opened.actions + one.actions)
            if isinstance(one, Candidate)
            else one._replace(message=preface + one.message)
            for one in found
        )


def place_candidates(context: StepContext, step: Place) -> CandidatesByPose:
    """Candidate plans for a place step, pose by pose: lower the object, open the fingers, and retreat."""
    number = context.number
    item = attached_named(context.state.problem.scene, step.name)
    own = frozenset({Choice(number, is_of_joints=False)})

    def let_go(state: TaskState) -> Candidate:
        opened = grip_candidate(number, state, Grip(step.opening))
        detached = detach_candidate(number, opened.after, Detach(step.name))
        after = detached.after.with_scene(detached.after.problem.scene, step.name, own)  # however it was grasped
        return Candidate(opened.actions + detached.actions, after)

    search = _PoseSearch(context, step, link=item.link, use_gripper=let_go)
    for choice, place in enumerate(step.at):
        pose = place @ invert(item.solids[0].pose)
        approach = _travel(step.approach, -context.task.settings.up)
        found = search.candidates(choice, pose, approach, _travel(step.retreat, -pose[:3, 2]))
        yield (_with_advice(one, step.name) if isinstance(one, DeadEnd) else one for one in found)


def _with_advice(failure: DeadEnd, name: str) -> DeadEnd:
    """A place's failure, which says what to do if the object of a `name` would stand in the occupancy map."""
    is_in_map = failure.status is Status.GOAL_IN_COLLISION and f"{name} touches {MAP}" in failure.message
    return failure._replace(message=failure.message + ON_MAPPED_CELLS) if is_in_map else failure


def _travel(given: float | Floats, direction: Floats) -> Floats:
    if isinstance(given, np.ndarray):
        return given
    if given and not direction.any():
        raise BlazeError("without gravity there is no up; give the approach and the retreat as vectors")
    return given * direction


class _PoseSearch:
    """The ways of a pick or a place with a `link`. `use_gripper` is done at the pose."""

    def __init__(
        self,
        context: StepContext,
        step: Pick | Place,
        *,
        link: str,
        use_gripper: Callable[[TaskState], Candidate],
    ) -> None:
        self._context = context
        self._asked = step.constrain(context.state.problem)
        self._tool = ToolFrame(link)
        self._use_gripper = use_gripper
        self._key, poses = ("grasps", step.grasps) if isinstance(step, Pick) else ("at", step.at)
        self._max_solutions = max(moves.MAX_SOLUTIONS // len(poses), MIN_SOLUTIONS)
        released = [step.name] if isinstance(step, Place) else []
        self._loose = ignore_objects(self._asked, released)
        state = context.state
        also = context.goal_dependencies(self._asked).union(*map(state.dependencies_of, released))
        self._goal = state.chosen_by(context.number, state.chain_of(link), posed_link=link, also=also)

    def candidates(self, choice: int, pose: Floats, approach: Floats, retreat: Floats) -> Iterator[Candidate | DeadEnd]:
        """The ways with the link at a pose (4, 4), and with displacements (3,) [m] for the approach and the retreat."""
        context = self._context
        subject = f"{self._key}[{choice}]: "
        target = Goal(np.full(len(context.state.q), np.nan), LinkTarget(self._tool.link, pose[:3, 3], pose[:3, :3]))
        try:
            for q in moves.solutions(self._loose.towards(target), context.budget, self._max_solutions):
                try:
                    yield self._candidate(q, approach, retreat)._replace(pose=choice)
                except NoPlan as error:
                    yield context.failure(error, self._goal, self._tool.link, subject)
        except NoPlan as error:
            yield context.failure(error, self._goal, self._tool.link, subject)

    def _candidate(self, q: Floats, approach: Floats, retreat: Floats) -> Candidate:
        """What is cheap and likely to fail comes first, and the free move last."""
        arriving = self._straight_line("the approach", self._goal.moved_to(q), -approach, may_lead=True)
        outer = arriving.outer_end
        turned = self._as_planned(outer)
        if np.abs(turned - outer).max() > np.pi:  # the free move takes each continuous joint the short way
            q = q + (turned - outer)
            arriving = self._straight_line("the approach", self._goal.moved_to(q), -approach, may_lead=True)
        changed = self._use_gripper(self._goal.moved_to(q))
        following = self._context.next_step
        goes_on_freely = isinstance(following, PickOrPlace) or (isinstance(following, Move) and not following.straight)
        leaving = self._straight_line("the retreat", changed.after, retreat, may_lead=goes_on_freely)
        transit = replace(self._transit(arriving.outer_end), blend=arriving.lead)
        actions = [transit, *arriving.inwards(), *changed.actions, *leaving.outwards()]
        return Candidate(actions, changed.after.moved_to(leaving.outer_end))

    def _straight_line(self, called: str, state: TaskState, travel: Floats, *, may_lead: bool) -> "_StraightLine":
        problem = replace(self._asked, robot=state.problem.robot, scene=state.problem.scene, start=state.problem.start)
        try:
            return _StraightLine(replace(self._context, state=state), problem, self._tool, travel, may_lead=may_lead)
        except StepFailure as error:
            raise StepFailure(error.status, f"on {called}, {error}", error.depends) from None
        except NoPlan as error:
            raise StepFailure(_AT_THE_POSE.get(error.status, error.status), str(error), Dependency.JOINTS) from None

    def _as_planned(self, q: Floats) -> Floats:
        problem = self._loose.towards(Goal(q))
        planned: Floats = GoalFinder(problem, world_for(problem), self._context.budget).first()[0]
        return planned

    def _transit(self, q: Floats) -> MoveAction:
        context = self._context
        problem = self._asked.towards(Goal(q))
        resting = context.resting_at(context.state.q) + context.resting_at(q)
        try:
            trajectory = moves.free_move(context, allow_resting(problem, resting))
        except NoPlan as error:
            raise NoPlan(error.status, f"on the way there, {error}") from None
        return MoveAction((context.number,), problem, trajectory, resting, self._tool, is_free=True)


class _StraightLine:
    """A straight line of a tool, by a `travel` (3,) [m] from a problem's start. It is longer by `lead` [m]."""

    def __init__(
        self, context: StepContext, problem: Problem, tool: ToolFrame, travel: Floats, *, may_lead: bool
    ) -> None:
        self._context = context
        self._problem = problem
        self._tool = tool
        self._resting = context.resting_at(context.state.q)
        self._eased = allow_resting(problem, self._resting)
        length = float(np.linalg.norm(travel))
        self.lead = LEAD if may_lead and length else 0.0
        try:
            self._parts = self._interpolated(travel * (1 + self.lead / length) if self.lead else travel)
        except StepFailure:
            if not self.lead:
                raise
            self.lead = 0.0
            self._parts = self._interpolated(travel)

    @property
    def outer_end(self) -> Floats:
        """The joint positions (n,) at the far end of the straight line."""
        return self._parts[-1][1].path[-1] if self._parts else self._problem.start.position

    def outwards(self) -> list[MoveAction]:
        """The action that moves along the straight line to its far end, or none if it has no length."""
        return [replace(self._timed(segment, path), blend=self.lead) for segment, path in self._parts]

    def inwards(self) -> list[MoveAction]:
        """The action that moves back from the straight line's far end, or none if it has no length."""
        return [self._timed(segment.reversed(), JointPath(path.path[::-1])) for segment, path in self._parts]

    def _interpolated(self, travel: Floats) -> list[tuple[CartesianSegment, JointPath]]:
        here = self._problem.robot.urdf.link_pose(self._tool.link, self._problem.start.position)
        segments = Polyline([here, make_pose(travel.tolist()) @ here]).segments(tolerance=0.0, step=MAX_STEP_LENGTH)
        paths = moves.paths_along(
            self._eased, self._tool, segments, self._context.budget, may_rescue=False, called="that pose"
        )
        return list(zip(segments, paths, strict=True))

    def _timed(self, segment: CartesianSegment, path: JointPath) -> MoveAction:
        trajectory = moves.timed_whole(world_for(self._eased), segment, path, CartesianLimits(), self._context.budget)
        problem = starting_at(self._problem, path.path[0])
        return MoveAction((self._context.number,), problem, trajectory, self._resting, self._tool)
