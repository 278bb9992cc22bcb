"""Crocoddyl's box-constrained FDDP. As in the paper, it runs only where there are no obstacles."""

from typing import Any

import crocoddyl
import numpy as np

from blaze_ros.bench.peers.task import Task, median_seconds, serve

STEP = 0.01  # s
E = __import__("os").environ
EFFORT_WEIGHT, BARRIER_WEIGHT, GOAL_WEIGHT = 1e-3, float(E.get("BW", 100.0)), float(E.get("GW", 100.0))
SETTLED = float(E.get("TH", 1e-5))  # the expected fall of the cost that ends the search
MOST_ITERATIONS = 300


def _node(task: Task, state: Any, terms: dict[str, tuple[Any, float]], step: float) -> Any:
    costs = crocoddyl.CostModelSum(state, task.model.nv)
    for name, (cost, weight) in terms.items():
        costs.addCost(name, cost, weight)
    dynamics = crocoddyl.DifferentialActionModelFreeFwdDynamics(state, crocoddyl.ActuationModelFull(state), costs)
    node = crocoddyl.IntegratedActionModelEuler(dynamics, step)
    node.u_lb, node.u_ub = -task.torque, task.torque
    return node


def solve(task: Task) -> dict[str, Any]:
    state, cost = crocoddyl.StateMultibody(task.model), crocoddyl.CostModelResidual
    barrier = crocoddyl.ActivationModelQuadraticBarrier(crocoddyl.ActivationBounds(task.lowest_state, task.highest_state))
    running = {
        "effort": (cost(state, crocoddyl.ResidualModelControl(state)), EFFORT_WEIGHT),
        "limits": (cost(state, barrier, crocoddyl.ResidualModelState(state, state.zero())), BARRIER_WEIGHT),
    }
    arrival = {"goal": (cost(state, crocoddyl.ResidualModelState(state, task.last_state)), GOAL_WEIGHT)}
    times = np.linspace(0, task.duration, round(task.duration / STEP) + 1)
    nodes = [_node(task, state, running, STEP)] * (len(times) - 1)
    solver = crocoddyl.SolverBoxFDDP(crocoddyl.ShootingProblem(task.first_state, nodes, _node(task, state, arrival, 0.0)))
    solver.th_stop, (q, v, _, u) = SETTLED, task.guess(times)
    states, torques = list(np.hstack([q, v])), list(u[:-1])
    seconds = median_seconds(lambda: solver.solve(states, torques, MOST_ITERATIONS, False, 1e-9))
    q, v = np.hsplit(np.array(solver.xs), 2)
    return {"seconds": seconds, "times": times, "q": q, "v": v, "u": np.array(solver.us), "note": f"{solver.iter} iterations"}


if __name__ == "__main__":
    serve(crocoddyl.__version__, solve)
