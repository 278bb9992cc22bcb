"""Faults as data. Code decides by a fault's kind, and its message is for people alone."""

from dataclasses import dataclass
from enum import Enum


class FaultKind(Enum):
    """The base of the enums of kinds of fault. A member's value is a message with the fault's fields in braces."""

    def describe(self, fault: "Fault") -> str:
        """The message for a fault of this kind, with the fault's fields filled in."""
        return str(self.value).format(**vars(fault))

    def cause(self, fault: "Fault") -> str:
        """The message for a fault of this kind, without the time at which it occurs."""
        return self.describe(fault)


@dataclass(frozen=True)
class Fault:
    """A record of one failed check, such as a collision or a broken limit. Only the fields that apply are filled.

    `value` is what was found and `limit` what was allowed, both in SI units. `pair` names two things that are too
    near, and `time` is the place on a trajectory [s]. `detail` is text from elsewhere, such as a driver's report.
    """

    kind: FaultKind
    joint: str = ""
    pair: tuple[str, str] | None = None
    value: float = 0.0
    limit: float = 0.0
    time: float = 0.0
    unit: str = ""
    detail: str = ""

    @property
    def cause(self) -> str:
        """The message that says what is wrong, without the time at which it occurs."""
        return self.kind.cause(self)

    def __str__(self) -> str:
        return self.kind.describe(self)
