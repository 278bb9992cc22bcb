"""Reading MoveIt's .scene files, with object poses and from before those."""

from pathlib import Path

import numpy as np

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.files import read_text
from blaze_ros.formats.sizes import MOST_OBSTACLES, MOST_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Plane, Shape, Solid, Sphere

SHAPES = ("box", "sphere", "cylinder", "cone", "plane", "mesh")


class _Lines:
    """The lines after the first, which names the scene. Empty ones are passed over.

    `number` is that of the last one that was taken, from 1.
    """

    def __init__(self, text: str) -> None:
        self._lines = text.splitlines()
        self.number = 1

    @property
    def are_spent(self) -> bool:
        """Whether only empty ones are left."""
        return not any(map(str.strip, self._lines[self.number :]))

    def peek(self) -> str:
        """The next line, which stays the next."""
        while self.number < len(self._lines) and not self._lines[self.number].strip():
            self.number += 1
        if self.number >= len(self._lines):
            raise BlazeError("the file ends before its last line, a single '.'")
        return self._lines[self.number].strip()

    def take(self) -> str:
        """The next line."""
        line = self.peek()
        self.number += 1
        return line

    def numbers(self, count: int) -> list[float]:
        """Take a line of so many numbers."""
        words = self.take().split()
        try:
            if len(words) == count:
                return [float(word) for word in words]
        except ValueError:
            pass
        raise BlazeError(f"expected {count} numbers, got '{' '.join(words)[:40]}'")

    def counts(self, count: int, most: int, what: str) -> list[int]:
        """Take a line of so many whole numbers up to `most`. `what` they count is for the message."""
        numbers = self.numbers(count)
        if not all(number >= 0 and number.is_integer() for number in numbers):
            raise BlazeError(f"expected whole numbers for {what}, got {numbers}")
        check_count(int(max(numbers)), most, what)
        return [int(number) for number in numbers]

    def count(self, what: str) -> int:
        """Take a line that says how many shapes or subframes follow."""
        (count,) = self.counts(1, MOST_OBSTACLES, what)
        return count

    def pose(self) -> Floats:
        """Take a position's line and a quaternion's, as a transform (4, 4)."""
        return make_pose(self.numbers(3), self.numbers(4))


def load_scene(path: Path) -> list[Obstacle]:
    """Read a .scene file's objects, in the base frame. Colours and subframes, which no plan needs, are dropped."""
    lines = _Lines(read_text(path))
    obstacles = list[Obstacle]()
    try:
        for line in iter(lines.take, "."):
            if not line.startswith("*"):
                raise BlazeError(f"expected '* name' or the last line '.', got '{line[:40]}'")
            obstacles.append(Obstacle(line[1:].strip(), _take_solids(lines)))
            check_count(len(obstacles), MOST_OBSTACLES, "objects")
        if not lines.are_spent:
            raise BlazeError("there is more after the last line, '.'")
    except BlazeError as error:
        raise BlazeError(f"{path}, line {lines.number}: {error}") from None
    return obstacles


def _take_solids(lines: _Lines) -> tuple[Solid, ...]:
    has_pose = len(lines.peek().split()) > 1  # older files have neither an object's pose nor its subframes
    base_from_object = lines.pose() if has_pose else np.eye(4)
    solids = []
    for _ in range(lines.count("shapes")):
        shape = _take_shape(lines)
        object_from_shape = lines.pose()
        solids.append(Solid(shape, base_from_object @ object_from_shape))
        lines.numbers(4)  # its colour
    subframes = lines.count("subframes") if has_pose else 0
    for _ in range(subframes):
        lines.take()
        lines.pose()
    return tuple(solids)


def _take_shape(lines: _Lines) -> Shape:
    kind = lines.take().lower()
    if kind == "box":
        x, y, z = lines.numbers(3)
        return Box((x, y, z))
    if kind == "sphere":
        return Sphere(*lines.numbers(1))
    if kind == "cylinder":
        return Cylinder(*lines.numbers(2))
    if kind == "cone":
        return Cone(*lines.numbers(2))
    if kind == "plane":
        a, b, c, d = lines.numbers(4)
        return Plane((a, b, c, d))
    if kind == "mesh":
        return _take_mesh(lines)
    raise BlazeError(f"unknown shape '{kind[:40]}'; {suggest(kind, SHAPES)}")


def _take_mesh(lines: _Lines) -> Mesh:
    most_vertices = 3 * MOST_TRIANGLES
    vertex_count, triangle_count = lines.counts(2, most_vertices, "vertices or triangles")
    vertices = [lines.numbers(3) for _ in range(vertex_count)]
    faces = [lines.counts(3, most_vertices, "vertices") for _ in range(triangle_count)]
    return Mesh(np.array(vertices).reshape(-1, 3), np.array(faces, np.int64).reshape(-1, 3))
