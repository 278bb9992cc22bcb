"""From the planner node's parameters to what its parts are built of."""

from dataclasses import dataclass

from rclpy.node import Node

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.context import Rules
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.ros.parameter_keys.planner import DEFAULT_PATH_TOLERANCE, PlannerKeys
from blaze_ros.ros.parameter_keys.shared import load_named_robot
from blaze_ros.ros.parameters import declare_parameters, lay_over_defaults, take_given_parameters

ARRIVED = 0.01  # rad or m from the goal, or the tracking error if that is more


@dataclass(frozen=True, eq=False)
class PlannerParameters:
    """The planner node's parameters, checked. PlannerKeys describes each, and `settings` sums up a problem's."""

    robot: Robot
    settings: Settings
    cost: str
    controller: str
    path_tolerance: float
    duration_allowance: float
    max_unchecked_time: float
    replan: bool
    replan_in_motion: bool
    publish_effort: bool
    publish_robot_description: bool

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


def planner_parameters(node: Node) -> PlannerParameters:
    """Declare and check the node's parameters. Raises BlazeError."""
    values = lay_over_defaults(PlannerKeys, take_given_parameters(node))
    declare_parameters(node, PlannerKeys, values)
    robot = load_named_robot(values)
    keys = schema.validate(schema_of(PlannerKeys, robot), values)
    parameters = PlannerParameters(
        robot=robot,
        settings=keys.settings(robot),
        cost=keys.cost,
        controller=keys.controller,
        path_tolerance=keys.path_tolerance,
        duration_allowance=keys.duration_allowance,
        max_unchecked_time=keys.max_unchecked_time,
        replan=keys.replan,
        replan_in_motion=keys.replan_in_motion,
        publish_effort=keys.publish_effort,
        publish_robot_description=keys.publish_robot_description,
    )
    bound = parameters.enforced_bound
    if bound and not bound.floor:
        raise BlazeError("tracking_floor must be above 0 while tracking_error is: no arm rests exactly on its path")
    return parameters
