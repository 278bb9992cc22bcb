"""The planner's scene to and from .scene files: at the start, and by MoveIt's two services."""

from functools import partial
from pathlib import Path

from moveit_msgs.srv import LoadGeometryFromFile as Load
from moveit_msgs.srv import SaveGeometryToFile as Save

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.scene_file import load_scene, save_state, with_file
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.worker_service import Call


class SceneFiles:
    """Raises BlazeError if the file of the parameter `scene` cannot be loaded."""

    def __init__(self, runtime: Runtime, configuration: Configuration, monitor: SceneMonitor) -> None:
        self._log = runtime.log
        if path := configuration.parameters.scene:
            file = load_scene(path)
            with_file(monitor.snapshot().state, file)  # so that a file that does not fit ends the node
            monitor.change("scene", partial(with_file, file=file))
        monitor.serve(Load, "load_geometry_from_file", self._load)
        monitor.serve(Save, "save_geometry_to_file", self._save)

    def _load(
        self, state: PlanningScene, call: Call[Load.Request, Load.Response]
    ) -> tuple[PlanningScene, Load.Response]:
        try:
            loaded = with_file(state, load_scene(Path(call.request.file_path_and_name).expanduser()))
        except BlazeError as error:
            self._log.error(f"load_geometry_from_file changed nothing: {error}")
            return state, Load.Response(success=False)
        return loaded, Load.Response(success=True)

    def _save(
        self, state: PlanningScene, call: Call[Save.Request, Save.Response]
    ) -> tuple[PlanningScene, Save.Response]:
        try:
            state.scene()  # raises while an obstacle is missing from it
            save_state(Path(call.request.file_path_and_name).expanduser(), state)
        except BlazeError as error:
            self._log.error(f"save_geometry_to_file wrote nothing: {error}")
            return state, Save.Response(success=False)
        return state, Save.Response(success=True)
