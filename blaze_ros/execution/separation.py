"""Speed and separation monitoring: by when an arm on its path must rest, before anything that roams could reach it."""

from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.moving import arrival_times
from blaze_ros.control.online_trajectory import usable_acceleration
from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.problem import Problem

SETTLING_TIME = 0.06  # s for a deadline to reach the control loop, and for the arm to rest once its set point does
PROGRESS_ERROR = 0.06  # s by which the arm may be further along than it was measured
STOP_RESERVE = 1.15  # on the time in which the fastest joint could stop
MIN_STOP_TIME = 0.15  # s
DEADLINES = np.arange(0.0, 2.5, 0.01)  # s that are tried. Beyond the last, nothing slows the arm.


class Separation(NamedTuple):
    """When something could reach an arm at each of the `sample_times` (S,) of its motion: `arrivals` (S,) [s].

    `stop_time` is how long the arm takes to stop from the motion's full speed [s], and `names` are of what roams.
    """

    sample_times: Floats
    arrivals: Floats
    stop_time: float
    names: str

    @classmethod
    def of(cls, problem: Problem, times: Floats, positions: Floats, velocities: Floats) -> "Separation | None":
        """That of a motion's close samples, (S,) and (S, n), in a problem's scene. None if nothing roams there."""
        roaming = problem.scene.roaming
        if not roaming:
            return None
        braking = usable_acceleration(problem.robot.limits, problem.settings.actuators)
        stop_time = max(STOP_RESERVE * float((np.abs(velocities) / braking).max()), MIN_STOP_TIME)
        arrivals = arrival_times(problem.robot, problem.scene, problem.settings, positions)
        return cls(times, arrivals, stop_time, " or ".join(f"'{one.obstacle.name}'" for one in roaming))

    def deadline(self, now: float, *, passed: float, progress: float) -> RestDeadline:
        """The latest rest, counted from `now`, for an arm that has `passed` one time of its motion, and is at about
        another [s]. It holds for all of the path that the arm can cover by then.
        """
        first = max(int(self.sample_times.searchsorted(passed)) - 1, 0)
        soonest = np.minimum.accumulate(self.arrivals[first:]) - now - SETTLING_TIME
        stopping = np.minimum(DEADLINES, self.stop_time)
        furthest = progress + PROGRESS_ERROR + DEADLINES - stopping + stopping**2 / (2 * self.stop_time)
        last = self.sample_times[first:].searchsorted(furthest).clip(max=len(soonest) - 1)
        is_safe = soonest[last] >= DEADLINES
        seconds = DEADLINES[-1] if is_safe.all() else DEADLINES[max(int(is_safe.argmin()) - 1, 0)]
        return RestDeadline(float(seconds), self.stop_time)
