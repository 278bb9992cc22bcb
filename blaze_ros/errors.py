"""The package's exceptions, and helpers for their messages."""

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

MAX_LISTED_NAMES = 14


class PicklableError(Exception):
    """An exception that can be pickled with its attributes, whatever arguments its constructor takes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unconstructed, (type(self), self.args), vars(self)


def _unconstructed(kind: type[Exception], arguments: tuple[object, ...]) -> Exception:
    return kind.__new__(kind, *arguments)


class BlazeError(PicklableError):
    """The package's exception for bad input. Its message names the thing, its value and what would be valid."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A hint for an error about an unknown name: "did you mean" the closest known one, or else a list of them."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"expected one of {listed(choices)}" if choices else "there are none"


def listed(names: Sequence[str]) -> str:
    """Some names joined by commas for a message, with "..." in place of the rest of a long list."""
    more = ", ..." if len(names) > MAX_LISTED_NAMES else ""
    return ", ".join(names[:MAX_LISTED_NAMES]) + more


class DeclinedError(BlazeError):
    """The error for a well-formed command that the running system has refused."""
