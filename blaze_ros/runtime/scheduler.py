"""Simulated time for code with threads. They take turns, so every run goes the same way."""

import math
import queue
import threading
from collections.abc import Callable

from blaze_ros.errors import BlazeError


class _Waiter:
    """A thread that waits until a `deadline` [s], or until it `is_ready`. `turn` is held until it may go on."""

    def __init__(self, deadline: float, is_ready: Callable[[], object] | None, *, is_caller: bool) -> None:
        self.deadline = deadline
        self.is_ready = is_ready
        self.is_caller = is_caller
        self.turn = threading.Lock()
        self.turn.acquire()


class Scheduler:
    """Simulated time, and the threads that live in it. They run one at a time, and time passes only when all wait.

    A thread that it has not spawned is a caller. The spawned threads run only while a caller waits. Callers never
    pass the turn on themselves, so there may be any number of them, and Ctrl-C may interrupt one anywhere.

    Attributes:
        now: The simulated time [s].
        on_resume: Functions that are called just before a caller goes on.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self.on_resume: list[Callable[[], None]] = []
        self._waiters: list[_Waiter] = []  # only the thread that has the turn touches these
        self._callers = 0
        self._arrivals: queue.SimpleQueue[_Waiter | None] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._own = threading.local()
        self._lock = threading.Lock()
        self._has_begun = False
        self._is_over = False

    def sleep(self, seconds: float) -> None:
        """Block the calling thread for a simulated time [s]."""
        self.wait(seconds, None)

    def wait(self, timeout: float, is_ready: Callable[[], object] | None) -> None:
        """Block the calling thread until `is_ready()`, or for `timeout` [s]. Raises BlazeError if the time ends."""
        if hasattr(self._own, "is_spawned"):
            waiter = self._enlist(timeout, is_ready)
            self._pass_turn()
            self._await_turn(waiter)
            return
        waiter = _Waiter(self.now + timeout, is_ready, is_caller=True)
        try:
            self._arrive(waiter)
            waiter.turn.acquire()
        finally:
            waiter.deadline = -math.inf  # an interrupted caller must not keep the time running
        if self._is_over:
            raise BlazeError("the simulation has ended")

    def spawn(self, function: Callable[[], None]) -> None:
        """Run a function on a new thread that takes turns with the others."""

        def run() -> None:
            self._own.is_spawned = True
            try:
                self._await_turn(waiter)
                function()
            except SystemExit:
                return
            except BaseException:
                self._pass_turn()
                raise
            self._pass_turn()

        waiter = self._enlist(0.0, None)
        self._start(run)

    def end(self) -> None:
        """End every thread that it has spawned, each at its next wait."""
        with self._lock:
            self._is_over = True
            self._arrivals.put(None)
            if not self._has_begun:
                self._release_all()

    def reset(self) -> None:
        """End every thread that it has spawned, wait for them, and be ready for new ones."""
        self.end()
        while self._threads:
            self._threads.pop().join()
        self._release_all()
        self.on_resume.clear()
        self._has_begun = self._is_over = False

    def advance(self, deadline: float) -> None:
        """Let the time pass up to the earliest `deadline` [s] of any thread."""
        self.now = max(self.now, deadline)

    def _start(self, function: Callable[[], None]) -> None:
        thread = threading.Thread(target=function, daemon=True)
        thread.start()
        with self._lock:
            self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]

    def _enlist(self, timeout: float, is_ready: Callable[[], object] | None) -> _Waiter:
        waiter = _Waiter(self.now + timeout, is_ready, is_caller=False)
        self._arrivals.put(waiter)
        return waiter

    def _arrive(self, caller: _Waiter) -> None:
        with self._lock:
            if self._is_over:
                raise BlazeError("the simulation has ended")
            self._arrivals.put(caller)
            is_first = not self._has_begun
            self._has_begun = True
        if is_first:
            self._start(self._pass_turn)

    def _await_turn(self, waiter: _Waiter) -> None:
        if not self._is_over:
            waiter.turn.acquire()
        if self._is_over:
            raise SystemExit

    def _pass_turn(self) -> None:
        try:
            while (waiter := self._next_due()) and waiter.is_caller:
                for callback in self.on_resume:
                    callback()
                self._waiters.remove(waiter)
                self._callers -= 1
                waiter.turn.release()
        except BaseException:  # nobody would have the turn, and all would wait for ever
            waiter = None
            self.end()
            raise
        finally:
            if waiter:
                self._waiters.remove(waiter)
                waiter.turn.release()
            else:
                with self._lock:
                    self._release_all()

    def _next_due(self) -> _Waiter | None:
        """The first waiter that may go on, or None at the end. It blocks while no caller waits."""
        while not self._is_over:
            if not (self._callers and self._arrivals.empty()):
                self._admit(self._arrivals.get())
                continue
            for waiter in self._waiters:
                if waiter.deadline <= self.now or (waiter.is_ready and waiter.is_ready()):
                    return waiter
            self.advance(min(waiter.deadline for waiter in self._waiters))
        return None

    def _admit(self, waiter: _Waiter | None) -> None:
        if waiter:
            self._waiters.append(waiter)
            self._callers += waiter.is_caller

    def _release_all(self) -> None:
        while not self._arrivals.empty():
            self._admit(self._arrivals.get())
        while self._waiters:
            self._waiters.pop().turn.release()
        self._callers = 0
