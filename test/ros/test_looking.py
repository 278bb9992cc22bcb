"""An arm with a streaming camera, through `Arm` and through the nodes. It is never told of the obstacles."""

import re
from contextlib import contextmanager

import numpy as np
import pytest
from support.depth_camera import INTRINSICS, WRIST, depth_image
from support.gen3 import GEN3, D, changed
from support.trials.judge import HAND, Judge
from support.trials.things import Thing, transform
from support.trials.trial import pointing_down, show_every_state
from support.trials.users import python_user, ros_user

from blaze_ros import BlazeError, Planner, steps

HOME = GEN3.named_pose("home")
TABLE = Thing("table", "box", (0.9, 1.8, 0.04), transform((0.7, 0, -0.03)))
CRATE = Thing("crate", "box", (0.15, 0.2, 0.3), transform((0.55, 0.28, 0.14)))
PAST_CRATE = pointing_down((0.4, 0.55, 0.1), 0.0)
pytestmark = pytest.mark.usefixtures("counted_steps")
in_both_shells = pytest.mark.parametrize("shell", [python_user, ros_user])


@contextmanager
def filming(shell, camera, *things, start=HOME, **parameters):
    """A user and the judge. `user.blinds` turns every pixel to 0."""
    judge = Judge(start)
    for thing in things:
        judge.put(thing)

    def render(pose):
        return depth_image(pose, [(thing.pose, thing.size) for thing in things]) * (not user.blinds)

    with pytest.MonkeyPatch.context() as patch, shell(judge, has_camera=True, **parameters) as user:
        show_every_state(patch, judge, user)
        user.blinds = False
        user.film(camera, render)
        yield user, judge
    assert not judge.contacts


@pytest.mark.slow
@in_both_shells
def test_a_goal_in_unseen_space_is_looked_at_and_reached(shell):
    with filming(shell, "wrist", TABLE, CRATE) as (user, judge):
        assert user.move(PAST_CRATE) is None
        assert judge.pose() == pytest.approx(PAST_CRATE, abs=0.01)


@pytest.mark.slow
@in_both_shells
def test_a_task_looks_first_and_its_line_still_goes_where_it_was_meant_to(shell):
    above = transform((0, 0, 0.08)) @ PAST_CRATE
    with filming(shell, "wrist", TABLE, CRATE) as (user, judge):
        assert user.sequence(above, PAST_CRATE, 0.0) is None
        assert judge.pose() == pytest.approx(PAST_CRATE, abs=0.01)


@in_both_shells
def test_without_leave_to_look_the_arm_stays_and_the_refusal_names_the_place(shell):
    with filming(shell, "wrist", TABLE, CRATE, look_around=False) as (user, judge):
        assert re.search(r"seen the space near x = 0\.[34]\d, y = 0\.[456]\d.*blaze scan", user.move(PAST_CRATE))
        assert judge.joints == pytest.approx(HOME, abs=0.002)


def test_a_task_that_begins_with_a_line_is_not_led_elsewhere():
    with filming(python_user, "wrist", TABLE) as (user, judge):
        with pytest.raises(BlazeError, match="no camera has seen"):
            user._arm.run([steps.line(transform((0, 0.4, 0)), frame="offset", link=HAND)])
        assert judge.joints == pytest.approx(HOME, abs=0.002)


@pytest.mark.slow
def test_a_goal_that_turns_out_to_be_inside_something_is_refused_untouched():
    with filming(python_user, "wrist", TABLE, CRATE) as (user, _):
        assert re.search("<octomap>|finds no view", user.move(pointing_down((0.55, 0.28, 0.1), 0.0)))


@in_both_shells
def test_a_stop_ends_the_looks(shell):
    with filming(shell, "wrist", TABLE, CRATE) as (user, judge):
        user.after(0.6, lambda: user.stop(np.random.default_rng(0), lambda: None))
        assert "stop" in user.scan()
        user.pause(0.3)
        travel = judge.travel
        user.pause(0.7)
        assert travel > 0.01
        assert judge.travel - travel < 0.003


@pytest.mark.slow
@pytest.mark.extended
def test_after_a_scan_the_arm_is_back_and_seldom_needs_a_look():
    with filming(python_user, "wrist", TABLE, CRATE) as (user, judge):
        assert re.fullmatch(r"\d+ looks have shown [5-9]\d% of .*", user._arm.scan())
        assert np.cos(judge.joints - HOME) == pytest.approx(1, abs=1e-4)
        goals = [pointing_down((0.62 * np.cos(at), 0.62 * np.sin(at), 0.15), 0.0) for at in np.linspace(-3, -0.3, 8)]
        assert sum(user._arm.planner.plan(judge.joints, goal, link=HAND).success for goal in goals) >= 6


@pytest.mark.slow
@pytest.mark.extended
def test_a_scan_keeps_above_what_stands_unseen_round_the_base():
    places = [(x, y) for x in (-0.28, 0, 0.28) for y in (-0.28, 0, 0.28) if x or y]
    bins = [Thing(f"bin_{x}_{y}", "box", (0.2, 0.2, 0.18), transform((x, y, 0.09))) for x, y in places]
    with filming(python_user, "wrist", TABLE, *bins, start=changed(HOME, joint_1=1.0)) as (user, _):
        assert "looks have shown" in user._arm.scan()


@in_both_shells
def test_a_scan_needs_a_camera_on_the_arm(shell):
    with filming(shell, "fixed", TABLE) as (user, _):
        assert "needs a camera on the arm" in user.scan()


@in_both_shells
@pytest.mark.parametrize(("mishap", "words"), [("is_filming", "nothing comes"), ("blinds", "it is blind")])
def test_a_camera_that_dies_or_goes_blind_stops_a_motion(shell, mishap, words):
    goal = changed(D, joint_1=-1.0)
    with filming(shell, "fixed", TABLE, start=D, camera_timeout=0.4, velocity_scale=0.3) as (user, judge):
        user.after(0.5, lambda: setattr(user, mishap, mishap == "blinds"))
        assert words in user.move(goal)
        assert -0.6 < judge.joints[0] < -0.05


def test_a_wrist_camera_that_is_too_near_a_mapped_table_is_not_blind():
    low = pointing_down((0.5, 0, 0.04), 0.0)
    with filming(python_user, "wrist", TABLE, start=D, camera_timeout=0.4) as (user, judge):
        assert user.move(low) is None
        assert not depth_image(
            judge.pose("camera_depth_frame") @ transform((0, 0, 0.05)), [(TABLE.pose, TABLE.size)]
        ).any()
        user.blinds = True
        user.pause(0.6)
        assert user.line(transform((0, 0, 0.01)) @ low) is None


def test_single_frames_never_expire_and_a_closed_camera_is_not_waited_for():
    with python_user(Judge(D), camera_timeout=0.2) as user:
        scene = user._arm.scene
        scene.map.add_cloud(np.full((5, 3), -1.0), np.eye(4), D)
        camera = scene.map.add_camera("spare", pose=(0, 0, 2))
        assert "'spare' has given no usable frame" in user.move(changed(D, joint_1=0.1))
        camera.close()
        assert user.move(changed(D, joint_1=0.1)) is None


def test_the_own_room_of_an_arm_with_a_wrist_camera_lets_its_fingers_close():
    planner = Planner("gen3_2f140")
    wrist = planner.scene.map.add_camera("wrist", link=WRIST)
    wrist.add_depth(depth_image(planner.fk(D, WRIST), []), INTRINSICS, D)
    wrist.close()
    result = planner.task(D, [steps.grip("closed")])
    assert result.success, result.message
