"""Every way of stopping, in simulated time."""

import numpy as np
import pytest
from support.rig import MOTIONS, PLANTS, A, Rig, load_of, planned, plant_of, stop_at, turn

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.simulated import SimulatedArm
from blaze_ros.control.contact import ContactSensitivity
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.lead_in import trajectory_from
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import RenewLease, Reset, Stop
from blaze_ros.model.plant import RigidBodies
from blaze_ros.model.tracking_bound import TrackingBound
from blaze_ros.model.trajectory_points import TrajectoryPoints


class FlakyArm(SimulatedArm):
    spoil = staticmethod(lambda state: state)

    def read(self):
        return self.spoil(super().read())


pytestmark = pytest.mark.slow


def under_way(motion="around a wall", plant="light", fraction=0.4, **options):
    _, trajectory = planned(motion, plant)
    rig = Rig(plant_of(plant), trajectory.positions[0], arm_type=FlakyArm, **options)
    rig.follow(trajectory)
    rig.run(fraction * trajectory.duration)
    return rig, trajectory


def distance_from_path(log, trajectory):
    path = trajectory.sample(np.linspace(0, trajectory.duration, 20000))[0]
    return max(np.abs(path - position).max(axis=1).min() for position in log.position[::20])


def assert_stopped_safely(rig, log):
    commanded = log.torque[~np.isnan(log.torque).all(axis=1)]
    assert (np.abs(commanded) <= rig.plant.limits.command_torque).all()
    assert np.abs(log.velocity[-50:]).max() < 0.01


def test_it_begins_by_holding_the_arm_where_it_is():
    plant = plant_of("light")
    log = Rig(plant, A, unknown_payload=load_of(plant, 0.5)).run(3)
    assert np.abs(log.position - A).max() < 0.005
    assert log.position[-1] == pytest.approx(A, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("motion", list(MOTIONS)[:3])
def test_a_stop_brakes_along_the_path_within_every_limit(motion, plant, fraction):
    rig, trajectory = under_way(motion, plant, fraction)
    rig.loop.handle(Stop("asked"))
    log = rig.run(1.0)
    limits = rig.plant.limits
    bodies = RigidBodies(rig.plant)
    assert (rig.outcome.ending, rig.outcome.message) == (EndReason.STOPPED, "asked")
    assert rig.commands.fault is None
    assert distance_from_path(log, trajectory) < 0.002
    assert (np.abs(log.reference[:, 2]) <= limits.acceleration).all()
    assert (np.abs([bodies.torque(*reference) for reference in log.reference]) <= limits.torque).all()
    assert np.abs(log.reference[:, 1]).max(axis=1).nonzero()[0][-1] < 600  # cycles; full speed takes 270 at best
    assert_stopped_safely(rig, log)


def test_a_few_lost_states_are_ridden_through():
    rig, trajectory = under_way()
    rng = np.random.default_rng(0)
    rig.arm.spoil = lambda state: (
        state._replace(age=0.002, position=0 * state.position) if rng.random() < 0.2 else state
    )
    log = rig.run(trajectory.duration)
    assert rig.outcome.ending is EndReason.REACHED
    assert np.abs(log.error).max() < 0.002


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda state, began: state._replace(age=state.time - began), "stale"),
        (lambda state, began: state._replace(velocity=state.velocity * np.nan), "not finite"),
        (lambda state, began: state._replace(position=state.position + np.inf), "not finite"),
        (lambda state, began: state._replace(time=state.time + 1), "stalled"),
    ],
)
def test_without_a_usable_state_the_arm_is_stopped_by_its_own_means(spoil, words):
    rig, trajectory = under_way()
    began = rig.loop.state.time
    rig.arm.spoil = lambda state: spoil(state, began)
    log = rig.run(1.0)
    assert rig.supervisor.parked
    assert rig.outcome.ending is EndReason.FAULT
    assert words in rig.outcome.message
    assert distance_from_path(log, trajectory) < 0.02
    assert_stopped_safely(rig, log)


def test_one_bad_value_faults_and_brakes_along_the_path():
    rig, trajectory = under_way()
    spoilt = iter([np.nan])
    rig.arm.spoil = lambda state: state._replace(position=state.position + next(spoilt, 0))
    log = rig.run(1.0)
    assert "not finite" in str(rig.commands.fault)
    assert np.isfinite(log.torque).all()
    assert distance_from_path(log, trajectory) < 0.002
    assert_stopped_safely(rig, log)


@pytest.mark.parametrize("failure", [ZeroDivisionError("in the law"), ArmError("the link is down"), None])
def test_a_failing_law_or_arm_parks_until_a_reset(failure, monkeypatch):
    def fail(*_):
        if failure:
            raise failure
        return np.full(7, np.nan)

    rig, trajectory = under_way()
    with monkeypatch.context() as patch:
        patch.setattr(rig.supervisor.law, "torque", fail)
        log = rig.run(0.5)
    assert np.isnan(log.torque).all()
    assert str(failure or "not finite") in rig.outcome.message
    assert_stopped_safely(rig, log)
    rig.follow(trajectory, 2)
    assert rig.outcome[:2] == (2, EndReason.FAULT)
    rig.loop.handle(Reset())
    held = rig.run(0.3)
    assert rig.commands.fault is None
    assert np.isfinite(held.torque).all()
    assert held.position[-1] == pytest.approx(log.position[-1], abs=1e-4)


def test_with_contact_detection_off_a_blocked_arm_faults_and_stops_pushing():
    rig, _ = under_way(fraction=0.01, stops=stop_at(0, -0.5))
    rig.loop.handle(ContactSensitivity(enabled=False))
    log = rig.run(2.5)
    assert (rig.commands.fault.kind, rig.commands.fault.joint) == (ControlFault.POSITION_ERROR, "joint_1")
    assert abs(log.torque[-1, 0]) < 1
    assert_stopped_safely(rig, log)


