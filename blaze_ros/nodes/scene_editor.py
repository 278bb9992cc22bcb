"""Applying MoveIt's scene messages."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject, PlanningScene, PlanningSceneWorld, RobotState

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import ContactRules, matches
from blaze_ros.model.shapes import triangle_count
from blaze_ros.model.sizes import MOST_CARRIED, MOST_MARGINS, MOST_OBSTACLES, MOST_TRIANGLES, check_count
from blaze_ros.model.urdf import Urdf
from blaze_ros.nodes.contact_matrix import rules_of, without
from blaze_ros.nodes.frames import Frames
from blaze_ros.nodes.joint_monitor import named_values
from blaze_ros.nodes.messages import pose_of, transform_of
from blaze_ros.nodes.objects import Held, Item, has_shapes, item_of
from blaze_ros.nodes.scene_state import PAIR_MARK, SceneState
from blaze_ros.nodes.shape_messages import placed_anew

OCTOMAP, MATRIX, ROBOT_STATE = "<octomap>", "<allowed_collision_matrix>", "<robot_state>"
ATTACHMENT = "<attachment of "
LARGEST_PADDING = 10.0  # m

logger = logging.getLogger("blaze_ros")


class SceneEditor:
    """Edits a copy of a scene, `state`.

    A part that cannot be honoured raises Refusal. With `blocking`, for topics, it is noted in `state.refused` instead.
    `positions` gives the joint positions, from those that the scene's messages named.
    """

    def __init__(
        self,
        urdf: Urdf,
        state: SceneState,
        transforms: Mapping[str, Any],
        positions: Callable[[Mapping[str, float]], Floats],
        blocking: bool = False,
    ) -> None:
        self._urdf, self.state, self._blocking = urdf, state.copy(), blocking
        self.is_complete = True
        self._frames = Frames(urdf, self.state, transforms, lambda: positions(self.state.positions))

    def apply_scene(self, message: PlanningScene) -> None:
        state = self.state
        if not message.is_diff:
            for entries in (state.items, state.padding, state.margins, state.colours, state.fixed_frames):
                entries.clear()
            self._forget_refusals(lambda name: not name.startswith(ATTACHMENT))
            state.contacts = ContactRules()
        state.name = message.name or state.name
        for stamped in message.fixed_frame_transforms:
            with self._part(f"<frame {stamped.header.frame_id}>"):
                pose = self._frames.pose(stamped.child_frame_id) @ transform_of(stamped.transform)
                state.fixed_frames[stamped.header.frame_id] = pose
        self.apply_robot_state(message.robot_state, replacing=not message.is_diff)
        self._apply_link_settings(message)
        matrix = message.allowed_collision_matrix
        if matrix.entry_names or matrix.entry_values or matrix.default_entry_names:
            with self._part(MATRIX):
                state.contacts = rules_of(matrix)
        state.colours.update((entry.id, entry.color) for entry in message.object_colors)
        self.apply_world(message.world)
        self._warn_of_idle_margins(message)

    def replace_world(self, message: PlanningSceneWorld) -> None:
        self.state.items.clear()
        self._forget_refusals(_is_obstacle)
        self.apply_world(message)

    def apply_world(self, message: PlanningSceneWorld) -> None:
        for item in message.collision_objects:
            self.apply_object(item)
        if len(message.octomap.octomap.data):
            with self._part(OCTOMAP):
                raise BlazeError("octomaps are not supported; send boxes instead, and call clear_octomap")

    def apply_robot_state(self, message: RobotState, replacing: bool = False) -> None:
        """A whole state, which is one with joints that is no diff, replaces what the robot holds."""
        if message.joint_state.name or message.joint_state.position or message.multi_dof_joint_state.joint_names:
            with self._part(ROBOT_STATE, Reason.INVALID_ROBOT_STATE):
                _check_base_stays(message)
                self.state.positions.update(named_values(message.joint_state, "position", self._urdf.joint_names))
        if not message.is_diff and (replacing or message.joint_state.name):
            self.state.held.clear()
            self._forget_refusals(lambda name: name.startswith(ATTACHMENT))
        for attachment in message.attached_collision_objects:
            self.apply_attachment(attachment)

    def apply_object(self, message: CollisionObject) -> None:
        if message.operation == CollisionObject.REMOVE:
            with self._removal():
                self._remove(message.id)
            return
        with self._part(message.id, replaces=message.operation == CollisionObject.ADD):
            self._check_name(message.id)
            if message.id in self.state.held:
                raise BlazeError("the robot holds an object of that name; detach it first")
            item = self._edited(message)
            self._check_room(item)
            self.state.items[message.id] = item

    def apply_attachment(self, message: AttachedCollisionObject) -> None:
        name = message.object.id
        if message.object.operation == CollisionObject.REMOVE:
            with self._removal():
                self._detach(name, message.link_name)
            return
        with self._part(_attachment(name), replaces=message.object.operation == CollisionObject.ADD):
            self._check_name(name)
            self.state.held[name] = self._attached(message)
            self.state.items.pop(name, None)
            if has_shapes(message.object):
                self.state.refused.pop(name, None)

    def _check_room(self, item: Item) -> None:
        """Objects of several shapes are counted in full only when a plan is made."""
        items = self.state.items
        check_count(len(items) - (item.name in items) + len(item.solids), MOST_OBSTACLES, "shapes of obstacles")
        if own := triangle_count(item.solids):
            others = (solid for other in items.values() if other.name != item.name for solid in other.solids)
            check_count(own + triangle_count(others), MOST_TRIANGLES, "triangles")

    def _edited(self, message: CollisionObject) -> Item:
        frame, existing = self._frames.pose(message.header.frame_id), self.state.items.get(message.id)
        if message.operation in (CollisionObject.ADD, CollisionObject.APPEND):
            item = item_of(message, frame)
            return existing.extended(item) if existing and message.operation == CollisionObject.APPEND else item
        if message.operation != CollisionObject.MOVE:
            raise BlazeError(
                f"its operation is {ord(message.operation)}, which is none of ADD, REMOVE, APPEND and MOVE"
            )
        if existing is None:
            raise Refusal(Reason.INVALID_OBJECT_NAME, "there is no such object to move")
        moved = replace(existing, pose=frame @ pose_of(message.pose, message.id))
        moved = replace(moved, solids=placed_anew(existing.solids, message))
        moved.obstacle()
        return moved

    def _attached(self, message: AttachedCollisionObject) -> Held:
        state, given, link = self.state, message.object, message.link_name
        if link not in self._urdf.links:
            raise Refusal(Reason.INVALID_LINK_NAME, f"unknown link '{link}'; {suggest(link, self._urdf.links)}")
        if given.operation not in (CollisionObject.ADD, CollisionObject.APPEND):
            raise BlazeError("attaching takes ADD or APPEND; to move a held object, attach it again")
        before, mass, touch_links = state.held.get(given.id), message.weight, frozenset(message.touch_links)
        if has_shapes(given):
            item = item_of(given, self._frames.pose(given.header.frame_id, link))
        elif before:
            item = before.item.moved(self._frames.pose(before.link, link))
        elif given.id in state.items:
            item = state.items[given.id].moved(invert(self._frames.pose(link)))
        else:
            raise Refusal(
                Reason.INVALID_OBJECT_NAME,
                f"it has no shapes, and is not in the world; {suggest(given.id, state.items)}",
            )
        if before and given.operation == CollisionObject.APPEND and has_shapes(given):
            item = before.item.moved(self._frames.pose(before.link, link)).extended(item)
            mass, touch_links = mass or before.mass, touch_links | before.touch_links
        held = Held(item, link, touch_links, mass)
        held.attached()  # checks the mass and the shapes
        others = sum(len(other.item.solids) for name, other in state.held.items() if name != given.id)
        check_count(others + len(item.solids), MOST_CARRIED, "carried shapes")
        if not mass and not before:
            logger.warning("'%s' is attached with a weight of 0 kg: torques will not allow for it", given.id)
        return held

    def _remove(self, name: str) -> None:
        state = self.state
        if name in state.held:  # MoveIt's tutorial removes the world's copy along with attaching, which has taken it
            return
        if name and name not in state.items and name not in state.refused:
            raise Refusal(
                Reason.INVALID_OBJECT_NAME, f"cannot remove unknown object '{name}'; {suggest(name, state.items)}"
            )
        names = {name} if name else {*state.items, *filter(_is_obstacle, state.refused)}
        for entries in (state.items, state.refused, state.colours):
            for gone in names:
                entries.pop(gone, None)
        state.contacts = without(state.contacts, names)
        state.margins = {pair: margin for pair, margin in state.margins.items() if names.isdisjoint(pair)}

    def _detach(self, name: str, link: str) -> None:
        state = self.state
        if not name:
            self._forget_refusals(lambda key: key.startswith(ATTACHMENT))
        for key in [name] if name else [key for key, held in state.held.items() if link in ("", held.link)]:
            refused = state.refused.pop(_attachment(key), None)
            if key not in state.held:
                if refused is None:
                    raise Refusal(Reason.INVALID_OBJECT_NAME, f"cannot detach '{key}': the robot does not hold it")
            elif link not in ("", state.held[key].link):
                raise Refusal(
                    Reason.INVALID_LINK_NAME, f"cannot detach '{key}' from '{link}': it is on '{state.held[key].link}'"
                )
            else:
                state.items[key] = state.held[key].item.moved(self._frames.pose(state.held[key].link))
                del state.held[key]

    def _apply_link_settings(self, message: PlanningScene) -> None:
        for entry in message.link_padding:
            with self._part(f"<padding of {entry.link_name}>"):
                is_pair = PAIR_MARK in entry.link_name
                if not (-math.inf if is_pair else 0) <= entry.padding <= LARGEST_PADDING:
                    raise BlazeError(f"it must be from 0 to {LARGEST_PADDING:g} m, not {entry.padding}")
                if is_pair:
                    self._set_margin(entry.link_name, entry.padding)
                else:
                    self._urdf.link(entry.link_name)
                    self.state.padding[entry.link_name] = entry.padding
        for entry in message.link_scale:
            with self._part(f"<scale of {entry.link_name}>"):
                if entry.scale != 1:
                    raise BlazeError("link_scale is not supported; use link_padding")

    def _set_margin(self, names: str, margin: float) -> None:
        """It goes last, and so beats the others. A negative one is taken away."""
        state, (first, second) = self.state, sorted(names.split(PAIR_MARK, 1))
        if state.margins.pop((first, second), None) is None and margin < 0:
            logger.warning("There is no margin of '%s' to take away", names)
        if margin >= 0:
            check_count(len(state.margins) + 1, MOST_MARGINS, "margins")
            state.margins[first, second] = margin

    def _warn_of_idle_margins(self, message: PlanningScene) -> None:
        """Its object may yet come, so such a margin is kept."""
        known = [
            *(name for name, link in self._urdf.links.items() if link.has_shape),
            *self.state.items,
            *self.state.held,
        ]
        pairs = (entry.link_name.split(PAIR_MARK, 1) for entry in message.link_padding if entry.padding >= 0)
        for name in (name for pair in pairs if len(pair) == 2 for name in pair):
            if not any(matches(name, other) for other in known):
                logger.warning("A margin names '%s', which is nothing with a shape; %s", name, suggest(name, known))

    def _forget_refusals(self, chosen: Callable[[str], bool]) -> None:
        self.state.refused = {name: reason for name, reason in self.state.refused.items() if not chosen(name)}

    def _check_name(self, name: str) -> None:
        if not name or name in self._urdf.links:
            raise Refusal(Reason.INVALID_OBJECT_NAME, "its id is empty" if not name else "its id is the name of a link")

    @contextmanager
    def _part(self, name: str, reason: Reason = Reason.UNSUPPORTED, replaces: bool = True) -> Iterator[None]:
        try:
            yield
        except BlazeError as error:
            if not self._blocking:
                raise Refusal(getattr(error, "reason", reason), f"'{name}' is refused: {error}") from None
            logger.warning("'%s' is refused, and blocks motion until it is removed or replaced: %s", name, error)
            if replaces or name not in self.state.refused:
                self.state.refused[name] = str(error)
        else:
            if replaces:
                self.state.refused.pop(name, None)

    @contextmanager
    def _removal(self) -> Iterator[None]:
        """A removal that fails leaves more in the scene than its sender believes, so the other parts still apply."""
        try:
            yield
        except BlazeError as error:
            self.is_complete = False
            logger.warning("%s", error)


def _attachment(name: str) -> str:
    return f"{ATTACHMENT}{name}>"


def _is_obstacle(refused: str) -> bool:
    return refused == OCTOMAP or not refused.startswith("<")


def _check_base_stays(message: RobotState) -> None:
    for transform in message.multi_dof_joint_state.transforms:
        if not np.allclose(transform_of(transform), np.eye(4)):
            raise BlazeError("multi_dof_joint_state moves the base, which is fixed")
