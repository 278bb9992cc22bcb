"""Messages for the nodes, and a client of them."""

import itertools
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from control_msgs.action import FollowJointTrajectory, GripperCommand
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, Twist, Vector3
from moveit_msgs.action import ExecuteTrajectory
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    MotionPlanRequest,
    PlanningScene,
    PlanningSceneWorld,
    RobotState,
    RobotTrajectory,
)
from moveit_msgs.srv import GetPlanningScene
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient, ActionServer
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from trajectory_msgs.msg import (
    JointTrajectory,
    JointTrajectoryPoint,
    MultiDOFJointTrajectory,
    MultiDOFJointTrajectoryPoint,
)

from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.convert.goal_messages import joint_goal, pose_goal
from blaze_ros.ros.convert.messages import duration_message, points_of, pose_message, seconds_of
from blaze_ros.ros.polling import polled, take_all
from support.gen3 import BASE, GEN3, JOINTS, TOOL, A, changed, tool_position

TIMEOUT = 120.0  # s for anything that is sure to come, such as the nodes on a busy machine
_numbers = itertools.count()
warm_up_once = cache(warm_up)


def pose(position=(0, 0, 0), orientation=(0, 0, 0, 1)):
    return Pose(
        position=Point(**dict(zip("xyz", map(float, position), strict=True))),
        orientation=Quaternion(**dict(zip("xyzw", map(float, orientation), strict=True))),
    )


def box(name, lengths, position=(0, 0, 0), orientation=(0, 0, 0, 1), frame=BASE, **fields):
    shape = SolidPrimitive(type=SolidPrimitive.BOX, dimensions=list(map(float, lengths)))
    return CollisionObject(
        id=name, header=Header(frame_id=frame), pose=pose(position, orientation), primitives=[shape], **fields
    )


def held(item, weight=0.1, touch_links=("bracelet_link",), link=TOOL):
    return AttachedCollisionObject(link_name=link, object=item, weight=float(weight), touch_links=list(touch_links))


def rod(**fields):
    return held(box("rod", (0.04, 0.04, 0.2), (0, 0, 0.1), frame=TOOL), **fields)


def object_motion(name, base_from_object, velocity):
    """The message that an object is at a pose (4, 4) now, and goes on at a velocity (3,)."""
    placed = pose_message(base_from_object)
    translation = Vector3(x=placed.position.x, y=placed.position.y, z=placed.position.z)
    point = MultiDOFJointTrajectoryPoint(
        transforms=[Transform(translation=translation, rotation=placed.orientation)],
        velocities=[Twist(linear=Vector3(**dict(zip("xyz", map(float, velocity), strict=True))))],
    )
    return MultiDOFJointTrajectory(header=Header(frame_id=BASE), joint_names=[name], points=[point])


def removal(name):
    return CollisionObject(id=name, operation=CollisionObject.REMOVE)


def diff(*objects, attached=(), **fields):
    robot_state = RobotState(is_diff=True, attached_collision_objects=list(attached))
    return PlanningScene(
        is_diff=True, world=PlanningSceneWorld(collision_objects=list(objects)), robot_state=robot_state, **fields
    )


def state(positions, velocity=(), names=JOINTS, is_diff=True):
    joints = JointState(name=list(names), position=list(map(float, positions)), velocity=list(map(float, velocity)))
    return RobotState(joint_state=joints, is_diff=is_diff)


def tool_goal(position, orientation=(0.7071, 0.7071, 0, 0), frame=BASE, link=TOOL):
    return pose_goal(link, frame, pose(position, orientation))


def request(goal, start=None, speed=1.0, **fields):
    goal = joint_goal(JOINTS, goal) if isinstance(goal, list | np.ndarray) else goal
    start = RobotState(is_diff=True) if start is None else start if isinstance(start, RobotState) else state(start)
    usual = {"group_name": "manipulator", "allowed_planning_time": 20.0, "max_velocity_scaling_factor": speed}
    return MotionPlanRequest(goal_constraints=[goal], start_state=start, **(usual | fields))


