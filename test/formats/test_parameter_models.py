"""The models of the nodes' parameters, against the files in config/ and the docs that list them."""

import re
import runpy
from pathlib import Path

import pytest
import yaml

from blaze_ros.formats import schema
from blaze_ros.formats.models import defaults_of, describe_key, keys_of, schema_of
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.parameters.files import MODELS, flattened
from blaze_ros.parameters.moveit import without_moveit_parameters
from blaze_ros.parameters.names import CONTROLLER, PROGRAMS
from blaze_ros.problem_files.settings_keys import SettingsKeys

ROOT = Path(__file__).parents[2]
PURE_NUMBERS = {
    "impedance_deadband",
    *("moveit_servo.lower_singularity_threshold", "moveit_servo.hard_stop_singularity_threshold"),
    *("velocity_scale", "acceleration_scale", "torque_reserve", "seed", "duration_allowance", "priority"),
    *("contact.scale", "gains.uncertainty", "simulator.mass_error", "gazebo.real_time_factor"),
    *("kortex.port", "kortex.port_realtime", "moveit_servo.override_velocity_scaling_factor"),
}


def config_text(node):
    return (ROOT / "config" / f"{PROGRAMS[node]}.yaml").read_text(encoding="utf-8")


def parameters_in(text, node):
    document = yaml.safe_load(text)
    assert list(document) == [f"/**/{node}"]
    return document[f"/**/{node}"]["ros__parameters"]


def with_examples(node):
    """The parameters of a node's file, once those that it has commented out are put in."""
    return parameters_in(re.sub(r"(?m)^( +)# (\w+: \S+(?: .*\})?)$", r"\1\2", config_text(node)), node)


@pytest.mark.parametrize("node", MODELS)
def test_a_nodes_file_has_the_defaults_of_its_model(node):
    # By repr, since 1, 1.0 and True are of three types to ROS.
    assert repr(parameters_in(config_text(node), node)) == repr(defaults_of(MODELS[node]))


@pytest.mark.parametrize("node", MODELS)
def test_a_nodes_file_is_as_the_script_writes_it(node):
    listing = runpy.run_path(str(ROOT / "scripts" / "list_parameters.py"))["listing"]
    assert config_text(node) == listing(node), "run scripts/list_parameters.py"


@pytest.mark.parametrize("node", MODELS)
def test_a_nodes_file_has_a_valid_example_of_every_other_parameter(node):
    values = with_examples(node)
    assert list(values) == list(keys_of(MODELS[node]))
    for name, declared in keys_of(MODELS[node]).items():
        if declared.group:
            assert list(values[name]) == list(keys_of(declared.group))
    keys = schema.validate(schema_of(MODELS[node], load_robot("gen3")), values)
    assert keys.limits.upper[6] == 3


@pytest.mark.parametrize("node", MODELS)
def test_every_parameter_has_a_description_and_every_quantity_a_unit(node):
    for name, value in flattened(with_examples(node)).items():
        description = describe_key(MODELS[node], name.split("."))
        assert description.endswith("."), name
        if type(value) in (int, float) and name not in PURE_NUMBERS:
            assert re.search(r"\[\S+\]", description), name


def test_a_key_of_a_group_has_its_own_description_and_an_unknown_one_has_none():
    assert "TCP" in describe_key(MODELS[CONTROLLER], ["kortex", "port"])
    assert describe_key(MODELS[CONTROLLER], ["kortex", "prot"]) == ""


def test_the_docs_give_every_setting_with_its_default():
    page = (ROOT / "docs" / "problem-files.md").read_text(encoding="utf-8")
    _, _, section = page.partition("\n## Settings\n")
    table, _, _ = section.partition("\n## ")
    rows = re.findall(r"(?m)^\| `(\w+)` \|([^|]*)\|", table)
    documented = {name: yaml.safe_load(default.strip(" `")) for name, default in rows}
    assert documented == {name: declared.default for name, declared in keys_of(SettingsKeys).items()}


@pytest.mark.parametrize("plugin", ["", "~occupancy_map_monitor/PointCloudOctomapUpdater"])
def test_a_sensor_that_moveit_would_skip_is_no_camera(plugin):
    given = {
        "sensors": ["off", "front"],
        "off": {"sensor_plugin": plugin, "point_cloud_topic": "unused"},
        "front.point_cloud_topic": "points",
    }
    assert without_moveit_parameters(given) == {"cameras": {"front": {"point_cloud_topic": "points"}}}
