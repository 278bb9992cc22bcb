"""A user of the system in Python, and one over ROS, who can do the same things.

A request returns None if it has succeeded, and else why not. It calls `under_way` once the system has it.
"""

from contextlib import contextmanager

import numpy as np
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Wrench, WrenchStamped
from moveit_msgs.action import MoveGroupSequence
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, RobotState
from moveit_msgs.srv import ApplyPlanningScene, GetCartesianPath
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header, Int32, String
from std_srvs.srv import SetBool, Trigger

import blaze_ros
from blaze_ros import steps
from blaze_ros.model.robot.fingers import fingers_of
from support import pick_messages, ros, sequences, servo_messages
from support.cameras import image_and_info
from support.depth_camera import INTRINSICS, OVERHEAD, WRIST
from support.goal_jumps import JUMP_PERIOD
from support.rviz import MarkerDisplay
from support.stepped_runtime import stepped_arm
from support.stepped_system import stepped_system
from support.trials.judge import HAND, PART, ROBOT, is_finger, robot
from support.trials.movers import WALKER, WALKING_SPEED
from support.trials.things import pose_message, transform

PERIOD = 0.02  # s between two commands of a stream
TOP_SPEED = 0.4  # m/s, which a twist of 1 stands for over ROS
LIFT = 0.05  # m
MASS = 0.1  # kg
FRAME_PERIOD = 0.15  # s


def lifted(pose, height=LIFT):
    return transform((0, 0, height)) @ pose


class PythonUser:
    def __init__(self, arm, clock, judge):
        self.clock = clock
        self.under_way = lambda: None
        self._arm = arm
        self._stops = 0
        self._judge = judge

    def holds_part(self):
        return PART in self._arm.scene.held

    def pause(self, seconds):
        self.clock.sleep(seconds)

    def after(self, delay, act):
        self.clock.spawn(lambda: (self.clock.sleep(delay), act()))

    def stop(self, rng, answered):
        self._stops += 1
        self._arm.stop()
        answered()

    def reset(self):
        self._arm.reset()

    def put(self, thing, *, wait=True):
        mass = MASS if thing.name == PART else None
        self._arm.scene.add(thing.name, thing.pose, **{thing.shape: thing.size}, mass=mass)

    def put_moving(self, thing, velocity):
        self._arm.scene.add(thing.name, thing.pose, **{thing.shape: thing.size}, velocity=velocity)

    def put_tracked(self, thing):
        self._arm.scene.add(thing.name, thing.pose, **{thing.shape: thing.size}, max_speed=WALKING_SPEED)

    def remove(self, name, *, wait=True):
        self._arm.scene.remove(name)

    def film(self, camera, render):
        """Stream what `render` gives for the camera's pose, until `is_filming` is false."""
        placement = {"link": WRIST} if camera == "wrist" else {"pose": OVERHEAD}
        stream = self._arm.scene.map.add_camera(camera, **placement)
        self.is_filming = True

        def run():
            while True:
                q = self._arm.state.joints
                if self.is_filming:
                    stream.add_depth(render(_camera_pose(camera, q)), INTRINSICS, q)
                self.pause(FRAME_PERIOD)

        self.clock.spawn(run)

    def scan(self):
        return self._asked(self._arm.scan)

    def move(self, goal, *, replan=False):
        return self._asked(self._arm.move, goal, link=HAND if np.ndim(goal) == 2 else None, replan=replan)

    ptp = drag = move  # which only ROS has

    def chase(self, goals):
        stops = self._stops
        for goal in goals:
            if self._stops > stops:
                return self._asked(self._arm.wait) or "stopped"
            if failure := self._asked(self._arm.move, goal, replace=True, wait=False):
                return failure
            self.pause(JUMP_PERIOD)
        return self._asked(self._arm.wait)

    def patient_sequence(self, first, second):
        return self._asked(self._arm.run, [steps.move(first, link=HAND), steps.line(second, link=HAND)], replan=True)

    def line(self, goal):
        return self._asked(self._arm.run, [steps.line(goal, link=HAND)])

    def grip(self, position):
        return self._asked(self._arm.grip, position)

    def grip_directly(self, position):
        with self._arm.servo() as servo:
            self.under_way()
            servo.grip(position)
        return servo.status.message or None

    def sequence(self, first, second, position):
        task = [steps.move(first, link=HAND, blend=0.01), steps.line(second, link=HAND), steps.grip(position)]
        return self._asked(self._arm.run, task)

    def pick(self, grasp):
        return self._asked(self._arm.run, [steps.pick(PART, grasp, link=HAND)])

    def place(self, hand):
        return self._asked(self._arm.run, [steps.place(PART, hand @ self._judge.load.pose)])

    pick_whole = pick  # only ROS has two ways
    place_whole = place

    def grip_to_width(self, width, force):
        return self._asked(self._arm.run, [steps.wait(0.1), steps.grip(width=width, force=force)])

    def move_slowly(self, goal, speed):
        return self._asked(self._arm.move, goal, link=HAND, speed=speed)

    def servo(self, velocity, seconds, position):
        with self._arm.servo() as servo:
            for count in range(round(seconds / PERIOD)):
                status = servo.twist(velocity)
                if position is not None:
                    servo.grip(position)
                if not count:
                    self.under_way()
                self.pause(PERIOD)
        return status.message if status.code < 0 else None

    def chunk(self, times, poses):
        with self._arm.servo(link=HAND) as servo:
            servo.chunk(times, poses)
            self.under_way()
            progress = servo.wait()
        return None if progress else f"short: {progress.message}"

    def soft(self, target, force, seconds):
        try:
            with self._arm.impedance(link=HAND) as soft:
                self.under_way()
                for _ in range(round(seconds / PERIOD)):
                    soft.pose(target, force=force)
                    self.pause(PERIOD)
        except blaze_ros.BlazeError as error:
            return str(error)
        return None

    def guarded_move(self, direction):
        return self._asked(self._arm.guarded_move, direction, distance=0.03, speed=0.08)

    def _asked(self, request, *arguments, **named):
        self.under_way()
        try:
            request(*arguments, **named)
        except blaze_ros.BlazeError as error:
            return str(error)
        return None


