"""Compiled kernels of all the costs and penalties except collision.

A constraint's excess is 0 where its penalty begins, and one band at the real limit. Each penalty kernel returns the
largest excess, in bands.
"""

import math

import numpy as np

from blaze_ros.aghf.kernels.lagrangian import (
    Lagrangian,
    LagrangianFields,
    add_lone_square,
    add_square,
    penalised,
    penalty_cutoff,
)
from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields
from blaze_ros.dynamics.kernels.rnea import Masses, MassesFields, newton_euler_derivatives, work_shape
from blaze_ros.kernels.jit import inlined, kernel
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, Floats5
from blaze_ros.kernels.simd import WIDTH, add_vector, any_of, broadcast, get, largest, load_vector, put, where
from blaze_ros.model.arrays import Floats

ONSET, BAND, INERTIA, DAMPING = range(4)  # the rows of a torque limit's figures


@kernel
def add_log_duration(lagrangian_fields: LagrangianFields, weight: float, logarithm: float) -> None:
    """Add weight·log T to the Lagrangian at every point, where T is the motion's duration."""
    lagrangian = Lagrangian(*lagrangian_fields)
    for k in range(len(lagrangian.value)):
        lagrangian.value[k] += weight * logarithm
        lagrangian.gradient[-1, k] += weight


@kernel
def add_rate_squares(lagrangian_fields: LagrangianFields, weight: float, states: Floats2, weights: Floats1) -> None:
    """Add weight·Σ weights·x² to the Lagrangian, for the joint states x (4n, K) and their weights (4n,)."""
    lagrangian = Lagrangian(*lagrangian_fields)
    for row in range(len(weights)):
        factor = weight * weights[row]
        lagrangian.uniform[row] += 2 * factor
        for k in range(0, states.shape[1] if factor else 0, WIDTH):
            state = load_vector(states, (row, k))
            add_vector(lagrangian.value, (k,), factor * state * state)
            add_vector(lagrangian.gradient, (row, k), 2 * factor * state)


@kernel
def add_bounds_penalty(
    lagrangian_fields: LagrangianFields, weight: float, states: Floats2, first: int, onsets: Floats3, bands: Floats1
) -> float:
    """Add the penalty of lower ≤ x ≤ upper for n rows of the states from row `first`. Returns the worst violation.

    `onsets` (2, n, K) are the bounds, and `bands` (n,) the units in which violations are counted.
    """
    lagrangian = Lagrangian(*lagrangian_fields)
    worst = broadcast(0.0)
    for j in range(len(bands)):
        for k in range(0, states.shape[1], WIDTH):
            state = load_vector(states, (first + j, k))
            below = load_vector(onsets, (0, j, k)) - state
            above = state - load_vector(onsets, (1, j, k))
            excess = max(below, above)
            if any_of(excess > penalty_cutoff(lagrangian)):
                residual, slope = penalised(lagrangian, excess, bands[j])
                add_lone_square(lagrangian, k, weight, residual, first + j, where(above > below, slope, -slope))
                worst = max(worst, excess / bands[j])
    return float(largest(worst))


@inlined
def _add_to_slope(slopes: Floats, joint: int, variable: int, value: float) -> None:
    put(slopes, (joint, variable), get(slopes, (joint, variable)) + value)


@kernel
def add_torque_penalty(
    lagrangian_fields: LagrangianFields,
    weight: float,
    chain_fields: ChainFields,
    mass_fields: MassesFields,
    states: Floats2,
    frames: Floats5,
    torques: Floats2,
    figures: Floats2,
) -> float:
    """Add the penalty of |torque + inertia·a + damping·v| ≤ onset [N·m]. Returns the worst violation, in bands.

    The rows of `figures` (4, n) are each joint's onset, band, inertia and damping.
    """
    lagrangian = Lagrangian(*lagrangian_fields)
    chain = Chain(*chain_fields)
    masses = Masses(*mass_fields)
    n = len(torques)
    worst = broadcast(0.0)
    work = np.empty(work_shape(chain))
    slopes = np.zeros((n, 3 * n, WIDTH))
    for k in range(0, states.shape[1], WIDTH):
        batch = states[:, k : k + WIDTH]
        derived = False
        v = batch[n:]
        a = batch[2 * n :]
        out = slopes[:, :, 0:WIDTH]
        for j in range(n):
            torque = (
                load_vector(torques, (j, k)) + figures[INERTIA, j] * get(a, (j,)) + figures[DAMPING, j] * get(v, (j,))
            )
            excess = abs(torque) - figures[ONSET, j]
            if any_of(excess > penalty_cutoff(lagrangian)):
                if not derived:
                    newton_euler_derivatives(chain, masses, frames[k // WIDTH], v, a, work, out)
                derived = True
                _add_to_slope(slopes, j, n + j, figures[DAMPING, j])
                _add_to_slope(slopes, j, 2 * n + j, figures[INERTIA, j])
                residual, slope = penalised(lagrangian, excess, figures[BAND, j])
                add_square(lagrangian, k, weight, residual, math.copysign(1.0, torque) * slope, slopes[j])
                worst = max(worst, excess / figures[BAND, j])
    return float(largest(worst))


@kernel
def add_penalty(lagrangian: Lagrangian, weight: float, excesses: Floats2, slopes: Floats3, bands: Floats1) -> float:
    """Add the penalty of R constraints g ≤ 0, from g (R, K) and its slopes (R, V, K). Returns the worst g / band."""
    worst = broadcast(0.0)
    batch = np.empty((slopes.shape[1], WIDTH))
    for r in range(len(bands)):
        for k in range(0, excesses.shape[1], WIDTH):
            excess = load_vector(excesses, (r, k))
            if any_of(excess > penalty_cutoff(lagrangian)):
                for variable in range(len(batch)):
                    put(batch, (variable,), load_vector(slopes, (r, variable, k)))
                residual, slope = penalised(lagrangian, excess, bands[r])
                add_square(lagrangian, k, weight, residual, slope, batch)
                worst = max(worst, excess / bands[r])
    return float(largest(worst))
