"""What MoveIt's C++ clients, its panel and Kinova's scripts send and expect."""

import numpy as np
import pytest
from control_msgs.srv import QueryTrajectoryState
from example_interfaces.srv import Trigger
from moveit_msgs.msg import DisplayTrajectory, PlanningScene
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlanningSceneComponents as Parts
from moveit_msgs.srv import GetCartesianPath, GetPositionFK, LoadGeometryFromFile, SaveGeometryToFile
from object_recognition_msgs.msg import ObjectType
from std_msgs.msg import Header
from support.gen3 import BASE, GEN3, TOOL, A, B, changed, tool_position
from support.ros import box, diff, held, pose, removal, rod, state, trajectory_of, waypoints
from support.stepped_system import stepped_system
from tf2_msgs.msg import TFMessage

from blaze_ros import BlazeError
from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.ros.convert.messages import seconds_of, time_message, transform_message, xyz
from blaze_ros.ros.qos import LATCHED, STATIC_TRANSFORMS

SIZE = (0.05, 0.05, 0.05)
FAR = (0, 0, -1)


def masses(user):
    return [entry.weight for entry in user.scene().robot_state.attached_collision_objects]


def shifted(z):
    moved = np.eye(4)
    moved[2, 3] = z
    return moved


def place_of(user, name):
    (found,) = (entry for entry in user.scene().world.collision_objects if entry.id == name)
    return np.array(xyz(found.pose.position))


def test_a_weight_of_zero_keeps_the_known_mass():
    with stepped_system(object_masses={"cup": 0.3}) as user:
        assert user.apply(diff(attached=[rod(weight=1.5)]))
        whole = user.scene()
        whole.robot_state.attached_collision_objects[0].weight = 0.0
        assert user.apply(whole)
        assert masses(user) == [1.5]
        assert user.plan(B, whole.robot_state).trajectory_start.attached_collision_objects[0].weight == 1.5
        assert user.apply(diff(attached=[held(box("cup", SIZE, (0.1, 0, 0.1), frame=TOOL), weight=0)]))
        assert masses(user) == [1.5, 0.3]
        user.until(lambda: float(user.diagnostics()["payload [kg]"]) == pytest.approx(1.8))


def test_an_object_that_was_removed_has_lost_its_mass(sim):
    for message in (diff(attached=[rod(weight=1.5)]), diff(attached=[held(removal("rod"))]), diff(removal("rod"))):
        assert sim.apply(message)
    assert sim.apply(diff(attached=[rod(weight=0)]))
    assert masses(sim) == [0]


def test_a_detector_that_still_sees_a_held_object_blocks_nothing(sim):
    assert sim.apply(diff(attached=[rod()]))
    sim.publish("collision_object", box("rod", SIZE, tool_position(A)))
    assert sim.plan(B).error_code.val == Codes.SUCCESS
    assert "The robot holds 'rod'" in sim.output()
    assert not sim.scene().world.collision_objects


def test_another_object_with_a_held_ones_id_is_avoided_until_it_is_removed(sim):
    assert sim.apply(diff(attached=[rod()]))
    sim.publish("collision_object", box("rod", SIZE, tool_position(B)))
    assert "rod (not held)" in sim.plan(B).error_code.message
    assert sim.apply(diff(removal("rod")))
    assert sim.plan(B).error_code.val == Codes.SUCCESS

    assert sim.apply(diff(box("rod", SIZE, tool_position(B))))
    assert sim.apply(diff(attached=[held(removal("rod"))]))
    assert sim.apply(diff(box("rod", SIZE, (0, 0, 2))))
    assert [entry.id for entry in sim.scene().world.collision_objects] == ["rod"]


def test_a_trajectory_that_is_only_too_fast_is_slowed_just_enough(sim):
    goal = changed(A, joint_1=0.2)
    code = sim.result(sim.execute(waypoints((0, A), (1, goal)))).error_code
    assert (code.val, "slowed to 74" in code.message) == (Codes.SUCCESS, True), code.message
    assert max(measured.velocity[0] for measured in sim.states) == pytest.approx(1.3963, rel=0.02)
    assert sim.position() == pytest.approx(goal, abs=2e-3)


@pytest.mark.parametrize(("factor", "share"), [(0.1, 0.1), (0.9, 0.25)])
def test_the_lesser_of_a_requests_factor_and_the_nodes_scale_holds(factor, share):
    with stepped_system("none", velocity_scale=0.25) as user:
        assert np.abs(user.planned(B, A, speed=factor).velocities).max() == pytest.approx(share * 1.3963, rel=0.02)


def test_waypoints_in_the_links_own_frame_are_chained_and_the_path_is_shown():
    with stepped_system("none") as user:
        shown = user.record(DisplayTrajectory, "display_planned_path")
        fields = {"group_name": "manipulator", "link_name": TOOL, "max_step": 0.01, "start_state": state(A)}
        steps = [pose((0, 0, 0.05)), pose((0.05, 0, 0))]
        path = user.call(
            GetCartesianPath, "compute_cartesian_path", header=Header(frame_id=TOOL), waypoints=steps, **fields
        )
        end = tool_position(trajectory_of(path.solution).positions[-1])
        assert np.linalg.norm(end - tool_position(A)) == pytest.approx(0.05 * np.sqrt(2), abs=1e-4)
        user.until(lambda: shown)
        assert shown[0].trajectory == [path.solution]


