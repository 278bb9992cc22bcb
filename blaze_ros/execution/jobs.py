"""The planning and checking jobs that the execution monitor asks for. They run on worker threads."""

import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.moving import MovingWorld
from blaze_ros.certificate.recertify import recertify
from blaze_ros.certificate.tracking_floor import ends_of
from blaze_ros.errors import BlazeError
from blaze_ros.execution.certified_motion import (
    SAMPLE_PERIOD,
    CertifiedMotion,
    SampledTrajectory,
    SceneSnapshot,
    UncheckedSegment,
)
from blaze_ros.execution.late_contact import met_while_braking
from blaze_ros.execution.monitor.actions import CheckJob, Job, PlanJob, ResumeJob, SpliceJob
from blaze_ros.execution.monitor.context import invalidated
from blaze_ros.execution.monitor.events import CheckResult
from blaze_ros.execution.motion_sources import (
    COVERED,
    START_LEAD,
    Blocked,
    MotionSource,
    add_lead_in,
    cancellation_check,
    certificate_fault,
    plan_or_refuse,
)
from blaze_ros.execution.separation import Separation
from blaze_ros.execution.slowing import slowing_for
from blaze_ros.execution.splice import splice_point_for
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.trajectory import Trajectory, between_points, joined
from blaze_ros.planning.problem import Problem, StartState, at_rest
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.time_scaling.resuming import resumptions
from blaze_ros.planning.unseen_space import without_unseen
from blaze_ros.planning.waiting import when_clear

STOP_SEARCH = np.linspace(0.0, 5 * SAMPLE_PERIOD, 1001)  # s after the last sample that the arm has surely passed

logger = logging.getLogger("blaze_ros")


def run_job(job: Job, cancel: threading.Event, now: Callable[[], float]) -> CertifiedMotion | CheckResult | Refusal:
    """Run a planning or collision checking `job`, and return its result or refusal. `cancel` ends it early.

    `now` is a function that gives the time [s].
    """
    try:
        if isinstance(job, PlanJob):
            return _plan(job, cancel)
        if isinstance(job, CheckJob):
            return _check(job, cancel, now)
        if isinstance(job, ResumeJob):
            return _resume(job, cancel)
        return _splice(job, cancel)
    except Refusal as refusal:
        return refusal
    except BlazeError as error:
        return Refusal(Reason.UNSUPPORTED, str(error))
    except Exception as error:  # the monitor must hear of it, to stop the arm
        logger.exception("A job has failed")
        return Refusal(Reason.CRASH, f"blaze_ros failed: {error!r}")


def _plan(job: PlanJob, cancel: threading.Event) -> CertifiedMotion:
    _check_untouched(job, job.travelled, cancel)
    try:
        return _timed(job.goal.source, job.goal.source.from_rest(job.q, cancel))
    except Refusal as refusal:
        if refusal.reason in COVERED:
            raise Blocked(refusal.reason, str(refusal), refusal.unseen_place) from None
        if not (job.travelled and refusal.reason is Reason.START_IN_COLLISION):
            raise
        cause = f"the scene changed, and the arm cannot go on from where it has stopped: {refusal}"
        raise Refusal(Reason.SCENE_CHANGED, cause, refusal.unseen_place) from None


def _check_untouched(job: PlanJob | ResumeJob, travelled: Sequence[UncheckedSegment], cancel: threading.Event) -> None:
    """Raise Refusal if the arm has already met an obstacle, which going on must not turn into a success."""
    for segment in travelled:
        problem = job.goal.source.problem(job.goal.source.snapshot(), at_rest(job.q))
        _check_not_met(problem, segment, job.q)
        touching = replace(problem.settings, clearance=0.0, tracking_error=0.0)
        sampled = segment.certified.sampled
        seen_at = [job.q] if segment.stopped_at is None else [job.q, segment.stopped_at]
        furthest = max(segment.passed(problem.robot.urdf, q) for q in seen_at)
        last = sampled.point_before(furthest)
        if last <= segment.first:
            continue
        seen = without_unseen(
            replace(problem, settings=touching)
        )  # space that has come into doubt is no sign of a touch
        fault = _new_fault(seen, segment.certified, first=segment.first, last=last, cancel=cancel)
        if fault and fault.kind is Violation.CONTACT:
            raise Refusal(Reason.SCENE_CHANGED, f"the scene changed too late for the arm to stop: {fault.cause}")


