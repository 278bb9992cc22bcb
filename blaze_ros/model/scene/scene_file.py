"""Reading and writing MoveIt's .scene files. The older form, without object poses and subframes, is read too."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path

import numpy as np
import pinocchio as pin

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.files import errors_naming, read_text, write_atomically
from blaze_ros.formats.sizes import MAX_OBSTACLES, MAX_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene, Rgba
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Plane, Shape, Solid, Sphere

# For each kind of shape but a mesh: how many numbers a file gives for it, and what makes it of those.
PRIMITIVES: dict[str, tuple[int, Callable[..., Shape]]] = {
    "box": (3, lambda *lengths: Box(lengths)),
    "sphere": (1, Sphere),
    "cylinder": (2, Cylinder),
    "cone": (2, Cone),
    "plane": (4, lambda *coefficients: Plane(coefficients)),
}
NO_COLOUR = (0.0, 0.0, 0.0, 0.0)
END = "."

logger = logging.getLogger("blaze_ros")


@dataclass
class SceneFile:
    """The content of a MoveIt .scene file: its name, and its objects (in the base frame) and colours by name."""

    name: str
    objects: dict[str, SceneObject] = field(default_factory=dict)
    colours: dict[str, Rgba] = field(default_factory=dict)


class _Tokens:
    """The words of a file, after some `skipped` lines. As in MoveIt, numbers may be spread over lines in any way.

    `number` is that of the line that was last read from, counted from 1.
    """

    def __init__(self, lines: list[str], skipped: int) -> None:
        self._lines = lines
        self._left: list[str] = []
        self.number = skipped

    @property
    def is_exhausted(self) -> bool:
        """Whether the whole file has been read."""
        return not self._left and not any(map(str.strip, self._lines[self.number :]))

    def peek(self) -> list[str]:
        """What is left of the present line, or else the next one that is not empty."""
        while not self._left:
            if self.number >= len(self._lines):
                raise BlazeError(f"the file ends before its last line, a single '{END}'")
            self._left = self._lines[self.number].split()
            self.number += 1
        return self._left

    def take(self) -> str:
        """The next word."""
        return self.peek().pop(0)

    def take_line(self) -> str:
        """The words of `peek`, with the spaces that the line has between them."""
        tokens = self.peek()
        line = self._lines[self.number - 1].strip()
        self._left = []
        return line if tokens == line.split() else " ".join(tokens)

    def numbers(self, count: int) -> list[float]:
        """Take so many numbers. They may share their line with others, but not end in the middle of another."""
        line = " ".join(self.peek())
        first_line = self.number
        try:
            numbers = [float(self.take()) for _ in range(count)]
            if self.number == first_line or not self._left:
                return numbers
        except ValueError:
            pass
        self.number = first_line
        raise BlazeError(f"expected {count} numbers, got '{line[:40]}'")

    def counts(self, count: int, most: int, what: str) -> list[int]:
        """Take so many whole numbers up to `most`. `what` they count is for the message."""
        numbers = self.numbers(count)
        if not all(number >= 0 and number.is_integer() for number in numbers):
            raise BlazeError(f"expected whole numbers for {what}, got {numbers}")
        check_count(int(max(numbers)), most, what)
        return [int(number) for number in numbers]

    def count(self, what: str) -> int:
        """Take the number of shapes or subframes that follow."""
        (count,) = self.counts(1, MAX_OBSTACLES, what)
        return count

    def pose(self) -> Floats:
        """Take a position and a quaternion, as a transform (4, 4)."""
        return make_pose(self.numbers(3), self.numbers(4))

    @property
    def is_at_object_end(self) -> bool:
        """Whether another object or the last line comes next."""
        return self.peek()[0] == END or self.peek()[0].startswith("*")


def load_scene(path: Path) -> SceneFile:
    """The content of a MoveIt .scene file. Entries of the same name become one object. Raises BlazeError."""
    lines = read_text(path).lstrip().splitlines() or [""]
    is_nameless = lines[0].startswith("*")
    tokens = _Tokens(lines, skipped=0 if is_nameless else 1)
    scene = SceneFile("" if is_nameless else lines[0].strip())
    try:
        for line in iter(tokens.take_line, END):
            if not line.startswith("*"):
                raise BlazeError(f"expected '* name' or the last line '{END}', got '{line[:40]}'")
            body = _take_object(tokens, line[1:].strip(), scene.colours)
            scene.objects[body.name] = scene.objects[body.name].extended(body) if body.name in scene.objects else body
            check_count(len(scene.objects), MAX_OBSTACLES, "objects")
        if not tokens.is_exhausted:
            raise BlazeError(f"there is more after the last line, '{END}'")
    except BlazeError as error:
        raise BlazeError(f"{path}, line {tokens.number}: {error}") from None
    return scene


def with_file(state: PlanningScene, file: SceneFile) -> PlanningScene:
    """A copy of a planning scene with a .scene file's objects added, replacing any of the same names."""
    loaded = state.copy()
    loaded.name = file.name or loaded.name
    loaded.colours |= file.colours
    for body in file.objects.values():
        with errors_naming(f"the scene file's '{body.name}' is refused"):
            loaded.add(body)
        loaded.refused.pop(ScenePart(ScenePartKind.OBJECT, body.name), None)
    return loaded


