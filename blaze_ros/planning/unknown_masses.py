"""Telling the user of loads whose mass is unknown, since the certified torques leave them out."""

import logging
from collections.abc import Iterable

from blaze_ros.model.scene.scene import AttachedObject

logger = logging.getLogger("blaze_ros")


def warn_of_unknown_masses(loads: Iterable[AttachedObject]) -> str:
    """Log a warning for each attached object of unknown mass, and return them as a suffix for a message, or ""."""
    names = dict.fromkeys(load.name for load in loads if load.is_mass_unknown)
    warnings = [f"the mass of '{name}' is unknown, so its torque is not covered" for name in names]
    for warning in warnings:
        logger.warning("%s", warning)
    return "".join(f"; {warning}" for warning in warnings)
