"""Planning and executing on the simulated arm."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from control_msgs.action import FollowJointTrajectory
from geometry_msgs.msg import PoseStamped
from moveit_msgs.action import MoveGroup
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import RobotTrajectory
from rclpy.serialization import deserialize_message
from std_msgs.msg import String
from support.gen3 import GEN3, TOOL, A, B, D, changed, tool_position
from support.ros import box, diff, held, many_boxes, pose, post, removal, request, rod, state, trajectory_of, waypoints
from support.stepped_system import stepped_system

from blaze_ros.execution.monitor.resting import Settling
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.parameters.names import PLANNER
from blaze_ros.ros.convert.messages import seconds_of, time_message
from blaze_ros.ros.planner import scene_topics
from blaze_ros.runtime.joint_state_monitor import JointStateMonitor

INVALIDATED = Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE


def test_a_held_object_clears_a_wall_when_executing(sim):
    assert sim.apply(diff(box("wall", (1.0, 0.02, 0.3), (0.75, 0, 0.15)), attached=[rod()]))
    stages = []
    goal = MoveGroup.Goal(request=request(B))
    result = sim.result(
        sim.wait(sim.move_action.send_goal_async(goal, lambda message: stages.append(message.feedback.state)))
    )
    assert result.error_code.val == Codes.SUCCESS
    assert stages[:2] == ["PLANNING", "MONITOR"]
    assert result.executed_trajectory == result.planned_trajectory
    assert sim.position() == pytest.approx(B, abs=1e-3)
    tips = np.array(
        [GEN3.urdf.link_pose(TOOL, np.array(measured.position))[:3] @ [0, 0, 0.2, 1] for measured in sim.states]
    )
    x, _, z = tips[np.abs(tips[:, 1]).argmin()]
    assert z > 0.3 or x < 0.25
    assert len(sim.scene().robot_state.attached_collision_objects) == 1


def test_a_start_state_counts_only_when_planning_alone(sim):
    assert sim.planned(B, D).positions[0] == pytest.approx(D)
    near = changed(A, joint_1=-0.7)
    assert sim.go(near, start=D).planned_trajectory.joint_trajectory.points[0].positions == pytest.approx(A, abs=1e-3)


def test_the_present_state_sent_as_a_whole_state_still_holds_its_object(sim):
    x, y, z = tool_position(B)
    assert sim.apply(diff(box("table", (0.3, 0.3, 0.1), (x, y, z - 0.2)), attached=[rod()]))
    assert sim.plan(B, state(sim.position(), is_diff=False)).error_code.val == Codes.GOAL_IN_COLLISION


def test_the_controller_carries_the_mass_of_a_held_object(sim):
    sim.pause(0.1)
    empty = sim.fresh_state().effort[1]
    assert sim.apply(diff(attached=[held(box("load", (0.05, 0.05, 0.05), frame=TOOL), 2.0)]))
    sim.go(D)
    report = sim.diagnostics()
    assert float(report["payload [kg]"]) == 2.0
    assert float(report["tracking error, worst of the last motion"]) < 0.002
    assert abs(sim.fresh_state().effort[1] - empty) == pytest.approx(2 * 9.81 * 0.544, rel=0.02)


def test_a_goal_that_is_met_succeeds_without_motion(sim):
    planned = sim.plan(A).planned_trajectory
    (point,) = planned.joint_trajectory.points
    assert list(point.velocities) == list(point.accelerations) == [0] * 7
    for trajectory in (planned, RobotTrajectory()):
        assert sim.result(sim.execute(trajectory)).error_code.val == Codes.SUCCESS
    assert sim.result(sim.follow(planned.joint_trajectory)).error_code == 0
    assert np.abs([measured.velocity for measured in sim.states]).max() < 0.02


@pytest.mark.parametrize("action", ["move_action", "execute_trajectory"])
@pytest.mark.parametrize("means", ["cancel", "event"])
def test_a_stop_halts_the_arm_and_the_next_goal_works(sim, action, means):
    planned = sim.plan(B, speed=0.3).planned_trajectory
    handle = sim.send(request(B, speed=0.3)) if action == "move_action" else sim.execute(planned)
    sim.until_moving(0.3)
    if means == "cancel":
        sim.wait(handle.cancel_goal_async())
    else:
        sim.publish("trajectory_execution_event", String(data="stop"))
    assert sim.result(handle).error_code.val == Codes.PREEMPTED
    assert sim.status(handle) == (GoalStatus.STATUS_CANCELED if means == "cancel" else GoalStatus.STATUS_ABORTED)
    sim.assert_holding()
    assert sim.position()[0] < 0
    sim.go(A)


def test_a_newer_goal_takes_the_arm_over(sim):
    first = sim.send(request(B, speed=0.2))
    sim.until_moving()
    sim.go(changed(A, joint_2=0.4))
    assert sim.result(first).error_code.val == Codes.PREEMPTED
    assert sim.position() == pytest.approx(changed(A, joint_2=0.4), abs=1e-3)


def test_execute_trajectory_certifies_against_the_present_scene(sim):
    planned = sim.plan(B).planned_trajectory
    assert sim.apply(diff(post()))
    for trajectory, word in (
        (planned, "post"),
        (waypoints((0, A), (3, changed(A, joint_6=2.2))), "position of joint_6"),
        (waypoints((0, D), (2, A)), "where joint_1 is"),
        (waypoints((0, A[:6]), names=planned.joint_trajectory.joint_names[:6]), "joint_7"),
    ):
        refusal = sim.result(sim.execute(trajectory)).error_code
        assert refusal.val == Codes.INVALID_MOTION_PLAN
        assert word in refusal.message
    assert sim.position() == pytest.approx(A, abs=1e-3)


def test_execute_trajectory_takes_bare_positions_a_little_off_and_on_another_turn(sim):
    start = changed(A, joint_2=0.607, joint_7=2 * np.pi)
    goal = changed(A, joint_7=2 * np.pi + 0.2)
    assert sim.result(sim.execute(waypoints((0, start), (0.8, goal)))).error_code.val == Codes.SUCCESS
    assert sim.position() == pytest.approx(changed(A, joint_7=0.2), abs=1e-3)


def test_execute_trajectory_waits_for_its_stamp(sim):
    trajectory = waypoints((0, A), (0.4, changed(A, joint_1=-0.75)))
    trajectory.header.stamp = time_message(seconds_of(sim.fresh_state().header.stamp) + 1)
    assert sim.result(sim.execute(trajectory)).error_code.val == Codes.SUCCESS
    moved = next(measured.header.stamp for measured in sim.states if measured.position[0] > A[0] + 0.01)
    assert seconds_of(moved) > seconds_of(trajectory.header.stamp)


def test_another_controllers_success_is_checked_against_the_arm(planner):
    def claim_success(handle):
        handle.succeed()
        return FollowJointTrajectory.Result()

    planner.stand_in_for_controller(claim_success)
    planner.node.create_timer(0.02, lambda: planner.publish("joint_states", state(A).joint_state))
    refusal = planner.move(request(B)).error_code
    assert refusal.val == Codes.CONTROL_FAILED
    assert "joint_1 is 1.6000 from its goal" in refusal.message


@pytest.mark.parametrize("obstacle", [post(), box("lost", (1, 1, 1), frame="nowhere")], ids=["in the way", "refused"])
def test_a_scene_change_that_blocks_the_rest_stops_the_arm(sim, obstacle):
    handle = sim.send(request(B, speed=0.3))
    sim.until_moving()
    sim.publish("collision_object", obstacle)
    refusal = sim.result(handle).error_code
    assert refusal.val == INVALIDATED
    assert obstacle.id in refusal.message
    sim.assert_holding()
    assert sim.position()[0] < 0.2


def test_a_message_that_is_slow_to_read_stops_the_arm_short_of_what_it_brings(sim, monkeypatch):
    def deserialize_slowly(data, kind):
        sim.graph.clock.sleep(2.0)  # the arm would be through the wall by then
        return deserialize_message(data, kind)

    monkeypatch.setattr(scene_topics, "deserialize_message", deserialize_slowly)
    handle = sim.send(request(changed(A, joint_1=2.3), speed=0.2))
    sim.until_past(-0.4)  # a second before the wrist meets the wall
    sim.publish("collision_object", many_boxes())
    refusal = sim.result(handle).error_code
    assert (refusal.val, "boxes" in refusal.message) == (INVALIDATED, True)
    sim.assert_holding()
    assert max(measured.position[0] for measured in sim.states) < -0.2


def test_a_frozen_planners_motion_brakes_and_goes_on_when_it_wakes(sim):
    handle = sim.send(request(B, speed=0.4))
    sim.until_moving(0.3)
    with sim.holding(PLANNER):
        sim.assert_holding()
        assert sim.position()[0] < 0
    code = sim.result(handle).error_code
    assert code.val == Codes.SUCCESS, code.message
    assert sim.position() == pytest.approx(B, abs=1e-3)


def test_harmless_edits_at_10_hz_do_not_slow_a_motion(sim):
    tracking = sim.record_tracking()
    answer = sim.send(request(B, speed=0.4)).get_result_async()
    while not answer.done():
        sim.publish("collision_object", box("passer-by", (0.1, 0.1, 0.1), (-0.8, len(tracking) / 1000, 0.5)))
        sim.pause(0.09)
    result = answer.result().result
    assert result.error_code.val == Codes.SUCCESS
    moving = [seconds_of(state.header.stamp) for state in tracking if any(state.reference.velocities)]
    assert moving[-1] - moving[0] < trajectory_of(result.planned_trajectory).duration + 0.05


def test_an_arm_that_is_moved_during_planning_is_planned_for_again(sim):
    """The first plan would need a lead-in that nothing checked."""
    moved = changed(A, joint_1=A[0] + 0.049, joint_2=A[1] + 0.049, joint_4=A[3] + 0.049)
    sim.search_step = 2.0
    handle = sim.send(request(changed(A, joint_1=-0.5)))
    sim.pause(0.1)
    sim.search_step = 0.0
    assert sim.result(sim.follow(waypoints((0.5, moved)))).error_code == 0
    result = sim.result(handle)
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message
    assert trajectory_of(result.executed_trajectory).positions[0] == pytest.approx(moved, abs=0.002)


def test_an_obstacle_behind_the_arm_does_not_stop_it(sim):
    handle = sim.send(request(B, speed=0.5))
    sim.until_past(-0.1)
    assert sim.apply(diff(box("late", (0.05, 0.05, 0.05), tool_position(A))))
    assert sim.result(handle).error_code.val == Codes.SUCCESS


def test_the_arm_reaches_to_within_two_millimetres_of_a_table_and_leaves_it(sim):
    x, y, z = tool_position(D)
    assert sim.apply(diff(box("table", (0.3, 0.3, 0.1), (x, y, z - 0.252)), attached=[rod()]))
    sim.go(D)
    sim.go(A)
    assert sim.position() == pytest.approx(A, abs=1e-3)


def test_a_plain_pose_moves_the_tool(sim):
    answers = sim.record(String, "tool_goal_result")
    for count, position in enumerate(((3, 0, 0), (0.4, 0.3, 0.35)), 1):
        sim.publish("tool_goal", PoseStamped(pose=pose(position, (1, 0, 0, 0))))
        sim.until(lambda count=count: len(answers) == count)
    assert [answer.data.split(":")[0] for answer in answers] == ["failed", "done"]
    assert tool_position(sim.position()) == pytest.approx([0.4, 0.3, 0.35], abs=1e-3)


def test_readings_that_flip_at_the_seam_trouble_nothing():
    seam = changed(D, joint_3=np.pi, joint_4=-1.2)
    simulator = {"wraps": True, "position_noise": 2e-4}
    with stepped_system(start=seam.tolist(), simulator=simulator, actuators=True) as user:
        user.pause(0.5)
        readings = np.array([measured.position[2] for measured in user.states])
        assert readings.min() < -3.14 < 3.14 < readings.max()
        assert np.ptp([measured.effort[2] for measured in user.states[5:]]) < 3
        planned = user.plan(changed(seam, joint_3=-3.0)).planned_trajectory
        assert user.result(user.execute(planned)).error_code.val == Codes.SUCCESS
        user.go(changed(seam, joint_3=3.0))
        assert min(abs(measured.position[2]) for measured in user.states) > 2.99


def test_a_goal_waits_for_a_first_joint_state_that_arrives_during_a_reading(sim, monkeypatch):
    """It arrives once the goal is waiting, just after a look at the positions has missed it."""
    heard = []
    settling = []
    positions = JointStateMonitor.positions
    begin = Settling.__init__

    def just_missed(monitor, *arguments, **named):
        if heard:
            return positions(monitor, *arguments, **named)
        heard.extend(settling)
        raise Refusal(Reason.ROBOT_STATE_STALE, "joint_states has not reported joint_1 yet")

    monkeypatch.setattr(Settling, "__init__", lambda *given, **named: settling.append(begin(*given, **named)))
    monkeypatch.setattr(JointStateMonitor, "positions", just_missed)
    monkeypatch.setattr(JointStateMonitor, "has_heard", property(lambda _: bool(heard)))
    result = sim.move(request(changed(A, joint_1=A[0] + 0.05)))
    assert result.error_code.val == Codes.SUCCESS, result.error_code.message


@pytest.mark.parametrize("where", ["start_state", "planning_scene_diff"])
def test_an_executed_goal_is_refused_if_its_state_holds_anything_else_than_the_scene(sim, where):
    def code_with(attachment):
        holding = diff(attached=[attachment])
        if where == "start_state":
            return sim.move(request(A, start=holding.robot_state)).error_code
        return sim.move(request(A), planning_scene_diff=holding).error_code

    longer = held(box("rod", (0.04, 0.04, 0.3), (0, 0, 0.1), frame=TOOL))
    code = code_with(rod())
    assert (code.val, "attaches 'rod'" in code.message) == (Codes.INVALID_ROBOT_STATE, True)
    assert sim.apply(diff(attached=[rod()]))
    assert code_with(rod()).val == code_with(rod(weight=0)).val == Codes.SUCCESS
    assert "gives 'rod' another shape" in code_with(longer).message
    assert "gives 'rod' another weight" in code_with(rod(weight=2)).message
    assert "detaches 'rod'" in code_with(held(removal("rod"))).message
