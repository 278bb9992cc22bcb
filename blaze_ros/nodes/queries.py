"""Questions that move nothing: kinematics, validity, and which planners there are."""

import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs import srv
from moveit_msgs.msg import ConstraintEvalResult, ContactInformation, PlannerInterfaceDescription
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_msgs.msg import Header

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import Scene
from blaze_ros.nodes.cartesian_requests import cartesian_problem, line_of, reach_along
from blaze_ros.nodes.constraints import Demands, mounted
from blaze_ros.nodes.messages import (
    point_message,
    pose_message,
    rotation_of,
    seconds_of,
    trajectory_message,
    vector_message,
    xyz,
)
from blaze_ros.nodes.planner_parameters import PlannerParameters
from blaze_ros.nodes.refusal import code_of, error_code
from blaze_ros.nodes.requests import PIPELINE, Situation, check_group, situation_of
from blaze_ros.nodes.runtime import Runtime
from blaze_ros.nodes.scene_messages import state_message
from blaze_ros.nodes.scene_monitor import SceneMonitor
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import position_fault, torque_fault
from blaze_ros.planning.goals import GoalFinder
from blaze_ros.planning.problem import COSTS, Goal, LinkTarget, Problem
from blaze_ros.planning.result import NoPlan
from blaze_ros.planning.world import Contact, World

IK_TIME = 1.0  # s, unless the request allows more

Query = Callable[[Any, Any], Awaitable[None]]


