"""What MuJoCo's contacts say: who has touched what, and with which force."""

from typing import Any

import mujoco
import numpy as np

from blaze_ros.arms.mujoco import geoms
from blaze_ros.arms.mujoco.model import OBJECT
from blaze_ros.arms.mujoco.physics import Physics
from blaze_ros.model.arrays import Floats


class Contacts:
    """The record of a robot's contacts. A pair is the name of a part of the robot, and that of what it touches.

    Attributes:
        present: The pairs that touch now.
        last_times: When each pair that has ever touched was last seen to begin or to end [s].
    """

    def __init__(self, physics: Physics) -> None:
        self._physics = physics
        self._seen: tuple[int, bytes] = (-1, b"")
        self.present: set[tuple[str, str]] = set()
        self.last_times: dict[tuple[str, str], float] = {}

    def update(self) -> None:
        """Take in the contacts of the last physics step."""
        model, data = self._physics.model, self._physics.data
        pairs = data.contact.geom[data.contact.dist <= 0] if data.ncon else None
        seen = self._physics.version, b"" if pairs is None else pairs.tobytes()
        if seen == self._seen:
            return
        self._seen = seen
        present = set()
        for first, second in set() if pairs is None else set(map(tuple, pairs.tolist())):
            kinds = model.geom_contype[first], model.geom_contype[second]
            if kinds[0] | kinds[1] != geoms.FINGER | geoms.CARRIED:  # the hand holds what it carries
                names = _name(model, first), _name(model, second)
                present |= {pair for kind, pair in zip(kinds, (names, names[::-1]), strict=True) if kind & geoms.ROBOT}
        self.last_times |= dict.fromkeys(sorted(present ^ self.present), data.time)
        self.present = present

    def force(self, name: str, by: str | None) -> Floats:
        """The force (3,) [N] in the base's axes on a named body or link, `by` another or by the whole robot."""
        model, data = self._physics.model, self._physics.data

        def acts(source: int, target: int) -> bool:
            is_source = model.geom_contype[source] & geoms.ROBOT if by is None else _name(model, source) == by
            return bool(is_source) and _name(model, target) == name

        total = np.zeros(3)
        wrench = np.zeros(6)
        for number, (first, second) in enumerate(data.contact.geom):
            # MuJoCo gives the force of the first geom on the second.
            if sign := acts(first, second) - acts(second, first):
                mujoco.mj_contactForce(model, data, number, wrench)
                total += sign * wrench[:3] @ data.contact.frame[number].reshape(3, 3)
        return total


def _name(model: Any, geom: int) -> str:
    return str(model.body(model.geom_bodyid[geom]).name).removeprefix(OBJECT)
