"""Inverse dynamics by the recursive Newton-Euler algorithm (RNEA), and its analytic derivatives.

All is in the base frame, where the derivatives take the closed form of Singh, Russell and Wensing, "Efficient
analytical derivatives of rigid-body dynamics using spatial vector algebra". All works on batches of points.
"""

from typing import Annotated, NamedTuple

import numpy as np

from blaze_ros.dynamics.kernels.kinematics import Chain, ChainFields, place_frames
from blaze_ros.kernels.jit import inlined, kernel, routine
from blaze_ros.kernels.signatures import Floats1, Floats2, Floats3, PlainTuple
from blaze_ros.kernels.simd import WIDTH, get, put
from blaze_ros.kernels.spatial import (
    Spatial,
    apply_inertia,
    cross_force,
    cross_motion,
    inertia_rate,
    load_inertia,
    load_spatial,
    placed_inertia,
    plus,
    power,
    store_inertia,
    store_spatial,
    times,
)
from blaze_ros.kernels.vectors import cross, load_frame, load_row, scale, store_row
from blaze_ros.model.arrays import Floats

# Rows of the work table (n + 1, ROWS, 3, WIDTH). Those from FORCE on are summed over each frame's subtree.
AXIS = 0
AXIS_RATE = 2
AXIS_ACCELERATION = 4
VELOCITY = 6
ACCELERATION = 8
FORCE = 10
MOMENTUM = 12
INERTIA = 14
INERTIA_RATE = 19
ROWS = 24


class Masses(NamedTuple):
    """The inertia of the rigid body that each of n joints moves, in that joint's frame, and gravity.

    A body's five rows are its rotational inertia (3, 3) about the centre of mass, that centre, and (mass, 0, 0).
    """

    bodies: Floats3  # (n, 5, 3)
    gravity: Floats1  # (3,) in the base frame [m/s²]


MassesFields = Annotated[PlainTuple, Masses]


@inlined
def work_shape(chain: Chain) -> tuple[int, int, int, int]:
    """The shape of the scratch array that the Newton-Euler algorithm and its derivatives need for a robot."""
    return len(chain.parents) + 1, ROWS, 3, WIDTH


@inlined
def _joint_axis(chain: Chain, frames: Floats, joint: int) -> Spatial:
    axis = load_row(frames, joint + 1, 2)
    return (scale(axis, 0.0), axis) if chain.prismatic[joint] else (axis, cross(load_row(frames, joint + 1, 3), axis))


@routine
def _outward_pass(chain: Chain, masses: Masses, frames: Floats, v: Floats, a: Floats, work: Floats) -> None:
    for row in range(VELOCITY, ACCELERATION + 1):
        store_row(work, 0, row, (0.0, 0.0, 0.0))
    store_row(work, 0, ACCELERATION + 1, (-masses.gravity[0], -masses.gravity[1], -masses.gravity[2]))
    for j in range(len(chain.parents)):
        parent = chain.parents[j]
        axis = _joint_axis(chain, frames, j)
        joint_velocity = get(v, (j,))
        joint_acceleration = get(a, (j,))
        velocity = plus(load_spatial(work, parent, VELOCITY), times(axis, joint_velocity))
        axis_rate = cross_motion(velocity, axis)
        by_joint = plus(times(axis, joint_acceleration), times(axis_rate, joint_velocity))
        acceleration = plus(load_spatial(work, parent, ACCELERATION), by_joint)
        mass, centre, rows = load_inertia(masses.bodies, j, 0)
        inertia = placed_inertia(load_frame(frames, j + 1), mass, centre, rows)
        momentum = apply_inertia(inertia, velocity)
        store_spatial(work, j + 1, AXIS, axis)
        store_spatial(work, j + 1, AXIS_RATE, axis_rate)
        store_spatial(work, j + 1, VELOCITY, velocity)
        store_spatial(work, j + 1, ACCELERATION, acceleration)
        store_spatial(work, j + 1, FORCE, plus(apply_inertia(inertia, acceleration), cross_force(velocity, momentum)))
        store_spatial(work, j + 1, MOMENTUM, momentum)
        store_inertia(work, j + 1, INERTIA, inertia)


@inlined
def _sum_subtrees(chain: Chain, work: Floats, rows_end: int) -> None:
    for j in range(len(chain.parents) - 1, -1, -1):
        if chain.parents[j]:
            for row in range(FORCE, rows_end):
                for column in range(3):
                    parent = chain.parents[j], row, column
                    put(work, parent, get(work, parent) + get(work, (j + 1, row, column)))


@routine
def newton_euler(chain: Chain, masses: Masses, frames: Floats, v: Floats, a: Floats, work: Floats, out: Floats) -> None:
    """Inverse dynamics: fill `out` (n, WIDTH) with the joint torques [N·m] of a SIMD batch of states.

    `frames` are the joints' poses, v and a their velocities and accelerations, and `work` is scratch of `work_shape`.
    """
    _outward_pass(chain, masses, frames, v, a, work)
    _sum_subtrees(chain, work, MOMENTUM)
    for j in range(len(chain.parents)):
        put(out, (j,), power(load_spatial(work, j + 1, AXIS), load_spatial(work, j + 1, FORCE)))


