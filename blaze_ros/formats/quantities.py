"""Numbers as people write them: `90 deg`, `-3*pi/4`, `5 cm`."""

import math
import re
from collections.abc import Mapping

import voluptuous as vol

Units = Mapping[str, float]

ANGLE_UNITS = dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180) | {"rad": 1.0, "radians": 1.0}
LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
TIME_UNITS = {"s": 1.0, "ms": 0.001}
MASS_UNITS = {"kg": 1.0, "g": 0.001}

_NUMERAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_FORM = re.compile(
    rf"(?P<sign>[-+]?)(?P<factor>{_NUMERAL})? ?(?P<pi>\*? ?(?:pi|π))? ?"
    rf"(?:/ ?(?P<divisor>{_NUMERAL}))? ?(?P<unit>[a-z°]*)"
)
LONGEST = 64  # characters


def quantity(text: str, units: Units) -> float:
    """In SI units. Raises vol.Invalid."""
    parts = _FORM.fullmatch(" ".join(text.lower().replace("−", "-").split())) if len(text) <= LONGEST else None
    quoted = repr(text[:40])
    if not parts or not (parts["factor"] or parts["pi"]) or not float(parts["divisor"] or 1):
        hint = "; the decimal mark is a point" if re.fullmatch(r"[-+]?[0-9]+,[0-9]+.{0,9}", text[:LONGEST]) else ""
        raise vol.Invalid(f"expected a number, got {quoted}{hint}")
    if parts["unit"] and parts["unit"] not in units:
        known = f"its units are {', '.join(units)}" if units else "it is in SI units, and takes no other"
        raise vol.Invalid(f"expected a number, got {quoted}: {known}")
    size = float(parts["factor"] or 1) * (math.pi if parts["pi"] else 1) / float(parts["divisor"] or 1)
    return (-size if parts["sign"] == "-" else size) * units.get(parts["unit"], 1.0)
