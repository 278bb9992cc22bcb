"""The controller node's parameters."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.control.contact import ContactSensitivity
from blaze_ros.control.law import Gains
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, group_key, key, optional_key
from blaze_ros.model.arrays import Floats
from blaze_ros.parameters.keys.arms import GazeboKeys, KortexKeys, MujocoKeys, SimulatorKeys
from blaze_ros.parameters.keys.shared import RobotKey
from blaze_ros.problem_files.settings_keys import ArmSettingsKeys

# The parameters of each kind of arm.
ARM_GROUPS = {"sim": "simulator", "gazebo": "gazebo", "mujoco": "mujoco", "kortex": "kortex"}
ARM = schema.one_of(ARM_GROUPS, "arm")
GRIPPER_ACTIONS = ("GripperCommand", "ParallelGripperCommand")

_GAIN = schema.number(0, 1e4)


@dataclass(frozen=True)
class GainsKeys:
    """The parameters under `gains`, which tune the tracking controller."""

    convergence: float = key(
        schema.POSITIVE, default=Gains.convergence, about="The rate at which a position error decays [1/s]."
    )
    damping: float = key(
        schema.POSITIVE, default=Gains.damping, about="The rate at which the sliding variable decays [1/s]."
    )
    actuator_damping: float = key(
        _GAIN, default=Gains.actuator_damping, about="The most damping on an actuator's own inertia [N·m·s/rad]."
    )
    adaptation: float = key(_GAIN, default=Gains.adaptation, about="The rate at which an unknown load is learnt [1/s].")
    uncertainty: float = key(
        _GAIN, default=Gains.uncertainty, about="The fraction of the model's torque that the robust term may add."
    )


@dataclass(frozen=True)
class ContactKeys:
    """The parameters under `contact`, which say how readily a contact stops the arm."""

    enabled: bool = key(
        schema.flag,
        default=ContactSensitivity.enabled,
        about="Whether a contact stops the arm. It may be set while the node runs.",
    )
    scale: float = key(
        schema.number(0.1, 1000),
        default=ContactSensitivity.scale,
        about="A factor on the contact thresholds, which are 3 N·m on a Gen3's large joints and 1 N·m on its small "
        "ones. From 0.1 to 1000. It may be set while the node runs.",
    )


@dataclass(frozen=True, eq=False)
class ControllerKeys(ArmSettingsKeys, RobotKey):
    """All of the controller's parameters. Validating them needs the robot as context."""

    arm: str = key(
        ARM,
        default="sim",
        about="sim for the built-in arm, gazebo, mujoco or kortex. A launch file or `blaze up` sets it.",
    )
    start: object = key(
        schema.unchecked, default="home", about="Where a simulated arm begins: a named pose, or joint positions [rad]."
    )
    rate: float = key(
        schema.number(250, 4000), default=1000.0, about="The rate of the torque loop [Hz], from 250 to 4000."
    )
    priority: int = key(
        schema.whole_number_in(0, 99),
        default=50,
        about="The loop's real-time priority, up to 99, if the system grants it. 0 asks for none.",
    )
    publish_tf: bool = key(
        schema.flag, default=True, about="Whether to publish the links' frames. false where robot_state_publisher runs."
    )
    max_tracking_error: float = key(
        schema.number(0.001, 1),
        default=FaultThresholds.tracking_error,
        about="The error of any joint beyond which the controller faults [rad], from 0.001 to 1.",
    )
    max_state_age: float = key(
        schema.number(0.005, 1),
        default=FaultThresholds.state_age,
        about="The age of the arm's state beyond which the controller faults [s], from 0.005 to 1.",
    )
    goal_tolerance: float = key(
        schema.POSITIVE,
        default=0.01,
        about="How near its last point each joint must end [rad], unless a goal brings its own tolerance.",
    )
    stopped_velocity_tolerance: float = key(
        schema.POSITIVE,
        default=0.02,
        about="How slow each joint must be at the end [rad/s], unless a goal brings its own tolerance.",
    )
    goal_time: float = key(
        schema.POSITIVE,
        default=1.0,
        about="The time after the last point to get within the goal's tolerances [s], unless a goal brings its own.",
    )
    gripper_action_type: str = key(
        schema.one_of(GRIPPER_ACTIONS, "action type"),
        default=GRIPPER_ACTIONS[0],
        about="The gripper's action: GripperCommand, or ParallelGripperCommand as ros2_kortex has on Jazzy.",
    )
    gripper_max_force: float = key(
        schema.number(0, 100, above=True), default=100.0, about="The most of its force that the gripper uses [%]."
    )
    hand_guiding: bool = key(
        schema.flag, default=True, about="Whether the arm may be guided by hand. A real arm's profile turns it off."
    )
    impedance: bool = key(
        schema.flag, default=True, about="Whether the arm may be made soft. A real arm's profile turns it off."
    )
    impedance_deadband: float | None = optional_key(
        schema.number(0, 2),
        about="The fraction of the contact thresholds within which a soft arm takes a torque for its sensors' error. "
        "Unset, it is 0.8 for a real arm and for simulated sensor errors, and else 0.02.",
        example="0.4",
    )
    torque_offsets: Floats | None = optional_key(
        Depends(lambda robot: schema.per_joint(robot.joint_names, schema.FINITE, np.zeros(len(robot.joint_names)))),
        about="What each torque sensor reads too much [N·m], as `blaze identify` finds it. Unset, they are measured "
        "in the arm's first seconds at rest.",
        example="{joint_2: 2.7}",
    )
    log_file: str = key(
        schema.text,
        default="",
        about="A CSV file for every cycle of the loop, at about 25 MB a minute. Empty for none.",
    )
    fault_folder: str = key(
        schema.text,
        default="",
        about="Where the last seconds before each fault are saved. Empty for ~/.local/state/blaze_ros/faults.",
    )
    contact: ContactKeys = group_key(ContactKeys, about="Stopping at a contact.")
    gains: GainsKeys = group_key(
        GainsKeys, about="They scale with the arm's inertia, and need no tuning. docs/control.md has the law."
    )
    simulator: SimulatorKeys = group_key(
        SimulatorKeys, about="How the built-in arm differs from the controller's model."
    )
    sensors: object = optional_key(
        schema.unchecked,
        about="The errors of a simulated arm's sensors, each by joint: torque_offset, torque_rms, torque_peak, "
        "torque_friction and torque_residual [N·m], and velocity_noise [rad/s]. "
        "config/recorded_sensors.yaml has a real arm's.",
        example="{torque_offset: {joint_2: 2.7}}",
    )
    gazebo: GazeboKeys = group_key(GazeboKeys, about="For the arm in Gazebo.")
    mujoco: MujocoKeys = group_key(MujocoKeys, about="For the arm in MuJoCo.")
    kortex: KortexKeys = group_key(KortexKeys, about="For a real arm. Its password is no parameter.")