def _check_not_met(problem: Problem, segment: UncheckedSegment, q: Floats) -> None:
    if fault := met_while_braking(problem, segment, q if segment.stopped_at is None else segment.stopped_at):
        raise Refusal(Reason.SCENE_CHANGED, f"the scene changed too late for the arm to stop: {fault.cause}")


def _check(job: CheckJob, cancel: threading.Event, now: Callable[[], float]) -> CheckResult:
    began = now()
    trajectory = job.certified.sampled.trajectory
    snapshot = job.goal.source.snapshot()
    problem = job.goal.source.problem(snapshot, at_rest(trajectory.positions[0]))
    fault = _new_fault(problem, job.certified, first=job.first, last=job.last, cancel=cancel)
    fault = fault or _moving_fault(problem, job)
    if fault is None:
        return CheckResult(snapshot, start=job.start, separation=_separation(problem, job.certified.sampled))
    if job.elapsed is None:
        return CheckResult(snapshot, fault)
    elapsed = job.elapsed + now() - began
    blocked = float(trajectory.times[job.first]) + fault.time
    return CheckResult(snapshot, fault, splice_point_for(problem, trajectory, now=elapsed, blocked=blocked))


def _splice(job: SpliceJob, cancel: threading.Event) -> CertifiedMotion:
    running = job.certified.sampled.trajectory
    point = job.splice_point.point
    snapshot = job.goal.source.snapshot()
    start = StartState(running.positions[point], running.velocities[point], running.accelerations[point])
    problem = replace(job.goal.source.problem(snapshot, start), start_time=job.certified.start + running.times[point])
    old = job.replaced.source.problem(job.replaced.source.snapshot(), start) if job.replaced else problem
    if fault := _new_fault(old, job.certified, first=job.first, last=point, cancel=cancel):
        raise invalidated(fault.cause)
    first = job.first if job.replaced else 0
    parts = [between_points(running, first, point)]
    if job.replaced and (slowing := slowing_for(problem, old, job.limits, cancel)):
        parts.append(slowing)
        problem = replace(problem, start=StartState(*(rows[-1] for rows in slowing.columns[:3])))
    onward, result = plan_or_refuse(problem, cancel)
    ends = np.vstack([job.certified.sampled.ends[:-1], ends_of(onward)[1:]])
    spliced = replace(SampledTrajectory.from_trajectory(joined([*parts, onward])), ends=ends)
    began = job.certified.start + float(running.times[first])
    return CertifiedMotion(spliced, snapshot, result, start=began, separation=_separation(problem, spliced))


def _resume(job: ResumeJob, cancel: threading.Event) -> CertifiedMotion:
    sampled = job.travelled.certified.sampled
    snapshot = _snapshot_after_change(job)
    problem = job.goal.source.problem(snapshot, at_rest(job.q))
    _check_not_met(problem, job.travelled, job.q)
    if fault := _new_fault(problem, job.travelled.certified, first=job.travelled.first, last=None, cancel=cancel):
        _check_untouched(job, [job.travelled], cancel)
        raise Blocked(Reason.SCENE_CHANGED, str(invalidated(fault.cause)))
    stop = _stopping_time(snapshot.robot.urdf, job)
    for points, original_times in resumptions(sampled.original, stop, problem.settings.limits.acceleration):
        try:
            trajectory = add_lead_in(problem, points)
        except BlazeError as error:
            raise invalidated(f"the arm has braked, and left its path: {error}") from None
        fault = certificate_fault(problem, trajectory, cancel)
        if fault is None:
            problem = replace(problem, start_time=snapshot.time + START_LEAD)
            trajectory = _when_clear(problem, trajectory)
            lead_in = [stop] * (len(trajectory.times) - len(original_times))
            times = np.concatenate([lead_in, original_times])
            onward = replace(
                SampledTrajectory.from_trajectory(trajectory), original=sampled.original, original_times=times
            )
            return CertifiedMotion(onward, snapshot, start=problem.start_time, separation=_separation(problem, onward))
    raise invalidated(f"the arm has braked, and cannot go on from rest: {fault and fault.cause}")


