"""A mass that is given as an interval reaches the certificate by every road."""

import threading

import numpy as np
import pytest
from support.problems import DOWN
from support.servo import D
from support.stepped_runtime import stepped_arm
from support.tasks import SPOT, cube_planner, from_above

import blaze_ros
from blaze_ros import Arm, BlazeError, pose, steps
from blaze_ros.execution.identification.fitting import Estimate
from blaze_ros.execution.identification.result import Identification
from blaze_ros.execution.task_validation import validate_task
from blaze_ros.model.refusal import Refusal

STRETCHED = [0, 1.57, 0, 0, 0, 0, 0]


def problem_with(mass):
    return blaze_ros.load_problem({"start": "home", "goal": STRETCHED, "attached": [{"sphere": 0.01, "mass": mass}]})


def held_mass(planner):
    (load,) = planner.problem(DOWN).scene.attached
    return load.known_mass


def test_a_problem_file_is_refused_for_the_heavy_end_of_its_interval():
    (load,) = problem_with(["200 g", 0.4]).scene.attached
    assert (load.mass, load.mass_uncertainty) == (0.3, 0.1)
    assert blaze_ros.plan(problem_with([0.9, 1.1])).success
    assert blaze_ros.plan(problem_with(1.5)).success
    assert blaze_ros.plan(problem_with([0, 3])).status is blaze_ros.Status.GOAL_INVALID


@pytest.mark.parametrize(
    ("mass", "words"),
    [([2, 1], "is reversed"), ([-1, 1], "at least 0"), ([0, np.inf], "finite"), ([1, 2, 3], "a list of 2")],
)
def test_a_bad_interval_is_refused_by_name(mass, words):
    planner = cube_planner()
    for give in (
        lambda: problem_with(mass),
        lambda: planner.scene.add("ball", sphere=0.1, mass=mass),
        lambda: planner.scene.attach("cube", DOWN, mass=mass),
        lambda: planner.task(DOWN, [steps.pick("cube", mass=mass)]),
        lambda: Arm(parameters={"object_masses": {"cup": mass}}),
    ):
        with pytest.raises(BlazeError, match=f"mass.*{words}"):
            give()


def test_an_object_keeps_its_interval_when_it_is_taken_again():
    planner = cube_planner()
    planner.scene.attach("cube", DOWN, mass=(0.1, 0.7))
    planner.scene.detach("cube", DOWN)
    planner.scene.attach("cube", DOWN)
    assert held_mass(planner) == (0.1, 0.7)


def test_a_task_holds_only_for_masses_within_the_planned_interval():
    planner = cube_planner()
    task = planner.task(DOWN, [steps.pick("cube", from_above(SPOT), mass=(0.1, 0.5))])
    assert task.actions[-1].problem.scene.attached[0].known_mass == (0.1, 0.5)
    for mass in (0.5, (0.1, 0.3)):
        validate_task(planner.problem(DOWN), task.actions, threading.Event(), {"cube": mass})
    with pytest.raises(Refusal, match=r"weighs 0\.05 to 0\.55 kg, and the task was planned for 0\.1 to 0\.5 kg"):
        validate_task(planner.problem(DOWN), task.actions, threading.Event(), {"cube": (0.05, 0.55)})


def test_a_task_that_runs_leaves_the_interval_in_the_scene():
    with stepped_arm(start=D.tolist()) as (arm, _):
        arm.scene.add("ball", arm.state.pose @ pose((0, 0, 0.02)), sphere=0.01, mass=(0.1, 0.3))
        arm.run([steps.attach("ball")])
        assert held_mass(arm.planner) == (0.1, 0.3)


@pytest.mark.parametrize(("sigma", "is_planned"), [(0.1, True), (0.33, False)])
def test_an_identified_load_is_proved_for_three_standard_errors(tmp_path, sigma, is_planned):
    joints, centre = (Estimate(np.zeros(count), np.zeros(count)) for count in (7, 3))
    found = Identification(("joint",) * 7, Estimate(1.0, sigma), centre, joints, joints, joints, joints, {})
    found.save(tmp_path / "found.yaml")
    arm = Arm(files=[tmp_path / "found.yaml"])
    arm.scene.add("load", arm.planner.fk(DOWN), sphere=0.01)
    arm.scene.attach("load", DOWN)
    assert held_mass(arm.planner) == pytest.approx((1.0 - 3 * sigma, 1.0 + 3 * sigma), abs=0.002)
    assert arm.planner.plan(DOWN, STRETCHED).success == is_planned
