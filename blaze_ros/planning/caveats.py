"""Telling the user what a success takes on trust: loads of unknown mass, and unseen space that was declared free."""

import logging
from collections.abc import Iterable

from blaze_ros.model.scene.scene import AttachedObject, Scene

logger = logging.getLogger("blaze_ros")


def caveats(scene: Scene, loads: Iterable[AttachedObject] | None = None) -> str:
    """What a motion in a scene takes on trust, as a suffix for a message, or "". An unknown mass is also logged.

    `loads` are the objects that the motion carries, by default those that are attached in the scene.
    """
    names = dict.fromkeys(load.name for load in (scene.attached if loads is None else loads) if load.is_mass_unknown)
    warnings = [f"the mass of '{name}' is unknown, so its torque is not covered" for name in names]
    for warning in warnings:
        logger.warning("%s", warning)
    if scene.trusted:
        warnings.append(f"it takes on trust that nothing is in {scene.trusted}")
    return "".join(f"; {warning}" for warning in warnings)
