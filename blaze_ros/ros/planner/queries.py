"""Questions that move nothing: kinematics, validity, and which planners there are."""

from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs import srv
from moveit_msgs.msg import (
    ConstraintEvalResult,
    Constraints,
    ContactInformation,
    PlannerInterfaceDescription,
    PositionIKRequest,
)
from moveit_msgs.msg import MoveItErrorCodes as Codes
from std_msgs.msg import Header

from blaze_ros.certificate.world import World
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.description import group_urdf
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import WORLD
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import of_joints
from blaze_ros.parameters.names import PILZ, PIPELINE
from blaze_ros.planning.caveats import caveats
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.ik_query import find_configuration
from blaze_ros.planning.problem import COSTS, LinkTarget
from blaze_ros.planning.validity import ClearanceViolation, check_validity
from blaze_ros.ros.convert.constraints import constraint_set_of, header_pose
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
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.cartesian_requests import plan_requested_path
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.pilz_requests import PILZ_PLANNERS
from blaze_ros.ros.planner.query_server import Query, QueryServer
from blaze_ros.ros.planner.requests import RequestState, group_of, request_state_of
from blaze_ros.ros.planner.scene_views import SceneViews

IK_TIME = 1.0  # s, unless the request allows more
MAX_IK_TIME = 10.0  # s, whatever it allows


