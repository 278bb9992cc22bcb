"""Rechecking a running motion against each new scene, and checking that the arm stays on it."""

import numpy as np

from blaze_ros.certificate.faults import Violation
from blaze_ros.control.path_follower import RestDeadline
from blaze_ros.execution.certified_motion import (
    SAMPLE_PERIOD,
    BrakingStart,
    CertifiedMotion,
    PathProgress,
    UncheckedSegment,
)
from blaze_ros.execution.monitor.actions import CheckJob, Job
from blaze_ros.execution.monitor.context import GoalContext, invalidated
from blaze_ros.execution.monitor.events import CheckResult
from blaze_ros.execution.splice import SplicePoint
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.scene.scene import Scene


class MotionChecker:
    """The collision check of a running motion against each newer scene, up to its point index `last` or its end.

    `certified` is the motion in the newest scene version that it has passed. Once a check fails, `refusal` says why,
    and `fault` and `splice_point` are those of that check. `goal` is the one that the motion was made for.
    """

    def __init__(
        self, context: GoalContext, certified: CertifiedMotion, progress: PathProgress, *, last: int | None = None
    ) -> None:
        self.certified = certified
        self.progress = progress
        self.goal = context.goal
        self.refusal: Refusal | None = None
        self.fault: Fault | None = None
        self.splice_point: SplicePoint | None = None
        self._context = context
        self._last = last
        self._job: Job | None = None
        self._failed_in: Scene | None = None

    @property
    def version(self) -> int:
        """The newest version of the scene that the motion is certified for."""
        return self.certified.snapshot.version

    @property
    def time_left(self) -> float:
        """The time [s] for which the arm may keep moving before the newest scene updates must have been checked."""
        return self._unchecked_since + self._context.parameters.keys.max_unchecked_time - self._context.now

    @property
    def first_unchecked(self) -> int:
        """The index of the trajectory point that the arm had passed when the oldest unchecked scene update came."""
        return self.certified.sampled.point_before(self.progress.at(self._unchecked_since))

    def unchecked(self, latest: float) -> UncheckedSegment:
        """The part of the trajectory, up to its time `latest` [s], that is not checked against the newest scene."""
        scene = self._failed_in or self.certified.snapshot.scene
        braking = BrakingStart(self._context.reading.ros_time, self.progress.start, scene) if scene.predicted else None
        return UncheckedSegment(self.certified, self.first_unchecked, latest, braking=braking)

    @property
    def may_wait(self) -> bool:
        """Whether the check has failed only for a moving obstacle, so that the same path may do at a later time."""
        return self.fault is not None and self.fault.kind is Violation.MOVING_OBSTACLE

    def up_to(self, last: int) -> "MotionChecker":
        """A new check of the same motion, which ends at its point index `last`."""
        checker = MotionChecker(self._context, self.certified, self.progress, last=last)
        checker.goal = self.goal
        return checker

    def lets_begin(self, version: int) -> bool:
        """Whether the motion may start: it is safe in the scene `version`, with time left to check newer ones."""
        has_time = self.time_left >= self._context.parameters.keys.max_unchecked_time / 2
        return self.version >= version and has_time and not self._needs_timing

    @property
    def is_late(self) -> bool:
        """Whether the arm is further from its time than was proved clear of moving obstacles."""
        return self._lag > self._context.parameters.settings.max_lag

    @property
    def deadline(self) -> RestDeadline | None:
        """By when the arm must rest, before an obstacle that may go anywhere could reach it. None without one."""
        reading = self._context.reading
        separation = self.certified.separation
        progress = max(reading.ros_time - self.progress.start, 0.0)
        return separation and separation.deadline(
            reading.ros_time, passed=self.progress.at(reading.now), progress=progress
        )

    def separation_fault(self, waited: float) -> Refusal | None:
        """The refusal of a motion that cannot be slowed for what roams, or that has `waited` too long for it [s]."""
        separation = self.certified.separation
        if separation and not self._context.reading.can_slow:
            cause = f"only the blaze_ros controller in torque mode can slow the arm for {separation.names}"
            return Refusal(Reason.UNSUPPORTED, cause)
        if separation and waited > self._context.parameters.keys.max_wait:
            cause = f"the arm has waited {waited:.0f} s for {separation.names}, which is near or no longer tracked"
            return Refusal(Reason.TIMED_OUT, cause)
        return None

    def update(self, elapsed: float | None = None) -> None:
        """Take a finished collision check's result, and start the next. `elapsed` is the trajectory's time [s]."""
        context = self._context
        answer = context.take_answer(self._job) if self._job else None
        if answer:
            self._job = None
            if isinstance(answer, Refusal):
                self.refusal = answer if answer.reason is Reason.CRASH else invalidated(str(answer))
            elif isinstance(answer, CheckResult):
                self._take(answer)
        if not (self._job or self.refusal) and (context.reading.applied > self.version or self._needs_timing):
            check = CheckJob(self.goal, self.certified, self.first_unchecked, self._last, elapsed, self.progress.start)
            self._job = context.start(check)

    def tracking_fault(self) -> Refusal | None:
        """The refusal that ends the motion if the arm is further from its path than was proved safe, or None.

        Lagging along the path is harmless. Our own controller keeps the bound itself, in either mode.
        """
        reading = self._context.reading
        bound = self._context.parameters.bound
        if reading.is_own_controller or bound is None or isinstance(reading.q, Refusal):
            return None
        sampled = self.certified.sampled
        robot = self.certified.snapshot.robot
        first = int(np.searchsorted(sampled.sample_times, self.progress.at(reading.now) - SAMPLE_PERIOD))
        offsets = joint_difference(robot.urdf, sampled.samples[first:], reading.q)
        error, allowed = bound.path_error(offsets, sampled.sample_velocities[first:], robot.limits.velocity)
        if error <= allowed:
            return None
        return Refusal(
            Reason.CONTROL_FAILED,
            f"the arm has strayed {error:.4f} rad from its path, where {allowed:.4f} is certified; lower "
            f"acceleration_scale, or raise {'tracking_error' if allowed > bound.floor else 'tracking_floor'}",
        )

    def goal_fault(self) -> Refusal | None:
        """The reason why the motion is no success if it ends now, or None if the arm is at its goal."""
        parameters = self._context.parameters
        q = self._context.reading.q
        if isinstance(q, Refusal):
            return q
        gaps = np.abs(joint_difference(parameters.robot.urdf, self.certified.sampled.trajectory.positions[-1], q))
        if gaps.max() <= parameters.goal_tolerance:
            return None
        message = f"{parameters.robot.urdf.joint_names[gaps.argmax()]} is {gaps.max():.4f} from its goal"
        return Refusal(Reason.CONTROL_FAILED, f"the controller reported success, but {message}")

    def close(self) -> None:
        """Cancel the collision check that is running, if there is one."""
        if self._job:
            self._context.abandon(self._job)
            self._job = None

    @property
    def _lag(self) -> float:
        """How far the arm is from the time that it was certified for [s]. It is 0 if no obstacle cares."""
        return abs(self.progress.start - self.certified.start) if self.certified.snapshot.scene.predicted else 0.0

    @property
    def _needs_timing(self) -> bool:
        return self._lag > self._context.parameters.settings.max_lag / 2

    @property
    def _unchecked_since(self) -> float:
        context = self._context
        return context.arrivals[self.version + 1] if context.reading.arrived > self.version else context.now

    def _take(self, verdict: CheckResult) -> None:
        if verdict.fault:
            if self._context.goal.is_free and not verdict.fault.pair and self._is_newly_weighed(verdict.snapshot.scene):
                self._context.replans += 1
            self.refusal = invalidated(verdict.fault.cause)
            self.fault = verdict.fault
            self._failed_in = verdict.snapshot.scene
            self.splice_point = verdict.splice_point
        else:
            self.certified = self.certified._replace(
                snapshot=verdict.snapshot, start=verdict.start, separation=verdict.separation
            )

    def _is_newly_weighed(self, scene: Scene) -> bool:
        unknown = {load.name for load in self.certified.snapshot.scene.attached if load.is_mass_unknown}
        return any(load.name in unknown and not load.is_mass_unknown for load in scene.attached)
