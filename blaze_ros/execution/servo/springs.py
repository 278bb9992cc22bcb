"""The springs and dampers of Cartesian and joint impedance, linearised in joint space."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.execution.servo.commands import ServoState
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Flags, Floats

MIN_INERTIA = 0.1  # kg·m² that a joint shows at least
MAX_FREQUENCY = 30.0  # rad/s; a spring adds the inertia that keeps it below this, which the force estimate can follow
MIN_DAMPING = 3.0  # 1/s, for each unit of inertia, along an axis without stiffness
CONTACT_DAMPING = 20.0  # 1/s, likewise, towards a surface that the tool is pressed on
MIN_MOBILITY = 0.005  # 1/kg and 1/(kg·m²), which keeps the tool's inertia finite at a singularity
POSTURE_STIFFNESS = 20.0  # N·m/rad
MAX_POSTURE_ERROR = 0.35  # rad, beyond which the posture pulls no harder


class Pull(NamedTuple):
    """What a spring is asked for, along the tool's six axes or along the n joints.

    Attributes:
        error: The way from the arm to the spring's rest position [m and rad].
        velocity: The velocity of that rest position.
        feedforward: The further force and moment [N and N·m].
        stiffness: [N/m and N·m/rad].
    """

    error: Floats
    velocity: Floats
    feedforward: Floats
    stiffness: Floats


class LinearSpring(NamedTuple):
    """A spring and damper about one state: its `torque` (n,), its slopes (n, n), and the arm's inverse inertia."""

    torque: Floats
    stiffness: Floats
    damping: Floats
    mobility: Floats


def tool_spring(state: ServoState, inertia: Floats, pull: Pull, posture: Floats, max_force: float) -> LinearSpring:
    """A spring at the tool, in the base's axes, and one that draws the spare joints towards a `posture` (n,).

    `inertia` (n, n) is the arm's with its actuators, and `max_force` [N] bounds the force at the tool.
    """
    free = state.tool.joints & ~state.robot.locked_joints
    jacobian = state.tool.jacobian(state.q) * free
    # Torques in the Jacobian's null space put no force on the tool at rest.
    spare = np.linalg.svd(jacobian[:, free])[2][6:] @ np.eye(len(free))[free]
    stiffness = jacobian.T @ (pull.stiffness[:, None] * jacobian) + POSTURE_STIFFNESS * spare.T @ spare
    shown = _shown_inertia(inertia, stiffness)
    mobility = _inverse(shown, free)
    masses = np.linalg.inv(jacobian @ mobility @ jacobian.T + MIN_MOBILITY * np.eye(6)).diagonal().astype(float)
    damping = _critical_damping(pull.stiffness, masses)
    wrench = _force(pull, damping, jacobian @ state.v)
    wrench[:3] /= max(math.hypot(*wrench[:3]) / max_force, 1.0)

    spare_damping = _critical_damping(np.full(len(spare), POSTURE_STIFFNESS), (spare @ shown * spare).sum(axis=1))
    posture_error = spare @ joint_difference(state.robot.urdf, posture, state.q)
    posture_torque = POSTURE_STIFFNESS * posture_error.clip(-MAX_POSTURE_ERROR, MAX_POSTURE_ERROR)
    return LinearSpring(
        torque=wrench @ jacobian + (posture_torque - spare_damping * (spare @ state.v)) @ spare,
        stiffness=stiffness,
        damping=jacobian.T @ (damping[:, None] * jacobian) + spare.T @ (spare_damping[:, None] * spare),
        mobility=mobility,
    )


def joint_spring(state: ServoState, inertia: Floats, pull: Pull, max_force: float) -> LinearSpring:
    """A spring at each joint. Together they put at most `max_force` [N] on the tool."""
    stiffness = np.diag(pull.stiffness)
    shown = _shown_inertia(inertia, stiffness)
    damping = _critical_damping(pull.stiffness, shown.diagonal())
    torque = _force(pull, damping, state.v)
    forces = state.tool.force(state.q, torque), state.tool.wrench(state.q, torque)[:3]
    torque /= max(*(math.hypot(*force) / max_force for force in forces), 1.0)
    return LinearSpring(torque, stiffness, np.diag(damping), _inverse(shown, ~state.robot.locked_joints))


def with_contact_damping(spring: LinearSpring, state: ServoState, normals: Floats) -> LinearSpring:
    """A spring with further damping along those of the directions `normals` (C, 3) in which it presses the tool.

    Without it the arm's inertia would bounce on whatever gives a little.
    """
    rates = normals @ state.tool.jacobian(state.q)[:3]
    rates = rates[normals @ state.tool.force(state.q, spring.torque + spring.damping @ state.v) > 0]
    if not len(rates):
        return spring
    masses = 1 / ((rates @ spring.mobility * rates).sum(axis=1) + MIN_MOBILITY)
    damping = CONTACT_DAMPING * rates.T @ (masses[:, None] * rates) / len(rates)
    return spring._replace(torque=spring.torque - damping @ state.v, damping=spring.damping + damping)


def _force(pull: Pull, damping: Floats, velocity: Floats) -> Floats:
    """The damper spares a motion that follows the target's, but never drives one, which would press on a surface."""
    following = velocity.clip(np.minimum(pull.velocity, 0.0), np.maximum(pull.velocity, 0.0)) * (pull.stiffness > 0)
    force: Floats = pull.stiffness * pull.error + damping * (following - velocity) + pull.feedforward
    return force


def _critical_damping(stiffness: Floats, masses: Floats) -> Floats:
    damping: Floats = np.maximum(2 * np.sqrt(stiffness * masses), MIN_DAMPING * masses)
    return damping


def _shown_inertia(inertia: Floats, stiffness: Floats) -> Floats:
    return inertia + MIN_INERTIA * np.eye(len(inertia)) + stiffness / MAX_FREQUENCY**2


def _inverse(inertia: Floats, free: Flags) -> Floats:
    """The inverse inertia (n, n) of an arm in which only the `free` joints move."""
    inverse = np.zeros_like(inertia)
    inverse[np.ix_(free, free)] = np.linalg.inv(inertia[np.ix_(free, free)])
    return inverse
