"""The approximate distances, by spheres, that steer the path search and the optimiser. No proof uses them.

Two links may be built so near that their spheres, which stick out, are close or overlap in most poses. Keeping those
spheres apart would bend every path for nothing, or block it. So such a pair is allowed its usual gap.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.collision import COLLISION_BAND
from blaze_ros.certificate.world import World
from blaze_ros.collision.bodies import Body
from blaze_ros.collision.kernels.distances import CollisionData
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.limits import Actuators
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings

NARROW_BAND = 0.003  # m
POSES = 128  # at random, in which the pairs are measured
CLOSE_SHARE = 0.5  # of the poses, from which a pair counts as built close
TYPICAL_GAP = 0.8  # of the median between the shapes themselves
MEASURED = 0.05  # m


class CollisionApproximation(NamedTuple):
    """The choice of spheres and margins by which the path search and the optimiser approximate distances.

    Attributes:
        is_narrow: Whether inscribed balls stand in for the covering spheres, which do not fit through every passage.
        keeps_floor: Whether the margins for the tracking bound's floor are added to the clearances.
    """

    is_narrow: bool = False
    keeps_floor: bool = False

    @property
    def band(self) -> float:
        """The distance beyond the clearance at which the optimiser's collision penalty begins [m]."""
        return NARROW_BAND if self.is_narrow else COLLISION_BAND

    def collision_data(self, world: World) -> CollisionData:
        """The collision spheres and clearances of `world` that the path search and the optimiser use."""
        data = world.collision_data
        clearances = data.clearances + world.floor_margins if self.keeps_floor else data.clearances
        if self.is_narrow and world.geometry.bodies:
            return _with_inscribed_balls(data._replace(clearances=clearances), world.geometry.bodies)
        allowances = _allowances(world.robot)
        if allowances is not None:
            body, other = np.minimum(data.pairs, len(allowances) - 1).T
            clearances = clearances - allowances[body, other]
        return data if clearances is data.clearances else data._replace(clearances=clearances)


def _with_inscribed_balls(data: CollisionData, bodies: tuple[Body, ...]) -> CollisionData:
    from blaze_ros.collision.inscribed import inscribed_tree  # slow to import, and seldom needed

    spheres, skips = zip(*map(inscribed_tree, bodies), strict=True)
    roots = data.roots.copy()
    roots[: len(bodies)] = np.cumsum([0, *map(len, skips)])[:-1]
    shifted = [own + root for own, root in zip(skips, roots, strict=False)]
    return data._replace(roots=roots, spheres=np.concatenate(spheres), skips=np.concatenate(shifted))


@lru_cache(maxsize=8)
def _allowances(robot: Robot) -> Floats | None:
    """For each two of the L links [m], as (L + 1, L + 1), or None for zeros. Index L is for all other geometries."""
    limits = robot.limits
    world = World(robot, Scene(), Settings(limits, Actuators.ideal(len(limits.lower)), gravity=(0.0, 0.0, 0.0)))
    middle = np.clip(0.0, limits.lower, limits.upper)
    lowest = np.maximum(limits.lower, middle - np.pi)
    highest = np.minimum(limits.upper, middle + np.pi)
    poses = np.random.default_rng(0).uniform(lowest, highest, (POSES, len(middle)))
    by_spheres = world.spare_gaps(poses, MEASURED)
    allowances = np.zeros((len(robot.cover.links) + 1,) * 2)
    for pair in np.flatnonzero((by_spheres < COLLISION_BAND).mean(axis=0) > CLOSE_SHARE).tolist():
        by_shapes = np.array([world.gap(q, pair, MEASURED) for q in poses])
        if (by_shapes > 0).any():
            usual = by_shapes >= TYPICAL_GAP * np.median(by_shapes[by_shapes > 0])
            body, other = world.collision_data.pairs[pair]
            allowances[body, other] = max(COLLISION_BAND - by_spheres[usual, pair].min(), 0.0)
    return allowances if allowances.any() else None
