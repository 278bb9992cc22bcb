"""One seeded trial: a random scene, and random requests that are stopped or edited at random times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import blaze_ros
from blaze_ros.arms.simulated import SimulatedArm
from blaze_ros.model.robot.fingers import width_at
from support.depth_camera import depth_image
from support.gen3 import D
from support.trials.judge import HAND, PART, ROBOT, Judge, gap, robot
from support.trials.movers import Mover
from support.trials.things import Thing, random_table, random_thing, transform
from support.trials.users import python_user, ros_user

REQUESTS = 4  # in a trial
WEIGHTS = {
    "move": 3,
    "reach": 2,
    "line": 2,
    "grip": 1.5,
    "grip_directly": 2,
    "sequence": 1,
    "handle": 1.5,
    "handle_whole": 1.5,
    "grip_to_width": 0.7,
    "reach_slowly": 0.7,
    "servo": 2,
    "chunk": 2,
    "soft": 1.5,
    "guarded_move": 0.7,
    "chase": 1.5,
    "covered": 1,
    "among_movers": 2.5,
}
LONGEST_REQUEST = 60.0  # s
AT_REST = 0.003  # rad that an arm may settle by, once a stop has been answered
ARRIVED = 0.01  # rad, or m
INTRUDER = "intruder"
COVER = "cover"
CAMERAS = [None] * 8 + ["fixed", "wrist"]
SEEN_APART = 0.06  # m from the robot and the part. The camera cannot tell anything nearer from them.
SHOULDER = np.array([0, 0, 0.285])
OWN_ROOM = 0.65  # m from the shoulder, within which a wrist camera promises nothing, with a thing's size


class Outcome(NamedTuple):
    """How a request has ended. `failure` is None after a success, and `disturbance` is "stop", "edit" or None."""

    request: str
    failure: str | None
    disturbance: str | None


class Report(NamedTuple):
    """`faults` say what must never happen, and `judged` counts states."""

    seed: int
    outcomes: list[Outcome]
    faults: list[str]
    judged: int


def run_trial(seed, weights=WEIGHTS):
    """Even seeds go through Python, and odd ones through ROS. One in five has a camera. `weights` are by request."""
    rng = np.random.default_rng(seed)
    judge = Judge(_start(rng))
    camera = CAMERAS[seed % 20 // 2]
    with pytest.MonkeyPatch.context() as patch, (ros_user if seed % 2 else python_user)(judge, bool(camera)) as user:
        show_every_state(patch, judge, user)
        trial = _Trial(rng, judge, user, camera)
        trial.run(weights)
    return Report(seed, trial.outcomes, trial.faults, judge.judged)


def _start(rng):
    planner = blaze_ros.Planner(ROBOT)
    position = rng.uniform((0.4, -0.2, 0.03), (0.55, 0.2, 0.15))
    return planner.ik(pointing_down(position, rng.uniform(-1, 1)), near=D, link=HAND)


def pointing_down(position, yaw):
    return transform(position, Rotation.from_euler("xz", (np.pi, np.pi / 2 + yaw)))


def show_every_state(patch, judge, user):
    read = SimulatedArm.read

    def read_and_show(arm):
        state = read(arm)
        judge.set_held(user.holds_part())
        judge.observe(arm.physics.position, arm.physics.fingers.position)
        if judge.mover:
            judge.mover.observe(arm.physics.velocity)
        return state

    patch.setattr(SimulatedArm, "read", read_and_show)


class _Trial:
    def __init__(self, rng, judge, user, camera):
        self._camera = camera
        self._asking = ""
        self._untold = set()
        self._rng = rng
        self._judge = judge
        self._user = user
        self.outcomes = []
        self.faults = []

    def run(self, weights):
        rng = self._rng
        if self._camera:
            self._user.film(self._camera, self._render)
        if rng.random() < 0.4:
            assert self._user.grip_directly(rng.choice([0.4, robot().gripper.closed])) is None
        self._furnish()
        chances = np.array(list(weights.values())) / sum(weights.values())
        for request in rng.choice(list(weights), REQUESTS, p=chances):
            if rng.random() < 0.25:
                self._edit()
            self._ask(str(request), disturbance=rng.choice([None, "stop", "edit"], p=(0.65, 0.2, 0.15)))
            if self.faults:
                return

    def _furnish(self):
        rng = self._rng
        hand = self._judge.pose()[:3, 3]
        self._put_if_clear(random_table(rng, hand[:2]))
        size = (*rng.uniform(0.025, 0.05, 2), rng.uniform(0.04, 0.06))
        place = np.append(hand[:2] + rng.uniform(-0.04, 0.04, 2), size[2] / 2)
        self._put_if_clear(Thing(PART, "box", size, transform(place, Rotation.from_euler("z", rng.uniform(-1, 1)))))
        for number in range(rng.integers(1, 4)):
            self._put_if_clear(self._somewhere(f"thing_{number}"))
        if rng.random() < 0.4:
            self._put_if_clear(self._beside_the_hand("near"))
        if self._camera:
            for number in range(6):
                self._put_untold(f"untold_{number}")
            self._user.pause(0.4)

    def _put_untold(self, name):
        """A box that only the camera can know of."""
        box = replace(self._somewhere(name), shape="box", size=tuple(self._rng.uniform(0.03, 0.12, 3)))
        part = self._judge.things.get(PART)
        is_at_part = part and gap(box.to_coal(), box.pose, part.to_coal(), part.pose) < SEEN_APART
        is_watched = self._camera == "fixed" or np.linalg.norm(box.pose[:3, 3] - SHOULDER) > OWN_ROOM
        if is_watched and self._judge.distance(box) > SEEN_APART and not is_at_part:
            self._judge.put(box)
            self._untold.add(name)

    def _render(self, camera):
        return depth_image(
            camera, [(self._judge.things[name].pose, self._judge.things[name].size) for name in self._untold]
        )

    def _edit(self):
        names = [name for name in self._judge.things if name not in ("table", PART, *self._untold)]
        if names and self._rng.random() < 0.5:
            self._remove(self._rng.choice(names))
        else:
            self._put_if_clear(
                self._beside_the_hand("near") if self._rng.random() < 0.5 else self._somewhere("thing_0")
            )

    def _somewhere(self, name):
        offset = self._direction() * self._rng.uniform(0.12, 0.3)
        return random_thing(self._rng, name).at(self._judge.pose()[:3, 3] + offset + (0, 0, 0.05))

    def _beside_the_hand(self, name):
        """Within a millimetre of it."""
        wanted = self._rng.uniform(0.0002, 0.001)
        direction = self._direction()
        thing = random_thing(self._rng, name)
        distance = 0.4
        for _ in range(40):
            thing = thing.at(self._judge.pose()[:3, 3] + distance * direction)
            distance = np.clip(distance - self._judge.distance(thing) + wanted, 0.0, 0.4)
        return thing

    def _direction(self):
        direction = self._rng.normal(size=3) * (1, 1, 0.5)
        return direction / np.linalg.norm(direction)

    def _put_if_clear(self, thing, *, wait=True):
        part = self._judge.things.get(PART)
        is_in_part = part and gap(thing.to_coal(), thing.pose, part.to_coal(), part.pose) <= 0.0001
        if self._judge.distance(thing) > 0.0001 and not is_in_part:
            self._judge.put(thing)
            self._user.put(thing, wait=wait)

    def _remove(self, name):
        self._judge.remove(name)
        self._user.remove(str(name))

    def _ask(self, request, disturbance):
        user = self._user
        judge = self._judge
        events = _Disturbance(user, judge, self._rng)
        act = {None: None, "stop": events.stop, "edit": lambda: self._put_if_clear(intruder, wait=False)}[disturbance]
        intruder = self._somewhere(INTRUDER)
        user.under_way = lambda: events.schedule(act)
        judge.may_escape = request in ("servo", "chunk", "guarded_move")
        self._asking = request
        began = user.clock.now
        failure, is_done = getattr(self, f"_{request}")()
        events.end()
        judge.settle()
        judge.may_grasp = False
        where = f"{request} after {[outcome.request for outcome in self.outcomes]}, which ended with {failure!r}"
        if user.clock.now > began + LONGEST_REQUEST:
            self.faults.append(f"it took {user.clock.now - began:.0f} s for {where}")
        if failure is None and not events.is_stopping and not is_done():
            self.faults.append(f"the goal was not reached in {where}")
        if (travel := events.travel_after_stop()) > AT_REST:
            self.faults.append(f"{travel:.4f} rad of motion after a stop in {where}")
        # What appears just ahead of the arm may be met, but then the request must fail. A stream has no result.
        may_meet = failure is not None or self._asking in ("servo", "chunk", "soft")
        self.faults += [f"{a} touches {b} in {where}" for a, b in judge.contacts if not (b == INTRUDER and may_meet)]
        judge.contacts.clear()
        if INTRUDER in judge.things:
            self._remove(INTRUDER)
        self.outcomes.append(Outcome(request, failure, disturbance if events.has_happened else None))

    def _nearby(self, distance):
        goal = transform(self._direction() * self._rng.uniform(0.3, 1) * distance) @ self._judge.pose()
        goal[2, 3] = max(goal[2, 3], 0.02)
        return goal

    def _is_at(self, goal):
        return lambda: np.abs(self._judge.pose() - goal).max() < ARRIVED

    def _finger_goal(self):
        """None while the part is held, which is to stay in the hand."""
        if self._judge.load:
            return None
        position = self._rng.choice([0.0, robot().gripper.closed, round(self._rng.uniform(0, 0.8), 2)])
        return float(position)

    def _move(self):
        goal = self._judge.joints + self._rng.uniform(-0.2, 0.2, 7) * (1, 0.5, 1, 1, 1, 1, 2) - 0.08 * np.eye(7)[1]
        return self._move_somehow(goal, self._user.ptp), lambda: np.abs(self._judge.joints - goal).max() < ARRIVED

    def _reach(self):
        goal = self._nearby(0.25)
        return self._move_somehow(goal, self._user.drag), self._is_at(goal)

    def _move_somehow(self, goal, other_way):
        draw = self._rng.random()
        return other_way(goal) if draw > 0.75 else self._user.move(goal, replan=bool(draw < 0.5))

    def _chase(self):
        """A goal that jumps while the arm is on its way."""
        goals = (
            self._judge.joints + self._rng.uniform(-0.3, 0.3, (4, 7)) * (1, 0.3, 1, 0.5, 1, 1, 2) - 0.12 * np.eye(7)[1]
        )
        return self._user.chase(goals), lambda: np.abs(self._judge.joints - goals[-1]).max() < ARRIVED

    def _covered(self):
        """A move or a sequence whose goal something covers for a moment."""
        user = self._user
        goal = transform((-0.04, -np.copysign(0.18, self._judge.pose()[1, 3]), 0.04)) @ self._nearby(0.04)
        self._put_if_clear(Thing(COVER, "sphere", 0.02, goal))
        if COVER in self._judge.things:
            user.after(float(self._rng.uniform(0.1, 0.6)), self._uncover)
        if self._rng.random() < 0.5:
            failure = user.move(goal, replan=True)
        else:
            failure = user.patient_sequence(transform((0, 0, 0.04)) @ goal, goal)
        while COVER in self._judge.things:
            user.pause(0.05)
        if failure and COVER in failure:
            self.faults.append(f"a goal that was covered for a moment ended with {failure!r}")
        return failure, self._is_at(goal)

    def _uncover(self):
        self._judge.remove(COVER)
        self._user.remove(COVER, wait=False)

    def _line(self):
        goal = self._nearby(0.1)
        return self._user.line(goal), self._is_at(goal)

    def _grip(self):
        if (position := self._finger_goal()) is None:
            return self._line()
        return self._user.grip(position), lambda: abs(self._judge.fingers - position) <= 1.1 * ARRIVED

    def _grip_directly(self):
        if (position := self._finger_goal()) is None:
            return self._line()
        self._judge.may_grasp = position > self._judge.fingers
        failure = self._user.grip_directly(position)
        return failure, lambda: abs(self._judge.fingers - position) <= 1.1 * ARRIVED or self._judge.grasped

    def _sequence(self):
        if (position := self._finger_goal()) is None:
            return self._reach()
        first = transform((0, 0, 0.05)) @ self._nearby(0.08)
        second = transform(self._direction() * 0.05) @ first
        return self._user.sequence(first, second, position), self._is_at(second)

    def _grip_to_width(self):
        if self._judge.load:
            return self._line()
        width = float(self._rng.uniform(0, 0.08))
        failure = self._user.grip_to_width(width, force=float(self._rng.uniform(20, 235)))
        return failure, lambda: abs(width_at(robot(), self._judge.fingers) - width) < 0.002

    def _reach_slowly(self):
        goal = self._nearby(0.1)
        return self._user.move_slowly(goal, float(self._rng.uniform(0.1, 0.3))), self._is_at(goal)

    def _handle_whole(self):
        return self._pick_or_place(self._user.pick_whole, self._user.place_whole)

    def _handle(self):
        return self._pick_or_place(self._user.pick, self._user.place)

    def _pick_or_place(self, pick, set_down):
        judge = self._judge
        if judge.load:
            part = judge.pose() @ judge.load.pose
            place = np.append(part[:2, 3] + self._rng.uniform(-0.08, 0.08, 2), judge.load.size[2] / 2)
            upright = transform(place, Rotation.from_euler("z", np.arctan2(part[1, 0], part[0, 0])))
            return set_down(upright @ np.linalg.inv(judge.load.pose)), lambda: not self._user.holds_part()
        if PART not in judge.things:
            return self._reach()
        part = judge.things[PART]
        yaw = np.arctan2(part.pose[1, 0], part.pose[0, 0])
        grasp = pointing_down(part.pose[:3, 3] + (0, 0, part.size[2] / 2 - 0.005), yaw)
        judge.may_grasp = True
        return pick(grasp), self._user.holds_part

    def _servo(self):
        """Mostly at something, with the fingers perhaps moving too."""
        velocity = self._rng.uniform(0.1, 0.35) * self._towards_something()
        position = self._finger_goal() if self._rng.random() < 0.4 else None
        self._judge.may_grasp = position is not None and position > self._judge.fingers
        failure = self._user.servo(velocity, float(self._rng.uniform(0.4, 0.8)), position)
        return failure, lambda: True

    def _chunk(self):
        """Noisy targets along a line, mostly into something."""
        goal = transform(self._rng.uniform(0.03, 0.2) * self._towards_something()) @ self._judge.pose()
        poses = np.linspace(self._judge.pose(), goal, 16)[1:]
        poses[:-1, :3, 3] += self._rng.normal(0, 0.002, (14, 3))
        return self._user.chunk(np.arange(1, 16) / 30, poses), self._is_at(goal)

    def _soft(self):
        """A spring and a force that pull at something, which may not be touched."""
        towards = self._towards_something()
        return self._user.soft(transform(0.2 * towards) @ self._judge.pose(), 20 * towards, 0.6), lambda: True

    def _among_movers(self):
        """Another request, while something flies by or a tracked hand reaches for the arm."""
        make = self._rng.choice([Mover.flying, Mover.walking])
        self._asking = request = str(
            self._rng.choice(["move", "reach", "chase", "line", "sequence", "servo", "chunk", "soft"])
        )
        self._judge.may_escape = request in ("servo", "chunk")
        self._judge.mover = mover = make(self._user, self._judge, self._rng)
        self._user.pause(0.02)
        outcome = getattr(self, f"_{request}")()
        self._judge.mover = None
        if mover.is_hit_in_motion:
            self.faults.append(f"the arm moved as it met a thing that was {make.__name__}, in {request}")
        mover.remove()
        return outcome

    def _towards_something(self):
        things = list(self._judge.things.values())
        towards = self._rng.choice(things).pose[:3, 3] - self._judge.pose()[:3, 3] if things else self._direction()
        return towards / max(np.linalg.norm(towards), 1e-9)

    def _guarded_move(self):
        return self._user.guarded_move(self._direction()), lambda: True


class _Disturbance:
    """Something that happens at a random time of a request, unless that has ended by then."""

    def __init__(self, user, judge, rng):
        self._user = user
        self._judge = judge
        self._rng = rng
        self._delay = rng.choice(
            [0.0, rng.uniform(0, 0.02), rng.uniform(0, 0.6), rng.uniform(0, 2)], p=(0.2, 0.2, 0.5, 0.1)
        )
        self._is_scheduled = False
        self._is_over = False
        self._travel_at_stop = None
        self.has_happened = False
        self.is_stopping = False

    def schedule(self, act):
        def happen():
            if not self._is_over:
                self.has_happened = True
                act()

        if act and not self._is_scheduled:
            self._is_scheduled = True
            self._user.after(float(self._delay), happen)

    def stop(self):
        def note_answer():
            self._travel_at_stop = self._judge.travel

        self.is_stopping = True
        self._user.stop(self._rng, note_answer)

    def end(self):
        """After a stop, wait for its answer, and for whatever would still move."""
        self._is_over = True
        deadline = self._user.clock.now + LONGEST_REQUEST
        while self.is_stopping and self._travel_at_stop is None and self._user.clock.now <= deadline:
            self._user.pause(0.02)
        self._user.pause(0.3 if self.is_stopping else 0.03)

    def travel_after_stop(self):
        return 0.0 if self._travel_at_stop is None else self._judge.travel - self._travel_at_stop
