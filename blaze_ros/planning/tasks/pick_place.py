"""The ways to do the steps that handle objects. A function that returns one way raises NoPlan where it finds none."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, make_pose
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.paths.interpolation import JointPath, ToolFrame
from blaze_ros.planning.paths.segments import LONGEST_STEP, CartesianSegment, Polyline
from blaze_ros.planning.problem import Goal, LinkTarget, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks import moves
from blaze_ros.planning.tasks.actions import AttachAction, DetachAction, MoveAction
from blaze_ros.planning.tasks.attachments import attached_named, obstacle_named, with_attached, with_detached
from blaze_ros.planning.tasks.candidates import (
    Candidate,
    CandidatesByPose,
    DeadEnd,
    Dependency,
    StepContext,
    StepFailure,
    TaskState,
    starting_at,
)
from blaze_ros.planning.tasks.gripping import plan_grip
from blaze_ros.planning.tasks.resting import resting_at, untouchable
from blaze_ros.planning.tasks.steps import Attach, Detach, Grip, Move, Pick, PickOrPlace, Place

LEAD = 0.03  # m by which an approach or a retreat is lengthened where there is room, to blend with the free move
FEWEST_SOLUTIONS = 8  # that are tried of each of many poses
ALREADY_OPEN = 20  # steps of a gripper's resolution
_AT_THE_POSE = {Status.START_IN_COLLISION: Status.GOAL_IN_COLLISION, Status.START_INVALID: Status.GOAL_INVALID}


def way_to_grip(number: int, at: TaskState, step: Grip) -> Candidate:
    """The fingers' one way."""
    try:
        gripping = plan_grip(at.problem, number, step)
    except NoPlan as error:
        raise StepFailure(
            error.status, str(error).replace("at the goal", "at the fingers' goal", 1), Dependency.TOOL
        ) from None
    return Candidate([gripping], at.after_gripping(gripping))


def way_to_attach(number: int, at: TaskState, step: Attach) -> Candidate:
    """Take an object where it stands."""
    scene = at.problem.scene
    attaching = AttachAction((number,), at.q, step, solids=obstacle_named(scene, step.name).solids)
    behind = at.behind_tool | at.behind_objects.get(step.name, frozenset())
    return Candidate(
        [attaching], at.with_scene(with_attached(scene, at.problem.robot.urdf, at.q, step), step.name, behind)
    )


def way_to_detach(number: int, at: TaskState, step: Detach) -> Candidate:
    """Leave an object where it is."""
    scene = with_detached(at.problem.scene, at.problem.robot.urdf, at.q, step.name)
    behind = at.behind_tool | at.behind_objects.get(step.name, frozenset())
    return Candidate([DetachAction((number,), at.q, step.name)], at.with_scene(scene, step.name, behind))


def ways_to_pick(stage: StepContext, step: Pick) -> CandidatesByPose:
    """Open the fingers, go to a grasp, close them on the object, and lift it."""
    number = stage.number
    gripper = step.gripper
    opened = Candidate([], stage.at)
    if abs(stage.at.problem.robot.position_of(gripper) - step.opening) > ALREADY_OPEN * gripper.resolution:
        opened = way_to_grip(number, stage.at, Grip(gripper, step.opening))

    def take(at: TaskState) -> Candidate:
        closed = way_to_grip(number, at, Grip(gripper, gripper.closed, around=step.attach.name))
        attached = way_to_attach(number, closed.after, step.attach)
        return Candidate(closed.actions + attached.actions, attached.after)

    goal = opened.after.chosen_by(number)
    visit = _Visit(replace(stage, at=opened.after), step, link=step.attach.link, goal=goal, change_hand=take)
    for choice, grasp in enumerate(step.poses):
        ways = visit.ways(choice, grasp, _travel(step.approach, grasp[:3, 2]), _travel(step.retreat, _up(stage)))
        yield (
            way._replace(actions=opened.actions + way.actions) if isinstance(way, Candidate) else way for way in ways
        )


