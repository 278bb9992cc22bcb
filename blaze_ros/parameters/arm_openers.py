"""Choosing the arm's driver, and its settings, from the controller's parameters."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from blaze_ros.arms.gazebo.arm import GazeboArm, GazeboOptions
from blaze_ros.arms.gazebo.camera import CameraOptions, depth_link
from blaze_ros.arms.gazebo.installation import find_gazebo
from blaze_ros.arms.interface import ArmDriver
from blaze_ros.arms.kortex.address import KortexAddress, addresses_by_arm, read_password
from blaze_ros.arms.kortex.arm_group import KortexArmGroup, members_of
from blaze_ros.arms.kortex.torque_arm import KortexArm
from blaze_ros.arms.kortex.waypoint_arm import WaypointArm
from blaze_ros.arms.mujoco.options import Body, MujocoOptions, open_mujoco, require_mujoco
from blaze_ros.arms.sensors import SensorErrors, sensor_errors
from blaze_ros.arms.simulated import SimulatedArm, SimulationSettings, start_positions
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.plant import Plant, tool_load
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene_file import load_scene
from blaze_ros.parameters.keys.controller import ControllerKeys


def arm_opener(
    keys: ControllerKeys, robot: Robot, plant: Plant, *, namespace: str, uses_sim_time: bool, camera_pipe: str
) -> Callable[[], ArmDriver | WaypointArm]:
    """The function that connects to the chosen arm in the loop's process. Raises BlazeError for bad values."""
    if keys.arm == "gazebo":
        if not plant.actuators.is_ideal:
            raise BlazeError(
                "actuators: Gazebo simulates the rigid bodies alone; the built-in arm has actuator figures"
            )
        if not uses_sim_time:
            raise BlazeError("use_sim_time: it must be true with Gazebo, whose world can slow down and pause")
        return partial(GazeboArm, plant, _gazebo_options(keys, robot, namespace, camera_pipe))
    if keys.arm == "mujoco":
        require_mujoco()
        return partial(open_mujoco, plant, _mujoco_options(keys, robot))
    if keys.arm == "kortex":
        return _kortex_opener(keys, robot, plant, uses_sim_time)
    return partial(SimulatedArm, plant, _simulation(keys, robot), keys.rate)


def _simulation(keys: ControllerKeys, robot: Robot) -> SimulationSettings:
    simulator = keys.simulator
    no_stops = np.full(len(robot.joint_names), np.nan)
    stops = [no_stops if side is None else side for side in (simulator.lower_stops, simulator.upper_stops)]
    return SimulationSettings(
        start=start_positions(robot, keys.start),
        mass_error=simulator.mass_error,
        unknown_payload=tool_load(robot, simulator.unknown_load),
        actuators=simulator.actuators,
        stops=np.array(stops),
        position_noise=simulator.position_noise,
        velocity_noise=simulator.velocity_noise,
        delay=simulator.delay,
        wraps=simulator.wraps,
        gripper_stop=math.inf if simulator.gripper_stop is None else simulator.gripper_stop,
        stop_stiffness=math.inf if simulator.stop_stiffness is None else simulator.stop_stiffness,
        sensors=_sensor_errors(keys, robot),
    )


def _gazebo_options(keys: ControllerKeys, robot: Robot, namespace: str, camera_pipe: str) -> GazeboOptions:
    return GazeboOptions(
        installation=find_gazebo(keys.gazebo.python),
        world="blaze" + namespace.rstrip("/").replace("/", "_"),
        start=start_positions(robot, keys.start),
        rate=keys.rate,
        real_time_factor=keys.gazebo.real_time_factor,
        window=keys.gazebo.window,
        camera=CameraOptions(depth_link(robot.urdf), keys.gazebo.camera_rate, camera_pipe)
        if keys.gazebo.camera
        else None,
        sensors=_sensor_errors(keys, robot),
    )


def _mujoco_options(keys: ControllerKeys, robot: Robot) -> MujocoOptions:
    path = keys.mujoco.unknown_scene
    objects = dict(load_scene(Path(path).expanduser()).objects) if path else {}
    masses = keys.mujoco.masses or {}
    for name in masses.keys() - objects.keys():
        raise BlazeError(f"mujoco.masses: mujoco.unknown_scene has no '{name}'; {suggest(name, objects)}")
    bodies = [Body.of(name, one.obstacle.solids, masses.get(name, 0.0)) for name, one in objects.items() if one.solids]
    if keys.mujoco.camera:
        depth_link(robot.urdf)  # raises for a robot without a camera
    if keys.mujoco.window and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise BlazeError("mujoco.window: there is no display; give gui:=false or --no-gui")
    start = start_positions(robot, keys.start)
    return MujocoOptions(robot, start, keys.rate, _sensor_errors(keys, robot), tuple(bodies), keys.mujoco.window)


def _sensor_errors(keys: ControllerKeys, robot: Robot) -> SensorErrors | None:
    return None if keys.sensors is None else sensor_errors(robot, keys.sensors)


def _kortex_opener(
    keys: ControllerKeys, robot: Robot, plant: Plant, uses_sim_time: bool
) -> Callable[[], ArmDriver | WaypointArm]:
    kortex = keys.kortex
    if keys.sensors is not None:
        raise BlazeError("sensors: these errors are for a simulated arm, and the arm is kortex")
    if not kortex.robot_ip:
        raise BlazeError("kortex.robot_ip: the arm's address must be given; there is no default")
    if uses_sim_time:
        raise BlazeError("use_sim_time: it must be false with a real arm")
    address = KortexAddress(
        robot_ip=kortex.robot_ip,
        port=kortex.port,
        port_realtime=kortex.port_realtime,
        username=kortex.username,
        password=read_password(kortex.password_file),
    )
    if len(robot.arms) > 1:
        return _kortex_group_opener(keys, robot, plant, address)
    if "=" in kortex.robot_ip or "," in kortex.robot_ip:
        raise BlazeError("kortex.robot_ip: several addresses need a robot that lists its `arms`, such as gen3_dual")
    if kortex.mode == "waypoints":
        return partial(WaypointArm, plant, address)
    return partial(KortexArm, plant, address, keys.rate)


def _kortex_group_opener(
    keys: ControllerKeys, robot: Robot, plant: Plant, address: KortexAddress
) -> Callable[[], ArmDriver]:
    if keys.kortex.mode == "waypoints":
        raise BlazeError("kortex.mode: several arms need torque mode, since each would time its waypoints on its own")
    if any(len(arm.robot.grippers) > 1 for arm in robot.arms):
        raise BlazeError("robot: a Kinova arm drives only one gripper")
    try:
        addresses = addresses_by_arm(address, [arm.name for arm in robot.arms])
    except BlazeError as error:
        raise BlazeError(f"kortex.robot_ip: {error}") from None
    return partial(KortexArmGroup, members_of(robot, plant, addresses), keys.rate, keys.max_state_age)
