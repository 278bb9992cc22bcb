"""The bound on joint tracking error that plans are proved safe for, and that the controller enforces."""

from dataclasses import dataclass

import numpy as np

from blaze_ros.model.arrays import Floats

KNEE = 0.5  # of full speed; the speed factor is proportional to the speed well below it, and 1 well above it


@dataclass(frozen=True)
class TrackingBound:
    """A bound on the norm of the joint tracking error [rad], which narrows as the arm slows.

        bound = max(floor, at_speed · speed_factor),    speed_factor = w / √(w² + KNEE²),    w = ‖v / v_max‖

    The bound never exceeds `at_speed`: a higher floor is lowered to it.
    """

    at_speed: float
    floor: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "floor", min(self.floor, self.at_speed))

    def at(self, velocity: Floats, full_speeds: Floats) -> float:
        """The allowed norm of the tracking error [rad] at a joint velocity (n,), given the unscaled limits."""
        fractions = velocity / full_speeds
        return max(self.floor, self.at_speed * float(speed_factor(fractions @ fractions)))

    def path_error(self, offsets: Floats, velocities: Floats, full_speeds: Floats) -> tuple[float, float]:
        """The arm's joint-space distance from a path, and the allowed distance there [rad].

        They are taken at the point of the path where distance − allowed is least.

        Args:
            offsets: Close samples (S, n) of the path, less the arm's position. Straight lines join them.
            velocities: The path's joint velocities (S, n) at those samples.
            full_speeds: The robot's velocity limits (n,), without scaling.
        """
        steps = np.diff(offsets, axis=0, append=offsets[-1:])
        along = -(offsets * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-18)
        along = along.clip(0.0, 1.0)[:, None]
        errors = np.linalg.norm(offsets + along * steps, axis=1)
        fractions = (velocities + along * np.diff(velocities, axis=0, append=velocities[-1:])) / full_speeds
        bounds = np.maximum(self.floor, self.at_speed * speed_factor((fractions**2).sum(axis=1)))
        best = (errors - bounds).argmin()
        return float(errors[best]), float(bounds[best])

    @property
    def least_speed_factor(self) -> float:
        """The ratio of the tracking error allowed at rest to that allowed at speed, from 0 to 1."""
        return self.floor / self.at_speed if self.at_speed else 0.0


def speed_factor(squares: Floats) -> Floats:
    """The fraction w / √(w² + 0.25) of the full tracking error allowed at a speed, from `squares` = w².

    w = ‖v / v_max‖ is the norm of the joint velocities relative to their limits.
    """
    return np.sqrt(squares / (squares + KNEE**2))
