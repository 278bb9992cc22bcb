"""Contacts, and what must not be taken for one, on the built-in arm in simulated time."""

import numpy as np
import pytest
from support.rig import MOTIONS, A, B, Rig, load_of, planned, plant_of, recorded_sensors, stop_at, turn

from blaze_ros.arms.sensors import SimulatedSensors
from blaze_ros.control.contact import ContactSensitivity
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import SetPayload, Stop
from blaze_ros.model.plant import ArmState

QUARTER_SPEED = 1.1  # s for 0.2 rad


def meeting(plant, joint, stiffness=np.inf, seconds=QUARTER_SPEED):
    """A rig whose joint is about to meet a stop, half way through a turn. The real arm's plant has its sensors."""
    model = plant_of(plant)
    stops = stop_at(joint, A[joint] + 0.1)
    sensors = recorded_sensors() if plant == "heavy" else None
    rig = Rig(model, A, stops=stops, stop_stiffness=stiffness, sensors=sensors)
    rig.run(0.05)
    rig.follow(turn(model, A, joint, 0.2, seconds))
    return rig


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [np.inf, 5000.0])
@pytest.mark.parametrize(("plant", "joint"), [("rigid", 0), ("rigid", 3), ("heavy", 0), ("heavy", 1), ("heavy", 5)])
def test_a_contact_names_its_joint_ends_the_push_and_needs_no_reset(plant, joint, stiffness):
    rig = meeting(plant, joint, stiffness)
    log = rig.run(QUARTER_SPEED + 0.1)
    cause = rig.outcome.cause
    assert (rig.outcome.ending, cause.kind, cause.joint) == (
        EndReason.CONTACT,
        ControlFault.CONTACT,
        f"joint_{joint + 1}",
    )
    assert np.abs(np.delete(log.position - A, joint, axis=1)).max() < 0.02
    assert log.reference[:, 0, joint].max() < log.position[:, joint].max() + 0.03 * 0.34  # its way in 30 ms
    assert rig.arm.physics.link_torque == pytest.approx(rig.arm.physics.holding_torque(), abs=1)

    rig.follow(turn(rig.plant, rig.supervisor.reference.position, joint, -0.05, 0.5), 2)
    rig.run(0.6)
    assert (rig.outcome.number, rig.outcome.ending, rig.commands.fault) == (2, EndReason.REACHED, None)


def test_a_slow_push_into_something_soft_is_not_learnt_away():
    rig = meeting("heavy", 0, stiffness=100.0, seconds=4.0)
    log = rig.run(3.5)
    assert rig.outcome.ending is EndReason.CONTACT
    assert 100 * (log.position[:, 0].max() - A[0] - 0.1) < 5


def test_a_contact_while_braking_is_the_cause_that_is_reported():
    rig = meeting("heavy", 0)
    rig.run(QUARTER_SPEED / 2 - 0.01)
    rig.loop.handle(Stop("asked", EndReason.CANCELLED))
    rig.run(0.6)
    assert rig.outcome.ending is EndReason.CONTACT


@pytest.mark.parametrize(
    ("sensitivity", "ending"),
    [
        (ContactSensitivity(), EndReason.CONTACT),
        (ContactSensitivity(scale=3), EndReason.REACHED),
        (ContactSensitivity(False), EndReason.REACHED),
    ],
)
def test_a_contact_that_is_meant_passes_with_a_higher_threshold_or_none(sensitivity, ending):
    rig = meeting("heavy", 0, stiffness=60.0)
    rig.loop.handle(sensitivity)
    rig.run(QUARTER_SPEED + 0.5)
    assert rig.outcome.ending is ending


def test_leaving_what_the_arm_leant_on_is_no_contact():
    rig = meeting("heavy", 0, stiffness=100.0)
    rig.loop.handle(ContactSensitivity(enabled=False))
    rig.run(QUARTER_SPEED + 1.0)
    assert rig.arm.physics.link_torque[0] > 8
    rig.loop.handle(ContactSensitivity())
    rig.follow(turn(rig.plant, rig.supervisor.reference.position, 0, -0.2, 1.0), 2)
    rig.run(1.4)
    assert rig.outcome[:2] == (2, EndReason.REACHED)


@pytest.mark.parametrize(
    ("motion", "plant"), [*((motion, "heavy") for motion in list(MOTIONS)[1:3]), ("across the seam", "light")]
)
def test_recorded_noise_wrong_masses_and_an_undeclared_load_are_no_contact(motion, plant):
    _, trajectory = planned(motion, plant)
    model = plant_of(plant)
    load = load_of(model, 0.5)
    rig = Rig(model, trajectory.positions[0], 500, sensors=recorded_sensors(), unknown_payload=load, mass_error=0.05)
    rig.follow(trajectory)
    rig.run(trajectory.duration + 0.3)
    assert rig.outcome.ending is EndReason.REACHED


def test_a_payload_that_is_declared_in_motion_is_no_contact_whether_or_not_it_is_there():
    model = plant_of("heavy")
    rig = Rig(model, B)
    rig.arm.carry = lambda payload: None
    rig.follow(turn(model, B, 0, -0.3, 1.0))
    rig.run(0.3)
    rig.loop.handle(SetPayload((), load_of(model, 1.0)))
    rig.run(1.2)
    assert rig.outcome.ending is EndReason.REACHED


def test_the_simulated_sensors_have_the_recorded_errors():
    errors = recorded_sensors()
    sensors = SimulatedSensors(errors)
    zeros = np.zeros(7)
    states = [sensors.measure(ArmState(time, zeros, zeros, zeros)) for time in np.arange(0, 600, 0.05)]
    torques = np.array([state.torque for state in states])
    velocities = np.array([state.velocity for state in states])
    bias = sensors.bias(zeros)
    assert torques.mean(axis=0) == pytest.approx(bias, abs=0.02)
    assert torques.std(axis=0) == pytest.approx(errors.torque_rms, rel=0.05)
    assert (np.abs(torques - bias).max(axis=0) > 0.9 * errors.torque_peak).all()
    assert velocities.std(axis=0) == pytest.approx(errors.velocity_noise, rel=0.05)


def test_a_simulated_sensor_sees_friction_and_a_residual_that_goes_with_the_angle():
    errors = recorded_sensors()
    sensors = SimulatedSensors(errors)
    angles = np.linspace(0, 2 * np.pi, 400)
    rising = np.array([sensors.bias(np.full(7, angle)) for angle in angles])
    falling = np.array([sensors.bias(np.full(7, angle)) for angle in angles[::-1]])[::-1]
    assert (rising - falling)[10:-10, 1] == pytest.approx(1.0, abs=1e-3)
    residuals = ((rising + falling) / 2 - errors.torque_offset)[10:-10]
    assert np.abs(residuals).max(axis=0) == pytest.approx([0, 0.6, 0.6, 0, 0, 0.17, 0], abs=0.01)