class Queries:
    """The ROS services that move nothing: kinematics, state validity, Cartesian paths and the list of planners.

    Each has workers of its own, so that a flood of one kind delays neither the others nor a plan.
    """

    def __init__(self, executor: NodeExecutor, views: SceneViews, display: Display) -> None:
        self._executor = executor
        self._views = views
        self._display = display
        for kind, name, answer in (
            (srv.GetPositionFK, "compute_fk", self._forward),
            (srv.GetPositionIK, "compute_ik", self._inverse),
            (srv.GetStateValidity, "check_state_validity", self._validity),
            (srv.GetCartesianPath, "compute_cartesian_path", self._cartesian_path),
            (srv.GetGroupUrdf, "get_urdf", self._group_urdf),
        ):
            QueryServer(executor, views.scene, kind, name, answer)
        executor.node.create_service(srv.QueryPlannerInterfaces, "query_planner_interface", _list_planners)
        executor.node.create_service(srv.SetPlannerParams, "set_planner_params", self._set_parameters)
        # RViz's panel waits for this answer for ever. There is nothing to tune.
        executor.node.create_service(srv.GetPlannerParams, "get_planner_params", lambda _, response: response)

    @property
    def _robot(self) -> Robot:
        return self._views.scene.robot

    @property
    def _settings(self) -> Settings:
        return self._views.manager.parameters.settings

    @property
    def _base(self) -> str:
        return self._robot.urdf.base_link

    def _forward(self, query: Query[srv.GetPositionFK.Request], response: srv.GetPositionFK.Response) -> None:
        request = query.request
        frames = request_state_of(self._views, query.scene_version, request.robot_state).frames
        now = self._executor.node.get_clock().now().to_msg()
        header = Header(frame_id=request.header.frame_id or self._base, stamp=now)
        if not request.fk_link_names:
            raise Refusal(Reason.INVALID_LINK_NAME, "fk_link_names is empty")
        header_from_base = invert(header_pose(request.header, frames, self._base))
        for name in request.fk_link_names:
            if name not in self._robot.urdf.links and name != WORLD:
                frames.moving_anchor(name)  # refuses what the robot does not carry
            header_from_link = header_from_base @ frames.pose(name)
            response.pose_stamped.append(PoseStamped(header=header, pose=pose_message(header_from_link)))
        response.fk_link_names = request.fk_link_names

    def _inverse(self, query: Query[srv.GetPositionIK.Request], response: srv.GetPositionIK.Response) -> None:
        request = query.request.ik_request
        group = group_of(self._robot, request.group_name)
        request_state = request_state_of(self._views, query.scene_version, request.robot_state).for_group(group.name)
        constraints = _constraints(request.constraints, request_state)
        seconds = ik_time(seconds_of(request.timeout))
        q = find_configuration(
            request_state.problem(replace(self._settings, time_budget=seconds)),
            self._ik_target(request, request_state),
            query.budget(seconds),
            avoid_collisions=request.avoid_collisions,
            constraints=constraints,
        )
        response.solution = state_message(request_state.state, self._robot.joint_names, q)

    def _ik_target(self, request: PositionIKRequest, request_state: RequestState) -> LinkTarget:
        if len(request.pose_stamped_vector) > 1 or len(request.ik_link_names) > 1:
            raise Refusal(Reason.UNSUPPORTED, "one link can be posed at a time")
        (stamped,) = request.pose_stamped_vector or [request.pose_stamped]
        (name,) = request.ik_link_names or [request.ik_link_name or request_state.robot.tool_link]
        link, link_from_frame = request_state.frames.moving_anchor(name)
        header_from_frame = rotation_of(stamped.pose.orientation)
        header_from_frame[:3, 3] = xyz(stamped.pose.position)
        if not np.isfinite(header_from_frame).all():
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "the position is not finite")
        base_from_header = header_pose(stamped.header, request_state.frames, self._base)
        base_from_link = base_from_header @ header_from_frame @ invert(link_from_frame)
        return LinkTarget(link, position=base_from_link[:3, 3], rotation=base_from_link[:3, :3])

    def _validity(self, query: Query[srv.GetStateValidity.Request], response: srv.GetStateValidity.Response) -> None:
        request = query.request
        if request.group_name and request.group_name not in self._robot.srdf.groups:
            group_of(self._robot, request.group_name)  # raises; the whole robot is checked for any group that it has
        request_state = request_state_of(self._views, query.scene_version, request.robot_state)
        world = World(request_state.robot, request_state.state.scene().at(request_state.state.now()), self._settings)
        validity = check_validity(world, request_state.start.position, _constraints(request.constraints, request_state))
        response.valid = validity.is_valid
        response.contacts = [self._contact_message(entry, request_state.state) for entry in validity.violations]
        response.constraint_result = [
            ConstraintEvalResult(result=entry.met, distance=entry.distance) for entry in validity.evaluations
        ]

    def _contact_message(self, violation: ClearanceViolation, state: PlanningScene) -> ContactInformation:
        return ContactInformation(
            header=Header(frame_id=self._base),
            position=point_message(violation.point),
            normal=vector_message(violation.normal),
            depth=violation.depth,
            contact_body_1=violation.first,
            body_type_1=_body_type(violation.first, state),
            contact_body_2=violation.second,
            body_type_2=_body_type(violation.second, state),
        )

    def _cartesian_path(
        self, query: Query[srv.GetCartesianPath.Request], response: srv.GetCartesianPath.Response
    ) -> None:
        self._views.manager.cameras.streams.check()
        request = query.request
        parameters = self._views.manager.parameters
        group = group_of(self._robot, request.group_name)
        request_state = request_state_of(self._views, query.scene_version, request.start_state).for_group(group.name)
        result = plan_requested_path(request, request_state.resting(), parameters, query.cancel)
        response.start_state = state_message(request_state.state, self._robot.joint_names, request_state.start.position)
        trajectory = of_joints(result.trajectory, group.joints)
        response.solution.joint_trajectory = trajectory_message(trajectory, self._base, parameters.keys.publish_effort)
        self._display.show_path(result.trajectory, response.start_state, response.solution)
        response.fraction = result.fraction
        message = f"the Cartesian path ends at {result.fraction:.1%}: {result.cause}" if result.cause else ""
        if message:
            self._executor.log.warning(message)
        message += caveats(request_state.state.scene())
        response.error_code = error_code(Codes.SUCCESS, message.removeprefix("; "))

    def _group_urdf(self, query: Query[srv.GetGroupUrdf.Request], response: srv.GetGroupUrdf.Response) -> None:
        name = query.request.group_name
        response.urdf_string = group_urdf(self._robot, self._robot.srdf.groups.get(name) or group_of(self._robot, name))

    def _set_parameters(
        self, request: srv.SetPlannerParams.Request, response: srv.SetPlannerParams.Response
    ) -> srv.SetPlannerParams.Response:
        if names := ", ".join(request.params.keys):
            self._executor.log.warning(f"set_planner_params: the planners have no parameters, so {names} cannot be set")
        return response


def _list_planners(
    _: srv.QueryPlannerInterfaces.Request, response: srv.QueryPlannerInterfaces.Response
) -> srv.QueryPlannerInterfaces.Response:
    response.planner_interfaces = [
        PlannerInterfaceDescription(name="BLAZE", pipeline_id=PIPELINE, planner_ids=list(COSTS)),
        PlannerInterfaceDescription(name="PTP, LIN and CIRC", pipeline_id=PILZ, planner_ids=list(PILZ_PLANNERS)),
    ]
    return response


def ik_time(timeout: float) -> float:
    """The time [s] allowed for an inverse kinematics request: its `timeout`, kept between 1 and 10 s."""
    return min(max(timeout, IK_TIME), MAX_IK_TIME)


def _constraints(message: Constraints, request_state: RequestState) -> KinematicConstraintSet:
    urdf = request_state.robot.urdf
    return constraint_set_of(message, urdf, request_state.frames).in_base(urdf, request_state.start.position)


def _body_type(name: str, state: PlanningScene) -> int:
    if name in state.held:
        return int(ContactInformation.ROBOT_ATTACHED)
    return int(ContactInformation.WORLD_OBJECT if name in state.objects else ContactInformation.ROBOT_LINK)
