"""Contact detection from measured joint torques, as in docs/control.md. Joint arrays are (n,), in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.torque_bias import TorqueBias
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import ArmState, Dynamics, Plant, RigidBodies
from blaze_ros.model.robot.limits import Limits

OBSERVER_GAIN = 60.0  # 1/s at which the estimate follows the external torque
OBSERVER_SETTLING = 0.1  # s
ZEROING_RATE = 10.0  # 1/s at which the zero follows the estimate of a resting arm
THRESHOLD_FRACTION = 1 / 13  # of a link's torque limit: 3 N·m of 39
MIN_THRESHOLD = 1.0  # N·m
MUTING_CHANGE = 0.25  # of a threshold; a known change of torque that is larger mutes the detector
TOUCHED = 0.5  # of its threshold, past which a joint takes a part in a contact
GRIPPING_SCALE = 3.0  # on the thresholds, while fingers may be pushing an object into the middle of the hand
GRIPPING_SPEED = 0.3  # rad/s of the fastest joint, up to which that applies
FINGER_MOTION = 0.001  # rad or m
MASS_ERROR = 0.1  # of the links, which is never taken for a contact
UNDECLARED_MASS = 0.5  # kg at the tool, likewise


@dataclass(frozen=True)
class ContactSensitivity:
    """The settings of contact detection: on or off, a `scale` on its thresholds, and a load [kg] that it tolerates."""

    enabled: bool = True
    scale: float = 1.0
    undeclared_mass: float = UNDECLARED_MASS


def contact_thresholds(limits: Limits) -> Floats:
    """The external joint torques (n,) [N·m] above which there is a contact: 1/13 of each limit, and at least 1."""
    return np.maximum(THRESHOLD_FRACTION * limits.torque, MIN_THRESHOLD)


class MomentumObserver:
    """An estimator of the external joint torque, without accelerations: r = K (M v − M₀ v₀ − ∫(τ + Cᵀv − g + r) dt).

    τ is measured between the actuator and the link, so the actuator's own inertia and damping have no part in it.
    """

    def __init__(self, state: ArmState, dynamics: Dynamics) -> None:
        """Begin with a state in which the arm is at rest."""
        self.estimate: Floats = dynamics.gravity - state.torque
        self._momentum = dynamics.mass @ state.velocity

    def update(self, state: ArmState, dynamics: Dynamics, step: float) -> None:
        """Update the `estimate` of external torque (n,) [N·m] with a state that is `step` > 0 seconds newer."""
        momentum = dynamics.mass @ state.velocity
        momentum_rate = state.torque + state.velocity @ dynamics.coriolis - dynamics.gravity
        external = (momentum - self._momentum) / step - momentum_rate
        self.estimate = _lagged(self.estimate, external, OBSERVER_GAIN * step)
        self._momentum = momentum


class ContactDetector:
    """A detector of contacts, by how far the estimated external torque has moved since the arm last rested.

    That takes out the sensors' offsets. An undeclared load or a wrong mass weighs differently as the arm moves, so the
    thresholds widen by as much as those could have changed since. `undeclared` is such a payload (n, 10).
    """

    def __init__(self, plant: Plant, undeclared: Floats, offsets: Floats | None = None, deadband: float = 0.0) -> None:
        """`offsets` (n,) are the torque sensors' offsets [N·m], if they are known.

        `deadband` is the fraction of the thresholds within which an external torque may be the sensors' error.
        """
        self._names = plant.urdf.joint_names
        self._thresholds = contact_thresholds(plant.limits)
        self._deadband = max(deadband, 1e-9) * self._thresholds
        self._model_error = RigidBodies(plant, MASS_ERROR)
        self._undeclared = undeclared
        self.bias = TorqueBias(self._thresholds, offsets)
        self._observer: MomentumObserver | None = None
        self._time = -math.inf
        self._muted_until = -math.inf
        self._fingers: tuple[float, ...] = ()
        self._gripping_until = -math.inf
        self._zero = np.zeros(len(self._names))
        self._uncertainty = np.zeros(len(self._names))
        self._uncertainty_at_zero = np.zeros(len(self._names))
        self.sensitivity = ContactSensitivity()
        self._model_error.carry(undeclared)

    @property
    def external(self) -> Floats:
        """The estimated external joint torque (n,) [N·m], less the sensors' bias. An undeclared load counts in it."""
        return self._observer.estimate - self.bias.value if self._observer else 0 * self._zero

    def beyond_deadband(self) -> Floats:
        """The `external` torque (n,), or 0 while it is within the dead band. From twice that, it counts whole."""
        external = self.external
        excess = float((np.abs(external) / self._deadband).max()) - 1
        return min(max(excess, 0.0), 1.0) * external

    @property
    def change(self) -> Floats:
        """The change in the estimated external joint torque (n,) [N·m] since the arm last rested."""
        return self._observer.estimate - self._zero if self._observer else 0 * self._zero

    def adjust(self, sensitivity: ContactSensitivity) -> None:
        """Change whether contacts are detected, the scale on the thresholds, and the undeclared mass tolerated."""
        self.sensitivity = sensitivity
        self._model_error.carry(self._undeclared * sensitivity.undeclared_mass / UNDECLARED_MASS)

    def restart(self) -> None:
        """Restart the estimate of external torque from the next measured state, in which the arm must be at rest."""
        self._observer = None

    def expect(self, change: Floats, until: float) -> None:
        """Suspend contact detection `until` a time [s], if an expected torque `change` (n,) [N·m] could trip it."""
        if (np.abs(change) > MUTING_CHANGE * self._thresholds).any():
            self._muted_until = until + OBSERVER_SETTLING

    def shorten_muting(self, until: float) -> None:
        """End any suspension of contact detection soon after the time `until` [s], on the arm's clock."""
        self._muted_until = min(self._muted_until, until + OBSERVER_SETTLING)

    def observe(self, state: ArmState, dynamics: Dynamics, acceleration: Floats, *, resting: bool) -> None:
        """Update the estimate of external torque with a measured state. While `resting`, its baseline follows it."""
        uncertainty = self._model_error.torque(state.position, state.velocity, acceleration)
        step = state.time - self._time
        self._time = state.time
        self._watch_fingers(state)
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
                self.bias.note_new_load(self._observer.estimate)
                self._move_zero(self._observer, math.inf)
                return
            if resting:
                self._move_zero(self._observer, ZEROING_RATE * step)
            self.bias.update(self._observer.estimate, step, resting=resting)

    def contact(self, expected: Floats | float = 0.0) -> Fault | None:
        """A fault for the joint whose external torque most exceeds its threshold + `expected` (n,) [N·m], or None."""
        if not self.sensitivity.enabled:
            return None
        felt = self._felt()
        allowed = self._allowed() + expected
        j = int((felt / allowed).argmax())
        if not felt[j] > allowed[j]:
            return None
        return Fault(ControlFault.CONTACT, joint=self._names[j], value=float(felt[j]), limit=float(allowed[j]))

    def touched_joints(self) -> Flags:
        """Flags (n,) of the joints whose external torque is above half of their contact threshold."""
        return self._felt() > TOUCHED * self._allowed()

    def _watch_fingers(self, state: ArmState) -> None:
        has_moved = any(abs(a - b) > FINGER_MOTION for a, b in zip(state.grippers, self._fingers, strict=False))
        if has_moved or not (self._fingers and math.isfinite(sum(self._fingers))):
            self._fingers = state.grippers
        if has_moved and np.abs(state.velocity).max() < GRIPPING_SPEED:
            self._gripping_until = state.time + OBSERVER_SETTLING

    def _felt(self) -> Floats:
        """Anything between the zero and no torque at all is a load coming off, as when the arm leaves a support."""
        estimate = self._observer.estimate if self._observer else self._zero
        above = estimate - np.maximum(self._zero, 0.0)
        below = np.minimum(self._zero, 0.0) - estimate
        return np.maximum(above, below)

    def _allowed(self) -> Floats:
        widening = np.abs(self._uncertainty - self._uncertainty_at_zero)
        thresholds = GRIPPING_SCALE * self._thresholds if self._time < self._gripping_until else self._thresholds
        allowed: Floats = self.sensitivity.scale * (thresholds + widening)
        return allowed

    def _move_zero(self, observer: MomentumObserver, time_constants: float) -> None:
        self._zero = _lagged(self._zero, observer.estimate, time_constants)
        self._uncertainty_at_zero = _lagged(self._uncertainty_at_zero, self._uncertainty, time_constants)


def _lagged(value: Floats, target: Floats, time_constants: float) -> Floats:
    """Where a first-order lag is after so many of its time constants."""
    return target + math.exp(-time_constants) * (value - target)
