"""Timed joint states, joined by quintic splines as a ROS controller joins them."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import write_atomically
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory_file import COLUMNS, as_csv, as_json, read_points
from blaze_ros.model.trajectory_points import TrajectoryPoints

# The position, velocity and acceleration (3, 6) of the monomials 1, t, ..., t⁵ are _FACTORS · t ** _EXPONENTS.
_FACTORS = np.array([[1, 1, 1, 1, 1, 1], [0, 1, 2, 3, 4, 5], [0, 0, 2, 6, 12, 20]], float)
_EXPONENTS = np.array([[0, 1, 2, 3, 4, 5], [0, 0, 1, 2, 3, 4], [0, 0, 0, 1, 2, 3]], float)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A joint trajectory: timed points, between which each joint follows a quintic polynomial.

    `times` (N,) rise from 0 [s]. The other arrays are (N, joints), in SI units; `effort` is the link torque.
    """

    joint_names: tuple[str, ...]
    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats
    effort: Floats

    @property
    def duration(self) -> float:
        """The trajectory's duration, which is the time of its last point [s]."""
        return float(self.times[-1])

    @property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The trajectory's positions, velocities, accelerations and effort, each (N, joints)."""
        return self.positions, self.velocities, self.accelerations, self.effort

    @property
    def points(self) -> TrajectoryPoints:
        """The trajectory's times and joint states without the joints' names, as a controller is sent them."""
        return TrajectoryPoints(self.times, self.positions, self.velocities, self.accelerations)

    def quintics(self) -> Floats:
        """The coefficients (pieces, joints, 6) of the quintics between the points, by rising powers of time."""
        return spline_coefficients(self.times, self.positions, self.velocities, self.accelerations)

    def sample(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Positions, velocities and accelerations (M, joints) at times (M,), which are clipped to the motion."""
        times = np.clip(np.atleast_1d(times), 0, self.duration)
        knots = self.times
        quintics = self.quintics()
        piece = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(quintics) - 1)
        elapsed = times - knots[piece]
        states = evaluate_quintics(quintics[piece], elapsed[:, None, None])
        q, v, a = np.ascontiguousarray(states.swapaxes(0, 1))
        return q, v, a

    def integral(self, values: Floats) -> float:
        """The integral over time of the sum of some values (N, R) at the trajectory's points, by trapezoids."""
        sums = values.sum(axis=1)
        return float(np.diff(self.times) @ (sums[1:] + sums[:-1]) / 2)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the trajectory as CSV if the name ends in .csv, or else JSON. A failure leaves the path as it was."""
        as_text = as_csv if Path(path).suffix.lower() == ".csv" else as_json
        write_atomically(Path(path), as_text(self.joint_names, self.times, self.columns))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Trajectory":
        """Read a trajectory from a JSON or CSV file that `save` wrote. Raises BlazeError."""
        names, points = read_points(Path(path))
        columns = [points.positions, points.velocities, points.accelerations, points.effort]
        missing = [name for name, column in zip(COLUMNS, columns, strict=True) if column is None]
        if missing:
            raise BlazeError(f"{path}: points: they have no {missing[0]}")
        if points.times[0]:
            raise BlazeError(f"{path}: points: their times must rise from 0")
        return cls(names, points.times, *map(np.asarray, columns))


def joined(parts: Sequence[Trajectory]) -> Trajectory:
    """The trajectory that runs the parts one after another. Each must begin in the state that the last ends in."""
    starts = np.cumsum([0.0, *(part.duration for part in parts)])
    first = parts[0]
    # Each part's first point repeats the last of the one before it.
    later_times = [start + part.times[1:] for start, part in zip(starts, parts, strict=False)]
    times = np.concatenate([first.times[:1], *later_times])
    columns = []
    for name in COLUMNS:
        later_rows = [getattr(part, name)[1:] for part in parts]
        columns.append(np.vstack([getattr(first, name)[:1], *later_rows]))
    return Trajectory(first.joint_names, times.round(9), *columns)


def resting(joint_names: tuple[str, ...], q: Floats, seconds: float) -> Trajectory:
    """The trajectory that stays at the joint positions q (n,) for some `seconds`. Its effort is left at 0."""
    times = np.unique([0.0, round(seconds, 9)])
    positions = np.tile(q, (len(times), 1))
    return Trajectory(joint_names, times, positions, 0 * positions, 0 * positions, 0 * positions)


def of_joints(trajectory: Trajectory, joints: Collection[str]) -> Trajectory:
    """A copy of a trajectory with only the columns of the named `joints`."""
    kept = [j for j, joint in enumerate(trajectory.joint_names) if joint in joints]
    if len(kept) == len(trajectory.joint_names):
        return trajectory
    columns = (rows[:, kept] for rows in trajectory.columns)
    return Trajectory(tuple(trajectory.joint_names[j] for j in kept), trajectory.times, *columns)


def between_points(trajectory: Trajectory, first: int, last: int | None = None) -> Trajectory:
    """The part of a trajectory between the points at the indices `first` and `last` (or its end), timed from 0."""
    kept = slice(first, None if last is None else last + 1)
    times = trajectory.times[kept]
    columns = (rows[kept] for rows in trajectory.columns)
    return Trajectory(trajectory.joint_names, (times - times[0]).round(9), *columns)


def spline_coefficients(times: Floats, q: Floats, v: Floats, a: Floats) -> Floats:
    """The coefficients (pieces, joints, 6) of the quintics between timed joint states, by rising powers of time.

    A single point gives one piece, which stays there.
    """
    quintics = np.zeros((max(len(times) - 1, 1), q.shape[1], 6))
    pieces = len(quintics)
    quintics[..., 0] = q[:pieces]
    quintics[..., 1] = v[:pieces]
    quintics[..., 2] = a[:pieces] / 2
    if len(times) > 1:
        h = np.diff(times)[:, None]
        # What is left of each end condition after the first three terms, in units of an acceleration.
        dq = (q[1:] - q[:-1] - v[:-1] * h) / h**2 - a[:-1] / 2
        dv = (v[1:] - v[:-1]) / h - a[:-1]
        da = a[1:] - a[:-1]
        quintics[..., 3] = (10 * dq - 4 * dv + da / 2) / h
        quintics[..., 4] = (7 * dv - 15 * dq - da) / h**2
        quintics[..., 5] = (6 * dq - 3 * dv + da / 2) / h**3
    return quintics


def evaluate_quintics(quintics: Floats, elapsed: float | Floats) -> Floats:
    """The positions, velocities and accelerations on quintic polynomials, at some time after each begins.

    Args:
        quintics: (..., joints, 6), as `spline_coefficients` gives them.
        elapsed: The time since each began [s]: one for all, or (..., 1, 1).

    Returns:
        (..., 3, joints): position, velocity and acceleration.
    """
    monomials = _FACTORS * elapsed**_EXPONENTS
    states: Floats = monomials @ quintics.swapaxes(-1, -2)
    return states
