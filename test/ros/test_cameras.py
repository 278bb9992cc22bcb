"""Octomaps, clouds and depth images at the planner node."""

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlanningScene, PlanningSceneWorld
from moveit_msgs.msg import PlanningSceneComponents as Parts
from moveit_msgs.srv import GetCartesianPath
from sensor_msgs.msg import PointField, RegionOfInterest
from std_srvs.srv import Empty
from support import reference
from support.cameras import FRONT, cloud, image_and_info, with_octomap
from support.gen3 import GEN3, A, B, D, changed, tool_position
from support.maps import WALL, WALL_CENTRE, WALL_SIZE, arm_points, box_surface, cells_of, depth_image, wall_points
from support.problems import make_problem
from support.ros import box, diff, pose, removal, request, state
from support.stepped_system import stepped_system
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.convert.messages import xyz
from blaze_ros.ros.convert.octomaps import map_of
from blaze_ros.ros.qos import LATCHED

WALL_CELLS = cells_of(wall_points(), 0.02)
HARMLESS = box_surface((-0.8, 0, 0.3), (0.1, 0.1, 0.1))


def goes_round_the_wall(user):
    return not reference.faults(make_problem(obstacles=[WALL]), user.planned(B, A))


def mapped_cells(user):
    message = user.scene(Parts.OCTOMAP).world.octomap
    if not len(message.octomap.data):
        return set()
    voxel_map = map_of(message, np.eye(4))
    return cells_of(voxel_map.centres(voxel_map.cubes()), 0.02)


@pytest.mark.parametrize("binary", [True, False])
def test_a_wall_in_an_octomap_is_avoided_given_back_and_drawn(planner, binary):
    assert not goes_round_the_wall(planner)
    shifted = {(x - 10, y, z) for x, y, z in WALL_CELLS}
    markers = planner.record(MarkerArray, "scene_markers", LATCHED)
    assert planner.apply(with_octomap(shifted, binary=binary, origin=pose((0.2, 0, 0))))
    assert goes_round_the_wall(planner)
    assert mapped_cells(planner) == WALL_CELLS
    planner.until(lambda: markers and markers[-1].markers[-1].type == Marker.CUBE_LIST)
    assert len(markers[-1].markers[-1].points) == len(WALL_CELLS)


def test_an_octomap_is_replaced_and_cleared_by_moveits_rules(planner):
    only_an_id = diff()
    only_an_id.world.octomap.octomap.id = "OcTree"
    edits = [
        (lambda: planner.apply(diff(removal(""))), {(20, 20, 20)}),
        (lambda: planner.apply(with_octomap({(30, 30, 30)}, binary=False)), {(30, 30, 30)}),
        (lambda: planner.apply(only_an_id), set()),
        (lambda: planner.apply(PlanningScene()), set()),
        (lambda: planner.call(Empty, "clear_octomap"), set()),
    ]
    for edit, left in edits:
        assert planner.apply(with_octomap({(20, 20, 20)}, binary=True))
        edit()
        assert mapped_cells(planner) == left


def test_a_wall_in_a_cloud_with_nan_and_the_arm_is_avoided_and_a_region_opens_it():
    with stepped_system(**FRONT) as sim:
        sim.publish("points", cloud(np.vstack([wall_points(), arm_points(GEN3, A), np.full((99, 3), np.nan)])))
        assert goes_round_the_wall(sim)
        sim.publish("octomap_region", box("gap", WALL_SIZE + 0.1, WALL_CENTRE))
        sim.publish("points", cloud(wall_points()))
        assert not mapped_cells(sim)


def test_a_depth_image_is_placed_where_the_wrist_was_at_its_stamp():
    with stepped_system(camera=True, require_cameras=False) as sim:
        sim.pass_time(0.1)
        camera = GEN3.urdf.link_pose("camera_depth_frame", A)
        image, info = image_and_info(depth_image(camera, ((0, 0, -0.06), (4, 4, 0.1))), "camera_depth_frame")
        image.header.stamp = sim.fresh_state().header.stamp
        sim.go(changed(B, joint_6=0.5))
        sim.publish("camera/depth/camera_info", info)
        sim.publish("camera/depth/image_raw", image)
        sim.pass_time(0.1)
        floor = (np.array(sorted(mapped_cells(sim))) + 0.5) * 0.02
        assert floor.mean(axis=0) == pytest.approx([*camera[:2, 3], -0.01], abs=0.01)
        assert np.ptp(floor[:, 2]) == 0


