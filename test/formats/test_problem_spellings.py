"""One problem, as different people and editors write it."""

import json

import pytest
import yaml

from blaze_ros import load_problem

PLAIN = """\
start: [0.01, 0.6, 0, 1.2, 0, 1.34, 0]
goal: home
duration: 10
obstacles:
  - {id: "no", sphere: 0.001}
"""
BY_NAME = "{joint_7: 0, joint_6: 1.34, joint_5: 0, joint_4: 1.2, joint_3: 0, joint_2: 0.6, joint_1: 0.01}"
AS_JSON = json.dumps(yaml.safe_load(PLAIN), indent="\t")
SPELLINGS = {
    "windows.yaml": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16.yaml": PLAIN.encode("utf-16"),
    "exponent.yaml": PLAIN.replace("0.001", "1e-3").encode(),
    "leading_zero.yaml": PLAIN.replace("10", "010").encode(),
    "unquoted.yaml": PLAIN.replace('"no"', "no").encode(),
    "capital.yaml": PLAIN.replace("home", "Home").encode(),
    "by_name.yaml": PLAIN.replace("[0.01, 0.6, 0, 1.2, 0, 1.34, 0]", BY_NAME).encode(),
    "empty_keys.yaml": f"---\n{PLAIN}attached:\nsettings:\n".encode(),
    "merge.yaml": PLAIN.replace("sphere: 0.001", "<<: {sphere: 0.001}").encode(),
    "tabs.JSON": AS_JSON.encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_means_the_same(name, tmp_path):
    (tmp_path / name).write_bytes(SPELLINGS[name])
    problem = load_problem(tmp_path / name)
    assert problem.start.position.tolist() == [0.01, 0.6, 0, 1.2, 0, 1.34, 0]
    assert (problem.goals[0].joints[2], problem.duration) == (3.14, 10)
    assert [(item.name, item.solids[0].shape.radius) for item in problem.scene.obstacles] == [("no", 0.001)]
