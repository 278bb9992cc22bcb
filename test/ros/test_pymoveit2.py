"""An unmodified MoveIt client."""

import threading

import numpy as np
import pytest
import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from support.ros import BASE, JOINTS, TOOL, A, B, tool_position

from blaze_ros.ros.client import PLANNER_SIGN

# rosdep has no key for it, so `colcon test` may run without.
MoveIt2 = pytest.importorskip("pymoveit2").MoveIt2


@pytest.fixture(params=[False, True], ids=["plan, then execute", "move_action"])
def moveit(request, sim):
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("pymoveit2_user", namespace=sim.namespace, context=context)
    client = MoveIt2(
        node,
        JOINTS,
        BASE,
        TOOL,
        "manipulator",
        callback_group=ReentrantCallbackGroup(),
        use_move_group_action=request.param,
    )
    client.allowed_planning_time = 10.0
    known = []  # see Client.reach
    node.create_subscription(*PLANNER_SIGN[:2], known.append, PLANNER_SIGN[2])
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin, daemon=True)
    spinner.start()
    sim.until(lambda: known and client.joint_state is not None and node.count_subscribers("collision_object"))
    sim.pause(1.0)
    yield client
    executor.shutdown()
    spinner.join()
    node.destroy_node()
    context.try_shutdown()


def test_it_adds_obstacles_moves_attaches_and_cancels(sim, moveit):
    moveit.add_collision_box("wall", (0.4, 0.02, 0.45), position=(0.6, 0, 0.225), quat_xyzw=(0, 0, 0, 1))
    moveit.add_collision_cylinder("can", 0.1, 0.03, position=(0.4, -0.3, 0.2), quat_xyzw=(0, 0, 0, 1))
    sim.until(lambda: len(sim.scene().world.collision_objects) == 2)

    moveit.move_to_configuration(B.tolist())
    assert moveit.wait_until_executed()
    assert sim.position() == pytest.approx(B, abs=1e-3)
    tool = np.array([tool_position(state.position) for state in sim.states])
    x, _, z = tool[np.abs(tool[:, 1]).argmin()]
    assert z > 0.45 or x < 0.4

    moveit.move_to_pose(position=(0.4, -0.3, 0.26), quat_xyzw=(1, 0, 0, 0))
    assert moveit.wait_until_executed()
    assert tool_position(sim.position()) == pytest.approx([0.4, -0.3, 0.26], abs=1e-3)
    assert moveit.compute_fk().pose.position.z == pytest.approx(0.26, abs=1e-3)
    assert tool_position(moveit.compute_ik((0.4, 0.3, 0.4), (1, 0, 0, 0)).position) == pytest.approx(
        [0.4, 0.3, 0.4], abs=1e-4
    )

    moveit.attach_collision_object("can", touch_links=["bracelet_link"], weight=0.5)
    sim.until(lambda: float(sim.diagnostics()["payload [kg]"]) == 0.5)
    moveit.max_velocity = 0.2
    moveit.move_to_configuration(A.tolist())
    sim.until_moving()
    moveit.cancel_execution()
    assert not moveit.wait_until_executed()
    sim.assert_holding()
    assert np.abs(sim.position() - A).max() > 0.1

    moveit.detach_collision_object("can")
    sim.until(lambda: len(sim.scene().world.collision_objects) == 2)
