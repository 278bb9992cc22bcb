"""The inputs of the execution monitor. Times are in seconds on a steady clock, unless they are called ROS times."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from blaze_ros.execution.certified_motion import CertifiedMotion, SceneSnapshot
from blaze_ros.execution.monitor.actions import ExecutionGoal, Job, SendMotion
from blaze_ros.execution.separation import Separation
from blaze_ros.execution.splice import SplicePoint
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Refusal


class MonitorInput(NamedTuple):
    """The state of the scene, the arm and the controller at the time `now`.

    Attributes:
        arrived: The newest version of the scene. It counts all changes that had come by `now`.
        applied: The newest version that can be checked against.
        q: The measured position (n,), or the reason why there is none.
        has_heard_arm: Whether any joint state has ever come.
        has_controller: Whether a controller serves the action.
        is_own_controller: Whether that is this package's.
        can_slow: Whether it can slow a motion along its path, as only ours can in torque mode.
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
    can_slow: bool = True


class CheckResult(NamedTuple):
    """The result of checking a motion in a scene `snapshot`: any `fault`, and a `splice_point` to replan from.

    `start` and `separation` are those of `CertifiedMotion`, if there is no fault.
    """

    snapshot: SceneSnapshot
    fault: Fault | None = None
    splice_point: SplicePoint | None = None
    start: float = 0.0
    separation: Separation | None = None


class ControllerResult(Enum):
    """The ways in which a motion can end at the controller."""

    SUCCEEDED = auto()
    CANCELLED = auto()
    LEASE_LAPSED = auto()
    NOT_AT_START = auto()
    FAILED = auto()


@dataclass(frozen=True)
class GoalRequested:
    """The event that a new motion goal has come, which preempts any other."""

    goal: ExecutionGoal


@dataclass(frozen=True)
class GoalInterrupted:
    """The event that a goal must end early, or all goals if none is named."""

    cause: str
    goal: ExecutionGoal | None = None


@dataclass(frozen=True)
class SceneArrived:
    """The event that a change of the scene has arrived. It may not have been applied yet."""

    version: int
    time: float


@dataclass(frozen=True)
class JobFinished:
    """The event that a planning or checking job has finished, with its result."""

    job: Job
    answer: CertifiedMotion | CheckResult | Refusal


@dataclass(frozen=True)
class MotionAccepted:
    """The event that the controller has accepted a motion."""

    send: SendMotion


@dataclass(frozen=True)
class MotionEnded:
    """The event that the controller has ended or rejected a motion. Its `message` is for people and is not parsed."""

    send: SendMotion
    result: ControllerResult
    message: str = ""


MonitorEvent = GoalRequested | GoalInterrupted | SceneArrived | JobFinished | MotionAccepted | MotionEnded
