"""An unmodified MoveIt client."""

import runpy
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
import rclpy
from moveit_msgs.msg import CollisionObject
from rclpy.action import ActionClient
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from support.gen3 import BASE, JOINTS, TOOL, A, B, tool_position
from support.problems import DATA
from support.ros import assert_passed_the_wall, box, removal
from support.running_system import running_system

from blaze_ros.formats.files import package_file
from blaze_ros.ros.client.planner import PLANNER_TOPIC

# rosdep has no key for it, so `colcon test` may run without.
pymoveit2 = pytest.importorskip("pymoveit2")
pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module", autouse=True)
def guarded_action_clients():
    """As in the example, since these clients too send goals while another thread spins."""
    unguarded = dict(vars(ActionClient))
    runpy.run_path(str(package_file("examples/07_pick_and_place.py")))["guard_action_clients"]()
    yield
    for name, method in unguarded.items():
        if vars(ActionClient)[name] is not method:
            setattr(ActionClient, name, method)


@pytest.fixture
def sim():
    with running_system() as user:
        yield user


def introduce(user, node):
    """Wait until a node and the planner know all of each other.

    Discovery tells of subscriptions in order, and of publishers too. So a new one that works vouches for the earlier.
    """
    actions = [waitable for waitable in node.waitables if isinstance(waitable, ActionClient)]
    user.until(lambda: all(client.service_is_ready() for client in node.clients), "the services")
    user.until(lambda: all(action.server_is_ready() for action in actions), "the actions")
    heard = []
    kind, topic, qos = PLANNER_TOPIC
    node.create_subscription(kind, topic, heard.append, qos)
    publisher = node.create_publisher(CollisionObject, "collision_object", 1)

    def has_arrived():
        publisher.publish(box("greeting", (0.1, 0.1, 0.1), (0, 0, -2)))
        return user.scene().world.collision_objects

    user.until(lambda: heard and has_arrived(), "the planner to know the node")
    publisher.publish(removal("greeting"))
    user.until(lambda: not user.scene().world.collision_objects, "an empty scene")


def answer_of(user, query):
    """The client of a query is made at its first use, so the first answers may be lost."""
    answers = [None]
    user.until(lambda: answers.append(query(timeout_sec=2.0)) or answers[-1] is not None)
    return answers[-1]


@pytest.fixture(params=[False, True], ids=["plan, then execute", "move_action"])
def moveit(request, sim):
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("pymoveit2_user", namespace=sim.namespace, context=context)
    client = pymoveit2.MoveIt2(
        node,
        JOINTS,
        BASE,
        TOOL,
        "manipulator",
        callback_group=ReentrantCallbackGroup(),
        use_move_group_action=request.param,
    )
    client.allowed_planning_time = 10.0
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin, daemon=True)
    spinner.start()
    introduce(sim, node)
    sim.until(lambda: client.joint_state is not None, "joint_states")
    yield client
    executor.shutdown()
    spinner.join()
    node.destroy_node()
    context.try_shutdown()


def test_it_adds_obstacles_moves_attaches_cancels_and_servos(sim, moveit):
    moveit.add_collision_box("wall", (0.4, 0.02, 0.45), position=(0.6, 0, 0.225), quat_xyzw=(0, 0, 0, 1))
    moveit.add_collision_cylinder("can", 0.1, 0.03, position=(0.4, -0.3, 0.2), quat_xyzw=(0, 0, 0, 1))
    sim.until(lambda: len(sim.scene().world.collision_objects) == 2)

    moveit.move_to_configuration(B.tolist())
    assert moveit.wait_until_executed()
    assert sim.position() == pytest.approx(B, abs=1e-3)
    assert_passed_the_wall(sim.states)

    moveit.move_to_pose(position=(0.4, -0.3, 0.26), quat_xyzw=(1, 0, 0, 0))
    assert moveit.wait_until_executed()
    assert tool_position(sim.position()) == pytest.approx([0.4, -0.3, 0.26], abs=1e-3)
    assert answer_of(sim, moveit.compute_fk).pose.position.z == pytest.approx(0.26, abs=1e-3)
    solution = answer_of(sim, partial(moveit.compute_ik, (0.4, 0.3, 0.4), (1, 0, 0, 0)))
    assert tool_position(solution.position) == pytest.approx([0.4, 0.3, 0.4], abs=1e-4)

    moveit.attach_collision_object("can", touch_links=["bracelet_link"], weight=0.5)
    sim.until(lambda: float(sim.diagnostics()["payload [kg]"]) == 0.5)
    moveit.max_velocity = 0.05
    moveit.move_to_configuration(A.tolist())
    sim.until_moving(0.03)
    moveit.cancel_execution()
    assert not moveit.wait_until_executed()
    sim.assert_holding()
    assert np.abs(sim.position() - A).max() > 0.1

    moveit.detach_collision_object("can")
    sim.until(lambda: len(sim.scene().world.collision_objects) == 2)

    height = tool_position(sim.position())[2]
    with pymoveit2.MoveIt2Servo(moveit._node, BASE) as servo:

        def has_risen():
            servo.servo(linear=(0.0, 0.0, 0.3))
            sim.pause(0.02)
            return tool_position(sim.states[-1].position)[2] > height + 0.02

        sim.until(has_risen, "the servo to lift the tool")
    sim.until(lambda: np.abs(sim.fresh_state().velocity).max() < 0.01, "the arm to rest")
    sim.assert_holding()


def test_it_connects_by_the_descriptions_and_moves_the_arm_and_the_gripper_as_groups():
    with running_system(robot="gen3_2f85", gripper_action_type="ParallelGripperCommand") as user:
        ended = subprocess.run(
            [sys.executable, str(DATA / "connect_client.py"), user.namespace],
            capture_output=True,
            text=True,
            check=False,
        )
        assert ended.returncode == 0, ended.stdout + ended.stderr
        assert user.position()[:7] == pytest.approx(np.zeros(7), abs=2e-3)
        assert user.position()[-1] == pytest.approx(0, abs=0.011)
        assert ended.stdout.split()[-2:] == ["closed", "open"]
