"""A client's side of the servo."""

import numpy as np
from control_msgs.msg import JointJog
from geometry_msgs.msg import Quaternion, Transform, Twist, TwistStamped, Vector3
from moveit_msgs.msg import RobotTrajectory, ServoStatus
from moveit_msgs.srv import ServoCommandType
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectoryPoint

from blaze_ros.ros.convert.messages import duration_message
from support.contacts import Collider
from support.gen3 import BASE, GEN3
from support.ros import box, diff
from support.servo import TABLE

TOPICS = {
    "JointJog": "servo_node/delta_joint_cmds",
    "TwistStamped": "servo_node/delta_twist_cmds",
    "PoseStamped": "servo_node/pose_target_cmds",
    "Twist": "twist_controller/commands",
}
JOINTS, TWISTS, POSES = range(3)
PERIOD = 0.02  # s


def vector(values):
    return Vector3(**dict(zip("xyz", map(float, values), strict=True)))


def plain_twist(linear=(0, 0, 0), angular=(0, 0, 0)):
    return Twist(linear=vector(linear), angular=vector(angular))


def twist(linear=(0, 0, 0), angular=(0, 0, 0), frame=BASE, **header):
    return TwistStamped(header=Header(frame_id=frame, **header), twist=plain_twist(linear, angular))


def jog(**speeds):
    return JointJog(joint_names=list(speeds), velocities=list(map(float, speeds.values())))


def pose_chunk(times, poses, frame):
    message = RobotTrajectory()
    trajectory = message.multi_dof_joint_trajectory
    trajectory.header.frame_id = BASE
    trajectory.joint_names = [frame]
    for time, pose in zip(times, poses, strict=True):
        turn = dict(zip("xyzw", Rotation.from_matrix(pose[:3, :3]).as_quat().tolist(), strict=True))
        transforms = [Transform(translation=vector(pose[:3, 3]), rotation=Quaternion(**turn))]
        point = MultiDOFJointTrajectoryPoint(transforms=transforms, time_from_start=duration_message(time))
        trajectory.points.append(point)
    return message


def choose(user, kind):
    """Returns the list of the statuses from then on."""
    statuses = user.record(ServoStatus, "servo_node/status")
    assert user.call(ServoCommandType, "servo_node/switch_command_type", command_type=kind).success
    return statuses


def hold(user, message, seconds):
    """Send a command again and again, for a time of the arm's clock."""
    publisher = user.publisher(TOPICS[type(message).__name__], type(message), 1)
    end = _arm_time(user.fresh_state()) + seconds
    while _arm_time(user.states[-1]) < end:
        publisher.publish(message)
        user.pause(PERIOD)


def press_towards_the_table(user):
    """Press down until the servo has halted for a second. Returns the last gap to the table, and the least [m].

    If the machine holds the nodes up, the servo lets go of the arm. Its user then sends a zero, and presses again.
    """
    (solid,) = TABLE.solids
    assert user.apply(diff(box("table", solid.shape.lengths, solid.pose[:3, 3])))
    statuses = choose(user, TWISTS)
    user.pass_time(0.5)

    def has_halted():
        statuses.clear()
        hold(user, twist((0, 0, -1)), 1.0)
        if statuses and statuses[-1].code == ServoStatus.INVALID:
            print(f"The servo has let go: {statuses[-1].message}")
            hold(user, twist(), 0.2)
        return {status.code for status in statuses} == {ServoStatus.HALT_FOR_COLLISION}

    user.until(has_halted, "the servo to halt at the table")
    collider = Collider(GEN3, [TABLE], with_itself=False)
    gaps = [collider.gap(np.array(state.position)) for state in user.states]
    print(f"It ends {gaps[-1]:.4f} m from the table, and came within {min(gaps):.4f} m")
    return gaps[-1], min(gaps)


def _arm_time(state):
    return state.header.stamp.sec + state.header.stamp.nanosec / 1e9
