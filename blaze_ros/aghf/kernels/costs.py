"""The built-in costs: the duration, the roughness and the effort."""

from blaze_ros.aghf.kernels.lagrangian import ACCELERATION, VELOCITY, Lagrangian, add_batch_squares
from blaze_ros.aghf.kernels.penalties import DynamicsWork, batch_slopes, batch_torques
from blaze_ros.dynamics.kernels.joint_limits import ACCELERATION_LIMIT, VELOCITY_LIMIT
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.dynamics.kernels.rnea import Masses
from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.simd import WIDTH, add_vector, get, load_vector, put
from blaze_ros.model.arrays import Floats


@inlined
def add_log_duration(lagrangian: Lagrangian, weight: float, logarithm: float) -> None:
    """Add weight·log T to the Lagrangian at every point, where T is the motion's duration."""
    for k in range(0, len(lagrangian.value), WIDTH):
        add_vector(lagrangian.value, (k,), weight * logarithm)
        add_vector(lagrangian.gradient, (len(lagrangian.gradient) - 1, k), weight)


@inlined
def _typical_rate(table: Floats, order: int, j: int) -> float:
    """A joint's velocity or acceleration limit, or the jerk that reaches the latter while it reaches the former."""
    velocity: float = table[VELOCITY_LIMIT, j]
    acceleration: float = table[ACCELERATION_LIMIT, j]
    return velocity if order == VELOCITY else acceleration if order == ACCELERATION else acceleration**2 / velocity


@routine
def add_roughness(lagrangian: Lagrangian, weight: float, table: Floats, order: int, states: Floats) -> None:
    """Add weight·Σ x² to the Lagrangian, where x is each joint's derivative of some `order` over its typical size."""
    joints = table.shape[1]
    for j in range(joints):
        row = order * joints + j
        factor = weight / _typical_rate(table, order, j) ** 2
        lagrangian.uniform[row] += 2 * factor
        for k in range(0, states.shape[1], WIDTH):
            state = load_vector(states, (row, k))
            add_vector(lagrangian.value, (k,), factor * state * state)
            add_vector(lagrangian.gradient, (row, k), 2 * factor * state)


@routine
def add_effort(
    lagrangian: Lagrangian,
    weight: float,
    chain: Chain,
    masses: Masses,
    states: Floats,
    frames: Floats,
    work: DynamicsWork,
) -> None:
    """Add weight·‖u‖² of the link torques u to the Lagrangian. The weight must be in proportion to the duration T."""
    for k in range(0, states.shape[1], WIDTH):
        batch_torques(chain, masses, states, frames, k, False, work)
        batch_slopes(chain, masses, frames, k, work)
        for j in range(len(work.torques)):
            # The residuals are √T·u, so their slope by log T is half of themselves.
            put(work.slopes, (j, work.slopes.shape[1] - 1), get(work.torques, (j,)) / 2)
        add_batch_squares(lagrangian, k, weight, work.torques, work.slopes)
