"""The reaction to a contact: the set point follows the arm, so that the controller only supports and damps it."""

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.model.arrays import Flags
from blaze_ros.model.plant import ArmState

REST_SPEED = 0.02  # rad/s
MIN_DURATION = 0.25  # s; an arm that rebounds is still for a moment while it presses hardest
MAX_DURATION = 1.5  # s


class ContactReaction:
    """The set point after a contact: it follows the measured arm, until that rests or a time limit has passed.

    `touched` (n,) are the joints that feel the contact. One that does not, and was to stand still, is held where it
    was: it pushes against nothing, and the impact should not throw it.
    """

    def __init__(self, before: Reference, touched: Flags, state: ArmState) -> None:
        self._before = before
        self._gives_way = touched | (np.abs(before.velocity) > REST_SPEED)
        self.reference = self._at(state)
        self.progress = 0.0
        self.at_rest = False

    def advance(self, step: float, state: ArmState | None) -> None:
        """Move the set point to the measured joint positions, `step` seconds later. Without a `state`, it stays."""
        self.progress += step
        if state is not None:
            self.reference = self._at(state)
            self.at_rest = self.progress > MIN_DURATION and bool(np.abs(state.velocity).max() < REST_SPEED)
        self.at_rest |= self.progress > MAX_DURATION

    def brake(self) -> None:
        """Do nothing: after a contact the set point follows the arm, so the controller already damps its motion."""

    def _at(self, state: ArmState) -> Reference:
        still = np.zeros_like(state.position)
        return Reference(np.where(self._gives_way, state.position, self._before.position), still, still)
