"""The objects that stand in the world, by name."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView

from blaze_ros.formats.sizes import MAX_OBSTACLES, MAX_TRIANGLES, check_count
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.scene import Obstacle


class WorldObjects(Mapping[str, SceneObject]):
    """A map that counts its `shapes` and `triangles` as it goes, so that no edit has to visit the other objects."""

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
        """The objects, by the dictionary's own quick view."""
        return self._objects.values()

    def items(self) -> ItemsView[str, SceneObject]:
        """The names and the objects, by the dictionary's own quick view."""
        return self._objects.items()

    def obstacles(self) -> tuple[Obstacle, ...]:
        """The objects as a plan takes them."""
        return tuple(self._obstacles.values())

    def copy(self) -> "WorldObjects":
        """A copy to edit, which shares the objects."""
        copied = WorldObjects()
        copied._objects = self._objects.copy()
        copied._obstacles = self._obstacles.copy()
        copied.shapes = self.shapes
        copied.triangles = self.triangles
        return copied

    def put(self, body: SceneObject, held_triangles: int) -> None:
        """Add or replace an object, if there is room for it beside the triangles that the robot holds."""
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
        """Remove an object, if there is one of this name."""
        if body := self._objects.pop(name, None):
            del self._obstacles[name]
            self.shapes -= len(body.solids)
            self.triangles -= body.triangles
