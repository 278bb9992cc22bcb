"""What surrounds the robot, what it carries, and which contacts are allowed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.shapes import Solid

HEAVIEST = 1e6  # kg


@dataclass(frozen=True)
class Obstacle:
    """Solids in the robot's base frame."""

    name: str
    solids: tuple[Solid, ...]


@dataclass(frozen=True)
class AttachedObject:
    """Solids that ride on a link, in that link's frame, with their mass [kg] spread evenly through them."""

    name: str
    solids: tuple[Solid, ...]
    link: str
    touch_links: frozenset[str] = frozenset()
    mass: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.mass <= HEAVIEST:
            raise BlazeError(f"the mass of '{self.name}' must be from 0 to {HEAVIEST:g} kg, not {self.mass}")

    def inertia(self) -> Any:
        """A pinocchio Inertia, in the link's frame."""
        total, volume = pin.Inertia.Zero(), sum(solid.shape.volume for solid in self.solids)
        for solid in self.solids if self.mass else ():
            share = solid.shape.volume / volume if volume else 1 / len(self.solids)
            total += pin.SE3(solid.pose).act(solid.shape.inertia(self.mass * share))
        return total


@dataclass(frozen=True)
class ContactRules:
    """Which named things may touch, as in MoveIt: a pair's entry beats the defaults of its two names."""

    pairs: Mapping[frozenset[str], bool] = field(default_factory=dict)
    defaults: Mapping[str, bool] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return not (self.pairs or self.defaults)

    def allows(self, first: str, second: str) -> bool | None:
        """Whether the two may touch, or None if no rule speaks of them."""
        entry = self.pairs.get(frozenset((first, second)))
        if entry is not None:
            return entry
        defaults = [self.defaults[name] for name in (first, second) if name in self.defaults]
        return all(defaults) if defaults else None

    def allowed_with(self, name: str, others: Iterable[str]) -> list[str]:
        """Those of the others that a thing may touch."""
        return [other for other in others if self.allows(name, other)]


@dataclass(frozen=True)
class Scene:
    """`padding` is extra clearance [m] from obstacles, by link name; it holds for what the link carries too."""

    obstacles: tuple[Obstacle, ...] = ()
    attached: tuple[AttachedObject, ...] = ()
    contacts: ContactRules = field(default_factory=ContactRules)
    padding: Mapping[str, float] = field(default_factory=dict)
