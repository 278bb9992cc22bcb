"""The ChArUco board: its picture, and its corners and pose in a camera's image."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import pose_from
from blaze_ros.perception.depth import CameraIntrinsics

DICTIONARY = cv2.aruco.DICT_4X4_250
MARKER_RATIO = 0.75  # of a marker's edge to a square's
BORDER = 0.01  # m of white paper round the squares
MIN_CORNERS = 8
REFINEMENT_END = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 0.001  # iterations, and px of a step

GreyImage = NDArray[np.uint8]


class Corners(NamedTuple):
    """The N inner corners found in an image: `points` (N, 3) [m] in the board's frame, and their `pixels` (N, 2)."""

    points: Floats
    pixels: Floats


@dataclass(frozen=True)
class Board:
    """A ChArUco board of `columns` by `rows` squares, each with an edge of `square_size` [m].

    Its frame is at its centre, with x to the right, y down, and z into the paper.
    """

    columns: int
    rows: int
    square_size: float

    @property
    def size(self) -> Floats:
        """The width and the height (2,) [m] of the squares together, without the border."""
        return np.array([self.columns * self.square_size, self.rows * self.square_size])

    def image(self, pixels_per_square: int) -> GreyImage:
        """The picture of the squares, without the border."""
        size = self.columns * pixels_per_square, self.rows * pixels_per_square
        return np.asarray(self._charuco.generateImage(size), np.uint8)

    def detect(self, image: GreyImage) -> Corners | None:
        """The board's corners in an image (H, W), or None if too few are seen to give its pose."""
        pixels, ids, _, _ = cv2.aruco.CharucoDetector(self._charuco).detectBoard(image)
        if ids is None or len(ids) < MIN_CORNERS or self._charuco.checkCharucoCornersCollinear(ids):
            return None
        points = np.asarray(self._charuco.getChessboardCorners(), float)[ids.ravel()] - [*self.size / 2, 0]
        return Corners(points, self._refined(image, points, pixels.reshape(-1, 2)))

    def _refined(self, image: GreyImage, points: Floats, pixels: Floats) -> Floats:
        """The corners' pixels (N, 2), refined again, since the detector of OpenCV 4.8 adds 0.5 px to each coordinate.

        The window stays within the white gap between a corner and its markers.
        """
        square = self.square_size * np.min(pdist(pixels) / pdist(points))  # px, where it is smallest
        half = max(round(square * (1 - MARKER_RATIO) / 2) - 1, 2)
        refined = cv2.cornerSubPix(image, pixels.astype(np.float32), (half, half), (-1, -1), REFINEMENT_END)
        return np.asarray(refined, float).reshape(-1, 2)

    @cached_property
    def _charuco(self) -> "cv2.aruco.CharucoBoard":
        markers = cv2.aruco.getPredefinedDictionary(DICTIONARY)
        squares = self.columns, self.rows
        return cv2.aruco.CharucoBoard(squares, self.square_size, MARKER_RATIO * self.square_size, markers)


def board_pose(corners: Corners, lens: CameraIntrinsics) -> Floats:
    """The pose (4, 4) of the board in the camera's optical frame, from the corners of one image."""
    _, rotation, position = cv2.solvePnP(corners.points, corners.pixels, *_opencv_model(lens))
    return pose_from(cv2.Rodrigues(rotation)[0], position.ravel())


def project(points: Floats, lens: CameraIntrinsics) -> Floats:
    """The pixels (N, 2) at which a camera sees points (N, 3) [m] of its optical frame."""
    pixels, _ = cv2.projectPoints(points, np.zeros(3), np.zeros(3), *_opencv_model(lens))
    return np.asarray(pixels, float).reshape(-1, 2)


def _opencv_model(lens: CameraIntrinsics) -> tuple[Floats, Floats]:
    """The camera matrix (3, 3), and the distortion coefficients (14,)."""
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]], float)
    return matrix, np.array([*lens.distortion, *[0.0] * 14][:14])