class RosUser:
    def __init__(self, user, judge):
        self.clock = user.graph.clock
        self.under_way = lambda: None
        self.pause = user.pause
        self._user = user
        self._judge = judge
        self._is_holding = False
        self._picks = pick_messages.PickClient(user)
        self._is_in_action = False
        self._carried = user.record(RobotState, "carried_objects")
        self._stops = 0
        self._tracks = user.node.create_publisher(CollisionObject, "collision_object", 10)
        self._touches = user.record(String, "servo_node/guarded_move_result")

    def holds_part(self):
        if self._is_in_action and self._carried:
            self._is_holding = bool(self._carried[-1].attached_collision_objects)
        return self._is_holding

    def after(self, delay, act):
        def once():
            timer.cancel()
            act()

        timer = self._user.node.create_timer(delay, once)

    def stop(self, rng, answered):
        self._stops += 1
        node = rng.choice(["move_group", "joint_trajectory_controller"])
        answer = self._user.node.create_client(Trigger, f"{node}/stop").call_async(Trigger.Request())
        answer.add_done_callback(lambda _: answered())

    def reset(self):
        assert self._user.trigger("reset_fault").success

    def put(self, thing, *, wait=True):
        self._apply(ros.diff(thing.to_message()), wait)

    def _apply(self, scene, wait):
        if wait:
            assert self._user.apply(scene)
        else:
            client = self._user.node.create_client(ApplyPlanningScene, "apply_planning_scene")
            client.call_async(ApplyPlanningScene.Request(scene=scene))

    def put_moving(self, thing, velocity):
        self.put(thing)
        self._user.publish("collision_object_motion", ros.object_motion(thing.name, thing.pose, velocity), 1)

    def put_tracked(self, thing):
        self._tracks.publish(thing.to_message())

    def remove(self, name, *, wait=True):
        self._apply(ros.diff(ros.removal(name)), wait)

    def film(self, camera, render):
        self.is_filming = True
        images = self._user.node.create_publisher(Image, "depth/image_raw", 1)
        infos = self._user.node.create_publisher(CameraInfo, "depth/camera_info", 1)

        def publish():
            state = self._user.states[-1]
            depths = render(_camera_pose(camera, np.array(state.position[:7])))
            image, info = image_and_info(depths, WRIST if camera == "wrist" else "overhead", INTRINSICS)
            image.header.stamp = state.header.stamp
            infos.publish(info)
            images.publish(image)

        self._user.fresh_state()
        self._user.node.create_timer(FRAME_PERIOD, lambda: self.is_filming and publish())

    def scan(self):
        answer = self._user.node.create_client(Trigger, "move_group/scan").call_async(Trigger.Request())
        self.under_way()
        self._user.until(answer.done, "the scan", timeout=300)
        return None if answer.result().success else answer.result().message

    def move(self, goal, *, replan=False):
        return self._outcome(self._user.send(ros.request(_goal(goal), allowed_planning_time=5.0), replan=replan))

    def chase(self, goals):
        stops = self._stops
        handles = []
        for goal in goals:
            if self._stops == stops:
                handles.append(self._user.send(ros.request(goal, allowed_planning_time=5.0)))
                self.under_way()
                self.pause(JUMP_PERIOD)
        failures = [self._outcome(handle) for handle in handles]
        return next((failure for failure in failures[:-1] if failure and "newer goal" not in failure), failures[-1])

    def patient_sequence(self, first, second):
        items = [sequences.item(ros.request(_goal(first))), sequences.item(sequences.pilz("LIN", _goal(second)))]
        return self._outcome(sequences.send_sequence(self._user, items, replan=True))

    def ptp(self, goal):
        return self._outcome(self._user.send(sequences.pilz("PTP", goal)))

    def drag(self, goal):
        """With RViz's marker, which is on the flange."""
        stops = self._stops
        display = MarkerDisplay(self._user)
        flange = self._flange_at(goal)
        display.marker.pose = pose_message(flange)
        display.drag(flange[:3, 3])
        self._user.pause(0.01)
        self._user.until(lambda: display.marker.description.startswith(("The plan", "Failed")))
        if display.marker.description.startswith("The plan") and self._stops == stops:
            display.choose("Execute")
            self._user.pause(0.01)
            self.under_way()
            self._user.until(lambda: display.marker.description.startswith(("Done", "Failed")))
        return None if display.marker.description == "Done" else display.marker.description

    def line(self, goal):
        stops = self._stops
        path = self._user.call(
            GetCartesianPath,
            "compute_cartesian_path",
            header=Header(frame_id=ros.BASE),
            start_state=ros.state([], names=[]),
            group_name="manipulator",
            link_name=HAND,
            waypoints=[pose_message(goal)],
            max_step=0.01,
            avoid_collisions=True,
        )
        if path.fraction < 1:
            return path.error_code.message
        return "stopped" if self._stops > stops else self._outcome(self._user.execute(path.solution))

    def grip(self, position):
        return self._outcome(self._user.send(_finger_request(position)))

    def grip_directly(self, position):
        handle = self._user.grip(position)
        self.under_way()
        has_succeeded = handle.accepted and self._user.status(handle) == GoalStatus.STATUS_SUCCEEDED
        return None if has_succeeded else self._user.graph.log[-1]

    def sequence(self, first, second, position):
        items = [
            sequences.item(ros.request(_goal(first)), radius=0.01),
            sequences.item(sequences.pilz("LIN", _goal(second))),
            sequences.item(_finger_request(position)),
        ]
        return self._outcome(sequences.send_sequence(self._user, items))

    def pick(self, grasp):
        return self._in_turn(
            lambda: self.grip_directly(0.0),
            lambda: self.move(lifted(grasp)),
            lambda: self.line(grasp),
            lambda: self.grip_directly(robot().gripper.closed),
            lambda: self._attach(CollisionObject.ADD),
            lambda: self.line(lifted(grasp)),
        )

    def place(self, hand):
        return self._in_turn(
            lambda: self.move(hand),
            lambda: self.grip_directly(0.0),
            lambda: self._attach(CollisionObject.REMOVE),
            lambda: self.line(lifted(hand)),
        )

    def pick_whole(self, grasp):
        return self._in_action(self._picks.pick(PART, pick_messages.grasp(self._flange_at(grasp))))

    def place_whole(self, hand):
        return self._in_action(self._picks.place(pick_messages.location(self._flange_at(hand)), place_eef=True))

    def grip_to_width(self, width, force):
        """ROS has no width and no wait, and takes a force only in a pick or on the gripper's own action."""
        return self.grip(fingers_of(robot(), HAND).position_at(width))

    def move_slowly(self, goal, speed):
        limit = {"max_cartesian_speed": speed, "cartesian_speed_limited_link": HAND}
        return self._outcome(self._user.send(ros.request(_goal(goal), allowed_planning_time=5.0, **limit)))

    def _flange_at(self, hand):
        return hand @ np.linalg.inv(self._judge.pose()) @ self._judge.pose(ros.TOOL)

    def _in_action(self, handle):
        """The planner attaches and detaches the part by itself."""
        self._is_in_action = True
        failure = self._outcome(handle)
        self.pause(PERIOD)
        self.holds_part()
        self._is_in_action = False
        return failure

    def servo(self, velocity, seconds, position):
        statuses = servo_messages.choose(self._user, servo_messages.TWISTS)
        message = servo_messages.twist(velocity / TOP_SPEED)
        servo_messages.hold(self._user, message, PERIOD)
        handle = None if position is None else self._user.grip(position)
        self.under_way()
        servo_messages.hold(self._user, message, seconds)
        status = statuses[-1]
        servo_messages.hold(self._user, servo_messages.twist(), PERIOD)
        if handle and handle.accepted:
            self._user.result(handle)
        self._wait_for_rest()
        return status.message if status.code < 0 else None

    def chunk(self, times, poses):
        statuses = servo_messages.choose(self._user, servo_messages.POSES)
        self._user.call(Trigger, "servo_node/start_servo")
        progress = self._user.record(Int32, "servo_node/chunk_progress")
        self._user.publish("servo_node/chunk", servo_messages.pose_chunk(times, poses, HAND), 1)
        self.pause(PERIOD)
        self.under_way()
        seen = -1
        while seen != (seen := len(progress)) and not (progress and progress[-1].data == len(times)):
            self.pause(1.0)
        status = statuses[-1]
        self._user.call(Trigger, "servo_node/stop_servo")
        self._wait_for_rest()
        return None if progress and progress[-1].data == len(times) else f"short: {status.message}"

    def soft(self, target, force, seconds):
        while "being zeroed" in (begun := self._user.call(SetBool, "servo_node/impedance", data=True)).message:
            self.pause(0.5)
        if not begun.success:
            return begun.message
        self.under_way()
        header = Header(frame_id=ros.BASE)
        pose = PoseStamped(header=header, pose=pose_message(self._flange_at(target)))
        wrench = WrenchStamped(header=header, wrench=Wrench(force=servo_messages.vector(force)))
        for _ in range(round(seconds / PERIOD / 2)):
            self._user.publish("servo_node/impedance/pose", pose, 1)
            self._user.publish("servo_node/impedance/wrench", wrench, 1)
            self.pause(2 * PERIOD)
        ended = self._user.call(SetBool, "servo_node/impedance", data=False).message
        return ended if "early" in ended else None

    def _wait_for_rest(self):
        self._user.until(lambda: np.abs(self._user.fresh_state().velocity).max() < 0.005, "the arm to rest")

    def guarded_move(self, direction):
        self._touches.clear()
        force = Wrench(force=servo_messages.vector(10 * direction))
        self._user.publish("servo_node/guarded_move", WrenchStamped(header=Header(frame_id=ros.BASE), wrench=force), 1)
        self.pause(PERIOD)
        self.under_way()
        self._user.until(lambda: self._touches, "the guarded move to end")
        return self._touches[0].data if self._touches[0].data.startswith("failed") else None

    def _attach(self, operation):
        """As MoveIt's C++ clients do, with no weight."""
        hand = [link for link in robot().cover.links if is_finger(link)]
        part = CollisionObject(id=PART, operation=operation)
        attachment = AttachedCollisionObject(link_name=HAND, object=part, touch_links=hand)
        assert self._user.apply(ros.diff(attached=[attachment]))
        self._is_holding = operation == CollisionObject.ADD

    def _in_turn(self, *requests):
        stops = self._stops
        for request in requests:
            if failure := "stopped" if self._stops > stops else request():
                return failure
        return None

    def _outcome(self, handle):
        self.under_way()
        result = self._user.result(handle)
        code = result.response.error_code if isinstance(result, MoveGroupSequence.Result) else result.error_code
        return None if code.val == 1 else code.message


