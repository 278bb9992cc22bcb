"""A chunk of timed targets, and the smooth path through them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from blaze_ros.errors import BlazeError
from blaze_ros.formats.schema import MAX_NUMBER
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper

MAX_TARGETS = 2000
MAX_DURATION = 60.0  # s from now, in either direction
MAX_RATE = 250.0  # Hz
SPACING = 0.01  # s between the samples of a path
CUTOFF = 16.0  # rad/s, above which a chunk's wiggles are taken for noise
TAIL = 0.15  # s after the last target, in which the path settles on it
GRIP_OVERSHOOT = 0.1  # of the fingers' stroke, by which a policy's output may lie beyond it
GRIP_NOISE = 0.2  # of a chunk's greatest gripper position
NEIGHBOURS = 31  # samples, in the middle of which a path stays between the least and the greatest
ROUNDING = 3  # samples; the width of the Gaussian that rounds off what is cut there
END_WEIGHT = 1e4  # of the last target, against each other sample


@dataclass(frozen=True, eq=False)
class Chunk:
    """Timed targets of a policy. Making one raises BlazeError if it is not valid.

    Attributes:
        times: (K,), rising [s from the moment that the chunk is given].
        targets: The tool's poses (K, 4, 4) in the base frame, or joint positions (K, n).
        grips: The gripper's positions (K,) [rad or m], or None to leave it alone.
    """

    times: Floats
    targets: Floats
    grips: Floats | None = None

    def __post_init__(self) -> None:
        _check_times(self.times)
        for name, values in (("targets", self.targets), ("gripper positions", self.grips)):
            if values is not None and len(values) != len(self.times):
                raise BlazeError(f"the chunk has {len(self.times)} times and {len(values)} {name}")
            if values is not None and not (np.abs(values) < MAX_NUMBER).all():
                raise BlazeError(f"one of the chunk's {name} is not finite, or absurdly large")
        if self.has_poses:
            _check_poses(self.targets)

    @property
    def has_poses(self) -> bool:
        """Whether the targets are poses of the tool, rather than joint positions."""
        return self.targets.ndim == 3

    def grip_times(self) -> list[float]:
        """The times [s] at which the fingers are sent past the middle of their motion, if that is more than noise."""
        if self.grips is None or np.ptp(self.grips) <= GRIP_NOISE * np.abs(self.grips).max():
            return []
        is_beyond = self.grips > (self.grips.min() + self.grips.max()) / 2
        return list(self.times[1:][np.diff(is_beyond)])


def check_length(count: int) -> None:
    """Raise BlazeError unless a chunk may have so many targets."""
    if not 1 <= count <= MAX_TARGETS:
        raise BlazeError(f"a chunk has from 1 to {MAX_TARGETS} targets, not {count}")


def within_stroke(gripper: Gripper, positions: Floats) -> Floats:
    """Gripper positions (K,) [rad or m], clamped to the fingers' range. Raises BlazeError for one far beyond it."""
    clamped = positions.clip(gripper.lower, gripper.upper)
    is_valid = np.abs(positions - clamped) <= GRIP_OVERSHOOT * (gripper.upper - gripper.lower)
    if not is_valid.all():
        given = positions[is_valid.argmin()]
        raise BlazeError(f"grip: {given:g} is not within the gripper's range, {gripper.lower:g} to {gripper.upper:g}")
    return clamped


def _check_times(times: Floats) -> None:
    check_length(len(times))
    if not np.isfinite(times).all():
        raise BlazeError("one of the chunk's times is not finite")
    intervals = np.diff(times)
    if (intervals <= 0).any():
        k = int((intervals <= 0).argmax())
        raise BlazeError(f"the chunk's times must rise, but {times[k + 1]:g} s follows {times[k]:g} s")
    if (intervals < 0.999 / MAX_RATE).any():
        raise BlazeError(f"the chunk's targets come at {1 / intervals.min():.0f} Hz, and the most is {MAX_RATE:g} Hz")
    if np.abs(times).max() > MAX_DURATION:
        furthest = times[np.abs(times).argmax()]
        raise BlazeError(f"the chunk's times count from now, up to {MAX_DURATION:g} s, and one is {furthest:g} s")
    if times[-1] < 0:
        raise BlazeError(f"the chunk ended {-times[-1]:.3f} s ago")


def _check_poses(poses: Floats) -> None:
    rotations = poses[:, :3, :3]
    errors = np.abs(rotations @ rotations.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
    errors += np.abs(poses[:, 3] - (0, 0, 0, 1)).max(axis=1) + (np.linalg.det(rotations) < 0)
    if errors.max() > 1e-3:
        raise BlazeError(f"the chunk's target {errors.argmax()} is no rigid transform")


class SmoothPath:
    """The path through `values` (K, d) at rising `times` (K,) [s], without their noise. It ends on the last value.

    It is the broken line through the values, behind a low-pass filter that has no delay (Whittaker's smoother).
    """

    def __init__(self, times: Floats, values: Floats) -> None:
        self._first = float(times[0])
        self.end = float(times[-1]) + TAIL
        grid = self._first + SPACING * np.arange(math.ceil((self.end - self._first) / SPACING) + 1)
        samples = np.array([np.interp(grid, times, column) for column in values.T]).T
        self._samples = _without_overshoot(_smoothed(samples), samples)

    def at(self, time: float) -> Floats:
        """The path's value (d,) at a time [s]. Before its first time it goes on in a straight line."""
        place = min((time - self._first) / SPACING, len(self._samples) - 1)
        index = min(max(math.floor(place), 0), len(self._samples) - 2)
        before, after = self._samples[index : index + 2]
        return np.asarray(before + (place - index) * (after - before), float)


def _smoothed(samples: Floats) -> Floats:
    """The values (N, d) that minimise their squared distance from the samples, plus their squared curvature."""
    count = len(samples)
    weights = np.ones(count)
    weights[-2:] = END_WEIGHT
    bends = np.ones(count - 2)
    bands = np.zeros((3, count))
    bands[0] = np.convolve(bends, (1, 4, 1))
    bands[1, :-1] = np.convolve(bends, (-2, -2))
    bands[2, :-2] = bends
    bands /= (CUTOFF * SPACING) ** 4
    bands[0] += weights
    smooth: Floats = solveh_banded(bands, weights[:, None] * samples, lower=True, check_finite=False)
    smooth[-1] = samples[-1]
    return smooth


def _without_overshoot(smooth: Floats, samples: Floats) -> Floats:
    """Smoothed values (N, d), kept within the range of the samples near each. To ring at a stop would press on it."""
    cut = smooth.clip(minimum_filter1d(samples, NEIGHBOURS, axis=0), maximum_filter1d(samples, NEIGHBOURS, axis=0))
    reach = 4 * ROUNDING
    padded = np.pad(cut, ((reach, reach), (0, 0)), mode="reflect", reflect_type="odd")
    rounded: Floats = gaussian_filter1d(padded, ROUNDING, axis=0)[reach:-reach]
    rounded[-1] = samples[-1]
    return rounded
