"""LeRobot imports this plug-in by its name, which registers `--robot.type=blaze`."""

from blaze_ros.demonstrations.robot import BlazeRobot, BlazeRobotConfig

__all__ = ["BlazeRobot", "BlazeRobotConfig"]
