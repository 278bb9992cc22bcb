"""Optimising from one seed path: Phase 1 makes it feasible, Phase 2 lowers its cost, and it is timed and certified."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from blaze_ros.aghf.flow import Objective
from blaze_ros.aghf.kernels.stopping import FLOW_TIME, StopRule, is_running_away
from blaze_ros.aghf.kernels.terms import COLLISION, TORQUE
from blaze_ros.certificate.certificate import Fault, Measures, certify
from blaze_ros.certificate.faults import COLLISIONS, Violation
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.kernels.joint_limits import HOLDING_TORQUE
from blaze_ros.model.faults import FaultKind
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.initial_flow import TimingOptions, flow_of, initial_flow
from blaze_ros.planning.objective import Costs, costs_of
from blaze_ros.planning.penalties import FEASIBLE, TOLERATED, Penalties
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.result import SearchReport
from blaze_ros.planning.seeds.initial_curve import Seed
from blaze_ros.planning.time_scaling.curves import sampled
from blaze_ros.planning.time_scaling.scaling import TimeScaling
from blaze_ros.planning.time_scaling.uniform import MAX_POINTS, retimed, to_trajectory

MAX_STAGES = 8  # in Phase 2
MAX_CONTACTS = 2  # that the certificate may find, in a curve that the flow cannot free
MARGIN_STAGES = 1  # in Phase 2, before a motion through a tight place is first put to the certificate
# The first Δs of a stage.
PHASE_1_STEP = 8.0
PHASE_2_STEP = 3.0
RESTART_STEP = 30.0
SETTLED = 1e-3  # of the cost
SETTLED_PATH = 3e-3  # the same, where time scaling will do the rest
# Violations, in bands: 1 is the real limit.
MAX_VIOLATION = 1.5  # after Phase 1, ends the attempt
STRETCHED = 2.0  # tolerated of a rate limit, where an even stretch mends it

MIN_STRETCH = 0.98  # of the duration, by an even stretch
RISE_TIMES = {"smooth": 0.012, "time": 0.005, "effort": 0.02}  # s in which time scaling may reach full acceleration
MAX_NOMINAL_STRETCH = 1.2  # times the duration in which the seed could be travelled
TOO_SLOW = 1.4  # the same, of an answer after which other seeds are tried
MAX_SPEEDUP = 3.0  # times as fast as the flow has it, that time scaling may take a part of a curve
MORE_ROOM = 8  # the factor on the collision penalty once time has a price, and for each further stage that makes room
MAX_ROOM_STAGES = 2
CRAMPED = 1.15  # times the duration, to which the gaps must slow a curve to be worth such a stage


class AttemptResult(NamedTuple):
    """The end of the trajectory optimisation from one initial path.

    Attributes:
        answer: The certified trajectory and its measures, or None.
        met_floor: Whether a curve lacked the margin for the tracking error at rest. The flow is told of that margin
            only then, since its band mostly keeps it unasked, and a wider one would slow motions that do not need it.
        has_jumped: Whether the curve passed through an obstacle between two quadrature points.
    """

    answer: tuple[Trajectory, Measures] | None = None
    met_floor: bool = False
    has_jumped: bool = False


@dataclass(eq=False)
class SeedAttempt:
    """The trajectory optimisation from one initial path, the `seed`. `fineness` multiplies its time points."""

    problem: MotionProblem
    world: World
    seed: Seed
    budget: Budget
    report: SearchReport
    fineness: int

    def __post_init__(self) -> None:
        self._timing = TimingOptions.of(self.problem)
        self._flow, self._curve, measures = initial_flow(
            self.problem, self.world, self._timing, self.seed, self.fineness
        )
        self._ends = self._curve.ends
        self._natural_duration = measures.duration
        self._time_scale = min(self._natural_duration / self._curve.duration, 1.0)
        self._relies_on_scaling = self._timing.has_free_duration
        approximation = CollisionApproximation(self.seed.is_narrow)
        self._penalties = Penalties(
            self.world, self._flow, self._curve, approximation, rate_tolerance=self._rate_tolerance()
        )
        self._violations: list[float] = []  # of the present curve
        self._s = 0.0
        self._room_stages_left = MAX_ROOM_STAGES

    @property
    def violation(self) -> float:
        """The present curve's worst constraint violation: 0 where a penalty begins, and 1 at the real limit."""
        return self._penalties.worst(self._violations) if self._violations else math.inf

    def run(self) -> AttemptResult:
        """Make the initial path feasible (Phase 1), and then lower its cost (Phase 2) until it is certified safe."""
        self.report.curves = {"seed": self._curve}
        with self.budget.spending("phase 1"):
            if not self._phase_1():
                return AttemptResult()
        self.report.curves["phase 1"] = self._curve
        is_free = self._timing.has_free_duration
        costs = costs_of(
            self._timing.cost,
            self.problem.costs,
            self._flow,
            self._curve,
            free_duration=is_free,
            time_scale=self._time_scale,
        )
        if is_free:
            self._press_for_room()
        return self._optimise(costs)

    def _optimise(self, costs: Costs) -> AttemptResult:
        """Run stages of Phase 2, and put the curve to the certificate whenever the penalties hold."""
        faults: list[FaultKind] = []
        for stage in range(MAX_STAGES):
            self._phase_2(costs, RESTART_STEP if stage else PHASE_2_STEP)
            raised = self._penalties.raise_weak(self._violations)
            if raised and stage < self._stages_for_weights():
                continue
            trajectory, verdict = self._certified(self._roomiest_scaling(costs))
            if isinstance(verdict, Measures):
                self.report.curves["phase 2"] = self._curve
                return AttemptResult((trajectory, verdict), met_floor=Violation.FLOOR in faults)
            faults.append(verdict.kind)
            if verdict.kind is Violation.FLOOR:
                self._penalties.keep_floor()
            if not raised or verdict.kind in COLLISIONS:
                collision = self._look_closer(verdict)
                if collision > MAX_VIOLATION and verdict.kind is not Violation.FLOOR:
                    return AttemptResult(met_floor=Violation.FLOOR in faults, has_jumped=True)
            contacts = faults.count(Violation.CONTACT) + faults.count(Violation.CLEARANCE)
            if contacts >= MAX_CONTACTS and self._is_touching():
                break
        return AttemptResult(met_floor=Violation.FLOOR in faults)

    def _stages_for_weights(self) -> int:
        """How many stages may go to raising weights. In a tight passage, more would slow the motion without end."""
        is_tight = self._timing.may_slow or (self._timing.may_hurry and self._is_touching())
        return MARGIN_STAGES if is_tight else MAX_STAGES - 1

    def is_too_slow(self, trajectory: Trajectory) -> bool:
        """Whether nearby obstacles have slowed a trajectory so much that another initial path is worth trying."""
        is_slow = trajectory.duration > TOO_SLOW * self._natural_duration
        return is_slow and self._timing.may_slow and self._timing.may_hurry

    def trajectory(self) -> Trajectory:
        """The optimiser's present curve as an uncertified trajectory, scaled evenly to the rate limits if it may be."""
        curve = self._curve
        if self._timing.has_free_duration and self._ends.at_rest:
            may_hurry = self._timing.may_hurry and not self._is_loaded()
            curve = retimed(curve, self.world.joint_limits.table, MIN_STRETCH if may_hurry else 1.0)
        return to_trajectory(self.world, curve)

    def _rate_tolerance(self) -> float:
        if not (self._timing.has_free_duration and self._ends.at_rest):
            return TOLERATED
        return math.inf if self._relies_on_scaling and self._timing.may_hurry else STRETCHED

    def _is_loaded(self) -> bool:
        """Whether a torque is near enough to its limit to be among the present stage's terms."""
        return any(violation > -math.inf for violation in self._violations[TORQUE : TORQUE + HOLDING_TORQUE])

    def _is_touching(self) -> bool:
        """Whether the flow sees its spheres within a clearance."""
        return self._violations[COLLISION] > FEASIBLE

    def _phase_1(self) -> bool:
        """Flow on the penalties alone. Returns whether the curve is near enough to feasible to go on with."""
        first_duration = self._curve.duration
        self._run_stage(self._penalties.objective(), StopRule(1, self._penalties.feasible()), PHASE_1_STEP)
        if is_running_away(first_duration, self._curve.duration, self._violations[COLLISION]):
            return False
        return self.violation <= MAX_VIOLATION

    def _phase_2(self, costs: Costs, first_step: float) -> None:
        """One stage, with the present weights."""
        with self.budget.spending("phase 2"):
            self._penalties.make_room(is_binding=not self._relies_on_scaling)
            # These costs are scaled to 1 after Phase 1, and may fall far below that.
            is_relative = self._timing.cost == "effort" or bool(self.problem.costs)
            finds_path_alone = self._relies_on_scaling and self._timing.may_hurry
            settled = SETTLED_PATH if finds_path_alone else SETTLED
            rule = StopRule(2, self._penalties.tolerated(), settled, is_relative, may_be_direct=finds_path_alone)
            self._run_stage(self._penalties.objective(costs), rule, first_step)

    def _run_stage(self, objective: Objective, rule: StopRule, first_step: float) -> None:
        self.budget.check()
        stage = self._flow.run(
            self._curve, objective, rule, first_step=first_step, s=self._s, check_budget=self.budget.check
        )
        self.report.note(rule.phase, stage)
        self._curve = stage.curve()
        self._violations = stage.violations
        self._s = stage.history.item(-1, FLOW_TIME)

    def _press_for_room(self) -> None:
        self._penalties.weights[COLLISION] *= MORE_ROOM

    def _scaling(self) -> TimeScaling:
        curve = self._curve
        if self._timing.may_hurry and self._ends.at_rest:
            # A flow that has slowed the whole curve for one tight place must not hold the rest back.
            curve = curve._replace(duration=min(curve.duration, MAX_NOMINAL_STRETCH * self._natural_duration))
        with self.budget.spending("certificate"):
            return TimeScaling(
                self.world,
                sampled(curve),
                quickest=MAX_SPEEDUP if self._timing.may_hurry else 1.0,
                rise_time=RISE_TIMES[self._timing.cost],
                held=self._ends.moving,
                with_torque=self._is_loaded(),
            )

    def _roomiest_scaling(self, costs: Costs) -> TimeScaling | None:
        """The time scaling of the present curve, if it needs one. Where gaps slow it much, the flow makes more room."""
        if not self._timing.has_free_duration:
            return None
        scaling = self._scaling()
        while self._room_stages_left and not scaling.is_blocked and scaling.slowdown > CRAMPED:
            self._room_stages_left -= 1
            cramped = self._curve, self._violations
            self._press_for_room()
            self._phase_2(costs, RESTART_STEP)
            roomier = self._scaling()
            if not roomier.cruising_time < scaling.cruising_time:
                self._room_stages_left = 0
                self._curve, self._violations = cramped
                break
            scaling = roomier
        return scaling if self._timing.may_hurry or scaling.is_slowed_by_gaps else None

    def _certified(self, scaling: TimeScaling | None) -> tuple[Trajectory, Measures | Fault]:
        """The present curve and the verdict on it: timed point by point if that can be done, or in its own time."""
        with self.budget.spending("certificate"):
            if scaling and not scaling.is_blocked:
                if answer := scaling.certified(self.budget.check):
                    return answer
                # A moving end may leave no time to slow down, and a weak arm may need its swing.
                self._relies_on_scaling = False
                self._penalties.rate_tolerance = self._rate_tolerance()
            trajectory = self.trajectory()
            return trajectory, certify(self.world, trajectory, self.budget.check)

    def _look_closer(self, fault: Fault) -> float:
        """Double the points and raise the weight against a fault. Returns the collision violation that then shows."""
        self._penalties.tighten_against(fault)
        points = min(2 * len(self._flow.grid.times), MAX_POINTS)
        self._flow = flow_of(self.world, self._timing, self._curve.basis, points)
        self._violations = self._flow.linearise(self._curve, self._penalties.collisions_alone()).violations
        return self._violations[COLLISION]
