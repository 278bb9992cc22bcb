"""The two tests of a solver's result in the benchmark: the BLAZE paper's simulation, and our certificate."""

from dataclasses import dataclass
from typing import NamedTuple

import coal
import numpy as np
import pinocchio as pin
from scipy.interpolate import CubicSpline

from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.certificate.certificate import Fault, certify
from blaze_ros.certificate.faults import COLLISIONS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Primitive, Solid
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.time_scaling.uniform import with_effort

GAIN = 100.0  # kp and kv
STEP = 0.001  # s
FINAL_ERROR = 0.05  # rad and rad/s
OVERSHOOT = 1.05  # of a limit
OBSTACLE_STRIDE = 10  # steps between two looks at the obstacles
DIVERGED = 1e3  # rad/s


@dataclass(frozen=True)
class SolverResult:
    """A solver's result for one benchmark problem. If the states or the trajectory are missing, `note` says why.

    Attributes:
        seconds: The time that the solve took.
        states: The planned positions, velocities and torques (3, M, n), at each step of the scoring simulation.
        trajectory: What a controller would be sent.
    """

    seconds: float
    states: Floats | None = None
    trajectory: Trajectory | None = None
    note: str = ""


class Rollout(NamedTuple):
    """A simulation of the arm tracking a plan: joint positions, velocities and applied torques, each (M, n)."""

    q: Floats
    v: Floats
    u: Floats


@dataclass(frozen=True)
class Score:
    """The outcome of the benchmark's two tests of a solver's result. A fault is empty if that test is passed.

    Attributes:
        effort: The integral of the squared torques in the simulation [N²·m²·s].
        error: The simulation's largest error in q [rad] or v [rad/s].
    """

    paper_fault: str
    certificate_fault: str
    effort: float = np.nan
    error: float = np.nan


def step_times(case: BenchmarkCase) -> Floats:
    """The times (M,) [s], 1 ms apart, at which a solution of a benchmark problem is simulated."""
    return np.linspace(0, case.guess.duration, round(case.guess.duration / STEP) + 1)


def states_along(case: BenchmarkCase, trajectory: Trajectory) -> Floats:
    """A trajectory's joint positions, velocities and torques (3, M, n), sampled every millisecond."""
    q, v, a = trajectory.sample(step_times(case))
    return np.array([q, v, case.world().mechanism.torques(q.T, v.T, a.T).T])


def through_knots(case: BenchmarkCase, times: Floats, positions: Floats) -> Trajectory:
    """The trajectory that is a rest-to-rest cubic spline through joint positions (K, n) at `times` (K,) [s]."""
    spline = CubicSpline(times, positions, bc_type="clamped")
    return with_effort(case.world(), times, *(spline(times, order).T for order in range(3)))


def simulate(case: BenchmarkCase, states: Floats) -> Rollout:
    """A simulation of the arm under u = u* + kp·(q* − q) + kv·(v* − v), for planned `states` q*, v*, u* (3, M, n)."""
    urdf = case.problem.robot.urdf
    wanted_q, wanted_v, wanted_u = states
    model = urdf.model
    data = urdf.model.createData()
    run = Rollout(*np.zeros_like(states))
    run.q[0] = case.ends[0]
    run.u[0] = wanted_u[0]
    stiffness = GAIN * (1 + STEP / 2)
    for k in range(len(wanted_q) - 1):
        q = run.q[k]
        v = run.v[k]
        middle = urdf.configuration(q + STEP / 2 * v)
        upper = np.triu(pin.crba(model, data, middle))
        pull = (wanted_u[k] + wanted_u[k + 1]) / 2 + GAIN * (wanted_q[k + 1] - q - STEP * v + wanted_v[k + 1] - v)
        mass = upper + np.triu(upper, 1).T + STEP * stiffness * np.eye(len(q))
        change = STEP * np.linalg.solve(mass, pull - pin.nonLinearEffects(model, data, middle, v))
        run.q[k + 1] = q + STEP * (v + change / 2)
        run.v[k + 1] = v + change
        run.u[k + 1] = pull - stiffness * change
        if not np.abs(run.v[k + 1]).max() < DIVERGED:
            run.v[k + 1 :] = np.inf
            break
    return run


def paper_fault(case: BenchmarkCase, run: Rollout) -> str:
    """The reason why a simulated motion fails the BLAZE paper's test of goal, limits and collisions, or ""."""
    limits = case.problem.settings.limits
    if not max(np.abs(run.q[-1] - case.ends[1]).max(), np.abs(run.v[-1]).max()) < FINAL_ERROR:
        return "misses the goal"
    broken = {
        "position": (run.q < OVERSHOOT * limits.lower) | (run.q > OVERSHOOT * limits.upper),
        "velocity": np.abs(run.v) > OVERSHOOT * limits.velocity,
        "torque": np.abs(run.u) > OVERSHOOT * limits.torque,
    }
    if kinds := [kind for kind, where in broken.items() if where.any()]:
        return kinds[0]
    origins = case.world().mechanism.frames(run.q[::OBSTACLE_STRIDE].T)[:, 1:, 3].reshape(-1, 3)
    solids = (solid for obstacle in case.problem.scene.obstacles for solid in obstacle.solids)
    return "collision" if any(_holds_any(solid, origins) for solid in solids) else ""


def _holds_any(solid: Solid, points: Floats) -> bool:
    """Whether any of some points (N, 3) is in a primitive. It asks coal, so that no code of ours judges itself."""
    assert isinstance(solid.shape, Primitive)
    local = (points - solid.pose[:3, 3]) @ solid.pose[:3, :3]
    shape = solid.shape.to_coal()
    dot = coal.Sphere(1e-9)
    request = coal.CollisionRequest()
    return any(
        coal.collide(shape, coal.Transform3s(), dot, coal.Transform3s(point), request, coal.CollisionResult())
        for point in local[(np.abs(local) < solid.shape.half_extents).all(axis=1)]
    )


def certificate_fault(case: BenchmarkCase, answer: SolverResult) -> str:
    """The reason why a solver's trajectory is not proved safe, such as "collision", or "" if it is."""
    trajectory = answer.trajectory
    if trajectory is None:
        return answer.note
    if np.abs(trajectory.positions[[0, -1]] - case.ends).max() > FINAL_ERROR:
        return "misses the goal"
    verdict = certify(case.world(), trajectory)
    if not isinstance(verdict, Fault):
        return ""
    return "collision" if verdict.kind in COLLISIONS else verdict.kind.name.lower().replace("_", " ")


def score(case: BenchmarkCase, answer: SolverResult) -> Score:
    """The score of a solver's result, by simulating it as the BLAZE paper does and by proving its trajectory safe."""
    by_certificate = certificate_fault(case, answer)
    if answer.states is None:
        return Score(answer.note, by_certificate)
    run = simulate(case, answer.states)
    wanted_q, wanted_v, _ = answer.states
    return Score(
        paper_fault=paper_fault(case, run),
        certificate_fault=by_certificate,
        effort=STEP * float((run.u[1:] ** 2).sum()),
        error=float(np.abs([run.q - wanted_q, run.v - wanted_v]).max()),
    )
