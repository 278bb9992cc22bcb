"""The real nodes and the real torque loop in this process, on a stepped clock.

Threads take turns, and time passes only while all of them wait, so a test goes the same way on any machine under any
load. Work takes no time, except that a job waits a moment for its worker, and each step of a search counts for one.
"""

import concurrent.futures
import logging
import math
import pickle
import sys
import threading
import time
from collections import deque
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest
import rclpy
import rclpy.action
import rclpy.executors
import rclpy.node
from rclpy.parameter import Parameter

from blaze_ros.api import arm as api_arm
from blaze_ros.arms.gazebo import arm as gazebo_arm
from blaze_ros.arms.interface import Arm
from blaze_ros.arms.kortex.address import PASSWORD
from blaze_ros.execution.garbage import limit_pauses
from blaze_ros.loop.messages import Uncounted
from blaze_ros.loop.process import LoopProcess
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.loop.waypoint_loop import WaypointLoop
from blaze_ros.parameters.names import CONTROLLER, PLANNER
from blaze_ros.parameters.system import describe
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.controller.node import Controller
from blaze_ros.ros.graph import served_action_type
from blaze_ros.ros.planner.node import build as build_planner
from blaze_ros.ros.runtime import Runtime
from support import stepped_actions, stepped_clock, stepped_kortex, stepped_ros
from support.emulator import SteppedEmulator
from support.ros import A, User, warm_up_once

