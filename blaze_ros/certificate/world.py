"""One problem's robot and scene, ready to be asked about poses."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.faults import LIMITS, TOUCHING, Breach
from blaze_ros.collision.geometry import Geometry
from blaze_ros.collision.kernels.distances import CollisionData, member_gaps, pair_gaps
from blaze_ros.collision.separation import Placed, nearest_gaps, nearest_point, separation, tighter
from blaze_ros.collision.tracking_margin import TrackingMargin
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Actuators, Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.state_functions import Constraint, LinkConstraint

FEW = 4  # things near a body, which are all measured
_UNITS = {"position": ("rad", "m"), "velocity": ("rad/s", "m/s"), "acceleration": ("rad/s²", "m/s²")}


class Contact(NamedTuple):
    """A pair's body, the body or solid of that pair that is near it, and a lower bound on their distance [m]."""

    pair: int
    body: int
    other: int
    gap: float


class World:
    """A robot in a scene. Without `self_collision`, its only pairs are those with obstacles."""

    def __init__(
        self,
        robot: Robot,
        scene: Scene,
        settings: Settings,
        constraints: Sequence[Constraint] = (),
        *,
        self_collision: bool = True,
    ) -> None:
        self.robot = robot
        self.settings = settings
        self.constraints = constraints
        self.limits: Limits = settings.limits
        self.mechanism = Mechanism(robot.urdf, settings.gravity, scene.attached)
        self.geometry = Geometry(robot, scene, self.limits, settings.clearance, self_collision=self_collision)
        self.collision_data = self.geometry.collision_data

    @cached_property
    def torque_limits(self) -> dict[str, tuple[Floats, Actuators]]:
        """The limit (n,) and the actuator figures of each kind of torque that can decide."""
        limits = self.limits
        actuators = self.settings.actuators
        kinds = {"torque": (limits.torque, Actuators.ideal(len(limits.torque)))}
        if not actuators.is_ideal or (limits.command_torque < limits.torque).any():
            kinds["commanded torque"] = (limits.command_torque, actuators)
        return kinds

    @cached_property
    def holding_limit(self) -> Floats:
        """The most that each joint may need to stand still (n,)."""
        return np.minimum(self.limits.torque, self.limits.command_torque - self.settings.actuators.friction)

    @cached_property
    def pair_lever_arms(self) -> Floats:
        """(P, n): how fast a unit speed of each joint can close each pair. A joint that moves both, cannot."""
        first, second = self.collision_data.pairs.T
        unmoved = ~self.mechanism.chain.moves[self.collision_data.frames]
        lever_arms: Floats = (
            self.geometry.lever_arms[first] * unmoved[second] + self.geometry.lever_arms[second] * unmoved[first]
        )
        return lever_arms

    @cached_property
    def tracking_margin(self) -> TrackingMargin:
        lengths = self.settings.tracking_error * np.linalg.norm(self.pair_lever_arms, axis=1) * self.geometry.sways
        return TrackingMargin(lengths, self.robot.limits.velocity)

    @cached_property
    def floor_margins(self) -> Floats:
        """(P,): how far the floor of the tracking bound can close each pair [m]."""
        return self.settings.tracking_bound.least_speed_factor * self.tracking_margin.lengths

    @cached_property
    def collision_data_with_floor(self) -> CollisionData:
        """The things, with the floor's margins added to their clearances."""
        return self.collision_data._replace(clearances=self.collision_data.clearances + self.floor_margins)

    def clearances_at(self, velocities: Floats) -> Floats:
        """(K, P): the distance that each pair must keep at velocities (K, n), even if the floor is waived for it."""
        if not self.settings.tracking_error:
            return self.collision_data.clearances[None].repeat(len(velocities), axis=0)
        return (
            self.collision_data.clearances
            + self.tracking_margin.speed_factors(velocities.T)[:, None] * self.tracking_margin.lengths
        )

    def holding_torques(self, poses: Floats) -> Floats:
        """(K, n) for poses (K, n)."""
        still = np.zeros(poses.shape[::-1])
        return self.mechanism.torques(poses.T, still, still).T

    def spare_gaps(self, poses: Floats, cutoff: float) -> Floats:
        """(K, P): by how much the spheres of each pair exceed its clearance in poses (K, n); exact up to `cutoff`."""
        cutoff += self.collision_data.clearances.max(initial=0.0)
        return pair_gaps(self.collision_data, self.mechanism.frames(poses.T), cutoff) - self.collision_data.clearances

    def contact(self, pose: Floats, velocity: Floats | None = None) -> str | None:
        """Words for the worst pair that is too close in a pose (n,), if there is one."""
        clearances = self.collision_data.clearances if velocity is None else self.clearances_at(velocity[None])[0]
        if not (contacts := self.too_close(pose, clearances)):
            return None
        worst = min(contacts, key=lambda contact: contact.gap - clearances[contact.pair])
        return self.contact_fault(worst, clearances[worst.pair]).cause

    def too_close(self, pose: Floats, clearances: Floats) -> list[Contact]:
        """What is within its pair's clearance (P,) in a pose (n,), or else what is inside a cone."""
        return self.within(pose, clearances) or self.engulfed(pose)

    def within(self, pose: Floats, clearances: Floats) -> list[Contact]:
        """The surfaces that are within their pair's clearance (P,) in a pose (n,)."""
        cutoff = clearances.max(initial=0.0) + 10 * TOUCHING
        by_spheres = pair_gaps(self.collision_data, self.mechanism.frames(pose[:, None]), cutoff)[0]
        close = np.flatnonzero(~(by_spheres - clearances > TOUCHING)).tolist()
        near = [contact for pair in close for contact in self.near(pose, pair, clearances[pair] + 10 * TOUCHING)]
        return [c for c in near if not c.gap - clearances[c.pair] > TOUCHING]

    def engulfed(self, pose: Floats) -> list[Contact]:
        """What is inside a cone in a pose (n,)."""
        inside = self.geometry.engulfed(self.mechanism.frames(pose[:, None])[0]) if self.geometry.has_cones else ()
        return [Contact(pair, int(self.collision_data.pairs[pair, 0]), cone, 0.0) for pair, cone in inside]

    def near(self, pose: Floats, pair: int, cutoff: float, *, exact_within: float = np.inf) -> list[Contact]:
        """What the spheres of a pair's body are within `cutoff` of.

        Each gap is from the convex shapes or the spheres, whichever is tighter. Of many things, those that are neither
        the nearest nor within `exact_within` may be left out, but for the one with the least bound on its gap.
        """
        frames = self.mechanism.frames(pose[:, None])[0]
        body = int(self.collision_data.pairs[pair, 0])
        placed = self.placed(frames, body)
        gaps = member_gaps(self.collision_data, frames, pair, cutoff)
        others = np.flatnonzero(~(gaps >= cutoff))
        if len(others) > FEW and exact_within < cutoff:
            measured = nearest_gaps(
                placed, self.collision_data, others, gaps[others], exact_within, partial(self.placed, frames)
            )
            return [Contact(pair, body, other, gap) for other, gap in measured]
        return [
            Contact(pair, body, other, tighter(separation(placed, self.placed(frames, other))[0], gaps[other]))
            for other in others.tolist()
        ]

    def nearest_point(self, pose: Floats, contact: Contact) -> tuple[Floats, Floats]:
        """The point midway between a contact's convex shapes, and the direction from the body to the other."""
        frames = self.mechanism.frames(pose[:, None])[0]
        return nearest_point(self.placed(frames, contact.body), self.placed(frames, contact.other))

    def names_in(self, contact: Contact) -> tuple[str, str]:
        return self.geometry.names[contact.body], self.geometry.names[contact.other]

    def placed(self, frames: Floats, thing: int) -> Placed:
        """A body's or a solid's shape in the base frame, at frames (n + 1, 4, 3)."""
        frame = frames[self.collision_data.frames[thing]]
        pose = self.collision_data.poses[thing] @ frame[:3]
        return Placed(self.geometry.shapes[thing], pose[:3].T, pose[3] + frame[3])

    def contact_fault(self, contact: Contact, clearance: float, time: float = 0.0) -> Fault:
        """Of a contact that is within a clearance [m]."""
        return Fault(
            Breach.CLEARANCE if contact.gap > TOUCHING else Breach.CONTACT,
            pair=self.names_in(contact),
            value=contact.gap,
            limit=float(clearance),
            time=float(time),
            unit="m",
        )

    def limit_fault(self, kind: str, joint: int, value: float, limit: float, *, time: float = 0.0) -> Fault:
        """Of a joint that is beyond a limit. `kind` is a key of LIMITS."""
        return Fault(
            LIMITS[kind],
            joint=self.robot.joint_names[joint],
            value=float(value),
            limit=float(limit),
            time=time,
            unit=_UNITS.get(kind, ("N·m", "N"))[int(self.robot.urdf.prismatic[joint])],
        )


def constraint_breach(constraint: Constraint, value: float, time: float = 0.0) -> Fault:
    """The fault of a constraint whose value is above 0."""
    if isinstance(constraint, LinkConstraint):
        return Fault(
            Breach.PATH_CONSTRAINT, value=float(value), time=time, unit=constraint.unit, detail=constraint.name
        )
    return Fault(Breach.CONSTRAINT, value=float(value), time=time, detail=constraint.name)
