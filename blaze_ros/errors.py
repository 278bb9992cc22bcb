"""The package's exception, and help in wording it."""

import difflib
from collections.abc import Iterable
from typing import Any

MAX_LISTED_NAMES = 14


class PicklableError(Exception):
    """An exception that crosses to another process whole, whatever its constructor takes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unconstructed, (type(self), self.args), vars(self)


def _unconstructed(kind: type[Exception], arguments: tuple[object, ...]) -> Exception:
    return kind.__new__(kind, *arguments)


class BlazeError(PicklableError):
    """Bad input. The message names the thing, its value and what would be valid."""


def suggest(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    if not choices:
        return "there are none"
    more = ", ..." if len(choices) > MAX_LISTED_NAMES else ""
    return f"expected one of {', '.join(choices[:MAX_LISTED_NAMES])}{more}"


class DeclinedError(BlazeError):
    """What a command asked of the running system was sound, and the answer is no."""
