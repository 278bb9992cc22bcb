"""What passes between the servo and our own controller. Times are on the arm's clock [s]."""

import json
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.control.guard import Guard, Touch
from blaze_ros.control.protocols import Reference
from blaze_ros.errors import BlazeError
from blaze_ros.execution.ticket import Ticket
from blaze_ros.model.arrays import Floats
from blaze_ros.model.trajectory_points import TrajectoryPoints

UNREADABLE = "a message between the servo and the controller cannot be read; run both nodes of one release"


class Step(NamedTuple):
    """A certified way from the reference to a rest, which the next step replaces.

    Attributes:
        serial: Names it in reports.
        turn: The report's on which it was made. It is void in any other.
        start: The time of its first point, which has passed already.
        ticket: Its certificate's assumptions, as text.
        is_guided, guard: As in `Tolerances`.
    """

    serial: int
    turn: int
    start: float
    points: TrajectoryPoints
    ticket: str
    is_guided: bool = False
    guard: Guard | None = None

    def to_text(self) -> str:
        """The text that travels in a message."""
        fields = self._asdict() | {"points": list(vars(self.points).values())}
        return json.dumps(list(fields.values()), default=np.ndarray.tolist)

    @classmethod
    def from_text(cls, text: str) -> "Step":
        """Raises BlazeError if it is none."""
        try:
            serial, turn, start, columns, ticket, is_guided, guard = json.loads(text)
            points = TrajectoryPoints(*(np.array(column, float) for column in columns))
            return cls(int(serial), int(turn), float(start), points, str(ticket), is_guided, guard and Guard(*guard))
        except (ValueError, TypeError):
            raise BlazeError(UNREADABLE) from None


class Report(NamedTuple):
    """What the servo knows of the arm.

    Attributes:
        external: The torque from outside (n,) [N·m].
        step: The serial of the step that is being followed, or 0.
        at_rest: Whether the reference rests, and nothing else is about to move it.
        turn: It rises whenever the arm is stopped, or is given to something else, for that `cause`.
        obstacle: Why the controller takes no step now, or empty.
        guiding_obstacle: The same for guided ones alone.
        refusal: Why it refused the last step, or empty.
        touch: How a guarded move ended the last turn, if one did.
    """

    time: float
    reference: Reference
    external: Floats
    step: int
    at_rest: bool
    turn: int
    cause: str = ""
    obstacle: str = ""
    guiding_obstacle: str = ""
    refusal: str = ""
    touch: Touch | None = None

    def to_text(self) -> str:
        """The text that travels in a message."""
        return json.dumps(self, default=np.ndarray.tolist)

    @classmethod
    def from_text(cls, text: str) -> "Report":
        """Raises BlazeError if it is none."""
        try:
            report = cls(*json.loads(text))
            touch = report.touch and Touch(report.touch[0], np.array(report.touch[1]), np.array(report.touch[2]))
            reference = Reference(*np.array(report.reference, float))
            return report._replace(reference=reference, external=np.array(report.external, float), touch=touch)
        except (ValueError, TypeError, IndexError):
            raise BlazeError(UNREADABLE) from None


@lru_cache(maxsize=4)
def ticket_in(text: str) -> Ticket:
    """That of a step. Raises BlazeError if there is none."""
    ticket = Ticket.from_text(text)
    if ticket is None:
        raise BlazeError(UNREADABLE)
    return ticket
