"""From the servo's messages to aims. Each function raises BlazeError for one that is no good."""

import numpy as np
from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, WrenchStamped

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.servo import aims
from blaze_ros.execution.servo.activities import Probe
from blaze_ros.execution.servo.keys import GROUP, ServoKeys
from blaze_ros.formats.schema import MAX_NUMBER
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.ros.convert.messages import pose_of, xyz
from blaze_ros.ros.planner.scene_views import SceneViews


def servo_frames(views: SceneViews) -> Frames:
    """The frames that a command may name, with the arm at the controller's reference."""
    report, _ = views.manager.controller.servo_report()
    return views.frames(views.scene.newest.state, report.reference.position, views.manager.servo.robot())


def twist_aim(message: TwistStamped, keys: ServoKeys, frames: Frames, base: str) -> aims.Aim:
    """A twist in its header's frame."""
    twist = _finite(np.array([xyz(message.twist.linear), xyz(message.twist.angular)]))
    scales = np.array([[keys.scale.linear], [keys.scale.rotational]])
    if keys.command_in_type == "unitless":
        twist = _unitless(twist) * scales
    else:
        twist /= np.maximum(np.linalg.norm(twist, axis=1, keepdims=True) / scales, 1.0)
    link, link_from_frame = frames.anchor(message.header.frame_id)
    is_base = message.header.frame_id.lstrip("/") == base  # as in MoveIt, which transforms no twist from there
    about_frame = not (keys.apply_twist_commands_about_ee_frame or is_base)
    return aims.Twist(twist.ravel(), link, link_from_frame, about_frame=about_frame)


def kortex_twist_aim(message: Twist, robot: Robot) -> aims.Aim:
    """A twist as ros2_kortex hands it to the arm: in the tool's frame, in m/s and degrees per second."""
    twist = _finite(np.append(xyz(message.linear), np.radians(xyz(message.angular))))
    return aims.Twist(twist, robot.tool_link, np.eye(4))


def jog_aim(message: JointJog, keys: ServoKeys, robot: Robot) -> aims.Aim:
    """The velocities of the joints that it names."""
    names = list(message.joint_names)
    if any(message.displacements) and not message.velocities:
        raise BlazeError("displacements are not supported; send velocities")
    if len(names) != len(message.velocities) or len(set(names)) != len(names):
        raise BlazeError(f"it names {len(set(names))} different joints, and has {len(message.velocities)} velocities")
    movable = [name for name, is_held in zip(robot.joint_names, robot.locked_joints, strict=True) if not is_held]
    for name in (name for name in names if name not in movable):
        raise BlazeError(f"unknown joint '{name}'; {suggest(name, movable)}")
    given = dict(zip(names, message.velocities, strict=True))
    velocities = _finite(np.array([given.get(name, 0.0) for name in robot.joint_names]))
    is_unitless = keys.command_in_type == "unitless"
    return aims.JointVelocities(_unitless(velocities) * keys.scale.joint if is_unitless else velocities)


def pose_aim(message: PoseStamped, frames: Frames, given: float) -> aims.Aim:
    """A target for the tool, which came at a time [s, steady]."""
    target = frames.pose(message.header.frame_id) @ pose_of(message.pose, "the target")
    return aims.PoseTarget(_finite(target), given)


def probe_of(message: WrenchStamped, keys: ServoKeys, frames: Frames) -> Probe:
    """A guarded move, which goes the way of the wrench's force until the tool presses with it."""
    if any(xyz(message.wrench.torque)):
        raise BlazeError("a guarded move waits for a force, so the torque must be 0")
    force = frames.pose(message.header.frame_id)[:3, :3] @ _finite(np.array(xyz(message.wrench.force)))
    move = keys.guarded_move
    touch = [name.strip() for name in move.touch.split(",") if name.strip()]
    size = round(float(np.linalg.norm(force)), 9)
    return Probe(force, force=size, speed=move.speed, distance=move.distance, touch=touch)


def _finite(values: Floats) -> Floats:
    if not (np.abs(values) < MAX_NUMBER).all():
        raise BlazeError("it has a number that is not finite, or absurdly large")
    return values


def _unitless(values: Floats) -> Floats:
    if np.abs(values).max() > 1 + 1e-6:
        raise BlazeError(f"a unitless command must be from -1 to 1; for m/s and rad/s, set {GROUP}.command_in_type")
    return values
