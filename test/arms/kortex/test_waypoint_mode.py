"""Motions on the arm's own controller, against the emulator on a stepped clock."""

import numpy as np
import pytest
from support.rig import A, turn

from blaze_ros.arms.kortex.codes import ActionEvent, KortexAction, SubErrorCode
from blaze_ros.arms.kortex.safeties import JointSafety
from blaze_ros.arms.kortex.waypoints import WaypointFault
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import RenewLease, Reset, Stop


def begin(bench, angle=0.5, seconds=3.0, joint=0, **options):
    bench.start_waypoint_mode().follow(turn(bench.plant, A, joint, angle, seconds), **options)


def until_sent(bench):
    bench.until(lambda: bench.device.called("ExecuteWaypointTrajectory"))


def travel(bench):
    return np.abs(bench.device.history().position - A).max()


@pytest.mark.parametrize("stopper", ["cancel", "close", "guardian"])
def test_a_stop_that_comes_before_the_motion_starts_is_not_lost(bench, stopper):
    bench.firmware.preprocessing = 0.3
    begin(bench)
    until_sent(bench)
    if stopper == "cancel":
        bench.loop.handle(Stop("asked", EndReason.CANCELLED))
        assert bench.until_outcome().ending is EndReason.CANCELLED
        assert bench.device.called("Stop")[0].time > bench.device.called("ExecuteWaypointTrajectory")[0].time + 0.3
    else:
        (bench.arm if stopper == "close" else bench.guardian).close()
    bench.clock.sleep(2.0)
    assert travel(bench) < 0.002


def test_a_cancel_during_validation_sends_nothing(bench):
    bench.firmware.validation = 0.5
    begin(bench)
    bench.run(0.2)
    bench.loop.handle(Stop("asked", EndReason.CANCELLED))
    bench.run(1.0)
    assert bench.until_outcome().ending is EndReason.CANCELLED
    assert not bench.device.called("ExecuteWaypointTrajectory")


def test_waypoints_that_the_controller_has_not_asked_for_are_stopped(bench):
    bench.start_waypoint_mode().run(0.2)
    angles = np.degrees(np.add(A, [0.5, 0, 0, 0, 0, 0, 0])).tolist()
    bench.device.player.execute({"waypoints": [{"angular_waypoint": {"angles": angles, "duration": 4.0}}]})
    bench.run(1.5)
    assert "has not asked for" in bench.fault
    assert travel(bench) < 0.002


def test_a_slow_validation_is_waited_for_with_the_arm_in_view(bench):
    bench.firmware.validation = bench.firmware.preprocessing = 3.5
    begin(bench, 0.2, 1.5)
    assert bench.until_outcome().ending is EndReason.REACHED
    assert np.diff([call.time for call in bench.device.called("RefreshFeedback", since=1.0)]).max() < 0.02


def test_a_motion_is_slowed_to_the_soft_limits_and_says_so(bench):
    begin(bench, 0.9, 1.5)
    assert bench.until_outcome().ending is EndReason.REACHED
    assert bench.device.history().velocity[:, 0].max() == pytest.approx(0.41, rel=0.1)
    assert "above the arm's soft limit of 0.41" in bench.loop.status().diagnostics["warning"]


@pytest.mark.parametrize(
    ("soft_speed", "joint", "angle", "kind"),
    [(0.05, 0, 0.5, WaypointFault.SOFT_SPEED), (0.41, 5, 0.9, WaypointFault.INVALID)],
)
def test_what_the_arm_cannot_do_is_refused_by_name_and_is_no_fault(bench, soft_speed, joint, angle, kind):
    bench.firmware.soft_speed = soft_speed
    begin(bench, angle, 4.0, joint)
    outcome = bench.until_outcome()
    assert (outcome.ending, outcome.cause.kind, bench.fault) == (EndReason.REFUSED, kind, "")
    assert travel(bench) < 1e-6


def test_the_end_of_another_kind_of_action_is_not_the_motions(bench):
    begin(bench)
    bench.run(1.0)
    for event in (ActionEvent.END, ActionEvent.ABORT):
        bench.device.player.notify(event, action=KortexAction.SEND_GRIPPER_COMMAND)
    bench.run(0.1)
    assert not bench.arm.has_ended
    assert bench.until_outcome().ending is EndReason.REACHED


def test_an_abort_before_the_start_is_reported_at_once(bench):
    bench.firmware.preprocessing = 1.0
    begin(bench)
    until_sent(bench)
    bench.device.player.abort(SubErrorCode.CONTROL_WRONG_STARTING_POINT)
    bench.run(0.2)
    assert "control wrong starting point" in bench.until_outcome().message
    assert bench.now < 2.0


def test_a_lease_that_is_not_renewed_stops_the_arm(bench):
    begin(bench, lease=0.2)
    for _ in range(10):
        bench.run(0.1)
        bench.loop.handle(RenewLease(0.2))
    assert not bench.loop.outcomes
    assert bench.until_outcome().ending is EndReason.LAPSED
    assert 0.02 < travel(bench) < 0.25


def test_an_arm_that_ignores_a_stop_is_a_fault_and_no_cancel(bench):
    begin(bench, 1.5, 8.0)
    bench.run(1.5)
    bench.device.functions["Stop"] = lambda *_: None
    bench.loop.handle(Stop("asked", EndReason.CANCELLED))
    outcome = bench.until_outcome()
    assert (outcome.ending, outcome.cause.kind) == (EndReason.FAULT, ControlFault.NO_REST)


def test_a_fault_stands_until_a_reset_which_waits_for_the_arm(bench):
    bench.firmware.recovery = 2.0
    begin(bench)
    bench.run(1.0)
    bench.device.fault(3, JointSafety.MAXIMUM_MOTOR_CURRENT)
    assert "joint 3: maximum motor current" in bench.until_outcome().message
    bench.loop.handle(Reset())
    bench.follow(turn(bench.plant, bench.loop.state.position, 0, -0.1, 1.0), 2)
    assert bench.until_outcome(2).ending is EndReason.REACHED


def test_lost_frames_are_borne_but_not_silence(bench):
    bench.network.loss = 0.2
    begin(bench)
    bench.run(1.0)
    assert not bench.fault
    bench.network.loss = 1.0
    assert bench.until_outcome().cause.kind is ControlFault.STALE_STATE
    bench.run(0.5)
    assert not bench.device.player.is_playing


def test_a_stall_of_the_loop_itself_is_a_fault(bench):
    bench.start_waypoint_mode().run(0.1)
    bench.clock.sleep(0.2)
    bench.loop.cycle()
    assert bench.loop.commands.fault.kind is ControlFault.STALE_STATE
