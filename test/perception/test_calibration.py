"""Hand-eye calibration on rendered images, with an arm that reaches every pose."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.calibration import BOARD, LENS, IdealCell, Setting, calibrated, displacement, render

from blaze_ros.errors import BlazeError, DeclinedError
from blaze_ros.model.poses import invert, make_pose, move_points, pose_from
from blaze_ros.perception.calibration import procedure
from blaze_ros.perception.calibration.board import BORDER, project
from blaze_ros.perception.calibration.checks import check_uncertainty, check_views
from blaze_ros.perception.calibration.hand_eye import Solution, View, solve
from blaze_ros.perception.calibration.images import grey_image, lens_model


@pytest.mark.parametrize("is_fixed", [False, True], ids=["wrist", "fixed"])
def test_a_camera_2_cm_and_3_degrees_off_is_found_to_2_mm_and_0_3_degrees(is_fixed):
    setting = Setting(is_fixed=is_fixed, seed=1)
    assert setting.error(setting.rough) == pytest.approx((20, 3))
    cell = IdealCell(setting)
    start = cell.tool
    solution = calibrated(cell)
    millimetres, degrees = setting.error(solution.estimate.parent_from_camera)
    assert millimetres < min(2, 3000 * np.linalg.norm(solution.position_sigma))
    assert degrees < min(0.3, 3 * np.degrees(np.linalg.norm(solution.rotation_sigma)))
    assert solution.residual == pytest.approx(0.5 * 2**0.5, abs=0.1)
    assert cell.tool is start
    paper = np.array([[*(signs * (BOARD.size / 2 + BORDER)), 0] for signs in itertools.product((-1, 1), repeat=2)])
    for box in cell.boxes:
        assert (np.abs(move_points(invert(box.pose) @ setting.board, paper)) < np.array(box.shape.lengths) / 2).all()


def test_corners_are_detected_where_the_lens_model_puts_them():
    pose = make_pose((0.05, -0.03, 0.45), (0.1, 0.2, 0.1, 1))
    corners = BOARD.detect(render(BOARD, pose))
    errors = corners.pixels - project(move_points(pose, corners.points), LENS)
    assert len(errors) == 24
    assert np.abs(errors).max() < 0.25


@pytest.mark.parametrize(("millimetres", "moves"), [(34.3, 32), (30, 7)], ids=["slightly", "before the wide motions"])
def test_a_wrong_square_size_is_refused(millimetres, moves):
    cell = IdealCell(Setting(is_fixed=False, printed=replace(BOARD, square_size=millimetres / 1000)))
    with pytest.raises(DeclinedError, match=r"wrong square size: .* and not 35 mm") as refusal:
        calibrated(cell)
    assert float(re.search(r"measures (\S+) mm", str(refusal.value))[1]) == pytest.approx(millimetres, abs=0.3)
    assert cell.moves == moves


def test_a_wrong_focal_length_is_refused(monkeypatch):
    stated = LENS._replace(fx=1.02 * LENS.fx, fy=1.02 * LENS.fy)
    monkeypatch.setattr(procedure, "solve", lambda views, _, guess: solve(views, stated, guess))
    with pytest.raises(DeclinedError, match=r"wrong focal length: .* by -(1\.[6-9]|2\.[0-3]) %"):
        calibrated(IdealCell(Setting(is_fixed=False)))


def test_a_board_that_slips_is_refused_by_its_residual():
    setting = Setting(is_fixed=True)

    def slip(line):
        setting.board = setting.board @ displacement(setting.random, 0.01, 2)

    with pytest.raises(DeclinedError, match="large residual"):
        calibrated(IdealCell(setting), slip)


def test_refused_poses_are_skipped_and_too_few_views_are_refused():
    lines = []
    cell = IdealCell(Setting(is_fixed=False), refuses=lambda pose: len(lines) > 8)
    with pytest.raises(DeclinedError, match="too few views: 10, where 12 are needed"):
        calibrated(cell, lines.append)
    assert lines[29] == "Wide motion 24 of 24: skipped, since the pose is refused: out of reach"


def test_rotation_about_one_axis_is_too_little():
    turns = Rotation.from_rotvec(np.outer(np.linspace(-1, 1, 20), [0.3, 0.4, 0.5])).as_matrix()
    with pytest.raises(DeclinedError, match=r"too little rotation: .* 0\.0°"):
        check_views([View(pose_from(turn), None) for turn in turns], 12, 0.1)


def test_an_uncertain_result_is_refused():
    with pytest.raises(DeclinedError, match=r"large uncertainty: 6\.0 mm"):
        check_uncertainty(Solution(None, np.array([0, 0, 0.006]), np.zeros(3), 0.0, 1.0, 20))


@pytest.mark.parametrize(
    ("part", "shift", "words"),
    [
        ("camera", (1, 0, 0), "no board of 7 by 5"),
        ("camera", (0, 0, 0.38), "need 0.25 m"),
        ("rough", (1, 0, 0), "hold"),
    ],
)
def test_nothing_moves_from_an_unusable_start(part, shift, words):
    setting = Setting(is_fixed=True)
    setattr(setting, part, getattr(setting, part) @ make_pose(shift))
    cell = IdealCell(setting)
    with pytest.raises(DeclinedError, match=words):
        calibrated(cell)
    assert not cell.moves


@pytest.mark.parametrize(
    ("encoding", "pixel"),
    [
        *[("mono8", [76]), ("rgb8", [255, 0, 0]), ("bgr8", [0, 0, 255]), ("rgba8", [255, 0, 0, 9])],
        *[("bgra8", [0, 0, 255, 9]), ("yuv422", [9, 76]), ("yuv422_yuy2", [76, 9])],
    ],
)
def test_a_red_image_with_padded_rows_becomes_grey(encoding, pixel):
    row = bytes([*pixel * 4, 0, 0])
    assert grey_image(row * 3, encoding, 3, 4, len(row)).tolist() == [[76] * 4] * 3


def test_unusable_images_and_lenses_are_refused_by_name():
    with pytest.raises(BlazeError, match="encoding is '16UC1'"):
        grey_image(bytes(8), "16UC1", 2, 2, 4)
    with pytest.raises(BlazeError, match="11 bytes"):
        grey_image(bytes(11), "rgb8", 2, 2, 6)
    with pytest.raises(BlazeError, match="calibrate the lens first"):
        lens_model([0.0] * 9, [], "")
    with pytest.raises(BlazeError, match="'equidistant'"):
        lens_model(np.eye(3).ravel(), [0.1] * 4, "equidistant")
    assert lens_model([600, 0, 320, 0, 0, 601, 240, 0, 0, 0, 1, 0], (), "equidistant") == (600, 601, 320, 240, ())
