"""The link pairs that are checked for self-collision, under the SRDF and the allowed collision matrix."""

from functools import lru_cache

from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AllowedCollisions


def checked_link_pairs(robot: Robot, rules: AllowedCollisions) -> frozenset[frozenset[str]]:
    """The pairs of link names that are checked for self-collision, under an allowed collision matrix.

    They are the collision model's pairs, less those that `rules` allow or, where it is silent, the SRDF disables. A
    pair that `rules` explicitly forbids is added, unless both links move with the same joint.
    """
    if rules.is_empty:
        return _usual_pairs(robot)
    of_cover = {pair for pair in _cover_pairs(robot) if not _may_touch(robot, rules, pair)}
    forbidden = {pair for pair, allowed in rules.pairs.items() if not allowed and _can_close(robot, pair)}
    return frozenset(of_cover | forbidden)


@lru_cache(maxsize=8)
def _usual_pairs(robot: Robot) -> frozenset[frozenset[str]]:
    return _cover_pairs(robot) - robot.srdf.disabled_pairs


def _cover_pairs(robot: Robot) -> frozenset[frozenset[str]]:
    return frozenset(frozenset(pair) for pair in robot.cover.pairs if len(set(pair)) == 2)


def _may_touch(robot: Robot, rules: AllowedCollisions, pair: frozenset[str]) -> bool:
    rule = rules.allows(*pair)
    return pair in robot.srdf.disabled_pairs if rule is None else rule


def _can_close(robot: Robot, pair: frozenset[str]) -> bool:
    return pair <= robot.cover.links.keys() and len({robot.urdf.links[link].joint for link in pair}) == 2
