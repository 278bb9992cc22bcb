"""From the planner node's parameters to what its parts are built of."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rclpy.node import Node

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.context import Rules
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.described import Described, read_description, within_limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.ros.moveit_parameters import JOINT_LIMITS, without_moveit_parameters
from blaze_ros.ros.parameter_keys.planner import DEFAULT_PATH_TOLERANCE, PlannerKeys
from blaze_ros.ros.parameter_keys.shared import load_named_robot
from blaze_ros.ros.parameters import declare_parameters, lay_over_defaults, take_given_parameters

URDF = "robot_description"
SRDF = "robot_description_semantic"
ARRIVED = 0.01  # rad or m from the goal, or the tracking error if that is more


@dataclass(frozen=True, eq=False)
class PlannerParameters:
    """The planner node's parameters, checked. PlannerKeys describes each, and `settings` sums up a problem's.

    Attributes:
        controlled: The robot that our own controller has, if it is given the same parameters.
        caps: The velocity and the acceleration scale in `settings`, if they cap a request's factors, and else 1.
    """

    robot: Robot
    controlled: Robot
    settings: Settings
    cost: str
    controller: str
    path_tolerance: float
    duration_allowance: float
    max_unchecked_time: float
    replan: bool
    replan_in_motion: bool
    publish_effort: bool
    gripper_action: str
    scene: Path | None
    object_masses: Mapping[str, float]
    caps: tuple[float, float]
    chain_waypoints: bool
    cartesian_tolerance: float

    @property
    def controller_action(self) -> str:
        """The name of the action that executes motions."""
        return f"{self.controller}/follow_joint_trajectory"

    @property
    def start_tolerance(self) -> float:
        """How far the arm may be from a motion's first point [rad, as a norm]."""
        return JOIN_POSITION

    @property
    def enforced_bound(self) -> TrackingBound | None:
        """The certified joint error that the controller is to enforce.

        None if no error is certified, or if a user has asked for a wider tolerance than the certificate covers.
        """
        certified = self.settings.tracking_error
        is_overruled = self.path_tolerance > max(certified, DEFAULT_PATH_TOLERANCE)
        return self.settings.tracking_bound if certified and not is_overruled else None

    @property
    def rules(self) -> Rules:
        """What the monitor holds a running motion to."""
        return Rules(
            urdf=self.robot.urdf,
            controller=self.controller_action,
            max_unchecked_time=self.max_unchecked_time,
            duration_allowance=self.duration_allowance,
            start_tolerance=self.start_tolerance,
            goal_tolerance=max(self.settings.tracking_error, ARRIVED),
            replan_in_motion=self.replan_in_motion,
        )


class Configuration:
    """The node's parameters. Those that depend on the robot change when a robot_description arrives.

    `parameters` may be read on any thread, once `adopt` has been called. Each method raises BlazeError.

    Attributes:
        named: The robot that the parameter `robot` names.
        given_urdf: The parameter robot_description, or empty.
    """

    parameters: PlannerParameters

    def __init__(self, node: Node) -> None:
        values = lay_over_defaults(PlannerKeys, without_moveit_parameters(take_given_parameters(node)))
        self.given_urdf = schema.validate(schema.text, values.pop(URDF, ""), [URDF])
        self._semantic = schema.validate(schema.text, values.pop(SRDF, ""), [SRDF])
        declare_parameters(node, PlannerKeys, values)
        self._values = values
        self.named = load_named_robot(values)
        self.publishes_urdf = schema.validate(schema.flag, values[f"publish_{URDF}"], [f"publish_{URDF}"])

    @property
    def robot(self) -> Robot:
        """The robot that is planned for, with its linkages at rest."""
        return self.parameters.robot

    def read(self, urdf: str) -> Described | None:
        """What a robot_description says, or None if the named robot stands. An empty one stands for that robot's."""
        return read_description(urdf or self.named.whole.text, self._semantic, self.named)

    def checked_for(self, described: Described | None) -> PlannerParameters:
        """The parameters for a description's robot, or for the named one. It may take seconds."""
        moveit_limits = self._values.get(JOINT_LIMITS, {})
        if isinstance(moveit_limits, Mapping):
            moveit_limits = {"joint_limits": moveit_limits["joint_limits"]} if "joint_limits" in moveit_limits else {}
        robot = described.robot(moveit_limits) if described else within_limits(self.named, moveit_limits)
        keys = schema.validate(schema_of(PlannerKeys, robot), self._values)
        is_named_arm = described is None or described.twin is self.named
        parameters = PlannerParameters(
            robot=robot,
            controlled=self.named if is_named_arm else robot,
            settings=keys.settings(robot),
            cost=keys.cost,
            controller=keys.controller,
            path_tolerance=keys.path_tolerance,
            duration_allowance=keys.duration_allowance,
            max_unchecked_time=keys.max_unchecked_time,
            replan=keys.replan,
            replan_in_motion=keys.replan_in_motion,
            publish_effort=keys.publish_effort,
            gripper_action=keys.gripper_action(robot),
            scene=Path(keys.scene).expanduser() if keys.scene else None,
            object_masses=keys.object_masses or {},
            caps=(keys.velocity_scale, keys.acceleration_scale) if keys.scales_are_caps else (1.0, 1.0),
            chain_waypoints=keys.chain_waypoints,
            cartesian_tolerance=keys.cartesian_tolerance,
        )
        bound = parameters.enforced_bound
        if bound and not bound.floor:
            raise BlazeError("tracking_floor must be above 0 while tracking_error is: no arm rests exactly on its path")
        return parameters

    def adopt(self, parameters: PlannerParameters) -> None:
        """Go on with these parameters."""
        self.parameters = parameters
