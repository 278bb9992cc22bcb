"""Timed joint states, joined by quintic splines as a ROS controller joins them."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.files import write_whole
from blaze_ros.model import documents as doc
from blaze_ros.model.arrays import Floats

FORMAT_VERSION = 1
_COLUMNS = ("positions", "velocities", "accelerations", "effort")


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`times` (N,) rise from 0 [s]. The other arrays are (N, joints), in SI units; `effort` is the link torque."""

    joint_names: tuple[str, ...]
    times: Floats
    positions: Floats
    velocities: Floats
    accelerations: Floats
    effort: Floats

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def sample(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Positions, velocities and accelerations (M, joints) at times (M,), which are clipped to the motion."""
        times = np.clip(np.atleast_1d(times), 0, self.duration)
        knots, quintics = (
            self.times,
            spline_coefficients(self.times, self.positions, self.velocities, self.accelerations),
        )
        piece = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(quintics) - 1)
        terms, elapsed = quintics[piece].transpose(2, 0, 1), (times - knots[piece])[:, None]
        polynomial = np.polynomial.polynomial
        q, v, a = np.array([polynomial.polyval(elapsed, polynomial.polyder(terms, n), tensor=False) for n in range(3)])
        return q, v, a

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON shaped like trajectory_msgs/JointTrajectory. A failure leaves the path as it was."""
        rows = zip(self.times.tolist(), *(getattr(self, column).tolist() for column in _COLUMNS), strict=True)
        points = ",\n  ".join(json.dumps(dict(zip(("time_from_start", *_COLUMNS), row, strict=True))) for row in rows)
        names = json.dumps(self.joint_names)
        write_whole(
            Path(path), f'{{"version": {FORMAT_VERSION}, "joint_names": {names}, "points": [\n  {points}\n]}}\n'
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Trajectory":
        """Read a file that `save` wrote. Raises BlazeError."""
        document = doc.read_document(Path(path))
        try:
            return cls._from_document(document)
        except BlazeError as error:
            raise BlazeError(f"{path}: {error}") from None

    @classmethod
    def _from_document(cls, document: Any) -> "Trajectory":
        outline = {"joint_names": doc.list_of(doc.name), "points": doc.unchecked}
        fields = doc.validate(doc.record(outline, version=doc.format_version(FORMAT_VERSION)), document)
        row = doc.list_of(doc.FINITE, len(fields["joint_names"]))
        point = doc.record({"time_from_start": doc.NOT_NEGATIVE, **dict.fromkeys(_COLUMNS, row)})
        points = doc.validate(doc.list_of(point), fields["points"], ["points"])
        times = np.array([point["time_from_start"] for point in points])
        if not points or times[0] != 0 or (np.diff(times) <= 0).any():
            raise BlazeError("points: their times must rise from 0")
        return cls(tuple(fields["joint_names"]), times, *(np.array([p[key] for p in points]) for key in _COLUMNS))


def spline_coefficients(times: Floats, q: Floats, v: Floats, a: Floats) -> Floats:
    """The quintics between points, as (pieces, joints, 6) coefficients of powers of the time since the piece began.

    A single point gives one piece, which stays there.
    """
    quintics = np.zeros((max(len(times) - 1, 1), q.shape[1], 6))
    pieces = len(quintics)
    quintics[..., 0], quintics[..., 1], quintics[..., 2] = q[:pieces], v[:pieces], a[:pieces] / 2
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
