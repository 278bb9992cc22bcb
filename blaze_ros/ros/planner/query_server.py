"""Serving a question about the scene on workers of its own."""

import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from moveit_msgs.msg import MoveItErrorCodes as Codes

from blaze_ros.errors import BlazeError
from blaze_ros.execution.scene_queue import Snapshot
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.planning.budget import Budget
from blaze_ros.ros.convert.refusal import code_of, error_code
from blaze_ros.ros.interface_types import ServiceType
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.worker_service import Call, WorkerService

Request = TypeVar("Request")
Response = TypeVar("Response")


@dataclass(frozen=True)
class Query(Generic[Request]):
    """A request, and the scene with all that came before it. It has `waited` [s] for a worker."""

    request: Request
    snapshot: Snapshot
    waited: float
    cancel: threading.Event

    def budget(self, seconds: float) -> Budget:
        """What the wait has left of a time [s]. The node's end cancels it."""
        return Budget(seconds - self.waited, self.cancel)


class QueryServer(Generic[Request, Response]):
    """A service of which nothing runs on the executor.

    Args:
        kind: The service's type.
        answer: Fills in a response, or raises. An error goes into the response's `error_code`, if it has one.
        workers: How many requests are answered at once.
    """

    def __init__(
        self,
        runtime: Runtime,
        monitor: SceneMonitor,
        kind: ServiceType,
        name: str,
        answer: Callable[[Query[Request], Response], None],
        workers: int = 1,
    ) -> None:
        self._runtime = runtime
        self._monitor = monitor
        self._answer = answer
        self._workers = ThreadPoolExecutor(workers, name)
        self._cancel = threading.Event()
        self._service = WorkerService(runtime, kind, name, on_request=self._on_request)
        runtime.on_tick.append(self._cancel_if_ending)

    def close(self) -> None:
        """Cancel the queries in progress, and wait for the workers to end."""
        self._cancel.set()
        self._workers.shutdown(cancel_futures=True)

    def _cancel_if_ending(self) -> None:
        if self._runtime.ending:
            self._cancel.set()

    def _on_request(self, _: WorkerService) -> None:
        self._workers.submit(self._serve, self._monitor.newest_arrival())

    def _serve(self, version: int) -> None:
        try:
            if call := self._service.take():
                call.respond(self._response(call, version))
        except Exception:  # nobody waits for the job, so it would go unseen
            self._runtime.log.error(f"{self._service.name} could not answer: {traceback.format_exc()}")

    def _response(self, call: Call[Request, Response], version: int) -> Response:
        response: Response = self._service.kind.Response()
        code = error_code(Codes.SUCCESS)
        waited = time.monotonic() - call.arrived
        try:
            snapshot = self._monitor.wait_for(version)
            self._answer(Query(call.request, snapshot, waited=waited, cancel=self._cancel), response)
        except Exception as error:  # no request may end the node
            cause = Refusal(Reason.PREEMPTED, self._runtime.ending or "") if self._cancel.is_set() else error
            words = cause if isinstance(cause, BlazeError) else traceback.format_exc()
            self._runtime.log.warning(f"{self._service.name}: {words}")
            code = code_of(cause)
            response = self._service.kind.Response()
        if hasattr(response, "error_code") and not response.error_code.val:
            response.error_code = code
        return response
