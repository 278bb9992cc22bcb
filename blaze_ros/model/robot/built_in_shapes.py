"""The links of a URDF that come from the package's own, whose shapes are a mere likeness of the real parts."""

import xml.etree.ElementTree as ET

from blaze_ros.formats.files import package_file, read_text
from blaze_ros.model.robot.cover import LinkCollisionModel, load_cover
from blaze_ros.model.robot.xml_files import xml_text

COVER_ENDING = ".cover.json"


def collision_texts(urdf_text: str) -> dict[str, str]:
    """The <collision> elements of each link that has any, as text that does not depend on white space."""
    links = (link for link in ET.fromstring(urdf_text).findall("link") if link.find("collision") is not None)
    whole_texts = {link.attrib["name"]: "".join(map(xml_text, link.findall("collision"))) for link in links}
    return {name: ET.canonicalize(f"<link>{text}</link>", strip_text=True) for name, text in whole_texts.items()}


def built_in_links(urdf_text: str) -> dict[str, LinkCollisionModel]:
    """The built-in cover of each link that has the shapes of a built-in one, and its name after any prefix."""
    shapes = collision_texts(urdf_text)
    found: dict[str, LinkCollisionModel] = {}
    for cover in sorted(package_file("urdf").glob(f"*{COVER_ENDING}")):
        own = collision_texts(read_text(cover.with_name(cover.name.replace(COVER_ENDING, ".urdf"))))
        twins = {name: twin for name in shapes for twin in own if name.endswith(twin) and shapes[name] == own[twin]}
        links = load_cover(cover).links if twins else {}
        found |= {name: links[twin] for name, twin in twins.items()}
    return found
