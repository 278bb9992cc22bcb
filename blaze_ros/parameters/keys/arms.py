"""The controller node's groups of parameters for each kind of arm."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.arms.simulated import SimulationSettings
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, key, optional_key
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators
from blaze_ros.model.robot.robot import Robot
from blaze_ros.problem_files.settings_keys import actuator_choice_schema

_AMOUNT = schema.number(0, 1000)
_PORT = schema.whole_number_in(1, 65535)


def _stops_schema(robot: Robot) -> Check[Floats]:
    """Positions (joints,), with NaN for a joint that has no stop."""
    return schema.per_joint(robot.joint_names, schema.FINITE, np.full(len(robot.joint_names), np.nan))


@dataclass(frozen=True, eq=False)
class SimulatorKeys:
    """The parameters under `simulator`, for the built-in simulated arm. Validating them needs the robot as context."""

    mass_error: float = key(
        schema.number(-0.9, 10),
        default=SimulationSettings.mass_error,
        about="The fraction by which every link is heavier than in the model, from -0.9 to 10.",
    )
    unknown_load: float = key(
        _AMOUNT, default=0.0, about="A mass at the tool link that the controller is not told of, from the start [kg]."
    )
    position_noise: float = key(
        _AMOUNT, default=SimulationSettings.position_noise, about="The standard deviation of measured positions [rad]."
    )
    velocity_noise: float = key(
        _AMOUNT,
        default=SimulationSettings.velocity_noise,
        about="The standard deviation of measured velocities [rad/s].",
    )
    delay: int = key(
        schema.whole_number, default=SimulationSettings.delay, about="From a command to its effect [cycles]."
    )
    wraps: bool = key(
        schema.flag,
        default=SimulationSettings.wraps,
        about="Whether continuous joints are reported within ±π rad, as ros2_kortex does.",
    )
    actuators: Actuators | None = optional_key(
        Depends(actuator_choice_schema),
        about="The simulated actuators, written as the node's parameter actuators is. Unset, they are the same.",
        example="true",
    )
    gripper_stop: float | None = optional_key(
        _AMOUNT, about="The position of the gripper's joint at which the fingers meet an object [rad].", example="0.4"
    )
    lower_stops: Floats | None = optional_key(
        Depends(_stops_schema),
        about="Where something is in a joint's way from below, by joint [rad].",
        example="{joint_1: -0.5}",
    )
    upper_stops: Floats | None = optional_key(
        Depends(_stops_schema),
        about="Where something is in a joint's way from above, by joint [rad].",
        example="{joint_1: 0.5}",
    )
    stop_stiffness: float | None = optional_key(
        schema.POSITIVE, about="The stiffness of those stops [N·m/rad]. Unset, they are rigid.", example="5000.0"
    )


@dataclass(frozen=True)
class GazeboKeys:
    """The parameters under `gazebo`, for an arm in Gazebo."""

    python: str = key(schema.text, default="", about="A Python interpreter that has gz.sim8. Empty to look for one.")
    camera: bool = key(
        schema.flag, default=False, about="Whether the wrist has a depth camera. The planner's camera turns it on."
    )
    camera_rate: float = key(schema.number(0.5, 60), default=5.0, about="Its frames in a simulated second [Hz].")
    unknown_scene: str = key(
        schema.text, default="", about="A .scene file of obstacles that are in Gazebo, and that no planner is told of."
    )
    window: bool = key(schema.flag, default=False, about="Whether to open Gazebo's window.")
    real_time_factor: float = key(
        schema.NOT_NEGATIVE,
        default=1.0,
        about="Simulated seconds for each real second. 0 runs as fast as the machine can.",
    )


@dataclass(frozen=True)
class MujocoKeys:
    """The parameters under `mujoco`, for an arm in MuJoCo."""

    camera: bool = key(
        schema.flag,
        default=False,
        about="Whether the node publishes the wrist camera's depth. The planner's camera turns it on.",
    )
    camera_rate: float = key(schema.number(0.5, 60), default=5.0, about="Its frames in a second [Hz].")
    unknown_scene: str = key(
        schema.text, default="", about="A .scene file of objects that are in MuJoCo, and that no planner is told of."
    )
    masses: dict[str, float] | None = optional_key(
        schema.map_of(schema.number(0.001, 1000)),
        about="The masses of those of its objects that are loose, by name [kg].",
        example="{cube: 0.1}",
    )
    window: bool = key(schema.flag, default=False, about="Whether to open MuJoCo's viewer.")


@dataclass(frozen=True)
class KortexKeys:
    """The parameters under `kortex`, for a real Kinova arm."""

    robot_ip: str = key(
        schema.text,
        default="",
        about="The arm's address. It must be given. For several arms, it is as in left=HOST,right=HOST.",
    )
    port: int = key(_PORT, default=10000, about="The arm's TCP port.")
    port_realtime: int = key(_PORT, default=10001, about="The arm's UDP port.")
    username: str = key(schema.text, default="admin", about="The account for the arm's sessions.")
    password_file: str = key(
        schema.text, default="", about="A file that holds the password. Empty to take it from KORTEX_PASSWORD."
    )
    mode: str = key(
        schema.one_of(["torque", "waypoints"], "mode"),
        default="torque",
        about="torque for this node's control law, or waypoints for the arm's own controller.",
    )
