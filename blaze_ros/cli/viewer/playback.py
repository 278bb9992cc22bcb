"""The viewer's playback of a trajectory."""

import math
import time
from collections.abc import Callable

import numpy as np
import viser

from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory import Trajectory

RESOLUTION = 0.001  # s
PAUSE = 0.7  # s at the end, before it plays again


class Playback:
    """The viewer's time slider and play box for a trajectory. `place` gets the joint positions (n,) to draw."""

    def __init__(self, gui: viser.GuiApi, place: Callable[[Floats], None]) -> None:
        self._place = place
        self._motion: Trajectory | None = None
        self._began = 0.0
        self._time = gui.add_slider("time [s]", min=0.0, max=1.0, step=RESOLUTION, initial_value=0.0, disabled=True)
        self._playing = gui.add_checkbox("play", False, disabled=True)
        self._time.on_update(lambda _: self._show())
        self._playing.on_update(lambda _: self._play_on())

    @property
    def time(self) -> float:
        """The time [s] along the trajectory that is shown."""
        return float(self._time.value)

    def set_motion(self, motion: Trajectory | None, *, at: float = 0.0) -> None:
        """Load a trajectory into the viewer's time slider, paused at the time `at` [s]. None disables the slider."""
        self._motion = motion
        duration = motion.duration if motion else 0.0
        self._time.disabled = self._playing.disabled = not duration
        self._time.max = math.ceil(duration / RESOLUTION) * RESOLUTION or 1.0
        self._time.value = round(at, 3)
        self._playing.value = False
        self._play_on()
        self._show()

    def advance(self) -> None:
        """Move the viewer's time slider on with the wall clock, if the trajectory is being played."""
        if self._playing.value and (motion := self._motion):
            elapsed = (time.monotonic() - self._began) % (motion.duration + PAUSE)
            self._time.value = round(min(elapsed, motion.duration), 3)

    def _play_on(self) -> None:
        self._began = time.monotonic() - self._time.value

    def _show(self) -> None:
        if motion := self._motion:
            within = clamped(self._time)
            self._place(motion.sample(np.array([within]))[0][0])


def clamped(slider: viser.GuiSliderHandle) -> float:
    """A slider's value within its range. A number typed outside that range is corrected in the slider too."""
    value = slider.value
    within = min(max(value, slider.min), slider.max) if math.isfinite(value) else slider.min
    if within != value:
        slider.value = within
    return float(within)
