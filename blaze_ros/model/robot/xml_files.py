"""The text of a URDF or an SRDF, from its file or its xacro."""

import threading
import xml.etree.ElementTree as ET
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from blaze_ros.errors import BlazeError, listed, suggest
from blaze_ros.formats.files import read_text
from blaze_ros.formats.packages import find_package

_expanding = threading.Lock()  # xacro keeps its state in its module


class XacroArguments(dict[str, str]):
    """Xacro arguments by name, which record the names that a file asks for, so that typos can be found."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.wanted: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.wanted.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.wanted.add(name)
        return super().__getitem__(name)

    def check_wanted(self, names: Sequence[str], path: Path) -> None:
        """Raise BlazeError if one of the argument `names` was not used by any xacro file."""
        for name in names:
            if name not in self.wanted:
                raise BlazeError(
                    f"xacro_args: {path.name} has no argument '{name}'; {suggest(name, sorted(self.wanted))}"
                )


def read_xml(path: Path, arguments: XacroArguments | None = None, packages: Sequence[Path] = ()) -> str:
    """The XML text of a URDF or SRDF file, expanded if it is a xacro. `packages` are further folders to search."""
    text = read_text(path)
    root = robot_element(text, path)
    if path.suffix.lower() == ".xacro" or _has_macros(root):
        arguments = XacroArguments({}) if arguments is None else arguments
        _default_the_name(root, arguments)
        text = _expanded(path, arguments, packages)
        if _has_macros(robot_element(text, path)):
            raise BlazeError(f"{path} cannot be expanded: the names of xacro's elements must begin with 'xacro:'")
    return text


def _default_the_name(root: ET.Element, arguments: XacroArguments) -> None:
    """xacro expands the robot's name before it has read the defaults of the arguments in it."""
    for declared in root.findall("{*}arg[@name][@default]"):
        name, default = declared.attrib["name"], declared.attrib["default"]
        if f"$(arg {name})" in root.get("name", "") and "$" not in default:
            arguments.setdefault(name, default)


def _has_macros(root: ET.Element) -> bool:
    return any("xacro" in element.tag for element in root.iter())


def robot_element(text: str, source: Path) -> ET.Element:
    """The <robot> root element of a URDF's or SRDF's text. Raises BlazeError, naming `source`, if there is none."""
    try:
        root = ET.fromstring(text.lstrip())
    except ET.ParseError as error:
        raise BlazeError(f"{source} is not valid XML: {error}") from None
    if root.tag != "robot":
        raise BlazeError(f"{source} describes no robot: its root element is <{root.tag}>")
    return root


def xml_text(root: ET.Element) -> str:
    """The XML text of an element and its children."""
    return ET.tostring(root, encoding="unicode")


def attribute_in(element: ET.Element, tag: str, key: str, default: str = "") -> str:
    """The attribute `key` of an XML element's child `tag`, or `default` if the child or the attribute is absent."""
    child = element.find(tag)
    return default if child is None else child.get(key, default)


def remove_children(parent: ET.Element, children: Collection[ET.Element]) -> None:
    """Remove some of an XML element's children."""
    parent[:] = [child for child in parent if child not in children]


def remove_links(root: ET.Element, links: Collection[str]) -> None:
    """Remove some childless links, and their parent joints, from a URDF's XML tree."""
    remove_children(root, [link for link in root.findall("link") if link.get("name") in links])
    remove_children(root, [joint for joint in root.findall("joint") if attribute_in(joint, "child", "link") in links])


def add_fixed_joint(root: ET.Element, name: str, *, parent: str, child: str) -> ET.Element:
    """Join two links of a URDF's XML tree by a fixed joint, and return that joint's element."""
    joint = ET.SubElement(root, "joint", name=name, type="fixed")
    ET.SubElement(joint, "parent", link=parent)
    ET.SubElement(joint, "child", link=child)
    return joint


def _expanded(path: Path, arguments: XacroArguments, packages: Sequence[Path]) -> str:
    from unittest.mock import patch  # both are slow to import

    import xacro.substitution_args

    def find(name: str) -> str:
        return str(find_package(name, path, packages))

    # xacro finds packages only in a sourced ROS, and has no hook for another way.
    finders = xacro.substitution_args
    with _expanding, patch.object(finders, "_eval_find", find), patch.dict(finders._eval_dict, find=find):
        try:
            return str(xacro.process_file(str(path.resolve()), mappings=arguments).toxml())
        except Exception as error:  # a macro is a program, and may raise anything
            suspects = [f"{name}:={value}" for name, value in arguments.items() if _is_folder_in(str(error), value)]
            advice = f"; check xacro_args, where {listed(suspects)}" if suspects else ""
            raise BlazeError(f"{path} cannot be expanded: {error}{advice}") from None


def _is_folder_in(message: str, value: str) -> bool:
    """Whether an argument's value is a part of a path in an error's message."""
    return bool(value) and f"/{value}/" in message
