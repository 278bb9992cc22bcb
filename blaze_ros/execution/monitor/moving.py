"""The phases of a goal while the arm moves."""

from blaze_ros.execution.course import Certified
from blaze_ros.execution.monitor.actions import Adopt, Log, Send, Splice
from blaze_ros.execution.monitor.context import ANSWER_TIME, TICK, Context, Displaced, Pause, Phase, Result, invalidated
from blaze_ros.execution.monitor.events import Ended, Reply
from blaze_ros.execution.monitor.scene_watch import SceneWatch
from blaze_ros.execution.monitor.stopping import Arriving, Braking, ended_by_controller
from blaze_ros.execution.splice import HANDING_OVER, SplicePoint
from blaze_ros.model.faults import Fault
from blaze_ros.model.refusal import Reason, Refusal

SPARE_TIME = 1.0  # s that a motion may take beyond its scaled duration
LONGEST_BRAKING = 2.0  # s on a trajectory that an arm may still travel once it is told to brake
TOO_NEAR = "that is too near to turn away from"
LATE = "the new plan is late"


class Timetable:
    """The clock of a motion. It begins at its stamp, or else when it is sent, so the arm is never ahead of it."""

    def __init__(self, context: Context, send: Send) -> None:
        self.began = send.stamp or context.reading.ros_time
        self._context = context
        self._send = send
        self._sent = context.now

    @property
    def elapsed(self) -> float:
        """The time on the motion that is now due [s]."""
        return max(self._context.reading.ros_time - self.began, 0.0)

    def follow(self, watch: SceneWatch) -> Refusal | None:
        """Note how far the arm is. Returns why the motion must end, if it is lost from sight or overdue."""
        context = self._context
        course = watch.certified.course
        q = context.reading.q
        if isinstance(q, Refusal):
            return Refusal(Reason.CONTROL_FAILED, "joint_states stopped during the motion")
        watch.progress.update(course, q, now=context.now, elapsed=self.elapsed)
        if self._send not in context.accepted:
            is_late = context.now - self._sent > ANSWER_TIME
            return (
                Refusal(Reason.CONTROL_FAILED, f"{context.parameters.controller_action} did not answer")
                if is_late
                else None
            )
        duration = course.trajectory.duration
        taken = context.reading.ros_time - context.accepted[self._send]
        # Our own controller ends a late motion itself, and an arm at its goal lacks only the controller's answer.
        is_answer_due = context.reading.is_own_controller or watch.miss() is None
        spare_time = ANSWER_TIME if is_answer_due else SPARE_TIME
        if taken > context.parameters.keys.duration_allowance * duration + spare_time:
            return Refusal(Reason.TIMED_OUT, f"a motion of {duration:.2f} s had not ended after {taken:.2f} s")
        return None


class Moving:
    """The arm follows a motion, on a lease that lasts as long as the certificate keeps up with the scene."""

    def __init__(self, context: Context, watch: SceneWatch, *, send: Send, timetable: Timetable) -> None:
        self._context = context
        self._watch = watch
        self._send = send
        self._timetable = timetable

    def step(self) -> Phase | Result:
        """Renew the lease, or else splice, brake or arrive."""
        context = self._context
        watch = self._watch
        if ending := context.endings.get(self._send):
            return self._after(ending)
        if refusal := self._timetable.follow(watch) or watch.straying():
            return self.interrupt(refusal)
        may_splice = context.replans and context.parameters.keys.replan_in_motion and self._send in context.accepted
        watch.update(self._timetable.elapsed if may_splice else None)
        if may_splice and watch.fault:
            if watch.splice_point:
                return Splicing(
                    context,
                    watch,
                    send=self._send,
                    timetable=self._timetable,
                    fault=watch.fault,
                    splice_point=watch.splice_point,
                )
            return self.interrupt(_unspliced(watch.fault, TOO_NEAR))
        if watch.refusal:
            return self.interrupt(watch.refusal)
        if watch.time_left < TICK:
            braking = self.interrupt(Pause())
            context.do(Log("Braking until a change of the scene has been checked"))
            return braking
        context.renew(watch.time_left)
        return self

    def interrupt(self, refusal: Refusal | Pause) -> Phase:
        """Brake, and then end with a refusal or pause."""
        self._note_travel()
        return Braking(self._context, [self._send], refusal)

    def _after(self, ending: Ended) -> Phase | Result:
        if ending.reply is Reply.SUCCEEDED:
            return Arriving(self._context, self._watch)
        if ending.reply is Reply.NOT_AT_START and not self._send.stamp:
            return Displaced()
        if ending.reply is Reply.LEASE_LAPSED:
            self._context.do(Log("The controller has braked, since it did not hear from the planner in time"))
            self._note_travel()
            return Pause()
        return ended_by_controller(ending.words)

    def _note_travel(self) -> None:
        self._context.travelled = (self._watch.unchecked(self._timetable.elapsed + LONGEST_BRAKING),)


