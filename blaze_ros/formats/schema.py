"""The checks that the schemas of documents share. Keys and choices may be in any letter case."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.quantities import ANGLE_UNITS, LENGTH_UNITS, Units, quantity

Check = Callable[[Any], Any]
LARGEST = 1e9


def validate(check: Check, document: Any, at: Sequence[str] = ()) -> Any:
    """The checked document. Raises BlazeError with the key's path, as in `obstacles[2].box: ...`."""
    try:
        return vol.Schema(check)(document)
    except vol.Invalid as error:
        where = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in (*at, *error.path))
        raise BlazeError(f"{where.lstrip('.')}: {error.msg}" if where else error.msg) from None


def shown(value: Any) -> str:
    """A value as an error message quotes it."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping | list | tuple):
        return "a map" if isinstance(value, Mapping) else f"a list of {len(value)}"
    quoted = repr(value)
    return quoted if len(quoted) <= 40 else f"{quoted[:37]}..."


def spelled(given: Any, known: Collection[str]) -> Any:
    """The known name that differs from the given one only in letter case or outer spaces, if there is just one."""
    if not isinstance(given, str) or given in known:
        return given
    alike = [name for name in known if name.casefold() == given.strip().casefold()]
    return alike[0] if len(alike) == 1 else given


def with_known_keys(value: Mapping[Any, Any], known: Collection[str]) -> dict[Any, Any]:
    respelled: dict[Any, Any] = {}
    for key, entry in value.items():
        if (key := spelled(key, known)) in respelled:
            raise vol.Invalid(f"the key '{key}' is repeated, in another letter case")
        respelled[key] = entry
    return respelled


def record(required: Mapping[str, Check] | None = None, /, **optional: Check) -> Check:
    """A map with known keys only."""
    fields = {**(required or {}), **optional}

    def check(value: Any) -> Any:
        if not isinstance(value, Mapping):
            raise vol.Invalid(f"expected a map with keys such as {', '.join(list(fields)[:3])}, got {shown(value)}")
        value = with_known_keys(value, fields)
        if "version" in value and "version" in fields:  # first, since a newer format has unknown keys
            _checked_at("version", fields["version"], value["version"])
        for key in value:
            if key not in fields:
                raise vol.Invalid(f"unknown key {shown(key)}; {suggest(key, fields)}")
        for key in required or ():
            if key not in value:
                raise vol.Invalid(f"the key '{key}' is missing")
        return {key: _checked_at(key, fields[key], entry) for key, entry in value.items()}

    return check


def list_of(item: Check, length: int | None = None, most: float = math.inf) -> Check:
    def check(value: Any) -> list[Any]:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or length not in (None, len(value)):
            raise vol.Invalid(f"expected a list{f' of {length}' if length else ''}, got {shown(value)}")
        if len(value) > most:
            raise vol.Invalid(f"there are {len(value):,} entries, and at most {most:,} are allowed")
        return [_checked_at(index, item, entry) for index, entry in enumerate(value)]

    return check


def map_of(item: Check) -> Check:
    """A map with any names as its keys."""

    def check(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise vol.Invalid(f"expected a map, got {shown(value)}")
        return {str(key): _checked_at(str(key), item, entry) for key, entry in value.items()}

    return check


def _checked_at(key: str | int, check: Check, value: Any) -> Any:
    try:
        return check(value)
    except vol.Invalid as error:
        error.prepend([key])
        raise


def number(least: float = -LARGEST, most: float = LARGEST, *, above: bool = False, units: Units | None = None) -> Check:
    """A finite number from `least` (or above it) to `most`. As text, it may hold pi and end in one of the `units`."""

    def check(value: Any) -> float:
        value = quantity(value, units or {}) if isinstance(value, str) else value
        if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
            raise vol.Invalid(f"expected a number, got {shown(value)}")
        if isinstance(value, float | np.floating) and not math.isfinite(value):
            raise vol.Invalid(f"expected a finite number, got {value}")
        if value > most:
            raise vol.Invalid(f"must be at most {most:g}, got {shown(value)}")
        if value < least or (above and value == least):
            raise vol.Invalid(f"must be {'above' if above else 'at least'} {least:g}, got {shown(value)}")
        return float(value)

    return check


def unchecked(value: Any) -> Any:
    """For a part whose schema depends on the rest, and that is checked afterwards."""
    return value


def whole_number(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 0:
        raise vol.Invalid(f"expected a whole number from 0, got {shown(value)}")
    return int(value)


def name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Path) or value == "":
        raise vol.Invalid(f"expected a name, got {shown(value)}")
    return str(value)


def one_of(choices: Sequence[str], what: str) -> Check:
    def check(value: Any) -> str:
        if (choice := spelled(name(value), choices)) not in choices:
            raise vol.Invalid(f"unknown {what} '{value}'; {suggest(value, choices)}")
        return str(choice)

    return check


def format_version(newest: int) -> Check:
    def check(value: Any) -> int:
        if not 1 <= whole_number(value) <= newest:
            raise vol.Invalid(f"this blaze_ros reads format versions up to {newest}, not {value}; upgrade it")
        return int(value)

    return check


def built(check: Check, build: Callable[[Any], Any]) -> Check:
    """Check, then make an object whose own complaints are reported at this key."""

    def check_and_build(value: Any) -> Any:
        try:
            return build(check(value))
        except BlazeError as error:
            raise vol.Invalid(str(error)) from None

    return check_and_build


def per_joint(joints: Sequence[str], item: Check | Sequence[Check], default: Any = None) -> Check:
    """An array (joints,) from a list in joint order or a map by name. `item` checks each value, or one joint's.

    With a `default` (joints,), a map may leave joints out.
    """
    items = [item] * len(joints) if callable(item) else item
    by_name = record(**dict(zip(joints, items, strict=True)))

    def check(value: Any) -> Any:
        if isinstance(value, Mapping):
            given = by_name(value)
            if default is None and (missing := [joint for joint in joints if joint not in given]):
                raise vol.Invalid(f"no value for {', '.join(missing)}")
            return np.array([given[joint] if joint in given else default[j] for j, joint in enumerate(joints)], float)
        if len(values := list_of(unchecked)(value)) != len(joints):
            raise vol.Invalid(f"expected {len(joints)} values, one for each joint, got {len(values)}")
        return np.array([_checked_at(j, items[j], entry) for j, entry in enumerate(values)], float)

    return check


def angle(least: float, most: float, is_doubtful: Callable[[float], bool]) -> Check:
    """Radians, unless a unit says otherwise. A bare number for which degrees are likelier is refused."""
    within = number(least, most, units=ANGLE_UNITS)

    def check(value: Any) -> float:
        radians = float(within(value))
        if is_doubtful(radians) and not (isinstance(value, str) and re.search("[a-df-z°π]", value.lower())):
            raise vol.Invalid(
                f"is {radians:g} in degrees? Angles are radians; write '{radians:g} deg' or '{radians:g} rad'"
            )
        return radians

    return check


FINITE = number()
POSITIVE = number(0, above=True)
NOT_NEGATIVE = number(0)
LENGTH = number(0, above=True, units=LENGTH_UNITS)
POINT = list_of(number(units=LENGTH_UNITS), 3)
