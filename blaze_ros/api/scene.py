"""The planning scene as a Python program edits it, also while the arm moves."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api import steps
from blaze_ros.api.clouds import checked_points, checked_up
from blaze_ros.api.mapping import Map
from blaze_ros.api.poses import Joints, checked_pose, without_none
from blaze_ros.api.solids import solid_of
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.formats.sizes import MAX_GRASPS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.gripper_choice import grippers_by_name, needs_choice
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.masses import Mass, MassLike, check_mass
from blaze_ros.model.scene.motion import MAX_PATH_POINTS
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.planning_scene import LinkPoseLookup, PlanningScene, link_locator
from blaze_ros.model.scene.scene import AllowedCollisions, matches
from blaze_ros.model.scene.scene_file import load_scene, save_state, with_file
from blaze_ros.model.scene.shapes import Solid
from blaze_ros.model.scene.voxel_map import MAP
from blaze_ros.model.tool_frames import frames_of
from blaze_ros.perception.shape_fitting import standing_solid
from blaze_ros.planning.tasks.attachments import are_on_different_arms
from blaze_ros.planning.tasks.bare_grasps import CONVENTIONS, grasped_object
from blaze_ros.planning.tasks.checking import with_mass
from blaze_ros.problem_files.frame_keys import check_subframes
from blaze_ros.problem_files.goal_keys import start_schema
from blaze_ros.problem_files.group_keys import named_gripper, position_schema
from blaze_ros.problem_files.scene_keys import MotionKeys
from blaze_ros.problem_files.step_keys import check_step, poses_schema
from blaze_ros.runtime.cameras import CameraStreams
from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.scene_monitor import SceneMonitor


class Scene:
    """The objects around a robot and in its hand, and where its fingers are. Any thread may read and edit it.

    Poses are in the base frame, and an object's is that of its first shape. An edit that raises has changed nothing.
    `map` is the occupancy map of what cameras have seen.
    """

    def __init__(
        self, robot: Robot, clock: Clock | None = None, object_masses: Mapping[str, Mass] | None = None
    ) -> None:
        """`object_masses` are the masses [kg] of objects that are added without one, by name."""
        self._object_masses = object_masses or {}
        self._robot = robot
        self.measured_joints: Callable[[], Floats] | None = None  # an `Arm` sets it
        now = clock.now if clock else float  # without an arm, every plan begins at the same instant
        clock = clock or Clock()
        self.monitor = SceneMonitor(robot, clock, now)
        self.streams = CameraStreams(self.monitor, clock)
        self.map = Map(self.streams)

    @property
    def objects(self) -> list[str]:
        """The names of the objects that stand in the world, without those that the robot holds."""
        return list(self.monitor.newest.state.objects)

    @property
    def held(self) -> list[str]:
        """The names of the objects that the robot holds."""
        return list(self.monitor.newest.state.held)

    @property
    def gripper(self) -> float | None:
        """The position of the gripper's joint [rad or m], or None without one. With several, see `grippers`."""
        if needs_choice(self._robot):
            raise BlazeError(
                f"this robot has several grippers; `grippers` has them by name: {', '.join(self.grippers)}"
            )
        return next(iter(self.grippers.values()), None)

    @property
    def grippers(self) -> dict[str, float]:
        """The position of each gripper's joint [rad or m], by the gripper's name."""
        robot = self._robot
        known = self.monitor.newest.linkages
        return {name: known.get(one.joint, robot.position_of(one)) for name, one in grippers_by_name(robot).items()}

    def pose(self, name: str, joints: Joints | None = None) -> Floats:
        """The pose (4, 4) in the base frame of an object, or of a subframe such as "spoon/tip".

        One that the robot holds is where the arm has it at `joints`. An `Arm` has its measured ones as the default.
        """
        state = self.monitor.newest.state
        owner = name if name in state.objects or name in state.held else str(name).rpartition("/")[0] or name
        held = state.held.get(owner)
        frames = frames_of(held.attached if held else self._standing(owner).at(self.monitor.now()).obstacle)
        pose = frames[schema.validate(schema.one_of(frames, "subframe"), name)].copy()
        if held is None:
            return pose
        if joints is None:
            if self.measured_joints is None:
                raise BlazeError(f"the robot holds '{owner}', so its pose needs the arm's joints")
            joints = self.measured_joints()
        return self._locate(joints)(held.link, self._robot.urdf.base_link) @ pose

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
        subframes: Mapping[str, ArrayLike] | None = None,
        mass: MassLike | None = None,
        velocity: ArrayLike | None = None,
        path: Sequence[tuple[float, ArrayLike]] | None = None,
        deviation: float | None = None,
        max_speed: float | None = None,
        age: float = 0.0,
    ) -> None:
        """Add an object of one shape at a pose (4, 4) or a position (3,). It replaces an object of the same name.

        A `cylinder` and a `cone` are a radius and a height [m], and a `mesh` is a file, or vertices and faces.
        Its `mass` [kg], a number or an interval (least, greatest), counts once it is held.
        `subframes` are named poses (4, 4) or positions (3,) in the object's frame.

        Args:
            velocity: The velocity (3,) [m/s] at which it moves, after its path if it has one.
            path: Its later positions, as pairs of seconds and a position (3,) [m].
            deviation: How far it may be from where those put it [m].
            max_speed: In place of those, the speed [m/s] at which it may go anywhere.
            age: How many seconds ago a moving object had its pose.
        """
        with self._editing(name) as state:
            solid = solid_of(box=box, sphere=sphere, cylinder=cylinder, cone=cone, plane=plane, mesh=mesh, scale=scale)
            frames = schema.validate(check_subframes, {} if subframes is None else subframes, ["subframes"])
            self._put(state, name, solid, checked_pose(pose), mass, subframes=frames)
            moves = without_none(velocity=velocity, path=_path_keys(path), deviation=deviation, max_speed=max_speed)
            body = state.objects[name]
            stamp = state.stamp_of(schema.validate(schema.FINITE, age, ["age"]))
            if motion := schema.validate(schema_of(MotionKeys), moves).motion(body.pose[:3, 3], stamp):
                state.add(replace(body, motion=motion))

    def add_from_points(
        self,
        name: str,
        points: ArrayLike,
        *,
        mass: MassLike | None = None,
        support: float | None = None,
        up: ArrayLike = (0, 0, 1),
    ) -> None:
        """Add the upright box or cylinder that encloses one object's points (..., 3) [m], given in the base frame.

        It reaches down to the object or the mapped surface under the points, or else to the height `support` [m].
        Heights are measured along `up`. It replaces an object of the same name.
        """
        with self._editing(name) as state:
            height = None if support is None else schema.validate(schema.number(-5, 5), support, ["support"])
            others = [obstacle for obstacle in state.scene().obstacles if obstacle.name != name]
            solid = standing_solid(checked_points(points), checked_up(up), others, height)
            self._put(state, name, Solid(solid.shape), solid.pose, mass, is_fitted=True)

    def add_from_grasps(
        self,
        name: str,
        grasps: steps.Poses,
        points: ArrayLike,
        *,
        convention: str = "grasp_link",
        mass: MassLike | None = None,
        up: ArrayLike = (0, 0, 1),
        gripper: str | None = None,
    ) -> Floats:
        """Add the object that the first useful grasp closes on, and return the grasps (K, 4, 4) to pick it with.

        Args:
            grasps: Poses in the base frame, the best first. Those on other objects are not returned.
            points: The whole point cloud (..., 3) [m] in the base frame, with the object's support.
            convention: What the poses mean: "grasp_link", "contact_graspnet" or "graspnet"; see docs/picking.md.
        """
        with self._editing(name) as state:
            poses = [keys.pose() for keys in schema.validate(poses_schema(MAX_GRASPS), grasps, ["grasps"])]
            convention = schema.validate(schema.one_of(CONVENTIONS, "convention"), convention, ["convention"])
            hand = named_gripper(self._robot, gripper)
            solid, own = grasped_object(self._robot, poses, convention, checked_points(points), checked_up(up), hand)
            self._put(state, name, Solid(solid.shape), solid.pose, mass, is_fitted=True)
        return own

    def move(self, name: str, pose: ArrayLike, *, age: float = 0.0) -> None:
        """Give an object a new pose (4, 4), or a new position alone. One that moves had it `age` seconds ago."""
        with self._editing(name) as state:
            new = checked_pose(pose)
            if np.ndim(pose) == 1:
                new[:3, :3] = self._standing(name).obstacle.solids[0].pose[:3, :3]
            seconds = schema.validate(schema.FINITE, age, ["age"])
            state.move(name, new @ invert(self._standing(name).solids[0].pose), age=seconds)

    def remove(self, name: str) -> None:
        """Remove the collision object of this `name` from the planning scene."""
        with self._editing(name) as state:
            self._standing(name)
            state.remove(name)

    def attach(
        self,
        name: str,
        joints: Joints,
        *,
        mass: MassLike | None = None,
        link: str | None = None,
        touch_links: Sequence[str] | None = None,
        gripper: str | None = None,
    ) -> None:
        """Attach an object, where it is, to the arm at `joints`. An `Arm` weighs it if it has no `mass`."""
        with self._editing(name) as state:
            step = check_step(
                steps.attach(name, mass=mass, link=link, touch_links=touch_links, gripper=gripper), self._robot
            )
            if not (name in state.held and are_on_different_arms(self._robot.urdf, state.held[name].link, step.link)):
                self._standing(name)
            hold = with_mass(step, {name: 0.0, **state.masses})
            body = state.seen_from(name, hold.link, self._locate(joints))
            is_stated = mass is not None or name in state.masses
            state.attach(HeldObject(body, hold.link, hold.touch_links, is_mass_stated=is_stated).with_mass(hold.mass))

    def detach(self, name: str, joints: Joints) -> None:
        """Detach an object from the arm, which is at `joints`, and leave it in the world where it is."""
        with self._editing(name) as state:
            state.detach(name, self._locate(joints))

    def set_gripper(self, position: float | str, *, gripper: str | None = None) -> None:
        """Set the scene's gripper to a position [rad or m], "open" or "closed". An `Arm` does this itself."""
        chosen = named_gripper(self._robot, gripper)
        checked = schema.validate(position_schema(self._robot, chosen), position, ["gripper"])
        self.monitor.set_linkages({**self.monitor.newest.linkages, chosen.joint: checked})

    def allow_contact(self, first: str, second: str, *, allowed: bool = True) -> None:
        """Allow or forbid contact between two objects or links. A name with * stands for all that match it now."""
        with self._editing() as state:
            named = itertools.product(self._named(first), self._named(second))
            pairs = {**state.contacts.pairs, **{frozenset(pair): allowed for pair in named if pair[0] != pair[1]}}
            state.set_contacts(AllowedCollisions(pairs, state.contacts.defaults))

    def set_margin(self, first: str, second: str, margin: float) -> None:
        """Set the distance [m] that two objects or links must keep. A * in a name matches any text."""
        with self._editing() as state:
            for pattern in (first, second):
                self._named(pattern)
            state.set_margin(first, second, schema.validate(schema.NOT_NEGATIVE, margin, ["margin"]))

    def load(self, path: str | os.PathLike[str]) -> None:
        """Add the objects of one of MoveIt's .scene files."""
        file = load_scene(Path(path).expanduser())
        self.monitor.apply(partial(with_file, file=file))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the objects of the world as a .scene file. What that format cannot hold is named in the log."""
        save_state(Path(path).expanduser(), self.monitor.newest.state)

    @contextmanager
    def _editing(self, name: str = "") -> Iterator[PlanningScene]:
        try:
            with self.monitor.editing() as state:
                yield state
        except BlazeError as error:
            raise BlazeError(f"'{name}': {error}" if name else str(error)) from None

    def _put(
        self,
        state: PlanningScene,
        name: str,
        solid: Solid,
        pose: Floats,
        mass: MassLike | None,
        *,
        is_fitted: bool = False,
        subframes: Mapping[str, Floats] | None = None,
    ) -> None:
        state.add(SceneObject(schema.validate(schema.name, name), (solid,), pose, subframes or {}, is_fitted=is_fitted))
        state.masses = {other: known for other, known in state.masses.items() if other != name}
        given = self._object_masses.get(name) if mass is None else mass
        if given is not None:
            state.masses = {**state.masses, name: schema.validate(check_mass, given, ["mass"])}

    def _standing(self, name: str) -> SceneObject:
        state = self.monitor.newest.state
        if name in state.held:
            raise BlazeError("the robot holds that object; detach it first")
        if name not in state.objects:
            raise BlazeError(f"unknown object '{name}'; {suggest(name, state.objects)}")
        return state.objects[name]

    def _named(self, pattern: str) -> list[str]:
        """The names of the links and objects that match a pattern. Raises BlazeError if none does."""
        known = [*self._robot.urdf.links, *self.objects, *self.held, MAP]
        if found := [name for name in known if matches(pattern, name)]:
            return found
        raise BlazeError(f"unknown name '{pattern}'; {suggest(pattern, known)}")

    def _locate(self, joints: Joints) -> LinkPoseLookup:
        q = schema.validate(start_schema(self._robot), joints, ["joints"]).position
        return link_locator(self.monitor.robot_with(self.monitor.newest.linkages).urdf, q)


def _path_keys(path: Any) -> object:
    """A path of pairs as a problem file has it. Anything else is left for the validator to refuse."""
    if not isinstance(path, Sequence) or len(path) > MAX_PATH_POINTS:
        return path
    return [dict(zip(("time", "position"), one, strict=False)) if _is_pair(one) else one for one in path]


def _is_pair(entry: object) -> bool:
    return isinstance(entry, Sequence) and len(entry) == 2
