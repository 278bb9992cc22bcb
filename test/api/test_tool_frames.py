"""Tool centre points and poses for two tools, judged with a model that pinocchio builds from the URDF's text."""

import numpy as np
import pinocchio as pin
import pytest
from support.gen3 import TOOL, D

import blaze_ros
from blaze_ros import BlazeError, Frame, Link, Planner, pose, steps
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.planning.constraint_set.constraint_set import KinematicConstraintSet
from blaze_ros.planning.constraint_set.parts import OrientationRange, PositionRegion

TIP = pose((0.01, 0, 0.08), rpy=(0.3, 0, 0.5))
IN_HAND = pose((0, 0, 0.1), rpy=(0, 0, 0.4))
LEFT, RIGHT = "left_end_effector_link", "right_end_effector_link"
RIGID = {"rigid": {"links": [LEFT, RIGHT]}}


def poses_of(planner, link, positions):
    model = pin.buildModelFromXML(planner.robot.urdf.text)
    data = model.createData()
    found = []
    for q in np.atleast_2d(positions):
        pin.framesForwardKinematics(model, data, pin.integrate(model, pin.neutral(model), q))
        found.append(data.oMf[model.getFrameId(link)].homogeneous)
    return np.array(found)


def along(planner, link, motion):
    return poses_of(planner, link, motion.sample(np.linspace(0, motion.duration, 200))[0])


def add_spoon(planner, q=D):
    at = poses_of(planner, TOOL, q)[0] @ IN_HAND
    planner.scene.add("spoon", at, box=(0.02, 0.02, 0.16), mass=0.05, subframes={"tip": TIP})
    return at


@pytest.fixture
def holding():
    planner = Planner("gen3")
    add_spoon(planner)
    planner.scene.attach("spoon", D)
    return planner


@pytest.fixture(scope="module")
def dual():
    planner = Planner("gen3_dual")
    return planner, np.tile(D, 2)


def test_the_spoons_tip_goes_to_the_mouth(holding):
    mouth = pose((0.6, 0.2, 0.45), rpy=(0, 1.5, 0))
    end = holding.plan(D, mouth, link="spoon/tip").trajectory.positions[-1]
    for q in (end, holding.ik(mouth, D, link="spoon/tip"), holding.ik(mouth, D, link=Frame(TOOL, IN_HAND @ TIP))):
        assert poses_of(holding, TOOL, q)[0] @ IN_HAND @ TIP == pytest.approx(mouth, abs=1e-4)
    assert holding.fk(end, Frame("spoon", TIP)) == pytest.approx(mouth, abs=1e-4)
    assert holding.scene.pose("spoon/tip", end) == pytest.approx(mouth, abs=1e-4)
    tip = Link(holding.robot, "spoon/tip", scene=holding.problem(D).scene)
    assert tip.rotations(end[None])[0] == pytest.approx(mouth[:3, :3], abs=1e-4)
    assert tip.positions(end[None])[0] == pytest.approx(mouth[:3, 3], abs=1e-4)


def test_a_cup_that_the_task_picks_turns_about_its_lip():
    planner = Planner("gen3_2f85")
    cup = pose((0.5, 0, 0.2))
    planner.scene.add("cup", cup, cylinder=(0.025, 0.08), mass=0.1, subframes={"lip": (0.025, 0, 0.04)})
    pour = steps.arc(center=(0, 0, 0), axis=(0, 1, 0), angle=-0.6, frame="offset", link="cup/lip")
    result = planner.task(D, [steps.pick("cup"), steps.wait(0.1), pour])
    assert result.success, result.message
    grasped = next(action.q for action in result.actions if action.kind == "attach")
    in_hand = np.linalg.inv(poses_of(planner, TOOL, grasped)[0]) @ cup @ pose((0.025, 0, 0.04))
    lip = along(planner, TOOL, result.actions[-1].trajectory) @ in_hand
    assert np.ptp(lip[:, :3, 3], axis=0).max() < 1e-4
    assert pin.log3(lip[-1, :3, :3] @ lip[0, :3, :3].T) == pytest.approx([0, -0.6, 0], abs=1e-4)


