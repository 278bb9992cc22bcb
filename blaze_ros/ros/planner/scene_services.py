"""The services that edit, load and save the planner's scene. Each call takes its turn among the scene's changes."""

import logging
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from moveit_msgs.srv import ApplyPlanningScene, LoadGeometryFromFile, SaveGeometryToFile
from std_srvs.srv import Empty

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.scene_file import load_scene, save_state, with_file
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.ros.planner.scene_editor import OnRefusal
from blaze_ros.ros.planner.scene_views import SceneViews
from blaze_ros.ros.worker_service import ServiceCall, WorkerService

# Gives the new scene, and the response.
Handler = Callable[[PlanningScene, ServiceCall[Any, Any]], tuple[PlanningScene, object]]

logger = logging.getLogger("blaze_ros")


class SceneServices:
    """The services that edit, load and save the scene. It also loads the parameter `scene`, or raises BlazeError."""

    def __init__(self, executor: NodeExecutor, views: SceneViews) -> None:
        self._views = views
        self._scene = views.scene
        if path := views.manager.parameters.keys.scene:
            file = load_scene(Path(path).expanduser())
            with_file(self._scene.newest.state, file)  # here too, so that an error ends the node
            self._scene.submit(partial(with_file, file=file), "scene")
        for kind, name, handler in (
            (ApplyPlanningScene, "apply_planning_scene", self._apply),
            (Empty, "clear_octomap", _clear_octomap),
            (LoadGeometryFromFile, "load_geometry_from_file", _load),
            (SaveGeometryToFile, "save_geometry_to_file", _save),
        ):
            WorkerService(executor, kind, name, partial(self._on_call, handler))

    def _on_call(self, handler: Handler, service: WorkerService) -> None:
        responses: list[Callable[[], None]] = []

        def change(before: PlanningScene) -> PlanningScene:
            call = service.take()
            if call is None:
                return before
            after, response = handler(before, call)
            responses.append(partial(call.respond, response))
            return after

        def respond(_: object) -> None:
            for send in responses:
                send()

        self._scene.poll()
        # Only once the version is applied, so that the client's next request finds it.
        self._scene.submit(change, service.name).add_done_callback(respond)

    def _apply(self, state: PlanningScene, call: ServiceCall[Any, Any]) -> tuple[PlanningScene, object]:
        try:
            editor = self._views.editor(state, on_refusal=OnRefusal.SKIP, arrived=call.arrived)
            editor.apply_scene(call.request.scene)
        except Exception as error:  # its client hears of it, so nothing need be blocked
            cause = error if isinstance(error, BlazeError) else traceback.format_exc()
            logger.error("apply_planning_scene changed nothing: %s", cause)
            return state, ApplyPlanningScene.Response(success=False)
        return editor.state, ApplyPlanningScene.Response(success=editor.is_complete)


def _clear_octomap(state: PlanningScene, _: ServiceCall[Any, Any]) -> tuple[PlanningScene, object]:
    cleared = state.copy()
    cleared.set_map(None)
    cleared.refused.pop(ScenePart(ScenePartKind.OCTOMAP), None)
    return cleared, Empty.Response()


def _load(state: PlanningScene, call: ServiceCall[Any, Any]) -> tuple[PlanningScene, object]:
    try:
        loaded = with_file(state, load_scene(Path(call.request.file_path_and_name).expanduser()))
    except BlazeError as error:
        logger.error("load_geometry_from_file changed nothing: %s", error)
        return state, LoadGeometryFromFile.Response(success=False)
    return loaded, LoadGeometryFromFile.Response(success=True)


def _save(state: PlanningScene, call: ServiceCall[Any, Any]) -> tuple[PlanningScene, object]:
    try:
        state.scene()  # raises while an obstacle is missing from it
        save_state(Path(call.request.file_path_and_name).expanduser(), state)
    except BlazeError as error:
        logger.error("save_geometry_to_file wrote nothing: %s", error)
        return state, SaveGeometryToFile.Response(success=False)
    return state, SaveGeometryToFile.Response(success=True)
