"""An object that stood deep in its support is lifted from there, and is pressed into nothing."""

import numpy as np
import pytest
from support.problems import DOWN
from support.solids import box, obstacle
from support.stepped_runtime import stepped_arm

import blaze_ros
from blaze_ros import Status, pose, steps
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.voxel_map import VoxelMap

CELL = 0.02  # m
SUNK = [("shapes", 0.005), ("mesh", 0.005), ("fine mesh", 0.003), ("map", 0.008), ("map", 0.021)]


def with_sunk_rod(planner, kind, depth):
    """A rod under the tool has its foot a depth [m] in a table. Mapped cells overlap only 2 mm of each of its sides."""
    foot = planner.fk(DOWN)[:3, 3] - (0, 0, 0.1)
    top = foot + np.array([0, 0, depth])
    planner.scene.add("rod", foot + np.array([0, 0, 0.04]), box=(0.044, 0.044, 0.08), mass=0.1)
    with planner.scene.monitor.editing() as state:
        if kind == "map":
            cubes = [(x, y, -1, 1) for x in range(-6, 6) for y in range(-6, 6) if not {x, y} <= {-1, 0}]
            state.set_map(VoxelMap.of_cubes(np.array(cubes), CELL, pose(top)))
        else:
            table = box(top - (0.12, 0.12, 0.04), top + np.array([0.12, 0.12, 0]))
            state.add(SceneObject("table", obstacle("table", kind, [table]).solids))
    return planner


def holding(kind, depth):
    planner = with_sunk_rod(blaze_ros.Planner(), kind, depth)
    planner.scene.attach("rod", DOWN)
    return planner


def line(*offset):
    return steps.line({"position": offset}, frame="offset")


@pytest.mark.parametrize(("kind", "depth"), SUNK)
def test_a_line_or_a_move_lifts_an_object_from_where_it_stood(kind, depth):
    planner = holding(kind, depth)
    assert planner.cartesian(DOWN, pose((0, 0, 0.05)), frame="offset").fraction == 1
    result = planner.plan(DOWN, pose((0, 0.1, 0.1)) @ planner.fk(DOWN))
    assert result.success, result.message
    heights = [planner.fk(q)[2, 3] for q in result.trajectory.positions[:20]]
    assert min(heights) > heights[0] - 0.0003


@pytest.mark.parametrize(("kind", "depth"), [("shapes", 0.007), ("mesh", 0.007), ("map", 0.023)])
def test_an_object_that_stood_too_deep_is_in_collision(kind, depth):
    planner = holding(kind, depth)
    assert planner.plan(DOWN, pose((0, 0, 0.1)) @ planner.fk(DOWN)).status is Status.START_IN_COLLISION


@pytest.mark.parametrize(("kind", "depth"), [("shapes", 0.004), ("map", 0.008)])
def test_an_object_goes_back_as_deep_only_where_it_stood(kind, depth):
    planner = with_sunk_rod(blaze_ros.Planner(), kind, depth)

    def is_set_down(aside, lower):
        task = [steps.attach("rod"), line(0, 0, 0.03), line(0, aside, -0.001), line(0, 0, -0.029 - lower)]
        return planner.task(DOWN, [*task, steps.detach("rod")]).success

    assert is_set_down(0, 0)
    assert not is_set_down(0, 0.0015)
    assert not is_set_down(0.07, 0)


@pytest.mark.parametrize(("kind", "depth", "deepest"), [("shapes", 0.0015, 0.0021), ("map", 0.008, 0.009)])
def test_small_steps_press_no_deeper_though_the_object_is_attached_anew_each_time(kind, depth, deepest):
    planner = holding(kind, depth)
    q = DOWN
    for _ in range(10):
        q = planner.cartesian(q, pose((0, 0, -0.0003)), frame="offset").trajectory.positions[-1]
        planner.scene.detach("rod", q)
        planner.scene.attach("rod", q)
    assert depth < depth + planner.fk(DOWN)[2, 3] - planner.fk(q)[2, 3] <= deepest + 1e-5
    assert planner.cartesian(q, pose((0, 0, 0.05)), frame="offset").fraction == 1


def test_a_task_presses_no_deeper_by_attaching_anew():
    planner = with_sunk_rod(blaze_ros.Planner(), "map", 0.008)
    press = [steps.attach("rod"), line(0, 0, -0.0007), steps.detach("rod")]
    assert planner.task(DOWN, press).success
    assert planner.task(DOWN, 2 * press).failed_step == 4


def test_mapped_cells_beside_the_upper_part_of_an_object_are_not_its_support():
    planner = blaze_ros.Planner()
    middle = planner.fk(DOWN)[:3, 3] - (0, 0, 0.06)
    planner.scene.add("rod", middle, box=(0.044, 0.044, 0.08), mass=0.1)
    with planner.scene.monitor.editing() as state:
        state.set_map(VoxelMap.of_cubes(np.array([(1, 0, -3, 1), (1, 0, -2, 1), (1, 0, -1, 1)]), CELL, pose(middle)))
    planner.scene.attach("rod", DOWN)
    assert planner.cartesian(DOWN, pose((0, 0, 0.05)), frame="offset").fraction == 0


@pytest.mark.slow
def test_the_servo_lifts_an_object_out_of_mapped_cells():
    with stepped_arm(start=list(DOWN)) as (arm, clock):
        with_sunk_rod(arm.planner, "map", 0.008)
        arm.scene.attach("rod", arm.state.joints)
        before = arm.state.pose[2, 3]
        with arm.servo() as servo:
            for _ in range(40):
                servo.twist((0, 0, 0.05))
                clock.sleep(0.05)
        assert arm.state.pose[2, 3] > before + 0.012
