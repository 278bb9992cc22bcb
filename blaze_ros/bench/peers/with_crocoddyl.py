"""Crocoddyl's box-constrained FDDP. As in the paper, it runs only where there are no obstacles."""

from typing import Any

import crocoddyl
import numpy as np
import pinocchio as pin

from blaze_ros.bench.peers.task import PeerProblem, median_seconds, serve

STEP = 0.01  # s
EFFORT_WEIGHT = 1e-3
SPEED_WEIGHT = 1e-3
BARRIER_WEIGHT = 1e3
GOAL_WEIGHT = 1e3
SETTLED = 1e-5  # the expected fall of the cost that ends the search
MAX_ITERATIONS = 300


def _node(task: PeerProblem, state: Any, terms: dict[str, tuple[Any, float]], step: float) -> Any:
    costs = crocoddyl.CostModelSum(state, task.model.nv)
    for name, (cost, weight) in terms.items():
        costs.addCost(name, cost, weight)
    dynamics = crocoddyl.DifferentialActionModelFreeFwdDynamics(state, crocoddyl.ActuationModelFull(state), costs)
    node = crocoddyl.IntegratedActionModelEuler(dynamics, step)
    node.u_lb = -task.torque
    node.u_ub = task.torque
    return node


def _check_dynamics(task: PeerProblem, state: Any) -> None:
    """A wheel of Crocoddyl beside a pinocchio that it was not built for loses gravity, without a word."""
    node = _node(task, state, {}, STEP).differential
    still = np.zeros(task.model.nv)
    data = node.createData()
    q = np.ones(task.model.nv)
    node.calc(data, np.append(q, still), still)
    if not np.allclose(data.xout, pin.aba(task.model, task.model.createData(), q, still, still)):
        raise SystemExit(f"its dynamics are wrong beside pinocchio {pin.__version__}; Crocoddyl 3.2 needs pin 4.0")


def solve(task: PeerProblem) -> dict[str, Any]:
    """Crocoddyl's solution of a benchmark problem: states at evenly spaced knots, and the torques between them."""
    state = crocoddyl.StateMultibody(task.model)
    cost = crocoddyl.CostModelResidual
    _check_dynamics(task, state)
    barrier = crocoddyl.ActivationModelQuadraticBarrier(
        crocoddyl.ActivationBounds(task.lowest_state, task.highest_state)
    )
    speeds = crocoddyl.ActivationModelWeightedQuad(np.repeat([0.0, 1.0], task.model.nv))
    running = {
        "effort": (cost(state, crocoddyl.ResidualModelControl(state)), EFFORT_WEIGHT),
        "speed": (cost(state, speeds, crocoddyl.ResidualModelState(state, state.zero())), SPEED_WEIGHT),
        "limits": (cost(state, barrier, crocoddyl.ResidualModelState(state, state.zero())), BARRIER_WEIGHT),
    }
    arrival = {"goal": (cost(state, crocoddyl.ResidualModelState(state, task.last_state)), GOAL_WEIGHT)}
    times = np.linspace(0, task.duration, round(task.fineness * task.duration / STEP) + 1)
    nodes = [_node(task, state, running, times[1])] * (len(times) - 1)
    solver = crocoddyl.SolverBoxFDDP(
        crocoddyl.ShootingProblem(task.first_state, nodes, _node(task, state, arrival, 0.0))
    )
    solver.th_stop = SETTLED
    q, v, _, u = task.guess(times)
    states = list(np.hstack([q, v]))
    torques = list(u[:-1])
    seconds = median_seconds(lambda: solver.solve(states, torques, MAX_ITERATIONS, False, 1e-9))
    q, v = np.hsplit(np.array(solver.xs), 2)
    note = f"{solver.iter} iterations"
    return {"seconds": seconds, "times": times, "q": q, "v": v, "u": np.array(solver.us), "note": note}


if __name__ == "__main__":
    serve(crocoddyl.__version__, solve)
