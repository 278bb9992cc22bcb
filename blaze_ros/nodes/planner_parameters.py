"""The planner node's parameters, checked."""

from dataclasses import dataclass

from rclpy.node import Node

from blaze_ros.model import documents as doc
from blaze_ros.model.robot import Robot
from blaze_ros.model.robot_file import load_robot
from blaze_ros.nodes.parameters import flag, read_parameters
from blaze_ros.planning.problem import COSTS, Settings
from blaze_ros.planning.settings import DEFAULTS, settings_schema

_OWN = {
    "robot": doc.built(doc.name, load_robot),
    "cost": doc.one_of(COSTS, "cost"),
    "controller": doc.name,
    "path_tolerance": doc.NOT_NEGATIVE,
    "duration_allowance": doc.number(1, 100),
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
    replan: bool
    replan_in_motion: bool
    publish_effort: bool
    publish_robot_description: bool

    @property
    def controller_action(self) -> str:
        return f"{self.controller}/follow_joint_trajectory"


def planner_parameters(node: Node) -> PlannerParameters:
    schema = doc.record(_OWN, **dict.fromkeys(DEFAULTS, doc.unchecked))
    given = doc.validate(schema, read_parameters(node, "planner"))
    own = {key: given.pop(key) for key in _OWN}
    return PlannerParameters(settings=doc.validate(settings_schema(own["robot"]), given), **own)
