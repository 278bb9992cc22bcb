"""One of the picks of benchmarks/friction_picks.py, with each of its mishaps."""

import pytest
from support.friction_picks import case_of, cell, is_right, run_pick

from blaze_ros import BlazeError, pose, steps


@pytest.mark.slow
@pytest.mark.parametrize("mishap", [None, "gone", "taken"])
def test_a_loose_box_is_moved_by_friction_and_its_loss_is_noticed(mishap):
    ending = run_pick(0, mishap)
    assert is_right(ending, mishap), ending


@pytest.mark.slow
@pytest.mark.extended
def test_a_load_that_meets_something_well_before_its_place_is_a_contact():
    case = case_of(0)
    with cell(case) as arm:
        arm.world.add("book", pose((*case.goal[:2, 3], 0.004)), box=(0.1, 0.1, 0.008))
        with pytest.raises(BlazeError, match="contact at"):
            arm.run([steps.pick("box"), steps.place("box", case.goal)])
        assert arm.scene.held == ["box"]
