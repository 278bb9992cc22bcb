"""On the emulator, with a real arm's sensor errors. BLAZE_ARMS=10 runs as many as docs/benchmarks.md reports."""

import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner
from support.rig import load_of, plant_of, recorded_sensors
from support.servo import D
from support.stepped_runtime import LoopThread, RuntimeClock, stepped_arm, stepped_world

from blaze_ros import Arm, BlazeError
from blaze_ros.cli import main
from blaze_ros.parameters.system import describe

ARMS = int(os.environ.get("BLAZE_ARMS", "1"))
HOME = [0, 0.26, 3.14, -2.27, 0, 0.96, 1.57]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(ARMS))
@pytest.mark.extended
def test_the_load_the_offsets_and_the_actuators_are_found(seed, tmp_path, caplog, monkeypatch, record_property):
    rng = np.random.default_rng(seed)
    mass = np.linspace(2.0, 0.2, ARMS)[seed]
    plant = plant_of("heavy")
    true = replace(plant.actuators, inertia=plant.actuators.inertia * rng.uniform(0.6, 1.4, 7))
    errors = recorded_sensors()
    monkeypatch.setattr("blaze_ros.arms.sensors.SimulatedSensors.__init__.__defaults__", (seed,))
    with stepped_arm("kortex", emulated={"start": [D, HOME][seed % 2], "sensors": errors, "actuators": true}) as (
        arm,
        clock,
    ):
        arm.scene.add("floor", (0, 0, -0.06), box=(2, 2, 0.1))
        for part in np.linspace(0, 1, 10):  # as it is put into the hand
            clock._world.device.physics.carry(load_of(plant, part * mass))
            clock.sleep(0.2)
        clock.sleep(1.0)
        found = arm.identify()
        assert arm.state.fault is None

    inertia_error = np.abs(found.inertia.value / true.inertia - 1).max()
    record_property("figures", f"{mass} {found.mass.value - mass} {found.mass.sigma} {inertia_error}")
    assert found.mass.value == pytest.approx(mass, abs=0.05)
    assert abs(found.mass.value - mass) < 4 * found.mass.sigma < 0.4
    np.testing.assert_allclose(found.centre.value * mass, [0, 0, 0.05 * mass], atol=0.015)
    # An offset is the sensor's mean error over the sway, of which the error that goes with the angle is a part.
    assert (np.abs(found.offsets.value - errors.torque_offset) < 0.25 + errors.torque_residual).all()
    assert inertia_error < 0.1
    np.testing.assert_allclose(found.damping.value, true.damping, rtol=0.25)
    np.testing.assert_allclose(found.friction.value, true.friction, atol=0.2)
    if mass > 0.3:
        assert "and 0 kg is declared" in caplog.text
        assert replace(found, declared={"cup": mass}).warning is None

    found.save(tmp_path / "found.yaml")
    planner, controller = describe("sim", [tmp_path / "found.yaml"], {})
    interval = found.mass.value + np.array([-3, 3]) * found.mass.sigma
    assert planner.parameters["object_masses.load"] == pytest.approx(interval, abs=1e-3)
    np.testing.assert_allclose(controller.parameters["actuators.inertia"], found.inertia.value, atol=1e-3)
    assert Arm(files=[tmp_path / "found.yaml"])._controlled.setup.torque_offsets[1] == pytest.approx(
        found.offsets.value[1], abs=1e-3
    )
    assert "joint_7" in str(found)


@pytest.mark.slow
@pytest.mark.extended
def test_an_arm_that_is_boxed_in_is_not_moved():
    with stepped_arm(start=D.tolist()) as (arm, _):
        arm.scene.add("table", (0.65, 0, 0.33), box=(0.4, 0.4, 0.1))
        arm.scene.add("lid", (0.4, 0, 0.78), box=(0.8, 0.8, 0.1))
        with pytest.raises(BlazeError, match="no room to identify"):
            arm.identify()
        np.testing.assert_allclose(arm.state.joints, D, atol=1e-4)


@pytest.mark.slow
def test_the_command_asks_before_it_moves_a_real_arm_and_writes_what_it_finds(tmp_path, monkeypatch):
    output = tmp_path / "found.yaml"
    command = ["identify", "--arm", "kortex", "--robot-ip", "127.0.0.1", "--payload", "0.4", "-o", str(output)]
    declined = CliRunner().invoke(main, command, input="n\n")
    assert (declined.exit_code, output.exists()) == (1, False)
    assert "Go on?" in declined.output

    monkeypatch.setattr("blaze_ros.execution.identification.excitation.DURATION", 8.0)
    with stepped_world({"start": D}) as (clock, _):
        stepped = partial(Arm, clock=RuntimeClock(clock), start_loop=partial(LoopThread, clock))
        monkeypatch.setattr("blaze_ros.cli.identify.Arm", stepped)
        clock._world.device.physics.carry(load_of(plant_of("heavy"), 0.4))
        done = CliRunner().invoke(main, command, input="y\n")
    assert done.exit_code == 0, done.output
    planner, _ = describe("sim", [output], {})
    assert np.mean(planner.parameters["object_masses.load"]) == pytest.approx(0.4, abs=0.05)
