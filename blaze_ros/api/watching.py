"""The monitor's surroundings without ROS: one goal at a time, on the thread that calls."""

import logging
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

from blaze_ros.api.controller import STOPPED, Controller
from blaze_ros.api.scene import Scene, snapshot_of
from blaze_ros.execution.course import Certified
from blaze_ros.execution.jobs import work
from blaze_ros.execution.monitor.actions import Abandon, Action, Cancel, Check, Finish, Goal, Job, Log, Renew, Send
from blaze_ros.execution.monitor.context import TICK, Rules
from blaze_ros.execution.monitor.events import Answered, Event, Interrupted, Reading, Requested, SceneArrived, Verdict
from blaze_ros.execution.monitor.monitor import Monitor
from blaze_ros.model.refusal import Reason, Refusal

WORKERS = 2  # of each kind, since an abandoned job takes a moment to end

logger = logging.getLogger("blaze_ros")


class Watcher:
    """Runs the monitor's state machine. If its thread is held up, the motion's lease lapses, and the arm brakes."""

    def __init__(self, rules: Rules, scene: Scene, controller: Controller) -> None:
        self._rules = rules
        self._scene = scene
        self._controller = controller
        self._planners = ThreadPoolExecutor(WORKERS, "motion")
        self._checkers = ThreadPoolExecutor(WORKERS, "checker")
        self._jobs: dict[Job, tuple[Future[Certified | Verdict | Refusal], threading.Event]] = {}

    def run(self, goal: Goal, stop: threading.Event) -> None:
        """Carry out a goal. Returns once the arm rests there, and raises Refusal once it has stopped elsewhere."""
        monitor = Monitor(self._rules)
        events: list[Event] = [Requested(goal)]
        last = self._reading()
        while True:
            events += [*self._controller.endings(), *self._answers()]
            reading = self._reading()
            # An edit is known to have come after the last reading, and no more exactly.
            events += [SceneArrived(version, last.now) for version in range(last.arrived + 1, reading.arrived + 1)]
            events += [Interrupted(STOPPED)] if stop.is_set() else []
            actions = monitor.handle(reading, *events)
            events = [event for action in actions if (event := self._carry_out(action, reading, stop))]
            for finish in (action for action in actions if isinstance(action, Finish)):
                if finish.refusal:
                    raise Refusal(Reason.PREEMPTED, STOPPED) if stop.is_set() else finish.refusal
                return
            last = reading
            if not events:
                self._wait(reading.arrived)

    def close(self) -> None:
        """Abandon the jobs in progress, and wait for the workers to end."""
        for _, cancel in self._jobs.values():
            cancel.set()
        self._planners.shutdown(cancel_futures=True)
        self._checkers.shutdown(cancel_futures=True)

    def _wait(self, version: int) -> None:
        def has_news() -> bool:
            return snapshot_of(self._scene).version > version or any(job.done() for job, _ in self._jobs.values())

        self._controller.until(has_news, TICK)

    def _reading(self) -> Reading:
        now = time.monotonic()  # before the version, so that a lease never covers what was not seen
        version = snapshot_of(self._scene).version
        silence = self._controller.silence
        return Reading(
            now=now,
            ros_time=now,
            arrived=version,
            applied=version,
            q=Refusal(Reason.ROBOT_STATE_STALE, silence) if silence else self._controller.status.state.position,
            is_still=self._controller.is_still,
            has_heard_arm=True,
            has_controller=True,
        )

    def _answers(self) -> list[Answered]:
        done = [job for job, (future, _) in self._jobs.items() if future.done()]
        return [Answered(job, self._jobs.pop(job)[0].result()) for job in done]

    def _carry_out(self, action: Action, reading: Reading, stop: threading.Event) -> Event | None:
        if isinstance(action, Send):
            return self._controller.send(action, stop.is_set)
        if isinstance(action, Job):
            cancel = threading.Event()
            future = (self._checkers if isinstance(action, Check) else self._planners).submit(work, action, cancel)
            self._jobs[action] = future, cancel
            future.add_done_callback(self._controller.wake)
        elif isinstance(action, Abandon) and action.job in self._jobs:
            self._jobs[action.job][1].set()
        elif isinstance(action, Cancel):
            self._controller.cancel(action.send)
        elif isinstance(action, Renew):
            self._controller.renew(action.goal.lease, action.seconds - (time.monotonic() - reading.now))
        elif isinstance(action, Log):
            logger.log(logging.WARNING if action.is_warning else logging.INFO, "%s", action.words)
        return None
