"""What the supervisor needs of a control law, and of whatever tells that law where to go. Joint arrays are (n,)."""

from typing import NamedTuple, Protocol

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Dynamics

SEAM_POSITION = 1e-5  # rad
SEAM_VELOCITY = 0.001  # rad/s


class Reference(NamedTuple):
    """Where the arm should be at one instant, in SI units."""

    position: Floats
    velocity: Floats
    acceleration: Floats

    def runs_into(self, other: "Reference") -> bool:
        """Whether the arm would not notice a change from this reference to the other."""
        is_near = np.abs(self.position - other.position).max() <= SEAM_POSITION
        return bool(is_near and np.abs(self.velocity - other.velocity).max() <= SEAM_VELOCITY)


class ControlLaw(Protocol):
    """Turns a reference and a measured state into torque."""

    def torque(self, q: Floats, v: Floats, dynamics: Dynamics, reference: Reference, step: float) -> Floats:
        """The torque command [N·m], within the limits. The law may learn from the last `step` seconds."""

    def restart(self, offset: Floats) -> None:
        """Begin anew, knowing only that the model's torque falls short by `offset` [N·m]."""

    def remember(self) -> None:
        """Keep what has been learnt so far: the arm rests, and touches nothing."""

    def forget(self) -> None:
        """Go back to what was last remembered, since all that was learnt after it may be an obstacle's push."""


class ReferenceSource(Protocol):
    """Tells the law where to go, one cycle after another."""

    @property
    def reference(self) -> Reference:
        """Where the arm should be now."""

    @property
    def progress(self) -> float:
        """How far it has come, as a time on its own course [s]."""

    @property
    def at_rest(self) -> bool:
        """Whether the reference has stopped for good."""

    def advance(self, step: float, state: ArmState | None) -> None:
        """Move on by `step` seconds. `state` is None in a cycle that brought no usable measurement."""

    def brake(self) -> None:
        """Come to rest as soon as the limits allow."""
