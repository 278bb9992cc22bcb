"""One attempt: Phase 1 makes a seed feasible, Phase 2 makes it good, and the certificate decides."""

import itertools
import math
from dataclasses import replace

import numpy as np

from blaze_ros.aghf.curve import Curve, Ends, basis_of, grid_of
from blaze_ros.aghf.flow import Flow
from blaze_ros.aghf.terms.constraints import Collision, TorqueLimit
from blaze_ros.aghf.terms.custom import states_of
from blaze_ros.aghf.terms.interface import Term
from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.faults import COLLISIONS, Breach
from blaze_ros.certificate.measures import Measures
from blaze_ros.certificate.world import World
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning import objective, timing
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.result import FlowStep, Report
from blaze_ros.planning.timing import MOST_POINTS, Seed

DEGREES = (16, 22, 30, 40)  # by the seed's intricacy
MOST_STEPS = 40  # in a stage
MOST_STAGES = 8  # in Phase 2
MARGIN_STAGES = 1  # in Phase 2, before a motion that may be slowed is first put to the certificate
# The first Δs of a stage.
PHASE_1_STEP = 8.0
PHASE_2_STEP = 3.0
RESTART_STEP = 30.0
STALL_STEPS = 3
STALL_FRACTION = 0.6  # Phase 1 has stalled if STALL_STEPS steps leave this much of the action
RUNAWAY = 2.0  # the most that Phase 1 may stretch the duration while there is a collision
LONGEST_SEED = 1000.0  # s
SETTLED = 1e-3  # of the cost
HASTE = 5.0  # times as much, in a stage after which a weight must rise anyway
MOST_RAISE = 20.0  # of a weight, between two stages
SLOWDOWNS = (1.05, 1.15, 1.3, 1.6, 2.0, 3.0, 5.0, 10.0)  # of a whole motion; each stage may go further down the list
NEAR_ENOUGH = 1.15  # the ratio of a slowdown that passes to one that does not
FIRST_SLOWDOWNS = 3  # of that list, in the first stage
LEAST_STRETCH = 0.98  # of the duration, by retiming
SEED_STRETCH = 1.5  # of a seed's duration, at each try to meet a user's constraints
STRETCH_HELPS = 0.8  # if it leaves less than this much of their excess
LEAST_ACTION = 0.01  # that SETTLED is a fraction of
TIGHTENING = 4  # the factor on a weight whose limit the certificate found broken
# Violations, in bands: 1 is the real limit.
WANTED = 0.6  # what a raised weight should leave
TOLERATED = 0.85  # without raising a weight
FEASIBLE = 1.0  # ends Phase 1
HOPELESS = 1.5  # after Phase 1, ends the attempt
RETIMED = 2.0  # tolerated of a rate limit, where retiming mends it