def test_the_default_tool_serves_goals_constraints_and_lines(holding):
    holding.tool = "spoon/tip"
    start = poses_of(holding, TOOL, D)[0] @ IN_HAND @ TIP
    goal = pose((0, 0.2, 0.05)) @ start
    path = {"upright": 0.05, "region": {"box": [0.04, 0.5, 0.2], "position": start[:3, 3]}}
    tips = along(holding, TOOL, holding.plan(D, goal, path=path).trajectory) @ IN_HAND @ TIP
    assert tips[-1] == pytest.approx(goal, abs=1e-4)
    assert np.abs(tips[:, 0, 3] - start[0, 3]).max() <= 0.02
    assert (tips[:, 2, :3] @ start[2, :3]).min() >= np.cos(0.05)
    line = holding.cartesian(D, pose((0, 0, 0.05)), frame="tool").trajectory
    assert along(holding, TOOL, line)[-1] @ IN_HAND @ TIP == pytest.approx(start @ pose((0, 0, 0.05)), abs=1e-4)


def test_a_file_names_subframes_and_offsets(holding):
    spoon = {"id": "spoon", "sphere": 0.02, "position": [0, 0, 0.1], "subframes": {"tip": [0, 0.03, 0]}}
    via = {"pose": {"position": [0.5, 0.1, 0.3], "link": {"name": TOOL, "position": [0, 0, 0.2]}}}
    keys = {"start": D, "attached": [spoon], "tool": "spoon/tip", "goal": {"pose": {"position": [0.4, 0.3, 0.3]}}}
    motion = blaze_ros.plan(blaze_ros.load_problem({**keys, "via": [via]})).trajectory
    flange = poses_of(holding, TOOL, motion.positions)
    assert (flange[-1] @ [0, 0.03, 0.1, 1])[:3] == pytest.approx([0.4, 0.3, 0.3], abs=1e-4)
    assert np.linalg.norm((flange @ [0, 0, 0.2, 1])[:, :3] - [0.5, 0.1, 0.3], axis=1).min() < 1e-4


def test_a_frame_that_nothing_moves_is_refused(holding):
    goal = pose((0.5, 0, 0.3))
    with pytest.raises(BlazeError, match=r"task\[1\].*does not hold 'spoon' then"):
        holding.task(D, [steps.detach("spoon"), steps.line(goal, link="spoon/tip")])
    with pytest.raises(BlazeError, match="no joint moves 'base_link'"):
        holding.plan(D, goal, link=Frame("base_link", (0, 0, 1)))
    with pytest.raises(BlazeError, match=r"unknown link 'spoon/top'.*spoon/tip"):
        holding.plan(D, goal, link="spoon/top")
    with pytest.raises(BlazeError, match="needs the arm's joints"):
        holding.scene.pose("spoon")
    holding.scene.detach("spoon", D)
    with pytest.raises(BlazeError, match="does not hold 'spoon'"):
        holding.plan(D, goal, link="spoon/tip")


def test_an_arm_reports_and_servos_its_tool():
    with blaze_ros.Arm("sim", "gen3", real_time=False) as arm:
        q = arm.state.joints
        start = add_spoon(arm.planner, q) @ TIP
        arm.scene.attach("spoon", q)
        arm.tool = "spoon/tip"
        assert arm.state.pose == pytest.approx(start, abs=1e-4)
        assert arm.scene.pose("spoon/tip") == pytest.approx(start, abs=1e-4)
        touched = arm.guarded_move((0, 0, 1), frame="tool", distance=0.01)
        target = start @ pose((0, 0, 0.01))
        assert touched.pose == pytest.approx(target, abs=2e-3)
        target = target @ pose(rpy=(0.1, 0, 0))
        with arm.servo(timeout=2) as servo:
            servo.pose(target)
            arm.sleep(1.5)
            assert poses_of(arm.planner, TOOL, arm.state.joints)[0] @ IN_HAND @ TIP == pytest.approx(target, abs=3e-3)
            arm.scene.detach("spoon", q)
            with pytest.raises(BlazeError, match="does not hold 'spoon'"):
                servo.pose(target)


