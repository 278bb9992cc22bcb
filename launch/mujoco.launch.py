"""The planner and the controller, with the arm in MuJoCo."""

from blaze_ros.bringup.launching import launch_description


def generate_launch_description():
    return launch_description("mujoco")