class Attempt:
    """The flow from one seed. `violation` is the largest of the present curve, in bands.

    `met_floor` says whether a curve has failed at the tracking bound's floor. The flow knows of that only from then on,
    since its band mostly keeps the floor unasked, and a wider one would slow motions that do not need it.
    """

    def __init__(self, problem: Problem, world: World, seed: Seed, budget: Budget, report: Report) -> None:
        self._world = world
        self._budget = budget
        self._report = report
        self._free_duration = problem.duration is None
        self._cost = "smooth" if problem.cost == "time" and not self._free_duration else problem.cost
        path = seed.path
        start = problem.start
        smooth = self._cost == "smooth"
        acceleration = np.zeros_like(start.position) if start.acceleration is None and smooth else start.acceleration
        passes = problem.goal_velocity is not None
        self._ends = Ends(
            position=start.position,
            velocity=start.velocity,
            acceleration=acceleration,
            goal=path[-1],
            goal_acceleration_is_zero=smooth or passes,
            goal_velocity=problem.goal_velocity,
        )
        self._retimes = self._free_duration and self._ends.at_rest
        self._may_slow = self._free_duration and problem.settings.tracking_error > 0
        self._own_costs = problem.costs
        self._has_own_terms = bool(problem.costs or world.constraints)
        basis = basis_of(DEGREES[min(seed.intricacy, len(DEGREES) - 1)], self._ends.conditions)
        grid = grid_of(basis, timing.points_for(world, path, basis.degree))
        self.flow = self._flow_on(
            len(grid.times), timing.first_curve(seed, self._ends, grid, world.limits, problem.duration)
        )
        if world.constraints and self._free_duration:
            self._slow_for_own_constraints(seed)
        self._penalties = objective.constraints(world, self._ends, self.flow.samples)
        natural = timing.natural_timing(path, self._ends, world.limits)
        self._time_scale = min(natural.duration / self.flow.curve.duration, 1.0)
        self._s = 0.0
        self.violation = math.inf
        self.met_floor = False

    def run(self) -> tuple[Trajectory, Measures] | None:
        """The certified motion and its measures, or None if this seed leads to none."""
        curves = {"seed": self.flow.curve}
        self._report.curves = curves
        with self._budget.spending("phase 1"):
            if not self._phase_1():
                return None
        curves["phase 1"] = self.flow.curve
        costs = objective.costs(self._cost, self.flow, self._world.limits, self._free_duration, self._time_scale)
        costs |= objective.own_costs(self._own_costs, self.flow)
        for stage in range(MOST_STAGES):
            with self._budget.spending("phase 2"):
                self._phase_2(costs, RESTART_STEP if stage else PHASE_2_STEP)
                raised = self._raise_weights()
            # In a passage narrower than the band, more weight would only slow the motion without end.
            if raised and stage < (MARGIN_STAGES if self._may_slow else MOST_STAGES - 1):
                continue
            with self._budget.spending("certificate"):
                trajectory, verdict = self._certified(SLOWDOWNS[: stage + FIRST_SLOWDOWNS])
            if isinstance(verdict, Measures):
                curves["phase 2"] = self.flow.curve
                return trajectory, verdict
            if not raised:
                self._tighten(verdict)
            if self.met_floor:
                self._penalties = objective.with_floor(self._penalties, self._world)
        return None

    def _certified(self, slowdowns: tuple[float, ...]) -> tuple[Trajectory, Measures | Fault]:
        """The present curve and the verdict on it, or a slower one that passes: the clearance narrows with speed."""
        trajectory = self.trajectory()
        verdict = self._verdict_on(trajectory)
        if self._may_slow and isinstance(verdict, Fault) and verdict.kind in COLLISIONS:
            return self._slowed(slowdowns) or (trajectory, verdict)
        return trajectory, verdict

    def _slowed(self, slowdowns: tuple[float, ...]) -> tuple[Trajectory, Measures] | None:
        """The present curve at nearly the least slowdown that passes, if one of these does."""
        for failed, slowdown in itertools.pairwise((1.0, *slowdowns)):
            if best := self._passing(slowdown):
                while slowdown > NEAR_ENOUGH * failed:
                    between = math.sqrt(failed * slowdown)
                    if passed := self._passing(between):
                        best = passed
                        slowdown = between
                    else:
                        failed = between
                return best
        return None

    def _passing(self, slowdown: float) -> tuple[Trajectory, Measures] | None:
        trajectory = self.trajectory(slowdown)
        verdict = self._verdict_on(trajectory)
        return (trajectory, verdict) if isinstance(verdict, Measures) else None

    def _verdict_on(self, trajectory: Trajectory) -> Measures | Fault:
        verdict = certify(self._world, trajectory, self._budget.check)
        self.met_floor |= isinstance(verdict, Fault) and verdict.kind is Breach.FLOOR
        return verdict

    def trajectory(self, slowdown: float = 1.0) -> Trajectory:
        """The present curve, retimed where that is safe, and then made `slowdown` times as long."""
        curve = self.flow.curve
        if self._retimes:
            loaded = self._violation(TorqueLimit) > 0
            may_hurry = not (loaded or self._has_own_terms or self._cost == "effort")
            curve = timing.retimed(curve, self._world.limits, LEAST_STRETCH if may_hurry else 1.0)
        return timing.to_trajectory(self._world, replace(curve, duration=slowdown * curve.duration))

    def _slow_for_own_constraints(self, seed: Seed) -> None:
        """Stretch the seed for as long as that plainly helps, as it does with a cap on a speed."""

        def excess(flow: Flow) -> float:
            states = states_of(flow.samples)
            return sum(float(constraint.values(states).max(initial=0.0)) for constraint in self._world.constraints)

        grid = self.flow.grid
        while self.flow.curve.duration < LONGEST_SEED:
            duration = SEED_STRETCH * self.flow.curve.duration
            curve = timing.first_curve(seed, self._ends, grid, self._world.limits, duration)
            slower = self._flow_on(len(grid.times), curve)
            if not excess(slower) < STRETCH_HELPS * excess(self.flow):
                return
            self.flow = slower

    def _flow_on(self, points: int, curve: Curve) -> Flow:
        metric = (self._world.robot.limits.velocity.mean() / self._world.robot.limits.velocity) ** 2
        return Flow(
            self._world.mechanism,
            grid_of(curve.basis, points),
            curve,
            metric=metric[:, None],
            free_duration=self._free_duration,
        )

    def _phase_1(self) -> bool:
        """Flow on the penalties alone. Returns whether the curve is near enough to feasible to go on with."""
        self._begin_stage(1, objective.without_tracking_margin(self._penalties), PHASE_1_STEP)
        actions = [self.flow.action]
        longest = RUNAWAY * self.flow.curve.duration
        while self.violation > FEASIBLE and len(actions) <= MOST_STEPS and self._advance():
            actions.append(self.flow.action)
            if self.flow.curve.duration > longest and self._violation(Collision) > FEASIBLE:
                return False  # it is buying time to jump an obstacle between two quadrature points
            if len(actions) > STALL_STEPS and actions[-1] > STALL_FRACTION * actions[-1 - STALL_STEPS]:
                break
        return self.violation <= HOPELESS

    def _violation(self, kind: type[Term]) -> float:
        """The largest among the present stage's terms of a kind."""
        return max((found for term, found in self.flow.violations.items() if isinstance(term, kind)), default=0.0)

    def _phase_2(self, costs: dict[Term, float], first_step: float) -> None:
        self._begin_stage(2, costs | self._penalties, first_step)
        previous = math.inf
        for _ in range(MOST_STEPS):
            fall = self._advance()
            if not fall or fall + previous < 2 * self._settled():
                break
            previous = fall

    def _settled(self) -> float:
        """The fall of the action in a step that ends a stage of Phase 2."""
        if self._cost == "effort" or self._own_costs:
            # These are scaled to 1 after Phase 1, and may fall far below that.
            return SETTLED * min(max(self.flow.action, LEAST_ACTION), 1.0)
        return SETTLED * (HASTE if self._too_weak() else 1.0)

    def _too_weak(self) -> list[Term]:
        """The penalties that do not hold their limits."""
        return [term for term, violation in self.flow.violations.items() if violation > self._tolerated(term)]

    def _tolerated(self, term: Term) -> float:
        return RETIMED if self._retimes and objective.is_rate_limit(term) else TOLERATED

    def _raise_weights(self) -> bool:
        """Returns whether any was too weak."""
        weak = self._too_weak()
        for term in weak:
            self._penalties[term] *= min((self.flow.violations[term] / WANTED) ** 2, MOST_RAISE)
        return bool(weak)

    def _tighten(self, fault: Fault) -> None:
        """The certificate saw what the quadrature did not: look closer, and press harder."""
        for term in self._penalties:
            if objective.guards_against(term, fault):
                self._penalties[term] *= TIGHTENING
        self.flow = self._flow_on(min(2 * len(self.flow.grid.times), MOST_POINTS), self.flow.curve)

    def _begin_stage(self, phase: int, weights: dict[Term, float], first_step: float) -> None:
        self.flow.weigh(objective.within_reach(weights, self.flow.samples), first_step)
        self.violation = max(self.flow.violations.values())
        stage = self._report.flow[-1].stage + 1 if self._report.flow else 0
        self._report.note(FlowStep(self._report.attempts, phase, stage, self._s, self.flow.action), self.flow.curve)

    def _advance(self) -> float:
        self._budget.check()
        if fall := self.flow.advance():
            self._s += self.flow.last_step
            self.violation = max(self.flow.violations.values())
            self._report.note(self._report.flow[-1]._replace(s=self._s, action=self.flow.action), self.flow.curve)
        return fall
