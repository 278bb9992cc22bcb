"""`blaze bench`, and the paper's test by which it scores. The peers are optional, and are not run here."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from support import reference

import blaze_ros
from blaze_ros.bench import scenes
from blaze_ros.bench.open_loop import open_loop_error
from blaze_ros.bench.paper_settings import FOR_SPHERES
from blaze_ros.bench.peer_export import export_case
from blaze_ros.bench.scoring import SolverResult, score, states_along
from blaze_ros.bench.solvers import PeerSolver
from blaze_ros.bench.studies import STUDIES, Studies
from blaze_ros.bench.tables import as_markdown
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


def test_the_open_loop_error_is_what_a_wrong_torque_does_without_feedback():
    case = scenes.scaling()[0]
    hanging = case.ends[0]
    holding, pushing = case.world().mechanism.torques(np.tile(hanging, (1, 2)), np.zeros((1, 2)), np.eye(2)[1:])[0]
    frequency = np.sqrt(
        case.world().mechanism.torques(hanging[None] + 1e-6, *np.zeros((2, 1, 1)))[0, 0] / 1e-6 / pushing
    )

    def at_rest_under(torque):
        return lambda times: tuple(np.full((len(times), 1), value) for value in (hanging[0], 0.0, torque))

    assert open_loop_error(case, at_rest_under(holding)) < 1e-9
    # A small torque swings the rod as q = A·(1 − cos ωt), where A·ω² is the first acceleration.
    angles = frequency * np.linspace(0, case.problem.duration, 3001)
    expected = 1e-3 / frequency**2 * np.hypot(1 - np.cos(angles), frequency * np.sin(angles)).max()
    assert open_loop_error(case, at_rest_under(1e-3 * pushing)) == pytest.approx(expected, rel=1e-3)
    assert open_loop_error(case, at_rest_under(1e5 * pushing)) == np.inf


def test_the_open_loop_error_falls_at_least_as_fast_as_the_papers_bound():
    case = scenes.scaling()[5]
    plans = (blaze_ros.plan(case.problem, formulation=replace(FOR_SPHERES, k_d=k_d)) for k_d in (1e10, 1e12))
    loose, tight = (open_loop_error(case, result.report.solution.sample) for result in plans)
    assert tight < loose / 10 < 0.1


def test_aligator_is_stopped_early_once_and_its_failed_answers_count(monkeypatch):
    case = scenes.spheres()[0]
    times = np.linspace(0, 2, 21)
    asked = []

    def return_the_guess(self, task, timeout):
        asked.append((task["iterations"], task["fineness"]))
        return {"seconds": 0.1, "times": times, **dict(zip("qva", case.guess.sample(times), strict=True))}

    monkeypatch.setattr(PeerSolver, "_run", return_the_guess)
    monkeypatch.setattr("blaze_ros.bench.peers.task.REPEATS", 1)
    rows = list(Studies({"aligator": PeerSolver("aligator")}, max_cases=1).early())
    assert asked == [(1, 1), (3, 1), (10, 1), (30, 1)]
    last_line = as_markdown("early", rows).splitlines()[-1]
    assert "0 of 1" in last_line
    assert f"{rows[-1]['effort'] / rows[0]['effort']:.3f}" in last_line


def test_a_peers_capsules_contain_the_links():
    for link in export_case(scenes.boxes()[0])["links"].values():
        axis = np.linspace(*link["ends"], 400)
        corners = np.reshape(link["triangles"], (-1, 3))
        assert np.linalg.norm(corners[:, None] - axis, axis=2).min(axis=1).max() < link["radius"] + 1e-5 < 0.08
