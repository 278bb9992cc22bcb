"""Noticing a contact in the measured torque. docs/control.md has the method. Joint arrays are (n,), in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.control.faults import Trouble
from blaze_ros.control.tare import Tare
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Dynamics, Plant, RigidBodies
from blaze_ros.model.robot.limits import Limits

OBSERVER_GAIN = 60.0  # 1/s at which the estimate follows the external torque
OBSERVER_SETTLING = 0.1  # s
ZEROING_RATE = 10.0  # 1/s at which the zero follows the estimate of a resting arm
THRESHOLD_FRACTION = 1 / 13  # of a link's torque limit: 3 N·m of 39
LEAST_THRESHOLD = 1.0  # N·m
MUTING_CHANGE = 0.25  # of a threshold; a known change of torque that is larger mutes the detector
TOUCHED = 0.5  # of its threshold, past which a joint takes a part in a contact
MASS_ERROR = 0.1  # of the links, which is never taken for a contact
UNDECLARED_MASS = 0.5  # kg at the tool, likewise


@dataclass(frozen=True)
class Sensitivity:
    """Whether a contact stops the arm, a factor on the thresholds, and the undeclared mass [kg] that is no contact."""

    enabled: bool = True
    scale: float = 1.0
    undeclared_mass: float = UNDECLARED_MASS


def contact_thresholds(limits: Limits) -> Floats:
    """The external torque (n,) that the errors of a sound arm's sensors stay below [N·m]."""
    return np.maximum(THRESHOLD_FRACTION * limits.torque, LEAST_THRESHOLD)


class MomentumObserver:
    """r = K (M v − M₀ v₀ − ∫(τ + Cᵀv − g + r) dt) follows the external torque, and needs no acceleration.

    τ is measured between the actuator and the link, so the actuator's own inertia and damping have no part in it.
    """

    def __init__(self, state: ArmState, dynamics: Dynamics) -> None:
        """The arm must be at rest."""
        self.estimate: Floats = dynamics.gravity - state.torque
        self._momentum = dynamics.mass @ state.velocity

    def update(self, state: ArmState, dynamics: Dynamics, step: float) -> None:
        """Move the `estimate` (n,) [N·m] on to a state that came `step` > 0 seconds after the last."""
        momentum = dynamics.mass @ state.velocity
        momentum_rate = state.torque + state.velocity @ dynamics.coriolis - dynamics.gravity
        external = (momentum - self._momentum) / step - momentum_rate
        self.estimate = _lagged(self.estimate, external, OBSERVER_GAIN * step)
        self._momentum = momentum


