"""The account of a loop's orders. Torque mode and waypoint mode keep the same one."""

import math
from collections import deque

from blaze_ros.control.faults import Trouble
from blaze_ros.control.trajectory_command import Ending, Outcome, TrajectoryCommand
from blaze_ros.model.faults import Fault

KEPT_OUTCOMES = 8
# The first cause of a stop stands, unless one of these comes while the arm brakes. The later in the list wins.
OVERRIDING = (Ending.CONTACT, Ending.FAULT)


class Ledger:
    """Each order that is submitted gets exactly one outcome. Times are on the arm's clock [s].

    `order` is the one that has the arm, and `waiting` one that is to take it over. `verdict` is the outcome that the
    order gets once the arm has stopped. A `fault` stands until it is cleared, and ends every order meanwhile.
    """

    def __init__(self) -> None:
        self.order: TrajectoryCommand | None = None
        self.waiting: TrajectoryCommand | None = None
        self.verdict: Outcome | None = None
        self.fault: Fault | None = None
        self.outcomes: deque[Outcome] = deque(maxlen=KEPT_OUTCOMES)
        self._lease_end = -math.inf

    @property
    def is_idle(self) -> bool:
        return self.order is None and self.waiting is None

    @property
    def followed(self) -> TrajectoryCommand | None:
        """The order that is being followed as timed."""
        return None if self.verdict else self.order

    def submit(self, order: TrajectoryCommand, now: float) -> None:
        self.drop_waiting(Ending.REPLACED, Fault(Trouble.REPLACED))
        self.waiting = order
        if order.lease is not None:
            self.renew(order.lease, now)
        if self.fault:
            self.drop_waiting(Ending.FAULT, self.fault)

    def begin_waiting(self) -> None:
        """Give the arm to the waiting order."""
        self._decide(Ending.REPLACED, Fault(Trouble.REPLACED))
        self.finish()
        self.order = self.waiting
        self.waiting = None

    def drop_waiting(self, ending: Ending, cause: Fault) -> None:
        if self.waiting:
            self.outcomes.append(Outcome(self.waiting.number, ending, cause))
        self.waiting = None

    def stop(self, ending: Ending, cause: Fault) -> None:
        """End the waiting order now, and the running one at `finish`."""
        self.drop_waiting(ending, cause)
        self._decide(ending, cause)

    def fail(self, fault: Fault) -> None:
        self.fault = self.fault or fault
        self.stop(Ending.FAULT, self.fault)

    def reach_goal(self) -> None:
        self._decide(Ending.REACHED, None)
        self.finish()

    def finish(self) -> None:
        """Publish the verdict, now that the arm has stopped."""
        if self.verdict:
            self.outcomes.append(self.verdict)
            self.order = self.verdict = None

    def renew(self, seconds: float, now: float) -> None:
        self._lease_end = now + seconds

    def has_lapsed(self, now: float) -> bool:
        """Whether the order that is being followed has outlived its lease."""
        order = self.followed
        return order is not None and order.lease is not None and now > self._lease_end

    def _decide(self, ending: Ending, cause: Fault | None) -> None:
        if self.order and (self.verdict is None or _weight(ending) > _weight(self.verdict.ending)):
            self.verdict = Outcome(self.order.number, ending, cause)


def _weight(ending: Ending) -> int:
    return OVERRIDING.index(ending) if ending in OVERRIDING else -1
