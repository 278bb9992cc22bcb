"""A client that knows only the namespace. It prints where each gripper goal has left the fingers."""

import runpy
import sys
import time

import pymoveit2
from rclpy.action import ActionClient

from blaze_ros.formats.files import package_file

TIMEOUT = 60.0  # s

runpy.run_path(str(package_file("examples/07_pick_and_place.py")))["guard_action_clients"]()
# pymoveit2 destroys the client that it probes the gripper with, which ends a thread that is spinning on it just then.
ActionClient.destroy = lambda _: None


def until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, robot.last_failure()
        time.sleep(0.05)


def connect():
    """Fast DDS drops a reply to a client that the server has yet to discover, and pymoveit2 asks only once."""
    deadline = time.monotonic() + TIMEOUT
    while True:
        try:
            return pymoveit2.connect(namespace=sys.argv[1], description_node="move_group", timeout_sec=10.0)
        except RuntimeError as error:
            if not isinstance(error.__cause__, TimeoutError) or time.monotonic() > deadline:
                raise


with connect() as robot:
    until(lambda: robot.arm.joint_state)
    # A request may be lost while the two ends still discover each other.
    until(lambda: robot.move_to_configuration(robot.joint_positions("Vertical"), timeout_sec=15.0))
    gripper = robot.gripper
    until(lambda: gripper.joint_state)
    until(lambda: gripper.close() and gripper.wait_until_executed(15.0))
    until(lambda: gripper.is_closed)
    print("closed")
    assert gripper.open()
    assert gripper.wait_until_executed(TIMEOUT)
    until(lambda: gripper.is_open)
    print("open")
