"""Which space a camera's frames leave blocked, through the Python API."""

from functools import partial

import numpy as np
import pytest
from support.depth_camera import INTRINSICS, WRIST, crossings, depth_image, looking_at
from support.gen3 import GEN3, changed
from support.maps import box_surface, seen_from

import blaze_ros
from blaze_ros import BlazeError, pose
from blaze_ros.api.scene import Scene
from blaze_ros.model.scene.voxel_map import MAP, UNSEEN
from blaze_ros.runtime.clock import Clock

CAMERA = looking_at((1.7, 0, 0.7), (0.6, 0, 0.1))
TABLE = (0.6, 0, -0.027), (1.6, 2.0, 0.04)
CRATE = (0.703, 0.004, 0.143), (0.2, 0.2, 0.3)
BEHIND_CRATE = 0.55, 0, 0.1
BESIDE_CRATE = 0.6, 0.3, 0.15
FOLDED = GEN3.named_pose("retract")


@pytest.fixture
def planner():
    return blaze_ros.Planner()


def see(planner, *boxes, camera=CAMERA, q=FOLDED, frames=1):
    for _ in range(frames):
        planner.scene.map.add_depth(depth_image(camera, boxes), INTRINSICS, camera, q)


def are_in(planner, points, *names):
    """Whether each point is in one of the map's obstacles, by their boxes."""
    points = np.reshape(points, (-1, 3))
    are_inside = np.zeros(len(points), bool)
    for obstacle in planner.problem(FOLDED).scene.obstacles:
        if obstacle.name in (names or (MAP, UNSEEN)):
            (solid,) = obstacle.solids
            middles, halves = solid.shape.boxes.swapaxes(0, 1)
            are_inside |= (np.abs(seen_from(solid.pose, points)[:, None] - middles) <= halves + 1e-9).all(2).any(1)
    return are_inside


def down_at(position):
    return pose(position, rpy=(np.pi, 0, np.pi / 2))


def test_a_goal_behind_a_box_is_refused_with_its_place_and_one_beside_it_is_reached(planner):
    see(planner, TABLE, CRATE)
    refused = planner.plan(FOLDED, down_at(BEHIND_CRATE))
    assert "no camera has seen the space near x = 0.5" in refused.message
    assert "blaze scan" in refused.message
    assert are_in(planner, refused.unseen_place, UNSEEN)
    reached = planner.plan(FOLDED, down_at(BESIDE_CRATE))
    assert reached.success, reached.message
    assert "trust" not in reached.message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("appears_later", [False, True])
def test_every_point_of_a_box_in_view_is_blocked_and_little_in_front_of_it(planner, seed, appears_later):
    rng = np.random.default_rng(seed)
    camera = looking_at(rng.uniform((1.3, -0.8, 0.5), (1.7, 0.8, 1.2)), (0.7, 0, 0.2))
    size = rng.uniform(0.03, 0.17, 3)
    place = pose(rng.uniform((0.6, -0.1, 0.15), (0.8, 0.1, 0.3)), rpy=rng.uniform(0, 3, 3))
    if appears_later:
        see(planner, TABLE, camera=camera)
    see(planner, TABLE, (place, size), camera=camera)
    within_a_pixel = 0.004  # m; nothing can be known of what no ray meets
    points = box_surface(np.zeros(3), size - 2 * within_a_pixel, 0.01) @ place[:3, :3].T + place[:3, 3]
    assert are_in(planner, points).all()
    enters, _ = crossings(camera[:3, 3], (points - camera[:3, 3]).T, place, size + 0.12)
    assert not are_in(planner, camera[:3, 3] + enters[:, None] * (points - camera[:3, 3])).any()


def test_a_mapped_table_stands_less_than_a_cell_proud(planner):
    see(planner, TABLE)
    assert are_in(planner, (0.8, 0.1, -0.008))
    assert not are_in(planner, (0.8, 0.1, 0.013))


def test_a_second_view_frees_what_the_first_hid(planner):
    see(planner, TABLE, CRATE)
    assert are_in(planner, BEHIND_CRATE, UNSEEN)
    see(planner, TABLE, CRATE, camera=looking_at((0.4, 1.0, 0.9), BEHIND_CRATE))
    assert not are_in(planner, BEHIND_CRATE)
    assert are_in(planner, CRATE[0], UNSEEN)


