"""The world around an arm in MuJoCo: its own objects, and copies of those that only the planning scene has."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import mujoco
import numpy as np

from blaze_ros.arms.mujoco.contacts import Contacts
from blaze_ros.arms.mujoco.geoms import convex_parts
from blaze_ros.arms.mujoco.model import OBJECT
from blaze_ros.arms.mujoco.options import Body, MujocoOptions
from blaze_ros.arms.mujoco.physics import Physics
from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.scene.scene import AttachedObject, Obstacle
from blaze_ros.model.scene.shapes import Primitive

GRASPED_MASS = 0.1  # kg, of a copy between the fingers

logger = logging.getLogger("blaze_ros")


class Snapshot(NamedTuple):
    """Where everything is at a `time` [s], to draw it elsewhere. `model` is None if the asker has this `version`."""

    version: int
    model: Any
    time: float
    joints: Floats
    qpos: Floats
    mocap_pos: Floats
    mocap_quat: Floats


class SimulatedWorld:
    """The bodies of a simulation, by name. Poses are (4, 4) and forces (3,) [N], both in the base frame.

    A name that the world has ever been given is its own, and the planning scene's object of that name is ignored. Any
    other obstacle is copied as a fixed body, and any other attached object as a part of its link.
    """

    def __init__(self, plant: Plant, options: MujocoOptions) -> None:
        self.physics = Physics(plant, options)
        self.contacts = Contacts(self.physics)
        self.left_out: dict[str, str] = {}  # obstacles that MuJoCo cannot have, with the reason
        self._links = options.robot.full_urdf.links
        self._own: dict[str, Body | None] = {body.name: body for body in options.bodies}  # None once removed
        self._obstacles: dict[str, Body] = {}
        self._attached: dict[str, Body] = {}
        self._grasped: dict[str, Body] = {}  # the copies that the fingers were sent to close on
        self._closed_on: dict[str, set[str]] = {}  # what each gripper was sent to close on, by its driven joint
        self._missed: dict[str, Body] = {}  # those that a grasp has found not to be there
        self._is_outdated = True

    def step(self, torque: Floats | None) -> None:
        """Simulate one control cycle under joint torques (n,) [N·m], or under the arm's own servo."""
        self._update()
        for _ in range(self.physics.substeps):
            self.physics.step(torque)
            self.contacts.update()

    def add(self, body: Body) -> None:
        """Add a body, in place of any of its name. Raises BlazeError, and has then changed nothing."""
        if body.name in self._links:
            raise BlazeError("the robot has a link of that name")
        if not all(isinstance(solid.shape, Primitive) for solid in body.solids):  # MuJoCo may refuse any other
            self.physics.set_bodies(self._bodies() | {body.name: body})
        self._own[body.name] = body
        self._is_outdated = True

    def remove(self, name: str) -> None:
        """Take a body out of the world, whatever the planning scene says of it."""
        self._find(name)
        self._own[name] = None
        self._is_outdated = True

    def move(self, name: str, pose: Floats, keeps_rotation: bool) -> None:
        """Put a body at rest at another pose. It is the world's own from then on."""
        body = self._find(name)
        if body.link:
            raise BlazeError(f"it is a part of {body.link}; detach it in the planning scene first")
        if keeps_rotation:
            pose[:3, :3] = self.pose(name)[:3, :3]
        self.add(replace(body, pose=pose, is_copy=False))

    def names(self) -> list[str]:
        """The names of all bodies."""
        return list(self._bodies())

    def pose(self, name: str) -> Floats:
        """The true pose of a body."""
        self._find(name)
        return self.physics.pose(name)

    def touched(self) -> set[str]:
        """The names of all that the robot has ever touched."""
        return {other for _, other in self.contacts.last_times}

    def force(self, name: str, by: str | None) -> Floats:
        """The force on a body or a link, `by` another or by the whole robot."""
        self._update()
        for each in (name, by):
            if each is not None and each not in self._links:
                self._find(each)
        return self.contacts.force(name, by)

    def push(self, force: Floats, link: str) -> None:
        """Replace the steady outside force, which acts on the origin of a link."""
        self.physics.data.xfrc_applied = 0.0
        self.physics.pushes = {link: force} if force.any() else {}

    def snapshot(self, known_version: int) -> Snapshot:
        """Where everything is now."""
        self._update()
        physics = self.physics
        data = physics.data
        model = None if known_version == physics.version else physics.model
        parts = data.qpos.copy(), data.mocap_pos.copy(), data.mocap_quat.copy()
        return Snapshot(physics.version, model, data.time, physics.position, *parts)

    def grip(self, gripper: Gripper, position: float, force: float) -> None:
        """Send a gripper to a position [rad or m], with a fraction of its force."""
        self._update()
        drive = self.physics.drives[gripper.joint]
        closing = (position - drive.position(self.physics.data)) * np.sign(gripper.closed - gripper.open)
        drive.command(position, force)
        mujoco.mj_kinematics(self.physics.model, self.physics.data)
        between = drive.bodies_between_pads(self.physics.model, self.physics.data)
        names = sorted(self.physics.model.body(number).name.removeprefix(OBJECT) for number in between)
        if closing > gripper.resolution:
            self._closed_on[gripper.joint] = {*self._closed_on.get(gripper.joint, ()), *names}
            for name in names:
                self._grasp(name)
        elif closing < -gripper.resolution:
            self._closed_on.pop(gripper.joint, None)
            still_held = set[str]().union(*self._closed_on.values())
            self._grasped = {name: body for name, body in self._grasped.items() if name in still_held}
        self._is_outdated = True

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Take in the planning scene's obstacles."""
        self.left_out = {}
        copies = (replace(Body.of(one.name, one.solids), is_copy=True) for one in obstacles if one.solids)
        self._obstacles = {body.name: _kept(body, self._obstacles) for body in copies if self._can_copy(body)}
        self._is_outdated = True

    def set_attached_objects(self, attached: Sequence[AttachedObject]) -> None:
        """Take in the planning scene's attached objects."""
        copies = (Body.of(item.name, item.solids, item.mass, item.link) for item in attached if item.solids)
        carried = {body.name: _kept(body, self._attached) for body in copies}
        for name in (self._attached.keys() - carried.keys()) & self._grasped.keys() & self.physics.bodies.keys():
            self._grasped[name] = self._floating(name)
        self._attached = carried
        self._is_outdated = True

    def _grasp(self, name: str) -> None:
        """Where the world has objects of its own, the planning scene is only a belief, and a grasp tests it."""
        body = self.physics.bodies[name]
        if body.is_copy and self._own:
            self._missed[name] = body
        elif body.is_copy:
            self._grasped[name] = self._floating(name)

    def _floating(self, name: str) -> Body:
        """A copy that the fingers can centre between them, and that needs no support."""
        body = self.physics.bodies[name]
        return replace(body, pose=self.physics.pose(name), mass=GRASPED_MASS, link="", floats=True, is_copy=False)

    def _can_copy(self, body: Body) -> bool:
        try:
            for solid in body.solids:
                next(convex_parts(solid, is_fixed=True), None)
        except BlazeError as error:
            self.left_out[body.name] = str(error)
            logger.warning("MuJoCo's world lacks '%s': %s", body.name, error)
        return body.name not in self.left_out

    def _bodies(self) -> dict[str, Body]:
        present = {name: body for name, body in self._obstacles.items() if body is not self._missed.get(name)}
        bodies = present | self._grasped | self._attached | self._own
        return {name: body for name, body in bodies.items() if body}

    def _update(self) -> None:
        if self._is_outdated:
            self.physics.set_bodies(self._bodies())
            self._is_outdated = False

    def _find(self, name: str) -> Body:
        self._update()
        if name not in self.physics.bodies:
            raise BlazeError(f"the world has no '{name}'; {suggest(name, self.physics.bodies)}")
        return self.physics.bodies[name]


def _kept(body: Body, before: dict[str, Body]) -> Body:
    """The same object as before if nothing has changed, since the physics tells changes by identity."""
    old = before.get(body.name)
    return old if old and old.is_like(body) and np.array_equal(old.pose, body.pose) else body