def test_each_tool_gets_its_pose(dual):
    planner, start = dual
    goals = {LEFT: pose((-0.1, 0.05, 0.1)), RIGHT: pose((0, -0.1, -0.1))}
    goals = {link: shift @ poses_of(planner, link, start)[0] for link, shift in goals.items()}
    line = planner.cartesian(start, goals, speed=0.2).trajectory
    task = planner.task(start, [steps.move(goals)]).actions[0].trajectory
    for motion in (planner.plan(start, goals).trajectory, task, line):
        for link, goal in goals.items():
            assert along(planner, link, motion)[-1] == pytest.approx(goal, abs=1e-4)
    left, right = (along(planner, link, line)[:, :3, 3] for link in goals)
    shares = (left[:, 2] - left[0, 2]) / 0.1
    assert right - right[0] == pytest.approx(np.outer(shares, (0, -0.1, -0.1)), abs=1e-4)
    with pytest.raises(BlazeError, match="takes none"):
        planner.plan(start, goals, link=LEFT)
    with pytest.raises(BlazeError, match="an arm of its own"):
        planner.plan(start, {LEFT: goals[LEFT], "left_forearm_link": goals[RIGHT]})


def test_a_moveit_goal_may_constrain_both_tools(dual):
    planner, start = dual
    urdf = planner.robot.urdf
    goals = {link: pose((-0.1, 0, 0.1)) @ poses_of(planner, link, start)[0] for link in (LEFT, RIGHT)}
    both = KinematicConstraintSet(
        regions=[PositionRegion(urdf, link, np.zeros(3), [Solid(Sphere(1e-4), at)]) for link, at in goals.items()],
        orientations=[
            OrientationRange(urdf, link, np.eye(3), at[:3, :3], np.full(3, 1e-3)) for link, at in goals.items()
        ],
    )
    end = blaze_ros.plan(planner.problem(start).towards(*both.goals(urdf, planner.robot.limits))).trajectory.positions[
        -1
    ]
    for link, goal in goals.items():
        assert poses_of(planner, link, end)[0] == pytest.approx(goal, abs=2e-4)


def test_two_tools_keep_their_relative_pose(dual):
    planner, start = dual
    goal = pose((-0.05, 0, 0.1), rpy=(0.1, 0, 0.1)) @ poses_of(planner, LEFT, start)[0]
    line = planner.task(start, [steps.line(goal, link=LEFT, path=RIGID)])
    free = planner.plan(start, goal, link=LEFT, path=RIGID)
    assert line.success, line.message
    assert free.success, free.message
    for motion in (line.actions[0].trajectory, free.trajectory):
        left = along(planner, LEFT, motion)
        relative = np.linalg.inv(left) @ along(planner, RIGHT, motion)
        drift = np.linalg.inv(relative[0]) @ relative
        assert left[-1] == pytest.approx(goal, abs=1e-4)
        assert np.linalg.norm(drift[:, :3, 3], axis=1).max() <= 0.002
        assert max(np.linalg.norm(pin.log3(one[:3, :3])) for one in drift) <= 0.01
    apart = planner.cartesian(start, {LEFT: pose((0, 0, 0.1)), RIGHT: pose()}, frame="offset", path=RIGID)
    assert apart.fraction < 0.05
    assert "relative to" in apart.cause


@pytest.mark.parametrize("height", [0.005, 0.01, 0.015])
def test_a_jerk_peak_between_samples_does_not_end_a_line(height):
    planner = Planner("gen3_2f85")
    start = planner.ik(pose((0, 0, height)) @ planner.fk(D), D)
    line = planner.cartesian(start, pose((0, 0, 0.15)), frame="offset", speed=0.15)
    assert line.fraction == 1
    assert line.trajectory.duration < 1.25
    assert planner.certify(line.trajectory)


def test_an_arm_moves_two_tools_below_a_speed():
    with blaze_ros.Arm("sim", "gen3_dual", real_time=False) as arm:
        before = arm.state
        shifts = {LEFT: pose((0, 0, 0.01)), RIGHT: pose((0, 0, 0.06))}
        goals = {link: shift @ poses_of(arm.planner, link, before.joints)[0] for link, shift in shifts.items()}
        arm.move(goals, speed=0.1)
        assert arm.state.time - before.time > 0.6
        for link, goal in goals.items():
            assert poses_of(arm.planner, link, arm.state.joints)[0] == pytest.approx(goal, abs=3e-3)
