"""The hand-eye problem, solved by minimising the reprojection error of the board's corners.

One of the camera and the board is fixed to the tool, and the other to the base. The camera's link is its *parent*, and
the board's link is its *holder*. In each view

    camera_from_board = invert(parent_from_camera) @ parent_from_holder @ holder_from_board

where the arm's kinematics give the middle factor, and the outer two are the unknowns. The printed board's scale is a
third unknown, which the distances that the arm travels determine.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.poses import invert, move_points, pose_from
from blaze_ros.perception.calibration.board import Corners, project
from blaze_ros.perception.depth import CameraIntrinsics

UNKNOWNS = 13  # a shift and a rotation vector for the camera, the same for the board, and the logarithm of the scale
MAX_EVALUATIONS = 100


class View(NamedTuple):
    """The board's `corners` in one image, and the tool's pose (4, 4) in the base frame when it was taken."""

    base_from_tool: Floats
    corners: Corners


@dataclass(frozen=True, eq=False)
class HandEye:
    """Where the camera and the board are. A camera that `is_fixed` has the base as its parent, and else the tool.

    Attributes:
        parent_from_camera, holder_from_board: Their poses (4, 4).
        scale: The board's true size over its stated size.
    """

    is_fixed: bool
    parent_from_camera: Floats
    holder_from_board: Floats
    scale: float = 1.0

    @classmethod
    def from_one_view(
        cls, parent_from_camera: Floats, base_from_tool: Floats, camera_from_board: Floats, *, is_fixed: bool
    ) -> "HandEye":
        """The estimate that takes a camera's pose as it is given, and puts the board where that camera sees it."""
        holder_from_parent = invert(base_from_tool) if is_fixed else base_from_tool
        return cls(is_fixed, parent_from_camera, holder_from_parent @ parent_from_camera @ camera_from_board)

    def camera_from_board(self, base_from_tool: Floats) -> Floats:
        """The board's pose (4, 4) in the camera's frame, with the tool at a pose (4, 4)."""
        parent_from_holder = base_from_tool if self.is_fixed else invert(base_from_tool)
        return invert(self.parent_from_camera) @ parent_from_holder @ self.holder_from_board

    def base_from_tool(self, camera_from_board: Floats) -> Floats:
        """The tool's pose (4, 4) at which the camera sees the board at a pose (4, 4)."""
        parent_from_holder = self.parent_from_camera @ camera_from_board @ invert(self.holder_from_board)
        return parent_from_holder if self.is_fixed else invert(parent_from_holder)


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted estimate and its standard errors.

    Attributes:
        position_sigma, rotation_sigma: Of the camera's pose (3,), along and about its parent's axes [m and rad].
        scale_sigma: Of the board's scale.
        residual: The root mean square of the distances between the detected corners and the predicted ones [px].
        view_count: How many views it was fitted to.
        focal_error, focal_sigma: The fraction by which longer focal lengths would fit better, and its standard error.
    """

    estimate: HandEye
    position_sigma: Floats
    rotation_sigma: Floats
    scale_sigma: float
    residual: float
    view_count: int
    focal_error: float = 0.0
    focal_sigma: float = 0.0


def solve(views: Sequence[View], lens: CameraIntrinsics, guess: HandEye) -> Solution:
    """The estimate that fits the views best, found from a `guess` by Levenberg-Marquardt."""
    pixels = np.vstack([view.corners.pixels for view in views])

    def errors(step: Floats) -> Floats:
        estimate = _stepped(guess, step)
        points = [move_points(estimate.camera_from_board(tool), estimate.scale * seen.points) for tool, seen in views]
        return (project(np.vstack(points), lens) - pixels).ravel()

    fit = least_squares(errors, np.zeros(UNKNOWNS), method="lm", max_nfev=MAX_EVALUATIONS * UNKNOWNS)
    view_of_row = np.repeat(np.arange(len(views)), [view.corners.pixels.size for view in views])
    sigma = _jackknife(fit.jac, fit.fun, view_of_row)
    residual = float(np.sqrt(fit.fun @ fit.fun / len(pixels)))
    with_focal = np.column_stack([fit.jac, (pixels - (lens.cx, lens.cy)).ravel()])
    return Solution(
        estimate=_stepped(guess, fit.x),
        position_sigma=sigma[:3],
        rotation_sigma=sigma[3:6],
        scale_sigma=float(sigma[12]),
        residual=residual,
        view_count=len(views),
        focal_error=float(np.linalg.lstsq(with_focal, -fit.fun, rcond=None)[0][-1]),
        focal_sigma=float(_jackknife(with_focal, fit.fun, view_of_row)[-1]),
    )


def _stepped(estimate: HandEye, step: Floats) -> HandEye:
    def moved(pose: Floats, change: Floats) -> Floats:
        return pose_from(Rotation.from_rotvec(change[3:]).as_matrix() @ pose[:3, :3], pose[:3, 3] + change[:3])

    return replace(
        estimate,
        parent_from_camera=moved(estimate.parent_from_camera, step[:6]),
        holder_from_board=moved(estimate.holder_from_board, step[6:12]),
        scale=estimate.scale * float(np.exp(step[12])),
    )


def _jackknife(jacobian: Floats, errors: Floats, view_of_row: Ints) -> Floats:
    """The unknowns' standard errors, from how the linearised solution moves when each view is left out.

    The usual covariance takes all corners as independent, but an error of the arm's pose shifts a whole view's.
    """
    count = int(view_of_row.max()) + 1
    kept = [view_of_row != view for view in range(count)]
    steps = [np.linalg.lstsq(jacobian[rows], errors[rows], rcond=None)[0] for rows in kept]
    sigma: Floats = np.sqrt((count - 1) * np.var(steps, axis=0))
    return sigma
