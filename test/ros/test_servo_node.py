import numpy as np
import pytest
import yaml
from builtin_interfaces.msg import Time
from control_msgs.action import FollowJointTrajectory
from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, Wrench, WrenchStamped
from moveit_msgs.msg import ServoStatus
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool, Trigger
from support.gen3 import BASE, GEN3, TOOL, A, B, changed, tool_position
from support.ros import box, diff, pose, request, waypoints
from support.servo_messages import JOINTS, POSES, TWISTS, choose, hold, jog, plain_twist, twist, vector
from support.stepped_system import stepped_system
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.parameters.system import describe
from blaze_ros.ros.qos import LATCHED


def speed(user):
    return np.abs(user.fresh_state().velocity).max()


def tool_velocity(user):
    state = user.states[-1]
    q, v = np.array(state.position), np.array(state.velocity)
    return (tool_position(q + 1e-6 * v) - tool_position(q)) / 1e-6


@pytest.fixture
def pushed():
    """The nodes with a real arm's actuators, and the physics of their arm."""
    with stepped_system(actuators=True) as user:
        yield user, user.physics


def test_each_type_counts_once_it_is_chosen_at_moveits_scales(sim):
    statuses = sim.record(ServoStatus, "servo_node/status")
    hold(sim, twist((0, 0, 0.25)), 0.3)
    assert speed(sim) < 1e-3
    assert "switch_command_type" in statuses[-1].message

    choose(sim, TWISTS)
    hold(sim, jog(joint_1=1), 0.8)
    assert speed(sim) < 1e-3
    assert statuses[-1].message.startswith("JointJog is not the chosen type")
    hold(sim, twist((0, 0, 0.25), frame=TOOL), 0.5)
    np.testing.assert_allclose(tool_velocity(sim), [0, 0, -0.1], atol=0.003)
    assert statuses[-1].code == ServoStatus.NO_WARNING

    choose(sim, JOINTS)
    hold(sim, jog(joint_1=1), 0.5)
    assert sim.states[-1].velocity[0] == pytest.approx(0.5, abs=0.005)

    choose(sim, POSES)
    hold(sim, PoseStamped(header=Header(frame_id="world"), pose=pose((0.4, -0.2, 0.35), (0, 1, 0, 0))), 2.0)
    np.testing.assert_allclose(tool_position(sim.position()), (0.4, -0.2, 0.35), atol=1e-3)


def test_kinovas_twists_need_no_choice_and_turn_in_degrees(sim):
    hold(sim, plain_twist((0, 0, 0.05)), 0.5)
    np.testing.assert_allclose(tool_velocity(sim), [0, 0, -0.05], atol=0.002)
    hold(sim, plain_twist(angular=(0, 0, 20)), 0.5)
    assert np.abs(sim.states[-1].velocity).max() == pytest.approx(np.radians(20), rel=0.35)


def test_kinovas_twists_turn_about_the_grippers_tool_point():
    def tool_point():
        return GEN3.urdf.link_pose(TOOL, user.position()[:7]) @ (0, 0, 0.12, 1)

    with stepped_system(robot="gen3_2f85") as user:
        before, flange = tool_point(), tool_position(user.position()[:7])
        hold(user, plain_twist(angular=(30, 0, 0)), 0.8)
        assert np.linalg.norm(tool_point() - before) < 0.004
        assert np.linalg.norm(tool_position(user.position()[:7]) - flange) > 0.03


def test_a_twist_without_a_frame_takes_the_configured_one_and_a_subgroup_must_exist(sim):
    assert sim.set_parameter("servo_node", "moveit_servo.robot_link_command_frame", BASE).successful
    assert "wrist" in sim.set_parameter("servo_node", "moveit_servo.active_subgroup", "wrist").reason
    choose(sim, TWISTS)
    hold(sim, twist((0, 0, 0.25), frame=""), 0.5)
    np.testing.assert_allclose(tool_velocity(sim), [0, 0, 0.1], atol=0.003)


