"""The phases in which a motion ends."""

import math
from collections.abc import Sequence

from blaze_ros.execution.monitor.actions import Cancel, Renew, Send
from blaze_ros.execution.monitor.context import (
    ANSWER_TIME,
    GOAL_TIME,
    LONGEST_HOLD,
    Context,
    Pause,
    Phase,
    Result,
    Success,
    held_up,
)
from blaze_ros.execution.monitor.events import Ended, Reply
from blaze_ros.execution.monitor.scene_watch import SceneWatch
from blaze_ros.model.refusal import Reason, Refusal

LAG_TIME = 2.0  # s for an arm at its goal to come to rest
# The endings after which nobody else, and no fault, has stopped the arm.
OWN_STOPS = (Reply.CANCELLED, Reply.LEASE_LAPSED, Reply.SUCCEEDED)


class Braking:
    """Cancels the controller's goals, and ends with `result` once the arm has stopped, or is lost from sight."""

    def __init__(self, context: Context, sends: Sequence[Send], result: Pause | Refusal) -> None:
        self._context = context
        self._sends = sends
        self._result = result
        self._deadline = context.now + ANSWER_TIME
        context.do(Renew(context.goal, 0.0))  # our own controller hears this sooner than a cancel
        for send in sends:
            if send not in context.endings:
                context.do(Cancel(send))
        context.abandon_all()

    def step(self) -> Phase | Result:
        """Wait for the stop. A goal may go on after it only if nothing else has stopped the arm."""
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
        return ended_by_controller("; ".join(ending.words for ending in endings))

    def interrupt(self, refusal: Refusal) -> Phase:
        """Keep braking, and let the refusal replace a result after which the goal would have gone on."""
        if self._may_go_on:
            self._result = refusal
        return self

    @property
    def _may_go_on(self) -> bool:
        return isinstance(self._result, Pause) or self._result.reason is Reason.SCENE_CHANGED


class Arriving:
    """Waits for the arm at the goal, and for a certificate for every change that came until it was seen there.

    ros2_controllers reports success without a look at the position, unless it is configured to.
    """

    def __init__(self, context: Context, watch: SceneWatch) -> None:
        self._context = context
        self._watch = watch
        self._entered = context.now
        self._needed: int | None = None

    def step(self) -> Phase | Result:
        """Succeed once both hold, or refuse if either fails or takes too long."""
        waited = self._context.now - self._entered
        self._watch.update()
        self._context.travelled = (self._watch.unchecked(math.inf),)
        if self._watch.refusal:
            return self._watch.refusal
        if self._needed is None:
            if straying := self._watch.straying():
                return straying
            reading = self._context.reading
            if miss := self._watch.miss():
                return self if waited <= (GOAL_TIME if reading.is_still else ANSWER_TIME) else miss
            if not (reading.is_still or reading.is_own_controller or waited > LAG_TIME):
                return self  # a lagging arm still creeps, and the next request is to find it at rest
            self._needed = self._context.reading.arrived
        if self._watch.version >= self._needed:
            return Success()
        return self if waited < LONGEST_HOLD else held_up()

    def interrupt(self, refusal: Refusal) -> Result:
        """End at once, since the controller has finished."""
        return refusal


def _is_own_stop(ending: Ended) -> bool:
    """A branch that is not at its start was refused because something else had stopped the arm."""
    return ending.reply in OWN_STOPS or (ending.reply is Reply.NOT_AT_START and not ending.send.stamp)


def ended_by_controller(words: str) -> Refusal:
    """The refusal of a motion that the controller has ended, with its words."""
    return Refusal(Reason.CONTROL_FAILED, f"the controller ended the motion: {words}")
