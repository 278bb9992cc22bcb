"""The arm as a LeRobot robot. LeRobot looks for a robot's class in the package above its config's module."""

from blaze_ros.demonstrations.robot.blaze_robot import BlazeRobot, BlazeRobotConfig

__all__ = ["BlazeRobot", "BlazeRobotConfig"]
