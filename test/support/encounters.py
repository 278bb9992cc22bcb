"""Seeded encounters of a moving arm with a tracked walker who tries to reach it. coal says when they touch."""

from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from blaze_ros import Arm, Planner
from support.moving_scenes import HOME, SPREAD
from support.reference import Shapes

MAX_SPEED = 1.6  # m/s
BODY = (0.2, 1.8)  # m, the walker's radius and height
HAND = 0.08  # m, the radius of one who reaches out
PERIOD = 0.008  # s between two looks of the judge
CLOSING = 6.0  # m/s, which no gap closes faster than
REST = 0.01  # rad/s
REACH = 1.0  # m of the Gen3 from its base's axis
MAX_SECONDS = 30.0


class Encounter(NamedTuple):
    """The fastest joint's speed at the end and at most [rad/s], and for how long the arm had then rested [s]."""

    seed: int
    has_touched: bool
    last_speed: float
    top_speed: float
    rested: float


@contextmanager
def stepped_arm(kind="sim"):
    with Arm(kind, real_time=False, parameters={"rate": 250.0, "start": HOME.tolist()}) as arm:
        yield arm


class Walker:
    """Someone at a `place` (3,), whom a tracker reports to an arm's scene every few looks, and a little late."""

    def __init__(self, arm, place, *, is_hand=False, every=4, delay=0):
        self.place = np.array(place, float)
        self.is_tracked = True
        self._arm = arm
        self._every = every
        self._delay = delay
        self.seen = [self.place] * (delay + 1)
        self._is_hand = is_hand
        shape = {"sphere": HAND} if is_hand else {"cylinder": BODY}
        arm.scene.add("walker", place, max_speed=MAX_SPEED, **shape)
        planner = Planner(arm.planner.robot)
        planner.scene.add("walker", **shape)
        self._shapes = Shapes(planner.problem(HOME))
        self._links = [name for name in planner.robot.cover.links if planner.robot.urdf.links[name].joint]

    def nearest(self):
        """The gap to the arm [m], and the direction (3,) of the nearest link."""
        self._shapes.place(self._arm.state.joints)
        self._shapes.shift("walker", self.place)
        gap, link = min((self._shapes.near_gap(link, "walker", np.inf), link) for link in self._links)
        way = (self._shapes.pose(link)[:3, 3] - self.place) * (1, 1, self._is_hand)
        return gap, way / np.linalg.norm(way)

    def walk(self, velocity):
        """Go on for one look's time."""
        self._arm.sleep(PERIOD)
        self.place = self.place + PERIOD * np.asarray(velocity)
        self.seen.append(self.place)
        if self.is_tracked and len(self.seen) % self._every == 0:
            self._arm.scene.move("walker", self.seen[-1 - self._delay], age=self._delay * PERIOD)


def far_goal(arm, rng):
    while True:
        goal = HOME + SPREAD * rng.uniform(-1, 1, 7)
        if abs(goal[0] - arm.state.joints[0]) > 1.0 and arm.planner.check(goal):
            return goal


def encounter(arm, seed):
    """The walker sets out as the arm does, or so as to come when that is fast. Some tracks fall silent on the way."""
    rng = np.random.default_rng(seed)
    goal = far_goal(arm, rng)
    bearing = rng.uniform(-np.pi, np.pi) if seed % 4 == 0 else -rng.uniform(*sorted([arm.state.joints[0], goal[0]]))
    place = [*rng.uniform(1.3, 2.6) * np.array([np.cos(bearing), np.sin(bearing)]), rng.uniform(0.2, 0.8)]
    walker = Walker(arm, place, is_hand=seed % 2 == 1, every=rng.integers(2, 9), delay=rng.integers(0, 8))
    speed = MAX_SPEED if seed % 3 else rng.uniform(0.3, MAX_SPEED)
    sets_out = rng.uniform(0, 0.5)
    falls_silent = rng.uniform(0.1, 1.0) if seed % 5 == 0 else np.inf
    arm.move(goal, wait=False)
    gap = top_speed = 0.0
    moving = 0.0
    for time in np.arange(0, MAX_SECONDS, PERIOD):
        gap -= CLOSING * PERIOD
        if gap <= 0 or len(walker.seen) % 8 == 0:
            gap, way = walker.nearest()
        joint_speed = float(np.abs(arm.state.velocities).max())
        top_speed = max(top_speed, joint_speed)
        moving = time if joint_speed > REST else moving
        if gap <= 0:
            break
        walker.is_tracked = time < falls_silent
        walker.walk(way * speed * (time >= sets_out))
    arm.stop()
    arm.scene.remove("walker")
    return Encounter(seed, gap <= 0, joint_speed, top_speed, time - moving)


def seconds_to_move(arm, goal, walker=None):
    """How long a move takes until the arm is at its goal, while a walker strolls round the arm's base."""
    began = arm.state.time
    arm.move(goal, wait=False)
    while np.abs(np.angle(np.exp(1j * (arm.state.joints - goal)))).max() > 0.01:
        assert arm.state.time < began + MAX_SECONDS
        if walker:
            walker.walk(np.cross((0, 0, 1), walker.place) / np.linalg.norm(walker.place))
        else:
            arm.sleep(PERIOD)
    seconds = arm.state.time - began
    arm.wait()
    return seconds


def slowdown_at_a_distance(arm, seed, distance=2.0):
    """The time of a move with a walker at a `distance` [m] from the arm's reach, over its time with nobody there."""
    rng = np.random.default_rng(seed)
    start = arm.state.joints
    goal = far_goal(arm, rng)
    alone = seconds_to_move(arm, goal)
    arm.move(start)
    bearing = rng.uniform(-np.pi, np.pi)
    walker = Walker(arm, (REACH + distance + BODY[0]) * np.array([np.cos(bearing), np.sin(bearing), 0]))
    watched = seconds_to_move(arm, goal, walker)
    arm.scene.remove("walker")
    return watched / alone