def trajectory_of(message):
    points = points_of(message.joint_trajectory, JOINTS)
    return Trajectory(
        GEN3.joint_names, points.times, points.positions, points.velocities, points.accelerations, 0 * points.positions
    )


def waypoints(*timed, names=JOINTS, **columns):
    """A trajectory of (time, positions) pairs. Each further column is the same at every point."""
    rest = {key: list(map(float, values)) for key, values in columns.items()}
    points = [
        JointTrajectoryPoint(time_from_start=duration_message(t), positions=list(map(float, q)), **rest)
        for t, q in timed
    ]
    return JointTrajectory(joint_names=list(names), points=points)


def post():
    """In the way of the straight line from A to B, near its end."""
    return box("post", (0.06, 0.06, 0.45), (*tool_position(changed(A, joint_1=0.45))[:2], 0.225))


def many_boxes():
    """19,000 cubes of 1 cm. Most lie far below, and 2,500 form a wall at y = 0."""
    heap = [(0.01 * x - 0.5, 0.01 * y - 0.8, -1.0) for x in range(100) for y in range(165)]
    wall = [(0.3 + 0.01 * x, 0.0, 0.3 + 0.01 * z) for x in range(50) for z in range(50)]
    boxes = box("boxes", (0.01, 0.01, 0.01))
    boxes.primitives *= len(heap + wall)
    boxes.primitive_poses = [pose(centre) for centre in heap + wall]
    return boxes


def assert_passed_the_wall(states):
    """Where the tool crossed y = 0, it was over WALL or short of it."""
    tool = np.array([tool_position(measured.position[:7]) for measured in states])
    x, _, z = tool[np.abs(tool[:, 1]).argmin()]
    assert z > 0.45 or x < 0.4


WALL = box("wall", (0.4, 0.02, 0.45), (0.6, 0, 0.225))


def descendants(pid):
    """The processes below one, each before its own children. Those that end meanwhile may be missing."""
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, listing.read_text().split())
    return [member for child in children for member in (child, *descendants(child))]


def command_line(pid):
    try:
        return Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return b""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def new_namespace():
    return f"test_{os.getpid()}_{next(_numbers)}"


