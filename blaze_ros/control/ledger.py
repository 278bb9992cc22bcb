"""The account of a loop's trajectory commands. Torque mode and waypoint mode keep the same one."""

import math
from collections import deque

from blaze_ros.control.faults import Trouble
from blaze_ros.control.trajectory_command import Ending, Outcome, TrajectoryCommand
from blaze_ros.model.faults import Fault

KEPT_OUTCOMES = 8
# The first cause of a stop stands, unless one of these comes while the arm brakes. The later in the list wins.
OVERRIDING = (Ending.OFF_PATH, Ending.CONTACT, Ending.FAULT)


class Ledger:
    """Gives each trajectory command that is submitted exactly one outcome. Times are on the arm's clock [s].

    Attributes:
        running: The command that has the arm.
        waiting: One that is to take the arm over.
        pending_outcome: What the running command gets once the arm has stopped.
        fault: It stands until it is cleared, and ends every command meanwhile.
        outcomes: The last few, oldest first.
    """

    def __init__(self) -> None:
        self.running: TrajectoryCommand | None = None
        self.waiting: TrajectoryCommand | None = None
        self.pending_outcome: Outcome | None = None
        self.fault: Fault | None = None
        self.outcomes: deque[Outcome] = deque(maxlen=KEPT_OUTCOMES)
        self._lease_end = -math.inf
        self._last_stopped = 0

    @property
    def is_idle(self) -> bool:
        """Whether no command runs or waits."""
        return self.running is None and self.waiting is None

    @property
    def followed(self) -> TrajectoryCommand | None:
        """The running command, unless the arm is being stopped."""
        return None if self.pending_outcome else self.running

    def submit(self, command: TrajectoryCommand, now: float) -> None:
        """Let a command wait for the arm, in place of any that did. Its lease begins now."""
        self.drop_waiting(Ending.REPLACED, Fault(Trouble.REPLACED))
        self.waiting = command
        if command.lease is not None:
            self.renew(command.lease, now)
        if self.fault:
            self.drop_waiting(Ending.FAULT, self.fault)

    def begin_waiting(self) -> None:
        """Give the arm to the waiting command. The running one ends as replaced."""
        self._decide(Ending.REPLACED, Fault(Trouble.REPLACED))
        self.finish()
        self.running = self.waiting
        self.waiting = None

    def may_extend(self, number: int) -> bool:
        """Whether the servo's stream of a number may have the arm. Once it has been stopped, it never may again."""
        is_free = not (self.fault or self.waiting or self.pending_outcome) and number > self._last_stopped
        return is_free and (self.running is None or self.running.number == number)

    def drop_waiting(self, ending: Ending, cause: Fault) -> None:
        """End the waiting command, if there is one."""
        if self.waiting:
            self.outcomes.append(Outcome(self.waiting.number, ending, cause))
        self.waiting = None

    def stop(self, ending: Ending, cause: Fault) -> None:
        """End the waiting command now, and the running one at `finish`."""
        self.drop_waiting(ending, cause)
        if self.running:
            self._last_stopped = self.running.number
        self._decide(ending, cause)

    def fail(self, fault: Fault) -> None:
        """Stop for a fault. The first one stands."""
        self.fault = self.fault or fault
        self.stop(Ending.FAULT, self.fault)

    def reach_goal(self) -> None:
        """End the running command as a success."""
        self._decide(Ending.REACHED, None)
        self.finish()

    def finish(self) -> None:
        """Publish the pending outcome, now that the arm has stopped."""
        if self.pending_outcome:
            self.outcomes.append(self.pending_outcome)
            self.running = None
            self.pending_outcome = None

    def renew(self, seconds: float, now: float) -> None:
        """Let the lease last for `seconds` from now."""
        self._lease_end = now + seconds

    def has_lapsed(self, now: float) -> bool:
        """Whether the command that is being followed has outlived its lease."""
        command = self.followed
        return command is not None and command.lease is not None and now > self._lease_end

    def _decide(self, ending: Ending, cause: Fault | None) -> None:
        if self.running is None:
            return
        if self.pending_outcome is None or _weight(ending) > _weight(self.pending_outcome.ending):
            self.pending_outcome = Outcome(self.running.number, ending, cause)


def _weight(ending: Ending) -> int:
    return OVERRIDING.index(ending) if ending in OVERRIDING else -1
