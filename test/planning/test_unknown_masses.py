"""A load without a mass is planned with, and named."""

import pytest
from support.problems import LEFT, make_problem

import blaze_ros

DRILL = {"id": "drill", "sphere": 0.03, "position": [0, 0, 0.05]}
WARNING = "the mass of 'drill' is unknown, so its torque is not covered"


@pytest.mark.parametrize(("keys", "is_named"), [({}, True), ({"mass": 0}, False), ({"mass": 0.5}, False)], ids=str)
def test_a_plan_names_a_load_whose_mass_is_not_stated(caplog, keys, is_named):
    result = blaze_ros.plan(make_problem(attached=[DRILL | keys]))
    assert result.success
    assert (WARNING in result.message, WARNING in caplog.text) == (is_named, is_named)


@pytest.mark.parametrize(("keys", "is_named"), [({}, True), ({"mass": 0}, False)], ids=str)
def test_a_load_that_a_task_takes_again_stays_unknown_until_its_mass_is_stated(caplog, keys, is_named):
    task = [{"detach": "drill"}, {"attach": "drill"} | keys, {"move": LEFT}]
    result = blaze_ros.plan_task(blaze_ros.vary(make_problem(attached=[DRILL]), task=task))
    assert result.success
    assert (WARNING in result.message, caplog.text.count(WARNING)) == (is_named, is_named)
