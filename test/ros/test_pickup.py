"""The actions `pickup` and `place`."""

import re

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlanningOptions
from support.gen3 import D
from support.pick_messages import PickClient, along_z, grasp, location, posture
from support.ros import box, diff
from support.stepped_system import stepped_system
from support.trials.trial import pointing_down

from blaze_ros import Planner, pose
from blaze_ros.arms.simulated import SimulatedArm
from blaze_ros.ros.controller import gripper_server
from blaze_ros.runtime.interfaces import GripperTraits

ROBOT = "gen3_2f85"
SPOT = (0.45, 0.0, 0.025)
PLANNER = Planner(ROBOT)
FLANGE = pointing_down((0.45, 0, 0.045), 0) @ np.linalg.inv(PLANNER.fk(D, "grasp_link")) @ PLANNER.fk(D)
PLAN_ONLY = {"planning_options": PlanningOptions(plan_only=True)}


def furnished(user):
    assert user.apply(diff(box("table", (1, 1, 0.04), (0.65, 0, -0.02)), box("cube", (0.04, 0.04, 0.05), SPOT)))
    return user, PickClient(user)


@pytest.fixture
def system():
    with stepped_system(robot=ROBOT, start=D.tolist(), object_masses={"cube": 0.1}) as user:
        yield furnished(user)


def held(user):
    return {entry.object.id: entry.weight for entry in user.scene().robot_state.attached_collision_objects}


def test_the_best_grasp_that_works_is_taken_with_its_own_options_and_placed(system, monkeypatch):
    user, client = system
    forces = []
    grip = SimulatedArm.grip
    monkeypatch.setattr(SimulatedArm, "grip", lambda *given: (forces.append(given[2]), grip(*given)))
    grasps = [
        grasp(FLANGE, id="poor", grasp_quality=0.1),
        grasp(pose((3, 0, 0)) @ FLANGE, id="far", grasp_quality=0.9),
        grasp(FLANGE, id="loose", grasp_quality=0.8, grasp_posture=posture(0.2)),
        grasp(FLANGE, id="good", grasp_quality=0.5, pre_grasp_posture=posture(0.15), max_contact_force=63.0),
    ]
    fields = {"end_effector": "gripper", "support_surface_name": "table", "allow_gripper_support_collision": True}
    result = user.result(client.pick("cube", *grasps, **fields))
    assert (result.error_code.val, result.grasp.id, held(user)) == (Codes.SUCCESS, "good", {"cube": 0.1})
    assert (result.trajectory_descriptions[0], result.trajectory_descriptions[-2:]) == (
        "pre_grasp",
        ["grasp", "retreat"],
    )
    assert len(result.trajectory_stages) == len(result.trajectory_descriptions)
    assert forces[-1] == pytest.approx(0.2)
    assert PLANNER.fk(user.position()[:7]) == pytest.approx(pose((0, 0, 0.08)) @ FLANGE, abs=0.003)
    result = user.result(client.place(location(pose((0.45, 0.08, 0.025)), id="beside")))
    assert (result.error_code.val, result.place_location.id, held(user)) == (Codes.SUCCESS, "beside", {})
    assert PLANNER.fk(user.position()[:7]) == pytest.approx(pose((0, 0.08, 0.08)) @ FLANGE, abs=0.003)
    assert user.position()[-1] == pytest.approx(0.15, abs=0.011)


def test_goals_that_only_plan_are_honoured_or_refused_field_by_field(system):
    user, client = system

    def answer(*grasps, name="cube", **fields):
        return user.result(client.pick(name, *grasps, **PLAN_ONLY | fields))

    generated = answer()
    assert (generated.error_code.val, generated.grasp.grasp_pose.pose.position.x) == (1, pytest.approx(0.45, abs=0.01))
    assert answer(grasp(FLANGE, post_grasp_retreat=along_z(1, desired=2.0, least=0.1))).error_code.val == 1
    for result, cause in [
        (answer(grasp(FLANGE, post_grasp_retreat=along_z(1, desired=2.0, least=1.9))), "on the retreat"),
        (answer(name="cub"), "did you mean 'cube'"),
        (answer(group_name="leg"), "leg"),
        (answer(end_effector="claw"), "end_effector: 'claw'"),
        (answer(support_surface_name="desk"), "support_surface_name: no object 'desk'"),
        (answer(attached_object_touch_links=["thumb"]), "attached_object_touch_links"),
        (answer(minimize_object_distance=True), "minimize_object_distance"),
        (answer(allowed_touch_objects=["table"]), "allowed_touch_objects has 'table'"),
        (answer(grasp(FLANGE, max_contact_force=1.0)), r"possible_grasps\[0\]: max_contact_force"),
        (answer(grasp(FLANGE, grasp_posture=posture(2.0))), "grasp_posture: 2 is not from"),
        (answer(grasp(FLANGE, pre_grasp_approach=along_z(0))), "pre_grasp_approach: .*no direction"),
        (answer(grasp(FLANGE, pre_grasp_approach=along_z(1, least=0.5))), "min_distance"),
        (answer(grasp(FLANGE, pre_grasp_approach=along_z(1, "moon"))), "moon"),
        (user.result(client.place(location(FLANGE), **PLAN_ONLY)), "holds 0 objects"),
    ]:
        assert result.error_code.val != Codes.SUCCESS
        assert re.search(cause, result.error_code.message)
    assert user.position() == pytest.approx([*D, 0], abs=1e-3)


def test_an_empty_hand_and_a_dropped_load_fail(system):
    user, client = system
    user.physics.fingers.stop = 0.8
    code = user.result(client.pick("cube", grasp(FLANGE))).error_code
    assert (code.val, "closed on nothing" in code.message, held(user)) == (Codes.CONTROL_FAILED, True, {})
    user.physics.fingers.stop = np.inf
    assert user.result(client.pick("cube", grasp(FLANGE))).error_code.val == Codes.SUCCESS
    user.physics.fingers.contact = None
    code = user.result(client.place(location(pose((0, 0.2, 0)) @ FLANGE), place_eef=True)).error_code
    assert (code.val, "has dropped 'cube'" in code.message, held(user)) == (Codes.CONTROL_FAILED, True, {})


def test_fingers_that_feel_nothing_raise_no_alarm(monkeypatch):
    """As Gazebo's. The cube has no mass here, as with most of MoveIt's clients."""
    numb = GripperTraits(feels_objects=False, takes_force=True, needs_contacts=False)
    monkeypatch.setattr(gripper_server, "traits_of", lambda _: numb)
    with stepped_system(robot=ROBOT, start=D.tolist()) as user:
        _, client = furnished(user)
        assert user.result(client.pick("cube", grasp(FLANGE))).error_code.val == Codes.SUCCESS
        assert user.result(client.place(location(FLANGE), place_eef=True)).error_code.val == Codes.SUCCESS