def stream(sim, future, frames):
    """Publish at 30 Hz until a goal has ended. `frames` gives each frame's points."""
    while not future.done():
        sim.publish("points", cloud(frames()))
        sim.pass_time(1 / 30)
    return future.result().result


@pytest.mark.parametrize("replan", [False, True])
def test_a_frame_that_blocks_the_motion_brakes_or_replans_it(replan):
    with stepped_system(**FRONT, replan=replan) as sim:
        sim.publish("points", cloud(HARMLESS))
        result = stream(
            sim,
            sim.start(request(B, speed=0.4)),
            lambda: wall_points() if sim.states[-1].position[0] > -0.75 else HARMLESS,
        )
        assert result.error_code.val == (
            Codes.SUCCESS if replan else Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE
        )
        shapes = reference.Shapes(make_problem(obstacles=[WALL]))
        assert not any(shapes.too_close(state.position) for state in sim.states[::3])


def test_a_stream_of_harmless_frames_does_not_slow_a_motion():
    rng = np.random.default_rng(0)
    with stepped_system(**FRONT) as sim:
        sim.publish("points", cloud(HARMLESS))
        began = sim.graph.clock.now
        result = stream(sim, sim.start(request(B)), lambda: HARMLESS + rng.uniform(-0.1, 0.1, 3))
        end = result.executed_trajectory.joint_trajectory.points[-1].time_from_start
        assert sim.graph.clock.now - began < end.sec + end.nanosec / 1e9 + 0.2


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (None, "nothing comes on points"),
        (cloud(HARMLESS, names="uvw"), "needs the fields x, y and z"),
        (cloud(HARMLESS, datatype=PointField.INT32), "FLOAT32"),
        (cloud(HARMLESS, frame="kinect"), "unknown frame 'kinect'"),
    ],
    ids=range(4),
)
def test_a_camera_without_usable_frames_is_reported_and_refuses_motion_until_one_comes(frame, words):
    with stepped_system(**FRONT) as sim:
        sim.publish("points", cloud(HARMLESS))
        for _ in range(5):
            sim.pass_time(0.5)
            if frame:
                sim.publish("points", frame)
        code = sim.move(request(D)).error_code
        assert (code.val, words in code.message) == (Codes.SENSOR_INFO_STALE, True), code.message
        assert "The map is not kept up" in sim.output()
        line = {"group_name": "manipulator", "start_state": state(D), "max_step": 0.01}
        line["waypoints"] = [pose(np.add(tool_position(D), (0, 0, 0.02)), (0.7071, 0.7071, 0, 0))]
        answer = sim.call(GetCartesianPath, "compute_cartesian_path", **line)
        assert (answer.error_code.val, answer.fraction) == (Codes.SENSOR_INFO_STALE, 0)
        sim.publish("points", cloud(HARMLESS))
        sim.pass_time(0.05)
        assert sim.call(GetCartesianPath, "compute_cartesian_path", **line).fraction == 1
        sim.go(D)


def test_a_camera_that_repeats_one_stamp_is_frozen():
    with stepped_system(**FRONT) as sim:
        sim.pass_time(0.1)
        frozen = cloud(HARMLESS)
        frozen.header.stamp = sim.node.get_clock().now().to_msg()
        for _ in range(5):
            sim.publish("points", frozen)
            sim.pass_time(0.5)
        code = sim.move(request(D)).error_code
        assert (code.val, "the same stamp" in code.message) == (Codes.SENSOR_INFO_STALE, True), code.message


def test_two_cameras_fill_one_map():
    cameras = {"sensors": ["one", "other"], "one.point_cloud_topic": "one", "other.point_cloud_topic": "other"}
    with stepped_system("none", **cameras) as planner:
        planner.publish("one", cloud(wall_points() + 0.003))
        planner.publish("other", cloud(HARMLESS + 0.003))
        planner.pause(0.05)
        assert mapped_cells(planner) == cells_of(np.vstack([wall_points(), HARMLESS]) + 0.003, 0.02)


def test_the_gripper_closes_under_a_stream_that_never_lets_the_scene_rest():
    rng = np.random.default_rng(0)
    with stepped_system(**FRONT, robot="gen3_2f85") as sim:
        sim.search_step = 0.05  # so that a frame comes within each check
        sim.publish("points", cloud(HARMLESS))
        closing = sim.start(request(joint_goal(["robotiq_85_left_knuckle_joint"], [0.5]), group_name="gripper"))
        assert stream(sim, closing, lambda: HARMLESS + rng.uniform(-0.2, 0.2, 3)).error_code.val == Codes.SUCCESS