@inlined
def _add_rates(chain: Chain, work: Floats) -> None:
    for j in range(len(chain.parents)):
        velocity = load_spatial(work, chain.parents[j], VELOCITY)
        acceleration = load_spatial(work, chain.parents[j], ACCELERATION)
        axis = load_spatial(work, j + 1, AXIS)
        axis_rate = load_spatial(work, j + 1, AXIS_RATE)
        store_spatial(
            work, j + 1, AXIS_ACCELERATION, plus(cross_motion(acceleration, axis), cross_motion(velocity, axis_rate))
        )
        rate = inertia_rate(load_inertia(work, j + 1, INERTIA), load_spatial(work, j + 1, VELOCITY))
        store_inertia(work, j + 1, INERTIA_RATE, rate)


@inlined
def _joint_derivatives(chain: Chain, work: Floats, i: int, out: Floats) -> None:
    """The derivatives of joint i's torque by its ancestors' states, and of their torques by its state."""
    n = len(chain.parents)
    axis = load_spatial(work, i + 1, AXIS)
    axis_rate = load_spatial(work, i + 1, AXIS_RATE)
    inertia = load_inertia(work, i + 1, INERTIA)
    rate = load_inertia(work, i + 1, INERTIA_RATE)
    momentum = load_spatial(work, i + 1, MOMENTUM)
    changing = apply_inertia(rate, axis)
    turning = cross_force(axis, momentum)
    by_acceleration = apply_inertia(inertia, axis)
    by_velocity = plus(plus(changing, turning), times(apply_inertia(inertia, axis_rate), 2.0))
    by_position = plus(
        plus(apply_inertia(rate, axis_rate), cross_force(axis_rate, momentum)),
        plus(
            apply_inertia(inertia, load_spatial(work, i + 1, AXIS_ACCELERATION)),
            cross_force(axis, load_spatial(work, i + 1, FORCE)),
        ),
    )
    coriolis = plus(changing, times(turning, -1.0))
    j = i
    while j >= 0:
        other = load_spatial(work, j + 1, AXIS)
        other_rate = load_spatial(work, j + 1, AXIS_RATE)
        other_acceleration = load_spatial(work, j + 1, AXIS_ACCELERATION)
        coupling = power(other, by_acceleration)
        put(out, (j, i), power(other, by_position))
        put(out, (j, n + i), power(other, by_velocity))
        put(out, (j, 2 * n + i), coupling)
        put(out, (i, j), power(other_rate, coriolis) + power(other_acceleration, by_acceleration))
        put(out, (i, n + j), power(other, coriolis) + 2 * power(other_rate, by_acceleration))
        put(out, (i, 2 * n + j), coupling)
        j = chain.parents[j] - 1


@routine
def newton_euler_derivatives(
    chain: Chain, masses: Masses, frames: Floats, v: Floats, a: Floats, work: Floats, out: Floats
) -> None:
    """Fill `out` (n, 3n, WIDTH) with the torques' derivatives ∂u/∂(q, v, a), for a SIMD batch.

    Entries that couple separate branches of the tree are left as they are.
    """
    _outward_pass(chain, masses, frames, v, a, work)
    _add_rates(chain, work)
    _sum_subtrees(chain, work, ROWS)
    for joint in range(len(chain.parents)):
        _joint_derivatives(chain, work, joint, out)


@inlined
def _gather(states: Floats, first: int, batch: Floats) -> None:
    """Fill a batch (3, n, WIDTH) with the states (3 or less, K, n) from the `first` on. The last one is repeated."""
    for order in range(len(states)):
        for lane in range(WIDTH):
            for j in range(states.shape[2]):
                put(batch, (order, j, lane), get(states, (order, min(first + lane, states.shape[1] - 1), j)))


@kernel
def inverse_dynamics(chain_fields: ChainFields, mass_fields: MassesFields, states: Floats3) -> Floats:
    """The joint torques (K, n) [N·m] for K states: q, v and a (3, K, n), or q alone (1, K, n) for an arm at rest."""
    chain = Chain(*chain_fields)
    masses = Masses(*mass_fields)
    _, points, n = states.shape
    work = np.empty(work_shape(chain))
    frames = np.empty((n + 1, 4, 3, WIDTH))
    batch = np.zeros((4, n, WIDTH))
    torques = np.empty((points, n))
    for first in range(0, points, WIDTH):
        _gather(states, first, batch)
        place_frames(chain, batch[0], frames)
        newton_euler(chain, masses, frames, batch[1], batch[2], work, batch[3])
        for lane in range(min(WIDTH, points - first)):
            for j in range(n):
                torques[first + lane, j] = batch[3, j, lane]
    return torques


@kernel
def torque_derivatives(chain_fields: ChainFields, mass_fields: MassesFields, states: Floats2, out: Floats3) -> None:
    """Fill `out` (n, 3n or more, K), which must be zeros, with the torques' derivatives ∂u/∂(q, v, a).

    The rows of `states` (3n or more, K) are q, v and a, at whole batches of points.
    """
    chain = Chain(*chain_fields)
    masses = Masses(*mass_fields)
    n = len(out)
    work = np.empty(work_shape(chain))
    frames = np.empty((n + 1, 4, 3, WIDTH))
    for k in range(0, states.shape[1], WIDTH):
        batch = states[:, k : k + WIDTH]
        place_frames(chain, batch, frames)
        newton_euler_derivatives(chain, masses, frames, batch[n:], batch[2 * n :], work, out[:, :, k : k + WIDTH])
