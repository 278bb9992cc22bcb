"""Two arms with a gripper each: choosing a gripper, handing over, and staying in step."""

import runpy

import numpy as np
import pytest
from support.stepped_runtime import physics_of, stepped_arm
from support.two_arms import BAR_SPOT, GOAL, ROBOT, START, Judge, furnish, set_out, turned

import blaze_ros
from blaze_ros import Arm, BlazeError, Planner, pose, steps
from blaze_ros.formats.files import package_file
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.planning.tasks.replay import replay
from blaze_ros.problem_files.action_files import actions_text, read_actions

TO_THE_MIDDLE = [steps.pick("bar", gripper="left"), steps.move(pose((0.5, 0.1, 0.4)), link="bar")]
TAKE_OVER = steps.pick("bar", gripper="right")
SIDE_BY_SIDE = {"left": 0.07, "right": -0.07}  # m along y
MIXED = {
    "arms": [
        {"name": "left", "robot": "gen3_2f85"},
        {"name": "right", "robot": "gen3_6dof_2f140", "position": [1.5, 0, 0]},
        {"name": "bare", "robot": "gen3", "position": [0, 1.5, 0]},
    ]
}


def test_a_bar_is_handed_over_by_friction_in_mujoco():
    with Arm("mujoco", ROBOT, real_time=False, parameters={"rate": 500.0}) as arm:
        furnish(arm.world, arm.scene)
        arm.run(TO_THE_MIDDLE)
        arm.run([TAKE_OVER], wait=False)
        while not arm._runtime.is_idle:
            arm.sleep(0.02)
            assert arm.scene.held == ["bar"]
            assert arm.state.payload == pytest.approx(0.2)
            assert arm.world.pose("bar")[2, 3] == pytest.approx(0.4, abs=0.003)
        arm.wait()
        assert arm.world.pose("bar")[:3, 3] == pytest.approx((0.5, 0.02, 0.4), abs=0.003)
        assert arm.world.pose("bar") == pytest.approx(arm.scene.pose("bar"), abs=0.02)
        assert arm.world.touched == {"bar"}
        for finger in ("left", "right"):
            assert not arm.world.force("bar", by=f"left_robotiq_85_{finger}_finger_tip_link").any()
            assert np.linalg.norm(arm.world.force("bar", by=f"right_robotiq_85_{finger}_finger_tip_link")) > 20
        assert arm.state.grippers["left"] == pytest.approx(0, abs=0.011)


@pytest.mark.extended
def test_the_example_ends_with_the_bar_in_the_right_hand(capsys):
    runpy.run_path(str(package_file("examples/16_handover.py")))
    assert "-0.348" in (output := capsys.readouterr().out)
    assert "touched {'bar'}" in output


@pytest.mark.extended
@pytest.mark.parametrize("kind", ["sim", "mujoco"])
def test_a_handover_in_single_steps_and_a_place_by_the_hand_that_holds(kind):
    with Arm(kind, ROBOT, real_time=False, parameters={"rate": 500.0}) as arm:
        furnish(arm.scene)
        arm.run(TO_THE_MIDDLE)
        at_the_end = pose((0.5, 0.01, 0.4), rpy=(-np.pi / 2, 0, 0))
        arm.move(at_the_end, link="right_grasp_link")
        arm.run([steps.grip("closed", gripper="right"), steps.attach("bar", gripper="right")])
        arm.grip("open", gripper="left")
        arm.run([steps.line(pose((0, -0.15, 0)), frame="offset", link="bar")])
        assert arm.scene.pose("bar")[:3, 3] == pytest.approx((0.5, -0.05, 0.4), abs=0.003)
        arm.scene.add("post", (0.55, -0.2, 0.2), box=(0.05, 0.05, 0.2))
        arm.run([steps.place("bar", pose((0.55, -0.2, 0.321)))])
        assert (arm.scene.held, arm.state.grippers) == ([], pytest.approx({"left": 0, "right": 0}, abs=0.011))


@pytest.mark.extended
def test_the_giving_hand_holds_on_if_the_taking_one_closes_on_nothing():
    with Arm("mujoco", ROBOT, real_time=False, parameters={"rate": 500.0}) as arm:
        furnish(arm.world, arm.scene)
        arm.world.add("bar", BAR_SPOT, box=(0.03, 0.06, 0.04), mass=0.2)  # shorter than the planner believes
        arm.run(TO_THE_MIDDLE)
        with pytest.raises(BlazeError, match="closed on nothing"):
            arm.run([TAKE_OVER])
        assert arm.world.pose("bar")[:3, 3] == pytest.approx((0.5, 0.1, 0.4), abs=0.003)
        assert arm.scene.monitor.newest.state.held["bar"].link == "left_grasp_link"


