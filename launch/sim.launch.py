"""The planner and the controller, with the built-in simulated arm."""

from blaze_ros.bringup.launching import launch_description


def generate_launch_description():
    return launch_description("sim")
