"""Take a full cup from a shelf, keep it upright, and set it in a bin, while someone puts a box in the way.

This is an ordinary MoveIt client that uses pymoveit2. Start the nodes, and then run it:

    scripts/run blaze up --arm sim --robot gen3_2f85 --replan
    scripts/run python examples/07_pick_and_place.py
"""

import math
import threading
import time

import rclpy
import trimesh
from moveit_msgs.msg import LinkPadding, PlanningScene, RobotState
from moveit_msgs.srv import ApplyPlanningScene
from pymoveit2 import GripperCommand, MoveIt2
from rclpy.action import ActionClient
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor

JOINTS = [f"joint_{number}" for number in range(1, 8)]
GRASP = "grasp_link"  # between the fingers
FINGERS = [f"robotiq_85_{side}_finger_tip_link" for side in ("left", "right")]

CUP_RADIUS = 0.035  # m
CUP_HEIGHT = 0.13  # m
CUP_MASS = 0.35  # kg
AT_THE_CUP = 0.12  # rad; the fingers are then nearly a cup's width apart
HOLDING = 0.2  # rad; that is further, so that the fingers stall on the cup and press it
RESTING = 0.002  # m that the cup stands above the shelf or the bin, so that it touches neither
GRIP_HEIGHT = 0.11  # m above the cup's foot

# Heights and places in base_link [m].
SHELF_TOP = 0.3
BIN_FLOOR = 0.0
CUP_AT = (0.58, 0.35)
BIN_AT = (0.3, -0.52)
BOX_AT = (0.47, -0.27, 0.16)


def level(place):
    """The quaternion (x, y, z, w) of a level gripper that points from the base to a place. Its y axis is up."""
    half_heading = math.atan2(place[1], place[0]) / 2
    cos = math.cos(half_heading)
    sin = math.sin(half_heading)
    return (cos - sin) / 2, (cos + sin) / 2, (cos + sin) / 2, (cos - sin) / 2


def over(place, height, back=0.0):
    """The position at a height [m] above a place, drawn `back` [m] towards the base."""
    fraction = 1 - back / math.hypot(*place)
    return fraction * place[0], fraction * place[1], height


def open_bin(length=0.5, width=0.4, height=0.06):
    """A floor and four walls of these sizes [m], as one concave mesh."""
    box = trimesh.creation.box((length, width, height))
    box.update_faces(box.face_normals[:, 2] < 0.5)
    return box.apply_translation((0, 0, height / 2))


