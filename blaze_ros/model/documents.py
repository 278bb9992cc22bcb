"""Reading YAML and JSON documents, and the checks that their schemas share."""

import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import voluptuous as vol
import yaml

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.files import read_text

Check = Callable[[Any], Any]
LARGEST = 1e9


class _Loader(yaml.SafeLoader):
    """YAML in which a repeated key is an error, and only decimal numerals are numbers."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"the key '{key.value}' is repeated", key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 010 as 8, 1:30 as 90, a name like "no" as false, and 1e-3 as text. These are the rules of YAML 1.2.
_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "merge": r"<<",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+\.?[0-9]*)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_document(path: Path) -> Any:
    """The content of a YAML or JSON file."""
    text = read_text(path)
    try:
        if path.suffix.lower() == ".json":  # JSON may be indented with tabs, which YAML forbids
            return json.loads(text, object_pairs_hook=_without_repeats)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise BlazeError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise BlazeError(f"{path}: {error}") from None
    except (KeyError, AttributeError, TypeError):  # how PyYAML fails on `!!bool maybe` and the like
        raise BlazeError(f"{path}: a value does not fit its !! tag") from None
    except RecursionError:
        raise BlazeError(f"{path}: nested too deeply") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key '{key}' is repeated")
        mapping[key] = value
    return mapping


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


def record(required: Mapping[str, Check] | None = None, /, **optional: Check) -> Check:
    """A map with known keys only."""
    fields = {**(required or {}), **optional}
    schema = vol.Schema(fields)

    def check(value: Any) -> Any:
        if not isinstance(value, Mapping):
            raise vol.Invalid(f"expected a map with keys such as {', '.join(list(fields)[:3])}, got {shown(value)}")
        if "version" in value and "version" in fields:  # first, since a newer format has unknown keys
            _checked_at("version", fields["version"], value["version"])
        for key in value:
            if key not in fields:
                raise vol.Invalid(f"unknown key '{key}'; {suggest(key, fields)}")
        for key in required or ():
            if key not in value:
                raise vol.Invalid(f"the key '{key}' is missing")
        return schema(dict(value))

    return check


def list_of(item: Check, length: int | None = None) -> Check:
    def check(value: Any) -> list[Any]:
        value = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple) or length not in (None, len(value)):
            raise vol.Invalid(f"expected a list{f' of {length}' if length else ''}, got {shown(value)}")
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


def number(least: float = -LARGEST, most: float = LARGEST, *, above: bool = False) -> Check:
    """A finite number from `least` (or above it) to `most`."""

    def check(value: Any) -> float:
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
        if name(value) not in choices:
            raise vol.Invalid(f"unknown {what} '{value}'; {suggest(value, choices)}")
        return str(value)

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


def per_joint(joints: Sequence[str], item: Check, default: Any = None) -> Check:
    """An array (joints,) from a list in joint order or a map by name.

    With a `default` (joints,), a map may leave joints out.
    """
    in_order, by_name = list_of(item), record(**dict.fromkeys(joints, item))

    def check(value: Any) -> Any:
        if isinstance(value, Mapping):
            given = by_name(value)
            if default is None and (missing := [joint for joint in joints if joint not in given]):
                raise vol.Invalid(f"no value for {', '.join(missing)}")
            return np.array([given[joint] if joint in given else default[j] for j, joint in enumerate(joints)], float)
        if len(values := in_order(value)) != len(joints):
            raise vol.Invalid(f"expected {len(joints)} values, one for each joint, got {len(values)}")
        return np.array(values, float)

    return check


FINITE = number()
POSITIVE = number(0, above=True)
NOT_NEGATIVE = number(0)
POINT = list_of(FINITE, 3)
