"""The commands that hold a Kinova arm while its joints change mode, one after another. Joint arrays are (n,)."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant

GENTLE_DAMPING = 20.0  # N·m·s/rad; stable on the lightest plant, whatever the model's figures
BRAKING_RATE = 25.0  # 1/s on the actuators' inertia, which is about the control law's own
STIFFNESS = 100.0  # N·m/rad towards a position that is to be held
MAX_VELOCITY_AGE = 0.02  # s; an older one is not damped
MEMORY = 12  # commands
SHAKING = 0.05  # of the command limit: the mean change of a command that shakes
REST_SPEED = 0.05  # rad/s


class BrakingController:
    """A damping controller that brakes and holds the arm while its joints enter or leave torque mode.

    It falls back to a low gain if the `recent` torque commands oscillate. The driver adds the control law's to those.
    """

    def __init__(self, plant: Plant) -> None:
        self._limit = plant.limits.command_torque
        self._damping: Floats | float = GENTLE_DAMPING + BRAKING_RATE * plant.actuators.inertia
        self.recent: deque[Floats] = deque(maxlen=MEMORY)

    def torque(self, holding: Floats, state: ArmState, hold_at: Floats | None = None) -> Floats:
        """The braking torque (n,) [N·m]: holding − damping·v + stiffness·(hold_at − q), within the command limits."""
        if self._is_shaking():
            self._damping = GENTLE_DAMPING
        velocity = state.velocity if state.age <= MAX_VELOCITY_AGE else 0.0
        feedback = -self._damping * velocity
        if hold_at is not None:
            feedback = feedback + STIFFNESS * (hold_at - state.position)
        self.recent.append(np.clip(holding + np.nan_to_num(feedback), -self._limit, self._limit))
        return self.recent[-1]

    def _is_shaking(self) -> bool:
        """Going once to an extreme and back, as braking does, is no shaking."""
        if len(self.recent) < 2:
            return False
        commands = np.array(self.recent)
        travel = np.abs(np.diff(commands, axis=0)).sum(axis=0) - 2 * np.ptp(commands, axis=0)
        return bool((travel > SHAKING * MEMORY * self._limit).any())


class PositionSetpoints:
    """The joint positions that accompany each torque command while a Kinova arm leaves torque mode.

    A joint in torque mode gets the measured one, or it would spring back to a stale one as it changes mode. A joint
    that rests in position mode gets a fixed one, or it would follow its own sag.
    """

    def __init__(self, joints: int) -> None:
        self._fixed = np.full(joints, np.nan)
        self._measured = np.zeros(joints)

    def position(self, state: ArmState, in_position: Sequence[bool]) -> Floats:
        """The joint positions (n,) [rad] for the next command. `in_position` flags the joints in position mode."""
        self._measured = np.where(np.isfinite(state.position), state.position, self._measured)
        comes_to_rest = np.isnan(self._fixed) & (np.abs(state.velocity) < REST_SPEED)
        fixed = np.where(comes_to_rest, self._measured, self._fixed)
        self._fixed = np.where(in_position, fixed, np.nan)
        return np.where(np.isnan(self._fixed), self._measured, self._fixed)
