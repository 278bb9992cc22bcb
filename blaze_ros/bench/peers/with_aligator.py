"""Aligator's proximal DDP, with the solver options of its own example of an arm that avoids an obstacle."""

import time
from collections.abc import Iterator
from typing import Any

import aligator
import coal
import numpy as np
import pinocchio as pin

from blaze_ros.bench.peers.task import PeerProblem, serve

STEP = 0.02  # s; twice the paper's, at which its budget would allow too few iterations
EFFORT_WEIGHT = 1e-2  # the paper's
TOLERANCE = 1e-3  # the paper's
SPEED_WEIGHT = 1.0  # beside the effort; without it, the light wrist flails and the solver never settles
FIRST_PENALTY = 1e-2  # did better here than the paper's 1e-7 and 1e-4
MAX_ITERATIONS = 1000
CLEARANCE = 0.002  # m; covers the motion between two knots


class _Deadline(aligator.BaseCallback):
    def __init__(self, solver: Any, seconds: float) -> None:
        super().__init__()
        self._solver = solver
        self._end = time.perf_counter() + seconds

    def call(self, workspace: Any, results: Any) -> None:
        if time.perf_counter() > self._end:
            self._solver.max_iters = 0


def _distances(task: PeerProblem) -> Iterator[Any]:
    """Each has a geometry model of its own two shapes, since a residual places every shape in its model."""
    for joint, (first, second), radius in task.capsules():
        joint_from_capsule = pin.Quaternion.FromTwoVectors(np.array([0.0, 0, 1]), second - first).matrix()
        capsule = coal.Capsule(radius, float(np.linalg.norm(second - first)))
        for obstacle in task.within_reach(joint, np.array([first, second]), radius):
            half = np.array(obstacle["half"])
            geometry = pin.GeometryModel()
            shape = coal.Sphere(half[0]) if obstacle["is_sphere"] else coal.Box(*2 * half)
            place = pin.SE3(np.eye(3), np.array(obstacle["position"]))
            frame = task.model.getFrameId(task.model.names[joint])
            geometry.addGeometryObject(pin.GeometryObject("obstacle", 0, 0, place, shape))
            geometry.addGeometryObject(
                pin.GeometryObject("link", joint, frame, pin.SE3(joint_from_capsule, (first + second) / 2), capsule)
            )
            geometry.addCollisionPair(pin.CollisionPair(0, 1))
            yield aligator.FrameCollisionResidual(2 * task.model.nv, task.model.nv, task.model, geometry, 0)


def _problem(task: PeerProblem, steps: int) -> Any:
    step = task.duration / steps
    space = aligator.manifolds.MultibodyPhaseSpace(task.model)
    joints = task.model.nv
    box = aligator.constraints.BoxConstraint
    dynamics = aligator.dynamics.IntegratorSemiImplEuler(
        aligator.dynamics.MultibodyFreeFwdDynamics(space, np.eye(joints)), step
    )
    weights = 2 * EFFORT_WEIGHT * step * np.diag(np.repeat([0.0, SPEED_WEIGHT, 1.0], joints))
    cost = aligator.QuadraticCost(weights[: space.ndx, : space.ndx], weights[space.ndx :, space.ndx :])
    stage = aligator.StageModel(cost, dynamics)
    stage.addConstraint(aligator.ControlErrorResidual(space.ndx, joints), box(-task.torque, task.torque))
    stage.addConstraint(
        aligator.StateErrorResidual(space, joints, space.neutral()), box(task.lowest_state, task.highest_state)
    )
    for distance in _distances(task):
        stage.addConstraint(distance, box(np.array([CLEARANCE]), np.array([100.0])))
    problem = aligator.TrajOptProblem(task.first_state, [stage] * steps, aligator.CostStack(space, joints))
    arrival = aligator.StateErrorResidual(space, joints, task.last_state)
    problem.addTerminalConstraint(arrival, aligator.constraints.EqualityConstraintSet())
    return problem


def solve(task: PeerProblem) -> dict[str, Any]:
    """Aligator's solution of a benchmark problem: states at evenly spaced knots, and the torques between them."""
    times = np.linspace(0, task.duration, round(task.fineness * task.duration / STEP) + 1)
    problem = _problem(task, len(times) - 1)
    q, v, _, u = task.guess(times)
    solver = aligator.SolverProxDDP(TOLERANCE, FIRST_PENALTY, max_iters=task.iterations or MAX_ITERATIONS)
    solver.rollout_type = aligator.ROLLOUT_NONLINEAR
    solver.sa_strategy = aligator.SA_LINESEARCH_NONMONOTONE
    solver.setup(problem)
    solver.registerCallback("deadline", _Deadline(solver, task.budget))
    began = time.process_time()
    solver.run(problem, list(np.hstack([q, v])), list(u[:-1]))
    seconds = time.process_time() - began
    results = solver.results
    q, v = np.hsplit(np.array(results.xs.tolist()), 2)
    note = f"{'converged' if results.conv else 'stopped'} after {results.num_iters} iterations"
    return {"seconds": seconds, "times": times, "q": q, "v": v, "u": np.array(results.us.tolist()), "note": note}


if __name__ == "__main__":
    serve(aligator.__version__, solve)
