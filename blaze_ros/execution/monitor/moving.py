"""The phases of a goal while the arm moves."""

from blaze_ros.execution.certified_motion import CertifiedMotion
from blaze_ros.execution.monitor.actions import AdoptMotion, GoalStage, LogMessage, ReportStage, SendMotion, SpliceJob
from blaze_ros.execution.monitor.context import (
    MONITOR_PERIOD,
    Displaced,
    GoalContext,
    GoalPhase,
    Pause,
    PhaseResult,
    invalidated,
)
from blaze_ros.execution.monitor.events import ControllerResult, MotionEnded
from blaze_ros.execution.monitor.motion_checker import MotionChecker
from blaze_ros.execution.monitor.motion_clock import MotionClock
from blaze_ros.execution.monitor.stopping import Arriving, Braking, ended_by_controller
from blaze_ros.execution.splice import HANDOVER_TIME, TURN_LEAD, SplicePoint, turning_point
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Refusal

MAX_BRAKING_TIME = 2.0  # s on a trajectory that an arm may still travel once it is told to brake
TOO_NEAR = "that is too near to turn away from"
LATE = "the new plan is late"


class Moving:
    """The phase in which the arm follows a trajectory, for as long as collision checks keep up with the scene."""

    def __init__(self, context: GoalContext, checker: MotionChecker, *, send: SendMotion, clock: MotionClock) -> None:
        self._context = context
        self._checker = checker
        self._send = send
        self._clock = clock

    def step(self) -> GoalPhase | PhaseResult:
        """Let the motion go on if it is safe, or else return the next phase: replanning, braking or arriving."""
        context = self._context
        checker = self._checker
        if self._clock.is_catching_up():
            return self  # with no renewal of the lease
        if ending := context.endings.get(self._send):
            return self._after(ending)
        if refusal := self._clock.follow(checker) or checker.tracking_fault():
            return self.interrupt(refusal)
        may_splice = context.replans and context.goal.is_free and self._can_join and self._send in context.accepted
        checker.update(self._clock.elapsed if may_splice else None)
        if may_splice and checker.fault:
            if checker.splice_point:
                return Splicing(
                    context,
                    checker,
                    send=self._send,
                    clock=self._clock,
                    fault=checker.fault,
                    splice_point=checker.splice_point,
                )
            return self.interrupt(_unspliced(checker.fault, TOO_NEAR))
        if checker.may_wait:
            braking = self.interrupt(Pause())
            context.do(LogMessage("Braking to let a moving obstacle pass", is_warning=False))
            return braking
        if checker.refusal:
            return self.interrupt(checker.refusal)
        if checker.time_left < MONITOR_PERIOD:
            braking = self.interrupt(Pause())
            context.do(LogMessage("Braking until a change of the scene has been checked"))
            return braking
        if checker.is_late:
            braking = self.interrupt(Pause())
            context.do(LogMessage("Braking, since the arm is later than was checked against the moving obstacles"))
            return braking
        context.renew(checker.time_left, checker.deadline)
        return self

    def interrupt(self, refusal: Refusal | Pause) -> GoalPhase:
        """Return the phase that brakes the arm, after which the goal ends with `refusal`, or pauses."""
        self._note_travel()
        return Braking(self._context, [self._send], refusal)

    @property
    def turning_point(self) -> SplicePoint | None:
        """The point just ahead from which a newer goal's motion could branch off, or None."""
        context = self._context
        is_running = self._send in context.accepted and self._send not in context.endings
        if not (is_running and self._can_join):
            return None
        return turning_point(self._checker.certified.sampled.trajectory, now=self._clock.elapsed)

    @property
    def is_worth_waiting_for(self) -> bool:
        """Whether a newer goal gets the arm sooner and more gently if it is not braked: it is about to begin or end."""
        is_ending = self._clock.elapsed + TURN_LEAD >= self._checker.certified.sampled.trajectory.duration
        return self._can_join and (is_ending or self._send not in self._context.accepted)

    def turn(self, point: SplicePoint) -> GoalPhase:
        """Return the phase that plans for the context's new goal, from the `turning_point`."""
        self._context.do(ReportStage(self._context.goal, GoalStage.PLANNING))
        return Splicing(
            self._context, self._checker, send=self._send, clock=self._clock, fault=None, splice_point=point
        )

    @property
    def _can_join(self) -> bool:
        """Whether the controller can join another motion to this one. Another package's needs its stamp for that."""
        context = self._context
        return context.parameters.keys.replan_in_motion and (context.reading.is_own_controller or self._send.stamp > 0)

    def _after(self, ending: MotionEnded) -> GoalPhase | PhaseResult:
        if ending.result is ControllerResult.SUCCEEDED:
            return Arriving(self._context, self._checker)
        if ending.result is ControllerResult.NOT_AT_START and not self._send.stamp:
            return Displaced()
        if ending.result is ControllerResult.LEASE_LAPSED:
            self._context.do(LogMessage("The controller has braked, since it did not hear from the planner in time"))
            self._note_travel()
            return Pause()
        return ended_by_controller(ending.message)

    def _note_travel(self) -> None:
        self._context.travelled = (self._checker.unchecked(self._clock.elapsed + MAX_BRAKING_TIME),)


