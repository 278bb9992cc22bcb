"""The collision objects of a planning scene. They are immutable, so what is computed from one is cached."""

import copy
from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from blaze_ros.formats.sizes import MAX_OBSTACLES, MAX_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, pose_from
from blaze_ros.model.scene.masses import Mass, middle_of, uncertainty_of
from blaze_ros.model.scene.motion import MAX_MOVING_OBJECTS, ObjectMotion
from blaze_ros.model.scene.scene import AttachedObject, MovingObstacle, Obstacle
from blaze_ros.model.scene.shapes import Solid, triangle_count


@dataclass(frozen=True, eq=False)
class SceneObject:
    """A collision object, as in MoveIt: a name, and solids and subframes (4, 4) given relative to its `pose`.

    `pose` is in the base frame, or in a link's frame if the object is held. `kind` is the key and the database of a
    recognised object, and is only kept for whoever reads the scene back. `taken_from` has the solids in the base frame
    as they stood when the robot last took the object, if it has. An object `is_fitted` if its shape was made from a
    camera's points, so that nothing is known of what stands behind it. One with a `motion` has its `pose` at that
    motion's stamp.
    """

    name: str
    solids: tuple[Solid, ...]
    pose: Floats = field(default_factory=lambda: np.eye(4))
    subframes: Mapping[str, Floats] = field(default_factory=dict)
    kind: tuple[str, str] = ("", "")
    taken_from: tuple[Solid, ...] = ()
    is_fitted: bool = False
    motion: ObjectMotion | None = None

    @cached_property
    def obstacle(self) -> Obstacle:
        """The object as an obstacle, with its pose applied to its solids. Raises BlazeError if too far away."""
        if np.array_equal(self.pose, np.eye(4)):
            return Obstacle(self.name, self.solids, self.taken_from, self.subframes_in_solid)
        return Obstacle(
            self.name, tuple(solid.moved(self.pose) for solid in self.solids), self.taken_from, self.subframes_in_solid
        )

    @property
    def subframes_in_solid(self) -> dict[str, Floats]:
        """The poses (4, 4) of the subframes in the frame of the first solid, if there is one."""
        return {name: invert(self.solids[0].pose) @ pose for name, pose in self.subframes.items() if self.solids}

    @cached_property
    def triangles(self) -> int:
        """The number of triangles in the object's meshes and cones."""
        return triangle_count(self.solids)

    def at(self, time: float) -> "SceneObject":
        """The object at rest where it is predicted at a time [s]."""
        if self.motion is None:
            return self
        return replace(self, pose=pose_from(position=self.motion.offset_at(time)) @ self.pose, motion=None)

    def moved(self, pose: Floats) -> "SceneObject":
        """A copy of the object whose pose is multiplied from the left by the transform `pose` (4, 4)."""
        return replace(self, pose=pose @ self.pose)

    def extended(self, other: "SceneObject") -> "SceneObject":
        """A copy of the object with the solids and subframes of `other` added, at unchanged world poses."""
        self_from_other = invert(self.pose) @ other.pose
        solids = tuple(solid.moved(self_from_other) for solid in other.solids)
        subframes = {name: self_from_other @ pose for name, pose in other.subframes.items()}
        whole = replace(self, solids=self.solids + solids, subframes={**self.subframes, **subframes})
        # Filled in from the two parts, so that adding to a large object does not place all its solids again.
        vars(whole).update(
            obstacle=Obstacle(
                self.name, self.obstacle.solids + other.obstacle.solids, subframes=whole.subframes_in_solid
            ),
            triangles=self.triangles + other.triangles,
        )
        return whole


@dataclass(frozen=True, eq=False)
class HeldObject:
    """A scene object that is attached to a robot link, with its mass [kg] and the links that it may touch.

    A mass of 0 stands for an unknown one, unless it `is_mass_stated`. The true mass is within `mass_uncertainty` [kg]
    of `mass`.
    """

    body: SceneObject
    link: str
    touch_links: frozenset[str] = frozenset()
    mass: float = 0.0
    is_mass_stated: bool = False
    mass_uncertainty: float = 0.0

    def with_mass(self, mass: Mass) -> "HeldObject":
        """A copy of the held object with a mass [kg] that is a number or an interval."""
        return replace(self, mass=middle_of(mass), mass_uncertainty=uncertainty_of(mass))

    @cached_property
    def attached(self) -> AttachedObject:
        """This object as the planner's `AttachedObject`, with its solids in the link's frame. Raises BlazeError."""
        return AttachedObject(
            name=self.body.name,
            solids=self.body.obstacle.solids,
            link=self.link,
            touch_links=self.touch_links,
            mass=self.mass,
            is_mass_stated=self.is_mass_stated,
            mass_uncertainty=self.mass_uncertainty,
            taken_from=self.body.taken_from,
            subframes=self.body.subframes_in_solid,
        )


class WorldObjects(Mapping[str, SceneObject]):
    """The planning scene's unattached objects by name, with running totals of their `shapes` and `triangles`."""

    def __init__(self) -> None:
        self._objects: dict[str, SceneObject] = {}
        self._obstacles: dict[str, Obstacle] = {}
        self._moving: dict[str, MovingObstacle] = {}
        self.shapes = 0
        self.triangles = 0

    def __getitem__(self, name: str) -> SceneObject:
        return self._objects[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._objects)

    def __len__(self) -> int:
        return len(self._objects)

    def values(self) -> ValuesView[SceneObject]:
        """The world's collision objects, as the underlying dictionary's view, which is quicker to iterate."""
        return self._objects.values()

    def items(self) -> ItemsView[str, SceneObject]:
        """The world's collision objects with their names, as the underlying dictionary's view."""
        return self._objects.items()

    def obstacles(self) -> tuple[Obstacle, ...]:
        """The world's objects that stand still, as obstacles with their solids in the base frame."""
        return tuple(self._obstacles.values())

    def moving(self) -> tuple[MovingObstacle, ...]:
        """The world's objects that move, as obstacles."""
        return tuple(self._moving.values())

    def copy(self) -> "WorldObjects":
        """A shallow copy of the collection of world objects, which can be edited on its own."""
        copied = copy.copy(self)
        copied._objects = self._objects.copy()
        copied._obstacles = self._obstacles.copy()
        copied._moving = self._moving.copy()
        return copied

    def put(self, body: SceneObject, held_triangles: int) -> None:
        """Add or replace a world object. Raises BlazeError if the scene would have too many shapes or triangles.

        `held_triangles`, those of the attached objects, count towards that limit.
        """
        shapes = self.shapes + len(body.solids)
        triangles = self.triangles + body.triangles
        if before := self._objects.get(body.name):
            shapes -= len(before.solids)
            triangles -= before.triangles
        check_count(shapes, MAX_OBSTACLES, "shapes of obstacles")
        check_count(triangles + held_triangles, MAX_TRIANGLES, "triangles")
        if body.motion:
            check_count(len(self._moving.keys() | {body.name}), MAX_MOVING_OBJECTS, "moving objects")
            self._moving[body.name] = MovingObstacle(body.obstacle, body.motion)
            self._obstacles.pop(body.name, None)
        else:
            self._obstacles[body.name] = body.obstacle
            self._moving.pop(body.name, None)
        self._objects[body.name] = body
        self.shapes = shapes
        self.triangles = triangles

    def discard(self, name: str) -> None:
        """Remove the world object of this name, if there is one."""
        if body := self._objects.pop(name, None):
            del (self._moving if body.motion else self._obstacles)[name]
            self.shapes -= len(body.solids)
            self.triangles -= body.triangles
