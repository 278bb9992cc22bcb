"""The planning groups of an SRDF, read as MoveIt reads them."""

import xml.etree.ElementTree as ET
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.urdf import Urdf

DEFAULT_GROUP = "manipulator"


@dataclass(frozen=True)
class Group:
    """A planning group of an SRDF.

    Attributes:
        joints: The joints that it may move, in the URDF's order. None of them is fixed, passive or a mimic.
        links: The child links of all the joints that it lists, fixed ones included.
        tip_link: The link that a pose goal is for, if the SRDF says so.
        is_end_effector: Whether the SRDF calls it one, unless it also contains its own parent link.
    """

    name: str
    joints: tuple[str, ...]
    links: tuple[str, ...]
    tip_link: str | None
    is_end_effector: bool


def read_groups(root: ET.Element, urdf: Urdf, unplanned: Collection[str]) -> dict[str, Group]:
    """The planning groups of an SRDF's XML, by name. The joints in `unplanned` are left out of every group."""
    elements = {group.get("name", ""): group for group in root.findall("group")}
    effectors = root.findall("end_effector")
    groups = {}
    for name in elements:
        named = _links_of(name, elements, urdf, within=())
        links = tuple(link for link in urdf.links if link in named)
        listed = {urdf.links[link].parent_joint for link in links}
        bears_itself = {one.get("group") for one in effectors if one.get("parent_link") in links[:-1]}
        groups[name] = Group(
            name=name,
            joints=tuple(joint for joint in urdf.joint_names if joint in listed and joint not in unplanned),
            links=links,
            tip_link=_tip_link(elements[name], links, effectors, urdf),
            is_end_effector=name in {one.get("group") for one in effectors} - bears_itself,
        )
    return groups


def _links_of(name: str, elements: Mapping[str, ET.Element], urdf: Urdf, within: tuple[str, ...]) -> set[str]:
    """A joint brings the link beyond it, and a link the joint before it. Unknown names are passed over."""
    if name in within:
        raise BlazeError(f"the group '{name}' contains itself")
    children = urdf.children()
    links = set()
    for part in elements.get(name, ()):
        member = part.get("name", "")
        if part.tag == "link":
            links.add(member)
        elif part.tag == "joint":
            links.add(children.get(member, ""))
        elif part.tag == "group":
            links |= _links_of(member, elements, urdf, (*within, name))
        elif part.tag == "chain":
            links |= _chain(part.get("base_link", ""), part.get("tip_link", ""), urdf)
    return links


def _chain(base: str, tip: str, urdf: Urdf) -> set[str]:
    """The links beyond the joints between two links."""
    if tip not in urdf.links:
        return set()
    return set(urdf.ancestors(tip)) ^ set(urdf.ancestors(base if base in urdf.links else urdf.base_link))


def _tip_link(group: ET.Element, links: tuple[str, ...], effectors: list[ET.Element], urdf: Urdf) -> str | None:
    """A chain's tip, or the fixed link that a serial group ends with, or the link that bears its end effector."""
    name = group.get("name")
    said = [chain.get("tip_link") for chain in group.findall("chain")]
    is_serial = bool(links) and set(links) <= set(urdf.ancestors(links[-1]))
    if is_serial and urdf.links[links[-1]].parent_joint not in urdf.joint_names:
        said.append(links[-1])
    said += [one.get("parent_link") for one in effectors if one.get("parent_group") == name]
    last_joints = {urdf.links[link].joint for link in links}
    for one in effectors:
        link = one.get("parent_link", "")
        if not one.get("parent_group") and link in urdf.links and urdf.links[link].joint in last_joints:
            said.append(link)
    return next((link for link in said if link in urdf.links), None)


def arm_group(groups: Collection[Group], joints: Collection[str]) -> Group | None:
    """The SRDF planning group to use as the arm, or None if no group has any of the named `joints`.

    The candidates have at least half as many of `joints` as the best, and are end effectors only if all are. The result
    is "manipulator", or else the first with a tip link, or else the first.
    """
    sizes = {group.name: len(set(group.joints) & set(joints)) for group in groups}
    arms = [group for group in groups if sizes[group.name] and not group.is_end_effector]
    arms = arms or [group for group in groups if sizes[group.name]]
    most = max((sizes[group.name] for group in arms), default=0)
    large = [group for group in arms if 2 * sizes[group.name] >= most]
    return min(large, key=lambda group: (group.name != DEFAULT_GROUP, not group.tip_link), default=None)
