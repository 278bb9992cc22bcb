"""The planner node's parameters, checked."""

from dataclasses import dataclass

from rclpy.node import Node

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.context import Rules
from blaze_ros.formats import schema as doc
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.planning.problem.problem import COSTS
from blaze_ros.planning.problem.settings_keys import DEFAULTS, settings_schema
from blaze_ros.ros.parameters import flag, read_parameters

ARRIVED = 0.01  # rad or m from the goal, or the tracking error if that is more
DEFAULT_PATH_TOLERANCE = 0.02  # rad

_OWN = {
    "robot": doc.built(doc.name, load_robot),
    "cost": doc.one_of(COSTS, "cost"),
    "controller": doc.name,
    "path_tolerance": doc.NOT_NEGATIVE,
    "duration_allowance": doc.number(1, 100),
    "max_unchecked_time": doc.number(0.1, 10),
    "replan": flag,
    "replan_in_motion": flag,
    "publish_effort": flag,
    "publish_robot_description": flag,
}


@dataclass(frozen=True, eq=False)
class PlannerParameters:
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
        return f"{self.controller}/follow_joint_trajectory"

    @property
    def start_tolerance(self) -> float:
        """How far the arm may be from a motion's first point [rad, as a norm]."""
        return JOIN_POSITION

    @property
    def enforced_bound(self) -> TrackingBound | None:
        """None if no error is certified, or if a user has asked for a wider tolerance than the certificate covers."""
        certified = self.settings.tracking_error
        is_overruled = self.path_tolerance > max(certified, DEFAULT_PATH_TOLERANCE)
        return self.settings.tracking_bound if certified and not is_overruled else None

    @property
    def rules(self) -> Rules:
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
    schema = doc.record(_OWN, **dict.fromkeys(DEFAULTS, doc.unchecked))
    given = doc.validate(schema, read_parameters(node, "planner"))
    own = {key: given.pop(key) for key in _OWN}
    parameters = PlannerParameters(settings=doc.validate(settings_schema(own["robot"]), given), **own)
    if (bound := parameters.enforced_bound) and not bound.floor:
        raise BlazeError("tracking_floor must be above 0 while tracking_error is: no arm rests exactly on its path")
    return parameters
