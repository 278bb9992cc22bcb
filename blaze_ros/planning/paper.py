"""Planning as the BLAZE paper does: from one guess, with fixed weights, each phase up to a given flow time."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from blaze_ros.aghf.curve import BoundaryConditions, Curve, basis_of, grid_of
from blaze_ros.aghf.flow import Flow, Objective, Stage
from blaze_ros.aghf.kernels.terms import COLLISION, EFFORT, TORQUE
from blaze_ros.aghf.paper import (
    Defect,
    Metric,
    PaperFlow,
    dynamics_metric,
    from_paper_basis,
    paper_basis,
    to_paper_basis,
)
from blaze_ros.aghf.terms.custom import CostTerm
from blaze_ros.aghf.terms.interface import CurveSamples
from blaze_ros.certificate.certificate import Fault, Measures, certify
from blaze_ros.certificate.world import World
from blaze_ros.dynamics.kernels.joint_limits import HOLDING_TORQUE
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.penalties import Penalties
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.result import NoPlan, PaperSolution, SearchReport, Status
from blaze_ros.planning.seeds.initial_curve import PathMeasures, Seed, first_curve
from blaze_ros.planning.time_scaling.uniform import to_trajectory

DEGREES = range(5, 65)
PHASE_SETTINGS = ("k_d", "k_obstacle", "k_state", "k_input", "sharpness", "s_max", "tolerance")
_POSITIVE = doc.number(0, 1e30, above=True)


@dataclass(frozen=True, kw_only=True)
class Paper:
    """The parameters for planning exactly as the BLAZE paper does. docs/method.md has the equations.

    Attributes:
        k_d, k_obstacle, k_state, k_input: The weights of ‖q̇ − v‖², and of collisions, state and torque limits.
        degree, sharpness: The degree of the polynomials, and the sharpness of the penalties' tanh switch.
        s_max, tolerance: The flow time for which each phase runs, and the error allowed in one step.
        phase_1: Whether a first phase makes the curve feasible before its cost is lowered.
        phase_1_settings: The weights, `sharpness`, `s_max` or `tolerance` that differ in the first phase, by name.
        metric: The second phase's metric: "I", "G", or a function of (q, v) that gives matrices (K, 2n, 2n).
        end_velocity: The joint velocities at the goal [rad/s], or None for rest.
    """

    k_d: float = 1e6
    degree: int = 12
    sharpness: float = 100.0
    k_obstacle: float = 1e7
    k_state: float = 1e6
    k_input: float = 1e6
    s_max: float = 10.0
    tolerance: float = 1e-3
    phase_1: bool = True
    phase_1_settings: Mapping[str, float] | None = None
    metric: str | Callable[[Floats, Floats], Any] = "I"
    end_velocity: Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.type is float):
            # Kept as floats, since the kernels would compile again for any other type.
            object.__setattr__(self, name, doc.validate(_POSITIVE, getattr(self, name), [name]))
        if doc.validate(doc.whole_number, self.degree, ["degree"]) not in DEGREES:
            raise BlazeError(f"degree: must be from {DEGREES[0]} to {DEGREES[-1]}, got {self.degree}")
        if not isinstance(self.phase_1, bool):
            raise BlazeError(f"phase_1: expected True or False, got {doc.describe_value(self.phase_1)}")
        if not callable(self.metric) and not (isinstance(self.metric, str) and self.metric in ("I", "G")):
            raise BlazeError(
                f"metric: expected 'I', 'G' or a function of (q, v), got {doc.describe_value(self.metric)}"
            )
        if self.phase_1_settings and not self.phase_1:
            raise BlazeError("phase_1_settings: they are for the first phase, which phase_1=False leaves out")
        if self.phase_1_settings is not None:
            object.__setattr__(self, "phase_1_settings", _checked_phase_settings(self.phase_1_settings))


def _checked_phase_settings(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise BlazeError(f"phase_1_settings: expected a mapping of names to numbers, got {doc.describe_value(given)}")
    for name in given:
        if name not in PHASE_SETTINGS:
            raise BlazeError(f"phase_1_settings: '{name}' cannot be set by phase; {suggest(str(name), PHASE_SETTINGS)}")
    return {name: doc.validate(_POSITIVE, value, ["phase_1_settings", name]) for name, value in given.items()}


def _for_phase_1(paper: Paper) -> Paper:
    changes: dict[str, Any] = dict(paper.phase_1_settings or {})
    return replace(paper, **changes)


def check_paper_problem(paper: Paper, problem: MotionProblem) -> None:
    """Raise BlazeError if the BLAZE paper's formulation cannot express a problem, as one without a fixed duration."""
    if problem.duration is None:
        raise BlazeError("the paper's formulation needs a fixed duration")
    if problem.cost != "effort" and not (problem.cost == "smooth" and problem.costs):
        raise BlazeError("the paper's formulation minimises `cost: effort`, Cost terms of your own, or their sum")
    if problem.settings.for_planning().limits.has_jerk:
        raise BlazeError("the paper's formulation has no jerk among its states, so it cannot keep limits.jerk")
    if problem.settings.improve_for:
        raise BlazeError("the paper's formulation follows one initial path, so it cannot use improve_for")
    _end_velocity(paper, problem)


def _end_velocity(paper: Paper, problem: MotionProblem) -> Floats | None:
    check = doc.per_joint(problem.robot.joint_names, doc.FINITE, np.zeros(len(problem.robot.joint_names)))
    return None if paper.end_velocity is None else doc.validate(check, paper.end_velocity, ["end_velocity"])


