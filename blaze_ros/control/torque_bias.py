"""The bias of the estimated external torque: what it reads while nothing touches the arm."""

import numpy as np

from blaze_ros.model.arrays import Floats

AVERAGING_TIME = 2.0  # s over which the sensors' wander is averaged


class TorqueBias:
    """The bias `value` (n,) [N·m] of the estimated external torque: from sensor `offsets`, or its mean at rest."""

    def __init__(self, thresholds: Floats, offsets: Floats | None) -> None:
        """`thresholds` (n,) are upper bounds on the torque sensors' errors [N·m]."""
        self.value = np.zeros_like(thresholds) if offsets is None else -offsets
        self._thresholds = thresholds
        self._elapsed = 0.0 if offsets is None else AVERAGING_TIME
        self._is_provisional = offsets is None
        self._before_motion: Floats | None = None  # the value when the arm last moved

    @property
    def is_known(self) -> bool:
        """Whether the torque sensors' bias was given, or has been averaged for long enough."""
        return self._elapsed >= AVERAGING_TIME

    def begin(self) -> None:
        """Begin to measure the torque sensors' bias again, over the next two seconds of rest."""
        self._elapsed = 0.0
        self._before_motion = None

    def note_new_load(self, estimate: Floats) -> None:
        """Restart the bias from the external torque `estimate` (n,) [N·m] after a payload is declared.

        It does nothing once the arm has moved, or if the sensors' offsets were given.
        """
        if self._is_provisional:
            self.begin()
            self.value = estimate

    def update(self, estimate: Floats, step: float, *, resting: bool) -> None:
        """Average an external torque `estimate` (n,) [N·m] over `step` > 0 seconds into the bias, if the arm rests."""
        if not resting:
            self._is_provisional = False
            self._before_motion = self.value
        elif self.is_known:
            return
        elif self._before_motion is not None and (np.abs(estimate - self._before_motion) > self._thresholds).any():
            self._elapsed = AVERAGING_TIME  # the arm has come to press on something, which is no offset
            self.value = self._before_motion
        else:
            self._elapsed += step
            self.value = self.value + step / self._elapsed * (estimate - self.value)
