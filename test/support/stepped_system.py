"""The real nodes around the stepped runtime, with a stand-in for rclpy's transport.

Each step of a search counts for a moment on the clock, so that a request can be caught while it plans.
"""

import logging
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import pytest
import rclpy
import rclpy.action
import rclpy.executors
import rclpy.node
from rclpy.parameter import Parameter

from blaze_ros.arms.gazebo import arm as gazebo_arm
from blaze_ros.parameters.names import CONTROLLER, PLANNER
from blaze_ros.parameters.system import describe
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.controller.node import ControllerNode
from blaze_ros.ros.graph import served_action_type
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.node import PlannerNode
from blaze_ros.runtime.garbage import limit_pauses
from support import stepped_actions, stepped_ros
from support.gen3 import A
from support.ros import User, warm_up_once
from support.stepped_runtime import RATE, LoopThread, RuntimeClock, stepped_world

TIMED_MODULES = ("ros.", "execution.", "loop.", "arms.", "model.", "planning.", "runtime.background")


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
        return self.graph.loop.physics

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
    with stepped_world(emulated) as (clock, emulator), pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
        if emulator:
            prepare(emulator)
        graph = stepped_ros.Graph(clock)
        _step_the_package(patch, graph, {program.name: program.parameters for program in programs})
        cleanup.callback(sys.setswitchinterval, sys.getswitchinterval())
        cleanup.callback(_end, graph)
        _copy_library_log(cleanup, graph.log)

        def start_loop(setup):
            graph.loop = LoopThread(clock, setup)
            return graph.loop

        builders = {PLANNER: PlannerNode, CONTROLLER: partial(ControllerNode, start_loop=start_loop)}
        for program in programs:
            cleanup.callback(builders[program.name](NodeExecutor(program.name, RuntimeClock(clock))).close)
        user = SteppedUser(graph, emulator)
        _count_search_steps(patch, user)
        if CONTROLLER in graph.nodes:
            user.fresh_state()
        yield user


def stepped_system(arm="sim", **parameters):
    """A user of what `blaze up` starts, with the built-in arm at A or with no arm."""
    usual = {"start": A.tolist(), "rate": RATE} if arm in ("sim", "mujoco") else {}
    return stepped_nodes(describe(arm, [], usual | parameters))


@contextmanager
def stepped_gazebo(**parameters):
    """A user of the nodes on real Gazebo. The world waits for each torque, and the clock for each of its steps."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gazebo_arm, "READ_TIMEOUT", gazebo_arm.START_TIMEOUT)
        patch.setattr(gazebo_arm, "_share_a_core", lambda *_: None)  # it would pin the tests' process for good
        with stepped_nodes(describe("gazebo", [], {"start": A.tolist(), "rate": RATE} | parameters)) as user:
            yield user


def stepped_hardware(mode="torque", *, emulated=None, prepare=lambda emulator: None, **parameters):
    """A user of the nodes on the Kortex driver."""
    usual = {"kortex": {"robot_ip": "127.0.0.1", "mode": mode}, "rate": RATE}
    return stepped_nodes(describe("kortex", [], usual | parameters), emulated=emulated or {}, prepare=prepare)


def _step_the_package(patch, graph, parameters):
    """Put a stepped counterpart wherever a module has imported the time or rclpy's transport."""
    clock = graph.clock

    def new_node(name, **options):
        overrides = [Parameter(key, value=value) for key, value in parameters.get(name, {}).items()]
        options.pop("namespace", None)
        return stepped_ros.Node(graph, name, parameter_overrides=overrides, **options)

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
        (rclpy, stepped_rclpy),
        (rclpy.node.Node, new_node),
        (rclpy.executors.SingleThreadedExecutor, lambda **_: stepped_ros.Executor(graph)),
        (rclpy.action.ActionServer, stepped_actions.ActionServer),
        (rclpy.action.ActionClient, stepped_actions.ActionClient),
        (served_action_type, stepped_actions.served_action_type),
        (warm_up, lambda: None),
        (limit_pauses, lambda: None),
    ]
    by_identity = {id(real): stepped for real, stepped in counterparts}
    prefixes = (*(f"blaze_ros.{name}" for name in TIMED_MODULES), User.__module__)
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
    cleanup.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.INFO)
    cleanup.callback(logger.removeHandler, handler)


def _end(graph):
    graph.clock.end()
    for node in graph.nodes.values():
        node.stepped_executor.shutdown()
        node.destroy_node()
    print("\n".join(graph.log))
