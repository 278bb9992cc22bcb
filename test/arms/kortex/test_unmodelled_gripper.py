"""An arm that reports a gripper moves only if its model has one."""

from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from support.emulator import emulator
from support.rig import A, plant_of, turn

from blaze_ros.arms.kortex.gripper_check import models_gripper
from blaze_ros.cli import main
from blaze_ros.cli.arm_options import load_arm_model
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import Reset

MODES = ["start_torque_mode", "start_waypoint_mode"]
TOOL = """<link name="jaws"><collision><geometry><box size="0.1 0.1 0.15"/></geometry></collision></link>
<joint name="jaws_on" type="fixed"><parent link="{}"/><child link="jaws"/></joint></robot>"""


def light_gripper():
    """The bare arm's masses with a gripper's feedback, so that no torque gives the gripper away."""
    return replace(plant_of("heavy"), gripper=load_arm_model("gen3_2f85", "table", 0).plant.gripper)


@pytest.mark.parametrize("start", MODES)
def test_it_stays_still_and_says_how_to_name_the_gripper_also_after_a_reset(new_bench, start):
    bench = new_bench(plant=light_gripper())
    bench.plant = plant_of("heavy")
    getattr(bench, start)()
    for number in (1, 2):
        bench.follow(turn(bench.plant, A, 0, 0.5, 3.0), number)
        outcome = bench.until_outcome(number)
        assert outcome.ending is not EndReason.REACHED
        assert "--gripper robotiq_2f_85" in str(outcome.cause)
        bench.run(0.2)
        bench.loop.handle(Reset())
        assert "reports a gripper" in bench.fault
    assert not bench.device.called("ExecuteWaypointTrajectory")
    np.testing.assert_allclose(bench.loop.state.position, A, atol=1e-4)


@pytest.mark.parametrize(("parent", "counts"), [("end_effector_link", True), ("bracelet_link", False)])
def test_a_rigid_shape_on_the_flange_describes_it_and_one_beside_it_does_not(parent, counts):
    plant = plant_of("heavy")
    urdf = plant.urdf.rewritten(plant.urdf.text.replace("</robot>", TOOL.format(parent)))
    assert models_gripper(urdf, plant.gripper) is counts


@pytest.mark.realtime
def test_the_doctor_says_how_to_name_it():
    with emulator("--robot", "gen3_2f85") as arm:
        bare, named = (
            CliRunner().invoke(main, ["doctor", *arm.options, "--robot", robot]) for robot in ("gen3", "gen3_2f85")
        )
    assert bare.exit_code == 1
    assert "FAILED  gripper     the arm reports a gripper" in bare.output
    assert "gen3_2f85" in bare.output
    assert "ok      gripper" in named.output
