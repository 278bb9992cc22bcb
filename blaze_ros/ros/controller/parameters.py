"""The controller node's parameters, checked."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from rclpy.node import Node

from blaze_ros.control.contact import UNDECLARED_MASS, Sensitivity
from blaze_ros.control.law import Gains
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.control.trajectory_command import Tolerances
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.loop.messages import Setup
from blaze_ros.model.plant import Plant, tool_load
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.settings import Settings
from blaze_ros.planning.problem.settings_keys import settings_schema
from blaze_ros.ros.controller.arm_parameters import ARMS
from blaze_ros.ros.parameter_files import defaults
from blaze_ros.ros.parameters import flag, read_parameters

SETTINGS = ("mounting", "actuators", "velocity_scale", "acceleration_scale", "limits")

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True, eq=False)
class ControllerParameters:
    """`settings` hold the limits that trajectories must keep. The loop may brake at the robot's full ones."""

    robot: Robot
    settings: Settings
    setup: Setup
    tolerances: Tolerances
    arm: str
    follows_waypoints: bool
    sensitivity: Sensitivity
    publish_tf: bool


def controller_parameters(node: Node) -> ControllerParameters:
    given = doc.validate(_SCHEMA, read_parameters(node, "controller"))
    robot = given["robot"]
    for arm, (group, _) in ARMS.items():
        if arm != given["arm"] and given[group] != defaults("controller")[group]:
            raise BlazeError(f"{group}: these parameters are for the arm {arm}, and the arm is {given['arm']}")
    settings = doc.validate(settings_schema(robot), {key: given[key] for key in SETTINGS if key in given})
    plant = Plant(robot.urdf, robot.limits, settings.actuators, settings.gravity, robot.gripper)
    thresholds = FaultThresholds(given["max_tracking_error"], given["max_state_age"])
    setup = Setup(
        plant=plant,
        open_arm=ARMS[given["arm"]][1](robot, plant, given, node),
        gains=given["gains"],
        thresholds=thresholds,
        undeclared=tool_load(robot, UNDECLARED_MASS),
        priority=given["priority"],
    )
    follows_waypoints = doc.spelled(given["kortex"]["mode"], ["waypoints"]) == "waypoints"
    if given["arm"] == "kortex" and not follows_waypoints and plant.actuators.is_ideal:
        logger.warning("actuators is false, so the law lacks most of a real arm's inertia, and will track badly")
    ones = np.ones(len(robot.joint_names))
    goal = np.outer([given["goal_tolerance"], given["stopped_velocity_tolerance"]], ones)
    tolerances = Tolerances(np.outer([np.inf, np.inf], ones), goal, given["goal_time"])
    return ControllerParameters(
        robot=robot,
        settings=settings,
        setup=setup,
        tolerances=tolerances,
        arm=given["arm"],
        follows_waypoints=follows_waypoints,
        sensitivity=_sensitivity(given["contact"], follows_waypoints),
        publish_tf=given["publish_tf"],
    )


def changed_sensitivity(
    parameters: ControllerParameters, present: Sensitivity, changes: Mapping[str, Any]
) -> Sensitivity:
    """With those of the changes, by dotted name, that are of the group `contact`. Raises BlazeError."""
    own = {name.removeprefix("contact."): value for name, value in changes.items() if name.startswith("contact.")}
    return _sensitivity(asdict(present) | own, parameters.follows_waypoints)


def _sensitivity(given: Any, follows_waypoints: bool) -> Sensitivity:
    schema = doc.record({"enabled": flag, "scale": doc.number(0.1, 1000)})
    sensitivity = Sensitivity(**doc.validate(schema, given, ["contact"]))
    if follows_waypoints and sensitivity.scale != Sensitivity().scale:
        raise BlazeError("contact.scale: waypoint mode detects no contact; that needs torque mode")
    return sensitivity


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
    **dict.fromkeys((*SETTINGS, "start", "contact", "sensors", *(group for group, _ in ARMS.values())), doc.unchecked),
)
