"""The immutable scene of one plan: obstacles, attached objects and allowed collisions."""

import itertools
import operator
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_ATTACHED_SHAPES, MAX_OBSTACLES, MAX_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.poses import pose_from
from blaze_ros.model.scene.masses import DIGITS, Mass, describe_mass
from blaze_ros.model.scene.motion import MAX_MOVING_OBJECTS, ObjectMotion
from blaze_ros.model.scene.shapes import Plane, Solid, triangle_count

MAX_MASS = 1e6  # kg

_serials = itertools.count()


@dataclass(frozen=True)
class Obstacle:
    """A named, immutable set of solids in the robot's base frame, which motions must avoid.

    `derived` keeps what other layers work out from the solids, for as long as the obstacle lives. An obstacle
    that the robot has set down keeps the `taken_from` that it had as an attached object.
    """

    name: str
    solids: tuple[Solid, ...]
    taken_from: tuple[Solid, ...] = field(default=(), repr=False, compare=False)
    subframes: Mapping[str, Floats] = field(default_factory=dict, repr=False, compare=False)  # in the first solid
    derived: dict[type, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    _stats_row: bytes = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        row = struct.pack("3q", next(_serials), len(self.solids), triangle_count(self.solids))
        object.__setattr__(self, "_stats_row", row)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is another obstacle, and has nothing derived yet."""
        return Obstacle, (self.name, self.solids, self.taken_from, self.subframes)


@dataclass(frozen=True, eq=False)
class MovingObstacle:
    """An `obstacle` as it was at the stamp of its `motion`."""

    obstacle: Obstacle
    motion: ObjectMotion

    def at(self, time: float) -> Obstacle:
        """The obstacle where it is predicted at a time [s]. One that may go anywhere stays where it was seen."""
        offset = self.motion.offset_at(time)
        if not offset.any():
            return self.obstacle
        shift = pose_from(position=offset)
        return replace(self.obstacle, solids=tuple(solid.moved(shift) for solid in self.obstacle.solids))


class ObstacleStats(NamedTuple):
    """The unique serial numbers (O,) of O obstacles, their counts (O,) of solids and triangles, and the totals."""

    serials: Ints
    solids: Ints
    triangles: Ints
    all_solids: int
    all_triangles: int

    @classmethod
    def of(cls, obstacles: Sequence[Obstacle]) -> "ObstacleStats":
        """The serial numbers, and the counts of solids and triangles, of some obstacles."""
        # Joining bytes runs no Python for each obstacle, and there may be thousands.
        rows = b"".join(map(operator.attrgetter("_stats_row"), obstacles))
        serials, solids, triangles = np.frombuffer(rows, np.int64).reshape(-1, 3).T.copy()
        return cls(serials, solids, triangles, int(solids.sum()), int(triangles.sum()))


@dataclass(frozen=True)
class AttachedObject:
    """A payload: solids fixed to a robot link, in that link's frame, with a mass [kg] of uniform density.

    A mass of 0 stands for an unknown one, unless it `is_mass_stated`. The true mass is within `mass_uncertainty` [kg]
    of `mass`. If the object was one of the world's, `taken_from` has its solids in the base frame as they stood when it
    was attached.
    """

    name: str
    solids: tuple[Solid, ...]
    link: str
    touch_links: frozenset[str] = frozenset()
    mass: float = 0.0
    is_mass_stated: bool = False
    taken_from: tuple[Solid, ...] = field(default=(), repr=False)
    mass_uncertainty: float = 0.0
    subframes: Mapping[str, Floats] = field(default_factory=dict, repr=False, compare=False)  # in the first solid

    def __post_init__(self) -> None:
        if not 0 <= self.mass <= MAX_MASS:
            given = describe_mass(self.known_mass)
            raise BlazeError(f"the mass of '{self.name}' must be from 0 to {MAX_MASS:g} kg, not {given}")
        if not 0 <= self.mass_uncertainty <= MAX_MASS:
            raise BlazeError(f"the uncertainty of the mass of '{self.name}' must be from 0 to {MAX_MASS:g} kg")
        if any(isinstance(solid.shape, Plane) for solid in self.solids):
            raise BlazeError(f"'{self.name}' has a plane, which cannot be carried")
        check_count(len(self.solids), MAX_ATTACHED_SHAPES, "carried shapes")

    @property
    def is_mass_unknown(self) -> bool:
        """Whether the attached object's mass was neither given nor measured, so torques omit it."""
        return not (self.mass or self.is_mass_stated)

    @property
    def mass_interval(self) -> tuple[float, float]:
        """The least and the greatest mass [kg] that the attached object may have."""
        return max(self.mass - self.mass_uncertainty, 0.0), self.mass + self.mass_uncertainty

    @property
    def known_mass(self) -> Mass:
        """The attached object's mass [kg] as a user would give it: an interval if it is uncertain, or else a number."""
        least, greatest = self.mass_interval
        return (round(least, DIGITS), round(greatest, DIGITS)) if self.mass_uncertainty else self.mass

    def inertia(self, mass: float | None = None) -> pin.Inertia:
        """The attached object's spatial inertia in its link's frame, for its own mass or for another `mass` [kg]."""
        mass = self.mass if mass is None else mass
        total = pin.Inertia.Zero()
        shapes = [(solid.drawn().shape, solid.pose) for solid in self.solids if mass]
        volume = sum(shape.volume for shape, _ in shapes)
        for shape, pose in shapes:
            fraction = shape.volume / volume if volume else 1 / len(shapes)
            total += pin.SE3(pose).act(shape.inertia(mass * fraction))
        return total


@dataclass(frozen=True)
class AllowedCollisions:
    """MoveIt's allowed collision matrix: which named things may touch. A pair's entry overrides defaults."""

    pairs: Mapping[frozenset[str], bool] = field(default_factory=dict)
    defaults: Mapping[str, bool] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        """Whether the allowed collision matrix has no entry and no default."""
        return not (self.pairs or self.defaults)

    def allows(self, first: str, second: str) -> bool | None:
        """Whether two named links or objects may touch, or None if no entry or default covers them."""
        entry = self.pairs.get(frozenset((first, second)))
        if entry is not None:
            return entry
        defaults = [self.defaults[name] for name in (first, second) if name in self.defaults]
        return all(defaults) if defaults else None

    def allowed_with(self, name: str, others: Iterable[str]) -> list[str]:
        """The names among `others` that the link or object `name` is allowed to touch."""
        return [other for other in others if self.allows(name, other)]


class RestingPlace(NamedTuple):
    """An attached object's name, and the joint positions at which the arm picks it up or sets it down."""

    name: str
    q: tuple[float, ...]


@dataclass(frozen=True)
class Scene:
    """An immutable snapshot of the obstacles, attached objects and collision rules that one plan is made in.

    Attributes:
        obstacles: Those that stand still. Only the checks that know the time see the `moving` ones.
        padding: Extra clearance [m] from obstacles, by link name. It holds for what the link carries too.
        margins: Distances [m] by two names, in which * stands for any text. One replaces all that the pair would
            otherwise have to keep.
        resting: Where a held object may touch its surroundings from any side. Elsewhere it may only stand on them.
        trusted: In words, the unseen space that the user has declared free, or "".
        derived: What other layers work out from the obstacles, for as long as the scene lives.
    """

    obstacles: tuple[Obstacle, ...] = ()
    attached: tuple[AttachedObject, ...] = ()
    contacts: AllowedCollisions = field(default_factory=AllowedCollisions)
    padding: Mapping[str, float] = field(default_factory=dict)
    margins: Mapping[tuple[str, str], float] = field(default_factory=dict)
    resting: tuple[RestingPlace, ...] = ()
    trusted: str = ""
    moving: tuple[MovingObstacle, ...] = ()
    obstacle_stats: ObstacleStats = field(init=False, repr=False, compare=False)
    derived: dict[type, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "obstacle_stats", ObstacleStats.of(self.obstacles))
        carried = [solid for item in self.attached for solid in item.solids]
        check_count(self.obstacle_stats.all_solids, MAX_OBSTACLES, "shapes of obstacles")
        check_count(len(self.moving), MAX_MOVING_OBJECTS, "moving objects")
        check_count(len(carried), MAX_ATTACHED_SHAPES, "carried shapes")
        check_count(self.obstacle_stats.all_triangles + triangle_count(carried), MAX_TRIANGLES, "triangles")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy computes `obstacle_stats` again, since copies of obstacles have other serials."""
        return Scene, tuple(getattr(self, entry.name) for entry in fields(self) if entry.init)

    @property
    def predicted(self) -> tuple[MovingObstacle, ...]:
        """The moving obstacles that have a velocity or a path."""
        return tuple(one for one in self.moving if not one.motion.max_speed)

    @property
    def roaming(self) -> tuple[MovingObstacle, ...]:
        """The moving obstacles that may go anywhere at up to a speed."""
        return tuple(one for one in self.moving if one.motion.max_speed)

    def at(self, time: float) -> "Scene":
        """The scene of one instant [s], in which every moving obstacle stands where it is then."""
        if not self.moving:
            return self
        return replace(self, obstacles=self.obstacles + tuple(one.at(time) for one in self.moving), moving=())

    def with_roaming_at_rest(self) -> "Scene":
        """The scene for a plan, in which the obstacles that may go anywhere stand where they were last seen."""
        if not (roaming := self.roaming):
            return self
        return replace(self, obstacles=self.obstacles + tuple(one.obstacle for one in roaming), moving=self.predicted)

    def without_collisions(self, links: Iterable[str]) -> "Scene":
        """A scene with no obstacles and no self-collision among `links`. Attached objects keep their mass."""
        names = [*links, *(item.name for item in self.attached)]
        return Scene(attached=self.attached, contacts=AllowedCollisions(defaults=dict.fromkeys(names, True)))

    def margin(self, first: str, second: str) -> float | None:
        """The distance [m] that two named links or objects must keep, by the last margin that matches, or None."""
        for (one, other), margin in reversed(list(self.margins.items())):
            if (matches(one, first) and matches(other, second)) or (matches(one, second) and matches(other, first)):
                return margin
        return None


def matches(pattern: str, name: str) -> bool:
    """Whether an object's or link's name fits a glob pattern in which only * is special."""
    return fnmatchcase(name, pattern.replace("[", "[[]").replace("?", "[?]")) if "*" in pattern else name == pattern