def test_parameters_are_set_on_servo_node_while_it_runs(sim):
    assert sim.set_parameter("servo_node", "moveit_servo.command_in_type", "speed_units").successful
    assert sim.set_parameter("servo_node", "moveit_servo.joint_limit_margins", [0.2]).successful
    assert "scale.linear" in sim.set_parameter("servo_node", "moveit_servo.scale.linear", -1.0).reason
    choose(sim, JOINTS)
    hold(sim, jog(joint_6=1.1), 0.35)
    assert sim.states[-1].velocity[5] > 0.8
    hold(sim, jog(joint_6=1.1), 1.5)
    assert sim.position()[5] == pytest.approx(2.09 - 0.2, abs=0.02)


def test_moveit_servos_own_file_is_taken(tmp_path, caplog):
    own = {"scale": {"linear": 0.2}, "use_smoothing": True}
    file = tmp_path / "servo.yaml"
    file.write_text(yaml.safe_dump({"servo_node": {"ros__parameters": {"moveit_servo": own, "update_period": 0.01}}}))
    planner, _ = describe("sim", [file], {})
    assert planner.parameters == {"moveit_servo.scale.linear": 0.2}
    assert "use_smoothing" in caplog.text
    assert "update_period" in caplog.text


@pytest.mark.parametrize(
    ("kind", "bad", "words"),
    [
        (TWISTS, twist((np.nan, 0, 0)), "not finite"),
        (TWISTS, twist((2, 0, 0)), "from -1 to 1"),
        (TWISTS, twist((1, 0, 0), frame="bench"), "unknown frame 'bench'"),
        (TWISTS, twist((1, 0, 0), frame=""), "frame_id is empty"),
        (TWISTS, twist((1, 0, 0), stamp=Time(sec=5)), "stale"),
        (JOINTS, jog(joint_9=1), "unknown joint 'joint_9'"),
        (JOINTS, JointJog(joint_names=["joint_1"]), "0 velocities"),
        (POSES, PoseStamped(header=Header(frame_id=BASE), pose=pose((np.inf, 0, 0))), "finite"),
    ],
)
def test_a_bad_command_brakes_the_arm_and_the_status_says_why(sim, kind, bad, words):
    statuses = choose(sim, kind)
    assert sim.set_parameter("servo_node", "moveit_servo.incoming_command_timeout", 3.0).successful
    hold(sim, plain_twist((0.1, 0, 0)), 0.2)
    assert speed(sim) > 0.1
    hold(sim, bad, 0.3)
    assert speed(sim) < 1e-3
    assert statuses[-1].code == ServoStatus.INVALID
    assert words in statuses[-1].message


def interrupt_by_goal(user):
    user.start(request(changed(A, joint_7=0.3)))


def interrupt_by_trajectory(user):
    user.controller.send_goal_async(FollowJointTrajectory.Goal(trajectory=waypoints((1.0, changed(A, joint_7=0.3)))))


def interrupt_by_topic(user):
    user.publish(f"{CONTROLLER}/joint_trajectory", waypoints((1.0, changed(A, joint_7=0.3))))


@pytest.mark.parametrize("interrupt", [interrupt_by_goal, interrupt_by_trajectory, interrupt_by_topic])
def test_a_motion_takes_the_arm_from_a_stream_that_goes_on(sim, interrupt):
    statuses = choose(sim, JOINTS)
    hold(sim, jog(joint_1=1), 0.3)
    interrupt(sim)
    hold(sim, jog(joint_1=1), 2.0)
    np.testing.assert_allclose(sim.position(), changed(A, joint_7=0.3), atol=1e-3)
    assert statuses[-1].code == ServoStatus.INVALID
    hold(sim, jog(joint_1=0), 0.05)
    hold(sim, jog(joint_1=1), 0.3)
    assert speed(sim) > 0.4


def test_the_servo_does_not_take_the_arm_from_a_motion(sim):
    statuses = choose(sim, JOINTS)
    result = sim.start(request(B))
    sim.until_moving()
    hold(sim, jog(joint_2=1), 0.3)
    assert "has the arm" in statuses[-1].message
    assert sim.wait(result).result.error_code.val == 1


@pytest.mark.parametrize(
    "stop",
    [
        lambda user: user.publish("trajectory_execution_event", String(data="stop")),
        lambda user: user.trigger("stop"),
        lambda user: user.call(SetBool, "servo_node/pause_servo", data=True),
        lambda user: user.call(Trigger, "servo_node/stop_servo"),
    ],
)
def test_every_stop_holds_against_a_stream_that_goes_on(sim, stop):
    assert sim.call(Trigger, "servo_node/start_servo").success
    hold(sim, jog(joint_1=1), 0.3)
    assert speed(sim) > 0.4
    stop(sim)
    hold(sim, jog(joint_1=1), 1.0)
    assert speed(sim) < 1e-3


