"""What the planner takes from an SRDF: the group, its tip, named poses and pairs that are never checked."""

import math
import xml.etree.ElementTree as ET
from dataclasses import dataclass, field
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.urdf import read_xml

DEFAULT_GROUP = "manipulator"


@dataclass(frozen=True)
class Srdf:
    """A robot's semantic description. `text` is empty if it has no file.

    Attributes:
        named_poses: Joint positions [rad or m], by the pose's name and then the joint's.
        disabled_pairs: Links that are not checked against each other.
    """

    text: str = ""
    group: str = DEFAULT_GROUP
    tip_link: str | None = None
    named_poses: dict[str, dict[str, float]] = field(default_factory=dict)
    disabled_pairs: frozenset[frozenset[str]] = frozenset()


def load_srdf(path: Path) -> Srdf:
    """Read an SRDF. Its first group is the one that is planned for."""
    text, root = read_xml(path)
    group = root.find("group")
    chain = root.find("group/chain")
    disabled = root.findall("disable_collisions")
    return Srdf(
        text=text,
        group=DEFAULT_GROUP if group is None else group.get("name", DEFAULT_GROUP),
        tip_link=None if chain is None else chain.get("tip_link"),
        named_poses={state.get("name", ""): _positions(path, state) for state in root.findall("group_state")},
        disabled_pairs=frozenset(frozenset((pair.get("link1", ""), pair.get("link2", ""))) for pair in disabled),
    )


def _positions(path: Path, state: ET.Element) -> dict[str, float]:
    try:
        positions = {joint.get("name", ""): float(joint.get("value", "")) for joint in state.findall("joint")}
        if all(map(math.isfinite, positions.values())):
            return positions
    except ValueError:
        pass
    raise BlazeError(f"{path}: the pose '{state.get('name')}' has a value that is not a finite number")
