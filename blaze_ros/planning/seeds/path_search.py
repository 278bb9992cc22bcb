"""Finding and shortening a collision-free path by RRT-Connect, as the trajectory optimiser's initial path."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.collision.kernels.distances import TREE
from blaze_ros.dynamics.kernels.rnea import work_shape
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.angles import TURN, whole_turns
from blaze_ros.model.arrays import Floats
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.endpoints import HOLDING_LOAD
from blaze_ros.planning.ik.kernels.inverse_kinematics import new_scratch
from blaze_ros.planning.ik.targets import PathConstraint, seed_tasks
from blaze_ros.planning.kernels.paths import resampled
from blaze_ros.planning.seeds.kernels.free_space import FreeSpace, is_free_path, shorten
from blaze_ros.planning.seeds.kernels.rrt import RrtTrees, grow
from blaze_ros.planning.seeds.kernels.sliding import new_contacts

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
WAYPOINTS = 33
SHORTCUTS = 60
MIN_LEVER_ARM = 0.05  # m
WALL_SAMPLES = 64  # nodes of a tree, at which what walls it in is looked for
WALL_DISTANCE = 0.02  # m
SWING_EVERY = 5  # one attempt in so many may pass where the arm cannot hold still


@dataclass(eq=False)
class RrtConnect:
    """One RRT-Connect search for a collision-free path from a start (n,) to any of some goals (G, n).

    Each later attempt searches for longer. The first few hold continuous joints to the short way round; after that,
    every other one lets them choose.
    """

    world: World
    start: Floats
    goals: Floats
    attempt: int
    rng: np.random.Generator
    budget: Budget
    approximation: CollisionApproximation

    def __post_init__(self) -> None:
        world = self.world
        attempt = self.attempt
        self._samples = min(int(FIRST_SAMPLES * SAMPLES_GROWTH ** min(attempt, 20)), MAX_SAMPLES)
        if self.approximation.is_narrow:
            self._samples //= NARROW_COST
        self._limits = world.robot.search_limits(world.limits, self.start)
        unlimited = np.isinf(self._limits.lower) & np.isinf(self._limits.upper)
        self._wraps = unlimited & (attempt >= SHORT_WAY_ATTEMPTS and attempt % 2 == 1)
        self._lever_arms = world.geometry.lever_arms[: len(world.geometry.bodies)].max(axis=0, initial=MIN_LEVER_ARM)
        self._ends = np.vstack([self.start, self.goals])
        margin = NARROW_MARGIN if self.approximation.is_narrow else MARGINS[min(attempt % 3, 1)]
        # A weak arm may have to swing through positions that it cannot hold.
        self.space = self._free_space(margin, must_hold=world.settings.must_hold or (attempt + 1) % SWING_EVERY != 0)
        self._trees = self._plant()

    def find(self) -> Floats | None:
        """A shortened collision-free path (W, n), or None if the trees do not meet within this attempt's samples."""
        trees = self._trees
        low, high = self._box()
        for _ in range(self._samples // BATCH):
            self.budget.check()
            from_start, from_goal = grow(self.space, trees, self.rng.uniform(low, high, (BATCH, len(low))))
            if from_start >= 0:
                first = _branch(trees, 0, from_start)[::-1]
                second = _branch(trees, 1, from_goal)
                return self._tidy(np.vstack([first, second[1:] + whole_turns(first[-1] - second[0])]))
        return None

    def obstruction(self) -> str | None:
        """A sentence on which end of the motion is walled in, and by which obstacles most often, or None."""
        world = self.world
        tree = int(self._trees.counts.argmin())
        nodes = self._trees.nodes[tree, :, : self._trees.counts[tree]].T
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

    def _free_space(self, margin: float, must_hold: bool) -> FreeSpace:
        world = self.world
        joints = len(self.start)
        ends = self._ends
        holding = np.maximum(HOLDING_LOAD * world.holding_limit, np.abs(world.holding_torques(ends)).max(axis=0) + 1e-6)
        chain = world.mechanism.chain
        kept = [one for one in world.constraints if isinstance(one, PathConstraint)]
        return FreeSpace(
            chain=chain,
            masses=world.mechanism.masses,
            collision_data=self.approximation.collision_data(world),
            ends=world.mechanism.frames(ends.T),
            margin=margin,
            holding=holding if must_hold else np.empty(0),
            strides=_stride(world) / self._lever_arms,
            frames=np.empty((joints + 1, 4, 3, WIDTH)),
            table=np.empty(work_shape(chain)),
            rows=np.zeros((3, joints, WIDTH)),
            lanes=np.arange(1.0, WIDTH + 1)[None],
            tasks=seed_tasks(kept, self._limits),
            scratch=new_scratch(joints),
        )

    def _plant(self) -> RrtTrees:
        size = 2 * self._samples
        goals = len(self.goals)
        nodes = np.empty((2, len(self.start), size))
        nodes[0, :, 0] = self.start
        nodes[1, :, :goals] = self.goals.T
        weights = np.sqrt(self._lever_arms / self._lever_arms.max())
        weights *= np.where(self.world.robot.urdf.prismatic, 2.0, 1.0)
        parents = np.full((2, size), -1, np.int64)
        counts = np.array([1, goals], np.int64)
        return RrtTrees(
            nodes=nodes,
            parents=parents,
            counts=counts,
            weights=weights,
            turns=self._wraps / TURN,
            box=np.array([self._limits.lower, self._limits.upper]),
            distances=np.empty(size),
            contacts=new_contacts(mobility=np.where(self.world.robot.locked_joints, 0.0, weights**-2)),
        )

    def _box(self) -> tuple[Floats, Floats]:
        """Where samples are drawn: within the limits, and within half a turn of the motion for a continuous joint."""
        limits = self._limits
        ends = self._ends
        reach = np.where(self.world.robot.urdf.prismatic, np.inf, np.pi)
        middle = (ends.min(axis=0) + ends.max(axis=0)) / 2
        reach = np.maximum(reach, np.ptp(ends, axis=0) / 2 + 1)
        return np.maximum(limits.lower, middle - reach), np.minimum(limits.upper, middle + reach)

    def _tidy(self, path: Floats) -> Floats:
        """Shorten a path, and take out whole turns that it does not need."""
        joints = len(self.start)
        along = np.linspace(0, 1, WAYPOINTS)
        for partial in (False, True):
            path = resampled(path, self.world.joint_limits.table, along)
            spans = np.sort(self.rng.integers(-3, WAYPOINTS + 3, (SHORTCUTS, 2)).clip(0, WAYPOINTS - 1))
            which = self.rng.integers(-joints, joints, SHORTCUTS).clip(-1) if partial else np.full(SHORTCUTS, -1)
            self.budget.check()
            shorten(self.space, path, np.column_stack([spans, which]))
        for joint in np.flatnonzero(self._wraps):
            unwound = path.copy()
            turns = whole_turns(path[-1, joint] - path[0, joint])
            unwound[:, joint] = path[0, joint] + along * (path[-1, joint] - turns - path[0, joint])
            if turns and is_free_path(self.space, unwound):
                path = unwound
        return path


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


def _branch(trees: RrtTrees, tree: int, node: int) -> Floats:
    """The joint positions (W, n) from a node to its root."""
    nodes = [node]
    while (parent := int(trees.parents[tree, nodes[-1]])) >= 0:
        nodes.append(parent)
    return trees.nodes[tree, :, nodes]
