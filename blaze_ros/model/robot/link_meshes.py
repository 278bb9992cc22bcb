"""The mesh files of a URDF's collision shapes, and the digests by which a cover knows the URDF that it was made for."""

import hashlib
import xml.etree.ElementTree as ET
from pathlib import Path

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import read_bytes
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.robot.xml_files import xml_text

DIGITS = 24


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
