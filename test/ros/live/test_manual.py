"""The tutorial and the recipes, as they are written."""

import os

import pytest
from support.manual import Reader, sections
from support.ros import warm_up_once

pytestmark = pytest.mark.realtime

TUTORIAL = list(sections("tutorial.md").values())
RECIPES = list(sections("recipes.md").values())
CAMERA_STEP = 6


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """The manual's commands have no namespace, so they get a domain that no other test uses."""
    monkeypatch.setenv("ROS_DOMAIN_ID", str(20 + os.getpid() % 40))
    warm_up_once()
    with Reader(tmp_path) as reader:
        yield reader


def test_the_tutorial_up_to_the_camera(reader):
    output = "".join(reader.follow(step) for step in TUTORIAL[:CAMERA_STEP])
    assert "<title>reach.yaml" in output
    assert "touches wall" in output
    assert "arrived" in output
    assert "The cube is at [ 0.45 -0.1   0.02]" in output


@pytest.mark.gazebo
@pytest.mark.usefixtures("installation", "egl")
@pytest.mark.extended
def test_the_tutorial_from_the_camera_on(reader):
    assert "occupied cells" in "".join(reader.follow(step) for step in TUTORIAL[CAMERA_STEP:])


@pytest.mark.extended
def test_the_recipes(reader, tmp_path):
    output = "".join(map(reader.follow, RECIPES))
    assert "HALT_FOR_COLLISION" in output
    assert "met nothing" in output
    assert "lamp" in (tmp_path / "lab.scene").read_text()
    assert {"carry.png", "turn.json", "run.png"} <= {path.name for path in tmp_path.iterdir()}
