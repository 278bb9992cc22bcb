"""Seeded hostile streams of chunks and soft targets, with pushes, among obstacles. MuJoCo says what was touched."""

from typing import NamedTuple

import numpy as np

import blaze_ros
from blaze_ros import BlazeError
from blaze_ros.model.tool import ToolKinematics
from support.contacts import Collider
from support.soft_tasks import HAND, arm_at, down, hand_position

PERIOD = 0.05  # s between two decisions of the hostile client
SECONDS = 1.5  # of a stream
MAX_PUSH = 25.0  # N
ARM_LINKS = (HAND, "bracelet_link", "forearm_link")
STIFF_ROOM = 0.05  # m that a stiff arm has all round when it is pushed, since it yields to a contact unchecked


class Report(NamedTuple):
    """`unnamed` is what was touched unasked, `nearest` the least gap to that kind [m], and `ending` an early end."""

    seed: int
    kind: str
    unnamed: set
    named: set
    nearest: float
    ending: str


def run_stream(seed):
    rng = np.random.default_rng(seed)
    kind = ("poses", "joints", "soft tool", "soft tool", "soft joints")[seed % 5]
    with arm_at(rng.uniform((0.4, -0.15, 0.04), (0.55, 0.15, 0.2)), rate=500.0) as arm:
        client = _Client(arm, rng)
        touch = [str(name) for name in client.places if kind.startswith("soft") and rng.random() < 0.25]
        try:
            client.be_soft(kind, touch) if kind.startswith("soft") else client.send_chunks(kind)
            ending = ""
        except BlazeError as error:
            ending = str(error)
        arm.world.push((0, 0, 0))
        arm.sleep(0.2)
        touched = arm.world.touched
        return Report(seed, kind, touched - set(touch), touched & set(touch), client.nearest, ending)


class _Client:
    def __init__(self, arm, rng):
        self._arm = arm
        self._rng = rng
        self.places = {"table": hand_position(arm) * (1, 1, 0)}
        self.nearest = np.inf
        for number in range(4):
            self._add_near(f"thing_{number}")

    def send_chunks(self, kind):
        with self._arm.servo(link=HAND) as servo:
            for _ in self._ticks():
                if self._rng.random() < 0.3:
                    self._chunk(servo, kind)
                if self._rng.random() < 0.02 and self.nearest > STIFF_ROOM:
                    self._arm.world.push(self._direction() * 15)
                    self._arm.sleep(PERIOD)
                    self._arm.world.push((0, 0, 0))

    def be_soft(self, kind, touch):
        rng = self._rng
        stiffness = np.append(rng.choice([0, 200, 1000, 5000], 3), rng.choice([0, 30, 300], 3))
        spring = {"stiffness": stiffness} if kind == "soft tool" else {"joint_stiffness": rng.choice([0, 80, 1000], 7)}
        speed = rng.choice([0.25, 1.0])
        with self._arm.impedance(**spring, touch=touch, link=HAND, max_speed=speed, timeout=0.3) as soft:
            for _ in self._ticks(touch):
                draw = rng.random()
                if draw < 0.1:
                    self._chunk(soft, "poses" if kind == "soft tool" else "joints")
                elif draw < 0.3 and kind == "soft tool":
                    soft.pose(self._aim(), force=self._towards() * rng.uniform(0, 39))
                elif draw < 0.3:
                    soft.joints(self._joints_for(self._aim()), torques=rng.uniform(-5, 5, 7))
                if rng.random() < 0.15:
                    direction = self._towards() if rng.random() < 0.7 else self._direction()
                    self._arm.world.push(direction * rng.uniform(0, MAX_PUSH), link=str(rng.choice(ARM_LINKS)))
            self._arm.world.push((0, 0, 0))

    def _collider(self, without=()):
        obstacles = [one for one in self._arm.scene.monitor.snapshot().scene.obstacles if one.name not in without]
        return Collider(self._arm.planner.robot, obstacles, with_itself=False)

    def _ticks(self, touch=()):
        collider = self._collider(without=touch)
        for tick in range(round(SECONDS / PERIOD)):
            self.nearest = min(self.nearest, collider.gap(self._arm.state.joints))
            yield tick
            self._arm.sleep(PERIOD)

    def _chunk(self, stream, kind):
        """Straight at something, with noise or jumps, at any pace. One in ten is not valid."""
        rng = self._rng
        count = rng.integers(1, 40)
        times = rng.uniform(0, 0.1) + np.arange(count) * rng.choice([0.005, 1 / 30, 0.1])
        shares = np.linspace(0, 1, count + 1)[1:, None] if rng.random() < 0.7 else rng.random((count, 1))
        goal = self._aim()
        if kind == "joints":
            here = self._arm.state.joints
            targets = here + shares * (self._joints_for(goal) - here) + rng.normal(0, 0.005, (count, 7))
        else:
            here = hand_position(self._arm)
            targets = np.tile(goal, (count, 1, 1))
            targets[:, :3, 3] = here + shares * (goal[:3, 3] - here) + rng.normal(0, 0.002, (count, 3))
        if rng.random() < 0.1:
            targets[-1] = np.nan
            try:
                stream.chunk(times, targets)
            except BlazeError:
                return
            raise AssertionError("a chunk with NaN was accepted")
        stream.chunk(times, targets)

    def _aim(self):
        """A pose of the hand in something, or beyond it."""
        place = hand_position(self._arm) + self._towards() * self._rng.uniform(0.05, 0.4)
        return down(*place) @ blaze_ros.pose(rpy=self._rng.uniform(-0.5, 0.5, 3))

    def _joints_for(self, goal):
        """One linear step towards a pose."""
        q = self._arm.state.joints
        jacobian = ToolKinematics(self._arm.planner.robot.urdf, HAND).jacobian(q)[:3]
        return q + np.linalg.pinv(jacobian) @ (goal[:3, 3] - hand_position(self._arm))

    def _towards(self):
        way = self.places[self._rng.choice(list(self.places))] - hand_position(self._arm)
        return way / np.linalg.norm(way)

    def _direction(self):
        direction = self._rng.normal(size=3)
        return direction / np.linalg.norm(direction)

    def _add_near(self, name):
        """A box, a ball or a can that is clear of the arm by a centimetre at least."""
        rng = self._rng
        arm = self._arm
        shape = [{"box": rng.uniform(0.01, 0.15, 3)}, {"sphere": rng.uniform(0.01, 0.06)}, {"cylinder": (0.02, 0.15)}]
        chosen = shape[rng.integers(3)]
        direction = self._direction()
        turn = rng.uniform(-3, 3, 3)
        for distance in np.arange(0.06, 0.4, 0.02):
            place = hand_position(arm) + (0, 0, 0.04) + distance * direction
            arm.scene.add(name, blaze_ros.pose(place, rpy=turn), **chosen)
            if self._collider(without=self.places).gap(arm.state.joints) > 0.01:
                self.places[name] = place
                return
        arm.scene.remove(name)
