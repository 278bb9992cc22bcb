"""The controller's set point, and the interfaces of a control law and of a source of set points."""

from typing import NamedTuple, Protocol

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Dynamics

SEAM_POSITION = 1e-5  # rad
SEAM_VELOCITY = 0.001  # rad/s


class Reference(NamedTuple):
    """The controller's set point at one instant: desired joint positions, velocities and accelerations, each (n,)."""

    position: Floats
    velocity: Floats
    acceleration: Floats

    def is_continuous_with(self, other: "Reference") -> bool:
        """Whether another set point continues this one: within 1e-5 rad and 0.001 rad/s on every joint."""
        is_near = np.abs(self.position - other.position).max() <= SEAM_POSITION
        return bool(is_near and np.abs(self.velocity - other.velocity).max() <= SEAM_VELOCITY)


class ControlLaw(Protocol):
    """The interface of a feedback controller that turns a set point and a measured state into joint torques."""

    def torque(self, q: Floats, v: Floats, dynamics: Dynamics, reference: Reference, step: float) -> Floats:
        """The joint torques (n,) [N·m], within limits, that track `reference` from q, v. `step` is the cycle [s]."""

    def restart(self, offset: Floats) -> None:
        """Reset the adaptive torque term to `offset` (n,) [N·m]: the measured minus the modelled holding torque."""

    def save_bias(self) -> None:
        """Save the controller's adaptive torque term. Call it while the arm rests and touches nothing."""

    def restore_bias(self) -> None:
        """Restore the last saved adaptive torque term, since it may have adapted to a contact force since then."""


class ReferenceSource(Protocol):
    """The interface of whatever gives the controller its set point in each cycle, such as a trajectory."""

    @property
    def reference(self) -> Reference:
        """The desired joint positions, velocities and accelerations in this control cycle."""

    @property
    def progress(self) -> float:
        """The time [s] that the set point has reached along its own trajectory."""

    @property
    def at_rest(self) -> bool:
        """Whether the set point has stopped, and will not move again."""

    def advance(self, step: float, state: ArmState | None) -> None:
        """Move the set point on by `step` seconds. `state` is None in a cycle that brought no usable measurement."""

    def brake(self) -> None:
        """Bring the set point to rest as soon as the arm's limits allow."""
