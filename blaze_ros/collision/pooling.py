"""The reuse of packed obstacle arrays between scenes, so that an edit of a scene packs only what is new.

A large obstacle has a block of its own. Many small ones are pooled in a block, which later scenes use with those left
out that have gone. A few small ones are packed anew each time, so that a small scene owes nothing to earlier ones.
Each obstacle holds on to its block.
"""

from typing import NamedTuple

import numpy as np

from blaze_ros.collision.blocks import ObstacleBlock
from blaze_ros.dynamics.kernels.kinematics import Chain
from blaze_ros.model.arrays import Flags, Ints
from blaze_ros.model.scene.scene import Scene

LARGE_SOLIDS = 512  # an obstacle with so many is large
LARGE_TRIANGLES = 20_000  # likewise
FEW_SOLIDS = 128  # up to so many small ones are not pooled
MAX_POOLS = 5  # in a scene; each is one more tree to search
PROBES = 8  # obstacles that are asked for their pool
MIN_PRESENT = 0.5  # the fraction of a pool's obstacles that must be in the scene for it to be used again


class BlockUse(NamedTuple):
    """A `block` of cached obstacle arrays, with flags `gone` (S,) for any solids that a scene no longer has."""

    block: ObstacleBlock
    gone: Flags | None = None


def blocks_of(scene: Scene, chain: Chain) -> list[BlockUse]:
    """The blocks of obstacle arrays that together hold a scene's obstacles, reused from earlier scenes if possible."""
    stats = scene.obstacle_stats
    if stats.all_solids <= FEW_SOLIDS and stats.all_triangles < LARGE_TRIANGLES:
        return [BlockUse(_whole(scene, chain))] if stats.all_solids else []
    is_large = (stats.solids >= LARGE_SOLIDS) | (stats.triangles >= LARGE_TRIANGLES)
    large = np.flatnonzero(is_large).tolist()
    uses = [BlockUse(_kept(scene, index, chain) or _keep(scene, np.array([index]), chain)) for index in large]
    left = np.flatnonzero(~is_large & (stats.solids > 0))
    pools = 0
    while stats.solids[left].sum() > FEW_SOLIDS:
        pools += 1
        use, left = _pooled(scene, left, chain, is_last=pools == MAX_POOLS)
        uses.append(use)
    if len(left):
        uses.append(BlockUse(_packed(scene, left, chain)))
    return uses


def _whole(scene: Scene, chain: Chain) -> ObstacleBlock:
    """The block of all of a small scene, which the scene holds on to."""
    block: ObstacleBlock | None = scene.derived.get(ObstacleBlock)
    if not (block and block.serves(chain)):
        block = scene.derived[ObstacleBlock] = ObstacleBlock(scene.obstacles, scene.obstacle_stats.serials, chain)
    return block


def _pooled(scene: Scene, left: Ints, chain: Chain, *, is_last: bool) -> tuple[BlockUse, Ints]:
    """A pool with some of the obstacles that are left, and those that are left after it. The last leaves only a few."""
    serials = scene.obstacle_stats.serials[left]
    probes = left[np.linspace(0, len(left) - 1, PROBES).astype(int)].tolist()
    candidates = dict.fromkeys(_kept(scene, index, chain) for index in probes)
    for block in filter(None, candidates):
        present = np.isin(block.serials, serials)
        rest = left[~np.isin(serials, block.serials)]
        if present.mean() >= MIN_PRESENT and not (is_last and scene.obstacle_stats.solids[rest].sum() > FEW_SOLIDS):
            gone = None if present.all() else ~present[block.owners]
            return BlockUse(block, gone), rest
    return BlockUse(_keep(scene, left, chain)), left[:0]


def _kept(scene: Scene, index: int, chain: Chain) -> ObstacleBlock | None:
    """The block that an obstacle holds on to, if it was packed for such a robot."""
    block: ObstacleBlock | None = scene.obstacles[index].derived.get(ObstacleBlock)
    return block if block and block.serves(chain) else None


def _keep(scene: Scene, indices: Ints, chain: Chain) -> ObstacleBlock:
    """Pack some obstacles, and let each hold on to the block."""
    block = _packed(scene, indices, chain)
    for index in indices.tolist():
        scene.obstacles[index].derived[ObstacleBlock] = block
    return block


def _packed(scene: Scene, indices: Ints, chain: Chain) -> ObstacleBlock:
    obstacles = [scene.obstacles[index] for index in indices.tolist()]
    return ObstacleBlock(obstacles, scene.obstacle_stats.serials[indices], chain)
