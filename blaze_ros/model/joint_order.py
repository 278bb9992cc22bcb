"""Matching the joints that a trajectory names with a robot's."""

from collections import Counter
from collections.abc import Sequence

from blaze_ros.errors import BlazeError, suggest
from blaze_ros.formats.schema import match_spelling


def joint_order(
    names: Sequence[str], joints: Sequence[str], *, subject: str = "the trajectory", any_case: bool = False
) -> list[int]:
    """The index in `names` of each of a robot's `joints`, so that `columns[:, order]` is in the robot's order.

    Args:
        subject: What a message calls the owner of the names.
        any_case: Whether a name may differ from its joint's in letter case.

    Raises:
        BlazeError: A name is unknown or repeated, or a joint is left out.
    """
    matched = [match_spelling(name, joints) for name in names] if any_case else names
    for name, count in Counter(matched).items():
        if name not in joints:
            raise BlazeError(f"unknown joint '{name}'; {suggest(name, joints)}")
        if count > max(names.count(name), 1):
            raise BlazeError(f"{subject} names a joint twice, in another letter case")
        if count > 1:
            raise BlazeError(f"{subject} names {name} twice")
    missing = [joint for joint in joints if joint not in matched]
    if missing:
        raise BlazeError(f"{subject} leaves out {', '.join(missing)}")
    return [matched.index(joint) for joint in joints]
