"""Passivity-based tracking, after Slotine and Li. docs/control.md derives it. Joint arrays are (n,), in SI units."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Dynamics, Plant, RigidBodies

FRICTION_SPEED = 0.02  # rad/s over which the friction feedforward changes sign
ROBUST_SLOPE = 0.3  # of the damping; a steeper robust term would chatter under delay
MAX_BIAS = 0.3  # of the link torque limit
MIN_INERTIA = 1e-9  # kg·m², so that links without a mass leave the mass matrix invertible
CONFIGURATIONS = 64  # over which a joint's least inertia is looked for


@dataclass(frozen=True)
class Gains:
    """The gains of the tracking controller. Damping grows with inertia, so the same gains suit any arm and payload.

    Attributes:
        convergence: λ, at which the position error decays once s = 0 [1/s].
        damping: κ, the damping for a unit of inertia [1/s].
        actuator_damping: The most damping on an actuator's own inertia, as a real gear is not rigid [N·m·s/rad].
        adaptation: Γ over each joint's least damping [1/s].
        uncertainty: The fraction of the model's torque that the robust term may add.
    """

    convergence: float = 10.0
    damping: float = 100.0
    actuator_damping: float = 60.0
    adaptation: float = 4.0
    uncertainty: float = 0.2


class PassivityLaw:
    """Slotine and Li's passivity-based tracking controller, with a robust term and an adaptive bias.

    τ = (M + J) a_r + C v_r + g + b v_r + f sign(v_r) + K s + robust + bias, with v_r = v_d + λ (q_d − q), s = v_r − v.
    J, b and f are the actuators' inertia, damping and friction. `bias` integrates Γ s, to learn what the model lacks.
    """

    def __init__(self, plant: Plant, gains: Gains) -> None:
        self._plant = plant
        self._gains = gains
        self._actuator_damping = np.minimum(gains.damping * plant.actuators.inertia, gains.actuator_damping)
        self.adaptation = gains.adaptation * (gains.damping * self._least_inertias() + self._actuator_damping)
        self._largest_bias = MAX_BIAS * plant.limits.torque
        self.restart(np.zeros(len(plant.urdf.joint_names)))

    def restart(self, offset: Floats) -> None:
        """Reset the controller's adaptive torque bias to `offset` (n,) [N·m], within its limit."""
        self.bias = _clamp(offset, self._largest_bias)
        self._saved_bias = self.bias

    def save_bias(self) -> None:
        """Save the controller's adaptive torque bias, so that it can be restored after a contact."""
        self._saved_bias = self.bias

    def restore_bias(self) -> None:
        """Restore the controller's adaptive torque bias to the value that was last saved."""
        self.bias = self._saved_bias

    def torque(self, q: Floats, v: Floats, dynamics: Dynamics, reference: Reference, step: float) -> Floats:
        """The joint torques (n,) [N·m], within limits, that track `reference` from q, v. `step` is the cycle [s]."""
        actuators = self._plant.actuators
        convergence = self._gains.convergence
        v_r = reference.velocity + convergence * joint_difference(self._plant.urdf, reference.position, q)
        a_r = reference.acceleration + convergence * (reference.velocity - v)
        sliding = v_r - v

        model = dynamics.mass @ a_r + dynamics.coriolis @ v_r + dynamics.gravity
        damping = self._gains.damping * (dynamics.mass @ sliding) + self._actuator_damping * sliding
        bias = _clamp(self.bias + step * self.adaptation * sliding, self._largest_bias)
        links = model + damping + self._robust(model, damping) + bias
        own = actuators.inertia * a_r + actuators.damping * v_r + actuators.friction * np.tanh(v_r / FRICTION_SPEED)
        command, saturated = self._within_limits(links, own, dynamics.mass)
        bias[saturated] = self.bias[saturated]  # it would wind up
        self.bias = bias
        return command

    def _within_limits(self, links: Floats, own: Floats, mass: Floats) -> tuple[Floats, list[int]]:
        """The command for the links' and the actuators' own torques, and the joints that it saturates.

        Each joint's torque counts on the accelerations that are asked of the others. So what a saturated joint cannot
        have is taken out of theirs too, or they would be pushed off their references. The worst is settled first.
        """
        limits = self._plant.limits
        saturated: list[int] = []
        shortfalls: list[float] = []
        adjusted = links
        while True:
            command = _clamp(_clamp(adjusted, limits.torque) + own, limits.command_torque)
            excess = np.abs(command - (adjusted + own)) / limits.torque
            excess[saturated] = 0.0
            worst = int(excess.argmax())
            if not excess[worst] > 0:
                return command, saturated
            saturated.append(worst)
            shortfalls.append(command[worst] - (links + own)[worst])
            coupling = (mass + np.diag(self._plant.actuators.inertia + MIN_INERTIA))[:, saturated]
            adjusted = links + coupling @ np.linalg.solve(coupling[saturated], shortfalls)

    def _robust(self, model: Floats, damping: Floats) -> Floats:
        """A sliding-mode term as large as the model's uncertainty, with a boundary layer."""
        bound = self._gains.uncertainty * float(model @ model) ** 0.5
        size = float(damping @ damping) ** 0.5
        fraction: float = ROBUST_SLOPE if ROBUST_SLOPE * size <= bound else bound / size
        return fraction * damping

    def _least_inertias(self) -> Floats:
        """What each joint feels with the others free. Γ must be constant for the storage function to fall."""
        limits = self._plant.limits
        low = np.where(self._plant.urdf.continuous, -np.pi, limits.lower)
        high = np.where(self._plant.urdf.continuous, np.pi, limits.upper)
        configurations = np.random.default_rng(0).uniform(low, high, (CONFIGURATIONS, len(low)))
        bodies = RigidBodies(self._plant)
        masses = np.array([bodies.mass_matrix(q) for q in configurations])
        mobilities = np.linalg.inv(masses + MIN_INERTIA * np.eye(len(low))).diagonal(axis1=1, axis2=2)
        return np.asarray(1 / mobilities.max(axis=0), float)


def _clamp(values: Floats, limit: Floats) -> Floats:
    return np.minimum(np.maximum(values, -limit), limit)
