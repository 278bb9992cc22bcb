"""The planner's parameters, checked against a robot."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.robot.camera_frames import with_camera_frames
from blaze_ros.model.robot.moveit_planning import with_padding
from blaze_ros.model.robot.robot import Robot
from blaze_ros.parameters.files import lay_over_defaults
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.moveit import JOINT_LIMITS, cartesian_pace
from blaze_ros.parameters.moveit_folder import with_planner_settings
from blaze_ros.perception.mapper import MapSettings
from blaze_ros.planning.paths.cartesian import CartesianLimits

MIN_LAG = 0.05  # s


@dataclass(frozen=True, eq=False)
class PlannerParameters(ExecutionParameters):
    """The planner's parameters as they are declared, in `keys`, and what follows from them for one robot.

    Attributes:
        cartesian_pace: The tool's limits on a LIN or a CIRC at full speed.
    """

    keys: PlannerKeys
    cartesian_pace: CartesianLimits

    @property
    def gripper_action(self) -> str:
        """The name of the action that moves the robot's first gripper."""
        return self.keys.gripper_action(self.robot)

    @property
    def map_settings(self) -> MapSettings:
        """The settings of the occupancy map that is built from the cameras."""
        keys = self.keys
        return MapSettings(keys.octomap_resolution, keys.map_radius, keys.unknown_is_occupied, keys.avoid_unseen_space)


def planner_values(given: Mapping[str, object], robot: Robot) -> dict[str, object]:
    """The planner's parameters as nested dicts: those `given`, over the robot's MoveIt settings and the defaults."""
    return lay_over_defaults(PlannerKeys, with_planner_settings(given, robot))


def planner_parameters(values: Mapping[str, object], robot: Robot, controlled: Robot) -> PlannerParameters:
    """The planner's validated parameters, from nested dicts of `values` for `robot`. Raises BlazeError.

    `controlled` is the robot model that the controller node has.
    """
    keys = schema.validate(schema_of(PlannerKeys, robot), values)
    robot = with_camera_frames(robot, keys.camera_frames or {})
    planning = schema.validate(schema.map_of(schema.unchecked), values.get(JOINT_LIMITS, {}), [JOINT_LIMITS])
    robot = with_padding(robot, planning, Path(JOINT_LIMITS))
    keys.moveit_servo.checked(robot)
    keys.gripper_action(robot)  # raises for one name for several grippers
    pace = cartesian_pace(values.get(JOINT_LIMITS))
    parameters = PlannerParameters(robot, controlled, keys.settings(robot), keys, pace)
    if parameters.bound and not parameters.bound.floor:
        raise BlazeError("tracking_floor must be above 0 while tracking_error is: no arm rests exactly on its path")
    if parameters.settings.max_lag < MIN_LAG:
        raise BlazeError(f"max_lag must be at least {MIN_LAG:g} s: no motion begins exactly on time")
    return parameters


def moveit_joint_limits(values: Mapping[str, object]) -> object:
    """The part of some parameters that is MoveIt's joint_limits.yaml."""
    planning = values.get(JOINT_LIMITS, {})
    if not isinstance(planning, Mapping):
        return planning
    return {"joint_limits": planning["joint_limits"]} if "joint_limits" in planning else {}
