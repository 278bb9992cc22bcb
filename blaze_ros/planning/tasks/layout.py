"""The path that a Cartesian step takes from where the arm is."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import move_points, pose_from
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.planning.ik.rigid_pair import RigidPair
from blaze_ros.planning.motion_request import MotionRequest
from blaze_ros.planning.paths.cartesian import CartesianLimits, CartesianPath, with_followers
from blaze_ros.planning.paths.relative import poses_in_base
from blaze_ros.planning.paths.segments import (
    MAX_STEP_LENGTH,
    CartesianSegment,
    Polyline,
    arc_around,
    arc_through,
)
from blaze_ros.planning.problem import MotionProblem, Problem, check_separate
from blaze_ros.planning.tasks.steps import Arc, Line, PathToGoal


class StepPath(NamedTuple):
    """The path of a Cartesian step: its `segments`, the `tool` frame, its speed `limits`, and the problem it is in."""

    problem: Problem
    tool: ToolFrame
    segments: list[CartesianSegment]
    limits: CartesianLimits


def lay_out(step: Line | Arc | PathToGoal, problem: Problem) -> StepPath:
    """The path of a line or arc step from a problem's start. Raises BlazeError if its points make no path."""
    if isinstance(step, PathToGoal):
        return _to_goal(step, step.goal.motion_from(problem))
    problem = step.constrain(problem)
    if isinstance(step, Line):
        line = path_of(step, problem)
        return StepPath(problem, ToolFrame(line.link, line.mount), line.segments(problem), line.limits)
    tool = problem.tool_frame(step.link)
    arc = step.shape.segment(step.frame, tool.pose(problem.robot.urdf, problem.start.position))
    return StepPath(problem, tool, with_followers(problem, [tool], [arc]), CartesianLimits(step.speed))


def path_link(step: Line | Arc | PathToGoal, problem: Problem) -> str | None:
    """The link whose pose at a problem's start decides a step's path, or None if other joints may decide it too."""
    if not isinstance(step, PathToGoal):
        has_several = isinstance(step, Line) and isinstance(step.poses, Mapping)
        is_paired = (step.path and step.path.rigid) or any(isinstance(one, RigidPair) for one in problem.constraints)
        return None if has_several or is_paired else problem.tool_frame(step.link).link
    target = step.goal.motion_from(problem).goals[0].target
    if target is None:
        return None
    links = reference_links(step.goal) + ([step.arc_point[0]] if step.arc_point else [])
    urdf = problem.robot.urdf
    return target.link if {urdf.link(link).joint for link in links} <= {0, urdf.link(target.link).joint} else None


def reference_links(request: MotionRequest) -> list[str]:
    """The links in whose frames a request's goals are given, as those stand when its motion begins."""
    regions = [region.parent for goal in request.goals for region in goal.regions]
    orientations = [orientation.parent for goal in request.goals for orientation in goal.orientations]
    return [link for link in regions + orientations if link]


def path_of(step: Line, problem: Problem) -> CartesianPath:
    """The Cartesian path of a line step that begins at a problem's start, with its waypoints in the base frame."""
    urdf = problem.robot.urdf
    given = step.poses.items() if isinstance(step.poses, Mapping) else [(step.link, step.poses)]
    by_tool = []
    for link, poses in given:
        tool = problem.tool_frame(link)
        by_tool.append((tool, poses_in_base(poses, step.frame, tool.pose(urdf, problem.start.position))))
    check_separate(urdf, [tool.link for tool, _ in by_tool])
    (tool, waypoints), *others = by_tool
    limits = CartesianLimits(step.speed)
    return CartesianPath(*tool, waypoints, tolerance=step.tolerance, limits=limits, other_tools=others)


def _to_goal(step: PathToGoal, problem: MotionProblem) -> StepPath:
    urdf = problem.robot.urdf
    tool, goal = _goal_pose(step, problem)
    start = urdf.link_pose(tool.link, problem.start.position) @ tool.mount
    if step.arc_point is None:
        return StepPath(
            problem, tool, Polyline([start, goal]).segments(tolerance=0.0, step=MAX_STEP_LENGTH), step.limits
        )
    link, point = step.arc_point
    point = move_points(urdf.link_pose(link, problem.start.position), point)
    arc = arc_around(start, point, goal) if step.is_center else arc_through(start, point, goal)
    return StepPath(problem, tool, [arc], step.limits)


def _goal_pose(step: PathToGoal, problem: MotionProblem) -> tuple[ToolFrame, Floats]:
    """The frame that follows the path, and its last pose (4, 4)."""
    goal = problem.goals[0]
    target = goal.target
    if target is None:
        tool = step.tool or ToolFrame(problem.robot.tool_link)
        q = np.where(np.isnan(goal.joints), problem.start.position, goal.joints)
        return tool, problem.robot.urdf.link_pose(tool.link, q) @ tool.mount
    if target.position is None or target.rotation is None or goal.other_targets or not np.isnan(goal.joints).all():
        planner = "CIRC" if step.arc_point else "LIN"
        message = f"{planner} takes a goal of joints, or else of one position and one orientation"
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, message)
    mount = pose_from(target.turn, target.offset)
    return ToolFrame(target.link, mount), pose_from(target.rotation, target.position)
