from dataclasses import replace

import numpy as np
import pytest
from support.contacts import Collider
from support.rig import stop_at
from support.servo import TABLE, D, ServoRig, block, twist

from blaze_ros import pose
from blaze_ros.execution.servo.commands import JointPositionCommand, JointVelocityCommand, PoseCommand
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.loop.messages import Reset
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import AttachedObject, Obstacle
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.model.scene.voxels import Voxels


def down():
    return twist(0, 0, -0.4)


def jog(**speeds):
    return lambda: JointVelocityCommand(np.array([speeds.get(f"joint_{j}", 0.0) for j in range(1, 8)]))


def gap(rig, *obstacles):
    return Collider(rig.robot, obstacles, with_itself=False).gap(rig.physics.position)


def is_still(rig):
    return np.abs(rig.physics.velocity).max() < 1e-3


@pytest.mark.parametrize("actuators", [False, True])
def test_a_twist_goes_straight_halts_before_a_table_slides_along_it_and_backs_away(actuators):
    rig = ServoRig(TABLE, actuators=actuators)
    start = rig.tool
    rig.run(2.5, down)
    assert rig.servo.status == (ServoCode.HALT_FOR_COLLISION, "bracelet_link is near table")
    assert 0.008 < gap(rig, TABLE) < 0.025
    np.testing.assert_allclose(rig.tool[:2], start[:2], atol=0.005)

    rig.run(1.0, lambda: twist(0, 0.2, -0.2))
    assert rig.tool[1, 3] - start[1, 3] > 0.15
    assert 0.008 < gap(rig, TABLE) < 0.025
    np.testing.assert_allclose(rig.tool[:3, :3], start[:3, :3], atol=0.005)

    rig.run(0.5, lambda: twist(0, 0, 0.2))
    assert gap(rig, TABLE) > 0.08
    assert rig.servo.status.code is ServoCode.NO_WARNING


def test_without_sliding_a_twist_keeps_its_direction_and_can_go_along_the_table():
    rig = ServoRig(TABLE, keys={"slide": False})
    start = rig.tool[:3, 3]
    rig.run(3.0, lambda: twist(0, 0.15, -0.15))
    assert rig.servo.status.code is ServoCode.HALT_FOR_COLLISION
    x, y, z = rig.tool[:3, 3] - start
    assert (x, y) == pytest.approx((0, -z), abs=0.003)
    rig.run(1.0, lambda: twist(0, -0.1, 0))
    assert rig.tool[1, 3] - start[1] < y - 0.07


def test_slowing_begins_at_the_proximity_threshold_and_spares_a_retreat():
    rig = ServoRig(TABLE, keys={"scene_collision_proximity_threshold": 0.08})
    while rig.servo.status.code is ServoCode.NO_WARNING:
        rig.run(0.02, lambda: twist(0, 0, -0.05))
    assert 0.075 < gap(rig, TABLE) < 0.095
    near = gap(rig.run(2.0, lambda: twist(0, 0, -0.05)), TABLE)
    assert 0.035 < near < 0.07
    assert gap(rig.run(0.5, lambda: twist(0, 0, 0.05)), TABLE) > near + 0.018


@pytest.mark.parametrize("kind", ["twist", "pose"])
def test_a_turn_on_the_spot_stops_at_a_joint_limit_and_leaves_the_tool_there(kind):
    rig = ServoRig(start=[0, 0.26, 3.14, -2.27, 0, 1.5, 1.57])
    before = rig.tool
    target = before.copy()
    target[:3, :3] = pose((0, 0, 0), rpy=(0, -1.5, 0))[:3, :3] @ before[:3, :3]
    rig.run(2.5, lambda: twist(0, 0, 0, 0, -0.8, 0) if kind == "twist" else PoseCommand(target, rig.now))
    assert rig.servo.status.code is ServoCode.JOINT_BOUND
    assert np.linalg.norm(rig.tool[:3, 3] - before[:3, 3]) < 0.003


@pytest.mark.parametrize("values", [(0, 0, -0.1), (0, 0, 0, 0.5, 0, 0)])
def test_a_twist_that_no_joint_can_give_says_so(values):
    rig = ServoRig(start=np.zeros(7)).run(0.3, lambda: twist(*values))
    assert rig.servo.status.code is ServoCode.HALT_FOR_SINGULARITY


def test_the_velocity_override_slows_every_command():
    rig = ServoRig(keys={"override_velocity_scaling_factor": 0.25}).run(0.5, jog(joint_1=0.8))
    assert rig.physics.velocity[0] == pytest.approx(0.2, abs=0.005)