def _take_object(tokens: _Tokens, name: str, colours: dict[str, Rgba]) -> SceneObject:
    has_pose = len(tokens.peek()) > 1 and not tokens.peek()[1].isalpha()  # older files begin with the number of shapes
    base_from_object = tokens.pose() if has_pose else np.eye(4)
    solids = []
    for _ in range(tokens.count("shapes")):
        solids.append(Solid(_take_shape(tokens), tokens.pose()))
        red, green, blue, opacity = tokens.numbers(4)
        if (red, green, blue, opacity) != NO_COLOUR:
            colours[name] = red, green, blue, opacity
    count = 0 if tokens.is_at_object_end else tokens.count("subframes")
    subframes = {tokens.take_line() if _is_name(tokens.peek()) else tokens.take(): tokens.pose() for _ in range(count)}
    return SceneObject(name, tuple(solids), pose=base_from_object, subframes=subframes)


def _is_name(line: list[str]) -> bool:
    """Whether a subframe's name has the line to itself."""
    return len(line) < 4


def _take_shape(tokens: _Tokens) -> Shape:
    kind = tokens.take().lower()
    if kind in PRIMITIVES:
        count, make = PRIMITIVES[kind]
        return make(*tokens.numbers(count))
    if kind == "mesh":
        return _take_mesh(tokens)
    raise BlazeError(f"unknown shape '{kind[:40]}'; {suggest(kind, [*PRIMITIVES, 'mesh'])}")


def _take_mesh(tokens: _Tokens) -> Mesh:
    most_vertices = 3 * MAX_TRIANGLES
    vertex_count, triangle_count = tokens.counts(2, most_vertices, "vertices or triangles")
    vertices = [tokens.numbers(3) for _ in range(vertex_count)]
    faces = [tokens.counts(3, most_vertices, "vertices") for _ in range(triangle_count)]
    return Mesh(np.array(vertices).reshape(-1, 3), np.array(faces, np.int64).reshape(-1, 3))


def save_state(path: Path, state: PlanningScene) -> None:
    """Write a planning scene's world objects to a MoveIt .scene file, and log what that format cannot hold.

    An attached object that the file has already keeps its entry, so that saving in mid-task loses nothing.
    """
    earlier = SceneFile("")
    if state.held and path.is_file():
        with contextlib.suppress(BlazeError):  # it is no scene
            earlier = load_scene(path)
    kept = [body for name, body in earlier.objects.items() if name in state.held]
    colours = {body.name: earlier.colours[body.name] for body in kept if body.name in earlier.colours}
    save_scene(path, state.name, [*state.objects.values(), *kept], colours | state.colours)
    if lacking := _beyond_the_format(state):
        stays = f". It keeps {', '.join(body.name for body in kept)} where it had that before" if kept else ""
        logger.warning("%s lacks what a .scene file cannot hold: %s%s", path, "; ".join(lacking), stays)


def _beyond_the_format(state: PlanningScene) -> list[str]:
    contacts = [" and ".join(sorted(pair)) for pair in state.contacts.pairs]
    named: dict[str, Iterable[str]] = {
        "the held objects": state.held,
        "the motion of": [body.name for body in state.objects.values() if body.motion],
        "the masses of": [name for name, mass in state.masses.items() if mass and name in state.objects],
        "the rules on contact of": [*contacts, *state.contacts.defaults],
        "the margins of": map(" and ".join, state.margins),
        "the padding of": state.padding,
        "the frames": state.fixed_frames,
        "the map's open regions": state.open_regions,
        "the types of": [body.name for body in state.objects.values() if any(body.kind)],
    }
    listed = {what: ", ".join(names) for what, names in named.items()}
    lacking = [f"{what} {names}" for what, names in listed.items() if names]
    return [*lacking, "the map"] if state.map else lacking


def save_scene(path: Path, name: str, objects: Iterable[SceneObject], colours: Mapping[str, Rgba]) -> None:
    """Write objects, given in the base frame, to a MoveIt .scene file. A failure leaves the path as it was."""
    lines = [" ".join(name.split()).lstrip("*") or "(noname)"]
    for body in objects:
        if body.name.splitlines() != [body.name.strip()] or any(len(sub.split()) != 1 for sub in body.subframes):
            raise BlazeError(f"a .scene file cannot hold the name of {body.name!r}, or of one of its subframes")
        lines += _object_lines(body, colours.get(body.name, NO_COLOUR))
    write_atomically(path, "\n".join([*lines, END, ""]))


def _object_lines(body: SceneObject, colour: Rgba) -> Iterator[str]:
    yield from (f"* {body.name}", *_pose_lines(body.pose), str(len(body.solids)))
    for solid in body.solids:
        yield from (type(solid.shape).__name__.lower(), *_shape_lines(solid.shape))
        yield from (*_pose_lines(solid.pose), _line(colour))
    yield str(len(body.subframes))
    for name, pose in body.subframes.items():
        yield from (name, *_pose_lines(pose))


def _shape_lines(shape: Shape) -> list[str]:
    if isinstance(shape, Mesh):
        rows = [[len(shape.vertices), len(shape.faces)], *shape.vertices.tolist(), *shape.faces.tolist()]
        return [_line(row) for row in rows]
    return [_line(np.hstack(astuple(shape)).tolist())]


def _pose_lines(pose: Floats) -> list[str]:
    return [_line(pose[:3, 3].tolist()), _line(pin.Quaternion(pose[:3, :3].copy()).coeffs().tolist())]


def _line(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))
