"""Certified, torque-aware motion planning for the Kinova Gen3 and other arms."""

from blaze_ros.errors import BlazeError
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.planner import plan
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.problem_file import load_problem
from blaze_ros.planning.result import PlanResult, Status

__all__ = ["BlazeError", "PlanResult", "Problem", "Status", "Trajectory", "load_problem", "plan"]
