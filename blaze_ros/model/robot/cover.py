"""A robot's collision cover, and its file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema as doc
from blaze_ros.formats.files import write_whole
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Hull

FORMAT_VERSION = 1
DEFAULT_TOLERANCE = 0.009  # m by which a covering sphere may stick out


@dataclass(frozen=True, eq=False)
class LinkCollisionModel:
    """Spheres (N, 4) as x, y, z, radius [m], and a hull. Each contains the link on its own, in the link's frame."""

    spheres: Floats
    hull: Hull


@dataclass(frozen=True, eq=False)
class CollisionModel:
    """`pairs` are the links that can meet; `source` credits the geometry that the cover was derived from."""

    links: dict[str, LinkCollisionModel]
    pairs: tuple[tuple[str, str], ...]
    source: str = ""

    def save(self, path: Path) -> None:
        links = ",\n".join(
            f'  {json.dumps(name)}: {{\n   "spheres": {json.dumps(link.spheres.tolist())},\n'
            f'   "hull": {json.dumps(link.hull.vertices.tolist())}\n  }}'
            for name, link in self.links.items()
        )
        write_whole(
            path,
            f'{{\n "version": {FORMAT_VERSION},\n "source": {json.dumps(self.source)},\n'
            f' "pairs": {json.dumps(self.pairs)},\n "links": {{\n{links}\n }}\n}}\n',
        )


def load_cover(path: Path) -> CollisionModel:
    document = read_document(path)
    try:
        fields = doc.validate(_SCHEMA, document)
        if unknown := {name for pair in fields["pairs"] for name in pair} - fields["links"].keys():
            raise BlazeError(f"pairs: '{min(unknown)}' is not among the links")
    except BlazeError as error:
        raise BlazeError(f"{path}: {error}") from None
    return CollisionModel(fields["links"], tuple(map(tuple, fields["pairs"])), fields.get("source", ""))


def _link_cover(fields: dict[str, Any]) -> LinkCollisionModel:
    spheres = np.array(fields["spheres"])
    vertices = np.array(fields["hull"])
    if not len(spheres) or spheres[:, 3].min() <= 0:
        raise BlazeError("needs at least one sphere, and radii above 0")
    if len(vertices) < 4 or np.linalg.matrix_rank(vertices - vertices[0]) < 3:
        raise BlazeError("needs a hull with a volume")
    return LinkCollisionModel(spheres, Hull(vertices))


_LINK = doc.record({"spheres": doc.list_of(doc.list_of(doc.FINITE, 4)), "hull": doc.list_of(doc.POINT)})
_SCHEMA = doc.record(
    {
        "version": doc.format_version(FORMAT_VERSION),
        "links": doc.map_of(doc.built(_LINK, _link_cover)),
        "pairs": doc.list_of(doc.list_of(doc.name, 2)),
    },
    source=str,
)
