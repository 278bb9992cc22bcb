"""The sources of a motion to execute: planning to a goal, or certifying given points. They run on workers."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from blaze_ros.certificate.certificate import certify
from blaze_ros.certificate.recertify import recertify
from blaze_ros.control.lead_in import trajectory_from
from blaze_ros.control.protocols import Reference
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import CertifiedMotion, SampledTrajectory, SceneSnapshot
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import Plant
from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem import MotionProblem, Problem, StartState, at_rest, improving_for, starting_at
from blaze_ros.planning.result import REASONS, PlanResult, SearchReport
from blaze_ros.planning.tasks.actions import arm_trajectory
from blaze_ros.planning.tasks.search import plan_task
from blaze_ros.planning.tasks.steps import Task
from blaze_ros.planning.time_scaling.uniform import needed_slowdown, slowed
from blaze_ros.planning.waiting import waiting

START_TOLERANCE = 0.01  # rad or m between the arm and the first point of a client's trajectory, as in MoveIt
START_LEAD = 0.02  # s from sending a motion until the arm is measured to follow it
ROAMING_TIME = 0.2  # s for a plan round the obstacles that may go anywhere
SAME_START = 5e-4  # rad or m, as a norm
# The reasons for which there is no motion while something covers its goal or its way.
COVERED = (Reason.GOAL_IN_COLLISION, Reason.TIMED_OUT, Reason.INVALID_TRAJECTORY, Reason.SCENE_CHANGED)


class Blocked(Refusal):
    """The refusal of a motion that another scene might allow, for an arm that has touched nothing."""


class MotionSource(Protocol):
    """The source of the certified motion for a goal that is being executed. Each method may raise BlazeError."""

    def snapshot(self) -> SceneSnapshot:
        """The newest version of the planning scene, with the robot at that version's gripper opening."""

    def problem(self, snapshot: SceneSnapshot, start: StartState) -> Problem:
        """The planning problem of the goal in a version of the scene, from a start state."""

    def from_rest(self, q: Floats, cancel: threading.Event) -> CertifiedMotion:
        """A certified motion from rest at the joint positions q (n,), in the newest scene. `cancel` ends the work."""


class PlannedMotion:
    """A motion source that plans to a goal. `planning_time` is the total of its searches from rest [s].

    `make_problem` is called once, so that a goal relative to the tool stays where it was meant. `prepared` is
    a motion to the goal that is planned already. It is used once, if it begins where the arm is and is still safe.
    """

    def __init__(self, snapshot: Callable[[], SceneSnapshot], make_problem: Callable[[StartState], Problem]) -> None:
        self.snapshot = snapshot
        self._make_problem = make_problem
        self._problem: Problem | None = None
        self.prepared: CertifiedMotion | None = None
        self.planning_time = 0.0
        self._lead = 0.0  # s ahead that a motion among moving obstacles is planned for

    def keep_posture(self) -> None:
        """Make the joints that a joint goal leaves out end where they began, wherever the arm goes first."""
        if isinstance(problem := self._problem, MotionProblem):
            q = problem.start.position
            goals = (
                g if g.target else replace(g, joints=np.where(np.isnan(g.joints), q, g.joints)) for g in problem.goals
            )
            self._problem = replace(problem, goals=tuple(goals))

    def problem(self, snapshot: SceneSnapshot, start: StartState) -> Problem:
        """The planning problem of the goal in a version of the scene, from a start state."""
        self._problem = self._problem or self._make_problem(start)
        problem = replace(
            self._problem, robot=snapshot.robot, scene=snapshot.scene, start=start, start_time=snapshot.time
        )
        return improving_for(problem, 0.0) if start.is_moving else problem  # a moving arm cannot wait

    def from_rest(self, q: Floats, cancel: threading.Event) -> CertifiedMotion:
        """Plan from rest at the joint positions q (n,), in the newest scene. Raises Refusal if there is no plan."""
        snapshot = self.snapshot()
        prepared, self.prepared = self.prepared, None
        if prepared and self._is_still_good(prepared, snapshot, q):
            return prepared._replace(snapshot=snapshot)
        began = time.perf_counter()
        try:
            problem = replace(self.problem(snapshot, at_rest(q)), start_time=snapshot.time + START_LEAD + self._lead)
            trajectory, result = plan_round_roaming(problem, cancel)
        finally:
            self.planning_time += time.perf_counter() - began
        if not snapshot.scene.predicted:
            return CertifiedMotion(SampledTrajectory.from_trajectory(trajectory), snapshot, result)
        taken = self.snapshot().time - snapshot.time
        early = max(round(self._lead - taken, 3), 0.0)
        self._lead = 2 * taken  # for the next attempt, should this one be too late
        sampled = SampledTrajectory.from_trajectory(waiting(trajectory, early))
        return CertifiedMotion(sampled, snapshot, result, start=problem.start_time - early)

    def _is_still_good(self, motion: CertifiedMotion, snapshot: SceneSnapshot, q: Floats) -> bool:
        trajectory = motion.sampled.trajectory
        if np.linalg.norm(trajectory.positions[0] - q) > SAME_START or motion.snapshot.robot is not snapshot.robot:
            return False
        settings = self.problem(snapshot, at_rest(q)).settings
        return not recertify(snapshot.robot, snapshot.scene, settings, trajectory, since=motion.snapshot.scene)


