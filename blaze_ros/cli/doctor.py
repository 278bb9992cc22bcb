"""The command `blaze doctor`."""

import sys
from typing import Any

import click

from blaze_ros.arms.kortex.address import KortexAddress, read_password
from blaze_ros.arms.kortex.doctor import LoadHypotheses, run_checks
from blaze_ros.cli.arm_options import arm_options, load_arm_model
from blaze_ros.cli.options import FAILED
from blaze_ros.model.plant import tool_load
from blaze_ros.problem_files.settings_keys import MOUNTINGS


@click.command()
@click.option("--robot-ip", required=True, help="The arm's IP address.")
@click.option("--password-file", default="", help="A file that holds the password; otherwise it is KORTEX_PASSWORD.")
@arm_options
def doctor(*, robot_ip: str, password_file: str, port: int, port_realtime: int, username: str, **model: Any) -> None:
    """Check a Kinova arm without moving it: the client library, the network, the arm's faults and its load.

    Exits 0 if all is well, 1 if not, and 2 on bad input.
    """
    arm = load_arm_model(**model)
    password = read_password(password_file)
    address = KortexAddress(robot_ip, port=port, port_realtime=port_realtime, username=username, password=password)
    all_passed = True
    loads = LoadHypotheses(arm.payload, tool_load(arm.robot, 1.0), MOUNTINGS)
    for finding in run_checks(address, arm.plant, loads, has_torque_mode=arm.robot.has_torque_mode):
        click.echo(f"{'ok' if finding.passed else 'FAILED':8}{finding.subject:12}{finding.message}")
        all_passed &= finding.passed
    sys.exit(0 if all_passed else FAILED)
