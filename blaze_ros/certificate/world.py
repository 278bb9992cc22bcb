"""One problem's robot and scene, ready to be asked about joint positions."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import TOUCHING, Breach
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.collision.geometry import Geometry
from blaze_ros.collision.kernels.distances import CollisionData, member_gaps, pair_gaps
from blaze_ros.collision.separation import Placed, nearest_gaps, nearest_point, separation, tighter
from blaze_ros.collision.tracking_margin import TrackingMargin
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint

FEW = 4  # solids near a body, which are all measured
BEYOND_CLEARANCE = 10 * TOUCHING  # m within which a distance is measured, to tell whether the clearance is kept


class Contact(NamedTuple):
    """A pair's body, the body or solid of that pair that is near it, and a lower bound on their distance [m]."""

    pair: int
    body: int
    other: int
    gap: float


class World(LoadedRobot):
    """A robot in a scene, with the limits and constraints that a motion must keep.

    It has n joints, and P geometry pairs that must stay apart. Without `self_collision`, its only pairs are those with
    obstacles.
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
        self.geometry = Geometry(robot, scene, self.limits, settings.clearance, self_collision=self_collision)
        self.collision_data = self.geometry.collision_data

    @cached_property
    def pair_lever_arms(self) -> Floats:
        """How fast a unit speed of each joint can close each pair (P, n) [m/rad]. One that moves both, cannot."""
        first, second = self.collision_data.pairs.T
        unmoved = ~self.mechanism.chain.moves[self.collision_data.frames]
        own = self.geometry.lever_arms
        lever_arms: Floats = own[first] * unmoved[second] + own[second] * unmoved[first]
        return lever_arms

    @cached_property
    def tracking_margin(self) -> TrackingMargin:
        """The distance beyond its clearance that each pair keeps, to cover the tracking error at speed."""
        leverage = np.linalg.norm(self.pair_lever_arms, axis=1)
        lengths = self.settings.tracking_error * leverage * self.geometry.has_tracking_margin
        return TrackingMargin(lengths, self.robot.limits.velocity)

    @cached_property
    def floor_margins(self) -> Floats:
        """How far the floor of the tracking bound can close each pair (P,) [m]."""
        return self.settings.tracking_bound.least_speed_factor * self.tracking_margin.lengths

    @cached_property
    def collision_data_with_floor(self) -> CollisionData:
        """The collision data, with the floor's margins added to the clearances."""
        return self.collision_data._replace(clearances=self.collision_data.clearances + self.floor_margins)

    def clearances_at(self, velocities: Floats) -> Floats:
        """The distance (K, P) that each pair must keep at velocities (K, n), even if the floor is waived for it [m]."""
        clearances = self.collision_data.clearances
        if not self.settings.tracking_error:
            return clearances[None].repeat(len(velocities), axis=0)
        speed_factors = self.tracking_margin.speed_factors(velocities.T)
        return clearances + speed_factors[:, None] * self.tracking_margin.lengths

    def spare_gaps(self, q: Floats, cutoff: float) -> Floats:
        """By how much (K, P) the spheres of each pair exceed its clearance at q (K, n); exact up to `cutoff` [m]."""
        clearances = self.collision_data.clearances
        cutoff += clearances.max(initial=0.0)
        return pair_gaps(self.collision_data, self.mechanism.frames(q.T), cutoff) - clearances

    def contact(self, q: Floats, velocity: Floats | None = None) -> str | None:
        """A description of the worst pair that is too close at q (n,), if any. A velocity adds the tracking margin."""
        clearances = self.collision_data.clearances if velocity is None else self.clearances_at(velocity[None])[0]
        contacts = self.too_close(q, clearances)
        if not contacts:
            return None
        worst = min(contacts, key=lambda contact: contact.gap - clearances[contact.pair])
        return self.contact_fault(worst, clearances[worst.pair]).cause

    def too_close(self, q: Floats, clearances: Floats) -> list[Contact]:
        """What is within its pair's clearance (P,) at q (n,), or else what is inside a cone."""
        return self.within(q, clearances) or self.engulfed(q)

    def within(self, q: Floats, clearances: Floats) -> list[Contact]:
        """The surfaces that are within their pair's clearance (P,) at q (n,)."""
        cutoff = clearances.max(initial=0.0) + BEYOND_CLEARANCE
        by_spheres = pair_gaps(self.collision_data, self.mechanism.frames(q[:, None]), cutoff)[0]
        doubtful = np.flatnonzero(~(by_spheres - clearances > TOUCHING)).tolist()
        near = [contact for pair in doubtful for contact in self.near(q, pair, clearances[pair] + BEYOND_CLEARANCE)]
        return [contact for contact in near if not contact.gap - clearances[contact.pair] > TOUCHING]

    def engulfed(self, q: Floats) -> list[Contact]:
        """The bodies that are inside a cone at q (n,)."""
        if not self.geometry.has_cones:
            return []
        return [
            Contact(pair=pair, body=int(self.collision_data.pairs[pair, 0]), other=cone, gap=0.0)
            for pair, cone in self.geometry.engulfed(self._frames_at(q))
        ]

    def near(self, q: Floats, pair: int, cutoff: float, *, exact_within: float = np.inf) -> list[Contact]:
        """What the spheres of a pair's body are within `cutoff` [m] of, at q (n,).

        Each gap is from the convex shapes or the spheres, whichever is tighter. Of many solids, those that are neither
        the nearest nor within `exact_within` [m] may be left out, but for the one with the least bound on its gap.
        """
        frames = self._frames_at(q)
        body = int(self.collision_data.pairs[pair, 0])
        placed = self.placed(frames, body)
        by_spheres = member_gaps(self.collision_data, frames, pair, cutoff)
        others = np.flatnonzero(~(by_spheres >= cutoff))
        if len(others) > FEW and exact_within < cutoff:
            measured = nearest_gaps(
                placed,
                self.collision_data,
                others,
                bounds=by_spheres[others],
                exact_within=exact_within,
                place=partial(self.placed, frames),
            )
        else:
            measured = []
            for other in others.tolist():
                by_shapes = separation(placed, self.placed(frames, other)).gap
                measured.append((other, tighter(by_shapes, by_spheres[other])))
        return [Contact(pair=pair, body=body, other=other, gap=gap) for other, gap in measured]

    def nearest_point(self, q: Floats, contact: Contact) -> tuple[Floats, Floats]:
        """The point midway between a contact's shapes, and the direction from body to other, in the base frame."""
        frames = self._frames_at(q)
        return nearest_point(self.placed(frames, contact.body), self.placed(frames, contact.other))

    def names_in(self, contact: Contact) -> tuple[str, str]:
        """The names of a contact's body and of what it is near."""
        return self.geometry.names[contact.body], self.geometry.names[contact.other]

    def placed(self, frames: Floats, geometry: int) -> Placed:
        """A body's or a solid's shape in the base frame, with the chain at frames (n + 1, 4, 3)."""
        frame = frames[self.collision_data.frames[geometry]]
        turned = self.collision_data.poses[geometry] @ frame[:3]
        return Placed(self.geometry.shapes[geometry], rotation=turned[:3].T, centre=turned[3] + frame[3])

    def contact_fault(self, contact: Contact, clearance: float, time: float = 0.0) -> Fault:
        """The fault of a contact that is within a clearance [m] at a time [s]."""
        return Fault(
            Breach.CLEARANCE if contact.gap > TOUCHING else Breach.CONTACT,
            pair=self.names_in(contact),
            value=contact.gap,
            limit=float(clearance),
            time=float(time),
            unit="m",
        )

    def _frames_at(self, q: Floats) -> Floats:
        frames: Floats = self.mechanism.frames(q[:, None])[0]
        return frames
