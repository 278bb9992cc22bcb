"""The planner's services ~/status, ~/model, ~/stop and ~/scan. The first two answer with JSON."""

import json
from functools import partial

from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.parameters import NodeParameters
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.status import planner_status


def serve_status(executor: NodeExecutor, manager: ExecutionManager, given: NodeParameters) -> None:
    """Offer the services that `blaze status`, `blaze stop` and the other commands call."""
    stops: list[str] = []
    manager.on_stop.append(stops.append)

    async def status() -> str:
        return json.dumps(planner_status(manager) | {"stops": len(stops)})

    async def model() -> str:
        robot = manager.parameters.robot
        return json.dumps({"robot": given.values["robot"], "urdf": robot.full_urdf.text, "srdf": robot.srdf.text})

    async def stop() -> str:
        manager.stop("stopped through the planner's stop service")
        await manager.wait_until_stopped()
        return "the arm is at rest"

    async def scan() -> str:
        request = manager.gate.open(may_move=True)
        await manager.serve(request, partial(manager.scan, request))
        return request.message

    executor.serve_trigger("~/scan", scan)
    executor.serve_trigger("~/status", status)
    executor.serve_trigger("~/model", model)
    executor.serve_trigger("~/stop", stop)
