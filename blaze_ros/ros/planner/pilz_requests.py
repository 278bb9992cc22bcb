"""Requests for Pilz's planners, and the items of a sequence, as the steps of a task."""

import copy
from dataclasses import replace

import numpy as np
from moveit_msgs.msg import Constraints, MotionPlanRequest

from blaze_ros.model.poses import move_points
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.parameters.names import PILZ, PIPELINE
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.tasks.steps import Grip, Move, PathToGoal, Step, single_step_task
from blaze_ros.ros.convert.constraints import header_anchor, is_empty
from blaze_ros.ros.convert.messages import xyz
from blaze_ros.ros.planner.finger_requests import finger_goal
from blaze_ros.ros.planner.requests import (
    RequestState,
    allowed_time,
    group_of,
    motion_request,
    names_own_planner,
    problem_of,
    scale_of,
)

PILZ_PLANNERS = ("PTP", "LIN", "CIRC")
ARC_POINTS = ("interim", "center")  # the names of a CIRC's path constraints


def is_shaped(request: MotionPlanRequest) -> bool:
    """Whether a request fixes its path's shape, since it names one of Pilz's planners."""
    return request.planner_id in PILZ_PLANNERS


def problem_or_task(parameters: PlannerParameters, request: MotionPlanRequest, request_state: RequestState) -> Problem:
    """The planning problem of a validated MotionPlanRequest. For Pilz's PTP, LIN or CIRC, it is a task of one step."""
    robot = request_state.robot
    if robot.gripper_of(group_of(robot, request.group_name)):
        return problem_of(parameters, request, request_state)
    _check_pilz_fields(parameters, request)
    if not is_shaped(request):
        return problem_of(parameters, request, request_state)
    check_at_rest(request_state)
    step = step_of(parameters, request, request_state)
    assert isinstance(step, Move | PathToGoal)
    settings = replace(parameters.settings, time_budget=allowed_time(parameters, request))
    return single_step_task(request_state.problem(settings), step)


def check_at_rest(request_state: RequestState) -> None:
    """Raise Refusal, with the Pilz planner's error code, if a request's start state has a velocity."""
    if request_state.start.velocity.any():
        raise Refusal(Reason.INVALID_ROBOT_STATE, "the start must be at rest")


def step_of(
    parameters: PlannerParameters, request: MotionPlanRequest, request_state: RequestState, *, blend: float = 0.0
) -> Step:
    """A validated MotionPlanRequest as one step of a task, with a `blend` radius [m]. Raises Refusal."""
    robot = request_state.robot
    if gripper := robot.gripper_of(group_of(robot, request.group_name)):
        return Grip(finger_goal(gripper, request), gripper=gripper, may_let_go=False)
    _check_pilz_fields(parameters, request)
    if not is_shaped(request):
        return Move(motion_request(parameters, request, request_state), blend=blend)
    if sum(not is_empty(goal) for goal in request.goal_constraints) > 1:
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, f"{request.planner_id} takes exactly one goal")
    goal = replace(motion_request(parameters, _plain(request), request_state), is_exact=True)
    limits = CartesianLimits() if request.planner_id == "PTP" else _scaled_limits(parameters, request)
    if goal.speed_cap:
        limits = replace(limits, speed=min(limits.speed, goal.speed_cap.speed), link=goal.speed_cap.link)
    if request.planner_id == "PTP":
        return Move(goal, blend=blend, straight=True, limits=limits)
    line = PathToGoal(goal, limits=limits, blend=blend)
    return line if request.planner_id == "LIN" else _as_arc(line, request.path_constraints, request_state)


def _check_pilz_fields(parameters: PlannerParameters, request: MotionPlanRequest) -> None:
    """Raise Refusal for a forgotten planner_id or scaling factor, as Pilz's planners do."""
    if is_shaped(request):
        for name in ("max_velocity_scaling_factor", "max_acceleration_scaling_factor"):
            if not 0 < (factor := getattr(request, name)) <= 1:
                message = f"{request.planner_id} needs a {name} above 0 and at most 1, not {factor:g}"
                raise Refusal(Reason.INVALID_TRAJECTORY, message)
    elif (request.pipeline_id or parameters.keys.default_planning_pipeline) == PILZ and not names_own_planner(request):
        message = f"the pipeline {PILZ} needs the planner_id PTP, LIN or CIRC, not '{request.planner_id}'"
        raise Refusal(Reason.UNSUPPORTED, f"{message}; the pipeline_id '{PIPELINE}' plans a path round obstacles")


def _plain(request: MotionPlanRequest) -> MotionPlanRequest:
    """A copy of a request without the fields to which Pilz's planners give their own meaning."""
    plain = copy.copy(request)
    plain.planner_id = plain.pipeline_id = ""
    if request.planner_id != "PTP":  # the factors are for the tool
        plain.max_velocity_scaling_factor = plain.max_acceleration_scaling_factor = 1.0
    if request.planner_id == "CIRC":
        plain.path_constraints = Constraints()
    return plain


def _scaled_limits(parameters: PlannerParameters, request: MotionPlanRequest) -> CartesianLimits:
    full = parameters.cartesian_pace
    speed = full.speed * scale_of(request.max_velocity_scaling_factor)
    acceleration = full.acceleration * scale_of(request.max_acceleration_scaling_factor)
    return replace(full, speed=speed, acceleration=acceleration)


def _as_arc(line: PathToGoal, message: Constraints, request_state: RequestState) -> PathToGoal:
    points = message.position_constraints
    if message.name not in ARC_POINTS:
        message = f"CIRC needs path_constraints with the name {' or '.join(ARC_POINTS)}, not '{message.name}'"
        raise Refusal(Reason.INVALID_TRAJECTORY, message)
    has_others = message.joint_constraints or message.orientation_constraints or message.visibility_constraints
    if len(points) != 1 or len(points[0].constraint_region.primitive_poses) != 1 or has_others:
        message = "CIRC's path_constraints must be one position constraint, with one primitive pose"
        raise Refusal(Reason.INVALID_TRAJECTORY, message)
    frames = request_state.frames
    parent, parent_from_header = header_anchor(points[0].header, frames, request_state.robot.urdf.base_link)
    point = move_points(parent_from_header, np.array(xyz(points[0].constraint_region.primitive_poses[0].position)))
    if not np.isfinite(point).all():
        raise Refusal(Reason.INVALID_TRAJECTORY, f"CIRC's {message.name} point is not finite")
    has_pose_goal = any(goal.regions for goal in line.goal.goals)
    tool = ToolFrame(*frames.moving_anchor(points[0].link_name)) if points[0].link_name and not has_pose_goal else None
    return replace(line, tool=tool, arc_point=(parent, point), is_center=message.name == "center")