def test_a_surface_that_the_edge_of_the_view_cuts_is_blocked_a_hand_further(planner):
    camera = looking_at((0.3, 0, 0.6), (0.8, 0, 0.6))
    see(planner, ((0.81, 0, 0.6), (0.02, 3, 3)), camera=camera)
    edge = 0.5 * 120 / 180
    assert are_in(planner, [(0.8, edge + 0.07, 0.6), (0.8, edge + 0.15, 0.6)]).tolist() == [True, False]


def test_a_known_object_casts_no_shadow_whether_it_is_added_before_the_frame_or_after(planner):
    see(planner, TABLE, CRATE)
    planner.scene.add("crate", CRATE[0], box=CRATE[1])
    earlier = blaze_ros.Planner()
    earlier.scene.add("crate", CRATE[0], box=CRATE[1])
    see(earlier, TABLE, CRATE)
    for one in (planner, earlier):
        assert not are_in(one, [BEHIND_CRATE, CRATE[0], (0.8, 0, 0.2), (0.7, 0, 0.29)]).any()
        assert are_in(one, (0.9, 0, -0.01), MAP)
    planner.scene.remove("crate")
    assert are_in(planner, [BEHIND_CRATE, (0.8, 0, 0.2)]).all()


def test_a_known_object_does_not_lift_the_shadow_of_what_stands_behind_it(planner):
    screen = (1.1, 0, 0.3), (0.02, 0.3, 0.6)
    see(planner, TABLE, CRATE)
    see(planner, TABLE, CRATE, screen)
    planner.scene.add("screen", screen[0], box=screen[1])
    assert are_in(planner, BEHIND_CRATE, UNSEEN)


def test_the_cells_of_a_picked_object_stay_free_wherever_it_is_put(planner):
    cube = (0.7, 0.2, 0.023), (0.06, 0.06, 0.06)
    see(planner, TABLE, cube)
    planner.scene.add("cube", cube[0], box=cube[1], mass=0.1)
    planner.scene.attach("cube", FOLDED)
    planner.scene.detach("cube", FOLDED + 0.5 * np.eye(7)[0])
    planner.scene.move("cube", (0.7, -0.2, 0.023))
    assert not are_in(planner, box_surface((0.7, 0.2, 0.04), (0.06, 0.06, 0.026))).any()


def test_a_mapped_peg_stays_when_the_arm_stops_beside_it(planner):
    peg = (0.61, 0.01, 0.05), (0.016, 0.016, 0.1)
    see(planner, peg)
    before = planner.scene.map.cells
    beside = planner.ik(down_at((0.61, 0.065, 0.06)), FOLDED, avoid_collisions=False)
    see(planner, peg, q=beside, frames=6)
    assert len(before) >= 5
    assert np.array_equal(planner.scene.map.cells, before)


def test_a_patch_without_depths_clears_nothing_and_blocks_but_specks_and_a_stereo_strip_do_not(planner):
    image = depth_image(CAMERA, [TABLE, CRATE])
    edges = (np.diff(image) < -0.2).argmax(axis=1)
    for row in range(45, 65):
        image[row, edges[row] - 2 : edges[row] + 1] = 0
    image[70:][np.random.default_rng(0).random(image[70:].shape) < 0.02] = 0
    image[90:110, 30:50] = np.nan
    planner.scene.map.add_depth(image, INTRINSICS, CAMERA, FOLDED)

    def along(row, column):
        ray = CAMERA[:3, :3] @ [(column - INTRINSICS[2]) / 180, (row - INTRINSICS[3]) / 180, 1]
        return CAMERA[:3, 3] + np.linspace(0.55, 0.75, 20)[:, None] * ray

    assert are_in(planner, along(100, 40), UNSEEN).all()
    assert not are_in(planner, [along(55, edges[55] - 1), *(along(100, column) for column in range(70, 230, 5))]).any()
    see(planner, TABLE, CRATE)
    cells = planner.scene.map.cells
    for _ in range(5):
        planner.scene.map.add_depth(np.zeros_like(image), INTRINSICS, CAMERA, FOLDED)
    assert np.array_equal(planner.scene.map.cells, cells)


@pytest.mark.parametrize("streams", [False, True])
def test_a_dark_box_that_comes_into_free_space_blocks_until_its_depths_return_but_a_flicker_does_not(planner, streams):
    def film(image, frames):
        for _ in range(frames):
            add_depth(image, INTRINSICS, joints=FOLDED)

    scene_map = planner.scene.map
    add_depth = partial(scene_map.add_depth, camera=CAMERA)
    if streams:
        add_depth = scene_map.add_camera("front", pose=CAMERA).add_depth
    empty = depth_image(CAMERA, [TABLE])
    aside = (0.7, -0.3, 0.143)
    dark = np.where(depth_image(CAMERA, [TABLE, (aside, CRATE[1])]) < empty, 0, empty)
    crate = box_surface(aside, np.subtract(CRATE[1], 0.02), 0.02)
    crate = crate[crate[:, 2] > 0.03]
    for image, frames in ((empty, 1), (dark, 4), (empty, 1), (dark, 4)):
        film(image, frames)
        assert not are_in(planner, crate).any()
    film(dark, 1)
    assert are_in(planner, crate).all()
    assert not are_in(planner, BESIDE_CRATE)
    film(empty, 1)
    assert not are_in(planner, crate).any()


