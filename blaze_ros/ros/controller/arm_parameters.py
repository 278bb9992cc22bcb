"""From the controller node's parameters to a way of opening each kind of arm."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from blaze_ros.arms.gazebo.arm import GazeboArm, GazeboOptions
from blaze_ros.arms.gazebo.installation import find_gazebo
from blaze_ros.arms.interface import Arm
from blaze_ros.arms.kortex.address import Address, read_password
from blaze_ros.arms.kortex.torque_arm import KortexArm
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.arms.sensors import sensor_errors
from blaze_ros.arms.simulated import SimulatedArm, Simulation, start_pose
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.model.plant import Plant, tool_load
from blaze_ros.model.robot.robot import Robot
from blaze_ros.planning.problem.settings_keys import settings_schema
from blaze_ros.ros.parameters import flag, text


def _simulated(robot: Robot, plant: Plant, given: dict[str, Any], node: Node) -> Callable[[], Arm]:
    joints = robot.joint_names
    unset = np.full(len(robot.joint_names), np.nan)
    schema = doc.record(
        {"mass_error": doc.number(-0.9, 10), "delay": doc.whole_number, "wraps": flag},
        stop_stiffness=doc.POSITIVE,
        **dict.fromkeys(("unknown_load", "position_noise", "velocity_noise", "gripper_stop"), doc.number(0, 1000)),
        **dict.fromkeys(("lower_stops", "upper_stops"), doc.per_joint(joints, doc.FINITE, unset)),
        actuators=lambda value: settings_schema(robot)({"actuators": value}).actuators,
    )
    options = doc.validate(schema, given["simulator"], ["simulator"])
    load = tool_load(robot, options.pop("unknown_load"))
    stops = np.array([options.pop("lower_stops", unset), options.pop("upper_stops", unset)])
    sensors = sensor_errors(robot, given.get("sensors", {}))
    simulation = Simulation(
        start_pose(robot, given["start"]), unknown_payload=load, stops=stops, sensors=sensors, **options
    )
    return partial(SimulatedArm, plant, simulation, given["rate"])


def _gazebo(robot: Robot, plant: Plant, given: dict[str, Any], node: Node) -> Callable[[], Arm]:
    schema = doc.record({"python": text, "window": flag, "real_time_factor": doc.NOT_NEGATIVE})
    options = doc.validate(schema, given["gazebo"], ["gazebo"])
    if not plant.actuators.is_ideal:
        raise BlazeError("actuators: Gazebo simulates the rigid bodies alone; the built-in arm has actuator figures")
    if not node.get_parameter("use_sim_time").value:
        raise BlazeError("use_sim_time: it must be true with Gazebo, whose world can slow down and pause")
    world = "blaze" + node.get_namespace().rstrip("/").replace("/", "_")
    installation = find_gazebo(options.pop("python"))
    start = start_pose(robot, given["start"])
    options["sensors"] = sensor_errors(robot, given.get("sensors", {}))
    return partial(GazeboArm, plant, GazeboOptions(installation, world, start, given["rate"], **options))


def _kortex(robot: Robot, plant: Plant, given: dict[str, Any], node: Node) -> Callable[[], Arm | WaypointArm]:
    def port(value: Any) -> int:
        return int(doc.number(1, 65535)(doc.whole_number(value)))

    fields = {"port": port, "port_realtime": port, "mode": doc.one_of(["torque", "waypoints"], "mode")}
    schema = doc.record(fields, **dict.fromkeys(("robot_ip", "username", "password_file"), text))
    options = doc.validate(schema, given["kortex"], ["kortex"])
    if "sensors" in given:
        raise BlazeError("sensors: these errors are for a simulated arm, and the arm is kortex")
    if not options["robot_ip"]:
        raise BlazeError("kortex.robot_ip: the arm's address must be given; there is no default")
    if node.get_parameter("use_sim_time").value:
        raise BlazeError("use_sim_time: it must be false with a real arm")
    mode = options.pop("mode")
    password = read_password(options.pop("password_file"))
    address = Address(password=password, **options)
    return (
        partial(WaypointArm, plant, address)
        if mode == "waypoints"
        else partial(KortexArm, plant, address, given["rate"])
    )


# The group of parameters that each kind of arm has, and what reads them.
ARMS = {"sim": ("simulator", _simulated), "gazebo": ("gazebo", _gazebo), "kortex": ("kortex", _kortex)}
