"""The monitor on a stepped clock, among stand-ins for the scene, the workers, the controller and the arm.

The arm has one joint, which moves at 1 rad/s. An obstacle is a position of that joint. It blocks every motion across it
that was planned before it came, and later plans go round it.
"""

import heapq
import itertools
import math
import re
from dataclasses import dataclass, field

import numpy as np

from blaze_ros.certificate.faults import Violation
from blaze_ros.execution.certified_motion import CertifiedMotion, SampledTrajectory, SceneSnapshot
from blaze_ros.execution.monitor import actions
from blaze_ros.execution.monitor.context import MONITOR_PERIOD
from blaze_ros.execution.monitor.events import (
    CheckResult,
    ControllerResult,
    GoalInterrupted,
    GoalRequested,
    JobFinished,
    MonitorInput,
    MotionAccepted,
    MotionEnded,
    SceneArrived,
)
from blaze_ros.execution.monitor.monitor import ExecutionMonitor
from blaze_ros.execution.splice import SplicePoint
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.files import lay_over_defaults
from blaze_ros.parameters.keys.planner import PlannerKeys
from blaze_ros.parameters.planner import planner_parameters

ROBOT = load_robot("pendulum_1")
URDF = ROBOT.urdf
PARAMETERS = planner_parameters(lay_over_defaults(PlannerKeys, {"tracking_error": 0.0}), ROBOT, ROBOT)
BRAKING = 0.05  # s that the arm runs on
STALE = Refusal(Reason.ROBOT_STATE_STALE, "joint_states has stopped")


def course_between(start, goal):
    duration = abs(goal - start)
    times = np.arange(0, duration + 0.0199, 0.02).clip(max=duration)
    q = start + math.copysign(1, goal - start) * times[:, None]
    trajectory = Trajectory(URDF.joint_names, times, q, q, q, q)
    return SampledTrajectory(trajectory, q[[0, -1]], times, q, trajectory.velocities, trajectory, times)


def _snake_case(name):
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


def parts_checked_by(job):
    if isinstance(job, actions.PlanJob):
        return job.travelled
    return [job] if isinstance(job, actions.CheckJob) else [job.travelled] if isinstance(job, actions.ResumeJob) else []


@dataclass
class Motion:
    """What the controller follows. It has been told to brake, and ends with `reply`, once `stop` is set."""

    send: actions.SendMotion
    time: float
    lease_end: float
    stop: float = math.inf
    reply: ControllerResult = ControllerResult.SUCCEEDED


@dataclass
class Record:
    """Of one goal. `proofs` has the newest version that each of its courses was certified for."""

    target: float
    finishes: list = field(default_factory=list)
    sends: list = field(default_factory=list)
    proofs: dict = field(default_factory=dict)
    sampled: SampledTrajectory | None = None
    version_at_end: int = 0
    has_met_obstacle: bool = False
    is_stopped_for_good: bool = False


