"""The planning scene and the queries about it."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from moveit_msgs import srv
from moveit_msgs.msg import (
    AllowedCollisionEntry,
    AttachedCollisionObject,
    CollisionObject,
    LinkPadding,
    LinkScale,
    PlanningScene,
    PlanningSceneComponents,
    PositionIKRequest,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from shape_msgs.msg import Mesh, Plane, SolidPrimitive
from std_msgs.msg import Header, String
from std_srvs.srv import Empty
from support.gen3 import BASE, JOINTS, TOOL, A, B, D, changed, tool_position
from support.ros import box, diff, held, pose, removal, rod, state, tool_goal
from tf2_msgs.msg import TFMessage

from blaze_ros.model.poses import make_pose
from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.convert.messages import pose_of, transform_message, xyz
from blaze_ros.ros.qos import LATCHED

SIZE = (0.1, 0.2, 0.3)
QUARTER_TURN = (0, 0, 0.5**0.5, 0.5**0.5)
FAR = (0, 0, -2)


def objects(user):
    return {item.id: item for item in user.scene().world.collision_objects}


def places(item):
    return [(pose_of(item.pose, "") @ pose_of(at, ""))[:3, 3].round(6).tolist() for at in item.primitive_poses]


def at(positions, *items, **parts):
    """A diff that also says where the arm is."""
    scene = diff(*items, **parts)
    scene.robot_state.joint_state = state(positions).joint_state
    return scene


def detachment(name, link=""):
    return AttachedCollisionObject(link_name=link, object=removal(name))


def allow(user, first, second):
    matrix = user.scene(PlanningSceneComponents.ALLOWED_COLLISION_MATRIX).allowed_collision_matrix
    for name in {first, second} - set(matrix.entry_names):
        matrix.entry_names.append(name)
        for row in matrix.entry_values:
            row.enabled.append(False)
        matrix.entry_values.append(AllowedCollisionEntry(enabled=[False] * len(matrix.entry_names)))
    i, j = map(matrix.entry_names.index, (first, second))
    matrix.entry_values[i].enabled[j] = matrix.entry_values[j].enabled[i] = True
    assert user.apply(diff(allowed_collision_matrix=matrix))


def test_the_pose_of_an_object_and_of_its_shape_compose(planner):
    where = (0.4, 0, 0.2)
    both = box("both", SIZE, where, primitive_poses=[pose(where)])
    assert planner.apply(diff(box("own", SIZE, where), box("shape", SIZE, primitive_poses=[pose(where)]), both))
    found = {name: places(item) for name, item in objects(planner).items()}
    assert found == {"own": [[0.4, 0, 0.2]], "shape": [[0.4, 0, 0.2]], "both": [[0.8, 0, 0.4]]}


def test_a_zero_or_unscaled_quaternion_neither_loses_nor_distorts_an_obstacle(planner):
    assert planner.apply(diff(box("zero", SIZE, FAR, (0, 0, 0, 0)), box("long", SIZE, FAR, (0, 15, 0, 2))))
    found = objects(planner)
    assert pose_of(found["zero"].pose, "") == pytest.approx(make_pose(FAR))
    assert pose_of(found["long"].pose, "") == pytest.approx(make_pose(FAR, np.array([0, 15, 0, 2]) / np.hypot(15, 2)))
    assert list(found["long"].primitives[0].dimensions) == list(SIZE)
    assert "'zero' has a quaternion of zeros" in planner.output()


def test_move_append_and_remove(planner):
    assert planner.apply(diff(box("a", SIZE, primitive_poses=[pose((1, 0, 0))]), box("b", SIZE, FAR)))
    moving = CollisionObject(id="a", header=Header(frame_id=BASE), pose=pose((0, 2, 0)), operation=CollisionObject.MOVE)
    assert planner.apply(diff(moving, box("a", SIZE, (0, 3, 0), operation=CollisionObject.APPEND)))
    assert places(objects(planner)["a"]) == [[0, 2, 0], [0, 3, 0]]
    assert xyz(objects(planner)["a"].pose.position) == (0, 2, 0)
    assert planner.apply(diff(removal("a")))
    assert list(objects(planner)) == ["b"]
    assert planner.apply(diff(removal("")))
    assert not objects(planner)


def test_a_cylinder_is_height_then_radius(planner):
    x, y, z = tool_position(D)
    can = box("can", SIZE, (x, y, z - 0.2))
    for dimensions, code in (([0.5, 0.02], Codes.GOAL_IN_COLLISION), ([0.02, 0.2], Codes.SUCCESS)):
        can.primitives = [SolidPrimitive(type=SolidPrimitive.CYLINDER, dimensions=dimensions)]
        assert planner.apply(diff(can))
        assert planner.plan(D, A).error_code.val == code


def with_shape(**fields):
    return CollisionObject(id="thing", header=Header(frame_id=BASE), **fields)


BAD_OBJECTS = {
    "mesh": with_shape(meshes=[Mesh()]),
    "plane": with_shape(planes=[Plane()]),
    "prism": with_shape(primitives=[SolidPrimitive(type=SolidPrimitive.PRISM, dimensions=[1.0])]),
    "no shapes": with_shape(),
    "3 dimensions": box("thing", (1, 1)),
    "above 0": box("thing", (1, -1, 1)),
    "finite": box("thing", SIZE, (np.nan, 0, 0)),
    "2 primitive_poses": box("thing", SIZE, primitive_poses=[pose(), pose()]),
    "unknown frame 'kitchen'": box("thing", SIZE, frame="kitchen"),
    "no such object": with_shape(operation=CollisionObject.MOVE),
}


@pytest.mark.parametrize("cause", BAD_OBJECTS)
def test_a_refused_obstacle_loses_no_other_by_service_and_blocks_motion_by_topic(planner, cause):
    assert not planner.apply(diff(box("fine", SIZE, FAR), BAD_OBJECTS[cause]))
    assert list(objects(planner)) == ["fine"]
    assert cause in planner.output()
    for remedy in (removal("thing"), removal(""), box("thing", SIZE, FAR)):
        planner.publish("collision_object", BAD_OBJECTS[cause])
        refusal = planner.plan(B, A).error_code
        assert refusal.val == Codes.COLLISION_CHECKING_UNAVAILABLE
        assert "'thing'" in refusal.message
        assert cause in refusal.message
        planner.publish("collision_object", remedy)
        assert planner.plan(B, A).error_code.val == Codes.SUCCESS


def test_what_a_bad_part_of_a_message_was_to_replace_stays(planner):
    assert planner.apply(diff(box("wall", SIZE, FAR), box("cup", SIZE, FAR), box("old", SIZE, FAR)))
    assert not planner.apply(diff(removal("cup"), attached=[held(box("cup", SIZE, frame=TOOL), link="no_such_link")]))
    assert sorted(objects(planner)) == ["cup", "old", "wall"]
    whole = diff(box("new", SIZE, FAR), box("wall", SIZE, FAR, frame="kitchen"))
    whole.is_diff = False
    assert not planner.apply(whole)
    assert sorted(objects(planner)) == ["new", "wall"]


def test_an_octomap_a_link_scale_and_a_failed_attachment_block_motion_until_undone(planner):
    mapped = diff()
    mapped.world.octomap.octomap.data = [1, 2]
    scaled, unscaled = (diff(link_scale=[LinkScale(link_name=TOOL, scale=scale)]) for scale in (2.0, 1.0))
    for scene, word, undo in (
        (mapped, "octomap", lambda: planner.call(Empty, "clear_octomap")),
        (scaled, "link_scale", lambda: planner.apply(unscaled)),
        (diff(attached=[rod(link="hand")]), "hand", lambda: planner.apply(diff(attached=[detachment("rod")]))),
        (diff(attached=[rod(weight=-1)]), "mass", lambda: planner.apply(diff(attached=[rod()]))),
    ):
        assert not planner.apply(scene)
        planner.publish("planning_scene", scene)
        assert word in planner.plan(B, A).error_code.message
        undo()
        assert planner.plan(B, A).error_code.val == Codes.SUCCESS


def test_a_burst_on_two_topics_is_applied_whole_and_in_order_before_the_next_request(planner):
    assert planner.apply(at(D))
    planner.publish("attached_collision_object", detachment(""))
    for number in range(200):
        planner.publish("collision_object", box(f"box{number}", SIZE, FAR))
    planner.publish("attached_collision_object", held(CollisionObject(id="box199")))
    scene = planner.scene()
    assert len(scene.world.collision_objects) == 199
    assert [entry.object.id for entry in scene.robot_state.attached_collision_objects] == ["box199"]


def test_an_object_is_taken_where_it_stands_and_left_where_it_then_is(planner):
    below = np.array([0, 0, -0.1])
    assert planner.apply(at(A, box("cup", (0.05, 0.05, 0.05), tool_position(A) + below)))
    assert planner.apply(diff(attached=[held(CollisionObject(id="cup"), weight=0)]))
    assert not objects(planner)
    assert "'cup' is attached with no mass" in planner.output()
    assert not planner.apply(at(B, attached=[detachment("cup", "forearm_link")]))
    assert planner.apply(at(B, attached=[detachment("cup")]))
    assert places(objects(planner)["cup"])[0] == pytest.approx(tool_position(B) + below, abs=1e-3)


def test_a_removal_that_has_nothing_to_remove_loses_no_other_part(planner):
    assert planner.apply(diff(box("rod", SIZE, FAR)))
    assert planner.apply(diff(removal("rod"), attached=[rod()]))
    assert not planner.apply(diff(removal("new"), box("new", SIZE, FAR)))
    assert list(objects(planner)) == ["new"]
    assert len(planner.scene().robot_state.attached_collision_objects) == 1


def test_a_start_in_contact_is_refused_until_the_pair_is_allowed(planner):
    x, y, z = tool_position(D)
    assert planner.apply(diff(box("table", (0.3, 0.3, 0.1), (x, y, z - 0.245)), attached=[rod()]))
    refusal = planner.plan(B, D).error_code
    assert refusal.val == Codes.START_STATE_IN_COLLISION
    assert "rod touches table" in refusal.message
    allow(planner, "rod", "table")
    assert planner.planned(B, D).positions[0] == pytest.approx(D)


def test_touch_links_and_the_matrix_allow_contacts(planner):
    sunk = box("rod", (0.04, 0.04, 0.2), (0, 0, 0.09), frame=TOOL)
    assert planner.apply(diff(attached=[held(sunk)]))
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS
    assert planner.apply(diff(attached=[held(sunk, touch_links=[])]))
    assert planner.plan(B, A).error_code.val == Codes.START_STATE_IN_COLLISION
    allow(planner, "rod", "bracelet_link")
    assert planner.plan(B, A).error_code.val == Codes.SUCCESS
    matrix = planner.scene().allowed_collision_matrix
    base = dict(zip(matrix.entry_names, matrix.entry_values[matrix.entry_names.index(BASE)].enabled, strict=True))
    assert base["shoulder_link"]
    assert not base["bracelet_link"]


def test_padding_keeps_a_link_further_away(planner):
    x, y, z = tool_position(D)
    assert planner.apply(diff(box("table", (0.3, 0.3, 0.1), (x, y, z - 0.08))))
    assert planner.plan(D, A).error_code.val == Codes.SUCCESS
    assert planner.apply(diff(link_padding=[LinkPadding(link_name="bracelet_link", padding=0.05)]))
    assert planner.plan(D, A).error_code.val == Codes.GOAL_IN_COLLISION


def unstamped(scene):
    scene.robot_state.joint_state.header = Header()
    return scene


def test_a_scene_that_was_read_back_can_be_applied_again(planner):
    assert planner.apply(
        at(A, box("a", SIZE, FAR, subframe_names=["top"], subframe_poses=[pose((0, 0, 1))]), attached=[rod()])
    )
    saved = planner.scene()
    assert planner.apply(PlanningScene())
    assert planner.apply(saved)
    assert unstamped(planner.scene()) == unstamped(saved)
    followed = planner.record(PlanningScene, "monitored_planning_scene", LATCHED)
    planner.until(lambda: saved in map(unstamped, followed), "the monitored scene")


def test_frames_resolve_through_tf_links_and_objects(planner):
    room = transform_message(make_pose((1, 0, 0), QUARTER_TURN), Header(frame_id="room"), BASE)
    table = transform_message(make_pose((1, 0.5, 0.3)), Header(frame_id="room"), "table")
    camera = transform_message(make_pose((0, 0, 1)), Header(frame_id=TOOL), "camera")
    planner.publish("/tf_static", TFMessage(transforms=[room, table, camera]), LATCHED)
    planner.until(lambda: planner.apply(diff(box("a", SIZE, (0, 0, -2), frame="table"))), "the transforms")
    assert planner.apply(at(D, box("b", SIZE, frame="camera"), box("c", SIZE, (0.1, 0, 0), frame="a")))
    found = objects(planner)
    assert places(found["a"]) == [[0.5, 0, -1.7]]
    assert places(found["b"])[0] == pytest.approx(tool_position(D) - [0, 0, 1], abs=5e-3)
    assert places(found["c"]) == [[0.5, -0.1, -1.7]]
    assert tool_position(planner.planned(tool_goal((0, 0, 0), frame="table"), A).positions[-1]) == pytest.approx(
        [0.5, 0, 0.3], abs=1e-4
    )


def test_forward_and_inverse_kinematics_agree(planner):
    forward = planner.call(srv.GetPositionFK, "compute_fk", fk_link_names=[TOOL], robot_state=state(D))
    assert xyz(forward.pose_stamped[0].pose.position) == pytest.approx((0.544, -0.025, 0.393), abs=1e-3)
    assert (
        planner.call(srv.GetPositionFK, "compute_fk", fk_link_names=["hand"], robot_state=state(D)).error_code.val
        == Codes.INVALID_LINK_NAME
    )

    def solve(target=forward.pose_stamped[0], **fields):
        asked = PositionIKRequest(group_name="manipulator", robot_state=state(A), pose_stamped=target, **fields)
        return planner.call(srv.GetPositionIK, "compute_ik", ik_request=asked)

    assert tool_position(solve().solution.joint_state.position) == pytest.approx(tool_position(D), abs=1e-5)
    assert abs(solve(constraints=joint_goal(["joint_1"], [0.8], 0.4)).solution.joint_state.position[0] - 0.8) <= 0.4
    assert solve(PoseStamped(pose=pose((2, 0, 0)))).error_code.val == Codes.NO_IK_SOLUTION
    assert planner.apply(diff(box("block", SIZE, tool_position(D))))
    assert solve().error_code.val == Codes.SUCCESS
    assert solve(avoid_collisions=True).error_code.val == Codes.NO_IK_SOLUTION


def test_state_validity_reports_contacts_limits_and_constraints(planner):
    def check(positions, **fields):
        return planner.call(srv.GetStateValidity, "check_state_validity", robot_state=state(positions), **fields)

    assert planner.apply(diff(box("block", (0.02, 0.02, 0.02), tool_position(D))))
    assert check(A).valid
    assert not check(changed(A, joint_6=2.2)).valid
    assert [entry.result for entry in check(A, constraints=joint_goal(JOINTS[:2], D[:2])).constraint_result] == [
        False,
        True,
    ]
    assert not check(D).valid
    (contact,) = check(D).contacts
    assert (contact.contact_body_1, contact.contact_body_2, contact.body_type_2) == (
        "bracelet_link",
        "block",
        contact.WORLD_OBJECT,
    )
    assert xyz(contact.position) == pytest.approx(tool_position(D), abs=0.02)


def test_what_move_group_interface_and_the_rviz_panel_wait_for_is_there(planner):
    srdf = planner.record(String, "robot_description_semantic", LATCHED)
    planner.until(lambda: srdf and planner.executions.server_is_ready())
    assert '<group name="manipulator">' in srdf[0].data
    # Beside someone's ros2_control, their robot_state_publisher owns it.
    assert planner.node.count_publishers("robot_description") == 0
    interface, pilz = planner.call(srv.QueryPlannerInterfaces, "query_planner_interface").planner_interfaces
    assert interface.planner_ids == ["smooth", "effort", "time"]
    assert (pilz.pipeline_id, pilz.planner_ids) == ("pilz_industrial_motion_planner", ["PTP", "LIN", "CIRC"])
    assert not planner.call(srv.GetPlannerParams, "get_planner_params").params.keys
    planner.call(srv.SetPlannerParams, "set_planner_params")
