"""Least-squares fits to the torque loop's log. Joint arrays are (K, n) for K cycles, in SI units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.signal import savgol_filter

from blaze_ros.errors import BlazeError
from blaze_ros.loop.cycle_log import LogSignals
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.plant import Plant, RigidBodies

SPACING = 0.01  # s between the samples that are fitted
WINDOW = 21  # samples over which all are smoothed
DEGREE = 3  # of that smoothing's polynomials
STICKING = 0.01  # rad/s, below which the friction's sign is not known
ANGLE_DEGREE = 3  # of the polynomial in its joint's angle that a sensor may be off by
BLOCKS = 12  # of the samples; the fit is made again without each, and how those differ is its uncertainty


class SmoothedSignals(NamedTuple):
    """The low-pass filtered log of a motion: joint states, measured torques and commanded torques."""

    q: Floats
    v: Floats
    a: Floats
    torque: Floats
    command: Floats

    @classmethod
    def of(cls, signals: LogSignals) -> "SmoothedSignals":
        """The filtered signals of a log. Raises BlazeError unless the arm was under torque control throughout."""
        bins = ((signals.time - signals.time[0]) / SPACING).astype(int)
        if bins[-1] < BLOCKS * WINDOW or not np.isfinite(signals.command).all():
            raise BlazeError("identification needs a whole motion in torque mode")
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        counts = np.diff(firsts, append=len(bins))
        times = np.add.reduceat(signals.time, firsts) / counts
        grid = np.arange(times[0], times[-1], SPACING)

        def smoothed(values: Floats, derivative: int = 0) -> Floats:
            means = np.add.reduceat(values, firsts) / counts[:, None]
            even = np.column_stack([np.interp(grid, times, column) for column in means.T])
            return np.asarray(savgol_filter(even, WINDOW, DEGREE, deriv=derivative, delta=SPACING, axis=0), float)

        return cls(
            q=smoothed(np.unwrap(signals.position, axis=0)),
            v=smoothed(signals.velocity),
            a=smoothed(signals.velocity, derivative=1),
            torque=smoothed(signals.torque),
            command=smoothed(signals.command),
        )


class Estimate(NamedTuple):
    """A `value`, and its standard error `sigma`, of the same shape and unit."""

    value: Floats
    sigma: Floats


class LoadFit(NamedTuple):
    """An identified payload's `mass` () [kg] and `centre` (3,) [m], and the torque sensors' `offsets` (n,) [N·m]."""

    mass: Estimate
    centre: Estimate
    offsets: Estimate


def fit_load(plant: Plant, samples: SmoothedSignals) -> LoadFit:
    """The payload and the sensor offsets that best explain the measured torques.

    The torque is linear in the mass and its first moments in the tool frame. Each sensor also gets an offset, terms
    for the friction that it measures, and terms for an error that goes with its own joint's angle. So the load is told
    by how a joint's torque changes with the other joints.
    """
    count, joints = samples.q.shape
    bodies = RigidBodies(plant)
    unexplained = samples.torque - np.array([bodies.torque(*state) for state in zip(*samples[:3], strict=True)])
    own = [np.ones_like(samples.v), np.tanh(samples.v / STICKING), samples.v, *_angle_terms(samples.q)]
    columns = np.concatenate([_load_columns(plant, samples), *(term[:, :, None] * np.eye(joints) for term in own)], 2)

    def solve(kept: Flags, weights: Floats) -> Floats:
        weighted = (columns[kept] * weights[:, None]).reshape(-1, columns.shape[2])
        return np.asarray(np.linalg.lstsq(weighted, (unexplained[kept] * weights).ravel(), rcond=None)[0], float)

    scatter = (unexplained - columns @ solve(np.ones(count, bool), np.ones(joints))).std(axis=0)
    weights = 1 / np.maximum(scatter, 0.1 * scatter.max() + 1e-12)

    def figures(kept: Flags) -> Floats:
        solution = solve(kept, weights)
        solution[1:4] /= np.copysign(max(abs(solution[0]), 1e-6), solution[0])
        return solution

    value, sigma = _jackknife(figures, count)
    mass, centre, offsets = (Estimate(value[part], sigma[part]) for part in (0, slice(1, 4), slice(4, 4 + joints)))
    return LoadFit(mass, centre, offsets)


def fit_actuators(samples: SmoothedSignals) -> Estimate:
    """Actuator inertia J, damping b and friction f (3, n), from commanded - measured torque = J a + b v + f sign(v)."""
    columns = np.stack([samples.a, samples.v, np.sign(samples.v), np.ones_like(samples.v)], axis=2)
    kept_torque = samples.command - samples.torque
    is_moving = np.abs(samples.v) > STICKING

    def figures(kept: Flags) -> Floats:
        by_joint = [
            np.linalg.lstsq(columns[rows, j], kept_torque[rows, j], rcond=None)[0][:3]
            for j, rows in enumerate((is_moving & kept[:, None]).T)
        ]
        return np.transpose(by_joint)

    return _jackknife(figures, len(kept_torque))


def rough_mass(plant: Plant, q: Floats, torque: Floats) -> float:
    """The mass [kg] at the tool that best explains the measured torque (n,) of an arm that rests at q (n,)."""
    still = np.zeros((1, len(q)))
    per_kilogram = _load_columns(plant, SmoothedSignals(q[None], still, still, still, still))[0, :, 0]
    excess = torque - RigidBodies(plant).gravity_torque(q)
    return float(per_kilogram @ excess / (per_kilogram @ per_kilogram + 1.0))  # upright, the joints cannot tell


def _angle_terms(q: Floats) -> list[Floats]:
    """Powers (K, n) of each joint's own angle, each with a mean of 0, so that the offset stays the mean error."""
    scaled = (q - q.mean(axis=0)) / np.maximum(q.std(axis=0), STICKING)
    powers = [scaled**degree for degree in range(1, ANGLE_DEGREE + 1)]
    return [power - power.mean(axis=0) for power in powers]


def _load_columns(plant: Plant, samples: SmoothedSignals) -> Floats:
    """The link torques (K, n, 4) for a unit of mass at the tool's origin, and of each first moment."""
    urdf = plant.urdf
    link = urdf.link(plant.tool_link or "")
    model = urdf.model.copy()
    model.gravity.linear = np.array(plant.gravity, float)
    data = model.createData()
    points = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    inertias = [pin.SE3(link.pose).act(pin.Inertia(1.0, point, np.zeros((3, 3)))) for point in points]
    parameters = np.array([inertia.toDynamicParameters() for inertia in inertias])
    units = np.vstack([parameters[0], (parameters[1:4] - parameters[4:]) / 2]).T

    def columns_at(q: Floats, v: Floats, a: Floats) -> Floats:
        regressor = pin.computeJointTorqueRegressor(model, data, urdf.configuration(q), v, a)
        return np.asarray(regressor.reshape(len(q), -1, 10)[:, link.joint - 1] @ units, float)

    return np.array([columns_at(*state) for state in zip(*samples[:3], strict=True)])


def _jackknife(figures: Callable[[Flags], Floats], count: int) -> Estimate:
    """The jackknife estimate and its standard error. Errors last for seconds, so samples are not independent."""
    blocks = np.arange(count) * BLOCKS // count
    without = np.array([figures(blocks != block) for block in range(BLOCKS)])
    return Estimate(figures(np.ones(count, bool)), np.sqrt(BLOCKS - 1) * without.std(axis=0))
