"""The blending of a new payload into the controller's model, without a jump in the torque."""

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import RigidBodies

BLEND_TIME = 0.3  # s over which a resting arm takes on a payload
LIFTING_TIME = 0.03  # s, for one that moves and so lifts it


class PayloadBlend:
    """A linear ramp of the payload in a dynamic model, from its `present` inertial parameters (n, 10) to new ones."""

    def __init__(self, bodies: RigidBodies, joints: int) -> None:
        self._bodies = bodies
        self.present = np.zeros((joints, 10))
        self._wanted = self.present
        self.remaining = 0.0

    def change(self, payload: Floats, q: Floats, *, resting: bool) -> Floats:
        """Begin to ramp to a new payload (n, 10). Returns the whole change in gravity torque (n,) at q (n,) [N·m]."""
        self._wanted = payload
        self.remaining = BLEND_TIME if resting else LIFTING_TIME
        self._bodies.carry(payload)
        wanted_torque = self._bodies.gravity_torque(q)
        self._bodies.carry(self.present)
        return wanted_torque - self._bodies.gravity_torque(q)

    def shorten_for_lifting(self) -> None:
        """Finish the ramp to a new payload within LIFTING_TIME, since the arm begins to move and so to lift it."""
        self.remaining = min(self.remaining, LIFTING_TIME)

    def advance(self, step: float) -> None:
        """Advance the ramp to a new payload by `step` seconds. `present` becomes a new array if it changes."""
        if self.remaining > 0:
            fraction = min(step / self.remaining, 1.0)
            self.present = self.present + fraction * (self._wanted - self.present)
            self.remaining = max(self.remaining - step, 0.0)
            self._bodies.carry(self.present)
