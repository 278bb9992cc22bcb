"""A certified motion, the scene that it was certified in, and how far along it the arm is."""

import bisect
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.tracking_floor import ends_of
from blaze_ros.execution.separation import Separation
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.result import PlanResult

SAMPLE_PERIOD = 0.02  # s between the samples among which the arm is looked for
MAX_SAMPLES = 200_000
NOISE = 0.002  # rad or m by which a sample may be further from the arm than the nearest, and count as just as near


class SceneSnapshot(NamedTuple):
    """One version of the planning scene, and the robot with its gripper at the opening that it then had.

    `time` is when the snapshot was taken [s], on the clock of the scene's moving obstacles.
    """

    version: int
    robot: Robot
    scene: Scene
    time: float = 0.0

    def at_rest(self) -> "SceneSnapshot":
        """The snapshot with every moving obstacle standing where it is at that time."""
        return self._replace(scene=self.scene.at(self.time))


@dataclass(frozen=True, eq=False)
class SampledTrajectory:
    """A trajectory with evenly spaced samples, which are used to find how far along it the arm is.

    Attributes:
        ends: (E, n): its ends, as the certificate takes them.
        sample_times: (S,), evenly spaced [s].
        samples, sample_velocities: (S, n): the positions and the velocities at those times.
        original: The trajectory itself, or after a pause the one that it is a retimed part of.
        original_times: (N,): the times of its points on the original [s].
    """

    trajectory: Trajectory
    ends: Floats
    sample_times: Floats
    samples: Floats
    sample_velocities: Floats
    original: Trajectory
    original_times: Floats

    @classmethod
    def from_trajectory(cls, trajectory: Trajectory) -> "SampledTrajectory":
        """The samples of a whole trajectory, which is not a retimed part of another."""
        count = min(math.ceil(trajectory.duration / SAMPLE_PERIOD) + 1, MAX_SAMPLES)
        times = np.linspace(0.0, trajectory.duration, count)
        samples, velocities, _ = trajectory.sample(times)
        return cls(
            trajectory=trajectory,
            ends=ends_of(trajectory),
            sample_times=times,
            samples=samples,
            sample_velocities=velocities,
            original=trajectory,
            original_times=trajectory.times,
        )

    def point_before(self, time: float) -> int:
        """The index of the last trajectory point at or before a `time` [s]."""
        return int(np.searchsorted(self.trajectory.times, time, side="right")) - 1


class CertifiedMotion(NamedTuple):
    """A trajectory that is proved safe in one snapshot of the scene.

    `plan` is the planner's result, if the trajectory or its last part was planned. `slowdown` is the ratio of its
    duration to the one that its client asked for. It is clear of moving obstacles if its time 0 is within `max_lag`
    of `start` [s, ROS time]. `separation` says when those that may go anywhere could reach it, if there are any.
    """

    sampled: SampledTrajectory
    snapshot: SceneSnapshot
    plan: PlanResult | None = None
    slowdown: float = 1.0
    start: float = 0.0
    separation: Separation | None = None


class BrakingStart(NamedTuple):
    """The `time` [s] at which a motion with a `start` [s] began to brake, and the `scene` that was predicted then."""

    time: float
    start: float
    scene: Scene


class UncheckedSegment(NamedTuple):
    """The part of a trajectory that the arm may have travelled before it was checked against the newest scene.

    It runs from the point `first` to the time `latest` [s]. `stopped_at` (n,) are the joint positions at which the
    motion ended; the arm may have been moved since. `braking` is there if obstacles with a known motion were about.
    """

    certified: CertifiedMotion
    first: int
    latest: float
    stopped_at: Floats | None = None
    braking: BrakingStart | None = None

    def passed(self, urdf: Urdf, q: Floats) -> float:
        """The time on the trajectory [s] that an arm at the joint positions q (n,) has just passed in this part."""
        sampled = self.certified.sampled
        return passed_time(urdf, sampled, q, earliest=float(sampled.trajectory.times[self.first]), latest=self.latest)

    def after_stop(self, urdf: Urdf) -> "UncheckedSegment":
        """What is left of this part from where the motion ended."""
        if self.stopped_at is None:
            return self
        first = self.certified.sampled.point_before(self.passed(urdf, self.stopped_at))
        return self._replace(first=first, braking=None)


class PathProgress:
    """A record of how far along a trajectory the arm has surely come, as a time on the trajectory [s].

    `start` is the ROS time [s] at which the trajectory would have had to begin, for the arm to be on time now.
    """

    def __init__(self, urdf: Urdf) -> None:
        self.start = 0.0
        self._urdf = urdf
        self._moments = [-math.inf]
        self._passed = [0.0]

    def at(self, moment: float) -> float:
        """The time on the trajectory [s] that the arm had passed at a `moment` of the steady clock [s]."""
        return self._passed[bisect.bisect_right(self._moments, moment) - 1]

    def after(self, skipped: float) -> "PathProgress":
        """The same record for a trajectory that leaves out the first `skipped` seconds."""
        later = PathProgress(self._urdf)
        later.start = self.start + skipped
        first = bisect.bisect_right(self._passed, skipped)
        later._moments += self._moments[first:]
        later._passed += [passed - skipped for passed in self._passed[first:]]
        return later

    def update(self, sampled: SampledTrajectory, q: Floats, *, now: float, elapsed: float) -> None:
        """Record that the arm is at the joint positions q (n,). It cannot be further along than `elapsed` [s]."""
        passed = passed_time(self._urdf, sampled, q, earliest=self._passed[-1], latest=elapsed)
        if passed > self._passed[-1]:
            self._moments.append(now)
            self._passed.append(passed)

    def update_start(self, certified: CertifiedMotion, q: Floats, *, ros_time: float, bound: TrackingBound) -> None:
        """Make `start` later if an arm at q (n,) is further than a tracking `bound` from where it should be by now."""
        sampled = certified.sampled
        expected = int(sampled.sample_times.searchsorted(ros_time - self.start))
        first = min(int(sampled.sample_times.searchsorted(self._passed[-1])), max(expected - 2, 0))
        offsets = joint_difference(self._urdf, sampled.samples[first : expected + 1], q)
        due = slice(max(min(expected, len(sampled.samples) - 1) - 2 - first, 0), None)
        velocities = sampled.sample_velocities[first : expected + 1]
        error, allowed = bound.path_error(offsets[due], velocities[due], certified.snapshot.robot.limits.velocity)
        if error > allowed:
            distances = np.linalg.norm(offsets, axis=1)
            latest = np.flatnonzero(distances <= distances.min() + NOISE / 10)[-1]
            self.start = max(self.start, ros_time - float(sampled.sample_times[first + latest]))


def passed_time(urdf: Urdf, sampled: SampledTrajectory, q: Floats, *, earliest: float, latest: float) -> float:
    """The time on a trajectory [s] that an arm at the joint positions q (n,) has just passed.

    The result lies between `earliest` and `latest` [s]. If the trajectory passes q twice, the first time counts.
    """
    first, last = np.searchsorted(sampled.sample_times, [earliest, latest])
    samples = sampled.samples[first : last + 1]
    if len(samples) < 2:
        return earliest
    distances = np.linalg.norm(joint_difference(urdf, samples, q), axis=1)
    slack = NOISE + np.abs(np.diff(distances)).max() / 2
    nearest = first + int((distances <= distances.min() + slack).argmax())
    return max(float(sampled.sample_times[max(nearest - 1, 0)]), earliest)
