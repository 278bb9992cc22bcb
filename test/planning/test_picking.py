"""Picks with generated grasps, with a network's grasps, and of objects that are known only from depth."""

from math import pi

import numpy as np
import pytest
from support.depth_scenes import TableScene, example, image_of, pick_faults, picked, standing, table_at, table_scene
from support.stepped_runtime import stepped_arm
from support.tasks import checked, motions

import blaze_ros
from blaze_ros import BlazeError, Status, points_from_depth, pose, steps
from blaze_ros.formats.files import package_file
from blaze_ros.model.scene.shapes import Box, Cylinder

THINGS = {
    "box": (pose((0.4, 0.1, 0.03), rpy=(0, 0, 0.4)), {"box": (0.16, 0.05, 0.06)}),
    "flat box": (pose((0.4, 0.1, 0.01)), {"box": (0.04, 0.04, 0.02)}),
    "can": (pose((0.4, 0.1, 0.06)), {"cylinder": (0.03, 0.12)}),
    "lying can": (pose((0.4, 0.1, 0.022), rpy=(pi / 2, 0.3, 1)), {"cylinder": (0.022, 0.2)}),
}


def on_table(at, shape, robot="gen3_2f85"):
    planner = blaze_ros.Planner(robot, settings={"time_budget": 60})
    planner.scene.add("table", (0.6, 0, -0.02), box=(0.9, 1.2, 0.04))
    planner.scene.add("thing", at, **shape, mass=0.1)
    return planner


@pytest.mark.parametrize("robot", ["gen3_2f85", "gen3_2f140", "gen3_lite"])
@pytest.mark.parametrize("thing", THINGS)
def test_generated_grasps_fit_each_gripper(robot, thing):
    planner = on_table(*THINGS[thing], robot)
    grasps = planner.grasps("thing")
    assert grasps[0, 2, 2] == pytest.approx(-1)
    result = planner.task("home", [steps.pick("thing")])
    assert result.success, result.message
    attach = next(action for action in result.actions if action.kind == "attach")
    np.testing.assert_allclose(planner.fk(attach.q, attach.attach.link), grasps[result.choices[0]], atol=1e-3)
    assert grasps[result.choices[0], 2, 2] == pytest.approx(-1)


def test_a_tall_can_under_a_shelf_is_grasped_from_the_side():
    planner = on_table((0.65, 0.1, 0.08), {"cylinder": (0.03, 0.16)})
    planner.scene.add("shelf", (0.75, 0.1, 0.24), box=(0.3, 0.4, 0.02))
    result = planner.task("home", [steps.pick("thing", retreat=0.02)])
    assert result.success, result.message
    assert planner.grasps("thing")[result.choices[0], 2, 2] == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_task_file_picks_an_object_again_where_it_has_placed_it():
    cube = {"id": "cube", "box": [0.04, 0.04, 0.04], "position": [0.45, 0.2, 0.02]}
    table = {"id": "table", "box": [1.0, 1.2, 0.04], "position": [0.65, 0, -0.02]}
    task = [{"pick": "cube", "mass": 0.1}, {"place": "cube", "at": {"position": [0.45, -0.1, 0.02]}}, {"pick": "cube"}]
    problem = blaze_ros.load_problem({"robot": "gen3_2f85", "start": "home", "obstacles": [table, cube], "task": task})
    result = checked(blaze_ros.plan_task(problem), problem.start.position)
    end = problem.robot.urdf.link_pose("grasp_link", motions(result)[-1].trajectory.positions[-1])
    assert end[:2, 3] == pytest.approx((0.45, -0.1), abs=1e-3)


@pytest.mark.parametrize(
    ("shape", "height", "options", "message"),
    [
        ({"box": (0.1, 0.12, 0.04)}, 0.02, {}, "it is 100 mm wide, and the fingers open to 85 mm"),
        ({"box": (0.06, 0.06, 0.04)}, 0.02, {"opening": 0.4}, "it is 60 mm wide, and the fingers open to 45 mm"),
        ({"box": (0.04, 0.04, 0.004)}, 0.002, {}, "it is too low"),
        ({"sphere": 0.02}, 0.02, {}, "it has no box or cylinder"),
    ],
)
def test_an_object_that_no_grasp_fits_is_refused_with_the_cause(shape, height, options, message):
    planner = on_table((0.4, 0.1, height), shape)
    with pytest.raises(BlazeError, match=message):
        planner.grasps("thing", **options)
    result = planner.task("home", [steps.pick("thing", **options)])
    assert result.status is Status.GOAL_INVALID
    assert message in result.message


