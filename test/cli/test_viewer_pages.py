"""The viewer's pages on a real server, with no browser. What a user does is fed to the controls' own callbacks."""

import html
import json
import re
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from support.problems import LEFT, RIGHT, WALL

import blaze_ros
from blaze_ros.cli import main
from blaze_ros.formats.files import package_file
from blaze_ros.model.robot.robot_file import load_robot

pytest.importorskip("viser")
trimesh = pytest.importorskip("trimesh")

from support.browser import free_port  # noqa: E402

from blaze_ros.cli.viewer import drawing, file_page, surfaces  # noqa: E402
from blaze_ros.cli.viewer.edited_problem import EditedProblem  # noqa: E402
from blaze_ros.cli.viewer.server import serving  # noqa: E402

WALLED = {"start": RIGHT, "goal": LEFT, "obstacles": [WALL | {"id": "wall"}]}


@pytest.fixture(scope="module")
def shared_server():
    with serving(free_port(), "test") as (server, _):
        yield server


@pytest.fixture
def server(shared_server):
    shared_server.scene.reset()
    shared_server.gui.reset()
    return shared_server


@pytest.fixture
def opened(server, tmp_path):
    def open_page(document, trajectory=None):
        path = tmp_path / "problem.yaml"
        path.write_text(document if isinstance(document, str) else yaml.safe_dump(document))
        problem = blaze_ros.load_problem(path)
        given = trajectory and file_page.GivenTrajectory.of(trajectory, problem)
        page = file_page.FilePage(server, EditedProblem.of(path, problem), given)
        page.begin()
        return page

    return open_page


def words(element):
    return html.unescape(re.sub("<[^>]*>", " ", element.content))


def banner(page):
    return words(page._banner._html)


def shift(handle, offset):
    handle._take(blaze_ros.pose(offset) @ handle.pose)


def test_an_edited_problem_is_saved_and_plans_to_the_same_figures_on_the_command_line(opened, tmp_path):
    page = opened(
        """
        Start: [0.8, 0.6, 0, 1.2, 0, 1.34, 0]
        Goal: [-45 deg, 0.6, 0, 1.2, 0, 1.34, 0]
        Obstacles:
        - {Sphere: 5 cm, Position: [0, 1, 0]}
        - {ID: '1e3', box: [0.1, 0.1, 0.1], position: [1, 1, 0]}
        """
    )
    editor = page._editor
    editor._add()
    page.update()
    shift(editor._handle, (0.25, 0.6, 0.15))
    shift(page._goal, (0, 0, 0.05))
    editor.choose("obstacles[0]")
    editor._take_out()
    page.update()
    assert "a new plan, for your edits" in banner(page)
    assert [obstacle.name for obstacle in page._draft.problem.scene.obstacles] == ["1e3", "box_1"]
    page._saving._save_problem()
    page._saving._save_motion()

    result = CliRunner().invoke(
        main, ["plan", str(tmp_path / "problem_edited.yaml"), "-o", str(tmp_path / "again.json")]
    )
    assert result.exit_code == 0, result.output
    for name in ("duration", "effort", "clearance", "torque"):
        assert re.search(f"{name} +(.*)", result.output)[1] in words(page._rows)
    assert "to box_1" in result.output
    assert (tmp_path / "again.json").read_text() == (tmp_path / "problem_edited.json").read_text()


@pytest.mark.parametrize("name", ["problem", "../problem", ""])
def test_saving_writes_over_nothing_and_stays_in_the_folder(opened, tmp_path, name):
    page = opened(WALLED)
    before = (tmp_path / "problem.yaml").read_text()
    page._saving._name.value = name
    page._saving._save_problem()
    assert "Not saved" in words(page._saving._message)
    assert [file.read_text() for file in tmp_path.iterdir()] == [before]


def test_an_obstacle_is_removed_with_its_rules(opened):
    rules = {"allowed_contacts": [["Wall", "shoulder_link"]], "margins": [{"between": ["*", "wall"], "margin": 0.01}]}
    page = opened(WALLED | rules)
    page._editor.choose("wall")
    assert page._stage.obstacles._separate["wall"].color == drawing.CHOSEN_COLOUR
    page._editor._take_out()
    page.update()
    assert "Planned and certified" in banner(page)
    assert "wall" not in page._draft.text.lower()


def test_a_refused_edit_keeps_the_plan_and_reset_reads_the_file_as_it_is(opened, tmp_path):
    page = opened(WALLED)
    motion = page._playback._motion
    page._editor._size.value = (0.0, 0.1, 0.1)
    page._editor._add()
    page.update()
    assert re.search("The edit is refused: .*box.* Without it: Planned", banner(page))
    assert page._playback._motion is motion

    ball = {"sphere": 1.0, "position": [0.5, 0, 0.4]}
    other = {"robot": "gen3_6dof", "start": "home", "goal": "retract", "path": {"region": ball}}
    (tmp_path / "problem.yaml").write_text(yaml.safe_dump(other))
    page._edit(page._read_files)
    page.update()
    assert "a plan for the file" in banner(page)
    assert (len(page._playback._motion.joint_names), page._stage.obstacles._separate) == (6, {})
    assert page._stage._parts[0].vertices.max(axis=0) == pytest.approx([1.5, 1.0, 1.4], abs=0.02)


