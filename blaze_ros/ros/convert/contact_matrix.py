"""Converting between MoveIt's AllowedCollisionMatrix message and `AllowedCollisions`."""

import itertools

from moveit_msgs.msg import AllowedCollisionEntry, AllowedCollisionMatrix

from blaze_ros.errors import BlazeError
from blaze_ros.model.link_pairs import checked_link_pairs
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AllowedCollisions


def rules_of(matrix: AllowedCollisionMatrix) -> AllowedCollisions:
    """An AllowedCollisionMatrix message as `AllowedCollisions`. Raises BlazeError unless square and symmetric."""
    names = matrix.entry_names
    rows = [entry.enabled for entry in matrix.entry_values]
    if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
        raise BlazeError(f"it must be square, with a row and a column for each of its {len(names)} names")
    if len(matrix.default_entry_names) != len(matrix.default_entry_values):
        raise BlazeError("its default_entry_names and default_entry_values differ in number")
    pairs = {}
    for i, j in itertools.combinations(range(len(names)), 2):
        if rows[i][j] != rows[j][i]:
            raise BlazeError(f"it must be symmetric, but is not for '{names[i]}' and '{names[j]}'")
        pairs[frozenset((names[i], names[j]))] = bool(rows[i][j])
    return AllowedCollisions(pairs, dict(zip(matrix.default_entry_names, matrix.default_entry_values, strict=True)))


def matrix_of(rules: AllowedCollisions, robot: Robot) -> AllowedCollisionMatrix:
    """The AllowedCollisionMatrix message of the allowed collisions `rules`, with an entry for every two links.

    A client can so change one entry and send the whole matrix back. Two links are shown as allowed to touch unless
    they are checked.
    """
    names = sorted({*robot.cover.links, *(name for pair in rules.pairs for name in pair)})
    checked = checked_link_pairs(robot, rules)

    def allowed(first: str, second: str) -> bool:
        if first != second and {first, second} <= robot.cover.links.keys():
            return frozenset((first, second)) not in checked
        rule = rules.allows(first, second)
        return frozenset((first, second)) in robot.srdf.disabled_pairs if rule is None else rule

    return AllowedCollisionMatrix(
        entry_names=names,
        entry_values=[AllowedCollisionEntry(enabled=[allowed(row, column) for column in names]) for row in names],
        default_entry_names=list(rules.defaults),
        default_entry_values=list(rules.defaults.values()),
    )
