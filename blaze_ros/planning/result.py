"""The results of planning, and the record of how the search went."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.curve import Curve
from blaze_ros.aghf.flow import Stage
from blaze_ros.aghf.kernels.stopping import FLOW_TIME
from blaze_ros.certificate.certificate import Measures
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import PicklableError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason
from blaze_ros.model.trajectory import Trajectory


class Status(Enum):
    """The outcome of planning: success, or the kind of reason why there is no plan."""

    SUCCESS = "success"
    START_IN_COLLISION = "start in collision"
    START_INVALID = "start beyond a limit"
    GOAL_IN_COLLISION = "goal in collision"
    GOAL_INVALID = "goal beyond a limit"
    START_BREAKS_CONSTRAINT = "start outside a constraint"
    GOAL_BREAKS_CONSTRAINT = "goal outside a constraint"
    NO_IK_SOLUTION = "no joint positions reach the goal pose"
    DURATION_TOO_SHORT = "duration too short"
    NOT_CERTIFIED = "the answer failed the certificate"
    TIMED_OUT = "time budget spent"
    CANCELLED = "cancelled"


# The reason for a refusal, by a failure's status. Most have the same name.
REASONS = {status: Reason[status.name] for status in Status if status.name in Reason.__members__} | {
    Status.DURATION_TOO_SHORT: Reason.PLANNING_FAILED,
    Status.NOT_CERTIFIED: Reason.INVALID_TRAJECTORY,
    Status.CANCELLED: Reason.PREEMPTED,
}


class NoPlan(PicklableError):  # noqa: N818 (an outcome, not an error)
    """The exception that ends a search, with a `status` and a message. The planner turns it into a failed result."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


class FlowStep(NamedTuple):
    """One step of the optimiser: its objective `action` at the flow time `s`. Weights are fixed within a `stage`."""

    attempt: int
    phase: int
    stage: int
    s: float
    action: float


class PaperSolution:
    """The last curve of the BLAZE paper's optimiser, safe or not. Its velocity is only nearly its position's rate."""

    def __init__(self, curve: Curve, mechanism: Mechanism) -> None:
        self._curve = curve
        self._mechanism = mechanism

    def sample(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Positions, velocities and torques (M, joints) at times (M,), which are clipped to the motion."""
        table = self._curve.basis.table(np.atleast_1d(times) / self._curve.duration)
        q, v, a, _ = self._curve.states(table).reshape(4, len(self._curve.free), -1)
        return q.T, v.T, self._mechanism.torques(q, v, a).T


@dataclass
class SearchReport:
    """The record of a search for a plan.

    Attributes:
        attempts, seed: The number of initial paths that were optimised, and the kind of the last.
        stages: Each run of the optimiser's steps with the same weights, after its attempt and its phase.
        seconds: The time spent on each activity [s].
        curves: The last attempt's curves, as "seed", "phase 1" and "phase 2".
        solution: The last curve of the paper's formulation, if that was used.
    """

    attempts: int = 0
    seed: str = "none needed"
    stages: list[tuple[int, int, Stage]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    solution: PaperSolution | None = None

    @property
    def flow(self) -> list[FlowStep]:
        """Every step of the optimiser, and the beginning of each stage."""
        return [
            FlowStep(attempt, phase, number, s, action)
            for number, (attempt, phase, stage) in enumerate(self.stages)
            for s, action in stage.history[:, FLOW_TIME:].tolist()
        ]

    @property
    def history(self) -> list[Curve]:
        """The curve at each entry of `flow`."""
        return [stage.curve(step) for _, _, stage in self.stages for step in range(len(stage.history))]

    def note(self, phase: int, stage: Stage) -> None:
        """Record a stage of the present attempt."""
        self.stages.append((self.attempts, phase, stage))

    def steps(self, phase: int) -> int:
        """The number of the optimiser's steps in `phase` 1 (feasibility) or 2 (cost), over all attempts."""
        return sum(len(stage.history) - 1 for _, its_phase, stage in self.stages if its_phase == phase)


@dataclass(frozen=True)
class PlanResult:
    """The result of planning a motion. Only a success has a trajectory and measures. `planning_time` is in seconds.

    If unseen space is in the way, `unseen_place` is a point (3,) [m] of it, in the base frame.
    """

    status: Status
    message: str
    trajectory: Trajectory | None
    measures: Measures | None
    planning_time: float
    report: SearchReport
    unseen_place: Floats | None = None

    @property
    def success(self) -> bool:
        """Whether planning has found a trajectory that is certified safe."""
        return self.status is Status.SUCCESS
