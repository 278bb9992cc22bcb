"""An arm's commands in their order, on a thread that Ctrl-C does not reach, so that it can always end them well."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from blaze_ros.api.controller import STOPPED, Controller
from blaze_ros.api.performing import Performer
from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal

LOOK_PERIOD = 0.1  # s between two looks, where no status comes

Command = Callable[[Performer, threading.Event], None]


class Commands:
    """Runs commands one after another. A failure drops those behind it, and is raised once, to whoever asks next."""

    def __init__(self, controller: Controller, performer: Performer) -> None:
        self.controller = controller
        self.performer = performer
        self._worker = ThreadPoolExecutor(1, "arm")
        self._stop = threading.Event()  # of all the commands so far
        self._last: Future[None] | None = None
        self._failure: Exception | None = None

    @property
    def is_busy(self) -> bool:
        """Whether a command runs or waits."""
        return self._last is not None and not self._last.done()

    @property
    def next_stop(self) -> threading.Event:
        """What the next stop sets. A request takes it before any work or wait, so that no stop passes it by."""
        return self._stop

    def submit(self, command: Command, stop: threading.Event, *, wait: bool) -> None:
        """Queue a command with its `next_stop`, unless an earlier one has failed unseen."""
        with self.controller.news:
            self._raise_failure()
            job = self._last = self._worker.submit(self._run, command, stop)
        job.add_done_callback(self.controller.wake)
        if wait:
            self._wait_for(job)
            self._raise_failure()
            job.result()

    def wait(self) -> None:
        """Wait for all that are queued."""
        self._wait_for(self._last)
        self._raise_failure()

    def stop(self) -> None:
        """End all that are queued, and wait for the arm to rest. Raises BlazeError if it is not seen to."""
        with self.controller.news:
            self._end_queued()
            self.controller.halt(STOPPED)
            last = self._last
        self._until_done(last)
        if not self.controller.wait_for_rest():
            raise BlazeError(f"the arm has not been seen to stop: {self.controller.silence or 'it still moves'}")

    def close(self, *, may_raise: bool) -> None:
        """Stop, and let go of the arm. A failure that nobody has seen is raised, if that may be."""
        try:
            self.stop()
            self._raise_failure()
        except Exception:
            if may_raise:
                raise
        finally:
            self.controller.close()
            self._worker.shutdown()
            self.performer.close()

    def _run(self, command: Command, stop: threading.Event) -> None:
        if stop.is_set():
            raise Refusal(Reason.PREEMPTED, STOPPED)
        try:
            command(self.performer, stop)
        except Exception as error:
            with self.controller.news:
                if not stop.is_set():
                    self._failure = error
                    self._end_queued()
                    self.controller.halt(str(error))
            self.controller.wait_for_rest()
            raise

    def _end_queued(self) -> None:
        self._stop.set()
        self._stop = threading.Event()

    def _wait_for(self, job: Future[None] | None) -> None:
        try:
            self._until_done(job)
        except BaseException:  # Ctrl-C, which the program may catch within the arm's block
            self.stop()
            raise

    def _until_done(self, job: Future[None] | None) -> None:
        while job and not self.controller.until(job.done, LOOK_PERIOD):
            pass

    def _raise_failure(self) -> None:
        failure = self._failure
        self._failure = None
        if failure:
            raise failure
