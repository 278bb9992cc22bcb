"""The planner node's parameters."""

from dataclasses import dataclass, replace

from blaze_ros.execution.parameters import ExecutionKeys
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.formats import schema
from blaze_ros.formats.models import group_key, inherited_key, key, optional_key, schema_of
from blaze_ros.model.robot.camera_frames import check_camera_frames
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import FixedFrame
from blaze_ros.model.scene.masses import Mass, check_mass
from blaze_ros.model.scene.motion import MAX_DEVIATION, MAX_SPEED
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, RESOLUTION
from blaze_ros.model.settings import Settings
from blaze_ros.parameters.keys.cameras import KINOVA_DEPTH, CameraKeys, check_camera
from blaze_ros.parameters.keys.shared import RobotKey
from blaze_ros.parameters.names import PILZ, PIPELINE
from blaze_ros.planning.paths.segments import DEFAULT_TOLERANCE, TOLERANCE
from blaze_ros.planning.problem import COSTS, Problem
from blaze_ros.problem_files.settings_keys import SettingsKeys

PLANNED_JERK = 100.0  # rad/s³ or m/s³
CAMERA_TIMEOUT = 2.0  # s


@dataclass(frozen=True)
class MovingObjectKeys:
    """The parameters of one entry of `moving_objects`."""

    max_speed: float = key(schema.number(0, MAX_SPEED), default=0.0)
    deviation: float = key(schema.number(0, MAX_DEVIATION), default=0.0)


@dataclass(frozen=True, eq=False)
class MarginKeys(SettingsKeys):
    """A problem's settings as parameters, with the margins that a moving arm needs. The context is the robot."""

    torque_reserve: float = inherited_key(SettingsKeys, "torque_reserve", default=0.05)
    tracking_error: float = inherited_key(SettingsKeys, "tracking_error", default=0.02)
    tracking_floor: float = inherited_key(SettingsKeys, "tracking_floor", default=0.002)
    max_lag: float = inherited_key(SettingsKeys, "max_lag", default=0.08)
    time_budget: float = inherited_key(SettingsKeys, "time_budget", default=5.0)

    def settings(self, robot: Robot) -> Settings:
        """The planning settings for a robot. A joint without a jerk limit gets PLANNED_JERK."""
        return replace(super().settings(robot), default_jerk=PLANNED_JERK, must_hold=True)


