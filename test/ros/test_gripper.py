"""The gripper's action on each kind of arm, and the pick and place example."""

import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from control_msgs.action import GripperCommand
from moveit_msgs.msg import LinkPadding
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.action import ActionClient
from support import reference
from support.emulator import emulator
from support.ros import A, box, changed, diff, removal, request, system
from tf2_msgs.msg import TFMessage

import blaze_ros
from blaze_ros.formats.files import package_file
from blaze_ros.model.scene.scene import AttachedObject, Scene
from blaze_ros.ros.convert.objects import object_of

ROBOT = "gen3_2f85"
FINGER = "robotiq_85_left_knuckle_joint"
EXAMPLE = package_file("examples/pick_and_place.py")


def grip(user, position):
    """The handle of a goal."""
    if not hasattr(user, "gripper"):
        user.gripper = ActionClient(user.node, GripperCommand, "robotiq_gripper_controller/gripper_cmd")
        user.until(user.gripper.server_is_ready)
        user.pause(0.5)
    goal = GripperCommand.Goal()
    goal.command.position = float(position)
    return user.wait(user.gripper.send_goal_async(goal))


@contextmanager
def holding_something(kind):
    """The fingers meet it at 0.5 rad."""
    if kind == "sim":
        with system(robot=ROBOT, simulator={"gripper_stop": 0.5}) as user:
            yield user
        return
    with (
        emulator("--robot", ROBOT) as arm,
        system("kortex", robot=ROBOT, kortex=arm.parameters | {"mode": kind}) as user,
    ):
        assert arm.tell("object 0.5") == "ok"
        yield user


@pytest.mark.parametrize("kind", ["sim", "torque", "waypoints"])
def test_the_gripper_reaches_stalls_and_is_replaced(kind):
    with holding_something(kind) as user:
        result = user.result(grip(user, 0.3))
        assert (result.reached_goal, result.stalled, result.position) == (True, False, pytest.approx(0.3, abs=0.011))
        result = user.result(handle := grip(user, 0.8))
        assert (result.reached_goal, result.stalled, user.status(handle)) == (False, True, GoalStatus.STATUS_SUCCEEDED)
        assert (user.fresh_state().name[-1], user.position()[-1]) == (FINGER, pytest.approx(0.5, abs=1e-3))
        first = grip(user, 0.7)
        second = grip(user, 0.0)
        assert (user.status(first), user.result(second).reached_goal) == (GoalStatus.STATUS_ABORTED, True)
        assert not any(grip(user, position).accepted for position in (0.9, -0.1, np.nan))
        if kind == "sim":
            _assert_plans_know_the_opening(user)


def _assert_plans_know_the_opening(user):
    transforms = user.record(TFMessage, "/tf")
    urdf = blaze_ros.load_problem({"robot": ROBOT, "start": A, "goal": A}).robot.urdf
    assert user.apply(diff(box("pea", (0.01, 0.01, 0.01), (urdf.link_pose("grasp_link", A) @ [0.02, 0, 0.01, 1])[:3])))
    assert user.plan(A).error_code.val == 1
    user.result(grip(user, 0.45))
    assert "finger_tip_link touches pea" in user.plan(A).error_code.message
    user.pause(0.2)
    knuckles = [
        t for message in transforms for t in message.transforms if t.child_frame_id == FINGER.replace("joint", "link")
    ]
    assert knuckles[-1].transform.rotation.y == pytest.approx(-np.sin(0.45 / 2), abs=0.01)

    # Fingers that open during a motion meet a post that they would have passed.
    turned = changed(A, joint_1=-0.3)
    wide = urdf.link_pose("grasp_link", turned) @ [0.067, 0, -0.03, 1]
    assert user.apply(
        diff(removal("pea"), box("post", (0.004,) * 3, wide[:3]), link_padding=[LinkPadding(link_name="robotiq*|post")])
    )
    user.result(grip(user, 0.5))
    handle = user.send(request(turned, speed=0.15))
    user.until_moving()
    grip(user, 0.0)
    assert user.result(handle).error_code.val == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE

    user.result(grip(user, 0.0))
    assert user.apply(diff(removal("post")))
    closing = grip(user, 0.5)
    assert user.trigger("stop").success
    assert (user.status(closing), user.position()[-1] < 0.45) == (GoalStatus.STATUS_ABORTED, True)


