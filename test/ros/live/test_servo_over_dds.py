import os
import pty
import subprocess
import sys

import pytest
import yaml
from support.gen3 import D, tool_position
from support.running_system import blaze_up
from support.servo_messages import press_towards_the_table

from blaze_ros.formats.files import package_file

pytestmark = pytest.mark.realtime


def test_a_downward_twist_ends_just_above_the_table_and_the_keyboard_lifts_the_arm(tmp_path):
    file = tmp_path / "start.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"start": D.tolist(), "rate": 500.0}}}))
    with blaze_up("--arm", "sim", "--params-file", file) as (_, user):
        last, least = press_towards_the_table(user)
        assert 0 < least <= last < 0.05

        low = tool_position(user.position())[2]
        keyboard, terminal = pty.openpty()
        command = [
            sys.executable,
            package_file("examples/13_keyboard_jog.py"),
            "--ros-args",
            "-r",
            f"__ns:=/{user.namespace}",
        ]
        with subprocess.Popen(command, stdin=terminal, stdout=subprocess.DEVNULL) as example:

            def has_risen():
                os.write(keyboard, b"r")
                user.pause(0.05)
                return example.poll() is not None or tool_position(user.states[-1].position)[2] > low + 0.03

            try:
                user.until(has_risen, "the tool to rise")
                os.write(keyboard, b"x")
                assert example.wait(60) == 0
            finally:
                example.kill()
        user.assert_holding()
