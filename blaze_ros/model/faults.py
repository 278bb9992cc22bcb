"""What is wrong, as fields. Code decides by a fault's kind; its words are for people alone."""

from dataclasses import dataclass
from enum import Enum


class FaultKind(Enum):
    """The base of each layer's kinds of fault. A member's value is its words, with the fault's fields in braces."""

    def describe(self, fault: "Fault") -> str:
        """A fault of this kind in words."""
        return str(self.value).format(**vars(fault))

    def cause(self, fault: "Fault") -> str:
        """The words without the fault's time, for kinds whose description has it."""
        return self.describe(fault)


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong. A kind fills only the fields that apply to it.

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
        """Its words, without its time."""
        return self.kind.cause(self)

    def __str__(self) -> str:
        return self.kind.describe(self)