def test_a_long_twist_keeps_its_line_and_its_speed():
    rig = ServoRig(actuators=True).run(0.5, lambda: twist(0, 0.15, 0))
    before = rig.tool[:3, 3]
    rig.run(1.5, lambda: twist(0, 0.15, 0))
    np.testing.assert_allclose(rig.tool[:3, 3] - before, [0, 0.225, 0], atol=0.002)


def test_a_map_halts_the_arm_as_a_shape_does():
    cells = Voxels(np.array([[(x, -10, 9), (x + 1, 10, 10)] for x in range(15, 40)]), resolution=0.02)
    rig = ServoRig(Obstacle("<octomap>", (Solid(cells),))).run(2.5, down)
    assert rig.servo.status.code is ServoCode.HALT_FOR_COLLISION
    assert 0.008 < gap(rig, TABLE) < 0.025


def test_the_certificate_alone_keeps_the_arm_clear(monkeypatch):
    monkeypatch.setattr(
        "blaze_ros.execution.servo.stepper.steer", lambda wish, *_, **__: (wish.velocity, ServoStatus())
    )
    rig = ServoRig(TABLE).run(3.0, down)
    assert not any(map(Collider(rig.robot, [TABLE]).touches, rig.positions))
    assert gap(rig, TABLE) < 0.01
    rig.run(1.0, lambda: twist(0, 0, 0.2))
    assert gap(rig, TABLE) > 0.05


@pytest.mark.parametrize(("depth", "clearance"), [(-0.002, 0.005), (0.003, 0.0)])
def test_it_backs_out_of_an_obstacle_that_is_too_near_and_goes_no_deeper(depth, clearance):
    rig = ServoRig(clearance=clearance)
    table = block("table", (0.3, 0.3, 0.1), (0.55, 0, 0.15 + gap(rig, TABLE) + depth))
    rig.edit(table)
    height = rig.tool[2, 3]
    rig.run(0.5, down)
    assert rig.tool[2, 3] > height - 1e-5
    rig.run(1.5, lambda: twist(0, 0, 0.1))
    assert gap(rig, table) > 0.05


def test_a_joint_halts_before_its_limit_while_the_others_go_on():
    rig = ServoRig(start=[0, 0, 0, 0, 0, 1.5, 0]).run(2.5, jog(joint_6=1.0, joint_1=0.5))
    assert rig.servo.status == (ServoCode.JOINT_BOUND, "joint_6 is near its upper limit")
    assert rig.physics.position[5] == pytest.approx(rig.robot.limits.upper[5] - 0.1, abs=0.01)
    assert rig.physics.velocity[0] == pytest.approx(0.5, abs=0.01)
    assert np.abs(rig.physics.position[[1, 2, 3, 4, 6]]).max() < 1e-3


def test_a_heavy_load_is_not_carried_out_to_where_it_cannot_be_held():
    load = (AttachedObject("load", (Solid(Sphere(0.02), make_pose((0, 0, 0.03))),), "end_effector_link", mass=3.5),)
    load = (replace(load[0], touch_links=frozenset({"bracelet_link"})),)
    rig = ServoRig(start=[0, 0.1, 0, 0.2, 0, 0.1, 0])
    rig.edit(attached=load)
    rig.dispatcher.carry(load)
    rig.run(0.5).run(3.0, jog(joint_2=1.0))
    assert rig.servo.status == (ServoCode.JOINT_BOUND, "joint_2 is near its torque limit")
    assert (np.abs(rig.torques) < rig.robot.limits.torque).all()
    far = rig.physics.position[1]
    assert rig.run(1.0, jog(joint_2=-1.0)).physics.position[1] < far - 0.3


def test_the_tool_halts_before_a_singularity_and_can_leave_it():
    rig = ServoRig(start=[0, 1.0, 0, 1.0, 0, -0.43, 0])
    outwards = rig.tool[:3, 3] - [0, 0, 0.285]
    outwards *= 0.3 / np.linalg.norm(outwards)
    rig.run(3.0, lambda: twist(*outwards))
    assert rig.servo.status.code is ServoCode.HALT_FOR_SINGULARITY
    assert ServoCode.DECELERATE_FOR_APPROACHING_SINGULARITY in {status.code for status in rig.statuses}
    far = rig.tool[0, 3]
    rig.run(0.6, lambda: twist(*-outwards))
    assert ServoCode.DECELERATE_FOR_LEAVING_SINGULARITY in {status.code for status in rig.statuses}
    assert rig.tool[0, 3] < far - 0.05


