"""Finding and shortening a collision-free path by RRT-Connect, as the trajectory optimiser's initial path."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.collision.kernels.distances import TREE
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.endpoints import HOLDING_LOAD
from blaze_ros.planning.ik.targets import PathConstraint, seed_tasks
from blaze_ros.planning.seeds.kernels.path_search import PathProblem, TreeNodes, search_path
from blaze_ros.planning.seeds.kernels.shortening import WAYPOINTS

MARGINS = (0.006, 0.003)  # m, in turn
NARROW_COST = 4  # of a sample in a search for a narrow passage
NARROW_MARGIN = 0.0015  # m
SHORT_WAY_ATTEMPTS = 3
STRIDE = 0.1  # m that a bound on the motion of the body allows between two tests
THICKNESSES = 1.5  # the same, in those of the thinnest carried body and obstacle together, if that is less
FIRST_SAMPLES = 1000
SAMPLES_GROWTH = 1.6  # from one attempt to the next
MAX_SAMPLES = 100_000
BATCH = 64  # samples between two checks for a cancel
WALL_SAMPLES = 64  # nodes of a tree, at which what walls it in is looked for
WALL_DISTANCE = 0.02  # m
SWING_EVERY = 5  # one attempt in so many may pass where the arm cannot hold still


@dataclass(eq=False)
class RrtConnect:
    """One RRT-Connect search for a collision-free path from a start (n,) to any of some goals (G, n).

    Each later attempt searches for longer. The first few hold continuous joints to the short way round; after that,
    every other one lets them choose. The `seed` decides its random choices.
    """

    world: World
    start: Floats
    goals: Floats
    attempt: int
    seed: int
    budget: Budget
    approximation: CollisionApproximation

    def __post_init__(self) -> None:
        world = self.world
        attempt = self.attempt
        self._samples = min(int(FIRST_SAMPLES * SAMPLES_GROWTH ** min(attempt, 20)), MAX_SAMPLES)
        if self.approximation.is_narrow:
            self._samples //= NARROW_COST
        limits = world.robot.search_limits(world.limits, self.start)
        box = np.array([limits.lower, limits.upper], float)
        may_wrap = attempt >= SHORT_WAY_ATTEMPTS and attempt % 2 == 1
        # A weak arm may have to swing through positions that it cannot hold.
        must_hold = world.settings.must_hold or (attempt + 1) % SWING_EVERY != 0
        self._problem = PathProblem(
            ends=np.concatenate([self.start[None], self.goals], dtype=float),
            table=world.joint_limits.table,
            box=box,
            wraps=np.isinf(box).all(axis=0) if may_wrap else np.zeros(len(self.start), bool),
            holding=HOLDING_LOAD * world.holding_limit if must_hold else np.empty(0),
            lever_arms=world.geometry.packed.lever_arms,
            margin=NARROW_MARGIN if self.approximation.is_narrow else MARGINS[min(attempt % 3, 1)],
            stride=_stride(world),
        )
        self._tasks = seed_tasks([one for one in world.constraints if isinstance(one, PathConstraint)], limits)
        size = 2 * self._samples + len(self.goals)
        self._trees = TreeNodes(
            np.empty((2, len(self.start), size)), np.empty((2, size), np.int64), np.zeros(2, np.int64)
        )

    def find(self) -> Floats | None:
        """A shortened collision-free path (W, n), or None if the trees do not meet within this attempt's samples."""
        mechanism = self.world.mechanism
        data = self.approximation.collision_data(self.world)
        model = tuple(mechanism.chain), tuple(mechanism.masses), tuple(data), tuple(self._tasks)
        search = tuple(self._problem), tuple(self._trees)
        path = np.empty((WAYPOINTS, len(self.start)))
        for batch in range(self._samples // BATCH):
            self.budget.check()
            if search_path(*model, *search, hash((self.seed, self.attempt, batch)), BATCH, path):
                return path
        return None

    def obstruction(self) -> str | None:
        """A sentence on which end of the motion is walled in, and by which obstacles most often, or None."""
        world = self.world
        tree = int(self._trees.counts.argmin())
        nodes = self._trees.nodes[tree, :, : self._trees.counts[tree]].T
        if not len(nodes):
            return None
        reaches = world.collision_data.clearances + WALL_DISTANCE
        walls = Counter(
            world.names_in(contact)
            for q in nodes[:: math.ceil(len(nodes) / WALL_SAMPLES)]
            for contact in world.within(q, reaches)
            if contact.other >= len(world.robot.cover.links)
        )
        if not walls:
            return None
        pairs = ", and ".join(f"{body} meets {other}" for (body, other), _ in walls.most_common(2))
        return f"no way {('from the start', 'to the goal')[tree]} was found: most often, {pairs}"


def _stride(world: World) -> float:
    """How far the bodies may move between two tests [m], so that a thin one does not jump a thin obstacle."""
    carried = world.geometry.bodies[len(world.robot.cover.links) :]
    data = world.collision_data
    if not carried:
        return STRIDE
    thinnest_body = 2 * min(body.spheres[:, 3].min() for body in carried)
    is_solid = (data.kinds[: len(data.sizes)] != TREE)[:, None]
    thinnest_obstacle = 2 * data.sizes.min(where=is_solid, initial=STRIDE)
    return float(np.clip(THICKNESSES * (thinnest_body + thinnest_obstacle), STRIDE / 4, STRIDE))
