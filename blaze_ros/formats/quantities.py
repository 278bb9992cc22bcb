"""Numbers as people write them: `90 deg`, `-3*pi/4`, `5 cm`."""

import math
import re
from collections.abc import Mapping

import voluptuous as vol

Units = Mapping[str, float]  # the size of each in the SI unit

ANGLE_UNITS = dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180) | {"rad": 1.0, "radians": 1.0}
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
TIME_UNITS = {"s": 1.0, "ms": 0.001}
FORCE_UNITS = {"n": 1.0}
MASS_UNITS = {"kg": 1.0, "g": 0.001}

_NUMERAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_FORM = re.compile(
    rf"(?P<sign>[-+]?)(?P<factor>{_NUMERAL})? ?(?P<pi>\*? ?(?:pi|π))? ?"
    rf"(?:/ ?(?P<divisor>{_NUMERAL}))? ?(?P<unit>[a-z°]*)"
)
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+.{0,9}")
MAX_LENGTH = 64  # characters


def parse_quantity(text: str, units: Units) -> float:
    """The value in SI units of a text such as "90 deg", "-3*pi/4" or "5 cm". Raises `vol.Invalid`.

    `units` maps each suffix that is allowed to its size in the SI unit.
    """
    complaint = f"expected a number, got {text[:40]!r}"
    parts = _split_quantity(text)
    if parts is None:
        hint = "; the decimal mark is a point" if _DECIMAL_COMMA.fullmatch(text[:MAX_LENGTH]) else ""
        raise vol.Invalid(complaint + hint)
    if parts["unit"] and parts["unit"] not in units:
        known = f"its units are {', '.join(units)}" if units else "it is in SI units, and takes no other"
        raise vol.Invalid(f"{complaint}: {known}")
    sign = -1 if parts["sign"] == "-" else 1
    numerator = float(parts["factor"] or 1) * (math.pi if parts["pi"] else 1)
    return sign * numerator / float(parts["divisor"] or 1) * units.get(parts["unit"], 1.0)


def _split_quantity(text: str) -> re.Match[str] | None:
    if len(text) > MAX_LENGTH:
        return None
    words = text.lower().replace("−", "-").split()
    parts = _FORM.fullmatch(" ".join(words))
    if not parts or not (parts["factor"] or parts["pi"]):
        return None
    return parts if float(parts["divisor"] or 1) else None
