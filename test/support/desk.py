"""The controller's logic in front of a rig, with no ROS and in simulated time."""

import numpy as np

import blaze_ros
from blaze_ros.control.trajectory_command import Tolerances
from blaze_ros.execution.controller.admission import Admission, TrajectoryRequest
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.execution.controller.topic_stream import TopicStream
from blaze_ros.execution.protocol import model_digests
from blaze_ros.loop.messages import RenewLease
from blaze_ros.model.trajectory_points import TrajectoryPoints
from support.rig import GEN3, PLANTS, A, Rig, plant_of

EPOCH = 1000.0  # the ROS time of the arm's time 0
TOLERANCES = Tolerances(np.full((2, 7), np.inf), np.outer([0.01, 0.02], np.ones(7)), 1.0)


def request(times, positions, velocities=None, accelerations=None, stamp=0.0, **fields):
    columns = (
        None if rows is None else np.array(rows, float) for rows in (times, positions, velocities, accelerations)
    )
    return TrajectoryRequest(TrajectoryPoints(*columns), stamp, TOLERANCES, **fields)


class Desk:
    """Commands take `latency` seconds to reach the loop. `positions` are the true ones, at each cycle."""

    def __init__(self, plant="rigid", latency=0.004, **settings):
        problem = blaze_ros.load_problem({"start": A, "goal": A, "settings": {"actuators": PLANTS[plant]} | settings})
        self.rig = Rig(plant_of(plant), A, rate=500)
        self.model = model_digests(GEN3, problem.settings)
        self.status = self.rig.loop.status()
        self.sent = 0
        self.latency = latency
        self._in_transit = []
        admission = Admission(GEN3, problem.settings, self.rig.plant)
        self.dispatcher = Dispatcher(self, admission, self.rig.plant, self.model)
        self.stream = TopicStream(self.dispatcher, lambda status: EPOCH + status.state.time)
        self.positions = []

    @property
    def now(self):
        return self.status.state.time

    def send(self, command):
        self.sent += not isinstance(command, RenewLease)
        self._in_transit.append((self.now + self.latency, command))

    def submit(self, request):
        return self.dispatcher.submit(request, self.dispatcher.ready_status(), EPOCH + self.now)

    def run_until(self, time):
        while self.now < time:
            self.stream.advance()
            while self._in_transit and self._in_transit[0][0] <= self.now:
                self.rig.loop.handle(self._in_transit.pop(0)[1])
            self.rig.loop.cycle()
            self.status = self.rig.loop.status()
            self.positions.append(self.rig.arm.physics.position)

    def run(self, seconds):
        self.run_until(self.now + seconds)
