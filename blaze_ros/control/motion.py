"""The reference that the law tracks: a path, travelled as timed or braked along."""

import bisect

import numpy as np

from blaze_ros.control.protocols import Reference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies
from blaze_ros.model.trajectory import Trajectory, spline_coefficients

BRAKING_SHARE = 0.9  # of each limit; the rest is for feedback
QUICKEST_STOP, SLOWEST_STOP = 0.05, 1.5  # s
LONGEST_COAST = 2.0  # s of straight path that a stop off the trajectory may use
FORESIGHT_STEP = 0.02  # s


class ReferencePath:
    """Quintics (pieces, n, 6) between knots [s]. It rests at its end."""

    def __init__(self, knots: list[float], quintics: Floats) -> None:
        self._knots = knots
        self._quintics = quintics
        self.duration = knots[-1]

    @classmethod
    def from_trajectory(cls, trajectory: Trajectory) -> "ReferencePath":
        """The very curve that the certificate checks."""
        states = trajectory.positions, trajectory.velocities, trajectory.accelerations
        return cls(trajectory.times.tolist(), spline_coefficients(trajectory.times, *states))

    @classmethod
    def straight(cls, position: Floats, velocity: Floats | None = None) -> "ReferencePath":
        """Coasting at a velocity, or standing still."""
        quintics = np.zeros((1, len(position), 6))
        quintics[0, :, 0] = position
        quintics[0, :, 1] = 0.0 if velocity is None else velocity
        return cls([0.0] if velocity is None else [0.0, LONGEST_COAST], quintics)

    def at(self, time: float) -> Reference:
        piece = min(bisect.bisect_right(self._knots, time), len(self._quintics)) - 1
        t = min(time, self.duration) - self._knots[piece]
        powers = [
            [1, t, t**2, t**3, t**4, t**5],
            [0, 1, 2 * t, 3 * t**2, 4 * t**3, 5 * t**4],
            [0, 0, 2, 6 * t, 12 * t**2, 20 * t**3],
        ]
        states = np.array(powers) @ self._quintics[piece].T
        if time >= self.duration:
            states[1:] = 0.0
        return Reference(*states)


class Motion:
    """`progress` is the time on the path [s]. It runs at a `rate` of 1 until the motion brakes."""

    def __init__(self, path: ReferencePath, plant: Plant, bodies: RigidBodies, progress: float = 0.0) -> None:
        self.path = path
        self.progress = progress
        self.rate = 1.0
        self.reference = path.at(progress)
        self._plant = plant
        self._bodies = bodies
        self._braking = False
        self._slowing = 0.0

    @property
    def at_rest(self) -> bool:
        return self.rate == 0 or self.progress >= self.path.duration

    def brake(self) -> None:
        self._braking = True

    def advance(self, step: float, state: ArmState | None = None) -> None:
        was_at_rest = self.at_rest
        rate = max(self.rate - self._slowing * step, 0.0)
        self.progress = self.progress + step * (self.rate + rate) / 2
        self.rate = rate
        if was_at_rest:
            return
        q, v, a = self.reference = self.path.at(self.progress)
        if self._braking:
            self._slowing = _hardest_slowing(self._plant, self._bodies, self.reference, rate) if rate else 0.0
            self.reference = Reference(q, rate * v, rate**2 * a - self._slowing * v)


def stopping_place(path: ReferencePath, progress: float, plant: Plant, bodies: RigidBodies) -> float:
    """The time on a path [s] at which an arm that begins to brake at `progress` comes to rest."""
    motion = Motion(path, plant, bodies, progress)
    motion.brake()
    while not motion.at_rest:
        motion.advance(FORESIGHT_STEP)
    return motion.progress


def _hardest_slowing(plant: Plant, bodies: RigidBodies, on_path: Reference, rate: float) -> float:
    """How fast the rate may fall [1/s]. Accelerations and torques are linear in that, and within limits at 0."""
    q, direction, bend = on_path
    limits = plant.limits
    actuators = plant.actuators
    v = rate * direction
    a = rate**2 * bend
    mass = bodies.mass_matrix(q)
    links = bodies.torque(q, v, a)
    link_relief = mass @ direction
    values = np.concatenate([a, links, links + actuators.inertia * a + actuators.damping * v])
    reliefs = np.concatenate([direction, link_relief, link_relief + actuators.inertia * direction])
    bounds = BRAKING_SHARE * np.concatenate(
        [limits.acceleration, limits.torque, limits.command_torque - actuators.friction]
    )
    # A load between that share and the limit itself must not keep the arm from stopping.
    room = bounds + np.sign(reliefs) * values
    room = np.maximum(room, (room + bounds * (1 / BRAKING_SHARE - 1)) / 2)
    hardest = room / np.maximum(np.abs(reliefs), 1e-12)
    # An overloaded arm must stop too. Its torque is clamped, and it parks if it then strays.
    by_torque = max(hardest[len(q) :].min(), 1 / SLOWEST_STOP)
    return float(np.clip(min(hardest[: len(q)].min(), by_torque), 0.0, 1 / QUICKEST_STOP))
