"""A cover keeps every pair of links that can collide, whether it is made now or was stored earlier."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.problems import make_problem

from blaze_ros import Planner, plan
from blaze_ros.formats.files import package_file
from blaze_ros.model.covering import build
from blaze_ros.model.covering.pairs import PairFilter, candidate_pairs
from blaze_ros.model.link_pairs import checked_link_pairs
from blaze_ros.model.robot.cover import load_cover
from blaze_ros.model.robot.link_meshes import urdf_digests
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.robot.urdf import load_urdf
from blaze_ros.model.scene.scene import AllowedCollisions

COARSE = 0.05  # m; few spheres are quick to find
NODE_MARGINS = {"tracking_error": 0.02, "tracking_floor": 0.002}
VERTICES = [[0.037264, -0.001148, -0.034894], [0.0, 0.037282, -0.034894]]  # m, of the STL and beyond the DAE


def link(name, *boxes):
    shape = '<collision><origin xyz="{}"/><geometry><box size="{}"/></geometry></collision>'
    return f'<link name="{name}">{"".join(shape.format(*box) for box in boxes)}</link>'


def joint(parent, child, kind="fixed", axis="0 0 1", span=(0, 0), more=""):
    limit = f'<limit lower="{span[0]}" upper="{span[1]}" effort="10" velocity="1"/>'
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="to_{child}" type="{kind}">{ends}<axis xyz="{axis}"/>{limit}{more}</joint>'


def robot(*parts):
    return f'<robot name="machine">{"".join(parts)}</robot>'


def turntable(gap=0.001, *, peg=True, span=(-2, 2)):
    """A wiper that turns `gap` above a deck, whose peg is in its way at a quarter of a turn."""
    pegs = [("0 0.15 0.01", "0.01 0.01 0.04")] if peg else []
    return robot(
        link("deck", ("0 0 -0.01", "0.4 0.4 0.02"), *pegs),
        link("spindle", ("0 0 0.03", "0.02 0.02 0.02")),
        link("wiper", (f"0.1 0 {0.01 + gap}", "0.16 0.02 0.02")),
        joint("deck", "spindle", "revolute", span=span),
        joint("spindle", "wiper"),
    )


def plotter(carriage):
    """A pen that travels 4 mm above a wide bed, which has one small stud."""
    return robot(
        link("bed", ("0 0 -0.01", "1.2 1.2 0.02"), ("0.31 -0.17 0.004", "0.004 0.004 0.008")),
        link("bridge", *carriage),
        link("pen", ("0 0 0.024", "0.004 0.004 0.04")),
        joint("bed", "bridge", "prismatic", "1 0 0", (-0.5, 0.5)),
        joint("bridge", "pen", "prismatic", "0 1 0", (-0.5, 0.5)),
    )


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(build, "DEFAULT_TOLERANCE", COARSE)


def described(folder, text, **changes):
    """The description of a URDF with a stored cover, in which some fields are changed."""
    (folder / "machine.urdf").write_text(text)
    replace(build.build_cover(load_urdf(folder / "machine.urdf"), COARSE), **changes).save(folder / "cover.json")
    return {"urdf": str(folder / "machine.urdf"), "cover": str(folder / "cover.json")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "pairs"),
    [
        (turntable(), [("deck", "wiper")]),
        (turntable(0.00005), [("deck", "wiper")]),
        (turntable(peg=False), []),
        (turntable(span=(-2, 1.4)), []),
        (turntable(span=(-2, 1.48)), [("deck", "wiper")]),
        (turntable(-0.005), []),
        (plotter([("0 0 0.3", "0.02 1 0.02")]), [("bed", "pen")]),
        (plotter([]), [("bed", "pen")]),
    ],
    ids=["close", "closer", "no peg", "short of it", "just reaches", "sunk in", "small stud", "bare carriage"],
)
def test_a_pair_is_left_out_only_if_it_always_intersects_or_cannot_meet(tmp_path, text, pairs):
    assert list(load_robot(described(tmp_path, text)).cover.pairs) == pairs


def test_a_finger_is_checked_against_a_bracket_beside_its_palm(tmp_path):
    hand = robot(
        link("stand"),
        link("wrist", ("0 0 -0.05", "0.04 0.04 0.04"), ("0.06 0 0.04", "0.01 0.01 0.02")),
        link("palm", ("0 0 0", "0.04 0.04 0.02")),
        link("left", ("0.005 0 0.04", "0.01 0.01 0.05")),
        link("right", ("-0.005 0 0.04", "0.01 0.01 0.05")),
        joint("stand", "wrist", "revolute", span=(-1, 1)),
        joint("wrist", "palm"),
        joint("palm", "right", "prismatic", "-1 0 0", (0, 0.06)),
        joint("palm", "left", "prismatic", "-1 0 0", (0, 0.001), '<mimic joint="to_right" multiplier="-1"/>'),
    )
    assert load_robot(described(tmp_path, hand)).cover.pairs == (("wrist", "left"),)


def test_links_that_are_built_close_move_at_full_speed_under_the_margins_of_the_nodes(tmp_path):
    keys = {"robot": described(tmp_path, turntable()), "start": [0], "goal": [-1.9]}
    with_margins, without = (plan(make_problem(**keys, settings=given)) for given in (NODE_MARGINS, {}))
    assert with_margins.success, with_margins.message
    assert with_margins.trajectory.duration <= 1.02 * without.trajectory.duration


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_cover_opens_whole_and_gains_the_pair_that_it_lacks(tmp_path, version):
    keys = described(tmp_path, turntable(), pairs=(("deck", "spindle"),), digests=(), source="Earlier")
    stored = json.loads((tmp_path / "cover.json").read_text()) | {"version": version}
    if version == 1:
        del stored["links"]["deck"]["pieces"]
    (tmp_path / "cover.json").write_text(json.dumps(stored))
    for _ in ("made", "cached"):
        load_robot(keys).cover.save(tmp_path / "opened.json")
        opened = json.loads((tmp_path / "opened.json").read_text())
        assert opened == stored | {"version": 3, "pairs": [["deck", "spindle"], ["deck", "wiper"]]}
    assert json.loads((tmp_path / "cover.json").read_text()) == stored
    assert not Planner(keys).check([np.pi / 2])


def test_an_earlier_cover_gains_pairs_without_its_meshes(tmp_path):
    keys = described(tmp_path, turntable(), pairs=(), digests=())
    lost = turntable().replace('<box size="0.16 0.02 0.02"/>', '<mesh filename="package://lost/wiper.stl"/>')
    (tmp_path / "machine.urdf").write_text(lost)
    assert load_robot(keys).cover.pairs == (("deck", "wiper"),)


@pytest.mark.parametrize("before", [turntable(span=(-2, 1)), turntable(peg=False)], ids=["range", "shape"])
def test_a_stored_cover_follows_a_change_of_its_urdf(tmp_path, before):
    keys = described(tmp_path, before)
    (tmp_path / "machine.urdf").write_text(turntable())
    planner = Planner(keys)
    assert planner.check([0])
    assert not planner.check([np.pi / 2])


@pytest.mark.parametrize("name", ["gen3", "gen3_6dof", "gen3_lite"])
def test_a_built_in_cover_is_known_to_be_complete_for_its_urdf(name):
    urdf = load_urdf(package_file(f"urdf/{name}.urdf"))
    assert load_cover(package_file(f"urdf/{name}.cover.json")).digests == urdf_digests(urdf)


@pytest.mark.parametrize("has_cover", [False, True], ids=["bare", "with its earlier cover"])
def test_a_copy_of_a_built_in_urdf_has_the_real_arms_shapes_and_not_its_likeness(tmp_path, has_cover):
    real = load_robot("gen3").cover
    replace(real, digests=()).save(tmp_path / "cover.json")
    (tmp_path / "arm.urdf").write_text(package_file("urdf/gen3.urdf").read_text())
    cover = load_robot({"urdf": "arm.urdf"} | ({"cover": "cover.json"} if has_cover else {}), tmp_path).cover
    assert set(cover.pairs) >= set(real.pairs)
    for name, shapes in real.links.items():
        np.testing.assert_array_equal(cover.links[name].hull.vertices, shapes.hull.vertices)


@pytest.mark.parametrize("name", ["gen3_2f85", "gen3_6dof_2f140"])
def test_a_built_in_gripper_cannot_meet_the_links_that_it_is_not_checked_against(name):
    fitted = load_robot(name)
    fingers = fitted.cover.links.keys() - load_robot(name.rpartition("_")[0]).cover.links.keys()
    pairs = set(candidate_pairs(fitted.full_urdf, fitted.cover.links)) - set(fitted.cover.pairs)
    left_out = [pair for pair in pairs if pair[1] in fingers]
    assert left_out
    assert not any(map(PairFilter(fitted.full_urdf, fitted.cover.links, {}).needs_checking, left_out))


def test_a_fitted_gripper_is_checked_against_the_wrist_and_gains_a_link_that_its_cover_lacks(tmp_path):
    def hand(*more):
        return robot(
            link("mount"),
            link("palm", ("0 0 0.02", "0.04 0.04 0.02")),
            link("jaw", ("0 0 0.06", "0.01 0.01 0.04")),
            joint("mount", "palm"),
            joint("palm", "jaw", "prismatic", "1 0 0", (0, 0.02)),
            *more,
        )

    keys = described(tmp_path, turntable())
    files = {"urdf": str(tmp_path / "hand.urdf"), "cover": str(tmp_path / "hand.json")}
    (tmp_path / "hand.urdf").write_text(hand())
    build.build_cover(load_urdf(tmp_path / "hand.urdf"), COARSE).save(tmp_path / "hand.json")
    (tmp_path / "hand.urdf").write_text(hand(link("hose", ("0.15 0 0.025", "0.01 0.01 0.01")), joint("palm", "hose")))
    (tmp_path / "arm.json").write_text(json.dumps(keys))
    fitted = load_robot({"arm": str(tmp_path / "arm.json"), "gripper": files | {"joint": "to_jaw", "speed": 0.1}})
    assert frozenset(("deck", "hose")) in checked_link_pairs(fitted, AllowedCollisions())


@pytest.mark.parametrize("dof", [6, 7])
def test_the_bare_bracelet_contains_the_outermost_vertices_of_kinovas_stl(dof):
    planner = Planner({"robot_type": "gen3", "dof": dof, "vision": False})
    q = [0.0] * dof
    for vertex in VERTICES:
        planner.scene.add("grain", (planner.fk(q, "bracelet_link") @ [*vertex, 1])[:3], sphere=1e-5)
        assert not planner.check(q)
