"""From a GetCartesianPath request to a planned Cartesian path."""

import itertools
import math
import threading
from dataclasses import replace

import numpy as np
from moveit_msgs.srv import GetCartesianPath

from blaze_ros.formats.sizes import MAX_WAYPOINTS, check_count
from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.paths.cartesian import CartesianLimits, CartesianPath, CartesianPathResult, plan_cartesian_path
from blaze_ros.planning.result import REASONS, NoPlan
from blaze_ros.ros.convert.constraints import header_pose
from blaze_ros.ros.convert.messages import xyz, xyzw
from blaze_ros.ros.planner.requests import RequestState, path_request, speed_cap

CARTESIAN_TIME = 30.0  # s for one path; the request has no field for it


def plan_requested_path(
    request: GetCartesianPath.Request,
    request_state: RequestState,
    parameters: PlannerParameters,
    cancel: threading.Event,
) -> CartesianPathResult:
    """Plan along the path of a GetCartesianPath request, as far as is safe. Raises Refusal."""
    problem = path_request(request, request_state).constrain(request_state.problem(parameters.settings))
    if not request.avoid_collisions:
        problem = replace(problem, scene=problem.scene.without_collisions(problem.robot.urdf.links))
    path = _path_of(request, request_state, parameters.keys.cartesian_tolerance)
    try:
        return plan_cartesian_path(problem, path, Budget(CARTESIAN_TIME, cancel))
    except NoPlan as failure:
        raise Refusal(REASONS[failure.status], str(failure)) from None


def _path_of(request: GetCartesianPath.Request, request_state: RequestState, tolerance: float) -> CartesianPath:
    """The Cartesian path of a GetCartesianPath request: base-frame waypoints, step, jump thresholds and speed limit."""
    robot = request_state.robot
    check_count(len(request.waypoints), MAX_WAYPOINTS, "waypoints")
    if not request.waypoints or not 0 < request.max_step < math.inf:
        raise Refusal(Reason.UNSUPPORTED, "a Cartesian path needs waypoints, and a max_step above 0")
    base_from_header = header_pose(request.header, request_state.frames, robot.urdf.base_link)
    with refused_as(Reason.INVALID_GOAL_CONSTRAINTS, "waypoints: "):
        waypoints = [make_pose(xyz(at.position), xyzw(at.orientation)) for at in request.waypoints]
    frame = request.link_name or robot.tool_link
    if request.header.frame_id.lstrip("/") == frame:
        waypoints = list(itertools.accumulate(waypoints, np.matmul))
    link, link_from_frame = request_state.frames.moving_anchor(frame)
    jumps = np.where(
        robot.urdf.prismatic, _threshold(request.prismatic_jump_threshold), _threshold(request.revolute_jump_threshold)
    )
    capped_link, top_speed = speed_cap(robot, request) or (None, math.inf)
    return CartesianPath(
        link=link,
        mount=link_from_frame,
        waypoints=[base_from_header @ waypoint for waypoint in waypoints],
        step=request.max_step,
        jumps=jumps,
        jump_factor=_threshold(request.jump_threshold),
        tolerance=tolerance,
        limits=CartesianLimits(top_speed, link=capped_link),
    )


def _threshold(given: float) -> float:
    """A jump threshold, or no bound if it is not positive, as in MoveIt."""
    return given if given > 0 else math.inf
