"""Taking up a robot_description that arrives while the node runs."""

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.received_description import ReceivedDescription
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.ros.planner.descriptions import Descriptions
from blaze_ros.ros.planner.execution import Execution
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.runtime import Runtime

DESCRIPTION = ScenePart(ScenePartKind.DESCRIPTION)


class RobotChanges:
    """Stops the arm for a new description, and has it applied in its turn among the changes of the scene.

    One that cannot be read blocks motion until another comes: the robot is then known not to be the model.
    """

    def __init__(
        self,
        runtime: Runtime,
        configuration: Configuration,
        descriptions: Descriptions,
        scene: SceneMonitor,
        execution: Execution,
    ) -> None:
        self._runtime = runtime
        self._configuration = configuration
        self._descriptions = descriptions
        self._scene = scene
        self._execution = execution
        self._pending = 0
        runtime.on_tick.append(self._poll)

    def is_settled(self) -> bool:
        """Whether the model has every description that has come, and none is on its way."""
        self._poll()
        return not (self._pending or self._descriptions.is_awaited())

    def refuse(self, error: BlazeError) -> None:
        """Block motion for a description that cannot be read."""
        self._scene.change(str(DESCRIPTION), lambda state: self._blocked(state, error))

    def _poll(self) -> None:
        if not self._pending and (text := self._descriptions.take_new()) is not None:
            self._pending += 1
            self._runtime.start(self._take_up, text)

    async def _take_up(self, text: str) -> None:
        read: list[ReceivedDescription | None] = []

        def change(state: PlanningScene) -> PlanningScene:
            try:
                described = self._configuration.read(text)
                parameters = self._configuration.checked_for(described)
            except BlazeError as error:
                return self._blocked(state, error)
            self._configuration.adopt(parameters)
            read.append(described)
            changed = state.for_robot(parameters.robot.urdf)
            changed.refused.pop(DESCRIPTION, None)
            return changed

        self._execution.stop(f"a new {DESCRIPTION} has come")
        await self._runtime.until(lambda: self._execution.is_idle)
        self._scene.change(str(DESCRIPTION), change)
        await self._scene.current()
        for described in read:
            self._descriptions.announce(described)
            self._runtime.log.info(f"Planning with the robot of {DESCRIPTION}")
        self._pending -= 1
        self._runtime.wake()

    def _blocked(self, state: PlanningScene, error: BlazeError) -> PlanningScene:
        self._runtime.log.error(f"{DESCRIPTION} is refused, and blocks motion until another comes: {error}")
        blocked = state.copy()
        blocked.refused[DESCRIPTION] = str(error)
        return blocked
