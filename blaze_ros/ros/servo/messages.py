"""Converting messages to servo commands. Each function raises BlazeError for a message that is not valid."""

import numpy as np
from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, WrenchStamped

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.servo import commands
from blaze_ros.execution.servo.activities import GuardedMove
from blaze_ros.execution.servo.keys import GROUP, ServoKeys
from blaze_ros.formats.schema import MAX_NUMBER
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.fingers import kortex_tool_frame
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.ros.convert.messages import pose_of, xyz
from blaze_ros.ros.planner.scene_views import SceneViews


def servo_frames(views: SceneViews) -> Frames:
    """A lookup of the frames that a servo command may name, with the arm at the controller's set point."""
    report, _ = views.manager.controller.servo_report()
    return views.frames(views.scene.newest.state, report.reference.position, views.manager.servo.robot())


def twist_command(message: TwistStamped, keys: ServoKeys, frames: Frames, base: str) -> commands.ServoCommand:
    """The servo command for a TwistStamped, whose velocities are in the axes of its header's frame."""
    twist = _finite(np.array([xyz(message.twist.linear), xyz(message.twist.angular)]))
    scales = np.array([[keys.scale.linear], [keys.scale.rotational]])
    if keys.command_in_type == "unitless":
        twist = _unitless(twist) * scales
    else:
        twist /= np.maximum(np.linalg.norm(twist, axis=1, keepdims=True) / scales, 1.0)
    frame = message.header.frame_id or keys.robot_link_command_frame
    link, link_from_frame = frames.anchor(frame)
    is_base = frame.lstrip("/") == base  # as in MoveIt, which transforms no twist from there
    about_frame = not (keys.apply_twist_commands_about_ee_frame or is_base)
    return commands.TwistCommand(twist.ravel(), link, link_from_frame, about_frame=about_frame)


def kortex_twist_command(message: Twist, robot: Robot) -> commands.ServoCommand:
    """The servo command for a Twist as ros2_kortex takes it: in the tool frame, in m/s and degrees per second."""
    twist = _finite(np.append(xyz(message.linear), np.radians(xyz(message.angular))))
    return commands.TwistCommand(twist, robot.tool_link, kortex_tool_frame(robot), about_frame=True)


def jog_command(message: JointJog, keys: ServoKeys, robot: Robot) -> commands.ServoCommand:
    """The servo command for a JointJog, which gives the velocities of the joints that it names."""
    names = list(message.joint_names)
    if any(message.displacements) and not message.velocities:
        raise BlazeError("displacements are not supported; send velocities")
    if len(names) != len(message.velocities) or len(set(names)) != len(names):
        raise BlazeError(f"it names {len(set(names))} different joints, and has {len(message.velocities)} velocities")
    movable = [name for name, is_held in zip(robot.joint_names, robot.locked_joints, strict=True) if not is_held]
    if unknown := [name for name in names if name not in movable]:
        raise BlazeError(f"unknown joint '{unknown[0]}'; {suggest(unknown[0], movable)}")
    given = dict(zip(names, message.velocities, strict=True))
    velocities = _finite(np.array([given.get(name, 0.0) for name in robot.joint_names]))
    is_unitless = keys.command_in_type == "unitless"
    return commands.JointVelocityCommand(_unitless(velocities) * keys.scale.joint if is_unitless else velocities)


def pose_command(message: PoseStamped, frames: Frames, given: float) -> commands.ServoCommand:
    """The servo command for a PoseStamped target of the tool, which was `given` at a steady time [s]."""
    target = frames.pose(message.header.frame_id) @ pose_of(message.pose, "the target")
    return commands.PoseCommand(_finite(target), given)


def guarded_move_of(message: WrenchStamped, keys: ServoKeys, frames: Frames) -> GuardedMove:
    """The guarded move for a wrench message: the tool moves along the force until it presses with that force."""
    if any(xyz(message.wrench.torque)):
        raise BlazeError("a guarded move waits for a force, so the torque must be 0")
    force = frames.pose(message.header.frame_id)[:3, :3] @ _finite(np.array(xyz(message.wrench.force)))
    move = keys.guarded_move
    touch = [name.strip() for name in move.touch.split(",") if name.strip()]
    size = round(float(np.linalg.norm(force)), 9)
    return GuardedMove(force, force=size, speed=move.speed, distance=move.distance, touch=touch)


def _finite(values: Floats) -> Floats:
    if not (np.abs(values) < MAX_NUMBER).all():
        raise BlazeError("it has a number that is not finite, or absurdly large")
    return values


def _unitless(values: Floats) -> Floats:
    if np.abs(values).max() > 1 + 1e-6:
        raise BlazeError(f"a unitless command must be from -1 to 1; for m/s and rad/s, set {GROUP}.command_in_type")
    return values
