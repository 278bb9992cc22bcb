"""The course of a calibration: a few small motions that locate the board, and then the wide ones that measure."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from blaze_ros.errors import DeclinedError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Box, Solid
from blaze_ros.perception.calibration.board import BORDER, Board, GreyImage, board_pose
from blaze_ros.perception.calibration.checks import check_fit, check_uncertainty, check_views
from blaze_ros.perception.calibration.hand_eye import HandEye, Solution, View, solve
from blaze_ros.perception.calibration.views import board_poses
from blaze_ros.perception.depth import CameraIntrinsics

FIRST_VIEWS = 6
FIRST_EXTENT = 0.3  # of the wide motions
GUESS_ERROR = math.radians(3)  # of the camera's orientation, which the first box round the board allows for
MIN_DISTANCE = 0.25  # m from the camera to the board
MAX_HELD_DISTANCE = 0.3  # m from the tool to the edge of a board that it holds


class _Requirements(NamedTuple):
    """What a fit needs: a number of views, their spread [rad], and the board's size to within a fraction."""

    views: int
    rotation: float
    scale_error: float


_FOR_ROUGH_FIT = _Requirements(views=5, rotation=math.radians(2), scale_error=0.05)
_FOR_RESULT = _Requirements(views=12, rotation=math.radians(6), scale_error=0.01)


class Cell(Protocol):
    """The arm and the camera that a calibration uses. Each method raises BlazeError to end the calibration."""

    def capture(self) -> tuple[Floats, GreyImage]:
        """The tool's pose (4, 4) in the base frame, and an image (H, W) that was taken with the arm at rest there."""

    def move(self, base_from_tool: Floats) -> str | None:
        """Move the tool to a pose (4, 4). If the planner refuses that, stay, and return its reason."""

    def place_board(self, solid: Solid) -> None:
        """Tell the planner what space the board takes up, in the frame of the link that holds it."""


@dataclass(frozen=True)
class Options:
    """The user's choices for a calibration.

    Attributes:
        views: How many wide motions are tried.
        margin: How much larger than the paper the board is to the planner, on each side [m].
        max_residual: The largest root mean square of the reprojection errors that is accepted [px].
    """

    views: int = 24
    margin: float = 0.03
    max_residual: float = 3.0


class Calibration:
    """One calibration of one camera. Constructing it takes an image and finds the board, and moves nothing.

    Args:
        parent_from_camera: The camera's rough pose (4, 4), in the base frame if it `is_fixed`, and else in the tool's.
        report: Is given a line of text for each view.

    Raises:
        DeclinedError: The board is not seen, or not where it can be used.
    """

    def __init__(
        self,
        cell: Cell,
        board: Board,
        lens: CameraIntrinsics,
        parent_from_camera: Floats,
        *,
        is_fixed: bool,
        options: Options,
        report: Callable[[str], None],
    ) -> None:
        self._cell = cell
        self._board = board
        self._lens = lens
        self._options = options
        self._report = report
        self._start, image = cell.capture()
        corners = board.detect(image)
        if corners is None:
            raise DeclinedError(
                f"no board of {board.columns} by {board.rows} squares is seen; move the arm until the camera sees it"
            )
        self._views = [View(self._start, corners)]
        seen = board_pose(corners, lens)
        self.distance = float(np.linalg.norm(seen[:3, 3]))
        self._guess = HandEye.from_one_view(parent_from_camera, self._start, seen, is_fixed=is_fixed)
        self._check_start()

    @property
    def travel(self) -> float:
        """About how far [m] the tool will get from where it starts."""
        goals = self._goals(self._guess, self._options.views)
        return max(float(np.linalg.norm(goal[:3, 3] - self._start[:3, 3])) for goal in goals)

    def run(self) -> Solution:
        """Take the views, return to the start, and solve. Raises DeclinedError if the result cannot be trusted."""
        options = self._options
        self._place_board(self._guess, options.margin + GUESS_ERROR * self.distance)
        self._visit(self._goals(self._guess, FIRST_VIEWS, FIRST_EXTENT), "Small motion")
        rough = self._fit(self._guess, _FOR_ROUGH_FIT).estimate
        self._place_board(rough, options.margin)
        self._visit(self._goals(rough, options.views), "Wide motion")
        solution = self._fit(rough, _FOR_RESULT)
        check_uncertainty(solution)
        return solution

    def _check_start(self) -> None:
        if self.distance < MIN_DISTANCE:
            raise DeclinedError(
                f"the board is {self.distance:.2f} m from the camera, and the motions need {MIN_DISTANCE:g} m"
            )
        to_edge = np.linalg.norm(self._guess.holder_from_board[:3, 3]) - np.linalg.norm(self._board.size) / 2
        if self._guess.is_fixed and to_edge > MAX_HELD_DISTANCE:
            raise DeclinedError(
                f"the board seems to be {to_edge:.2f} m from the tool, which must hold it for a fixed camera; "
                "check the camera's rough pose and the square size"
            )

    def _goals(self, estimate: HandEye, count: int, extent: float = 1.0) -> list[Floats]:
        poses = board_poses(estimate.camera_from_board(self._start), count, extent)
        return [estimate.base_from_tool(pose) for pose in poses]

    def _place_board(self, estimate: HandEye, margin: float) -> None:
        width, height = (estimate.scale * self._board.size + 2 * (BORDER + margin)).tolist()
        self._cell.place_board(Solid(Box((width, height, 2 * margin)), estimate.holder_from_board))

    def _visit(self, goals: list[Floats], called: str) -> None:
        for number, goal in enumerate(goals, 1):
            self._report(f"{called} {number} of {len(goals)}: {self._take_view(goal)}")
        if refusal := self._cell.move(self._start):
            self._report(f"The arm stays where it is, and does not go back to its start: {refusal}")

    def _take_view(self, goal: Floats) -> str:
        if refusal := self._cell.move(goal):
            return f"skipped, since the pose is refused: {refusal}"
        base_from_tool, image = self._cell.capture()
        corners = self._board.detect(image)
        if corners is None:
            return "skipped, since the board is not seen"
        self._views.append(View(base_from_tool, corners))
        return f"{len(corners.pixels)} corners"

    def _fit(self, guess: HandEye, required: _Requirements) -> Solution:
        check_views(self._views, required.views, required.rotation)
        solution = solve(self._views, self._lens, guess)
        check_fit(solution, self._board, self._options.max_residual, required.scale_error)
        return solution
