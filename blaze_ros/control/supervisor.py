"""The supervisor: it decides what the law tracks, and stops the arm when anything is wrong."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from blaze_ros.control.law import Gains, PassivityLaw, Reference
from blaze_ros.control.motion import Motion, Path
from blaze_ros.control.orders import Ending, Order, Outcome
from blaze_ros.control.watch import Watch
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant

BLEND_TIME, LIFTING_TIME = 0.3, 0.03  # s over which a new payload is taken on, at rest and in motion
JOIN = (0.002, 0.05)  # rad and rad/s by which an order may miss the reference where it begins
# An arm that is this far from its reference is blocked: as an order is stopped, or SETTLING_TIME after any end [rad].
BLOCKED, STILL_BLOCKED, SETTLING_TIME = 0.01, 0.002, 0.5
LONGEST_STEP = 0.01  # s; the bias learns no more than this from one state


@dataclass(frozen=True)
class Bounds:
    """Past these, the supervisor faults: the error of any joint [rad], and the age of the state [s]."""

    tracking_error: float = 0.1
    state_age: float = 0.05


class Supervisor:
    """Holds the arm where it finds it, and follows orders.

    A `fault` stands until `restart`. The supervisor then brakes and holds by torque if it can. If it cannot, it is
    `parked`, and the arm must stop by its own means.
    """

    def __init__(self, plant: Plant, gains: Gains, bounds: Bounds, state: ArmState) -> None:
        self._plant, self._bounds = plant, bounds
        self._error_bounds = np.array([[bounds.tracking_error], [np.inf]]).repeat(len(state.position), axis=1)
        self.law = PassivityLaw(plant, gains)
        self.payload = self._wanted_payload = np.zeros((len(state.position), 10))
        self._blend_left = self.error = self.worst_error = 0.0
        self.outcomes: deque[Outcome] = deque(maxlen=8)
        self.order: Order | None = None
        self._waiting: Order | None = None
        self._ending: tuple[Ending, str] | None = None
        self.restart(state)

    def restart(self, state: ArmState) -> None:
        """Clear a fault, and hold the arm where it is."""
        self.fault: str | None = None
        self.parked = self._off_path = False
        self.motion, self._watch = Motion(Path.straight(state.position)), Watch(self._plant)
        self._time = self._last_seen = state.time
        self._settled_at = math.inf
        self.law.bias = self._calm_bias = np.zeros_like(state.position)

    @property
    def reference(self) -> Reference:
        return self.motion.reference

    @property
    def at_rest(self) -> bool:
        return self.parked or (self.motion.at_rest and self.order is None and self._waiting is None)

    def follow(self, order: Order) -> None:
        self._drop_waiting(Ending.REPLACED, "a newer trajectory replaced it")
        self._waiting = order
        if self.fault:
            self._drop_waiting(Ending.FAULT, self.fault)

    def stop(self, cause: str, ending: Ending = Ending.STOPPED) -> None:
        """Brake along the path. The order ends when the arm has stopped."""
        self._drop_waiting(ending, cause)
        self.motion.braking = True
        if self.at_rest and not self.fault:
            self._settled_at = self._time
        if self.order and (self._ending is None or ending is Ending.FAULT):
            self._ending = (ending, cause)

    def park(self, cause: str) -> None:
        """Give up torque control."""
        if not self.parked:
            self._set_fault(cause)
            self.parked = True
            self._finish()

    def carry(self, payload: Floats) -> None:
        self._wanted_payload, self._blend_left = payload, BLEND_TIME if self.motion.at_rest else LIFTING_TIME

    def step(self, state: ArmState) -> Floats | None:
        """The torque to command, finite and within the limits, or None once parked."""
        step, self._time = state.time - self._time, state.time
        self._blend_payload(step)
        if step > self._bounds.state_age:
            self.park(f"the torque loop stalled for {1000 * step:.0f} ms")
        if state.trouble:
            self._set_fault(state.trouble)
        if self.parked:
            return None
        self.motion.advance(step, self._plant, self.law.bodies)
        self._begin_waiting(state.time)
        if self._is_usable(state):
            self._check(state)
            torque = self.law.torque(state.position, state.velocity, self.reference, min(step, LONGEST_STEP))
        else:  # feedback on an old state would push the wrong way
            torque = self.law.torque(self.reference.position, self.reference.velocity, self.reference, 0.0)
        if not np.isfinite(torque).all():
            self.park("the control law gave a torque that is not finite")
        elif cause := self._watch.chatter(torque):
            self.park(cause)
        return None if self.parked else torque

    def _is_usable(self, state: ArmState) -> bool:
        finite = math.isfinite(state.position.sum() + state.velocity.sum())
        if finite:
            self._last_seen = state.time - state.age
        else:
            self._set_fault("the arm reported a value that is not finite")
        if (unseen := state.time - self._last_seen) > self._bounds.state_age:
            self._set_fault(f"the arm's state is stale: none came for {1000 * unseen:.0f} ms")
            if unseen > 2 * self._bounds.state_age:
                self.park("the arm's state stayed stale")
        return finite and state.age == 0

    def _check(self, state: ArmState) -> None:
        errors = self._watch.errors(state, self.reference)
        self.error = float(errors[0].max())
        self.worst_error = max(self.worst_error, self.error)
        if cause := self._watch.overspeed(state):
            self.park(cause)
        elif cause := self._watch.beyond(errors, self._error_bounds) or self._watch.nearing_limit(
            state, self.reference
        ):
            self._leave_path(state, cause)
        elif self.order:
            self._check_order(self.order, state, errors)
        elif state.time > self._settled_at:
            self._settled_at = math.inf  # once only: an arm that yielded every time would sink under a load
            if self.error > STILL_BLOCKED:
                self._stop_pushing(state)

    def _stop_pushing(self, state: ArmState) -> None:
        self.motion, self.law.bias = Motion(Path.straight(state.position)), self._calm_bias

    def _leave_path(self, state: ArmState, cause: str) -> None:
        """The arm is not where its path was certified, so it stops in a straight line. If that fails too, it parks."""
        if self._off_path:
            self.park(cause)
            return
        self.motion, self._off_path = Motion(Path.straight(state.position, state.velocity)), True
        self.law.bias = self._calm_bias
        self._set_fault(cause)

    def _check_order(self, order: Order, state: ArmState, errors: Floats) -> None:
        tolerances = order.tolerances
        if self._ending:
            if self.motion.at_rest:
                self._finish()
                if self.error > BLOCKED:
                    self._stop_pushing(state)
        elif not self.motion.at_rest:
            if cause := self._watch.beyond(errors, tolerances.path):
                self.stop(cause, Ending.OFF_PATH)
        elif not (cause := self._watch.beyond(errors, tolerances.goal)):
            self._ending = (Ending.REACHED, "reached the goal")
            self._finish()
        elif self.motion.progress > self.motion.path.duration + tolerances.goal_time:
            self.stop(f"{tolerances.goal_time:g} s after the end, {cause}", Ending.OFF_GOAL)

    def _begin_waiting(self, now: float) -> None:
        order = self._waiting
        if order is None or (order.start is not None and now < order.start):
            return
        motion = Motion(order.path, 0.0 if order.start is None else now - order.start)
        misses = self._watch.errors(ArmState(now, *motion.reference), self.reference).max(axis=1)
        if (misses > JOIN).any():
            self._drop_waiting(Ending.REFUSED, "the arm is no longer where this trajectory begins")
            return
        if self.order is None:
            self._calm_bias = self.law.bias
        self._ending = self._ending or (Ending.REPLACED, "a newer trajectory replaced it")
        self._finish()
        self.order, self.motion, self._waiting, self.worst_error = order, motion, None, 0.0
        self._blend_left = min(self._blend_left, LIFTING_TIME)

    def _set_fault(self, cause: str) -> None:
        self.fault = self.fault or cause
        self.stop(self.fault, Ending.FAULT)

    def _finish(self) -> None:
        if self.order and self._ending:
            self.outcomes.append(Outcome(self.order.number, *self._ending))
            self._settled_at = self._time + SETTLING_TIME
        self.order = self._ending = None

    def _drop_waiting(self, ending: Ending, cause: str) -> None:
        if self._waiting:
            self.outcomes.append(Outcome(self._waiting.number, ending, cause))
        self._waiting = None

    def _blend_payload(self, step: float) -> None:
        if self._blend_left > 0:
            self.payload = self.payload + min(step / self._blend_left, 1.0) * (self._wanted_payload - self.payload)
            self._blend_left -= step
            self.law.bodies.carry(self.payload)
