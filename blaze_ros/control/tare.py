"""What the observer's estimate reads while nothing touches the arm."""

import numpy as np

from blaze_ros.model.arrays import Floats

TARE_TIME = 2.0  # s over which the sensors' wander is averaged


class Tare:
    """The `value` (n,) [N·m]: that of known sensor `offsets`, or the mean estimate of the first seconds at rest."""

    def __init__(self, thresholds: Floats, offsets: Floats | None) -> None:
        """`thresholds` (n,) are what the sensors' errors stay below [N·m]."""
        self.value = np.zeros_like(thresholds) if offsets is None else -offsets
        self._thresholds = thresholds
        self._elapsed = 0.0 if offsets is None else TARE_TIME
        self._is_provisional = offsets is None
        self._before_motion: Floats | None = None  # the value when the arm last moved

    @property
    def is_known(self) -> bool:
        """Whether the measuring is over."""
        return self._elapsed >= TARE_TIME

    def begin(self) -> None:
        """Measure it anew, from now on."""
        self._elapsed = 0.0
        self._before_motion = None

    def note_new_load(self, estimate: Floats) -> None:
        """A load that is declared before the first motion was in the hand all along, and is no offset."""
        if self._is_provisional:
            self.begin()
            self.value = estimate

    def update(self, estimate: Floats, step: float, *, resting: bool) -> None:
        """Take in an estimate that came `step` > 0 seconds after the last. Only those at rest count."""
        if not resting:
            self._is_provisional = False
            self._before_motion = self.value
        elif self.is_known:
            return
        elif self._before_motion is not None and (np.abs(estimate - self._before_motion) > self._thresholds).any():
            self._elapsed = TARE_TIME  # the arm has come to press on something, which is no offset
            self.value = self._before_motion
        else:
            self._elapsed += step
            self.value = self.value + step / self._elapsed * (estimate - self.value)
