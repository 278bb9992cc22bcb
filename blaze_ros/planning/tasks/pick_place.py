"""Candidate plans for the task steps that handle objects. A function that returns one raises NoPlan for none."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.gripper_choice import gripper_at
from blaze_ros.model.scene.voxel_map import MAP
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.problem import Goal, LinkTarget
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks import moves
from blaze_ros.planning.tasks.actions import AttachAction, DetachAction, GripAction, MoveAction
from blaze_ros.planning.tasks.attachments import (
    allow_resting,
    attached_named,
    holder_of,
    ignore_objects,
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
from blaze_ros.planning.tasks.gripping import plan_grip, release_in_handover
from blaze_ros.planning.tasks.steps import Attachment, Detach, Grip, Move, Pick, PickOrPlace, Place, PoseOptions, Travel
from blaze_ros.planning.tasks.straight_lines import StraightLine

MIN_SOLUTIONS = 8  # that are tried of each of many poses
ALREADY_OPEN = 20  # steps of a gripper's resolution
ON_MAPPED_CELLS = (
    "; mapped cells reach above the surface that they hold, so raise the pose until the object is clear of them, "
    "or add its support to the scene as an object"
)
IN_MAPPED_CELLS = (
    "; if those cells are the object's own, clear them with scene.map.open_region or on the topic octomap_region"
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
    attaching = AttachAction.in_scene(scene, number, state.q, step)
    dependencies = state.dependencies_of_pose(step.link) | state.dependencies_of(step.name)
    dependencies |= state.dependencies_of_pose(attaching.giver) if attaching.giver else frozenset()
    scene = with_attached(scene, state.problem.robot.urdf, state.q, step)
    return Candidate([attaching], state.with_scene(scene, step.name, dependencies))


def detach_candidate(number: int, state: TaskState, step: Detach) -> Candidate:
    """The only candidate plan for a task's detach step, at index `number`. The object keeps its pose."""
    scene = with_detached(state.problem.scene, state.problem.robot.urdf, state.q, step.name)
    link = attached_named(state.problem.scene, step.name).link
    dependencies = state.dependencies_of_pose(link) | state.dependencies_of(step.name)
    return Candidate([DetachAction((number,), state.q, step.name)], state.with_scene(scene, step.name, dependencies))


def pick_candidates(context: StepContext, step: Pick) -> CandidatesByPose:
    """Candidate plans for a pick step, grasp by grasp: open the fingers, approach, close them, and lift.

    In a handover, the other hand then opens, and the retreat goes back the way that the approach came.
    """
    number = context.number
    problem = context.state.problem
    gripper = step.gripper or problem.robot.gripper
    assert gripper
    is_handover = holder_of(problem.scene, step.name) is not None
    release = release_in_handover(problem, step.name)
    preface = ""
    if not step.grasps:
        step = replace(step, grasps=tuple(generate_grasps(problem, step)))
        preface = f"none of {len(step.grasps)} generated grasps was found to work; "

    @cache
    def opened_to(opening: float) -> Candidate:
        if abs(context.state.problem.robot.position_of(gripper) - opening) <= ALREADY_OPEN * gripper.resolution:
            return Candidate([], context.state)
        return grip_candidate(number, context.state, Grip(opening, gripper=gripper))

    def take(closing: float, force: float | None, state: TaskState) -> Candidate:
        closed = grip_candidate(number, state, Grip(closing, around=step.name, force=force, gripper=gripper))
        if not any(isinstance(action, GripAction) and action.touched for action in closed.actions):
            cause = f"at {closing:g} {gripper.unit}, the fingers would not close on '{step.name}'"
            raise StepFailure(Status.GOAL_INVALID, cause, Dependency.TOOL)
        attached = attach_candidate(number, closed.after, step)
        released = grip_candidate(number, attached.after, release) if release else Candidate([], attached.after)
        return Candidate(closed.actions + attached.actions + released.actions, released.after)

    @cache
    def search_with(opening: float, closing: float | None, force: float | None) -> _PoseSearch:
        use_gripper = partial(take, gripper.closed if closing is None else closing, force)
        return _PoseSearch(
            replace(context, state=opened_to(opening).after), step, link=step.link, use_gripper=use_gripper
        )

    for choice in _by_quality(step, len(step.grasps)):
        grasp = step.grasps[choice]
        outwards = -grasp[:3, 2] if is_handover else context.task.settings.up
        options = _options(step, choice, inwards=grasp[:3, 2], outwards=outwards)
        try:
            opened = opened_to(options.opening)
        except NoPlan as error:
            if not step.options:
                raise
            yield iter([_of_own_pose(context.failure(error, context.state, None, f"grasps[{choice}]: "), number)])
            continue
        found = search_with(options.opening, options.closing, options.force).candidates(choice, grasp, options)
        yield (
            one._replace(actions=opened.actions + one.actions)
            if isinstance(one, Candidate)
            else one._replace(message=preface + one.message + _advice_for_pick(one))
            for one in found
        )


