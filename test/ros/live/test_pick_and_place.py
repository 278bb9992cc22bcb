"""The pick and place example, which is a client on pymoveit2, with the arm in Gazebo."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import reference
from support.gen3 import A, D
from support.pick_messages import PickClient, location
from support.ros import box, diff
from support.running_system import running_system

import blaze_ros
from blaze_ros.formats.files import package_file
from blaze_ros.model.scene.scene import AttachedObject, Scene
from blaze_ros.ros.convert.objects import object_of

pytestmark = [pytest.mark.realtime, pytest.mark.gazebo]
pytest.importorskip("pymoveit2")  # rosdep has no key for it, so `colcon test` may run without

ROBOT = "gen3_2f85"
EXAMPLE = package_file("examples/07_pick_and_place.py")
HOLDING = 0.2  # rad; the fingers of Gazebo feel nothing, and go where the example sends them
TIMEOUT = 400.0  # s


def run_example(user):
    """The lines that it prints."""
    command = [sys.executable, str(EXAMPLE), "--ros-args", "-r", f"__ns:=/{user.namespace}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        try:
            user.until(lambda: example.poll() is not None, "the example", TIMEOUT)
        finally:
            example.kill()
        assert example.returncode == 0
        return example.stdout.read().splitlines()


@pytest.mark.extended
def test_the_cup_goes_from_the_shelf_to_the_bin_upright_past_a_new_box(installation):
    with running_system("gazebo", robot=ROBOT, replan=True, start="home", gazebo={"real_time_factor": 0.0}) as user:
        assert run_example(user)[-1] == "withdraw"
        items = {entry.id: object_of(entry, np.eye(4)) for entry in user.scene().world.collision_objects}
        assert user.diagnostics()["contacts so far"] == ""
        # Which of the two it is depends on how soon the new plan comes.
        assert "Replanned in motion" in user.output() or "Planning again" in user.output()
        positions = np.array([state.position for state in user.states])

    cup = items.pop("cup").obstacle
    np.testing.assert_allclose(cup.solids[0].pose[:3, 3], [0.3, -0.52, 0.067], atol=0.003)

    carrying = positions[np.abs(positions[:, 7] - HOLDING) < 0.002, :7]
    problem = blaze_ros.load_problem({"robot": ROBOT, "gripper": HOLDING, "start": carrying[0], "goal": A})
    urdf = problem.robot.urdf
    base_from_grasp = np.array([urdf.link_pose("grasp_link", q) for q in carrying])
    up_in_grasp = base_from_grasp[0, 2, :3]
    tilts = np.arccos((base_from_grasp[:, 2, :3] @ up_in_grasp).clip(max=1))
    assert np.linalg.norm(base_from_grasp[-1, :3, 3] - base_from_grasp[0, :3, 3]) > 0.8
    assert tilts.max() < 0.1

    in_hand = tuple(solid.moved(np.linalg.inv(base_from_grasp[-1])) for solid in cup.solids)
    gripper = frozenset(link for link in urdf.links if "robotiq" in link)
    held = AttachedObject("cup", in_hand, "grasp_link", gripper)
    shapes = reference.Shapes(replace(problem, scene=Scene(tuple(item.obstacle for item in items.values()), (held,))))
    assert [pair for q in carrying[::3] for pair in shapes.too_close(q)] == []


@pytest.mark.extended
def test_pickup_and_place_raise_no_alarm_with_fingers_that_feel_nothing(installation):
    with running_system("gazebo", robot=ROBOT, start=D.tolist(), object_masses={"cube": 0.1}) as user:
        cube = box("cube", (0.04, 0.04, 0.05), (0.45, 0, 0.025))
        assert user.apply(diff(box("table", (1, 1, 0.04), (0.65, 0, -0.02)), cube))
        client = PickClient(user)
        user.until(lambda: client.is_ready, "the actions")
        code = user.result(client.pick("cube")).error_code
        assert code.val == code.SUCCESS, code.message
        code = user.result(client.place(location(blaze_ros.pose((0.45, 0.1, 0.025))))).error_code
        assert code.val == code.SUCCESS, code.message
