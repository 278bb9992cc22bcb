"""A planned task runs only with the objects that it was planned for."""

import threading

import numpy as np
import pytest
from support.problems import DOWN
from support.solids import box, surface
from support.tasks import CUBE, OTHER_SPOT, SPOT, cube_planner, from_above

from blaze_ros import pose, steps
from blaze_ros.execution.task_validation import validate_task
from blaze_ros.model.refusal import Refusal

PLACE = steps.place("cube", pose(OTHER_SPOT))


def rehearsed(planner, task, masses, start=DOWN):
    assert task.success, task.message
    validate_task(planner.problem(start), task.actions, threading.Event(), masses)


@pytest.mark.parametrize(
    ("spot", "lengths", "mass", "words"),
    [
        (SPOT, (0.045, 0.04, 0.04), 0.2, "has changed its shape"),
        (SPOT, CUBE, 0.6, "weighs 0.6 kg, and the task was planned for 0.2 kg"),
        (np.add(SPOT, (0.003, 0, 0)), CUBE, 0.2, "has moved"),
    ],
)
def test_an_object_that_has_changed_is_not_picked(spot, lengths, mass, words):
    planner = cube_planner()
    task = planner.task(DOWN, [steps.pick("cube", from_above(SPOT)), PLACE])
    planner.scene.add("cube", spot, box=lengths, mass=mass)
    with pytest.raises(Refusal, match=rf"task\[0\]: 'cube' {words}"):
        rehearsed(planner, task, {"cube": mass})


def test_an_object_that_is_added_again_as_it_was_is_picked_with_the_mass_of_its_step():
    planner = cube_planner()
    mesh = surface([box((-0.02, -0.02, -0.02), (0.02, 0.02, 0.02))])
    planner.scene.add("cube", SPOT, mesh=(mesh.vertices, mesh.faces), mass=0.2)
    task = planner.task(DOWN, [steps.pick("cube", from_above(SPOT), mass=0.3), PLACE])
    planner.scene.add("cube", SPOT, mesh=(mesh.vertices.copy(), mesh.faces.copy()), mass=0.2)
    rehearsed(planner, task, {"cube": 0.2})


@pytest.mark.parametrize(
    ("lengths", "mass", "words"), [((0.05, 0.04, 0.04), 0.2, "changed its shape"), (CUBE, 0.5, "weighs 0.5 kg")]
)
def test_a_held_object_that_has_changed_is_not_placed(lengths, mass, words):
    planner = cube_planner()
    q = planner.ik(from_above(SPOT), DOWN, link="grasp_link")
    planner.scene.attach("cube", q)
    task = planner.task(q, [PLACE])
    rehearsed(planner, task, {}, q)
    planner.scene.detach("cube", q)
    with pytest.raises(Refusal, match="no longer held"):
        rehearsed(planner, task, {}, q)
    planner.scene.add("cube", SPOT, box=lengths, mass=mass)
    planner.scene.attach("cube", q)
    with pytest.raises(Refusal, match=words):
        rehearsed(planner, task, {}, q)
