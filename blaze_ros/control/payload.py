"""Taking on a payload without a jump in the torque."""

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import RigidBodies

BLEND_TIME = 0.3  # s over which a resting arm takes on a payload
LIFTING_TIME = 0.03  # s, for one that moves and so lifts it


class PayloadBlend:
    """Moves the payload of some bodies to the wanted one. Payloads are (n, 10), and `remaining` is in s."""

    def __init__(self, bodies: RigidBodies, joints: int) -> None:
        self._bodies = bodies
        self.present = np.zeros((joints, 10))
        self._wanted = self.present
        self.remaining = 0.0

    def change(self, payload: Floats, q: Floats, *, resting: bool) -> Floats:
        """Begin to blend to a payload. Returns how much that will change the holding torque (n,) at q [N·m]."""
        self._wanted = payload
        self.remaining = BLEND_TIME if resting else LIFTING_TIME
        self._bodies.carry(payload)
        wanted_torque = self._bodies.gravity_torque(q)
        self._bodies.carry(self.present)
        return wanted_torque - self._bodies.gravity_torque(q)

    def shorten_for_lifting(self) -> None:
        """Finish within LIFTING_TIME, since the arm begins to move."""
        self.remaining = min(self.remaining, LIFTING_TIME)

    def advance(self, step: float) -> None:
        """Blend on for `step` seconds. `present` is a new array if it has changed."""
        if self.remaining > 0:
            fraction = min(step / self.remaining, 1.0)
            self.present = self.present + fraction * (self._wanted - self.present)
            self.remaining = max(self.remaining - step, 0.0)
            self._bodies.carry(self.present)
