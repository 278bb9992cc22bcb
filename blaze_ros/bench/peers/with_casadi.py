"""Direct collocation with IPOPT, through CasADi. It stands in for RAPTOR, which also gives IPOPT the inverse dynamics.

The acceleration is linear between knots. Torques and distances are held at the knots and half way between them.
"""

import math
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from blaze_ros.bench.peers.task import PeerProblem, median_seconds, serve

DEFAULT_INTERVALS = 20
CLEARANCE = 0.005  # m; covers the motion between two points
EFFORT_WEIGHT = 1e-2


class _Bounded(NamedTuple):
    """Symbolic values with a column for each point, and the bounds on a column."""

    values: Any
    lowest: Any
    highest: Any


def _placements(model: Any, q: Any) -> list[tuple[Any, Any]]:
    """The rotation and the origin of each joint's frame in its parent's. Joints are revolute."""
    placements = [(ca.SX.eye(3), ca.SX.zeros(3))]
    for j in range(model.nv):
        skew = ca.skew(ca.DM(_axis(model, j)))
        fixed = model.jointPlacements[j + 1]
        turn = ca.DM.eye(3) + ca.sin(q[j]) * skew + (1 - ca.cos(q[j])) * skew @ skew
        placements.append((ca.DM(fixed.rotation) @ ca.sparsify(turn), ca.DM(fixed.translation)))
    return placements


def _axis(model: Any, joint: int) -> Any:
    return np.eye(3)["XYZ".index(model.joints[joint + 1].shortname()[-1])]


def _torques(model: Any, q: Any, v: Any, a: Any) -> Any:
    """The recursive Newton-Euler algorithm, in the joints' own frames.

    A link has the angular velocity `omega`, the angular acceleration `alpha`, and the `linear` one of its origin.
    """
    placements = _placements(model, q)
    zero = ca.SX.zeros(3)
    motions = [(zero, zero, ca.SX(-model.gravity.linear))]
    loads = [[zero, zero]]
    for j in range(model.nv):
        rotation, origin = placements[j + 1]
        omega, alpha, linear = motions[model.parents[j + 1]]
        linear = rotation.T @ (linear + ca.cross(alpha, origin) + ca.cross(omega, ca.cross(omega, origin)))
        axis = ca.DM(_axis(model, j))
        omega = rotation.T @ omega
        body = model.inertias[j + 1]
        alpha = rotation.T @ alpha + axis * a[j] + ca.cross(omega, axis * v[j])
        omega = omega + axis * v[j]
        lever = ca.DM(body.lever)
        inertia = ca.DM(body.inertia)
        force = body.mass * (linear + ca.cross(alpha, lever) + ca.cross(omega, ca.cross(omega, lever)))
        motions.append((omega, alpha, linear))
        loads.append([force, inertia @ alpha + ca.cross(omega, inertia @ omega) + ca.cross(lever, force)])
    for j in range(model.nv, 0, -1):
        rotation, origin = placements[j]
        force, moment = loads[j]
        parent_force, parent_moment = loads[model.parents[j]]
        parent_force = parent_force + rotation @ force
        parent_moment = parent_moment + rotation @ moment + ca.cross(origin, rotation @ force)
        loads[model.parents[j]] = [parent_force, parent_moment]
    return ca.vertcat(*(ca.dot(ca.DM(_axis(model, j)), loads[j + 1][1]) for j in range(model.nv)))


def _gaps(task: PeerProblem, q: Any) -> Any:
    """From each link's capsule to each obstacle. Against a box, a capsule is a row of spheres."""
    frames = _placements(task.model, q)
    gaps = []
    for j in range(1, len(frames)):
        rotation, origin = frames[task.model.parents[j]]
        turn, offset = frames[j]
        frames[j] = rotation @ turn, origin + rotation @ offset
    for joint, ends, radius in task.capsules():
        rotation, origin = frames[joint]
        length = float(np.linalg.norm(ends[1] - ends[0]))
        for obstacle in task.within_reach(joint, ends, radius):
            first, second = (rotation @ end + origin - ca.DM(obstacle["position"]) for end in ends)
            if obstacle["is_sphere"]:
                along = ca.fmin(ca.fmax(ca.dot(first, first - second) / length**2, 0), 1)
                gaps.append(ca.norm_2(first + along * (second - first)) - radius - obstacle["half"][0])
                continue
            for along in np.linspace(0, 1, math.ceil(length / radius) + 1):
                beyond = ca.fabs(first + along * (second - first)) - ca.DM(obstacle["half"])
                gaps.append(ca.sqrt(ca.sumsqr(ca.fmax(beyond, 0)) + 1e-10) + ca.fmin(ca.mmax(beyond), 0) - radius)
    return ca.vertcat(ca.SX(0, 1), *gaps)