def place_candidates(context: StepContext, step: Place) -> CandidatesByPose:
    """Candidate plans for a place step, pose by pose: lower the object, open the fingers, and retreat."""
    number = context.number
    item = attached_named(context.state.problem.scene, step.name)
    own = frozenset({Choice(number, is_of_joints=False)})

    def let_go(opening: float, state: TaskState) -> Candidate:
        opened = grip_candidate(number, state, Grip(opening, gripper=gripper_at(state.problem.robot, item.link)))
        detached = detach_candidate(number, opened.after, Detach(step.name))
        after = detached.after.with_scene(detached.after.problem.scene, step.name, own)  # however it was grasped
        return Candidate(opened.actions + detached.actions, after)

    @cache
    def search_with(opening: float) -> _PoseSearch:
        return _PoseSearch(context, step, link=item.link, use_gripper=partial(let_go, opening))

    for choice in _by_quality(step, len(step.at)):
        pose = step.at[choice] @ invert(item.solids[0].pose)
        options = _options(step, choice, inwards=-context.task.settings.up, outwards=-pose[:3, 2])
        found = search_with(options.opening).candidates(choice, pose, options)
        yield (_with_advice(one, step.name) if isinstance(one, DeadEnd) else one for one in found)


def _by_quality(step: PickOrPlace, count: int) -> list[int]:
    """The indices of a step's poses, in the order in which they are tried."""
    return sorted(range(count), key=lambda choice: -step.options[choice].quality if step.options else 0.0)


def _options(step: PickOrPlace, choice: int, *, inwards: Floats, outwards: Floats) -> PoseOptions:
    """The options of one of a step's poses, given the default directions (3,) of its approach and its retreat."""
    if step.options:
        return step.options[choice]
    return PoseOptions(
        approach=Travel(_travel(step.approach, inwards)),
        retreat=Travel(_travel(step.retreat, outwards)),
        opening=step.opening,
        force=step.force if isinstance(step, Pick) else None,
    )


def _of_own_pose(failure: DeadEnd, number: int) -> DeadEnd:
    """A failure that another pose of the step at an index may not have."""
    return failure._replace(culprits=failure.culprits | {Choice(number, is_of_joints=False)})


def _advice_for_pick(failure: DeadEnd) -> str:
    return IN_MAPPED_CELLS if failure.status is Status.GOAL_IN_COLLISION and MAP in failure.message else ""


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
        self._staying = np.full(len(state.q), np.nan)  # the joints of an arm that hands the object over
        if isinstance(step, Pick) and (giver := holder_of(state.problem.scene, step.name)):
            is_givers = np.isin(state.problem.robot.joint_names, list(state.chain_of(giver)))
            self._staying[is_givers] = state.q[is_givers]
            also |= state.dependencies_of_pose(giver) | state.dependencies_of(step.name)
        self._goal = state.chosen_by(context.number, state.chain_of(link), posed_link=link, also=also)

    def candidates(self, choice: int, pose: Floats, options: PoseOptions) -> Iterator[Candidate | DeadEnd]:
        """The ways with the link at a pose (4, 4), and with the approach and the retreat of its `options`."""
        context = self._context
        subject = f"{self._key}[{choice}]: "
        target = Goal(self._staying, LinkTarget(self._tool.link, pose[:3, 3], pose[:3, :3]))
        try:
            for q in moves.solutions(self._loose.towards(target), context.budget, self._max_solutions):
                try:
                    yield self._candidate(q, options.approach, options.retreat)._replace(pose=choice)
                except NoPlan as error:
                    yield context.failure(error, self._goal, self._tool.link, subject)
        except NoPlan as error:
            yield context.failure(error, self._goal, self._tool.link, subject)

    def _candidate(self, q: Floats, approach: Travel, retreat: Travel) -> Candidate:
        """What is cheap and likely to fail comes first, and the free move last."""
        backwards = approach._replace(displacement=-approach.displacement)
        arriving = self._straight_line("the approach", self._goal.moved_to(q), backwards, may_lead=True)
        outer = arriving.outer_end
        turned = self._as_planned(outer)
        if np.abs(turned - outer).max() > np.pi:  # the free move takes each continuous joint the short way
            q = q + (turned - outer)
            arriving = self._straight_line("the approach", self._goal.moved_to(q), backwards, may_lead=True)
        changed = self._use_gripper(self._goal.moved_to(q))
        following = self._context.next_step
        goes_on_freely = isinstance(following, PickOrPlace) or (isinstance(following, Move) and not following.straight)
        leaving = self._straight_line("the retreat", changed.after, retreat, may_lead=goes_on_freely)
        transit = replace(self._transit(arriving.outer_end), blend=arriving.lead)
        actions = [transit, *arriving.inwards(), *changed.actions, *leaving.outwards()]
        return Candidate(actions, changed.after.moved_to(leaving.outer_end))

    def _straight_line(self, called: str, state: TaskState, travel: Travel, *, may_lead: bool) -> StraightLine:
        problem = replace(self._asked, robot=state.problem.robot, scene=state.problem.scene, start=state.problem.start)
        try:
            return StraightLine(replace(self._context, state=state), problem, self._tool, travel, may_lead=may_lead)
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
