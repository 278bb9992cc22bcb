"""`blaze up` on two emulators, each in its process. Every connection goes to 127.0.0.1."""

from contextlib import ExitStack

import numpy as np
import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support import ros
from support.emulator import emulator
from support.running_system import RATE, running_system
from support.two_arms import ROBOT, SIDES, START, Judge, turned

from blaze_ros.model.robot.robot_file import load_robot

pytestmark = [pytest.mark.realtime, pytest.mark.extended]

FAR = turned(0.9, 1.2)  # 6 s away, so a test that is late still finds the arms moving


def test_cutting_one_emulators_link_stops_both_arms():
    with ExitStack() as running:
        arms = {
            side: running.enter_context(emulator("--robot", "gen3_2f85", "--start", ",".join(map(str, q))))
            for side, q in zip(SIDES, np.split(START, 2), strict=True)
        }
        addresses = [f"{side}=127.0.0.1:{arm.address.port}:{arm.address.port_realtime}" for side, arm in arms.items()]
        kortex = {"robot_ip": ",".join(addresses)}
        user = running.enter_context(running_system("kortex", robot=ROBOT, kortex=kortex, rate=RATE))
        result = user.start(ros.request(ros.joint_goal(list(load_robot(ROBOT).joint_names), list(FAR))))
        user.until_moving(0.25)
        assert arms["left"].tell("silence 1.5") == "ok"
        code = user.wait(result).result.error_code
        assert code.val != Codes.SUCCESS
        rest = np.concatenate([arm.until_parked()["position"] for arm in arms.values()])
        assert rest[7] < FAR[7] - 0.5
        assert Judge().nearest(rest)[0] > 0
        assert "left: its state is stale" in user.output()
