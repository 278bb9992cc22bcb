"""From the controller node's parameters to a way of opening each kind of arm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from blaze_ros.arms.gazebo.arm import GazeboArm, GazeboOptions
from blaze_ros.arms.gazebo.installation import find_gazebo
from blaze_ros.arms.interface import Arm
from blaze_ros.arms.simulated import SimulatedArm, Simulation
from blaze_ros.errors import BlazeError
from blaze_ros.model import documents as doc
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant, payload_of
from blaze_ros.model.robot import Robot
from blaze_ros.model.scene import AttachedObject
from blaze_ros.model.shapes import Solid, Sphere
from blaze_ros.nodes.parameters import flag, text
from blaze_ros.planning.settings import settings_schema

LOAD_RADIUS = 0.04  # m, of the ball that stands for the simulator's unknown load


def _simulated(robot: Robot, plant: Plant, given: dict[str, Any], node: Node) -> Callable[[], Arm]:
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


def _gazebo(robot: Robot, plant: Plant, given: dict[str, Any], node: Node) -> Callable[[], Arm]:
    schema = doc.record({"python": text, "window": flag, "real_time_factor": doc.NOT_NEGATIVE})
    options = doc.validate(schema, given["gazebo"], ["gazebo"])
    if not plant.actuators.is_ideal:
        raise BlazeError("actuators: Gazebo simulates the rigid bodies alone; the built-in arm has actuator figures")
    if not node.get_parameter("use_sim_time").value:
        raise BlazeError("use_sim_time: it must be true with Gazebo, whose world can slow down and pause")
    world = "blaze" + node.get_namespace().rstrip("/").replace("/", "_")
    installation, start = find_gazebo(options.pop("python")), _start(robot, given["start"])
    return partial(GazeboArm, plant, GazeboOptions(installation, world, start, given["rate"], **options))


# The group of parameters that each kind of arm has, and what reads them.
ARMS = {"sim": ("simulator", _simulated), "gazebo": ("gazebo", _gazebo)}
