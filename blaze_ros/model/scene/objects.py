"""The objects of a planning scene. They never change, so what is derived from one is worked out once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.scene.scene import AttachedObject, Obstacle
from blaze_ros.model.scene.shapes import Solid, triangle_count


@dataclass(frozen=True, eq=False)
class SceneObject:
    """Named solids and subframes (4, 4), given in the frame of `pose`.

    `pose` is in the base frame, or in a link's frame if the object is held. `kind` is the key and the database of a
    recognised object, and is only kept for whoever reads the scene back.
    """

    name: str
    solids: tuple[Solid, ...]
    pose: Floats = field(default_factory=lambda: np.eye(4))
    subframes: Mapping[str, Floats] = field(default_factory=dict)
    kind: tuple[str, str] = ("", "")

    @cached_property
    def obstacle(self) -> Obstacle:
        """The solids in the frame that `pose` is given in. Raises BlazeError if one ends up too far away."""
        if np.array_equal(self.pose, np.eye(4)):
            return Obstacle(self.name, self.solids)
        return Obstacle(self.name, tuple(solid.moved(self.pose) for solid in self.solids))

    @cached_property
    def triangles(self) -> int:
        """How many triangles its meshes and cones have."""
        return triangle_count(self.solids)

    def moved(self, pose: Floats) -> "SceneObject":
        """This object, given in the frame of `pose`, in the frame that `pose` is given in."""
        return replace(self, pose=pose @ self.pose)

    def extended(self, other: "SceneObject") -> "SceneObject":
        """This object with the solids and subframes of another, which stay where they are."""
        self_from_other = invert(self.pose) @ other.pose
        solids = tuple(solid.moved(self_from_other) for solid in other.solids)
        subframes = {name: self_from_other @ pose for name, pose in other.subframes.items()}
        whole = replace(self, solids=self.solids + solids, subframes={**self.subframes, **subframes})
        # Filled in from the two parts, so that adding to a large object does not place all its solids again.
        vars(whole).update(
            obstacle=Obstacle(self.name, self.obstacle.solids + other.obstacle.solids),
            triangles=self.triangles + other.triangles,
        )
        return whole


@dataclass(frozen=True, eq=False)
class HeldObject:
    """An object that rides on a link and is given in its frame, with its mass [kg] and the links that it may touch.

    A mass of 0 stands for an unknown one, unless it `is_mass_stated`.
    """

    body: SceneObject
    link: str
    touch_links: frozenset[str] = frozenset()
    mass: float = 0.0
    is_mass_stated: bool = False

    @cached_property
    def attached(self) -> AttachedObject:
        """The object as a plan takes it. Raises BlazeError for a mass or a shape that cannot be carried."""
        return AttachedObject(
            name=self.body.name,
            solids=self.body.obstacle.solids,
            link=self.link,
            touch_links=self.touch_links,
            mass=self.mass,
            is_mass_stated=self.is_mass_stated,
        )
