"""Timed joint states as a client or a file gives them, which may lack derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from blaze_ros.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class TrajectoryPoints:
    """The points of a joint trajectory, which define no curve until their missing derivatives are filled in.

    `times` (N,) rise [s]. The other arrays are (N, joints) in SI units, or None if they were not given.
    """

    times: Floats
    positions: Floats
    velocities: Floats | None
    accelerations: Floats | None
    effort: Floats | None = None

    def shifted(self, delay: float) -> "TrajectoryPoints":
        """A copy of the trajectory points in which each is due later by `delay` [s]."""
        return replace(self, times=self.times + delay)

    def after(self, time: float) -> "TrajectoryPoints":
        """The trajectory points that are due after a `time` [s]."""
        kept = self.times > time
        return replace(self.mapped(lambda rows: rows[kept]), times=self.times[kept])

    def mapped(
        self, of_positions: Callable[[Floats], Floats], of_rates: Callable[[Floats], Floats] | None = None
    ) -> "TrajectoryPoints":
        """A copy of the points with a function applied to each array, such as to pick joints. Efforts are dropped.

        `of_rates` is the function for the velocities and accelerations, if that is not `of_positions`.
        """
        of_rates = of_rates or of_positions
        rates = (None if rows is None else of_rates(rows) for rows in (self.velocities, self.accelerations))
        return TrajectoryPoints(self.times, of_positions(self.positions), *rates)
