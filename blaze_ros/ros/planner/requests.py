"""From a MotionPlanRequest to a problem."""

import copy
import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from moveit_msgs.msg import MotionPlanRequest, RobotState
from moveit_msgs.srv import GetCartesianPath

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.monitor.context import REST_VELOCITY
from blaze_ros.formats.sizes import MAX_DURATION, MAX_GOALS, check_count
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.refusal import Reason, Refusal, refused_as
from blaze_ros.model.robot.groups import Group
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.settings import Settings
from blaze_ros.parameters.names import PIPELINE
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.gripper_moves import finger_joints, gripper_move
from blaze_ros.planning.motion_request import MotionRequest, SpeedCap
from blaze_ros.planning.problem import COSTS, MIN_SCALE, MotionProblem, Problem, StartState, at_rest
from blaze_ros.ros.convert.constraints import constraint_set_of, is_empty
from blaze_ros.ros.joint_states import named_values
from blaze_ros.ros.planner.finger_requests import finger_goal
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.runtime.scene_monitor import SceneVersion

SAME_STATE = 0.1  # rad or m; the arm may have moved since its client saw it

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True, eq=False)
class RequestState:
    """The robot, scene, start state and frames that a ROS request refers to, with the request's own changes."""

    robot: Robot
    state: PlanningScene
    start: StartState
    frames: Frames

    def problem(self, settings: Settings) -> Problem:
        """A planning problem with the request's robot, start and scene, and with no goal yet."""
        scene = self.state.scene().with_roaming_at_rest()
        return Problem(robot=self.robot, start=self.start, scene=scene, settings=settings, start_time=self.state.now())

    def resting(self) -> "RequestState":
        """A copy that starts from rest, as MoveIt's plans do whatever the start state's velocity."""
        return replace(self, start=at_rest(self.start.position))

    def for_group(self, name: str) -> "RequestState":
        """A copy in which only one planning group's joints may move. Raises Refusal if that group is a gripper."""
        if self.robot.gripper_of(group_of(self.robot, name)):
            raise Refusal(Reason.INVALID_GROUP_NAME, f"the group '{name}' is a gripper, and puts no link at a pose")
        robot = self.robot.for_group(name)
        velocity = self.start.velocity
        is_noise = robot.locked_joints & (np.abs(velocity) < REST_VELOCITY)
        return replace(self, robot=robot, start=replace(self.start, velocity=np.where(is_noise, 0.0, velocity)))


def request_state_of(
    views: SceneViews, scene_version: SceneVersion, given: RobotState | None, diff: SceneDiff | None = None
) -> RequestState:
    """The state that a ROS request refers to: a scene snapshot and the measured joints, with its changes laid over.

    Nothing persists, and any thread may call it. Reading a stamped frame, here or through the result, may wait
    briefly for /tf.

    Args:
        given: The request's robot state, which is laid over last.
        diff: The request's planning_scene_diff.
    """
    robot = views.scene.robot_with(scene_version.linkages)
    states = [diff.message.robot_state] if diff else []
    if given:
        states.append(given)
    positions, velocities = _named_motion(robot, states)
    positions = {**scene_version.linkages, **positions}
    scene = views.view(scene_version, diff, positions)
    if given and (given.attached_collision_objects or not _is_present_state(views, robot, positions)):
        editor = views.editor(scene, positions)
        editor.apply_robot_state(given)
        dropped = scene.held.keys() - editor.state.held.keys()
        if dropped and not given.is_diff:
            logger.warning("The request's state is no diff, and leaves out %s", ", ".join(sorted(dropped)))
        scene = editor.state
    q = views.joints.positions(positions, scene.positions)
    velocities = views.joints.velocities() | velocities
    v = np.array([velocities.get(joint, 0.0) for joint in robot.joint_names])
    # Clients pass a measured state on as the start, and the noise in it is no motion.
    start = StartState(q, v if np.abs(v).max() >= REST_VELOCITY else np.zeros_like(v))
    robot = views.robot(positions)
    return RequestState(robot=robot, state=scene, start=start, frames=views.frames(scene, q, robot))


def _named_motion(robot: Robot, states: list[RobotState]) -> tuple[dict[str, float], dict[str, float]]:
    """The positions, the gripper's among them, and the velocities that states name. A later state wins."""
    joints = robot.joint_names
    fingers = [linkage.joint for linkage in robot.linkages]
    positions: dict[str, float] = {}
    velocities: dict[str, float] = {}
    with refused_as(Reason.INVALID_ROBOT_STATE):
        for state in states:
            named = named_values(state.joint_state, "position", joints)
            of_fingers = named_values(state.joint_state, "position", fingers)
            if state.joint_state.name and not (named or of_fingers or state.is_diff):
                raise BlazeError(f"the joint state names none of {', '.join(joints)}")
            positions |= named | of_fingers
            velocities |= dict.fromkeys(named, 0.0) | named_values(state.joint_state, "velocity", joints)
    return positions, velocities


def _is_present_state(views: SceneViews, robot: Robot, positions: dict[str, float]) -> bool:
    """Whether some positions are the measured ones. pymoveit2 sends those as a full state, with no held objects."""
    joints = views.joints
    if joints.silence:
        return False
    difference = joint_difference(robot.urdf, joints.positions(positions), joints.positions())
    return bool(np.abs(difference).max() <= SAME_STATE)


def group_of(robot: Robot, name: str) -> Group:
    """The robot's planning group of a name. Raises Refusal if there is none, or it has no joint to move."""
    with refused_as(Reason.INVALID_GROUP_NAME):
        return robot.group(name)