def test_a_click_chooses_the_nearest_obstacle_and_a_meshs_handle_is_on_the_mesh(opened, tmp_path):
    trimesh.creation.box((0.1, 0.1, 0.1)).apply_translation((1, 1, 0)).export(tmp_path / "far.stl")
    things = [{"id": "mesh", "mesh": "far.stl"}, {"id": "ball", "sphere": 0.1, "position": [2, 1, 0]}]
    page = opened({"start": RIGHT, "goal": LEFT, "obstacles": things})
    for x, heading, name in ((3, -1, "ball"), (0, 1, "mesh"), (3, 1, "mesh")):
        click = SimpleNamespace(ray_origin=(x, 1.01, 0.02), ray_direction=(heading, 0, 0))
        page._stage.obstacles._report_click(click, page._editor.choose)
        assert page._editor._chosen.value == name
    assert page._editor._handle.pose[:3, 3] == pytest.approx([1, 1, 0], abs=1e-6)
    shift(page._editor._handle, (0, 0, 0.1))
    page.update()
    assert page._draft.document["obstacles"][0]["position"] == [0, 0, 0.1]


def test_a_trajectory_is_saved_as_csv_and_the_charts_follow_the_time(opened, tmp_path):
    page = opened(WALLED)
    page._saving._name.value = "t.csv"
    page._saving._save_motion()
    assert (tmp_path / "t.csv").read_text().startswith("time")
    page._playback._time.value = 0.6
    page.update()
    for chart in page._charts._parts[1:]:
        assert chart.data[0][chart.data[-1].argmax()] == pytest.approx(0.6, abs=0.02)


def test_the_handle_is_on_the_arm_that_the_goal_moves(opened):
    start = [0, 0.3, 0, 1.0, 0, 1.0, 0] * 2
    page = opened({"robot": "gen3_dual", "start": start, "goal": {"right_joint_1": 0.2}})
    assert page._draft.link.startswith("right_")


def test_dragging_one_arms_goal_keeps_the_other_arms(opened):
    goal = [0.3, 0.6, 0, 1.2, 0, 1.34, 0, -0.3, 0.4, 0, 1.0, 0, 1.2, 0.5]
    page = opened({"robot": "gen3_dual", "start": [0, 0.3, 0, 1.0, 0, 1.0, 0] * 2, "goal": goal})
    shift(page._goal, (0, 0, 0.02))
    page.update()
    assert "Planned and certified" in banner(page)
    robot = page._draft.problem.robot
    end = page._playback._motion.positions[-1]
    others = ~np.isin(robot.joint_names, robot.urdf.joints_before(robot.tool_link))
    assert others.sum() == 7
    np.testing.assert_allclose(end[others], np.array(goal)[others], atol=1e-6)
    np.testing.assert_allclose(robot.urdf.link_pose(robot.tool_link, end), page._goal.pose, atol=1e-3)


def test_no_old_verdict_stands_while_it_plans(opened, monkeypatch):
    page = opened(WALLED)
    meanwhile = []

    def plan(*arguments, **named):
        meanwhile.extend([banner(page), page._playback._time.disabled, page._saving._motion_button.disabled])
        return blaze_ros.plan(*arguments, **named)

    monkeypatch.setattr(file_page, "plan", plan)
    shift(page._goal, (0, 0, 0.02))
    page.update()
    assert "Planning" in meanwhile[0]
    assert "certified" not in meanwhile[0]
    assert meanwhile[1:] == [True, True]


def test_a_goal_in_collision_is_shown_where_it_touches(opened):
    page = opened(WALLED)
    page._goal._take(blaze_ros.pose(np.subtract(WALL["position"], page._goal.pose[:3, 3])) @ page._goal.pose)
    page.update()
    assert "No plan: at the goal" in banner(page)
    assert page._stage.obstacles._separate["wall"].color == drawing.FAULT_COLOUR
    (red,) = (name for name, link in page._stage._arm._links.items() if link.color == drawing.FAULT_COLOUR)
    assert red in banner(page)
    assert np.linalg.norm(np.subtract(page._stage._marks[0].position, WALL["position"])) < 0.25
    assert page._playback._time.disabled
    assert page._flow._slider.disabled
    assert not page._charts._folder.visible


def test_the_flow_has_every_leg_and_its_box_takes_no_step_that_is_not_there(opened):
    page = opened(package_file("examples/03_cup.yaml").read_text())
    assert {step.leg for step in page._flow._steps} == {1, 2}
    np.testing.assert_allclose(page._stage.via_places, [[0.6, 0, 0.6]])
    page._flow._slider.value = -20
    assert "Step 0: leg 1 of 2" in words(page._flow._message)
    assert page._flow._slider.value == 0


