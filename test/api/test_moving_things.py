"""A running arm among obstacles that move, and beside a tracked walker."""

import numpy as np
import pytest
from support import encounters
from support.belt import pick_off_belt
from support.gen3 import A, B, D, tool_position
from support.moving_scenes import Mover, least_gap
from support.soft_tasks import arm_at, joints_at

from blaze_ros import Arm, BlazeError

pytestmark = pytest.mark.slow
SPEED = np.array([0, 0, -0.4])


@pytest.fixture(scope="module")
def shared_arm():
    with Arm("sim", real_time=False, parameters={"rate": 250.0, "start": A.tolist(), "max_wait": 3.0}) as arm:
        yield arm


@pytest.fixture
def arm(shared_arm):
    shared_arm.stop()
    for name in shared_arm.scene.objects:
        shared_arm.scene.remove(name)
    shared_arm.move(A)
    return shared_arm


def falling(seconds):
    """A ball that comes down on the middle of the arm's way in so many seconds."""
    return Mover("ball", {"sphere": 0.06}, np.zeros(1), (tool_position(D) - SPEED * seconds)[None], SPEED)


def gap_while_running(arm, mover, began, seconds=4.0):
    times = []
    positions = []
    while arm.state.time < began + seconds:
        arm.sleep(0.016)
        times.append(arm.state.time - began)
        positions.append(arm.state.joints)
    arm.wait()
    np.testing.assert_allclose(arm.state.joints, B, atol=0.01)
    return least_gap([mover], times, positions)


def test_a_plan_that_starts_late_is_checked_again_and_waits(arm):
    mover = falling(2.8)
    mover.add_to(arm.scene)
    began = arm.state.time
    early = arm.planner.plan(A, B)
    assert early.trajectory.duration < 2
    arm.sleep(2.0)
    arm.run(early, wait=False)
    assert gap_while_running(arm, mover, began, 6.0) > 0.01


@pytest.mark.parametrize("replan", [False, True])
def test_what_is_announced_on_the_way_is_let_pass(arm, replan):
    arm.move(B, replan=replan, wait=False)
    arm.sleep(0.1)
    falling(0.7).add_to(arm.scene)
    assert gap_while_running(arm, falling(0.7), arm.state.time) > 0.01


@pytest.mark.parametrize("replan", [False, True])
def test_what_flies_through_the_braking_arm_is_no_success(arm, replan):
    arm.move(B, replan=replan, wait=False)
    arm.sleep(0.7)
    ahead = arm.planner.fk(arm.state.joints + 0.08 * arm.state.velocities)[:3, 3]
    arm.scene.add("ball", ahead + np.array([0.64, 0, 0]), sphere=0.05, velocity=(-8, 0, 0))
    with pytest.raises(BlazeError, match="too late for the arm to stop"):
        arm.wait()


def test_a_noisy_tracker_does_not_end_a_move(arm):
    rng = np.random.default_rng(0)
    mover = falling(0.8)
    began = arm.state.time
    for step in range(100):
        seen = mover.at(arm.state.time - began) + rng.normal(0, 0.005, 3)
        arm.scene.add("ball", seen, sphere=0.06, velocity=SPEED + rng.normal(0, 0.03, 3), deviation=0.02)
        if step == 0:
            arm.move(B, wait=False)
        arm.sleep(0.032)
        assert step % 4 or least_gap([mover], [arm.state.time - began], [arm.state.joints]) > 0.01
    arm.wait()
    np.testing.assert_allclose(arm.state.joints, B, atol=0.01)


@pytest.mark.parametrize("seed", [1, 2, 10])
def test_the_arm_rests_before_a_walker_reaches_it(arm, seed):
    report = encounters.encounter(arm, seed)
    assert report.has_touched
    assert report.top_speed > 0.5
    assert report.last_speed < encounters.REST


def test_a_walker_who_keeps_away_costs_no_time(arm):
    assert encounters.slowdown_at_a_distance(arm, 0) < 1.01


def test_the_arm_stays_on_its_path_and_goes_on_when_the_walker_has_left(arm):
    walker = encounters.Walker(arm, (2.0, 0, 0.5), is_hand=True)
    arm.move(B, wait=False)
    speeds = []
    for way in [-1.6] * 100 + [0] * 15 + [1.6] * 120 + [0] * 200:
        walker.walk((way, 0, 0))
        speeds.append(abs(arm.state.velocities[0]))
        np.testing.assert_allclose(arm.state.joints[1:], D[1:], atol=0.02)
    assert min(max(speeds[:100]), max(speeds[115:])) > 0.5
    assert max(speeds[100:115]) < encounters.REST
    assert np.abs(np.diff(speeds)).max() / encounters.PERIOD < arm.planner.robot.limits.acceleration[0]
    arm.wait()
    np.testing.assert_allclose(arm.state.joints, B, atol=0.01)


def test_a_track_that_falls_silent_grows_until_the_arm_gives_up(arm):
    arm.scene.add("walker", (2.0, 0, 0.5), sphere=0.2, max_speed=1.6)
    with pytest.raises(BlazeError, match="'walker', which is near or no longer tracked"):
        arm.move(B)
    assert A[0] + 0.05 < arm.state.joints[0] < B[0] - 0.05


def test_a_camera_does_not_map_what_is_known_to_move():
    pytest.importorskip("mujoco")
    with arm_at((0.45, 0, 0.4), rate=250.0) as arm:
        for place in (arm.world, arm.scene):
            place.add("ball", (0.45, -0.06, 0.1), sphere=0.06, velocity=(0, 0.3, 0))
        arm.sleep(0.2)
        frame = arm.world.camera(size=(160, 90))
        arm.sleep(0.05)
        arm.scene.map.add_depth(*frame[:4])
        assert frame.depth[frame.depth > 0.3].min() < frame.depth.max() - 0.1
        arm.scene.remove("ball")
        assert arm.planner.check(joints_at((0.45, 0, 0.13)))


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.extended)])
def test_a_cube_is_picked_off_a_belt(seed):
    pytest.importorskip("mujoco")
    pick = pick_off_belt(seed)
    assert pick.lift > 0.07
    assert pick.offset < 0.005
    assert (pick.touched, pick.held) == ({"cube"}, ["cube"])
