"""The servo's control barrier functions, which bound how fast the arm may approach obstacles and limits."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.execution.servo.commands import ServoState
from blaze_ros.execution.servo.kernels.approaches import NEAR, Approaches, ApproachQuery, find_approaches
from blaze_ros.execution.servo.status import ServoCode
from blaze_ros.model.arrays import Flags, Floats, Ints

BLOCKED = 0.02  # of the desired progress, below which the arm halts; it would only creep
MAX_MARGIN = 1e3  # in place of the infinite margin of a continuous joint
MAX_RANGE = 0.15  # m; what is approached faster than this allows for is left to the certificate
MAX_SPHERES = 2000
KEPT_SPHERES = 48  # the most urgent of those
HOLDING_USE = 0.9  # of a torque limit, which the arm's weight may take; the rest is for moving
LIMIT_USE = 0.95  # of a torque limit, with the acceleration
MIN_SPARE_TORQUE = 0.01  # of a torque limit, which is taken to be left in any case
DIFFERENCE_STEP = 1e-5  # rad, for finite differences


class Barrier(ABC):
    """R margins h(q) that must stay positive. With an approach time T, the joint velocity v (n,) is held to

        -∂h/∂q · v ≤ h / T

    Attributes:
        margins: h (R,).
        closing_rates: -∂h/∂q (R, n).
        slowed, halted: The status codes of an arm that this barrier slows, and of one that it halts.
        creep: The closing speed that is allowed on top, however small a margin is.
    """

    margins: Floats
    closing_rates: Floats
    slowed: ServoCode
    halted: ServoCode
    creep = 0.0

    def allowed_speeds(self, approach_time: float) -> Floats:
        """The highest closing speeds (R,), at which no margin is used up within `approach_time` [s]."""
        speeds: Floats = self.margins.clip(0.0, MAX_MARGIN) / approach_time + self.creep
        return speeds

    @abstractmethod
    def describe(self, row: int) -> str:
        """The servo's status message for an arm that is slowed or halted by the margin at the index `row`."""


class LinearizedDynamics(NamedTuple):
    """The link torques [N·m] about one state (q, v).

    Attributes:
        gravity: g(q) (n,), which holds the arm still.
        gravity_jacobian: ∂g/∂q (n, n).
        bias: C(q, v) v + g(q) (n,), with which the arm coasts.
        mass: The mass matrix M(q) (n, n).
    """

    gravity: Floats
    gravity_jacobian: Floats
    bias: Floats
    mass: Floats

    @classmethod
    def at(cls, world: World, q: Floats, v: Floats) -> "LinearizedDynamics":
        """The gravity, bias and mass terms at joint positions q and velocities v (n,), by one inverse dynamics call."""
        n = len(q)
        states = np.zeros((3, n, 2 * n + 2))
        states[0] = q[:, None]
        states[1, :, 1] = v
        states[0, :, 2 : n + 2] += DIFFERENCE_STEP * np.eye(n)
        states[2, :, n + 2 :] = np.eye(n)
        torques = world.mechanism.torques(*states)
        changes = torques[:, 2:] - torques[:, :1]
        return cls(torques[:, 0], changes[:, :n] / DIFFERENCE_STEP, torques[:, 1], changes[:, n:])

    def torque_ratio(self, acceleration: Floats, limit: Floats) -> float:
        """The largest ratio of a joint's |M·acceleration| to the torque that is left of its `limit` (n,) [N·m].

        Gravity and Coriolis torques are taken off the limit. Above 1, the `acceleration` (n,) is too high.
        """
        needed = self.mass @ acceleration
        spare = np.maximum(LIMIT_USE * limit - np.sign(needed) * self.bias, MIN_SPARE_TORQUE * limit)
        return float((np.abs(needed) / spare).max())


