"""The phases in which a motion ends."""

import math
from collections.abc import Sequence

from blaze_ros.execution.monitor.actions import CancelMotion, ExtendLease, SendMotion
from blaze_ros.execution.monitor.context import (
    GOAL_TIME,
    MAX_PAUSE,
    RESPONSE_TIMEOUT,
    Displaced,
    GoalContext,
    GoalPhase,
    Pause,
    PhaseResult,
    Success,
    pause_timeout,
)
from blaze_ros.execution.monitor.events import ControllerResult, MotionEnded
from blaze_ros.execution.monitor.motion_checker import MotionChecker
from blaze_ros.model.refusal import Reason, Refusal

LAG_TIME = 2.0  # s for an arm at its goal to come to rest
# The endings after which nobody else, and no fault, has stopped the arm.
OWN_STOPS = (ControllerResult.CANCELLED, ControllerResult.LEASE_LAPSED, ControllerResult.SUCCEEDED)


class Braking:
    """The phase that cancels the motion, and ends with `result` once the arm stops or its joint states cease."""

    def __init__(self, context: GoalContext, sends: Sequence[SendMotion], result: Pause | Displaced | Refusal) -> None:
        self._context = context
        self._sends = sends
        self._result = result
        self._deadline = context.now + RESPONSE_TIMEOUT
        context.do(ExtendLease(context.lease, 0.0))  # our own controller hears this sooner than a cancel
        for send in sends:
            if send not in context.endings:
                context.do(CancelMotion(send))
        context.abandon_all()

    def step(self) -> GoalPhase | PhaseResult:
        """Wait for the controller to confirm the stop. A goal may resume only if nothing else stopped the arm."""
        context = self._context
        endings = [context.endings[send] for send in self._sends if send in context.endings]
        has_stopped = len(endings) == len(self._sends)
        if not (has_stopped or isinstance(context.reading.q, Refusal) or context.now > self._deadline):
            return self
        if not self._may_go_on:
            return self._result
        if not has_stopped:
            return ended_by_controller("it did not confirm a stop")
        if any(map(_is_own_stop, endings)):
            return self._result
        return ended_by_controller("; ".join(ending.message for ending in endings))

    def interrupt(self, refusal: Refusal) -> GoalPhase:
        """Keep braking. If the goal was to be resumed or replanned afterwards, it ends with `refusal` instead."""
        if self._may_go_on:
            self._result = refusal
        return self

    @property
    def _may_go_on(self) -> bool:
        return not isinstance(self._result, Refusal) or self._result.reason is Reason.SCENE_CHANGED


class Arriving:
    """The phase that waits until the arm is at the goal, and the motion is certified for every change until then.

    The position is checked here because ros2_controllers reports success without doing so, by default.
    """

    def __init__(self, context: GoalContext, checker: MotionChecker) -> None:
        self._context = context
        self._checker = checker
        self._entered = context.now
        self._needed: int | None = None

    def step(self) -> GoalPhase | PhaseResult:
        """Succeed once the arm has arrived and the motion is certified. Refuse if either fails or takes too long."""
        waited = self._context.now - self._entered
        self._checker.update()
        self._context.travelled = (self._checker.unchecked(math.inf),)
        if self._checker.refusal:
            return self._checker.refusal
        if self._needed is None:
            if tracking_fault := self._checker.tracking_fault():
                return tracking_fault
            reading = self._context.reading
            if goal_fault := self._checker.goal_fault():
                return self if waited <= (GOAL_TIME if reading.is_still else RESPONSE_TIMEOUT) else goal_fault
            if not (reading.is_still or reading.is_own_controller or waited > LAG_TIME):
                return self  # a lagging arm still creeps, and the next request is to find it at rest
            self._needed = self._context.reading.arrived
        if self._checker.version >= self._needed:
            return Success()
        return self if waited < MAX_PAUSE else pause_timeout()

    def interrupt(self, refusal: Refusal) -> PhaseResult:
        """End the goal with `refusal` at once, without braking, since the controller has finished the trajectory."""
        return refusal


def _is_own_stop(ending: MotionEnded) -> bool:
    """Whether the monitor itself stopped the motion. NOT_AT_START means that something else stopped the arm."""
    return ending.result in OWN_STOPS or (ending.result is ControllerResult.NOT_AT_START and not ending.send.stamp)


def ended_by_controller(message: str) -> Refusal:
    """The refusal of a motion that the controller has ended, with the controller's `message`."""
    return Refusal(Reason.CONTROL_FAILED, f"the controller ended the motion: {message}")