class Splicing:
    """The way ahead is blocked. The arm goes on to a splice point, while a plan from there is made and handed over.

    Both the way to a stop behind that point and the new motion are watched. If either fails, or the controller
    has not taken the new one over in time, the arm brakes.
    """

    def __init__(
        self,
        context: Context,
        blocked: SceneWatch,
        *,
        send: Send,
        timetable: Timetable,
        fault: Fault,
        splice_point: SplicePoint,
    ) -> None:
        self._context = context
        self._sends = [send]
        self._timetable = timetable
        self._fault = fault
        self._due = float(blocked.certified.course.trajectory.times[splice_point.point])
        self._to_stop = SceneWatch(context, blocked.certified, blocked.progress, last=splice_point.stop)
        self._new: SceneWatch | None = None
        self._needed = 0
        splice = Splice(context.goal, blocked.certified, first=blocked.first_unchecked, splice_point=splice_point)
        self._job = context.start(splice)

    def step(self) -> Phase | Result:
        """Hand the new plan over once it is certified, and move on it once the controller has taken it."""
        context = self._context
        if self._new and self._is_taken_over():
            return self._go_on(self._new)
        if refusal := self._timetable.follow(self._to_stop):
            return self.interrupt(refusal)
        strayings = [watch.straying() for watch in self._followed]
        if strayings[0] and all(strayings):
            return self.interrupt(strayings[0])
        if reason := self._reason_to_brake():
            return self.interrupt(_unspliced(self._fault, reason))
        if self._new and not self._is_sent and self._new.lets_begin(self._needed):
            self._hand_over(self._new)
        context.renew(self._lease())
        return self

    def interrupt(self, refusal: Refusal) -> Phase:
        """Brake on whichever motion the arm follows, and then end with the refusal."""
        latest = self._timetable.elapsed + LONGEST_BRAKING
        self._context.travelled = tuple(watch.unchecked(latest) for watch in self._followed)
        return Braking(self._context, self._sends, refusal)

    @property
    def _is_sent(self) -> bool:
        return len(self._sends) > 1

    @property
    def _followed(self) -> list[SceneWatch]:
        """The motions that the arm may be on."""
        return [self._to_stop, self._new] if self._new and self._is_sent else [self._to_stop]

    def _lease(self) -> float:
        return min(self._due - self._timetable.elapsed, *(watch.time_left for watch in self._followed))

    def _is_taken_over(self) -> bool:
        context = self._context
        if not self._is_sent:
            return False
        old, new = self._sends
        is_new_running = new in context.accepted and new not in context.endings
        if not (is_new_running and old in context.endings):
            return False
        return context.endings[old].reply is not Reply.LEASE_LAPSED

    def _reason_to_brake(self) -> str | None:
        """Why the splice must be given up, if it must. It takes in the answers that have come."""
        self._to_stop.update()
        if self._to_stop.refusal:
            return TOO_NEAR
        if refusal := self._take_plan():
            return f"there is no plan from just ahead: {refusal}"
        if self._new and self._new.refusal:
            return f"a further change blocks the new plan: {self._new.fault or self._new.refusal}"
        if self._sends[-1] in self._context.endings:
            return "the controller did not take it over" if self._is_sent else LATE
        deadline = self._due if self._is_sent else self._due - HANDING_OVER
        if self._timetable.elapsed > deadline:
            return LATE
        return "checking the new scene takes too long" if self._lease() < TICK else None

    def _take_plan(self) -> Refusal | None:
        context = self._context
        if self._new is None:
            answer = context.take_answer(self._job)
            if not isinstance(answer, Certified):
                return answer if isinstance(answer, Refusal) else None
            self._new = SceneWatch(context, answer, self._to_stop.progress)
            self._needed = context.reading.arrived
        self._new.update()
        return None

    def _hand_over(self, new: SceneWatch) -> None:
        """The new goal repeats the points from one that the arm has passed, so that any controller can join it."""
        course = new.certified.course
        first = course.point_before(new.progress.at(self._context.now))
        send = Send(
            goal=self._context.goal,
            certified=new.certified,
            seconds=min(self._lease(), new.time_left),
            first=first,
            stamp=self._timetable.began + float(course.trajectory.times[first]),
        )
        self._sends.append(send)
        self._context.do(send)

    def _go_on(self, new: SceneWatch) -> Phase:
        context = self._context
        self._to_stop.close()
        context.replans -= 1
        context.do(Adopt(context.goal, new.certified))
        context.do(Log(f"Replanned in motion, since {self._fault.cause}", is_warning=False))
        return Moving(context, new, send=self._sends[-1], timetable=self._timetable)


def _unspliced(fault: Fault, reason: str) -> Refusal:
    return invalidated(f"{fault.cause}; it brakes, since {reason}")