class Splicing:
    """The phase in which a new plan from a splice point is made while the arm moves.

    Either a `fault` blocks the path ahead, or with None a newer goal has replaced the one that the arm is moving to.
    Both the path to a stop behind that point and the new motion are rechecked. If either fails, or the controller has
    not taken the new motion in time, the arm brakes.
    """

    def __init__(
        self,
        context: GoalContext,
        blocked: MotionChecker,
        *,
        send: SendMotion,
        clock: MotionClock,
        fault: Fault | None,
        splice_point: SplicePoint,
    ) -> None:
        self._context = context
        self._sends = [send]
        self._clock = clock
        self._fault = fault
        self._due = float(blocked.certified.sampled.trajectory.times[splice_point.point])
        self._to_stop = blocked.up_to(splice_point.stop) if fault else blocked
        self._new: MotionChecker | None = None
        self._needed = 0
        running = blocked.certified._replace(start=blocked.progress.start)
        first = blocked.first_unchecked
        self._skipped = 0.0 if fault else float(running.sampled.trajectory.times[first])  # s that the new one omits
        limits = context.parameters.settings.limits
        splice = SpliceJob(context.goal, running, first, splice_point, limits, replaced=None if fault else blocked.goal)
        self._job = context.start(splice)

    def step(self) -> GoalPhase | PhaseResult:
        """Send the replanned trajectory once it is certified, and switch to it once the controller accepts it."""
        context = self._context
        if self._new and self._is_taken_over():
            return self._go_on(self._new)
        if refusal := self._clock.follow(self._to_stop):
            return self.interrupt(refusal)
        if self._new:
            self._new.progress = self._to_stop.progress.after(self._skipped)
        tracking_faults = [checker.tracking_fault() for checker in self._followed]
        if tracking_faults[0] and all(tracking_faults):
            return self.interrupt(tracking_faults[0])
        if reason := self._reason_to_brake():
            from_rest = Displaced(f"the arm has braked for a newer goal, since {reason}")
            return self.interrupt(_unspliced(self._fault, reason) if self._fault else from_rest)
        if self._new and not self._is_sent and self._new.lets_begin(self._needed):
            self._hand_over(self._new)
        context.renew(self._lease(), min(filter(None, (checker.deadline for checker in self._followed)), default=None))
        return self

    def interrupt(self, refusal: Refusal | Displaced) -> GoalPhase:
        """Brake on whichever motion the arm follows, and then end with the refusal, or plan from rest."""
        latest = self._clock.elapsed + MAX_BRAKING_TIME
        self._context.travelled = tuple(checker.unchecked(latest) for checker in self._followed)
        return Braking(self._context, self._sends, refusal)

    @property
    def _is_sent(self) -> bool:
        return len(self._sends) > 1

    @property
    def _followed(self) -> list[MotionChecker]:
        """The motions that the arm may be on."""
        return [self._to_stop, self._new] if self._new and self._is_sent else [self._to_stop]

    def _lease(self) -> float:
        return min(self._due - self._clock.elapsed, *(checker.time_left for checker in self._followed))

    def _is_taken_over(self) -> bool:
        context = self._context
        if not self._is_sent:
            return False
        old, new = self._sends
        is_new_running = new in context.accepted and new not in context.endings
        if not (is_new_running and old in context.endings):
            return False
        return context.endings[old].result is not ControllerResult.LEASE_LAPSED

    def _reason_to_brake(self) -> str | None:
        """The reason to give up the splice, or None. It first takes the answers of the finished jobs."""
        self._to_stop.update(None if self._fault else self._clock.elapsed)
        if beyond := self._to_stop.splice_point:  # the replaced goal's way is blocked, but only after the arm leaves it
            self._to_stop = self._to_stop.up_to(beyond.stop)
            self._to_stop.update()
        if self._to_stop.refusal or self._to_stop.is_late:
            return TOO_NEAR
        if refusal := self._take_plan():
            return f"there is no plan from just ahead: {refusal}"
        if self._new and self._new.refusal:
            return f"a further change blocks the new plan: {self._new.fault or self._new.refusal}"
        if self._sends[-1] in self._context.endings:
            return "the controller did not take it over" if self._is_sent else LATE
        deadline = self._due if self._is_sent else self._due - HANDOVER_TIME
        if self._clock.elapsed > deadline:
            return LATE
        return "checking the new scene takes too long" if self._lease() < MONITOR_PERIOD else None

    def _take_plan(self) -> Refusal | None:
        context = self._context
        if self._new is None:
            answer = context.take_answer(self._job)
            if not isinstance(answer, CertifiedMotion):
                return answer if isinstance(answer, Refusal) else None
            self._new = MotionChecker(context, answer, self._to_stop.progress.after(self._skipped))
            self._needed = context.reading.arrived
        self._new.update()
        return None

    def _hand_over(self, new: MotionChecker) -> None:
        """Send the new motion from a point that the arm has passed, so that any controller can join it."""
        sampled = new.certified.sampled
        first = sampled.point_before(new.progress.at(self._context.now))
        send = SendMotion(
            goal=self._context.goal,
            certified=new.certified,
            lease=self._context.lease,
            seconds=min(self._lease(), new.time_left),
            first=first,
            stamp=self._clock.began + self._skipped + float(sampled.trajectory.times[first]),
        )
        self._sends.append(send)
        self._context.do(send)

    def _go_on(self, new: MotionChecker) -> GoalPhase:
        context = self._context
        self._to_stop.close()
        self._clock.go_on(self._sends[-1], skipped=self._skipped)
        del context.endings[self._sends[0]]  # goals may replace each other for hours
        context.do(AdoptMotion(context.goal, new.certified))
        if self._fault:
            context.replans -= 1
            context.do(LogMessage(f"Replanned in motion, since {self._fault.cause}", is_warning=False))
        else:
            context.do(ReportStage(context.goal, GoalStage.MONITOR))
        return Moving(context, new, send=self._sends[-1], clock=self._clock)


def _unspliced(fault: Fault, reason: str) -> Refusal:
    return invalidated(f"{fault.cause}; it brakes, since {reason}")
