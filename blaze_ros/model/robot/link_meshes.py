"""Recognising a URDF's collision shapes: their mesh files, their digests, and copies of the built-in robots' links."""

import hashlib
import xml.etree.ElementTree as ET
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import package_file, read_bytes, read_text
from blaze_ros.model.robot.cover import LinkCollisionModel, load_cover
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.robot.xml_files import xml_text

DIGITS = 24
COVER_ENDING = ".cover.json"


def has_its_meshes(urdf: Urdf, link: str) -> bool:
    """Whether all the collision mesh files that a URDF names for one link can be found."""
    elements = (element for element in ET.fromstring(urdf.text).findall("link") if element.get("name") == link)
    return all(_found(urdf, mesh) for element in elements for mesh in element.findall("collision/geometry/mesh"))


def urdf_digests(urdf: Urdf) -> tuple[str, ...]:
    """The hashes by which a stored collision model recognises the URDF that it was built from.

    The first is of the joints and <collision> elements. If all mesh files are found, a second one includes them too.
    """
    root = ET.fromstring(urdf.text)
    elements = "".join(map(xml_text, [*root.findall("joint"), *root.findall("link/collision")]))
    digest = hashlib.sha256(ET.canonicalize(f"<robot>{elements}</robot>", strip_text=True).encode())
    of_text = digest.hexdigest()[:DIGITS]
    paths = [_found(urdf, mesh) for mesh in root.findall("link/collision/geometry/mesh")]
    if not paths or None in paths:
        return (of_text,)
    for path in filter(None, paths):
        digest.update(read_bytes(path))
    return of_text, digest.hexdigest()[:DIGITS]


def _found(urdf: Urdf, mesh: ET.Element) -> Path | None:
    try:
        path = urdf.mesh_path(mesh.get("filename", ""))
    except BlazeError:
        return None
    return path if path.exists() else None


def collision_texts(urdf_text: str) -> dict[str, str]:
    """The canonical XML text of each link's <collision> elements in a URDF, by link name, for comparing."""
    links = (link for link in ET.fromstring(urdf_text).findall("link") if link.find("collision") is not None)
    whole_texts = {link.attrib["name"]: "".join(map(xml_text, link.findall("collision"))) for link in links}
    return {name: ET.canonicalize(f"<link>{text}</link>", strip_text=True) for name, text in whole_texts.items()}


def built_in_links(urdf_text: str) -> dict[str, LinkCollisionModel]:
    """The stored collision shapes for the links of a URDF that are copies of a built-in robot's, by name.

    A copy has the same <collision> elements, and the same name after any prefix. Those elements only approximate
    the real parts.
    """
    shapes = collision_texts(urdf_text)
    found: dict[str, LinkCollisionModel] = {}
    for cover in sorted(package_file("urdf").glob(f"*{COVER_ENDING}")):
        own = collision_texts(read_text(cover.with_name(cover.name.replace(COVER_ENDING, ".urdf"))))
        copies = {name: link for name in shapes for link in own if name.endswith(link) and shapes[name] == own[link]}
        links = load_cover(cover).links if copies else {}
        found |= {name: links[original] for name, original in copies.items()}
    return found
