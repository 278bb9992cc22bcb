"""Both nodes and the built-in arm, each in its process, when one of them ends or is swamped."""

import subprocess
import sys
from pathlib import Path

import pytest
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.gen3 import A, B, D, changed
from support.ros import User, diff, many_boxes, removal, request, rod, waypoints
from support.running_system import running_system

from blaze_ros.bringup.processes import Processes
from blaze_ros.parameters.names import PLANNER
from blaze_ros.parameters.system import describe
from blaze_ros.ros.client.connection import Connection

pytestmark = pytest.mark.realtime

CLIENT = """
import sys
from support.gen3 import B
from support.ros import User, request
User(sys.argv[1]).move(request(B, speed=0.5))
"""
CRAWL = 0.05  # of full speed. From A to B then takes over 20 s, so a test that is late still finds the arm moving.


def test_a_motion_outlives_its_client():
    with running_system() as user:
        with subprocess.Popen([sys.executable, "-c", CLIENT, user.namespace], cwd=Path(__file__).parents[2]) as client:
            user.until_moving()
            client.kill()
        user.until(lambda: abs(user.position()[0] - B[0]) < 1e-3, "the arm to arrive")
        user.assert_holding()


def test_the_arm_brakes_when_the_planner_dies_and_a_new_planner_takes_over_its_payload():
    with running_system() as user:
        assert user.apply(diff(attached=[rod(weight=1.5)]))
        user.send(request(B, speed=CRAWL))
        user.until_moving(0.03)
        user.expects_exits = True
        user.processes.nodes[PLANNER].kill()
        user.assert_holding()
        assert user.position()[0] < 0
        assert user.result(user.follow(waypoints((1.0, A)))).error_code == 0  # this needs no planner

        # Fast DDS gives the dead node's shared memory to the next one to start, which may then never get a message.
        # So that is an idle connection.
        with Connection(), Processes(describe("sim", [], {})[:1], user.namespace), User(user.namespace) as again:
            again.until(lambda: again.scene().robot_state.attached_collision_objects, "the payload to be taken over")
            assert float(again.diagnostics()["payload [kg]"]) == 1.5
            again.go(D)


def test_a_planner_that_is_told_to_end_stops_its_motion_first():
    with running_system() as user:
        result = user.start(request(B, speed=CRAWL))
        user.until_moving(0.03)
        user.expects_exits = True
        user.processes.nodes[PLANNER].terminate()
        assert "SIGTERM" in user.wait(result).result.error_code.message
        assert user.processes.nodes[PLANNER].wait(20) == 0
        user.assert_holding()
        assert user.position()[0] < 0


@pytest.mark.extended
def test_19000_boxes_in_one_message_stop_the_arm_short_of_their_wall():
    boxes = many_boxes()
    with running_system() as user:
        user.publish("collision_object", removal(""))
        result = user.start(request(changed(A, joint_1=2.3), speed=CRAWL))
        user.until_moving(0.03)
        user.publish("collision_object", boxes)
        refusal = user.wait(result).result.error_code
        assert refusal.val == Codes.MOTION_PLAN_INVALIDATED_BY_ENVIRONMENT_CHANGE
        assert "boxes" in refusal.message
        user.assert_holding()
        assert max(measured.position[0] for measured in user.states) < -0.2