JOB_DELAY = 0.001  # s before a worker begins a job
STATUS_PERIOD = 0.01  # s
RATE = 500.0  # Hz of the torque loop
LONGEST_TEST = 600.0  # s on the stepped clock
BUILDERS = {PLANNER: build_planner, CONTROLLER: Controller}
TIMED_PACKAGES = ("ros", "api", "execution", "loop", "arms", "model", "planning")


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
        arm = setup.open_arm()
        self._arm = arm
        self._clock = clock
        self._loop = TorqueLoop(setup, arm) if isinstance(arm, Arm) else WaypointLoop(setup, arm)
        self._commands = deque()
        self._loop.cycle()
        self.status = _piped(self._loop.status())
        self.sent = 0

    def listen(self, on_status):
        self._clock.spawn(partial(self._serve, on_status))

    def send(self, command):
        self.sent += not isinstance(command, Uncounted)
        self._commands.append(_piped(command))

    def describe_trouble(self):
        return None

    def close(self):
        """Only Gazebo has anything that does not end with the clock."""
        if isinstance(self._arm, gazebo_arm.GazeboArm):
            self._arm.close()

    def _serve(self, on_status):
        loop = self._loop
        reported = None
        while True:
            if self._commands:
                loop.handle(self._commands.popleft())
            loop.cycle()
            news = (self._clock.now // STATUS_PERIOD, loop.handled, *loop.outcomes)
            if news != reported:
                reported = news
                self.status = _piped(loop.status())
                on_status(self.status)


class SteppedUser(User):
    """A client of the stepped nodes. `emulator` is the Kortex arm, if they drive one.

    Each step of a search takes `search_step` [s]. Raise it for a slow plan, or to use a budget up in few steps.
    """

    def __init__(self, graph, emulator):
        self.search_step = 0.0005
        self.graph = graph
        self.emulator = emulator
        super().__init__(stepped_ros.NAMESPACE)

    @property
    def physics(self):
        """That of the built-in arm."""
        return self.graph.loop._arm.physics

    def output(self):
        return "\n".join(self.graph.log)

    def publish(self, topic, message, qos=1000):
        self.publisher(topic, type(message), qos).publish(message)

    def forget(self):
        """Drop all that has been recorded."""
        for records in (self.states, self._diagnostics, self.graph.log):
            records.clear()

    @contextmanager
    def holding(self, name):
        """Keep a node's executor busy. Its other threads go on."""
        self.graph.nodes[name].is_held = True
        yield
        self.graph.nodes[name].is_held = False


@contextmanager
def stepped_nodes(programs, *, emulated=None, prepare=lambda emulator: None):
    """A user of these programs. `emulated` has the arguments of a Kortex `Bench`, which `prepare` may tamper with."""
    warm_up_once()
    with pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
        patch.setattr(stepped_clock, "LONGEST_TEST", LONGEST_TEST)
        if emulated is None:
            emulator = None
            clock = stepped_clock.SteppedClock(SimpleNamespace(next_due=math.inf, advance=lambda now: None))
        else:
            patch.setenv(PASSWORD, stepped_kortex.ADDRESS.password)
            emulator = SteppedEmulator(stepped_kortex.Bench(patch, **emulated))
            prepare(emulator)
            clock = emulator.clock
        graph = stepped_ros.Graph(clock)
        _step_the_package(patch, graph, {program.name: program.parameters for program in programs})
        cleanup.callback(sys.setswitchinterval, sys.getswitchinterval())
        cleanup.callback(_end, graph)
        _copy_library_log(cleanup, graph.log)
        for program in programs:
            cleanup.callback(BUILDERS[program.name](Runtime(program.name)).close)
        user = SteppedUser(graph, emulator)
        _count_search_steps(patch, user)
        if CONTROLLER in graph.nodes:
            user.fresh_state()
        yield user


def stepped_system(arm="sim", **parameters):
    """A user of what `blaze up` starts, with the built-in arm at A or with no arm."""
    usual = {"start": A.tolist(), "rate": RATE} if arm == "sim" else {}
    return stepped_nodes(describe(arm, [], usual | parameters))


@contextmanager
def stepped_gazebo(**parameters):
    """A user of the nodes on real Gazebo. The world waits for each torque, and the clock for each of its steps."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gazebo_arm, "PATIENCE", gazebo_arm.LOADING_TIME)
        patch.setattr(gazebo_arm, "_share_a_core", lambda *_: None)  # it would pin the tests' process for good
        with stepped_nodes(describe("gazebo", [], {"start": A.tolist(), "rate": RATE} | parameters)) as user:
            yield user


def stepped_hardware(mode="torque", *, emulated=None, prepare=lambda emulator: None, **parameters):
    """A user of the nodes on the Kortex driver."""
    usual = {"kortex": {"robot_ip": "127.0.0.1", "mode": mode}, "rate": RATE}
    return stepped_nodes(describe("kortex", [], usual | parameters), emulated=emulated or {}, prepare=prepare)


@contextmanager
def stepped_arm(kind="sim", robot=None, *, emulated=None, **parameters):
    """A `blaze_ros.Arm` at A and its clock. For the Kortex driver, `emulated` has the arguments of a `Bench`."""
    usual = {"start": A.tolist()} if kind == "sim" else {"kortex": {"robot_ip": "127.0.0.1"}}
    given = usual | {"rate": RATE} | parameters
    with stepped_nodes([], emulated=emulated) as user, api_arm.Arm(kind, robot, parameters=given) as arm:
        yield arm, user.graph.clock


def _step_the_package(patch, graph, parameters):
    """Put a stepped counterpart wherever a module has imported the time, a thread pool or rclpy's transport."""
    clock = graph.clock

    def new_node(name, **options):
        overrides = [Parameter(key, value=value) for key, value in parameters.get(name, {}).items()]
        options.pop("namespace", None)
        return stepped_ros.Node(graph, name, parameter_overrides=overrides, **options)

    def new_loop(setup):
        graph.loop = LoopThread(clock, setup)
        return graph.loop

    stepped_time = SimpleNamespace(
        monotonic=clock.monotonic,
        perf_counter=clock.monotonic,
        sleep=clock.sleep,
        time=lambda: stepped_ros.EPOCH + clock.now,
        thread_time=lambda: 0.0,
    )
    stepped_rclpy = SimpleNamespace(
        Context=lambda: None, init=lambda **_: None, create_node=lambda name, **_: stepped_ros.Node(graph, name)
    )
    counterparts = [
        (time, stepped_time),
        (threading, SimpleNamespace(**vars(threading) | {"Condition": partial(Condition, clock)})),
        (concurrent.futures.ThreadPoolExecutor, partial(Workers, clock)),
        (rclpy, stepped_rclpy),
        (rclpy.node.Node, new_node),
        (rclpy.executors.SingleThreadedExecutor, lambda **_: stepped_ros.Executor(graph)),
        (rclpy.action.ActionServer, stepped_actions.ActionServer),
        (rclpy.action.ActionClient, stepped_actions.ActionClient),
        (served_action_type, stepped_actions.served_action_type),
        (LoopProcess, new_loop),
        (warm_up, lambda: None),
        (limit_pauses, lambda: None),
    ]
    by_identity = {id(real): stepped for real, stepped in counterparts}
    prefixes = (*(f"blaze_ros.{package}." for package in TIMED_PACKAGES), User.__module__)
    for module in [module for name, module in sys.modules.items() if name.startswith(prefixes)]:
        for name, value in list(vars(module).items()):
            if id(value) in by_identity:
                patch.setattr(module, name, by_identity[id(value)])


def _count_search_steps(patch, user):
    check = Budget.check

    def check_after_a_step(budget):
        user.graph.clock.sleep(user.search_step)
        check(budget)

    patch.setattr(Budget, "check", check_after_a_step)


def _copy_library_log(cleanup, lines):
    handler = logging.Handler()
    handler.emit = lambda record: lines.append(handler.format(record))
    logger = logging.getLogger("blaze_ros")
    logger.addHandler(handler)
    cleanup.callback(logger.removeHandler, handler)


def _end(graph):
    graph.clock.end()
    for node in graph.nodes.values():
        node.stepped_executor.shutdown()
        node.destroy_node()
    print("\n".join(graph.log))


def _piped(value):
    return pickle.loads(pickle.dumps(value))
