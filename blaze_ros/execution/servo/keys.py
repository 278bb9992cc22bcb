"""The servo's parameters, with MoveIt Servo's names and defaults."""

from dataclasses import dataclass

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import group_key, key, optional_key
from blaze_ros.model.robot.robot import Robot

GROUP = "moveit_servo"
DEFAULT_REPLAY_SPEED = 0.25  # m/s of the tool
# The minimum, the default and the maximum for a guarded move. A smaller force is within the sensors' errors.
GUARD_FORCES = (5.0, 10.0, 40.0)  # N
GUARD_SPEEDS = (0.001, 0.02, 0.1)  # m/s
GUARD_DISTANCES = (0.001, 0.1, 2.0)  # m
MAX_STIFFNESS = (5000.0, 300.0)  # N/m and N·m/rad
MAX_JOINT_STIFFNESS = 1000.0  # N·m/rad
MIN_OVERRIDE = 0.01  # as in MoveIt Servo
_DISTANCE = schema.number(0, 0.5)
_CONDITION = schema.number(1)


def names_in(text: str) -> tuple[str, ...]:
    """The names in a text that has commas between them."""
    return tuple(name.strip() for name in text.split(",") if name.strip())


def _topic(default: str, about: str) -> str:
    return key(schema.name, default=default, about=f"{about} ~ stands for servo_node.")


@dataclass(frozen=True)
class ScaleKeys:
    """The parameters under `moveit_servo.scale`, which turn unitless commands into speeds."""

    linear: float = key(schema.POSITIVE, default=0.4, about="A unitless 1, and the most of any other command [m/s].")
    rotational: float = key(schema.POSITIVE, default=0.8, about="The same for turning the tool [rad/s].")
    joint: float = key(schema.POSITIVE, default=0.5, about="A unitless 1 of a joint [rad/s].")


@dataclass(frozen=True)
class GuardedMoveKeys:
    """The parameters under `moveit_servo.guarded_move`."""

    speed: float = key(schema.number(*GUARD_SPEEDS[::2]), default=GUARD_SPEEDS[1], about="The tool's [m/s].")
    distance: float = key(
        schema.number(*GUARD_DISTANCES[::2]), default=GUARD_DISTANCES[1], about="How far it goes at most [m]."
    )
    touch: str = key(schema.text, default="", about="The objects that the tool may touch, with commas between.")


@dataclass(frozen=True)
class ImpedanceKeys:
    """The parameters under `moveit_servo.impedance`."""

    mode: str = key(
        schema.one_of(["cartesian", "joint"], "mode"),
        default="cartesian",
        about="cartesian for a spring at the tool, or joint for one at each joint.",
    )
    stiffness: list[float] = key(
        schema.list_of(schema.NOT_NEGATIVE, 6),
        default=[500.0, 500.0, 500.0, 30.0, 30.0, 30.0],
        about="The tool's, along and about the base's axes [N/m and N·m/rad].",
    )
    joint_stiffness: list[float] = key(
        schema.list_of(schema.NOT_NEGATIVE), default=[80.0], about="One for all joints, or one for each [N·m/rad]."
    )
    posture: list[float] | None = optional_key(
        schema.list_of(schema.FINITE),
        about="The joint positions that the spare joint is drawn to [rad]. Unset, they are the first ones.",
        example="[0.0, 0.26, 3.14, -2.27, 0.0, 0.96, 1.57]",
    )
    touch: str = key(schema.text, default="", about="The objects that the hand may touch, with commas between.")
    max_force: float = key(schema.number(1, 100), default=40.0, about="The most that the tool presses with [N].")
    max_speed: float = key(schema.number(0.001, 1), default=0.25, about="The tool's top speed [m/s].")
    contact_speed: float = key(
        schema.number(0.001, 1), default=0.002, about="The speed at which the hand meets what it may touch [m/s]."
    )