def ways_to_place(stage: StepContext, step: Place) -> CandidatesByPose:
    """Lower the object to one of its poses, open the fingers, and draw them back."""
    number = stage.number
    item = attached_named(stage.at.problem.scene, step.name)
    own = stage.at.chosen_by(number).behind_tool

    def let_go(at: TaskState) -> Candidate:
        opened = way_to_grip(number, at, Grip(step.gripper, step.opening))
        detached = way_to_detach(number, opened.after, Detach(step.name))
        after = detached.after.with_scene(detached.after.problem.scene, step.name, own)  # however it was grasped
        return Candidate(opened.actions + detached.actions, after)

    goal = stage.at.chosen_by(number, also=stage.at.behind_objects.get(step.name, frozenset()))
    visit = _Visit(stage, step, link=item.link, goal=goal, change_hand=let_go)
    for choice, place in enumerate(step.poses):
        pose = place @ invert(item.solids[0].pose)
        yield visit.ways(choice, pose, _travel(step.approach, -_up(stage)), _travel(step.retreat, -pose[:3, 2]))


def _travel(given: float | Floats, direction: Floats) -> Floats:
    if isinstance(given, np.ndarray):
        return given
    if given and not direction.any():
        raise BlazeError("without gravity there is no up; give the approach and the retreat as vectors")
    return given * direction


def _up(stage: StepContext) -> Floats:
    gravity = np.array(stage.at.problem.settings.gravity)
    up: Floats = -gravity / (np.linalg.norm(gravity) or 1.0)
    return up


