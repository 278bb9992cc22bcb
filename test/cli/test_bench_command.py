"""`blaze bench`, and the paper's test by which it scores. The peers are optional, and are not run here."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from support import reference

import blaze_ros
from blaze_ros.bench import scenes
from blaze_ros.bench.peer_export import export_case
from blaze_ros.bench.scoring import SolverResult, score, states_along
from blaze_ros.bench.studies import STUDIES
from blaze_ros.cli import main


def answer_along(case, trajectory):
    return SolverResult(0.0, states_along(case, trajectory), trajectory)


@pytest.mark.slow
@pytest.mark.extended
def test_every_study_prints_a_table_and_writes_its_files(tmp_path, monkeypatch):
    monkeypatch.setattr("blaze_ros.bench.peers.task.REPEATS", 2)
    done = CliRunner().invoke(main, ["bench", "--cases", "1", "-o", str(tmp_path / "new")], catch_exceptions=False)
    assert (done.exit_code, done.output.count("## ")) == (0, len(STUDIES))
    for study in STUDIES:
        assert (tmp_path / "new" / f"{study}.png").read_bytes()[:4] == b"\x89PNG"
        assert (tmp_path / "new" / f"{study}.md").read_text() in done.output
    fast, paper = csv.DictReader((tmp_path / "new" / "spheres.csv").read_text().splitlines())
    assert (fast["solver"], fast["paper_fault"], fast["certificate_fault"]) == ("fast", "", "")
    assert float(fast["effort"]) < float(paper["effort"]) * 1.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--peer", "alligator"], "did you mean 'aligator'"),
        (["--peer", "aligator=/no/python"], "cannot run /no/python"),
        (["--budget", "nan"], "--budget"),
        (["-o", "/dev/null/folder"], "cannot make the folder"),
        (["sphere"], "is not one of"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, words):
    done = CliRunner().invoke(main, ["bench", *options], catch_exceptions=False)
    assert (done.exit_code, words in done.output) == (2, True)


def test_each_guess_among_obstacles_is_in_collision_and_its_ends_are_not():
    for case in scenes.spheres() + scenes.boxes():
        world = case.world()
        assert world.spare_gaps(case.ends, 0.1).min() > 0.01
        assert any(world.contact(pose) for pose in np.linspace(*case.ends, 21)), case.name


def test_the_papers_test_passes_a_plan_and_measures_its_effort():
    case = scenes.spheres()[0]
    result = blaze_ros.plan(case.problem)
    scored = score(case, answer_along(case, result.trajectory))
    assert (scored.paper_fault, scored.certificate_fault) == ("", "")
    assert (scored.effort, scored.error) == (
        pytest.approx(result.measures.effort, rel=0.005),
        pytest.approx(0, abs=1e-3),
    )


def test_the_papers_test_fails_each_kind_of_bad_answer():
    case = scenes.spheres()[0]
    good = answer_along(case, blaze_ros.plan(case.problem).trajectory)
    assert score(case, replace(good, states=good.states * [[[1]], [[1]], [[0]]])).paper_fault == "misses the goal"
    settings = case.problem.settings
    for kind in ("velocity", "torque"):
        limits = replace(settings.limits, **{kind: 0.2 * getattr(settings.limits, kind)})
        tighter = replace(case, problem=replace(case.problem, settings=replace(settings, limits=limits)))
        assert (score(tighter, good).paper_fault, score(tighter, good).certificate_fault) == (kind, kind)
    slow = next(case for case in scenes.spheres() if "velocity" not in reference.faults(case.problem, case.guess))
    assert score(slow, answer_along(slow, slow.guess)).paper_fault == "collision"


def test_a_peers_capsules_contain_the_links():
    for link in export_case(scenes.boxes()[0])["links"].values():
        axis = np.linspace(*link["ends"], 400)
        corners = np.reshape(link["triangles"], (-1, 3))
        assert np.linalg.norm(corners[:, None] - axis, axis=2).min(axis=1).max() < link["radius"] + 1e-5 < 0.08