def _program(task: PeerProblem, intervals: int) -> tuple[dict[str, Any], Any, Any]:
    """The program over q, v and a at each knot, and the bounds of its constraints."""
    joints = task.model.nv
    h = task.duration / intervals
    state = ca.SX.sym("x", 3 * joints)
    knots = ca.MX.sym("knots", 3 * joints, intervals + 1)
    q, v, a = ca.vertsplit(state, joints)
    point = ca.Function("point", [state], [_torques(task.model, q, v, a), _gaps(task, q)])
    q, v, a = ca.vertsplit(knots[:, :-1], joints)
    q1, v1, a1 = ca.vertsplit(knots[:, 1:], joints)
    middles = ca.vertcat(q + h / 2 * v + h**2 * (5 * a + a1) / 48, v + h * (3 * a + a1) / 8, (a + a1) / 2)
    u, gaps = point.map(2 * intervals + 1)(ca.horzcat(knots, middles))
    simpson = h / 6 * np.array([1, *[2] * (intervals - 1), 1, *[4] * intervals])
    top = np.array(task.given["velocity"])
    rows = [
        _Bounded(ca.vertcat(q + h * v + h**2 * (2 * a + a1) / 6 - q1, v + h * (a + a1) / 2 - v1), 0.0, 0.0),
        _Bounded(v + h * a / 2, -top, top),  # with the knots' own, these bound the velocity at every instant
        _Bounded(u, -task.torque, task.torque),
        _Bounded(gaps, CLEARANCE, np.inf),
    ]
    program = {
        "x": ca.vec(knots),
        "f": EFFORT_WEIGHT * ca.sum1(u**2) @ simpson,
        "g": ca.vvcat([row.values for row in rows]),
    }
    lowest = np.concatenate([np.resize(row.lowest, row.values.numel()) for row in rows])
    highest = np.concatenate([np.resize(row.highest, row.values.numel()) for row in rows])
    return program, lowest, highest


def solve(task: PeerProblem) -> dict[str, Any]:
    """IPOPT's collocation solution of a benchmark problem: positions, velocities and accelerations at even knots."""
    intervals = task.fineness * DEFAULT_INTERVALS
    program, lowest, highest = _program(task, intervals)
    options = {"print_level": 0, "sb": "yes", "tol": 1e-3, "max_wall_time": task.budget, "mu_strategy": "adaptive"}
    solver = ca.nlpsol("collocation", "ipopt", program, {"ipopt": options, "print_time": False, "expand": True})
    times = np.linspace(0, task.duration, intervals + 1)
    free = np.full(task.model.nv, np.inf)
    found = {}
    bounds = np.tile([[np.append(task.lowest_state, -free)], [np.append(task.highest_state, free)]], (len(times), 1))
    bounds[:, [0, -1], : 2 * len(free)] = task.first_state, task.last_state
    lowest_knots, highest_knots = bounds
    guess = task.guess(times)
    given = {
        "x0": np.hstack([guess.q, guess.v, guess.a]).ravel(),
        "lbx": lowest_knots.ravel(),
        "ubx": highest_knots.ravel(),
    }
    seconds = median_seconds(lambda: found.update(solver(**given, lbg=lowest, ubg=highest)))
    q, v, a = np.hsplit(np.array(found["x"]).reshape(len(times), -1), 3)
    note = f"{solver.stats()['return_status']} after {solver.stats()['iter_count']} iterations"
    return {"seconds": seconds, "times": times, "q": q, "v": v, "a": a, "note": note}


if __name__ == "__main__":
    serve(ca.__version__, solve)
