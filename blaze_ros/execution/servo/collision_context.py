"""One version of the planning scene, prepared for checking the servo's steps."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from blaze_ros.certificate.certificate import find_fault
from blaze_ros.certificate.exemptions import CONTACT_ROOM, LEEWAY, Flush, exemption_of, exemptions_for
from blaze_ros.certificate.joint_error import find_collision, find_collision_around
from blaze_ros.certificate.near_parts import NearPart, near_parts
from blaze_ros.certificate.world import Contact, World
from blaze_ros.collision.exemptions import Exemption, GapAllowance
from blaze_ros.control.impedance import MAX_RADIUS, STEP_LIFETIME
from blaze_ros.control.online_trajectory import usable_acceleration
from blaze_ros.execution.servo.barriers import BLOCKED, CollisionBarrier
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.moving_check import MovingCheck
from blaze_ros.execution.servo.timeline import MILLISECOND, RAMP, RESPONSE_TIME
from blaze_ros.execution.servo.touch import TouchBarrier
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings
from blaze_ros.model.trajectory import Trajectory

ACCELERATION_USE = 0.92  # the rest is for the feedback, after a quick change of the acceleration
# Of a proximity threshold. MoveIt Servo slows exponentially to 0.001 at contact, and so to BLOCKED at this distance.
HALTING_SHARE = 1 - math.log(BLOCKED) / math.log(0.001)
ESCAPE_DISTANCE = 0.001  # m beyond its clearance, within which a pair leaves no room for a certificate
MIN_FLOOR = 0.001  # rad of tracking error that a close approach is certified for, at least
SOFT_DISTANCES = (0.008, 0.015)  # m beyond the clearance at which a soft arm halts before itself, and an obstacle


class CollisionContext:
    """The robot in a scene, with what the servo's steering and certificate need.

    Attributes:
        acceleration: The joint accelerations that the servo may use (n,) [rad/s²].
        approach_time: The shortest time in which the arm may use up a margin and still brake gently [s].
        touch_barrier: The distances of a soft arm from the objects that it may touch, if it has any.
        moving: The check against the obstacles that move, if there are any.
    """

    def __init__(self, robot: Robot, scene: Scene, settings: Settings, keys: ServoKeys) -> None:
        self.world = World(robot, scene, settings)
        self.barrier = CollisionBarrier(self.world, *_stop_and_slowing_distances(self.world, keys))
        by_jerk = settings.limits.jerk * RAMP * MILLISECOND / 2  # a step may reverse the acceleration within one ramp
        by_torque = usable_acceleration(settings.limits, settings.actuators)
        self.acceleration = ACCELERATION_USE * np.minimum(by_torque, by_jerk)
        self.approach_time = 2 * RESPONSE_TIME + 0.75 * float((settings.limits.velocity / self.acceleration).max())
        self.touch_barrier: TouchBarrier | None = None
        self.moving = MovingCheck(self.world) if scene.moving else None
        self._escape_contacts: list[Contact] = []
        self._exemptions: list[Exemption] = []

    def soften(self, touched: Scene) -> None:
        """Set the barriers for a soft arm. `touched` is a scene of only the objects that it may touch."""
        world = self.world
        is_own_body = world.collision_data.pairs[:, 1] < len(world.geometry.bodies)
        distances = world.collision_data.clearances + np.where(is_own_body, *SOFT_DISTANCES)
        self.barrier = CollisionBarrier(world, distances, distances)
        if self.moving:
            self.moving = MovingCheck(world, joint_error=MAX_RADIUS, lateness=STEP_LIFETIME)
        if touched.obstacles:
            self.touch_barrier = TouchBarrier(World(world.robot, touched, world.settings, self_collision=False))

    @cached_property
    def close_barrier(self) -> CollisionBarrier:
        """The barrier of a close approach, which ends where the covering spheres reach their clearance."""
        clearances = self.world.collision_data.clearances
        return CollisionBarrier(self.world, clearances, clearances)

    @property
    def is_escaping(self) -> bool:
        """Whether the arm is backing away from something that is within its clearance."""
        return bool(self._escape_contacts)

    def find_escape_contacts(self, q: Floats) -> None:
        """Record the pairs that are within their clearance at q (n,). The arm may then only back away from them."""
        world = self.world
        reaches = world.collision_data.clearances + ESCAPE_DISTANCE
        self._escape_contacts = world.too_close(q, reaches)
        # A part keeps its first exemption, or else each step could take the body a little deeper than the last.
        known = {(one.body, one.other, one.part): one for one in self._exemptions}
        parts = near_parts(world, q, reaches)
        near = dict.fromkeys((one.body, one.other, one.part) for one in parts)
        new = [one.with_depth() for one in parts if (one.body, one.other, one.part) not in known]
        kept = [replace(known[key], end=q) for key in near if key in known]
        self._exemptions = kept + exemptions_for(new, _escape_exemption)

    def fault_in(self, step: Trajectory, *, rested_at: Floats) -> Fault | None:
        """The first collision or broken limit of a servo trajectory, or None. The arm last rested at `rested_at`."""
        if not self._escape_contacts:
            return find_fault(self.world, step, ends=rested_at[None])
        before, after = self.world.spare_gaps(step.positions[[0, -1]], cutoff=10 * ESCAPE_DISTANCE)
        for contact in self._escape_contacts:
            if after[contact.pair] < before[contact.pair]:
                return self.world.contact_fault(contact, self.world.collision_data.clearances[contact.pair])
        ends = np.array([rested_at, step.positions[0]])
        return find_fault(self.world.with_exemptions(self._exemptions), step, ends=ends)

    def fault_in_approach(self, step: Trajectory, *, rested_at: Floats) -> Fault | None:
        """As `fault_in`, but the tracking error at rest counts only as far as it could close each gap.

        That is about a third of the usual bound. Nothing is exempt, unless the arm is too near where the step begins.
        """
        world = self._world_without_floor
        floor = max(self.world.settings.tracking_floor, MIN_FLOOR)
        fault = find_fault(world, step, ends=step.positions[:0])
        fault = fault or find_collision(world, step, floor, world.geometry.pairs.leverage)
        start = step.positions[0]
        if fault is None or not find_collision_around(world, start, start, 0.9 * floor):
            self._escape_contacts = []
            return fault
        self.find_escape_contacts(start)
        return self.fault_in(step, rested_at=rested_at)

    @cached_property
    def _world_without_floor(self) -> World:
        return World(self.world.robot, self.world.scene, replace(self.world.settings, tracking_floor=0.0))


def _escape_exemption(near: NearPart) -> Exemption:
    """The exemption for a pair that is too near: it may stay so, but must get no nearer."""
    world = near.world
    kept = world.collision_data.clearances[near.pair] + world.tracking_margin.lengths[near.pair]
    return exemption_of(near, Flush.NONE, at_speed=GapAllowance(float(kept) + CONTACT_ROOM - near.gap))


def with_allowed_pairs(scene: Scene, pairs: list[tuple[str, str]]) -> Scene:
    """A scene in which some pairs may touch too."""
    if not pairs:
        return scene
    allowed = {**scene.contacts.pairs, **dict.fromkeys(map(frozenset, pairs), True)}
    return replace(scene, contacts=replace(scene.contacts, pairs=allowed))


def _stop_and_slowing_distances(world: World, keys: ServoKeys) -> tuple[Floats, Floats]:
    """The gaps (P,) [m] at which each pair's approach ends, and begins to be slowed. A pair's own margin is both."""
    data = world.collision_data
    is_own_body = data.pairs[:, 1] < len(world.geometry.bodies)
    thresholds = np.where(
        is_own_body, keys.self_collision_proximity_threshold, keys.scene_collision_proximity_threshold
    )
    asked = thresholds * ~world.geometry.pairs.has_own_margin
    stop_distances = data.clearances + np.maximum(HALTING_SHARE * asked, world.floor_margins + 2 * LEEWAY)
    return stop_distances, data.clearances + asked
