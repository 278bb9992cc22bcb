"""Grips with a width, a force and a result; empty hands and dropped loads; and waits."""

from contextlib import nullcontext

import numpy as np
import pytest
from support.gen3 import D
from support.rig import load_of, plant_of, recorded_sensors
from support.stepped_runtime import physics_of, stepped_arm

from blaze_ros import BlazeError, Planner, pose, steps
from blaze_ros.arms.simulated import SimulatedArm

ROBOT = "gen3_2f85"
UP = steps.line({"position": (0, 0, 0.15)}, frame="offset", speed=0.15)
TAKE = [steps.grip("closed"), steps.attach("cube")]


@pytest.fixture
def system():
    with stepped_arm("sim", ROBOT, start=D.tolist()) as system:
        yield system


def put_between_fingers(arm, width=0.04):
    arm.scene.add("cube", arm.planner.fk(D, "grasp_link") @ pose((0, 0, 0.015)), box=(width, 0.03, 0.03), mass=0.1)


def test_a_width_and_a_force_reach_the_fingers(system, monkeypatch):
    arm, _ = system
    forces = []
    grip = SimulatedArm.grip
    monkeypatch.setattr(SimulatedArm, "grip", lambda *given: (forces.append(given[2]), grip(*given)))
    result = arm.grip(width=0.05, force=63)
    assert (result.width, result.stalled, result.holding) == (pytest.approx(0.05, abs=0.0015), False, False)
    assert arm.grip(0.4).position == pytest.approx(0.4, abs=0.011)
    assert forces == pytest.approx([0.2, 1.0])


@pytest.mark.parametrize("width", [0.006, 0.04, 0.07])
def test_the_built_in_fingers_stop_on_an_object_and_measure_it(system, width):
    arm, _ = system
    put_between_fingers(arm, width)
    result = arm.grip("closed", around="cube")
    assert (result.width, result.stalled, result.holding) == (pytest.approx(width, abs=0.001), True, True)
    assert not arm.grip("open").holding


def test_a_sheet_that_is_too_thin_to_feel_is_still_taken(system):
    arm, _ = system
    put_between_fingers(arm, 0.001)
    arm.run([*TAKE, UP])
    assert arm.scene.held == ["cube"]


@pytest.mark.parametrize(
    ("robot", "given", "cause"),
    [
        (ROBOT, {}, "either a position or a width"),
        (ROBOT, {"position": 0.1, "width": 0.01}, "either a position or a width"),
        (ROBOT, {"width": 0.2}, "width: must be at most 0.08"),
        (ROBOT, {"width": np.nan}, "width: expected a finite"),
        (ROBOT, {"width": 0.01, "force": 5}, "force: must be at least 20"),
        (ROBOT, {"width": 0.01, "force": 500}, "force: must be at most 235"),
        ("gen3_lite", {"position": "open", "force": 30}, "force: .*only for a Robotiq"),
    ],
)
def test_a_bad_grip_is_refused_with_its_cause(robot, given, cause):
    planner = Planner(robot)
    with pytest.raises(BlazeError, match=cause):
        planner.task(planner.robot.default_configuration(), [steps.grip(**given)])


def test_a_grasp_of_nothing_opens_again_and_attaches_nothing(system):
    arm, _ = system
    put_between_fingers(arm)
    physics_of(arm).fingers.stop = 0.8
    with pytest.raises(BlazeError, match=r"task\[0\]: the fingers have closed on nothing"):
        arm.run([steps.grip("closed"), steps.wait(0.1), steps.attach("cube"), UP])
    assert (arm.scene.held, arm.scene.objects, arm.state.payload) == ([], ["cube"], 0)
    arm.run([UP])


@pytest.mark.parametrize("way", ["too wide", "separate", "attached first"])
def test_an_attach_fails_if_the_fingers_have_closed_on_nothing(system, way):
    arm, _ = system
    put_between_fingers(arm)
    physics_of(arm).fingers.stop = 0.8
    if way == "separate":
        assert not arm.grip("closed", around="cube").holding
    task = {"too wide": [steps.grip(width=0.06), TAKE[1]], "separate": TAKE[1:], "attached first": TAKE[::-1]}[way]
    with pytest.raises(BlazeError, match="the fingers do not hold 'cube'"):
        arm.run([*task, UP])
    assert (arm.scene.held, arm.scene.objects) == ([], ["cube"])
    arm.run([UP])


def test_an_attach_that_no_grip_was_meant_for_is_taken_on_trust(system):
    arm, _ = system
    arm.grip(width=0.06)
    put_between_fingers(arm)
    arm.run([steps.attach("cube"), steps.detach("cube")])
    arm.run([steps.grip("open"), steps.attach("cube"), steps.detach("cube")])
    arm.run([steps.grip(width=0.06), *TAKE[::-1]])
    assert arm.scene.held == ["cube"]


