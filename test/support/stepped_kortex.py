"""The Kortex driver, its guardian and the emulator in one process, on a stepped clock and without sockets."""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from blaze_ros.arms import pacing
from blaze_ros.arms.kortex import (
    actions,
    base,
    connection,
    cyclic,
    doctor,
    guardian_process,
    survey,
    tcp_worker,
    torque_arm,
    udp_session,
    waypoint_arm,
)
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.emulator.device import EmulatedArm
from blaze_ros.arms.kortex.emulator.service import EmulatorClient, EmulatorService
from blaze_ros.arms.kortex.errors import NoAnswerError, error_for
from blaze_ros.arms.kortex.tcp_session import CALL_TIMEOUT
from blaze_ros.arms.kortex.wire.codec import decode, encode
from blaze_ros.arms.kortex.wire.frames import NOTIFICATION, KortexFrame, request_frame
from blaze_ros.arms.kortex.wire.messages import FUNCTIONS
from blaze_ros.arms.simulated import SimulationSettings
from blaze_ros.control.contact import UNDECLARED_MASS
from blaze_ros.control.law import Gains
from blaze_ros.control.supervisor import FaultThresholds
from blaze_ros.loop import torque_loop
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.waypoint_loop import WaypointLoop
from blaze_ros.model.plant import tool_load
from support.rig import GEN3, A, plant_of, trajectory_command
from support.stepped_clock import SteppedClock, SteppedExecutor

ADDRESS = KortexAddress("127.0.0.1", 1, 2, "admin", "secret")
ROUND_TRIP = 0.0003  # s
RATE = 500  # Hz
TIMED_MODULES = (
    actions,
    base,
    tcp_worker,
    cyclic,
    doctor,
    survey,
    udp_session,
    pacing,
    guardian_process,
    torque_arm,
    torque_loop,
    waypoint_arm,
)


class Moment(NamedTuple):
    time: float
    servoing: int
    in_torque_mode: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    link_torque: np.ndarray


class Call(NamedTuple):
    time: float
    name: str
    request: dict
    device: int


class WatchedDevice(EmulatedArm):
    """It keeps its true state after each step, and the calls that it has accepted. `before` has hooks by name."""

    def __init__(self, plant, simulation):
        super().__init__(plant, simulation)
        self.moments = []
        self.calls = []
        self.before = {}
        self.functions = {name: partial(self._note, name, function) for name, function in self.functions.items()}

    def advance(self, duration):
        super().advance(duration)
        physics = self.physics
        modes = self.in_torque_mode.copy()
        self.moments.append(
            Moment(self._time, self.servoing, modes, physics.position, physics.velocity, physics.link_torque)
        )

    def history(self, since=0.0):
        """A Moment whose fields are arrays over time."""
        return Moment(*map(np.array, zip(*(moment for moment in self.moments if moment.time >= since), strict=True)))

    def called(self, name, since=0.0):
        return [call for call in self.calls if call.name == name and call.time >= since]

    def _note(self, name, function, request, device):
        self.before.get(name, lambda *_: None)(request, device)
        answer = function(request, device)
        self.calls.append(Call(self._time, name, request, device))
        return answer


class SteppedPort:
    def __init__(self, bench, _):
        self._bench = bench
        self._inbox = deque()
        self._peer = EmulatorClient(send=self._inbox.append)
        bench.service.peers.append(self._peer)

    def send(self, data):
        self._bench.service.on_datagram(self._peer, KortexFrame.unpack(data))

    def receive(self, timeout):
        self._bench.clock.wait(timeout, lambda: self._inbox)
        return self._inbox.popleft() if self._inbox else None

    def close(self):
        self._bench.service.peers.remove(self._peer)


