"""Finding the pixels of a camera that stands still which have stopped giving a depth."""

import numpy as np
from scipy import ndimage

from blaze_ros.model.arrays import Bytes, Flags, Floats
from blaze_ros.perception.kernels.points import LOST_DEPTH, NO_DEPTH, SURFACE

SAME_VIEW = 0.01  # m, and rad
LOST_FRAMES = 5  # in a row without a depth; fewer may be flicker
LOST_WIDTH = 4  # pixels side by side; fewer may be noise


class LostDepths:
    """The record of one camera's pixels. Where depths vanish, something dark or very near has come into the view."""

    def __init__(self) -> None:
        self._pose = np.eye(4)
        self._had_depth: Flags = np.zeros(0, bool)
        self._frames_missing: Bytes = np.zeros(0, np.uint8)

    def marked(self, kinds: Bytes, pose: Floats) -> Bytes:
        """The `kinds` (N,) of a depth image from a camera at a `pose` (4, 4) in the world, with newly lost ones marked.

        A pixel is marked only once, so that another camera can show that the space along it is empty.
        """
        if len(kinds) != len(self._frames_missing) or np.abs(pose - self._pose).max() > SAME_VIEW:
            self._pose = pose
            self._had_depth = np.zeros(len(kinds), bool)
            self._frames_missing = np.zeros(len(kinds), np.uint8)
        self._had_depth |= kinds == SURFACE
        are_missing = self._had_depth & (kinds == NO_DEPTH)
        self._frames_missing = (self._frames_missing + 1) * are_missing
        are_lost = self._frames_missing >= LOST_FRAMES
        if not are_lost.any():
            return kinds
        self._frames_missing[are_lost] = LOST_FRAMES
        are_lost = ndimage.binary_opening(are_lost, np.ones(LOST_WIDTH, bool))
        self._had_depth[are_lost] = False
        return np.where(are_lost, LOST_DEPTH, kinds).astype(np.uint8)
