"""An `Arm` with real_time=False."""

import os
import signal
import threading

import numpy as np
import pytest

from blaze_ros import Arm, BlazeError


def stepped(kind="sim"):
    return Arm(kind, real_time=False, parameters={"rate": 250})


@pytest.mark.parametrize("kind", ["sim", "mujoco"])
def test_runs_are_the_same_to_the_bit_and_leave_no_thread(kind):
    before = set(threading.enumerate())

    def run():
        with stepped(kind) as arm:
            arm.move(arm.state.joints + 0.2, wait=False)
            began = arm.state.time
            arm.sleep(0.2)
            assert arm.state.time - began == pytest.approx(0.2, abs=1e-9)
            midway = arm.state
            assert midway.is_moving
            arm.wait()
            return np.concatenate([midway.joints, midway.torques, arm.state.joints, [arm.state.time]])

    assert run().tobytes() == run().tobytes()
    assert set(threading.enumerate()) <= before


def test_another_thread_stops_a_motion():
    with stepped() as arm:
        goal = arm.state.joints + np.eye(7)[0] * 3

        def stop_once_moving():
            while not arm.state.is_moving:
                arm.sleep(0.05)
            arm.stop()

        stopper = threading.Thread(target=stop_once_moving)
        stopper.start()
        with pytest.raises(BlazeError, match="stopped"):
            arm.move(goal)
        stopper.join()
        assert not arm.state.is_moving


def test_ctrl_c_in_a_sleep_stops_the_arm_and_the_block_can_be_entered_again():
    before = set(threading.enumerate())
    arm = stepped()
    with arm:
        goal = arm.state.joints + np.eye(7)[0] * 3
        arm.move(goal, wait=False)
        arm.sleep(0.2)

        def interrupt():
            arm._clock.sleep(0.1)
            os.kill(os.getpid(), signal.SIGINT)

        arm._clock.spawn(interrupt)
        with pytest.raises(KeyboardInterrupt):
            arm.sleep(1000)
        assert not arm.state.is_moving
        assert arm.state.joints[0] < goal[0] - 0.1
    with pytest.raises(BlazeError, match="unknown pose"), arm:
        arm.move("nowhere")
    assert set(threading.enumerate()) <= before


def test_a_real_arm_and_a_bad_sleep_are_refused():
    with pytest.raises(BlazeError, match="real_time"):
        Arm("kortex", real_time=False)
    with stepped() as arm, pytest.raises(BlazeError, match="seconds"):
        arm.sleep(-1)
