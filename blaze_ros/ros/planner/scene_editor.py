"""Turning MoveIt's scene messages into edits of a planning scene."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningSceneWorld, RobotState
from moveit_msgs.msg import PlanningScene as SceneMessage
from octomap_msgs.msg import OctomapWithPose
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.frames import Frames, Transforms
from blaze_ros.model.scene.masses import Mass, middle_of
from blaze_ros.model.scene.motion import motion_of
from blaze_ros.model.scene.objects import HeldObject, SceneObject
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene, namesake_of
from blaze_ros.model.scene.scene import matches
from blaze_ros.model.scene.voxel_map import MAP, VoxelMap
from blaze_ros.parameters.keys.planner import MovingObjectKeys
from blaze_ros.ros.convert.contact_matrix import rules_of
from blaze_ros.ros.convert.messages import pose_of, seconds_of, transform_of
from blaze_ros.ros.convert.motion_messages import prediction_of
from blaze_ros.ros.convert.objects import has_shapes, object_of
from blaze_ros.ros.convert.octomaps import map_of
from blaze_ros.ros.convert.scene_messages import PAIR_MARK
from blaze_ros.ros.convert.shape_messages import placed_anew
from blaze_ros.ros.joint_states import named_values
from blaze_ros.ros.planner.scene_diff import ObjectEdit, ResolvedParts

SAME_WEIGHT = 1e-6  # of a weight, which a client may have kept in single precision

logger = logging.getLogger("blaze_ros")


class OnRefusal(Enum):
    """The ways to handle a part of a scene message that cannot be applied."""

    RAISE = auto()  # for a request's own changes, which fails with them
    SKIP = auto()  # for a service, whose client hears of it
    BLOCK = auto()  # for a topic, which has no reply: the part is noted in the scene, and blocks motion


class SceneEditor:
    """The editor that applies one scene message to `state`, a copy of the given scene.

    `is_complete` turns false if a part is skipped. `positions_at` gives the configuration (n,) at a stamp [s].

    Args:
        positions: Gives the configuration (n,) at a stamp [s], from the joint positions that messages have named.
        masses: By its name, the mass [kg] of an object that is attached with none, and never had one.
        moving: By a pattern for its name, how an object may depart from its motion, or how fast it may go anywhere.
        resolved: What an earlier editor made of the same message.
    """

    def __init__(
        self,
        urdf: Urdf,
        state: PlanningScene,
        transforms: Transforms,
        positions: Callable[[Mapping[str, float], float], Floats],
        *,
        masses: Mapping[str, Mass],
        moving: Mapping[str, MovingObjectKeys] | None = None,
        on_refusal: OnRefusal = OnRefusal.RAISE,
        resolved: ResolvedParts | None = None,
    ) -> None:
        self._urdf = urdf
        self._masses = masses
        self._moving = moving or {}
        self._on_refusal = on_refusal
        self._before = state
        self._skipped: list[ScenePart] = []
        self._resolved = resolved
        edited = state.copy()
        self.state = edited
        self.is_complete = True
        self.positions_at: Callable[[float], Floats] = lambda stamp: positions(edited.positions, stamp)
        self.frames = Frames(urdf, edited, transforms, self.positions_at)

    def pose_at(self, frame: str, stamp: float) -> Floats:
        """The pose (4, 4) that a frame had at a stamp [s], in the base frame. Raises Refusal."""
        return self.frames.pose(frame, stamp=stamp)

    def apply_scene(self, message: SceneMessage) -> None:
        """Apply a PlanningScene message: as a diff, or else by replacing the whole scene."""
        state = self.state
        if not message.is_diff:
            state.clear()
        state.name = message.name or state.name
        for stamped in message.fixed_frame_transforms:
            with self._part(ScenePart(ScenePartKind.FRAME, stamped.header.frame_id)):
                # MoveIt reads these the other way round from /tf: the header names the new frame.
                base_from_child = self._frame_of(stamped, stamped.child_frame_id)
                state.fixed_frames[stamped.header.frame_id] = base_from_child @ transform_of(stamped.transform)
        self.apply_robot_state(message.robot_state, replacing=not message.is_diff)
        self._apply_link_settings(message)
        matrix = message.allowed_collision_matrix
        if matrix.entry_names or matrix.entry_values or matrix.default_entry_names:
            with self._part(ScenePart(ScenePartKind.CONTACTS)):
                state.set_contacts(rules_of(matrix))
        for entry in message.object_colors:
            state.colours[entry.id] = (entry.color.r, entry.color.g, entry.color.b, entry.color.a)
        self.apply_world(message.world)
        self._keep_what_was_not_replaced()
        self._warn_of_idle_margins(message)

    def replace_world(self, message: PlanningSceneWorld) -> None:
        """Replace all world objects by a message's. Their colours, margins and allowed collisions stay."""
        self.state.clear_world()
        self.state.set_map(None)
        self.apply_world(message)

    def apply_world(self, message: PlanningSceneWorld) -> None:
        """Apply each collision object of a PlanningSceneWorld message. Its octomap replaces the occupancy map."""
        for entry in message.collision_objects:
            self.apply_object(entry)
        if len(message.octomap.octomap.data):
            with self._part(ScenePart(ScenePartKind.OCTOMAP)):
                self.state.set_map(self._map_of(message.octomap))
        elif message.octomap.octomap.id:  # which is how MoveIt says that the map is cleared
            self.state.set_map(None)
            self.state.refused.pop(ScenePart(ScenePartKind.OCTOMAP), None)

    def apply_region(self, message: CollisionObject) -> None:
        """Clear the occupancy map inside a CollisionObject's shapes. With an id it stays clear until a REMOVE."""
        try:
            if message.operation == CollisionObject.REMOVE:
                self.state.close_region(message.id)
            elif message.operation == CollisionObject.ADD:
                region = object_of(message, self._frame_of(message, message.header.frame_id))
                self.state.open_region(region.obstacle.solids, message.id)
            else:
                raise BlazeError("its operation must be ADD or REMOVE")
        except BlazeError as error:  # the map then has more in it than its sender believes, so nothing is blocked
            logger.error("The region '%s' of the map is refused: %s", message.id, error)

    def apply_robot_state(self, message: RobotState, replacing: bool = False) -> None:
        """Record a RobotState message's joint positions, and apply its attached collision objects.

        A state that is no diff replaces what the robot holds, if it names joints or if `replacing` is set.
        """
        if message.joint_state.name or message.joint_state.position or message.multi_dof_joint_state.joint_names:
            with self._part(ScenePart(ScenePartKind.ROBOT_STATE), Reason.INVALID_ROBOT_STATE):
                _check_base_stays(message)
                self.state.positions.update(named_values(message.joint_state, "position", self._urdf.joint_names))
        if not message.is_diff and (replacing or message.joint_state.name):
            self.state.clear_held()
        for attachment in message.attached_collision_objects:
            self.apply_attachment(attachment)

    def apply_object(self, message: CollisionObject) -> None:
        """Add, extend, move or remove an object of the world. Removing the empty id removes them all."""
        if message.operation == CollisionObject.REMOVE:
            with self._removal():
                if message.id:
                    self.state.remove(message.id)
                else:
                    self.state.remove_all()
            return
        held = self.state.held.get(message.id)
        name = namesake_of(message.id) if held else message.id
        is_added = message.operation == CollisionObject.ADD
        if held and message.operation == CollisionObject.MOVE and name not in self.state.objects:
            logger.warning("The robot holds '%s', so a message that moves it in the world is passed over", message.id)
            return
        with self._part(ScenePart(ScenePartKind.OBJECT, message.id), replaces=is_added):
            self.state.check_free(name)
            if self._resolved is None:
                self._edit_object(message, name)
            else:
                self._edit_object_again(message, name, self._resolved)
            if held:  # a detector goes on seeing what the hand has taken
                base_from_link = self.pose_at(held.link, seconds_of(message.header.stamp))
                is_same = self.state.drop_namesake(message.id, base_from_link)
                fate = "passed over, since the two overlap" if is_same else f"avoided as '{name}'"
                logger.warning("The robot holds '%s', so the world object of that name is %s", message.id, fate)
            elif is_added:
                self.state.drop_namesake(name)

    def apply_attachment(self, message: AttachedCollisionObject) -> None:
        """Attach an object, or detach it into the world. Detaching the empty id detaches all on the link."""
        name = message.object.id
        if message.object.operation == CollisionObject.REMOVE:
            with self._removal():
                if name:
                    self.state.detach(name, self.frames.pose, message.link_name)
                else:
                    self.state.detach_all(self.frames.pose, message.link_name)
            return
        with self._part(
            ScenePart(ScenePartKind.ATTACHMENT, name), replaces=message.object.operation == CollisionObject.ADD
        ):
            self.state.check_attachable(name, message.link_name)
            self.state.attach(self._held(message))
            if has_shapes(message.object):
                self.state.refused.pop(ScenePart(ScenePartKind.OBJECT, name), None)

    def apply_motion(self, message: MultiDOFJointTrajectory) -> None:
        """Give each world object that a message names its pose, and the path or the velocity that it goes on with."""
        for index, name in enumerate(message.joint_names or [""]):
            with self._part(ScenePart(ScenePartKind.MOTION, name)):
                if name not in self.state.objects:
                    raise BlazeError(f"no such object stands in the scene; {suggest(name, self.state.objects)}")
                pose, path, velocity = prediction_of(message, index, self._frame_of(message, message.header.frame_id))
                body = replace(self.state.objects[name], pose=pose, taken_from=())
                self.state.add(self._with_motion(body, message.header, path=path, velocity=velocity))

    def _with_motion(self, body: SceneObject, header: Header, **prediction: Any) -> SceneObject:
        """An object with a `prediction` of its motion, and with what the parameters say of its name."""
        keys = next(
            (keys for pattern, keys in self._moving.items() if matches(pattern, body.name)), MovingObjectKeys(0.0, 0.0)
        )
        if not (keys.max_speed or any(value is not None for value in prediction.values())):
            return replace(body, motion=None) if body.motion else body
        stamp = self.state.stamp_of(self._age(header))
        return replace(body, motion=motion_of(body.pose[:3, 3], stamp=stamp, **prediction, **asdict(keys)))

    def _age(self, header: Header) -> float:
        """How long ago a message's poses were measured [s]. A stamp of 0 means now."""
        stamp = seconds_of(header.stamp)
        return self.state.now() - stamp if stamp else 0.0

    def _edit_object(self, message: CollisionObject, name: str) -> None:
        base_from_header = self._frame_of(message, message.header.frame_id)
        if message.operation == CollisionObject.ADD:
            self.state.add(self._with_motion(replace(object_of(message, base_from_header), name=name), message.header))
        elif message.operation == CollisionObject.APPEND:
            self.state.append(replace(object_of(message, base_from_header), name=name))
        elif message.operation == CollisionObject.MOVE:
            body = self.state.objects.get(name)
            solids = placed_anew(body.solids, message) if body else None
            self.state.move(
                name, base_from_header @ pose_of(message.pose, message.id), solids, age=self._age(message.header)
            )
        else:
            operation = ord(message.operation)
            raise BlazeError(f"its operation is {operation}, which is none of ADD, REMOVE, APPEND and MOVE")

    def _edit_object_again(self, message: CollisionObject, name: str, resolved: ResolvedParts) -> None:
        """Reuse the object that the message made before, unless the one that it was made from has changed."""
        source = None if message.operation == CollisionObject.ADD else self.state.objects.get(name)
        earlier = resolved.objects.get(id(message))
        if earlier and earlier.source is source and earlier.result.name == name:
            self.state.add(earlier.result)
        else:
            self._edit_object(message, name)
            resolved.objects[id(message)] = ObjectEdit(source, result=self.state.objects[name])

    def _map_of(self, message: OctomapWithPose) -> VoxelMap:
        known = self._resolved.maps if self._resolved else {}
        if id(message) not in known:
            frame = message.header.frame_id or message.octomap.header.frame_id
            known[id(message)] = map_of(message, self._frame_of(message, frame))
        return known[id(message)]

    def _held(self, message: AttachedCollisionObject) -> HeldObject:
        given = message.object
        link = message.link_name
        touch_links = frozenset(message.touch_links)
        if given.operation not in (CollisionObject.ADD, CollisionObject.APPEND):
            raise BlazeError("attaching takes ADD or APPEND; to move a held object, attach it again")
        if not has_shapes(given):
            body = self.state.seen_from(given.id, link, self.frames.pose)
            return self._with_weight(HeldObject(body, link, touch_links), message.weight)
        body = object_of(given, self._frame_of(given, given.header.frame_id, link))
        before = self.state.held.get(given.id)
        if before and given.operation == CollisionObject.APPEND:
            body = self.state.seen_from(given.id, link, self.frames.pose).extended(body)
            touch_links |= before.touch_links
        return self._with_weight(HeldObject(body, link, touch_links), message.weight)

    def _with_weight(self, held: HeldObject, weight: float) -> HeldObject:
        """A held object with a message's weight [kg]. A weight that comes back unchanged keeps its interval."""
        name = held.body.name
        before = self._before.held.get(name)
        if weight and before and math.isclose(weight, before.mass, rel_tol=SAME_WEIGHT):
            return replace(held, mass=weight, mass_uncertainty=before.mass_uncertainty)
        known = self.state.masses.get(name) or self._masses.get(name, 0.0)
        # MoveIt's attached bodies have no mass, so its clients send 0.
        is_known = not weight or math.isclose(weight, middle_of(known), rel_tol=SAME_WEIGHT)
        return held.with_mass(known if is_known else weight)

    def _frame_of(
        self,
        message: CollisionObject | TransformStamped | OctomapWithPose | MultiDOFJointTrajectory,
        frame: str,
        seen_from: str | None = None,
    ) -> Floats:
        """The pose (4, 4) of a frame at a message's stamp, in the base frame or else in the link `seen_from`."""
        known = self._resolved.frames if self._resolved else {}
        if id(message) not in known:
            known[id(message)] = self.frames.pose(frame, seen_from, seconds_of(message.header.stamp))
        return known[id(message)]

    def _apply_link_settings(self, message: SceneMessage) -> None:
        for entry in message.link_padding:
            with self._part(ScenePart(ScenePartKind.PADDING, entry.link_name)):
                first, mark, second = entry.link_name.partition(PAIR_MARK)
                if mark:
                    self.state.set_margin(first, second, entry.padding)
                else:
                    self.state.set_padding(entry.link_name, entry.padding)
        for entry in message.link_scale:
            with self._part(ScenePart(ScenePartKind.SCALE, entry.link_name)):
                if entry.scale != 1:
                    raise BlazeError("link_scale is not supported; use link_padding")

    def _keep_what_was_not_replaced(self) -> None:
        """Restore what the message cleared, if the part that was to replace it was skipped."""
        before = self._before
        state = self.state
        for part in self._skipped:
            is_body = part.kind in (ScenePartKind.OBJECT, ScenePartKind.ATTACHMENT)
            is_lost = is_body and part.name not in state.objects and part.name not in state.held
            if part.kind is ScenePartKind.OCTOMAP and state.map is None:
                state.set_map(before.map)
            elif is_lost and part.name in before.held:
                state.attach(before.held[part.name])
            elif is_lost and part.name in before.objects:
                state.add(before.objects[part.name])

    def _warn_of_idle_margins(self, message: SceneMessage) -> None:
        """Warn of margins that name no link or object. They are kept, since the object may come later."""
        pairs = (entry.link_name.split(PAIR_MARK, 1) for entry in message.link_padding if entry.padding >= 0)
        for name in itertools.chain.from_iterable(pair for pair in pairs if len(pair) == 2):
            shaped = (link for link, entry in self._urdf.links.items() if entry.has_shape)
            known = [*shaped, *self.state.objects, *self.state.held, MAP]
            if name not in known and not any(matches(name, other) for other in known):
                logger.warning("A margin names '%s', which is nothing with a shape; %s", name, suggest(name, known))

    @contextmanager
    def _part(self, part: ScenePart, reason: Reason = Reason.UNSUPPORTED, replaces: bool = True) -> Iterator[None]:
        """Apply one part, and refuse it on an error. If it `replaces` an earlier one, that one's refusal ends."""
        try:
            yield
        except BlazeError as error:
            if self._on_refusal is OnRefusal.RAISE:
                raise Refusal(getattr(error, "reason", reason), f"'{part}' is refused: {error}") from None
            if self._on_refusal is OnRefusal.SKIP:
                logger.error("'%s' is refused, and the rest of its message is applied: %s", part, error)
                self._skipped.append(part)
                self.is_complete = False
                return
            logger.warning("'%s' is refused, and blocks motion until it is removed or replaced: %s", part, error)
            if replaces or part not in self.state.refused:
                self.state.refused[part] = str(error)
        else:
            if replaces:
                self.state.refused.pop(part, None)

    @contextmanager
    def _removal(self) -> Iterator[None]:
        """A context for a removal. If it fails the scene only has too much in it, so the other parts still apply."""
        try:
            yield
        except BlazeError as error:
            self.is_complete = False
            logger.warning("%s", error)


def _check_base_stays(message: RobotState) -> None:
    for transform in message.multi_dof_joint_state.transforms:
        if not np.allclose(transform_of(transform), np.eye(4)):
            raise BlazeError("multi_dof_joint_state moves the base, which is fixed")