class PaperAttempt:
    """One run of the BLAZE paper's optimiser, from one initial path."""

    def __init__(
        self, paper: Paper, problem: MotionProblem, world: World, seed: Seed, budget: Budget, report: SearchReport
    ) -> None:
        self._paper = paper
        self._problem = problem
        self._world = world
        self._budget = budget
        self._report = report
        start = problem.start
        goal = seed.path[-1]
        self._ends = BoundaryConditions(
            position=start.position,
            velocity=start.velocity,
            acceleration=start.acceleration,
            goal=goal,
            goal_acceleration_is_zero=False,
            goal_velocity=_end_velocity(paper, problem),
        )
        # Nothing adds points after a fault, so it begins with twice as many.
        measures = PathMeasures.of(world, seed.path, self._ends)
        points = 2 * measures.points(paper.degree)
        self._tied_grid = grid_of(basis_of(paper.degree, self._ends.conditions), points)
        first = first_curve(world, seed, measures, self._ends, self._tied_grid, problem.duration)
        self._grid = grid_of(paper_basis(paper.degree), points)
        self._seed = to_paper_basis(first, self._tied_grid, self._grid)

    def run(self) -> tuple[Trajectory, Measures]:
        """Optimise, and return the trajectory and its measures. Raises NoPlan unless it is certified safe."""
        world = self._world
        curve = self._seed
        self._report.curves = {"seed": curve}
        penalties = self._penalties()
        if self._paper.phase_1:
            paper = _for_phase_1(self._paper)
            curve = self._phase(1, paper, curve, objective=_feasibility(paper, penalties), metric=None)
        objective = self._with_costs(_feasibility(self._paper, penalties))
        curve = self._phase(2, self._paper, curve, objective=objective, metric=self._metric())
        self._report.solution = PaperSolution(curve, world.mechanism)
        with self._budget.spending("certificate"):
            trajectory = to_trajectory(
                world, from_paper_basis(curve, self._grid, ends=self._ends, grid=self._tied_grid)
            )
            verdict = certify(world, trajectory, self._budget.check)
        if isinstance(verdict, Fault):
            raise NoPlan(Status.NOT_CERTIFIED, f"the paper's flow ended at an unsafe motion: {verdict}")
        return trajectory, verdict

    def _penalties(self) -> Objective:
        """The default optimiser's penalties, of which only the weights differ here."""
        flow = Flow(self._world, self._grid, metric=np.empty(0))
        penalties = Penalties(self._world, flow, self._seed, CollisionApproximation(), rate_tolerance=0.0)
        penalties.make_room(is_binding=True)
        return penalties.objective()._replace(least_torque_violation=-math.inf)

    def _with_costs(self, objective: Objective) -> Objective:
        # The engine's action is a mean over time, and so is each cost with T for its reference.
        duration = self._seed.duration
        costs = self._problem.costs
        weights = [*objective.weights, *(cost.weight for cost in costs)]
        weights[EFFORT] = (self._problem.cost == "effort") / duration
        own_terms = [*objective.own_terms, *(CostTerm(cost, duration) for cost in costs)]
        return objective._replace(weights=weights, own_terms=own_terms)

    def _metric(self) -> Metric | None:
        given = self._paper.metric
        if isinstance(given, str):
            return dynamics_metric(self._paper.k_d) if given == "G" else None
        return lambda samples: _checked_metric(given, samples)

    def _phase(self, phase: int, paper: Paper, curve: Curve, *, objective: Objective, metric: Metric | None) -> Curve:
        """The curve at the end of one phase, which begins at `curve` and has the settings of `paper`."""
        flow = PaperFlow(self._world, self._grid, curve, objective, sharpness=paper.sharpness)
        began = self._report.flow[-1].s if self._report.stages else 0.0
        history = []
        with self._budget.spending(f"phase {phase}"):
            try:
                for s in itertools.chain([0.0], flow.follow(paper.s_max, paper.tolerance, metric)):
                    action = curve.duration * flow.present.action
                    history.append(np.append(flow.curve.free, [curve.duration, began + s, action]))
                    self._budget.check()
            finally:
                self._report.note(phase, Stage(curve.ends, curve.basis, np.array(history), flow.present.violations))
        self._report.curves[f"phase {phase}"] = flow.curve
        return flow.curve


def _feasibility(paper: Paper, penalties: Objective) -> Objective:
    """The terms that both phases have, with the paper's weights: the penalties and the defect."""
    by_term = dict.fromkeys(range(TORQUE, TORQUE + HOLDING_TORQUE), paper.k_input) | {COLLISION: paper.k_obstacle}
    weights = [by_term.get(term, paper.k_state) if weight else 0.0 for term, weight in enumerate(penalties.weights)]
    return penalties._replace(weights=[*weights, paper.k_d], own_terms=[*penalties.own_terms, Defect()])


def _checked_metric(function: Callable[[Floats, Floats], Any], samples: CurveSamples) -> Floats:
    joints, points = samples.u.shape
    shape = (points, 2 * joints, 2 * joints)
    matrices = np.asarray(function(*(samples.order(i).T.copy() for i in (0, 1))), float)
    if matrices.shape not in (shape, shape[1:]):
        raise BlazeError(f"metric: must give shape {shape} or {shape[1:]}, not {matrices.shape}")
    symmetric = np.isfinite(matrices).all() and np.allclose(matrices, matrices.swapaxes(-1, -2))
    if not symmetric or np.linalg.eigvalsh(matrices).min() <= 0:
        raise BlazeError("metric: must be symmetric and positive definite")
    return np.broadcast_to(matrices, shape)
