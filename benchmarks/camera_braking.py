"""How soon the running system brakes for a depth frame that blocks its motion, and what harmless frames at 30 Hz cost.

scripts/run python benchmarks/camera_braking.py
"""

import array
import contextlib
import os
import subprocess
import sys
import time

import numpy as np
from braking import BASE, ROUNDS, braking_began
from moveit_msgs.msg import MoveItErrorCodes, PlanningScene
from scene_edits import PROBLEM
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header
from std_srvs.srv import Empty

from blaze_ros import load_problem, pose
from blaze_ros.bringup.discovery import LOCAL_DISCOVERY
from blaze_ros.bringup.processes import Processes
from blaze_ros.parameters.system import describe
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.client.motions import request_for
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.convert.messages import seconds_of, transform_message

PERIOD = 1 / 30  # s
OVERHEAD = pose((0.52, -0.17, 1.3), rpy=(np.pi, 0, 0))
SIZE = {"header": Header(frame_id="overhead"), "height": 270, "width": 480}


def frames(*, blocking):
    """Some noisy images of the floor, perhaps with a block in the arm's way."""
    depths = np.full((5, 270, 480), 1400.0)
    depths[:, 115:155, 220:260] = 850 if blocking else 1400
    noisy = (depths * np.random.default_rng(0).normal(1, 0.005, depths.shape)).astype("<u2")
    return [Image(encoding="16UC1", step=960, data=array.array("B", one.tobytes()), **SIZE) for one in noisy]


class Camera:
    """Publishes while its client waits."""

    def __init__(self, client):
        self._client = client
        self._images = client.node.create_publisher(Image, "camera/depth/image_raw", 2)
        self._infos = client.node.create_publisher(CameraInfo, "camera/depth/camera_info", 2)
        self._sent = 0

    def send(self, images):
        """Publish the next frame, and return when [s]."""
        self._sent += 1
        self._infos.publish(CameraInfo(k=[360.0, 0.0, 239.5, 0.0, 360.0, 134.5, 0.0, 0.0, 1.0], **SIZE))
        now = time.time()
        self._images.publish(images[self._sent % len(images)])
        return now

    def stream(self, images, until):
        """Publish at 30 Hz until a condition holds."""
        while not until():
            self.send(images)
            self._client.pause(PERIOD)


def reaction(client, camera, states):
    """From publishing a blocking frame until the controller's reference brakes [s]."""
    harmless = frames(blocking=False)
    blocking = frames(blocking=True)
    swing = request_for(load_problem(PROBLEM))
    swing.max_velocity_scaling_factor = 0.2
    camera.send(harmless)
    client.pause(0.1)
    states.clear()
    result = client.send(swing).get_result_async()
    camera.stream(harmless, until=lambda: result.done() or (states and states[-1].reference.positions[0] > -0.6))
    del states[:-1]
    sent = camera.send(blocking)
    time.sleep(0.1)  # this client would otherwise compete with the nodes
    code = client.wait(result).result.error_code
    if code.val != MoveItErrorCodes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE:
        raise SystemExit(code.message)
    client.pause(0.2)  # for the states that are still queued
    began = braking_began(states)
    client.call(Empty, "clear_octomap")
    client.move(request_for(load_problem(PROBLEM | {"goal": PROBLEM["start"]})))
    return began - sent


def swing_time(client, camera, images, states):
    """How long the controller takes for a swing, over its planned duration, while some images are streamed."""
    ratios = []
    for goal in (PROBLEM["goal"], PROBLEM["start"]) * 3:
        states.clear()
        result = client.send(request_for(load_problem(PROBLEM | {"goal": goal}))).get_result_async()
        if images:
            camera.stream(images, until=result.done)
        outcome = client.wait(result).result
        if outcome.error_code.val != MoveItErrorCodes.SUCCESS:
            raise SystemExit(outcome.error_code.message)
        client.pause(0.2)  # for the states that are still queued
        moving = [seconds_of(state.header.stamp) for state in states if any(state.reference.velocities)]
        planned = seconds_of(outcome.planned_trajectory.joint_trajectory.points[-1].time_from_start)
        ratios.append((moving[-1] - moving[0]) / planned)
    return np.mean(ratios)


@contextlib.contextmanager
def busy_machine():
    """A process that never rests, for each core."""
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in os.sched_getaffinity(0)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()


def main():
    """Run the nodes, and block their motion again and again."""
    os.environ.update(LOCAL_DISCOVERY)
    warm_up()
    namespace = f"benchmark_{os.getpid()}"
    programs = describe("sim", [], {"start": PROBLEM["start"], "camera": True, "require_cameras": False})
    with open(os.devnull, "w") as quiet, Processes(programs, namespace, output=quiet), Client(namespace) as client:
        camera = Camera(client)
        states = client.record_tracking()
        mount = transform_message(OVERHEAD, SIZE["header"], BASE)
        client.apply(PlanningScene(is_diff=True, fixed_frame_transforms=[mount]))
        client.pause(1.0)
        times = 1000 * np.array([reaction(client, camera, states) for _ in range(ROUNDS)])
        print(f"median {np.median(times):.1f} ms, worst {times.max():.1f} ms of {ROUNDS}")
        for name, load in (("an idle machine", contextlib.nullcontext()), ("a busy machine", busy_machine())):
            with load:
                quietly = swing_time(client, camera, [], states)
                streaming = swing_time(client, camera, frames(blocking=False), states)
            print(f"on {name}, a motion takes {streaming / quietly:.2f} times as long with the stream")


if __name__ == "__main__":
    main()
