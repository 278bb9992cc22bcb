"""The error that the BLAZE paper's theorem bounds: how far an arm strays under a solution's torque alone."""

import math
from collections.abc import Callable

import numpy as np
import pinocchio as pin
from scipy.integrate import solve_ivp

from blaze_ros.bench.scenes import BenchmarkCase
from blaze_ros.bench.scoring import DIVERGED, step_times
from blaze_ros.model.arrays import Floats

TOLERANCE = 1e-12  # of the integrator, relative and absolute; an arm without feedback amplifies its errors

Sampler = Callable[[Floats], tuple[Floats, Floats, Floats]]  # positions, velocities and torques (M, n) at times (M,)


def open_loop_error(case: BenchmarkCase, sample: Sampler) -> float:
    """The largest distance ‖x̃(t) − x(t)‖₂ over time between two states x = (q, v) [rad, rad/s].

    x is the solution's state, and x̃ follows Pinocchio's forward dynamics from x(0) under the solution's torque alone.
    The distance is infinite if the simulation diverges.
    """
    urdf = case.problem.robot.urdf
    data = urdf.model.createData()

    def rate(t: float, state: Floats) -> Floats:
        q, v = np.split(state, 2)
        _, _, (u,) = sample(np.array([t]))
        return np.append(v, pin.aba(urdf.model, data, urdf.configuration(q), v, u))

    times = step_times(case)
    planned = np.hstack(sample(times)[:2])
    run = solve_ivp(
        rate, times[[0, -1]], planned[0], "DOP853", t_eval=times, events=_Divergence(), rtol=TOLERANCE, atol=TOLERANCE
    )
    return float(np.linalg.norm(run.y.T - planned, axis=1).max()) if run.status == 0 else math.inf


class _Divergence:
    """The event that ends a simulation whose state has grown beyond all reason."""

    terminal = True

    def __call__(self, t: float, state: Floats) -> float:
        return float(DIVERGED - np.abs(state).max())