@pytest.mark.parametrize(("short", "ending"), [(0.009, EndReason.REACHED), (0.05, EndReason.OFF_GOAL)])
def test_with_contact_detection_off_an_arm_that_is_blocked_short_of_its_goal_stops_pushing(short, ending):
    plant = plant_of("heavy")
    rig = Rig(plant, A, stops=stop_at(1, A[1] + 0.1))
    rig.loop.handle(ContactSensitivity(enabled=False))
    rig.follow(turn(plant, A, 1, 0.1 + short, 1.0))
    log = rig.run(3)
    assert log.torque[-1] == pytest.approx(rig.arm.physics.holding_torque(), abs=1)
    assert rig.outcome.ending is ending


def test_an_overloaded_arm_stops_too():
    plant = plant_of("light")
    start = np.array(A, float)
    rig = Rig(plant, start)
    goal = start + 3 * np.eye(7)[0]
    rig.follow(
        trajectory_from(
            plant, Reference(start, 0 * start, 0 * start), TrajectoryPoints(np.array([8.0]), goal[None], None, None)
        )
    )
    rig.run(1)
    rig.supervisor.bodies.carry(load_of(plant, 4.7))
    rig.arm.physics.carry(load_of(plant, 4.5))
    assert abs(rig.supervisor.bodies.gravity_torque(start)[1]) > 39
    rig.loop.handle(Stop("asked"))
    log = rig.run(2.5)
    assert log.position[-1, 0] < A[0] + 0.3
    assert np.abs(log.velocity[-50:, 0]).max() < 0.01


def test_an_arm_that_is_pushed_towards_a_limit_is_stopped_before_it():
    rig = Rig(plant_of("heavy"), [0, 0.6, 0, 1.2, 0, 2.06, 0])
    rig.run(0.01)
    rig.arm.physics.velocity = np.eye(7)[5] * 0.35
    log = rig.run(2.0)
    assert "joint_6" in str(rig.commands.fault)
    assert "nears its limit" in str(rig.commands.fault)
    assert log.position[:, 5].max() < 2.09
    assert_stopped_safely(rig, log)


def test_a_trajectory_may_run_right_up_to_a_limit():
    plant = plant_of("light")
    start = np.array(A, float)
    goal = np.where(np.arange(7) == 5, 2.09, start)
    rig = Rig(plant, start, mass_error=0.1)
    rig.follow(
        trajectory_from(
            plant, Reference(start, 0 * start, 0 * start), TrajectoryPoints(np.array([1.2]), goal[None], None, None)
        )
    )
    rig.run(1.5)
    assert rig.outcome.ending is EndReason.REACHED


def test_an_order_that_does_not_begin_at_the_reference_is_refused_and_the_motion_goes_on():
    rig, trajectory = under_way()
    rig.follow(trajectory, 2)
    rig.run(trajectory.duration)
    assert [outcome[:2] for outcome in rig.commands.outcomes] == [(2, EndReason.REFUSED), (1, EndReason.REACHED)]


def test_a_leased_order_runs_while_it_is_renewed_and_brakes_along_its_path_when_it_is_not():
    plant = plant_of("light")
    rig = Rig(plant, A)
    trajectory = turn(plant, A, 0, 1.0, 3.0)
    rig.follow(trajectory, lease=0.2)
    for _ in range(8):
        rig.run(0.15)
        rig.loop.handle(RenewLease(0.2))
    rig.run(0.19)
    assert rig.commands.followed
    log = rig.run(0.3)
    assert (rig.outcome.ending, rig.commands.fault) == (EndReason.LAPSED, None)
    assert distance_from_path(log, trajectory) < 0.002
    assert_stopped_safely(rig, log)


@pytest.mark.parametrize(("duration", "stops"), [(1.4, False), (20.0, True)], ids=["at speed", "creeping"])
def test_the_certified_bound_is_a_norm_that_narrows_with_speed(duration, stops):
    """Each of three joints is within the floor, and together they are not."""
    plant = plant_of("heavy")
    rig = Rig(plant, A)
    rig.follow(turn(plant, A, 0, 1.0, duration), path=0.02, certified=TrackingBound(0.02, floor=0.002))
    rig.run(0.6)
    rig.arm.physics.position = rig.arm.physics.position + np.array([0, 0.0015, 0.0018, 0.0015, 0, 0, 0])
    rig.run(1.0)
    assert rig.outcome.ending is (EndReason.OFF_PATH if stops else EndReason.REACHED)
    if stops:
        cause = rig.outcome.cause
        assert (cause.kind, cause.joint, cause.limit) == (ControlFault.CERTIFIED_BOUND, "joint_3", 0.002)
        assert cause.value == pytest.approx(0.0028, abs=1e-4)


def test_bare_positions_are_joined_without_overshoot():
    plant = plant_of("rigid")
    start = np.zeros(7)
    points = TrajectoryPoints(np.array([1.0, 1.5, 3.0, 4.0]), np.outer([0.1, 0.6, 0.6, 0.2], np.ones(7)), None, None)
    trajectory = trajectory_from(plant, Reference(start, start, start), points)
    assert trajectory.sample(points.times)[0] == pytest.approx(points.positions)
    positions = trajectory.sample(np.linspace(0, 4, 1000))[0]
    assert -1e-9 <= positions.min() <= positions.max() <= 0.6 + 1e-9
    assert trajectory.sample(np.linspace(1.5, 3, 50))[0] == pytest.approx(np.full((50, 7), 0.6))