def test_a_place_in_mapped_cells_says_what_to_do():
    planner = on_table(*THINGS["can"])
    planner.scene.map.replace(np.mgrid[0.3:0.5:0.01, -0.3:-0.1:0.01, 0.01:0.02:1].reshape(3, -1).T)
    pick = steps.pick("thing", planner.grasps("thing")[0])
    assert "raise the pose" in planner.task("home", [pick, steps.place("thing", pose((0.4, -0.2, 0.07)))]).message
    assert planner.task("home", [pick, steps.place("thing", pose((0.4, -0.2, 0.08)))]).success


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_an_object_that_is_known_only_from_noisy_depth_is_picked(seed):
    result, faults = picked(seed)
    assert faults == set()
    scene = table_scene(seed)
    elsewhere = scene._replace(things=[scene.things[0].moved(pose((0.04, 0.04, 0)))])
    assert pick_faults(result, elsewhere)


@pytest.mark.slow
def test_the_example_picks_its_carton_in_80_lines():
    assert len(package_file("examples/14_pick_from_depth.py").read_text().splitlines()) <= 80
    with stepped_arm(robot=example()["ROBOT"]) as (arm, _):
        arm.run(example()["plan_pick"](arm.planner, example()["take_image"](), arm.state.joints))
        assert arm.scene.held == ["thing"]


TWO_THINGS = TableScene(
    table_at(-0.005),
    [
        standing(Box((0.05, 0.1, 0.08)), 0.5, 0.1, level=-0.005),
        standing(Cylinder(0.025, 0.06), 0.5, -0.1, level=-0.005),
    ],
)
# From above, closing along the base's x, with the fingertips near z = 0.05.
FROM_ABOVE = {
    "grasp_link": pose((0, 0, 0.078), rpy=(pi, 0, 0)),
    "contact_graspnet": pose((0, 0, 0.163), rpy=(pi, 0, 0)),
    "graspnet": pose((0, 0, 0.05), rpy=(0, pi / 2, pi / 2)),
}


def cloud_of_two_things():
    image = image_of(TWO_THINGS)[0]
    return image, points_from_depth(image, example()["INTRINSICS"], example()["CAMERA"])


@pytest.mark.parametrize("robot", ["gen3_2f85", "gen3_2f140"])
@pytest.mark.parametrize("convention", ["contact_graspnet", "graspnet"])
def test_a_networks_grasps_are_converted_and_sorted_out(robot, convention):
    planner = blaze_ros.Planner(robot)
    spots = (0.7, 0.3, 0), (0.5, 0.1, 0), (0.5, -0.1, 0), (0.5, 0.12, 0)  # on nothing, the box, the can, the box
    given = np.array([pose(spot) @ FROM_ABOVE[convention] for spot in spots], np.float32)
    grasps = planner.scene.add_from_grasps("thing", given, cloud_of_two_things()[1], convention=convention)
    closing, reach = {"gen3_2f85": (0, 0.028), "gen3_2f140": (1, 0.055)}[robot]
    assert planner.scene.pose("thing")[:3, 3] == pytest.approx((0.5, 0.1, 0.037), abs=0.004)
    np.testing.assert_allclose(grasps[:, :3, 3], [(0.5, y, 0.05 + reach) for y in (0.1, 0.1, 0.12, 0.12)], atol=0.002)
    np.testing.assert_allclose(grasps[:, 0, closing] ** 2, 1, atol=1e-4)
    np.testing.assert_allclose(grasps[:, 2, 2], -1, atol=1e-4)


@pytest.mark.slow
def test_a_bare_grasp_picks_what_is_only_in_the_map():
    planner = blaze_ros.Planner("gen3_2f85", settings={"time_budget": 60})
    image, points = cloud_of_two_things()
    planner.scene.map.add_depth(image, example()["INTRINSICS"], example()["CAMERA"], "home")
    askew = pose((0.503, 0.1, 0), rpy=(0, 0, 0.08)) @ FROM_ABOVE["grasp_link"]
    grasps = planner.scene.add_from_grasps("thing", askew, points, mass=0.1)
    np.testing.assert_allclose(grasps[0], askew, atol=1e-9)
    assert pick_faults(planner.task("home", [steps.pick("thing", grasps)]), TWO_THINGS) == set()


@pytest.mark.parametrize(
    ("robot", "convention", "message"),
    [
        ("gen3_2f85", "graspnet", "none of the 1 grasps has points between its jaws"),
        ("gen3_2f85", "anygrasp", "unknown convention"),
        ("gen3", "graspnet", "no gripper"),
    ],
)
def test_grasps_that_give_no_object_are_refused(robot, convention, message):
    scene = blaze_ros.Planner(robot).scene
    in_the_table = pose((0.7, 0.3, -0.06)) @ FROM_ABOVE["graspnet"]
    with pytest.raises(BlazeError, match=message):
        scene.add_from_grasps("thing", in_the_table, cloud_of_two_things()[1], convention=convention)
    assert scene.objects == []
