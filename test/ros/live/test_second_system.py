"""Two systems in one domain and namespace."""

import json
import tempfile
from pathlib import Path

import pytest
from std_msgs.msg import String
from support.gen3 import A, changed
from support.running_system import running_system

from blaze_ros.bringup.processes import Processes
from blaze_ros.parameters.names import PLANNER
from blaze_ros.parameters.system import describe

pytestmark = pytest.mark.realtime


@pytest.mark.extended
def test_a_second_system_is_refused_and_so_is_the_younger_of_two_machines():
    with running_system() as user:
        with (
            tempfile.NamedTemporaryFile("w") as log,
            Processes(describe("sim", [], {}), user.namespace, output=log) as second,
        ):
            user.until(lambda: all(node.poll() == 2 for node in second.nodes.values()), "both nodes to be refused")
            assert Path(log.name).read_text().count("runs already in ROS domain") == 2
        user.go(changed(A, joint_1=-0.7))

        # A node on another machine shows only by its announcements, which have its age.
        twin = user.publisher(f"{PLANNER}/instance", String)
        for _ in range(5):
            twin.publish(String(data=json.dumps(["younger", 0.1])))
            user.pause(0.1)
        user.expects_exits = True
        assert user.processes.ended() is None
        user.until(lambda: twin.publish(String(data=json.dumps(["older", 1e6]))) or user.processes.ended())
        assert user.processes.ended() == (PLANNER, 2)
