"""The time along a running motion, and whether that motion is overdue."""

from blaze_ros.execution.monitor.actions import SendMotion
from blaze_ros.execution.monitor.context import (
    RESPONSE_TIMEOUT,
    GoalContext,
    time_held_up,
)
from blaze_ros.execution.monitor.motion_checker import MotionChecker
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.tracking_bound import TrackingBound

SPARE_TIME = 1.0  # s that a motion may take beyond its scaled duration
CATCH_UP_TIME = 0.25  # s for joint states to reach a process that was held up
DELAY_ERROR = 0.06  # s by which a measured delay may be too long
TIMING_BOUND = TrackingBound(0.02, 0.002)  # rad, by which the arm is judged to be on time if no bound is certified


class MotionClock:
    """The time along a running motion. It counts from the motion's stamp or its sending, so the arm is never ahead."""

    def __init__(self, context: GoalContext, send: SendMotion) -> None:
        self.began = send.stamp or context.reading.ros_time
        self._delay = 0.0  # s by which our own controller has slowed the motion
        self._context = context
        self._send = send
        self._joined_at = 0.0  # s on the motion at which the controller accepted it
        self._sent = context.now
        self._last_step = context.now
        self._held_up = 0.0  # s in which this process could not have heard the controller
        self._had_states = True
        self._catch_up_end = context.now

    @property
    def elapsed(self) -> float:
        """The time [s] that has passed on the running trajectory."""
        return max(self._context.reading.ros_time - self.began - self._delay, 0.0)

    def go_on(self, send: SendMotion, *, skipped: float) -> None:
        """Count for the motion that has taken over, which leaves out the first `skipped` seconds of the last."""
        accepted = self._context.accepted
        self._joined_at += accepted[send] - accepted.pop(self._send) - skipped
        self._send = send
        self.began += skipped

    def is_catching_up(self) -> bool:
        """Whether the joint states are stale just after this process was held up. That excuses each silence once."""
        self._note_step()
        return not self._had_states and self._context.now < self._catch_up_end

    def follow(self, checker: MotionChecker) -> Refusal | None:
        """Record the arm's progress. Returns a refusal if its joint states have stopped or the motion is overdue."""
        context = self._context
        sampled = checker.certified.sampled
        self._note_step()
        q = context.reading.q
        if isinstance(q, Refusal):
            return Refusal(Reason.CONTROL_FAILED, "joint_states stopped during the motion")
        checker.progress.update(sampled, q, now=context.now, elapsed=self.elapsed)
        if checker.certified.snapshot.scene.moving or self._delay:
            bound = context.parameters.bound or TIMING_BOUND
            checker.progress.update_start(checker.certified, q, ros_time=context.reading.ros_time, bound=bound)
        if checker.certified.separation or self._delay:
            self._delay = max(checker.progress.start - self.began - DELAY_ERROR, 0.0)
        if refusal := checker.separation_fault(self._delay):
            return refusal
        if self._send not in context.accepted:
            is_late = context.now - self._sent > RESPONSE_TIMEOUT + self._held_up
            return (
                Refusal(Reason.CONTROL_FAILED, f"{context.parameters.controller_action} did not answer")
                if is_late
                else None
            )
        duration = sampled.trajectory.duration
        taken = context.reading.ros_time - context.accepted[self._send] + self._joined_at - self._delay
        # Our own controller ends a late motion itself, and an arm at its goal lacks only the controller's answer.
        is_answer_due = context.reading.is_own_controller or checker.goal_fault() is None
        spare_time = RESPONSE_TIMEOUT + self._held_up if is_answer_due else SPARE_TIME
        if taken > context.parameters.keys.duration_allowance * duration + spare_time:
            return Refusal(Reason.TIMED_OUT, f"a motion of {duration:.2f} s had not ended after {taken:.2f} s")
        return None

    def _note_step(self) -> None:
        context = self._context
        held_up = time_held_up(context.now - self._last_step)
        if held_up and self._had_states:
            self._catch_up_end = context.now + CATCH_UP_TIME
        self._held_up += held_up
        self._last_step = context.now
        self._had_states = not isinstance(context.reading.q, Refusal)