def check_request(robot: Robot, request: MotionPlanRequest) -> None:
    """Raise Refusal for a MotionPlanRequest that no scene could make valid, as with an unknown group or no goal."""
    group_of(robot, request.group_name)
    unsupported = {
        "trajectory_constraints": request.trajectory_constraints.constraints,
        "reference_trajectories": request.reference_trajectories,
    }
    for name, asked in unsupported.items():
        if asked:
            raise Refusal(Reason.UNSUPPORTED, f"{name} is not supported, and no motion is planned without it")
    check_count(len(request.goal_constraints), MAX_GOALS, "goal constraints")
    if all(map(is_empty, request.goal_constraints)):
        raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "the request has no goal constraints")


def problem_of(parameters: PlannerParameters, request: MotionPlanRequest, request_state: RequestState) -> MotionProblem:
    """The planning problem of a validated MotionPlanRequest, for the arm or for a gripper. Raises Refusal."""
    robot = request_state.robot
    if gripper := robot.gripper_of(group_of(robot, request.group_name)):
        goal = finger_goal(gripper, request)
        scene = request_state.state.scene()
        return gripper_move(robot, request_state.start.position, gripper, goal, scene, parameters.settings)
    settings = replace(parameters.settings, time_budget=allowed_time(parameters, request))
    problem = request_state.for_group(request.group_name).problem(settings)
    return motion_request(parameters, request, request_state).motion_from(problem)


def motion_request(parameters: PlannerParameters, request: MotionPlanRequest, state: RequestState) -> MotionRequest:
    """A MotionPlanRequest for the arm as the planner's own type. Raises Refusal."""
    robot = state.robot.for_group(request.group_name)
    along_path = path_request(request, state)
    fingers = finger_joints(robot)
    goals = []
    finger_ranges = []
    for goal in (copy.copy(entry) for entry in request.goal_constraints if not is_empty(entry)):
        for joint in (entry for entry in goal.joint_constraints if entry.joint_name in fingers):
            lowest = joint.position - joint.tolerance_below
            finger_ranges.append((joint.joint_name, lowest, joint.position + joint.tolerance_above))
        goal.joint_constraints = [entry for entry in goal.joint_constraints if entry.joint_name not in fingers]
        goals.append(constraint_set_of(goal, robot.urdf, state.frames))
    cap = speed_cap(robot, request)
    cost = _cost(request, parameters.keys.cost)
    return replace(along_path, goals=tuple(goals), finger_ranges=tuple(finger_ranges), speed_cap=cap, cost=cost)


def allowed_time(parameters: PlannerParameters, request: MotionPlanRequest) -> float:
    """The planning time [s] that a MotionPlanRequest allows, or the parameter `time_budget` if it gives none."""
    allowed: float = request.allowed_planning_time
    return min(allowed if allowed > 0 else parameters.settings.time_budget, MAX_DURATION)


def names_own_planner(request: MotionPlanRequest) -> bool:
    """Whether a request names this package's pipeline or one of its planners, and so was not written for MoveIt."""
    return request.pipeline_id == PIPELINE or request.planner_id.lower() in COSTS


def path_request(request: MotionPlanRequest | GetCartesianPath.Request, request_state: RequestState) -> MotionRequest:
    """A request with just the group, scaling factors and path constraints of a MoveIt plan or Cartesian request."""
    return MotionRequest(
        group=request.group_name,
        velocity_scale=scale_of(request.max_velocity_scaling_factor),
        acceleration_scale=scale_of(request.max_acceleration_scaling_factor),
        path=constraint_set_of(request.path_constraints, request_state.robot.urdf, request_state.frames),
    )


def speed_cap(robot: Robot, request: MotionPlanRequest | GetCartesianPath.Request) -> SpeedCap | None:
    """The link speed limit of a MotionPlanRequest or a GetCartesianPath request, or None. Raises Refusal."""
    speed = request.max_cartesian_speed
    if math.isnan(speed) or 0 < speed < MIN_SCALE:
        raise Refusal(Reason.UNSUPPORTED, f"max_cartesian_speed must be a number, and at least {MIN_SCALE:g} m/s")
    if not 0 < speed < math.inf:
        return None
    link = request.cartesian_speed_limited_link or robot.tool_link
    if link not in robot.urdf.links:
        raise Refusal(Reason.INVALID_LINK_NAME, f"unknown link '{link}'; {suggest(link, robot.urdf.links)}")
    return SpeedCap(link, speed)


def scale_of(factor: float) -> float:
    """A MoveIt velocity or acceleration scaling `factor`, or 1 if outside (0, 1]. Refusal if it is NaN or tiny."""
    if math.isnan(factor) or 0 < factor < MIN_SCALE:
        raise Refusal(
            Reason.UNSUPPORTED, f"a scaling factor must be a number, and at least {MIN_SCALE:g}, not {factor}"
        )
    if not 0 <= factor <= 1:
        logger.warning("The scaling factor %g is not from 0 to 1, and counts as 1, as in MoveIt", factor)
    return factor if 0 < factor <= 1 else 1.0


def _cost(request: MotionPlanRequest, default: str) -> str:
    """The cost that a request's planner_id names. The name of one of MoveIt's planners gives the `default`."""
    if request.planner_id.lower() in COSTS:
        return str(request.planner_id.lower())
    if request.planner_id or request.pipeline_id not in ("", PIPELINE):
        asked = f"planner '{request.planner_id}' of pipeline '{request.pipeline_id}'"
        logger.warning(
            "There is no %s here: planning with '%s'. The planners are %s.", asked, default, ", ".join(COSTS)
        )
    return default
