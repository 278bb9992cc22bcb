"""What goes into the monitor. Times are in seconds on a steady clock, unless they are said to be ROS times."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from blaze_ros.execution.certified_motion import CertifiedMotion, SceneSnapshot
from blaze_ros.execution.monitor.actions import ExecutionGoal, Job, SendMotion
from blaze_ros.execution.splice import SplicePoint
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Refusal


class MonitorInput(NamedTuple):
    """What is known at one moment.

    Attributes:
        arrived: The newest version of the scene. It counts all changes that had come by `now`.
        applied: The newest version that can be checked against.
        q: The measured position (n,), or the reason why there is none.
        has_heard_arm: Whether any joint state has ever come.
        has_controller: Whether a controller serves the action.
        is_own_controller: Whether that is this package's.
    """

    now: float
    ros_time: float
    arrived: int
    applied: int
    q: Floats | Refusal
    is_still: bool
    has_heard_arm: bool
    has_controller: bool
    is_own_controller: bool = True


class CheckResult(NamedTuple):
    """The result of a check in `snapshot`. `splice_point` is where a new plan could branch off before the fault."""

    snapshot: SceneSnapshot
    fault: Fault | None = None
    splice_point: SplicePoint | None = None


class ControllerResult(Enum):
    """How a goal ended at the controller."""

    SUCCEEDED = auto()
    CANCELLED = auto()
    LEASE_LAPSED = auto()
    NOT_AT_START = auto()
    FAILED = auto()


@dataclass(frozen=True)
class GoalRequested:
    """A goal wants the arm, and takes it over from any other."""

    goal: ExecutionGoal


@dataclass(frozen=True)
class GoalInterrupted:
    """A goal is to end early, or all of them if none is named."""

    cause: str
    goal: ExecutionGoal | None = None


@dataclass(frozen=True)
class SceneArrived:
    """The change that makes a version of the scene came at a time. It may not even be unpacked yet."""

    version: int
    time: float


@dataclass(frozen=True)
class JobFinished:
    """A job is done."""

    job: Job
    answer: CertifiedMotion | CheckResult | Refusal


@dataclass(frozen=True)
class MotionAccepted:
    """The controller has taken a goal."""

    send: SendMotion


@dataclass(frozen=True)
class MotionEnded:
    """The controller has ended or rejected a goal. `message` are its own, and only for people."""

    send: SendMotion
    result: ControllerResult
    message: str = ""


MonitorEvent = GoalRequested | GoalInterrupted | SceneArrived | JobFinished | MotionAccepted | MotionEnded
