"""What Kinova's sources say of a real arm's habits, against the emulator on a stepped clock."""

import numpy as np
import pytest
from support.rig import A, turn

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.codes import KortexState, SubErrorCode
from blaze_ros.arms.kortex.emulator import ownership
from blaze_ros.arms.kortex.emulator.ownership import WEB_APP
from blaze_ros.cli.arm_options import load_arm_model
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import Reset, Stop
from blaze_ros.model.faults import Fault


def begin(bench, angle=0.5, seconds=3.0):
    bench.start_waypoint_mode().follow(turn(bench.plant, A, 0, angle, seconds))


def test_a_lite_whose_sixth_actuator_is_device_7_starts_and_moves(new_bench):
    plant = load_arm_model("gen3_lite", "table", 0.0).plant
    bench = new_bench(plant=plant, start=np.zeros(6)).start_waypoint_mode()
    assert [call.device for call in bench.device.called("SetControlMode")] == [1, 2, 3, 4, 5, 7]
    bench.follow(turn(plant, np.zeros(6), 5, 0.05, 0.6))
    assert bench.until_outcome().ending is EndReason.REACHED


def test_torque_mode_waits_for_an_arm_that_another_client_has_just_commanded(bench, caplog):
    bench.device.ownership.take(WEB_APP)
    bench.start_torque_mode()
    assert bench.device.in_torque_mode.all()
    assert bench.now > 7.5
    assert caplog.text.count("another client") == 1


@pytest.fixture
def brief_ownership(monkeypatch):
    monkeypatch.setattr(ownership, "OWNERSHIP_TIME", 0.8)
    monkeypatch.setattr("blaze_ros.arms.kortex.base.CONTROL_TIMEOUT", 1.0)


@pytest.mark.usefixtures("brief_ownership")
def test_an_arm_that_another_client_keeps_is_refused_by_name(bench):
    bench.device.ownership.take(WEB_APP)
    bench.device.ownership.advance = lambda *_: None
    with pytest.raises(ArmError, match="another client"):
        bench.start_waypoint_mode()


@pytest.mark.usefixtures("brief_ownership")
@pytest.mark.parametrize(("is_kept", "ending"), [(False, EndReason.REACHED), (True, EndReason.REFUSED)])
def test_a_motion_waits_for_another_clients_turn_to_end(bench, is_kept, ending):
    bench.start_waypoint_mode()
    bench.device.ownership.take(WEB_APP)
    if is_kept:
        bench.device.ownership.advance = lambda *_: None
    bench.follow(turn(bench.plant, A, 0, 0.05, 0.6))
    outcome = bench.until_outcome()
    assert (outcome.ending, "another client" in outcome.message, bench.fault) == (ending, is_kept, "")


def test_a_reset_just_after_our_own_motion_does_not_wait(bench):
    begin(bench, 0.05, 0.6)
    bench.until_outcome()
    assert bench.device.state == KortexState.MANUALLY_CONTROLLED
    bench.loop.commands.fail(Fault(ControlFault.NO_REST))
    began = bench.now
    bench.loop.handle(Reset())
    assert not bench.fault
    assert bench.now - began < 1.0


@pytest.mark.parametrize("mishap", ["the loop ends", "the link drops"])
def test_a_session_that_may_not_stop_the_motion_applies_the_emergency_stop(bench, mishap):
    begin(bench, 1.5, 8.0)
    bench.run(2.0)
    assert bench.device.player.is_playing
    before = bench.device.physics.position[0]
    if mishap == "the loop ends":
        bench.guardian.close()
        bench.clock.sleep(0.5)
    else:
        bench.service.drop_links()
        bench.run(0.5)
    assert not bench.device.player.is_playing
    assert bench.device.physics.position[0] - before < 0.05


@pytest.mark.parametrize("refusal", [SubErrorCode.INVALID_SESSION, SubErrorCode.INVALID_USER_SESSION_ACCESS])
def test_an_expired_login_parks_the_arm_and_a_reset_brings_it_back(bench, refusal):
    bench.start_torque_mode()
    bench.service.expire_sessions(refusal)
    bench.run(0.8)
    assert bench.fault
    assert not bench.device.in_torque_mode.any()
    bench.loop.handle(Reset())
    assert not bench.fault
    assert bench.device.in_torque_mode.all()


@pytest.mark.parametrize(("least", "has_start"), [(0.0, False), (0.5, True)])
def test_the_start_is_sent_as_a_waypoint_only_to_an_arm_that_refuses_a_short_first_one(bench, least, has_start):
    bench.firmware.first_waypoint = least
    begin(bench, 0.02, 0.6)
    assert bench.until_outcome().ending is EndReason.REACHED
    (sent,) = bench.device.called("ExecuteWaypointTrajectory")
    durations = [waypoint["angular_waypoint"]["duration"] for waypoint in sent.request["waypoints"]]
    assert durations == pytest.approx([0.5] * has_start + [0.15] * 4)
    assert "warning" not in bench.loop.status().diagnostics


def test_torque_mode_starts_on_an_arm_that_answers_calls_at_once(bench):
    bench.firmware.tcp_period = 0.001
    bench.start_torque_mode()
    assert bench.device.in_torque_mode.all()


def test_a_stop_that_is_refused_since_nothing_moves_yet_is_repeated_and_is_no_fault(bench):
    bench.firmware.preprocessing = 0.3
    bench.firmware.first_waypoint = 0.0
    begin(bench)
    bench.until(lambda: bench.device.called("ExecuteWaypointTrajectory"))
    bench.loop.handle(Stop("asked", EndReason.CANCELLED))
    assert (bench.until_outcome().ending, bench.fault) == (EndReason.CANCELLED, "")
    assert not bench.device.player.is_playing
