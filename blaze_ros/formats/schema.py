"""Checks of single values, lists and dicts, as voluptuous validators. Keys and choices may be in any letter case.

A check takes a value as it was written, and returns it converted or raises `vol.Invalid`. Its message names the value
and what would be valid, and voluptuous adds the path of keys. `models` makes a check of a whole dataclass.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import voluptuous as vol
from numpy.typing import NDArray

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.quantities import ANGLE_UNITS, LENGTH_UNITS, Units, parse_quantity

T = TypeVar("T")
U = TypeVar("U")
Check = Callable[[object], T]

MAX_NUMBER = 1e9  # of any number, unless its check says otherwise
MAX_QUOTE_LENGTH = 40  # characters of a value in a message
_UNIT_OR_PI = re.compile("[a-df-z°π]")  # any letter but an exponent's


def validate(check: Check[T], document: object, at: Sequence[str] = ()) -> T:
    """The result of a validator on parsed YAML, which is found under the keys `at` in its file.

    Raises:
        BlazeError: with the path of the first bad value, as in `obstacles[2].box: ...`.
    """
    try:
        checked: T = vol.Schema(check)(document)
    except vol.Invalid as error:
        where = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in (*at, *error.path))
        raise BlazeError(f"{where.lstrip('.')}: {error.msg}" if where else error.msg) from None
    return checked


def describe_value(value: object) -> str:
    """A short description of a value for an error message, such as "nothing", "a list of 3" or its repr."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping):
        return "a map"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    quoted = repr(value)
    return quoted if len(quoted) <= MAX_QUOTE_LENGTH else f"{quoted[: MAX_QUOTE_LENGTH - 3]}..."


def match_spelling(given: T, known: Collection[str]) -> T | str:
    """The one known name that differs from `given` only in letter case or outer spaces, or else `given` itself."""
    if not isinstance(given, str) or given in known:
        return given
    folded = given.strip().casefold()
    alike = [name for name in known if name.casefold() == folded]
    return alike[0] if len(alike) == 1 else given


def is_word(value: object, word: str) -> bool:
    """Whether a value is this word, in any letter case."""
    return isinstance(value, str) and match_spelling(value, [word]) == word


def respell_keys(value: Mapping[T, U], known: Collection[str]) -> dict[T | str, U]:
    """A copy of a dict whose keys have the letter case of the `known` names. Raises `vol.Invalid` if two clash."""
    respelled: dict[T | str, U] = {}
    for written, entry in value.items():
        key = match_spelling(written, known)
        if key in respelled:
            raise vol.Invalid(f"the key '{key}' is repeated, in another letter case")
        respelled[key] = entry
    return respelled


def record(
    checks: Mapping[str, Check[T]], required: Collection[str] = (), defaults: Mapping[str, object] | None = None
) -> Check[dict[str, T]]:
    """A validator of a YAML mapping that may have only the given keys, in any letter case.

    Args:
        checks: of each key's value.
        required: the keys that must be given.
        defaults: of keys that are left out, as they would be written. They pass through the checks too.
    """
    markers = {key: vol.Optional(key, default=(defaults or {}).get(key, vol.UNDEFINED)) for key in checks}
    check_values: Check[dict[str, T]] = vol.Schema({markers[key]: check for key, check in checks.items()})

    def check(value: object) -> dict[str, T]:
        if not isinstance(value, Mapping):
            some_keys = ", ".join(list(checks)[:3])
            raise vol.Invalid(f"expected a map with keys such as {some_keys}, got {describe_value(value)}")
        given = respell_keys(value, checks)
        if "version" in given and "version" in checks:  # first, since a newer format has unknown keys
            _check_at("version", checks["version"], given["version"])
        for key in given:
            if key not in checks:
                raise vol.Invalid(f"unknown key {describe_value(key)}; {suggest(key, checks)}")
        for key in required:  # voluptuous would name any one of several, and another in the next run
            if key not in given:
                raise vol.Invalid(f"the key '{key}' is missing")
        return check_values(given)

    return check


def list_of(item: Check[T], length: int | None = None, most: float = math.inf) -> Check[list[T]]:
    """A validator of a list whose entries each pass `item`. It must have exactly `length`, or at most `most`.

    Unlike voluptuous's own, it stops at the first bad entry, so that a huge list is refused quickly.
    """
    expected = f"a list of {length}" if length else "a list"

    def check(value: object) -> list[T]:
        entries = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(entries, list | tuple) or length not in (None, len(entries)):
            raise vol.Invalid(f"expected {expected}, got {describe_value(entries)}")
        if len(entries) > most:
            raise vol.Invalid(f"there are {len(entries):,} entries, and at most {most:,} are allowed")
        return [_check_at(index, item, entry) for index, entry in enumerate(entries)]

    return check


def optional_list(item: Check[T], most: int) -> Check[list[T]]:
    """A validator of a list of at most `most` entries, which takes a YAML key with no value for an empty list."""
    check = list_of(item, most=most)
    return lambda value: [] if value is None else check(value)


def map_of(item: Check[T]) -> Check[dict[str, T]]:
    """A validator of a dict with any names as its keys, whose values each pass `item`."""

    def check(value: object) -> dict[str, T]:
        if not isinstance(value, Mapping):
            raise vol.Invalid(f"expected a map, got {describe_value(value)}")
        return {str(key): _check_at(str(key), item, entry) for key, entry in value.items()}

    return check


