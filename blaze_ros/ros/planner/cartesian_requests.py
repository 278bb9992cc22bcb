"""From a GetCartesianPath request to a problem and a line."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MOST_WAYPOINTS, check_count
from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.settings import Settings
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.paths.cartesian import Line, Reach, along_line
from blaze_ros.planning.problem.problem import Problem
from blaze_ros.planning.result import REASONS, NoPlan
from blaze_ros.ros.convert.constraints import header_pose, mounted
from blaze_ros.ros.convert.messages import xyz
from blaze_ros.ros.planner.requests import RequestState, path_problem, speed_cap

BUDGET = 30.0  # s; the request has none


def cartesian_problem(settings: Settings, request: Any, request_state: RequestState) -> Problem:
    problem = path_problem(settings, request, request_state)
    return (
        problem
        if request.avoid_collisions
        else replace(problem, scene=problem.scene.without_collisions(problem.robot.urdf.links))
    )


def line_of(request: Any, request_state: RequestState) -> Line:
    robot = request_state.robot
    check_count(len(request.waypoints), MOST_WAYPOINTS, "waypoints")
    if not request.waypoints or not 0 < request.max_step < math.inf:
        raise Refusal(Reason.UNSUPPORTED, "a Cartesian path needs waypoints, and a max_step above 0")
    frame = header_pose(request.header, request_state.frames, robot.urdf.base_link)
    try:
        poses = [
            frame @ make_pose(xyz(at.position), (*xyz(at.orientation), at.orientation.w)) for at in request.waypoints
        ]
    except BlazeError as error:
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, f"waypoints: {error}") from None
    sliding, turning, factor = (
        threshold if threshold > 0 else math.inf
        for threshold in (request.prismatic_jump_threshold, request.revolute_jump_threshold, request.jump_threshold)
    )
    link, mount = mounted(request.link_name or robot.tool_link, robot.urdf, request_state.frames)
    jumps = np.where(robot.urdf.prismatic, sliding, turning)
    capped, top_speed = speed_cap(robot, request) or (None, math.inf)
    return Line(link, mount, poses, request.max_step, jumps, factor, capped, top_speed)


def reach_along(problem: Problem, line: Line, budget: Budget) -> Reach:
    try:
        return along_line(problem, line, budget)
    except NoPlan as failure:
        raise Refusal(REASONS[failure.status], str(failure)) from None
