"""From the planner's parameters to what its parts are built of."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.errors import BlazeError
from blaze_ros.execution.monitor.actions import Send
from blaze_ros.execution.monitor.context import Rules
from blaze_ros.execution.servo.scenes import Terms
from blaze_ros.execution.ticket import Ticket, model_digests
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.plant import payload_of
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.parameters.keys.cameras import KINOVA_DEPTH, CameraKeys, check_camera
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.keys.servo import ServoKeys
from blaze_ros.parameters.moveit import JOINT_LIMITS, cartesian_pace
from blaze_ros.perception.mapper import MapSettings
from blaze_ros.planning.paths.cartesian import CartesianLimits

ARRIVED = 0.01  # rad or m from the goal, or the tracking floor if that is more


@dataclass(frozen=True, eq=False)
class PlannerParameters:
    """The planner node's parameters, checked. PlannerKeys describes each, and `settings` sums up a problem's.

    Attributes:
        controlled: The robot that our own controller has, if it is given the same parameters.
        caps: The velocity and the acceleration scale in `settings`, if they cap a request's factors, and else 1.
        cartesian_pace: That of a LIN or a CIRC at full speed.
    """

    robot: Robot
    controlled: Robot
    settings: Settings
    cost: str
    controller: str
    path_tolerance: float
    duration_allowance: float
    max_unchecked_time: float
    replan: bool
    replan_in_motion: bool
    publish_effort: bool
    gripper_action: str
    scene: Path | None
    object_masses: Mapping[str, float]
    caps: tuple[float, float]
    chain_waypoints: bool
    cartesian_tolerance: float
    cartesian_pace: CartesianLimits
    cameras: Mapping[str, CameraKeys]
    camera_timeout: float
    require_cameras: bool
    map_settings: MapSettings
    servo: ServoKeys

    @property
    def controller_action(self) -> str:
        """The name of the action that executes motions."""
        return f"{self.controller}/follow_joint_trajectory"

    @property
    def start_tolerance(self) -> float:
        """How far the arm may be from a motion's first point [rad, as a norm]."""
        return JOIN_POSITION

    @property
    def enforced_bound(self) -> TrackingBound | None:
        """The certified joint error, which a running motion is held to. None if no error is certified."""
        return self.settings.tracking_bound if self.settings.tracking_error else None

    @property
    def rules(self) -> Rules:
        """What the monitor holds a running motion to."""
        return Rules(
            urdf=self.robot.urdf,
            controller=self.controller_action,
            max_unchecked_time=self.max_unchecked_time,
            duration_allowance=self.duration_allowance,
            start_tolerance=self.start_tolerance,
            goal_tolerance=max(self.settings.tracking_bound.floor, ARRIVED),
            bound=self.enforced_bound,
            replan_in_motion=self.replan_in_motion,
        )

    @property
    def servo_terms(self) -> Terms:
        """What the servo's steps are certified under. A step needs no lease, since it ends at rest."""
        return Terms(self.settings, self.max_unchecked_time, partial(self._ticket, "", 0.0))

    def ticket_for(self, send: Send) -> Ticket:
        """What our own controller is told of a motion."""
        return self._ticket(send.goal.lease, send.seconds, send.certified.basis.scene, self.settings)

    def _ticket(self, lease: str, seconds: float, scene: Scene, settings: Settings) -> Ticket:
        return Ticket(
            lease=lease,
            seconds=seconds,
            start_tolerance=self.start_tolerance,
            bound=self.enforced_bound and settings.tracking_bound,
            payload=payload_of(self.robot.urdf, scene.attached).tolist(),
            model=model_digests(self.controlled, self.settings),
        )


def planner_parameters(values: Mapping[str, object], robot: Robot, controlled: Robot) -> PlannerParameters:
    """Check nested maps of parameters for a robot. Raises BlazeError."""
    keys = schema.validate(schema_of(PlannerKeys, robot), values)
    parameters = PlannerParameters(
        robot=robot,
        controlled=controlled,
        settings=keys.settings(robot),
        cost=keys.cost,
        controller=keys.controller,
        path_tolerance=keys.path_tolerance,
        duration_allowance=keys.duration_allowance,
        max_unchecked_time=keys.max_unchecked_time,
        replan=keys.replan,
        replan_in_motion=keys.replan_in_motion,
        publish_effort=keys.publish_effort,
        gripper_action=keys.gripper_action(robot),
        scene=Path(keys.scene).expanduser() if keys.scene else None,
        object_masses=keys.object_masses or {},
        caps=(keys.velocity_scale, keys.acceleration_scale) if keys.scales_are_caps else (1.0, 1.0),
        chain_waypoints=keys.chain_waypoints,
        cartesian_tolerance=keys.cartesian_tolerance,
        cartesian_pace=cartesian_pace(values.get(JOINT_LIMITS)),
        cameras=({"wrist": check_camera({"image_topic": KINOVA_DEPTH})} if keys.camera else {}) | (keys.cameras or {}),
        camera_timeout=keys.camera_timeout,
        require_cameras=keys.require_cameras,
        map_settings=MapSettings(keys.octomap_resolution, keys.map_radius, keys.unknown_is_occupied),
        servo=keys.moveit_servo.checked(robot),
    )
    bound = parameters.enforced_bound
    if bound and not bound.floor:
        raise BlazeError("tracking_floor must be above 0 while tracking_error is: no arm rests exactly on its path")
    return parameters


def moveit_joint_limits(values: Mapping[str, object]) -> object:
    """The part of some parameters that is MoveIt's joint_limits.yaml."""
    planning = values.get(JOINT_LIMITS, {})
    if not isinstance(planning, Mapping):
        return planning
    return {"joint_limits": planning["joint_limits"]} if "joint_limits" in planning else {}
