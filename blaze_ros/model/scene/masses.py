"""An object's mass as a user gives it: one number, or the interval that it is known to lie in. All are in kg."""

from collections.abc import Sequence

import numpy as np
import voluptuous as vol

from blaze_ros.formats import schema
from blaze_ros.formats.quantities import MASS_UNITS

Mass = float | tuple[float, float]  # kg: one number, or the least and the greatest
MassLike = float | str | Sequence[float | str]  # the same before validation, with units as in "50 g"

DIGITS = 12  # decimals that are kept, so that an interval is the same after conversion to its middle and back
# The controller's weighing is taken to be off by at most the sum of these two; see docs/execution.md.
WEIGHING_ERROR = 0.25  # kg
RELATIVE_WEIGHING_ERROR = 0.1  # of the weighed mass

_ONE_MASS = schema.number(0, units=MASS_UNITS)


def check_mass(value: object) -> Mass:
    """The mass [kg] of a number or a list [least, greatest], which may have units. Raises `vol.Invalid`."""
    if not isinstance(value, list | tuple | np.ndarray):
        return _ONE_MASS(value)
    least, greatest = schema.list_of(_ONE_MASS, 2)(value)
    if least > greatest:
        raise vol.Invalid(f"the interval from {least:g} to {greatest:g} kg is reversed; write [least, greatest]")
    return least if least == greatest else (least, greatest)


def interval_of(mass: Mass) -> tuple[float, float]:
    """The least and the greatest value of a mass [kg]."""
    return mass if isinstance(mass, tuple) else (mass, mass)


def middle_of(mass: Mass) -> float:
    """The middle of a mass's interval [kg], which the controller carries."""
    return round(sum(mass) / 2, DIGITS) if isinstance(mass, tuple) else mass


def uncertainty_of(mass: Mass) -> float:
    """Half the width of a mass's interval [kg]."""
    least, greatest = interval_of(mass)
    return round((greatest - least) / 2, DIGITS)


def weighing_uncertainty(weighed: float) -> float:
    """The most [kg] by which the true mass is taken to differ from one that the controller has weighed [kg]."""
    return round(WEIGHING_ERROR + RELATIVE_WEIGHING_ERROR * weighed, 3)


def describe_mass(mass: Mass) -> str:
    """A mass in words, such as "0.3 kg" or "0.2 to 0.4 kg"."""
    least, greatest = interval_of(mass)
    return f"{least:g} kg" if least == greatest else f"{least:g} to {greatest:g} kg"