@pytest.mark.extended
def test_loads_of_unknown_mass_in_both_hands_are_weighed_apart():
    with Arm("mujoco", ROBOT, real_time=False, parameters={"rate": 500.0, "start": turned(0, 0).tolist()}) as arm:
        for side, mass in (("left", 0.1), ("right", 0.4)):
            spot = arm.planner.fk(arm.state.joints, f"{side}_grasp_link")
            arm.scene.add(side, spot, box=(0.04,) * 3)
            arm.world.add(f"{side} post", spot[:3, 3] - (0, 0, 0.07), box=(0.02, 0.02, 0.1))
            arm.world.add(side, spot, box=(0.04,) * 3, mass=mass)
            arm.grip("closed", around=side, gripper=side)
        for side in ("left", "right"):
            arm.scene.attach(side, arm.state.joints, gripper=side)
        for height in (0.08, 0.05):
            up = {f"{side}_grasp_link": pose((0, 0, height)) for side in ("left", "right")}
            arm.run([steps.line(up, frame="offset", speed=0.05)])
            arm.sleep(1.0)
        masses = [held.mass for held in arm.scene.monitor.newest.state.held.values()]
        assert masses == pytest.approx([0.1, 0.4], abs=0.03)


def test_a_stored_handover_is_checked_gripper_by_gripper(tmp_path):
    planner = Planner(ROBOT)
    furnish(planner.scene)
    task = blaze_ros.vary(planner.problem("home"), scene=planner.scene, task=[*TO_THE_MIDDLE, TAKE_OVER])
    result = blaze_ros.plan_task(task)
    kinds = [action.gripper.joint[:4] if action.kind == "grip" else action.kind for action in result.actions]
    assert [kind for kind in kinds if kind != "move"] == ["left", "attach", "righ", "attach", "left"]
    path = tmp_path / "actions.json"
    path.write_text(text := actions_text(result.actions))
    assert replay(task, read_actions(path, task)).fault is None
    path.write_text(text.replace('"joint": "right_', '"joint": "left_'))
    assert "should be a grip of right_" in replay(task, read_actions(path, task)).fault


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (steps.grip("open"), "say which as `gripper`: left or right"),
        (steps.pick("bar"), "say which as `gripper`: left or right"),
        ({"attach": "bar"}, "say which as `gripper`: left or right"),
        (steps.grip("open", gripper="middle"), "unknown gripper 'middle'; choose left or right"),
        (steps.grip("open", gripper="manipulator"), "unknown gripper 'manipulator'; choose left or right"),
        (steps.grip("open", gripper=[1]), "gripper"),
        (steps.pick("bar", gripper="left", link="right_grasp_link"), "is not on the arm of the gripper 'left'"),
        (steps.pick("bar", link="world"), "'world' is on no arm with a gripper"),
    ],
)
def test_a_gripper_is_never_guessed(step, words):
    planner = Planner(ROBOT)
    furnish(planner.scene)
    with pytest.raises(BlazeError, match=words):
        planner.task("home", [step])


def test_a_hand_takes_one_object_at_a_time_and_each_hand_has_its_own():
    planner = Planner(ROBOT)
    furnish(planner.scene)
    planner.scene.add("cube", (0.55, -0.35, 0.12), box=(0.04,) * 3, mass=0.1)
    assert planner.task("home", [TO_THE_MIDDLE[0], steps.pick("cube", link="right_grasp_link")]).success
    with pytest.raises(BlazeError, match="still holds 'bar'"):
        planner.task("home", [TO_THE_MIDDLE[0], steps.pick("cube", gripper="left")])


