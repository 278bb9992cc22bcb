"""A robot's collision model, and the cover file that stores it."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming, write_atomically
from blaze_ros.formats.models import key, schema_of
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.shapes import Hull

FORMAT_VERSION = 3  # 2 added the pieces, and 3 the digests
DEFAULT_TOLERANCE = 0.009  # m by which a covering sphere may stick out


@dataclass(frozen=True, eq=False)
class LinkCollisionModel:
    """The collision shapes of one link, in its frame. Each of the three alone contains the link.

    They are `spheres` (N, 4) as x, y, z and radius [m], a convex `hull`, and for a concave link smaller convex
    `pieces`.
    """

    spheres: Floats
    hull: Hull
    pieces: tuple[Hull, ...] = ()


@dataclass(frozen=True, eq=False)
class CollisionModel:
    """A robot's collision model, or "cover": its links' shapes by name, and the `pairs` of links to check.

    `source` credits the geometry that it was derived from. `digests` identify the URDF for which its pairs are known to
    be complete, if there is one.
    """

    links: dict[str, LinkCollisionModel]
    pairs: tuple[tuple[str, str], ...]
    source: str = ""
    digests: tuple[str, ...] = ()

    def save(self, path: Path) -> None:
        """Write this collision model as a JSON cover file. A failure leaves the path as it was."""
        document = {
            "version": FORMAT_VERSION,
            "digests": self.digests,
            "source": self.source,
            "pairs": self.pairs,
            "links": {name: _link_document(link) for name, link in self.links.items()},
        }
        write_atomically(path, json.dumps(document, indent=1) + "\n")


def _link_document(link: LinkCollisionModel) -> dict[str, object]:
    document = {"spheres": link.spheres.tolist(), "hull": link.hull.vertices.tolist()}
    return document | {"pieces": [piece.vertices.tolist() for piece in link.pieces]} if link.pieces else document


@dataclass(frozen=True)
class _LinkKeys:
    spheres: list[list[float]] = key(schema.list_of(schema.list_of(schema.FINITE, 4)))
    hull: list[list[float]] = key(schema.list_of(schema.POINT))
    pieces: list[list[list[float]]] = key(schema.list_of(schema.list_of(schema.POINT)), default=[])

    def build(self) -> LinkCollisionModel:
        spheres = np.array(self.spheres)
        if not len(spheres) or spheres[:, 3].min() <= 0:
            raise BlazeError("needs at least one sphere, and radii above 0")
        pieces = tuple(_hull(piece, "pieces that each have") for piece in self.pieces)
        return LinkCollisionModel(spheres, _hull(self.hull, "a hull with"), pieces)


def _hull(points: list[list[float]], needed: str) -> Hull:
    vertices = np.array(points)
    if len(vertices) < 4 or np.linalg.matrix_rank(vertices - vertices[0]) < 3:
        raise BlazeError(f"needs {needed} a volume")
    return Hull(vertices)


@dataclass(frozen=True)
class _CoverKeys:
    version: int = key(schema.format_version(FORMAT_VERSION))
    links: dict[str, LinkCollisionModel] = key(schema.map_of(schema.converted(schema_of(_LinkKeys), _LinkKeys.build)))
    pairs: list[tuple[str, str]] = key(schema.list_of(schema.name_pair))
    source: str = key(lambda value: str(value), default="")
    digests: list[str] = key(schema.list_of(schema.name), default=[])

    def build(self) -> CollisionModel:
        unknown = {name for pair in self.pairs for name in pair} - self.links.keys()
        if unknown:
            raise BlazeError(f"pairs: '{min(unknown)}' is not among the links")
        return CollisionModel(self.links, tuple(self.pairs), self.source, tuple(self.digests))


def load_cover(path: Path) -> CollisionModel:
    """The collision model in a JSON file of any version that `blaze cover` has written. Raises BlazeError."""
    document = read_document(path)
    with errors_naming(path):
        return schema.validate(schema_of(_CoverKeys), document).build()
