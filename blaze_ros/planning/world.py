"""One problem's robot and scene, ready to be asked about poses."""

from functools import cached_property
from typing import Any

import coal
import numpy as np

from blaze_ros.aghf.geometry import Geometry
from blaze_ros.aghf.kernels.distances import pair_gaps
from blaze_ros.aghf.mechanism import Mechanism
from blaze_ros.aghf.sway import Sway
from blaze_ros.model.arrays import Floats
from blaze_ros.model.limits import Actuators, Limits
from blaze_ros.model.robot import Robot
from blaze_ros.model.scene import Scene
from blaze_ros.planning.problem import Settings

TOUCHING = 1e-4  # m; things nearer than this count as in contact
_UNITS = {"position": ("rad", "m"), "velocity": ("rad/s", "m/s"), "acceleration": ("rad/s²", "m/s²")}


class World:
    def __init__(self, robot: Robot, scene: Scene, settings: Settings) -> None:
        self.robot, self.settings = robot, settings
        self.limits: Limits = settings.limits
        self.mechanism = Mechanism(robot.urdf, settings.gravity, scene.attached)
        self.geometry = Geometry(robot, scene, self.limits, settings.clearance)
        self.things = self.geometry.things
        self.all_pairs = np.arange(len(self.things.pairs))

    @cached_property
    def torque_limits(self) -> dict[str, tuple[Floats, Actuators]]:
        """The limit (n,) and the actuator figures of each kind of torque that can decide."""
        limits, actuators = self.limits, self.settings.actuators
        kinds = {"torque": (limits.torque, Actuators.ideal(len(limits.torque)))}
        if not actuators.is_ideal or (limits.command_torque < limits.torque).any():
            kinds["commanded torque"] = (limits.command_torque, actuators)
        return kinds

    @cached_property
    def holding_limit(self) -> Floats:
        """The most that each joint may need to stand still (n,)."""
        return np.minimum(self.limits.torque, self.limits.command_torque - self.settings.actuators.friction)

    @cached_property
    def pair_levers(self) -> Floats:
        """(P, n): how fast a unit speed of each joint can close each pair. A joint that moves both, cannot."""
        first, second = self.things.pairs.T
        unmoved = ~self.mechanism.chain.moves[self.things.frames]
        levers: Floats = self.geometry.levers[first] * unmoved[second] + self.geometry.levers[second] * unmoved[first]
        return levers

    @cached_property
    def sway(self) -> Sway:
        lengths = self.settings.tracking_error * np.linalg.norm(self.pair_levers, axis=1)
        return Sway(lengths, self.robot.limits.velocity)

    def clearances_at(self, velocities: Floats) -> Floats:
        """(K, P): the distance that each pair must keep at velocities (K, n)."""
        return self.things.clearances + self.sway.paces(velocities.T)[:, None] * self.sway.lengths

    def holding_torques(self, poses: Floats) -> Floats:
        """(K, n) for poses (K, n)."""
        still = np.zeros(poses.shape[::-1])
        return self.mechanism.torques(poses.T, still, still).T

    def spare_gaps(self, poses: Floats, cutoff: float) -> Floats:
        """(K, P): by how much the spheres of each pair exceed its clearance in poses (K, n); exact up to `cutoff`."""
        cutoff += self.things.clearances.max(initial=0.0)
        return pair_gaps(self.things, self.mechanism.frames(poses.T), self.all_pairs, cutoff) - self.things.clearances

    def contact(self, pose: Floats, velocity: Floats | None = None) -> str | None:
        """Words for the worst pair that is too close in a pose (n,), if there is one."""
        clearances = self.things.clearances if velocity is None else self.clearances_at(velocity[None])[0]
        if not (gaps := self.too_close(pose, clearances)):
            return None
        worst = min(gaps, key=lambda pair: gaps[pair] - clearances[pair])
        return self.contact_words(worst, gaps[worst], clearances[worst])

    def too_close(self, pose: Floats, clearances: Floats) -> dict[int, float]:
        """The distance [m] of each pair that is within its clearance (P,) in a pose (n,)."""
        cutoff = clearances.max(initial=0.0) + 10 * TOUCHING
        by_spheres = pair_gaps(self.things, self.mechanism.frames(pose[:, None]), self.all_pairs, cutoff)[0]
        close = np.flatnonzero(~(by_spheres - clearances > TOUCHING)).tolist()
        gaps = {pair: self.exact_gap(pose, pair) for pair in close}
        return {pair: gap for pair, gap in gaps.items() if not gap - clearances[pair] > TOUCHING}

    def nearest_point(self, pose: Floats, pair: int) -> tuple[Floats, Floats]:
        """The point midway between a pair's convex shapes, and the direction from the first to the second."""
        frames = self.mechanism.frames(pose[:, None])[0]
        first, second = (self._placed(frames, thing) for thing in self.things.pairs[pair])
        result = _measure(*first, *second)
        return (np.array(result.getNearestPoint1()) + result.getNearestPoint2()) / 2, np.array(result.normal)

    def exact_gap(self, pose: Floats, pair: int) -> float:
        """A lower bound on a pair's distance [m], from its convex shapes or its spheres, whichever is tighter."""
        frames = self.mechanism.frames(pose[:, None])
        by_spheres = float(pair_gaps(self.things, frames, np.array([pair], np.int64), np.inf)[0, 0])
        first, second = (self._placed(frames[0], thing) for thing in self.things.pairs[pair])
        by_shapes = _separation(*first, *second)
        return by_shapes if by_shapes > by_spheres else by_spheres

    def _placed(self, frames: Floats, thing: int) -> tuple[Any, Floats, Floats]:
        frame, pose = frames[self.things.frames[thing]], self.geometry.poses[thing]
        return self.geometry.shapes[thing], frame[:3].T @ pose[:3, :3], pose[:3, 3] @ frame[:3] + frame[3]

    def contact_words(self, pair: int, gap: float, clearance: float) -> str:
        first, second = self.geometry.pair_names(pair)
        if gap > TOUCHING:
            wanted = round(1000 * clearance, 1)
            return f"{first} is {1000 * gap:.1f} mm from {second}, within the clearance of {wanted:g} mm"
        return f"{first} touches {second}" + (f" ({-1000 * gap:.1f} mm deep)" if gap < -TOUCHING else "")

    def limit_words(self, kind: str, joint: int, value: float, limit: float) -> str:
        unit = _UNITS.get(kind, ("N·m", "N"))[int(self.robot.urdf.prismatic[joint])]
        digits = next((count for count in range(4, 12) if f"{abs(value):.{count}g}" != f"{abs(limit):.{count}g}"), 4)
        name = self.robot.joint_names[joint]
        return (
            f"the {kind} of {name} is {value:.{digits}g} {unit}, beyond its limit of {limit:.{max(digits, 5)}g} {unit}"
        )


def _measure(a: Any, rotation_a: Floats, centre_a: Floats, b: Any, rotation_b: Floats, centre_b: Floats) -> Any:
    request, result = coal.DistanceRequest(), coal.DistanceResult()
    request.gjk_tolerance = 1e-10
    placed_a, placed_b = coal.Transform3s(rotation_a, centre_a), coal.Transform3s(rotation_b, centre_b)
    coal.distance(a.to_coal(), placed_a, b.to_coal(), placed_b, request, result)
    return result


def _separation(a: Any, rotation_a: Floats, centre_a: Floats, b: Any, rotation_b: Floats, centre_b: Floats) -> float:
    """The width of the slab between two convex shapes, across the direction that coal finds.

    It is a true lower bound whether or not coal's search has converged.
    """
    across = np.array(_measure(a, rotation_a, centre_a, b, rotation_b, centre_b).normal)
    if not (length := float(np.sqrt(across @ across))) > 0:
        return -np.inf
    across /= length
    return float(
        across @ (centre_b - centre_a) - a.extent_along(across @ rotation_a) - b.extent_along(-across @ rotation_b)
    )
