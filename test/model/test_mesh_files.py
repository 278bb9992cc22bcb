"""Meshes in each format, for links and for obstacles."""

import struct

import numpy as np
import pytest
import trimesh
from support import lab

from blaze_ros import BlazeError
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.mesh_file import load_mesh, read_mesh

# An L in the plane z = 0.1, of 0.05 m². A fan from its first corner would cover 0.09 m².
CORNERS = np.array([[3, 1, 1], [1, 1, 1], [1, 3, 1], [0, 3, 1], [0, 0, 1], [3, 0, 1]]) / 10
AREA = 0.05


def numbers(values):
    return " ".join(map(str, np.ravel(values)))


def dae(corners, faces, unit=1.0, up="Z_UP", placement=""):
    floats = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="{unit}"/><up_axis>{up}</up_axis></asset><library_geometries><geometry id="part"><mesh>
<source id="at"><float_array id="xyz" count="{np.size(corners)}">{numbers(np.array(corners) / unit)}</float_array>
<technique_common><accessor source="#xyz" count="{len(corners)}" stride="3">{floats}</accessor>
</technique_common></source>
<vertices id="corners"><input semantic="POSITION" source="#at"/></vertices><polylist count="{len(faces)}">
<input semantic="VERTEX" source="#corners" offset="0"/><vcount>{numbers([len(face) for face in faces])}</vcount>
<p>{numbers(faces)}</p></polylist></mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="all">
<node>{placement}<instance_geometry url="#part"/></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#all"/></scene></COLLADA>""".encode()


def ply(kind):
    header = f"ply\nformat {kind} 1.0\ncomment ours\nelement vertex 6\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += "element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    if kind == "ascii":
        return (header + "".join(f"{numbers(corner)}\n" for corner in CORNERS) + "6 0 1 2 3 4 5\n").encode()
    order = "<" if "little" in kind else ">"
    return header.encode() + struct.pack(f"{order}18fB6i", *CORNERS.ravel(), 6, *range(6))


OBJ = ("mtllib gone.mtl\n" + "".join(f"v {numbers(corner)}\n" for corner in CORNERS) + "f 1 2 3 4 5 6\n").encode()
TRIANGLES = trimesh.Trimesh(CORNERS, [[0, 1, 5], [1, 4, 5], [1, 2, 3], [1, 3, 4]], process=False)
STL = TRIANGLES.export(file_type="stl")
FILES = {
    "polygon.obj": OBJ,
    "metres.dae": dae(CORNERS, [range(6)]),
    "inches.DAE": dae(CORNERS, [range(6)], unit=0.0254),
    "placed.dae": dae(CORNERS - [0, 0, 0.1], [range(6)], unit=0.001, placement="<translate>0 0 100</translate>"),
    "text.ply": ply("ascii"),
    "windows.ply": ply("ascii").replace(b"\n", b"\r\n"),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian"),
    "binary.stl": STL,
    "solid_header.stl": b"solid part".ljust(80) + STL[80:] + b"\0\0",
    "text.stl": TRIANGLES.export(file_type="stl_ascii").encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_concave_face_in_metres(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    mesh = load_mesh(tmp_path / name, None)
    assert trimesh.Trimesh(mesh.vertices, mesh.faces).area == pytest.approx(AREA, rel=1e-5)
    assert np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)]) == pytest.approx(TRIANGLES.bounds, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".obj")])
@pytest.mark.parametrize("kept", [0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name, kept):
    (tmp_path / name).write_bytes(FILES[name][: int(kept * len(FILES[name]))])
    with pytest.raises(BlazeError, match=f"{name}: it is cut short"):
        load_mesh(tmp_path / name, None)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.stl", b""),
        ("a.stl", bytes(80)),
        ("a.stl", bytes(84)),
        ("a.obj", b"v 0 0 0\n"),
        ("a.dae", b"<COLLADA/>"),
        ("a.ply", ply("ascii").replace(b"face 1", b"face 0")),
    ],
)
def test_an_empty_mesh_is_called_empty(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(BlazeError, match=f"{name}: it is empty"):
        load_mesh(tmp_path / name, None)


def test_a_face_that_names_no_vertex_is_refused(tmp_path):
    (tmp_path / "a.ply").write_bytes(ply("ascii").replace(b"4 5\n", b"4 9\n"))
    with pytest.raises(BlazeError, match="names vertex 9"):
        load_mesh(tmp_path / "a.ply", None)


@pytest.mark.parametrize(
    ("up", "axes"), [("Y", [[1, 0, 0], [0, 0, 1], [0, -1, 0]]), ("X", [[0, 0, 1], [-1, 0, 0], [0, -1, 0]])]
)
def test_an_obstacle_with_another_up_axis_is_both_as_written_and_upright(tmp_path, caplog, up, axes):
    (tmp_path / "a.dae").write_bytes(dae(CORNERS, [range(6)], up=f"{up}_UP"))
    written, upright = np.split(load_mesh(tmp_path / "a.dae", None).triangles, 2)
    assert written[..., 2] == pytest.approx(0.1)
    np.testing.assert_allclose(upright, written @ axes, atol=1e-12)
    assert f"{up} axis is up" in caplog.text
    assert "Z_UP" in caplog.text
    np.testing.assert_array_equal(read_mesh(tmp_path / "a.dae", (1, 1, 1)).triangles, written)


def robot_with_mesh(folder, name, content, scale=1):
    (folder / name).write_bytes(content)
    part = lab.link("part", geometry=f'<mesh filename="{name}" scale="{scale} {scale} {scale}"/>')
    return load_robot(lab.described(folder, lab.ARM + part + lab.joint("mount", "tcp", "part")))


@pytest.mark.parametrize("scale", [1, 0.001])
def test_a_links_unit_counts_once(tmp_path, scale):
    cube = trimesh.creation.box((0.05, 0.05, 0.05))
    robot = robot_with_mesh(tmp_path, "part.dae", dae(cube.vertices, cube.faces, unit=0.001), scale)
    assert np.ptp(robot.cover.links["part"].hull.vertices, axis=0) == pytest.approx([0.05] * 3, abs=2e-3)


@pytest.mark.parametrize(
    ("size", "scale", "words"), [(50, 1, "'part' is 50 m across"), (0.05, 0.001, "0.05 mm across")]
)
def test_a_link_of_absurd_size_is_refused(tmp_path, size, scale, words):
    with pytest.raises(BlazeError, match=words):
        robot_with_mesh(tmp_path, "part.stl", trimesh.creation.box([size] * 3).export(file_type="stl"), scale)
