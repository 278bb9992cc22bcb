"""Noticing a contact in the measured torque. docs/control.md has the method. Joint arrays are (n,), in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.control.faults import Trouble
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Dynamics, Plant, RigidBodies

OBSERVER_GAIN = 60.0  # 1/s at which the estimate follows the external torque
OBSERVER_SETTLING = 0.1  # s
ZEROING_RATE = 10.0  # 1/s at which the zero follows the estimate of a resting arm
THRESHOLD_SHARE = 1 / 13  # of a link's torque limit: 3 N·m of 39
LEAST_THRESHOLD = 1.0  # N·m
MASS_ERROR = 0.1  # of the links, which is never taken for a contact
UNDECLARED_MASS = 0.5  # kg at the tool, likewise


@dataclass(frozen=True)
class Sensitivity:
    """Whether a contact stops the arm, and by how much the thresholds are multiplied."""

    enabled: bool = True
    scale: float = 1.0


class MomentumObserver:
    """r = K (M v − M₀ v₀ − ∫(τ + Cᵀv − g + r) dt) follows the external torque, and needs no acceleration.

    τ is measured between the actuator and the link, so the actuator's own inertia and damping have no part in it.
    """

    def __init__(self, state: ArmState, dynamics: Dynamics) -> None:
        """The arm must be at rest."""
        self.estimate: Floats = dynamics.gravity - state.torque
        self._momentum = dynamics.mass @ state.velocity

    def update(self, state: ArmState, dynamics: Dynamics, step: float) -> None:
        """`step` is the time since the last state [s], and is above 0."""
        momentum = dynamics.mass @ state.velocity
        expected_rate = state.torque + state.velocity @ dynamics.coriolis - dynamics.gravity
        external = (momentum - self._momentum) / step - expected_rate
        self.estimate = _lagged(self.estimate, external, OBSERVER_GAIN * step)
        self._momentum = momentum


class ContactDetector:
    """Compares the observer's estimate with its value when the arm last rested: the zero.

    The zero takes out the sensors' offsets. An undeclared load or a wrong mass weighs differently in each pose, so
    the thresholds widen by as much as those could have changed since. `undeclared` is such a load, as a payload.
    """

    def __init__(self, plant: Plant, undeclared: Floats) -> None:
        self._names = plant.urdf.joint_names
        self._thresholds = np.maximum(THRESHOLD_SHARE * plant.limits.torque, LEAST_THRESHOLD)
        self._doubtful_bodies = RigidBodies(plant, MASS_ERROR)
        self._doubtful_bodies.carry(undeclared)
        self.sensitivity = Sensitivity()
        self._observer: MomentumObserver | None = None
        self._time = self._muted_until = -math.inf
        self._zero = self._doubt = self._doubt_at_zero = np.zeros(len(self._names))

    def restart(self) -> None:
        """Begin anew with the next state, in which the arm must be at rest."""
        self._observer = None

    def expect(self, change: Floats, until: float) -> None:
        """The torque is about to change by this much, for a known reason, until a time on the arm's clock."""
        if (np.abs(change) > self._thresholds / 4).any():
            self._muted_until = until + OBSERVER_SETTLING

    def hurry(self, until: float) -> None:
        """Any change that is expected will be over by then."""
        self._muted_until = min(self._muted_until, until + OBSERVER_SETTLING)

    def observe(self, state: ArmState, dynamics: Dynamics, acceleration: Floats, *, resting: bool) -> None:
        """Take in a fresh state. `acceleration` is the reference's."""
        doubt = self._doubtful_bodies.torque(state.position, state.velocity, acceleration)
        step = state.time - self._time
        self._time = state.time
        if self._observer is None:
            self._observer = MomentumObserver(state, dynamics)
            self._zero = self._observer.estimate
            self._doubt = self._doubt_at_zero = doubt
        elif step > 0:
            self._observer.update(state, dynamics, step)
            self._doubt = _lagged(self._doubt, doubt, OBSERVER_GAIN * step)
            if state.time < self._muted_until:
                self._move_zero(self._observer, math.inf)
            elif resting:
                self._move_zero(self._observer, ZEROING_RATE * step)

    def contact(self) -> Fault | None:
        """The joint that is furthest past its threshold, if any is."""
        if not self.sensitivity.enabled:
            return None
        felt = self._felt()
        allowed = self._allowed()
        j = int((felt / allowed).argmax())
        if not felt[j] > allowed[j]:
            return None
        return Fault(Trouble.CONTACT, joint=self._names[j], value=float(felt[j]), limit=float(allowed[j]))

    def touched(self) -> Flags:
        """The joints that take a part in a contact."""
        return self._felt() > self._allowed() / 2

    def _felt(self) -> Floats:
        """Anything between the zero and no torque at all is a load coming off, as when the arm leaves a support."""
        estimate = self._observer.estimate if self._observer else self._zero
        return np.maximum(estimate - np.maximum(self._zero, 0.0), np.minimum(self._zero, 0.0) - estimate)

    def _allowed(self) -> Floats:
        allowed: Floats = self.sensitivity.scale * (self._thresholds + np.abs(self._doubt - self._doubt_at_zero))
        return allowed

    def _move_zero(self, observer: MomentumObserver, time_constants: float) -> None:
        self._zero = _lagged(self._zero, observer.estimate, time_constants)
        self._doubt_at_zero = _lagged(self._doubt_at_zero, self._doubt, time_constants)


def _lagged(value: Floats, target: Floats, time_constants: float) -> Floats:
    """Where a first-order lag is after so many of its time constants."""
    return target + math.exp(-time_constants) * (value - target)
