"""The driver of an arm in Gazebo, which exchanges a torque for a joint state at each physics step."""

import contextlib
import json
import os
import pickle
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blaze_ros.arms.gazebo.camera import CameraOptions, camera_sdf
from blaze_ros.arms.gazebo.installation import GazeboInstallation
from blaze_ros.arms.gazebo.model_sync import ModelSync
from blaze_ros.arms.gazebo.models import world_sdf
from blaze_ros.arms.interface import ArmDriver, ArmError
from blaze_ros.arms.pacing import Pacer
from blaze_ros.arms.sensors import SensorErrors, SimulatedSensors
from blaze_ros.arms.simulated import SimulatedGripper, servo_velocity
from blaze_ros.formats.files import package_file
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.poses import split_pose
from blaze_ros.model.scene.scene import AttachedObject, Obstacle

READ_TIMEOUT = 0.01  # s that a read waits for the next step
PAUSED_PERIOD = 0.002  # s
START_TIMEOUT = 120.0  # s
CONTACT_MEMORY = 1.0  # s of wall time for which a contact is a warning
MAX_CONTACTS = 20  # that diagnostics list
MAX_MESSAGE_SIZE = 1 << 16  # bytes
PROTOCOL = 4  # of pickle, which both interpreters read
PLACING_STEPS = 10  # until the arm has been made and placed


@dataclass(frozen=True, eq=False)
class GazeboOptions:
    """The settings of a Gazebo simulation of the arm.

    Attributes:
        world: The world's name.
        start: The arm's first position (n,) [rad or m].
        rate: Physics steps in a simulated second [Hz].
        real_time_factor: Simulated time over wall time. 0 runs as fast as the machine can.
        window: Whether Gazebo's window opens.
    """

    installation: GazeboInstallation
    world: str
    start: Floats
    rate: float
    real_time_factor: float
    window: bool
    sensors: SensorErrors | None = None
    camera: CameraOptions | None = None

    @property
    def camera_topic(self) -> str:
        """The Gazebo topic on which the simulated wrist camera publishes its depth images."""
        return f"/world/{self.world}/depth"

    @property
    def contact_topic(self) -> str:
        """The Gazebo topic on which the obstacles report their contacts."""
        return f"/world/{self.world}/contacts"


