"""Two Gen3s with grippers: their emulators on one stepped clock, and a judge of their true joint positions."""

import itertools
from contextlib import ExitStack, contextmanager
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import blaze_ros
from blaze_ros.arms.kortex import arm_group, base, connection, tcp_worker, udp_session
from blaze_ros.arms.kortex.address import PASSWORD_VARIABLE
from blaze_ros.arms.kortex.emulator.service import EmulatorService
from blaze_ros.arms.simulated import SimulationSettings
from blaze_ros.runtime.stepped_clock import SteppedClock as RuntimeClock
from support import stepped_kortex as kortex
from support.reference import Shapes
from support.rig import plant_of
from support.stepped_clock import SteppedClock, SteppedExecutor
from support.stepped_runtime import HORIZON, RATE, LoopThread

ROBOT = "gen3_dual_2f85"
SIDES = ("left", "right")
HOSTS = {"left": "127.0.0.1", "right": "127.0.0.2"}
ADDRESSES = "left=127.0.0.1,right=127.0.0.2"
BAR = (0.03, 0.2, 0.04)
TABLE = {"pose": (0.6, 0, 0.08), "box": (0.4, 1.2, 0.04)}
BAR_SPOT = (0.55, 0.35, 0.12)


def turned(left, right):
    """Both arms with their hands down, and their first joints at these angles. Positive is to the right."""
    return np.array([[angle, 0.6, 0, 1.2, 0, 1.34, 0] for angle in (left, right)], float).ravel()


# The left arm takes the middle of the cell as the right one leaves it, about a hand's width behind.
START, GOAL = turned(0.1, -0.8), turned(0.8, -0.1)


def furnish(*places):
    for place in places:
        place.add("table", TABLE["pose"], box=TABLE["box"])
        place.add("bar", BAR_SPOT, box=BAR, mass=0.2)


class Judge:
    """The distance between the arms, by pinocchio and coal."""

    def __init__(self, problem=None):
        problem = problem or blaze_ros.Planner(ROBOT).problem(START)
        self.shapes = Shapes(problem)
        links = problem.robot.cover.links
        self.pairs = list(itertools.product(*([link for link in links if link.startswith(side)] for side in SIDES)))

    def nearest(self, q):
        """The least distance [m], and the pair of links that has it."""
        self.shapes.place(q)
        return min((self.shapes.convex_gap(*pair), pair) for pair in self.pairs)

    def least_gap(self, positions, spacing=0.005):
        """Over rows of joint positions, of which one is taken whenever a joint has moved by `spacing` [rad]."""
        taken = [positions[0]]
        for q in positions:
            if np.abs(q - taken[-1]).max() > spacing:
                taken.append(q)
        return min(self.nearest(q)[0] for q in (*taken, positions[-1]))


class Emulators:
    """An emulated arm for each side, which the driver reaches by its address."""

    def __init__(self, patch, start, plants):
        self.clock = SteppedClock(self)
        self.clock.horizon = HORIZON
        self.devices, self.services, benches = {}, {}, {}
        for side, q in zip(SIDES, np.split(start, 2), strict=True):
            plant = plants.get(side) or plant_of("heavy", "gen3_2f85")
            self.devices[side] = kortex.WatchedDevice(plant, SimulationSettings(q))
            service = self.services[side] = EmulatorService(self.devices[side], ("admin", "secret"), now=0.0)
            service.network.delay = kortex.ROUND_TRIP
            benches[HOSTS[side]] = SimpleNamespace(service=service, clock=self.clock)

        def by_address(kind):
            return lambda address, *more: kind(benches[address.robot_ip], address, *more)

        patch.setenv(PASSWORD_VARIABLE, "secret")
        for module in (*kortex.TIMED_MODULES, arm_group):
            patch.setattr(module, "time", self.clock)
        patch.setattr(tcp_worker, "ThreadPoolExecutor", lambda *_: SteppedExecutor(self.clock))
        patch.setattr(udp_session, "UdpSocket", by_address(kortex.SteppedPort))
        patch.setattr(base, "TcpSession", by_address(kortex.SteppedLink))
        patch.setattr(connection, "Guardian", by_address(kortex.SteppedGuardian))

    @property
    def next_due(self):
        return min(service.next_due for service in self.services.values())

    def advance(self, now):
        for service in self.services.values():
            service.advance(now)

    def cut(self, side, seconds):
        self.services[side].network.silent_until = self.clock.now + seconds

    def positions(self, since=0.0):
        """The true joint positions (K, 14)."""
        return np.hstack([self.devices[side].history(since).position for side in SIDES])


@contextmanager
def two_emulated_arms(start=START, robot=ROBOT, plants=None, **parameters):
    """An `Arm` on the Kortex driver, and its two emulators."""
    with pytest.MonkeyPatch.context() as patch, ExitStack() as cleanup:
        emulators = Emulators(patch, start, plants or {})
        clock = emulators.clock
        cleanup.callback(clock.end)
        given = {"kortex": {"robot_ip": ADDRESSES}, "rate": RATE} | parameters
        stepped = {"clock": RuntimeClock(clock), "start_loop": partial(LoopThread, clock)}
        arm = blaze_ros.Arm("kortex", robot, parameters=given, **stepped).__enter__()
        cleanup.callback(arm.__exit__, blaze_ros.BlazeError)  # an arm that is cut off cannot be seen to stop
        yield arm, emulators


def set_out(arm, goal=GOAL):
    """Begin a motion, and return its trajectory once the arms move."""
    task = arm.plan([blaze_ros.steps.move(goal)])
    arm.run(task, wait=False)
    while not arm.state.is_moving:
        arm.sleep(0.01)
    return task.actions[0].trajectory


def distance_from_path(trajectory, side, positions):
    """How far [rad] one arm's joint positions (K, 7) ever are from its planned path, as a norm."""
    path = np.split(trajectory.sample(np.linspace(0, trajectory.duration, 2000))[0], 2, axis=1)[SIDES.index(side)]
    return max(np.linalg.norm(path - q, axis=1).min() for q in positions[::5])
