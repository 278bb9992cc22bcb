"""What surrounds the robot, what it carries, and which contacts are allowed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.model.shapes import Plane, Solid, triangle_count
from blaze_ros.model.sizes import MOST_CARRIED, MOST_OBSTACLES, MOST_TRIANGLES, check_count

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
        if any(isinstance(solid.shape, Plane) for solid in self.solids):
            raise BlazeError(f"'{self.name}' has a plane, which cannot be carried")
        check_count(len(self.solids), MOST_CARRIED, "carried shapes")

    def inertia(self) -> Any:
        """A pinocchio Inertia, in the link's frame."""
        total, shapes = pin.Inertia.Zero(), [(solid.drawn()[0], solid.pose) for solid in self.solids if self.mass]
        volume = sum(shape.volume for shape, _ in shapes)
        for shape, pose in shapes:
            share = shape.volume / volume if volume else 1 / len(shapes)
            total += pin.SE3(pose).act(shape.inertia(self.mass * share))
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
    """`padding` is extra clearance [m] from obstacles, by link name; it holds for what the link carries too.

    `margins` [m] are by two names, in which * stands for any text. One replaces all that the pair would have to keep.
    """

    obstacles: tuple[Obstacle, ...] = ()
    attached: tuple[AttachedObject, ...] = ()
    contacts: ContactRules = field(default_factory=ContactRules)
    padding: Mapping[str, float] = field(default_factory=dict)
    margins: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        standing, carried = ([s for item in items for s in item.solids] for items in (self.obstacles, self.attached))
        check_count(len(standing), MOST_OBSTACLES, "shapes of obstacles")
        check_count(len(carried), MOST_CARRIED, "carried shapes")
        check_count(triangle_count(standing + carried), MOST_TRIANGLES, "triangles")

    def without_collisions(self, links: Iterable[str]) -> "Scene":
        """Everything may touch everything. What is carried still weighs."""
        names = [*links, *(item.name for item in self.attached)]
        return Scene(attached=self.attached, contacts=ContactRules(defaults=dict.fromkeys(names, True)))

    def margin(self, first: str, second: str) -> float | None:
        """The last one that names the pair, if any does."""
        for (one, other), margin in reversed(list(self.margins.items())):
            if (matches(one, first) and matches(other, second)) or (matches(one, second) and matches(other, first)):
                return margin
        return None


def matches(pattern: str, name: str) -> bool:
    """Only * is special, since names may hold brackets."""
    return fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]")) if "*" in pattern else name == pattern
