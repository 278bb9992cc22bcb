"""The check of the servo's steps against the obstacles that move."""

from dataclasses import replace

from blaze_ros.certificate.moving import MovingWorld
from blaze_ros.certificate.world import World
from blaze_ros.execution.separation import SETTLING_TIME
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import Trajectory, joined, resting

CLOCK_ERROR = 0.02  # s between the planner's clock and the arm's, on which a step is timed


class MovingCheck:
    """The check that a step comes to rest clear of a world's moving obstacles, and before one that roams can reach it.

    Args:
        joint_error: How far the arm may be from a step at any speed [rad], if that is more than the tracking bound.
        lateness: How much later than a step it may come to rest [s].
    """

    def __init__(self, world: World, *, joint_error: float = 0.0, lateness: float = 0.0) -> None:
        settings = replace(world.settings, max_lag=CLOCK_ERROR + lateness)
        if joint_error:
            settings = replace(settings, tracking_error=joint_error, tracking_floor=joint_error)
        self._world = MovingWorld(world.robot, world.scene, settings, world.scene.moving)
        self._settling = SETTLING_TIME + lateness if world.scene.roaming else 0.0

    def fault_in(self, step: Trajectory, start: float) -> Fault | None:
        """The first conflict of a step that begins at a time [s] on the obstacles' clock, or None."""
        if self._settling:
            step = joined([step, resting(step.joint_names, step.positions[-1], self._settling)])
        return self._world.fault_in(step, start)
