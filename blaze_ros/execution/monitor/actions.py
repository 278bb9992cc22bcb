"""What comes out of the monitor, for its surroundings to do."""

import uuid
from dataclasses import dataclass, field
from enum import Enum, auto

from blaze_ros.execution.certified_motion import CertifiedMotion, UncheckedSegment
from blaze_ros.execution.motion_sources import MotionSource
from blaze_ros.execution.splice import SplicePoint
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Refusal


@dataclass(frozen=True, eq=False)
class ExecutionGoal:
    """A client's wish to move the arm, not before the ROS time `due` [s].

    If the scene blocks it, it may be planned again `replans` times, each after `replan_delay` [s]. If it `is_free` to
    take any way, it is also planned again when its load, once weighed, is too heavy for its motion. `lease` names it to
    the controller.
    """

    source: MotionSource
    replans: int = 0
    replan_delay: float = 0.0
    due: float = 0.0
    is_free: bool = False
    lease: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True, eq=False)
class PlanJob:
    """Find a certified motion from rest at q (n,), unless the arm has met something where it has `travelled`."""

    goal: ExecutionGoal
    q: Floats
    travelled: tuple[UncheckedSegment, ...] = ()


@dataclass(frozen=True, eq=False)
class CheckJob:
    """Certify a motion, from its point `first` to its point `last` or its end, in the newest scene.

    With `elapsed`, the time on it that is now due [s], a fault comes with a splice point if there is one.
    """

    goal: ExecutionGoal
    certified: CertifiedMotion
    first: int
    last: int | None = None
    elapsed: float | None = None


@dataclass(frozen=True, eq=False)
class ResumeJob:
    """Check a paused motion from where it was last checked, and go on along it from rest at q (n,)."""

    goal: ExecutionGoal
    q: Floats
    travelled: UncheckedSegment


@dataclass(frozen=True, eq=False)
class SpliceJob:
    """Find a motion that is the running one up to a splice point, certified from its point `first` on."""

    goal: ExecutionGoal
    certified: CertifiedMotion
    first: int
    splice_point: SplicePoint


Job = PlanJob | CheckJob | ResumeJob | SpliceJob


@dataclass(frozen=True)
class CancelJob:
    """Nobody waits for a job any longer."""

    job: Job


@dataclass(frozen=True, eq=False)
class SendMotion:
    """Give the controller a motion from its point `first` on, with a lease of `seconds`.

    `stamp` is the ROS time at which that point was due [s], or 0 to begin now.
    """

    goal: ExecutionGoal
    certified: CertifiedMotion
    seconds: float
    first: int = 0
    stamp: float = 0.0


@dataclass(frozen=True)
class CancelMotion:
    """Have the controller brake, now or as soon as it has accepted the goal."""

    send: SendMotion


@dataclass(frozen=True)
class ExtendLease:
    """Let a goal's motion go on for `seconds` from the last reading. 0 brakes it."""

    goal: ExecutionGoal
    seconds: float


@dataclass(frozen=True)
class AdoptMotion:
    """A goal has a new motion, to show to its client."""

    goal: ExecutionGoal
    certified: CertifiedMotion


class GoalStage(Enum):
    """The stages of a goal, as MoveIt's feedback names them."""

    PLANNING = auto()
    MONITOR = auto()


@dataclass(frozen=True)
class ReportStage:
    """A goal has entered a stage."""

    goal: ExecutionGoal
    stage: GoalStage


@dataclass(frozen=True)
class LogMessage:
    """Words for whoever reads the log."""

    message: str
    is_warning: bool = True


@dataclass(frozen=True)
class FinishGoal:
    """A goal has ended: at rest where it was to go, or else with a refusal."""

    goal: ExecutionGoal
    refusal: Refusal | None


MonitorAction = (
    Job | CancelJob | SendMotion | CancelMotion | ExtendLease | AdoptMotion | ReportStage | LogMessage | FinishGoal
)