@pytest.mark.parametrize(("mode", "has_fault"), [("waypoints", False), ("torque", True)])
def test_an_arm_without_the_gripper_says_so_and_takes_no_torque_for_its_weight(mode, has_fault):
    with emulator() as arm, system("kortex", robot=ROBOT, kortex=arm.parameters | {"mode": mode}) as user:
        assert not grip(user, 0.3).accepted
        user.until(lambda: "the arm reports no gripper" in user.output(), "the cause", 5)
        assert ("no gripper" in user.diagnostics().get("fault", "")) == has_fault
        assert arm.truth()["joints in torque mode"] == 0


def run_example(user):
    """The joint states (K, 8) and their speeds (K,) during each step, by the line that the step ends with."""
    command = [sys.executable, str(EXAMPLE), "--ros-args", "-r", f"__ns:=/{user.namespace}"]
    steps = {}
    lines = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example, ThreadPoolExecutor(1) as reader:
        try:
            reading = reader.submit(lambda: [lines.append((line.strip(), len(user.states))) for line in example.stdout])
            user.until(reading.done, "the example", 200)
        finally:
            example.kill()
    assert lines[-1][0] == "withdraw"
    for (_, first), (name, last) in itertools.pairwise([("", 0), *lines]):
        states = user.states[first : last + 1]
        steps[name] = np.array([s.position for s in states]), np.array([np.abs(s.velocity).max() for s in states])
    return steps


@pytest.fixture(params=["sim", "gazebo"])
def arm(request):
    if request.param == "gazebo":
        request.getfixturevalue("installation")
    return request.param


def test_the_cup_goes_from_the_shelf_to_the_bin_upright_past_a_new_box(arm):
    pytest.importorskip("pymoveit2")
    with system(arm, robot=ROBOT, replan=True, start="home") as user:
        steps = run_example(user)
        items = [object_of(entry, np.eye(4)) for entry in user.scene().world.collision_objects]
        assert user.diagnostics().get("contacts so far", "") == ""
        assert (user.output().count("Replanned in motion"), user.output().count("Planning again")) == (1, 0)

    speeds = steps["carry the cup"][1]
    assert speeds[: np.flatnonzero(speeds > 0.1)[-1]].min() > 0.03
    carrying = ("lift", "retreat", "someone puts a box in the way", "carry the cup", "lower")
    held = np.vstack([steps[name][0] for name in carrying])[::3]
    problem = blaze_ros.load_problem({"robot": ROBOT, "gripper": held[-1, 7], "start": held[0, :7], "goal": A})
    grasps = np.array([problem.robot.urdf.link_pose("grasp_link", q) for q in held[:, :7]])
    assert np.arccos((grasps[:, :3, :3] @ grasps[0, 2, :3])[:, 2].clip(max=1)).max() < 0.1

    cup = next(item for item in items if item.name == "cup")
    np.testing.assert_allclose(cup.obstacle.solids[0].pose[:3, 3], [0.3, -0.52, 0.067], atol=0.003)
    # On a busy machine the states lag behind the example's lines, so the end of a step may fall into the next.
    from_lowering = np.vstack([positions for positions, _ in list(steps.values())[list(steps).index("lower") :]])
    let_go = min((problem.robot.urdf.link_pose("grasp_link", q) for q in from_lowering[:, :7]), key=lambda at: at[2, 3])
    in_hand = tuple(solid.moved(np.linalg.inv(let_go)) for solid in cup.obstacle.solids)
    gripper = frozenset(link for link in problem.robot.urdf.links if "robotiq" in link)
    scene = Scene(
        tuple(it.obstacle for it in items if it is not cup), (AttachedObject("cup", in_hand, "grasp_link", gripper),)
    )
    shapes = reference.Shapes(replace(problem, scene=scene))
    assert [pair for q in held[:, :7] for pair in shapes.too_close(q)] == []
