"""A robot in a scene, with collision queries at any configuration."""

import copy
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import TOUCHING, Violation
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.collision.exemptions import AllowanceCase, Exemption, packed_exemptions
from blaze_ros.collision.geometry import GeometryModel
from blaze_ros.collision.kernels.distances import spare_gaps
from blaze_ros.collision.kernels.exact import PlacedGeometry, member_gaps
from blaze_ros.collision.separation import PlacedShape, Separation, nearest_boxes, separation
from blaze_ros.collision.tracking_margin import TrackingMargin
from blaze_ros.model.arrays import Flags, Floats, dense
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.shapes import Box
from blaze_ros.model.scene.voxels import Voxels
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint
from blaze_ros.model.tracking_bound import KNEE

BEYOND_CLEARANCE = 10 * TOUCHING  # m within which a distance is measured, to tell whether the clearance is kept


class Contact(NamedTuple):
    """Two geometries that are close: the indices of their collision pair and of each, and their distance [m].

    `gap` is a lower bound, and negative if they overlap.
    """

    pair: int
    body: int
    other: int
    gap: float


class World(LoadedRobot):
    """A robot of n joints in a scene, with its limits and constraints, and P collision pairs that must stay apart.

    Without `self_collision`, its only pairs are those with obstacles.

    Attributes:
        tracking_margin: The extra distance that each pair keeps to cover the controller's tracking error.
        floor_margins: The extra distance (P,) [m] that each keeps to cover the tracking error at rest.
        exemptions: Allowed contacts, which its queries apply in any configuration.
        resting_cache: The exemptions of attached objects that stand on something, by the configuration's bytes.
    """

    def __init__(
        self,
        robot: Robot,
        scene: Scene,
        settings: Settings,
        constraints: Sequence[Constraint] = (),
        *,
        self_collision: bool = True,
    ) -> None:
        super().__init__(robot, scene.attached, settings, constraints)
        self.geometry = GeometryModel(robot, scene, self.limits, settings.clearance, self_collision=self_collision)
        self.collision_data = self.geometry.collision_data
        error = float(settings.tracking_error)
        leverage = self.geometry.pairs.leverage
        self.tracking_margin = TrackingMargin(error, error * leverage, KNEE * robot.limits.velocity)
        self.floor_margins: Floats = min(settings.tracking_floor, error) * leverage
        self.scene = scene
        self.exemptions: tuple[Exemption, ...] = ()
        self.resting_cache: dict[bytes, list[Exemption]] = {}

    def with_exemptions(self, exemptions: Iterable[Exemption]) -> "World":
        """A copy of this world that also allows the contacts of some further exemptions."""
        return self.with_only_exemptions(tuple(dict.fromkeys((*self.exemptions, *exemptions))))

    def with_only_exemptions(self, exemptions: Sequence[Exemption]) -> "World":
        """A copy of this world whose allowed contacts are just those of the given exemptions."""
        if tuple(exemptions) == self.exemptions:
            return self
        world = copy.copy(self)
        world.exemptions = tuple(exemptions)
        return world

    @property
    def pair_lever_arms(self) -> Floats:
        """Upper bounds (P, n) [m/rad] on how fast each collision pair closes at a unit speed of each joint."""
        return self.geometry.pairs.lever_arms

    def clearances_at(self, velocities: Floats) -> Floats:
        """The distance (K, P) [m] that each collision pair must keep at K joint velocities (K, n).

        It is the clearance plus the margin for tracking error at that speed, which is 0 at rest.
        """
        clearances = self.collision_data.clearances
        if not self.settings.tracking_error:
            return clearances[None].repeat(len(velocities), axis=0)
        speed_factors = self.tracking_margin.speed_factors(velocities.T)
        return clearances + speed_factors[:, None] * self.tracking_margin.lengths

    def spare_gaps(self, q: Floats, cutoff: float) -> Floats:
        """Each collision pair's distance less its clearance (K, P) [m], in K configurations q (K, n).

        The distances are those of the covering spheres, and the result is capped at `cutoff` [m].
        """
        return spare_gaps(tuple(self.mechanism.chain), tuple(self.collision_data), dense(q), float(cutoff))

    def contact(self, q: Floats, velocity: Floats | None = None) -> str | None:
        """A message that names the worst collision or lack of clearance at q (n,), or None if there is none.

        With a joint `velocity` (n,), each pair must also keep its margin for tracking error.
        """
        clearances = self.collision_data.clearances
        faults = [self.contact_fault(contact, clearances[contact.pair]) for contact in self.too_close(q, clearances)]
        if not faults and velocity is not None and self.settings.tracking_error and velocity.any():
            faults = self._within_tracking_margin(q, velocity)
        return min(faults, key=lambda fault: fault.value - fault.limit).cause if faults else None

    def too_close(self, q: Floats, clearances: Floats) -> list[Contact]:
        """The contacts at q (n,) that are closer than `clearances` (P,) [m], or else any bodies inside a mesh."""
        return self.within(q, clearances) or self.enclosed_bodies(q)

    def within(self, q: Floats, clearances: Floats) -> list[Contact]:
        """The contacts between surfaces that are within their collision pair's `clearances` (P,) [m] at q (n,)."""
        doubtful = self.broadphase_pairs(q, clearances)
        near = [contact for pair in doubtful for contact in self.near(q, pair, clearances[pair] + BEYOND_CLEARANCE)]
        return [contact for contact in near if not contact.gap - clearances[contact.pair] > TOUCHING]

    def enclosed_bodies(self, q: Floats) -> list[Contact]:
        """A contact for each moving body that is inside a closed mesh at q (n,), unless that is exempt."""
        if not self.geometry.has_meshes:
            return []
        exempt = {(exemption.pair, exemption.other) for exemption in self.exemptions}
        return [
            Contact(pair=pair, body=int(self.collision_data.pairs[pair, 0]), other=mesh, gap=0.0)
            for _, pair, mesh in self.geometry.enclosed_bodies(self.frames_at(q)[None])
            if (pair, mesh) not in exempt
        ]

    def are_enclosed(self, q: Floats) -> Flags:
        """Whether (K,) the centre of any moving body is inside a closed mesh, in each configuration (K, n)."""
        are_enclosed = np.zeros(len(q), bool)
        if self.geometry.has_meshes:
            are_enclosed[[k for k, _, _ in self.geometry.enclosed_bodies(self.mechanism.frames(q.T))]] = True
        return are_enclosed

    def gap(self, q: Floats, pair: int, cutoff: float) -> float:
        """The exact distance [m] of one collision pair at q (n,), capped at `cutoff`. It is ≤ 0 if they overlap."""
        return float(member_gaps(self.placement(self.frames_at(q)), pair, 0.0, 0.0, cutoff).min())

    def near(self, q: Floats, pair: int, cutoff: float) -> list[Contact]:
        """A contact for each geometry within `cutoff` [m] of one collision pair's moving body, at q (n,)."""
        body = int(self.collision_data.pairs[pair, 0])
        gaps = member_gaps(self.placement(self.frames_at(q), "at_rest"), pair, 0.0, 0.0, float(cutoff))
        others = np.flatnonzero(~(gaps >= cutoff)).tolist()
        return [self.with_depth(q, Contact(pair=pair, body=body, other=other, gap=gaps[other])) for other in others]

    def with_depth(self, q: Floats, contact: Contact) -> Contact:
        """A contact at q (n,) with its exact penetration depth as a negative gap, if its shapes overlap."""
        if contact.gap > 0:
            return contact
        return contact._replace(gap=float(np.fmax(contact.gap, min(self.separation(q, contact).gap, 0.0))))

    def separation(self, q: Floats, contact: Contact) -> Separation:
        """The signed distance, the point and the normal between a contact's two geometries, at q (n,)."""
        frames = self.frames_at(q)
        parts = itertools.product(
            self.placed(frames, contact.body), self.placed(frames, contact.other, near=contact.body)
        )
        return min(itertools.starmap(separation, parts), key=lambda found: found.gap)

    def placement(self, frames: Floats, case: AllowanceCase = "at_speed") -> PlacedGeometry:
        """All collision geometry as the compiled queries take it, given the joints' frames (n + 1, 4, 3).

        `case` names the allowance of each contact exemption to apply: "at_speed", "at_rest" or "at_floor".
        """
        at_rest = np.zeros(len(frames) - 1)
        packed = packed_exemptions(self.exemptions, case)
        return PlacedGeometry(self.mechanism.chain, self.collision_data, self.geometry.hulls, frames, at_rest, packed)

    def names_in(self, contact: Contact) -> tuple[str, str]:
        """The names of the two links or objects of a contact, the moving one first."""
        return self.geometry.names[contact.body], self.geometry.names[contact.other]

    def placed(self, frames: Floats, geometry: int, near: int = 0) -> list[PlacedShape]:
        """The shapes that make up one collision geometry, posed in the base frame by the joints' `frames`.

        Of a voxel map, they are only the few boxes nearest to the body with the index `near`.
        """
        frame = frames[self.collision_data.frames[geometry]]
        turned = self.collision_data.poses[geometry] @ frame[:3]
        bodies = self.geometry.bodies
        pieces = bodies[geometry].pieces if geometry < len(bodies) else ()
        shape = self.geometry.shapes[geometry]
        rotation = turned[:3].T
        centre = turned[3] + frame[3]
        if not isinstance(shape, Voxels):
            return [PlacedShape(part, rotation, centre) for part in pieces or [shape]]
        body = bodies[near]
        spheres = body.spheres[body.skips == np.arange(1, len(body.skips) + 1)]
        middles = (spheres[:, :3] @ frames[body.frame, :3] + frames[body.frame, 3] - centre) @ rotation
        boxes = nearest_boxes(shape.boxes, middles, spheres[:, 3])
        return [PlacedShape(Box(tuple(2 * half)), rotation, centre + rotation @ middle) for middle, half in boxes]

    def contact_fault(self, contact: Contact, clearance: float, time: float = 0.0) -> Fault:
        """The fault for a contact that is closer than the required `clearance` [m], at a time [s]."""
        return Fault(
            Violation.CLEARANCE if contact.gap > TOUCHING else Violation.CONTACT,
            pair=self.names_in(contact),
            value=contact.gap,
            limit=float(clearance),
            time=float(time),
            unit="m",
        )

    def broadphase_pairs(self, q: Floats, clearances: Floats) -> list[int]:
        """The collision pairs whose covering spheres are within their `clearances` (P,) [m] at q (n,)."""
        data = tuple(self.collision_data._replace(clearances=dense(clearances)))
        (gaps,) = spare_gaps(tuple(self.mechanism.chain), data, dense(q[None]), BEYOND_CLEARANCE).tolist()
        return [pair for pair, gap in enumerate(gaps) if not gap > TOUCHING]

    def _within_tracking_margin(self, q: Floats, velocity: Floats) -> list[Fault]:
        """The pairs that the joint error at a velocity (n,) can bring within their clearance, at q (n,)."""
        placement = self.placement(self.frames_at(q))
        factor = float(self.tracking_margin.speed_factors(velocity[:, None])[0])
        faults = []
        for pair in self.broadphase_pairs(q, self.clearances_at(velocity[None])[0]):
            clearance = float(self.collision_data.clearances[pair])
            error = factor * self.settings.tracking_error
            margin = factor * float(self.tracking_margin.lengths[pair])
            worst_gap = member_gaps(placement, pair, error, margin, clearance + BEYOND_CLEARANCE)
            for contact in self.near(q, pair, clearance + margin + BEYOND_CLEARANCE):
                if not worst_gap[contact.other] - clearance > TOUCHING:
                    faults.append(self.contact_fault(contact, clearance + contact.gap - worst_gap[contact.other]))
        return faults

    def frames_at(self, q: Floats) -> Floats:
        """The poses (n + 1, 4, 3) of the base and the joints at q (n,), each as its axes and its origin."""
        frames: Floats = self.mechanism.frames(q[:, None])[0]
        return frames
