"""The force at which a guarded move ends. Vectors are in the base frame."""

from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tool import ToolKinematics

FRICTION_ALLOWANCE = 1.5  # times the guard's force, up to which what the joints feel is no other contact


class Guard(NamedTuple):
    """A unit `direction` of travel, and the `force` against it that is waited for [N]."""

    direction: tuple[float, ...]
    force: float

    def meant_torque(self, tool: ToolKinematics, q: Floats) -> Floats:
        """The most torque (n,) that the awaited contact can give each joint at q (n,) [N·m]."""
        lever_arms = np.linalg.norm(tool.jacobian(q)[:3], axis=0)
        return np.asarray(FRICTION_ALLOWANCE * self.force * lever_arms, float)

    def is_met(self, force: Floats) -> bool:
        """Whether a force (3,) on the tool ends the move."""
        return bool(-force @ self.direction >= self.force)


class Touch(NamedTuple):
    """How the guarded command of a `number` ended: the joint positions (n,), and the force on the tool (3,) [N]."""

    number: int
    position: Floats
    force: Floats