class Playhouse:
    """`delay(kind)` gives the seconds that something takes: an "edit", a "check", a "plan" or a "message"."""

    def __init__(self, delay, *, honours_lease=True, parameters=PARAMETERS):
        self.delay = delay
        self.honours_lease = honours_lease
        self.parameters = parameters
        self.monitor = ExecutionMonitor(parameters)
        self.now = self.q = self.frozen_until = self.blind_until = self._last_applied = self._last_message = 0.0
        self.arrivals = []  # the time and the obstacle of each version, from 1 on
        self.applied = 0
        self.motion = None
        self.is_controller_dead = False
        self.goals = {}
        self.done = []
        self.longest_unchecked = 0.0  # s that the arm has gone on unbraked since an edit came
        self._planned_in = {}  # the version that each course goes round the obstacles of
        self._agenda = []
        self._order = itertools.count()
        self._events = []

    def at(self, time, happening, *arguments):
        heapq.heappush(self._agenda, (time, next(self._order), happening, arguments))

    def request(self, target, **options):
        goal = actions.ExecutionGoal(source=None, lease=str(len(self.goals)), is_free=True, **options)
        self.goals[goal] = Record(target)
        self._events.append(GoalRequested(goal))
        return self.goals[goal]

    def cancel(self, number=None):
        goals = list(self.goals)
        self._events.append(
            GoalInterrupted("cancelled", None if number is None or not goals else goals[number % len(goals)])
        )

    def edit(self, obstacle=None):
        self.arrivals.append((self.now, obstacle))
        self._events.append(SceneArrived(len(self.arrivals), self.now))
        self._last_applied = max(self._last_applied, self.now + self.delay("edit"))
        self.at(self._last_applied, setattr, self, "applied", len(self.arrivals))

    def jog(self, angle):
        if not self.motion:
            self.q += angle

    def fault(self):
        if self.motion:
            self.goals[self.motion.send.goal].is_stopped_for_good = True
            self.motion.stop = min(self.motion.stop, self.motion.time + BRAKING)
            self.motion.reply = ControllerResult.FAILED

    def freeze(self, seconds):
        self.frozen_until = self.now + seconds

    def blind(self, seconds):
        self.blind_until = self.now + seconds

    def kill_controller(self):
        self.is_controller_dead = True
        self.motion = None

    def run(self, horizon=200.0):
        """Until nothing more can happen."""
        while (self._agenda or self._events or self.motion or not self.monitor.is_idle) and self.now < horizon:
            upcoming = self._agenda[0][0] if self._agenda else math.inf
            time = max(min(upcoming, self.now + (MONITOR_PERIOD if self.motion or self._events else 0.6)), self.now)
            self._move(time - self.now)
            self.now = time
            while self._agenda and self._agenda[0][0] <= time:
                _, _, happening, arguments = heapq.heappop(self._agenda)
                happening(*arguments)
            if time >= self.frozen_until:
                self._step_monitor()

    def _step_monitor(self):
        q = STALE if self.now < self.blind_until else np.array([self.q])
        reading = MonitorInput(
            self.now, 1000 + self.now, len(self.arrivals), self.applied, q, not self.motion, True, True
        )
        events = self._events
        self._events = []
        for action in self.monitor.handle(reading, *events):
            self.done.append((self.now, action))
            if handler := getattr(self, f"_on_{_snake_case(type(action).__name__)}", None):
                handler(action)

    def _post(self, happening, *arguments):
        """Messages between the nodes keep their order."""
        self._last_message = max(self._last_message, self.now + self.delay("message"))
        self.at(self._last_message, lambda: self.is_controller_dead or happening(*arguments))

    def _tell(self, event):
        self._events.append(event)

    # The workers.

    def _answer(self, job, kind, answer):
        def deliver():
            if not isinstance(answer, Refusal) and not getattr(answer, "fault", None):
                proofs = self.goals[job.goal].proofs
                checked = [part.certified.sampled for part in parts_checked_by(job)]
                for sampled in [*checked, answer.sampled] if isinstance(answer, CertifiedMotion) else checked:
                    proofs[sampled] = max(proofs.get(sampled, 0), answer.snapshot.version)
            self._tell(JobFinished(job, answer))

        self.at(self.now + self.delay(kind), deliver)

    def _certified(self, start, job, planned_in):
        sampled = course_between(start, self.goals[job.goal].target)
        self._planned_in[sampled] = planned_in
        return CertifiedMotion(sampled, SceneSnapshot(self.applied, None, Scene()))

    def _blocked(self, job, last=None):
        """The time on the job's course of a new obstacle in its part of that."""
        trajectory = job.certified.sampled.trajectory
        low, high = sorted(trajectory.positions[[job.first, -1 if last is None else last], 0])
        new = [obstacle for _, obstacle in self.arrivals[job.certified.snapshot.version : self.applied]]
        found = [abs(x - trajectory.positions[0, 0]) for x in new if x is not None and low <= x <= high]
        return max(found, default=None)  # as with the certificate, it need not be the first

    def _on_plan_job(self, job):
        for segment in job.travelled:
            stop = job.q if segment.stopped_at is None else segment.stopped_at
            ends = segment.certified.sampled.trajectory.positions[segment.first, 0], stop[0], job.q[0]
            new = (x for _, x in self.arrivals[segment.certified.snapshot.version : self.applied] if x is not None)
            if any(min(ends) <= x <= max(ends) for x in new):
                self._answer(job, "check", Refusal(Reason.SCENE_CHANGED, "arm has touched post"))
                return
        self._answer(job, "plan", self._certified(job.q[0], job, self.applied))

    def _on_check_job(self, job):
        verdict = CheckResult(SceneSnapshot(self.applied, None, Scene()))
        if (blocked := self._blocked(job, job.last)) is not None:
            verdict = verdict._replace(fault=Fault(Violation.CONTACT, pair=("arm", "post")))
            if job.elapsed is not None and blocked > job.elapsed + 0.45:
                point = job.certified.sampled.point_before(job.elapsed + 0.3)
                verdict = verdict._replace(splice_point=SplicePoint(point, point + 6))
        self._answer(job, "check", verdict)

    def _on_resume_job(self, job):
        if self._blocked(job.travelled) is not None:
            self._answer(job, "check", Refusal(Reason.SCENE_CHANGED, "arm touches post"))
        else:
            self._answer(
                job, "check", self._certified(job.q[0], job, self._planned_in[job.travelled.certified.sampled])
            )

    def _on_splice_job(self, job):
        if job.replaced:  # a course cannot bend
            self._answer(job, "plan", Refusal(Reason.PLANNING_FAILED, "no plan"))
        elif self._blocked(job, job.splice_point.point) is not None:
            self._answer(job, "check", Refusal(Reason.SCENE_CHANGED, "arm touches post"))
        else:
            self._answer(job, "plan", self._certified(job.certified.sampled.samples[0, 0], job, self.applied))

    def _on_finish_goal(self, finish):
        self.goals[finish.goal].finishes.append((self.now, self.q, finish.refusal))

    # The controller and the arm.

    def _on_send_motion(self, send):
        record = self.goals[send.goal]
        gap = abs(send.certified.sampled.samples[0, 0] - self.q)
        record.sends.append((send, gap, record.is_stopped_for_good or bool(record.finishes)))
        self._post(self._receive, send)

    def _receive(self, send):
        self._post(self._tell, MotionAccepted(send))
        running = self.motion
        lease_end = self.now + send.seconds if self.honours_lease else math.inf
        if send.stamp and running and running.stop == math.inf:
            self._post(self._tell, MotionEnded(running.send, ControllerResult.FAILED, "replaced"))
            self.motion = Motion(send, running.time, lease_end)
        elif send.stamp or running or abs(send.certified.sampled.samples[0, 0] - self.q) > 0.002:
            self._post(self._tell, MotionEnded(send, ControllerResult.NOT_AT_START))
        else:
            self.motion = Motion(send, 0.0, lease_end)

    def _on_cancel_motion(self, cancel):
        self._post(lambda: self.motion and self.motion.send is cancel.send and self._brake(ControllerResult.CANCELLED))

    def _on_extend_lease(self, renewal):
        lease_end = self.now + renewal.seconds

        def renew():
            if self.motion and self.motion.send.lease == renewal.lease:
                self.motion.lease_end = lease_end

        if self.honours_lease:
            self._post(renew)

    def _brake(self, reply):
        if self.motion.stop == math.inf:
            self.motion.stop = self.motion.time + BRAKING
            self.motion.reply = reply

    def _move(self, seconds):
        if not (motion := self.motion):
            return
        sampled = motion.send.certified.sampled
        record = self.goals[motion.send.goal]
        if self.now > motion.lease_end:
            self._brake(ControllerResult.LEASE_LAPSED)
        if motion.stop == math.inf and (proved := record.proofs[sampled]) < len(self.arrivals):
            self.longest_unchecked = max(self.longest_unchecked, self.now - self.arrivals[proved][0])
        end = min(sampled.trajectory.duration, motion.stop)
        motion.time = min(motion.time + seconds, end)
        before = self.q
        self.q = float(
            sampled.samples[0, 0] + math.copysign(motion.time, sampled.samples[-1, 0] - sampled.samples[0, 0])
        )
        for _, obstacle in self.arrivals[self._planned_in[sampled] :]:
            if obstacle is not None and min(before, self.q) < obstacle < max(before, self.q):
                record.has_met_obstacle = True
        if motion.time >= end:
            record.sampled = sampled
            record.version_at_end = len(self.arrivals)
            self.motion = None
            self._post(self._tell, MotionEnded(motion.send, motion.reply, "stopped"))
