import json
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# Of moveit_msgs 2.6.0 and control_msgs 5.8.0. A client built on other fields could not talk to the nodes.
HASHES = {
    "moveit_msgs/action/MoveGroup": "8c41d709",
    "moveit_msgs/action/ExecuteTrajectory": "e1ed3386",
    "moveit_msgs/srv/GetMotionPlan": "0e118e1d",
    "moveit_msgs/srv/ApplyPlanningScene": "8e613478",
    "moveit_msgs/srv/GetPlanningScene": "7ed7e962",
    "moveit_msgs/srv/GetPositionIK": "054ed6f6",
    "moveit_msgs/srv/GetPositionFK": "2f16ec36",
    "moveit_msgs/srv/GetStateValidity": "e9fcd24a",
    "moveit_msgs/srv/GetCartesianPath": "b19f501d",
    "moveit_msgs/msg/DisplayTrajectory": "dd351cbd",
    "moveit_msgs/msg/ServoStatus": "882a75f7",
    "moveit_msgs/msg/PlanningScene": "0f58540a",
    "control_msgs/action/FollowJointTrajectory": "738ebcb7",
    "tf2_msgs/msg/TFMessage": "e369d0f0",
}


@pytest.mark.parametrize("name", HASHES)
def test_our_definitions_have_the_standard_type_hashes(name):
    prefix = Path(sys.prefix)
    if not Path(find_spec(name.split("/")[0]).origin).is_relative_to(prefix):
        pytest.skip("the ROS distribution provides this package")
    hashes = json.loads((prefix / "share" / f"{name}.json").read_text())["type_hashes"]
    assert next(entry for entry in hashes if entry["type_name"] == name)["hash_string"].startswith(
        f"RIHS01_{HASHES[name]}"
    )
