"""The Affine Geometric Heat Flow: the gradient flow of the action A = ∫ L dτ. Its loop is in `kernels/stage.py`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.curve import Basis, BoundaryConditions, Curve, Grid
from blaze_ros.aghf.kernels.collision import CollisionMargins
from blaze_ros.aghf.kernels.stage import ACCEPTED, PAUSED, STEP_LENGTH, TRIAL, TRIED, run_stage
from blaze_ros.aghf.kernels.stopping import ACTION, CURVE_DURATION, FLOW_TIME, StopRule
from blaze_ros.aghf.kernels.terms import BUILT_IN
from blaze_ros.aghf.terms.interface import CurveSamples, Term
from blaze_ros.aghf.workspace import FlowArrays, borrow_workspace, return_workspace
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.collision.kernels.distances import CollisionData
from blaze_ros.model.arrays import Floats

DURATION_METRIC = 10.0  # the entry of M for log T
POINTS_BETWEEN_CHECKS = 1024  # that the loop evaluates between two checks for a cancel
LARGE_SCENE = 2000  # bounding boxes, among which one curve takes long enough for a check of its own

_NO_STEP = StopRule(phase=0, tolerated=np.empty(0))


class Objective(NamedTuple):
    """What the optimiser minimises: a weighted sum of terms over time.

    Attributes:
        weights: One for each built-in term, in the order of `kernels/terms.py`, and then one for each of `own_terms`.
        collision_data, margins: The geometries that the collision penalty keeps apart, and by how much.
        own_terms: The terms that are written in Python.
        unit_duration: The duration [s] at which the cost of the duration is 0.
        least_torque_violation: A stage leaves out each torque penalty whose violation begins below this.
    """

    weights: Sequence[float]
    collision_data: CollisionData
    margins: CollisionMargins
    own_terms: Sequence[Term] = ()
    unit_duration: float = 1.0
    least_torque_violation: float = -math.inf


class Stage(NamedTuple):
    """A run of the optimiser's steps with the same weights.

    Attributes:
        ends, basis: Those of its curves.
        history: A row for each curve: its free coefficients, its duration [s], the flow time s, and the action.
        violations: Those of the last curve, by term: 0 where a penalty begins, and 1 at the real limit. That of a
            torque is negative if it has room, and −∞ if its penalty was left out.
    """

    ends: BoundaryConditions
    basis: Basis
    history: Floats
    violations: list[float]

    def curve(self, step: int = -1) -> Curve:
        """The curve after some number of steps, by default the last."""
        row = self.history[step]
        free = row[:CURVE_DURATION].reshape(-1, self.basis.free)
        return Curve(self.ends, self.basis, free, row.item(CURVE_DURATION))


class Linearisation(NamedTuple):
    """The action on a curve, each term's violation, and the action's derivatives by the curve's unknowns.

    The unknowns are the free coefficients and log T. The gradient and the Gauss-Newton Hessian, of which only the
    upper triangle counts, are padded by `padded_matrix_size`.
    """

    action: float
    violations: list[float]
    gradient: Floats
    hessian: Floats


def metric_of(by_coefficient: Floats, *, free_duration: bool) -> Floats:
    """The diagonal of the flow's metric M, from its entries (n, m) for the free coefficients."""
    return np.append(by_coefficient, [DURATION_METRIC] * free_duration)


@dataclass(eq=False)
class Flow:
    """The trajectory optimiser: it deforms a curve so that the action, a weighted sum of terms over time, falls.

    Attributes:
        robot: The robot, its load and its limits.
        grid: The quadrature points, for the curves' basis.
        metric: As `metric_of` gives it. The duration is an unknown if this has an entry for it.
        sharpness: The sharpness of the penalties' tanh switch. Infinity makes them one-sided squares.
    """

    robot: LoadedRobot
    grid: Grid
    metric: Floats
    sharpness: float = math.inf

    def run(
        self,
        curve: Curve,
        objective: Objective,
        rule: StopRule,
        *,
        first_step: float,
        s: float = 0.0,
        check_budget: Callable[[], None] = lambda: None,
    ) -> Stage:
        """One stage from a curve at the flow time `s`, with a first Δs. What `check_budget` raises ends it."""
        workspace = borrow_workspace()
        try:
            arrays = workspace.arrays(len(curve.free), len(self.grid.times), curve.basis.free, self.sharpness)
            arrays.work.progress[STEP_LENGTH] = first_step
            arrays.history[0, FLOW_TIME] = s
            steps, violations = self._run(curve, objective, rule, arrays, check_budget)
            return Stage(curve.ends, curve.basis, arrays.history[: steps + 1].copy(), violations)
        finally:
            return_workspace(workspace)

    def linearise(self, curve: Curve, objective: Objective) -> Linearisation:
        """The action on a curve, with its derivatives."""
        workspace = borrow_workspace()
        try:
            arrays = workspace.arrays(len(curve.free), len(self.grid.times), curve.basis.free, self.sharpness)
            _, violations = self._run(curve, objective, _NO_STEP, arrays, lambda: None)
            work = arrays.work
            return Linearisation(arrays.history.item(0, ACTION), violations, work.gradient.copy(), work.hessian.copy())
        finally:
            return_workspace(workspace)

    def samples(self, curve: Curve) -> CurveSamples:
        """A curve's states at the quadrature points."""
        return CurveSamples(self.robot.mechanism, self.grid.times, curve.states(self.grid.table), curve.duration)

    def _run(
        self, curve: Curve, objective: Objective, rule: StopRule, arrays: FlowArrays, check_budget: Callable[[], None]
    ) -> tuple[int, list[float]]:
        """Returns the number of steps, and the last curve's violations."""
        mechanism = self.robot.mechanism
        lagrangian, history, work, work_fields = arrays
        history[0, :CURVE_DURATION] = curve.free.ravel()
        history[0, CURVE_DURATION] = curve.duration
        work.progress[TRIAL] = -1
        violations = np.zeros((2, len(objective.weights)))
        pauses_always = objective.own_terms or len(objective.collision_data.boxes) > LARGE_SCENE
        arguments = (
            tuple(mechanism.chain),
            tuple(mechanism.masses),
            tuple(self.robot.joint_limits),
            tuple(objective.collision_data),
            tuple(objective.margins),
            self.grid.quadrature,
            (self.metric, curve.ends.values, curve.ends.orders),
            (np.array(objective.weights, float), objective.unit_duration, objective.least_torque_violation),
            tuple(rule),
            tuple(lagrangian),
            work_fields,
            history,
            violations,
            1 if pauses_always else max(POINTS_BETWEEN_CHECKS // len(self.grid.times), 1),
        )
        while (steps := run_stage(*arguments)) == PAUSED:
            check_budget()
            if objective.own_terms:
                duration = history.item(int(work.progress[TRIAL]), CURVE_DURATION)
                samples = CurveSamples(mechanism, self.grid.times, work.states, duration)
                for index, term in enumerate(objective.own_terms, BUILT_IN):
                    if weight := objective.weights[index]:
                        violations[TRIED, index] = term.add_to(lagrangian, samples, weight)
        return steps, violations[ACCEPTED].tolist()
