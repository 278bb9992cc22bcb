"""Certified, torque-aware motion planning for the Kinova Gen3 and other arms."""

import importlib
from typing import TYPE_CHECKING, Any

from blaze_ros.errors import BlazeError

if TYPE_CHECKING:
    from blaze_ros.dynamics.links import Link
    from blaze_ros.model.state_functions import Constraint, Cost
    from blaze_ros.model.trajectory import Trajectory
    from blaze_ros.planning.derivative_check import check_derivatives
    from blaze_ros.planning.paper import Paper
    from blaze_ros.planning.planner import plan
    from blaze_ros.planning.problem.problem import Problem
    from blaze_ros.planning.problem.problem_file import load_problem
    from blaze_ros.planning.result import PlanResult, Status

__all__ = [
    "BlazeError",
    "Constraint",
    "Cost",
    "Link",
    "Paper",
    "PlanResult",
    "Problem",
    "Status",
    "Trajectory",
    "check_derivatives",
    "load_problem",
    "plan",
]

# Imported on first use, so that the torque loop's process does not load the planner and its compiler.
_HOMES = {
    "Constraint": "model.state_functions",
    "Cost": "model.state_functions",
    "Link": "dynamics.links",
    "Paper": "planning.paper",
    "PlanResult": "planning.result",
    "Problem": "planning.problem.problem",
    "Status": "planning.result",
    "Trajectory": "model.trajectory",
    "check_derivatives": "planning.derivative_check",
    "load_problem": "planning.problem.problem_file",
    "plan": "planning.planner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blaze_ros' has no attribute '{name}'")
    return getattr(importlib.import_module(f"blaze_ros.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
