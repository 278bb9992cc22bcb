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
    """The lines after the first, which names the scene. Empty ones are passed over."""

    def __init__(self, text: str) -> None:
        self._lines = text.splitlines()
        self.number = 1

    @property
    def are_spent(self) -> bool:
        return not any(map(str.strip, self._lines[self.number :]))

    def peek(self) -> str:
        while self.number < len(self._lines) and not self._lines[self.number].strip():
            self.number += 1
        if self.number >= len(self._lines):
            raise BlazeError("the file ends before its last line, a single '.'")
        return self._lines[self.number].strip()

    def take(self) -> str:
        line = self.peek()
        self.number += 1
        return line

    def numbers(self, count: int) -> list[float]:
        words = self.take().split()
        try:
            if len(words) == count:
                return [float(word) for word in words]
        except ValueError:
            pass
        raise BlazeError(f"expected {count} numbers, got '{' '.join(words)[:40]}'")

    def counts(self, count: int, most: int, what: str) -> list[int]:
        numbers = self.numbers(count)
        if not all(number >= 0 and number.is_integer() for number in numbers):
            raise BlazeError(f"expected whole numbers for {what}, got {numbers}")
        check_count(int(max(numbers)), most, what)
        return [int(number) for number in numbers]

    def pose(self) -> Floats:
        return make_pose(self.numbers(3), self.numbers(4))


def load_scene(path: Path) -> list[Obstacle]:
    """Its objects, in the base frame. Colours and subframes mean nothing to a plan, and are not kept."""
    lines = _Lines(read_text(path))
    obstacles = list[Obstacle]()
    try:
        while (line := lines.take()) != ".":
            if not line.startswith("*"):
                raise BlazeError(f"expected '* name' or the last line '.', got '{line[:40]}'")
            obstacles.append(Obstacle(line[1:].strip(), _solids(lines)))
            check_count(len(obstacles), MOST_OBSTACLES, "objects")
        if not lines.are_spent:
            raise BlazeError("there is more after the last line, '.'")
    except BlazeError as error:
        raise BlazeError(f"{path}, line {lines.number}: {error}") from None
    return obstacles


def _solids(lines: _Lines) -> tuple[Solid, ...]:
    has_pose = len(lines.peek().split()) > 1
    pose = lines.pose() if has_pose else np.eye(4)
    solids = []
    for _ in range(*lines.counts(1, MOST_OBSTACLES, "shapes")):
        solids.append(Solid(_shape(lines), pose @ lines.pose()))
        lines.numbers(4)
    for _ in range(*lines.counts(1, MOST_OBSTACLES, "subframes")) if has_pose else ():
        lines.take()
        lines.pose()
    return tuple(solids)


def _shape(lines: _Lines) -> Shape:
    kind = lines.take().lower()
    if kind == "box":
        x, y, z = lines.numbers(3)
        return Box((x, y, z))
    if kind == "sphere":
        return Sphere(*lines.numbers(1))
    if kind in ("cylinder", "cone"):
        return (Cylinder if kind == "cylinder" else Cone)(*lines.numbers(2))
    if kind == "plane":
        a, b, c, d = lines.numbers(4)
        return Plane((a, b, c, d))
    if kind != "mesh":
        raise BlazeError(f"unknown shape '{kind[:40]}'; {suggest(kind, SHAPES)}")
    corners, triangles = lines.counts(2, 3 * MOST_TRIANGLES, "vertices or triangles")
    vertices = np.array([lines.numbers(3) for _ in range(corners)]).reshape(-1, 3)
    faces = [lines.counts(3, 3 * MOST_TRIANGLES, "vertices") for _ in range(triangles)]
    return Mesh(vertices, np.array(faces, np.int64).reshape(-1, 3))
