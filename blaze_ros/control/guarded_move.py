"""The force at which a guarded move ends. Vectors are in the base frame."""

from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.tool import ToolKinematics

FRICTION_ALLOWANCE = 1.5  # times the guard's force, up to which what the joints feel is no other contact


class ForceGuard(NamedTuple):
    """The end condition of a guarded move: a `force` [N] on the tool, against its unit `direction` of travel.

    `link` is the tool link of the arm that moves, if the robot has several.
    """

    direction: tuple[float, ...]
    force: float
    link: str | None = None

    def expected_torque(self, tool: ToolKinematics, q: Floats) -> Floats:
        """The largest joint torques (n,) [N·m] that a guarded move's expected contact can cause at positions q (n,)."""
        lever_arms = np.linalg.norm(tool.jacobian(q)[:3], axis=0)
        return np.asarray(FRICTION_ALLOWANCE * self.force * lever_arms, float)

    def is_met(self, force: Floats) -> bool:
        """Whether a force (3,) [N] on the tool ends a guarded move: −force·direction ≥ the threshold `self.force`."""
        return bool(-force @ self.direction >= self.force)


class GuardedContact(NamedTuple):
    """The contact that ended a guarded move: its command's `number`, joint positions (n,), and tool force (3,) [N]."""

    number: int
    position: Floats
    force: Floats
