"""The planner alone, beside your own ros2_control."""

from blaze_ros.bringup.launching import launch_description


def generate_launch_description():
    return launch_description("none")