class SteppedLink:
    def __init__(self, bench, address):
        self._bench = bench
        self._replies = {}
        self._number = 0
        self._peer = EmulatorClient(send=self._on_frame, hang_up=self.close)
        bench.service.peers.append(self._peer)
        self.call("CreateSession", address.login)
        self.identifier = self._peer.session

    def call(self, name, request=None, *, device=0, timeout=CALL_TIMEOUT):
        if self._peer not in self._bench.service.peers:
            raise NoAnswerError("the arm has closed the connection")
        function = FUNCTIONS[name]
        self._number = number = self._number + 1
        frame = request_frame(name, number, encode(function.request, request or {}), session=0, device=device)
        self._bench.service.on_call(self._peer, frame)
        self._bench.clock.wait(timeout, lambda: number in self._replies)
        if not (reply := self._replies.pop(number, None)):
            raise NoAnswerError(f"the arm did not answer {name}")
        if reply.error:
            raise error_for(name, reply.cause)
        return decode(function.reply, reply.payload)

    def close(self, log_out=True):
        if self._peer in self._bench.service.peers:
            self._bench.service.peers.remove(self._peer)

    def _on_frame(self, data):
        frame = KortexFrame.unpack(data)
        if frame.kind == NOTIFICATION:
            self.on_action(decode("ActionNotification", frame.payload))
        else:
            self._replies[frame.number] = frame


class SteppedGuardian:
    def __init__(self, bench, address, plant):
        self._clock = bench.clock
        self._beats = deque()
        self._is_closed = False
        bench.guardian = self
        rescuer = guardian_process.GuardianProcess(address, plant, end_loop=self.close)
        bench.clock.spawn(lambda: rescuer.watch(self._receive))

    def beat(self, beat):
        self._beats.append(beat)
        return True

    def close(self):
        """As when the loop's process ends."""
        self._is_closed = True

    def _receive(self, timeout):
        self._clock.wait(timeout, lambda: self._beats or self._is_closed)
        if self._is_closed and not self._beats:
            raise EOFError
        return self._beats.popleft() if self._beats else None


class Bench:
    """An emulated arm that a loop can be started on. `simulation` says how it differs from the loop's model."""

    def __init__(self, monkeypatch, start=A, plant=None, **simulation):
        self.plant = plant or plant_of("heavy")
        self.device = WatchedDevice(self.plant, SimulationSettings(np.array(start, float), **simulation))
        self.firmware = self.device.firmware
        self.service = EmulatorService(self.device, (ADDRESS.username, ADDRESS.password), now=0.0)
        self.network = self.service.network
        self.network.delay = ROUND_TRIP
        self.clock = SteppedClock(self.service)
        for module in TIMED_MODULES:
            monkeypatch.setattr(module, "time", self.clock)
        monkeypatch.setattr(tcp_worker, "ThreadPoolExecutor", lambda *_: SteppedExecutor(self.clock))
        monkeypatch.setattr(udp_session, "UdpSocket", partial(SteppedPort, self))
        for module in (base, doctor):
            monkeypatch.setattr(module, "TcpSession", partial(SteppedLink, self))
        monkeypatch.setattr(connection, "Guardian", partial(SteppedGuardian, self))

    def start_torque_mode(self):
        self.arm = torque_arm.KortexArm(self.plant, ADDRESS, RATE)
        self.loop = torque_loop.TorqueLoop(self._setup(FaultThresholds()), self.arm)
        return self

    def start_waypoint_mode(self):
        self.arm = waypoint_arm.WaypointArm(self.plant, ADDRESS)
        self.loop = WaypointLoop(self._setup(FaultThresholds(state_age=0.15)), self.arm)
        return self

    def follow(self, trajectory, number=1, **options):
        self.loop.handle(trajectory_command(trajectory, number, **options))

    def run(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end)

    def until(self, condition):
        while not condition():
            self.loop.cycle()

    def until_outcome(self, number=1):
        self.until(lambda: any(outcome.number == number for outcome in self.loop.outcomes))
        return next(outcome for outcome in self.loop.outcomes if outcome.number == number)

    @property
    def now(self):
        return self.clock.now

    @property
    def fault(self):
        return str(self.loop.commands.fault or "")

    def _setup(self, bounds):
        return LoopSetup(self.plant, lambda: self.arm, Gains(), bounds, tool_load(GEN3, UNDECLARED_MASS))
