"""Questions that move nothing: kinematics, validity, and which planners there are."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs import srv
from moveit_msgs.msg import ConstraintEvalResult, ContactInformation, PlannerInterfaceDescription
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_msgs.msg import Header

from blaze_ros.certificate.world import Contact, World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import Scene
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import position_fault, torque_fault
from blaze_ros.planning.ik.goals import GoalFinder
from blaze_ros.planning.problem.problem import COSTS, Goal, LinkTarget, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.ros.convert.constraints import KinematicConstraintSet, header_pose, mounted
from blaze_ros.ros.convert.messages import (
    point_message,
    pose_message,
    rotation_of,
    seconds_of,
    trajectory_message,
    vector_message,
    xyz,
)
from blaze_ros.ros.convert.refusal import error_code
from blaze_ros.ros.convert.scene_messages import state_message
from blaze_ros.ros.planner.cartesian_requests import BUDGET, cartesian_problem, line_of, reach_along
from blaze_ros.ros.planner.parameters import PlannerParameters
from blaze_ros.ros.planner.query_server import Query, QueryServer
from blaze_ros.ros.planner.requests import PIPELINE, RequestState, check_group, request_state_of
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime

IK_TIME = 1.0  # s, unless the request allows more
LONGEST_IK = 10.0  # s, whatever it allows


class Queries:
    """Each kind has workers of its own, so that a flood of one delays neither the others nor a plan."""

    def __init__(self, runtime: Runtime, parameters: PlannerParameters, monitor: SceneMonitor) -> None:
        self._runtime = runtime
        self._monitor = monitor
        self._robot = parameters.robot
        self._settings = parameters.settings
        self._base = parameters.robot.urdf.base_link
        self._with_effort = parameters.publish_effort
        serve = partial(QueryServer, runtime, monitor)
        self._servers = [
            serve(srv.GetPositionFK, "compute_fk", self._forward),
            serve(srv.GetPositionIK, "compute_ik", self._inverse, workers=2),
            serve(srv.GetStateValidity, "check_state_validity", self._validity),
            serve(srv.GetCartesianPath, "compute_cartesian_path", self._cartesian_path, workers=2),
        ]
        runtime.node.create_service(srv.QueryPlannerInterfaces, "query_planner_interface", _planners)
        runtime.node.create_service(srv.SetPlannerParams, "set_planner_params", self._set_parameters)
        # RViz's panel waits for this answer for ever. There is nothing to tune.
        runtime.node.create_service(srv.GetPlannerParams, "get_planner_params", lambda _, response: response)

    def close(self) -> None:
        for server in self._servers:
            server.close()

    def _forward(self, query: Query, response: Any) -> None:
        request = query.request
        frames = request_state_of(self._monitor, query.snapshot, request.robot_state).frames
        header = Header(
            frame_id=request.header.frame_id or self._base, stamp=self._runtime.node.get_clock().now().to_msg()
        )
        if not request.fk_link_names:
            raise Refusal(Reason.INVALID_LINK_NAME, "fk_link_names is empty")
        into = invert(header_pose(request.header, frames, self._base))
        for name in request.fk_link_names:
            if name not in self._robot.urdf.links:
                mounted(name, self._robot.urdf, frames)
            response.pose_stamped.append(PoseStamped(header=header, pose=pose_message(into @ frames.pose(name))))
        response.fk_link_names = request.fk_link_names

    def _inverse(self, query: Query, response: Any) -> None:
        asked = query.request.ik_request
        check_group(self._robot, asked.group_name)
        request_state = request_state_of(self._monitor, query.snapshot, asked.robot_state)
        robot = request_state.robot
        constraint_set = KinematicConstraintSet.of(asked.constraints, robot.urdf, request_state.frames)
        goal = Goal(np.full(len(robot.joint_names), np.nan), self._ik_target(asked, request_state))
        unchecked = Scene().without_collisions(robot.urdf.links)
        # Kinematics alone: whether the arm can hold the pose is for a plan to say.
        unloaded = replace(self._settings, gravity=(0.0, 0.0, 0.0), time_budget=ik_time(seconds_of(asked.timeout)))
        problem = Problem(
            robot,
            request_state.start,
            (goal,),
            request_state.state.scene() if asked.avoid_collisions else unchecked,
            unloaded,
        )
        solution = _solve(problem, constraint_set, query.budget(unloaded.time_budget))
        response.solution = state_message(request_state.state, robot.joint_names, solution)

    def _ik_target(self, asked: Any, request_state: RequestState) -> LinkTarget:
        if len(asked.pose_stamped_vector) > 1 or len(asked.ik_link_names) > 1:
            raise Refusal(Reason.UNSUPPORTED, "one link can be posed at a time")
        (stamped,) = asked.pose_stamped_vector or [asked.pose_stamped]
        (name,) = asked.ik_link_names or [asked.ik_link_name or self._robot.tool_link]
        link, mount = mounted(name, self._robot.urdf, request_state.frames)
        pose = rotation_of(stamped.pose.orientation)
        pose[:3, 3] = xyz(stamped.pose.position)
        if not np.isfinite(pose).all():
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "the position is not finite")
        pose = header_pose(stamped.header, request_state.frames, self._base) @ pose @ invert(mount)
        return LinkTarget(link, pose[:3, 3], pose[:3, :3])

    def _validity(self, query: Query, response: Any) -> None:
        request = query.request
        check_group(self._robot, request.group_name or self._robot.srdf.group)
        request_state = request_state_of(self._monitor, query.snapshot, request.robot_state)
        pose = request_state.start.position
        constraint_set = KinematicConstraintSet.of(request.constraints, self._robot.urdf, request_state.frames)
        response.constraint_result = [
            ConstraintEvalResult(result=met, distance=by) for met, by in constraint_set.verdicts(pose)
        ]
        world = World(request_state.robot, request_state.state.scene(), self._settings)
        contacts = world.too_close(pose, world.collision_data.clearances)
        response.contacts = [self._contact(world, request_state, pose, contact) for contact in contacts]
        beyond = position_fault(world, world.limits, pose) or torque_fault(world, pose, 0 * pose, 0 * pose)
        response.valid = not contacts and not beyond and constraint_set.are_met(pose)

    def _contact(self, world: World, request_state: RequestState, pose: Floats, contact: Contact) -> ContactInformation:
        kinds = dict.fromkeys(request_state.state.objects, ContactInformation.WORLD_OBJECT)
        kinds |= dict.fromkeys(request_state.state.held, ContactInformation.ROBOT_ATTACHED)
        first, second = world.names_in(contact)
        point, normal = world.nearest_point(pose, contact)
        return ContactInformation(
            header=Header(frame_id=self._base),
            position=point_message(point),
            normal=vector_message(normal),
            depth=float(world.collision_data.clearances[contact.pair] - contact.gap),
            contact_body_1=first,
            body_type_1=kinds.get(first, ContactInformation.ROBOT_LINK),
            contact_body_2=second,
            body_type_2=kinds.get(second, ContactInformation.ROBOT_LINK),
        )

    def _cartesian_path(self, query: Query, response: Any) -> None:
        request = query.request
        check_group(self._robot, request.group_name)
        request_state = request_state_of(self._monitor, query.snapshot, request.start_state)
        problem = cartesian_problem(self._settings, request, request_state)
        line = line_of(request, request_state)
        reach = reach_along(problem, line, Budget(BUDGET, query.cancel))
        response.start_state = state_message(request_state.state, self._robot.joint_names, request_state.start.position)
        response.solution.joint_trajectory = trajectory_message(reach.trajectory, self._base, self._with_effort)
        response.fraction = reach.fraction
        if reach.cause:
            self._runtime.log.warning(words := f"the Cartesian path ends at {reach.fraction:.1%}: {reach.cause}")
            response.error_code = error_code(Codes.SUCCESS, words)

    def _set_parameters(self, request: Any, response: Any) -> Any:
        if names := ", ".join(request.params.keys):
            self._runtime.log.warning(f"set_planner_params: the planners have no parameters, so {names} cannot be set")
        return response


def _planners(_: Any, response: Any) -> Any:
    response.planner_interfaces = [
        PlannerInterfaceDescription(name="BLAZE", pipeline_id=PIPELINE, planner_ids=list(COSTS))
    ]
    return response


def ik_time(timeout: float) -> float:
    """The time [s] that a request with this timeout gets, less its wait for a worker."""
    return min(max(timeout, IK_TIME), LONGEST_IK)


def _solve(problem: Problem, constraint_set: KinematicConstraintSet, budget: Budget) -> Floats:
    """The solution that is quickest to reach from the start, among those that meet the demands."""
    try:
        budget.check()
        finder = GoalFinder(problem, World(problem.robot, problem.scene, problem.settings), budget)
        solutions = finder.first()
        while True:
            for solution in filter(constraint_set.are_met, solutions):
                return np.array(solution)
            solutions = finder.more()
            budget.check()
    except NoPlan as failure:
        if failure.status is Status.TIMED_OUT:
            words = f"no solution was found in time, which was {problem.settings.time_budget:g} s with its wait"
            raise Refusal(Reason.NO_IK_SOLUTION, words) from None
        raise Refusal(Reason.NO_IK_SOLUTION, str(failure)) from None