class GivenMotion:
    """A motion source that certifies a client's trajectory `points` for some `joints`. The others stay still."""

    def __init__(
        self,
        snapshot: Callable[[], SceneSnapshot],
        settings: Settings,
        points: TrajectoryPoints,
        joints: Sequence[str],
        constraints: tuple[Constraint, ...] = (),
    ) -> None:
        self.snapshot = snapshot
        self._constraints = constraints
        self._settings = settings
        self._points = points
        self._joints = joints

    def problem(self, snapshot: SceneSnapshot, start: StartState) -> Problem:
        """A problem without a goal, with the scene, limits and constraints that the points are certified under."""
        return Problem(
            robot=snapshot.robot,
            start=start,
            scene=snapshot.scene,
            settings=self._settings,
            constraints=self._constraints,
            start_time=snapshot.time,
        )

    def from_rest(self, q: Floats, cancel: threading.Event) -> CertifiedMotion:
        """Certify the given points, joined to the arm's joint positions q (n,) and slowed evenly if too fast.

        Raises:
            Refusal: They begin too far from there, or are unsafe.
        """
        snapshot = self.snapshot()
        problem = self.problem(snapshot, at_rest(q))
        points = _with_other_joints(self._points, [snapshot.robot.joint_names.index(name) for name in self._joints], q)
        with refused_as(Reason.INVALID_TRAJECTORY, "the trajectory is refused: "):
            _check_start(problem, points)
            trajectory = add_lead_in(problem, points)
        slowdown = needed_slowdown(trajectory, self._settings.limits)
        if slowdown > 1:
            trajectory = with_torques(problem, slowed(trajectory, slowdown))
        if fault := certificate_fault(problem, trajectory, cancel):
            raise Refusal(Reason.INVALID_TRAJECTORY, f"the trajectory is not safe: {fault}")
        return CertifiedMotion(SampledTrajectory.from_trajectory(trajectory), snapshot, slowdown=slowdown)


def _with_other_joints(points: TrajectoryPoints, places: list[int], q: Floats) -> TrajectoryPoints:
    """Points of the joints at some places, as points of all, with the others resting at q (n,)."""

    def widened(rows: Floats, others: Floats) -> Floats:
        whole = np.tile(others, (len(rows), 1))
        whole[:, places] = rows
        return whole

    return points.mapped(lambda rows: widened(rows, q), lambda rows: widened(rows, 0 * q))


def plan_or_refuse(problem: Problem, cancel: threading.Event) -> tuple[Trajectory, PlanResult]:
    """Plan a problem, and return the trajectory with the whole result. Raises Refusal if there is no plan."""
    result = _plan_one_motion(problem, cancel) if isinstance(problem, Task) else plan(problem, cancel=cancel)
    if result.trajectory is None:
        raise Refusal(REASONS[result.status], result.message, result.unseen_place)
    return result.trajectory, result


def plan_round_roaming(problem: Problem, cancel: threading.Event) -> tuple[Trajectory, PlanResult]:
    """As `plan_or_refuse`, on a path round what roams if there is one at hand. Otherwise the arm will wait for that."""
    if problem.scene.roaming:
        settings = replace(problem.settings, time_budget=min(problem.settings.time_budget, ROAMING_TIME))
        with suppress(Refusal):
            return plan_or_refuse(
                replace(problem, scene=problem.scene.with_roaming_at_rest(), settings=settings), cancel
            )
    return plan_or_refuse(problem, cancel)


def _plan_one_motion(problem: Problem, cancel: threading.Event) -> PlanResult:
    """The result of planning a task that has a single arm motion."""
    result = plan_task(problem, cancel=cancel)
    trajectory = arm_trajectory(problem, result.actions) if result.success else None
    return PlanResult(
        result.status, result.message, trajectory, None, result.planning_time, SearchReport(), result.unseen_place
    )


def add_lead_in(problem: Problem, points: TrajectoryPoints) -> Trajectory:
    """The trajectory that a controller follows for some points: a short approach from the start, and then those."""
    urdf = problem.robot.urdf
    settings = problem.settings
    q = problem.start.position
    plant = Plant(urdf=urdf, limits=settings.limits, actuators=settings.actuators, gravity=settings.gravity)
    return with_torques(problem, trajectory_from(plant, Reference(q, 0 * q, 0 * q), points))


def with_torques(problem: Problem, trajectory: Trajectory) -> Trajectory:
    """A copy of a trajectory whose effort is the link torque [N·m] of a problem's robot and load."""
    mechanism = Mechanism(problem.robot.urdf, problem.settings.gravity, problem.scene.attached)
    torques = mechanism.torques(trajectory.positions.T, trajectory.velocities.T, trajectory.accelerations.T)
    return replace(trajectory, effort=torques.T)


def certificate_fault(problem: Problem, trajectory: Trajectory, cancel: threading.Event) -> Fault | None:
    """The first collision, or broken limit or constraint, of a trajectory in a problem's scene. None if it is safe."""
    world = world_for(starting_at(problem, trajectory.positions[0]))
    verdict = certify(world, trajectory, cancellation_check(cancel))
    return verdict if isinstance(verdict, Fault) else None


def cancellation_check(cancel: threading.Event) -> Callable[[], None]:
    """A function that raises Refusal once `cancel` is set, for long computations to call now and then."""

    def check() -> None:
        if cancel.is_set():
            raise Refusal(Reason.PREEMPTED, "nobody waits for it")

    return check


def _check_start(problem: Problem, points: TrajectoryPoints) -> None:
    urdf = problem.robot.urdf
    gaps = np.abs(joint_difference(urdf, points.positions[0], problem.start.position))
    if gaps.max() > START_TOLERANCE:
        joint = urdf.joint_names[gaps.argmax()]
        raise BlazeError(f"it begins {gaps.max():.4f} from where {joint} is; {START_TOLERANCE:g} is allowed")