def test_a_target_that_jumps_is_reached_without_overshoot():
    rig = ServoRig(actuators=True)
    target = rig.tool
    rig.run(0.2, lambda: PoseCommand(target, rig.now))
    target = make_pose((0, 0.25, 0)) @ target
    rig.run(2.0, lambda: PoseCommand(target, rig.now))
    np.testing.assert_allclose(rig.tool, target, atol=1e-3)
    sideways = [rig.robot.urdf.link_pose(rig.robot.tool_link, q)[1, 3] for q in rig.positions]
    assert max(sideways) < target[1, 3] + 0.002
    rig.run(2.5, lambda: JointPositionCommand(D + 2 * np.pi * np.eye(7)[0], rig.now))
    np.testing.assert_allclose(rig.physics.position, D, atol=1e-3)


@pytest.mark.parametrize("every", [1, 2, 10])
def test_a_smooth_target_is_followed_within_100_ms(every):
    rig = ServoRig()
    rig.servo.keys = replace(rig.servo.keys, incoming_command_timeout=0.25)
    start = rig.tool

    def target(time):
        return make_pose((0, 0.1 * np.sin(2 * time), 0.1 * (1 - np.cos(2 * time)))) @ start

    rig.run(3.0, lambda: None if len(rig.statuses) % every else PoseCommand(target(rig.now), rig.now))
    times = np.arange(1, len(rig.positions) + 1) * rig.now / len(rig.positions)
    for time, q in zip(times[500::20], rig.positions[500::20], strict=True):
        behind = target(time)[:3, 3] - rig.robot.urdf.link_pose(rig.robot.tool_link, q)[:3, 3]
        assert np.linalg.norm(behind) < 0.1 * 0.2


def test_commands_that_cease_brake_the_arm():
    rig = ServoRig().run(0.5, jog(joint_1=1.0)).run(0.5)
    assert is_still(rig)
    assert rig.servo.status.code is ServoCode.INVALID
    assert "stale" in rig.servo.status.message


def test_steps_that_stop_arriving_leave_the_last_braking_to_run():
    rig = ServoRig().run(0.5, jog(joint_1=1.0))
    rig.delay = lambda: np.inf
    rig.run(0.4, jog(joint_1=1.0))
    assert is_still(rig)
    rig.delay = lambda: 0.004
    assert rig.run(0.6, jog(joint_1=1.0)).physics.velocity[0] == pytest.approx(1.0, abs=0.01)


def test_a_slow_link_is_met_by_sending_further_ahead():
    rig = ServoRig()
    rig.delay = lambda: 0.05
    rig.run(2.0, jog(joint_1=1.0))
    assert np.array(rig.velocities)[-250:, 0].min() > 0.9


def test_a_change_of_the_scene_that_stays_unapplied_brakes_the_arm():
    rig = ServoRig().run(0.5, jog(joint_1=1.0))
    rig.unapplied = 1
    rig.run(0.6, jog(joint_1=1.0))
    assert is_still(rig)
    assert "scene" in rig.servo.status.message


@pytest.mark.parametrize("release", ["zero", "pause"])
def test_after_a_stop_the_same_stream_does_not_take_the_arm_back(release):
    rig = ServoRig().run(0.5, jog(joint_1=1.0))
    rig.dispatcher.halt("somebody stopped it")
    rig.run(1.5, jog(joint_1=1.0))
    assert is_still(rig)
    assert rig.servo.status.message.startswith("somebody stopped it")
    rig.run(0.01, jog()) if release == "zero" else rig.run(0.6)
    assert rig.run(0.5, jog(joint_1=1.0)).physics.velocity[0] > 0.9


def test_a_contact_ends_the_stream_and_the_arm_can_then_back_away():
    rig = ServoRig(actuators=True, stops=stop_at(0, 0.1), stop_stiffness=5000.0).run(0.2).run(3.0, jog(joint_1=0.2))
    assert rig.servo.status.message.startswith("contact at joint_1")
    assert len(rig.status.outcomes) == 1
    assert rig.run(0.6).run(1.0, jog(joint_1=-0.2)).physics.position[0] < 0


def test_a_fault_holds_the_servo_until_the_reset_and_a_pause():
    rig = ServoRig().run(0.3, jog(joint_1=0.5))
    rig.physics.velocity = rig.physics.velocity + 3.0 * np.eye(7)[0]
    rig.run(0.5, jog(joint_1=0.5))
    assert rig.status.fault
    rig.send(Reset())
    rig.run(0.5, jog(joint_1=0.5))
    assert rig.status.fault is None
    assert is_still(rig)
    assert rig.run(0.6).run(0.5, jog(joint_1=0.5)).physics.velocity[0] > 0.4


def test_steps_for_another_payload_are_refused():
    rig = ServoRig()
    rig.dispatcher.carry((AttachedObject("load", (Solid(Sphere(0.02)),), "end_effector_link", mass=1.0),))
    rig.run(0.5, jog(joint_1=1.0))
    assert abs(rig.physics.position[0]) < 1e-3
    assert "payload" in rig.servo.status.message
