"""The doctor's report, of the emulator on a stepped clock, and of a loopback port that nothing serves."""

import getpass
import json
import re
import socket
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.rig import A
from support.stepped_kortex import ADDRESS

from blaze_ros import BlazeError
from blaze_ros.arms.kortex import doctor as checks
from blaze_ros.arms.kortex.codes import SubErrorCode
from blaze_ros.arms.kortex.emulator.firmware_settings import EmulatedRefusalError
from blaze_ros.cli.arm_options import load_arm_model
from blaze_ros.cli.doctor import doctor
from blaze_ros.formats.files import package_file


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(checks, "EXCHANGES", 20)


def run(*options, host="127.0.0.1"):
    return CliRunner().invoke(doctor, ["--robot-ip", host, *options], env={"KORTEX_PASSWORD": ADDRESS.password})


def report_of(*options, host="127.0.0.1"):
    result = run(*options, "--report", host=host)
    (path,) = Path().iterdir()
    text = path.read_text()
    private = [host, ADDRESS.username, ADDRESS.password, socket.gethostname(), getpass.getuser()]
    assert not [word for word in private if re.search(rf"\b{re.escape(word)}\b", text)]
    assert not re.search(r'"[^"]*/\w+/', text)  # no path
    report = json.loads(text, parse_constant=pytest.fail)
    assert result.exit_code == (0 if report["passed"] else 1)
    return report


def failures(report):
    return {check["subject"]: check["message"] for check in report["checks"] if not check["passed"]}


def refuse(*_):
    raise EmulatedRefusalError(SubErrorCode.UNSUPPORTED_SERVICE)


def test_it_has_the_versions_firmware_limits_timing_and_readings_and_only_reads(bench):
    report = report_of("--robot", str(package_file("urdf/gen3.urdf")))
    arm = report["arm"]
    assert report["passed"]
    assert re.fullmatch(r"\d+\.\d+\.\d+", report["versions"]["blaze_ros"])
    assert report["versions"]["numpy"] == np.__version__
    assert [device["firmware"] for device in arm["devices"]] == ["0x02070000"] * 9
    assert arm["soft_limits"]["velocity"] == pytest.approx([0.41] * 7)
    assert arm["hard_limits"]["velocity"] == pytest.approx(bench.plant.limits.velocity)
    assert arm["tcp_call_ms"] == [25.0] * 5
    assert arm["waypoints"]["with_start"] == "accepted"
    assert "invalid duration at waypoint 0" in arm["waypoints"]["without_start"]
    assert report["timing"]["cycle_ms"]["median"] == 0.3
    assert report["sensors"]["position"]["mean"] == pytest.approx(A, abs=1e-4)
    assert all(call.name.startswith(("Get", "Read", "Validate", "RefreshFeedback")) for call in bench.device.calls)


@pytest.mark.parametrize("is_refused", [False, True])
def test_each_actuator_of_a_lite_is_asked_for_its_mode(new_bench, is_refused):
    bench = new_bench(plant=load_arm_model("gen3_lite", "table", 0.0).plant, start=np.zeros(6))
    if is_refused:
        bench.device.before["GetControlMode"] = lambda _, device: device == 7 and refuse()
    report = report_of("--robot", "gen3_lite")
    refusal = {"joints": "joint 6 is device 7, and the arm refused GetControlMode: unsupported service"}
    assert failures(report) == (refusal if is_refused else {})
    assert (report["model"]["robot"], report["timing"]["cycles"]) == ("gen3_lite", 20)


def test_a_failed_check_a_refused_question_and_an_address_from_the_arm_do_not_spoil_it(bench):
    bench.firmware.frozen_sensor = 5
    bench.device.functions["GetFirmwareVersion"] = refuse
    bench.device.functions["GetModelNumber"] = lambda *_: {"model_number": "10.1.2.3 00:1a:2b:3c:4d:5e fe80::1\0"}
    report = report_of()
    assert list(failures(report)) == ["sensors"]
    assert report["sensors"]["torque"]["deviation"][4] == 0
    assert report["arm"]["devices"][0]["model"] == "<address> <address> <address>"
    assert "unsupported service" in report["arm"]["devices"][0]["firmware"]


def test_an_arm_without_feedback_leaves_what_it_told_over_tcp(bench):
    bench.network.loss = 1.0
    report = report_of(host="localhost")
    assert failures(report) == {"feedback": "the arm at <address>:10001 (UDP) did not answer CreateSession"}
    assert len(report["arm"]["devices"]) == 9


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_an_absent_arm_gets_a_report_too(host):
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        report = report_of("--port", str(unserved.getsockname()[1]), host=host)
    assert failures(report)["login"].startswith("cannot reach the arm at <address>")


def test_a_bad_path_is_refused_before_the_checks_and_an_interrupted_run_leaves_the_old_file(bench, monkeypatch):
    Path("old").write_text(ADDRESS.password)
    for options, words in [(["no/file"], "does not exist"), (["old", "--password-file", "old"], "password file")]:
        error = run("--report", *options).exception
        assert isinstance(error, BlazeError)
        assert words in str(error)
    assert not bench.device.calls

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(checks, "_timed_cycles", interrupt)
    assert run("--report", "old").exit_code == 1
    assert [path.read_text() for path in Path().iterdir()] == [ADDRESS.password]
