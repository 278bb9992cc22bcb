"""The simulated world around an arm in MuJoCo, as a Python program fills and judges it."""

import operator
import os
import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.poses import checked_pose
from blaze_ros.api.solids import solid_of
from blaze_ros.arms.gazebo.camera import COLUMNS, ROWS, depth_link
from blaze_ros.arms.mujoco.options import STILL, Body, Vector
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.loop.process import LoopProcess
from blaze_ros.loop.world_calls import WorldCall
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.shapes import Plane
from blaze_ros.runtime.scene_monitor import SceneMonitor

if TYPE_CHECKING:
    from blaze_ros.arms.mujoco.camera import Frame

MASS = schema.number(0.001, 1000)  # kg
FRICTION = schema.number(0, 10)
VELOCITY = schema.list_of(schema.number(-10, 10), 3)  # m/s
FORCE = schema.list_of(schema.number(-1e4, 1e4), 3)  # N
COLOR = schema.list_of(schema.number(0, 1), 3)
IMAGE_SIZE = schema.list_of(schema.whole_number_in(1, 2000), 2)  # pixels


class World:
    """What is really around an arm in MuJoCo. The planner is told nothing of it. Any thread may use it.

    Poses are in the base frame, and forces in its axes. An object that only the planning scene has is copied in.
    """

    def __init__(self, robot: Robot, loop: LoopProcess, scene: SceneMonitor) -> None:
        from blaze_ros.arms.mujoco.camera import Mirror  # MuJoCo is optional

        self._robot = robot
        self._loop = loop
        self._scene = scene
        self._copied: dict[str, tuple[object, ...]] = {}
        self._mirror = Mirror(lambda version: self._ask("snapshot", version))
        self._drawing = threading.Lock()
        scene.on_applied.append(self._copy_scene)
        self._copy_scene()

    @property
    def objects(self) -> list[str]:
        """The names of all objects in the world, with the copies of the planning scene's."""
        return list(self._ask("names"))

    @property
    def touched(self) -> set[str]:
        """The names of all that the robot has ever touched. If it has touched itself, both links are among them."""
        return set(self._ask("touched"))

    def add(
        self,
        name: str,
        pose: ArrayLike = (0, 0, 0),
        *,
        box: ArrayLike | None = None,
        sphere: float | None = None,
        cylinder: tuple[float, float] | None = None,
        cone: tuple[float, float] | None = None,
        plane: ArrayLike | None = None,
        mesh: str | os.PathLike[str] | tuple[ArrayLike, ArrayLike] | None = None,
        scale: ArrayLike | None = None,
        mass: float | None = None,
        friction: float | None = None,
        velocity: ArrayLike | None = None,
        belt: ArrayLike | None = None,
        color: ArrayLike | None = None,
    ) -> None:
        """Add an object of one shape, given as for `Scene.add`. It replaces an object of the same name.

        Args:
            mass: In kg. With a mass the object is loose, and without one it is fixed.
            friction: The coefficient of its contacts. By default it is 1 with a finger, and 0.5 with anything else.
            velocity: The steady velocity (3,) [m/s] of an object without a mass.
            belt: The velocity (3,) [m/s] of the surface of an object without a mass, which carries loose ones along.
            color: Red, green and blue, from 0 to 1.
        """
        try:
            solid = solid_of(box=box, sphere=sphere, cylinder=cylinder, cone=cone, plane=plane, mesh=mesh, scale=scale)
            body = Body(
                schema.validate(schema.name, name, ["name"]),
                (solid,),
                checked_pose(pose),
                mass=0.0 if mass is None else schema.validate(MASS, mass, ["mass"]),
                friction=None if friction is None else schema.validate(FRICTION, friction, ["friction"]),
                velocity=_vector(VELOCITY, velocity, "velocity") or STILL,
                belt=_vector(VELOCITY, belt, "belt") or STILL,
                color=_vector(COLOR, color, "color"),
            )
            if body.mass and (velocity is not None or belt is not None or isinstance(body.solids[0].shape, Plane)):
                raise BlazeError("an object with a mass is loose, so it can be no plane, and has no velocity or belt")
            self._ask("add", body)
        except BlazeError as error:
            raise BlazeError(f"'{name}': {error}") from None

    def remove(self, name: str) -> None:
        """Take an object out of the world. It stays away even if the planning scene has it."""
        self._ask("remove", _name(name))

    def move(self, name: str, pose: ArrayLike) -> None:
        """Put an object at a new pose (4, 4), or at a new position alone. A loose one is at rest there."""
        self._ask("move", _name(name), checked_pose(pose), np.ndim(pose) == 1)

    def pose(self, name: str) -> Floats:
        """The true pose (4, 4) of an object."""
        return np.array(self._ask("pose", _name(name)))

    def force(self, name: str, *, by: str | None = None) -> Floats:
        """The force (3,) [N] that the robot puts on an object now, or that the object or link `by` does."""
        return np.array(self._ask("force", _name(name), None if by is None else _name(by)))

    def push(self, force: ArrayLike, *, link: str | None = None) -> None:
        """Push on the origin of a link, by default the tool link, with a steady force (3,) [N] until the next push."""
        pushed = self._robot.tool_link if link is None else self._link(link)
        self._ask("push", np.array(schema.validate(FORCE, force, ["force"])), pushed)

    def camera(self, *, link: str | None = None, size: tuple[int, int] = (COLUMNS, ROWS)) -> "Frame":
        """What the wrist camera sees now, in depth and in colour, in an image of a `size` (width, height).

        With a `link`, that is the camera's optical frame: z points forward, and y down in the image.
        """
        from blaze_ros.arms.mujoco.camera import capture  # MuJoCo is optional

        width, height = schema.validate(IMAGE_SIZE, size, ["size"])
        lens = depth_link(self._robot.urdf) if link is None else self._link(link)
        with self._drawing:
            return capture(self._mirror, self._robot, lens, (width, height))

    def _link(self, name: str) -> str:
        self._robot.full_urdf.link(_name(name))
        return name

    def _ask(self, method: str, *arguments: object) -> Any:
        if not self._loop.alive:
            raise BlazeError("the simulation has ended")
        return self._loop.ask(WorldCall(method, arguments))

    def _copy_scene(self) -> None:
        state = self._scene.newest.state
        parts = {
            "set_attached_objects": tuple(held.attached for held in state.held.values()),
            "set_obstacles": state.objects.obstacles(),
        }
        for method, objects in parts.items():
            before = self._copied.get(method, ())
            if len(objects) != len(before) or not all(map(operator.is_, objects, before)):
                self._copied[method] = objects
                self._loop.tell(WorldCall(method, (objects,)))


def _name(name: object) -> str:
    return schema.validate(schema.name, name, ["name"])


def _vector(check: schema.Check[list[float]], value: object, called: str) -> Vector | None:
    return None if value is None else tuple(schema.validate(check, value, [called]))
