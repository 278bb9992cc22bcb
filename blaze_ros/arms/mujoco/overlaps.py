"""Copies of the planning scene's objects that appear inside the robot, and would otherwise throw it aside."""

from collections.abc import Iterable
from typing import Any

import mujoco
import numpy as np

from blaze_ros.arms.mujoco import geoms
from blaze_ros.arms.mujoco.model import OBJECT

TOOL_OVERLAP = 0.002  # m of a carried object into a finger, from which the two ignore each other
CLEARANCE = 0.0005  # m from the robot, at which a passable body becomes solid


class Overlaps:
    """The fixed bodies that are `passable` for the robot, by name, each until the robot has left it."""

    def __init__(self) -> None:
        self.passable: set[str] = set()

    def admit(self, model: Any, data: Any, placed: Iterable[str], staying: Iterable[str]) -> None:
        """Take in a changed world whose contacts are computed. `placed` are its new copies, and `staying` the old."""
        is_deep = data.contact.dist < -TOOL_OVERLAP
        for pair in data.contact.geom[is_deep]:  # a tool may be declared where the fingers are
            if sorted(model.geom_contype[pair]) == [geoms.FINGER, geoms.CARRIED]:
                model.geom_conaffinity[pair[model.geom_contype[pair].argmax()]] &= ~geoms.FINGER
        new = set(placed)
        self.passable = self.passable.intersection(staying)
        model.geom_contype[model.geom_contype == geoms.PASSABLE] = geoms.FIXED
        mujoco.mj_collision(model, data)
        for pair in data.contact.geom:
            if model.geom_contype[pair].min() & geoms.ROBOT:
                self.passable |= new & {model.body(one).name.removeprefix(OBJECT) for one in model.geom_bodyid[pair]}
        for name in self.passable:
            model.geom_contype[_geoms_of(model, name)] = geoms.PASSABLE

    def harden(self, model: Any, data: Any) -> None:
        """Make those bodies solid that the robot has left."""
        moving = np.flatnonzero(model.geom_contype & (geoms.ROBOT & ~geoms.BASE))
        for name in sorted(self.passable):
            own = _geoms_of(model, name)
            gaps = (mujoco.mj_geomDistance(model, data, a, b, 2 * CLEARANCE, None) for a in moving[::-1] for b in own)
            if all(gap > CLEARANCE for gap in gaps):
                self.passable.remove(name)
                model.geom_contype[own] = geoms.FIXED


def _geoms_of(model: Any, name: str) -> Any:
    return np.flatnonzero(model.geom_bodyid == model.body(OBJECT + name).id)