@pytest.mark.parametrize("turn", [0.0, 0.1])
def test_a_wrist_camera_that_goes_dark_before_a_far_wall_is_blind_and_no_plan_is_made(planner, turn):
    clock = Clock()
    clock.now = lambda: 0.0
    planner.scene = Scene(planner.robot, clock)
    home = GEN3.named_pose("home")
    wrist = planner.scene.map.add_camera("wrist", link=WRIST)
    image = depth_image(planner.fk(home, WRIST), [])
    wrist.add_depth(image, INTRINSICS, home)
    assert planner.plan(home, changed(home, joint_7=1.5)).success
    clock.now = lambda: 3.0
    wrist.add_depth(0 * image, INTRINSICS, changed(home, joint_1=turn))
    with pytest.raises(BlazeError, match="it is blind"):
        planner.plan(home, changed(home, joint_7=1.5))
    with pytest.raises(BlazeError, match="unit"):
        wrist.add_depth(1000 * image, INTRINSICS, home)
    with pytest.raises(BlazeError, match=r"'wrist' .* the unit seems wrong"):
        planner.task(home, [blaze_ros.steps.move("home")])


@pytest.mark.parametrize("order", ["frame, open, close", "open, frame, close", "frame, open, other frame, close"])
def test_what_a_region_has_hidden_blocks_again_when_it_is_closed(planner, order):
    actions = {
        "frame": partial(see, planner, TABLE, CRATE),
        "other frame": partial(see, planner, camera=looking_at((0, 1, 1), (0, 3, 1))),
        "open": partial(planner.scene.map.open_region, CRATE[0], box=(0.3, 0.3, 0.4), name="crate"),
    }
    for name in order.split(", ")[:-1]:
        actions[name]()
    crate = box_surface(CRATE[0], np.subtract(CRATE[1], 0.02), 0.02)
    assert not are_in(planner, crate).any()
    planner.scene.map.close_region("crate")
    assert are_in(planner, crate).all()


def test_odd_pixels_intrinsics_and_base_poses_free_nothing_unnoticed(planner, caplog):
    image = (1000 * depth_image(CAMERA, [TABLE, CRATE])).astype(np.uint16)
    with pytest.raises(BlazeError, match="give them in its pixels"):
        planner.scene.map.add_depth(image, (0.75, 1.33, 0.5, 0.5), CAMERA, FOLDED)
    planner.scene.map.add_depth(10 * image, INTRINSICS, CAMERA, FOLDED)
    assert "is its unit right?" in caplog.text
    with pytest.raises(BlazeError, match="unknown base pose"):
        planner.scene.map.set_base_pose((1, 0, 0))
    planner.scene.map.clear()
    is_crate = depth_image(CAMERA, [TABLE, CRATE]) < depth_image(CAMERA, [TABLE])
    planner.scene.map.add_depth(np.where(is_crate, 65535, image), INTRINSICS, CAMERA, FOLDED)
    assert are_in(planner, CRATE[0])


def test_a_small_known_object_that_gives_no_depth_blocks_nothing(planner):
    cup = (0.7, 0.2, 0.043), (0.08, 0.08, 0.1)
    planner.scene.add("cup", cup[0], box=cup[1])
    image = depth_image(CAMERA, [TABLE, cup])
    planner.scene.map.add_depth(np.where(image < depth_image(CAMERA, [TABLE]), 0, image), INTRINSICS, CAMERA, FOLDED)
    assert not are_in(planner, np.linspace(cup[0], CAMERA[:3, 3], 30)).any()


def test_a_ray_that_only_grazes_a_cell_does_not_clear_it(planner):
    camera = looking_at((0.4, 0, 0.6), (0.8, 0, 0.6))
    rod = (0.75, 0.005, 0.6), (0.006, 0.006, 0.1)
    see(planner, rod, camera=camera)
    see(planner, rod, camera=camera @ pose((0, 0, 0.2)), frames=6)
    assert are_in(planner, rod[0], MAP)