class User(Client):
    """`processes` are the nodes, and `output()` is what they have printed."""

    def __init__(self, namespace, processes=None, log=None):
        super().__init__(namespace, self._keep_up)
        self.namespace = namespace
        self.processes = processes
        self._log = log
        self.expects_exits = False
        self.states = []
        self._joint_states = polled(self.node, JointState, "joint_states", QoSProfile(depth=1000))
        self._diagnostics = self.record(DiagnosticArray, "/diagnostics")
        self.controller = ActionClient(self.node, FollowJointTrajectory, f"{CONTROLLER}/follow_joint_trajectory")
        self.executions = ActionClient(self.node, ExecuteTrajectory, "execute_trajectory")
        self._gripper = ActionClient(self.node, GripperCommand, "robotiq_gripper_controller/gripper_cmd")
        self._publishers = {}

    def _keep_up(self):
        self.states.extend(message for message, _ in take_all(self._joint_states))
        if self.processes and not self.expects_exits:
            assert self.processes.ended() is None, self.output()

    def until(self, condition, what="an answer", timeout=TIMEOUT):
        super().until(condition, what, timeout)

    def output(self):
        return Path(self._log.name).read_text()

    def publisher(self, topic, kind, qos=1000):
        """One that has found a subscriber."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
            self.until(self._publishers[topic].get_subscription_count, f"a subscriber to {topic}")
        return self._publishers[topic]

    def publish(self, topic, message, qos=1000):
        """Return once it is acknowledged. The first on a topic may be lost all the same, so make that harmless."""
        publisher = self.publisher(topic, type(message), qos)
        publisher.publish(message)
        self.until(lambda: publisher.wait_for_all_acked(Duration()), f"a receipt on {topic}")

    def fresh_state(self):
        self._keep_up()
        count = len(self.states)
        self.until(lambda: len(self.states) > count + 1, "joint_states")
        return self.states[-1]

    def position(self):
        return np.array(self.fresh_state().position)

    def until_moving(self, speed=0.1):
        self.fresh_state()
        self.until(lambda: np.abs(self.states[-1].velocity).max() > speed, "the arm to move")

    def until_past(self, angle):
        """Wait until joint_1 is above an angle [rad]."""
        self.until(lambda: self.states and self.states[-1].position[0] > angle, f"joint_1 to pass {angle}")

    def pass_time(self, seconds):
        """Wait for a time on the arm's own clock."""
        end = seconds_of(self.fresh_state().header.stamp) + seconds
        self.until(lambda: seconds_of(self.states[-1].header.stamp) > end, "the arm's time to pass")

    def assert_holding(self):
        self.until(lambda: np.abs(self.fresh_state().velocity).max() < 0.005, "the arm to rest")
        before = self.position()
        self.pass_time(0.3)
        assert np.abs(self.position() - before).max() < 1e-3

    def diagnostics(self):
        """The values and the level of the controller's next report."""
        asked = seconds_of(self.fresh_state().header.stamp)

        def ours():
            newer = [message for message in self._diagnostics if seconds_of(message.header.stamp) >= asked]
            return [
                entry for message in newer for entry in message.status if entry.name.startswith(f"{self.namespace}/")
            ]

        self._diagnostics.clear()
        self.until(ours, "diagnostics")
        return {value.key: value.value for value in ours()[-1].values} | {"level": ours()[-1].level}

    def trigger(self, name):
        return self.call(Trigger, f"{CONTROLLER}/{name}")

    def set_parameter(self, node, name, value):
        change = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, f"{node}/set_parameters", parameters=[change]).results[0]

    def scene(self, parts=0):
        asked = GetPlanningScene.Request().components
        asked.components = parts
        return self.call(GetPlanningScene, "get_planning_scene", components=asked).scene

    def plan(self, *arguments, **fields):
        return self.move(request(*arguments, **fields), plan_only=True)

    def planned(self, *arguments, **fields):
        result = self.plan(*arguments, **fields)
        assert result.error_code.val == 1, result.error_code.message
        return trajectory_of(result.planned_trajectory)

    def go(self, goal, **fields):
        result = self.move(request(goal, **fields))
        assert result.error_code.val == 1, result.error_code.message
        return result

    def start(self, motion_request):
        """The future of a move_action goal's result, asked for now, so that a node that ends can still give it."""
        return self.send(motion_request).get_result_async()

    def follow(self, trajectory, **fields):
        """The handle of a controller goal."""
        self.reach(CONTROLLER, self.controller.server_is_ready)
        return self.wait(self.controller.send_goal_async(FollowJointTrajectory.Goal(trajectory=trajectory, **fields)))

    def execute(self, trajectory, **fields):
        """The handle of an execute_trajectory goal."""
        self.reach("execute_trajectory", self.executions.server_is_ready)
        trajectory = (
            RobotTrajectory(joint_trajectory=trajectory) if isinstance(trajectory, JointTrajectory) else trajectory
        )
        return self.wait(self.executions.send_goal_async(ExecuteTrajectory.Goal(trajectory=trajectory, **fields)))

    def grip(self, position, max_effort=0.0):
        """The handle of a gripper goal."""
        self.reach(f"{CONTROLLER}'s gripper", self._gripper.server_is_ready)
        goal = GripperCommand.Goal()
        goal.command.position = float(position)
        goal.command.max_effort = max_effort
        return self.wait(self._gripper.send_goal_async(goal))

    def stand_in_for_controller(self, serve):
        ActionServer(self.node, FollowJointTrajectory, f"{CONTROLLER}/follow_joint_trajectory", serve)

    def result(self, handle):
        assert handle.accepted
        return self.wait(handle.get_result_async()).result

    def status(self, handle):
        return self.wait(handle.get_result_async()).status