def test_a_goal_of_an_orientation_alone_shows_that_and_no_position(opened):
    page = opened({"start": RIGHT, "goal": {"pose": {"rpy": ["90 deg", 0, "45 deg"]}}})
    assert "anywhere" in words(page._rows)
    assert "90.0, 0.0, 45.0°" in words(page._rows)
    assert page._goal._freedom == (False, True)
    robot = page._draft.problem.robot
    end = robot.urdf.link_pose(robot.tool_link, page._playback._motion.positions[-1])
    np.testing.assert_allclose(page._goal.pose, end, atol=1e-3)


def test_a_file_without_accelerations_has_its_caveat(opened, tmp_path):
    points = [{"time_from_start": time, "positions": q} for time, q in ((0, RIGHT), (4, LEFT))]
    file = tmp_path / "bare.json"
    file.write_text(json.dumps({"joint_names": load_robot("gen3").joint_names, "points": points}))
    page = opened({"start": RIGHT, "goal": LEFT}, file)
    assert re.search("Certified +Shown: bare.json. It has no velocities and accelerations", banner(page))


def test_missing_labels_are_told_of_and_a_planes_is_clear_of_the_base(opened):
    balls = [{"sphere": 0.01, "position": [2, 0.1 * i, 0]} for i in range(44)]
    page = opened({"start": RIGHT, "goal": LEFT, "obstacles": [{"plane": [0, 0, 1, 0.01]}, *balls]})
    assert "on the first 40 of 45 obstacles" in words(page._rows)
    place = drawing._label_place(page._draft.obstacles[0])
    assert place[2] == pytest.approx(-0.01, abs=0.005)
    assert np.linalg.norm(place) > 0.25


def test_a_link_is_drawn_with_its_own_mesh_where_it_has_one(tmp_path):
    trimesh.creation.icosphere(1, 100.0).export(tmp_path / "shell.stl")
    mesh = (
        '<visual><origin xyz="0 0 0.5"/><geometry><mesh filename="{}" scale="0.001 0.001 0.001"/></geometry></visual>'
    )
    text = package_file("urdf/gen3.urdf").read_text()
    for link, file in (("base_link", "shell.stl"), ("shoulder_link", "lost.stl")):
        text = text.replace(f'<link name="{link}">', f'<link name="{link}">{mesh.format(file)}')
    (tmp_path / "arm.urdf").write_text(text)
    robot = load_robot({"urdf": str(tmp_path / "arm.urdf"), "cover": str(package_file("urdf/gen3.cover.json"))})
    drawn = surfaces.link_surfaces(robot)
    np.testing.assert_allclose(drawn["base_link"].bounds, [[-0.1, -0.1, 0.4], [0.1, 0.1, 0.6]], atol=1e-3)
    assert drawn["shoulder_link"].extents.max() < 0.3


@pytest.mark.parametrize(("arm", "asks"), [("sim", False), ("kortex", True), (None, True)])
def test_an_arm_that_may_be_real_is_moved_only_after_a_yes(server, monkeypatch, arm, asks):
    live_page = pytest.importorskip("blaze_ros.cli.viewer.live_page")
    robot = load_robot("gen3")
    jobs = []
    nothing = dict.fromkeys(("robot", "control", "joints", "tool", "gripper", "payload", "scene", "loop_rate", "fault"))
    link = SimpleNamespace(
        robot=robot,
        status=nothing | {"arm": arm, "mode": "holding", "last_outcome": None},
        stopping=None,
        command=lambda job: jobs.append(job) or Future(),
        watch=SimpleNamespace(
            joints=lambda: dict(zip(robot.joint_names, RIGHT, strict=True)), scene=list, plan=list, unseen=dict
        ),
    )
    page = live_page.LivePage(server, link)
    page._show_plan(blaze_ros.plan(blaze_ros.load_problem({"start": RIGHT, "goal": LEFT})).trajectory)
    clicks = {}
    monkeypatch.setattr(
        server.gui, "add_button", lambda label, **_: SimpleNamespace(on_click=lambda act: clicks.update({label: act}))
    )
    page._ask_to_execute()
    if asks:
        clicks["Cancel"](None)
        page.update()
        assert not jobs
        page._ask_to_execute()
        clicks["Move it"](None)
        page.update()
    assert len(jobs) == 1


def test_a_preview_outlasts_changes_of_the_map_that_are_far_from_it_and_no_others(server):
    live_page = pytest.importorskip("blaze_ros.cli.viewer.live_page")
    planner = blaze_ros.Planner()
    plan = planner.plan(RIGHT, LEFT).trajectory
    watch = SimpleNamespace(joints=lambda: dict(zip(plan.joint_names, RIGHT, strict=True)), edits=0)
    page = live_page.LivePage(server, SimpleNamespace(robot=planner.robot, status="", watch=watch))
    page._show_plan(plan)
    on_the_way = planner.fk(plan.positions[len(plan.times) // 2])[:3, 3]
    for cell, stays in (([-0.8, 0, 0.1], True), (on_the_way, False)):
        planner.scene.map.replace([cell])
        page._on_scene(planner.scene.monitor.newest.snapshot(planner.robot).scene)
        assert (page._preview is plan) == stays
    assert "The scene has changed" in words(page._result._html)
