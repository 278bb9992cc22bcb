"""The planner and the controller, with a real Gen3. Read docs/hardware.md first."""

from blaze_ros.bringup.launching import launch_description


def generate_launch_description():
    return launch_description("kortex")
