"""Checking that ROS 2 is installed, and setting the range of DDS discovery. It imports little, to start quickly."""

import importlib.util
import re

from blaze_ros.errors import BlazeError
from blaze_ros.ros.distribution import distribution_fault

NEEDED = ("rclpy", "moveit_msgs", "control_msgs", "tf2_msgs", "example_interfaces")
LOCAL_DISCOVERY = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "GZ_IP": "127.0.0.1"}
DISCOVERY = {"localhost": LOCAL_DISCOVERY, "subnet": {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}}


def check_namespace(namespace: str) -> None:
    """Raise BlazeError unless a text is a valid ROS namespace."""
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", namespace, re.ASCII):
        raise BlazeError(f"--namespace {namespace}: use letters, digits and underscores, and begin with a letter")


def require_ros() -> None:
    """Raise BlazeError, with the remedy, unless Python finds the ROS packages that the nodes need."""
    if fault := distribution_fault():
        raise BlazeError(fault)
    missing = [name for name in NEEDED if importlib.util.find_spec(name) is None]
    if missing:
        raise BlazeError(
            f"this needs ROS 2, and Python finds no {', '.join(missing)}. Source a ROS 2 with those packages, "
            "or run the command through scripts/run in a checkout of blaze_ros, which sets one up."
        )
