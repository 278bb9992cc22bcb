"""The reasons to refuse a calibration. Each function raises DeclinedError, and names the cause and its remedy."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from blaze_ros.errors import DeclinedError
from blaze_ros.perception.calibration.board import Board
from blaze_ros.perception.calibration.hand_eye import Solution, View

SIGNIFICANCE = 4.0  # standard errors, beyond which an error of the scale or of the lens is real
MAX_FOCAL_ERROR = 0.005  # which shifts the camera by about 2 mm
MAX_POSITION_SIGMA = 0.005  # m
MAX_ROTATION_SIGMA = math.radians(0.5)
MORE_ROOM = "start where the arm has more room, with the board in the middle of the image"


def check_views(views: Sequence[View], min_count: int, min_rotation: float) -> None:
    """Require `min_count` views, whose orientations spread by `min_rotation` [rad, rms] about each of two axes.

    Rotations about one axis alone say nothing of the camera's position along that axis.
    """
    if len(views) < min_count:
        raise DeclinedError(f"too few views: {len(views)}, where {min_count} are needed; {MORE_ROOM}")
    rotations = Rotation.from_matrix(np.array([view.base_from_tool[:3, :3] for view in views]))
    vectors = (rotations * rotations.mean().inv()).as_rotvec()
    spread = np.linalg.svd(vectors, compute_uv=False)[1] / math.sqrt(len(views))
    if spread < min_rotation:
        raise DeclinedError(
            f"too little rotation: the views differ by {math.degrees(spread):.1f}° about their second axis, where "
            f"{math.degrees(min_rotation):g}° are needed; {MORE_ROOM}"
        )


def check_fit(solution: Solution, board: Board, max_residual: float, max_scale_error: float) -> None:
    """Require a residual of at most `max_residual` [px], and a board that is within a fraction of its stated size."""
    if not solution.residual <= max_residual:
        raise DeclinedError(
            f"large residual: the corners lie {solution.residual:.1f} px from the best fit, where {max_residual:g} px "
            "are allowed; check that the board is flat, that neither it nor the camera slips, and that camera_info "
            "is right"
        )
    if abs(solution.focal_error) > max(MAX_FOCAL_ERROR, SIGNIFICANCE * solution.focal_sigma):
        raise DeclinedError(
            f"wrong focal length: the views fit one that differs by {100 * solution.focal_error:+.1f} % from that in "
            "camera_info; calibrate the lens, with the focus fixed"
        )
    scale = solution.estimate.scale
    if abs(scale - 1) > max(max_scale_error, SIGNIFICANCE * solution.scale_sigma):
        stated = 1000 * board.square_size
        raise DeclinedError(
            f"wrong square size: by the arm's motion a square measures {scale * stated:.1f} mm, and not {stated:g} mm; "
            "measure the print, and give --square-size"
        )


def check_uncertainty(solution: Solution) -> None:
    """Require standard errors that are small enough for the camera's pose to be of use."""
    position = np.linalg.norm(solution.position_sigma)
    rotation = np.linalg.norm(solution.rotation_sigma)
    if not (position <= MAX_POSITION_SIGMA and rotation <= MAX_ROTATION_SIGMA):
        raise DeclinedError(
            f"large uncertainty: {1000 * position:.1f} mm and {math.degrees(rotation):.2f}°, where "
            f"{1000 * MAX_POSITION_SIGMA:g} mm and {math.degrees(MAX_ROTATION_SIGMA):g}° are allowed; "
            "take more views, or use a larger or a nearer board"
        )