def test_a_frozen_planner_leaves_the_arm_braked(sim):
    choose(sim, JOINTS)
    hold(sim, jog(joint_1=1), 0.3)
    with sim.holding("move_group"):
        hold(sim, jog(joint_1=1), 0.3)
        assert speed(sim) < 1e-3


def test_an_obstacle_that_appears_halts_the_arm_and_a_refused_one_brakes_it(sim):
    statuses = choose(sim, JOINTS)
    hold(sim, jog(joint_1=1), 0.2)
    sim.publish("collision_object", box("wall", (0.4, 0.02, 0.8), (0.6, 0, 0.4)))
    hold(sim, jog(joint_1=1), 2.5)
    assert statuses[-1].code == ServoStatus.HALT_FOR_COLLISION
    sim.publish("collision_object", box("ghost", (1, 1, 1), frame="nowhere"))
    hold(sim, jog(joint_1=-1), 0.5)
    assert speed(sim) < 1e-3
    assert "ghost" in statuses[-1].message


def test_without_our_controller_the_name_servo_node_is_left_to_moveits_servo(planner):
    planner.pause(0.2)
    assert not planner.node.count_publishers("servo_node/status")


def test_a_guided_path_is_replayed_through_execute_trajectory(pushed):
    user, physics = pushed
    assert "being zeroed" in user.call(SetBool, "servo_node/hand_guiding", data=True).message
    assert user.trigger("zero_sensors").success
    wrenches = user.record(WrenchStamped, f"{CONTROLLER}/wrench")
    torques = user.record(JointState, f"{CONTROLLER}/external_torque")
    assert user.call(SetBool, "servo_node/hand_guiding", data=True).success
    physics.push = lambda _: np.array([0, 0, 15.0])
    user.pass_time(1.5)
    assert wrenches[-1].header.frame_id == TOOL
    assert np.linalg.norm([getattr(wrenches[-1].wrench.force, axis) for axis in "xyz"]) == pytest.approx(15, abs=0.3)
    assert wrenches[-1].wrench.force.z < -10
    assert torques[-1].effort[1] < -5
    physics.push = None
    user.pass_time(0.3)
    assert "guided_path has" in user.call(SetBool, "servo_node/hand_guiding", data=False).message
    end = user.position()
    assert tool_position(end)[2] > tool_position(A)[2] + 0.1

    paths = user.record(JointTrajectory, "servo_node/guided_path", LATCHED)
    user.until(lambda: paths)
    user.go(list(paths[-1].points[0].positions))
    assert user.result(user.execute(paths[-1])).error_code.val == 1
    np.testing.assert_allclose(user.position(), end, atol=0.005)


def test_a_guarded_move_reports_its_contact(pushed):
    user, physics = pushed
    height = tool_position(A)[2] - 0.06
    physics.push = lambda tool: np.array([0, 0, 5000 * max(height - tool[2], 0.0)])
    assert user.apply(
        diff(
            box("table", (2, 2, 0.02), (0, 0, -0.02)),
            box("part", (0.1, 0.1, 0.02), (*tool_position(A)[:2], height - 0.02)),
        )
    )
    results = user.record(String, "servo_node/guarded_move_result")
    poses = user.record(PoseStamped, "servo_node/contact_pose")
    forces = user.record(WrenchStamped, "servo_node/contact_force")

    def press():
        results.clear()
        user.publish(
            "servo_node/guarded_move",
            WrenchStamped(header=Header(frame_id=BASE), wrench=Wrench(force=vector((0, 0, -12)))),
        )
        user.until(lambda: results)
        return results[-1].data

    assert press().startswith("failed: the way is blocked")
    assert user.set_parameter("servo_node", "moveit_servo.guarded_move.touch", "part").successful
    assert press().startswith("touched")
    assert poses[-1].pose.position.z == pytest.approx(height - 12 / 5000, abs=0.001)
    assert forces[-1].wrench.force.z == pytest.approx(12, abs=0.5)
    assert user.diagnostics()["fault"] == ""