@pytest.mark.parametrize(
    ("add", "words"),
    [
        (lambda m: m.add_depth(np.full((9, 9), 400.0), INTRINSICS, CAMERA, FOLDED), "Are they in mm"),
        (lambda m: m.add_depth(np.full((9, 9), 2, np.uint16), INTRINSICS, CAMERA, FOLDED), "Are they in m?"),
        (lambda m: m.add_cloud(np.full((9, 3), 400.0), CAMERA, FOLDED), "Are they in mm"),
    ],
    ids=range(3),
)
def test_a_frame_in_the_wrong_unit_is_refused_and_changes_nothing(planner, add, words):
    see(planner, TABLE, CRATE)
    before = planner.problem(FOLDED).scene
    with pytest.raises(BlazeError, match="the unit seems wrong") as refusal:
        add(planner.scene.map)
    assert words in str(refusal.value)
    assert planner.problem(FOLDED).scene is before


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda m: m.configure(avoid_unseen_space=False), "all space that no camera has seen"),
        (lambda m: m.open_region((0.4, 0, 0.3), box=(0.38, 0.5, 0.55), name="nook"), "the region 'nook'"),
        (lambda m: m.open_region((0.4, 0, 0.3), box=(0.38, 0.5, 0.55)), "the regions that were cleared"),
    ],
    ids=range(3),
)
def test_a_result_says_what_was_declared_free(planner, declare, words):
    see(planner, TABLE, CRATE)
    declare(planner.scene.map)
    see(planner, TABLE, CRATE)
    assert f"takes on trust that nothing is in {words}" in planner.plan(FOLDED, down_at((0.48, 0, 0.12))).message


def test_shadows_outlive_new_settings_and_a_map_that_is_sent_back(planner):
    see(planner, TABLE, CRATE)
    planner.scene.map.replace(planner.scene.map.cells)
    assert are_in(planner, BEHIND_CRATE, UNSEEN)
    planner.scene.map.configure(resolution=0.03)
    assert are_in(planner, BEHIND_CRATE, UNSEEN)
    planner.scene.map.clear()
    assert not planner.problem(FOLDED).scene.obstacles


def test_the_map_stays_in_the_world_while_the_base_drives_away_and_back(planner):
    voxel_map = planner.scene.map
    voxel_map.set_base_pose((5, 5, 0))
    see(planner, TABLE, CRATE)
    voxel_map.set_base_pose(pose((5.3, 5, 0), rpy=(0, 0, np.pi / 2)))
    assert are_in(planner, (0, -0.503, 0.2), MAP)
    assert are_in(planner, (0, -0.25, 0.1), UNSEEN)
    for position in ((12, 5, 0), (5, 5, 0)):
        voxel_map.set_base_pose(position)
        see(planner, camera=looking_at((0, 0, 1.3), (-1, 0, 2)))
    assert are_in(planner, (0.803, 0, 0.2), MAP)
    assert are_in(planner, BEHIND_CRATE, UNSEEN)


def test_the_slides_of_a_mobile_base_do_not_count_towards_the_maps_size(tmp_path):
    def joint(name, kind, parent, axis, xyz):
        stroke = 10 if kind == "prismatic" else 2
        limits = f'<limit lower="{-stroke}" upper="{stroke}" effort="99" velocity="1"/>'
        inertia = '<inertia ixx=".01" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/>'
        return f"""<link name="{name}"><inertial><mass value="1"/>{inertia}</inertial>
        <collision><geometry><sphere radius="0.04"/></geometry></collision></link>
        <joint name="{name}_joint" type="{kind}"><parent link="{parent}"/><child link="{name}"/>
        <origin xyz="{xyz}"/><axis xyz="{axis}"/>{limits}</joint>"""

    joints = joint("cart", "prismatic", "floor", "1 0 0", "0 0 0") + joint("arm", "revolute", "cart", "0 0 1", "0 0 .3")
    (tmp_path / "rover.urdf").write_text(f'<robot name="rover"><link name="floor"/>{joints}</robot>')
    (tmp_path / "rover.srdf").write_text(
        '<robot name="rover"><group name="arm"><joint name="arm_joint"/></group></robot>'
    )
    planner = blaze_ros.Planner(tmp_path / "rover.urdf")
    for x in (0.0, 8.0):
        patch = box_surface((0.5, 0, 0.31), (0.004, 0.1, 0.1))
        planner.scene.map.add_cloud(patch, pose((x, 0, 0)), [x, 0])
    assert set(np.round(planner.scene.map.cells[:, 0], 1)) == {0.5, 8.5}
