"""A mass interval survives MoveIt's messages, which have one number for a weight."""

import json

import pytest
from std_srvs.srv import Trigger
from support.ros import diff, held, removal, rod
from support.stepped_system import stepped_system

from blaze_ros.cli.status import _scene_rows
from blaze_ros.parameters.names import PLANNER


@pytest.mark.parametrize("given", [(0, 0.6), [0, "600 g"]])
def test_a_weight_that_comes_back_keeps_its_interval_and_another_replaces_it(given):
    with stepped_system(object_masses={"rod": given}) as user:

        def shown():
            return _scene_rows(json.loads(user.call(Trigger, f"{PLANNER}/status").message)["scene"])["held"]

        assert user.apply(diff(attached=[rod(weight=0)]))
        whole = user.scene()
        assert whole.robot_state.attached_collision_objects[0].weight == 0.3
        for message in (whole, diff(attached=[held(removal("rod"))]), diff(attached=[rod(weight=0.3)])):
            assert user.apply(message)
        assert shown() == "rod (0 to 0.6 kg)"
        assert user.apply(diff(attached=[rod(weight=0.4)]))
        assert shown() == "rod (0.4 kg)"
