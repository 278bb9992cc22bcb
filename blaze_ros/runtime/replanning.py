"""What a request asks for when the scene blocks its motion, as in MoveIt's PlanningOptions."""

from typing import NamedTuple

from blaze_ros.execution.monitor.actions import ExecutionGoal
from blaze_ros.execution.motion_sources import MotionSource

DEFAULT_PLAN_ATTEMPTS = 5  # for one goal that may be planned again, the first included


class Replanning(NamedTuple):
    """Whether and how a blocked motion goes on.

    Attributes:
        is_asked: Whether it does. Otherwise the arm brakes, and the request fails.
        attempts: The most motions for one goal, the first included, or 0 for the default.
        delay: The least time at rest before each further plan [s].
    """

    is_asked: bool = False
    attempts: int = 0
    delay: float = 0.0

    @property
    def replans(self) -> int:
        """How often a goal may go on after its motion has been blocked."""
        return (self.attempts or DEFAULT_PLAN_ATTEMPTS) - 1 if self.is_asked else 0

    def goal(self, source: MotionSource, *, is_free: bool, wait_timeout: float) -> ExecutionGoal:
        """The goal for a source's motion. If it may go on at all, it waits for a way for `wait_timeout` [s]."""
        seconds = wait_timeout if self.replans else 0.0
        return ExecutionGoal(source, self.replans, self.delay, seconds, is_free=is_free)


NO_REPLANNING = Replanning()
