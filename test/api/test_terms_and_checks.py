"""Own terms that see time, and the API's speeds, distances, plots and trajectories."""

import numpy as np
import pytest
from support.gen3 import A, B, D
from support.stepped_runtime import stepped_arm

import blaze_ros
from blaze_ros import BlazeError, Constraint, Cost, Link, Paper, Planner, pose, steps


def sampled(trajectory):
    times = np.linspace(0, trajectory.duration, 400)
    return times, *trajectory.sample(times)


def slow_tool(robot, top):
    tool = Link(robot)
    return Constraint(lambda q, v, a, u: np.linalg.norm(tool.velocities(q, v), axis=1) - top)


def top_speed(robot, trajectory):
    _, q, v, _ = sampled(trajectory)
    return np.linalg.norm(Link(robot).velocities(q, v), axis=1).max()


# Joint 1 stays behind a barrier that gives way at 0.5 rad/s.
BARRIER = Constraint(lambda q, v, a, u, t: q[:, 0] - A[0] - 0.1 - 0.5 * t, uses_time=True, name="barrier")


@pytest.mark.parametrize("duration", ["auto", 4.0])
def test_a_constraint_that_moves_with_time_is_kept(duration):
    problem = blaze_ros.vary(Planner().problem(A, B), duration=duration)
    times, q, _, _ = sampled(blaze_ros.plan(problem, terms=[BARRIER]).trajectory)
    assert (q[:, 0] - A[0] - 0.1 - 0.5 * times).max() <= 0
    assert times[-1] <= (4.0 if duration == 4.0 else 1.3 * (B[0] - A[0]) / 0.5)


def test_a_cost_that_moves_with_time_is_followed():
    problem = blaze_ros.vary(Planner().problem(A, B), duration=2.0)
    wave = Cost(lambda q, v, a, u, t: (q[:, 6] - A[6] - 0.2 * np.sin(np.pi * t)) ** 2, weight=100, uses_time=True)
    q, _, _ = blaze_ros.plan(problem, terms=[wave]).trajectory.sample(np.array([0.5, 1.5]))
    assert q[:, 6] - A[6] == pytest.approx([0.2, -0.2], abs=0.05)


def test_time_is_refused_where_several_motions_would_count_it():
    planner = Planner()
    with pytest.raises(BlazeError, match=r"'barrier' uses time.*in a task"):
        planner.task(A, [steps.move(B)], terms=[BARRIER])
    with pytest.raises(BlazeError, match="with via points"):
        blaze_ros.plan(blaze_ros.vary(planner.problem(A, B), via=[D]), terms=[BARRIER])


def test_a_task_keeps_own_terms_in_its_moves_and_lines():
    planner = Planner()
    task = [steps.move(B), steps.line({"position": (0, 0, 0.2)}, frame="offset")]
    result = planner.task(A, task, terms=[slow_tool(planner.robot, 0.2)])
    assert result.success, result.message
    assert [0.15 < top_speed(planner.robot, action.trajectory) <= 0.2 for action in result.actions] == [True, True]
    tool = Link(planner.robot)
    high = Cost(lambda q, v, a, u: (1.0 - tool.positions(q)[:, 2]) ** 2, weight=5)
    plain, lifted = (planner.task(A, task[:1], terms=terms).actions[0].trajectory for terms in ([], [high]))
    assert tool.positions(lifted.positions)[:, 2].max() > tool.positions(plain.positions)[:, 2].max() + 0.02


@pytest.mark.parametrize("how", ["speed", "scale", "terms"])
def test_a_move_can_be_slowed(how):
    with stepped_arm() as (arm, clock):
        given = {"speed": 0.15, "scale": 0.15, "terms": iter([slow_tool(arm.planner.robot, 0.15)])}[how]
        arm.move({"joint_1": A[0] + 0.3}, **{how: given}, wait=False)
        speeds = []
        for _ in range(20):
            clock.sleep(0.05)
            state = arm.state
            speeds.append(
                np.linalg.norm(Link(arm.planner.robot).velocities(state.joints[None], state.velocities[None]))
            )
        assert 0.05 < max(speeds) < 0.155
        with pytest.raises(BlazeError, match=how):
            arm.move(A, **{how: -1})


def test_a_check_gives_the_least_distance():
    planner = Planner()
    assert planner.check(D).distance == np.inf
    distances = []
    for height in (0.1, 0.13):
        planner.scene.add("slab", planner.fk(D) @ pose((0, 0, height)), box=(0.3, 0.3, 0.02))
        distances.append(planner.check(D).distance)
    assert distances == pytest.approx([0.09, 0.12], abs=0.004)  # the camera stands out a little
    assert distances[1] - distances[0] == pytest.approx(0.03, abs=1e-5)
    assert planner.check(D).nearest[1] == "slab"


def test_a_planned_task_is_checked_in_the_present_scene_and_plotted(tmp_path):
    planner = Planner()
    task = planner.task(A, [steps.wait(1), steps.move(B)])
    assert planner.check(task)
    figure = blaze_ros.plot(planner.problem(A), task)
    assert figure.axes[0].lines[0].get_xdata()[-1] == pytest.approx(1 + task.duration)
    planner.scene.add("ball", planner.fk(B), sphere=0.05)
    assert planner.check(task).message.startswith("task[1]: ")
    with pytest.raises(BlazeError, match="no plan to plot"):
        blaze_ros.plot(planner.problem(A), planner.plan(A, B), tmp_path / "plan.png")


def test_a_trajectory_is_made_from_arrays():
    planner = Planner()
    planned = planner.plan(A, B, path={"upright": 0.5}).trajectory
    again = planner.trajectory(planned.times, *planned.columns[:3])
    np.testing.assert_allclose(again.effort, planned.effort, atol=1e-6)
    assert planner.certify(planner.trajectory([0, 3, 6], [A, (A + B) / 2, B]))
    with pytest.raises(BlazeError, match="positions: expected the shape"):
        planner.trajectory([0, 1], [A])


def test_contacts_are_allowed_by_pattern():
    planner = Planner("gen3_2f85")
    planner.scene.add("foam", planner.fk(D, "grasp_link"), box=(0.12, 0.02, 0.02))
    assert not planner.check(D)
    planner.scene.allow_contact("robotiq_*", "foam")
    assert planner.check(D)
    with pytest.raises(BlazeError, match="unknown name 'claw"):
        planner.scene.allow_contact("claw*", "foam")


def test_a_motion_that_crawls_says_what_is_near():
    planner = Planner("gen3_2f85")
    planner.scene.add("wall", planner.fk(D, "grasp_link") @ pose((0, 0, 0.1)), box=(0.3, 0.3, 0.02))
    gap = planner.check(D).distance
    planner.scene.move("wall", planner.fk(D, "grasp_link") @ pose((0, 0, 0.1 - gap + 0.001)))
    result = planner.task(D, [steps.line({"position": (0.08, 0, 0)}, frame="tool")])
    assert "it crawls for" in result.message
    assert "1.0 mm from wall" in result.message


def test_settings_for_a_phase_that_is_left_out_are_refused():
    with pytest.raises(BlazeError, match="phase_1_settings"):
        Paper(phase_1=False, phase_1_settings={"s_max": 1})