def _timed(source: MotionSource, motion: CertifiedMotion) -> CertifiedMotion:
    """A motion from rest with what moving obstacles ask of it: a wait, unless it has been timed, and a separation."""
    snapshot = motion.snapshot
    if not snapshot.scene.moving:
        return motion
    trajectory = motion.sampled.trajectory
    problem = source.problem(snapshot, at_rest(trajectory.positions[0]))
    if snapshot.scene.predicted and not motion.start:
        start = source.snapshot().time + START_LEAD
        waiting = _when_clear(replace(problem, start_time=start), trajectory)
        motion = motion._replace(sampled=SampledTrajectory.from_trajectory(waiting), start=start)
    return motion._replace(separation=_separation(problem, motion.sampled))


def _when_clear(problem: Problem, trajectory: Trajectory) -> Trajectory:
    try:
        return when_clear(problem, trajectory)
    except NoPlan as failure:
        raise Blocked(Reason.SCENE_CHANGED, f"the motion is not safe as things are now: {failure}") from None


def _separation(problem: Problem, sampled: SampledTrajectory) -> Separation | None:
    return Separation.of(problem, sampled.sample_times, sampled.samples, sampled.sample_velocities)


def _moving_fault(problem: Problem, job: CheckJob) -> Fault | None:
    """The first conflict with a moving obstacle in what is left of a motion. Its time counts from the job's `first`."""
    if not problem.scene.predicted:
        return None
    trajectory = between_points(job.certified.sampled.trajectory, 0, job.last)
    since = problem.start_time - job.start - problem.settings.max_lag
    fault = MovingWorld(problem.robot, problem.scene, problem.settings).fault_in(trajectory, job.start, since=since)
    return fault and replace(fault, time=fault.time - float(trajectory.times[job.first]))


def _snapshot_after_change(job: ResumeJob) -> SceneSnapshot:
    """The newest snapshot. A scene that cannot be checked ends a paused motion as it would a running one."""
    try:
        return job.goal.source.snapshot()
    except BlazeError as error:
        raise invalidated(str(error)) from None


def _stopping_time(urdf: Urdf, job: ResumeJob) -> float:
    """The time on the original trajectory at which a paused arm stands [s]."""
    sampled = job.travelled.certified.sampled
    passed = job.travelled.passed(urdf, job.q)
    candidates = np.interp(passed + STOP_SEARCH, sampled.trajectory.times, sampled.original_times)
    positions, _, _ = sampled.original.sample(candidates)
    distances = np.linalg.norm(joint_difference(urdf, positions, job.q), axis=1)
    return float(candidates[distances.argmin()])


def _new_fault(
    problem: Problem, certified: CertifiedMotion, *, first: int, last: int | None, cancel: threading.Event
) -> Fault | None:
    """The first fault of a motion between two of its points, in a problem's scene. Its time counts from `first`."""
    before = certified.snapshot
    return recertify(
        problem.robot,
        problem.scene,
        problem.settings,
        between_points(certified.sampled.trajectory, first, last),
        since=before.scene if before.robot is problem.robot else None,
        ends=certified.sampled.ends,
        check_budget=cancellation_check(cancel),
    )
