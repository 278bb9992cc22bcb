"""Dragging a goal in RViz's standard layout. live/test_running_commands.py does it over DDS."""

import numpy as np
import pytest
from support.gen3 import A, B, tool_position
from support.ros import box, diff
from support.rviz import MarkerDisplay

BESIDE = tool_position(A) + np.array([-0.1, -0.2, 0.05])


def test_the_marker_follows_the_tool_and_moves_nothing_until_it_is_dragged(sim):
    display = MarkerDisplay(sim)
    sim.go(B)
    sim.pause(0.2)
    assert display.position == pytest.approx(tool_position(B), abs=1e-3)
    for title in ("Execute", "Plan and execute"):
        display.choose(title)
    sim.pause(0.5)
    assert sim.position() == pytest.approx(B, abs=1e-3)


def test_a_preview_is_not_executed_once_the_marker_or_the_scene_has_changed(sim):
    display = MarkerDisplay(sim)
    display.drag(BESIDE)
    display.until_saying("The plan takes")
    display.drag(BESIDE + 0.01, lets_go=False)
    display.choose("Execute")
    display.until_saying("no plan to execute")

    display.choose("Plan")
    display.until_saying("The plan takes")
    assert sim.apply(diff(box("post", (0.05, 0.05, 0.05), BESIDE)))
    display.choose("Execute")
    display.until_saying("post")
    assert sim.position() == pytest.approx(A, abs=1e-3)


def test_a_goal_out_of_reach_says_so_and_reset_returns_to_the_tool(sim):
    display = MarkerDisplay(sim)
    display.drag((2, 0, 0))
    display.until_saying("Failed: no joint positions")
    display.choose("Reset")
    display.until_saying("Drag me")
    assert display.position == pytest.approx(tool_position(A), abs=1e-3)


@pytest.mark.parametrize("title", ["Execute", "Plan and execute"])
def test_stop_ends_the_markers_motion(sim, title):
    display = MarkerDisplay(sim)
    display.drag(BESIDE)
    display.until_saying("The plan takes")
    display.choose(title)
    sim.until_moving()
    display.choose("Stop")
    display.until_saying("stopped")
    sim.assert_holding()
    assert np.linalg.norm(tool_position(sim.position()) - BESIDE) > 0.1
