"""`blaze cover`, on a robot with a mesh and each kind of primitive."""

import itertools
import logging

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from support.problems import make_problem
from support.reference import checked_plan

from blaze_ros.cli import main
from blaze_ros.model.robot.cover import load_cover

TOLERANCE = 0.02
TETRAHEDRON = np.array([[0, 0, 0], [80, 0, 0], [0, 50, 0], [0, 0, 60]], float)  # mm
LINK = """<link name="{}"><collision><origin xyz="0 0 0.06" rpy="0.2 0 0"/><geometry>{}</geometry></collision>
<inertial><mass value="0.2"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial></link>"""
JOINT = """<joint name="to_{1}" type="revolute"><parent link="{0}"/><child link="{1}"/><origin xyz="0 0 0.15"/>
<axis xyz="0 1 0"/><limit lower="-{2}" upper="{2}" effort="10" velocity="1"/></joint>"""
SHAPES = {
    "base": '<box size="0.06 0.04 0.1"/>',
    "arm": '<cylinder radius="0.02" length="0.1"/>',
    "knob": '<sphere radius="0.025"/>',
    "tip": '<mesh filename="package://parts/tip.stl" scale="0.001 0.001 0.001"/>',
}


def write_robot(folder):
    """A planar arm whose tip can fold back onto the base and onto the first link. Returns the URDF's path."""
    (folder / "parts").mkdir()
    facets = "".join(
        "facet normal 0 0 0\nouter loop\n"
        + "".join(f"vertex {x} {y} {z}\n" for x, y, z in face)
        + "endloop\nendfacet\n"
        for face in itertools.combinations(TETRAHEDRON, 3)
    )
    (folder / "parts" / "tip.stl").write_text(f"solid tip\n{facets}endsolid tip\n")
    links = [LINK.format(*link) for link in SHAPES.items()]
    joints = [JOINT.format(*pair, span) for pair, span in zip(itertools.pairwise(SHAPES), (0.5, 2, 3), strict=True)]
    (folder / "arm.urdf").write_text(f'<robot name="arm">{"".join(links + joints)}</robot>')
    return folder / "arm.urdf"


def blaze_cover(*arguments):
    return CliRunner().invoke(main, ["cover", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def cover(tmp_path_factory):
    urdf = write_robot(tmp_path_factory.mktemp("arm"))
    output = urdf.with_suffix(".json")
    assert blaze_cover(urdf, "-o", output, "--tolerance", TOLERANCE, "--source", "Ours").exit_code == 0
    return load_cover(output)


def link_points(link):
    """Points of a link, many of them on its faces, edges and corners."""
    rng = np.random.default_rng(0)
    cube = rng.uniform(-1.5, 1.5, (3000, 3)).clip(-1, 1)
    points = {
        "base": cube * [0.03, 0.02, 0.05],
        "arm": np.column_stack([0.02 * cube[:, :2] / np.hypot(*cube.T[:2])[:, None], 0.05 * cube[:, 2]]),
        "knob": 0.025 * cube / np.linalg.norm(cube, axis=1, keepdims=True),
        "tip": rng.dirichlet([0.1] * 4, 3000) @ TETRAHEDRON / 1000,
    }[link]
    return Rotation.from_euler("x", 0.2).apply(points) + np.array([0, 0, 0.06])


@pytest.mark.parametrize("link", SHAPES)
def test_the_spheres_and_the_hull_each_contain_a_link_closely(cover, link):
    points = link_points(link)
    spheres = cover.links[link].spheres
    hull = cover.links[link].hull.vertices
    assert (np.linalg.norm(points[:, None] - spheres[:, :3], axis=2) - spheres[:, 3]).min(axis=1).max() <= 0
    faces = ConvexHull(hull).equations
    true_faces = ConvexHull(points).equations
    assert (points @ faces[:, :3].T + faces[:, 3]).max() <= 0
    assert (hull @ true_faces[:, :3].T + true_faces[:, 3]).max() < 0.003
    assert (spheres[:, :3] @ true_faces[:, :3].T + true_faces[:, 3] + spheres[:, 3:]).max() < 1.5 * TOLERANCE


def test_only_links_that_can_meet_are_paired(cover):
    assert ("arm", "tip") in cover.pairs
    assert ("base", "knob") not in cover.pairs
    assert cover.source == "Ours"


def test_a_bare_urdf_is_covered_once_and_plans(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    keys = {"robot": str(write_robot(tmp_path)), "start": [0, -1, 0], "goal": [0, 1, 0]}
    with caplog.at_level(logging.WARNING, "blaze_ros"):
        make_problem(**keys)
        problem = make_problem(**keys, obstacles=[{"sphere": 0.02, "position": [0, 0, 0.57]}])
    assert caplog.text.count("Making the collision cover") == 1
    checked_plan(problem)
    (cached,) = (tmp_path / "cache").rglob("covers/*.json")
    cached.write_text("{")
    assert make_problem(**keys).robot.cover.pairs == problem.robot.cover.pairs


@pytest.mark.parametrize(
    ("old", "new", "options", "words"),
    [
        ("tip.stl", "lost.stl", [], "lost.stl"),
        ("0.06 0.04 0.1", "0.06 0 0.1", [], "'base' has a collision shape of zero size"),
        ('radius="0.025"', 'radius="wide"', [], "wide"),
        ("<robot", "robot", [], "not valid XML"),
        ("", "", ["--tolerance", "0"], "--tolerance: must be at least"),
        ("", "", ["--tolerance", "nan"], "--tolerance: expected a finite number"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, old, new, options, words):
    urdf = write_robot(tmp_path)
    urdf.write_text(urdf.read_text().replace(old, new))
    result = blaze_cover(urdf, "-o", tmp_path / "cover.json", *options)
    assert result.exit_code == 2
    assert words in result.output
    assert not (tmp_path / "cover.json").exists()
