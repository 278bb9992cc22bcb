"""The keys under `task` in a problem file. Each step is a map that has the key of its kind."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.models import Depends, key, optional_key, schema_of
from blaze_ros.formats.quantities import LENGTH_UNITS, MASS_UNITS
from blaze_ros.formats.schema import Check
from blaze_ros.formats.sizes import MAX_GRASPS, MAX_TASK_STEPS, MAX_WAYPOINTS
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.placements import PoseKeys
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.voxel_map import MAP, UNSEEN
from blaze_ros.planning.paths.cartesian import CartesianLimits, CartesianPath
from blaze_ros.planning.paths.interpolation import ToolFrame
from blaze_ros.planning.paths.segments import DEFAULT_TOLERANCE, LONGEST_STEP, TOLERANCE, CartesianSegment, Polyline
from blaze_ros.planning.problem import MIN_SCALE, Goal, Problem, scaled_limits
from blaze_ros.planning.tasks.steps import Attach, Detach, Grip, Move, Pick, Place, Step, Task, ToolPath
from blaze_ros.problem_files.goal_keys import goal_schema, link_schema
from blaze_ros.problem_files.group_keys import position_schema
from blaze_ros.problem_files.path_keys import path_schema
from blaze_ros.problem_files.tool_path_keys import FRAMES, ArcKeys, poses_in_base, poses_schema

GRASP_LINK = "grasp_link"  # midway between the pads of a built-in gripper
USUAL_TRAVEL = 0.08  # m of an approach or a retreat

_DISTANCE = schema.number(0, 10, units=LENGTH_UNITS)


def _check_travel(value: object) -> float | Floats:
    return np.array(schema.POINT(value)) if isinstance(value, list | tuple | np.ndarray) else _DISTANCE(value)


def _gripper_of(robot: Robot) -> Gripper:
    if robot.gripper is None:
        raise vol.Invalid("this robot has no gripper; gen3_2f85 has")
    return robot.gripper


def _opening_schema(robot: Robot) -> Check[float]:
    return lambda value: position_schema(robot, _gripper_of(robot))(value)


def _path_as_written(robot: Robot) -> Check[object]:
    """A `path` depends on where its step begins. All else that can be wrong with it is found at once."""

    def check(value: object) -> object:
        path_schema(robot, robot.default_configuration(), gravity=(0.0, 0.0, -1.0))(value)
        return value

    return check


@dataclass(frozen=True)
class _MotionKeys:
    """What any step that moves the arm has. The context of all these models is the robot."""

    scale: float = key(schema.number(MIN_SCALE, 1), default=1.0)
    path: object = optional_key(Depends(_path_as_written))

    def ask(self, problem: Problem) -> Problem:
        settings = problem.settings
        own = schema.validate(path_schema(problem.robot, problem.start.position, settings.gravity), self.path, ["path"])
        limits = scaled_limits(settings.limits, self.scale, self.scale)
        return replace(problem, settings=replace(settings, limits=limits), constraints=problem.constraints + own)


@dataclass(frozen=True)
class _MoveKeys(_MotionKeys):
    move: Goal = key(Depends(goal_schema))
    blend: float = key(_DISTANCE, default=0.0)
    straight: bool = key(schema.flag, default=False)

    def step(self, _: Robot) -> Step:
        return Move(lambda problem: replace(self.ask(problem), goals=(self.move,)), self.blend, self.straight)


@dataclass(frozen=True)
class _ToolPathKeys(_MotionKeys):
    link: str | None = optional_key(Depends(link_schema))
    frame: str = key(schema.one_of(FRAMES, "frame"), default="base")
    speed: float | None = optional_key(schema.number(MIN_SCALE))
    blend: float = key(_DISTANCE, default=0.0)

    def along(self, robot: Robot, strokes_from: Callable[[Floats], list[CartesianSegment]]) -> Step:
        tool = ToolFrame(self.link or robot.tool_link, np.eye(4))

        def lay_out(problem: Problem) -> tuple[ToolFrame, list[CartesianSegment]]:
            return tool, strokes_from(problem.robot.urdf.link_pose(tool.link, problem.start.position))

        return ToolPath(self.ask, lay_out, self.blend, CartesianLimits(self.speed or math.inf))


@dataclass(frozen=True)
class _LineKeys(_ToolPathKeys):
    line: list[PoseKeys] = key(poses_schema(MAX_WAYPOINTS))
    tolerance: float = key(TOLERANCE, default=DEFAULT_TOLERANCE)

    def legs(self, here: Floats) -> Polyline:
        return Polyline([here, *poses_in_base(self.line, self.frame, here)])

    def step(self, robot: Robot) -> Step:
        return self.along(robot, lambda here: self.legs(here).strokes(self.tolerance, LONGEST_STEP))


@dataclass(frozen=True)
class _ArcKeys(_ToolPathKeys):
    arc: ArcKeys = key(schema.converted(schema_of(ArcKeys), ArcKeys.checked))

    def step(self, robot: Robot) -> Step:
        return self.along(robot, lambda here: [self.arc.stroke(self.frame, here)])


@dataclass(frozen=True)
class _GripKeys:
    grip: float = key(Depends(_opening_schema))
    around: str | None = optional_key(schema.name)

    def step(self, robot: Robot) -> Step:
        return Grip(_gripper_of(robot), self.grip, self.around)


@dataclass(frozen=True)
class _HoldKeys:
    mass: float | None = optional_key(schema.number(0, units=MASS_UNITS))
    link: str | None = optional_key(Depends(link_schema))
    touch_links: list[str] | None = optional_key(Depends(lambda robot: schema.list_of(link_schema(robot))))

    def attaching(self, robot: Robot, name: str) -> Attach:
        """A mass that is not given is NaN, until it is looked up."""
        between_pads = (link for link in robot.urdf.links if link.endswith(GRASP_LINK))
        link = self.link or next(between_pads, robot.tool_link)
        touch_links = robot.links_near(link) if self.touch_links is None else frozenset(self.touch_links)
        return Attach(name, link, touch_links, math.nan if self.mass is None else self.mass)


@dataclass(frozen=True)
class _AttachKeys(_HoldKeys):
    attach: str = key(schema.name)

    def step(self, robot: Robot) -> Step:
        return self.attaching(robot, self.attach)


@dataclass(frozen=True)
class _DetachKeys:
    detach: str = key(schema.name)

    def step(self, _: Robot) -> Step:
        return Detach(self.detach)


@dataclass(frozen=True)
class _VisitKeys(_MotionKeys):
    approach: float | Floats = key(_check_travel, default=USUAL_TRAVEL)
    retreat: float | Floats = key(_check_travel, default=USUAL_TRAVEL)
    opening: float = key(Depends(_opening_schema), default="open")


def _whole_poses(value: object) -> tuple[Floats, ...]:
    return tuple(keys.pose() for keys in poses_schema(MAX_GRASPS)(value))


@dataclass(frozen=True)
class _PickKeys(_VisitKeys, _HoldKeys):
    pick: str = key(schema.name)
    grasps: tuple[Floats, ...] = key(_whole_poses)

    def step(self, robot: Robot) -> Step:
        attach = self.attaching(robot, self.pick)
        return Pick(self.ask, self.grasps, self.approach, self.retreat, _gripper_of(robot), self.opening, attach)


@dataclass(frozen=True)
class _PlaceKeys(_VisitKeys):
    place: str = key(schema.name)
    at: tuple[Floats, ...] = key(_whole_poses)

    def step(self, robot: Robot) -> Step:
        return Place(self.ask, self.at, self.approach, self.retreat, _gripper_of(robot), self.opening, self.place)


_Keys = _MoveKeys | _LineKeys | _ArcKeys | _GripKeys | _AttachKeys | _DetachKeys | _PickKeys | _PlaceKeys
_KINDS: dict[str, type[_Keys]] = {
    "move": _MoveKeys,
    "line": _LineKeys,
    "arc": _ArcKeys,
    "grip": _GripKeys,
    "attach": _AttachKeys,
    "detach": _DetachKeys,
    "pick": _PickKeys,
    "place": _PlaceKeys,
}


def _step_schema(robot: Robot) -> Check[Step]:
    def check(value: object) -> Step:
        if not isinstance(value, Mapping) or not value:
            raise vol.Invalid(f"expected a step such as {{move: home}}, got {schema.describe_value(value)}")
        kinds = [name for name in schema.respell_keys(value, _KINDS) if name in _KINDS]
        if not kinds:
            raise vol.Invalid(f"unknown step '{next(iter(value))}'; {suggest(next(iter(value)), _KINDS)}")
        if len(kinds) > 1:
            raise vol.Invalid(f"it has both {kinds[0]} and {kinds[1]}; begin each step with a dash of its own")
        keys: _Keys = schema_of(_KINDS[kinds[0]], robot)(value)
        return keys.step(robot)

    return check


def line_of(written: Mapping[str, object], robot: Robot, q: Floats) -> CartesianPath:
    """The waypoints of a line step, for an arm at q (n,). Raises BlazeError."""
    keys = schema.validate(schema_of(_LineKeys, robot), written)
    link = keys.link or robot.tool_link
    waypoints = poses_in_base(keys.line, keys.frame, robot.urdf.link_pose(link, q))
    return CartesianPath(
        link, np.eye(4), waypoints, tolerance=keys.tolerance, pace=CartesianLimits(keys.speed or math.inf)
    )


def check_attach(robot: Robot, name: str, written: Mapping[str, object], masses: Mapping[str, float]) -> Attach:
    """How an object is held, by the keys of an attach step and the `masses` [kg] that are known. Raises BlazeError."""
    return _weighed(schema.validate(schema_of(_HoldKeys, robot), written).attaching(robot, name), masses)


def _weighed(attach: Attach, masses: Mapping[str, float]) -> Attach:
    if not math.isnan(attach.mass):
        return attach
    if attach.name not in masses:
        raise BlazeError(f"the mass of '{attach.name}' is not known; give it as `mass`, in kg")
    return replace(attach, mass=masses[attach.name])


def task_of(written: object, robot: Robot, scene: Scene, masses: Mapping[str, float]) -> Task:
    """Check a list of steps for a robot in a scene, with the `masses` [kg] known of objects. Raises BlazeError."""
    steps = schema.validate(schema.list_of(_step_schema(robot), most=MAX_TASK_STEPS), written, ["task"])
    if not steps:
        raise BlazeError("task: it has no step")
    task = Task(tuple(steps))
    objects = _Objects(scene, masses)
    for number, step in enumerate(steps):
        following = steps[number + 1] if number + 1 < len(steps) else None
        try:
            if getattr(step, "blend", 0) and not isinstance(following, Move | ToolPath | Pick | Place):
                raise BlazeError("blend: no motion follows that it could blend into")
            steps[number] = objects.after(step, neighbours=[following, *steps[max(number - 1, 0) : number]])
        except BlazeError as error:
            raise BlazeError(task.named(number, error)) from None
    return Task(tuple(steps))


class _Objects:
    """Follows which objects stand and which are held, so that a step with a wrong one is refused before any search."""

    def __init__(self, scene: Scene, masses: Mapping[str, float]) -> None:
        self._standing = dict.fromkeys(one.name for one in scene.obstacles if one.name not in (MAP, UNSEEN))
        self._held = dict.fromkeys(item.name for item in scene.attached)
        self._scene_masses = masses
        self._masses = {**masses, **{item.name: item.mass for item in scene.attached}}
        self._unweighed = {item.name for item in scene.attached if item.is_mass_unknown}

    def after(self, step: Step, neighbours: list[Step | None]) -> Step:
        """Note a step, and return it completed. Fingers that close next to an `attach` close around its object."""
        if isinstance(step, Attach):
            return self._take(step)
        if isinstance(step, Pick):
            if self._held:
                raise BlazeError(f"the robot still holds '{next(iter(self._held))}'")
            return replace(step, attach=self._take(step.attach))
        if isinstance(step, Detach | Place):
            self._check(step.name, self._held, "the robot does not hold it then")
            self._standing[step.name] = self._held.pop(step.name)
        if isinstance(step, Grip) and step.around:
            self._check(step.around, self._standing | self._held, "")
        elif isinstance(step, Grip):
            return replace(step, around=next((one.name for one in neighbours if isinstance(one, Attach)), None))
        return step

    def _take(self, attach: Attach) -> Attach:
        name = attach.name
        self._check(name, self._standing, "the robot holds it already")
        if not math.isnan(attach.mass):
            self._unweighed.discard(name)
        attach = _weighed(attach, self._masses)
        attach = replace(attach, is_mass_stated=name not in self._unweighed, scene_mass=self._scene_masses.get(name))
        self._masses[name] = attach.mass
        self._held[name] = self._standing.pop(name)
        return attach

    def _check(self, name: str, among: Mapping[str, None], why_not: str) -> None:
        known = self._standing | self._held
        if name not in known:
            raise BlazeError(f"unknown object '{name}'; {suggest(name, known)}")
        if name not in among:
            raise BlazeError(f"'{name}': {why_not}")
