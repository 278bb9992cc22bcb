"""Converting messages to servo commands. Each function raises BlazeError for a message that is not valid."""

import numpy as np
from control_msgs.msg import JointJog
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, WrenchStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.execution.servo import commands
from blaze_ros.execution.servo.activities import GuardedMove
from blaze_ros.execution.servo.keys import GROUP, ServoKeys, names_in
from blaze_ros.formats.schema import MAX_NUMBER
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.fingers import kortex_tool_frame
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.frames import Frames
from blaze_ros.ros.convert.messages import pose_of, seconds_of, xyz
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.runtime.executor import Executor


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


def pose_command(message: PoseStamped, frames: Frames, given: float) -> commands.PoseCommand:
    """The servo command for a PoseStamped target of the tool, which was `given` at a steady time [s]."""
    target = frames.pose(message.header.frame_id) @ pose_of(message.pose, "the target")
    return commands.PoseCommand(_finite(target), given)


def joint_target_of(message: JointState, robot: Robot, given: float) -> tuple[commands.JointPositionCommand, Floats]:
    """A soft arm's joint target, `given` at a steady time [s], and its feed-forward torques (n,) [N·m]."""
    names = list(message.name)
    if sorted(names) != sorted(robot.joint_names):
        raise BlazeError(f"it must name each of the joints {', '.join(robot.joint_names)} once")
    if len(message.position) != len(names) or len(message.effort) not in (0, len(names)):
        raise BlazeError(f"it needs {len(names)} positions, and as many efforts or none")
    order = [names.index(name) for name in robot.joint_names]
    torques = np.array(message.effort)[order] if message.effort else np.zeros(len(names))
    return commands.JointPositionCommand(_finite(np.array(message.position)[order]), given), _finite(torques)


def wrench_of(message: WrenchStamped, frames: Frames) -> Floats:
    """A message's force and torque (6,) [N and N·m], in the base's axes."""
    vectors = _finite(np.array([xyz(message.wrench.force), xyz(message.wrench.torque)]))
    return np.ravel(vectors @ frames.pose(message.header.frame_id)[:3, :3].T)


def check_fresh(header: Header, given: float, executor: Executor, keys: ServoKeys) -> None:
    """Raise BlazeError if a command is too old, by its stamp or by the steady time [s] at which it was `given`."""
    stamp = seconds_of(header.stamp)
    age = max(executor.stamp() - stamp if stamp else 0.0, executor.clock.now() - given)
    if age > keys.incoming_command_timeout:
        raise BlazeError(f"it is stale, at {age:.3f} s; stamp it with the nodes' time, or with 0")


def guarded_move_of(message: WrenchStamped, keys: ServoKeys, frames: Frames) -> GuardedMove:
    """The guarded move for a wrench message: the tool moves along the force until it presses with that force."""
    if any(xyz(message.wrench.torque)):
        raise BlazeError("a guarded move waits for a force, so the torque must be 0")
    force = wrench_of(message, frames)[:3]
    move = keys.guarded_move
    size = round(float(np.linalg.norm(force)), 9)
    return GuardedMove(force, force=size, speed=move.speed, distance=move.distance, touch=names_in(move.touch))


def _finite(values: Floats) -> Floats:
    if not (np.abs(values) < MAX_NUMBER).all():
        raise BlazeError("it has a number that is not finite, or absurdly large")
    return values


def _unitless(values: Floats) -> Floats:
    if np.abs(values).max() > 1 + 1e-6:
        raise BlazeError(f"a unitless command must be from -1 to 1; for m/s and rad/s, set {GROUP}.command_in_type")
    return values