def static_parents(messages):
    return {one.child_frame_id: one.header.frame_id for one in messages[-1].transforms}


def test_world_and_the_camera_are_placed_until_another_node_places_them(sim):
    heard = sim.record(TFMessage, "/tf_static", STATIC_TRANSFORMS)
    sim.pass_time(1.2)
    assert {BASE: "world", "camera_color_frame": TOOL, "tool_frame": TOOL}.items() <= static_parents(heard).items()
    assert sim.call(GetPositionFK, "compute_fk", fk_link_names=["world", "tool_frame"]).error_code.val == Codes.SUCCESS
    assert sim.apply(diff(box("seen", SIZE, (0, 0, 0.3), frame="camera_color_frame")))
    nominal = GEN3.urdf.link_pose("camera_color_frame", A) @ shifted(0.3)
    assert place_of(sim, "seen") == pytest.approx(nominal[:3, 3], abs=1e-3)

    theirs = [
        transform_message(shifted(0.1), Header(frame_id=TOOL), "camera_color_frame"),
        transform_message(shifted(0.7), Header(frame_id="world"), BASE),
    ]
    sim.publish("/tf_static", TFMessage(transforms=theirs), LATCHED)
    sim.pass_time(0.3)
    assert not {BASE, "camera_color_frame"} & static_parents(heard).keys()
    assert sim.apply(
        diff(box("seen", SIZE, (0, 0, 0.3), frame="camera_color_frame"), box("floor", SIZE, frame="world"))
    )
    assert place_of(sim, "seen") == pytest.approx((GEN3.urdf.link_pose(TOOL, A) @ shifted(0.4))[:3, 3], abs=1e-3)
    assert place_of(sim, "floor") == pytest.approx([0, 0, -0.7])


def test_a_frame_on_tf_beats_its_copy_in_a_whole_scene(planner):
    copied = transform_message(shifted(1), Header(frame_id="tray"), BASE)
    assert planner.apply(PlanningScene(fixed_frame_transforms=[copied]))
    planner.publish(
        "/tf_static", TFMessage(transforms=[transform_message(shifted(2), Header(frame_id=BASE), "tray")]), LATCHED
    )
    assert planner.apply(diff(box("cup", SIZE, frame="tray")))
    assert place_of(planner, "cup") == pytest.approx([0, 0, 2])


def test_the_scene_has_a_stamp_and_types_and_an_empty_octomap_clears_the_block(sim):
    assert sim.apply(diff(box("cup", SIZE, FAR, type=ObjectType(key="mug"))))
    assert sim.scene(Parts.WORLD_OBJECT_NAMES).world.collision_objects[0].type.key == "mug"
    before = seconds_of(sim.fresh_state().header.stamp)
    assert seconds_of(sim.scene(Parts.ROBOT_STATE).robot_state.joint_state.header.stamp) >= before
    for data, code in (([1], Codes.COLLISION_CHECKING_UNAVAILABLE), ([], Codes.SUCCESS)):
        message = diff()
        message.world.octomap.octomap.id = "OcTree"
        message.world.octomap.octomap.data = data
        sim.publish("planning_scene", message)
        assert sim.plan(B).error_code.val == code


def test_a_saved_scene_loads_at_the_start_and_by_the_service(tmp_path):
    path = str(tmp_path / "lab.scene")
    with stepped_system("none") as user:
        assert user.apply(diff(box("shelf", SIZE, tool_position(B))))
        assert user.call(SaveGeometryToFile, "save_geometry_to_file", file_path_and_name=path).success
        assert not user.call(SaveGeometryToFile, "save_geometry_to_file", file_path_and_name=str(tmp_path)).success
    with stepped_system("none", scene=path) as user:
        assert "touches shelf" in user.plan(B, A).error_code.message
        assert user.apply(diff(removal("shelf"), box("other", SIZE, FAR)))
        assert not user.call(LoadGeometryFromFile, "load_geometry_from_file", file_path_and_name=path + "s").success
        assert user.call(LoadGeometryFromFile, "load_geometry_from_file", file_path_and_name=path).success
        assert {entry.id for entry in user.scene().world.collision_objects} == {"shelf", "other"}
    with pytest.raises(BlazeError, match=r"lab\.scenes"), stepped_system("none", scene=path + "s"):
        pass


def test_the_controller_tells_its_reference_its_scaling_and_resets_under_kinovas_name(sim):
    tracking = sim.record_tracking()
    sim.follow(waypoints((0, A), (4, B)))
    sim.pass_time(0.5)
    later = seconds_of(sim.fresh_state().header.stamp) + 1
    foretold = sim.call(QueryTrajectoryState, f"{CONTROLLER}/query_state", time=time_message(later))
    sim.until(lambda: seconds_of(tracking[-1].header.stamp) >= later)
    assert list(foretold.position) == pytest.approx(list(tracking[-1].reference.positions), abs=0.02)
    assert foretold.position[0] > A[0] + 0.3
    assert tracking[-1].speed_scaling_factor == 1
    assert sim.call(Trigger, "fault_controller/reset_fault").message == "there was no fault"
