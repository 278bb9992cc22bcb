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
        self.present = self._wanted = np.zeros((joints, 10))
        self.remaining = 0.0

    def change(self, payload: Floats, q: Floats, *, resting: bool) -> Floats:
        """Returns by how much that will change the holding torque (n,) at the joint positions q."""
        self._wanted = payload
        self.remaining = BLEND_TIME if resting else LIFTING_TIME
        self._bodies.carry(payload)
        wanted_torque = self._bodies.gravity_torque(q)
        self._bodies.carry(self.present)
        return wanted_torque - self._bodies.gravity_torque(q)

    def hurry(self) -> None:
        self.remaining = min(self.remaining, LIFTING_TIME)

    def advance(self, step: float) -> None:
        if self.remaining > 0:
            self.present = self.present + min(step / self.remaining, 1.0) * (self._wanted - self.present)
            self.remaining = max(self.remaining - step, 0.0)
            self._bodies.carry(self.present)
