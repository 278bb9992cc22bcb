import os
import subprocess

import pytest
from support.emulator import BLAZE, emulator

pytestmark = pytest.mark.realtime


def doctor(arm, *options, **variables):
    kept = {name: value for name, value in (os.environ | variables).items() if value}
    done = subprocess.run(
        [*BLAZE, "doctor", *arm.options, *options], capture_output=True, text=True, env=kept, timeout=120
    )
    assert "Traceback" not in done.stderr
    findings = {line[8:20].strip(): (line.startswith("ok"), line[20:]) for line in done.stdout.splitlines()}
    return done, findings


@pytest.mark.slow
def test_it_finds_a_wrong_payload_and_a_fault_and_moves_nothing(tmp_path):
    with emulator("--payload", 1.5) as arm:
        before = arm.truth()
        done, findings = doctor(arm)
        assert done.returncode == 1
        assert "1.5 kg more at the tool" in findings["gravity"][1]
        (tmp_path / "secret").write_text(f"{arm.address.password}\n")
        done, findings = doctor(arm, "--payload", "1.5", "--password-file", tmp_path / "secret", KORTEX_PASSWORD="")
        assert list(findings) == ["login", "joints", "faults", "round trip", "gravity"]
        assert all(passed for subject, (passed, _) in findings.items() if subject != "round trip")
        assert arm.address.password not in done.stdout + done.stderr
        assert arm.truth()["state"] == before["state"]
        assert arm.truth()["position"] == pytest.approx(before["position"], abs=1e-5)
        arm.tell("fault 3")
        arm.tell("delay 0.003")
        findings = doctor(arm)[1]
        assert findings["faults"] == (False, "joint 3: maximum motor temperature; base: joint fault")
        assert "too slow for torque mode" in findings["round trip"][1]
        assert arm.truth()["state"] == "in_fault"


def test_it_passes_a_sound_arm_that_was_never_zeroed_but_not_a_dead_sensor_or_a_hot_motor():
    with emulator("--recorded-sensors") as arm:
        assert doctor(arm)[1]["gravity"][0]
        arm.tell("freeze 5")
        arm.tell("heat 2")
        findings = doctor(arm)[1]
        assert findings["faults"] == (False, "none yet, but the arm warns: joint 2: maximum motor temperature")
        assert "joint_5 reads a constant 0" in findings["sensors"][1]


def test_it_finds_a_wrong_mounting_and_a_wrong_password():
    with emulator("--mounting", "ceiling") as arm:
        assert "fits mounting ceiling" in doctor(arm)[1]["gravity"][1]
        assert "invalid password" in doctor(arm, KORTEX_PASSWORD="wrong")[1]["login"][1]
        done, _ = doctor(arm, KORTEX_PASSWORD="")
        assert done.returncode == 2
        assert "set KORTEX_PASSWORD" in done.stderr
