"""The phases of a goal before the arm moves."""

import numpy as np

from blaze_ros.certificate.faults import Violation
from blaze_ros.execution.certified_motion import CertifiedMotion, PathProgress
from blaze_ros.execution.monitor.actions import AdoptMotion, GoalStage, Job, PlanJob, ReportStage, ResumeJob, SendMotion
from blaze_ros.execution.monitor.context import (
    MAX_PAUSE,
    RESPONSE_TIMEOUT,
    Displaced,
    GoalContext,
    GoalPhase,
    PhaseResult,
    pause_timeout,
)
from blaze_ros.execution.monitor.motion_checker import MotionChecker
from blaze_ros.execution.monitor.moving import MotionClock, Moving
from blaze_ros.execution.monitor.stopping import Arriving
from blaze_ros.execution.motion_sources import START_LEAD
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.refusal import Reason, Refusal

STAMP_LEAD = 0.05  # s for a goal to reach another controller
MIN_DEADLINE = 0.3  # s that anything which roams must need to reach the arm, for a motion to begin


class _AtRest:
    def __init__(self, context: GoalContext) -> None:
        self._context = context
        self._entered = context.now

    def interrupt(self, refusal: Refusal) -> PhaseResult:
        return refusal


class Settling(_AtRest):
    """The phase that waits for the goal's start time and a `delay` [s], for the arm to rest, and for scene updates."""

    def __init__(self, context: GoalContext, *, delay: float = 0.0, is_paused: bool = False) -> None:
        super().__init__(context)
        self._entered += delay
        self._is_paused = is_paused
        self._needed: int | None = None

    def step(self) -> GoalPhase | PhaseResult:
        """Once the arm rests and the scene is up to date, start to plan, or to resume a paused motion."""
        context = self._context
        reading = context.reading
        if reading.ros_time < context.goal.due:
            self._entered = context.now
            return self
        waited = context.now - self._entered
        if waited < 0 or (not reading.has_heard_arm and waited < RESPONSE_TIMEOUT):
            return self
        if isinstance(reading.q, Refusal):
            return reading.q
        if not reading.is_still:
            may_wait = waited < RESPONSE_TIMEOUT
            return self if may_wait else Refusal(Reason.START_INVALID, "the arm is moving, and not for this planner")
        if self._needed is None:
            self._needed = reading.arrived
        if reading.applied < self._needed:
            return self if waited < MAX_PAUSE else pause_timeout()
        if self._is_paused:
            return Planning(context, ResumeJob(context.goal, reading.q, *context.travelled))
        context.do(ReportStage(context.goal, GoalStage.PLANNING))
        return Planning(context, PlanJob(context.goal, reading.q, context.travelled))


class Planning(_AtRest):
    """The phase that waits for a certified motion. The planner has its own timeout."""

    def __init__(self, context: GoalContext, job: Job) -> None:
        super().__init__(context)
        self._job = context.start(job)

    def step(self) -> GoalPhase | PhaseResult:
        """Go on to start the motion once the planning job has found it, or end the goal with that job's refusal."""
        context = self._context
        answer = context.take_answer(self._job)
        if isinstance(answer, Refusal):
            if isinstance(self._job, PlanJob):
                context.replans = 0  # another search would fare no better
            return answer
        if not isinstance(answer, CertifiedMotion):
            is_late = isinstance(self._job, ResumeJob) and context.now - self._entered > MAX_PAUSE
            return pause_timeout() if is_late else self
        if isinstance(self._job, PlanJob):
            context.travelled = ()
            context.do(AdoptMotion(context.goal, answer))
            context.do(ReportStage(context.goal, GoalStage.MONITOR))
        return Starting(context, answer)


class Starting(_AtRest):
    """The phase that sends the motion, once it is certified for the newest scene and the arm is still at its start."""

    def __init__(self, context: GoalContext, certified: CertifiedMotion) -> None:
        super().__init__(context)
        self._checker = MotionChecker(context, certified, PathProgress(context.parameters.robot.urdf))
        self._needed = context.reading.arrived

    def step(self) -> GoalPhase | PhaseResult:
        """Send the trajectory to the controller if it may begin. One of zero duration succeeds at once."""
        context = self._context
        checker = self._checker
        trajectory = checker.certified.sampled.trajectory
        waited = context.now - self._entered
        checker.progress.start = context.reading.ros_time + START_LEAD
        checker.update()
        if checker.fault and checker.fault.kind is Violation.MOVING_OBSTACLE:
            return Displaced("a moving obstacle is in the way of its motion by the time that is sent")
        if refusal := checker.refusal or checker.separation_fault(waited):
            return refusal
        if trajectory.duration and not context.reading.has_controller:
            absent = Refusal(Reason.CONTROL_FAILED, f"no controller serves {context.parameters.controller_action}")
            return self if waited < RESPONSE_TIMEOUT else absent
        if not checker.lets_begin(self._needed):
            return self if waited < MAX_PAUSE or checker.deadline else pause_timeout()
        deadline = checker.deadline
        if deadline and deadline.seconds < MIN_DEADLINE and trajectory.duration:
            return self
        q = context.reading.q
        if isinstance(q, Refusal):
            return q
        gap = np.linalg.norm(joint_difference(context.parameters.robot.urdf, trajectory.positions[0], q))
        if not (gap <= context.parameters.start_tolerance and context.reading.is_still):
            return Displaced()
        if not trajectory.duration:
            return Arriving(context, checker)
        # Another controller would begin at a time of its own, and a motion that is spliced in would not join on.
        needs_stamp = (
            context.replans and context.parameters.keys.replan_in_motion and not context.reading.is_own_controller
        )
        stamp = context.reading.ros_time + STAMP_LEAD if needs_stamp else 0.0
        # Until its first deadline comes, the arm has as long to stop as it has had to speed up.
        seconds = min(checker.time_left, deadline.seconds / 2) if deadline else checker.time_left
        send = SendMotion(context.goal, checker.certified, seconds, stamp=stamp)
        context.do(send)
        return Moving(context, checker, send=send, clock=MotionClock(context, send))