class _Visit:
    """The ways of a pick or a place. `goal` has the choices behind them, and `change_hand` is done at the pose."""

    def __init__(
        self,
        stage: StepContext,
        step: PickOrPlace,
        *,
        link: str,
        goal: TaskState,
        change_hand: Callable[[TaskState], Candidate],
    ) -> None:
        self._stage = stage
        self._asked = step.ask(stage.at.problem)
        self._tool = ToolFrame(link, np.eye(4))
        self._goal = goal
        self._change_hand = change_hand
        self._poses = "grasps" if isinstance(step, Pick) else "at"
        self._most_solutions = max(moves.MOST_SOLUTIONS // len(step.poses), FEWEST_SOLUTIONS)
        self._let_go = [step.name] if isinstance(step, Place) else []

    def ways(self, choice: int, pose: Floats, approach: Floats, retreat: Floats) -> Iterator[Candidate | DeadEnd]:
        """Those with the link at a pose (4, 4), and with these travels (3,) [m]."""
        stage = self._stage
        subject = f"{self._poses}[{choice}]: "
        target = Goal(np.full(len(stage.at.q), np.nan), LinkTarget(self._tool.link, pose[:3, 3], pose[:3, :3]))
        loose = replace(self._asked, goals=(target,), scene=untouchable(self._asked.scene, self._let_go))
        try:
            for q in moves.solutions(loose, stage.budget, self._most_solutions):
                try:
                    yield self._way(q, approach, retreat)._replace(pose=choice)
                except NoPlan as error:
                    yield stage.failure(error, self._goal, subject)
        except NoPlan as error:
            yield stage.failure(error, self._goal, subject)

    def _way(self, q: Floats, approach: Floats, retreat: Floats) -> Candidate:
        """What is cheap and likely to fail comes first, and the free move last."""
        arriving = self._spur("the approach", self._goal.moved_to(q), -approach, may_lead=True)
        outer = arriving.outer_end
        turned = self._as_planned(outer)
        if np.abs(turned - outer).max() > np.pi:  # the free move takes each continuous joint the short way
            q = q + (turned - outer)
            arriving = self._spur("the approach", self._goal.moved_to(q), -approach, may_lead=True)
        changed = self._change_hand(self._goal.moved_to(q))
        following = self._stage.next_step
        goes_on_freely = isinstance(following, PickOrPlace) or (
            isinstance(following, Move) and not following.is_straight
        )
        leaving = self._spur("the retreat", changed.after, retreat, may_lead=goes_on_freely)
        transit = replace(self._transit(arriving.outer_end), blend=arriving.lead)
        actions = [transit, *arriving.inwards(), *changed.actions, *leaving.outwards()]
        return Candidate(actions, changed.after.moved_to(leaving.outer_end))

    def _spur(self, called: str, at: TaskState, travel: Floats, *, may_lead: bool) -> "_Spur":
        problem = replace(self._asked, robot=at.problem.robot, scene=at.problem.scene, start=at.problem.start)
        try:
            return _Spur(replace(self._stage, at=at), problem, self._tool, travel, may_lead=may_lead)
        except StepFailure as error:
            raise StepFailure(error.status, f"on {called}, {error}", error.depends) from None
        except NoPlan as error:
            words = str(error).replace("at the start", "at that pose", 1)
            raise StepFailure(_AT_THE_POSE.get(error.status, error.status), words, Dependency.JOINTS) from None

    def _as_planned(self, q: Floats) -> Floats:
        problem = replace(self._asked, goals=(Goal(q),), scene=untouchable(self._asked.scene, self._let_go))
        planned: Floats = GoalFinder(problem, world_for(problem), self._stage.budget).first()[0]
        return planned

    def _transit(self, q: Floats) -> MoveAction:
        stage = self._stage
        problem = replace(self._asked, goals=(Goal(q),))
        resting = resting_at(problem, [stage.resting_end(stage.at), stage.resting_end(stage.at.moved_to(q))])
        try:
            trajectory = moves.free_move(stage, replace(problem, scene=resting.eased(problem.scene)))
        except NoPlan as error:
            raise NoPlan(error.status, f"on the way there, {error}") from None
        return moves.motion_of(stage, problem, trajectory, resting, self._tool)


class _Spur:
    """A straight line of a tool, by a `travel` (3,) [m] from a problem's start. It is longer by `lead` [m]."""

    def __init__(
        self, stage: StepContext, problem: Problem, tool: ToolFrame, travel: Floats, *, may_lead: bool
    ) -> None:
        self._stage = stage
        self._problem = problem
        self._tool = tool
        self._resting = resting_at(problem, [stage.resting_end(stage.at)])
        self._eased = replace(problem, scene=self._resting.eased(problem.scene))
        length = float(np.linalg.norm(travel))
        self.lead = LEAD if may_lead and length else 0.0
        try:
            self._parts = self._tracked(travel * (1 + self.lead / length) if self.lead else travel)
        except StepFailure:
            if not self.lead:
                raise
            self.lead = 0.0
            self._parts = self._tracked(travel)

    @property
    def outer_end(self) -> Floats:
        """The joint positions (n,) at its far end."""
        return self._parts[-1][1].path[-1] if self._parts else self._problem.start.position

    def outwards(self) -> list[MoveAction]:
        """Its motion, if it has a length."""
        return [replace(self._timed(stroke, track), blend=self.lead) for stroke, track in self._parts]

    def inwards(self) -> list[MoveAction]:
        """The motion from its far end, if it has a length."""
        return [
            self._timed(
                CartesianSegment(stroke.poses[::-1], stroke.lengths[-1] - stroke.lengths[::-1]),
                JointPath(track.path[::-1]),
            )
            for stroke, track in self._parts
        ]

    def _tracked(self, travel: Floats) -> list[tuple[CartesianSegment, JointPath]]:
        here = self._problem.robot.urdf.link_pose(self._tool.link, self._problem.start.position)
        strokes = Polyline([here, make_pose(travel.tolist()) @ here]).strokes(tolerance=0.0, step=LONGEST_STEP)
        tracks = moves.tracks_along(self._eased, self._tool, strokes, self._stage.budget, may_rescue=False)
        return list(zip(strokes, tracks, strict=True))

    def _timed(self, stroke: CartesianSegment, track: JointPath) -> MoveAction:
        trajectory = moves.timed_whole(world_for(self._eased), stroke, track, CartesianLimits(), self._stage.budget)
        problem = starting_at(self._problem, track.path[0])
        return moves.motion_of(self._stage, problem, trajectory, self._resting, self._tool)
