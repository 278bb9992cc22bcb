"""The command `blaze doctor`."""

import sys
import time
from pathlib import Path
from typing import Any

import click

from blaze_ros.arms.kortex.address import KortexAddress, read_password
from blaze_ros.arms.kortex.doctor import Doctor, LoadHypotheses
from blaze_ros.arms.kortex.doctor_report import describe_model, report_text
from blaze_ros.cli.arm_options import arm_options, load_arm_model
from blaze_ros.cli.options import FAILED
from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import check_writable, write_atomically
from blaze_ros.model.plant import tool_load
from blaze_ros.model.robot.kinova import FAMILY
from blaze_ros.problem_files.settings_keys import MOUNTINGS

DATED_REPORT = "blaze-doctor-%Y%m%d-%H%M%S.json"


@click.command()
@click.option("--robot-ip", required=True, help="The arm's IP address.")
@click.option("--password-file", default="", help="A file that holds the password; otherwise it is KORTEX_PASSWORD.")
@click.option(
    "--report",
    is_flag=False,
    flag_value=DATED_REPORT,
    metavar="[FILE]",
    help="Write all that was found to a JSON file, without any password, name or address. By default it is dated.",
)
@arm_options
def doctor(
    *, robot_ip: str, password_file: str, report: str | None, port: int, port_realtime: int, username: str, **model: Any
) -> None:
    """Check a Kinova arm without moving it: the login, the joints, the network, the arm's faults and its load.

    Exits 0 if all is well, 1 if not, and 2 on bad input.
    """
    arm = load_arm_model(**model)
    password = read_password(password_file)
    path = None if report is None else _report_path(report, password_file)
    address = KortexAddress(robot_ip, port=port, port_realtime=port_realtime, username=username, password=password)
    loads = LoadHypotheses(arm.payload, tool_load(arm.robot, 1.0), MOUNTINGS)
    examination = Doctor(address, arm.plant, loads, has_torque_mode=arm.robot.has_torque_mode)
    findings = []
    for finding in examination.run_checks():
        click.echo(f"{'ok' if finding.passed else 'FAILED':8}{finding.subject:12}{finding.message}")
        findings.append(finding)
    if path:
        robot = model["robot"] if model["robot"] in FAMILY else "the user's own"
        described = model | {"robot": robot} | describe_model(arm.plant)
        write_atomically(path, report_text(findings, examination.facts, described, host=robot_ip))
        click.echo(f"The report is in {path}", err=True)
    sys.exit(0 if all(finding.passed for finding in findings) else FAILED)


def _report_path(name: str, password_file: str) -> Path:
    path = Path(time.strftime(name) if name == DATED_REPORT else name)
    check_writable(path)
    if password_file and path.exists() and path.samefile(Path(password_file).expanduser()):
        raise BlazeError(f"--report {path} would replace the password file; name another")
    return path