@dataclass(frozen=True)
class ServoKeys:
    """The parameters under `moveit_servo`."""

    move_group_name: str = key(schema.text, default="", about="The group that is moved. Empty for the arm.")
    active_subgroup: str = key(schema.text, default="", about="A group that is moved in its place, if any.")
    slide: bool = key(
        schema.flag,
        default=False,
        about="Whether the arm slides along an obstacle or a limit. Otherwise a command keeps its direction.",
    )
    override_velocity_scaling_factor: float = key(
        schema.number(0, 1), default=0.0, about="A factor on the speed of every command. Below 0.01 there is none."
    )
    ee_frame_name: str = key(
        schema.text,
        default="",
        about="The tool centre point: a link, a held object or its subframe. Empty for the tool.",
    )
    robot_link_command_frame: str = key(schema.text, default="", about="The frame of a twist that names none.")
    command_in_type: str = key(
        schema.one_of(["unitless", "speed_units"], "type"),
        default="unitless",
        about="unitless for commands from -1 to 1, or speed_units for m/s and rad/s.",
    )
    scale: ScaleKeys = group_key(ScaleKeys, about="The speeds of commands.")
    apply_twist_commands_about_ee_frame: bool = key(
        schema.flag, default=True, about="Whether a twist turns the tool about itself, or about the command's frame."
    )
    publish_period: float = key(schema.number(0.002, 0.1), default=0.01, about="Between two steps [s].")
    max_expected_latency: float = key(
        schema.number(0.02, 1), default=0.1, about="The most that a step is sent ahead by [s]."
    )
    incoming_command_timeout: float = key(
        schema.number(0.01, 10), default=0.1, about="For how long a command counts [s]."
    )
    scene_collision_proximity_threshold: float = key(
        _DISTANCE,
        default=0.02,
        about="How far beyond its clearance an obstacle begins to slow the arm [m]. It halts at 43 % of that.",
    )
    self_collision_proximity_threshold: float = key(
        _DISTANCE, default=0.01, about="The same for the arm's own links [m]."
    )
    collision_check_rate: float = key(schema.POSITIVE, default=10.0, about="No effect: each step is checked [Hz].")
    joint_limit_margins: list[float] = key(
        schema.list_of(schema.NOT_NEGATIVE),
        default=[0.1],
        about="How far before its limit a joint halts [rad]: one for all, or one for each.",
    )
    lower_singularity_threshold: float = key(
        _CONDITION, default=17.0, about="The condition number from which the tool is slowed."
    )
    hard_stop_singularity_threshold: float = key(_CONDITION, default=30.0, about="The one at which it halts.")
    cartesian_command_in_topic: str = _topic("~/delta_twist_cmds", "Where twists come.")
    joint_command_in_topic: str = _topic("~/delta_joint_cmds", "Where joint velocities come.")
    pose_command_in_topic: str = _topic("~/pose_target_cmds", "Where pose targets come.")
    status_topic: str = _topic("~/status", "Where the status goes.")
    guarded_move: GuardedMoveKeys = group_key(GuardedMoveKeys, about="Moving until the tool meets a force.")
    impedance: ImpedanceKeys = group_key(ImpedanceKeys, about="A soft arm. A change counts from its next start.")
    replay_speed: float = key(schema.POSITIVE, default=DEFAULT_REPLAY_SPEED, about="The tool's on a guided path [m/s].")

    @property
    def group(self) -> str:
        """The name of the planning group that the servo moves, or "" for the arm."""
        return self.active_subgroup or self.move_group_name

    @property
    def velocity_scale(self) -> float:
        """The factor on the speed of every command."""
        return self.override_velocity_scaling_factor if self.override_velocity_scaling_factor >= MIN_OVERRIDE else 1.0

    def checked(self, robot: Robot) -> "ServoKeys":
        """These parameters, once checked. Raises BlazeError unless they agree with each other and with the robot."""
        joints = len(robot.joint_names)
        if self.active_subgroup:
            robot.group(self.active_subgroup)
        if len(self.joint_limit_margins) not in (1, joints):
            raise BlazeError(f"{GROUP}.joint_limit_margins: expected 1 or {joints} numbers")
        if len(self.impedance.joint_stiffness) not in (1, joints):
            raise BlazeError(f"{GROUP}.impedance.joint_stiffness: expected 1 or {joints} numbers")
        if self.impedance.posture is not None and len(self.impedance.posture) != joints:
            raise BlazeError(f"{GROUP}.impedance.posture: expected {joints} numbers")
        if self.lower_singularity_threshold >= self.hard_stop_singularity_threshold:
            raise BlazeError(f"{GROUP}.lower_singularity_threshold must be below hard_stop_singularity_threshold")
        return self
