"""Requests for Pilz's planners, and the items of a sequence, as the steps of a task."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from moveit_msgs.msg import Constraints, MotionPlanRequest

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.paths.interpolation import ToolFrame
from blaze_ros.planning.paths.segments import LONGEST_STEP, CartesianSegment, Polyline, arc_round, arc_through
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.tasks.steps import Grip, Move, Step, Task, ToolPath
from blaze_ros.ros.convert.constraints import header_pose, is_empty
from blaze_ros.ros.convert.messages import xyz
from blaze_ros.ros.planner.finger_requests import finger_goal
from blaze_ros.ros.planner.requests import RequestState, group_of, problem_of, scale_of, speed_cap

PILZ = "pilz_industrial_motion_planner"
PILZ_PLANNERS = ("PTP", "LIN", "CIRC")
ARCS = {"interim": arc_through, "center": arc_round}  # by the name of a CIRC's path constraints

StateAt = Callable[[Problem], RequestState]  # from the problem that a step begins in


def is_shaped(request: MotionPlanRequest, pipeline: str) -> bool:
    """Whether a request is promised the shape of its path. Off Pilz's pipeline, PTP only means to get there."""
    return request.planner_id in PILZ_PLANNERS and (request.planner_id != "PTP" or pipeline == PILZ)


def problem_or_task(parameters: PlannerParameters, request: MotionPlanRequest, request_state: RequestState) -> Problem:
    """The problem of a request that `check_request` has passed. For one of Pilz's planners, it has a task."""
    robot = request_state.robot
    if not is_shaped(request, request.pipeline_id) or robot.gripper_of(group_of(robot, request.group_name)):
        return problem_of(parameters, request, request_state)
    check_at_rest(request_state)
    step = step_of(parameters, request, robot, lambda _: request_state, pipeline=request.pipeline_id)
    assert isinstance(step, Move | ToolPath)
    asked = problem_of(parameters, _plain(request), request_state)
    return replace(asked, task=Task((replace(step, ask=lambda problem: problem),), label="", allows_resting=False))


def check_at_rest(request_state: RequestState) -> None:
    """Raise Refusal, with Pilz's code, for a start that moves."""
    if request_state.start.velocity.any():
        raise Refusal(Reason.INVALID_ROBOT_STATE, "the start must be at rest")


def step_of(
    parameters: PlannerParameters,
    request: MotionPlanRequest,
    robot: Robot,
    state_at: StateAt,
    *,
    pipeline: str,
    blend: float = 0.0,
) -> Step:
    """The step of a request that `check_request` has passed, with a blend radius [m]. Raises Refusal."""
    if gripper := robot.gripper_of(group_of(robot, request.group_name)):
        return Grip(gripper, finger_goal(gripper, request), may_let_go=False)
    if not is_shaped(request, pipeline):
        return Move(lambda problem: problem_of(parameters, request, state_at(problem)), blend)
    if sum(not is_empty(goal) for goal in request.goal_constraints) > 1:
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, f"{request.planner_id} takes exactly one goal")
    if request.planner_id == "CIRC":
        _check_arc_point(request.path_constraints)
    plain = _plain(request)
    cap = speed_cap(robot, request)

    def ask(problem: Problem) -> Problem:
        return problem_of(parameters, plain, state_at(problem))

    if request.planner_id == "PTP":
        return Move(
            ask, blend, is_straight=True, pace=CartesianLimits(cap.speed, link=cap.link) if cap else CartesianLimits()
        )
    pace = _scaled_pace(parameters, request)
    if cap:
        pace = replace(pace, speed=min(pace.speed, cap.speed), link=cap.link)
    return ToolPath(ask, lambda problem: _lay_out(request, problem, state_at(problem)), blend, pace)


def _plain(request: MotionPlanRequest) -> MotionPlanRequest:
    """The request without what Pilz gives a meaning of its own."""
    plain = copy.copy(request)
    plain.planner_id = plain.pipeline_id = ""
    if request.planner_id != "PTP":  # the factors are for the tool
        plain.max_velocity_scaling_factor = plain.max_acceleration_scaling_factor = 1.0
    if request.planner_id == "CIRC":
        plain.path_constraints = Constraints()
    return plain


def _scaled_pace(parameters: PlannerParameters, request: MotionPlanRequest) -> CartesianLimits:
    full = parameters.cartesian_pace
    return replace(
        full,
        speed=full.speed * scale_of(request.max_velocity_scaling_factor),
        acceleration=full.acceleration * scale_of(request.max_acceleration_scaling_factor),
    )


def _check_arc_point(message: Constraints) -> None:
    points = message.position_constraints
    if message.name not in ARCS:
        words = f"CIRC needs path_constraints with the name {' or '.join(ARCS)}, not '{message.name}'"
        raise Refusal(Reason.INVALID_TRAJECTORY, words)
    has_others = message.joint_constraints or message.orientation_constraints or message.visibility_constraints
    if len(points) != 1 or len(points[0].constraint_region.primitive_poses) != 1 or has_others:
        words = "CIRC's path_constraints must be one position constraint, with one primitive pose"
        raise Refusal(Reason.INVALID_TRAJECTORY, words)


def _lay_out(
    request: MotionPlanRequest, problem: Problem, request_state: RequestState
) -> tuple[ToolFrame, list[CartesianSegment]]:
    tool, goal = _goal_pose(request, problem, request_state)
    here = problem.robot.urdf.link_pose(tool.link, problem.start.position) @ tool.mount
    if request.planner_id == "LIN":
        return tool, Polyline([here, goal]).strokes(tolerance=0.0, step=LONGEST_STEP)
    (constraint,) = request.path_constraints.position_constraints
    base_from_header = header_pose(constraint.header, request_state.frames, problem.robot.urdf.base_link)
    point = move_points(base_from_header, np.array(xyz(constraint.constraint_region.primitive_poses[0].position)))
    if not np.isfinite(point).all():
        raise Refusal(Reason.INVALID_TRAJECTORY, f"CIRC's {request.path_constraints.name} point is not finite")
    return tool, [ARCS[request.path_constraints.name](here, point, goal)]


def _goal_pose(request: MotionPlanRequest, problem: Problem, request_state: RequestState) -> tuple[ToolFrame, Floats]:
    """The frame that follows the path, and its last pose (4, 4)."""
    goal = problem.goals[0]
    target = goal.target
    if target is None:
        named = request.path_constraints.position_constraints if request.planner_id == "CIRC" else []
        tool = ToolFrame(*request_state.frames.moving_anchor((named and named[0].link_name) or problem.robot.tool_link))
        q = np.where(np.isnan(goal.joints), problem.start.position, goal.joints)
        return tool, problem.robot.urdf.link_pose(tool.link, q) @ tool.mount
    if target.position is None or target.rotation is None or not np.isnan(goal.joints).all():
        words = f"{request.planner_id} takes a goal of joints, or else of one position and one orientation"
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, words)
    return ToolFrame(target.link, _pose(target.turn, target.offset)), _pose(target.rotation, target.position)


def _pose(rotation: Floats, position: Floats) -> Floats:
    pose = np.eye(4)
    pose[:3, :3] = rotation
    pose[:3, 3] = position
    return pose
