"""The shapes of objects, as Python programs give them."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blaze_ros.api.poses import without_none
from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import schema_of
from blaze_ros.model.scene.shapes import Mesh, Solid
from blaze_ros.problem_files.shape_keys import MeshLibrary, SolidKeys


def solid_of(*, mesh: object, cylinder: object, cone: object, **others: object) -> Solid:
    """The solid that the shape arguments of `Scene.add` describe, of which all but one are None. Raises BlazeError."""
    keys = without_none(cylinder=_round(cylinder), cone=_round(cone), **others)
    if not isinstance(mesh, tuple):
        file = {} if mesh is None else {"mesh": os.fspath(mesh) if isinstance(mesh, os.PathLike) else mesh}
        return schema.validate(schema_of(SolidKeys), {**keys, **file}).solid(MeshLibrary(Path()))
    vertices, faces = map(np.array, mesh)
    if keys or vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or faces.dtype.kind not in "iu":
        raise BlazeError("a mesh of arrays is vertices (V, 3) and whole numbers (F, 3), with no other shape or scale")
    return Solid(Mesh(vertices.astype(float), faces.astype(np.int64)))


def _round(size: object) -> object:
    return (
        dict(zip(("radius", "height"), size, strict=False)) if isinstance(size, Sequence) and len(size) == 2 else size
    )
