"""A few of the seeded trials that benchmarks/whole_system.py runs by the thousand."""

import numpy as np
import pytest
from support.gen3 import D
from support.trials.judge import Judge
from support.trials.things import Thing, transform
from support.trials.trial import run_trial

# From 16 on they have cameras.
SEEDS = [*range(8), 17, 18]
# With just these weights, a knuckle would close into a box that is not between the pads.
KNUCKLE_SEED = 1005
KNUCKLE_WEIGHTS = {
    "move": 3,
    "reach": 2,
    "line": 2,
    "grip": 1.5,
    "grip_directly": 2,
    "sequence": 1,
    "handle": 2,
    "servo": 2,
    "guarded_move": 0.7,
}


@pytest.mark.slow
def test_nothing_is_touched_unasked_nothing_moves_after_a_stop_and_most_requests_succeed():
    reports = [*map(run_trial, SEEDS), run_trial(KNUCKLE_SEED, KNUCKLE_WEIGHTS)]
    assert {report.seed: report.faults for report in reports if report.faults} == {}
    undisturbed = [outcome for report in reports for outcome in report.outcomes if not outcome.disturbance]
    assert np.mean([outcome.failure is None for outcome in undisturbed]) > 0.5


def test_the_judge_sees_fingers_that_open_into_a_wall():
    judge = Judge(D)
    judge.observe(D, 0.8)
    judge.put(Thing("wall", "box", (0.01, 0.1, 0.02), judge.pose() @ transform((0.05, 0, 0.01))))
    judge.may_grasp = True
    judge.observe(D, 0.7)
    assert not judge.contacts
    judge.observe(D, 0.1)
    assert ("robotiq_85_left_finger_tip_link", "wall") in judge.contacts
