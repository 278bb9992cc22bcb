"""The controller's parameters, checked against a robot."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from blaze_ros.control.contact import UNDECLARED_MASS, ContactSensitivity
from blaze_ros.control.law import Gains
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.control.trajectory_command import Tolerances
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import check_writable
from blaze_ros.formats.models import defaults_of, schema_of
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.recorder import LogPaths, default_fault_folder
from blaze_ros.model.plant import Plant, load_at_each_tool
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.scene_file import load_scene
from blaze_ros.model.settings import Settings
from blaze_ros.parameters.arm_openers import arm_opener
from blaze_ros.parameters.files import flattened, hardware_profile, lay_over_defaults, nested
from blaze_ros.parameters.keys.controller import ARM, ARM_GROUPS, ContactKeys, ControllerKeys
from blaze_ros.parameters.keys.shared import load_named_robot
from blaze_ros.parameters.moveit_folder import with_controller_settings

LIVE = ("contact.enabled", "contact.scale")  # the parameters that may be set while the node runs
REAL_DEADBAND = 0.8  # of the contact thresholds
IDEAL_DEADBAND = 0.02

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True, eq=False)
class ControllerParameters:
    """The controller's parameters as they are declared, in `keys`, and what follows from them for one robot.

    Attributes:
        settings: The limits that trajectories must keep. The loop may brake at the robot's full limits.
        setup: What the loop's process starts from.
        tolerances: The tolerances for goals that bring none.
        sensitivity: How readily a contact stops the arm, at the start.
        log: Where the loop's cycles are written.
        unknown_obstacles: The obstacles that Gazebo has and the planning scene lacks.
    """

    robot: Robot
    keys: ControllerKeys
    settings: Settings
    setup: LoopSetup
    tolerances: Tolerances
    sensitivity: ContactSensitivity
    log: LogPaths
    unknown_obstacles: tuple[Obstacle, ...]

    @property
    def follows_waypoints(self) -> bool:
        """Whether a real arm's own controller moves it, in place of our torque loop."""
        return self.keys.kortex.mode == "waypoints"


def controller_values(given: Mapping[str, object]) -> tuple[Robot, dict[str, object]]:
    """The robot, and the controller's parameters as nested dicts: those `given`, over the defaults for its arm."""
    robot = load_named_robot(lay_over_defaults(ControllerKeys, given))
    profile = hardware_profile(flattened(given), robot)
    return robot, lay_over_defaults(ControllerKeys, with_controller_settings(nested(profile | flattened(given)), robot))


def controller_parameters(
    robot: Robot,
    values: Mapping[str, object],
    *,
    namespace: str = "/",
    uses_sim_time: bool = False,
    camera_pipe: str = "",
) -> ControllerParameters:
    """The checked parameters for the `values` from `controller_values`. Raises BlazeError.

    `camera_pipe` is where Gazebo's camera writes its frames.
    """
    keys = schema.validate(schema_of(ControllerKeys, robot), _without_other_arms(values))
    settings = keys.settings(robot)
    plant = Plant(
        robot.urdf,
        robot.limits,
        actuators=settings.actuators,
        gravity=settings.gravity,
        gripper=robot.gripper,
        tool_link=robot.tool_link,
        other_grippers=robot.grippers[1:],
    )
    setup = LoopSetup(
        plant=plant,
        open_arm=arm_opener(
            keys, robot, plant, namespace=namespace, uses_sim_time=uses_sim_time, camera_pipe=camera_pipe
        ),
        gains=Gains(**asdict(keys.gains)),
        thresholds=FaultThresholds(keys.max_tracking_error, keys.max_state_age),
        undeclared=load_at_each_tool(robot, UNDECLARED_MASS),
        priority=keys.priority,
        torque_offsets=keys.torque_offsets,
        deadband=_deadband(keys),
    )
    follows_waypoints = keys.kortex.mode == "waypoints"
    if keys.arm == "kortex" and not robot.has_torque_mode:
        logger.warning("This arm has no torque mode. It follows waypoints, and does not stop at a contact.")
    if keys.arm == "kortex" and not follows_waypoints and plant.actuators.is_ideal:
        logger.warning("actuators is false, so the law lacks most of a real arm's inertia, and will track badly")
    return ControllerParameters(
        robot=robot,
        settings=settings,
        setup=setup,
        tolerances=_default_tolerances(keys, len(robot.joint_names)),
        keys=keys,
        sensitivity=_sensitivity(keys.contact, follows_waypoints),
        log=_log_places(keys),
        unknown_obstacles=_obstacles_in(keys.gazebo.unknown_scene),
    )


def changed_sensitivity(
    parameters: ControllerParameters, present: ContactSensitivity, changes: Mapping[str, object]
) -> ContactSensitivity:
    """The contact sensitivity after some `changes` of the `contact` parameters, by dotted name. Raises BlazeError."""
    own = {name.removeprefix("contact."): value for name, value in changes.items() if name.startswith("contact.")}
    contact = schema.validate(
        schema_of(ContactKeys), {"enabled": present.enabled, "scale": present.scale} | own, ["contact"]
    )
    return _sensitivity(contact, parameters.follows_waypoints)


def _without_other_arms(values: Mapping[str, object]) -> dict[str, object]:
    """Drop the groups of the kinds of arm that were not chosen. Raises BlazeError if one is not at its defaults."""
    chosen = schema.validate(ARM, values["arm"], ["arm"])
    defaults = defaults_of(ControllerKeys)
    kept = dict(values)
    for arm, group in ARM_GROUPS.items():
        if arm != chosen and kept.pop(group) != defaults[group]:
            raise BlazeError(f"{group}: these parameters are for the arm {arm}, and the arm is {chosen}")
    return kept


def _deadband(keys: ControllerKeys) -> float:
    if keys.impedance_deadband is not None:
        return keys.impedance_deadband
    return REAL_DEADBAND if keys.arm == "kortex" or keys.sensors is not None else IDEAL_DEADBAND


def _log_places(keys: ControllerKeys) -> LogPaths:
    file = Path(keys.log_file).expanduser() if keys.log_file else None
    if file:
        check_writable(file)
    return LogPaths(file, faults=Path(keys.fault_folder).expanduser() if keys.fault_folder else default_fault_folder())


def _obstacles_in(path: str) -> tuple[Obstacle, ...]:
    return tuple(body.obstacle for body in load_scene(Path(path).expanduser()).objects.values()) if path else ()


def _default_tolerances(keys: ControllerKeys, joint_count: int) -> Tolerances:
    every_joint = np.ones(joint_count)
    return Tolerances(
        path=np.outer([np.inf, np.inf], every_joint),
        goal=np.outer([keys.goal_tolerance, keys.stopped_velocity_tolerance], every_joint),
        goal_time=keys.goal_time,
    )


def _sensitivity(contact: ContactKeys, follows_waypoints: bool) -> ContactSensitivity:
    if follows_waypoints and contact.scale != ContactSensitivity.scale:
        raise BlazeError("contact.scale: waypoint mode detects no contact; that needs torque mode")
    return ContactSensitivity(contact.enabled, contact.scale)
