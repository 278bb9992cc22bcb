"""The queue of a control loop's trajectory commands, which torque mode and waypoint mode share."""

import math
from collections import deque

from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason, Outcome, TrajectoryCommand
from blaze_ros.model.faults import Fault

KEPT_OUTCOMES = 8
# The first cause of a stop stands, unless one of these comes while the arm brakes. The later in the list wins.
OVERRIDING = (EndReason.OFF_PATH, EndReason.CONTACT, EndReason.FAULT)


class CommandQueue:
    """The running and the waiting trajectory command of a control loop. Each gets exactly one outcome.

    Attributes:
        running: The command that has the arm.
        waiting: The command that is to take the arm over.
        pending_outcome: The outcome that the running command gets once the arm has stopped.
        fault: The latched fault, which ends every command until it is cleared.
        outcomes: The outcomes of the last few commands, oldest first.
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
        """Whether no trajectory command is running or waiting to run."""
        return self.running is None and self.waiting is None

    @property
    def followed(self) -> TrajectoryCommand | None:
        """The trajectory command that the arm is following, or None if there is none or the arm is being stopped."""
        return None if self.pending_outcome else self.running

    def submit(self, command: TrajectoryCommand, now: float) -> None:
        """Queue a trajectory command, replacing any that waits. Its lease, if any, counts from the time `now` [s]."""
        self.drop_waiting(EndReason.REPLACED, Fault(ControlFault.REPLACED))
        self.waiting = command
        if command.lease is not None:
            self.renew(command.lease, now)
        if self.fault:
            self.drop_waiting(EndReason.FAULT, self.fault)

    def begin_waiting(self) -> None:
        """Make the waiting trajectory command the running one. Any that was running ends as replaced."""
        self._decide(EndReason.REPLACED, Fault(ControlFault.REPLACED))
        self.finish()
        self.running = self.waiting
        self.waiting = None

    def may_extend(self, number: int) -> bool:
        """Whether the jogging servo's command stream `number` may move the arm. A stopped stream never may."""
        is_free = not (self.fault or self.waiting or self.pending_outcome) and number > self._last_stopped
        return is_free and (self.running is None or self.running.number == number)

    def drop_waiting(self, ending: EndReason, cause: Fault) -> None:
        """End the trajectory command that waits to run, if there is one, with this outcome."""
        if self.waiting:
            self.outcomes.append(Outcome(self.waiting.number, ending, cause))
        self.waiting = None

    def stop(self, ending: EndReason, cause: Fault) -> None:
        """End the waiting trajectory command now, and set the outcome that the running one gets at `finish`."""
        self.drop_waiting(ending, cause)
        if self.running:
            self._last_stopped = self.running.number
        self._decide(ending, cause)

    def fail(self, fault: Fault) -> None:
        """Latch a fault, unless one is latched already, and stop the trajectory commands with it."""
        self.fault = self.fault or fault
        self.stop(EndReason.FAULT, self.fault)

    def reach_goal(self) -> None:
        """End the running trajectory command as having reached its goal."""
        self._decide(EndReason.REACHED, None)
        self.finish()

    def finish(self) -> None:
        """End the running trajectory command with its pending outcome. Call it once the arm has stopped."""
        if self.pending_outcome:
            self.outcomes.append(self.pending_outcome)
            self.running = None
            self.pending_outcome = None

    def renew(self, seconds: float, now: float) -> None:
        """Extend the lease, the time for which the running trajectory may go on, to `seconds` after `now` [s]."""
        self._lease_end = now + seconds

    def has_lapsed(self, now: float) -> bool:
        """Whether the running trajectory needs the planner's lease to go on, and that has expired by `now` [s]."""
        command = self.followed
        return command is not None and command.lease is not None and now > self._lease_end

    def _decide(self, ending: EndReason, cause: Fault | None) -> None:
        if self.running is None:
            return
        if self.pending_outcome is None or _weight(ending) > _weight(self.pending_outcome.ending):
            self.pending_outcome = Outcome(self.running.number, ending, cause)


def _weight(ending: EndReason) -> int:
    return OVERRIDING.index(ending) if ending in OVERRIDING else -1
