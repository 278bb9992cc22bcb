"""The loop's log, the seconds before a fault, and `blaze plot`."""

import numpy as np
import pytest
from click.testing import CliRunner
from support.servo import D
from support.stepped_runtime import RATE, physics_of, stepped_arm

from blaze_ros import Arm, BlazeError
from blaze_ros.cli import main
from blaze_ros.loop import recorder
from blaze_ros.loop.cycle_log import read_log


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def blaze(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_every_cycle_is_logged_and_the_seconds_before_a_fault_are_plotted(tmp_path):
    assert "no fault has been saved" in blaze("plot").output
    with stepped_arm(log_file=str(tmp_path / "loop.csv")) as (arm, clock):
        clock.sleep(4.5)
        arm.move(D)
        physics_of(arm).velocity = np.full(7, 3.0)
        clock.sleep(0.2)
        fault = arm.state.fault

    joints, whole = read_log(tmp_path / "loop.csv")
    assert joints == list(arm.planner.joint_names)
    np.testing.assert_allclose(np.diff(whole.time), 1 / RATE, atol=2e-6)
    assert np.abs(whole.reference_position - D).max(axis=1).min() < 1e-6
    table = np.genfromtxt(tmp_path / "loop.csv", delimiter=",", names=True, deletechars="")
    np.testing.assert_array_equal(table["velocity/joint_2"], whole.velocity[:, 1])

    (saved,) = recorder.default_fault_folder().glob("*.csv")
    _, before = read_log(saved)
    assert np.ptp(before.time) == pytest.approx(recorder.BEFORE_FAULT, abs=0.05)
    assert np.abs(before.velocity[-1]).max() > 2
    result = blaze("plot")
    assert result.exit_code == 0, result.output
    assert fault in result.output
    assert (tmp_path / f"{saved.stem}.png").read_bytes().startswith(b"\x89PNG")

    with pytest.raises(BlazeError, match="is there already"), Arm(parameters={"log_file": "loop.csv"}):
        pass


HEADER = "time,position/a,velocity/a,torque/a,reference_position/a,reference_velocity/a,command/a,external/a\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a;b\n1;2\n", "no log of the loop"),
        (HEADER, "no cycles"),
        (HEADER + "0,1,2,x,4,5,6,7\n", "not 8 numbers"),
        (HEADER + "#N/A,1,2,3,4,5,6,7\n", "#N/A"),
        ("time,position/a\n0,1\n", "'velocity/a'"),
    ],
)
def test_a_file_that_is_no_log_is_refused(tmp_path, text, words):
    (tmp_path / "log.csv").write_text(text)
    result = blaze("plot", "log.csv")
    assert result.exit_code == 2
    assert words in result.output


def test_a_log_that_is_still_being_written_is_read_to_its_last_whole_line(tmp_path):
    (tmp_path / "log.csv").write_text(HEADER + "0,1,2,3,4,5,nan,7\n0.1,1,2")
    assert len(read_log(tmp_path / "log.csv")[1].time) == 1


def test_a_log_that_a_spreadsheet_has_saved_gives_the_same_cycles(tmp_path):
    header = 'note;"Time";' + HEADER.removeprefix("time,").replace(",", ";")
    (tmp_path / "log.csv").write_text(header + "first;0,5;1;2;3;4;5;6;7\n;;;\n", encoding="utf-8-sig", newline="\r\n")
    joints, signals = read_log(tmp_path / "log.csv")
    assert (joints, [values.item() for values in signals]) == (["a"], [0.5, 1, 2, 3, 4, 5, 6, 7])
