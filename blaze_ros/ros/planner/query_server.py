"""Serving a query about the scene on worker threads of its own."""

import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from moveit_msgs.msg import MoveItErrorCodes as Codes

from blaze_ros.errors import BlazeError
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.planning.budget import Budget
from blaze_ros.ros.convert.refusal import code_of, error_code
from blaze_ros.ros.interface_types import ServiceType
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.worker_service import ServiceCall, WorkerService
from blaze_ros.runtime.scene_monitor import SceneMonitor, SceneVersion

Request = TypeVar("Request")
Response = TypeVar("Response")


@dataclass(frozen=True)
class Query(Generic[Request]):
    """A service request, the scene with all changes that came before it, and how long it `waited` for a worker [s]."""

    request: Request
    scene_version: SceneVersion
    waited: float
    cancel: threading.Event

    def budget(self, seconds: float) -> Budget:
        """The time budget that is left of `seconds` after the wait. The node's shutdown cancels it."""
        return Budget(seconds - self.waited, self.cancel)


class QueryServer(Generic[Request, Response]):
    """A service that unpacks, computes and answers on worker threads, so that the executor stays free.

    Args:
        kind: The service's type.
        answer: Fills in a response, or raises. An error goes into the response's `error_code`, if it has one.
    """

    def __init__(
        self,
        executor: NodeExecutor,
        scene: SceneMonitor,
        kind: ServiceType,
        name: str,
        answer: Callable[[Query[Request], Response], None],
    ) -> None:
        self._executor = executor
        self._scene = scene
        self._answer = answer
        self._service = WorkerService(executor, kind, name, on_request=self._on_request)

    def _on_request(self, service: WorkerService) -> None:
        self._executor.submit(service.name, self._serve, self._scene.poll())

    def _serve(self, version: int) -> None:
        try:
            if call := self._service.take():
                call.respond(self._response(call, version))
        except Exception:  # nobody waits for the job, so it would go unseen
            self._executor.log.error(f"{self._service.name} could not answer: {traceback.format_exc()}")

    def _response(self, call: ServiceCall[Request, Response], version: int) -> Response:
        response: Response = self._service.kind.Response()
        code = error_code(Codes.SUCCESS)
        shutdown = self._executor.shutdown
        waited = self._executor.clock.now() - call.arrived
        try:
            scene_version = self._scene.wait_for(version)
            self._answer(Query(call.request, scene_version, waited=waited, cancel=shutdown), response)
        except Exception as error:  # no request may end the node
            cause = Refusal(Reason.PREEMPTED, shutdown.cause) if shutdown.is_set() else error
            message = cause if isinstance(cause, BlazeError) else traceback.format_exc()
            self._executor.log.warning(f"{self._service.name}: {message}")
            code = code_of(cause)
            response = self._service.kind.Response()
        if hasattr(response, "error_code") and not response.error_code.val:
            response.error_code = code
        return response
