"""The controller node's parameters, checked."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from blaze_ros.arms.interface import Arm
from blaze_ros.arms.simulated import SimulatedArm, Simulation
from blaze_ros.control.law import Gains
from blaze_ros.control.orders import Tolerances
from blaze_ros.control.supervisor import Bounds
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import Setup
from blaze_ros.model import documents as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant, payload_of
from blaze_ros.model.robot import Robot, load_robot
from blaze_ros.model.scene import AttachedObject
from blaze_ros.model.shapes import Solid, Sphere
from blaze_ros.nodes.parameters import flag, read_parameters
from blaze_ros.planning.problem import Settings
from blaze_ros.planning.settings import settings_schema

LOAD_RADIUS = 0.04  # m, of the ball that stands for the simulator's unknown load


@dataclass(frozen=True, eq=False)
class ControllerParameters:
    """`settings` hold the robot's full limits. An arm that `keeps_time` is a simulation, whose clock is sim time."""

    robot: Robot
    settings: Settings
    setup: Setup
    tolerances: Tolerances
    keeps_time: bool
    publish_tf: bool


def controller_parameters(node: Node) -> ControllerParameters:
    given = doc.validate(_SCHEMA, read_parameters(node, "controller"))
    robot = given["robot"]
    settings = doc.validate(settings_schema(robot), {key: given[key] for key in ("mounting", "actuators")})
    plant = Plant(robot.urdf, settings.limits, settings.actuators, settings.gravity)
    bounds = Bounds(given["max_tracking_error"], given["max_state_age"])
    setup = Setup(plant, ARMS[given["arm"]](robot, plant, given), given["gains"], bounds, given["priority"])
    ones = np.ones(len(robot.joint_names))
    goal = np.outer([given["goal_tolerance"], given["stopped_velocity_tolerance"]], ones)
    tolerances = Tolerances(np.outer([np.inf, np.inf], ones), goal, given["goal_time"])
    return ControllerParameters(robot, settings, setup, tolerances, given["arm"] != "kortex", given["publish_tf"])


def _simulated(robot: Robot, plant: Plant, given: dict[str, Any]) -> Callable[[], Arm]:
    joints, unset = robot.joint_names, np.full(len(robot.joint_names), np.nan)
    schema = doc.record(
        {"mass_error": doc.number(-0.9, 10), "delay": doc.whole_number, "wraps": flag},
        **dict.fromkeys(("unknown_load", "position_noise", "velocity_noise"), doc.number(0, 1000)),
        **dict.fromkeys(("lower_stops", "upper_stops"), doc.per_joint(joints, doc.FINITE, unset)),
        actuators=lambda value: settings_schema(robot)({"actuators": value}).actuators,
    )
    options = doc.validate(schema, given["simulator"], ["simulator"])
    load = AttachedObject("load", (Solid(Sphere(LOAD_RADIUS)),), robot.tool_link, mass=options.pop("unknown_load"))
    stops = np.array([options.pop("lower_stops", unset), options.pop("upper_stops", unset)])
    simulation = Simulation(
        _start(robot, given["start"]), unknown_payload=payload_of(robot.urdf, [load]), stops=stops, **options
    )
    return partial(SimulatedArm, plant, simulation, given["rate"])


def _start(robot: Robot, start: Any) -> Floats:
    """A robot without a pose called home starts as near to zero as its limits allow."""
    limits = robot.limits
    neutral: Floats = np.clip(0.0, limits.lower, limits.upper)
    if start == "home" and "home" not in map(str.lower, robot.srdf.named_poses):
        return neutral
    check = (
        doc.built(doc.name, robot.named_pose)
        if isinstance(start, str)
        else doc.per_joint(robot.joint_names, doc.FINITE)
    )
    positions = doc.validate(check, start, ["start"])
    for j in np.flatnonzero((positions < limits.lower) | (positions > limits.upper)):
        raise BlazeError(f"start: {robot.joint_names[j]} is {positions[j]:g}, beyond its limits")
    return np.where(np.isnan(positions), neutral, positions)


ARMS = {"sim": _simulated}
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
        **dict.fromkeys(("mounting", "actuators", "start", "simulator"), doc.unchecked),
    }
)
