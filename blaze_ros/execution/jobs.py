"""The work that the monitor asks for. It runs on worker threads."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blaze_ros.certificate.faults import Violation
from blaze_ros.certificate.recertify import recertify
from blaze_ros.errors import BlazeError
from blaze_ros.execution.course import SPACING, Certified, Course, SceneBasis, Stretch, passed_time
from blaze_ros.execution.monitor.actions import Check, Job, Plan, Resume, Splice
from blaze_ros.execution.monitor.context import invalidated
from blaze_ros.execution.monitor.events import Verdict
from blaze_ros.execution.motion_sources import add_lead_in, cancellation_check, certificate_fault, plan_or_refuse
from blaze_ros.execution.splice import splice_point_for
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.trajectory import between_points, joined
from blaze_ros.planning.problem import Problem, StartState, at_rest
from blaze_ros.planning.time_scaling.resuming import resumptions

STOP_SEARCH = np.linspace(0.0, 5 * SPACING, 1001)  # s after the last sample that the arm has surely passed

logger = logging.getLogger("blaze_ros")


def work(job: Job, cancel: threading.Event, now: Callable[[], float]) -> Certified | Verdict | Refusal:
    """Do a job, and return its answer. It never raises. Setting `cancel` ends it early, and `now` is the clock."""
    try:
        if isinstance(job, Plan):
            return _plan(job, cancel)
        if isinstance(job, Check):
            return _check(job, cancel, now)
        if isinstance(job, Resume):
            return _resume(job, cancel)
        return _splice(job, cancel)
    except Refusal as refusal:
        return refusal
    except BlazeError as error:
        return Refusal(Reason.UNSUPPORTED, str(error))
    except Exception as error:  # the monitor must hear of it, to stop the arm
        logger.exception("A job has failed")
        return Refusal(Reason.CRASH, f"blaze_ros failed: {error!r}")


def _plan(job: Plan, cancel: threading.Event) -> Certified:
    """A new plan must not turn a motion into a success that has already met an obstacle."""
    for stretch in job.travelled:
        problem = job.goal.task.problem(job.goal.task.basis(), at_rest(job.q))
        touching = replace(problem.settings, clearance=0.0, tracking_error=0.0)
        course = stretch.certified.course
        seen_at = [job.q] if stretch.stopped_at is None else [job.q, stretch.stopped_at]
        furthest = max(_passed(problem.robot.urdf, stretch, q) for q in seen_at)
        last = course.point_before(furthest)
        if last <= stretch.first:
            continue
        fault = _new_fault(
            replace(problem, settings=touching), stretch.certified, first=stretch.first, last=last, cancel=cancel
        )
        if fault and fault.kind is Violation.CONTACT:
            raise Refusal(Reason.SCENE_CHANGED, f"the scene changed too late for the arm to stop: {fault.cause}")
    return job.goal.task.from_rest(job.q, cancel)


def _check(job: Check, cancel: threading.Event, now: Callable[[], float]) -> Verdict:
    began = now()
    trajectory = job.certified.course.trajectory
    basis = job.goal.task.basis()
    problem = job.goal.task.problem(basis, at_rest(trajectory.positions[0]))
    fault = _new_fault(problem, job.certified, first=job.first, last=job.last, cancel=cancel)
    if fault is None or job.elapsed is None:
        return Verdict(basis, fault)
    elapsed = job.elapsed + now() - began
    blocked = float(trajectory.times[job.first]) + fault.time
    return Verdict(basis, fault, splice_point_for(problem, trajectory, now=elapsed, blocked=blocked))


def _splice(job: Splice, cancel: threading.Event) -> Certified:
    running = job.certified.course.trajectory
    point = job.splice_point.point
    basis = job.goal.task.basis()
    start = StartState(running.positions[point], running.velocities[point], running.accelerations[point])
    problem = job.goal.task.problem(basis, start)
    if fault := _new_fault(problem, job.certified, first=job.first, last=point, cancel=cancel):
        raise invalidated(fault.cause)
    onward, result = plan_or_refuse(problem, cancel)
    spliced = joined([between_points(running, 0, point), onward])
    return Certified(Course.from_trajectory(spliced), basis, result)


def _resume(job: Resume, cancel: threading.Event) -> Certified:
    course = job.travelled.certified.course
    basis = _basis_after_change(job)
    problem = job.goal.task.problem(basis, at_rest(job.q))
    if fault := _new_fault(problem, job.travelled.certified, first=job.travelled.first, last=None, cancel=cancel):
        raise invalidated(fault.cause)
    stop = _stopping_time(basis.robot.urdf, job)
    for points, original_times in resumptions(course.original, stop, problem.settings.limits.acceleration):
        try:
            trajectory = add_lead_in(problem, points)
        except BlazeError as error:
            raise invalidated(f"the arm has braked, and left its path: {error}") from None
        fault = certificate_fault(problem, trajectory, cancel)
        if fault is None:
            lead_in = [stop] * (len(trajectory.times) - len(original_times))
            times = np.concatenate([lead_in, original_times])
            onward = replace(Course.from_trajectory(trajectory), original=course.original, original_times=times)
            return Certified(onward, basis)
    raise invalidated(f"the arm has braked, and cannot go on from rest: {fault and fault.cause}")


def _basis_after_change(job: Resume) -> SceneBasis:
    """A scene that cannot be checked ends a paused motion as it would a running one."""
    try:
        return job.goal.task.basis()
    except BlazeError as error:
        raise invalidated(str(error)) from None


def _stopping_time(urdf: Urdf, job: Resume) -> float:
    """The time on the original trajectory at which a paused arm stands [s]."""
    course = job.travelled.certified.course
    passed = _passed(urdf, job.travelled, job.q)
    candidates = np.interp(passed + STOP_SEARCH, course.trajectory.times, course.original_times)
    positions, _, _ = course.original.sample(candidates)
    distances = np.linalg.norm(joint_difference(urdf, positions, job.q), axis=1)
    return float(candidates[distances.argmin()])


def _passed(urdf: Urdf, stretch: Stretch, q: Floats) -> float:
    course = stretch.certified.course
    return passed_time(urdf, course, q, earliest=float(course.trajectory.times[stretch.first]), latest=stretch.latest)


def _new_fault(
    problem: Problem, certified: Certified, *, first: int, last: int | None, cancel: threading.Event
) -> Fault | None:
    """What is wrong with a part of a certified motion in a problem's scene. Its time counts from the point `first`."""
    before = certified.basis
    return recertify(
        problem.robot,
        problem.scene,
        problem.settings,
        between_points(certified.course.trajectory, first, last),
        since=before.scene if before.robot is problem.robot else None,
        ends=certified.course.ends,
        check_budget=cancellation_check(cancel),
    )
