"""The work that the monitor asks for, with the real planner and certificate."""

import threading

import numpy as np
import pytest
from support.problems import LEFT, RIGHT, make_problem

from blaze_ros.control.supervisor import JOIN_POSITION
from blaze_ros.execution.certified_motion import CertifiedMotion, SceneSnapshot, UncheckedSegment
from blaze_ros.execution.jobs import run_job
from blaze_ros.execution.monitor.actions import CheckJob, ExecutionGoal, PlanJob, ResumeJob
from blaze_ros.execution.motion_sources import PlannedMotion
from blaze_ros.model.poses import make_pose
from blaze_ros.model.refusal import Reason
from blaze_ros.model.scene.scene import Obstacle, Scene
from blaze_ros.model.scene.shapes import Solid, Sphere


class Swing:
    """A goal from RIGHT to LEFT with its first plan, in a scene that can be edited."""

    def __init__(self, **settings):
        self.problem = make_problem(settings={"tracking_error": 0.02, "tracking_floor": 0.002} | settings)
        self.snapshot = SceneSnapshot(0, self.problem.robot, Scene())
        self.goal = ExecutionGoal(PlannedMotion(lambda: self.snapshot, lambda start: self.problem))
        self.certified = run(PlanJob(self.goal, np.array(RIGHT, float)))
        self.trajectory = self.certified.sampled.trajectory

    def at(self, fraction):
        return self.trajectory.sample(np.array([fraction * self.trajectory.duration]))[0][0]

    def block_at(self, fraction):
        centre = self.problem.robot.urdf.link_pose("end_effector_link", self.at(fraction))[:3, 3]
        ball = Obstacle("ball", (Solid(Sphere(0.02), make_pose(centre)),))
        self.snapshot = SceneSnapshot(self.snapshot.version + 1, self.snapshot.robot, Scene((ball,)))

    def unchecked_since(self, fraction):
        first = self.certified.sampled.point_before(fraction * self.trajectory.duration)
        return UncheckedSegment(self.certified, first, latest=np.inf)


def run(job):
    return run_job(job, threading.Event(), lambda: 0.0)


@pytest.mark.parametrize("settings", [{}, {"velocity_scale": 0.2}, {"actuators": True}], ids=str)
@pytest.mark.parametrize("fraction", [0.01, 0.3, 0.6, 0.95, 1.0])
def test_a_paused_motion_goes_on_along_its_path_and_loses_little_time(settings, fraction):
    swing = Swing(**settings)
    resumed = run(ResumeJob(swing.goal, swing.at(fraction), swing.unchecked_since(0.0)))
    assert isinstance(resumed, CertifiedMotion), resumed
    rest = resumed.sampled.trajectory
    assert np.linalg.norm(rest.positions[0] - swing.at(fraction)) < JOIN_POSITION / 2  # it needs no lead-in
    assert rest.positions[-1] == pytest.approx(LEFT, abs=JOIN_POSITION / 2)
    assert np.abs(rest.positions[:, 1:] - LEFT[1:]).max() < 1e-3
    assert rest.duration < 1.2 * (1 - fraction) * swing.trajectory.duration + 0.6
    assert not rest.velocities[0].any()


@pytest.mark.parametrize("blocked", [0.25, 0.8], ids=["where it went unchecked", "ahead"])
def test_a_paused_motion_does_not_go_on_if_the_change_blocks_it(blocked):
    swing = Swing()
    swing.block_at(blocked)
    refusal = run(ResumeJob(swing.goal, swing.at(0.55), swing.unchecked_since(0.1)))
    assert (refusal.reason, "ball" in str(refusal)) == (Reason.SCENE_CHANGED, True)


def test_a_check_looks_only_at_what_was_still_ahead_when_the_change_came():
    swing = Swing()
    swing.block_at(0.25)
    early, late = (
        run(CheckJob(swing.goal, swing.certified, swing.unchecked_since(fraction).first)) for fraction in (0.1, 0.6)
    )
    assert "ball" in early.fault.pair
    assert (late.fault, late.snapshot.version) == (None, 1)


@pytest.mark.parametrize(("arrival", "has_met_it"), [(0.1, True), (0.55, False)])
def test_a_new_plan_does_not_hide_that_the_arm_has_passed_through_an_obstacle(arrival, has_met_it):
    swing = Swing()
    swing.block_at(0.25)
    answer = run(PlanJob(swing.goal, swing.at(0.7), (swing.unchecked_since(arrival),)))
    assert ("too late for the arm to stop" in str(answer)) == has_met_it
    assert isinstance(answer, CertifiedMotion) != has_met_it


def test_moving_the_arm_back_does_not_hide_that_it_has_passed_through_an_obstacle():
    swing = Swing()
    swing.block_at(0.6)
    travelled = swing.unchecked_since(0.1)._replace(stopped_at=swing.at(0.9))
    assert "too late for the arm to stop" in str(run(PlanJob(swing.goal, swing.at(0.2), (travelled,))))
