"""A camera that renders the calibration board, and cameras that are not where the planner has them."""

from dataclasses import dataclass, field
from functools import cache

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from blaze_ros.model.poses import invert, make_pose, pose_from
from blaze_ros.perception.calibration.board import BORDER, Board
from blaze_ros.perception.calibration.procedure import Calibration, Options
from blaze_ros.perception.calibration.result import pose_difference
from blaze_ros.perception.depth import CameraIntrinsics
from support.gen3 import GEN3, TOOL, D

WIDTH, HEIGHT = 640, 480
LENS = CameraIntrinsics(653.68, 651.86, 311.75, 232.40, (0.08, -0.15, 0.001, -0.001, 0.0))  # Kinova's, but distorted
BOARD = Board(7, 5, 0.035)
TEXELS = 70  # along a square's edge
CORNER_NOISE = 0.5  # px, along each axis
FORWARD = np.array([0, 0.26, 0, 1.9, 0, -0.59, 1.57])  # the tool points along x


@cache
def _rays():
    pixels = np.mgrid[:HEIGHT, :WIDTH][::-1].reshape(2, -1).T.astype(float)
    matrix = np.array([[LENS.fx, 0, LENS.cx], [0, LENS.fy, LENS.cy], [0, 0, 1]])
    return (
        cv2.undistortPoints(pixels[:, None], matrix, np.array(LENS.distortion)).reshape(HEIGHT, WIDTH, 2).astype("f4")
    )


def render(board, camera_from_board):
    """The grey image of a board on white paper, before a grey background."""
    texel = board.square_size / TEXELS
    paper = np.pad(board.image(TEXELS), round(BORDER / texel), constant_values=255)
    footprint = camera_from_board[2, 3] / LENS.fx / texel
    paper = cv2.GaussianBlur(30 + paper // 4 * 3, (0, 0), 0.5 * footprint)
    middle = (np.array(paper.shape[::-1]) - 1) / 2
    board_from_texel = np.array([[texel, 0, -texel * middle[0]], [0, texel, -texel * middle[1]], [0, 0, 1]])
    texels = cv2.perspectiveTransform(_rays(), np.linalg.inv(camera_from_board[:3, [0, 1, 3]] @ board_from_texel))
    return cv2.remap(paper, texels, None, cv2.INTER_LINEAR, borderValue=120)


@dataclass(frozen=True)
class NoisyBoard(Board):
    """Each corner that is detected gets Gaussian noise."""

    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def detect(self, image):
        corners = super().detect(image)
        return corners and corners._replace(pixels=self.random.normal(corners.pixels, CORNER_NOISE))


def displacement(random, distance, degrees):
    """A pose that is this far from the identity, in random directions."""
    shift, axis = (vector / np.linalg.norm(vector) for vector in random.normal(size=(2, 3)))
    return pose_from(Rotation.from_rotvec(np.radians(degrees) * axis).as_matrix(), distance * shift)


class Setting:
    """A camera that is 2 cm and 3° from its `rough` pose, and a board that it sees while the arm is at `start`.

    The wrist camera looks down at a board on the table. The fixed one faces a board that the tool holds, 0.6 m away.
    """

    def __init__(self, *, is_fixed, seed=0, printed=BOARD):
        self.random = np.random.default_rng(seed)
        self.is_fixed = is_fixed
        self.printed = printed
        self.start = FORWARD if is_fixed else D
        tool = GEN3.urdf.link_pose(TOOL, self.start)
        if is_fixed:
            self.board = make_pose((0, 0, 0.12), (0, 1, 0, 0))
            self.rough = tool @ self.board @ make_pose((0, 0, -0.6))
        else:
            self.rough = invert(tool) @ GEN3.urdf.link_pose("camera_color_frame", self.start)
            camera = tool @ self.rough
            self.board = camera @ make_pose((0, 0, camera[2, 3] + 0.03))
        self.board = self.board @ displacement(self.random, 0.01, 5)
        self.camera = self.rough @ displacement(self.random, 0.02, 3)

    def image(self, base_from_tool):
        between = base_from_tool if self.is_fixed else invert(base_from_tool)
        return render(self.printed, invert(self.camera) @ between @ self.board)

    def error(self, parent_from_camera):
        """In mm and in degrees."""
        distance, angle = pose_difference(self.camera, parent_from_camera)
        return 1000 * distance, np.degrees(angle)


class IdealCell:
    """An arm that reaches every pose, unless `refuses(pose)`. `boxes` are what the planner would be told."""

    def __init__(self, setting, refuses=lambda pose: False):
        self.setting = setting
        self.refuses = refuses
        self.tool = GEN3.urdf.link_pose(TOOL, setting.start)
        self.boxes = []
        self.moves = 0

    def capture(self):
        return self.tool, self.setting.image(self.tool)

    def move(self, base_from_tool):
        assert self.boxes
        if self.refuses(base_from_tool):
            return "out of reach"
        self.tool = base_from_tool
        self.moves += 1
        return None

    def place_board(self, solid):
        self.boxes.append(solid)


def calibrated(cell, report=lambda line: None):
    setting = cell.setting
    board = NoisyBoard(BOARD.columns, BOARD.rows, BOARD.square_size, setting.random)
    keys = {"is_fixed": setting.is_fixed, "options": Options(), "report": report}
    return Calibration(cell, board, LENS, setting.rough, **keys).run()