@dataclass(frozen=True, eq=False)
class PlannerKeys(ExecutionKeys, MarginKeys, RobotKey):
    """All of the planner's parameters. Checking them needs the robot as the context."""

    cost: str = key(
        schema.one_of(COSTS, "cost"),
        default=Problem.cost,
        about="What plans minimise: smooth, effort or time. A request's planner_id overrides it.",
    )
    default_planning_pipeline: str = key(
        schema.text,
        default=PIPELINE,
        about=f"The pipeline of a request that names none. With {PILZ}, it must ask for PTP, LIN or CIRC.",
    )
    publish_effort: bool = key(
        schema.flag,
        default=False,
        about="Whether trajectories carry torques. ros2_controllers rejects them on a position interface.",
    )
    publish_robot_description: bool = key(
        schema.flag, default=True, about="Whether to publish robot_description. false where another node does."
    )
    robot_description: str | None = optional_key(
        schema.text,
        about="A URDF to plan with in place of robot. Unset, one on the topic of that name is taken. It then reads "
        "as the URDF in use.",
        example='""',
    )
    robot_description_semantic: str | None = optional_key(
        schema.text, about="The SRDF that goes with it. It then reads as the SRDF in use.", example='""'
    )
    robot_description_planning: object = optional_key(
        schema.unchecked,
        about="MoveIt's joint_limits [rad], and the same per second; the robot's own bind too. And Pilz's "
        "cartesian_limits, which are Kinova's where none are given, and default_robot_padding [m] and its like.",
        example="{joint_limits: {joint_1: {has_velocity_limits: true, max_velocity: 0.5}}}",
    )
    scene: str | None = optional_key(schema.name, about="A .scene file to begin with.", example="lab.scene")
    object_masses: dict[str, Mass] | None = optional_key(
        schema.map_of(check_mass),
        about="The mass of an object that is attached with a weight of 0, as MoveIt's C++ clients do, by its id [kg]. "
        "It is a number or an interval [least, greatest]. Our own controller weighs any other.",
        example="{cup: 0.3, bottle: [0.1, 0.6]}",
    )
    moving_objects: dict[str, MovingObjectKeys] | None = optional_key(
        schema.map_of(schema_of(MovingObjectKeys)),
        about="By an object's id, in which * stands for any text: the max_speed [m/s] at which it may go anywhere, or "
        "its deviation [m] from the motion that collision_object_motion gives it.",
        example="{person: {max_speed: 1.6}, parcel: {deviation: 0.02}}",
    )
    camera: bool = key(
        schema.flag,
        default=False,
        about="Whether to plan round what the wrist's depth camera sees, on the topics of Kinova's vision driver.",
    )
    cameras: dict[str, CameraKeys] | None = optional_key(
        schema.map_of(check_camera),
        about="Further cameras, by name: each with a point_cloud_topic or an image_topic, and perhaps "
        "camera_info_topic, max_range, min_range and padding_offset [m], point_subsample, rectified, "
        "max_update_rate [Hz] and delay [s]. MoveIt's sensors are read as these.",
        example="{front: {point_cloud_topic: front/points}}",
    )
    use_sensors_3d: bool = key(
        schema.flag,
        default=True,
        about="Whether the sensors in sensors_3d.yaml are cameras, if robot is a MoveIt configuration folder.",
    )
    camera_frames: dict[str, FixedFrame] | None = optional_key(
        check_camera_frames,
        about="The poses of cameras' frames, which override the URDF and /tf: each with a parent, a position [m], and "
        "an orientation or rpy [rad]. `blaze calibrate` writes them.",
        example="{front_optical_frame: {parent: base_link, position: [1.2, 0.0, 0.6], rpy: [-2.0, 0.0, 1.57]}}",
    )
    camera_timeout: float = key(
        schema.POSITIVE,
        default=CAMERA_TIMEOUT,
        about="After how long without a usable frame a camera counts as silent [s].",
    )
    require_cameras: bool = key(
        schema.flag,
        default=True,
        about="Whether motions are stopped and refused while a camera is silent or blind. false only warns.",
    )
    octomap_resolution: float = key(
        RESOLUTION, default=DEFAULT_RESOLUTION, about="The edge of a cell of the map that cameras keep [m]."
    )
    map_radius: float = key(
        schema.NOT_NEGATIVE,
        default=0.0,
        about="How far that map reaches from the base [m]. 0 for the robot's reach, and 0.5 more for a load.",
    )
    unknown_is_occupied: bool = key(
        schema.flag,
        default=False,
        about="Whether all space that no camera has seen free is an obstacle, also outside a fixed camera's view.",
    )
    avoid_unseen_space: bool = key(
        schema.flag,
        default=True,
        about="Whether the space that a camera is there to watch is an obstacle until it has been seen free.",
    )
    look_around: bool = key(
        schema.flag, default=True, about="Whether the arm may move to look at unseen space that is in a goal's way."
    )
    octomap_frame: str | None = optional_key(
        schema.text, about="The frame on /tf that the map stays in while the robot's base drives.", example="odom"
    )
    cartesian_tolerance: float = key(
        TOLERANCE,
        default=DEFAULT_TOLERANCE,
        about="How far a Cartesian path may leave its waypoints, to follow them as one curve [m]. With 0 it stops at "
        "every kink of over 0.1 rad.",
    )
    moveit_servo: ServoKeys = group_key(
        ServoKeys, about="The servo's. The node servo_node has them too, where most may be set while it runs."
    )

    @property
    def all_cameras(self) -> dict[str, CameraKeys]:
        """The cameras by name: the wrist's if `camera` is set, and those under `cameras`."""
        wrist = {"wrist": check_camera({"image_topic": KINOVA_DEPTH})} if self.camera else {}
        return wrist | (self.cameras or {})
