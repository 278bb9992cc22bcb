"""The program that steps Gazebo in lockstep with the control loop. It runs in Gazebo's Python, without blaze_ros.

Before each physics step it sends (time, positions, velocities, contacts, complaint), and waits for
(torques, a state to place the arm in or None, models to swap or None, the camera's position and quaternion or None).
"""

import json
import os
import pickle
import re
import signal
import socket
import subprocess
import sys
import threading
from typing import Any, NamedTuple, NoReturn

from gz.math7 import Pose3d
from gz.sim8 import K_NULL_ENTITY, Joint, Model, TestFixture, World, world_entity

MAX_MESSAGE_SIZE = 1 << 16  # bytes
PROTOCOL = 4  # which both interpreters read
SERVICE_TIMEOUT = "10000"  # ms
ATTEMPTS = 3
WINDOW_DELAY = 8.0  # s that the window waits for obstacles; it may miss a model that is made while it starts
COLLISION = re.compile(r'"collision[12]":\s*\{[^{}]*"name":\s*"([^"]+)"')


class ServiceRequest(NamedTuple):
    """A call of a Gazebo world's service: its name, the type of its message, and that message as text."""

    service: str
    kind: str
    text: str


class LockstepServer:
    """The callbacks around each of Gazebo's physics steps, which take its UpdateInfo and EntityComponentManager."""

    def __init__(self, channel: socket.socket, setup: dict[str, Any]) -> None:
        self._channel = channel
        self._setup = setup
        self._models: dict[str, str] = {}  # the name of the present model in each role
        self._unborn: dict[str, tuple[str, str] | None] = {}
        self._joints: list[Any] = []
        self._positions: list[float] = setup["start"]
        self._velocities = [0.0] * len(self._positions)
        self._contacts: set[tuple[str, ...]] = set()
        self._complaint = ""
        self._window: str = setup["window"]  # its layout, until it has been opened

    def after_step(self, info: Any, ecm: Any) -> None:
        """Record the arm's joint positions and velocities after one of Gazebo's physics steps."""
        positions = [joint.position(ecm) for joint in self._joints]
        if positions and all(positions):
            self._positions = [axes[0] for axes in positions]
            self._velocities = [joint.velocity(ecm)[0] for joint in self._joints]
        elif not info.paused:  # between two models, the arm coasts
            step = info.dt.total_seconds()
            self._positions = [q + v * step for q, v in zip(self._positions, self._velocities, strict=True)]

    def before_step(self, info: Any, ecm: Any) -> None:
        """Send the joint state to the control loop, and apply its reply of torques and model changes in Gazebo."""
        contacts = self._contacts
        self._contacts = set()
        now = (info.sim_time - info.dt).total_seconds()
        try:
            self._channel.send(
                pickle.dumps((now, self._positions, self._velocities, contacts, self._complaint), PROTOCOL)
            )
            torques, placement, swaps, lens = pickle.loads(self._channel.recv(MAX_MESSAGE_SIZE))
        except (EOFError, OSError):
            kill_process_group()
        if lens:
            position, (x, y, z, w) = lens
            camera = Model(World(world_entity(ecm)).model_by_name(ecm, "camera"))
            camera.set_world_pose_cmd(ecm, Pose3d(*position, w, x, y, z))
        if swaps or self._unborn:
            self._swap(swaps)
        elif self._window and ("obstacles" in self._models or now > WINDOW_DELAY):
            subprocess.Popen(["gz", "sim", "-g", "--gui-config", self._window])
            self._window = ""
        if self._find_arm(ecm):
            placement = placement or (self._positions, self._velocities)
        for j, joint in enumerate(self._joints):
            if placement:
                positions, velocities = placement
                joint.reset_position(ecm, [positions[j]])
                joint.reset_velocity(ecm, [velocities[j]])
            joint.set_force(ecm, [torques[j]])

    def listen_for_contacts(self) -> None:
        """Collect the pairs of collision shapes that Gazebo reports as touching, for as long as it runs."""
        command = ["gz", "topic", "-e", "--json-output", "-t", self._setup["contact_topic"]]
        for line in subprocess.Popen(command, stdout=subprocess.PIPE, text=True).stdout or ():
            names = COLLISION.findall(line)
            self._contacts.update(zip(names[::2], names[1::2], strict=False))

    def _find_arm(self, ecm: Any) -> bool:
        """Returns whether the arm is a new model, which must be put in the state of the last one."""
        if self._joints or "arm" not in self._models:
            return False
        entity = World(world_entity(ecm)).model_by_name(ecm, self._models["arm"])
        if entity == K_NULL_ENTITY:
            return False
        self._joints = [Joint(Model(entity).joint_by_name(ecm, name)) for name in self._setup["joints"]]
        for joint in self._joints:
            if joint.entity() == K_NULL_ENTITY:
                self._complaint = "Gazebo dropped a joint; every moving link needs a mass and an inertia"
            joint.enable_position_check(ecm, True)
            joint.enable_velocity_check(ecm, True)
        return True

    def _swap(self, swaps: dict[str, tuple[str, str] | None]) -> None:
        """Replace the model in each role by a (name, file), or by nothing. The world waits for it."""
        old = [self._models.pop(role) for role in swaps if role in self._models]
        requests = [ServiceRequest("remove", "Entity", f'name: "{name}", type: MODEL') for name in old]
        self._unborn |= swaps
        if "arm" in swaps:
            self._joints = []  # the torques are already for the new arm's load, and would fling the old one
        # A removed model lives through one more step, in which a new arm would hit it.
        if not (old and "arm" in swaps):
            for role, new in self._unborn.items():
                if new:
                    name, path = new
                    self._models[role] = name
                    file = json.dumps(path, ensure_ascii=False)
                    requests.append(ServiceRequest("create", "EntityFactory", f'name: "{name}", sdf_filename: {file}'))
            self._unborn = {}
        for _ in range(ATTEMPTS):
            calls = [(request, self._call(request)) for request in requests]
            requests = [request for request, call in calls if "true" not in call.communicate()[0]]
        if requests:
            self._complaint = f"Gazebo did not answer a request to {requests[0].service} a model"

    def _call(self, request: ServiceRequest) -> "subprocess.Popen[str]":
        service = f"/world/{self._setup['world']}/{request.service}"
        types = ["--reqtype", f"gz.msgs.{request.kind}", "--reptype", "gz.msgs.Boolean"]
        command = ["gz", "service", "-s", service, *types, "--timeout", SERVICE_TIMEOUT, "--req", request.text]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def kill_process_group() -> NoReturn:
    """Kill this process and its process group, which holds every Gazebo process that it started."""
    os.killpg(0, signal.SIGKILL)
    raise SystemExit


def main() -> None:
    """Run the Gazebo world that the command line describes, until the control loop closes its socket."""
    channel = socket.socket(fileno=int(sys.argv[1]))
    setup = json.loads(sys.argv[2])
    try:
        server = LockstepServer(channel, setup)
        fixture = TestFixture(setup["file"])
        threading.Thread(target=server.listen_for_contacts, daemon=True).start()
        if camera := setup["camera"]:
            with open(camera["pipe"], "wb") as pipe:
                subprocess.Popen(["gz", "topic", "-e", "--json-output", "-t", camera["topic"]], stdout=pipe)
        fixture.on_pre_update(server.before_step)
        fixture.on_update(server.after_step)
        fixture.finalize()
        fixture.server().run(True, 0, False)
    except Exception as error:
        print(f"Gazebo failed: {error!r}", file=sys.stderr, flush=True)
    kill_process_group()


if __name__ == "__main__":
    main()
