"""How edits and queries reach the planner's workers. The node's parts run in this process, on the test's thread."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import PoseStamped
from moveit_msgs import srv
from moveit_msgs.msg import CollisionObject, PositionIKRequest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from moveit_msgs.msg import PlanningScene as SceneMessage
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from support.gen3 import BASE, JOINTS, TOOL, A, B, D, tool_position
from support.ros import box, diff, new_namespace, pose, state
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Refusal
from blaze_ros.planning import ik_query
from blaze_ros.ros.convert.goal_messages import joint_goal
from blaze_ros.ros.convert.messages import duration_message, time_message, transform_message, xyz
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner import queries
from blaze_ros.ros.planner.node import PlannerNode
from blaze_ros.ros.planner.scene_diff import SceneDiff
from blaze_ros.ros.qos import LATCHED
from blaze_ros.runtime.clock import Clock

SIZE = (0.1, 0.1, 0.1)
FINGER = "robotiq_85_left_knuckle_joint"
TIMEOUT = 30.0  # s


class Rig:
    """The planner node on real threads, which is its own client."""

    def __init__(self):
        self.executor = NodeExecutor("move_group", Clock())
        self.node = self.executor.node
        self.planner = PlannerNode(self.executor)
        self.views = self.planner.views
        self.monitor = self.views.scene
        self.arrivals = []
        self.applied = []
        self.monitor.on_arrival.append(self.arrivals.append)
        self.monitor.on_applied.append(lambda: self.applied.append(self.monitor.newest.version))
        self._publishers = {}
        self._clients = {}

    def run(self, coroutine, *arguments):
        return self.wait(self.executor.rclpy_executor.create_task(coroutine, *arguments))

    async def current(self):
        return (await self.planner.manager.gate.open(may_move=False).wait_for_scene(self.monitor)).state

    def wait(self, future):
        self.executor.rclpy_executor.spin_until_future_complete(future, TIMEOUT)
        assert future.done()
        return future.result()

    def until(self, condition):
        assert self.run(self.executor.until, condition, TIMEOUT)

    def scene(self, version):
        self.until(lambda: version in self.applied)
        return self.monitor.newest.state

    def publish(self, topic, message, kind=None):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind or type(message), topic, 100)
            self.until(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)

    def ask(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            self.until(self._clients[name].service_is_ready)
        return self._clients[name].call_async(kind.Request(**fields))

    def report(self, positions, stamp=0.0, names=JOINTS):
        header = Header(stamp=time_message(stamp))
        self.publish("joint_states", JointState(header=header, name=names, position=list(map(float, positions))))

    def report_arm(self, positions, stamp=0.0):
        self.report(positions, stamp)
        self.until(lambda: not self.views.joints.silence and np.array_equal(self.views.joints.positions(), positions))

    @contextmanager
    def worker_held(self):
        """By an edit that takes one version, and lasts as a large message would."""
        released = threading.Event()
        self.monitor.submit(lambda state: released.wait(TIMEOUT) and state)
        try:
            yield
        finally:
            released.set()


@pytest.fixture
def rig(monkeypatch):
    monkeypatch.setattr("blaze_ros.ros.planner.node.limit_pauses", lambda: None)
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    namespace = new_namespace()
    arguments = ["--ros-args", "-r", f"__ns:=/{namespace}", "-r", "/tf:=tf", "-p", "robot:=gen3_2f85"]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    rig = Rig()
    yield rig
    rig.planner.close()
    rig.node.destroy_node()
    rclpy.shutdown()


def place(scene, name):
    return scene.objects[name].obstacle.solids[0].pose[:3, 3]


def stamped(message, stamp):
    message.header.stamp = time_message(stamp)
    return message


def test_arrivals_are_known_while_the_worker_is_busy_and_are_applied_in_order(rig):
    with rig.worker_held():
        rig.publish("collision_object", box("crate", SIZE, (1, 0, 0)))
        rig.until(lambda: len(rig.arrivals) == 2)
        answer = rig.ask(srv.ApplyPlanningScene, "apply_planning_scene", scene=diff(box("crate", SIZE, (2, 0, 0))))
        rig.until(lambda: len(rig.arrivals) == 3)
        current = rig.executor.rclpy_executor.create_task(rig.current)
        rig.until(lambda: True)
        assert [arrival.version for arrival in rig.arrivals] == [1, 2, 3]
        assert rig.monitor.newest.version == 0
        assert not any([answer.done(), current.done(), rig.applied])
    assert place(rig.wait(current), "crate") == pytest.approx([2, 0, 0])
    assert rig.wait(answer).success


def test_a_burst_of_calls_is_answered_whole(rig):
    with rig.worker_held():
        scenes = [diff(box(f"box{number}", SIZE)) for number in range(30)]
        answers = [rig.ask(srv.ApplyPlanningScene, "apply_planning_scene", scene=scene) for scene in scenes]
    rig.until(lambda: len(rig.monitor.newest.state.objects) == 30)
    assert rig.wait(answers[-1]).success


def test_a_message_that_cannot_be_read_blocks_motion_until_a_whole_scene_comes(rig):
    rig.publish("collision_object", b"\x00\x01\x00\x00" + b"\x7f" * 16, CollisionObject)
    with pytest.raises(Refusal, match=r"whole scene.*collision_object.*could not be read"):
        rig.scene(1).scene()
    rig.publish("planning_scene", SceneMessage())
    assert not rig.scene(2).scene().obstacles


def test_a_move_of_the_fingers_is_a_version(rig):
    for position in (0.2, 0.202, 0.3):
        rig.report([position], names=[FINGER])
        rig.until(lambda position=position: rig.views.joints.linkages == {FINGER: position})
        rig.run(rig.current)
    assert len(rig.arrivals) == 2
    assert rig.monitor.newest.linkages == {FINGER: 0.3}


def test_a_diff_keeps_its_obstacles_while_the_arm_and_the_scene_change(rig):
    extension = box("crate", SIZE, frame=TOOL, operation=CollisionObject.APPEND)
    overlay = SceneDiff.of(diff(box("seen", SIZE, frame=TOOL), extension))
    rig.report_arm(A)
    with ThreadPoolExecutor(1) as worker:
        first = worker.submit(rig.views.view, rig.monitor.newest, overlay).result()
    rig.report_arm(B)
    rig.publish("collision_object", box("crate", SIZE))
    assert list(rig.scene(1).objects) == ["crate"]
    second = rig.views.view(rig.monitor.newest, overlay)
    assert second.objects["seen"].obstacle is first.objects["seen"].obstacle
    assert second.objects["crate"].obstacle.solids[1].pose[:3, 3] == pytest.approx(tool_position(A))
    assert rig.views.view(rig.monitor.newest, overlay).scene() == second.scene()


def test_objects_and_queries_are_read_at_their_stamps(rig, monkeypatch):
    monkeypatch.setattr("blaze_ros.runtime.joint_state_monitor.STALE", TIMEOUT)
    monkeypatch.setattr("blaze_ros.model.scene.transforms.STALE", TIMEOUT)
    for stamp, positions, x in ((100.0, A, 1), (101.0, B, 3)):
        header = Header(frame_id=BASE, stamp=time_message(stamp))
        rig.publish("/tf", TFMessage(transforms=[transform_message(make_pose((x, 0, 0)), header, "cart")]))
        rig.report_arm(positions, stamp)
    assert not rig.views.joints.is_still  # though no velocity was reported
    seen = [stamped(box(name, SIZE, frame=frame), 100.5) for name, frame in (("near", TOOL), ("load", "cart"))]
    rig.publish("planning_scene", diff(*seen))
    assert place(rig.scene(1), "near") == pytest.approx(tool_position(D))
    assert place(rig.scene(1), "load") == pytest.approx([2, 0, 0])

    def tool_seen_from_cart(stamp):
        header = Header(frame_id="cart", stamp=time_message(stamp))
        return rig.wait(rig.ask(srv.GetPositionFK, "compute_fk", header=header, fk_link_names=[TOOL]))

    assert xyz(tool_seen_from_cart(100.5).pose_stamped[0].pose.position) == pytest.approx(tool_position(B) - [2, 0, 0])
    assert tool_seen_from_cart(50.0).error_code.val == Codes.FRAME_TRANSFORM_FAILURE


def test_a_stamp_that_is_ahead_waits_for_its_joint_state(rig, monkeypatch):
    monkeypatch.setattr("blaze_ros.runtime.joint_state_monitor.STALE", TIMEOUT)
    monkeypatch.setattr("blaze_ros.model.scene.history.MOVING_TIMEOUT", TIMEOUT)
    monkeypatch.setattr("blaze_ros.model.scene.history.SETTLING", TIMEOUT)
    rig.report_arm(D, 99.0)
    rig.report_arm(A, 100.0)
    rig.publish("collision_object", stamped(box("near", SIZE, frame=TOOL), 100.5))
    rig.until(lambda: rig.arrivals)
    rig.report_arm(B, 101.0)
    assert place(rig.scene(1), "near") == pytest.approx(tool_position(D))


def test_readers_get_the_newest_scene_after_a_run_of_edits(rig):
    scenes = []
    markers = []
    rig.node.create_subscription(SceneMessage, "monitored_planning_scene", scenes.append, LATCHED)
    rig.node.create_subscription(MarkerArray, "scene_markers", markers.append, LATCHED)
    rig.publish("planning_scene", diff(*(box(f"box{number}", SIZE) for number in range(300))))
    rig.until(lambda: scenes and len(scenes[-1].world.collision_objects) == 300)
    for x in range(1, 11):
        rig.publish("planning_scene", diff(box("box0", SIZE, (x, 0, 0))))
    rig.until(lambda: scenes[-1].world.collision_objects[0].pose.position.x == 10)
    rig.until(lambda: markers and len(markers[-1].markers) == 301 and markers[-1].markers[1].pose.position.x == 10)


def hopeless_ik(timeout):
    """The pose is within reach, but not with joint_1 turned sideways."""
    return PositionIKRequest(
        group_name="manipulator",
        robot_state=state(A),
        pose_stamped=PoseStamped(pose=pose(tool_position(D), (0.7071, 0.7071, 0, 0))),
        constraints=joint_goal(["joint_1", "joint_2"], [1.5, -2.0], 1e-6),
        timeout=duration_message(timeout),
    )


def test_endless_ik_queries_hold_up_no_other_request_and_end_with_the_node(rig, monkeypatch):
    monkeypatch.setattr(queries, "MAX_IK_TIME", 1000.0)
    searches = [rig.ask(srv.GetPositionIK, "compute_ik", ik_request=hopeless_ik(1000)) for _ in range(6)]
    assert rig.wait(rig.ask(srv.GetStateValidity, "check_state_validity", robot_state=state(A))).valid
    assert rig.wait(rig.ask(srv.ApplyPlanningScene, "apply_planning_scene", scene=diff())).success
    assert not any(search.done() for search in searches)
    rig.executor.shutdown.cancel("the node is ending")
    assert {rig.wait(search).error_code.val for search in searches} == {Codes.PREEMPTED}


def test_the_time_of_an_ik_query_is_capped_and_its_wait_counts(rig, monkeypatch):
    monkeypatch.setattr(queries, "MAX_IK_TIME", 0.2)
    searched = []
    finder = ik_query.GoalFinder
    monkeypatch.setattr(ik_query, "GoalFinder", lambda *given, **named: searched.append(1) or finder(*given, **named))
    with rig.worker_held():  # so that all of them have arrived before the first two begin
        searches = [rig.ask(srv.GetPositionIK, "compute_ik", ik_request=hopeless_ik(1000)) for _ in range(6)]
        rig.until(lambda: True)
    for search in searches:
        assert rig.wait(search).error_code.val == Codes.NO_IK_SOLUTION
        assert "0.2 s" in search.result().error_code.message
    assert len(searched) <= 2