class Queries:
    def __init__(
        self, runtime: Runtime, parameters: PlannerParameters, monitor: SceneMonitor, workers: Executor
    ) -> None:
        self._runtime, self._monitor, self._workers = runtime, monitor, workers
        self._robot, self._settings, self._base = parameters.robot, parameters.settings, parameters.robot.urdf.base_link
        self._with_effort = parameters.publish_effort
        self._offer(srv.GetPositionFK, "compute_fk", self._forward)
        self._offer(srv.GetPositionIK, "compute_ik", self._inverse)
        self._offer(srv.GetStateValidity, "check_state_validity", self._validity)
        self._offer(srv.GetCartesianPath, "compute_cartesian_path", self._cartesian_path)
        self._offer(srv.QueryPlannerInterfaces, "query_planner_interface", self._planners)
        self._offer(srv.SetPlannerParams, "set_planner_params", self._set_parameters)
        # RViz's panel waits for this answer for ever. There is nothing to tune.
        runtime.node.create_service(srv.GetPlannerParams, "get_planner_params", lambda _, response: response)

    def _offer(self, kind: Any, name: str, query: Query) -> None:
        async def serve(request: Any, response: Any) -> Any:
            code = error_code(Codes.SUCCESS)
            try:
                await query(request, response)
            except Exception as error:  # no request may end the node
                self._runtime.log.warning(
                    f"{name}: {error if isinstance(error, BlazeError) else traceback.format_exc()}"
                )
                code, response = code_of(error), kind.Response()
            if hasattr(response, "error_code") and not response.error_code.val:
                response.error_code = code
            return response

        self._runtime.node.create_service(kind, name, serve, callback_group=self._runtime.waiting_group)

    async def _forward(self, request: Any, response: Any) -> None:
        frames = situation_of(self._monitor, self._robot, request.robot_state).frames
        header = Header(
            frame_id=request.header.frame_id or self._base, stamp=self._runtime.node.get_clock().now().to_msg()
        )
        if not request.fk_link_names:
            raise Refusal(Reason.INVALID_LINK_NAME, "fk_link_names is empty")
        into = invert(frames.pose(header.frame_id))
        for name in request.fk_link_names:
            if name not in self._robot.urdf.links:
                mounted(name, self._robot.urdf, frames)
            response.pose_stamped.append(PoseStamped(header=header, pose=pose_message(into @ frames.pose(name))))
        response.fk_link_names = request.fk_link_names

    async def _inverse(self, request: Any, response: Any) -> None:
        asked = request.ik_request
        check_group(self._robot, asked.group_name)
        situation = situation_of(self._monitor, self._robot, asked.robot_state)
        robot = situation.robot
        demands = Demands.of(asked.constraints, robot.urdf, situation.frames)
        goal = Goal(np.full(len(robot.joint_names), np.nan), self._ik_target(asked, situation))
        unchecked = Scene().without_collisions(robot.urdf.links)
        # Kinematics alone: whether the arm can hold the pose is for a plan to say.
        unloaded = replace(self._settings, gravity=(0.0, 0.0, 0.0), time_budget=max(seconds_of(asked.timeout), IK_TIME))
        problem = Problem(
            robot, situation.start, (goal,), situation.state.scene() if asked.avoid_collisions else unchecked, unloaded
        )
        solution = await self._runtime.compute(self._workers, _solve, problem, demands)
        response.solution = state_message(situation.state, robot.joint_names, solution)

    def _ik_target(self, asked: Any, situation: Situation) -> LinkTarget:
        if len(asked.pose_stamped_vector) > 1 or len(asked.ik_link_names) > 1:
            raise Refusal(Reason.UNSUPPORTED, "one link can be posed at a time")
        (stamped,) = asked.pose_stamped_vector or [asked.pose_stamped]
        (name,) = asked.ik_link_names or [asked.ik_link_name or self._robot.tool_link]
        link, mount = mounted(name, self._robot.urdf, situation.frames)
        pose = rotation_of(stamped.pose.orientation)
        pose[:3, 3] = xyz(stamped.pose.position)
        if not np.isfinite(pose).all():
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "the position is not finite")
        pose = situation.frames.pose(stamped.header.frame_id or self._base) @ pose @ invert(mount)
        return LinkTarget(link, pose[:3, 3], pose[:3, :3])

    async def _validity(self, request: Any, response: Any) -> None:
        check_group(self._robot, request.group_name or self._robot.srdf.group)
        situation = situation_of(self._monitor, self._robot, request.robot_state)
        pose, demands = situation.start.position, Demands.of(request.constraints, self._robot.urdf, situation.frames)
        response.constraint_result = [
            ConstraintEvalResult(result=met, distance=by) for met, by in demands.verdicts(pose)
        ]
        world = World(situation.robot, situation.state.scene(), self._settings)
        contacts = world.too_close(pose, world.things.clearances)
        response.contacts = [self._contact(world, situation, pose, contact) for contact in contacts]
        beyond = position_fault(world, world.limits, pose) or torque_fault(world, pose, 0 * pose, 0 * pose)
        response.valid = not contacts and not beyond and demands.are_met(pose)

    def _contact(self, world: World, situation: Situation, pose: Floats, contact: Contact) -> ContactInformation:
        kinds = dict.fromkeys(situation.state.items, ContactInformation.WORLD_OBJECT)
        kinds |= dict.fromkeys(situation.state.held, ContactInformation.ROBOT_ATTACHED)
        (first, second), (point, normal) = world.names_in(contact), world.nearest_point(pose, contact)
        return ContactInformation(
            header=Header(frame_id=self._base),
            position=point_message(point),
            normal=vector_message(normal),
            depth=float(world.things.clearances[contact.pair] - contact.gap),
            contact_body_1=first,
            body_type_1=kinds.get(first, ContactInformation.ROBOT_LINK),
            contact_body_2=second,
            body_type_2=kinds.get(second, ContactInformation.ROBOT_LINK),
        )

    async def _cartesian_path(self, request: Any, response: Any) -> None:
        check_group(self._robot, request.group_name)
        situation = situation_of(self._monitor, self._robot, request.start_state)
        problem, line = cartesian_problem(self._settings, request, situation), line_of(request, situation)
        reach = await self._runtime.compute(self._workers, reach_along, problem, line)
        response.start_state = state_message(situation.state, self._robot.joint_names, situation.start.position)
        response.solution.joint_trajectory = trajectory_message(reach.trajectory, self._base, self._with_effort)
        response.fraction = reach.fraction
        if reach.cause:
            self._runtime.log.warning(words := f"the Cartesian path ends at {reach.fraction:.1%}: {reach.cause}")
            response.error_code = error_code(Codes.SUCCESS, words)

    async def _planners(self, request: Any, response: Any) -> None:
        response.planner_interfaces = [
            PlannerInterfaceDescription(name="BLAZE", pipeline_id=PIPELINE, planner_ids=list(COSTS))
        ]

    async def _set_parameters(self, request: Any, response: Any) -> None:
        if request.params.keys:
            raise BlazeError(f"the planners have no parameters, so {', '.join(request.params.keys)} cannot be set")


def _solve(problem: Problem, demands: Demands) -> Floats:
    """The solution that is quickest to reach from the start, among those that meet the demands."""
    budget, world = Budget(problem.settings.time_budget), World(problem.robot, problem.scene, problem.settings)
    finder = GoalFinder(problem, world, budget)
    try:
        solutions = finder.first()
        while True:
            for solution in filter(demands.are_met, solutions):
                return np.array(solution)
            solutions = finder.more()
            budget.check()
    except NoPlan as failure:
        spent = budget.elapsed > problem.settings.time_budget
        raise Refusal(Reason.NO_IK_SOLUTION, "no solution was found in time" if spent else str(failure)) from None
