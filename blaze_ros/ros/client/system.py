"""Reading the nodes' status, and stopping and resetting the arm. This module imports little, to start quickly."""

import json
import math
import time
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from blaze_ros.errors import DeclinedError
from blaze_ros.parameters.names import CONTROLLER, PLANNER
from blaze_ros.ros.client.connection import Connection

DISCOVERY_TIMEOUT = 5.0  # s for a node to be found; the middleware may take 3
SECOND_NODE_TIMEOUT = 3.0  # s for the second node, once the first has been found
REPEAT_TIME = 0.3  # s until a call is first repeated; the answer to a client that is new may be lost
ANSWER_TIMEOUT = 20.0  # s
STATUS_KEYS = (
    *("robot", "arm", "control", "mode", "joints", "tool", "gripper"),
    *("payload", "scene", "loop_rate", "fault", "stops", "last_outcome"),
)

SystemStatus = dict[str, Any]


class SystemClient:
    """A client of the status, stop and reset services of the planner and the controller.

    Either node may be absent, since the planner can run with ros2_control, and the controller with MoveIt. Each method
    raises DeclinedError if no node answers, or if one refuses.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        names = [f"{node}/{service}" for node in (PLANNER, CONTROLLER) for service in ("status", "stop")]
        names += [f"{PLANNER}/model", f"{PLANNER}/scan", f"{CONTROLLER}/reset_fault"]
        self._clients = {name: connection.node.create_client(Trigger, name) for name in names}
        self._first_found: float | None = None

    def status(self) -> SystemStatus:
        """The status of both nodes, with the keys in docs/commands.md. The values of an absent node are None."""
        answers = self._ask(f"{PLANNER}/status", f"{CONTROLLER}/status")
        facts: list[SystemStatus] = [json.loads(answer.message) if answer else {} for answer in answers]
        planner, controller = facts
        is_moving = planner.pop("is_moving", False) | controller.pop("is_moving", False)
        activity = planner.pop("activity", None) or ("moving" if is_moving else "holding")
        mode = "fault" if controller.get("fault") else activity
        return dict.fromkeys(STATUS_KEYS) | planner | controller | {"mode": mode}

    def stop(self, *, is_running: bool = False) -> None:
        """End any motion and every goal that could still start one. Returns once the arm rests.

        If the caller knows that a system `is_running`, it is looked for longer, since busy nodes are slow to be found.
        """
        names = f"{CONTROLLER}/stop", f"{PLANNER}/stop"
        answers = self._ask(*names, is_running=is_running)
        if not all(answer.success for answer in filter(None, answers)):
            # Each repeat is one more stop that a busy node waits to see through. It knows this client by now.
            answers = self._ask(*names, may_repeat_after=ANSWER_TIMEOUT)
        for answer in filter(None, answers):
            if not answer.success:
                raise DeclinedError(answer.message)

    def reset(self) -> str:
        """Clear the controller's fault, and return the controller's message about it."""
        self._ask(f"{CONTROLLER}/status")  # so that it knows this client, and one call is enough
        (answer,) = self._ask(f"{CONTROLLER}/reset_fault", may_repeat_after=ANSWER_TIMEOUT / 4)
        if not answer.success:
            raise DeclinedError(f"the fault stays: {answer.message}")
        return str(answer.message)

    def scan(self, is_unwanted: Callable[[], bool]) -> str:
        """Have the arm survey its surroundings, and return the planner's message. It stops once `is_unwanted` holds."""
        self._ask(f"{PLANNER}/status")  # so that it knows this client, and one call is enough
        client = self._clients[f"{PLANNER}/scan"]
        self._connection.until(client.service_is_ready, f"{PLANNER}/scan")
        call = client.call_async(Trigger.Request())
        self._connection.until(lambda: call.done() or is_unwanted() or not client.service_is_ready(), timeout=math.inf)
        if not call.done():
            self.stop()
            raise DeclinedError("the scan was stopped")
        if not call.result().success:
            raise DeclinedError(call.result().message)
        return str(call.result().message)

    def model(self) -> dict[str, Any]:
        """The planner's parameter `robot`, and the `urdf` and the `srdf` that it plans with."""
        (answer,) = self._ask(f"{PLANNER}/model")
        described: dict[str, Any] = json.loads(answer.message)
        return described

    def _ask(self, *names: str, may_repeat_after: float = REPEAT_TIME, is_running: bool = False) -> list[Any]:
        """The answer of each service, or None for one that is not there. Each is called the moment it is found."""
        began = time.monotonic()
        calls: dict[str, list[Any]] = {name: [] for name in names}
        due = dict.fromkeys(names, 0.0)

        def answer(name: str) -> Any:
            return next((call.result() for call in calls[name] if call.done()), None)

        def is_over() -> bool:
            now = time.monotonic() - began
            for name in names:
                if not answer(name) and now >= due[name] and self._clients[name].service_is_ready():
                    self._first_found = self._first_found or time.monotonic()
                    due[name] = now + may_repeat_after * 2 ** len(calls[name])
                    calls[name].append(self._clients[name].call_async(Trigger.Request()))
            awaited = [name for name in names if not answer(name)]
            if any(calls[name] and self._clients[name].service_is_ready() for name in awaited):
                return now > ANSWER_TIMEOUT
            if len(awaited) == len(names):
                return now > (ANSWER_TIMEOUT if is_running else DISCOVERY_TIMEOUT)
            return not awaited or time.monotonic() > (self._first_found or 0.0) + SECOND_NODE_TIMEOUT

        self._connection.until(is_over, timeout=2 * ANSWER_TIMEOUT)
        if unanswered := [name for name in names if calls[name] and not answer(name)]:
            raise DeclinedError(f"{unanswered[0]} does not answer")
        if not any(map(answer, names)):
            raise DeclinedError(self._absence(names))
        return list(map(answer, names))

    def _absence(self, wanted: tuple[str, ...]) -> str:
        node = self._connection.node
        here = node.get_namespace()
        found = [(name, space) for name, space in node.get_node_names_and_namespaces() if name in (PLANNER, CONTROLLER)]
        if any(space == here and wanted[0].startswith(name) for name, space in found):
            return f"{wanted[0]} is not offered: its node is still starting, or is not one of blaze_ros"
        if any(space == here for _, space in found):
            return f"this needs the node {wanted[0].partition('/')[0]}, which does not run"
        elsewhere = sorted({space for _, space in found})
        hint = f" One runs with --namespace {' and with '.join(elsewhere)}." if elsewhere else ""
        place = "" if here == "/" else f" in the namespace {here}"
        return f"no system runs{place}.{hint} To start one: blaze up --arm sim"
