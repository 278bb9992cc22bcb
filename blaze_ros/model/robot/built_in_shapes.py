"""Recognising links that were copied from the package's own URDFs, whose shapes only approximate the real parts."""

import xml.etree.ElementTree as ET

from blaze_ros.formats.files import package_file, read_text
from blaze_ros.model.robot.cover import LinkCollisionModel, load_cover
from blaze_ros.model.robot.xml_files import xml_text

COVER_ENDING = ".cover.json"


def collision_texts(urdf_text: str) -> dict[str, str]:
    """The canonical XML text of each link's <collision> elements in a URDF, by link name, for comparing."""
    links = (link for link in ET.fromstring(urdf_text).findall("link") if link.find("collision") is not None)
    whole_texts = {link.attrib["name"]: "".join(map(xml_text, link.findall("collision"))) for link in links}
    return {name: ET.canonicalize(f"<link>{text}</link>", strip_text=True) for name, text in whole_texts.items()}


def built_in_links(urdf_text: str) -> dict[str, LinkCollisionModel]:
    """The stored collision shapes for the links of a URDF that are copies of a built-in robot's, by name.

    A copy has the same <collision> elements, and the same name after any prefix.
    """
    shapes = collision_texts(urdf_text)
    found: dict[str, LinkCollisionModel] = {}
    for cover in sorted(package_file("urdf").glob(f"*{COVER_ENDING}")):
        own = collision_texts(read_text(cover.with_name(cover.name.replace(COVER_ENDING, ".urdf"))))
        copies = {name: link for name in shapes for link in own if name.endswith(link) and shapes[name] == own[link]}
        links = load_cover(cover).links if copies else {}
        found |= {name: links[original] for name, original in copies.items()}
    return found
