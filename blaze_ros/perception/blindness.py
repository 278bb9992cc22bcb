"""Telling whether a streaming camera sees, from the depths that its frames lack."""

from collections.abc import Callable

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.perception.camera_frame import CloudFrame
from blaze_ros.perception.kernels.points import SURFACE
from blaze_ros.perception.lost_depths import SAME_VIEW

PROBES = 256  # pixels of each frame that are looked at
TOO_NEAR = 0.3  # m within which common depth cameras measure nothing
MIN_MISSING = 0.05  # of the probes
FEW_POINTS = 0.05  # of the earlier clouds' points; so small a cloud has lost the rest
NEAR_VIEW = 0.2  # m, and rad, by which a camera may move between two frames that show much the same

_PLACES = np.random.default_rng(0).random(PROBES)


class BlindnessCheck:
    """The check of one camera's frames. A camera is blind if it lacks most of the depths that are expected of it."""

    def __init__(self) -> None:
        self._size = 0
        self._directions = np.full((PROBES, 3), np.nan)  # a cloud tells them only where it has a point
        self._have_measured = np.zeros(PROBES, bool)
        self._has_seen = False
        self._pose = self._last_pose = np.full((4, 4), np.inf)  # from which those were measured, and of the last frame

    def fault(self, frame: CloudFrame, pose: Floats, expected: Callable[[Floats], Floats]) -> str:
        """Why a frame shows that its camera, at a `pose` (4, 4) in the world, is blind, or "".

        `expected` gives how far (N,) [m] the map says that the camera sees in some unit directions (N, 3).
        """
        are_measured = self._probe(frame)
        self._follow(pose, has_depths=bool(are_measured.any()))
        self._have_measured |= are_measured
        self._has_seen = self._has_seen or bool(are_measured.any()) or _has_a_depth(frame)
        if are_measured.mean() > 0.5:
            return ""
        missing = np.flatnonzero(~are_measured & np.isfinite(self._directions[:, 0]))
        distances = expected(self._directions[missing])
        are_too_near = distances < max(TOO_NEAR, 1.5 * frame.min_range)
        if not (self._has_seen or are_too_near.any()):
            return "none of its frames has had a depth; is its lens covered, or too near to something?"
        are_expected = np.isfinite(distances) | self._have_measured[missing]
        lacking = int((are_expected & ~are_too_near).sum())
        if lacking > max(are_measured.sum() + are_too_near.sum(), MIN_MISSING * PROBES):
            return "it is blind: most of its view has no depth where the map expects one"
        return ""

    def _follow(self, pose: Floats, *, has_depths: bool) -> None:
        """Forget which probes had a depth once the camera has moved, unless its whole view went dark at once."""
        is_near_last = np.abs(pose - self._last_pose).max() < NEAR_VIEW
        went_dark = not has_depths and is_near_last and self._have_measured.mean() > 0.5
        self._last_pose = pose
        if np.abs(pose - self._pose).max() > SAME_VIEW and not went_dark:
            self._pose = pose
            self._have_measured[:] = False

    def _probe(self, frame: CloudFrame) -> np.ndarray:
        """Whether (PROBES,) each probe has a depth in a frame. It learns their directions."""
        size = len(frame.points)
        if size <= FEW_POINTS * self._size and frame.kinds is None:
            return np.zeros(PROBES, bool)
        if size != self._size:
            self._size = size
            self._directions[:] = np.nan
            self._have_measured[:] = False
        picks = (_PLACES * size).astype(int)
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            distances = np.linalg.norm(frame.points[picks], axis=1)
            have_direction = (distances > 0) & (distances < np.inf)
            self._directions[have_direction] = (frame.points[picks] / distances[:, None])[have_direction]
        are_measured: np.ndarray = have_direction & (distances >= frame.min_range)
        return are_measured if frame.kinds is None else are_measured & (frame.kinds[picks] == SURFACE)


def _has_a_depth(frame: CloudFrame) -> bool:
    if frame.kinds is not None:
        return bool((frame.kinds == SURFACE).any())
    return bool((np.isfinite(frame.points).all(axis=1) & frame.points.any(axis=1)).any())
