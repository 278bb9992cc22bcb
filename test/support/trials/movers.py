"""The things of a trial that move: one that flies through the arm's room, and a tracked hand that reaches for it."""

import numpy as np

from support.trials.things import Thing, random_thing, transform

WALKER = "walker"
WALKING_SPEED = 1.6  # m/s
TRACKING_PERIOD = 0.04  # s
CLOSING = 6.0  # m/s, which no gap closes faster than
AT_REST = 0.01  # rad/s


class Mover:
    """A thing on a path of `times` (K,) [s] and `places` (K, 3), of which a user's planner is told.

    `is_hit_in_motion` says whether it has touched the robot while the arm moved.
    """

    def __init__(self, user, judge, thing, times, places):
        self.is_hit_in_motion = False
        self._user = user
        self._judge = judge
        self._thing = thing
        self._times = user.clock.now + np.array(times)
        self._places = np.array(places)
        self._next_look = 0.0
        self._is_gone = False

    @classmethod
    def flying(cls, user, judge, rng):
        """It passes near the hand within a second or two, at a steady velocity, and rests far away."""
        direction = rng.normal(size=3) * (1, 1, 0.2)
        velocity = rng.uniform(0.3, 1.0) * direction / np.linalg.norm(direction)
        near = judge.pose()[:3, 3] + rng.normal(0, 0.15, 3)
        first = near - rng.uniform(0.5, 1.5) * velocity
        mover = cls(user, judge, random_thing(rng, "flier"), [0, 100], [first, first + 100 * velocity])
        user.put_moving(mover.now(), velocity)
        return mover

    @classmethod
    def walking(cls, user, judge, rng):
        """It goes to where the hand is, stays a moment, and leaves."""
        hand = judge.pose()[:3, 3]
        bearing = rng.uniform(-1.5, 1.5)
        distance = rng.uniform(1.0, 2.0)
        away = hand + distance * np.array([np.cos(bearing), np.sin(bearing), 0])
        times = np.cumsum([0, distance / WALKING_SPEED, 0.3, distance / WALKING_SPEED])
        mover = cls(user, judge, Thing(WALKER, "sphere", 0.1, transform()), times, [away, hand, hand, away])
        mover.report()
        return mover

    def now(self):
        return self._thing.at([np.interp(self._user.clock.now, self._times, column) for column in self._places.T])

    def report(self):
        if not self._is_gone:
            self._user.put_tracked(self.now())
            self._user.after(TRACKING_PERIOD, self.report)

    def observe(self, velocities):
        """Look for a contact, whenever there could be one by now."""
        now = self._user.clock.now
        if now >= self._next_look and np.abs(velocities).max() > AT_REST:
            distance = self._judge.distance(self.now())
            self.is_hit_in_motion |= distance <= 0
            self._next_look = now + distance / CLOSING

    def remove(self):
        self._is_gone = True
        self._user.pause(TRACKING_PERIOD)
        self._user.remove(self._thing.name)
