"""Changing over to a robot_description that arrives while the planner runs."""

import logging
from collections.abc import Callable

from blaze_ros.errors import BlazeError
from blaze_ros.model.scene.parts import ScenePart, ScenePartKind
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.runtime.execution_manager import ExecutionManager

DESCRIPTION = ScenePart(ScenePartKind.DESCRIPTION)

logger = logging.getLogger("blaze_ros")


async def change_robot(manager: ExecutionManager, load: Callable[[], PlannerParameters]) -> bool:
    """Stop the arm, and switch the planner to the robot model that `load` returns. Returns whether it did.

    `load` runs on the scene's worker thread, in order with the scene's updates. If it raises BlazeError, the old model
    is known to be wrong, so motion is blocked until another robot_description comes.
    """
    before = manager.parameters

    def change(state: PlanningScene) -> PlanningScene:
        try:
            parameters = load()
        except BlazeError as error:
            return with_description_refused(state, error)
        manager.parameters = parameters
        manager.scene.configure(parameters.robot, parameters.map_settings)
        changed = state.for_robot(parameters.robot.urdf)
        changed.refused.pop(DESCRIPTION, None)
        return changed

    manager.gate.release_all(f"a new {DESCRIPTION} has come")
    await manager.executor.until(lambda: not manager.is_arm_taken)
    manager.scene.poll()
    applied = manager.scene.submit(change, str(DESCRIPTION))
    applied.add_done_callback(manager.executor.wake)
    await manager.executor.until(applied.done)
    return manager.parameters is not before


def with_description_refused(state: PlanningScene, error: BlazeError) -> PlanningScene:
    """A copy of a scene in which motion is blocked, since robot_description could not be read."""
    logger.error("%s is refused, and blocks motion until another comes: %s", DESCRIPTION, error)
    blocked = state.copy()
    blocked.refused[DESCRIPTION] = str(error)
    return blocked
