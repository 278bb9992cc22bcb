"""The data that the phases of one goal share: parameters, received events, and the actions decided so far."""

from typing import NamedTuple, Protocol

from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.execution.certified_motion import CertifiedMotion, UncheckedSegment
from blaze_ros.execution.monitor.actions import CancelJob, ExecutionGoal, ExtendLease, Job, MonitorAction, SendMotion
from blaze_ros.execution.monitor.events import (
    CheckResult,
    JobFinished,
    MonitorEvent,
    MonitorInput,
    MotionAccepted,
    MotionEnded,
    SceneArrived,
)
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.model.refusal import Reason, Refusal

MONITOR_PERIOD = 0.02  # s between two readings while a goal is open
MAX_STEP_GAP = 0.25  # s between two steps of a process that is not held up
RESPONSE_TIMEOUT = 8.0  # s for the arm to be heard or to rest, and for the controller to appear, accept or stop
REST_VELOCITY = 0.02  # rad/s or m/s; slower than this, a measured arm counts as at rest
GOAL_TIME = 0.5  # s that the arm may take to settle
MAX_PAUSE = 30.0  # s that a goal may wait for the scene to be checked, in one wait or in all its pauses


class Success(NamedTuple):
    """The result of executing a motion goal when the arm has reached it and rests."""


class Displaced(NamedTuple):
    """The result of an attempt at a goal whose motion cannot begin as it was planned, so that it is replanned."""

    cause: str = "the arm has left the start of its motion before that was sent"


class Pause(NamedTuple):
    """The result of an attempt at a goal when the arm has braked, and may resume if the rest of its path is safe."""


PhaseResult = Success | Displaced | Pause | Refusal


class GoalPhase(Protocol):
    """One state of the state machine that executes a goal."""

    def step(self) -> "GoalPhase | PhaseResult":
        """Advance the state machine, and return its next phase (this one while it waits) or the attempt's result."""

    def interrupt(self, refusal: Refusal) -> "GoalPhase | PhaseResult":
        """End the goal early with a `refusal`, and return the next phase, such as braking, or the result."""


class GoalContext:
    """The data that the execution monitor's phases share for one motion goal, and the actions that they decide.

    Attributes:
        lease: The name of the goal's motions at the controller.
        blocked_since: Since when it has had no way to go [s], or None.
        replans: How often the goal may still be planned again.
        travelled: The part of its last motion that was unchecked when that ended.
        arrivals: The arrival time of each scene version that came while it had the arm [s].
        accepted: The ROS time at which the controller accepted each motion [s].
        endings: The controller's result for each motion.
    """

    def __init__(
        self,
        parameters: ExecutionParameters,
        goal: ExecutionGoal,
        reading: MonitorInput,
        *,
        actions: list[MonitorAction],
    ) -> None:
        self.parameters = parameters
        self.goal = goal
        self.reading = reading
        self.lease = goal.lease
        self.blocked_since: float | None = None
        self.replans = goal.replans
        self.travelled: tuple[UncheckedSegment, ...] = ()
        self.arrivals: dict[int, float] = {}
        self.accepted: dict[SendMotion, float] = {}  # with the ROS time at which that was heard
        self.endings: dict[SendMotion, MotionEnded] = {}
        self._answers: dict[Job, CertifiedMotion | CheckResult | Refusal | None] = {}
        self._actions = actions
        self._renewed = -MONITOR_PERIOD

    @property
    def now(self) -> float:
        """The time [s] of the execution monitor's newest input, on the monotonic clock."""
        return self.reading.now

    def note(self, event: MonitorEvent) -> None:
        """Record an event: a scene update, a job's result, or the controller's acceptance or end of a motion."""
        if isinstance(event, SceneArrived):
            self.arrivals[event.version] = event.time
        elif isinstance(event, JobFinished) and event.job in self._answers:
            self._answers[event.job] = event.answer
        elif isinstance(event, MotionAccepted):
            self.accepted[event.send] = self.reading.ros_time
        elif isinstance(event, MotionEnded):
            self.endings[event.send] = event

    def do(self, action: MonitorAction) -> None:
        """Add an action to those that the execution monitor returns for its caller to carry out."""
        self._actions.append(action)

    def start(self, job: Job) -> Job:
        """Request a planning or checking `job` on a worker thread, and return it. `take_answer` gives its result."""
        self._answers[job] = None
        self.do(job)
        return job

    def take_answer(self, job: Job) -> CertifiedMotion | CheckResult | Refusal | None:
        """Remove and return the result of a planning or checking `job`, or return None while it runs."""
        return None if self._answers[job] is None else self._answers.pop(job)

    def abandon(self, job: Job) -> None:
        """Stop waiting for a planning or checking `job`, and cancel it if it still runs."""
        if self._answers.pop(job) is None:
            self.do(CancelJob(job))

    def abandon_all(self) -> None:
        """Cancel every planning or checking job whose result has not been taken."""
        for job in list(self._answers):
            self.abandon(job)

    def note_stop(self) -> None:
        """Record the joint positions at which the last motion ended, unless they are known already."""
        q = self.reading.q
        if isinstance(q, Refusal):
            return
        self.travelled = tuple(
            segment._replace(stopped_at=q) if segment.stopped_at is None else segment for segment in self.travelled
        )

    def note_travel_checked(self) -> None:
        """Record that the arm has touched nothing on the way to where it rests, so that only the rest is unchecked."""
        urdf = self.parameters.robot.urdf
        self.travelled = tuple(segment.after_stop(urdf) for segment in self.travelled)

    def renew(self, seconds: float, deadline: RestDeadline | None = None) -> None:
        """Let the controller run the motion for `seconds` more, unless that permission has just been renewed."""
        if self.now - self._renewed >= MONITOR_PERIOD / 2:
            self._renewed = self.now
            self.do(ExtendLease(self.lease, seconds, deadline))


def invalidated(cause: str) -> Refusal:
    """The refusal of a motion that a change of the scene has made unsafe."""
    return Refusal(Reason.SCENE_CHANGED, f"the scene changed, and the rest of the motion is not safe: {cause}")


def waited_in_vain(refusal: Refusal, seconds: float) -> Refusal:
    """The refusal of a goal that the scene has kept blocked for a time [s]."""
    return Refusal(refusal.reason, f"{refusal}; the arm waited {seconds:.1f} s for a way", refusal.unseen_place)


def time_held_up(gap: float) -> float:
    """How much [s] of the `gap` [s] between two of its periodic steps a process must have been kept from running."""
    return max(gap - MAX_STEP_GAP, 0.0)


def pause_timeout() -> Refusal:
    """The refusal of a goal that has waited too long for the scene to be checked."""
    return Refusal(Reason.SCENE_CHANGED, f"checking the changes of the scene held the motion up for {MAX_PAUSE:g} s")