def _camera_pose(camera, q):
    return robot().urdf.link_pose(WRIST, q) if camera == "wrist" else OVERHEAD


def _goal(goal):
    return ros.pose_goal(HAND, ros.BASE, pose_message(goal)) if np.ndim(goal) == 2 else goal


def _finger_request(position):
    return ros.request(ros.joint_goal([robot().gripper.joint], [position]), group_name="gripper")


@contextmanager
def python_user(judge, has_camera=False, **parameters):
    with stepped_arm("sim", ROBOT, start=judge.joints.tolist(), **parameters) as (arm, clock):
        yield PythonUser(arm, clock, judge)


@contextmanager
def ros_user(judge, has_camera=False, **parameters):
    if has_camera:
        mount = {"parent": ros.BASE, "position": OVERHEAD[:3, 3].tolist(), "orientation": [1.0, 0.0, 0.0, 0.0]}
        parameters |= {"cameras": {"depth": {"image_topic": "depth/image_raw"}}, "camera_frames": {"overhead": mount}}
    parameters |= {"moving_objects": {WALKER: {"max_speed": WALKING_SPEED}}}
    servo = {"guarded_move": {"distance": 0.03, "speed": 0.08}}
    with stepped_system(robot=ROBOT, start=judge.joints.tolist(), moveit_servo=servo, **parameters) as user:
        yield RosUser(user, judge)
