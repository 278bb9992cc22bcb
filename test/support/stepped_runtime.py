"""The real runtime and the real torque loop in this process, on a stepped clock and with no ROS.

Threads take turns, and time passes only while all of them wait, so a test goes the same way on any machine under any
load. Work takes no time, except that a job waits a moment for its worker.
"""

import concurrent.futures
import math
import pickle
from collections import deque
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest

from blaze_ros import Arm
from blaze_ros.arms import interface
from blaze_ros.arms.gazebo.arm import GazeboArm
from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE
from blaze_ros.arms.simulated import SimulatedArm
from blaze_ros.loop.messages import StreamedMessage
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.loop.waypoint_loop import WaypointLoop
from blaze_ros.runtime.clock import Clock
from support import stepped_kortex
from support.emulator import SteppedEmulator
from support.gen3 import A
from support.stepped_clock import SteppedClock

JOB_DELAY = 0.001  # s before a worker begins a job
STATUS_PERIOD = 0.01  # s
RATE = 500.0  # Hz of the torque loop
HORIZON = 600.0  # s on the stepped clock


class Workers:
    """A ThreadPoolExecutor on the stepped clock."""

    def __init__(self, clock, max_workers, thread_name_prefix=""):
        self._clock = clock
        self._idle = max_workers
        self._jobs = deque()

    def submit(self, function, *arguments, **named):
        future = concurrent.futures.Future()
        self._jobs.append((partial(function, *arguments, **named), future))
        if self._idle:
            self._idle -= 1
            self._clock.spawn(self._work)
        return future

    def shutdown(self, **_):
        self._jobs.clear()

    def _work(self):
        self._clock.sleep(JOB_DELAY)
        while self._jobs:
            job, future = self._jobs.popleft()
            try:
                result = job()
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)
        self._idle += 1


class Condition:
    """A threading.Condition on the stepped clock. It needs no lock, since one thread runs at a time."""

    def __init__(self, clock):
        self._clock = clock

    def __enter__(self):
        pass

    def __exit__(self, *_):
        pass

    def notify_all(self):
        pass

    def wait_for(self, predicate, timeout=None):
        if not predicate():
            self._clock.wait(math.inf if timeout is None else timeout, predicate)
        return predicate()


class LoopThread:
    """A LoopProcess whose loop is a thread on the stepped clock. What passes between the two is pickled."""

    alive = True
    is_real_time = False

    def __init__(self, clock, setup):
        setup = _piped(setup)
        is_simulated = setup.open_arm.func is SimulatedArm  # the other arms wait for their hardware
        arm = setup.open_arm(real_time=False) if is_simulated else setup.open_arm()
        self._period = 1 / setup.open_arm.args[-1] if is_simulated else 0.0
        self._arm = arm
        self._clock = clock
        self._loop = TorqueLoop(setup, arm) if isinstance(arm, interface.ArmDriver) else WaypointLoop(setup, arm)
        self._commands = deque()
        self._loop.cycle()
        self.status = self._new_status()
        self.sent = 0

    @property
    def physics(self):
        return self._arm.physics

    def listen(self, on_status):
        self._clock.spawn(partial(self._serve, on_status))

    def send(self, command):
        self.sent += not isinstance(command, StreamedMessage)
        self._commands.append(_piped(command))

    def describe_failure(self):
        return None

    def close(self):
        """Only Gazebo has anything that does not end with the clock."""
        if isinstance(self._arm, GazeboArm):
            self._arm.close()

    def _serve(self, on_status):
        loop = self._loop
        reported = None
        while True:
            if self._commands:
                loop.handle(self._commands.popleft())
            if self._period:
                self._clock.sleep(self._period)
            loop.cycle()
            news = (self._clock.now // STATUS_PERIOD, loop.handled, *loop.outcomes)
            if news != reported:
                reported = news
                self.relay(self._new_status(), on_status)

    def relay(self, status, on_status):
        self.status = status
        on_status(status)

    def _new_status(self):
        return _piped(self._loop.status()._replace(read_at=self._clock.now))


class RuntimeClock(Clock):
    """The runtime's `Clock` on a stepped one."""

    def __init__(self, stepped):
        self.now = stepped.monotonic
        self.sleep = stepped.sleep
        self.spawn = stepped.spawn
        self.create_condition = partial(Condition, stepped)
        self.create_pool = partial(Workers, stepped)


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
    usual = {"start": A.tolist()} if kind == "sim" else {"kortex": {"robot_ip": "127.0.0.1"}}
    given = usual | {"rate": RATE} | parameters
    with stepped_world(emulated) as (clock, _):
        stepped = {"clock": RuntimeClock(clock), "start_loop": partial(LoopThread, clock)}
        with Arm(kind, robot, parameters=given, files=files, **stepped) as arm:
            yield arm, clock


def physics_of(arm):
    """The simulation behind a stepped `Arm`."""
    return arm._runtime.controller.loop.physics


def _piped(value):
    return pickle.loads(pickle.dumps(value))
