"""From Python, the fingers go only where they may, and a stop ends whatever was asked before it."""

import numpy as np
import pytest
from support.grippers import ROBOT, hand_pose
from support.rig import plant_of
from support.servo import D
from support.stepped_runtime import physics_of, stepped_arm

from blaze_ros import BlazeError, ServoCode, pose, steps


@pytest.fixture
def system():
    with stepped_arm("sim", ROBOT, start=D.tolist()) as system:
        yield system


def test_the_servos_fingers_stay_out_of_a_wall_and_say_so(system):
    arm, clock = system
    arm.grip("closed")
    arm.scene.add("wall", hand_pose(D, (0.05, 0, 0.01)), box=(0.01, 0.1, 0.02))
    with arm.servo() as servo:
        status = servo.grip("open")
        assert (status.code, "touches wall" in status.message) == (ServoCode.HALT_FOR_COLLISION, True)
        clock.sleep(0.3)
        assert (servo.status, arm.state.gripper) == (status, pytest.approx(0.8, abs=1e-3))
        assert servo.grip(0.5).code == ServoCode.NO_WARNING
    assert arm.state.gripper == pytest.approx(0.5, abs=0.011)


def test_the_servos_fingers_grasp_and_let_go(system):
    arm, clock = system
    arm.scene.add("cube", hand_pose(D, (0, 0, 0.005)), box=(0.04,) * 3)
    with arm.servo() as servo:
        for position, end in ((0.8, 0.447), (0.0, 0.0)):
            assert servo.grip(position).code == ServoCode.NO_WARNING
            clock.sleep(0.7)
            assert arm.state.gripper == pytest.approx(end, abs=1e-3)


def test_a_stop_ends_a_stream_that_has_yet_to_move_and_its_fingers(system):
    arm, clock = system
    with arm.servo(timeout=5) as servo:
        servo.grip("closed")
        servo.twist((0, 0, 0.1))
        arm.stop()
        fingers = arm.state.gripper
        for _ in range(10):
            assert servo.twist((0, 0, 0.1)).code == servo.grip("closed").code == ServoCode.INVALID
            clock.sleep(0.05)
    assert np.append(arm.state.joints, arm.state.gripper) == pytest.approx([*D, fingers], abs=1e-4)
    assert fingers < 0.02


def test_a_stop_ends_guiding_that_waits_for_the_sensors(system):
    arm, clock = system
    clock.spawn(lambda: (clock.sleep(0.5), arm.stop()))
    with pytest.raises(BlazeError, match="stopped"), arm.guide():
        pass


def test_a_guarded_move_whose_steps_are_refused_ends(system):
    arm, _ = system
    arm._runtime.controller.dispatcher._model["robot"] = "another"
    with pytest.raises(BlazeError, match="does not get on: the controller refuses the steps"):
        arm.guarded_move((0, 0, -1))


def test_a_place_whose_gripper_jams_fails_and_keeps_the_load(system):
    arm, _ = system
    arm.scene.add("cube", hand_pose(D, (0, 0, 0.005)), box=(0.04,) * 3, mass=0.2)
    arm.run([steps.grip("closed"), steps.attach("cube")])
    physics_of(arm).fingers.advance = lambda _: False
    with pytest.raises(BlazeError, match="has jammed"):
        arm.run([steps.grip("open"), steps.detach("cube")])
    assert (arm.scene.held, arm.state.payload) == (["cube"], pytest.approx(0.2))


@pytest.mark.parametrize(("met_at", "is_held"), [(0.43, True), (0.6, True), (None, False)])
def test_a_real_gripper_closes_until_it_holds_and_a_grasp_of_nothing_fails(met_at, is_held):
    with stepped_arm("kortex", ROBOT, emulated={"start": D, "plant": plant_of("heavy", ROBOT)}) as (arm, clock):
        clock._world.device.physics.fingers.stop = met_at or np.inf
        arm.scene.add("cube", hand_pose(D, (0, 0, 0.005)), box=(0.04,) * 3, mass=0.1)
        grasp = [steps.grip("closed"), steps.attach("cube")]
        if is_held:
            arm.run(grasp)
            assert arm.state.gripper == pytest.approx(met_at, abs=0.005)
        else:
            with pytest.raises(BlazeError, match="closed on nothing where 'cube' should be"):
                arm.run(grasp)
        assert bool(arm.scene.held) == is_held


def test_a_load_that_is_attached_with_no_mass_is_weighed(caplog):
    with stepped_arm("sim", ROBOT, start=D.tolist(), actuators=True, simulator={"unknown_load": 1.0}) as (arm, clock):
        clock.sleep(2.2)
        arm.scene.add("cube", arm.state.pose @ pose((0, 0, 0.001)), box=(0.01,) * 3)
        arm.scene.attach("cube", arm.state.joints)
        arm.move({"joint_2": 0.45})
        assert "the mass of 'cube' is unknown" in caplog.text
        assert arm.planner.problem(D).scene.attached[0].mass == pytest.approx(1.0, abs=0.05)
        assert arm.planner.problem(D).scene.attached[0].mass_interval == pytest.approx((0.65, 1.35), abs=0.06)


