"""Certified, torque-aware motion planning for the Kinova Gen3 and other arms."""

import importlib
from typing import TYPE_CHECKING, Any

from blaze_ros.errors import BlazeError

if TYPE_CHECKING:
    from blaze_ros.api import steps
    from blaze_ros.api.arm import Arm, State
    from blaze_ros.api.clouds import points_from_depth
    from blaze_ros.api.planner import Planner, Verdict
    from blaze_ros.api.plotting import plot
    from blaze_ros.api.poses import pose
    from blaze_ros.api.problems import vary
    from blaze_ros.api.scene import Scene
    from blaze_ros.demonstrations.cameras import CameraFeed
    from blaze_ros.demonstrations.recorder import Recorder
    from blaze_ros.dynamics.links import Link
    from blaze_ros.execution.servo.status import ServoCode
    from blaze_ros.model.state_functions import Constraint, Cost
    from blaze_ros.model.tool_frames import Frame
    from blaze_ros.model.trajectory import Trajectory
    from blaze_ros.planning.derivative_check import check_derivatives
    from blaze_ros.planning.paper import Paper
    from blaze_ros.planning.paths.cartesian import CartesianPathResult
    from blaze_ros.planning.planner import plan
    from blaze_ros.planning.problem import GripperMove, MotionProblem, Problem
    from blaze_ros.planning.result import PlanResult, Status
    from blaze_ros.planning.tasks.actions import TaskResult
    from blaze_ros.planning.tasks.search import plan_task
    from blaze_ros.planning.tasks.steps import Task
    from blaze_ros.problem_files.loading import load_problem
    from blaze_ros.runtime.grip_executor import GripResult

__all__ = [
    "Arm",
    "BlazeError",
    "CameraFeed",
    "CartesianPathResult",
    "Constraint",
    "Cost",
    "Frame",
    "GripResult",
    "GripperMove",
    "Link",
    "MotionProblem",
    "Paper",
    "PlanResult",
    "Planner",
    "Problem",
    "Recorder",
    "Scene",
    "ServoCode",
    "State",
    "Status",
    "Task",
    "TaskResult",
    "Trajectory",
    "Verdict",
    "check_derivatives",
    "load_problem",
    "plan",
    "plan_task",
    "plot",
    "points_from_depth",
    "pose",
    "steps",
    "vary",
]

# Imported on first use, so that the torque loop's process does not load the planner and its compiler.
_HOMES = {
    "Arm": "api.arm",
    "CameraFeed": "demonstrations.cameras",
    "CartesianPathResult": "planning.paths.cartesian",
    "Constraint": "model.state_functions",
    "Cost": "model.state_functions",
    "Frame": "model.tool_frames",
    "GripResult": "runtime.grip_executor",
    "GripperMove": "planning.problem",
    "Link": "dynamics.links",
    "MotionProblem": "planning.problem",
    "Paper": "planning.paper",
    "PlanResult": "planning.result",
    "Planner": "api.planner",
    "Problem": "planning.problem",
    "Recorder": "demonstrations.recorder",
    "Scene": "api.scene",
    "ServoCode": "execution.servo.status",
    "State": "api.arm",
    "Status": "planning.result",
    "Task": "planning.tasks.steps",
    "TaskResult": "planning.tasks.actions",
    "Trajectory": "model.trajectory",
    "Verdict": "api.planner",
    "check_derivatives": "planning.derivative_check",
    "load_problem": "problem_files.loading",
    "plan": "planning.planner",
    "plan_task": "planning.tasks.search",
    "plot": "api.plotting",
    "points_from_depth": "api.clouds",
    "pose": "api.poses",
    "vary": "api.problems",
}


def __getattr__(name: str) -> Any:
    if name == "steps":
        return importlib.import_module("blaze_ros.api.steps")
    if name not in _HOMES:
        raise AttributeError(f"module 'blaze_ros' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"blaze_ros.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
