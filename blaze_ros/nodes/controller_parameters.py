"""The controller node's parameters, checked."""

from dataclasses import dataclass, fields

import numpy as np
from rclpy.node import Node

from blaze_ros.control.law import Gains
from blaze_ros.control.orders import Tolerances
from blaze_ros.control.supervisor import Bounds
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import Setup
from blaze_ros.model import documents as doc
from blaze_ros.model.plant import Plant
from blaze_ros.model.robot import Robot
from blaze_ros.model.robot_file import load_robot
from blaze_ros.nodes.arm_parameters import ARMS
from blaze_ros.nodes.parameters import flag, read_parameters
from blaze_ros.nodes.system import defaults
from blaze_ros.planning.problem import Settings
from blaze_ros.planning.settings import settings_schema

SETTINGS = ("mounting", "actuators", "velocity_scale", "acceleration_scale", "limits")


@dataclass(frozen=True, eq=False)
class ControllerParameters:
    """`settings` hold the limits that trajectories must keep. The loop may brake at the robot's full ones."""

    robot: Robot
    settings: Settings
    setup: Setup
    tolerances: Tolerances
    arm: str
    publish_tf: bool


def controller_parameters(node: Node) -> ControllerParameters:
    given = doc.validate(_SCHEMA, read_parameters(node, "controller"))
    robot = given["robot"]
    for arm, (group, _) in ARMS.items():
        if arm != given["arm"] and given[group] != defaults("controller")[group]:
            raise BlazeError(f"{group}: these parameters are for the arm {arm}, and the arm is {given['arm']}")
    settings = doc.validate(settings_schema(robot), {key: given[key] for key in SETTINGS if key in given})
    plant = Plant(robot.urdf, robot.limits, settings.actuators, settings.gravity, robot.gripper)
    bounds = Bounds(given["max_tracking_error"], given["max_state_age"])
    setup = Setup(plant, ARMS[given["arm"]][1](robot, plant, given, node), given["gains"], bounds, given["priority"])
    ones = np.ones(len(robot.joint_names))
    goal = np.outer([given["goal_tolerance"], given["stopped_velocity_tolerance"]], ones)
    tolerances = Tolerances(np.outer([np.inf, np.inf], ones), goal, given["goal_time"])
    return ControllerParameters(robot, settings, setup, tolerances, given["arm"], given["publish_tf"])


_GAINS = doc.record(
    {entry.name: doc.number(0, 1e4) for entry in fields(Gains)} | {"convergence": doc.POSITIVE, "damping": doc.POSITIVE}
)
_SCHEMA = doc.record(
    {
        "robot": doc.built(doc.name, load_robot),
        "arm": doc.one_of(list(ARMS), "arm"),
        "rate": doc.number(250, 4000),
        "priority": lambda value: int(doc.number(0, 99)(doc.whole_number(value))),
        "gains": doc.built(_GAINS, lambda gains: Gains(**gains)),
        "max_tracking_error": doc.number(0.001, 1),
        "max_state_age": doc.number(0.005, 1),
        "publish_tf": flag,
        **dict.fromkeys(("goal_tolerance", "stopped_velocity_tolerance", "goal_time"), doc.POSITIVE),
    },
    **dict.fromkeys((*SETTINGS, "start", *(group for group, _ in ARMS.values())), doc.unchecked),
)