class CollisionBarrier(Barrier):
    """The control barrier for collisions: covering spheres' distances [m] less their pairs' `stop_distances` (P,).

    As in MoveIt Servo, an approach is also slowed exponentially from the `slowing_distances` (P,) [m] on.
    """

    slowed = ServoCode.DECELERATE_FOR_COLLISION
    halted = ServoCode.HALT_FOR_COLLISION

    def __init__(self, world: World, stop_distances: Floats, slowing_distances: Floats) -> None:
        self._world = world
        self._slowing_distances = np.maximum(slowing_distances, stop_distances)
        self._slowing_zones = self._slowing_distances - stop_distances
        rates = np.empty((MAX_SPHERES, len(world.robot.joint_names)))
        geometries = np.empty((MAX_SPHERES, 2), np.int64)
        self._found = Approaches(rates, np.empty(MAX_SPHERES), geometries, np.empty(MAX_SPHERES, np.int64))

    def update(self, q: Floats, travel: Floats, tool_travel: float) -> None:
        """Compute the most urgent distance margins at q (n,), for joints that are about to move by `travel` (n,).

        That moves the tool by `tool_travel` [m].
        """
        world = self._world
        ranges = np.minimum(world.pair_lever_arms @ np.abs(travel) + NEAR, MAX_RANGE)
        frames = world.mechanism.frames(q[:, None])[0]
        query = ApproachQuery(self._slowing_distances, ranges, travel)
        count = find_approaches(world.mechanism.chain, world.collision_data, frames, query, self._found)
        closing_rates = self._found.closing_rates[:count]
        zones = self._slowing_zones[self._found.pairs[:count]]
        margins = self._found.margins[:count] + zones
        kept = _most_urgent(closing_rates, margins, travel)
        self.closing_rates = closing_rates[kept]
        self.margins = margins[kept]
        self._pairs = self._found.geometries[:count][kept]
        depths = 1 - self.margins.clip(min=0.0) / np.maximum(zones[kept], 1e-9)
        full_travels = np.maximum(self.closing_rates @ travel, tool_travel)
        is_slowed = (depths > 0) & (zones[kept] > 0)
        self._slowed_travels = np.where(is_slowed, BLOCKED ** depths.clip(min=0.0) * full_travels, np.inf)

    def allowed_speeds(self, approach_time: float) -> Floats:
        """The highest closing speeds (R,) [m/s]. `approach_time` [s] is the time that the updated travel takes."""
        return np.minimum(super().allowed_speeds(approach_time), self._slowed_travels / approach_time)

    def describe(self, row: int) -> str:
        """The servo's status message, which names the two bodies of the collision margin at the index `row`."""
        body, other = (self._world.geometry.names[index] for index in self._pairs[row])
        return f"{body} is near {other}"


class JointLimitBarrier(Barrier):
    """The control barrier for joint limits: the distance to each position limit [rad], and spare torque [N·m]."""

    slowed = halted = ServoCode.JOINT_BOUND

    def __init__(self, world: World, state: ServoState, dynamics: LinearizedDynamics) -> None:
        limits = world.limits
        self._joints = world.robot.joint_names
        kept = np.minimum(state.keys.joint_limit_margins, (limits.upper - limits.lower) / 10)
        spare_torque = HOLDING_USE * world.holding_limit - np.abs(dynamics.gravity)
        self.margins = np.concatenate([limits.upper - kept - state.q, state.q - limits.lower - kept, spare_torque])
        identity = np.eye(len(self._joints))
        self.closing_rates = np.vstack(
            [identity, -identity, np.sign(dynamics.gravity)[:, None] * dynamics.gravity_jacobian]
        )

    def describe(self, row: int) -> str:
        """The servo's status message, which names the joint and the limit of the margin at the index `row`."""
        kind, joint = divmod(row, len(self._joints))
        return f"{self._joints[joint]} is near its {('upper', 'lower', 'torque')[kind]} limit"


class SingularityBarrier(Barrier):
    """The control barrier 1/κ - 1/κ_halt, for the condition number κ of the tool's Jacobian by `joints` (n,)."""

    slowed = ServoCode.DECELERATE_FOR_APPROACHING_SINGULARITY
    halted = ServoCode.HALT_FOR_SINGULARITY

    def __init__(self, state: ServoState, joints: Flags, inverse_condition: float) -> None:
        self._condition = 1 / max(inverse_condition, 1e-9)
        nearby = _inverse_conditions(state, joints, state.q + DIFFERENCE_STEP * np.eye(len(state.q)))
        self.margins = np.array([inverse_condition - 1 / state.keys.hard_stop_singularity_threshold])
        self.closing_rates = (inverse_condition - nearby)[None] / DIFFERENCE_STEP

    @classmethod
    def if_near(cls, state: ServoState, joints: Flags) -> "SingularityBarrier | None":
        """The singularity barrier, or None if the Jacobian's condition number is below the threshold for slowing."""
        (inverse_condition,) = _inverse_conditions(state, joints, state.q[None])
        return (
            None
            if inverse_condition * state.keys.lower_singularity_threshold > 1
            else cls(state, joints, inverse_condition)
        )

    def describe(self, row: int) -> str:
        """The servo's status message near a singularity, which gives the Jacobian's condition number."""
        return f"the arm is near a singularity, with a condition number of {self._condition:.0f}"


def _inverse_conditions(state: ServoState, joints: Flags, positions: Floats) -> Floats:
    jacobians = np.array([state.tool.jacobian(q) for q in positions])[:, :, joints]
    singular_values = np.linalg.svd(jacobians, compute_uv=False)
    return np.asarray(singular_values[:, -1] / singular_values[:, 0], float)


def _most_urgent(closing_rates: Floats, margins: Floats, travel: Floats) -> Ints | slice:
    """The rows with the least margins, and those that the travel oversteps most."""
    if len(margins) <= 2 * KEPT_SPHERES:
        return slice(None)
    return np.union1d(margins.argsort()[:KEPT_SPHERES], (margins - closing_rates @ travel).argsort()[:KEPT_SPHERES])
