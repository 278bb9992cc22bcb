"""The servo, the controller's admission and the torque loop on the simulated arm, in simulated time."""

import heapq
import itertools
from dataclasses import replace
from functools import cache

import numpy as np

from blaze_ros.arms.simulated import SimulatedArm, SimulationSettings
from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.controller.admission import Admission
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.execution.controller.servo_admission import ServoAdmission
from blaze_ros.execution.protocol import ServoReport, ServoStep, decode, encode, model_digests
from blaze_ros.execution.servo.commands import TwistCommand
from blaze_ros.execution.servo.servo import ServoInput, ServoMachine
from blaze_ros.loop.messages import StreamedMessage
from blaze_ros.loop.torque_loop import TorqueLoop
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.model.scene.shapes import Box, Solid
from blaze_ros.parameters.controller import controller_parameters, controller_values
from blaze_ros.parameters.files import lay_over_defaults
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.planner import planner_parameters

D = np.array([0, 0.6, 0, 1.2, 0, 1.34, 0])
RATE = 500  # Hz
CYCLES = 5  # in a period of the servo
PERIOD = CYCLES / RATE


def block(name, size, position):
    return Obstacle(name, (Solid(Box(tuple(size)), make_pose(position)),))


TABLE = block("table", (0.8, 1.2, 0.1), (0.65, 0, 0.15))  # its top is at 0.2 m


def twist(*values, link="base_link"):
    return TwistCommand(np.pad(np.array(values, float), (0, 6 - len(values))), link, np.eye(4))


@cache
def _parameters(robot, actuators, clearance, jerk):
    shared = {"robot": robot, "actuators": actuators} | ({"limits": {"jerk": [jerk] * 7}} if jerk else {})
    controlled = controller_parameters(*controller_values(shared))
    values = lay_over_defaults(PlannerKeys, shared | {"clearance": clearance})
    return planner_parameters(values, controlled.robot, controlled.robot), controlled


class ServoRig:
    """`delay` gives the seconds that each step takes to reach the controller. `positions` are the true ones."""

    def __init__(
        self, *obstacles, start=D, robot="gen3", actuators=False, clearance=0.0, jerk=None, keys=None, **simulation
    ):
        self.planned, controlled = _parameters(robot, actuators, clearance, jerk)
        self.robot = controlled.robot
        plant = controlled.setup.plant
        arm = SimulatedArm(plant, SimulationSettings(np.array(start, float), **simulation), RATE, real_time=False)
        self.physics = arm.physics
        self.loop = TorqueLoop(controlled.setup, arm)
        self.sent = 0
        self.status = self.loop.status()
        digests = model_digests(self.robot, controlled.settings)
        self.dispatcher = Dispatcher(self, Admission(self.robot, controlled.settings, plant), plant, digests)
        self.steps = ServoAdmission(
            self.dispatcher, controlled.tolerances, self.robot.urdf, allows_guiding=True, allows_impedance=True
        )
        keys = replace(self.planned.keys.moveit_servo, **({"slide": True} | (keys or {})))
        self.servo = ServoMachine(
            self.planned, replace(keys, scale=replace(keys.scale, linear=np.inf, rotational=np.inf))
        )
        self.snapshot = SceneSnapshot(0, self.robot, Scene(obstacles))
        self.unapplied = 0
        self.delay = lambda: 0.004
        self._in_transit = []
        self._order = itertools.count()
        self.positions = []
        self.velocities = []
        self.torques = []
        self.statuses = []

    @property
    def now(self):
        return self.loop.state.time

    @property
    def tool(self):
        return self.robot.urdf.link_pose(self.robot.tool_link, self.physics.position)

    def send(self, message):
        self.sent += not isinstance(message, StreamedMessage)
        self.loop.handle(message)

    def edit(self, *obstacles, **fields):
        self.snapshot = SceneSnapshot(self.snapshot.version + 1, self.robot, Scene(obstacles, **fields))

    def reading(self):
        report = decode(ServoReport, encode(self.steps.report(self.status)))
        return ServoInput(self.now, report, 0.0, self.snapshot.version + self.unapplied, lambda: self.snapshot)

    def run(self, seconds, aim=None):
        """`aim` makes the command of each period, or None for none."""
        for _ in range(round(seconds / PERIOD)):
            if aim and (command := aim()):
                self.servo.command(command, self.now)
            if not self.servo.is_idle(self.now) and (step := self.servo.step(self.reading())):
                heapq.heappush(self._in_transit, (self.now + self.delay(), next(self._order), encode(step)))
            self.statuses.append(self.servo.status)
            self._cycle()
        return self

    def _cycle(self):
        for _ in range(CYCLES):
            while self._in_transit and self._in_transit[0][0] <= self.now:
                self.steps.take(decode(ServoStep, heapq.heappop(self._in_transit)[-1]), self.status)
            self.loop.cycle()
            self.positions.append(self.physics.position)
            self.velocities.append(self.physics.velocity)
            self.torques.append(self.physics.link_torque)
        self.status = self.loop.status()
