"""How soon the running system brakes for an edit that blocks its motion, in an empty scene and beside 19,000 boxes.

scripts/run python benchmarks/braking.py
"""

import os
import time

import numpy as np
from control_msgs.msg import JointTrajectoryControllerState
from moveit_msgs.msg import CollisionObject, MoveItErrorCodes, PlanningScene
from rclpy.publisher import Publisher
from scene_edits import BOXES, PROBLEM, floor, obstacles

from blaze_ros import load_problem
from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.bringup.processes import Processes
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Box, Solid
from blaze_ros.parameters.system import describe
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.client.motions import request_for
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.client.scenes import whole_scene
from blaze_ros.ros.convert.messages import seconds_of
from blaze_ros.ros.convert.objects import object_message

ROUNDS = 20
BASE = "base_link"
BLOCK = SceneObject("block", (Solid(Box((0.1, 0.1, 0.1)), make_pose((0.52, -0.17, 0.45))),))
HARD_BRAKING = 1.0  # rad/s² of joint 1, which cruises until then


def braking_began(states: list[JointTrajectoryControllerState]) -> float:
    """The ROS time [s]. States come every 10 ms, so the first that brakes is traced back by the speed it has lost."""
    first = next(k for k, state in enumerate(states) if k and state.reference.accelerations[0] < -HARD_BRAKING)
    before = states[first - 1].reference
    braking = states[first].reference
    since = (braking.velocities[0] - before.velocities[0]) / braking.accelerations[0]
    return float(seconds_of(states[first].header.stamp) - since)


def reaction(client: Client, edits: Publisher, states: list[JointTrajectoryControllerState]) -> float:
    """From publishing the block until the controller's reference brakes [s]."""
    swing = request_for(load_problem(PROBLEM))
    swing.max_velocity_scaling_factor = 0.2
    states.clear()
    handle = client.send(swing)
    client.until(lambda: states and states[-1].reference.positions[0] > -0.6)
    message = object_message(BLOCK, BASE)
    del states[:-1]
    sent = time.time()
    edits.publish(message)
    time.sleep(0.1)  # this client would otherwise compete with the nodes
    code = client.wait(handle.get_result_async()).result.error_code
    if code.val != MoveItErrorCodes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE:
        raise SystemExit(code.message)
    client.pause(0.2)  # for the states that are still queued
    began = braking_began(states)
    edits.publish(CollisionObject(id=BLOCK.name, operation=CollisionObject.REMOVE))
    client.move(request_for(load_problem(PROBLEM | {"goal": PROBLEM["start"]})))
    return began - sent


def main() -> None:
    os.environ.update(LOCAL_DISCOVERY)
    warm_up()
    namespace = f"benchmark_{os.getpid()}"
    programs = describe("sim", [], {"start": PROBLEM["start"]})
    scenes = {"an empty scene": PlanningScene(), f"{BOXES:,} boxes": whole_scene(Scene(obstacles(floor(BOXES))), BASE)}
    with open(os.devnull, "w") as quiet, Processes(programs, namespace, output=quiet), Client(namespace) as client:
        edits = client.node.create_publisher(CollisionObject, "collision_object", 10)
        states = client.record_tracking()
        for name, scene in scenes.items():
            client.apply(scene)
            client.pause(3.0)  # for the scene to be published
            times = 1000 * np.array([reaction(client, edits, states) for _ in range(ROUNDS)])
            print(f"beside {name}: median {np.median(times):.1f} ms, worst {times.max():.1f} ms of {ROUNDS}")


if __name__ == "__main__":
    main()
