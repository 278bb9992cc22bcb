"""The phases of a goal before the arm moves."""

import numpy as np

from blaze_ros.execution.certified_motion import CertifiedMotion, PathProgress
from blaze_ros.execution.monitor.actions import (
    AdoptMotion,
    GoalStage,
    LogMessage,
    PlanJob,
    ReportStage,
    ResumeJob,
    SendMotion,
)
from blaze_ros.execution.monitor.context import (
    MAX_PAUSE,
    RESPONSE_TIMEOUT,
    Displaced,
    GoalContext,
    GoalPhase,
    PhaseResult,
    pause_timeout,
    waited_in_vain,
)
from blaze_ros.execution.monitor.motion_checker import MotionChecker
from blaze_ros.execution.monitor.motion_clock import MotionClock
from blaze_ros.execution.monitor.moving import Moving
from blaze_ros.execution.monitor.stopping import Arriving
from blaze_ros.execution.motion_sources import START_LEAD, Blocked
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.refusal import Reason, Refusal

FIRST_SEARCH = 0.5  # s after which a patient goal's search begins again in a newer scene. Each later one has longer.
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

    def __init__(self, context: GoalContext, job: PlanJob | ResumeJob) -> None:
        super().__init__(context)
        self._version = context.reading.applied
        self._is_paused = isinstance(job, ResumeJob)
        self._since = context.now if context.blocked_since is None else context.blocked_since
        self._job = context.start(job)

    def step(self) -> GoalPhase | PhaseResult:
        """Go on to start the motion once the planning job has found it, or end the goal with that job's refusal."""
        context = self._context
        answer = context.take_answer(self._job)
        if isinstance(answer, Refusal):
            return self._after(answer)
        if not isinstance(answer, CertifiedMotion):
            if self._is_outdated:
                context.abandon(self._job)
                context.blocked_since = self._since
                return Settling(context)
            is_late = isinstance(self._job, ResumeJob) and context.now - self._entered > MAX_PAUSE
            return pause_timeout() if is_late else self
        context.blocked_since = None
        if isinstance(self._job, PlanJob):
            context.travelled = ()
            context.do(AdoptMotion(context.goal, answer))
            context.do(ReportStage(context.goal, GoalStage.MONITOR))
        return Starting(context, answer)

    @property
    def _is_outdated(self) -> bool:
        """Whether a long search may be looking for a way round something that has left."""
        context = self._context
        is_long = context.now - self._entered > FIRST_SEARCH + self._entered - self._since
        has_time = context.now < self._since + context.goal.wait_timeout
        return is_long and has_time and context.reading.applied > self._version and not self._is_paused

    def _after(self, refusal: Refusal) -> GoalPhase | Refusal:
        context = self._context
        if self._is_paused and context.goal.is_free:
            return refusal  # there may be another path
        is_waiting = context.blocked_since is not None
        is_passing = is_waiting and refusal.reason is Reason.START_IN_COLLISION
        if not (context.goal.wait_timeout and (isinstance(refusal, Blocked) or is_passing)):
            context.replans = 0  # another search would fare no better
            return refusal
        if not is_waiting:
            context.do(LogMessage(f"Waiting for the scene to change, since {refusal}", is_warning=False))
        context.blocked_since = self._since
        context.note_travel_checked()
        return Waiting(context, refusal, version=self._version, since=self._since, is_paused=self._is_paused)


class Waiting(_AtRest):
    """The phase in which something covers the goal or its way, until the scene is newer than a `version`.

    The goal ends with the `refusal` once its `wait_timeout` has run out, which counts from the time `since` [s].
    """

    def __init__(self, context: GoalContext, refusal: Refusal, *, version: int, since: float, is_paused: bool) -> None:
        super().__init__(context)
        self._refusal = refusal
        self._version = version
        self._since = since
        self._is_paused = is_paused

    def step(self) -> GoalPhase | PhaseResult:
        """Try again once the scene has changed and the goal's `replan_delay` has passed, or give up."""
        context = self._context
        refusal = self._refusal
        end = self._since + context.goal.wait_timeout
        is_due = context.now >= min(self._entered + context.goal.replan_delay, end)
        if is_due and context.reading.applied > self._version and self._entered < end:
            return Settling(context, is_paused=self._is_paused)
        if context.now < end:
            return self
        context.replans = 0
        return waited_in_vain(refusal, context.now - self._since)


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
        if checker.may_wait:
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
            context.replans
            and context.goal.is_free
            and context.parameters.keys.replan_in_motion
            and not context.reading.is_own_controller
        )
        stamp = context.reading.ros_time + STAMP_LEAD if needs_stamp else 0.0
        # Until its first deadline comes, the arm has as long to stop as it has had to speed up.
        seconds = min(checker.time_left, deadline.seconds / 2) if deadline else checker.time_left
        send = SendMotion(context.goal, checker.certified, context.lease, seconds, stamp=stamp)
        context.do(send)
        return Moving(context, checker, send=send, clock=MotionClock(context, send))
