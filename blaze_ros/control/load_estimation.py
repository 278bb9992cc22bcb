"""The estimation of a load's unknown mass as the arm lifts it. Joint arrays are (n,), in SI units."""

import math

import numpy as np

from blaze_ros.control.contact import OBSERVER_GAIN, contact_thresholds
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies

MIN_MASS = 0.001  # kg, since a mass of 0 stands for an unknown one
MAX_MASS = 6.0  # kg; a harder pull is a contact, as with a part that is bolted down
CORRECTION = 0.15  # kg by which the model must be off to be corrected before the weighing is over
MIN_LEVERAGE = 0.5  # contact thresholds of torque for each kg, below which a pose says too little
LIFTED = 0.02  # m above its lowest, at which a moving load is clear of its support
LIFTED_AT_REST = 0.005  # m, likewise where a motion ends
SETTLING_TIME = 0.05  # s for the observer to follow a change
AVERAGING_TIME = 0.1  # s
UNEXPLAINED = 0.5  # of a torque that is a load's weight, with its centre of mass off its shape's
SAME_FIT = 0.1  # contact thresholds


class LoadEstimator:
    """An estimator of a grasped load's mass, by a least-squares fit of its weight to the external joint torque.

    Attributes:
        unit: The load's inertial parameters (n, 10) for a mass of 1 kg.
        mass: The estimate [kg], which the controller's model carries so that lifting the load is no contact.
        is_weighed: Whether that estimate is final.
    """

    def __init__(self, plant: Plant, unit: Floats, state: ArmState, *, estimate: Floats, bias: Floats) -> None:
        """`estimate` is the observer's, and `bias` what that is taken to read with nothing touching [N·m]."""
        self.unit = unit
        self.mass = 0.0
        self.is_weighed = False
        self._urdf = plant.urdf
        self._gravity = math.hypot(*plant.gravity) or math.inf
        self._thresholds = contact_thresholds(plant.limits)
        roots = np.array([supports[1] for supports in map(list, plant.urdf.model.supports[1:])])
        self._is_own = np.isin(roots, roots[unit[:, 0] > 0])  # the joints of the arm that has the load
        self._load = RigidBodies(plant, mass_scale=0.0)
        self._load.carry(unit)
        self._offset = bias if self._is_offset(bias, estimate, state.position) else np.zeros_like(bias)
        self._last = state
        self._height = 0.0  # m above the lowest so far
        # The mass in the model [kg], and the torque of each kg [N·m], as far as the observer has followed them.
        self._observed = 0.0
        self._per_kg = self._load.gravity_torque(state.position)
        self._resting_mass = 0.0
        self._average = 0.0
        self._steady_time = -SETTLING_TIME  # s for which the average has run

    def begin_motion(self, q: Floats, estimate: Floats) -> None:
        """Raise the load's mass by any weight that the external torque `estimate` (n,) shows at rest at q (n,)."""
        self._observed = self.mass
        self._per_kg = self._load.gravity_torque(q)
        missing, residual = self._fit(self._per_kg, estimate - self._offset)
        if residual <= 1 and missing > CORRECTION:
            self.mass += missing
        self._resting_mass = self.mass

    def update(self, state: ArmState, acceleration: Floats, estimate: Floats, modelled: float) -> None:
        """Update the load's mass from an external torque `estimate` (n,) [N·m], with `modelled` kg as the payload."""
        step = self._advance(state)
        follows = 1 - math.exp(-OBSERVER_GAIN * step)
        self._observed += follows * (modelled - self._observed)
        self._per_kg += follows * (self._load.torque(state.position, state.velocity, acceleration) - self._per_kg)
        missing, residual = self._fit(self._per_kg, estimate - self._offset)
        if residual > 1:
            self._steady_time = -SETTLING_TIME
            return
        measured = min(max(self._observed + missing, 0.0), MAX_MASS)
        if abs(measured - self.mass) > CORRECTION:
            self.mass = measured
            self._steady_time = -SETTLING_TIME
        self._steady_time += step
        if self._steady_time > 0:
            self._average += min(step / min(self._steady_time, AVERAGING_TIME), 1.0) * (measured - self._average)
        if self._height >= LIFTED:
            self.finish_if_steady()

    @property
    def is_lifted(self) -> bool:
        """Whether the load is at least 5 mm above its lowest point, so that a resting arm holds all of its weight."""
        return self._height >= LIFTED_AT_REST

    def finish_if_steady(self) -> None:
        """Make the averaged estimate of the load's mass final, if it has been steady for AVERAGING_TIME."""
        if self._steady_time >= AVERAGING_TIME:
            self.mass = max(round(self._average, 3), MIN_MASS)
            self.is_weighed = True

    def skip(self, state: ArmState) -> None:
        """Track only the load's height, in a control cycle whose joint torques say nothing of its mass."""
        self._advance(state)
        self._steady_time = -SETTLING_TIME
        if not self.is_lifted:
            self.mass = self._resting_mass  # or the arm would go on pulling at what has not come loose

    def _advance(self, state: ArmState) -> float:
        """Follow the load's height to a state. Returns the time since the last [s]."""
        moved = joint_difference(self._urdf, state.position, self._last.position)
        rise = float(self._load.gravity_torque(state.position) @ moved) / self._gravity
        self._height = max(self._height + rise, 0.0)
        step = state.time - self._last.time
        self._last = state
        return step

    def _fit(self, per_kg: Floats, external: Floats) -> tuple[float, float]:
        """The mass [kg] that explains an external torque best, and the most that is left, in contact thresholds."""
        leverage = per_kg / self._thresholds
        felt = self._is_own * external / self._thresholds
        if np.linalg.norm(leverage) < MIN_LEVERAGE:
            return 0.0, math.inf
        mass = -float(leverage @ felt / (leverage @ leverage))
        return mass, float(np.abs(felt + mass * leverage).max())

    def _is_offset(self, bias: Floats, estimate: Floats, q: Floats) -> bool:
        """A load that was in the hand when the sensors were zeroed has gone into their bias."""
        per_kg = self._load.gravity_torque(q)
        _, with_bias = self._fit(per_kg, estimate - bias)
        _, without = self._fit(per_kg, estimate)
        mass, _ = self._fit(per_kg, bias)
        is_weight = mass > CORRECTION and np.linalg.norm(bias + mass * per_kg) < UNEXPLAINED * np.linalg.norm(bias)
        is_too_large = (np.abs(bias) >= self._thresholds).any()
        return not (is_weight or is_too_large or without < with_bias + SAME_FIT)
