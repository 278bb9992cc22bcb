"""What `blaze status`, `blaze stop` and their kin ask of the planner. Each answer is JSON in a Trigger's message."""

import contextlib
import json

import numpy as np
from std_srvs.srv import Trigger

from blaze_ros.errors import BlazeError
from blaze_ros.model.poses import split_pose
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.ros.planner.gate import Gate
from blaze_ros.ros.planner.motions import Motions
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.servo.runner import Runner

STOPPING_TIME = 5.0  # s
STOPPED = "stopped through the planner's stop service"


class Supervision:
    """Serves ~/status, ~/model and ~/stop."""

    def __init__(
        self,
        runtime: Runtime,
        configuration: Configuration,
        gate: Gate,
        *,
        scene: SceneMonitor,
        motions: Motions,
        servo: Runner,
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._gate = gate
        self._scene = scene
        self._motions = motions
        self._servo = servo
        runtime.node.create_service(Trigger, "~/status", self._status)
        runtime.node.create_service(Trigger, "~/model", self._model)
        runtime.node.create_service(Trigger, "~/stop", self._stop, callback_group=runtime.waiting_group)

    def _status(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        robot = self._scene.robot()
        gripper = robot.gripper and self._scene.joints.linkages.get(robot.gripper.joint)
        facts = {
            "robot": robot.urdf.model.name,
            "joints": None,
            "tool": None,
            "gripper": gripper,
            "activity": "planned motion" if self._motions.claim() else self._servo.activity(),
            "is_moving": not self._scene.joints.is_still,
            "scene": _scene_facts(self._scene.snapshot().state),
        }
        with contextlib.suppress(BlazeError):
            q = self._scene.joints.positions()
            position, orientation = split_pose(robot.urdf.link_pose(robot.tool_link, q))
            facts["joints"] = dict(zip(robot.joint_names, q.tolist(), strict=True))
            names = {"link": robot.tool_link, "frame": robot.urdf.base_link}
            facts["tool"] = {**names, "position": position, "orientation": orientation}
        return _answered(response, facts)

    def _model(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        robot = self._configuration.robot
        named = self._configuration.values["robot"]
        return _answered(response, {"robot": named, "urdf": robot.full_urdf.text, "srdf": robot.srdf.text})

    async def _stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        joints = self._scene.joints
        self._gate.stop(STOPPED)
        await self._runtime.until(self._gate.is_settled)
        response.success = await self._runtime.until(
            lambda: not self._motions.claim() and joints.is_fresh and joints.is_still, STOPPING_TIME
        )
        why = "something else moves it" if joints.is_fresh else "joint_states is silent"
        response.message = "the arm is at rest" if response.success else f"the arm has not been seen to stop: {why}"
        return response


def _answered(response: Trigger.Response, facts: object) -> Trigger.Response:
    response.success = True
    response.message = json.dumps(facts)
    return response


def _scene_facts(state: PlanningScene) -> dict[str, object]:
    shapes = state.map.shapes if state.map else []
    cells = sum(int(np.ptp(shape.spans, axis=1).prod(axis=1).sum()) for shape in shapes)
    blocked = None
    try:
        state.scene()
    except BlazeError as error:
        blocked = str(error)
    held = {name: entry.mass for name, entry in state.held.items()}
    return {"objects": list(state.objects), "held": held, "map_cells": cells, "blocked": blocked}