class Task:
    """The steps of the task. Each blocks until it is done, and a failure ends the program."""

    def __init__(self, node):
        self.node = node
        group = ReentrantCallbackGroup()
        self.arm = MoveIt2(
            node,
            joint_names=JOINTS,
            base_link_name="base_link",
            end_effector_name=GRASP,
            group_name="manipulator",
            callback_group=group,
            use_move_group_action=True,
        )
        self.arm.allowed_planning_time = 10.0
        self.gripper = GripperCommand(
            node,
            ["robotiq_85_left_knuckle_joint"],
            open_gripper_joint_positions=0.0,
            closed_gripper_joint_positions=HOLDING,
            callback_group=group,
            gripper_command_action_name="robotiq_gripper_controller/gripper_cmd",
        )
        self.scenes = node.create_client(ApplyPlanningScene, "apply_planning_scene", callback_group=group)

    def run(self):
        """Do the whole task."""
        self.furnish()
        gripped = SHELF_TOP + RESTING + GRIP_HEIGHT
        placed = BIN_FLOOR + RESTING + GRIP_HEIGHT
        self.grip("open the gripper", self.gripper.open)
        self.move("reach for the cup", over(CUP_AT, gripped, back=0.12), level(CUP_AT))
        self.move("approach", over(CUP_AT, gripped), level(CUP_AT), straight=True)
        self.arm.attach_collision_object("cup", GRASP, FINGERS, weight=CUP_MASS)
        self.take("take the cup")
        self.move("lift", over(CUP_AT, gripped + 0.04), level(CUP_AT), straight=True)
        self.move("retreat", over(CUP_AT, gripped + 0.04, back=0.18), level(CUP_AT), straight=True)
        self.carry(over(BIN_AT, placed + 0.12), level(BIN_AT))
        self.move("lower", over(BIN_AT, placed), level(BIN_AT), straight=True)
        self.grip("let go", self.gripper.open)
        self.arm.detach_collision_object("cup")
        self.wait_for(lambda: not self.scene().robot_state.attached_collision_objects, "the cup to be detached")
        self.move("withdraw", over(BIN_AT, placed + 0.12), level(BIN_AT), straight=True)

    def furnish(self):
        """Replace the scene by a table, two shelves, the bin and the cup."""
        node = self.node
        upright = (0, 0, 0, 1)
        self.wait_for(lambda: self.arm.joint_state and node.count_subscribers("collision_object"), "the nodes")
        time.sleep(1)  # give the servers time to discover this node too
        self.scenes.call(ApplyPlanningScene.Request())  # an empty scene clears what an earlier run has left
        self.arm.add_collision_box("table", (2, 2, 0.04), position=(0, 0, -0.025), quat_xyzw=upright)
        for name, height in (("shelf", SHELF_TOP - 0.01), ("upper shelf", SHELF_TOP + 0.36)):
            self.arm.add_collision_box(name, (0.25, 0.4, 0.02), position=(0.66, 0.4, height), quat_xyzw=upright)
        self.arm.add_collision_mesh(
            None, "bin", position=(*BIN_AT, BIN_FLOOR), quat_xyzw=upright, mesh=open_bin(0.3, 0.3)
        )
        cup = (*CUP_AT, SHELF_TOP + RESTING + CUP_HEIGHT / 2)
        self.arm.add_collision_cylinder("cup", CUP_HEIGHT, CUP_RADIUS, position=cup, quat_xyzw=upright)
        self.wait_for(lambda: len(self.scene().world.collision_objects) == 5, "the scene")
        # These pairs must come close, and with the default margins the arm would then move very slowly.
        pairs = ("robotiq_*|cup", "cup|shelf", "cup|bin", "cup|table")
        scene = PlanningScene(is_diff=True, link_padding=[LinkPadding(link_name=pair, padding=0.0) for pair in pairs])
        scene.robot_state = RobotState(is_diff=True)
        self.scenes.call(ApplyPlanningScene.Request(scene=scene))

    def carry(self, position, orientation):
        """Move with the cup upright to 0.06 rad about each level axis, and put a box in the way once it moves."""
        self.arm.set_path_orientation_constraint(level((1, 0)), tolerance=(0.06, 0.06, math.pi), parameterization=1)
        self.arm.max_velocity = 0.1
        first = self.arm.joint_state.position[0]
        self.arm.move_to_pose(position=position, quat_xyzw=orientation)
        self.wait_for(lambda: abs(self.arm.joint_state.position[0] - first) > 0.02, "the arm to move")
        print("someone puts a box in the way", flush=True)
        self.arm.add_collision_box("box", (0.14, 0.1, 0.32), position=BOX_AT, quat_xyzw=(0, 0, 0, 1))
        self.finish("carry the cup", self.arm.wait_until_executed())
        self.arm.clear_path_constraints()
        self.arm.max_velocity = 1.0

    def move(self, what, position, orientation, straight=False):
        """Move `grasp_link` to a pose, along a straight line or on any collision-free path."""
        self.arm.move_to_pose(
            position=position, quat_xyzw=orientation, cartesian=straight, cartesian_fraction_threshold=1.0
        )
        self.finish(what, self.arm.wait_until_executed())

    def grip(self, what, command):
        """Open or close the gripper."""
        command()
        self.finish(what, self.gripper.wait_until_executed())

    def take(self, what):
        """Close the gripper on the cup. pymoveit2 counts a stall as a failure, so the fingers' position decides."""
        self.gripper.close()
        self.gripper.wait_until_executed()
        state = self.arm.joint_state
        self.finish(what, state.position[state.name.index("robotiq_85_left_knuckle_joint")] > AT_THE_CUP)

    def scene(self):
        """The planner's scene, as it is now."""
        self.arm.update_planning_scene()
        return self.arm.planning_scene

    def finish(self, what, succeeded):
        """Report a step, and end the program if it has failed."""
        if not succeeded:
            raise SystemExit(f"Could not {what}: {self.arm.last_failure()}")
        print(what, flush=True)

    def wait_for(self, condition, what, patience=30):
        """Wait until a condition holds, for at most `patience` [s]."""
        deadline = time.monotonic() + patience
        while not condition():
            if time.monotonic() > deadline:
                raise SystemExit(f"Waited {patience} s for {what}")
            time.sleep(0.01)


def guard_action_clients():
    """Keep the spinning thread from taking an answer before its request is registered (ros2/rclpy#1123).

    The rclpy of the ROS wheels would drop that answer, and the goal would never end.
    """
    lock = threading.RLock()

    def locked(method):
        def call(*arguments, **named):
            with lock:
                return method(*arguments, **named)

        return call

    for name in ("send_goal_async", "_cancel_goal_async", "take_data"):
        setattr(ActionClient, name, locked(getattr(ActionClient, name)))


def main():
    """Run the task, while another thread spins the node."""
    guard_action_clients()
    rclpy.init()
    node = rclpy.create_node("pick_and_place")
    executor = SingleThreadedExecutor()
    task = Task(node)
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin, daemon=True)
    spinner.start()
    try:
        task.run()
    finally:
        executor.shutdown()
        spinner.join()
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()
