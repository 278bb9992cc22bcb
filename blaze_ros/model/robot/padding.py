"""MoveIt's padding and scaling of a robot's links, as distances that are kept from obstacles."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.schema import Check
from blaze_ros.model.arrays import Floats

_DISTANCE = schema.number(0, 10)
_SCALE = schema.number(0, 10, above=True)


@dataclass(frozen=True)
class Padding:
    """The padding [m] and the scale factors of MoveIt's `robot_description_planning`, under their names there."""

    default_robot_padding: float = 0.0
    default_robot_scale: float = 1.0
    default_object_padding: float = 0.0
    default_attached_padding: float = 0.0
    default_robot_link_padding: Mapping[str, float] = field(default_factory=dict)
    default_robot_link_scale: Mapping[str, float] = field(default_factory=dict)

    def of_link(self, link: str, vertices: Floats | None = None) -> float:
        """The distance [m] that a link keeps from obstacles. Its hull's `vertices` (V, 3) are needed for its scale.

        Scaling a shape about a point within it moves no vertex further than (scale - 1) times the shape's diagonal.
        """
        growth = max(self.default_robot_link_scale.get(link, self.default_robot_scale) - 1, 0.0)
        diagonal = float(np.linalg.norm(np.ptp(vertices, axis=0))) if growth and vertices is not None else 0.0
        own = self.default_robot_link_padding.get(link, self.default_robot_padding)
        return own + growth * diagonal + self.default_object_padding

    def updated(self, planning: Mapping[str, object], links: Collection[str]) -> "Padding":
        """A copy with the values that `planning` has for a robot with these `links`. Raises BlazeError."""
        changes = {name: schema.validate(_check(name), planning[name], [name]) for name in KEYS if name in planning}
        for name, value in changes.items():
            for link in value if isinstance(value, Mapping) else ():
                if link not in links:
                    raise BlazeError(f"{name}: unknown link '{link}'; {suggest(link, links)}")
        return replace(self, **changes)  # type: ignore[arg-type]


KEYS = tuple(entry.name for entry in fields(Padding))


def _check(name: str) -> Check[object]:
    one = _SCALE if name.endswith("scale") else _DISTANCE
    return schema.map_of(one) if "_link_" in name else one
