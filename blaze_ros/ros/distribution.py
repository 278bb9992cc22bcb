"""Which distributions of ROS the nodes run on. It imports nothing, so that a refusal comes at once."""

import os

TOO_OLD = ("melodic", "noetic", "dashing", "eloquent", "foxy", "galactic", "humble", "iron")


def distribution_fault() -> str | None:
    """Why the nodes cannot run on the sourced ROS, or None if they can."""
    name = os.environ.get("ROS_DISTRO", "").lower()
    if name not in TOO_OLD:
        return None
    return (
        f"ROS {name.capitalize()} is sourced, and the nodes need Jazzy or newer: its rclpy and moveit_msgs lack what"
        " they use, and its clients cannot talk to a Jazzy planner. Source Jazzy, or use scripts/run with no ROS."
    )