class GazeboArm(ArmDriver):
    """The driver of an arm in Gazebo. Each physics step waits for its torque, so a slow computer changes no result."""

    def __init__(self, plant: Plant, options: GazeboOptions) -> None:
        self._plant = plant
        self._step = 1 / options.rate
        self._folder = tempfile.TemporaryDirectory(prefix="blaze_gazebo_")
        self._models = ModelSync(plant, Path(self._folder.name), options.contact_topic)
        self._camera = options.camera
        self._torque: Floats | None = None
        self._fingers = SimulatedGripper(plant.gripper)
        self._state = ArmState(0.0, options.start, velocity=0 * options.start, torque=0 * options.start)
        self._parked_at: tuple[Floats, Floats] | None = None
        self._owes_reply = False
        self._failure = ""
        self._pacer = Pacer()
        self._real_time_factor = options.real_time_factor
        self._sensors = options.sensors and SimulatedSensors(options.sensors)
        self._contacts: dict[str, float] = {}
        self._channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._server = self._launch(options, theirs)
        try:
            self._channel.settimeout(START_TIMEOUT)
            while self.read().time < PLACING_STEPS * self._step:
                if not self._owes_reply:
                    raise ArmError(f"Gazebo did not start within {START_TIMEOUT:g} s")
        except BaseException:
            self.close()
            raise
        self._channel.settimeout(READ_TIMEOUT)
        _share_a_core(os.getpid(), self._server.pid)

    def read(self) -> ArmState:
        """Let Gazebo take one physics step, and return the measured joint state."""
        state = self._exchange()
        return self._sensors.measure(state) if self._sensors else state

    def _exchange(self) -> ArmState:
        if self._failure:
            raise ArmError(self._failure)
        try:
            if self._owes_reply:
                self._reply()
            now, position, velocity, contacts, self._failure = pickle.loads(self._channel.recv(MAX_MESSAGE_SIZE))
        except TimeoutError:
            return self._state
        except (EOFError, OSError):
            self._failure = "Gazebo has ended; start the system again"
            raise ArmError(self._failure) from None
        if now == self._state.time:
            time.sleep(PAUSED_PERIOD)
        elif now < self._state.time:
            self._failure = "Gazebo's world was reset; start the system again"
        if self._fingers.advance(now - self._state.time) and self._plant.gripper:
            self._models.set_urdf(self._plant.gripper.held_at(self._fingers.position))
        self._state = ArmState(
            now, np.array(position), np.array(velocity), torque=self._state.torque, grippers=(self._fingers.position,)
        )
        self._owes_reply = True
        for pair in contacts:
            names = sorted(map(self._models.name_of, pair))
            self._contacts[" and ".join(names)] = time.monotonic()
        return self._state

    def write(self, torque: Floats) -> None:
        """Set the joint torques (n,) [N·m] for Gazebo's next physics step."""
        self._torque = torque
        self._parked_at = None

    def grip(self, position: float, force: float, number: int = 0) -> None:
        """Send the first gripper, which is the only one reported, to a position [rad]. `force` is ignored."""
        self._fingers.target = position

    def stop(self) -> None:
        """Drop the torque command, so that a simulated position servo brakes the arm and holds it."""
        self._torque = None

    def resume(self) -> None:
        """Do nothing, since an arm in Gazebo returns to torque control with its next torque command."""

    def close(self) -> None:
        """Kill Gazebo and the processes that it started, and delete its temporary files."""
        self._channel.close()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._server.pid, signal.SIGKILL)
        self._server.wait()
        self._folder.cleanup()

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Replace the obstacles in Gazebo's world, at one of the next physics steps."""
        self._models.set_obstacles(obstacles)

    def set_attached_objects(self, attached: Sequence[AttachedObject]) -> None:
        """Build the objects that the arm carries into its model in Gazebo."""
        self._models.set_attached_objects(attached)

    def carry(self, payload: Floats) -> None:
        """Record the payload that the controller has blended in so far, as inertial parameters (n, 10)."""
        self._models.carry(payload)

    def diagnostics(self) -> dict[str, str]:
        """Diagnostic values by name: the pairs that have touched in Gazebo, and a warning while any still do."""
        newest = sorted(self._contacts, key=self._contacts.__getitem__)[-MAX_CONTACTS:]
        present = [pair for pair in newest if self._contacts[pair] > time.monotonic() - CONTACT_MEMORY]
        values = {"contacts so far": "; ".join(newest)}
        if present:
            values["warning"] = f"contact: {'; '.join(present)}"
        return values

    def _reply(self) -> None:
        if self._real_time_factor:  # Gazebo's own pacing never makes up for a late step, and so runs slow
            self._pacer.wait_until(self._state.time / self._real_time_factor)
        position = self._state.position
        placement = None
        if self._torque is None:
            placement = self._servo()
            torque = self._models.built.gravity_torque(position)
            self._state = self._state._replace(torque=torque)
        else:
            torque = self._torque + self._models.support(position)
            self._state = self._state._replace(torque=self._torque)
        swaps = self._models.swaps(self._state.time)
        lens = self._camera and split_pose(self._plant.urdf.link_pose(self._camera.link, position))
        self._channel.send(pickle.dumps((torque.tolist(), placement, swaps, lens), PROTOCOL))
        self._owes_reply = False

    def _servo(self) -> tuple[list[float], list[float]]:
        """The arm's own position servo, as a state that Gazebo is put in at every step."""
        position, velocity = self._parked_at or (self._state.position, self._state.velocity)
        velocity = servo_velocity(self._plant.limits, velocity, self._step)
        self._parked_at = (position + self._step * velocity, velocity)
        return position.tolist(), velocity.tolist()

    def _launch(self, options: GazeboOptions, channel: socket.socket) -> "subprocess.Popen[bytes]":
        file = Path(self._folder.name, "world.sdf")
        python, variables = options.installation
        camera = camera_sdf(options.camera, options.camera_topic) if options.camera else ""
        file.write_text(world_sdf(options.world, self._plant.gravity, self._step, camera))
        setup = {
            "world": options.world,
            "file": str(file),
            "joints": self._plant.urdf.joint_names,
            "start": options.start.tolist(),
            "contact_topic": options.contact_topic,
            "camera": options.camera and {"topic": options.camera_topic, "pipe": options.camera.pipe},
            "window": str(package_file("config/gazebo_window.config")) if options.window else "",
        }
        folders = [variables.get("GZ_SIM_RESOURCE_PATH", ""), *map(str, self._plant.urdf.mesh_folders())]
        return subprocess.Popen(
            [python, str(Path(__file__).with_name("server.py")), str(channel.fileno()), json.dumps(setup)],
            pass_fds=[channel.fileno()],
            env=variables | {"GZ_SIM_RESOURCE_PATH": os.pathsep.join(filter(None, folders))},
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )


def _share_a_core(*processes: int) -> None:
    """The two take turns a thousand times a second. Waking an idle core for each turn costs a third of the speed."""
    cores = sorted(os.sched_getaffinity(0))
    core = cores[os.getpid() % len(cores)]
    for process in processes:
        for thread in os.listdir(f"/proc/{process}/task"):
            with contextlib.suppress(OSError):
                os.sched_setaffinity(int(thread), {core})
