"""One of the picks of benchmarks/friction_picks.py, with each of its mishaps."""

import pytest
from support.friction_picks import is_right, run_pick


@pytest.mark.slow
@pytest.mark.parametrize("mishap", [None, "gone", "taken"])
def test_a_loose_box_is_moved_by_friction_and_its_loss_is_noticed(mishap):
    ending = run_pick(0, mishap)
    assert is_right(ending, mishap), ending