def test_each_arm_keeps_its_own_kind_of_gripper():
    left, right = load_robot(MIXED).grippers
    assert (left.force_range, right.force_range) == ((20, 235), (10, 125))
    assert (left.controller, right.joint) == ("left_robotiq_gripper_controller", "right_finger_joint")
    planner = Planner(MIXED)
    planner.scene.set_gripper({"width": 0.12}, gripper="right")
    planner.scene.set_gripper("closed", gripper="left_gripper")
    assert planner.scene.grippers == {"left": 0.8, "right": pytest.approx(0.1, abs=0.05)}
    with pytest.raises(BlazeError, match=r"0\.12"):
        planner.scene.set_gripper({"width": 0.12}, gripper="left")
    with pytest.raises(BlazeError, match="unknown gripper 'bare'"):
        planner.scene.set_gripper("open", gripper="bare")


def test_a_problem_file_gives_each_gripper_its_opening():
    keys = {"robot": ROBOT, "start": "home", "goal": "home"}
    robot = blaze_ros.load_problem(keys | {"gripper": {"right": "closed"}}).robot
    assert [robot.position_of(gripper) for gripper in robot.grippers] == [0, 0.8]
    with pytest.raises(BlazeError, match="give a map by their names: left, right"):
        blaze_ros.load_problem(keys | {"gripper": "closed"})


def test_fingers_do_not_open_into_the_other_hand():
    planner = Planner(ROBOT)
    for side in ("left", "right"):
        planner.scene.set_gripper("closed", gripper=side)
    hands = {f"{side}_grasp_link": pose((0.5, y, 0.2), rpy=(np.pi, 0, np.pi / 2)) for side, y in SIDE_BY_SIDE.items()}
    q = planner.plan(turned(0.4, -0.4), hands).trajectory.positions[-1]
    both = planner.task(q, [steps.grip("open", gripper="left"), steps.grip("open", gripper="right")])
    assert not both.success
    assert "left_robotiq" in both.message
    assert "right_robotiq" in both.message


def test_the_certificate_covers_the_skew_that_the_tracking_bound_allows():
    """The left hand follows the right one so closely that it would run into it if the right arm were late."""
    start, goal = turned(0.2, -0.86), turned(0.86, -0.2)
    gaps = {}
    for error in (0.0, 0.1):
        settings = {"tracking_error": error, "tracking_floor": min(error, 0.002)}
        problem = blaze_ros.load_problem({"robot": ROBOT, "start": start, "goal": goal, "settings": settings})
        motion = blaze_ros.plan(problem).trajectory
        times = np.linspace(0, motion.duration, 12)[1:-1]
        q, v, _ = motion.sample(times)
        w = np.linalg.norm(v / problem.robot.limits.velocity, axis=1)
        skews = 0.1 * w / np.sqrt(w**2 + 0.25) / np.linalg.norm(v[:, 7:], axis=1)
        late = motion.sample(np.maximum(times - skews, 0))[0]
        judge = Judge(problem)
        gaps[error] = min(judge.nearest(row)[0] for row in np.hstack([q[:, :7], late[:, 7:]]))
    assert gaps[0.0] <= 0 < gaps[0.1]


def test_an_arm_that_falls_behind_stops_both():
    simulator = {"actuators": {"damping": {"right_joint_1": 30.0}}}  # a drag that the controller does not know of
    with stepped_arm("sim", ROBOT, start=START.tolist(), simulator=simulator) as (arm, _):
        set_out(arm)
        with pytest.raises(BlazeError, match=r"mostly at right_joint.*the certificate covers"):
            arm.wait()
        assert not arm.state.is_moving
        assert physics_of(arm).position[0] < GOAL[0] - 0.1


@pytest.mark.extended
def test_a_guarded_move_feels_with_the_arm_that_moves():
    with Arm("mujoco", ROBOT, real_time=False, parameters={"start": turned(0, 0).tolist()}) as arm:
        tips = arm.planner.fk(arm.state.joints, "right_grasp_link")[:3, 3]
        arm.world.add("plate", tips - (0, 0, 0.05), box=(0.2, 0.2, 0.02))
        met = arm.guarded_move((0, 0, -1), force=10, link="right_grasp_link")
        assert met.touched
        assert (arm.world.touched, met.force[2]) == ({"plate"}, pytest.approx(10, abs=2))


def test_a_margin_between_the_arms_keeps_them_apart():
    planner = Planner(ROBOT)
    planner.scene.set_margin("left_*", "right_*", 0.2)
    assert not planner.plan(turned(0, 0), GOAL).success
    motion = planner.plan(turned(-0.2, -0.7), turned(0.7, 0.2)).trajectory
    assert Judge().least_gap(motion.positions, spacing=0.1) > 0.2
