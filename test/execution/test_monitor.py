"""The monitor as a state machine, on a stepped clock."""

import random
from collections import Counter

import pytest
from support.playhouse import PARAMETERS, Playhouse

from blaze_ros.execution.monitor import actions
from blaze_ros.execution.monitor.context import MAX_PAUSE, MONITOR_PERIOD
from blaze_ros.execution.monitor.monitor import MAX_DISPLACEMENTS
from blaze_ros.execution.monitor.motion_checker import MotionChecker
from blaze_ros.model.refusal import Reason

LONGEST_MESSAGE = 0.02  # s


def steady(edit=0.002, check=0.003, plan=0.02, **options):
    return Playhouse({"edit": edit, "check": check, "plan": plan, "message": 0.002}.get, **options)


def reason_of(record):
    ((_, _, refusal),) = record.finishes
    return refusal and refusal.reason


def times_of(house, kind):
    return [time for time, action in house.done if isinstance(action, kind)]


@pytest.mark.parametrize("honours_lease", [True, False], ids=["our controller", "another"])
def test_an_edit_that_is_slow_to_unpack_brakes_the_arm_from_its_arrival(honours_lease):
    house = steady(edit=2.0, honours_lease=honours_lease)
    goal = house.request(2.0)
    house.at(0.5, house.edit, 1.0)
    house.run()
    assert times_of(house, actions.CancelMotion)[0] <= 0.5 + PARAMETERS.keys.max_unchecked_time
    assert (reason_of(goal), goal.has_met_obstacle) == (Reason.SCENE_CHANGED, False)


def test_the_motion_goes_on_when_the_slow_check_passes():
    house = steady(check=1.0)
    goal = house.request(2.0)
    house.at(0.5, house.edit)
    house.run()
    assert (reason_of(goal), house.q) == (None, pytest.approx(2.0))
    assert [len(times_of(house, kind)) for kind in (actions.PlanJob, actions.CancelMotion, actions.ResumeJob)] == [
        1,
        1,
        1,
    ]


def test_harmless_edits_at_10_hz_cost_no_time():
    quiet = steady()
    busy = steady()
    for tenth in range(1, 30):
        busy.at(tenth / 10, busy.edit)
    goals = [house.request(2.0) for house in (quiet, busy)]
    quiet.run()
    busy.run()
    assert not times_of(busy, actions.CancelMotion)
    assert goals[1].finishes == [(pytest.approx(goals[0].finishes[0][0], abs=MONITOR_PERIOD), 2.0, None)]


@pytest.mark.parametrize(("target", "replans"), [(1.0, 0), (1.0, 3), (2.0, 3)])
def test_an_obstacle_that_the_arm_met_before_the_verdict_is_no_success(target, replans):
    house = steady(check=0.15)
    goal = house.request(target, replans=replans)
    house.at(0.95, house.edit, 0.97)
    house.run()
    assert (goal.has_met_obstacle, reason_of(goal)) == (True, Reason.SCENE_CHANGED)


def test_an_obstacle_behind_the_arm_does_not_stop_it():
    house = steady()
    goal = house.request(1.0)
    house.at(0.5, house.edit, 0.3)
    house.run()
    assert reason_of(goal) is None


def test_a_frozen_planner_loses_its_lease_and_then_goes_on():
    house = steady()
    goal = house.request(2.0)
    house.at(0.5, house.freeze, 3.0)
    house.run(horizon=3.0)
    assert (house.motion, house.q) == (None, pytest.approx(0.72, abs=0.04))
    house.run()
    assert (reason_of(goal), house.q) == (None, pytest.approx(2.0))


@pytest.mark.parametrize(("blind_for", "reason"), [(3.1, None), (4.0, Reason.ROBOT_STATE_STALE)])
def test_a_planner_that_wakes_gives_the_joint_states_a_moment_to_reach_it(blind_for, reason):
    house = steady()
    goal = house.request(2.0)
    house.at(0.5, house.freeze, 3.0)
    house.at(0.5, house.blind, blind_for)
    house.at(3.51, lambda: None)  # a step as soon as it wakes
    house.at(0.6, setattr, house, "delay", lambda kind: 3.0 if kind == "message" and house.now < 3.0 else 0.002)
    house.run()
    assert reason_of(goal) is reason


def test_a_planner_that_wakes_before_it_has_the_controllers_answer_does_not_call_the_motion_late():
    house = steady(honours_lease=False)
    goal = house.request(2.0)
    house.at(0.5, house.freeze, 30.0)
    house.at(0.6, setattr, house, "delay", {"edit": 0.002, "check": 0.003, "message": 30.0}.get)
    house.run()
    assert (reason_of(goal), house.q) == (None, pytest.approx(2.0))


def test_an_arm_that_is_moved_during_the_search_is_planned_for_again():
    house = steady(plan=1.0)
    goal = house.request(1.0)
    house.at(0.5, house.jog, 0.049)
    house.run()
    ((_, gap, _),) = goal.sends
    assert (reason_of(goal), gap, len(times_of(house, actions.PlanJob))) == (None, 0, 2)


