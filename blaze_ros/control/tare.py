"""What the observer's estimate reads while nothing touches the arm."""

import numpy as np

from blaze_ros.model.arrays import Floats

TARE_TIME = 2.0  # s over which the sensors' wander is averaged


class Tare:
    """The `value` (n,) [N·m]: that of known sensor `offsets`, or the mean estimate of the first seconds at rest."""

    def __init__(self, joints: int, offsets: Floats | None) -> None:
        self.value = np.zeros(joints) if offsets is None else -offsets
        self._elapsed = 0.0 if offsets is None else TARE_TIME
        self._is_provisional = offsets is None

    @property
    def is_known(self) -> bool:
        """Whether the measuring is over."""
        return self._elapsed >= TARE_TIME

    def begin(self) -> None:
        """Measure it anew, from now on."""
        self._elapsed = 0.0

    def note_new_load(self) -> None:
        """A load that is declared before the first motion was in the hand all along, and is no offset."""
        if self._is_provisional:
            self.begin()

    def update(self, estimate: Floats, step: float, *, resting: bool) -> None:
        """Take in an estimate that came `step` > 0 seconds after the last. Only those at rest count."""
        if not resting:
            self._is_provisional = False
        elif not self.is_known:
            self._elapsed += step
            self.value = self.value + step / self._elapsed * (estimate - self.value)