def test_a_planned_task_is_refused_if_only_the_mass_of_its_object_has_changed(system):
    arm, _ = system
    cube = {"pose": hand_pose(D, (0, 0, 0.005)), "box": (0.04,) * 3}
    arm.scene.add("cube", **cube, mass=0.1)
    task = arm.plan([steps.grip("closed"), steps.attach("cube")])
    arm.scene.add("cube", **cube, mass=1.5)
    with pytest.raises(BlazeError, match=r"'cube' weighs 1\.5 kg"):
        arm.run(task)
    assert arm.state.gripper == 0


def test_fingers_let_go_of_an_object_that_is_modelled_off_centre(system):
    arm, _ = system
    arm.grip(0.43)
    arm.scene.add("cube", hand_pose(D, (0.006, 0, 0.005)), box=(0.04,) * 3)
    arm.grip("open")
    assert arm.state.gripper == pytest.approx(0, abs=0.011)


@pytest.mark.parametrize("with_zero_twist", [False, True])
def test_a_stream_of_grips_moves_nothing_after_a_stop_until_it_pauses(system, with_zero_twist):
    arm, clock = system
    with arm.servo() as servo:
        for count in range(30):
            if with_zero_twist:
                servo.twist()
            status = servo.grip(0.8)
            if count == 3:
                arm.stop()
            clock.sleep(0.02)
        assert (status.code, arm.state.gripper < 0.15) == (ServoCode.INVALID, True)
        clock.sleep(0.6)
        servo.grip(0.3)
    assert arm.state.gripper == pytest.approx(0.3, abs=0.011)


def test_a_grasp_that_stalls_far_short_of_its_object_fails(system):
    arm, _ = system
    physics_of(arm).fingers.stop = 0.1
    arm.scene.add("cube", hand_pose(D, (0, 0, 0.005)), box=(0.04,) * 3, mass=0.1)
    with pytest.raises(BlazeError, match="were to close on 'cube'"):
        arm.run([steps.grip("closed"), steps.attach("cube")])


def test_a_task_does_not_close_the_fingers_for_an_object_that_has_gone(system):
    arm, clock = system
    grasp = pose((0, 0, -0.05)) @ hand_pose(D, (0, 0, 0))
    arm.scene.add("cube", grasp, box=(0.04,) * 3, mass=0.1)
    arm.run([steps.line(grasp, link="grasp_link"), steps.grip("closed"), steps.attach("cube")], wait=False)
    clock.sleep(0.1)
    arm.scene.remove("cube")
    with pytest.raises(BlazeError, match="no object 'cube'"):
        arm.wait()
    assert arm.state.gripper == 0


@pytest.mark.parametrize("waited", [0.5, 2.5])
def test_a_soft_wrist_that_holds_an_unknown_load_sets_off_without_a_jump(waited):
    with stepped_arm(start="home", simulator={"unknown_load": 0.3}) as (arm, clock):
        clock.sleep(waited)
        arm.scene.add("cube", arm.state.pose, box=(0.04,) * 3)
        arm.scene.attach("cube", arm.state.joints)
        arm.move(pose((0, 0, 0.05)) @ arm.state.pose)
        assert arm.state.payload == pytest.approx(0.3, abs=0.02)


def test_a_queued_command_keeps_its_goal_when_the_program_reuses_the_array(system):
    arm, _ = system
    goal = D.copy()
    for command in (arm.move, lambda at, wait: arm.run([steps.move(at)], wait=wait)):
        goal[0] += 0.1
        wanted = goal.copy()
        command(goal, wait=False)
        goal[0] -= 0.3
        arm.wait()
        assert arm.state.joints == pytest.approx(wanted, abs=0.005)


def test_a_queued_move_that_another_thread_stops_is_no_success(system):
    arm, clock = system
    arm.move({"joint_1": 1.5}, wait=False)
    clock.spawn(lambda: (clock.sleep(0.2), arm.stop()))
    clock.sleep(1.0)
    with pytest.raises(BlazeError, match="the arm was stopped"):
        arm.wait()
    arm.move({"joint_1": 1.5}, wait=False)
    arm.stop()
    arm.wait()


def test_fingers_that_close_further_stop_on_what_they_hold(system):
    arm, _ = system
    arm.scene.add("cube", hand_pose(D, (0, 0, 0.005)), box=(0.04,) * 3, mass=0.1)
    arm.run([steps.grip("closed"), steps.attach("cube")])
    holding = arm.state.gripper
    arm.grip(0.79)
    assert arm.state.gripper == pytest.approx(holding, abs=0.02)


def test_a_new_servo_block_moves_the_fingers_right_after_a_failed_move():
    with stepped_arm(robot="gen3_2f85") as (arm, _):
        with arm.servo() as servo:
            servo.twist((0, 0, 0.01))
            servo.grip(0.05)
        with pytest.raises(BlazeError, match="joint_2"):
            arm.move([0, 3, 0, 0, 0, 0, 0])
        with arm.servo() as servo:
            servo.grip(0.3)
        assert arm.state.gripper == pytest.approx(0.3, abs=0.01)


def test_a_planned_pick_of_an_object_that_has_changed_is_refused_at_the_call():
    with stepped_arm(robot="gen3_2f85") as (arm, _):
        arm.scene.add("part", (0.45, 0.2, 0.1), box=(0.04, 0.04, 0.05), mass=0.1)
        task = arm.plan([steps.pick("part")])
        arm.scene.add("part", (0.45, 0.2, 0.1), box=(0.04, 0.04, 0.05), mass=1.5)
        with pytest.raises(BlazeError, match=r"weighs 1\.5 kg"):
            arm.run(task, wait=False)
