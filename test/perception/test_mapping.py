"""Frames into a map, through the Python API."""

import numpy as np
import pytest
from support import reference
from support.maps import (
    INTRINSICS,
    OVERHEAD,
    WALL,
    arm_points,
    box_surface,
    cells_of,
    depth_image,
    seen_from,
    wall_points,
)
from support.problems import DOWN, LEFT, RIGHT, make_problem

import blaze_ros
from blaze_ros import BlazeError, pose
from blaze_ros.perception.depth import CameraIntrinsics, pixels_of_depth

FLOOR = ((0.5, 0, -0.15), (4, 4, 0.1))
CRATE = ((0.7, 0.3, 0.205), (0.2, 0.2, 0.2))


@pytest.fixture
def planner():
    return blaze_ros.Planner()


def see(planner, points, q=LEFT, camera=OVERHEAD):
    planner.scene.map.add_cloud(seen_from(camera, points), camera, q)


def look(planner, *boxes, camera=OVERHEAD):
    planner.scene.map.add_depth(depth_image(camera, *boxes), INTRINSICS, camera, LEFT)


def cells(planner):
    return cells_of(planner.scene.map.cells, 0.02)


def test_one_frame_blocks_and_the_arm_nan_and_strays_do_not(planner):
    wall = wall_points() + 0.003
    strays = [[0.3, 0.3, 0.3], [0.3, -0.4, 0.6], [0.301, -0.4, 0.6]]
    see(planner, np.vstack([wall, arm_points(planner.robot, LEFT), strays, np.full((50, 3), np.nan), [[1e30, 0, 0]]]))
    assert cells(planner) == cells_of(wall, 0.02)
    assert not reference.faults(make_problem(obstacles=[WALL]), planner.plan(LEFT, RIGHT).trajectory)


def test_what_is_known_or_held_is_filtered_out_and_what_stands_beside_it_is_not(planner):
    tool = planner.fk(DOWN)[:3, 3]
    planner.scene.add("load", tool - (0, 0, 0.06), box=(0.1, 0.1, 0.1), mass=0.1)
    planner.scene.attach("load", DOWN)
    planner.scene.add("crate", CRATE[0], box=CRATE[1])
    beside = [
        box_surface(centre, (0.004, 0.05, 0.05))
        for centre in (tool + np.array([0.09, 0, -0.08]), np.add(CRATE[0], (0.125, 0, 0.003)))
    ]
    see(planner, np.vstack([box_surface(*CRATE), box_surface(tool - (0, 0, 0.06), (0.1,) * 3), *beside]), DOWN)
    assert cells(planner) == cells_of(np.vstack(beside), 0.02)


def test_rays_clear_what_has_gone_and_leave_what_is_hidden(planner):
    def highest():
        return planner.scene.map.cells[:, 2].max()

    look(planner, FLOOR, CRATE)
    with_crate = cells(planner)
    for _ in range(5):
        look(planner, FLOOR, ((0.5, 0, 1.0), (2, 2, 0.01)))
    assert with_crate <= cells(planner)
    for _ in range(3):
        look(planner, FLOOR)
    assert highest() > 0.9
    look(planner, FLOOR)
    left = seen_from(OVERHEAD, planner.scene.map.cells[planner.scene.map.cells[:, 2] > 0])
    to_the_rim = (left[:, 2:] * (240, 135) / 360 - np.abs(left[:, :2])).min(axis=1)
    assert to_the_rim.max() < 0.025  # a cell that is partly out of view is never seen empty


def test_a_camera_outside_the_map_fills_and_clears_it_too(planner):
    far = pose((0.7, 0.3, 3.5), rpy=(np.pi, 0, 0))
    look(planner, CRATE, camera=far)
    assert len(cells(planner)) >= 100
    for _ in range(2):
        look(planner, ((0, 0, -9), (50, 50, 1)), camera=far)
    assert not cells(planner)


def test_a_frame_renews_only_the_parts_that_it_changes(planner):
    look(planner, FLOOR)
    before = planner.problem(LEFT).scene.obstacles
    look(planner, FLOOR)
    assert all(one is other for one, other in zip(before, planner.problem(LEFT).scene.obstacles, strict=True))
    look(planner, FLOOR, ((0.8, 0.3, 0.2), (0.05, 0.05, 0.05)))
    renewed = [part for part in planner.problem(LEFT).scene.obstacles if not any(part is old for old in before)]
    assert [part.name for part in renewed].count("<octomap>") == 1
    assert len(renewed) < len(before) / 10


def test_a_region_is_emptied_once_or_kept_open(planner):
    voxel_map = planner.scene.map
    look(planner, FLOOR, CRATE)
    everything = cells(planner)
    for name, comes_back in (("", True), ("grasp", False)):
        voxel_map.open_region(CRATE[0], box=(0.3, 0.3, 0.3), name=name)
        assert cells(planner) == {cell for cell in everything if cell[2] < 0}
        look(planner, FLOOR, CRATE)
        assert (cells(planner) == everything) == comes_back
    voxel_map.close_region("grasp")
    look(planner, FLOOR, CRATE)
    assert cells(planner) == everything
    voxel_map.clear()
    look(planner, CRATE)
    assert cells(planner) == {cell for cell in everything if cell[2] > 0}


def test_unknown_space_can_count_as_occupied(planner):
    planner.scene.map.configure(unknown_is_occupied=True)
    assert "<unknown space>" in planner.check(LEFT).message
    look(planner, FLOOR, camera=pose((1.5, 1.5, 1), rpy=(np.pi, 0, 0)))
    assert planner.check(LEFT)
    assert "<unknown space>" in planner.plan(LEFT, RIGHT).message
    look(planner, ((0, 0, -1), (9, 9, 0.1)), camera=pose((0.3, 0, 3), rpy=(np.pi, 0, np.pi / 2)))
    assert planner.plan(LEFT, RIGHT).success


def test_a_load_that_reaches_out_of_the_map_and_a_map_past_the_size_are_refused(planner):
    planner.scene.add("pole", planner.fk(LEFT) @ pose((0, 0, 0.6)), box=(0.02, 0.02, 1.1), mass=0.1)
    planner.scene.attach("pole", LEFT)
    with pytest.raises(BlazeError, match="raise the map's radius"):
        look(planner, FLOOR)
    with pytest.raises(BlazeError, match="at most 200,000,000"):
        planner.scene.map.configure(resolution=0.002)


def test_depths_are_millimetres_or_metres_and_a_lens_is_undistorted():
    lens = CameraIntrinsics(100.0, 100.0, 0.0, 0.0, (0.1, 0.0, 0.0, 0.0, 0.0))
    image = np.zeros((1, 60), np.uint16)
    image[0, 41] = 2000
    for depths in (image, np.where(image, 2.0, np.nan)):
        x, y, z = pixels_of_depth(depths, lens)[0][41]
        assert (y, z) == (0, 2)
        assert 100 * x / z * (1 + 0.1 * (x / z) ** 2) == pytest.approx(41)
