"""The collection of a planning scene's collision objects that are not attached to the robot."""

import copy
from collections.abc import ItemsView, Iterator, Mapping, ValuesView

from blaze_ros.formats.sizes import MAX_OBSTACLES, MAX_TRIANGLES, check_count
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.scene import Obstacle


class WorldObjects(Mapping[str, SceneObject]):
    """The planning scene's unattached objects by name, with running totals of their `shapes` and `triangles`."""

    def __init__(self) -> None:
        self._objects: dict[str, SceneObject] = {}
        self._obstacles: dict[str, Obstacle] = {}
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
        """The world's collision objects as obstacles, with their solids in the base frame."""
        return tuple(self._obstacles.values())

    def copy(self) -> "WorldObjects":
        """A shallow copy of the collection of world objects, which can be edited on its own."""
        copied = copy.copy(self)
        copied._objects = self._objects.copy()
        copied._obstacles = self._obstacles.copy()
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
        self._obstacles[body.name] = body.obstacle
        self._objects[body.name] = body
        self.shapes = shapes
        self.triangles = triangles

    def discard(self, name: str) -> None:
        """Remove the world object of this name, if there is one."""
        if body := self._objects.pop(name, None):
            del self._obstacles[name]
            self.shapes -= len(body.solids)
            self.triangles -= body.triangles
