"""The outputs of the execution monitor: actions that its caller carries out."""

import uuid
from dataclasses import dataclass, field
from enum import Enum, auto

from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.execution.certified_motion import CertifiedMotion, UncheckedSegment
from blaze_ros.execution.motion_sources import MotionSource
from blaze_ros.execution.splice import SplicePoint
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.robot.limits import Limits


@dataclass(frozen=True, eq=False)
class ExecutionGoal:
    """A request to move the arm, not before the ROS time `due` [s].

    Attributes:
        replans, replan_delay: How often the goal goes on after the scene has blocked its motion, and the least time at
            rest before each try [s].
        wait_timeout: How long it waits at rest for what covers its goal or its way to leave [s].
        is_free: Whether it may take any path. Only then does it get a new one, or take over a moving arm. It is also
            planned again when its load turns out too heavy for its motion.
        lease: The name of its motions at the controller, unless it takes over those of another goal.
    """

    source: MotionSource
    replans: int = 0
    replan_delay: float = 0.0
    wait_timeout: float = 0.0
    due: float = 0.0
    is_free: bool = False
    lease: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True, eq=False)
class PlanJob:
    """A job that plans a certified motion from rest at the joint positions q (n,).

    It first checks the path segments that the arm has `travelled` unchecked, and fails if one of them collides.
    """

    goal: ExecutionGoal
    q: Floats
    travelled: tuple[UncheckedSegment, ...] = ()


@dataclass(frozen=True, eq=False)
class CheckJob:
    """A job that certifies a motion in the newest scene, from its point `first` to its point `last` or its end.

    If `elapsed`, the present time on the trajectory [s], is given, a fault comes with a splice point where one exists.
    `start` is the ROS time [s] of the motion's time 0, by which it is checked against moving obstacles.
    """

    goal: ExecutionGoal
    certified: CertifiedMotion
    first: int
    last: int | None = None
    elapsed: float | None = None
    start: float = 0.0


@dataclass(frozen=True, eq=False)
class ResumeJob:
    """A job that checks the rest of a paused motion, and retimes it to start from rest at q (n,)."""

    goal: ExecutionGoal
    q: Floats
    travelled: UncheckedSegment


@dataclass(frozen=True, eq=False)
class SpliceJob:
    """A job that replans while the arm moves, from `splice_point` on. It certifies from the point index `first`.

    If the running motion is that of a `replaced` goal, the new motion leaves out the points before `first`.
    `limits` are the arm's own, before any goal has scaled them.
    """

    goal: ExecutionGoal
    certified: CertifiedMotion
    first: int
    splice_point: SplicePoint
    limits: Limits
    replaced: ExecutionGoal | None = None


Job = PlanJob | CheckJob | ResumeJob | SpliceJob


@dataclass(frozen=True)
class CancelJob:
    """The execution monitor's action to cancel a planning or checking job whose result is no longer needed."""

    job: Job


@dataclass(frozen=True, eq=False)
class SendMotion:
    """The action to send a motion to the controller from its point `first` on, with a `lease` of `seconds`.

    `stamp` is the ROS time at which that point was due [s], or 0 to begin now.
    """

    goal: ExecutionGoal
    certified: CertifiedMotion
    lease: str
    seconds: float
    first: int = 0
    stamp: float = 0.0


@dataclass(frozen=True)
class CancelMotion:
    """The execution monitor's action to cancel a trajectory at the controller, which then brakes the arm."""

    send: SendMotion


@dataclass(frozen=True)
class ExtendLease:
    """The execution monitor's action to let the controller run a motion for `seconds` more. With 0 it brakes.

    The time counts from the monitor's last input. So does a `deadline`, by which the arm must rest.
    """

    lease: str
    seconds: float
    deadline: RestDeadline | None = None


@dataclass(frozen=True)
class AdoptMotion:
    """The execution monitor's notice that a goal has a new trajectory, which can be shown to its client."""

    goal: ExecutionGoal
    certified: CertifiedMotion


class GoalStage(Enum):
    """The stages of a goal, as MoveIt's feedback names them."""

    PLANNING = auto()
    MONITOR = auto()
    LOOK = auto()


@dataclass(frozen=True)
class ReportStage:
    """The execution monitor's notice that a goal has entered a stage, for the feedback of MoveIt's action."""

    goal: ExecutionGoal
    stage: GoalStage


@dataclass(frozen=True)
class LogMessage:
    """The execution monitor's action to write a message to the log."""

    message: str
    is_warning: bool = True


@dataclass(frozen=True)
class FinishGoal:
    """The notice that a goal has ended, with the arm at rest at its target or else with a refusal.

    The arm still moves only if a newer goal has taken it over.
    """

    goal: ExecutionGoal
    refusal: Refusal | None


MonitorAction = (
    Job | CancelJob | SendMotion | CancelMotion | ExtendLease | AdoptMotion | ReportStage | LogMessage | FinishGoal
)
