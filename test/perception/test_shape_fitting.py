"""An object from a cluster of points encloses the real thing, tightly, and stands on its support."""

import numpy as np
import pytest
from support.depth_scenes import TableScene, example, image_of, noisy_depths, standing, table_at

import blaze_ros
from blaze_ros import BlazeError, points_from_depth, pose
from blaze_ros.model.scene.shapes import Box, Cylinder
from blaze_ros.perception.kernels.grid import HIDDEN_ONCE

CARTON = Box((0.05, 0.09, 0.1))
CAN = Cylinder(0.03, 0.1)
DIRECTIONS = [np.array([np.cos(angle), np.sin(angle), 0]) for angle in np.arange(24) * np.pi / 12] + [np.eye(3)[2]]


def seen(thing, eye):
    """The noisy points of a thing on a table, and of a rim of the table, as a loose mask takes them."""
    forward = thing.pose[:3, 3] - eye
    right = np.cross(forward, (0, 0.01, 1))
    axes = [axis / np.linalg.norm(axis) for axis in (right, np.cross(forward, right), forward)]
    v, u = np.mgrid[-60:60, -60:60] / 360
    rays = np.stack([u, v, np.ones(u.shape)], axis=-1) @ axes
    depths, labels = noisy_depths([table_at(0.0), thing], np.array(eye), rays, seed=1)
    return (eye + depths[..., None] * rays)[(labels == 1) | (np.roll(labels, 1, axis=1) == 1)]


def solid_of(scene, name="thing"):
    (solid,) = scene.monitor.newest.state.objects[name].obstacle.solids
    return solid


def reach(solid, direction):
    return solid.pose[:3, 3] @ direction + solid.shape.extent_along(direction @ solid.pose[:3, :3])


@pytest.fixture
def scene():
    return blaze_ros.Planner().scene


@pytest.mark.parametrize("shape", [CARTON, CAN], ids=["box", "cylinder"])
@pytest.mark.parametrize("eye", [(0.5, 0.01, 0.7), (1.0, 0, 0.5), (1.1, 0, 0.09)], ids=["above", "oblique", "no top"])
def test_a_shape_encloses_the_real_thing_from_one_noisy_view(scene, shape, eye):
    thing = standing(shape, 0.5, 0.0, yaw=0.7)
    scene.add("table", (0.5, 0, -0.02), box=(1, 1, 0.04))
    scene.add_from_points("thing", seen(thing, eye), mass=0.1)
    fitted = solid_of(scene)
    spare = [reach(fitted, direction) - reach(thing, direction) for direction in DIRECTIONS]
    assert type(fitted.shape) is type(shape)
    assert min(spare) > 0
    assert max(spare) < 0.012
    assert reach(fitted, -np.eye(3)[2]) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("level", [-0.017, -0.01, -0.002])
def test_a_shape_reaches_down_through_the_mapped_surface(scene, level):
    image, labels = image_of(TableScene(table_at(level), [standing(CAN, 0.5, 0.1, level=level)]))
    view = example()["INTRINSICS"], example()["CAMERA"]
    scene.map.add_depth(image, *view, "home")
    points = points_from_depth(image, *view, mask=labels == 1)
    scene.add_from_points("thing", points[points[:, 2] > 0.05])
    assert level - 0.012 < -reach(solid_of(scene), -np.eye(3)[2]) < level


def test_a_fitted_objects_shadow_stays_blocked_beyond_the_room_for_a_finger():
    planner = blaze_ros.Planner()
    image, labels = image_of(TableScene(table_at(0.0), [standing(Box((0.05, 0.12, 0.2)), 0.5, 0.0)]))
    view = example()["INTRINSICS"], example()["CAMERA"]
    planner.scene.map.add_depth(image, *view, "home")
    planner.scene.add_from_points("thing", points_from_depth(image, *view, mask=labels == 1))
    grid = planner.scene.monitor.mapper.grid
    behind = np.array([(x, 0.01, 0.05) for x in (0.37, 0.39, 0.41, 0.43, 0.45)])  # the object's back is at x = 0.475
    cells = tuple((grid.in_grid(behind) / grid.data.resolution).astype(int).T)
    assert (grid.states[cells] >= HIDDEN_ONCE).tolist() == [True, True, True, True, False]
    planner.scene.add("table", (0.5, 0, -0.02), box=(1, 1, 0.04))
    planner.scene.map.add_depth(image, *view, "home")
    assert (grid.states[cells] >= HIDDEN_ONCE).tolist() == [True, True, True, True, False]


def test_a_shape_stands_on_a_given_height_along_any_up(scene):
    on_wall = pose(rpy=(0, np.pi / 2, 0))
    points = seen(standing(CAN, 0.5, 0.0), (1.0, 0, 0.5)) @ on_wall[:3, :3].T
    scene.add_from_points("thing", points, support=-0.01, up=(2, 0, 0))
    assert abs(scene.pose("thing")[0, 2]) == pytest.approx(1)
    assert reach(solid_of(scene), -np.eye(3)[0]) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda points: points, {}, "give the table's height as `support`"),
        (lambda points: points[:10], {"support": 0}, "needs 20 points"),
        (lambda points: points * np.nan, {"support": 0}, "there are 0"),
        (lambda points: points * 1000, {"support": 0}, "must be in metres"),
        (lambda points: points[:, :2], {"support": 0}, "points of three numbers"),
        (lambda points: points, {"support": 0.5}, "not above the support"),
        (lambda points: points * (0.1, 1, 1), {"support": 0}, "one flat side"),
        (lambda points: points, {"up": (0, 0, 0)}, "up: it has no direction"),
    ],
)
def test_bad_points_are_refused_and_add_nothing(scene, change, options, message):
    with pytest.raises(BlazeError, match=message):
        scene.add_from_points("thing", change(seen(standing(CAN, 0.5, 0.0), (1.0, 0, 0.5))), **options)
    assert scene.objects == []


@pytest.mark.parametrize("scale", [0.001, 1], ids=["m", "mm"])
def test_flying_pixels_are_dropped_and_edges_and_wires_stay(scale):
    clean = np.full((8, 12), 900, np.uint16) * scale
    clean[:, :4] = clean[:, 9] = 600 * scale
    image = clean.copy()
    image[2, 4], image[3, 4], image[6, 1] = 700 * scale, 820 * scale, 570 * scale
    points = points_from_depth(image, (400, 400, 0, 0), np.eye(4))
    np.testing.assert_allclose(points[:, 2], clean[image == clean] / (1000 * scale))


def test_the_pixels_of_a_sparse_or_a_coarse_image_are_not_taken_for_flying():
    rows, columns = np.indices((12, 12))
    slope = 1 + 0.05 * rows + 0.08 * columns
    assert len(points_from_depth(slope, (12, 12, 6, 6), np.eye(4))) == 144
    assert len(points_from_depth(slope * (rows % 2) * (columns % 2), (400, 400, 6, 6), np.eye(4))) == 36


def test_the_points_of_a_depth_image_are_those_of_its_mask_that_have_a_depth():
    image = np.array([[1.0, np.nan, np.inf], [0.0, 2.0, 3.0]])
    camera = pose((0, 0, 5), rpy=(np.pi, 0, 0))
    points = points_from_depth(image, (1, 1, 0, 0), camera, mask=image != 3)
    np.testing.assert_allclose(points, [(0, 0, 4), (2, -2, 3)], atol=1e-12)
    with pytest.raises(BlazeError, match="mask: its shape"):
        points_from_depth(image, (1, 1, 0, 0), camera, mask=[True])
