"""The nodes' entry points. Their imports take a second or two, in which an interrupt must end them quietly too."""

import os
import signal
import sys

from blaze_ros.ros.distribution import distribution_fault


def planner_node() -> None:
    """Run the planner, as the node move_group."""
    _prepare()
    from blaze_ros.ros.planner.node import PlannerNode
    from blaze_ros.ros.run_node import run_node

    run_node("move_group", PlannerNode)


def controller_node() -> None:
    """Run the controller, as the node joint_trajectory_controller."""
    _prepare()
    from blaze_ros.ros.controller.node import ControllerNode
    from blaze_ros.ros.run_node import run_node

    run_node("joint_trajectory_controller", ControllerNode)


def _prepare() -> None:
    if fault := distribution_fault():
        print(f"Error: {fault}", file=sys.stderr)
        sys.exit(2)
    # Not by an exception: a compiled module would turn it into an ImportError.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))


if __name__ == "__main__":
    {"planner_node": planner_node, "controller_node": controller_node}[sys.argv.pop(1)]()