def test_unknown_space_without_a_camera_blocks_all_motion():
    with stepped_system("none", unknown_is_occupied=True) as user:
        assert user.plan(B, A).error_code.val == Codes.SENSOR_INFO_STALE


def test_a_request_just_behind_a_message_that_replaces_the_map_finds_all_space_unknown():
    with stepped_system("none", unknown_is_occupied=True, require_cameras=False, **FRONT) as user:
        user.publish("points", cloud(HARMLESS), 1)
        user.until(lambda: mapped_cells(user))
        user.publish("planning_scene_world", PlanningSceneWorld())
        assert "all space is unknown" in user.plan(B, A).error_code.message


def test_a_camera_that_has_never_had_a_depth_refuses_motion():
    with stepped_system(**FRONT) as sim:
        sim.node.create_timer(0.2, lambda: sim.publish("points", cloud(np.full((99, 3), np.nan))))
        code = sim.move(request(D)).error_code
        assert (code.val, "none of its frames has had a depth" in code.message) == (Codes.SENSOR_INFO_STALE, True)


@pytest.mark.parametrize("topic", ["depth/image_rect_raw", "depth/image_raw"])
def test_a_rectified_binned_and_cropped_image_is_read_as_its_camera_info_says(topic):
    """The sensor has 640 by 480 pixels. A plate is 1 m away, from x = 0.50 to 0.60 m and from y = 0.20 to 0.30 m."""
    v, u = np.mgrid[:200, :250]
    x, y = (2 * u + 100 - 320) / 400, (2 * v + 40 - 240) / 400
    depths = np.where((x > 0.5) & (x < 0.6) & (y > 0.2) & (y < 0.3), 1.01, 9.0)
    image, info = image_and_info(depths, "base_link")
    info.width, info.height, info.binning_x, info.binning_y = 640, 480, 2, 2
    info.roi = RegionOfInterest(x_offset=100, y_offset=40, width=500, height=400)
    info.p = [400.0, 0.0, 320.0, 0.0, 0.0, 400.0, 240.0, 0.0, 0.0, 0.0, 1.0, 0.0]
    info.distortion_model, info.d = "plumb_bob", [-0.2, 0.03, 0.0, 0.0, 0.0]
    keys = {"image_topic": topic} | ({} if "rect" in topic else {"rectified": True})
    with stepped_system("none", cameras={"front": keys}) as user:
        for _ in range(2):
            user.publish("depth/camera_info", info)
            user.publish(topic, image)
            user.pause(0.05)
        cells = np.array(sorted(mapped_cells(user)))
        assert (cells.min(axis=0).tolist(), cells.max(axis=0).tolist()) == ([25, 10, 50], [30, 14, 50])


def test_the_map_stays_in_octomap_frame_while_the_base_drives():
    def drive_to(x):
        odometry = TransformStamped(child_frame_id="base_link")
        odometry.header.frame_id, odometry.header.stamp = "odom", sim.fresh_state().header.stamp
        odometry.transform.translation.x = x
        sim.publish("/tf", TFMessage(transforms=[odometry]))
        sim.pass_time(0.1)

    with stepped_system(**FRONT, octomap_frame="odom") as sim:
        sim.publish("points", cloud(HARMLESS))
        assert "octomap_frame: unknown frame 'odom'" in sim.plan(B, A).error_code.message
        drive_to(2.0)
        sim.publish("points", cloud(wall_points() + np.array([0.3, 0, 0])))
        drive_to(2.0)
        drive_to(2.3)
        assert mapped_cells(sim) <= {(x + dx, y, z) for x, y, z in WALL_CELLS for dx in (-1, 0)}
        assert goes_round_the_wall(sim)


def test_unseen_space_and_the_place_that_was_in_the_way_are_drawn():
    with stepped_system(**FRONT) as sim:
        markers = sim.record(MarkerArray, "unseen_space", LATCHED)
        tool = GEN3.urdf.link_pose(GEN3.tool_link, B)[:3, 3]
        sim.publish("points", cloud(box_surface(0.6 * tool, (0.1, 0.1, 0.1))))
        assert "no camera has seen" in sim.plan(A, B).error_code.message
        sim.until(lambda: markers and markers[-1].markers[-1].ns == "in the way")
        _, boundary, place = markers[-1].markers
        assert len(boundary.points) > 100
        assert np.linalg.norm(tool - xyz(place.points[0])) < 0.2
