"""The nodes in processes of their own, over DDS and on the wall clock."""

import signal
import subprocess
import tempfile
from contextlib import contextmanager

from blaze_ros.bringup.processes import Processes
from blaze_ros.parameters.names import CONTROLLER
from blaze_ros.parameters.system import describe
from support.emulator import BLAZE
from support.gen3 import A
from support.ros import User, new_namespace, warm_up_once

RATE = 500.0  # Hz of the torque loop, which leaves a slow machine time for the rest


@contextmanager
def running_system(arm="sim", **parameters):
    """A user of the nodes as `blaze up` starts them. A simulated arm starts at A."""
    warm_up_once()  # so that the nodes find the kernels compiled
    namespace = new_namespace()
    if arm in ("sim", "gazebo", "mujoco"):
        parameters = {"start": A.tolist(), "rate": RATE} | parameters
    with (
        tempfile.NamedTemporaryFile("a") as log,
        Processes(describe(arm, [], parameters), namespace, output=log) as processes,
        User(namespace, processes, log) as user,
    ):
        try:
            user.reach("move_action", user.move_action.server_is_ready)
            user.reach(CONTROLLER, lambda: user.states and user.controller.server_is_ready())
            yield user
        finally:
            print(user.output())


@contextmanager
def blaze_up(*options):
    """The process of `blaze up`, and a user of its nodes. It gets SIGINT at the end, unless it has ended."""
    warm_up_once()
    namespace = new_namespace()
    with subprocess.Popen([*BLAZE, "up", "--namespace", namespace, *options]) as up, User(namespace) as user:
        try:
            user.until(lambda: user.states or up.poll() is not None, "the arm")
            assert up.poll() is None
            yield up, user
        finally:
            up.send_signal(signal.SIGINT)