@pytest.mark.parametrize("given", [{"width": 0.2}, {"position": "open", "around": "cub"}, {"position": "closed"}])
def test_the_error_of_a_lone_grip_names_no_task(system, given):
    arm, _ = system
    put_between_fingers(arm)
    with pytest.raises(BlazeError, match=r"width|cub") as error:
        arm.grip(**given)
    assert "task" not in str(error.value)


@pytest.mark.parametrize(("declared", "real"), [(1.5, 0.0), (0.8, 0.8)])
def test_a_pick_fails_only_if_its_weight_is_missing(declared, real):
    plant = plant_of("heavy", ROBOT)
    emulated = {"start": D, "plant": plant, "sensors": recorded_sensors()}
    with stepped_arm("kortex", ROBOT, emulated=emulated) as (arm, clock):
        physics = clock._world.device.physics
        physics.fingers.stop = 0.45
        put_between_fingers(arm)
        grasp = arm.planner.fk(D, "grasp_link")
        arm.run([steps.pick("cube", grasp, mass=declared, approach=0.01, retreat=0.03)], wait=False)
        while not arm.scene.held:
            clock.sleep(0.01)
        physics.carry(load_of(plant, real))
        with nullcontext() if real else pytest.raises(BlazeError, match=r"dropped 'cube': the arm feels 0\.\d kg"):
            arm.wait()
        assert arm.scene.held == (["cube"] if real else [])


@pytest.mark.parametrize("width", [0.006, 0.04])
@pytest.mark.parametrize("later", ["task", "move", "wait"])
def test_a_dropped_load_stops_the_arm_and_leaves_the_scene(system, later, width):
    arm, clock = system
    put_between_fingers(arm, width)
    assert arm.run(TAKE)[0].holding
    start = arm.state.pose
    if later == "move":
        arm.move(pose((0, 0, 0.15)) @ start, speed=0.15, wait=False)
    else:
        arm.run([UP if later == "task" else steps.wait(3)], wait=False)
    clock.sleep(0.2)
    physics_of(arm).fingers.contact = None
    with pytest.raises(BlazeError, match="has dropped 'cube'"):
        arm.wait()
    clock.sleep(0.6)
    assert arm.state.pose[2, 3] - start[2, 3] < 0.08
    assert (arm.scene.held, arm.scene.objects, arm.state.payload) == ([], [], 0)
    assert width < 0.01 or arm.state.gripper < 0.65
    arm.move(D)


def test_a_load_may_yield_and_may_be_taken_from_an_arm_that_waits_for_that(system):
    arm, clock = system
    put_between_fingers(arm)
    arm.run(TAKE)
    physics_of(arm).fingers.contact += 0.05
    arm.run([UP])
    physics_of(arm).fingers.contact = None
    clock.sleep(0.5)
    arm.run([steps.grip("open"), steps.detach("cube")])
    assert arm.scene.objects == ["cube"]


@pytest.mark.parametrize("is_lost", [False, True])
def test_gripping_again_does_not_hide_a_loss(system, is_lost):
    arm, _ = system
    put_between_fingers(arm)
    arm.run(TAKE)
    if is_lost:
        physics_of(arm).fingers.stop = 0.8
    assert arm.grip("closed").holding != is_lost
    with pytest.raises(BlazeError, match="has dropped 'cube'") if is_lost else nullcontext():
        arm.run([UP])


@pytest.mark.parametrize("mode", ["torque", "waypoints"])
def test_the_emulators_hold_raises_no_alarm_and_only_torque_mode_takes_a_force(mode):
    emulated = {"start": D, "plant": plant_of("heavy", ROBOT)}
    with stepped_arm("kortex", ROBOT, emulated=emulated, kortex={"robot_ip": "127.0.0.1", "mode": mode}) as (
        arm,
        clock,
    ):
        clock._world.device.physics.fingers.stop = 0.45
        put_between_fingers(arm)
        with pytest.raises(BlazeError, match="force: in waypoint mode") if mode == "waypoints" else nullcontext():
            arm.grip(0.1, force=40)
        assert arm.run([*TAKE, steps.line({"position": (0, 0, 0.02)}, frame="offset")])[0].holding
        assert arm.scene.held == ["cube"]


def test_a_wait_takes_its_time_and_a_stop_ends_it_at_once(system):
    arm, clock = system
    began = clock.now
    arm.run([steps.wait(0.5)])
    assert clock.now - began == pytest.approx(0.5, abs=0.04)
    arm.run([steps.wait(100), UP], wait=False)
    clock.sleep(0.1)
    arm.stop()
    assert clock.now - began < 0.8
    assert arm.state.joints == pytest.approx(D, abs=1e-3)
    with pytest.raises(BlazeError, match="wait: must be at least 0"):
        arm.run([steps.wait(-1)])
