"""A scene that is edited while the system runs, by the rules of MoveIt's planning scene."""

import copy
import logging
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.sizes import MAX_ATTACHED_SHAPES, MAX_MARGINS, MAX_TRIANGLES, check_count
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.scene.displacement import place_of_taking
from blaze_ros.model.scene.masses import Mass, weighing_uncertainty
from blaze_ros.model.scene.motion import check_age
from blaze_ros.model.scene.objects import HeldObject, SceneObject, WorldObjects
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.scene import AllowedCollisions, AttachedObject, Obstacle, Scene
from blaze_ros.model.scene.shapes import Solid, are_overlapping
from blaze_ros.model.scene.voxel_map import VoxelMap, check_region

MAX_PADDING = 10.0  # m

Rgba = tuple[float, float, float, float]  # red, green, blue and opacity, from 0 to 1
LinkPoseLookup = Callable[[str, str], Floats]  # the present pose (4, 4) of one link in the frame of another

logger = logging.getLogger("blaze_ros")


class PlanningScene:
    """The editable scene, as in MoveIt: world objects, attached objects, an octomap and collision rules.

    A scene that others can see is never changed: edit a `copy`. An edit that raises has changed nothing. Whatever an
    edit leaves alone stays the very same instance in `scene()`, which is how a reader finds what has changed.

    Attributes:
        fixed_frames: Poses (4, 4) in the base frame, by name.
        positions: The joint positions that came with edits, for joints that nothing measures.
        masses: The known masses [kg] of objects, held or not, by name.
        refused: The parts of updates that could not be applied, with the causes. Any of them blocks motion.
        open_regions: The regions in which the `map` is kept empty, by name.
        freed_regions: The regions that have been cleared once, until the cameras' map has taken them over.
        unseen: The space that a camera is there to watch and has not seen free, as obstacles.
        trusted: In words, what the user has had the cameras' map take for free, or "".
        now: Gives the present time [s], on the clock of the stamps of moving objects. By default it stands at 0.
    """

    def __init__(self, urdf: Urdf) -> None:
        self._urdf = urdf
        self.now: Callable[[], float] = float
        self.name = ""
        self.objects = WorldObjects()
        self.held: Mapping[str, HeldObject] = {}
        self.map: VoxelMap | None = None
        self.open_regions: Mapping[str, tuple[Solid, ...]] = {}
        self.freed_regions: tuple[tuple[Solid, ...], ...] = ()
        self.unseen: tuple[Obstacle, ...] = ()
        self.trusted = ""
        self.contacts = AllowedCollisions()
        self.padding: Mapping[str, float] = {}
        self.margins: Mapping[tuple[str, str], float] = {}
        self.masses: Mapping[str, Mass] = {}
        self.colours: dict[str, Rgba] = {}
        self.fixed_frames: dict[str, Floats] = {}
        self.positions: dict[str, float] = {}
        self.refused: dict[ScenePart, str] = {}
        self._scene: Scene | None = None

    def copy(self) -> "PlanningScene":
        """A copy of the planning scene that can be edited without changing the original."""
        copied = copy.copy(self)
        copied.objects = self.objects.copy()
        copied.colours = self.colours.copy()
        copied.fixed_frames = self.fixed_frames.copy()
        copied.positions = self.positions.copy()
        copied.refused = self.refused.copy()
        return copied

    def for_robot(self, urdf: Urdf) -> "PlanningScene":
        """A copy of the planning scene for another URDF.

        Motion is blocked in the copy if that URDF lacks an attached object's link, or moves the scene's base frame.
        """
        copied = self.copy()
        copied._urdf = urdf
        copied._scene = None
        copied.padding = {link: padding for link, padding in self.padding.items() if link in urdf.links}
        copied.held = {name: held for name, held in self.held.items() if held.link in urdf.links}
        for name in self.held.keys() - copied.held.keys():
            cause = f"robot_description has no link '{self.held[name].link}'"
            copied.refused[ScenePart(ScenePartKind.ATTACHMENT, name)] = cause
        base = urdf.links.get(self._urdf.base_link)
        has_same_base = base is not None and not base.joint and np.allclose(base.pose, np.eye(4))
        if not has_same_base and (self.objects or self.fixed_frames or self.map):
            cause = "it has another base than the scene was placed by"
            copied.refused[ScenePart(ScenePartKind.UNREAD, "robot_description")] = cause
        return copied

    @property
    def attached(self) -> tuple[AttachedObject, ...]:
        """The objects that are attached to the robot, each with its solids in its link's frame."""
        return tuple(held.attached for held in self.held.values())

    def scene(self) -> Scene:
        """An immutable snapshot to plan in. Raises Refusal if an update failed."""
        if self.refused:
            raise Refusal(Reason.SCENE_INCOMPLETE, _why_blocked(*next(iter(self.refused.items()))))
        if self._scene is None:
            self._scene = Scene(
                obstacles=self.objects.obstacles() + (self.map.occupied if self.map else ()) + self.unseen,
                attached=self.attached,
                contacts=self.contacts,
                padding=self.padding,
                margins=self.margins,
                trusted=self.trusted,
                moving=self.objects.moving(),
            )
        return self._scene

    def add(self, body: SceneObject) -> None:
        """Put an object, given in the base frame, into the world. It replaces one of the same name."""
        self.check_free(body.name)
        self.objects.put(body, _triangles(self.held))
        self._scene = None

    def append(self, body: SceneObject) -> None:
        """Add an object's solids and subframes to the world object of the same name, or add it as a new one."""
        self.add(self.objects[body.name].extended(body) if body.name in self.objects else body)

    def move(self, name: str, pose: Floats, solids: tuple[Solid, ...] | None = None, *, age: float = 0.0) -> None:
        """Set a world object's pose (4, 4) in the base frame, and replace its solids if any are given.

        An object that moves goes on from that pose, which it had `age` seconds ago.
        """
        self.check_free(name)
        if name not in self.objects:
            raise Refusal(Reason.INVALID_OBJECT_NAME, "there is no such object to move")
        body = self.objects[name]
        motion = body.motion
        if motion:
            if len(motion.times) > 1:
                raise BlazeError("it follows a path, which a new pose leaves in doubt; give it a new path")
            motion = replace(motion, stamp=self.stamp_of(age))
        self.add(replace(body, pose=pose, solids=solids or body.solids, taken_from=(), motion=motion))

    def stamp_of(self, age: float) -> float:
        """The stamp [s] of a moving object that was measured `age` seconds ago. Raises BlazeError if that is stale."""
        check_age(age)
        return self.now() - max(age, 0.0)

    def present(self, name: str) -> SceneObject:
        """The world object of a `name`, at rest where it is now."""
        return self.objects[name].at(self.now())

    def remove(self, name: str) -> None:
        """Remove a world object by name, with its colour, mass, allowed collisions and margins."""
        if namesake_of(name) in self.objects:
            self.remove(namesake_of(name))
        if name in self.held:  # MoveIt's tutorial removes the world's copy along with attaching, which has taken it
            self.refused.pop(ScenePart(ScenePartKind.OBJECT, name), None)
            return
        was_refused = any(
            ScenePart(kind, name) in self.refused for kind in (ScenePartKind.OBJECT, ScenePartKind.MOTION)
        )
        if name not in self.objects and not was_refused:
            message = f"cannot remove unknown object '{name}'; {suggest(name, self.objects)}"
            raise Refusal(Reason.INVALID_OBJECT_NAME, message)
        self.objects.discard(name)
        self.refused.pop(ScenePart(ScenePartKind.OBJECT, name), None)
        self.refused.pop(ScenePart(ScenePartKind.MOTION, name), None)
        self.masses = {other: mass for other, mass in self.masses.items() if other != name}
        self._forget({name})

    def drop_namesake(self, name: str, base_from_link: Floats | None = None) -> bool:
        """Remove the world's namesake of an object, and return whether there was one.

        Given the pose (4, 4) of the link that holds the object, only a namesake that overlaps it is removed.
        """
        namesake = self.objects.get(namesake_of(name))
        if namesake is None:
            return False
        if base_from_link is not None:
            held = self.held[name].body.moved(base_from_link)
            if not are_overlapping(held.obstacle.solids, namesake.obstacle.solids):
                return False
        self.remove(namesake.name)
        return True

    def remove_all(self) -> None:
        """Remove all world objects, with their colours, masses, allowed collisions and margins."""
        self.masses = {name: mass for name, mass in self.masses.items() if name not in self.objects}
        self._forget({*self.objects, *(part.name for part in self.refused if part.kind is ScenePartKind.OBJECT)})
        self.clear_world()

    def clear_world(self) -> None:
        """Remove all world objects, but keep their colours and collision rules in case they come back."""
        self.objects = WorldObjects()
        self._lift_refusals({ScenePartKind.OBJECT, ScenePartKind.MOTION, ScenePartKind.OCTOMAP})
        self._scene = None

    def clear(self) -> None:
        """Reset the planning scene to an empty one, except for the objects attached to the robot."""
        self.clear_world()
        self.map = None
        self.open_regions = {}
        self.contacts = AllowedCollisions()
        self.padding = {}
        self.margins = {}
        self.colours.clear()
        self.fixed_frames.clear()
        self._lift_refusals(set(ScenePartKind) - {ScenePartKind.ATTACHMENT, ScenePartKind.DESCRIPTION})

    def attach(self, held: HeldObject) -> None:
        """Attach an object to a robot link. It replaces any attached or world object of the same name."""
        name = held.body.name
        self.check_attachable(name, held.link)
        if name in self.objects:
            stood = self.objects[name].obstacle
            held = replace(held, body=replace(held.body, taken_from=place_of_taking(stood.solids, stood.taken_from)))
        in_hand = {**self.held, name: held}
        check_count(sum(len(entry.body.solids) for entry in in_hand.values()), MAX_ATTACHED_SHAPES, "carried shapes")
        standing = self.objects.triangles - (self.objects[name].triangles if name in self.objects else 0)
        check_count(standing + _triangles(in_hand), MAX_TRIANGLES, "triangles")
        if held.attached.is_mass_unknown and name not in self.held:
            logger.warning("'%s' is attached with no mass: its torque is not covered until it has been weighed", name)
        self.objects.discard(name)
        self.held = in_hand
        if not held.attached.is_mass_unknown:
            self.masses = {**self.masses, name: held.attached.known_mass}
        self._scene = None

    def set_weighed(self, masses: Mapping[str, float]) -> None:
        """Set the masses [kg] that the controller has measured for attached objects that had none, with their errors.

        They count only until an object is detached, since it may be filled or emptied before it is taken again.
        """
        weighed = {name: mass for name, mass in masses.items() if name in self.held and not self.held[name].mass}
        self._scene = None
        for name, mass in weighed.items():
            error = weighing_uncertainty(mass)
            self.held = {**self.held, name: replace(self.held[name], mass=mass, mass_uncertainty=error)}
            logger.warning("'%s' was attached with no mass, and has been weighed at %.2f ± %.2f kg", name, mass, error)

    def seen_from(self, name: str, link: str, locate: LinkPoseLookup) -> SceneObject:
        """The attached or world object `name`, with its present pose expressed in the frame of `link`.

        `locate(a, b)` gives the pose (4, 4) of link a in link b.
        """
        if name in self.held:
            return self.held[name].body.moved(locate(self.held[name].link, link))
        if name in self.objects:
            return self.present(name).moved(invert(locate(link, self._urdf.base_link)))
        message = f"it has no shapes, and is not in the world; {suggest(name, self.objects)}"
        raise Refusal(Reason.INVALID_OBJECT_NAME, message)

    def detach(self, name: str, locate: LinkPoseLookup, link: str = "") -> None:
        """Detach an object, and leave it in the world at its present pose.

        `locate(a, b)` gives the pose (4, 4) of link a in link b. Raises Refusal if the object is not attached, or if
        `link` is given and it is attached to another.
        """
        was_refused = self.refused.pop(ScenePart(ScenePartKind.ATTACHMENT, name), None) is not None
        if name not in self.held:
            if was_refused:
                return
            raise Refusal(Reason.INVALID_OBJECT_NAME, f"cannot detach '{name}': the robot does not hold it")
        holder = self.held[name].link
        if link not in ("", holder):
            raise Refusal(Reason.INVALID_LINK_NAME, f"cannot detach '{name}' from '{link}': it is on '{holder}'")
        in_hand = {other: held for other, held in self.held.items() if other != name}
        self.objects.put(self.seen_from(name, self._urdf.base_link, locate), _triangles(in_hand))
        self.refused.pop(ScenePart(ScenePartKind.OBJECT, name), None)
        self.held = in_hand
        self._scene = None

    def detach_all(self, locate: LinkPoseLookup, link: str = "") -> None:
        """Detach all objects from `link`, or by default from any link, and leave them in the world."""
        self._lift_refusals({ScenePartKind.ATTACHMENT})
        for name in [name for name, held in self.held.items() if link in ("", held.link)]:
            self.detach(name, locate)

    def clear_held(self) -> None:
        """Delete all attached objects, without leaving them in the world."""
        self.held = {}
        self._lift_refusals({ScenePartKind.ATTACHMENT})
        self._scene = None

    def set_map(self, voxel_map: VoxelMap | None) -> None:
        """Replace the occupancy map, clearing its cells in the regions kept by `open_region`. None removes it."""
        if voxel_map:
            for region in self.open_regions.values():
                voxel_map = voxel_map.without(region)
        self.keep_map(voxel_map)

    def keep_map(self, voxel_map: VoxelMap | None) -> None:
        """Replace the occupancy map by one that is already clear in the regions kept by `open_region`."""
        self.map = voxel_map
        self._scene = None

    def set_unseen(self, unseen: tuple[Obstacle, ...], trusted: str) -> None:
        """Replace the unseen space, in which the `freed_regions` are free by now, and the words on what is trusted."""
        self.unseen = unseen
        self.trusted = trusted
        self.freed_regions = ()
        self._scene = None

    def open_region(self, region: tuple[Solid, ...], name: str = "") -> None:
        """Clear the occupancy map inside the solids `region`. With a `name`, it stays so until `close_region`."""
        check_region(region)
        self.keep_map(self.map and self.map.without(region))
        if name:
            self.open_regions = {**self.open_regions, name: region}
            check_count(len(self.open_regions), MAX_MARGINS, "open regions")
        else:
            self.freed_regions = (*self.freed_regions[1 - MAX_MARGINS :], region)

    def close_region(self, name: str) -> None:
        """Stop keeping a named region of the occupancy map clear, so that it can be occupied again."""
        if name not in self.open_regions:
            raise Refusal(Reason.INVALID_OBJECT_NAME, f"unknown region '{name}'; {suggest(name, self.open_regions)}")
        self.open_regions = {other: region for other, region in self.open_regions.items() if other != name}

    def set_contacts(self, contacts: AllowedCollisions) -> None:
        """Replace the allowed collision matrix."""
        self.contacts = contacts
        self._scene = None

    def set_padding(self, link: str, padding: float) -> None:
        """Set the extra distance [m] that a robot link must keep from obstacles."""
        _check_distance(padding, least=0.0)
        if not padding and link not in self._urdf.links:  # MoveIt lists every link of its own model
            return
        self._urdf.link(link)
        self.padding = {**self.padding, link: padding}
        self._scene = None

    def set_margin(self, first: str, second: str, margin: float) -> None:
        """Set the distance [m] that two named links or objects must keep. A negative one removes it."""
        _check_distance(margin, least=-math.inf)
        pair = (min(first, second), max(first, second))
        margins = {other: value for other, value in self.margins.items() if other != pair}
        if margin >= 0:
            check_count(len(margins) + 1, MAX_MARGINS, "margins")
            margins[pair] = margin
        elif pair not in self.margins:
            logger.warning("There is no margin of '%s|%s' to take away", first, second)
        self.margins = margins
        self._scene = None

    def check_free(self, name: str) -> None:
        """Raise BlazeError if a world object's name is empty, or that of a link or attached object."""
        self._check_name(name)
        if name in self.held:
            raise BlazeError("the robot holds an object of that name; detach it first")

    def check_attachable(self, name: str, link: str) -> None:
        """Raise Refusal if an object's name is empty or a link's, or if `link` is unknown."""
        self._check_name(name)
        if link not in self._urdf.links:
            raise Refusal(Reason.INVALID_LINK_NAME, f"unknown link '{link}'; {suggest(link, self._urdf.links)}")

    def _check_name(self, name: str) -> None:
        if not name or name in self._urdf.links:
            raise Refusal(Reason.INVALID_OBJECT_NAME, "its id is the name of a link" if name else "its id is empty")

    def _forget(self, names: set[str]) -> None:
        """Drop what was said of objects that are gone."""
        for name in names:
            self.colours.pop(name, None)
        pairs = {pair: allowed for pair, allowed in self.contacts.pairs.items() if names.isdisjoint(pair)}
        defaults = {name: allowed for name, allowed in self.contacts.defaults.items() if name not in names}
        contacts = AllowedCollisions(pairs, defaults)
        margins = {pair: gap for pair, gap in self.margins.items() if names.isdisjoint(pair)}
        # What has not changed must stay the same instance.
        if contacts != self.contacts:
            self.contacts = contacts
        if margins != self.margins:
            self.margins = margins
        self._scene = None

    def _lift_refusals(self, kinds: Collection[ScenePartKind]) -> None:
        self.refused = {part: cause for part, cause in self.refused.items() if part.kind not in kinds}


def namesake_of(name: str) -> str:
    """The name of the world object that a message describes under the name of an object that the robot holds."""
    return f"{name} (not held)"


def _why_blocked(part: ScenePart, cause: str) -> str:
    if part.kind is ScenePartKind.DESCRIPTION:
        return f"motion is blocked, since {part} is refused: {cause}"
    if part.kind is ScenePartKind.UNREAD:
        return f"motion is blocked until a whole scene is sent, since '{part}' was refused: {cause}"
    return f"motion is blocked until '{part}' is removed or replaced, since it was refused: {cause}"


def link_locator(urdf: Urdf, q: Floats) -> LinkPoseLookup:
    """The function that gives the pose (4, 4) of one link in the frame of another, with the robot at q (n,)."""
    return lambda link, frame: invert(urdf.link_pose(frame, q)) @ urdf.link_pose(link, q)


def _triangles(held: Mapping[str, HeldObject]) -> int:
    return sum(entry.body.triangles for entry in held.values())


def _check_distance(distance: float, least: float) -> None:
    if not least <= distance <= MAX_PADDING:
        raise BlazeError(f"it must be from 0 to {MAX_PADDING:g} m, not {distance}")