def per_joint(
    joints: Sequence[str],
    item: Check[float] | Sequence[Check[float]],
    default: NDArray[np.float64] | None = None,
) -> Check[NDArray[np.float64]]:
    """A validator that makes an array (joints,) of a list in joint order, or of a dict by joint name.

    Args:
        joints: their names.
        item: the check of every value, or one for each joint.
        default: (joints,), for those that a dict leaves out. Without it, a dict must have all.
    """
    items = [item] * len(joints) if callable(item) else item

    def check(value: object) -> NDArray[np.float64]:
        if not isinstance(value, Mapping):
            entries = list_of(unchecked)(value)
            if len(entries) != len(joints):
                raise vol.Invalid(f"expected {len(joints)} values, one for each joint, got {len(entries)}")
            return np.array([_check_at(j, items[j], entry) for j, entry in enumerate(entries)], float)
        given = record(dict(zip(joints, items, strict=True)))(value)
        if default is not None:
            given = dict(zip(joints, default, strict=True)) | given
        if missing := [joint for joint in joints if joint not in given]:
            raise vol.Invalid(f"no value for {', '.join(missing)}")
        return np.array([given[joint] for joint in joints], float)

    return check


def converted(check: Check[T], convert: Callable[[T], U]) -> Check[U]:
    """A validator that applies `convert` to the result of `check`, and reports its BlazeError at this key."""

    def check_and_convert(value: object) -> U:
        try:
            return convert(check(value))
        except BlazeError as error:
            raise vol.Invalid(str(error)) from None

    return check_and_convert


def _check_at(key: str | int, check: Check[T], value: object) -> T:
    try:
        return check(value)
    except vol.Invalid as error:
        error.prepend([key])
        raise


def number(
    least: float = -MAX_NUMBER, most: float = MAX_NUMBER, *, above: bool = False, units: Units | None = None
) -> Check[float]:
    """A validator of a finite number x with least ≤ x ≤ most, or with least < x if `above` is set.

    As text, it may hold pi and end in one of the `units`. The bounds and the result are in SI units.
    """

    def check(value: object) -> float:
        if type(value) is float and least < value < most:  # a long trajectory has millions of these
            return value
        if isinstance(value, str):
            value = parse_quantity(value, units or {})
        if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
            raise vol.Invalid(f"expected a number, got {describe_value(value)}")
        if isinstance(value, float | np.floating) and not math.isfinite(value):
            raise vol.Invalid(f"expected a finite number, got {value}")
        if value > most:
            raise vol.Invalid(f"must be at most {most:g}, got {describe_value(value)}")
        if value < least or (above and value == least):
            raise vol.Invalid(f"must be {'above' if above else 'at least'} {least:g}, got {describe_value(value)}")
        return float(value)

    return check


def angle(least: float, most: float, is_doubtful: Callable[[float], bool]) -> Check[float]:
    """A validator of an angle from `least` to `most` [rad], which may be written with a unit such as deg.

    A number without a unit is refused if `is_doubtful` says that it was probably meant in degrees.
    """
    within = number(least, most, units=ANGLE_UNITS)

    def check(value: object) -> float:
        radians = within(value)
        is_bare = not (isinstance(value, str) and _UNIT_OR_PI.search(value.lower()))
        if is_bare and is_doubtful(radians):
            raise vol.Invalid(
                f"is {radians:g} in degrees? Angles are radians; write '{radians:g} deg' or '{radians:g} rad'"
            )
        return radians

    return check


def whole_number(value: object) -> int:
    """The value as an int, if it is an integer of 0 or more. Raises `vol.Invalid` otherwise."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise vol.Invalid(f"expected a whole number from 0, got {describe_value(value)}")
    return int(value)


def whole_number_in(least: int, most: int) -> Check[int]:
    """A validator of an integer n with 0 ≤ least ≤ n ≤ most."""
    check: Check[int] = vol.All(whole_number, number(least, most), vol.Coerce(int))
    return check


def flag(value: object) -> bool:
    """The value itself, if it is true or false. Raises `vol.Invalid` otherwise."""
    if not isinstance(value, bool):
        raise vol.Invalid(f"expected true or false, got {describe_value(value)}")
    return value


def text(value: object) -> str:
    """The value itself, if it is a string, which may be empty. Raises `vol.Invalid` otherwise."""
    if not isinstance(value, str):
        raise vol.Invalid(f"expected text, got {describe_value(value)}")
    return value


def name(value: object) -> str:
    """The value as a string, if it is non-empty text, a path or an integer, as in `id: 7`. Raises `vol.Invalid`."""
    if isinstance(value, bool) or not isinstance(value, str | int | Path) or value == "":
        raise vol.Invalid(f"expected a name, got {describe_value(value)}")
    return str(value)


def name_pair(value: object) -> tuple[str, str]:
    """The two names in a list of two, as a tuple. Raises `vol.Invalid` for any other value."""
    first, second = list_of(name, 2)(value)
    return first, second


def one_of(choices: Collection[str], what: str) -> Check[str]:
    """A validator of a name among `choices`, in any letter case. `what` is their kind, for the error message."""

    def check(value: object) -> str:
        choice = match_spelling(name(value), choices)
        if choice not in choices:
            raise vol.Invalid(f"unknown {what} '{value}'; {suggest(value, choices)}")
        return choice

    return check


def format_version(newest: int) -> Check[int]:
    """A validator of a file's format version, from 1 to the `newest` that this release can read."""

    def check(value: object) -> int:
        version = whole_number(value)
        if not 1 <= version <= newest:
            raise vol.Invalid(f"this blaze_ros reads format versions up to {newest}, not {value}; upgrade it")
        return version

    return check


def unchecked(value: object) -> object:
    """The value itself: a validator for a key that can be checked only once the rest of its file is known."""
    return value


FINITE = number()
POSITIVE = number(0, above=True)
NOT_NEGATIVE = number(0)
LENGTH = number(0, above=True, units=LENGTH_UNITS)
POINT = list_of(number(units=LENGTH_UNITS), 3)
