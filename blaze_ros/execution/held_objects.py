"""Comparing the attached objects in a goal with those in the planning scene."""

from collections.abc import Mapping

import numpy as np

from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.objects import HeldObject
from blaze_ros.model.scene.shapes import Solid, is_same_shape

SAME_PLACE = 0.001  # m, and about as many rad


def check_same_held(asked: Mapping[str, HeldObject], held: Mapping[str, HeldObject]) -> None:
    """Raise Refusal unless a goal's attached objects are the planning scene's, which the controller compensates."""
    for name in sorted(held.keys() | asked.keys()):
        if difference := _difference(asked.get(name), held.get(name)):
            raise Refusal(
                Reason.INVALID_ROBOT_STATE,
                f"the goal's state {difference.format(name)}; a goal that is executed moves what the planning scene "
                "holds, so apply that change to the scene first",
            )


def _difference(asked: HeldObject | None, held: HeldObject | None) -> str | None:
    if held is None:
        return "attaches '{}', which the arm does not hold"
    if asked is None:
        return "detaches '{}', which the arm holds"
    if asked.mass and not np.isclose(asked.mass, held.mass):
        return "gives '{}' another weight"
    ours, theirs = held.attached.solids, asked.attached.solids
    is_same = asked.link == held.link and len(ours) == len(theirs) and all(map(_is_same_solid, ours, theirs))
    return None if is_same else "gives '{}' another shape or place"


def _is_same_solid(one: Solid, other: Solid) -> bool:
    return is_same_shape(one.shape, other.shape) and bool(np.abs(one.pose - other.pose).max() <= SAME_PLACE)
