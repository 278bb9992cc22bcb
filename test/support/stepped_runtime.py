"""The real runtime and the real torque loop in this process, on a stepped clock and with no ROS.

Threads take turns, and time passes only while all of them wait, so a test goes the same way on any machine under any
load. Work takes no time, except that a job waits a moment for its worker.
"""

import math
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest

from blaze_ros import Arm
from blaze_ros.arms.gazebo.arm import GazeboArm
from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE
from blaze_ros.arms.mujoco.options import open_mujoco
from blaze_ros.arms.simulated import SimulatedArm
from blaze_ros.runtime.stepped_clock import SteppedClock as RuntimeClock
from blaze_ros.runtime.stepped_loop import SteppedLoop
from support import stepped_kortex
from support.emulator import SteppedEmulator
from support.gen3 import A
from support.stepped_clock import SteppedClock

RATE = 500.0  # Hz of the torque loop
HORIZON = 600.0  # s on the stepped clock


class LoopThread(SteppedLoop):
    """A stepped loop that also takes the drivers that wait for their hardware themselves."""

    @property
    def physics(self):
        return self.arm.physics

    def describe_failure(self):
        return None

    def close(self):
        """Only Gazebo has anything that does not end with the clock."""
        if isinstance(self.arm, GazeboArm):
            self.arm.close()

    def _open(self, setup):
        return super()._open(setup) if setup.open_arm.func in (SimulatedArm, open_mujoco) else (setup.open_arm(), 0.0)


@contextmanager
def stepped_world(emulated=None):
    """A stepped clock, and the Kortex emulator on it if `emulated` has the arguments of a `Bench`."""
    with ExitStack() as cleanup:
        if emulated is None:
            emulator = None
            clock = SteppedClock(SimpleNamespace(next_due=math.inf, advance=lambda now: None))
        else:
            patch = cleanup.enter_context(pytest.MonkeyPatch.context())
            patch.setenv(PASSWORD_VARIABLE, stepped_kortex.ADDRESS.password)
            emulator = SteppedEmulator(stepped_kortex.Bench(patch, **emulated))
            clock = emulator.clock
        clock.horizon = HORIZON
        cleanup.callback(clock.end)
        yield clock, emulator


@contextmanager
def stepped_arm(kind="sim", robot=None, *, emulated=None, files=(), **parameters):
    """A `blaze_ros.Arm` at A and its clock. For the Kortex driver, `emulated` has the arguments of a `Bench`."""
    usual = {"start": A.tolist()} if kind != "kortex" else {"kortex": {"robot_ip": "127.0.0.1"}}
    given = usual | {"rate": RATE} | parameters
    with stepped_world(emulated) as (clock, _):
        stepped = {"clock": RuntimeClock(clock), "start_loop": partial(LoopThread, clock)}
        with Arm(kind, robot, parameters=given, files=files, **stepped) as arm:
            yield arm, clock


def physics_of(arm):
    """The simulation behind a stepped `Arm`."""
    return arm._runtime.controller.loop.physics