def test_an_arm_that_never_stays_put_is_refused():
    house = steady(plan=1.0)
    goal = house.request(1.0)
    for second in range(2 * MAX_DISPLACEMENTS):
        house.at(second + 0.5, house.jog, 0.01)
    house.run()
    assert (reason_of(goal), goal.sends) == (Reason.START_INVALID, [])


def test_a_scene_that_is_never_checked_ends_the_goal():
    house = steady(edit=150.0)
    goal = house.request(2.0)
    house.at(0.5, house.edit)
    house.run()
    assert reason_of(goal) is Reason.SCENE_CHANGED
    assert goal.finishes[0][0] < MAX_PAUSE + 2


def test_a_fault_while_the_arm_brakes_for_a_check_is_final():
    house = steady(check=1.0)
    goal = house.request(2.0, replans=3)
    house.at(0.5, house.edit)
    house.at(0.71, house.fault)
    house.run()
    assert (reason_of(goal), len(goal.sends)) == (Reason.CONTROL_FAILED, 1)


def test_a_blocked_motion_joins_a_new_plan_without_a_stop():
    house = steady()
    goal = house.request(2.0, replans=1)
    house.at(0.3, house.edit, 1.5)
    house.run()
    assert (reason_of(goal), len(goal.sends), times_of(house, actions.CancelMotion)) == (None, 2, [])


def interleaving(seed):
    rng = random.Random(seed)
    usual = {"edit": 0.01, "check": 0.03, "plan": 0.1, "message": LONGEST_MESSAGE}

    def delay(kind):
        is_late = kind != "message" and rng.random() < 0.15
        return rng.uniform(0.001, rng.choice([0.4, 0.4, 0.4, 40]) if is_late else usual[kind])

    def request():
        replans = rng.choice([0, 0, 1, 3])
        target = rng.uniform(0.7, 1.0) if replans else rng.uniform(-0.5, 0.5)  # far enough to turn away in
        house.request(target, replans=replans, replan_delay=rng.choice([0, 0.1]))

    house = Playhouse(delay, honours_lease=rng.random() < 0.7)
    happenings = {
        request: 2,
        lambda: house.edit(): 6,
        lambda: house.edit(rng.uniform(-0.4, 1.0)): 8,
        lambda: house.cancel(rng.choice([None, 0, 1])): 1,
        lambda: house.jog(rng.uniform(-0.05, 0.05)): 1,
        house.fault: 1,
        lambda: house.freeze(rng.uniform(0, 0.5) * house.honours_lease): 1,
        lambda: house.blind(rng.uniform(0, 0.5)): 0.3,
        house.kill_controller: 0.2,
    }
    house.at(0.0, request)
    for happening in rng.choices(list(happenings), list(happenings.values()), k=rng.randint(1, 7)):
        house.at(rng.uniform(0, 0.5), happening)
    house.run(horizon=1000)
    return house


def breaches(house):
    """What a run shows to be wrong, judged by what the stand-ins did, and not by the monitor's own account."""
    # A message to the controller may be under way both before and after, and the stand-in looks once a tick.
    if house.longest_unchecked > PARAMETERS.keys.max_unchecked_time + 2 * LONGEST_MESSAGE + MONITOR_PERIOD:
        yield "the arm went on unchecked"
    for record in house.goals.values():
        if len(record.finishes) != 1:
            yield "a goal did not end exactly once"
            continue
        ((_, q, refusal),) = record.finishes
        if any(not send.stamp and (gap > PARAMETERS.start_tolerance or is_over) for send, gap, is_over in record.sends):
            yield "a motion was sent from elsewhere, or after its end"
        if refusal is None and (record.has_met_obstacle or record.is_stopped_for_good):
            yield "an unsafe motion was a success"
        if refusal is None and record.sampled and record.proofs[record.sampled] < record.version_at_end:
            yield "a success had no certificate for the newest scene"
        if refusal is None and abs(q - record.target) > 0.15:  # it may have been jogged while the last check ran
            yield "a success ended elsewhere"


@pytest.mark.slow
def test_10000_interleavings_keep_every_promise():
    seen = Counter()
    for seed in range(10_000):
        house = interleaving(seed)
        assert (seed, list(breaches(house))) == (seed, [])
        seen.update(reason_of(record) for record in house.goals.values())
        seen.update({type(action) for _, action in house.done})
        seen["branch"] += any(send.stamp for record in house.goals.values() for send, _, _ in record.sends)
    endings = [None, Reason.SCENE_CHANGED, Reason.PREEMPTED, Reason.CONTROL_FAILED, Reason.ROBOT_STATE_STALE]
    assert min(seen[kind] for kind in (*endings, actions.ResumeJob, actions.SpliceJob, "branch")) >= 20, seen


@pytest.mark.parametrize(
    ("attribute", "without", "breach"),
    [
        ("version", property(lambda watch: watch._context.reading.arrived), "an unsafe motion was a success"),
        ("version", property(lambda watch: watch._context.reading.arrived), "a success had no certificate"),
        ("time_left", 10.0, "the arm went on unchecked"),
    ],
)
def test_the_interleavings_fail_when_the_check_is_taken_out(monkeypatch, attribute, without, breach):
    monkeypatch.setattr(MotionChecker, attribute, without)
    assert any(found.startswith(breach) for seed in range(300) for found in breaches(interleaving(seed)))