class ContactDetector:
    """Compares the observer's estimate with its value when the arm last rested: the zero.

    The zero takes out the sensors' offsets. An undeclared load or a wrong mass weighs differently as the arm moves, so
    the thresholds widen by as much as those could have changed since. `undeclared` is such a payload (n, 10).
    """

    def __init__(self, plant: Plant, undeclared: Floats, offsets: Floats | None = None) -> None:
        """`offsets` (n,) are the sensors' [N·m], if they are known."""
        self._names = plant.urdf.joint_names
        self._thresholds = contact_thresholds(plant.limits)
        self._model_error = RigidBodies(plant, MASS_ERROR)
        self._undeclared = undeclared
        self.tare = Tare(self._thresholds, offsets)
        self._observer: MomentumObserver | None = None
        self._time = -math.inf
        self._muted_until = -math.inf
        self._zero = np.zeros(len(self._names))
        self._uncertainty = np.zeros(len(self._names))
        self._uncertainty_at_zero = np.zeros(len(self._names))
        self.sensitivity = Sensitivity()
        self._model_error.carry(undeclared)

    @property
    def external(self) -> Floats:
        """The torque (n,) from outside, a load that is not declared included [N·m]."""
        return self._observer.estimate - self.tare.value if self._observer else 0 * self._zero

    @property
    def change(self) -> Floats:
        """How much that (n,) has changed since the arm last rested [N·m]."""
        return self._observer.estimate - self._zero if self._observer else 0 * self._zero

    def adjust(self, sensitivity: Sensitivity) -> None:
        """Go on with another sensitivity."""
        self.sensitivity = sensitivity
        self._model_error.carry(self._undeclared * sensitivity.undeclared_mass / UNDECLARED_MASS)

    def restart(self) -> None:
        """Begin anew with the next state, in which the arm must be at rest."""
        self._observer = None

    def expect(self, change: Floats, until: float) -> None:
        """Take a known change of torque (n,) [N·m] for no contact, until a time on the arm's clock [s]."""
        if (np.abs(change) > MUTING_CHANGE * self._thresholds).any():
            self._muted_until = until + OBSERVER_SETTLING

    def shorten_muting(self, until: float) -> None:
        """Note that any expected change will be over by a time on the arm's clock [s]."""
        self._muted_until = min(self._muted_until, until + OBSERVER_SETTLING)

    def observe(self, state: ArmState, dynamics: Dynamics, acceleration: Floats, *, resting: bool) -> None:
        """Take in a fresh state, its dynamics and the reference's acceleration. While `resting`, the zero follows."""
        uncertainty = self._model_error.torque(state.position, state.velocity, acceleration)
        step = state.time - self._time
        self._time = state.time
        if self._observer is None:
            self._observer = MomentumObserver(state, dynamics)
            self._zero = self._observer.estimate
            # The arm is at rest, even if the reference already accelerates.
            self._uncertainty = self._model_error.torque(state.position, state.velocity, np.zeros_like(acceleration))
            self._uncertainty_at_zero = self._uncertainty
        elif step > 0:
            self._observer.update(state, dynamics, step)
            self._uncertainty = _lagged(self._uncertainty, uncertainty, OBSERVER_GAIN * step)
            if state.time < self._muted_until:
                self.tare.note_new_load(self._observer.estimate)
                self._move_zero(self._observer, math.inf)
                return
            if resting:
                self._move_zero(self._observer, ZEROING_RATE * step)
            self.tare.update(self._observer.estimate, step, resting=resting)

    def contact(self, meant: Floats | float = 0.0) -> Fault | None:
        """A fault for the joint that is furthest past its threshold and a torque (n,) that is `meant`, if any is."""
        if not self.sensitivity.enabled:
            return None
        felt = self._felt()
        allowed = self._allowed() + meant
        j = int((felt / allowed).argmax())
        if not felt[j] > allowed[j]:
            return None
        return Fault(Trouble.CONTACT, joint=self._names[j], value=float(felt[j]), limit=float(allowed[j]))

    def touched_joints(self) -> Flags:
        """Flags (n,) of the joints that take a part in a contact."""
        return self._felt() > TOUCHED * self._allowed()

    def _felt(self) -> Floats:
        """Anything between the zero and no torque at all is a load coming off, as when the arm leaves a support."""
        estimate = self._observer.estimate if self._observer else self._zero
        above = estimate - np.maximum(self._zero, 0.0)
        below = np.minimum(self._zero, 0.0) - estimate
        return np.maximum(above, below)

    def _allowed(self) -> Floats:
        widening = np.abs(self._uncertainty - self._uncertainty_at_zero)
        allowed: Floats = self.sensitivity.scale * (self._thresholds + widening)
        return allowed

    def _move_zero(self, observer: MomentumObserver, time_constants: float) -> None:
        self._zero = _lagged(self._zero, observer.estimate, time_constants)
        self._uncertainty_at_zero = _lagged(self._uncertainty_at_zero, self._uncertainty, time_constants)


def _lagged(value: Floats, target: Floats, time_constants: float) -> Floats:
    """Where a first-order lag is after so many of its time constants."""
    return target + math.exp(-time_constants) * (value - target)
