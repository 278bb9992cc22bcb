"""A flag that asks running work to end early."""

import threading

from blaze_ros.model.refusal import Reason, Refusal


class Cancellation(threading.Event):
    """An event that is set when some work is to end early. `cause` says why, and is empty until then."""

    cause = ""

    def cancel(self, cause: str) -> None:
        """Set the cancellation event, with the reason `cause`. If it is set twice, the first reason is kept."""
        self.cause = self.cause or cause
        self.set()

    def check(self) -> None:
        """Raise Refusal, with the reason PREEMPTED and the text `cause`, if the work has been cancelled."""
        if self.is_set():
            raise Refusal(Reason.PREEMPTED, self.cause)
